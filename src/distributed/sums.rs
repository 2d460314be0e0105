//! What the engine asks of the ranks. Alone, each of these gives back what it was given.
//!
//! Those that return no `Result` are for code that cannot fail in one process. After a failure they
//! leave the rank's own values, and [`Ranks::check`] ends the step before anything is made of them.

use pulp::bytemuck::cast_slice;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::Ranks;
use super::exchange::Tag;
use crate::error::{Error, ErrorKind, Result};

fn add(mut sums: Vec<u8>, terms: Vec<u8>) -> Option<Vec<u8>> {
    for (sum, term) in sums.as_chunks_mut().0.iter_mut().zip(terms.as_chunks().0) {
        *sum = (f64::from_ne_bytes(*sum) + f64::from_ne_bytes(*term)).to_ne_bytes();
    }
    (sums.len() == terms.len()).then_some(sums)
}

impl Ranks {
    /// Replaces each value by its sum over the ranks.
    #[track_caller]
    pub(crate) fn sum_each(&self, values: &mut [f64]) {
        self.sum_each_about(&[], values);
    }

    /// The same for values that were computed from `subject`, which all ranks must have alike.
    #[track_caller]
    pub(crate) fn sum_each_about(&self, subject: &[f64], values: &mut [f64]) {
        if let Some(link) = &self.0
            && let Ok(sums) =
                link.exchange(Tag::of_caller(cast_slice(subject)), Ok(cast_slice(values).to_vec()), &add)
        {
            values
                .iter_mut()
                .zip(sums.as_chunks().0)
                .for_each(|(value, sum)| *value = f64::from_ne_bytes(*sum));
        }
    }

    /// Sums the lower triangle of a square column-major matrix, and mirrors it.
    #[track_caller]
    pub(crate) fn sum_lower_triangle(&self, matrix: &mut [f64]) {
        if self.is_alone() {
            return;
        }
        let size = matrix.len().isqrt();
        let places = || (0..size).flat_map(|k| (k..size).map(move |j| (j, k)));
        let mut sums: Vec<f64> = places().map(|(j, k)| matrix[k * size + j]).collect();
        self.sum_each(&mut sums);
        for ((j, k), sum) in places().zip(sums) {
            matrix[k * size + j] = sum;
            matrix[j * size + k] = sum;
        }
    }

    /// Sums several lists in one exchange.
    #[track_caller]
    pub(crate) fn sum_lists(&self, lists: &mut [Vec<f64>]) {
        if self.is_alone() {
            return;
        }
        let mut sums = lists.concat();
        self.sum_each(&mut sums);
        lists.iter_mut().flatten().zip(sums).for_each(|(value, sum)| *value = sum);
    }

    #[track_caller]
    pub(crate) fn sums<const N: usize>(&self, mut values: [f64; N]) -> [f64; N] {
        self.sum_each(&mut values);
        values
    }

    #[track_caller]
    pub(crate) fn sum(&self, value: f64) -> f64 {
        self.sums([value])[0]
    }

    /// Fails unless all ranks have the same values.
    #[track_caller]
    pub(crate) fn confirm(&self, values: &[f64]) -> Result<()> {
        self.sum_each_about(values, &mut []);
        self.check()
    }

    #[track_caller]
    pub(crate) fn max(&self, value: f64) -> f64 {
        self.merged(value, f64::max).unwrap_or(value)
    }

    #[track_caller]
    pub(crate) fn any(&self, holds: bool) -> bool {
        self.sum(holds.into()) > 0.0
    }

    #[track_caller]
    pub(crate) fn all(&self, holds: bool) -> bool {
        !self.any(!holds)
    }

    /// The values of all ranks, merged in their order.
    #[track_caller]
    pub(crate) fn merged<T: Serialize + DeserializeOwned>(
        &self,
        own: T,
        merge: impl Fn(T, T) -> T,
    ) -> Result<T> {
        let Some(link) = &self.0 else { return Ok(own) };
        let merge = |lower: Vec<u8>, higher: Vec<u8>| {
            bincode::serialize(&merge(
                bincode::deserialize(&lower).ok()?,
                bincode::deserialize(&higher).ok()?,
            ))
            .ok()
        };
        let unfit = |error| Error::new(ErrorKind::Io, format!("a message between ranks is damaged: {error}"));
        let bytes = bincode::serialize(&own).map_err(unfit)?;
        drop(own);
        bincode::deserialize(&link.exchange(Tag::of_caller(&[]), Ok(bytes), &merge)?).map_err(unfit)
    }

    /// The lists of all ranks, one after another.
    #[track_caller]
    pub(crate) fn joined<T: Serialize + DeserializeOwned>(&self, own: Vec<T>) -> Result<Vec<T>> {
        self.merged(own, |mut lower, higher| {
            lower.extend(higher);
            lower
        })
    }
}
