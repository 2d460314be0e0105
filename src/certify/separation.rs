//! Whether the objective has no minimizer, because coefficients that cost nothing can grow for ever.
//!
//! That is so if some direction among them moves each row only towards the side on which its loss
//! keeps falling: A. Albert and J. A. Anderson, *On the existence of maximum likelihood estimates in
//! logistic regression models* (1984). By Stiemke's lemma there is none exactly if slopes of the
//! present signs can balance. The slopes that a Newton step predicts do balance, so the test is whether
//! they keep their signs.

use std::convert::identity;

use crate::datafit::Evaluation;
use crate::datafit::local::Local;
use crate::datafit::loss_sum::LossSum;
use crate::error::Result;
use crate::kernel::{dot, mapped, max_abs, stepped};
use crate::linear::{DenseFactor, Stop, conjugate_gradients};
use crate::loss::{RowFit, Separate};
use crate::model::Model;
use crate::penalty::{Smoothing, Term};

/// Fainter slopes and curvatures, relative to the typical curvature, are raised to this, so that
/// rounding does not hide their rows. The lemma holds for any that have the right signs.
const FAINTEST: f64 = 1e-9;
/// A slope keeps its sign if a step takes less than this share of it. The rest is for an inexact solve.
const KEEPS_SIGN: f64 = 0.9;
/// A point that is only near a minimizer gets these Newton steps to pass the test.
const MOST_STEPS: usize = 8;
/// Bounds the multiply-adds of one step.
const MOST_WORK: usize = 500_000_000;

/// Whether the loss falls for ever from a point at which a descent has ended.
pub(crate) fn is_separated(model: &Model<'_>, x: &[f64]) -> Result<bool> {
    separation(model, x, true)
}

/// The same, if x itself shows it, which takes one product.
pub(super) fn is_plainly_separated(model: &Model<'_>, x: &[f64]) -> Result<bool> {
    separation(model, x, false)
}

fn separation(model: &Model<'_>, x: &[f64], is_thorough: bool) -> Result<bool> {
    let Some(loss) = model.data.loss().filter(|_| model.penalty.ridge == 0.0) else { return Ok(false) };
    let (rows, sides) = (loss.rows, loss.rows.separate());
    let is_open =
        |separate: &Separate| rows.ranks.any(rows.counted().any(|row| separate.open_side(row) != 0.0));
    if !sides.map_or_else(|| rows.terms.has_known_scale(), is_open) {
        return Ok(false);
    }
    let mut free: Vec<usize> = match model.penalty.lambda {
        None => {
            let is_free = |term: &Term<'_>| term.level == 0.0 || term.phi.slope(term.norm(x)) == 0.0;
            let terms = model.penalty.nonzero_terms(x).filter(is_free);
            terms.flat_map(|term| term.members().to_vec()).filter(|&k| x[k] != 0.0).collect()
        }
        Some(_) if model.penalty.alpha == 0.0 => crate::kernel::support(x),
        Some(_) => return falls_outwards(model, &loss, &*model.evaluate(x.to_vec())?),
    };
    free.retain(|&k| model.penalty.bounds.at(k).end(x[k]).is_infinite());
    if free.is_empty() {
        return Ok(false);
    }
    let point = model.evaluate(x.to_vec())?;
    let Some(sides) = sides else {
        return Ok(is_thorough && falls_along_a_ray(&loss, &point, &free)?);
    };
    let columns = FreeColumns::new(model, loss, free)?;
    Ok(columns.part_all_rows(sides, x)? || is_thorough && columns.separate(sides, loss.fit_at(&point))?)
}

/// The free directions of Λ are not known, but x itself is one if it separates all rows.
fn falls_outwards(model: &Model<'_>, loss: &LossSum<'_>, point: &Evaluation) -> Result<bool> {
    let doubled = loss.fit(&stepped(&point.x, 1.0, &point.x))?.value;
    let [penalty, doubled_penalty] =
        [0.0, 1.0].map(|more| model.penalty.value(&stepped(&point.x, more, &point.x), Smoothing::None));
    let deviance = loss.rows.deviance(point.value);
    Ok(loss.rows.deviance(doubled) < 0.01 * deviance && doubled_penalty? - penalty? < 0.25 * deviance)
}

/// The test where rows are not separate. Far out on an exponential tail, Newton's step on the free
/// coefficients points along the ray that never rises, and beyond rounding they themselves do.
fn falls_along_a_ray(loss: &LossSum<'_>, point: &Evaluation, free: &[usize]) -> Result<bool> {
    /// How far out a ray is tried, in sizes of η, and the share of the deviance that it may rise by there.
    const FAR: f64 = 10.0;
    const FLAT: f64 = 1e-6;
    let (fit, gram) = (loss.fit_at(point), loss.design.gram);
    let only_free = |v: &[f64]| {
        let mut part = vec![0.0; v.len()];
        free.iter().for_each(|&k| part[k] = v[k]);
        part
    };
    let curvature = loss.rows.curvature(&fit, FAINTEST * FAINTEST);
    let apply = |v: &[f64]| Ok(only_free(&loss.curved_product(&curvature, v)?));
    let max_steps = (MOST_WORK / (gram.size() * fit.curvatures.len())).clamp(20, 20 + 4 * free.len());
    let stop = Stop { diagonal: loss.design.norms, reduction: 1e-5, floor: 0.0, max_steps };
    let downhill: Vec<f64> = only_free(&gram.adjoint(&fit.slopes)?).iter().map(|slope| -slope).collect();
    let (step, _) = conjugate_gradients(apply, |r| stop.divide(r), downhill, &stop)?;
    let ceiling = fit.value + loss.rows.noise(&fit) + FLAT * loss.rows.deviance(fit.value);
    for ray in [step, only_free(&point.x)] {
        let mut change = gram.product(&ray)?;
        if loss.rows.terms.ignores_shift() {
            // Along the shift that it ignores, any fit is flat.
            let lanes = Vec::from_iter(loss.rows.each_lane(&change));
            let mean = |row: usize| lanes.iter().map(|lane| lane[row]).sum::<f64>() / lanes.len() as f64;
            let means = Vec::from_iter((0..fit.curvatures.len()).filter(|_| lanes.len() > 1).map(mean));
            change.iter_mut().zip(means.iter().cycle()).for_each(|(change, mean)| *change -= mean);
        }
        let length = FAR * (1.0 + max_abs(&fit.eta)) / max_abs(&change);
        if length.is_finite() && loss.rows.fit(stepped(&fit.eta, length, &change)).value <= ceiling {
            return Ok(true);
        }
    }
    Ok(false)
}

/// The columns of the coefficients that cost nothing.
struct FreeColumns<'a> {
    loss: LossSum<'a>,
    indices: Vec<usize>,
    /// `None` for an operator without columns.
    columns: Option<Vec<crate::operator::Column<'a>>>,
}

impl<'a> FreeColumns<'a> {
    fn new(model: &Model<'a>, loss: LossSum<'a>, indices: Vec<usize>) -> Result<Self> {
        let columns =
            loss.design.gram.map.has_columns().then(|| model.design.columns(&indices)).transpose()?;
        Ok(Self { loss, indices, columns })
    }

    fn product(&self, v: &[f64]) -> Result<Vec<f64>> {
        let gram = self.loss.design.gram;
        let Some(columns) = &self.columns else {
            let mut x = vec![0.0; gram.size()];
            self.indices.iter().zip(v).for_each(|(&k, &v)| x[k] = v);
            return gram.product(&x);
        };
        let mut product = vec![0.0; gram.map.shape().0];
        columns.iter().zip(v).for_each(|(column, &v)| column.view().add_to(v, &mut product));
        Ok(product)
    }

    fn products(&self, rows: &[f64]) -> Result<Vec<f64>> {
        let Some(columns) = &self.columns else {
            let all = self.loss.design.gram.adjoint(rows)?;
            return Ok(self.indices.iter().map(|&k| all[k]).collect());
        };
        Ok(self.loss.products(columns, rows))
    }

    /// Whether their part of x moves every row towards its open side.
    fn part_all_rows(&self, sides: &Separate, x: &[f64]) -> Result<bool> {
        let rows = self.loss.rows;
        let change = self.product(&Vec::from_iter(self.indices.iter().map(|&k| x[k])))?;
        let [below, above] = [-1.0, 1.0].map(|side| {
            let own = rows.counted().filter(|&row| sides.open_side(row) != -side);
            let inwards =
                |row: usize| if sides.open_side(row) == 0.0 { f64::MAX } else { -side * change[row] };
            rows.ranks.max(own.map(inwards).fold(f64::MIN, f64::max))
        });
        let margin = FAINTEST * rows.ranks.max(max_abs(&change));
        Ok(if rows.has_intercept { below + above < -margin } else { below.max(above) < -margin })
    }

    fn separate(&self, sides: &Separate, mut fit: RowFit) -> Result<bool> {
        let rows = self.loss.rows;
        for _ in 0..MOST_STEPS {
            let (mut slopes, mut curvatures) = (fit.slopes.clone(), fit.curvatures.clone());
            for row in rows.counted() {
                let faintest = FAINTEST * rows.typical_curvature * rows.weights[row];
                curvatures[row] = curvatures[row].max(faintest);
                if sides.open_side(row) != 0.0 && slopes[row].abs() < faintest {
                    slopes[row] = -sides.open_side(row) * faintest;
                }
            }
            let change = self.newton_step(&slopes, &curvatures)?;
            let outwards = |row: usize| sides.open_side(row) * change[row] * curvatures[row];
            if rows.ranks.all(rows.counted().all(|row| outwards(row) <= KEEPS_SIGN * slopes[row].abs())) {
                return Ok(false);
            }
            let ceiling = fit.value + rows.noise(&fit);
            let mut trials =
                [1.0, 0.3, 0.1].into_iter().map(|length| rows.fit(stepped(&fit.eta, length, &change)));
            let Some(lower) = trials.find(|trial| trial.value <= ceiling) else { break };
            fit = lower;
        }
        Ok(true)
    }

    /// The change of η that Newton's step on these columns and the intercept makes.
    fn newton_step(&self, slopes: &[f64], curvatures: &[f64]) -> Result<Vec<f64>> {
        let rows = self.loss.rows;
        let total = rows.sum(curvatures, identity);
        let shift = if rows.has_intercept { -rows.sum(slopes, identity) / total } else { 0.0 };
        let centred = |v: &[f64]| {
            let mut change = self.product(v)?;
            rows.centre(&mut change, curvatures);
            Ok::<_, crate::Error>(change)
        };
        let apply = |v: &[f64]| {
            let slopes: Vec<f64> =
                centred(v)?.iter().zip(curvatures).map(|(change, curvature)| change * curvature).collect();
            self.products(&slopes)
        };
        let local = self
            .columns
            .as_ref()
            .map(|it| self.loss.weighted_local(self.indices.clone(), it, curvatures, slopes));
        let diagonal: Vec<f64> = match &local {
            Some(local) => local.norms.clone(),
            None => self.indices.iter().map(|&k| self.loss.design.norms[k]).collect(),
        };
        let mut factor = DenseFactor::default();
        let is_cheap =
            |local: &Local<'_>| local.is_dense() && local.size().pow(2) * local.rows() <= MOST_WORK;
        let is_factored =
            local.filter(|local| rows.ranks.is_alone() && is_cheap(local)).is_some_and(|local| {
                let block = local.dense_block(&Vec::from_iter(0..local.size()));
                factor.factor_from(
                    |entries| entries.clone_from(&block.entries),
                    &mapped(&diagonal, |it| FAINTEST * it),
                )
            });
        let pass = self
            .columns
            .as_ref()
            .map_or(slopes.len(), |columns| columns.iter().map(|column| column.view().work()).sum());
        let [pass, squares, count] = rows.ranks.sums([pass as f64, dot(slopes, slopes), slopes.len() as f64]);
        let max_steps = (MOST_WORK / pass as usize).clamp(20, 20 + 4 * self.indices.len());
        // Below the rounding of the slopes' sum, a singular system would only grow.
        let floor = 16.0 * f64::EPSILON * (squares * count / total).sqrt();
        let stop = Stop { diagonal: &diagonal, reduction: 1e-7, floor, max_steps };
        let gradient = self.products(&stepped(slopes, shift, curvatures))?;
        let precondition = |r: &mut [f64]| {
            if !is_factored {
                return stop.divide(r);
            }
            factor.solve(r);
            Ok(())
        };
        let (step, _) = conjugate_gradients(apply, precondition, gradient, &stop)?;
        Ok(centred(&step)?.iter().map(|change| shift - change).collect())
    }
}
