//! The sections on a learned penalty: its exponents and weights, and the training that found them.

use flexsparse::learn::Learned;

use super::axis::{Axis, Scale};
use super::chart::Chart;
use super::markup::{element, figure, legend};
use super::solution::numbered;
use crate::numbers::decibels;

pub fn penalty(learned: &Learned) -> String {
    let by_column = |values: &[f64], axis: Axis| {
        let title = axis.title;
        let mut chart = Chart::new(Axis::counting("coefficient", values.len()), axis);
        chart.dots("c0", title, &mut numbered(values));
        chart
    };
    let mut exponents =
        by_column(learned.exponents(), Axis::new("exponent p", Scale::Linear, &mut [0.0, 2.0].into_iter()));
    exponents.level(learned.uniform_exponent(), "the best single p");
    let spanned = &mut learned.weights().iter().copied().chain([learned.uniform_alpha()]);
    let mut weights = by_column(learned.weights(), Axis::new("weight w", Scale::Logarithmic, spanned));
    weights.level(learned.uniform_alpha(), "the best single α");
    element("h2", "Penalty")
        + &figure("Each exponent. The dashed line is the best single p.", &exponents.svg())
        + &figure("Each weight, for α = 1. The dashed line is the best single α.", &weights.svg())
}

pub fn training(learned: &Learned) -> String {
    let curves: Vec<Vec<f64>> =
        learned.curves().iter().map(|curve| curve.iter().copied().map(decibels).collect()).collect();
    let steps = curves.iter().map(Vec::len).max().unwrap_or_default();
    if steps == 0 {
        return String::new();
    }
    let uniform = decibels(learned.uniform_error());
    let mut chart = Chart::new(
        Axis::counting("step", steps),
        Axis::new("error in dB", Scale::Linear, &mut curves.iter().flatten().copied().chain([uniform])),
    );
    chart.level(uniform, "the held-out error of the best single α and p");
    let names: Vec<_> =
        (0..curves.len()).map(|start| (format!("c{start}"), format!("start {}", start + 1))).collect();
    for (curve, (colour, name)) in curves.iter().zip(&names) {
        chart.line(colour, name, &mut numbered(curve));
    }
    let caption = "The error of each step's batch, under the smoothed penalty. \
        The dashed line is the held-out error of the best single α and p.";
    element("h2", "Training") + &figure(caption, &(chart.svg() + &legend(&names)))
}
