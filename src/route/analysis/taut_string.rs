//! Weighted total variation of a signal, solved directly by the taut string.
//!
//! The running sum of the solution is the shortest path through a tube around that of the data,
//! whose half-width at each step is the step's weight. A scan for each segment's end is quickest, but
//! on smooth data it goes over the same samples again and again. Two convex hulls, of the tube's
//! ceiling and of its floor, then find the rest in one pass, so the time is linear whatever the data.
//!
//! P. Davies and A. Kovac, *Local extremes, runs, strings and multiresolution* (2001); L. Condat, *A direct
//! algorithm for 1D total variation denoising* (2013).

use std::hint::select_unpredictable;
use std::ops::Range;

/// The hulls take over once the scans have gone over this many samples for each that is settled.
const MOST_RESCANS: usize = 8;

/// Samples up to `end` that share a value.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Segment {
    pub end: usize,
    pub level: f64,
}

/// A straight piece of a hull. The data's sum is kept apart from the tube's width at the two ends,
/// so that a huge weight costs no digits once it is passed.
#[derive(Clone, Copy)]
struct Piece {
    end: usize,
    mass: f64,
    sum: f64,
    from: f64,
    to: f64,
}

impl Piece {
    #[inline(always)]
    fn rise(&self) -> f64 {
        self.sum + (self.to - self.from)
    }

    /// Positive if this piece is the steeper.
    #[inline(always)]
    fn against(&self, other: &Self) -> f64 {
        self.rise() * other.mass - other.rise() * self.mass
    }
}

/// The pieces from `first` on lead from the last fixed point of the string to the newest sample.
#[derive(Default)]
struct Hull {
    pieces: Vec<Piece>,
    first: usize,
}

impl Hull {
    /// Takes the newest piece, for the ceiling (`side` = 1) or the floor (−1). Where it cuts across
    /// the other hull, that hull's pieces are final, and go to `fix`.
    #[inline(always)]
    fn extend(&mut self, mut piece: Piece, side: f64, other: &mut Self, mut fix: impl FnMut(&Piece)) {
        while self.pieces.len() > self.first {
            let last = self.pieces[self.pieces.len() - 1];
            if side * last.against(&piece) < 0.0 {
                return self.pieces.push(piece);
            }
            piece =
                Piece { mass: last.mass + piece.mass, sum: last.sum + piece.sum, from: last.from, ..piece };
            self.pieces.pop();
        }
        while let Some(front) = other.pieces.get(other.first)
            && front.end < piece.end
            && side * front.against(&piece) > 0.0
        {
            fix(front);
            piece =
                Piece { mass: piece.mass - front.mass, sum: piece.sum - front.sum, from: front.to, ..piece };
            other.first += 1;
        }
        self.pieces.clear();
        self.first = 0;
        self.pieces.push(piece);
    }
}

/// Minimizes ½ Σ m_k (x_k − y_k)² + Σ λ_k |x_{k+1} − x_k|, given each (m_k, m_k y_k) and each λ_k.
/// The masses are positive; a weight may be 0 or infinite.
pub(super) fn denoise(
    len: usize,
    sample: impl Fn(usize) -> (f64, f64),
    weight: impl Fn(usize) -> f64,
) -> Vec<Segment> {
    // Sums are taken from the first sample, so that an offset costs no digits.
    let base = sample(0).1 / sample(0).0;
    let centred = |k: usize| {
        let (mass, moment) = sample(k);
        (mass, moment - mass * base)
    };
    let width = |k: usize| if k + 1 < len { weight(k) } else { 0.0 };
    let tube = Tube { len, sample: centred, width };
    let mut segments = Vec::new();
    let mut fix =
        |piece: &Piece| segments.push(Segment { end: piece.end, level: base + piece.rise() / piece.mass });
    let (mut start, mut from, mut scanned) = (0, 0.0, 0);
    while start < len && scanned <= MOST_RESCANS * start + len {
        let (piece, reach) = tube.scan(start, from);
        fix(&piece);
        scanned += reach - start;
        (start, from) = (piece.end, piece.to);
    }
    tube.by_hulls(start, from, fix);
    segments
}

/// Each sample's mass and moment, and the half-width after it, which is 0 at the end.
struct Tube<S, W> {
    len: usize,
    sample: S,
    width: W,
}

impl<S: Fn(usize) -> (f64, f64), W: Fn(usize) -> f64> Tube<S, W> {
    /// The straight piece of the string that leaves `start` at this height, and how far it had to look.
    fn scan(&self, start: usize, from: f64) -> (Piece, usize) {
        // The steepest slope that stays below the ceiling, the flattest above the floor, and where they touch.
        let (mut steepest, mut ceiling_end) = (f64::INFINITY, start + 1);
        let (mut flattest, mut floor_end) = (f64::NEG_INFINITY, start + 1);
        let (mut mass, mut sum) = (0.0, 0.0);
        for k in start..self.len {
            let (own_mass, moment) = (self.sample)(k);
            mass += own_mass;
            sum += moment;
            let (width, share) = ((self.width)(k), 1.0 / mass);
            let (high, low) = ((sum + (width - from)) * share, (sum - (width + from)) * share);
            if low > steepest {
                return (self.piece(start..ceiling_end, from, 1.0), k + 1);
            }
            if high < flattest {
                return (self.piece(start..floor_end, from, -1.0), k + 1);
            }
            ceiling_end = select_unpredictable(high <= steepest, k + 1, ceiling_end);
            floor_end = select_unpredictable(low >= flattest, k + 1, floor_end);
            steepest = if high < steepest { high } else { steepest };
            flattest = if low > flattest { low } else { flattest };
        }
        (Piece { end: self.len, mass, sum, from, to: 0.0 }, self.len)
    }

    /// The piece over these samples that ends on the ceiling (`side` = 1) or the floor (−1).
    fn piece(&self, samples: Range<usize>, from: f64, side: f64) -> Piece {
        let end = samples.end;
        let add = |(mass, sum), (own_mass, moment)| (mass + own_mass, sum + moment);
        let (mass, sum) = samples.map(&self.sample).fold((0.0, 0.0), add);
        Piece { end, mass, sum, from, to: side * (self.width)(end - 1) }
    }

    /// Gives `fix` all pieces from `start` on, where the string has this height.
    fn by_hulls(&self, start: usize, height: f64, mut fix: impl FnMut(&Piece)) {
        let (mut ceiling, mut floor) = (Hull::default(), Hull::default());
        let (mut mass, mut sum, mut from) = (0.0, 0.0, [height; 2]);
        for k in start..self.len {
            let (own_mass, moment) = (self.sample)(k);
            mass += own_mass;
            sum += moment;
            let to = (self.width)(k);
            if to == f64::INFINITY {
                continue;
            }
            let end = k + 1;
            ceiling.extend(Piece { end, mass, sum, from: from[0], to }, 1.0, &mut floor, &mut fix);
            floor.extend(Piece { end, mass, sum, from: from[1], to: -to }, -1.0, &mut ceiling, &mut fix);
            (mass, sum, from) = (0.0, 0.0, [to, -to]);
        }
        // The tube closes at the end, so both hulls are the rest of the string.
        ceiling.pieces[ceiling.first..].iter().for_each(fix);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Random;

    #[test]
    fn the_string_meets_the_optimality_conditions() {
        for seed in 0..2000 {
            let mut random = Random::new(seed);
            let len = 1 + random.below(if seed % 5 == 0 { 300 } else { 30 });
            // Whole numbers make ties, which rounding must not break.
            let grain = |value: f64| if seed % 2 == 0 { (3.0 * value).round() } else { value };
            let mut y: Vec<f64> = random.uniform(len).into_iter().map(grain).collect();
            let masses: Vec<f64> = (0..len).map(|_| [1.0, 1.0, 0.1, 7.0][random.below(4)]).collect();
            let mut weights: Vec<f64> =
                (0..len).map(|_| [0.0, 0.1, 0.5, 0.5, 2.0, 1e30, f64::INFINITY][random.below(7)]).collect();
            if seed % 5 == 0 {
                // A gentle ramp, on which the hulls take over.
                y = (0..len).map(|k| 1e-3 * k as f64).collect();
                weights.fill(3.0);
            }
            let mut x = Vec::new();
            for segment in denoise(len, |k| (masses[k], masses[k] * y[k]), |k| weights[k]) {
                x.resize(segment.end, segment.level);
            }
            let mut force = 0.0;
            for k in 0..len - 1 {
                force += masses[k] * (x[k] - y[k]);
                let step = x[k + 1] - x[k];
                assert!(force.abs() <= weights[k] + 1e-10, "seed {seed}");
                assert!(
                    step.abs() < 1e-12 || (force - weights[k].copysign(step)).abs() < 1e-10,
                    "seed {seed}"
                );
            }
            assert!((force + masses[len - 1] * (x[len - 1] - y[len - 1])).abs() < 1e-10, "seed {seed}");
        }
    }
}
