//! How many supports compete with the one at hand. Where there are too many for the rows to tell apart,
//! some fit well by chance, and only a search finds them.

use crate::kernel::{count_nonzero, support};
use crate::model::Model;
use crate::model::plan::RouteKind;
use crate::penalty::{Term, Thresholds};

/// The information per row from which exploring grows, and that from which it grows no more.
const LIGHT: f64 = 0.6;
const HEAVY: f64 = 3.6;
/// What a row can tell.
const FULL: f64 = 1.0;
/// The effort for each unit of information per row.
const EFFORT: f64 = 0.5;
/// From this many supports per row on, the lowest share little with those that a descent finds, and the
/// work to come as near them grows about as this power.
const MANY_SUPPORTS: f64 = 1.4;
const GROWTH: i32 = 6;
const LEAST_FACTOR: f64 = 0.4;
const MOST_FACTOR: f64 = 10.0;
/// With fewer nonzeros, one term at its threshold matters, and exchanges cost little.
pub(super) const MANY_NONZEROS: usize = 40;

/// For k nonzeros among n terms, and m rows.
#[derive(Clone, Copy)]
pub(super) struct Crowding {
    /// k·ln(n)/m, which names each nonzero, and the columns that blocks have beyond their first.
    information_per_row: f64,
    /// k·ln(n/k)/m, about the logarithm of the number of such supports. It is small where k is near n.
    supports_per_row: f64,
}

impl Crowding {
    pub fn of(model: &Model<'_>, nonzeros: usize) -> Self {
        let terms = model.penalty.phi.term_count(model.size()) as f64;
        let lanes = model.design.lanes() as f64;
        let columns_of_a_term = model.size() as f64 / lanes / terms;
        let share = nonzeros as f64 / model.design.rows() as f64;
        Self {
            information_per_row: share * (terms.ln() / lanes + columns_of_a_term - 1.0),
            supports_per_row: share * (terms / nonzeros.max(1) as f64).ln() / lanes,
        }
    }

    /// Whether exploring is worth trying without other evidence.
    pub fn is_full(self) -> bool {
        self.information_per_row > FULL
    }

    /// Whether there are more supports of this size than the rows can tell apart.
    pub fn is_ambiguous(self) -> bool {
        self.supports_per_row > FULL
    }

    /// The factor by which many supports lengthen a search, and few shorten it.
    pub fn effort_factor(self) -> f64 {
        (self.supports_per_row / MANY_SUPPORTS).powi(GROWTH).clamp(LEAST_FACTOR, MOST_FACTOR)
    }

    /// The work that exploring is worth, as a multiple of some milliseconds.
    pub fn effort(self) -> f64 {
        EFFORT * (self.information_per_row.clamp(LIGHT, HEAVY) - LIGHT) * self.effort_factor()
    }
}

/// The share of a column that the nonzeros explain even if it is independent of them.
pub(super) fn overlap_by_chance(model: &Model<'_>, x: &[f64]) -> f64 {
    count_nonzero(x) as f64 / (model.design.lanes() * model.design.rows()) as f64
}

/// About the largest such share among all columns, from the upper tail of χ².
pub(super) fn largest_overlap_by_chance(model: &Model<'_>, x: &[f64]) -> f64 {
    let mean = overlap_by_chance(model, x);
    let tail = (model.size() as f64).ln() / model.design.rows() as f64;
    mean + 2.0 * (mean * tail).sqrt() + 2.0 * tail
}

/// Whether chance alone puts barriers between supports: a term like the nonzeros would leave zero by a jump,
/// once they are refitted. Under a cusp it always does. Under SCAD or MCP it glides, until few rows are left.
pub(super) fn has_barriers_by_chance(model: &Model<'_>, x: &[f64]) -> bool {
    let leftover = 1.0 - overlap_by_chance(model, x);
    let mut thresholds = Thresholds::new();
    let jumps = |term: Term<'_>| {
        let curvature = leftover * term.largest(&model.origin.norms);
        Thresholds::upper(term.entry_threshold(curvature, &mut thresholds)) < term.level * term.phi.slope(0.0)
    };
    let nonzeros = support(&model.penalty.phi.magnitudes(x));
    leftover <= 0.0 || nonzeros.into_iter().map(|index| model.penalty.term(index)).any(jumps)
}

/// Whether a cusp may hold a path on supports that others, which it never meets, would beat. Few nonzeros are no
/// safeguard among columns that are nearly equal, and are cheap to find again.
pub(crate) fn has_rivals(model: &Model<'_>, x: &[f64]) -> bool {
    has_rivals_at(model, count_nonzero(&model.penalty.phi.magnitudes(x)))
}

fn has_rivals_at(model: &Model<'_>, nonzeros: usize) -> bool {
    let has_cusp = model.penalty.phi.families().any(|phi| phi.slope(0.0).is_infinite());
    let is_crowded = || Crowding::of(model, nonzeros).information_per_row > LIGHT;
    model.plan.route == RouteKind::Blocks && has_cusp && (nonzeros < MANY_NONZEROS || is_crowded())
}

/// Whether other supports are worth a try at a point of a path.
pub(crate) fn repays_moves(model: &Model<'_>, x: &[f64]) -> bool {
    let nonzeros = count_nonzero(&model.penalty.phi.magnitudes(x));
    nonzeros < MANY_NONZEROS || has_rivals_at(model, nonzeros)
}
