//! Weighted total variation of a signal, solved directly by the taut string.
//!
//! The running sum of the solution is the shortest path through a tube around that of the data,
//! whose half-width at each step is the step's weight. A scan for each segment's end is quickest, but
//! on smooth data it goes over the same samples again and again. Two convex hulls, of the tube's
//! ceiling and of its floor, then find the rest in one pass, so the time is linear whatever the data.
//!
//! A long signal is cut where the string is sure to touch the tube, and its parts are solved side by side.
//!
//! P. Davies and A. Kovac, *Local extremes, runs, strings and multiresolution* (2001); L. Condat, *A direct
//! algorithm for 1D total variation denoising* (2013).

use std::hint::select_unpredictable;
use std::ops::Range;

use crate::kernel::map_tasks;

/// A cut is looked for after every so many samples, whatever the threads, and this far ahead.
const PART: usize = 1 << 16;
const LOOK_AHEAD: usize = 1 << 12;
/// The hulls take over once the scans have gone over this many samples for each that is settled.
const MOST_RESCANS: usize = 8;

/// Samples up to `end` that share a value.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Segment {
    pub end: usize,
    pub level: f64,
}

/// A point of the string: its height in the tube before this sample.
#[derive(Clone, Copy, PartialEq)]
struct Knot {
    sample: usize,
    height: f64,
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
    sample: impl Fn(usize) -> (f64, f64) + Sync,
    weight: impl Fn(usize) -> f64 + Sync,
) -> Vec<Segment> {
    in_parts(len, PART, sample, weight)
}

fn in_parts(
    len: usize,
    part: usize,
    sample: impl Fn(usize) -> (f64, f64) + Sync,
    weight: impl Fn(usize) -> f64 + Sync,
) -> Vec<Segment> {
    // Sums are taken from the first sample, so that an offset costs no digits.
    let base = sample(0).1 / sample(0).0;
    let (sample, weight) = (&sample, &weight);
    // The tube closes at the knot, whose height counts as part of the last sample.
    let tube_to = |Knot { sample: len, height }: Knot| Tube {
        len,
        sample: move |k: usize| {
            let (mass, moment) = sample(k);
            (mass, moment - mass * base + if k + 1 < len { 0.0 } else { height })
        },
        width: move |k: usize| if k + 1 < len { weight(k) } else { 0.0 },
    };
    let level = |sample: usize| Knot { sample, height: 0.0 };
    let cut_after = |start: usize| tube_to(level(len.min(start + LOOK_AHEAD.min(part)))).sure_knot(start);
    let cuts = (part..len).step_by(part).filter_map(cut_after);
    let knots: Vec<Knot> = [level(0)].into_iter().chain(cuts).chain([level(len)]).collect();
    let solve = |part: usize| tube_to(knots[part + 1]).segments(knots[part], base);
    match knots.len() {
        2 => solve(0),
        count => map_tasks(count - 1, true, &solve).concat(),
    }
}

/// Each sample's mass and moment, and the half-width after it, which is 0 at the end.
struct Tube<S, W> {
    len: usize,
    sample: S,
    width: W,
}

impl<S: Fn(usize) -> (f64, f64), W: Fn(usize) -> f64> Tube<S, W> {
    /// The string from a knot to the end, as the levels above `base`.
    fn segments(&self, first: Knot, base: f64) -> Vec<Segment> {
        let mut segments = Vec::new();
        let mut fix = |piece: &Piece| {
            segments.push(Segment { end: piece.end, level: base + piece.rise() / piece.mass })
        };
        let mut knot = first;
        let mut scanned = 0;
        while knot.sample < self.len
            && scanned <= MOST_RESCANS * (knot.sample - first.sample) + (self.len - first.sample)
        {
            let (piece, reach) = self.scan(knot.sample, knot.height);
            fix(&piece);
            scanned += reach - knot.sample;
            knot = Knot { sample: piece.end, height: piece.to };
        }
        self.by_hulls(knot.sample, knot.height, fix);
        segments
    }

    /// A knot after `start` that the string has whatever comes before. The strings that leave from the
    /// ceiling and from the floor enclose all others, so it is where those two meet.
    fn sure_knot(&self, start: usize) -> Option<Knot> {
        let width = Some((self.width)(start - 1)).filter(|width| width.is_finite())?;
        let mut knots = [width, -width].map(|height| Knot { sample: start, height });
        let mut scanned = 0;
        while knots[0] != knots[1] {
            let behind = &mut knots[usize::from(knots[1].sample < knots[0].sample)];
            let (piece, reach) = self.scan(behind.sample, behind.height);
            scanned += reach - behind.sample;
            // A scan that meets the end has seen a tube that closes, which the signal's does not.
            if reach == self.len || scanned > MOST_RESCANS * (self.len - start) {
                return None;
            }
            *behind = Knot { sample: piece.end, height: piece.to };
        }
        Some(knots[0])
    }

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

    struct Case {
        y: Vec<f64>,
        masses: Vec<f64>,
        weights: Vec<f64>,
    }

    impl Case {
        fn draw(seed: u64) -> Self {
            let mut random = Random::new(seed);
            let len = 1 + random.below(if seed % 5 < 2 { 300 } else { 30 });
            // Whole numbers make ties, which rounding must not break.
            let grain = |value: f64| if seed.is_multiple_of(2) { (3.0 * value).round() } else { value };
            let mut y: Vec<f64> = random.uniform(len).into_iter().map(grain).collect();
            let masses = (0..len).map(|_| [1.0, 1.0, 0.1, 7.0][random.below(4)]).collect();
            let mut weights: Vec<f64> =
                (0..len).map(|_| [0.0, 0.1, 0.5, 0.5, 2.0, 1e30, f64::INFINITY][random.below(7)]).collect();
            if seed.is_multiple_of(5) {
                // A gentle ramp, on which the hulls take over.
                y = (0..len).map(|k| 1e-3 * k as f64).collect();
                weights.fill(3.0);
            }
            weights[len - 1] = 0.0;
            Self { y, masses, weights }
        }

        fn sample(&self, k: usize) -> (f64, f64) {
            (self.masses[k], self.masses[k] * self.y[k])
        }

        fn is_solved_by(&self, segments: &[Segment]) -> bool {
            let mut x = Vec::new();
            segments.iter().for_each(|segment| x.resize(segment.end, segment.level));
            let mut force = 0.0;
            (0..self.y.len()).all(|k| {
                force += self.masses[k] * (x[k] - self.y[k]);
                let step = x.get(k + 1).map_or(0.0, |next| next - x[k]);
                let holds_step = step.abs() < 1e-12 || (force - self.weights[k].copysign(step)).abs() < 1e-10;
                force.abs() <= self.weights[k] + 1e-10 && holds_step
            })
        }
    }

    #[test]
    fn the_string_meets_the_optimality_conditions_whole_and_in_parts() {
        for seed in 0..2000 {
            let case = Case::draw(seed);
            for part in [PART, 40, 7] {
                let segments = in_parts(case.y.len(), part, |k| case.sample(k), |k| case.weights[k]);
                assert!(case.is_solved_by(&segments), "seed {seed}, parts of {part}");
            }
        }
    }

    #[test]
    fn the_hulls_alone_meet_them_too() {
        for seed in 0..2000 {
            let case = Case::draw(seed);
            let tube =
                Tube { len: case.y.len(), sample: |k| case.sample(k), width: |k: usize| case.weights[k] };
            let mut segments = Vec::new();
            tube.by_hulls(0, 0.0, |piece| {
                segments.push(Segment { end: piece.end, level: piece.rise() / piece.mass })
            });
            assert!(case.is_solved_by(&segments), "seed {seed}");
        }
    }
}
