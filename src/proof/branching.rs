//! Where a node is cut.

use super::coefficient::Coefficient;
use super::relaxation::Relaxation;
use crate::penalty::Interval;

/// The coefficient to branch on, and the parts of its domain.
pub(super) fn choose(relaxation: &Relaxation<'_, '_>) -> Option<(usize, Vec<Interval>)> {
    let Relaxation { members, envelopes, x, gaps, .. } = relaxation;
    // A coefficient that is nearly zero has a wide gap, but holding it there changes little.
    let merit = |i: usize| gaps[i] * envelopes[i].share_of_knee(x[i]).max(1e-3);
    let (mut best, mut choice) = (f64::NEG_INFINITY, None);
    for (i, envelope) in envelopes.iter().enumerate() {
        let coefficient = &envelope.coefficient;
        if gaps[i] > 0.0
            && coefficient.level > 0.0
            && !coefficient.phi.is_convex()
            && merit(i) > best
            && let Some(parts) = parts(coefficient, envelope.domain, x[i])
        {
            (best, choice) = (merit(i), Some((members[i], parts)));
        }
    }
    choice
}

/// Zero and each sign, or else the two sides of about x. `None` if the domain is too narrow to cut.
fn parts(coefficient: &Coefficient<'_>, domain: Interval, x: f64) -> Option<Vec<Interval>> {
    let Interval { lower, upper } = domain;
    if domain.contains(0.0) && coefficient.least_size > 0.0 {
        let negative = coefficient.span(domain, -1.0).map(|[from, to]| Interval { lower: -to, upper: -from });
        let positive = coefficient.span(domain, 1.0).map(|[from, to]| Interval { lower: from, upper: to });
        let (far, near) = if x < 0.0 { (positive, negative) } else { (negative, positive) };
        return Some([far, Some(Interval::point(0.0)), near].into_iter().flatten().collect());
    }
    let margin = 0.1 * (upper - lower).min(lower.abs().min(upper.abs()).max(x.abs()));
    let cut = if lower < 0.0 && upper > 0.0 { 0.0 } else { x.max(lower + margin).min(upper - margin) };
    let is_wide = upper - lower > 1e-10 * cut.abs() && lower < cut && cut < upper;
    is_wide.then(|| vec![Interval { lower, upper: cut }, Interval { lower: cut, upper }])
}
