//! How many supports compete with the one at hand. Where there are too many for the rows to tell apart,
//! some fit well by chance, and only a search finds them.

use crate::kernel::{count_nonzero, support};
use crate::penalty::{Term, Thresholds};
use crate::problem::Model;

/// The load from which exploring grows, that from which it is tried without other evidence, and that
/// from which it grows no more.
const LIGHT: f64 = 0.6;
const FULL: f64 = 1.0;
const HEAVY: f64 = 3.6;
/// The effort for each unit of load.
const EFFORT: f64 = 0.5;
/// From this choice on, the lowest supports share little with those that a descent finds, and the work to
/// come as near them grows about as this power.
const WIDE_CHOICE: f64 = 1.4;
const GROWTH: i32 = 6;
const LEAST_RIVALRY: f64 = 0.4;
const MOST_RIVALRY: f64 = 10.0;

/// For k nonzeros among n terms. Both figures are for each row.
#[derive(Clone, Copy)]
pub(super) struct Load {
    /// k·ln n, and the columns that blocks have beyond their first.
    load: f64,
    /// k·ln(n/k), which is small where the support holds much of all there is.
    choice: f64,
}

impl Load {
    pub fn of(model: &Model<'_>, nonzeros: usize) -> Self {
        let terms = model.penalty.term_count(model.size()) as f64;
        let lanes = model.lanes() as f64;
        let columns_of_a_term = model.size() as f64 / lanes / terms;
        let share = nonzeros as f64 / model.rows() as f64;
        Self {
            load: share * (terms.ln() / lanes + columns_of_a_term - 1.0),
            choice: share * (terms / nonzeros.max(1) as f64).ln() / lanes,
        }
    }

    pub fn is_full(self) -> bool {
        self.load > FULL
    }

    /// Whether there are more supports of this size than the rows can tell apart.
    pub fn is_ambiguous(self) -> bool {
        self.choice > FULL
    }

    /// The factor by which a wide choice of supports lengthens a search, and a narrow one shortens it.
    pub fn rivalry(self) -> f64 {
        (self.choice / WIDE_CHOICE).powi(GROWTH).clamp(LEAST_RIVALRY, MOST_RIVALRY)
    }

    /// The work that the load is worth, as a multiple of some milliseconds.
    pub fn effort(self) -> f64 {
        EFFORT * (self.load.clamp(LIGHT, HEAVY) - LIGHT) * self.rivalry()
    }
}

/// The share of a column that the nonzeros explain even if it is independent of them.
pub(super) fn overlap_by_chance(model: &Model<'_>, x: &[f64]) -> f64 {
    count_nonzero(x) as f64 / (model.lanes() * model.rows()) as f64
}

/// About the largest such share among all columns, from the upper tail of χ².
pub(super) fn largest_overlap_by_chance(model: &Model<'_>, x: &[f64]) -> f64 {
    let mean = overlap_by_chance(model, x);
    let tail = (model.size() as f64).ln() / model.rows() as f64;
    mean + 2.0 * (mean * tail).sqrt() + 2.0 * tail
}

/// Whether chance alone puts barriers between supports: a term like the nonzeros would leave zero by a jump,
/// once they are refitted. Under a cusp it always does. Under SCAD or MCP it glides, until few rows are left.
pub(super) fn has_barriers_by_chance(model: &Model<'_>, x: &[f64]) -> bool {
    /// Thresholds are up to 3 % low, so one under this share of the slope at zero is that of a jump.
    const CLEARLY_BELOW: f64 = 0.95;
    let leftover = 1.0 - overlap_by_chance(model, x);
    let mut thresholds = Thresholds::new();
    let jumps = |term: Term<'_>| {
        let curvature = leftover * term.largest(&model.origin.norms);
        term.entry_threshold(curvature, &mut thresholds) < CLEARLY_BELOW * term.level * term.phi.slope(0.0)
    };
    let nonzeros = support(&model.penalty.magnitudes(x));
    leftover <= 0.0 || nonzeros.into_iter().map(|index| model.penalty.term(index, model.alpha)).any(jumps)
}
