//! A seeded generator whose stream no dependency can change: checkpoints and folds rely on it.

use crate::kernel::vectorized;

/// SplitMix64.
pub(crate) struct Random(u64);

impl Random {
    pub fn new(seed: u64) -> Self {
        Self(seed)
    }

    #[inline(always)]
    pub fn bits(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let z = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let z = (z ^ (z >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        z ^ (z >> 31)
    }

    pub fn below(&mut self, bound: usize) -> usize {
        (self.bits() % bound as u64) as usize
    }

    /// Fisher and Yates' shuffle.
    pub fn shuffle<T>(&mut self, items: &mut [T]) {
        (1..items.len()).rev().for_each(|place| items.swap(place, self.below(place + 1)));
    }

    /// Standard normal entries, by Box and Muller's transform.
    pub fn normal(&mut self, len: usize) -> Vec<f64> {
        let mut fraction = || ((self.bits() >> 12) as f64 + 0.5) * f64::EPSILON;
        (0..len)
            .map(|_| (-2.0 * fraction().ln()).sqrt() * (std::f64::consts::TAU * fraction()).cos())
            .collect()
    }

    /// Entries of ±1.
    pub fn signs(&mut self, len: usize) -> Vec<f64> {
        (0..len).map(|_| if self.bits() & 1 == 0 { 1.0 } else { -1.0 }).collect()
    }

    /// Entries in (−1, 1) that `f32` holds exactly.
    pub fn uniform(&mut self, len: usize) -> Vec<f64> {
        let mut values = vec![0.0; len];
        // A copy of the state stays in a register, so that the loop vectorizes.
        let mut random = Self(self.0);
        *self = vectorized(
            #[inline(always)]
            || {
                for value in &mut values {
                    *value = (f64::from((random.bits() >> 41) as i32) + 0.5) / f64::from(1 << 22) - 1.0;
                }
                random
            },
        );
        values
    }
}
