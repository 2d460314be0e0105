//! What follows from the parts of a problem. It is decided once, and never by what ran before, since a resumed run
//! has no past.

use crate::datafit::Data;
use crate::datafit::quadric::suits;
use crate::operator::Form;
use crate::penalty::Phi;
use crate::regularizer::Regularizer;

/// A smaller matrix stays in the cache as it is, and gains nothing from a rounded copy.
const FEWEST_SCREENED_ENTRIES: usize = 500_000;

/// The way to a minimum.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum RouteKind {
    /// The data term has columns, and φ takes the norms of blocks of x.
    Blocks,
    /// The data term is a user's code.
    ByCalls,
    /// Only products with A are at hand, or the penalty is the mixed norm.
    FirstOrder,
    /// The penalty acts on Λx.
    Analysis,
}

#[derive(Clone, Copy)]
pub(crate) struct Plan {
    pub route: RouteKind,
    /// Whether the data term is a user's code, whose calls are the cost of a run, and may be wrong.
    pub counts_calls: bool,
    /// Whether iterates pass through `f32`.
    pub is_single: bool,
    /// Whether the run is one of many on these data, as on a path, so that preparing them pays.
    pub is_repeated: bool,
    /// Whether its fits only rank the values of α, as those of a fold do.
    pub only_ranks: bool,
    /// Whether gradients and curvatures come from the Gram matrix of all columns.
    pub has_whole_gram: bool,
    /// Whether the block engine's passes read a copy of A in 16 bits.
    pub screens: bool,
    /// Whether the block engine's columns have every row.
    pub has_dense_columns: bool,
}

impl Plan {
    pub fn decide(data: Data<'_>, penalty: &Regularizer<'_>, is_single: bool, is_repeated: bool) -> Self {
        let design = data.design();
        let (gram, (rows, columns)) = (design.gram, design.gram.whole_shape());
        let route = match () {
            () if !penalty.acts_on_x() => RouteKind::Analysis,
            () if design.has_columns() && !penalty.phi.is_mixed_norm() => RouteKind::Blocks,
            () if data.calls().is_some() => RouteKind::ByCalls,
            () => RouteKind::FirstOrder,
        };
        let is_uncentred = matches!(gram.form, Form::Normal);
        let has_whole_gram = is_repeated
            && route != RouteKind::Analysis
            && data.is_quadratic()
            && is_uncentred
            && suits((rows, columns))
            && gram.store.whole_gram(gram.map).is_some();
        let has_one_threshold = penalty.own_phi.is_uniform()
            && penalty.own_phi.families().all(Phi::is_concave)
            && design.scales.is_some();
        // A loss with an intercept has slopes that sum to zero, so the columns' means add nothing.
        let screens = is_repeated
            && route == RouteKind::Blocks
            && !has_whole_gram
            && rows * columns >= FEWEST_SCREENED_ENTRIES
            && (is_uncentred || !data.is_quadratic())
            && design.split().is_none()
            && design.lanes() == 1
            && (penalty.own_phi.is_sum_of_norms() || has_one_threshold)
            && penalty.bounds.is_empty()
            && penalty.given_ridge.at(1.0) == 0.0;
        let has_dense_columns = route == RouteKind::Blocks
            && (has_whole_gram && !gram.map.has_entries() || design.has_dense_columns());
        Self {
            route,
            counts_calls: data.calls().is_some(),
            is_single,
            is_repeated,
            only_ranks: false,
            has_whole_gram,
            screens,
            has_dense_columns,
        }
    }

    /// Whether the block engine applies.
    pub fn has_blocks(self) -> bool {
        self.route == RouteKind::Blocks
    }
}
