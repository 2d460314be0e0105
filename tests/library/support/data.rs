//! Seeded data, and the penalties that tests run through.

use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};
use rand_distr::StandardNormal;

use super::*;

pub struct Random(StdRng);

impl Random {
    pub fn new(seed: u64) -> Self {
        Self(StdRng::seed_from_u64(seed))
    }

    pub fn uniform(&mut self, low: f64, high: f64) -> f64 {
        self.0.random_range(low..high)
    }

    pub fn log_uniform(&mut self, low: f64, high: f64) -> f64 {
        self.uniform(low.ln(), high.ln()).exp()
    }

    pub fn vector(&mut self, len: usize) -> Vector {
        Array1::from_shape_simple_fn(len, || self.0.sample(StandardNormal))
    }

    /// Columns of about unit length.
    pub fn matrix(&mut self, rows: usize, columns: usize) -> Matrix {
        self.vector(rows * columns).into_shape_with_order((rows, columns)).unwrap() / (rows as f64).sqrt()
    }

    /// Neighbouring columns have this correlation.
    pub fn correlated(&mut self, rows: usize, columns: usize, correlation: f64) -> Matrix {
        let mut a = self.matrix(rows, columns);
        let fresh = (1.0 - correlation * correlation).sqrt();
        a.accumulate_axis_inplace(Axis(1), |before, entry| *entry = correlation * before + fresh * *entry);
        a
    }

    /// Evenly spread entries of alternating sign, with magnitudes from 1 to 2.
    pub fn spikes(&mut self, len: usize, count: usize) -> Vector {
        let mut x = Array1::zeros(len);
        for j in 0..count {
            x[j * len / count] = self.uniform(1.0, 2.0) * if j % 2 == 0 { 1.0 } else { -1.0 };
        }
        x
    }
}

/// A, and noisy measurements of three spikes.
pub fn planted(seed: u64, rows: usize, columns: usize) -> (Matrix, Vector) {
    let mut random = Random::new(seed);
    let a = random.matrix(rows, columns);
    let y = a.dot(&random.spikes(columns, 3)) + 0.02 * random.vector(rows);
    (a, y)
}

pub fn power(p: f64) -> Power {
    Power::new(p).unwrap()
}

/// A family by its name on the command line. For SCAD and MCP, p and q are the two shape parameters.
pub fn family(name: &str, p: f64, q: f64) -> Box<dyn Family> {
    match name {
        "power" => Box::new(power(p)),
        "log-power" => Box::new(LogPower::new(p).unwrap()),
        "log-plus-power" => Box::new(LogPlusPower::new(p).unwrap()),
        "power-of-sum" => Box::new(PowerOfSum::new(p, q).unwrap()),
        "power-times-log" => Box::new(PowerTimesLog::new(p).unwrap()),
        "linear-times-log-power" => Box::new(LinearTimesLogPower::new(p).unwrap()),
        "scad" => Box::new(Scad::new(p, q).unwrap()),
        "mcp" => Box::new(Mcp::new(p, q).unwrap()),
        _ => panic!("there is no family {name}"),
    }
}

/// A family as a user writes it: a value and a slope, with everything else provided.
pub struct Bare(pub Box<dyn Family>);

impl Family for Bare {
    fn value(&self, t: f64) -> f64 {
        self.0.value(t)
    }

    fn slope(&self, t: f64) -> f64 {
        self.0.slope(t)
    }
}
