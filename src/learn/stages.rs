//! The stages of a run: the best uniform penalty, a descent from each start, and the final choice.

use super::descent::Descent;
use super::examples::energy;
use super::parameters::Start;
use super::race::{Candidate, Race, Round};
use super::{Training, uniform};
use crate::error::{Error, ErrorKind, Result};
use crate::model::fingerprint::Fingerprint;
use crate::stored::learn::{self as stored, Learned};
use crate::stored::{Version, stored_as};

/// The fit suits coefficients that are sparse to different degrees. Where it misleads, as with
/// values that are far from symmetric, the convex start wins. Rare spikes say so little about their
/// exponents that learning those can only add noise, so the last start learns the weights alone.
const STARTS: [Start; 3] = [Start::Fitted, Start::All(1.2), Start::Held(0.5)];
/// Each start and each descent's end enter the final race with their weights times these. The default
/// solver reaches lower minima than the smoothed one, and may do better with a lighter penalty.
const SCALES: [f64; 2] = [1.0, 0.2];
const FINAL_ROUNDS: [Round; 3] =
    [Round { share: 12, survivors: 4 }, Round { share: 3, survivors: 2 }, Round { share: 1, survivors: 1 }];
/// A gain counts once it is this many standard errors.
const SIGNIFICANCE: f64 = 2.0;
/// So does one that leaves this share of the error. Where it spares a few failures, no test has the power to see it.
const CLEAR_GAIN: f64 = 0.5;

fn starts(training: &Training) -> &'static [Start] {
    if training.parameters.fixed_exponent.is_some() { &STARTS[..1] } else { &STARTS }
}

#[derive(Clone)]
pub(super) struct Run {
    /// The fingerprint of A, and the CRC-32 of the other inputs.
    origin: (Fingerprint, u32),
    coefficients: usize,
    /// The number of held-out examples, and their Σ‖x‖².
    held_out: usize,
    held_out_energy: f64,
    /// The search for the best single α and p.
    uniform: Race,
    /// The one at work.
    descent: Option<Descent>,
    /// For each descent that has begun, the error of each step's batch.
    pub curves: Vec<Vec<f64>>,
    finalists: Race,
}

stored_as!(struct Run = stored::Run {
    origin, coefficients, held_out, held_out_energy, uniform, descent, curves, finalists
});

impl Run {
    pub fn new(training: &Training) -> Result<Self> {
        Ok(Self {
            origin: training.origin()?,
            coefficients: training.examples.coefficients(),
            held_out: training.examples.held_out.len(),
            held_out_energy: energy(&training.examples.held_out),
            uniform: Race { candidates: uniform::grid(training), round: 0 },
            descent: None,
            curves: Vec::new(),
            finalists: Race { candidates: Vec::new(), round: 0 },
        })
    }

    /// Refuses any training but the one that the run began on.
    pub fn recognize(&self, training: &Training) -> Result<()> {
        self.origin.0.check(&training.examples.pattern.model(None)?)?;
        if training.origin()?.1 != self.origin.1 {
            let complaint = "the checkpoint belongs to a different problem: \
                its examples, data, noise, seed, labels or fixed exponent differ";
            return Err(Error::new(ErrorKind::Checkpoint, complaint));
        }
        Ok(())
    }

    pub fn is_done(&self) -> bool {
        self.finalists.round >= FINAL_ROUNDS.len()
    }

    /// One gradient step of `steps`, or one trial of a penalty on held-out examples.
    pub fn advance(&mut self, training: &Training, steps: u64) -> Result<()> {
        if let Some(&round) = uniform::ROUNDS.get(self.uniform.round) {
            if self.uniform.step(training, round)? && self.uniform.round == uniform::FINE_ROUND {
                let neighbours = uniform::neighbours(training, &self.uniform.candidates[0]);
                self.uniform.candidates.extend(neighbours);
            }
        } else if let Some(descent) = &mut self.descent {
            let start = self.curves.len().checked_sub(1).and_then(|index| starts(training).get(index));
            let error = descent.step(training, *start.unwrap_or(&Start::Fitted), steps)?;
            if let Some(curve) = self.curves.last_mut() {
                curve.extend(error);
            }
            if let Some(ended) = self.descent.take_if(|descent| descent.steps >= steps) {
                self.enter(training, &ended.theta)?;
            }
        } else if let Some(start) = self.next_start(training) {
            let descent = Descent::new(training, start);
            self.enter(training, &descent.theta)?;
            self.descent = Some(descent);
            self.curves.push(Vec::new());
        } else if let Some(&round) = FINAL_ROUNDS.get(self.finalists.round) {
            self.finalists.step(training, round)?;
        }
        Ok(())
    }

    /// None once the final race has dropped a candidate, as it may have in a run stored with fewer starts.
    fn next_start(&self, training: &Training) -> Option<Start> {
        starts(training).get(self.curves.len()).copied().filter(|_| self.finalists.round == 0)
    }

    /// Adds θ to the final race.
    fn enter(&mut self, training: &Training, theta: &[f64]) -> Result<()> {
        let terms = training.parameters.terms(theta)?;
        for scale in SCALES {
            let weights = terms.iter().map(|term| scale * term.weight).collect();
            let exponents = terms.iter().map(|term| term.power.exponent()).collect();
            self.finalists.candidates.push(Candidate::new(weights, exponents));
        }
        Ok(())
    }

    /// The stage at work, and the share of the run that is behind if each stage has an equal part.
    pub fn place(&self, training: &Training, steps: u64) -> (usize, f64) {
        let last = starts(training).len() + 1;
        let (stage, within) = match &self.descent {
            Some(descent) => (self.curves.len(), descent.steps as f64 / steps as f64),
            None if self.curves.is_empty() => (0, self.uniform.progress(&uniform::ROUNDS)),
            None if self.next_start(training).is_some() => (self.curves.len(), 1.0),
            None => (last, self.finalists.progress(&FINAL_ROUNDS)),
        };
        (stage, (stage as f64 + within) / (last + 1) as f64)
    }

    fn relative_error(&self, candidate: &Candidate) -> f64 {
        candidate.error() / self.held_out_energy
    }

    /// The lowest held-out error so far, where x̂ = 0 has 1.
    pub fn lowest_error(&self) -> f64 {
        let leaders =
            [&self.uniform, &self.finalists].into_iter().filter_map(|race| race.leader(self.held_out));
        leaders.map(|leader| self.relative_error(leader)).fold(1.0, f64::min)
    }

    /// `None` until a penalty has been tried on all held-out examples.
    pub fn result(&self) -> Option<Learned> {
        let uniform = self.uniform.leader(self.held_out)?;
        let trained = self.finalists.leader(self.held_out).filter(|trained| is_better(trained, uniform));
        let chosen = trained.unwrap_or(uniform);
        let (weights, exponents) = chosen.spread(self.coefficients);
        Some(Learned {
            version: Version,
            weights,
            exponents,
            has_gained: trained.is_some(),
            error: self.relative_error(chosen),
            uniform_error: self.relative_error(uniform),
            uniform_alpha: uniform.weights[0],
            uniform_exponent: uniform.exponents[0],
            held_out: self.held_out,
            curves: self.curves.clone(),
        })
    }
}

/// Whether the error is far lower, or lower by more than chance in a paired t-test. Squared errors
/// have heavy tails, so their roots are tested too.
fn is_better(trained: &Candidate, uniform: &Candidate) -> bool {
    let is_significant = |size: fn(f64) -> f64| {
        let gains = || uniform.errors.iter().zip(&trained.errors).map(|(&old, &new)| size(old) - size(new));
        let count = uniform.errors.len() as f64;
        let mean = gains().sum::<f64>() / count;
        let variance = gains().map(|gain| (gain - mean).powi(2)).sum::<f64>() / (count - 1.0);
        mean > SIGNIFICANCE * (variance / count).sqrt()
    };
    let is_clear = trained.error() < CLEAR_GAIN * uniform.error();
    trained.error() < uniform.error()
        && (is_clear || is_significant(|square| square) || is_significant(f64::sqrt))
}
