//! A generated scan: the head of Shepp and Logan, seen by a ring of coils.

use std::f64::consts::TAU;

use flexsparse::argmin::core::{Error, Operator};
use flexsparse::num_complex::Complex64;
use flexsparse::operator::Fourier;
use rand::prelude::*;
use rand_distr::Normal;

use crate::Complexes;
use crate::scan::{Scan, frequency};

const SIDE: usize = 128;
const COILS: usize = 6;
const NOISE: f64 = 0.01;
/// Half of the frequencies at this many cycles a pixel are measured: more below, and fewer above.
const HALF_SAMPLED: f64 = 0.13;

/// Brightness, the two half-axes, the centre, and the tilt in degrees.
const ELLIPSES: [[f64; 6]; 10] = [
    [1.0, 0.69, 0.92, 0.0, 0.0, 0.0],
    [-0.8, 0.6624, 0.874, 0.0, -0.0184, 0.0],
    [-0.2, 0.11, 0.31, 0.22, 0.0, -18.0],
    [-0.2, 0.16, 0.41, -0.22, 0.0, 18.0],
    [0.1, 0.21, 0.25, 0.0, 0.35, 0.0],
    [0.1, 0.046, 0.046, 0.0, 0.1, 0.0],
    [0.1, 0.046, 0.046, 0.0, -0.1, 0.0],
    [0.1, 0.046, 0.023, -0.08, -0.605, 0.0],
    [0.1, 0.023, 0.023, 0.0, -0.606, 0.0],
    [0.1, 0.023, 0.046, 0.06, -0.605, 0.0],
];

/// An image from its value at each point of the square from −1 − i to 1 + i.
fn image(value: impl Fn(Complex64) -> Complex64) -> Complexes {
    let coordinate = |index: usize| (2 * index + 1) as f64 / SIDE as f64 - 1.0;
    Complexes::from_shape_fn(SIDE * SIDE, |k| {
        value(Complex64::new(coordinate(k % SIDE), -coordinate(k / SIDE)))
    })
}

/// With a smooth phase, as a scanner's images have.
fn head(point: Complex64) -> Complex64 {
    let shade = |&[brightness, width, height, x, y, tilt]: &[f64; 6]| {
        let within = (point - Complex64::new(x, y)) * Complex64::cis(-tilt.to_radians());
        if (within.re / width).hypot(within.im / height) <= 1.0 { brightness } else { 0.0 }
    };
    Complex64::from_polar(ELLIPSES.iter().map(shade).sum(), point.re + 0.5 * point.im.powi(2))
}

/// The field of a wire beside the head. The squares of all coils' add up to 1.
fn sensitivity(coil: usize, point: Complex64) -> Complex64 {
    let field = |coil: usize| (point - Complex64::from_polar(1.5, TAU * coil as f64 / COILS as f64)).inv();
    field(coil) / (0..COILS).map(|coil| field(coil).norm_sqr()).sum::<f64>().sqrt()
}

pub fn scan() -> Result<Scan, Error> {
    let mut rng = StdRng::seed_from_u64(0);
    let shape = (SIDE, SIDE);
    let chance = |k: usize| 1.0 / (1.0 + (frequency(k, shape) / HALF_SAMPLED).powi(2));
    let mask = (0..SIDE * SIDE).map(|k| rng.random_bool(chance(k))).collect();
    let truth = image(head);
    let maps: Vec<Complexes> = (0..COILS).map(|coil| image(|point| sensitivity(coil, point))).collect();
    let noise = Normal::new(0.0, NOISE)?;
    let mut spectra = Vec::new();
    for map in &maps {
        let spectrum = Fourier::new_2d(shape)?.apply(&(map * &truth))?;
        spectra.push(spectrum.mapv(|value| value + Complex64::new(rng.sample(noise), rng.sample(noise))));
    }
    Ok(Scan { shape, mask, maps, spectra, truth: Some(truth) })
}
