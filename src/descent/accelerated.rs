//! Monotone accelerated proximal gradients: FISTA (Beck and Teboulle, 2009) with backtracking, and
//! with the adaptive restart of O'Donoghue and Candès (2015).

use std::borrow::Cow;
use std::sync::Arc;

use crate::certify;
use crate::datafit::Evaluation;
use crate::error::{Error, ErrorKind, Result};
use crate::kernel::{dot, max_abs, sort_by_score, stepped};
use crate::model::Model;
use crate::penalty::Smoothing;
use crate::stored::{format1, stored_as};

/// What one step hands to the next.
#[derive(Clone, Debug, Default)]
pub(crate) struct Accelerated {
    previous: Vec<f64>,
    /// Steps since the momentum was last dropped.
    age: u64,
    /// The curvature of the data term in the metric of its diagonal, as last measured.
    stiffness: f64,
}

stored_as!(struct Accelerated = format1::Accelerated { previous, age, stiffness });

/// A smooth data term and a penalty with a proximal point, on slices.
pub(crate) trait Landscape {
    /// Roughly the curvature along each entry. It is constant on each group.
    fn metric(&self) -> Cow<'_, [f64]>;

    /// Whether the data term's gradient is affine.
    fn is_quadratic(&self) -> bool;

    /// The data term at x, rounded as the state will hold it. `None` where it is not finite.
    fn trial(&self, x: Vec<f64>) -> Result<Option<Arc<Evaluation>>>;

    /// The data term at an iterate.
    fn at(&self, x: Vec<f64>) -> Result<Arc<Evaluation>> {
        self.trial(x)?.ok_or_else(|| self.not_finite())
    }

    /// The data term plus the penalty.
    fn objective(&self, point: &Evaluation) -> Result<f64>;

    /// x, moved to where the constraints hold.
    fn projected(&self, x: Vec<f64>) -> Result<Vec<f64>>;

    /// The feasible minimizer of ½ stiffness Σ metric_k (u_k − v_k)² + penalty(u), no worse than `current`.
    fn proximal_point(
        &self,
        v: Vec<f64>,
        stiffness: f64,
        metric: &[f64],
        current: &[f64],
    ) -> Result<Vec<f64>>;

    /// How far a computed cost may rise on a step that truly lowers it.
    fn cost_rounding(&self, cost: f64) -> f64;

    /// The length, in the metric, that rounding alone gives a step from x.
    fn step_rounding(&self, x: &[f64], gradient: &[f64]) -> f64;

    fn not_finite(&self) -> Error;
}

impl Landscape for Model<'_> {
    fn metric(&self) -> Cow<'_, [f64]> {
        let mut metric = Cow::from(&*self.origin.norms);
        if !self.penalty.phi.is_separable() {
            self.penalty
                .terms()
                .for_each(|term| term.fill(metric.to_mut(), term.largest(&self.origin.norms)));
        }
        metric
    }

    fn is_quadratic(&self) -> bool {
        self.data.is_quadratic()
    }

    fn trial(&self, x: Vec<f64>) -> Result<Option<Arc<Evaluation>>> {
        self.try_evaluate(self.storable(x))
    }

    fn at(&self, x: Vec<f64>) -> Result<Arc<Evaluation>> {
        self.evaluate(x)
    }

    fn objective(&self, point: &Evaluation) -> Result<f64> {
        self.cost_of(point, Smoothing::None)
    }

    fn projected(&self, x: Vec<f64>) -> Result<Vec<f64>> {
        Ok(self.penalty.feasible(x))
    }

    fn proximal_point(
        &self,
        mut v: Vec<f64>,
        stiffness: f64,
        metric: &[f64],
        current: &[f64],
    ) -> Result<Vec<f64>> {
        self.penalty.proximal_point(&mut v, stiffness, metric, current);
        Ok(v)
    }

    fn cost_rounding(&self, cost: f64) -> f64 {
        self.slack(cost)
    }

    fn step_rounding(&self, _: &[f64], _: &[f64]) -> f64 {
        self.rounding() * self.origin.unit_scale
    }

    fn not_finite(&self) -> Error {
        self.data.not_finite()
    }
}

/// The point that a step starts from.
struct Launch<'a> {
    x: Cow<'a, [f64]>,
    gradient: Cow<'a, [f64]>,
    /// The data term there, unless it is quadratic, when gradients tell its curvature exactly.
    value: Option<f64>,
}

impl Accelerated {
    /// Without momentum, but with the curvature that earlier steps measured.
    pub fn with_stiffness(stiffness: f64) -> Self {
        Self { stiffness, ..Self::default() }
    }

    pub fn stiffness(&self) -> f64 {
        self.stiffness
    }

    pub fn restart(&mut self) {
        (self.previous, self.age) = (Vec::new(), 0);
    }

    pub fn steps(
        &mut self,
        model: &dyn Landscape,
        mut point: Arc<Evaluation>,
        count: usize,
    ) -> Result<Arc<Evaluation>> {
        let metric = model.metric();
        let mut previous =
            if self.age > 0 { model.at(std::mem::take(&mut self.previous))? } else { point.clone() };
        let mut cost = model.objective(&point)?;
        for _ in 0..count {
            let next = loop {
                let launch = self.launch(model, &point, &previous)?;
                let next = self.backtrack(model, &metric, &launch, &point.x)?;
                let next_cost = model.objective(&next)?;
                if next_cost <= cost + model.cost_rounding(cost) {
                    // A step that the proximal map turned back is the sign of overshooting.
                    let turned = inner(&metric, (&launch.x, &next.x), (&next.x, &point.x));
                    self.age = if turned > 0.0 { 0 } else { self.age + 1 };
                    cost = next_cost;
                    break next;
                }
                if std::mem::take(&mut self.age) == 0 {
                    // Only rounding makes a plain step rise.
                    break point.clone();
                }
            };
            previous = std::mem::replace(&mut point, next);
        }
        previous.x[..].clone_into(&mut self.previous);
        Ok(point)
    }

    fn launch<'a>(
        &self,
        model: &dyn Landscape,
        point: &'a Evaluation,
        previous: &Evaluation,
    ) -> Result<Launch<'a>> {
        let is_quadratic = model.is_quadratic();
        let momentum = self.age as f64 / (self.age as f64 + 3.0);
        let ahead = |now: &[f64], before: &[f64]| -> Vec<f64> {
            now.iter().zip(before).map(|(a, b)| a + momentum * (a - b)).collect()
        };
        if self.age > 0 && is_quadratic {
            return Ok(Launch {
                x: ahead(&point.x, &previous.x).into(),
                gradient: ahead(&point.gradient, &previous.gradient).into(),
                value: None,
            });
        }
        // A user's data term may be undefined outside the constraints.
        if self.age > 0
            && let Some(there) = model.trial(model.projected(ahead(&point.x, &previous.x))?)?
        {
            return Ok(Launch {
                x: there.x.to_vec().into(),
                gradient: there.gradient.clone().into(),
                value: Some(there.value),
            });
        }
        Ok(Launch {
            x: point.x[..].into(),
            gradient: (&point.gradient).into(),
            value: (!is_quadratic).then_some(point.value),
        })
    }

    /// The proximal step whose length the data term's curvature along it allows.
    fn backtrack(
        &mut self,
        model: &dyn Landscape,
        metric: &[f64],
        launch: &Launch<'_>,
        current: &[f64],
    ) -> Result<Arc<Evaluation>> {
        const RELAXATION: f64 = 0.98;
        self.stiffness = if self.stiffness > 0.0 { (RELAXATION * self.stiffness).max(1e-12) } else { 1.0 };
        let mut is_finite = true;
        for _ in 0..200 {
            let length = 1.0 / self.stiffness;
            let descend = |((x, g), &d): ((&f64, &f64), &f64)| {
                if d > 0.0 { x - length * g / d } else { 0.0 }
            };
            let v: Vec<f64> = launch.x.iter().zip(launch.gradient.iter()).zip(metric).map(descend).collect();
            let x = model.proximal_point(v, self.stiffness, metric, current)?;
            let trial = model.trial(x)?;
            is_finite = trial.is_some();
            let Some(next) = trial else {
                // A cost that fails this near to x has a wall, along which steps would creep for ever.
                if max_abs(&launch.gradient) * length < 1e-9 * max_abs(&launch.x) * max_abs(metric) {
                    return Err(model.not_finite());
                }
                self.stiffness *= 10.0;
                continue;
            };
            let measured = curvature_along(model, metric, launch, &next);
            if measured <= self.stiffness {
                return Ok(next);
            }
            self.stiffness = (1.1 * measured).max(1.2 * self.stiffness).min(100.0 * self.stiffness);
        }
        if !is_finite {
            return Err(model.not_finite());
        }
        Err(Error::new(
            ErrorKind::Callback,
            "no step is short enough: the data term's `gradient` does not match its `cost`",
        ))
    }
}

/// Σ metric_k (a − b)_k (c − d)_k.
fn inner(metric: &[f64], (a, b): (&[f64], &[f64]), (c, d): (&[f64], &[f64])) -> f64 {
    let mut sums = [0.0; 4];
    let [(metric, rest), (a, a_rest), (b, b_rest), (c, c_rest), (d, d_rest)] =
        [metric, a, b, c, d].map(<[f64]>::as_chunks::<4>);
    for ((((metric, a), b), c), d) in metric.iter().zip(a).zip(b).zip(c).zip(d) {
        (0..4).for_each(|i| sums[i] += metric[i] * (a[i] - b[i]) * (c[i] - d[i]));
    }
    (0..rest.len()).for_each(|i| sums[i] += rest[i] * (a_rest[i] - b_rest[i]) * (c_rest[i] - d_rest[i]));
    sums.iter().sum()
}

/// The mean curvature between two points, relative to the metric. 0 where rounding hides it.
fn curvature_along(model: &dyn Landscape, metric: &[f64], launch: &Launch<'_>, next: &Evaluation) -> f64 {
    let step = stepped(&next.x, -1.0, &launch.x);
    let length = inner(metric, (&next.x, &launch.x), (&next.x, &launch.x));
    if length <= (4.0 * model.step_rounding(&launch.x, &launch.gradient)).powi(2) {
        return 0.0;
    }
    let from_values = launch
        .value
        .map(|value| (next.value - value - dot(&launch.gradient, &step), model.cost_rounding(value)));
    match from_values {
        Some((excess, slack)) if excess.abs() > 100.0 * slack => 2.0 * excess / length,
        _ => dot(&stepped(&next.gradient, -1.0, &launch.gradient), &step) / length,
    }
}

/// The residual at a point, after letting terms jump if it is otherwise stationary.
///
/// Moves that gain one at a time may not gain together, nor at all where their curvature is an
/// estimate, so ever fewer of the best are tried.
pub(crate) fn settle(model: &Model<'_>, point: Arc<Evaluation>) -> Result<(Arc<Evaluation>, f64)> {
    let residual = certify::residual(model, &point);
    if residual > model.tolerance {
        return Ok((point, residual));
    }
    match jump(model, &point)? {
        Some(next) => Ok((next.clone(), certify::exact_residual(model, &next))),
        None => Ok((point, residual)),
    }
}

/// A lower point that moves of single terms reach, if there is one.
pub(crate) fn jump(model: &Model<'_>, point: &Evaluation) -> Result<Option<Arc<Evaluation>>> {
    let mut moves = certify::moves(model, point);
    let allowed_error = certify::allowed_error(model, point);
    moves.retain(|found| certify::is_jump(model, found, allowed_error));
    sort_by_score(&mut moves, |item| -item.gain);
    let cost = model.cost_of(point, Smoothing::None)?;
    while !moves.is_empty() {
        let mut x = point.x.to_vec();
        for found in &moves {
            model
                .penalty
                .term(found.term)
                .members()
                .iter()
                .zip(&found.values)
                .for_each(|(&k, &value)| x[k] = value);
        }
        let x = model.storable(x);
        if model.cost(&x, Smoothing::None)? < cost - model.slack(cost)
            && let Some(lower) = model.try_evaluate(x)?
        {
            return Ok(Some(lower));
        }
        moves.truncate(if moves.len() > 1 { moves.len().div_ceil(4) } else { 0 });
    }
    Ok(None)
}
