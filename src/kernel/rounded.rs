//! Kernels for lines of 16-bit integers, which are widened to `f32` as they are read.
//!
//! All slices have one length, a multiple of [`ROUNDED_SPAN`].

use pulp::{Arch, Simd, WithSimd};

/// Two packs of the widest instructions.
pub(crate) const ROUNDED_SPAN: usize = 32;
/// The pairs of packs that are summed in `f32`. The error of so few sums is under half that of the rounded entries.
const SUMMED_PAIRS: usize = 64;

/// The first entries as one pack.
#[inline(always)]
fn widened<S: Simd>(entries: &[i16]) -> S::f32s {
    let mut pack = [0.0; 16];
    for i in 0..S::F32_LANES {
        pack[i] = f32::from(entries[i]);
    }
    S::as_simd_f32s(&pack).0[0]
}

struct Dots<'a, const N: usize>([&'a [i16]; N], &'a [f32]);

impl<const N: usize> WithSimd for Dots<'_, N> {
    type Output = [f64; N];

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> [f64; N] {
        let Self(lines, values) = self;
        let lanes = S::F32_LANES;
        let pairs = S::as_simd_f32s(values).0.as_chunks::<2>().0;
        let mut totals = [0.0; N];
        for (part, pairs) in pairs.chunks(SUMMED_PAIRS).enumerate() {
            let mut parts = lines;
            for line in &mut parts {
                *line = &line[2 * lanes * SUMMED_PAIRS * part..][..2 * lanes * pairs.len()];
            }
            let mut sums = [[simd.splat_f32s(0.0); 2]; N];
            for (k, pair) in pairs.iter().enumerate() {
                for i in 0..N {
                    let entries = &parts[i][2 * lanes * k..][..2 * lanes];
                    for j in 0..2 {
                        let pack = widened::<S>(&entries[j * lanes..]);
                        sums[i][j] = simd.mul_add_e_f32s(pack, pair[j], sums[i][j]);
                    }
                }
            }
            for i in 0..N {
                totals[i] += f64::from(simd.reduce_sum_f32s(simd.add_f32s(sums[i][0], sums[i][1])));
            }
        }
        totals
    }
}

/// The product of each line with the values.
#[inline]
pub(crate) fn rounded_dots<const N: usize>(lines: [&[i16]; N], values: &[f32]) -> [f64; N] {
    Arch::new().dispatch(Dots(lines, values))
}

/// The same for any number of lines that lie one after another. One call saves much on short lines.
pub(crate) fn each_rounded_dot(lines: &[i16], values: &[f32], out: &mut [f64]) {
    struct Each<'a>(&'a [i16], &'a [f32], &'a mut [f64]);

    impl WithSimd for Each<'_> {
        type Output = ();

        #[inline(always)]
        fn with_simd<S: Simd>(self, simd: S) {
            let Self(lines, values, out) = self;
            let line = |k: usize| &lines[k * values.len()..][..values.len()];
            let (fours, rest) = out.as_chunks_mut::<4>();
            let mut next = 0;
            for four in fours {
                *four = Dots([line(next), line(next + 1), line(next + 2), line(next + 3)], values)
                    .with_simd(simd);
                next += 4;
            }
            for (product, k) in rest.iter_mut().zip(next..) {
                [*product] = Dots([line(k)], values).with_simd(simd);
            }
        }
    }

    Arch::new().dispatch(Each(lines, values, out));
}

/// `out += Σ scales[i] * lines[i]`.
#[inline]
pub(crate) fn add_rounded<const N: usize>(scales: [f32; N], lines: [&[i16]; N], out: &mut [f32]) {
    struct Add<'a, const N: usize>([f32; N], [&'a [i16]; N], &'a mut [f32]);

    impl<const N: usize> WithSimd for Add<'_, N> {
        type Output = ();

        #[inline(always)]
        fn with_simd<S: Simd>(self, simd: S) {
            let Self(scales, mut lines, out) = self;
            let lanes = S::F32_LANES;
            let pairs = S::as_mut_simd_f32s(out).0.as_chunks_mut::<2>().0;
            for line in &mut lines {
                *line = &line[..2 * lanes * pairs.len()];
            }
            for (k, pair) in pairs.iter_mut().enumerate() {
                let mut sums = *pair;
                for i in 0..N {
                    let entries = &lines[i][2 * lanes * k..][..2 * lanes];
                    for j in 0..2 {
                        let pack = widened::<S>(&entries[j * lanes..]);
                        sums[j] = simd.mul_add_e_f32s(simd.splat_f32s(scales[i]), pack, sums[j]);
                    }
                }
                *pair = sums;
            }
        }
    }

    Arch::new().dispatch(Add(scales, lines, out));
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn they_are_exact_on_small_integers() {
        for len in [0, 1, 3, 70].map(|spans| spans * ROUNDED_SPAN as i16) {
            let line: Vec<i16> = (1..=len).map(|entry| -entry).collect();
            let twos = vec![2; line.len()];
            let mut ones = vec![1.0; line.len()];
            let len = f64::from(len);
            assert_eq!(rounded_dots([&line, &twos], &ones), [-len * (len + 1.0) / 2.0, 2.0 * len]);
            add_rounded([2.0, 1.0], [&line, &twos], &mut ones);
            assert!(ones.iter().zip(&line).all(|(&out, &entry)| out == f32::from(3 + 2 * entry)));
        }
    }
}
