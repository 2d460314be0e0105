//! The convex methods behind one type: how each begins, follows new weights, and advances.

use std::sync::Arc;

use super::gap::relative_gap;
use super::image::ImageDenoising;
use super::interior::Interior;
use super::primal_dual::RelaxedPrimalDual;
use super::splitting::Splitting;
use super::{Analysis, chain, synthesis};
use crate::datafit::Evaluation;
use crate::error::Result;
use crate::stored::{auto2, stored_as};

/// The residual before there are multipliers: the gap to a dual value of 0.
pub(crate) const UNCERTIFIED: f64 = 1.0;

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
        let gap = relative_gap(model, &point, &multipliers)?;
        Ok(Self { point, multipliers, gap, is_final })
    }
}

impl Method {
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

    /// Prepares for new weights.
    pub fn reweight(&mut self) {
        match self {
            Self::Image(image) => image.reweight(),
            Self::PrimalDual(method) => method.reweight(),
            Self::Interior(interior) => *interior = Interior::default(),
            Self::Chain | Self::Synthesis | Self::Splitting(_) => {}
        }
    }

    /// Some work on a convex problem, towards this relative gap. x comes with its multipliers, or with none.
    pub fn advance(
        &mut self,
        convex: &Analysis<'_>,
        (x, multipliers): (&[f64], &[f64]),
        goal: f64,
    ) -> Result<Solved> {
        match self {
            Self::Chain => chain::solve(convex),
            Self::Image(image) => image.advance(convex, goal),
            Self::Interior(interior) => interior.advance(convex, (x, multipliers), goal),
            Self::PrimalDual(method) => method.advance(convex),
            Self::Synthesis => synthesis::advance(convex, x, goal),
            Self::Splitting(splitting) => splitting.advance(convex),
        }
    }
}
