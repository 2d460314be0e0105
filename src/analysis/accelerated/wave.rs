//! The loops of a wave of steps over one strip of rows.

use super::{Image, Row, Step, Weights};
use crate::penalty::Interval;

/// Runs the steps on consecutive rows from `first`. At a cut edge each step leaves one more row behind.
#[inline(always)]
pub(super) fn run_wave(image: &Image<'_>, rows: &mut [&mut [f64]], first: usize, steps: &[Step]) {
    let (width, count) = (image.width, rows.len());
    let is_cut_below = (first + count) * width < image.y.len();
    let zeros = vec![0.0; width];
    for front in 0..count + steps.len() {
        for (lag, step) in steps.iter().enumerate() {
            let from = if first > 0 { lag } else { 0 };
            let to = if is_cut_below { count - 1 - lag } else { count };
            let Some(index) = front.checked_sub(lag).filter(|index| (from..to).contains(index)) else {
                continue;
            };
            let (before, rest) = rows.split_at_mut(index);
            let [own, after @ ..] = rest else { continue };
            let row = Row::new(own, width);
            let below = match after.first_mut() {
                Some(below) => &*Row::new(below, width).ahead,
                None => &*row.ahead,
            };
            let across = &mut row.across[1..];
            match &image.weights {
                Weights::Isotropic(inverses) => {
                    project_on_discs(
                        across,
                        row.down,
                        row.ahead,
                        below,
                        image.row(inverses, first + index),
                        step.dual,
                    );
                }
                Weights::Anisotropic(of_across, of_down) => {
                    let limits = [of_across, of_down].map(|limits| image.row(limits, first + index));
                    project_on_intervals(across, row.ahead, &row.ahead[1..], limits[0], step.dual);
                    project_on_intervals(row.down, row.ahead, below, limits[1], step.dual);
                }
            }
            let above = match before.last_mut() {
                Some(above) => &*Row::new(above, width).down,
                None => &zeros[..],
            };
            let y = image.row(image.y, first + index);
            move_primal(row.x, row.ahead, row.across, [row.down, above], y, image.bounds, *step);
        }
    }
}

#[inline(always)]
fn project_on_discs(
    across: &mut [f64],
    down: &mut [f64],
    ahead: &[f64],
    below: &[f64],
    inverse_radii: &[f64],
    step: f64,
) {
    /// A disc whose radius is below the rounding of the point counts as its centre.
    const FAR_OUTSIDE: f64 = 1e36;
    let width = down.len();
    let (across, here, right) = (&mut across[..width], &ahead[..width], &ahead[1..=width]);
    let (below, inverse_radii) = (&below[..width], &inverse_radii[..width]);
    for k in 0..width {
        let a = across[k] + step * (right[k] - here[k]);
        let b = down[k] + step * (below[k] - here[k]);
        let squared = (a * inverse_radii[k]).powi(2) + (b * inverse_radii[k]).powi(2);
        // The NaN of a zero on a disc of radius 0 counts as 1 too.
        let squared = if squared > 1.0 { squared } else { 1.0 };
        // Roots and quotients in `f64` would take most of a step. Newton's method mends those in `f32`, from below.
        let rough = f64::from(1.0 / (squared as f32).sqrt());
        let scale = if squared < FAR_OUTSIDE { rough * (1.5 - 0.5 * squared * rough * rough) } else { 0.0 };
        across[k] = scale * a;
        down[k] = scale * b;
    }
}

#[inline(always)]
fn project_on_intervals(multipliers: &mut [f64], here: &[f64], next: &[f64], limits: &[f64], step: f64) {
    let width = multipliers.len();
    let (here, next, limits) = (&here[..width], &next[..width], &limits[..width]);
    for k in 0..width {
        let moved = multipliers[k] + step * (next[k] - here[k]);
        let capped = if moved < limits[k] { moved } else { limits[k] };
        multipliers[k] = if capped > -limits[k] { capped } else { -limits[k] };
    }
}

#[inline(always)]
fn move_primal(
    x: &mut [f64],
    ahead: &mut [f64],
    across: &[f64],
    [down, above]: [&[f64]; 2],
    y: &[f64],
    bounds: Interval,
    step: Step,
) {
    let width = x.len();
    let (left, right) = (&across[..width], &across[1..=width]);
    let (down, above, y, ahead) = (&down[..width], &above[..width], &y[..width], &mut ahead[..=width]);
    for k in 0..width {
        let divergence = (right[k] - left[k]) + (down[k] - above[k]);
        let moved = x[k] + step.share * ((y[k] - x[k]) + divergence);
        let moved = bounds.clamp(moved);
        ahead[k] = moved + step.momentum * (moved - x[k]);
        x[k] = moved;
    }
    ahead[width] = ahead[width - 1];
}
