//! The training objective.

use std::collections::HashMap;
use std::fmt;
use std::hash::Hash;
use std::sync::Arc;

use argmin::core::{CostFunction, Error as ArgminError, Executor, Gradient};
use ndarray::ArrayView2;
use rayon::prelude::*;

use super::examples::{Example, Examples, Measurements, energy};
use super::implicit::{Accuracy, Reconstruction};
use super::parameters::{Parameters, Start, Term};
use super::{Learned, Learner};
use crate::error::Error;
use crate::kernel::axpy;
use crate::model::fingerprint::Fingerprint;
use crate::observer::StopHandle;
use crate::operator::LinearMap;
use crate::penalty::{Penalty, Power};

/// Enough for the cost to be differenced.
const EXACT: Accuracy = Accuracy { most_steps: 5000, tolerance: 1e-10 };
/// The examples whose gradients are held at once, before they are summed in order.
const SUMMED_AT_ONCE: usize = 256;

/// An operator and example signals, from which a [`Learner`] learns a penalty.
///
/// A fifth of the examples, and at most 500, are held out to choose by. A clone shares the examples.
///
/// As an argmin problem, its cost is Σ‖x̂ − x‖² / Σ‖x‖² over the others, where x̂ is a minimizer for the
/// example's data under the smoothed penalty that θ stands for. θ holds ln(w s^p) for each
/// coefficient or label, where s is its root mean square, and then each p, unless that is fixed.
#[derive(Clone)]
pub struct Training {
    pub(super) examples: Arc<Examples>,
    pub(super) parameters: Parameters,
    pub(super) stop: StopHandle,
}

impl Training {
    /// Each column of `signals` is an example x. Its data are Ax plus normal noise of the deviation
    /// `noise`. There must be at least 20. The seed fixes the noise, the split and the batches.
    pub fn simulated(
        a: impl LinearMap + Send + Sync + 'static,
        signals: ArrayView2<'_, f64>,
        noise: f64,
        seed: u64,
    ) -> Result<Self, Error> {
        Examples::new(Arc::new(a), signals, Measurements::Simulated(noise), seed).map(Self::of)
    }

    /// The same, with the data that were measured for each example as a column of `data`.
    pub fn measured(
        a: impl LinearMap + Send + Sync + 'static,
        signals: ArrayView2<'_, f64>,
        data: ArrayView2<'_, f64>,
        seed: u64,
    ) -> Result<Self, Error> {
        Examples::new(Arc::new(a), signals, Measurements::Given(data), seed).map(Self::of)
    }

    fn of(examples: Examples) -> Self {
        let parameters = Parameters::new(&examples, (0..examples.coefficients()).collect(), None);
        Self { examples: Arc::new(examples), parameters, stop: StopHandle::new() }
    }

    /// A label for each coefficient, such as its wavelet level. Those with one label share w and p.
    /// θ has the labels in the order of their first appearance.
    pub fn with_labels(mut self, labels: impl IntoIterator<Item = impl Eq + Hash>) -> Result<Self, Error> {
        let mut numbers = HashMap::new();
        let number = |label| {
            let next = numbers.len();
            *numbers.entry(label).or_insert(next)
        };
        let labels: Vec<usize> = labels.into_iter().map(number).collect();
        let coefficients = self.examples.coefficients();
        if labels.len() != coefficients {
            let complaint = format!("has {} entries, but A has {coefficients} columns", labels.len());
            return Err(Error::bad_argument("labels", None, complaint));
        }
        self.parameters = Parameters::new(&self.examples, labels, self.parameters.fixed_exponent);
        Ok(self)
    }

    /// Learns only the weights, for this exponent in (0, 2].
    pub fn with_exponent(mut self, p: f64) -> Result<Self, Error> {
        self.parameters.fixed_exponent = Some(Power::new(p)?.exponent());
        Ok(self)
    }

    /// Has this handle end a [`Learner`]'s run, without waiting for its iteration to end.
    #[must_use]
    pub fn with_stop_handle(mut self, handle: StopHandle) -> Self {
        self.stop = handle;
        self
    }

    /// Runs a [`Learner`] through an `Executor`.
    pub fn learn(&self) -> Result<Learned, Error> {
        let result = Executor::new(self.clone(), Learner::new()).ctrlc(false).run();
        result.map_err(|error| Error::callback("the run", error))?.solver.learned()
    }

    /// A θ to start from: that of a generalized Gaussian fit to each coefficient or label.
    pub fn start(&self) -> Vec<f64> {
        self.parameters.start(&self.examples, Start::Fitted)
    }

    /// The penalty that θ stands for, at α = 1.
    pub fn penalty(&self, theta: &[f64]) -> Result<Penalty, Error> {
        let terms = self.parameters.terms(theta)?;
        let powers = Penalty::per_coefficient(terms.iter().map(|term| term.power));
        powers.with_weights(terms.iter().map(|term| term.weight))
    }

    /// What tells this training from another: A, and a checksum of all else.
    pub(super) fn origin(&self) -> Result<(Fingerprint, u32), Error> {
        let mut checksum = self.examples.checksum.clone();
        self.parameters.labels.iter().for_each(|&label| checksum.update(&(label as u64).to_le_bytes()));
        checksum.update(&self.parameters.fixed_exponent.unwrap_or(0.0).to_le_bytes());
        Ok((Fingerprint::of(&self.examples.pattern.model(None)?)?, checksum.finalize()))
    }

    /// What `measure` makes of each example's exact reconstruction.
    fn exactly(
        &self,
        examples: &[Example],
        terms: &[Term],
        measure: &(dyn Fn(Reconstruction<'_>) -> Result<Vec<f64>, Error> + Sync),
    ) -> Result<Vec<Vec<f64>>, Error> {
        let reconstruct = |example| Reconstruction::new(&self.examples, example, terms, &[], EXACT);
        examples.par_iter().map(|example| measure(reconstruct(example)?)).collect()
    }
}

impl CostFunction for Training {
    type Param = Vec<f64>;
    type Output = f64;

    fn cost(&self, theta: &Vec<f64>) -> Result<f64, ArgminError> {
        let terms = self.parameters.terms(theta)?;
        let examples = &self.examples.training;
        let errors = self.exactly(examples, &terms, &|found| Ok(vec![found.error()]))?;
        Ok(errors.concat().iter().sum::<f64>() / energy(examples))
    }
}

impl Gradient for Training {
    type Param = Vec<f64>;
    type Gradient = Vec<f64>;

    fn gradient(&self, theta: &Vec<f64>) -> Result<Vec<f64>, ArgminError> {
        let terms = self.parameters.terms(theta)?;
        let scale = energy(&self.examples.training).recip();
        let mut sum = vec![0.0; theta.len()];
        for examples in self.examples.training.chunks(SUMMED_AT_ONCE) {
            let gradients =
                self.exactly(examples, &terms, &|found| Ok(self.parameters.gathered(found.derivatives()?)))?;
            gradients.iter().for_each(|gradient| axpy(scale, gradient, &mut sum));
        }
        Ok(sum)
    }
}

impl fmt::Debug for Training {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Training")
            .field("shape", &self.examples.pattern.data().shape())
            .field("examples", &(self.examples.training.len() + self.examples.held_out.len()))
            .field("parameters", &self.parameters.len())
            .finish_non_exhaustive()
    }
}
