//! Vector kernels on slices, with the instruction set detected at run time.

use pulp::{Arch, Simd, WithSimd};

/// Whether a job of this many multiply-adds repays waking other threads.
pub(crate) fn worth_threads(work: usize) -> bool {
    // Size first: asking rayon for its thread count starts the pool.
    work >= 1 << 19 && rayon::current_num_threads() > 1
}

pub(crate) fn max_abs(values: &[f64]) -> f64 {
    // The bits of magnitudes order as integers do, which vectorizes and lets a NaN win.
    f64::from_bits(values.iter().map(|value| value.abs().to_bits()).max().unwrap_or(0))
}

pub(crate) fn count_nonzero(values: &[f64]) -> usize {
    values.iter().filter(|&&value| value != 0.0).count()
}

pub(crate) fn support(values: &[f64]) -> Vec<usize> {
    (0..values.len()).filter(|&k| values[k] != 0.0).collect()
}

/// `x + step * direction`.
pub(crate) fn stepped(x: &[f64], step: f64, direction: &[f64]) -> Vec<f64> {
    x.iter().zip(direction).map(|(x, d)| x + step * d).collect()
}

#[inline]
pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    struct Dot<'a>(&'a [f64], &'a [f64]);

    impl WithSimd for Dot<'_> {
        type Output = f64;

        #[inline(always)]
        fn with_simd<S: Simd>(self, simd: S) -> f64 {
            let (a, a_tail) = S::as_simd_f64s(self.0);
            let (b, b_tail) = S::as_simd_f64s(&self.1[..self.0.len()]);
            let (a_fours, a_rest) = a.as_chunks::<4>();
            let (b_fours, b_rest) = b.as_chunks::<4>();
            let mut sums = [simd.splat_f64s(0.0); 4];
            sums[3] = simd.mul_f64s(simd.partial_load_f64s(a_tail), simd.partial_load_f64s(b_tail));
            for (a, b) in a_fours.iter().zip(b_fours) {
                for i in 0..4 {
                    sums[i] = simd.mul_add_e_f64s(a[i], b[i], sums[i]);
                }
            }
            for (a, b) in a_rest.iter().zip(b_rest) {
                sums[0] = simd.mul_add_e_f64s(*a, *b, sums[0]);
            }
            let halves = [simd.add_f64s(sums[0], sums[1]), simd.add_f64s(sums[2], sums[3])];
            simd.reduce_sum_f64s(simd.add_f64s(halves[0], halves[1]))
        }
    }

    Arch::new().dispatch(Dot(a, b))
}

/// `out += scale * line`.
#[inline]
pub(crate) fn axpy(scale: f64, line: &[f64], out: &mut [f64]) {
    add_lines([scale], [line], out);
}

/// `out += Σ scales[i] * lines[i]`, in one pass over `out`.
#[inline]
pub(crate) fn add_lines<const N: usize>(scales: [f64; N], lines: [&[f64]; N], out: &mut [f64]) {
    struct AddLines<'a, const N: usize>([f64; N], [&'a [f64]; N], &'a mut [f64]);

    impl<const N: usize> WithSimd for AddLines<'_, N> {
        type Output = ();

        #[inline(always)]
        fn with_simd<S: Simd>(self, simd: S) {
            let Self(scales, lines, out) = self;
            let len = out.len();
            let (out, out_tail) = S::as_mut_simd_f64s(out);
            let mut heads = [&[][..]; N];
            let mut tail = simd.partial_load_f64s(out_tail);
            for i in 0..N {
                let (head, rest) = S::as_simd_f64s(&lines[i][..len]);
                heads[i] = &head[..out.len()];
                let rest = simd.partial_load_f64s(rest);
                tail = simd.mul_add_e_f64s(simd.splat_f64s(scales[i]), rest, tail);
            }
            for (k, out) in out.iter_mut().enumerate() {
                for i in 0..N {
                    *out = simd.mul_add_e_f64s(simd.splat_f64s(scales[i]), heads[i][k], *out);
                }
            }
            simd.partial_store_f64s(out_tail, tail);
        }
    }

    Arch::new().dispatch(AddLines(scales, lines, out));
}

/// Every `a[i] · b[j]`. The bits of an entry do not depend on the tile that it is part of, so a
/// cache of them can be rebuilt in any order.
#[inline]
pub(crate) fn dot_tile<const I: usize, const J: usize>(a: [&[f64]; I], b: [&[f64]; J]) -> [[f64; J]; I] {
    struct Tile<'a, const I: usize, const J: usize>([&'a [f64]; I], [&'a [f64]; J]);

    impl<const I: usize, const J: usize> WithSimd for Tile<'_, I, J> {
        type Output = [[f64; J]; I];

        #[inline(always)]
        fn with_simd<S: Simd>(self, simd: S) -> Self::Output {
            let len = self.0[0].len();
            let packs = S::as_simd_f64s(self.0[0]).0.len();
            let (mut a, mut b) = ([&[][..]; I], [&[][..]; J]);
            let mut sums = [[simd.splat_f64s(0.0); J]; I];
            for i in 0..I {
                let (a_head, a_tail) = S::as_simd_f64s(&self.0[i][..len]);
                a[i] = &a_head[..packs];
                for j in 0..J {
                    let (b_head, b_tail) = S::as_simd_f64s(&self.1[j][..len]);
                    b[j] = &b_head[..packs];
                    sums[i][j] =
                        simd.mul_f64s(simd.partial_load_f64s(a_tail), simd.partial_load_f64s(b_tail));
                }
            }
            for k in 0..packs {
                for i in 0..I {
                    for j in 0..J {
                        sums[i][j] = simd.mul_add_e_f64s(a[i][k], b[j][k], sums[i][j]);
                    }
                }
            }
            let mut products = [[0.0; J]; I];
            for i in 0..I {
                for j in 0..J {
                    products[i][j] = simd.reduce_sum_f64s(sums[i][j]);
                }
            }
            products
        }
    }

    Arch::new().dispatch(Tile(a, b))
}

/// Runs a loop that the compiler vectorizes by itself, on the widest instructions there are.
/// Mark the closure `#[inline(always)]`, or it is compiled without them.
#[inline(always)]
pub(crate) fn vectorized<T>(job: impl FnOnce() -> T) -> T {
    Arch::new().dispatch(job)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn kernels_are_exact_on_integers_at_every_tail_length() {
        for len in 0..80 {
            let a: Vec<f64> = (1..=len).map(f64::from).collect();
            let ones = vec![1.0; a.len()];
            let sum = f64::from(len * (len + 1) / 2);
            let squares = f64::from(len * (len + 1) * (2 * len + 1) / 6);
            assert_eq!(dot(&a, &a), squares);
            assert_eq!(dot_tile([&a, &ones], [&a]), [[squares], [sum]]);
            let mut out = ones.clone();
            add_lines([2.0, -1.0], [&a, &ones], &mut out);
            assert!(out.iter().zip(&a).all(|(out, a)| *out == 2.0 * a));
        }
    }

    #[test]
    fn the_largest_magnitude_does_not_hide_a_nan() {
        assert_eq!(max_abs(&[1.0, -3.0, 2.0]), 3.0);
        assert!(max_abs(&[1.0, f64::NAN, f64::INFINITY]).is_nan());
    }
}
