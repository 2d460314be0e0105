//! The operator Λ of the analysis form.

use std::borrow::Cow;
use std::convert::identity;
use std::sync::OnceLock;

use super::pattern::Pattern;
use super::zeros::Zeros;
use super::{pattern, zeros};
use crate::error::{Error, Result};
use crate::kernel::{combined, get_or_make, max_abs, sum_of};
use crate::operator::{AsView, LinearMap, OwnedMatrix, SparseMatrix, View, check_view};
use crate::penalty::{Bounds, Interval};

/// Up to this many columns, the entries of a matrix-free operator are found by applying it to each.
pub(crate) const PROBED_COLUMNS: usize = 512;

pub(crate) struct Lambda {
    map: Box<dyn AsView + Send + Sync>,
    /// The squared column norms, which a chain writes out only if they are read. Their sum, and the largest.
    norms: OnceLock<Vec<f64>>,
    total_norm: f64,
    largest_norm: f64,
    pub pattern: Pattern,
    zeros: OnceLock<Zeros>,
}

impl Lambda {
    /// `channels` is the number of reals in a coefficient.
    pub fn new(map: impl LinearMap + Send + Sync + 'static, channels: usize) -> Result<Self> {
        let view = map.as_view();
        let (rows, columns) = view.shape();
        if rows == 0 || columns == 0 {
            return Err(Error::invalid(format!(
                "the analysis operator is {rows} × {columns}, but must not be empty"
            )));
        }
        if !view.has_entries() {
            check_view(view)?;
        }
        let mut copy = view.contiguous_copy();
        let survey = |view: View<'_>| view.survey("the analysis operator", &vec![0.0; rows]);
        // Only a sparse matrix is known to be finite.
        let surveyed = match view {
            View::Sparse(_) => None,
            _ => Some(survey(copy.as_ref().map_or(view, AsView::as_view))?),
        };
        let entries = entries_of(view)?;
        let pattern = entries.as_deref().map_or(Pattern::Other, |entries| Pattern::of(entries, channels));
        let norms = match surveyed {
            Some((_, norms)) => OnceLock::from(norms),
            None if pattern == Pattern::Chain => OnceLock::new(),
            None => OnceLock::from(survey(view)?.1),
        };
        let (total_norm, largest_norm) = match norms.get() {
            Some(norms) => (sum_of(norms, identity), max_abs(norms)),
            None => (2.0 * rows as f64, rows.min(2) as f64),
        };
        // Differences often arrive as a dense array.
        if let Some(sparse) =
            entries.filter(|sparse| view.is_dense() && 8 * sparse.values().len() < rows * columns)
        {
            copy = Some(OwnedMatrix::Sparse(sparse.into_owned()));
        }
        let map: Box<dyn AsView + Send + Sync> = match copy {
            Some(copy) => Box::new(copy),
            None => Box::new(map),
        };
        Ok(Self { map, norms, total_norm, largest_norm, pattern, zeros: OnceLock::new() })
    }

    pub fn view(&self) -> View<'_> {
        self.map.as_view()
    }

    /// The squared column norms.
    pub fn norms(&self) -> &[f64] {
        self.norms.get_or_init(|| Pattern::chain_norms(self.view().shape().1))
    }

    /// The length of the longest column.
    pub fn reach(&self) -> f64 {
        self.largest_norm.sqrt()
    }

    /// Λx.
    pub fn apply(&self, x: &[f64]) -> Result<Vec<f64>> {
        match self.pattern {
            Pattern::Chain => Ok(combined(&x[1..], x, |next, this| next - this)),
            Pattern::Image { width, channels: 1 } => Ok(pattern::image_gradient(x, width)),
            Pattern::Image { .. } | Pattern::Other => self.view().apply(x),
        }
    }

    /// Λᵀu.
    pub fn adjoint(&self, u: &[f64]) -> Result<Vec<f64>> {
        match self.pattern {
            Pattern::Chain => Ok(pattern::chain_adjoint(u)),
            Pattern::Image { width, channels: 1 } => Ok(pattern::image_adjoint(u, width)),
            Pattern::Image { .. } | Pattern::Other => self.view().adjoint(u),
        }
    }

    /// Λx, where an entry that the rounding of x alone could explain is zero. No x of floats would
    /// otherwise have, say, fourth differences that vanish, and for p < 1 a tiny one is far from free.
    pub fn apply_exactly(&self, x: &[f64], rounding: f64) -> Result<Vec<f64>> {
        let z = self.apply(x)?;
        Ok(if self.pattern == Pattern::Other {
            self.zeros().without_rounding(z, rounding * max_abs(x))
        } else {
            z
        })
    }

    /// The weight ρ at which ρΛᵀΛ is as large as a data term with this diagonal.
    pub fn balance(&self, data_norms: &[f64]) -> f64 {
        let ratio = sum_of(data_norms, identity) / self.total_norm;
        if ratio.is_normal() { ratio } else { 1.0 }
    }

    /// x within its bounds, with the coefficients that a zero of z ties together replaced by their mean. z
    /// may go on with a copy of x, and what is on a bound there is so in the result.
    pub fn fused(&self, x: &[f64], z: &[f64], bounds: &Bounds) -> Vec<f64> {
        let (z, copy) = z.split_at(self.view().shape().0);
        let room = |(k, &interval): (usize, &Interval)| match copy.get(k) {
            Some(&end) if interval.ends_at(end) => Interval::point(end),
            _ => interval,
        };
        let rooms: Vec<Interval> =
            bounds.intervals().iter().cycle().take(x.len()).enumerate().map(room).collect();
        bounds.clamp(match self.pattern {
            Pattern::Image { width, channels: 1 } => zeros::fused(x, pattern::image_ties(z, width), &rooms),
            _ => zeros::fused(x, self.zeros().ties(z), &rooms),
        })
    }

    /// Whether [`fused`](Self::fused) makes every zero exact that can be made so.
    pub fn has_only_ties(&self) -> bool {
        self.pattern != Pattern::Other || self.zeros().are_all_ties()
    }

    pub fn zeros(&self) -> &Zeros {
        // The operator gave these entries once already, in `new`.
        let entries = || entries_of(self.view()).ok().flatten();
        get_or_make(&self.zeros, || entries().map(|entries| Zeros::new(&entries)).unwrap_or_default())
    }
}

/// `None` for a large matrix-free operator.
pub(crate) fn entries_of(view: View<'_>) -> Result<Option<Cow<'_, SparseMatrix>>> {
    Ok(match view {
        View::Sparse(matrix) => Some(Cow::Borrowed(matrix)),
        _ if view.has_entries() || view.shape().1 <= PROBED_COLUMNS => Some(Cow::Owned(view.to_sparse()?)),
        _ => None,
    })
}
