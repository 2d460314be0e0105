//! What follows from the parts of a problem. It is decided once, and never by what ran before, since a resumed run
//! has no past. It holds for every α, and for every subproblem.

use crate::datafit::Data;
use crate::datafit::quadric::suits;
use crate::error::{Error, Feature, Result};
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

/// Where gradients and curvatures come from.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Gradients {
    /// The data term itself.
    Exact,
    /// The Gram matrix of all columns.
    WholeGram,
    /// For the block engine, a copy of A in 16 bits.
    Screened,
}

/// How quadratic models stand for a loss's second derivative.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum LossCurvature {
    /// The rows are separate, so their curvatures are all of it.
    Diagonal,
    /// A Gram block under the whole of it, for as long as the working set allows.
    Whole,
    /// The rows' curvatures only precondition it. The steps then converge linearly, and are extrapolated.
    Approximate,
}

/// How the jump of one term to or from zero is judged.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Jumps {
    /// The terms are not separate enough to move alone.
    Never,
    /// On the data term's quadratic model, which is the term itself.
    Exactly,
    /// On that model, whose curvature is an estimate.
    ByEstimate,
    /// That model only proposes them, and they are no part of the residual.
    Proposed,
    /// Along the term's line in a loss.
    OnLoss,
}

/// What the run is for.
#[derive(Clone, Copy, Default)]
pub(crate) struct Role {
    /// Whether it is one of many on these data, as on a path, so that preparing them pays.
    pub is_repeated: bool,
    /// Whether its fits only rank the values of α, as those of a fold do.
    pub only_ranks: bool,
}

#[derive(Clone, Copy)]
pub(crate) struct Plan {
    pub role: Role,
    pub route: RouteKind,
    pub gradients: Gradients,
    pub loss_curvature: LossCurvature,
    pub jumps: Jumps,
    /// Whether iterates pass through `f32`, and whether the data term's values do.
    pub is_single: bool,
    pub has_single_values: bool,
    /// Whether the block engine's columns have every row.
    pub has_dense_columns: bool,
    /// Whether the penalty has a quadratic model, for Newton's steps.
    pub has_newton_model: bool,
    /// Whether a multiple of the residual is a point of the dual problem.
    pub has_dual_residual: bool,
    /// Whether unpenalized columns that are nearly collinear are fitted in a basis of their own, at any α without a ridge.
    pub refits_free: bool,
    /// Whether a lasso that starts at zero follows its homotopy.
    pub follows_homotopy: bool,
    /// Whether Douglas–Rachford steps apply, should A be a tight frame.
    pub may_split: bool,
    /// What some solvers do not take.
    features: [Option<Feature>; 4],
}

impl Plan {
    pub fn decide(data: Data<'_>, penalty: &Regularizer<'_>, is_single: bool, role: Role) -> Self {
        let (design, phi) = (data.design(), penalty.own_phi);
        let route = match () {
            () if !penalty.acts_on_x() => RouteKind::Analysis,
            () if design.has_columns() && !phi.is_mixed_norm() => RouteKind::Blocks,
            () if data.calls().is_some() => RouteKind::ByCalls,
            () => RouteKind::FirstOrder,
        };
        let has_blocks = route == RouteKind::Blocks;
        let gradients =
            if role.is_repeated { repeated_gradients(data, penalty, route) } else { Gradients::Exact };
        let has_whole_gram = gradients == Gradients::WholeGram;
        let jumps = match (data.loss(), has_blocks) {
            _ if phi.is_mixed_norm() => Jumps::Never,
            (Some(_), true) => Jumps::OnLoss,
            (Some(_), false) => Jumps::Proposed,
            (None, true) => Jumps::Exactly,
            (None, false) => Jumps::ByEstimate,
        };
        Self {
            route,
            gradients,
            loss_curvature: match data.loss().filter(|loss| loss.rows.couples_rows()) {
                None => LossCurvature::Diagonal,
                Some(_) if design.lanes() == 1 => LossCurvature::Whole,
                Some(_) => LossCurvature::Approximate,
            },
            jumps,
            is_single,
            has_single_values: is_single && !data.is_stored_quadratic(),
            role,
            has_dense_columns: has_blocks
                && (has_whole_gram && !design.gram.map.has_entries() || design.has_dense_columns()),
            has_newton_model: !phi.is_mixed_norm(),
            has_dual_residual: data.is_least_squares(),
            refits_free: has_blocks && penalty.bounds.is_empty() && !is_single && design.has_rows(),
            follows_homotopy: has_whole_gram
                && !penalty.has_ridge()
                && penalty.bounds.is_at_most_nonnegative(),
            may_split: data.quadric().is_some() && penalty.is_bare(),
            features: [
                (route == RouteKind::Analysis).then_some(Feature::AnalysisForm),
                phi.is_mixed_norm().then_some(Feature::MixedNorm),
                (!has_blocks && data.nonlinear().is_none()).then_some(Feature::MatrixFree),
                penalty.bounds.feature(),
            ],
        }
    }

    /// Refuses the first of these features that the problem has, and names the solvers that take it.
    pub fn refuse(
        &self,
        solver: &'static str,
        features: &[Feature],
        instead: &'static [&'static str],
    ) -> Result<()> {
        match features.iter().find(|&&feature| self.features.contains(&Some(feature))) {
            Some(&feature) => Err(Error::refuse(solver, feature, instead)),
            None => Ok(()),
        }
    }
}

/// The source that many runs repay.
fn repeated_gradients(data: Data<'_>, penalty: &Regularizer<'_>, route: RouteKind) -> Gradients {
    let (design, phi) = (data.design(), penalty.own_phi);
    let (gram, (rows, columns)) = (design.gram, design.gram.whole_shape());
    let is_uncentred = matches!(gram.form, Form::Normal);
    let has_whole_gram = route != RouteKind::Analysis
        && data.is_quadratic()
        && is_uncentred
        && suits((rows, columns))
        && gram.store.whole_gram(gram.map).is_some();
    let has_one_threshold =
        phi.is_uniform() && phi.families().all(Phi::is_concave) && design.scales.is_some();
    // A loss with an intercept has slopes that sum to zero, so the columns' means add nothing.
    let screens = route == RouteKind::Blocks
        && rows * columns >= FEWEST_SCREENED_ENTRIES
        && (is_uncentred || !data.is_quadratic())
        && design.split().is_none()
        && design.lanes() == 1
        && (phi.is_sum_of_norms() || has_one_threshold)
        && penalty.is_bare();
    match () {
        () if has_whole_gram => Gradients::WholeGram,
        () if screens => Gradients::Screened,
        () => Gradients::Exact,
    }
}
