//! A local search over the jumps of a signal, for a concave penalty on its differences.
//!
//! Reweighting can shrink a jump away, but never adds one or moves it. Here each segment in turn
//! tries to lose, gain or shift a jump, or a pair of them. A move is rated with the levels around
//! it refitted, and is made only if it lowers F.

use super::taut_string::Segment;
use crate::penalty::Interval;
use crate::regularizer::Regularizer;

/// The segments that a move refits: up to four that it changes, and a neighbour on each side.
const WINDOW: usize = 6;
/// Passes of coordinate descent over a window's levels.
const REFITS: usize = 6;
/// A gain below this, relative to the window's cost, is left to the reweighting.
const LEAST_GAIN: f64 = 1e-9;
/// The moves in a row at one place, which bounds a sweep's work.
const MOST_MOVES: usize = 4;

/// ½ Σ m_k (x_k − y_k)² + Σ λ_k φ_k(|x_{k+1} − x_k|).
pub(super) struct Signal<'a> {
    /// The running sums of m and of m(y − base), from 0.
    masses: Vec<f64>,
    sums: Vec<f64>,
    base: f64,
    /// The bounds of the levels, from `base`.
    levels: Interval,
    penalty: Regularizer<'a>,
}

/// Consecutive segments from `start`, between the fixed levels of their neighbours.
#[derive(Clone)]
struct Window {
    start: usize,
    segments: Vec<Segment>,
    before: Option<f64>,
    after: Option<f64>,
}

impl Window {
    fn start_of(&self, index: usize) -> usize {
        index.checked_sub(1).map_or(self.start, |before| self.segments[before].end)
    }
}

impl<'a> Signal<'a> {
    /// From each (m_k, m_k y_k), and a penalty with a term for each difference and the same bounds for all levels.
    pub fn new(samples: impl Iterator<Item = (f64, f64)>, penalty: Regularizer<'a>) -> Self {
        let mut samples = samples.peekable();
        let base = samples.peek().map_or(0.0, |(mass, moment)| moment / mass);
        let (mut masses, mut sums) = (vec![0.0], vec![0.0]);
        for (k, (mass, moment)) in samples.enumerate() {
            masses.push(masses[k] + mass);
            sums.push(sums[k] + (moment - mass * base));
        }
        let Interval { lower, upper } = penalty.bounds.at(0);
        Self { masses, sums, base, levels: Interval { lower: lower - base, upper: upper - base }, penalty }
    }

    /// One pass from left to right. Returns the segments, and whether any move was made.
    pub fn sweep(&self, segments: &[Segment]) -> (Vec<Segment>, bool) {
        let shifted = |segment: &Segment, by: f64| Segment { level: segment.level + by, ..*segment };
        let mut ahead: Vec<Segment> =
            segments.iter().rev().map(|segment| shifted(segment, -self.base)).collect();
        let mut behind: Vec<Segment> = Vec::new();
        let (mut has_moved, mut moves_here) = (false, 0);
        while !ahead.is_empty() {
            let mut segments: Vec<Segment> = behind.pop().into_iter().collect();
            let focus = segments.len();
            segments.extend(ahead.drain(ahead.len().saturating_sub(WINDOW - 1)..).rev());
            let mut window = Window {
                start: behind.last().map_or(0, |segment| segment.end),
                segments,
                before: behind.last().map(|segment| segment.level),
                after: ahead.last().map(|segment| segment.level),
            };
            let is_better = self.improve(&mut window, focus);
            has_moved |= is_better;
            moves_here = if is_better && moves_here < MOST_MOVES { moves_here + 1 } else { 0 };
            let passed = (focus + usize::from(moves_here == 0)).min(window.segments.len());
            ahead.extend(window.segments.drain(passed..).rev());
            behind.append(&mut window.segments);
        }
        (behind.iter().map(|segment| shifted(segment, self.base)).collect(), has_moved)
    }

    /// Makes the best move that starts at the segment `focus`, if one pays.
    fn improve(&self, window: &mut Window, focus: usize) -> bool {
        let anchor = window.segments[focus].level;
        let (mut lowest, size) = self.refit(window, anchor);
        lowest -= LEAST_GAIN * size;
        let mut best = None;
        for (replaced, cuts) in self.moves(window, focus) {
            let end = window.segments[focus + replaced - 1].end;
            let mut start = window.start_of(focus);
            let pieces = cuts.into_iter().chain([end]).map(|end| {
                let level = self.levels.clamp(self.mean(std::mem::replace(&mut start, end), end));
                Segment { end, level }
            });
            let mut trial = window.clone();
            trial.segments.splice(focus..focus + replaced, pieces);
            let (cost, _) = self.refit(&mut trial, anchor);
            if cost < lowest {
                lowest = cost;
                best = Some(trial);
            }
        }
        best.map(|best| *window = best).is_some()
    }

    /// Each move, as the number of segments that it replaces, and the jumps that it puts among them.
    fn moves(&self, window: &Window, focus: usize) -> Vec<(usize, Vec<usize>)> {
        let start = window.start_of(focus);
        let ends: Vec<usize> = window.segments[focus..].iter().map(|segment| segment.end).collect();
        let mut moves = Vec::new();
        moves.extend(self.best_cut(start, ends[0]).map(|cut| (1, vec![cut])));
        moves.extend(self.best_pulse(start, ends[0]).map(|pulse| (1, pulse.to_vec())));
        if let [jump, end, ..] = ends[..] {
            moves.push((2, Vec::new()));
            let places = [jump - 1, jump + 1].into_iter().chain(self.best_cut(start, end));
            moves.extend(
                places.filter(|&cut| start < cut && cut < end && cut != jump).map(|cut| (2, vec![cut])),
            );
            // A steep ramp may be better served by two jumps around the one that it has.
            if let (Some(first), Some(second)) = (self.best_cut(start, jump), self.best_cut(jump, end)) {
                moves.push((2, vec![first, second]));
            }
        }
        for (replaced, &end) in (1..WINDOW - 1).zip(&ends).skip(2) {
            moves.push((replaced, Vec::new()));
            moves.extend(self.best_cut(start, end).map(|cut| (replaced, vec![cut])));
            moves.extend(self.best_pulse(start, end).map(|pulse| (replaced, pulse.to_vec())));
        }
        moves
    }

    fn mass(&self, start: usize, end: usize) -> f64 {
        self.masses[end] - self.masses[start]
    }

    fn mean(&self, start: usize, end: usize) -> f64 {
        (self.sums[end] - self.sums[start]) / self.mass(start, end)
    }

    /// The penalty of a jump before the sample `place`.
    fn price(&self, place: usize, height: f64) -> f64 {
        let term = self.penalty.term(place - 1);
        term.level * term.phi.value(height.abs())
    }

    /// The jump between two means that does most for these samples, or least harm.
    fn best_cut(&self, start: usize, end: usize) -> Option<usize> {
        let total = self.mass(start, end);
        let mut best = (f64::NEG_INFINITY, None);
        let mut closest = (0.0, None);
        for cut in start + 1..end {
            let height = self.mean(cut, end) - self.mean(start, cut);
            let fit = 0.5 * height * height * self.mass(start, cut) * self.mass(cut, end) / total;
            if fit > closest.0 {
                closest = (fit, Some(cut));
            }
            // The price is only worth finding where the fit alone could win.
            if fit > best.0.max(0.0) {
                let gain = fit - self.price(cut, height);
                best = if gain > best.0 { (gain, Some(cut)) } else { best };
            }
        }
        // Where none pays by itself the cheapest is a jump of nothing, which no neighbour can redeem.
        if best.0 > 0.0 { best.1 } else { closest.1 }
    }

    /// The stretch strictly inside these samples that does most on a level of its own.
    fn best_pulse(&self, start: usize, end: usize) -> Option<[usize; 2]> {
        let (mean, total) = (self.mean(start, end), self.mass(start, end));
        let mut best = (f64::NEG_INFINITY, None);
        let mut closest = (0.0, None);
        // Widths double, and windows overlap by half, so this takes linear time.
        for width in std::iter::successors(Some(1), |width| Some(2 * width))
            .take_while(|width| width + 2 <= end - start)
        {
            for from in (start + 1..end - width).step_by(width.div_ceil(2)) {
                let to = from + width;
                let outside = 1.0 - self.mass(from, to) / total;
                let height = (self.mean(from, to) - mean) / outside;
                let fit = 0.5 * height * height * self.mass(from, to) * outside;
                if fit > closest.0 {
                    closest = (fit, Some([from, to]));
                }
                if fit > best.0.max(0.0) {
                    let gain = fit - self.price(from, height) - self.price(to, height);
                    best = if gain > best.0 { (gain, Some([from, to])) } else { best };
                }
            }
        }
        let [from, to] = if best.0 > 0.0 { best.1 } else { closest.1 }?;
        if best.0 > 0.0 && to == from + 1 {
            return Some([from, to]);
        }
        let from = self.best_cut(start, to).unwrap_or(from);
        Some([from, self.best_cut(from, end).unwrap_or(to)])
    }

    /// Lowers the window's cost over its levels. Returns that cost, less that of the constant
    /// `anchor`, and the sum of its terms' magnitudes.
    fn refit(&self, window: &mut Window, anchor: f64) -> (f64, f64) {
        let count = window.segments.len();
        let neighbours = |window: &Window, index: usize| {
            let before = index.checked_sub(1).map(|before| window.segments[before].level).or(window.before);
            let after = window.segments.get(index + 1).map(|after| after.level).or(window.after);
            [(window.start_of(index), before), (window.segments[index].end, after)]
        };
        for index in (0..REFITS).flat_map(|_| 0..count) {
            let (start, Segment { end, level }) = (window.start_of(index), window.segments[index]);
            let mut kinks = [(0.0, 0.0); 2];
            for (kink, (place, other)) in kinks.iter_mut().zip(neighbours(window, index)) {
                if let Some(other) = other
                    && let term = self.penalty.term(place - 1)
                    && term.level > 0.0
                {
                    *kink =
                        (other, term.level * term.phi.slope((level - other).abs()) / self.mass(start, end));
                }
            }
            window.segments[index].level = self.levels.clamp(between_kinks(self.mean(start, end), kinks));
        }
        let (mut cost, mut size) = (0.0, 0.0);
        for index in 0..count {
            let (start, Segment { end, level }) = (window.start_of(index), window.segments[index]);
            let shift = level - anchor;
            let fit = self.mass(start, end) * shift * (0.5 * shift + anchor - self.mean(start, end));
            let [before, after] = neighbours(window, index);
            let jumps = [Some(before), (index + 1 == count).then_some(after)];
            let price =
                |(place, other): (usize, Option<f64>)| other.map(|other| self.price(place, level - other));
            let prices: f64 = jumps.into_iter().flatten().filter_map(price).sum();
            cost += fit + prices;
            size += fit.abs() + prices;
        }
        (cost, size)
    }
}

/// The minimizer of ½(t − mean)² + Σ weight |t − place| over two (place, weight).
fn between_kinks(mean: f64, [a, b]: [(f64, f64); 2]) -> f64 {
    let ((low, of_low), (high, of_high)) = if a.0 <= b.0 { (a, b) } else { (b, a) };
    // Two infinite weights have one place, and then `max` passes over their NaN.
    let middle = (mean - of_low + of_high).max(low).min(high);
    middle.min(mean + of_low + of_high).max(mean - of_low - of_high)
}
