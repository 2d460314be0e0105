//! Whether the objective has no minimizer, because coefficients that cost nothing can grow for ever.
//!
//! That is so if some direction among them moves each row only towards the side on which its loss
//! keeps falling: A. Albert and J. A. Anderson, *On the existence of maximum likelihood estimates in
//! logistic regression models* (1984). By Stiemke's lemma there is none exactly if slopes of the
//! present signs can balance. The slopes that a Newton step predicts do balance, so the test is whether
//! they keep their signs.

use std::convert::identity;

use super::LossSum;
use crate::error::Result;
use crate::kernel::{dot, stepped};
use crate::linear::{Stop, conjugate_gradients};
use crate::loss::RowFit;
use crate::penalty::{Smoothing, Term};
use crate::problem::{Evaluation, Model};

/// Fainter slopes and curvatures, relative to the typical curvature, are raised to this, so that
/// rounding does not hide their rows. The lemma holds for any that have the right signs.
const FAINTEST: f64 = 1e-9;
/// A slope keeps its sign if a step takes less than this share of it. The rest is for an inexact solve.
const KEEPS_SIGN: f64 = 0.9;
/// A point that is only near a minimizer gets these Newton steps to pass the test.
const MOST_STEPS: usize = 8;
/// Bounds the multiply-adds of one step.
const MOST_WORK: usize = 500_000_000;

impl Model<'_> {
    /// Whether the loss falls for ever from a point at which a descent has ended.
    pub fn is_separated(&self, x: &[f64]) -> Result<bool> {
        let Some(loss) = self.data.loss() else { return Ok(false) };
        if loss.rows.ranks.all(loss.rows.counted().all(|row| loss.rows.open_side(row) == 0.0)) {
            return Ok(false);
        }
        let free: Vec<usize> = match self.analysis {
            None => {
                let is_free = |term: &Term<'_>| term.level == 0.0 || term.phi.slope(term.norm(x)) == 0.0;
                let terms = self.penalty.nonzero_terms(x, self.alpha).filter(is_free);
                terms.flat_map(|term| term.members().to_vec()).filter(|&k| x[k] != 0.0).collect()
            }
            Some(_) if self.alpha == 0.0 => crate::kernel::support(x),
            Some(_) => return self.falls_outwards(&*self.evaluate(x.to_vec())?),
        };
        if free.is_empty() {
            return Ok(false);
        }
        FreeColumns::new(self, loss, free)?.separate(loss.fit_at(&*self.evaluate(x.to_vec())?))
    }

    /// The free directions of Λ are not known, but x itself is one if it separates all rows.
    fn falls_outwards(&self, point: &Evaluation) -> Result<bool> {
        let Some(loss) = self.data.loss() else { return Ok(false) };
        let doubled = loss.fit(&stepped(&point.x, 1.0, &point.x))?.value;
        let [penalty, doubled_penalty] =
            [0.0, 1.0].map(|more| self.penalty_at(&stepped(&point.x, more, &point.x), Smoothing::None));
        let deviance = loss.rows.deviance(point.value);
        Ok(loss.rows.deviance(doubled) < 0.01 * deviance && doubled_penalty? - penalty? < 0.25 * deviance)
    }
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
        let columns = loss.design.gram.map.has_columns().then(|| model.columns(&indices)).transpose()?;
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

    fn separate(&self, mut fit: RowFit) -> Result<bool> {
        let rows = self.loss.rows;
        for _ in 0..MOST_STEPS {
            let (mut slopes, mut curvatures) = (fit.slopes.clone(), fit.curvatures.clone());
            for row in rows.counted() {
                let faintest = FAINTEST * rows.typical_curvature * rows.weights[row];
                curvatures[row] = curvatures[row].max(faintest);
                if rows.open_side(row) != 0.0 && slopes[row].abs() < faintest {
                    slopes[row] = -rows.open_side(row) * faintest;
                }
            }
            let change = self.newton_step(&slopes, &curvatures)?;
            let outwards = |row: usize| rows.open_side(row) * change[row] * curvatures[row];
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
        let diagonal: Vec<f64> = match &self.columns {
            Some(columns) => self.loss.local(self.indices.clone(), columns, curvatures, slopes).norms,
            None => self.indices.iter().map(|&k| self.loss.design.norms[k]).collect(),
        };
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
        let (step, _) = conjugate_gradients(apply, |r| stop.divide(r), gradient, &stop)?;
        Ok(centred(&step)?.iter().map(|change| shift - change).collect())
    }
}
