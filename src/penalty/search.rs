//! One-dimensional searches, for the families that have no closed form.

use super::Family;

/// Points from 1e-12 to 1e12, eight to a decade.
pub(super) fn sample_points() -> impl Iterator<Item = f64> {
    std::iter::successors(Some(1e-12), |t| Some(t * 1.333_521_432_163_324)).take(193)
}

pub(super) fn never_rises(f: impl Fn(f64) -> f64) -> bool {
    let values: Vec<f64> = sample_points().map(f).collect();
    values.windows(2).all(|pair| pair[1] <= pair[0] + 1e-12 * pair[0].abs())
}

/// Where `f` turns from negative at `low` to not negative at `high`, for 0 ≤ low < high.
pub(super) fn crossing(f: impl Fn(f64) -> f64, mut low: f64, mut high: f64) -> f64 {
    let (mut f_low, mut f_high) = (f64::NAN, f64::NAN);
    let mut last_moved_low = None;
    for round in 0.. {
        // Positive floats order as their bits do, so this halves any range within 64 rounds.
        let middle = f64::from_bits(low.to_bits().midpoint(high.to_bits()));
        if middle <= low {
            break;
        }
        let secant = low - f_low * (high - low) / (f_high - f_low);
        let t = if round % 4 != 3 && low < secant && secant < high { secant } else { middle };
        let value = f(t);
        if value == 0.0 {
            return t;
        }
        // The Illinois rule: an end that stays twice in a row has its value halved.
        let discount = if last_moved_low == Some(value < 0.0) { 0.5 } else { 1.0 };
        if value < 0.0 {
            (low, f_low, f_high) = (t, value, discount * f_high);
        } else {
            (high, f_high, f_low) = (t, value, discount * f_low);
        }
        last_moved_low = Some(value < 0.0);
    }
    if low == 0.0 { 0.0 } else { high }
}

/// Of zero and the candidates, the one with the least ½(t − v)² + λφ(t). Zero wins a tie.
pub(super) fn best_of<F: Family + ?Sized>(
    family: &F,
    v: f64,
    lambda: f64,
    candidates: impl IntoIterator<Item = f64>,
) -> f64 {
    let above_zero = |t: f64| t * (0.5 * t - v) + lambda * family.value(t);
    let rated = candidates.into_iter().filter(|&t| t > 0.0).map(|t| (t, above_zero(t)));
    rated.fold((0.0, 0.0), |best, next| if next.1 < best.1 { next } else { best }).0
}

pub(super) fn prox<F: Family + ?Sized>(family: &F, v: f64, lambda: f64) -> f64 {
    if lambda == 0.0 || v == 0.0 {
        return v;
    }
    best_of(family, v, lambda, local_minimizers(|t| t - v + lambda * family.slope(t), v))
}

/// Where a derivative turns from negative to positive, between 0 and a point at which it is not negative.
pub(super) fn local_minimizers(derivative: impl Fn(f64) -> f64, top: f64) -> Vec<f64> {
    let even = (2..32).rev().map(|i| f64::from(i) / 32.0);
    let halving = std::iter::successors(Some(1.0 / 32.0), |t| Some(0.5 * t)).take(56);
    let mut minimizers = Vec::new();
    let (mut above, mut rises_above) = (top, true);
    for t in even.chain(halving).map(|fraction| fraction * top).chain([0.0]) {
        let falls = derivative(t) < 0.0;
        if falls && rises_above {
            minimizers.push(crossing(&derivative, t, above));
        }
        (above, rises_above) = (t, !falls);
    }
    minimizers
}

/// The proximal point where φ′ is convex and falls: Newton's method then descends from v to the
/// only positive local minimizer, or shows that there is none.
pub(super) fn prox_by_newton<F: Family>(family: &F, v: f64, lambda: f64) -> f64 {
    if lambda == 0.0 || v == 0.0 {
        return v;
    }
    let mut t = v;
    for _ in 0..100 {
        let second = 1.0 + lambda * family.curvature(t);
        let step = (t - v + lambda * family.slope(t)) / second;
        t -= step;
        if !(second > 0.0 && t > 0.0) {
            return 0.0;
        }
        if step <= 1e-9 * t {
            break;
        }
    }
    best_of(family, v, lambda, [t])
}

pub(super) fn conjugate<F: Family + ?Sized>(family: &F, s: f64) -> f64 {
    const FAR: f64 = 1e150;
    if s >= family.slope(0.0) {
        return 0.0;
    }
    let still_falls = family.value(FAR) - s * FAR > family.value(0.5 * FAR) - s * 0.5 * FAR;
    if s < family.slope(FAR) && still_falls {
        return f64::NEG_INFINITY;
    }
    let t = crossing(|t| s - family.slope(t), 0.0, FAR);
    s * t - family.value(t)
}

/// The largest v whose proximal point is zero, and the t that it jumps to beyond.
///
/// Zero is the proximal point exactly if v ≤ t/2 + λφ(t)/t for every t, so this minimizes that.
pub(super) fn threshold<F: Family + ?Sized>(family: &F, lambda: f64) -> (f64, f64) {
    let bound = |t: f64| 0.5 * t + lambda * family.value(t) / t;
    let at_zero = lambda * family.slope(0.0);
    if at_zero == 0.0 {
        return (0.0, 0.0);
    }
    let grid = std::iter::successors(Some(1e-60), |t| Some(t * 8.0)).take(134);
    let (centre, _) = grid
        .map(|t| (t, bound(t)))
        .fold((1.0, f64::INFINITY), |best, next| if next.1 < best.1 { next } else { best });
    let derivative = |t: f64| 0.5 * t * t + lambda * (t * family.slope(t) - family.value(t));
    let jump = crossing(derivative, centre / 8.0, centre * 8.0);
    if bound(jump) < at_zero * (1.0 - 1e-9) { (bound(jump), jump) } else { (at_zero, 0.0) }
}
