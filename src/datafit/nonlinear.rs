//! ½ Σ wᵢ (G(x) − y)ᵢ² for a user's model G with a Jacobian J. Its curvature is Gauss and Newton's, JᵀWJ.

use super::calls::{Calls, Derivative};
use super::differences::mismatch;
use super::probing::{self, Curvatures};
use super::{AsData, Curvature, Data, Evaluation, Fit, Survey};
use crate::design::sample::are_whole;
use crate::error::{Error, ErrorKind, Result, accept_output};
use crate::kernel::{Shared, count_nonzero, dot, stepped};
use crate::operator::{GramBlock, View, check_view, probe_norms, product_rows};
use crate::random::Random;

const JACOBIAN: &str = "the model's `jacobian`";

pub trait Differentiable {
    fn output(&self, x: &[f64], calls: &Calls) -> Result<Vec<f64>>;
    fn derivative(&self, x: &[f64], calls: &Calls) -> Result<Derivative>;
    fn rounding(&self) -> f64;
}

/// Its [`Evaluation`] holds G(x) − y, with 0 for a row of weight 0.
#[derive(Clone, Copy)]
pub struct Residuals<'a> {
    pub model: &'a dyn Differentiable,
    pub y: &'a [f64],
    pub weights: &'a [f64],
    pub calls: &'a Calls,
}

/// The same with weight only on some rows, as a fold has it.
pub(crate) struct OnRows<'a>(Residuals<'a>, Vec<f64>);

impl AsData for OnRows<'_> {
    fn as_data(&self) -> Data<'_> {
        Data::Nonlinear(Residuals { weights: &self.1, ..self.0 })
    }
}

impl<'a> Residuals<'a> {
    pub(crate) fn on_rows(self, rows: &[usize]) -> OnRows<'a> {
        let mut weights = vec![0.0; self.y.len()];
        rows.iter().for_each(|&row| weights[row] = self.weights[row]);
        OnRows(self, weights)
    }

    pub(crate) fn output(&self, x: &[f64]) -> Result<Vec<f64>> {
        let output = self.model.output(x, self.calls)?;
        if output.len() == self.y.len() {
            Ok(output)
        } else {
            accept_output("the model's `apply`", output, self.y.len())
        }
    }

    pub(crate) fn jacobian(&self, x: &[f64]) -> Result<Derivative> {
        let jacobian = self.calls.jacobian_at(x, || self.model.derivative(x, self.calls))?;
        let ((rows, columns), (outputs, size)) = (jacobian.as_view().shape(), (self.y.len(), x.len()));
        if (rows, columns) != (outputs, size) {
            let message = format!(
                "{JACOBIAN} is {rows} × {columns}, but must be {outputs} × {size}: a row for each entry of y"
            );
            return Err(Error::new(ErrorKind::Callback, message));
        }
        Ok(jacobian)
    }

    /// Each row times this power of its weight.
    fn weighed(&self, mut rows: Vec<f64>, power: fn(f64) -> f64) -> Vec<f64> {
        for (row, &weight) in rows.iter_mut().zip(self.weights) {
            *row = if weight > 0.0 { power(weight) * *row } else { 0.0 };
        }
        rows
    }

    /// Column k of √W·J.
    fn column(&self, jacobian: View<'_>, k: usize) -> Result<Vec<f64>> {
        let column = jacobian.block(0..self.y.len(), k..k + 1)?;
        Ok(self.weighed(column.into_iter().collect(), f64::sqrt))
    }

    /// The squared lengths of the columns. This is also where the Jacobian is checked.
    fn probe(&self, point: &Evaluation) -> Result<Curvatures> {
        let (size, owned) = (point.x.len(), self.jacobian(&point.x)?);
        let jacobian = owned.as_view();
        let diagonal = match jacobian {
            View::Sparse(matrix) => {
                let of_column =
                    |k| matrix.column_entries(k).map(|(row, entry)| self.weights[row] * entry * entry).sum();
                (0..size).map(of_column).collect()
            }
            View::Free(_) => {
                check_view(jacobian).map_err(|error| error.within(format_args!("{JACOBIAN}")))?;
                let product = |v: &[f64]| Ok(self.weighed(jacobian.apply(v)?, f64::sqrt));
                probe_norms(jacobian.shape(), product, |rows| {
                    jacobian.adjoint(&self.weighed(rows.to_vec(), f64::sqrt))
                })?
            }
            _ => (0..size)
                .map(|k| self.column(jacobian, k).map(|it| dot(&it, &it)))
                .collect::<Result<Vec<_>>>()?,
        };
        self.check_jacobian(point, &diagonal)?;
        Ok(Curvatures { diagonal, whole: None })
    }

    /// Along a direction in which each column has about the same say, and a little way out along it.
    fn check_jacobian(&self, point: &Evaluation, norms: &[f64]) -> Result<()> {
        let (step, longest) = (probing::step_from(point), crate::kernel::max_abs(norms));
        let length =
            |norm: f64| if norm > 0.0 { (step * (longest / norm).sqrt()).min(step.max(1e-3)) } else { step };
        let shares = Random::new(4).uniform(norms.len());
        let direction = Vec::from_iter(
            norms.iter().zip(shares).map(|(&norm, share)| (0.5 + 0.5 * share.abs()) * length(norm)),
        );
        let x = stepped(&point.x, 1.0, &direction);
        let claimed = self.weighed(self.jacobian(&x)?.as_view().apply(&direction)?, f64::sqrt);
        let at =
            |step| self.output(&stepped(&x, step, &direction)).map(|output| self.weighed(output, f64::sqrt));
        let Some(found) = mismatch(&claimed, 0.0, self.model.rounding(), at)? else { return Ok(()) };
        let errors = found.iter().zip(&claimed).map(|(found, claimed)| (found - claimed).abs());
        let row = crate::kernel::best_place(errors).map_or(0, |worst| worst.1);
        let message = format!(
            "{JACOBIAN} is not the derivative of its `apply`: along one direction it moves entry {row} by {:.3e}, but differences give {:.3e}",
            claimed[row], found[row]
        );
        Err(Error::new(ErrorKind::Callback, message))
    }
}

impl Fit for Residuals<'_> {
    fn value_and_residual(&self, x: &[f64]) -> Result<(f64, Vec<f64>)> {
        self.calls.value_at(x, || {
            let residual = self.weighed(stepped(&self.output(x)?, -1.0, self.y), |_| 1.0);
            Ok((0.5 * dot(&residual, &self.weighed(residual.clone(), |weight| weight)), residual))
        })
    }

    fn evaluate(&self, x: Shared) -> Result<Option<Evaluation>> {
        let (value, residual) = self.value_and_residual(&x)?;
        if !value.is_finite() {
            return Ok(None);
        }
        let gradient =
            self.jacobian(&x)?.as_view().adjoint(&self.weighed(residual.clone(), |weight| weight))?;
        Ok(Some(Evaluation { gradient: accept_output(JACOBIAN, gradient, x.len())?, x, value, residual }))
    }

    fn curvature<'c>(&'c self, point: &'c Evaluation, _: f64, _: f64) -> Curvature<'c> {
        Box::new(|v| {
            let jacobian = self.jacobian(&point.x)?;
            jacobian.as_view().adjoint(&self.weighed(jacobian.as_view().apply(v)?, |weight| weight))
        })
    }

    fn curvature_block(&self, point: &Evaluation, indices: &[usize]) -> Result<GramBlock> {
        let jacobian = self.jacobian(&point.x)?;
        let columns =
            indices.iter().map(|&k| self.column(jacobian.as_view(), k)).collect::<Result<Vec<_>>>()?;
        let columns = Vec::from_iter(columns.iter().map(Vec::as_slice));
        Ok(GramBlock {
            size: indices.len(),
            entries: product_rows(&columns, &columns, |_| indices.len()).concat(),
        })
    }

    fn survey(&self, zero: Vec<f64>, reference: Option<&[f64]>) -> Result<Survey> {
        probing::survey(self, zero, reference, &|point| self.probe(point))
    }

    fn observations(&self) -> Option<f64> {
        Some(if are_whole(self.weights) {
            self.weights.iter().sum()
        } else {
            count_nonzero(self.weights) as f64
        })
    }

    fn floor(&self) -> Option<f64> {
        Some(0.0)
    }

    fn names(&self) -> [&'static str; 2] {
        ["jacobian", "apply"]
    }

    fn not_finite(&self) -> Error {
        Error::new(ErrorKind::Callback, "the model's `apply` returned NaN or infinity")
    }
}
