//! One coefficient's h(t) = ½dt² + Lφ(|t|): where a global minimizer can have it, and true bounds on st + h(t).

use crate::model::Model;
use crate::penalty::{Interval, Phi};

/// The magnitudes from one to another on a side of zero.
pub(super) type Span = [f64; 2];

#[derive(Clone, Copy)]
pub(super) struct Coefficient<'a> {
    pub phi: &'a Phi,
    /// L.
    pub level: f64,
    /// p of a power below 1, or 0 for ℓ⁰. These have closed forms.
    pub cusp: Option<f64>,
    /// Its bounds, and where its term alone would cost more than a known point.
    pub range: Interval,
    /// A global minimizer is coordinate-wise minimal, so it is zero, on a bound, or at least this large.
    pub least_size: f64,
}

impl<'a> Coefficient<'a> {
    /// `ceiling` is F at any point.
    pub fn all(model: &Model<'a>, ceiling: f64) -> Vec<Self> {
        let mut known = ((0, f64::NAN), f64::INFINITY);
        let coefficient = |term: crate::penalty::Term<'a>| {
            let (phi, level) = (term.phi, term.level);
            if known.0 != (phi.identity(), level) {
                known = ((phi.identity(), level), reach(phi, ceiling / level));
            }
            let curvature = model.origin.norms[term.index] + model.penalty.ridge;
            // Nothing is lost by holding at zero what the data term does not see.
            let bounds = model.penalty.bounds.at(term.index);
            let is_idle = model.origin.norms[term.index] == 0.0;
            let range = if is_idle {
                Interval::point(bounds.clamp(0.0))
            } else {
                bounds.within(Interval { lower: -known.1, upper: known.1 })
            };
            let cusp =
                phi.exponent().filter(|&p| p < 1.0).or(phi.is_count().then_some(0.0)).filter(|_| level > 0.0);
            let least_size = cusp.map_or(0.0, |p| (1.0 - 1e-9) * knee(level, p, curvature));
            Self { phi, level, cusp, range, least_size }
        };
        model.penalty.terms().map(coefficient).collect()
    }

    pub fn penalty(&self, t: f64) -> f64 {
        if t == 0.0 || self.level == 0.0 { 0.0 } else { self.level * self.phi.value(t) }
    }

    pub fn cost(&self, curvature: f64, t: f64) -> f64 {
        0.5 * curvature * t * t + self.penalty(t)
    }

    /// The nonzero magnitudes that a domain allows on the side of this sign.
    pub fn span(&self, domain: Interval, sign: f64) -> Option<Span> {
        let (from, to) =
            if sign > 0.0 { (domain.lower, domain.upper) } else { (-domain.upper, -domain.lower) };
        (to > 0.0).then(|| [if from > 0.0 { from } else { self.least_size.min(to) }, to])
    }

    /// A slope κ for which h(t) ≥ κ|t| throughout the range. It is the largest such where there is a closed form.
    pub fn entry_slope(&self, curvature: f64) -> f64 {
        let reach = self.range.upper.max(-self.range.lower);
        let chord = |t: f64| if t.is_finite() && t > 0.0 { self.penalty(t) / t } else { 0.0 };
        let slope = match self.cusp {
            Some(p) => {
                let t = knee(self.level, p, curvature).min(reach);
                if t.is_finite() { 0.5 * curvature * t + chord(t) } else { 0.0 }
            }
            None if self.phi.exponent() == Some(1.0) => self.level,
            None if !self.phi.is_concave() || self.level == 0.0 => 0.0,
            None if curvature == 0.0 => chord(reach),
            // Up to any t, φ lies above its chord. Beyond it, the parabola lies above its own.
            None => {
                let lengths =
                    std::iter::successors(Some((self.level / curvature).sqrt() * 1e9), |t| Some(0.5 * t));
                let slopes = lengths.take(80).map(|t| chord(t).min(0.5 * curvature * t));
                slopes.fold(0.0, f64::max)
            }
        };
        (1.0 - 1e-12) * slope
    }

    /// At most the least of st + h(t) on a span, and within about `tolerance` of it.
    pub fn least(&self, slope: f64, curvature: f64, [from, to]: Span, tolerance: f64) -> f64 {
        let value = |t: f64| slope * t + self.cost(curvature, t);
        if slope >= 0.0 {
            return value(from);
        }
        if let Some(p) = self.phi.exponent().filter(|&p| p > 1.0 && self.level > 0.0) {
            let free = match curvature {
                0.0 => (-slope / (self.level * p)).powf(1.0 / (p - 1.0)),
                _ => self.phi.prox(-slope / curvature, self.level / curvature),
            };
            return Some(value(free.max(from).min(to)))
                .filter(|least| least.is_finite())
                .unwrap_or(f64::NEG_INFINITY);
        }
        // φ never falls, so nothing beyond the parabola's vertex is lower.
        let to = to.min(-slope / curvature).max(from);
        if to.is_infinite() {
            return f64::NEG_INFINITY;
        }
        let mut search = ChordSearch {
            coefficient: self,
            slope,
            curvature,
            tolerance,
            lowest: value(from).min(value(to)),
        };
        search.least([from, to], [self.penalty(from), self.penalty(to)], 64)
    }
}

/// Where the chord from zero to ½dt² + Lt^p is least steep.
pub(super) fn knee(level: f64, p: f64, curvature: f64) -> f64 {
    (2.0 * level * (1.0 - p) / curvature).powf(1.0 / (2.0 - p))
}

/// A magnitude from which φ exceeds this value, if it ever does.
fn reach(phi: &Phi, value: f64) -> f64 {
    match phi.exponent() {
        _ if value == 0.0 => 0.0,
        Some(p) => (1.0 + 1e-9) * value.powf(1.0 / p),
        None => (-300..300)
            .map(|power| 2.0_f64.powi(power))
            .find(|&t| phi.value(t) > value)
            .unwrap_or(f64::INFINITY),
    }
}

/// A concave φ lies above each of its chords, and with one in its place the minimum is a parabola's.
struct ChordSearch<'c, 'a> {
    coefficient: &'c Coefficient<'a>,
    slope: f64,
    curvature: f64,
    tolerance: f64,
    /// The least value that has been seen.
    lowest: f64,
}

impl ChordSearch<'_, '_> {
    fn least(&mut self, [from, to]: Span, [at_from, at_to]: [f64; 2], depth: u32) -> f64 {
        let chord = if to > from { (at_to - at_from) / (to - from) } else { 0.0 };
        let t = if self.slope + chord >= 0.0 {
            from
        } else {
            (-(self.slope + chord) / self.curvature).max(from).min(to)
        };
        let smooth = |t: f64| t * (self.slope + 0.5 * self.curvature * t);
        let bound = smooth(t) + at_from + chord * (t - from);
        if t == from || t == to || bound >= self.lowest - self.tolerance || depth == 0 {
            return bound;
        }
        let middle = t.max(0.9 * from + 0.1 * to).min(0.1 * from + 0.9 * to);
        let at_middle = self.coefficient.penalty(middle);
        self.lowest = self.lowest.min(smooth(middle) + at_middle);
        let below = self.least([from, middle], [at_from, at_middle], depth - 1);
        below.min(self.least([middle, to], [at_middle, at_to], depth - 1))
    }
}
