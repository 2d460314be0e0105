//! A user's family that jumps at zero. The provided stand-ins see only its slope, so those of ℓ⁰ are added for the jump.

use super::{Family, L0};

/// Nearer to zero than any coefficient that matters.
const TINY: f64 = 1e-60;

/// The height of a jump at zero that the family's stand-ins leave out.
pub(super) fn lost_jump(family: &impl Family) -> Option<f64> {
    let height = family.value(TINY);
    let ramp = (TINY * TINY * family.smoothed_weight(TINY, TINY)).max(TINY * family.shifted_slope(0.0, TINY));
    // Just above the least float, a continuous family has all but vanished.
    (height.is_finite() && ramp < 1e-12 * height && family.value(f64::MIN_POSITIVE) > 0.5 * height)
        .then_some(height)
}

pub(super) struct Jumping<F> {
    pub family: F,
    pub height: f64,
}

/// Each method is the family's own plus that of the jump.
macro_rules! with_the_jump {
    ($($method:ident),*) => {$(
        fn $method(&self, t: f64, epsilon: f64) -> f64 {
            self.family.$method(t, epsilon) + self.height * L0.$method(t, epsilon)
        }
    )*};
}

impl<F: Family> Family for Jumping<F> {
    fn value(&self, t: f64) -> f64 {
        self.family.value(t)
    }

    fn slope(&self, t: f64) -> f64 {
        if t > 0.0 { self.family.slope(t) } else { f64::INFINITY }
    }

    fn curvature(&self, t: f64) -> f64 {
        self.family.curvature(t)
    }

    fn is_concave(&self) -> bool {
        self.family.is_concave()
    }

    fn shifted(&self, t: f64, epsilon: f64) -> f64 {
        let beyond = if t + epsilon > 0.0 { self.family.shifted(t, epsilon) - self.height } else { 0.0 };
        beyond + self.height * L0.shifted(t, epsilon)
    }

    with_the_jump!(shifted_slope, smoothed, smoothed_weight, smoothed_curvature);

    fn prox(&self, v: f64, lambda: f64) -> f64 {
        self.family.prox(v, lambda)
    }
}
