//! The convex function of a magnitude that stands for a term of the penalty near a point.

use crate::penalty::{Smoothing, Term};

/// It has the term's slope at the point, and is the term itself if that is a convex power.
#[derive(Clone, Copy)]
pub(super) enum Convex {
    /// `level`·t, rounded off by a parabola below ε. A level of 0 costs nothing, and an infinite one holds a zero.
    Line { level: f64, epsilon: f64 },
    /// `level`·t^p with p > 1.
    Power { level: f64, p: f64 },
}

impl Convex {
    /// At the magnitude t. A zero whose family starts flat is matched at `step`, where it might move to.
    pub fn of(term: &Term<'_>, t: f64, step: f64, smoothing: Smoothing) -> Self {
        let (phi, epsilon) = (term.phi, smoothing.epsilon());
        let slope = |t: f64| if epsilon > 0.0 { t * phi.smoothed_weight(t, epsilon) } else { phi.slope(t) };
        let line = |slope: f64| Self::Line { level: term.level * slope, epsilon };
        match phi.exponent() {
            _ if term.level == 0.0 || term.is_pinned() => Self::Line { level: term.level, epsilon: 0.0 },
            // A family's smoothing need not be a parabola below ε, so the weight is that at t.
            _ if phi.is_concave() && t < epsilon => line(epsilon * phi.smoothed_weight(t, epsilon)),
            _ if phi.is_concave() => line(slope(t)),
            _ if t < epsilon => {
                Self::Power { level: 0.5 * term.level * phi.smoothed_weight(t, epsilon), p: 2.0 }
            }
            Some(p) => Self::Power { level: term.level, p },
            None if t == 0.0 && (step == 0.0 || phi.slope(0.0) > 0.0) => line(phi.slope(0.0)),
            None => {
                let t = if t > 0.0 { t } else { step };
                match 1.0 + t * phi.curvature(t) / slope(t) {
                    p if p > 1.0 => {
                        let p = p.min(2.0);
                        Self::Power { level: term.level * slope(t) / (p * t.powf(p - 1.0)), p }
                    }
                    _ => line(slope(t)),
                }
            }
        }
    }

    pub fn is_free(self) -> bool {
        matches!(self, Self::Line { level: 0.0, .. })
    }

    /// Whether its curvature is finite at zero, and the same in all directions.
    pub fn is_round_at(self, t: f64) -> bool {
        match self {
            Self::Line { level, epsilon } => level == 0.0 || t < epsilon,
            Self::Power { p, .. } => p == 2.0,
        }
    }

    pub fn value(self, t: f64) -> f64 {
        match self {
            _ if t == 0.0 => 0.0,
            Self::Line { level, epsilon } if t < epsilon => 0.5 * level * t * (t / epsilon),
            Self::Line { level, epsilon } => level * (t - 0.5 * epsilon),
            Self::Power { level, p } => level * t.powf(p),
        }
    }

    pub fn slope(self, t: f64) -> f64 {
        match self {
            Self::Line { level, epsilon } if t < epsilon => level * (t / epsilon),
            Self::Line { level, .. } => level,
            Self::Power { level, p } => p * level * t.powf(p - 1.0),
        }
    }

    pub fn curvature(self, t: f64) -> f64 {
        match self {
            Self::Line { level, epsilon } if t < epsilon => level / epsilon,
            Self::Line { .. } => 0.0,
            Self::Power { level, p } => p * (p - 1.0) * level * t.powf(p - 2.0),
        }
    }

    /// The magnitude at which a power has this slope.
    pub fn magnitude_at(self, slope: f64) -> f64 {
        match self {
            Self::Line { .. } => 0.0,
            Self::Power { level, p } => (slope / (p * level)).powf(1.0 / (p - 1.0)),
        }
    }

    /// The steepest slope at any magnitude that costs no more than `height`.
    pub fn limit(self, height: f64) -> f64 {
        match self {
            Self::Line { level, .. } => level,
            Self::Power { level, p } => p * level * (height / level).powf(1.0 - 1.0 / p),
        }
    }

    /// The convex conjugate, at a slope within the limit.
    pub fn conjugate(self, slope: f64) -> f64 {
        match self {
            Self::Line { epsilon: 0.0, .. } => 0.0,
            Self::Line { level, epsilon } => 0.5 * epsilon * slope * (slope / level),
            Self::Power { p, .. } => (1.0 - 1.0 / p) * slope * self.magnitude_at(slope),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_conjugate_is_the_most_that_a_slope_gains() {
        let shapes = [
            Convex::Line { level: 2.0, epsilon: 0.0 },
            Convex::Line { level: 2.0, epsilon: 0.5 },
            Convex::Power { level: 0.7, p: 1.3 },
            Convex::Power { level: 0.7, p: 2.0 },
        ];
        for shape in shapes {
            let gains = (0..100_000).map(|i| 1e-4 * f64::from(i)).map(|t| 1.5 * t - shape.value(t));
            assert!((gains.fold(0.0, f64::max) - shape.conjugate(1.5)).abs() < 1e-7);
        }
    }
}
