//! Kernels for lines of 16-bit integers, which are widened as they are read.

use pulp::{Arch, Simd, WithSimd};

/// The first entries as one pack.
#[inline(always)]
fn widened<S: Simd>(entries: &[i16]) -> S::f64s {
    let mut pack = [0.0; 8];
    for i in 0..S::F64_LANES {
        pack[i] = f64::from(entries[i]);
    }
    S::as_simd_f64s(&pack).0[0]
}

#[inline]
pub(crate) fn rounded_dot(line: &[i16], values: &[f64]) -> f64 {
    struct Dot<'a>(&'a [i16], &'a [f64]);

    impl WithSimd for Dot<'_> {
        type Output = f64;

        #[inline(always)]
        fn with_simd<S: Simd>(self, simd: S) -> f64 {
            let Self(line, values) = self;
            let lanes = S::F64_LANES;
            let (packs, tail) = S::as_simd_f64s(&values[..line.len()]);
            let (fours, rest) = packs.as_chunks::<4>();
            let mut sums = [simd.splat_f64s(0.0); 4];
            for (entries, packs) in line.chunks_exact(4 * lanes).zip(fours) {
                for i in 0..4 {
                    sums[i] = simd.mul_add_e_f64s(widened::<S>(&entries[i * lanes..]), packs[i], sums[i]);
                }
            }
            for (entries, &pack) in line[4 * lanes * fours.len()..].chunks_exact(lanes).zip(rest) {
                sums[0] = simd.mul_add_e_f64s(widened::<S>(entries), pack, sums[0]);
            }
            let mut last = 0.0;
            for (&entry, value) in line[lanes * packs.len()..].iter().zip(tail) {
                last += f64::from(entry) * value;
            }
            let halves = [simd.add_f64s(sums[0], sums[1]), simd.add_f64s(sums[2], sums[3])];
            last + simd.reduce_sum_f64s(simd.add_f64s(halves[0], halves[1]))
        }
    }

    Arch::new().dispatch(Dot(line, values))
}

/// `out += scale * line`.
#[inline]
pub(crate) fn rounded_axpy(scale: f64, line: &[i16], out: &mut [f64]) {
    struct Axpy<'a>(f64, &'a [i16], &'a mut [f64]);

    impl WithSimd for Axpy<'_> {
        type Output = ();

        #[inline(always)]
        fn with_simd<S: Simd>(self, simd: S) {
            let Self(scale, line, out) = self;
            let (packs, tail) = S::as_mut_simd_f64s(&mut out[..line.len()]);
            for (out, &entry) in tail.iter_mut().zip(&line[S::F64_LANES * packs.len()..]) {
                *out += scale * f64::from(entry);
            }
            let scale = simd.splat_f64s(scale);
            for (entries, out) in line.chunks_exact(S::F64_LANES).zip(packs) {
                *out = simd.mul_add_e_f64s(widened::<S>(entries), scale, *out);
            }
        }
    }

    Arch::new().dispatch(Axpy(scale, line, out));
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn they_are_exact_on_integers_at_every_tail_length() {
        for len in 0..80 {
            let line: Vec<i16> = (1..=len).map(|entry| -entry).collect();
            let mut ones = vec![1.0; line.len()];
            assert_eq!(rounded_dot(&line, &ones), -f64::from(len * (len + 1) / 2));
            rounded_axpy(2.0, &line, &mut ones);
            assert!(ones.iter().zip(&line).all(|(&out, &entry)| out == f64::from(1 + 2 * entry)));
        }
    }
}
