//! The convex methods behind one type: which applies, how it advances, and what it certifies.

use std::sync::Arc;

use super::conditions::{excess_with, first_order_residual};
use super::gap::relative_gap;
use super::image::ImageDenoising;
use super::interior::Interior;
use super::primal_dual::RelaxedPrimalDual;
use super::splitting::Splitting;
use super::{Analysis, chain, image, interior, splitting, synthesis};
use crate::datafit::Evaluation;
use crate::error::Result;
use crate::kernel::max_abs;
use crate::stored::{auto2, stored_as};

/// The residual before there are multipliers: the gap to a dual value of 0.
pub(crate) const UNCERTIFIED: f64 = 1.0;

/// The reals of an image from which a factor costs more than primal-dual steps.
const LARGE_IMAGE: usize = 2500;

#[derive(Clone, Debug)]
pub(crate) enum Method {
    Chain,
    Image(ImageDenoising),
    Interior(Interior),
    Splitting(Splitting),
    PrimalDual(RelaxedPrimalDual),
    Synthesis,
}

stored_as!(enum Method = auto2::Method {
    Chain, Image(inner), Interior(inner), Splitting(inner), PrimalDual(inner), Synthesis
});

/// Where a convex method has come to.
#[derive(Clone)]
pub(crate) struct Solved {
    pub point: Arc<Evaluation>,
    pub multipliers: Vec<f64>,
    /// Relative to F.
    pub gap: f64,
    /// Whether the method can do no better.
    pub is_final: bool,
}

impl Solved {
    pub fn certified(
        model: &Analysis<'_>,
        point: Arc<Evaluation>,
        multipliers: Vec<f64>,
        is_final: bool,
    ) -> Result<Self> {
        let gap = relative_gap(model, model.penalty.phi, &point, &multipliers)?;
        Ok(Self { point, multipliers, gap, is_final })
    }
}

impl Method {
    pub fn choose(model: &Analysis<'_>) -> Result<Self> {
        let is_concave =
            !model.penalty.phi.is_mixed_norm() && model.penalty.phi.families().all(|phi| phi.is_concave());
        let is_image = model.lambda.pattern.image().is_some();
        Ok(if is_concave && chain::applies(model) {
            Self::Chain
        } else if is_concave && image::applies(model) {
            Self::Image(ImageDenoising::default())
        } else if is_concave && synthesis::applies(model) {
            Self::Synthesis
        } else if is_image && model.size() >= LARGE_IMAGE {
            Self::PrimalDual(RelaxedPrimalDual::default())
        } else if is_concave && interior::applies(model)? {
            Self::Interior(Interior::default())
        } else if splitting::applies(model)? {
            Self::Splitting(Splitting::default())
        } else {
            Self::PrimalDual(RelaxedPrimalDual::default())
        })
    }

    /// Changes to a method that would now reach the tolerance of a convex problem sooner.
    pub fn reconsider(&mut self, model: &Analysis<'_>) -> Result<()> {
        let is_slow = match self {
            Self::Image(image) => image.is_slow(model.size(), model.tolerance),
            Self::PrimalDual(method) => {
                model.penalty.phi.is_sum_of_norms()
                    && image::is_beyond_interior(method.steps() as f64, model.size())
            }
            _ => false,
        };
        if is_slow && interior::applies(model)? {
            *self = Self::Interior(Interior::default());
        }
        Ok(())
    }

    /// Whether the gap of [`advance`](Self::advance) is already the certificate of a convex problem.
    pub fn certifies_its_rounds(&self) -> bool {
        matches!(self, Self::Chain | Self::Image(_) | Self::Interior(_))
    }

    /// Forgets its work, and prepares to go on from x.
    pub fn begin(&mut self, model: &Analysis<'_>, x: &[f64]) -> Result<()> {
        match self {
            Self::Chain | Self::Synthesis => {}
            Self::PrimalDual(method) => *method = RelaxedPrimalDual::new(model, x)?,
            Self::Image(image) => *image = ImageDenoising::default(),
            Self::Interior(interior) => *interior = Interior::default(),
            Self::Splitting(splitting) => *splitting = Splitting::new(model, x)?,
        }
        Ok(())
    }

    /// Some work on a convex problem, towards this relative gap. x comes with its multipliers, or with none.
    pub fn advance(
        &mut self,
        convex: &Analysis<'_>,
        (x, multipliers): (&[f64], &[f64]),
        goal: f64,
    ) -> Result<Solved> {
        Ok(match self {
            Self::Chain => chain::solve(convex)?,
            Self::Image(image) => image.advance(convex, goal)?,
            Self::Interior(interior) => {
                interior.advance(convex, (!multipliers.is_empty()).then_some((x, multipliers)), goal)?
            }
            Self::PrimalDual(method) => method.advance(convex)?,
            Self::Synthesis => synthesis::advance(convex, x, goal)?,
            Self::Splitting(splitting) => {
                let point = splitting.round(convex, convex.penalty.phi)?;
                let gap = first_order_residual(convex, &point, splitting.multipliers())?;
                Solved { point, multipliers: splitting.multipliers().to_vec(), gap, is_final: false }
            }
        })
    }

    /// The residual that certifies a point.
    pub fn certify(&self, model: &Analysis<'_>, point: &Evaluation, multipliers: &[f64]) -> Result<f64> {
        match self {
            Self::Splitting(splitting) => {
                let residual = first_order_residual(model, point, splitting.multipliers())?;
                // The gap costs a solve, and without a penalty it has nothing to be relative to.
                if residual > model.tolerance || !model.penalty.phi.is_convex() || model.penalty.alpha == 0.0
                {
                    return Ok(residual);
                }
                let gap = relative_gap(model, model.penalty.phi, point, splitting.multipliers())?;
                // Without a factor the bound is of first order in the residual, and F's error of second.
                let is_sharp = splitting.is_exact() || model.diagonal_curvature().is_some();
                Ok(residual.max(if is_sharp { gap } else { gap * gap }))
            }
            _ if multipliers.is_empty() => Ok(UNCERTIFIED),
            Self::Synthesis => synthesis::certify(model, point),
            Self::PrimalDual(method) if model.penalty.phi.is_convex() => method.certify(model, point),
            Self::PrimalDual(_) if model.diagonal_curvature().is_none() => {
                first_order_residual(model, point, multipliers)
            }
            _ if model.penalty.phi.is_convex() => relative_gap(model, model.penalty.phi, point, multipliers),
            _ => self.residual_of_tangent(model, point, multipliers),
        }
    }

    /// The residual of a nonconvex problem: that of the convex one that touches it at the point.
    fn residual_of_tangent(
        &self,
        model: &Analysis<'_>,
        point: &Evaluation,
        multipliers: &[f64],
    ) -> Result<f64> {
        /// A multiplier this near its new limit was on the old one, and moves with it.
        const NEAR_LIMIT: f64 = 0.9;
        let z = model.penalty.lift_exactly(&point.x)?;
        let tangent = model.penalty.tangent(&z, |_| 0.0);
        let mut multipliers = multipliers.to_vec();
        for term in tangent.nonzero_terms(&z, model.penalty.alpha) {
            let force = term.norm(&multipliers);
            if force > NEAR_LIMIT * term.level {
                term.members().iter().for_each(|&k| multipliers[k] *= term.level / force);
            }
        }
        let gap = relative_gap(model, &tangent, point, &multipliers)?;
        if matches!(self, Self::Image(_) | Self::PrimalDual(_)) {
            return Ok(gap);
        }
        // The gap is of second order in the error of x. Exact methods can afford the first.
        let (excess, _) = excess_with(model, point, &tangent, &multipliers[..z.len()])?;
        Ok(gap.max(max_abs(&excess) / model.origin.scale).min(UNCERTIFIED))
    }
}
