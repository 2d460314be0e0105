//! The convex envelope of a coefficient's h on its domain: a line up to a knee, and h beyond.
//!
//! For a family that bends more than once this is only near the envelope. That costs tightness, and never truth.

use super::coefficient::{Coefficient, Span, knee};
use crate::penalty::Interval;

/// On one side of zero, in magnitudes.
#[derive(Clone, Copy)]
struct Side {
    start: f64,
    knee: f64,
    end: f64,
    /// Of the line.
    height: f64,
    slope: f64,
}

#[derive(Clone, Copy)]
pub(super) struct Envelope<'a> {
    pub coefficient: Coefficient<'a>,
    pub domain: Interval,
    /// d.
    pub curvature: f64,
    /// The negative one and the positive.
    sides: [Option<Side>; 2],
}

impl<'a> Envelope<'a> {
    pub fn new(coefficient: Coefficient<'a>, domain: Interval, curvature: f64) -> Self {
        let mut envelope = Self { coefficient, domain, curvature, sides: [None; 2] };
        let positive = coefficient.span(domain, 1.0).map(|span| envelope.side(span));
        let is_even = domain.lower == -domain.upper;
        envelope.sides = [
            if is_even { positive } else { coefficient.span(domain, -1.0).map(|span| envelope.side(span)) },
            positive,
        ];
        envelope
    }

    fn cost(&self, t: f64) -> f64 {
        self.coefficient.cost(self.curvature, t)
    }

    /// h′ and h″.
    fn derivatives(&self, t: f64) -> [f64; 2] {
        let Coefficient { phi, level, .. } = self.coefficient;
        if level == 0.0 {
            return [self.curvature * t, self.curvature];
        }
        let slope = phi.slope(t);
        let bend = if t > 0.0 {
            phi.exponent().map_or_else(|| phi.curvature(t), |p| (p - 1.0) * slope / t)
        } else {
            0.0
        };
        [self.curvature * t + level * slope, self.curvature + level * bend]
    }

    fn side(&self, [from, end]: Span) -> Side {
        let start = if self.domain.contains(0.0) { 0.0 } else { from };
        let (height, Coefficient { level, cusp, phi, .. }) = (self.cost(start), self.coefficient);
        let knee = match cusp {
            Some(p) if start == 0.0 => knee(level, p, self.curvature).max(from).min(end),
            Some(_) if self.derivatives(start)[1] >= 0.0 => start,
            _ if level == 0.0 || phi.is_convex() => start,
            _ => self.least_steep_chord(start, end),
        };
        let slope = match knee {
            f64::INFINITY => 0.0,
            knee if knee > start => (self.cost(knee) - height) / (knee - start),
            _ => self.derivatives(start)[0],
        };
        Side { start, knee, end, height, slope }
    }

    fn least_steep_chord(&self, start: f64, end: f64) -> f64 {
        if self.curvature == 0.0 {
            return end;
        }
        let height = self.cost(start);
        let chord = |length: f64| (self.cost(start + length) - height) / length;
        let is_past = |length: f64| self.derivatives(start + length)[0] >= chord(length);
        // Once the parabola has gained more than φ, the chords only get steeper.
        let gain = |length: f64| self.coefficient.penalty(start + length) - self.coefficient.penalty(start);
        let mut above = (self.coefficient.level / self.curvature).sqrt().max(start);
        while 0.5 * self.curvature * above * above < gain(above) && above < 1e150 {
            above *= 4.0;
        }
        above = above.min(end - start);
        if !is_past(above) {
            return end.min(start + above);
        }
        let shorter = std::iter::successors(Some(0.7 * above), |length| Some(0.7 * length));
        let Some(mut below) = shorter.take(60).find(|&length| !is_past(length)) else { return start };
        above = below / 0.7;
        for _ in 0..12 {
            let middle = below.midpoint(above);
            *(if is_past(middle) { &mut above } else { &mut below }) = middle;
        }
        if chord(above) < self.derivatives(start)[0] { start + above } else { start }
    }

    fn side_of(&self, x: f64) -> Option<Side> {
        self.sides[usize::from(x > 0.0)]
    }

    pub fn value(&self, x: f64) -> f64 {
        match self.side_of(x).filter(|_| x != 0.0) {
            None => 0.0,
            Some(side) if x.abs() == side.start => side.height,
            Some(side) if x.abs() < side.knee => side.height + side.slope * (x.abs() - side.start),
            Some(_) => self.cost(x.abs()),
        }
    }

    /// How far along the line x is, or 1 beyond it.
    pub fn share_of_knee(&self, x: f64) -> f64 {
        self.side_of(x).map_or(0.0, |side| (x.abs() / side.knee).min(1.0))
    }

    /// The slope and the curvature at x, unless it is at a kink or an end.
    pub fn smooth_at(&self, x: f64) -> Option<[f64; 2]> {
        let side = self.side_of(x).filter(|side| side.start < x.abs() && x.abs() < side.end)?;
        let [slope, bend] = if x.abs() < side.knee { [side.slope, 0.0] } else { self.derivatives(x.abs()) };
        Some([slope * x.signum(), bend.max(0.0)])
    }

    /// About the minimizer of ½ct² − wt plus the envelope, given a point near it.
    pub fn minimizer(&self, pull: f64, stiffness: f64, near: f64) -> f64 {
        let sign = if self.domain.contains(0.0) { pull.signum() } else { self.domain.upper.signum() };
        let Some(Side { start, knee, end, slope, .. }) = self.side_of(sign) else { return 0.0 };
        let pull = sign * pull;
        let on_line = (pull - slope) / stiffness;
        if on_line <= knee || on_line.is_nan() {
            return sign * on_line.max(start).min(end) + 0.0;
        }
        let mut t = (if sign * near > knee { sign * near } else { pull / (stiffness + self.curvature) })
            .max(knee)
            .min(end);
        for _ in 0..8 {
            let [slope, bend] = self.derivatives(t);
            let next = (t - (stiffness * t + slope - pull) / (stiffness + bend.max(0.0)))
                .max(knee.max(0.01 * t))
                .min(end);
            if (next - std::mem::replace(&mut t, next)).abs() <= 1e-3 * next {
                break;
            }
        }
        sign * t
    }
}
