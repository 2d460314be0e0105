//! Cox's proportional hazards, by the partial likelihood with Efron's rule for tied times.
//!
//! D. R. Cox, *Regression models and life-tables* (1972); B. Efron, *The efficiency of Cox's likelihood
//! function for censored data* (1977).

use std::ops::Range;

use super::{DataFit, HessianProduct, pairwise_sum};
use crate::error::{Error, check_finite};
use crate::kernel::{exp, vectorized};

/// The negative log partial likelihood. With d events at a time, D their Σ e^η and S that of all rows still
/// at risk, that time adds Σ_l ln(S − (l/d)·D) for l = 0, …, d − 1, less the η of its events.
///
/// η is the logarithm of a relative hazard, so a larger one means an earlier event. There is no intercept.
/// A sample weight multiplies a row's e^η and its η, and tied events give their logarithms their mean weight.
///
/// ```
/// use flexsparse::loss::Cox;
/// use flexsparse::ndarray::array;
/// use flexsparse::prelude::*;
///
/// let survival = Cox::new([2.0, 3.0, 5.0, 8.0], [true, true, false, true])?;
/// let data = Regression::from_fit(array![[1.0], [1.0], [0.0], [0.0]], survival)?;
/// assert!(Regularized::new(data, Power::new(1.0)?, 0.1)?.solve()?.coefficients()[0] > 0.0);
/// # Ok::<(), flexsparse::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Cox {
    events: Vec<bool>,
    /// The rows from the latest time to the earliest. At one time, the censored come first.
    order: Vec<usize>,
    steps: Vec<Step>,
}

/// The places in the order that join the risk set for one time with events.
#[derive(Clone, Debug)]
struct Step {
    censored: Range<usize>,
    events: Range<usize>,
}

impl Step {
    fn places(&self) -> Range<usize> {
        self.censored.start..self.events.end
    }
}

impl Cox {
    /// Each row's time, and whether its event was seen then. If not, the row is censored at that time.
    pub fn new(
        times: impl IntoIterator<Item = f64>,
        events: impl IntoIterator<Item = bool>,
    ) -> Result<Self, Error> {
        // Adding zero turns a negative zero into a plain one.
        let (times, events) =
            (Vec::from_iter(times.into_iter().map(|time| time + 0.0)), Vec::from_iter(events));
        check_finite("y", &times)?;
        if events.len() != times.len() {
            let complaint = format!("has {} entries, but there are {} times", events.len(), times.len());
            return Err(Error::bad_argument("event", None, complaint));
        }
        let mut order = Vec::from_iter(0..times.len());
        order.sort_by(|&i, &j| times[j].total_cmp(&times[i]).then(events[i].cmp(&events[j])));
        let (mut steps, mut start, mut end) = (Vec::new(), 0, 0);
        for tied in order.chunk_by(|&i, &j| times[i] == times[j] && events[i] == events[j]) {
            end += tied.len();
            if events[tied[0]] {
                steps.push(Step { censored: start..end - tied.len(), events: end - tied.len()..end });
                start = end;
            }
        }
        // What is censored before the first event is never at risk.
        order.truncate(start);
        let cox = Self { events, order, steps };
        cox.check(&vec![1.0; times.len()]).map(|()| cox)
    }

    /// The number of a step's events that have weight, and the sum of their weights.
    fn tally(&self, step: &Step, weights: &[f64]) -> (usize, f64) {
        let counted =
            self.order[step.events.clone()].iter().map(|&row| weights[row]).filter(|&weight| weight > 0.0);
        counted.fold((0, 0.0), |(count, sum), weight| (count + 1, sum + weight))
    }

    fn risk_sets(&self, eta: &[f64], weights: &[f64]) -> RiskSets {
        let (mut risks, mut sets) = (vec![0.0; self.order.len()], vec![RiskSet::default(); self.steps.len()]);
        let mut values = vec![0.0; self.steps.len()];
        let mut peak = f64::MIN;
        for ((step, set), value) in self.steps.iter().zip(&mut sets).zip(&mut values) {
            let counted =
                || step.places().map(|place| (place, self.order[place])).filter(|it| weights[it.1] > 0.0);
            let before = peak;
            peak = counted().fold(peak, |peak, (_, row)| peak.max(eta[row]));
            set.carry = if peak > before { (before - peak).exp() } else { 1.0 };
            for (place, row) in counted() {
                risks[place] = eta[row] - peak;
                *value -= if self.events[row] { weights[row] * risks[place] } else { 0.0 };
            }
        }
        vectorized(
            #[inline(always)]
            || risks.iter_mut().for_each(|risk| *risk = exp(*risk)),
        );
        risks.iter_mut().zip(&self.order).for_each(|(risk, &row)| *risk *= weights[row]);

        // A running sum's errors would be in every later term, and hide what a short step gains.
        let (mut at_risk, mut lost) = (0.0, 0.0);
        for ((step, set), value) in self.steps.iter().zip(&mut sets).zip(&mut values) {
            let [censored, of_events] =
                [&step.censored, &step.events].map(|it| pairwise_sum(&risks[it.clone()]));
            (at_risk, lost) = (set.carry * at_risk, set.carry * lost);
            let (survivors, (count, weight)) = (at_risk + (lost + censored), self.tally(step, weights));
            let mean_weight = weight / count as f64;
            for left in 1..=count {
                let share = left as f64 / count as f64;
                let sum = survivors + share * of_events;
                *value += mean_weight * sum.ln();
                let (first, second) = (mean_weight / sum, mean_weight / sum / sum);
                set.first = [set.first[0] + first, set.first[1] + share * first];
                set.second = [
                    set.second[0] + second,
                    set.second[1] + share * second,
                    set.second[2] + share * share * second,
                ];
            }
            let added = lost + censored + of_events;
            let sum = at_risk + added;
            (at_risk, lost) = (sum, added - (sum - at_risk));
        }
        RiskSets { value: pairwise_sum(&values), risks, sets }
    }

    /// For each place, the sum of what the risk sets that hold it give: `term` has that for a survivor and for an
    /// event. It is in units of the risks to this negative power.
    fn accumulate(&self, sets: &[RiskSet], power: i32, term: impl Fn(&RiskSet) -> [f64; 2]) -> Vec<f64> {
        let (mut sums, mut earlier) = (vec![0.0; self.order.len()], 0.0);
        for (step, set) in self.steps.iter().zip(sets).rev() {
            let [of_survivor, of_event] = term(set);
            sums[step.censored.clone()].fill(earlier + of_survivor);
            sums[step.events.clone()].fill(earlier + of_event);
            earlier = (earlier + of_survivor) * if set.carry < 1.0 { set.carry.powi(power) } else { 1.0 };
        }
        sums
    }
}

/// Each e^η is relative to the largest in its step's risk set, so nothing overflows however far apart they lie.
struct RiskSets {
    value: f64,
    /// The weight times e^η, for each place.
    risks: Vec<f64>,
    sets: Vec<RiskSet>,
}

#[derive(Clone, Default)]
struct RiskSet {
    /// What turns the risks of the step before into this one's units.
    carry: f64,
    /// With f the share of the events that is left in each of Efron's sums S: Σ fʲ/S and Σ fʲ/S², for j from 0.
    first: [f64; 2],
    second: [f64; 3],
}

impl DataFit for Cox {
    fn rows(&self) -> usize {
        self.events.len()
    }

    fn evaluate(&self, eta: &[f64], weights: &[f64], slopes: &mut [f64], curvatures: &mut [f64]) -> f64 {
        let RiskSets { value, risks, sets } = self.risk_sets(eta, weights);
        let hazards = self.accumulate(&sets, 1, |set| set.first);
        let squares = self.accumulate(&sets, 2, |set| [set.second[0], set.second[2]]);
        for (place, (&row, risk)) in self.order.iter().zip(risks).enumerate() {
            slopes[row] = risk * hazards[place] - if self.events[row] { weights[row] } else { 0.0 };
            curvatures[row] = (risk * (hazards[place] - risk * squares[place])).max(0.0);
        }
        value
    }

    fn hessian(&self, eta: &[f64], weights: &[f64]) -> HessianProduct<'_> {
        let RiskSets { risks, sets, .. } = self.risk_sets(eta, weights);
        let hazards = self.accumulate(&sets, 1, |set| set.first);
        Box::new(move |change| {
            // Each step's sums of risk times change, over its survivors and with its events.
            let (mut sums, mut sum) = (Vec::with_capacity(sets.len()), 0.0);
            for (step, set) in self.steps.iter().zip(&sets) {
                let add = |sum: f64, place: usize| sum + risks[place] * change[self.order[place]];
                let survivors = step.censored.clone().fold(set.carry * sum, add);
                sum = step.events.clone().fold(survivors, add);
                sums.push((survivors, sum - survivors));
            }
            let (mut product, mut earlier) = (vec![0.0; change.len()], 0.0);
            for ((step, set), (survivors, events)) in self.steps.iter().zip(&sets).zip(sums).rev() {
                let of_survivor = earlier + (survivors * set.second[0] + events * set.second[1]);
                let of_event = earlier + (survivors * set.second[1] + events * set.second[2]);
                for place in step.places() {
                    let (row, mean) =
                        (self.order[place], if place < step.events.start { of_survivor } else { of_event });
                    product[row] = risks[place] * (hazards[place] * change[row] - mean);
                }
                earlier = set.carry * of_survivor;
            }
            product
        })
    }

    /// Where the events of each time have one η, far above those of the survivors.
    fn least_value(&self, weights: &[f64]) -> f64 {
        let of_step = |step: &Step| -> f64 {
            let (count, weight) = self.tally(step, weights);
            (1..=count).map(|left| weight / count as f64 * (weight * left as f64 / count as f64).ln()).sum()
        };
        self.steps.iter().map(of_step).sum()
    }

    fn check(&self, weights: &[f64]) -> Result<(), Error> {
        match self.events.iter().zip(weights).any(|(&event, &weight)| event && weight > 0.0) {
            true => Ok(()),
            false => Err(Error::bad_argument(
                "event",
                None,
                "has no events to fit: every row that counts is censored",
            )),
        }
    }

    fn class_of(&self, row: usize) -> usize {
        self.events[row].into()
    }

    fn ignores_shift(&self) -> bool {
        true
    }

    fn has_known_scale(&self) -> bool {
        true
    }
}
