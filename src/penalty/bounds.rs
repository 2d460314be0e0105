//! Lower and upper bounds on the coefficients. x ≥ 0 is one case.

use std::borrow::Cow;
use std::sync::Arc;

use crate::error::{Error, Feature, Result};
use crate::kernel::update_with;

/// The values that one real may take.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Interval {
    pub lower: f64,
    pub upper: f64,
}

impl Interval {
    pub const ALL: Self = Self { lower: f64::NEG_INFINITY, upper: f64::INFINITY };
    pub const NONNEGATIVE: Self = Self { lower: 0.0, upper: f64::INFINITY };

    pub fn point(x: f64) -> Self {
        Self { lower: x, upper: x }
    }

    /// The nearest value. A NaN stays.
    #[inline(always)]
    pub fn clamp(self, x: f64) -> f64 {
        let raised = if x < self.lower { self.lower } else { x };
        if raised > self.upper { self.upper } else { raised }
    }

    #[inline(always)]
    pub fn contains(self, x: f64) -> bool {
        !(x < self.lower || x > self.upper)
    }

    #[inline(always)]
    pub fn ends_at(self, x: f64) -> bool {
        x == self.lower || x == self.upper
    }

    /// The end that a step of this sign goes towards.
    #[inline(always)]
    pub fn end(self, step: f64) -> f64 {
        if step < 0.0 { self.lower } else { self.upper }
    }

    /// Whether x is at the end that this slope pushes it against.
    #[inline(always)]
    pub fn holds(self, x: f64, slope: f64) -> bool {
        x == self.end(-slope)
    }

    /// Without the ends that are not zero.
    #[inline(always)]
    pub fn cone(self) -> Self {
        let kept = |end: f64, otherwise: f64| if end == 0.0 { end } else { otherwise };
        Self { lower: kept(self.lower, f64::NEG_INFINITY), upper: kept(self.upper, f64::INFINITY) }
    }

    pub fn within(self, other: Self) -> Self {
        Self { lower: self.lower.max(other.lower), upper: self.upper.min(other.upper) }
    }

    /// The t for which t times the factor lies within.
    pub fn divided_by(self, factor: f64) -> Self {
        let [first, second] = [self.lower / factor, self.upper / factor];
        if factor == 0.0 { Self::ALL } else { Self { lower: first.min(second), upper: first.max(second) } }
    }

    /// With ends that `f32` has. They move inwards, unless no such number lies between them.
    fn in_single_precision(self) -> Self {
        let [lower, upper] = [self.lower as f32, self.upper as f32];
        let raised = if f64::from(lower) < self.lower { lower.next_up() } else { lower };
        let lowered = if f64::from(upper) > self.upper { upper.next_down() } else { upper };
        let [lower, upper] = if raised <= lowered { [raised, lowered] } else { [lower, upper] };
        Self { lower: lower.into(), upper: upper.into() }
    }
}

/// No interval, one for all reals of x, or one for each.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Bounds(Arc<[Interval]>);

impl Bounds {
    fn of(intervals: impl IntoIterator<Item = Interval>) -> Self {
        let mut intervals = Vec::from_iter(intervals);
        if intervals.windows(2).all(|pair| pair[0] == pair[1]) {
            intervals.truncate(1);
            intervals.retain(|&interval| interval != Interval::ALL);
        }
        Self(intervals.into())
    }

    pub fn nonnegative() -> Self {
        Self::of([Interval::NONNEGATIVE])
    }

    /// Each side has one value, or one for each of `count` coefficients of `width` reals.
    pub fn new(lower: &[f64], upper: &[f64], count: usize, width: usize) -> Result<Self> {
        for (name, side, beyond) in [("lower", lower, f64::INFINITY), ("upper", upper, f64::NEG_INFINITY)] {
            if side.len() != 1 && side.len() != count {
                let complaint = format!("has {} entries, but there are {count} coefficients", side.len());
                return Err(Error::bad_argument(name, None, complaint));
            }
            if let Some(k) = side.iter().position(|&end| end.is_nan() || end == beyond) {
                let place = (side.len() > 1).then_some(k);
                return Err(Error::out_of_range(
                    name,
                    place,
                    side[k],
                    &format!("be a number or {}", -beyond),
                ));
            }
        }
        // Adding zero turns a negative zero into a plain one.
        let at =
            |k: usize| Interval { lower: lower[k % lower.len()] + 0.0, upper: upper[k % upper.len()] + 0.0 };
        Ok(Self::of((0..lower.len().max(upper.len())).flat_map(|k| std::iter::repeat_n(at(k), width))))
    }

    /// Both sets of bounds at once.
    pub fn within(&self, other: &Self) -> Self {
        Self::of((0..self.0.len().max(other.0.len())).map(|k| self.at(k).within(other.at(k))))
    }

    /// Refuses a lower bound above its upper one. A coefficient has `width` reals.
    pub fn check(&self, width: usize) -> Result<()> {
        let Some(k) = self.0.iter().position(|interval| interval.lower > interval.upper) else {
            return Ok(());
        };
        let Interval { lower, upper } = self.0[k];
        let complaint = format!("is {lower}, which is above the upper bound, {upper}");
        Err(Error::bad_argument("lower", (self.0.len() > 1).then_some(k / width), complaint))
    }

    pub fn in_single_precision(&self) -> Self {
        Self::of(self.0.iter().map(|interval| interval.in_single_precision()))
    }

    /// The bounds of x times these scales, if there are any.
    pub fn scaled(&self, scales: &[f64]) -> Self {
        let scaled = |(k, scale): (usize, &f64)| {
            let Interval { lower, upper } = self.at(k);
            Interval { lower: lower * scale, upper: upper * scale }
        };
        if self.is_empty() || scales.is_empty() {
            self.clone()
        } else {
            Self::of(scales.iter().enumerate().map(scaled))
        }
    }

    #[inline(always)]
    pub fn at(&self, k: usize) -> Interval {
        self.0.get(k).or(self.0.first()).copied().unwrap_or(Interval::ALL)
    }

    /// One for all reals, or one for each.
    pub fn intervals(&self) -> &[Interval] {
        &self.0
    }

    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The interval of every real, if they share one.
    pub fn common(&self) -> Option<Interval> {
        (self.0.len() <= 1).then(|| self.at(0))
    }

    /// Whether the bounds are just x ≥ 0.
    pub fn is_nonnegative(&self) -> bool {
        *self.0 == [Interval::NONNEGATIVE]
    }

    /// Whether there are none but x ≥ 0.
    pub fn is_at_most_nonnegative(&self) -> bool {
        self.is_empty() || self.is_nonnegative()
    }

    /// Divides x, which is within the `scaled` bounds, by any scales. What is on one of those ends on its own bound.
    pub fn unscale(&self, scaled: &Self, scales: &[f64], x: &mut [f64]) {
        if self.is_empty() && !scales.is_empty() {
            return update_with(x, scales, |x, scale| x / scale);
        }
        for (k, (x, scale)) in x.iter_mut().zip(scales).enumerate() {
            let (scaled, own) = (scaled.at(k), self.at(k));
            *x = match *x {
                x if x == scaled.lower => own.lower,
                x if x == scaled.upper => own.upper,
                x => own.clamp(x / scale),
            };
        }
    }

    /// What a solver that takes no bounds must refuse.
    pub fn feature(&self) -> Option<Feature> {
        (!self.is_empty()).then_some(if self.is_nonnegative() {
            Feature::Nonnegative
        } else {
            Feature::Bounds
        })
    }

    pub fn contains_zero(&self) -> bool {
        self.0.iter().all(|interval| interval.contains(0.0))
    }

    pub fn contains(&self, x: &[f64]) -> bool {
        self.is_empty() || x.iter().enumerate().all(|(k, &x)| self.at(k).contains(x))
    }

    /// The nearest point within the bounds.
    pub fn clamp(&self, mut x: Vec<f64>) -> Vec<f64> {
        if !self.is_empty() {
            x.iter_mut().enumerate().for_each(|(k, x)| *x = self.at(k).clamp(*x));
        }
        x
    }

    /// The gradient less what the bounds would hold, were x zero.
    pub fn unresisted_at_zero<'g>(&self, gradient: &'g [f64]) -> Cow<'g, [f64]> {
        let left = |(k, &slope): (usize, &f64)| if self.at(k).holds(0.0, slope) { 0.0 } else { slope };
        if self.is_empty() { gradient.into() } else { gradient.iter().enumerate().map(left).collect() }
    }
}
