//! What a solver remembers of its problem, to refuse resuming on another.
//!
//! Inputs are hashed. Computed values, whose last bits differ between processors, are compared
//! through a few random sums instead. The recipe is part of the checkpoint format.

use super::Model;
use crate::design::Design;
use crate::error::{Error, ErrorKind, Result};
use crate::kernel::vectorized;
use crate::penalty::Phi;
use crate::random::Random;
pub(crate) use crate::stored::format1::Fingerprint;
use crate::stored::format1::Part;

/// In place of a sum of magnitudes, this marks an entry of the origin's reference point.
const REFERENCE: f64 = -1.0;
/// The sums that are kept of one list of values.
const LANES: usize = 8;

impl Part {
    fn of_data(model: &Model<'_>) -> Result<Self> {
        let mut data = Self::default();
        data.hash([model.size() as u64]);
        data.sum(&model.origin.at_zero.gradient);
        // What zero does not show of the data term, one other point does.
        let probe = |stride: usize| {
            let mut x = vec![0.0; model.size()];
            (0..x.len()).step_by(stride).for_each(|k| x[k] = (64 + 37 * k % 61) as f64 / 4096.0);
            x
        };
        let marks = model.data.marks();
        marks.inputs.iter().for_each(|input| data.hash_floats(input));
        marks.samples.iter().for_each(|samples| data.sum(samples));
        match Some(model.design).filter(|design| design.size().is_some()) {
            Some(design) => {
                data.hash([design.means.is_some().into()]);
                data.hash_floats(marks.target);
                data.hash((design.width > 1).then_some(design.width as u64));
                data.sum(design.scales.unwrap_or_default());
                let mut stride = 1;
                if design.gram.map.has_entries() && design.has_rows() {
                    // The norms and Aᵀy cover every column already, so a few save a pass over A.
                    data.sum(design.norms);
                    stride = model.size().div_ceil(16);
                }
                data.sum(&design.gram.product(&probe(stride))?);
                data.sum_units(&design);
            }
            None => {
                data.sum(&[model.origin.at_zero.value]);
                model.try_evaluate(probe(1))?.inspect(|there| data.sum(&there.gradient));
            }
        }
        data.sums.extend(model.origin.reference.iter().flatten().map(|&x| (x, REFERENCE)));
        model.design.ranks().merged(data, Self::joined)
    }

    /// What centring and standardizing take out of the columns, on a scale that lets no column hide another.
    /// These sums come last, since stored fingerprints may end before them.
    fn sum_units(&mut self, design: &Design<'_>) {
        /// Added to each logarithm, so that one near 0 is not held to more digits than it has.
        const LEVEL: f64 = 100.0;
        if design.means.is_none() && design.scales.is_none() {
            return;
        }
        let scales = design.scales.unwrap_or_default();
        let means = design.means.unwrap_or_default();
        let rows = design.weighted_rows();
        let in_spreads = |(place, mean): (usize, &f64)| {
            let k = place / design.gram.map.cell() * design.width;
            let spread = scales.get(k).unwrap_or(&1.0) * (design.norms[k] / rows).sqrt();
            if spread > 0.0 { (mean / spread).asinh() } else { 0.0 }
        };
        let units = scales.iter().map(|scale| scale.ln()).chain(means.iter().enumerate().map(in_spreads));
        self.sum(&units.map(|unit| unit + LEVEL).collect::<Vec<_>>());
    }

    /// The part for the rows of two ranks.
    fn joined(mut self, higher: Self) -> Self {
        self.hash([higher.hash]);
        self.sums
            .iter_mut()
            .zip(higher.sums)
            .for_each(|(sum, other)| *sum = (sum.0 + other.0, sum.1 + other.1));
        self
    }

    fn hash(&mut self, words: impl IntoIterator<Item = u64>) {
        for word in words {
            self.hash =
                (self.hash.rotate_left(23) ^ word).wrapping_add(1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        }
    }

    fn hash_floats(&mut self, values: &[f64]) {
        self.hash(values.iter().map(|value| value.to_bits()).chain([values.len() as u64]));
    }

    fn sum(&mut self, values: &[f64]) {
        let (blocks, rest) = values.as_chunks::<LANES>();
        let last: [f64; LANES] = std::array::from_fn(|i| rest.get(i).copied().unwrap_or(0.0));
        let [signed, sizes] = vectorized(
            #[inline(always)]
            || {
                let mut random = Random::new(5);
                let mut sums = [[0.0; LANES]; 2];
                for block in blocks.iter().chain([&last]) {
                    let bytes = random.bits().to_le_bytes();
                    sums[0] = std::array::from_fn(|i| sums[0][i] + block[i] * (f64::from(bytes[i]) - 127.5));
                    sums[1] = std::array::from_fn(|i| sums[1][i] + 128.0 * block[i].abs());
                }
                sums
            },
        );
        self.sums.extend(signed.into_iter().zip(sizes));
    }

    /// `other` may have `optional` further sums at its end.
    fn matches(&self, other: &Self, optional: usize, tolerance: f64) -> bool {
        let close = |(a, b): (&(f64, f64), &(f64, f64))| (a.0 - b.0).abs() <= tolerance * a.1.max(0.0);
        self.hash == other.hash
            && [0, optional].map(|more| self.sums.len() + more).contains(&other.sums.len())
            && self.sums.iter().zip(&other.sums).all(close)
    }
}

impl Fingerprint {
    pub fn of(model: &Model<'_>) -> Result<Self> {
        let data = match model.origin.fingerprint.get() {
            Some(known) => known.clone(),
            None => {
                let data = Part::of_data(model)?;
                model.origin.fingerprint.get_or_init(|| data).clone()
            }
        };
        let mut penalty = Part::default();
        penalty.hash([model.penalty.bounds.is_nonnegative().into()]);
        let other_bounds =
            model.given_bounds.intervals().iter().filter(|_| !model.penalty.bounds.is_nonnegative());
        penalty.hash(other_bounds.flat_map(|interval| [interval.lower, interval.upper].map(f64::to_bits)));
        penalty.hash(model.penalty.given_ridge.words());
        penalty.hash_floats(model.penalty.phi.weights());
        penalty.hash_floats(model.penalty.phi.entry_weights());
        let probes =
            |phi: &Phi| [1e-6, 1e-3, 0.3, 2.0, 40.0, 1e4].iter().map(|&t| phi.value(t).ln_1p()).sum();
        let mut samples = Vec::new();
        for (first, phi) in model.penalty.phi.family_runs() {
            penalty.hash([first as u64]);
            samples.push(phi.exponent().unwrap_or_else(|| probes(phi)));
        }
        if model.penalty.phi.has_groups() {
            model
                .penalty
                .terms()
                .for_each(|term| penalty.hash(term.members().iter().map(|&k| k as u64).chain([u64::MAX])));
        }
        penalty.sum(&samples);
        if !model.penalty.acts_on_x() {
            penalty.sum(&model.penalty.lift(&Random::new(6).uniform(model.size()))?);
        }

        let setting =
            penalty.sums.iter().map(|sum| sum.0).chain([model.penalty.alpha, f64::from_bits(penalty.hash)]);
        model.design.ranks().confirm(&setting.collect::<Vec<_>>())?;
        Ok(Self { alpha: model.penalty.alpha, data, penalty })
    }

    /// The start that set the stored run's scale, where zero could not.
    pub fn reference(&self) -> Option<Vec<f64>> {
        let entries: Vec<f64> =
            self.data.sums.iter().filter(|sum| sum.1 == REFERENCE).map(|sum| sum.0).collect();
        (!entries.is_empty()).then_some(entries)
    }

    pub fn check(&self, model: &Model<'_>) -> Result<()> {
        let now = Self::of(model)?;
        let tolerance = if model.plan.has_single_values { 1e-5 } else { 1e-12 };
        let units = if model.design.size().is_some() { LANES } else { 0 };
        let difference = if !self.data.matches(&now.data, units, tolerance) {
            let or_split =
                if model.design.split().is_some() { ", or were split over other ranks" } else { "" };
            format!("its data differ{or_split}")
        } else if self.alpha != now.alpha {
            format!("its alpha is {}, not {}", self.alpha, now.alpha)
        } else if !self.penalty.matches(&now.penalty, 0, tolerance) {
            "its penalty or constraints differ".to_owned()
        } else {
            return Ok(());
        };
        Err(Error::new(
            ErrorKind::Checkpoint,
            format!("the checkpoint belongs to a different problem: {difference}"),
        ))
    }
}
