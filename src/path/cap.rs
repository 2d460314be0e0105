//! A cap on the terms of the chosen fit: which points qualify, and where a path needs more of them.

use super::AlphaPath;
use super::criterion::Support;
use super::ends::Ends;
use crate::error::Error;
use crate::problem::DataTerm;

/// Terms can leave again, so a path ends only after this many points in a row exceed the cap. That is half a decade.
const POINTS_PAST_CAP: usize = 8;
/// Terms that enter within this ratio of α are taken to enter together.
const FINEST_STEP: f64 = 1.001;

impl AlphaPath {
    pub(super) fn allows(&self, support: Support) -> bool {
        self.max_nonzeros.is_none_or(|cap| support.terms <= cap)
    }

    /// Which of the points with these supports may be chosen. An error if none may.
    pub(super) fn allowed(&self, supports: &[Support]) -> Result<Vec<bool>, Error> {
        let fewest = supports.iter().map(|support| support.terms).min().unwrap_or_default();
        match self.max_nonzeros {
            Some(cap) if fewest > cap => Err(Error::invalid(format!(
                "no point of the path has at most {cap} nonzero terms: the fewest are {fewest}; allow more, or \
                 use a larger alpha and a penalty that gives zeros, such as a power with p ≤ 1"
            ))),
            _ => Ok(supports.iter().map(|&support| self.allows(support)).collect()),
        }
    }
}

impl<D: DataTerm> Ends<'_, D> {
    /// The place, from the top, of the smallest α that the cap allows.
    fn last_within_cap(&self, path: &AlphaPath) -> Option<usize> {
        self.descending.iter().rposition(|&point| path.allows(self.points[point].support))
    }

    pub fn is_past_cap(&self, path: &AlphaPath) -> bool {
        let within = self.last_within_cap(path).map_or(0, |place| place + 1);
        self.descending.len() >= within + POINTS_PAST_CAP
    }

    /// Where the path steps over the cap: the point before the step, and the α halfway along it.
    pub fn step_over_cap(&self, path: &AlphaPath) -> Option<(usize, f64)> {
        let cap = path.max_nonzeros.filter(|_| path.given.is_none())?;
        let &[upper, lower] = self.descending[self.last_within_cap(path)?..].first_chunk()?;
        let [high, low] = [upper, lower].map(|point| self.points[point].solution.alpha());
        (self.points[upper].support.terms < cap && high > FINEST_STEP * low)
            .then(|| (upper, high.sqrt() * low.sqrt()))
    }
}
