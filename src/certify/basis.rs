//! Directions that are orthonormal under the curvature H + P, of the data term and of the penalty.
//!
//! Conjugate gradients keep one such direction, and rounding soon brings back those they have dealt with.
//! Kept together they stay exact where H has a condition of 1e20, since each product goes through A
//! and then Aᵀ. They also outlast a change of the support, which takes away one of them.

use crate::error::Result;
use crate::kernel::{axpy, combine, dot};

/// The entries of all directions, which with their products take 64 MB.
const MOST_ENTRIES: usize = 4_000_000;
const FEWEST_DIRECTIONS: usize = 8;

#[derive(Default)]
pub(super) struct Basis {
    directions: Vec<Vec<f64>>,
    /// H times each.
    products: Vec<Vec<f64>>,
}

impl Basis {
    /// The most directions of this length that are kept.
    pub fn capacity(size: usize) -> usize {
        (MOST_ENTRIES / size).max(FEWEST_DIRECTIONS)
    }

    /// Adds what is new of a direction, and says whether anything was. `data` and `penalty` apply H and P.
    pub fn extend(
        &mut self,
        mut direction: Vec<f64>,
        data: impl FnOnce(&[f64]) -> Result<Vec<f64>>,
        penalty: impl Fn(&[f64]) -> Vec<f64>,
    ) -> Result<bool> {
        /// If a second orthogonalization leaves less of the curvature, the first left only rounding.
        const LEAST_LEFT: f64 = 0.25;
        let bent = penalty(&direction);
        let overlap =
            |(known, product): (&Vec<f64>, &Vec<f64>)| -dot(product, &direction) - dot(known, &bent);
        let shares: Vec<f64> = self.directions.iter().zip(&self.products).map(overlap).collect();
        combine(&shares, |i| &self.directions[i], &mut direction);

        let mut product = data(&direction)?;
        let mut whole = penalty(&direction);
        axpy(1.0, &product, &mut whole);
        let before = dot(&direction, &whole);
        let shares: Vec<f64> = self.directions.iter().map(|known| -dot(known, &whole)).collect();
        self.add(&shares, &mut direction, &mut product);
        let curvature = before - dot(&shares, &shares);
        if !(curvature.is_normal() && curvature > LEAST_LEFT * before.abs()) {
            return Ok(false);
        }
        if self.directions.len() >= Self::capacity(direction.len()) {
            // The first hold the strongest curvature, and the last keep the next one conjugate.
            self.remove(self.directions.len() / 2);
        }
        let length = curvature.sqrt();
        direction.iter_mut().chain(&mut product).for_each(|entry| *entry /= length);
        self.directions.push(direction);
        self.products.push(product);
        Ok(true)
    }

    /// The best step within the basis against these slopes, and H times it.
    pub fn step(&self, slopes: &[f64]) -> (Vec<f64>, Vec<f64>) {
        let shares: Vec<f64> = self.directions.iter().map(|known| -dot(known, slopes)).collect();
        let (mut step, mut product) = (vec![0.0; slopes.len()], vec![0.0; slopes.len()]);
        self.add(&shares, &mut step, &mut product);
        (step, product)
    }

    /// Keeps the combinations that leave coordinate k as it is. Rotations gather the rest in one direction.
    pub fn hold(&mut self, k: usize) {
        let mut gathered: Option<usize> = None;
        for next in 0..self.directions.len() {
            if self.directions[next][k] == 0.0 {
                continue;
            }
            if let Some(last) = gathered {
                let (spare, kept) = (self.directions[last][k], self.directions[next][k]);
                let length = spare.hypot(kept);
                for vectors in [&mut self.directions, &mut self.products] {
                    let (earlier, later) = vectors.split_at_mut(next);
                    rotate(&mut earlier[last], &mut later[0], kept / length, spare / length);
                }
                self.directions[last][k] = 0.0;
            }
            gathered = Some(next);
        }
        if let Some(last) = gathered {
            self.remove(last);
        }
    }

    /// Clears what rounding has left in a coordinate that moved only with one that is now held.
    pub fn clear(&mut self, k: usize) {
        self.directions.iter_mut().for_each(|direction| direction[k] = 0.0);
    }

    fn add(&self, shares: &[f64], direction: &mut [f64], product: &mut [f64]) {
        combine(shares, |i| &self.directions[i], direction);
        combine(shares, |i| &self.products[i], product);
    }

    fn remove(&mut self, place: usize) {
        self.directions.remove(place);
        self.products.remove(place);
    }
}

fn rotate(first: &mut [f64], second: &mut [f64], cosine: f64, sine: f64) {
    for (first, second) in first.iter_mut().zip(second) {
        (*first, *second) = (cosine * *first - sine * *second, sine * *first + cosine * *second);
    }
}
