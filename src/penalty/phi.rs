//! A family with its type erased, and a fast lane for powers.

use std::any::Any;
use std::sync::Arc;

use super::jumping::{Jumping, lost_jump};
use super::search::{self, crossing, local_minimizers};
use super::{Family, FollowsAlpha, Interval, L0, Mcp, Power, Scad};
use crate::error::{Error, Result};

#[derive(Clone)]
pub(crate) enum Phi {
    Power(Power),
    Other { family: Arc<dyn Family>, concave: bool },
}

macro_rules! forward {
    ($($method:ident($($argument:ident),*)),*) => {$(
        #[inline]
        pub fn $method(&self, $($argument: f64),*) -> f64 {
            match self {
                Self::Power(power) => power.$method($($argument),*),
                Self::Other { family, .. } => family.$method($($argument),*),
            }
        }
    )*};
}

impl Phi {
    pub const ABSOLUTE: Self = Self::Power(Power::ABSOLUTE);

    pub fn new(family: impl Family) -> Self {
        match (&family as &dyn Any).downcast_ref::<Power>() {
            Some(power) => Self::Power(*power),
            None if let Some(height) = lost_jump(&family) => {
                Self::Other { concave: family.is_concave(), family: Arc::new(Jumping { family, height }) }
            }
            None => Self::Other { concave: family.is_concave(), family: Arc::new(family) },
        }
    }

    forward!(
        value(t),
        slope(t),
        curvature(t),
        shifted(t, epsilon),
        shifted_slope(t, epsilon),
        smoothed(t, epsilon),
        smoothed_weight(t, epsilon),
        smoothed_curvature(t, epsilon),
        prox(v, lambda)
    );

    /// The global minimizer of ½(t − v)² + λφ(|t|) in an interval.
    #[inline]
    pub fn prox_in(&self, v: f64, lambda: f64, interval: Interval) -> f64 {
        let free = self.prox(interval.cone().clamp(v), lambda);
        if interval.contains(free) || self.is_convex() {
            return interval.clamp(free);
        }
        let mut point = [v];
        self.prox_on_bounds(&mut point, lambda, &|_| interval);
        point[0]
    }

    /// Replaces v by the global minimizer of ½‖z − v‖² + λφ(‖z‖), with each entry in its interval.
    #[inline]
    pub fn group_prox_in(&self, v: &mut [f64], lambda: f64, interval: impl Fn(usize) -> Interval) {
        // A cone keeps every multiple of its points, so the nearest of them shrinks as any point does.
        v.iter_mut().enumerate().for_each(|(j, v)| *v = interval(j).cone().clamp(*v));
        let length = v.iter().map(|v| v * v).sum::<f64>().sqrt();
        let share = if length > 0.0 { self.prox(length, lambda) / length } else { 0.0 };
        if v.iter().enumerate().all(|(j, v)| interval(j).contains(share * v)) {
            v.iter_mut().for_each(|v| *v *= share);
        } else {
            self.prox_on_bounds(v, lambda, &interval);
        }
    }

    /// The nearest point to v within the bounds and any ball is a clamped multiple s·v, so this searches for s.
    fn prox_on_bounds(&self, v: &mut [f64], lambda: f64, interval: &dyn Fn(usize) -> Interval) {
        let given = &*v;
        let point = |share: f64| given.iter().enumerate().map(move |(j, v)| interval(j).clamp(share * v));
        let length = |share: f64| point(share).map(|z| z * z).sum::<f64>().sqrt();
        let cost = |share: f64| {
            let of_distance: f64 = point(share).zip(given).map(|(z, v)| z * (0.5 * z - v)).sum();
            of_distance + Some(length(share)).filter(|&t| t > 0.0).map_or(0.0, |t| lambda * self.value(t))
        };
        let derivative =
            |share: f64| share - 1.0 + share * lambda * self.slope(length(share)) / length(share);
        let inner = match lambda {
            0.0 | f64::INFINITY => Vec::new(),
            _ if self.is_convex() => vec![crossing(derivative, 0.0, 1.0)],
            _ => local_minimizers(derivative, 1.0),
        };
        let rated = inner.into_iter().chain([1.0]).map(|share| (share, cost(share)));
        let (share, _) = rated.fold((0.0, cost(0.0)), |best, next| if next.1 < best.1 { next } else { best });
        v.iter_mut().enumerate().for_each(|(j, v)| *v = interval(j).clamp(share * *v));
    }

    pub fn exponent(&self) -> Option<f64> {
        match self {
            Self::Power(power) => Some(power.exponent()),
            Self::Other { .. } => None,
        }
    }

    /// Whether this is ℓ⁰.
    pub fn is_count(&self) -> bool {
        self.as_family::<L0>().is_some()
    }

    pub fn follows_alpha(&self) -> bool {
        self.as_family::<FollowsAlpha>().is_some()
    }

    /// The shape, if this is SCAD or MCP in any form.
    fn bounded(&self) -> Option<Scad> {
        let fixed = || self.as_family().copied().or(self.as_family::<Mcp>().map(|mcp| mcp.0));
        self.as_family::<FollowsAlpha>().map(|family| family.current).or_else(fixed)
    }

    /// The family, if it is of this type and not a power.
    pub(super) fn as_family<F: Family>(&self) -> Option<&F> {
        let Self::Other { family, .. } = self else { return None };
        (family.as_ref() as &dyn Any).downcast_ref()
    }

    #[inline]
    pub fn is_concave(&self) -> bool {
        match self {
            Self::Power(power) => power.is_concave(),
            Self::Other { concave, .. } => *concave,
        }
    }

    /// Whether φ is known to be convex.
    #[inline]
    pub fn is_convex(&self) -> bool {
        self.exponent().is_some_and(|p| p >= 1.0)
    }

    /// Equal for two terms only if they have the same family.
    #[inline]
    pub fn identity(&self) -> u64 {
        match self {
            Self::Power(power) => power.exponent().to_bits(),
            Self::Other { family, .. } => Arc::as_ptr(family).addr() as u64,
        }
    }

    /// The largest v whose proximal point is zero, and the t that it jumps to beyond.
    pub fn threshold(&self, lambda: f64) -> (f64, f64) {
        match self {
            _ if lambda == 0.0 || lambda.is_infinite() => (lambda, 0.0),
            Self::Power(power) => power.threshold(lambda),
            Self::Other { .. } if self.bounded().is_some_and(|scad| scad.glides(lambda)) => (lambda, 0.0),
            Self::Other { family, .. } => search::threshold(family.as_ref(), lambda),
        }
    }

    /// Whether φ′(t)/t does not increase, so that parabolas lie above φ.
    pub fn has_parabolic_majorizers(&self) -> bool {
        self.exponent().is_some() || search::never_rises(|t| self.slope(t) / t)
    }

    /// Catches the usual slips in a user's family, at a few points.
    pub fn check(&self) -> Result<()> {
        if self.exponent().is_some() {
            return Ok(());
        }
        let refuse = |complaint: String| Err(Error::invalid(format!("the penalty family has {complaint}")));
        if self.value(0.0) != 0.0 {
            return refuse(format!("value(0) = {}, which must be 0", self.value(0.0)));
        }
        for t in [0.0, 0.0137, 0.731, 41.3] {
            let (value, slope) = (self.value(t), self.slope(t));
            if !(value >= 0.0 && slope >= 0.0) {
                return refuse(format!(
                    "value({t}) = {value} and slope({t}) = {slope}; both must be 0 or more"
                ));
            }
            let h = 1e-4 * t;
            let rise = self.value(t + h) - value;
            let ends = [slope * h, self.slope(t + h) * h];
            let slack = 1e-2 * (ends[0] + ends[1]) + 1e-12 * value.max(1.0);
            if t > 0.0 && (rise < ends[0].min(ends[1]) - slack || rise > ends[0].max(ends[1]) + slack) {
                return refuse(format!("slope({t}) = {slope}, but its value rises at {} there", rise / h));
            }
        }
        Ok(())
    }
}

/// Remembers thresholds, so that testing a zero takes one comparison and no power.
pub(crate) struct Thresholds {
    slots: Vec<((u64, u64), (f64, f64))>,
}

impl Thresholds {
    /// The bits of λ's mantissa that are kept.
    const BITS: u32 = 5;

    pub fn new() -> Self {
        Self { slots: Vec::new() }
    }

    /// [`Phi::threshold`] at a λ that is up to 3 % lower. That makes it a lower bound, and lets
    /// columns of similar norms share it.
    #[inline]
    pub fn at_most(&mut self, phi: &Phi, lambda: f64) -> (f64, f64) {
        const DROPPED_BITS: u32 = f64::MANTISSA_DIGITS - 1 - Thresholds::BITS;
        if let Some(1.0) = phi.exponent() {
            return (lambda, 0.0);
        }
        let key = (phi.identity(), lambda.to_bits() >> DROPPED_BITS);
        self.slots.resize(256, ((0, 0), (0.0, 0.0)));
        let slot = &mut self.slots[key.1 as usize % 256];
        if slot.0 != key {
            *slot = (key, phi.threshold(f64::from_bits(key.1 << DROPPED_BITS)));
        }
        slot.1
    }

    /// The upper bound that goes with a lower one from [`at_most`](Self::at_most). A threshold is concave
    /// in λ, so it rises by no more than λ was rounded.
    #[inline(always)]
    pub fn upper(lower: f64) -> f64 {
        lower * (1.0 + 1.0 / f64::from(1 << Self::BITS))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::penalty::Mcp;
    use crate::random::Random;

    #[test]
    fn the_proximal_point_leaves_zero_between_the_bounds_of_its_threshold() {
        let families = [0.1, 0.5, 1.0].map(|p| Phi::new(Power::new(p).unwrap()));
        for phi in families.into_iter().chain([Phi::new(Mcp::new(0.5, 1.0).unwrap())]) {
            for lambda in Random::new(1).uniform(200).into_iter().map(|share| 1e3_f64.powf(share)) {
                let lower = Thresholds::new().at_most(&phi, lambda).0;
                assert_eq!(phi.prox((1.0 - 1e-9) * lower, lambda), 0.0);
                assert!(phi.prox((1.0 + 1e-9) * Thresholds::upper(lower), lambda) > 0.0);
            }
        }
    }
}
