//! The minimizer of a convex function of one number, by Newton's method within a bracket.

/// Newton's step from a slope of this share of its terms leaves only rounding.
const NEARLY_ZERO: f64 = 1e-8;
/// The factor by which steps may grow until the minimizer is bracketed.
const GROWTH: f64 = 4.0;
/// Enough to cross the range of `f64` by growing steps, and to halve the last one down to rounding.
const MOST_STEPS: usize = 1200;

/// A convex function's derivatives at a point.
#[derive(Clone, Copy, Default)]
pub(crate) struct Derivatives {
    pub slope: f64,
    pub curvature: f64,
    /// The size of the terms that cancel in the slope.
    pub terms: f64,
}

/// Where the slope is zero, or NaN if it is NaN somewhere on the way.
pub(super) fn minimizer(start: f64, mut derivatives_at: impl FnMut(f64) -> Derivatives) -> f64 {
    let mut t = start;
    let (mut below, mut above) = (f64::NEG_INFINITY, f64::INFINITY);
    let mut last_newton = f64::INFINITY;
    let mut reach = start.abs().max(1.0);
    for _ in 0..MOST_STEPS {
        let Derivatives { slope, curvature, terms } = derivatives_at(t);
        if slope == 0.0 || slope.is_nan() {
            return t + slope;
        }
        *(if slope > 0.0 { &mut above } else { &mut below }) = t;
        let newton = -slope / curvature;
        let is_inside = below <= t + newton && t + newton <= above && newton.is_finite();
        if is_inside && (slope.abs() <= NEARLY_ZERO * terms || t + newton == t) {
            return t + newton;
        }
        // On an exponential, Newton's steps keep their length, however far there is to go.
        let is_closing_in = is_inside && newton.abs() <= 0.75 * last_newton;
        last_newton = if is_inside { newton.abs() } else { f64::INFINITY };
        let is_bracketed = (above - below).is_finite();
        let next = if is_closing_in && (is_bracketed || newton.abs() <= reach) {
            t + newton
        } else if is_bracketed {
            0.5 * (below + above)
        } else {
            reach *= GROWTH;
            t - slope.signum() * reach / GROWTH
        };
        if next <= below || next >= above {
            // A step onto an end of the bracket says nothing new.
            let middle = 0.5 * (below + above);
            if !(below < middle && middle < above) {
                break;
            }
            t = middle;
        } else {
            t = next;
        }
    }
    t
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_exponential_is_crossed_from_either_side_in_few_steps() {
        for (start, count) in [(0.0, 1e200), (0.0, 1e-200), (900.0, 3.0), (-900.0, 3.0), (0.0, 1.5)] {
            let mut steps = 0;
            let found = minimizer(start, |t: f64| {
                steps += 1;
                Derivatives { slope: t.exp() - count, curvature: t.exp(), terms: count }
            });
            assert!((found - count.ln()).abs() < 1e-12 && steps < 50, "{found} after {steps}");
        }
    }

    #[test]
    fn a_narrow_valley_between_straight_sides_is_found() {
        for (centre, width) in [(3e8, 1.0), (-2e-9, 1e-12)] {
            let found = minimizer(0.0, |t: f64| Derivatives {
                slope: (t - centre).clamp(-width, width),
                curvature: f64::from((t - centre).abs() <= width),
                terms: width,
            });
            assert!((found - centre).abs() <= 1e-7 * width, "{found}");
        }
    }
}
