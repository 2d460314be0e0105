//! The range of an axis, and its ticks.

use crate::numbers::rounded;

#[derive(Clone, Copy, PartialEq)]
pub enum Scale {
    Linear,
    /// Linear, with ticks only at whole numbers.
    Whole,
    Logarithmic,
}

#[derive(Clone)]
pub struct Axis {
    pub title: &'static str,
    scale: Scale,
    /// The ends, as logarithms if the scale is that.
    low: f64,
    high: f64,
}

const TICKS: f64 = 6.0;

impl Axis {
    /// Spans those `values` that the scale can show, with a small margin.
    pub fn new(title: &'static str, scale: Scale, values: &mut dyn Iterator<Item = f64>) -> Self {
        let placed = values.map(|value| place(scale, value)).filter(|value| value.is_finite());
        let widen = |(low, high): (f64, f64), value: f64| (low.min(value), high.max(value));
        let ends = placed.fold((f64::INFINITY, f64::NEG_INFINITY), widen);
        let (low, high) = if ends.0 <= ends.1 { ends } else { (0.0, 0.0) };
        let size = low.abs().max(high.abs());
        let margin = match scale {
            _ if high - low > 1e-6 * size.max(1e-290) => 0.03 * (high - low),
            Scale::Linear if size > 1e-290 => 0.01 * size,
            _ => 1.0,
        };
        Self { title, scale, low: low - margin, high: high + margin }
    }

    /// From 1 to `count`.
    pub fn counting(title: &'static str, count: usize) -> Self {
        Self::new(title, Scale::Whole, &mut [1.0, count as f64].into_iter())
    }

    /// From 0 at the low end to 1 at the high end. `None` if the scale cannot show the value.
    pub fn fraction(&self, value: f64) -> Option<f64> {
        Some((place(self.scale, value) - self.low) / (self.high - self.low)).filter(|at| at.is_finite())
    }

    /// Round values, each with its label.
    pub fn ticks(&self) -> Vec<(f64, String)> {
        let values = match self.scale {
            Scale::Linear => multiples(self.low, self.high, 0.0),
            Scale::Whole => multiples(self.low, self.high, 1.0),
            Scale::Logarithmic if self.high - self.low < 2.0 => {
                multiples(10_f64.powf(self.low), 10_f64.powf(self.high), 0.0)
            }
            Scale::Logarithmic => {
                multiples(self.low, self.high, 1.0).iter().map(|&k| 10_f64.powf(k)).collect()
            }
        };
        values.into_iter().map(|value| (value, rounded(value, 9))).collect()
    }
}

fn place(scale: Scale, value: f64) -> f64 {
    if scale == Scale::Logarithmic { value.log10() } else { value }
}

/// The multiples of a step that is 1, 2 or 5 times a power of ten.
fn multiples(low: f64, high: f64, least_step: f64) -> Vec<f64> {
    let rough = (high - low) / TICKS;
    let unit = 10_f64.powf(rough.log10().floor());
    let factor = [1.0, 2.0, 5.0].into_iter().find(|factor| factor * unit * 1.3 >= rough).unwrap_or(10.0);
    let step = (factor * unit).max(least_step);
    let first = (low / step).ceil();
    (0..2 * TICKS as u32).map(|k| (first + f64::from(k)) * step).take_while(|&value| value <= high).collect()
}
