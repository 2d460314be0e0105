//! Vector kernels on slices, with the instruction set detected at run time.

mod elementary;
mod order;
mod prefetch;
mod rounded;
mod shared;
mod slot;
mod threads;

pub(crate) use elementary::{exp, ln_1p};
pub(crate) use order::{order_by, sort_by_score, sort_entries};
pub(crate) use prefetch::{prefetch, prefetch_entries};
use pulp::{Arch, Simd, WithSimd};
pub(crate) use rounded::{ROUNDED_SPAN, add_rounded, each_rounded_dot, rounded_dots};
pub(crate) use shared::Shared;
pub(crate) use slot::Slot;
pub(crate) use threads::{
    both, combined, copied, extend_combined, for_each_chunk, get_or_make, in_parts, map_tasks, mapped,
    worth_threads,
};
use threads::{change_halves, in_halves, is_long};

pub(crate) fn max_abs(values: &[f64]) -> f64 {
    if is_long(values) {
        let [front, back] = in_halves(values.len(), &|half| max_abs(&values[half]));
        return larger_magnitude(front, back);
    }
    // The bits of magnitudes order as integers do, which vectorizes and lets a NaN win.
    f64::from_bits(vectorized(
        #[inline(always)]
        || values.iter().fold(0, |largest, value| value.abs().to_bits().max(largest)),
    ))
}

/// The larger of two magnitudes. A NaN wins, as in [`max_abs`].
#[inline(always)]
pub(crate) fn larger_magnitude(a: f64, b: f64) -> f64 {
    f64::from_bits(a.abs().to_bits().max(b.abs().to_bits()))
}

/// The sum of a function of each value, in lanes, so that it vectorizes.
#[inline]
pub(crate) fn sum_of(values: &[f64], term: impl Fn(f64) -> f64 + Copy + Sync) -> f64 {
    if is_long(values) {
        return in_halves(values.len(), &|half| sum_of(&values[half], term)).iter().sum();
    }
    let (blocks, rest) = values.as_chunks::<16>();
    let mut sums = [0.0; 16];
    vectorized(
        #[inline(always)]
        || {
            sums =
                blocks.iter().fold([0.0; 16], |sums, block| std::array::from_fn(|i| sums[i] + term(block[i])))
        },
    );
    sums.iter().sum::<f64>() + rest.iter().map(|&value| term(value)).sum::<f64>()
}

/// `a == b` for values that are not NaN, a block at a time, so that it vectorizes.
pub(crate) fn are_equal(a: &[f64], b: &[f64]) -> bool {
    const BLOCK: usize = 256;
    let differs = |(a, b): (&[f64], &[f64])| {
        vectorized(
            #[inline(always)]
            move || a.iter().zip(b).fold(0, |found, (a, b)| found | u64::from(a != b)) != 0,
        )
    };
    if std::ptr::eq(a, b) || a.len() != b.len() {
        return a.len() == b.len();
    }
    if is_long(a) && a[..BLOCK] == b[..BLOCK] {
        return in_halves(a.len(), &|half| are_equal(&a[half.clone()], &b[half])) == [true; 2];
    }
    !a.chunks(BLOCK).zip(b.chunks(BLOCK)).any(differs)
}

/// Whether all values are zero. It looks no further than the first block that is not.
pub(crate) fn is_zero(values: &[f64]) -> bool {
    values.chunks(256).all(|block| max_abs(block) == 0.0)
}

/// The rows of a row-major matrix that are not all zero.
pub(crate) fn nonzero_rows(values: &[f64], width: usize) -> Vec<usize> {
    let mut rows = support(values);
    if width > 1 {
        rows.iter_mut().for_each(|place| *place /= width);
        rows.dedup();
    }
    rows
}

pub(crate) fn count_nonzero(values: &[f64]) -> usize {
    vectorized(
        #[inline(always)]
        || values.iter().fold(0, |count, &value| count + usize::from(value != 0.0)),
    )
}

pub(crate) fn support(values: &[f64]) -> Vec<usize> {
    positions(values, values, |value, _| value != 0.0)
}

/// Where a test of two slices holds. It is fast where that is rare, since it has no branch to miss.
#[inline]
pub(crate) fn positions(a: &[f64], b: &[f64], test: impl Fn(f64, f64) -> bool) -> Vec<usize> {
    let mut found = Vec::new();
    let ((a_blocks, a_rest), (b_blocks, b_rest)) = (a.as_chunks::<32>(), b[..a.len()].as_chunks::<32>());
    vectorized(
        #[inline(always)]
        || {
            for (block, (a, b)) in a_blocks.iter().zip(b_blocks).enumerate() {
                let mut hits = (0..32).fold(0_u32, |hits, i| hits | u32::from(test(a[i], b[i])) << i);
                while hits != 0 {
                    found.push(32 * block + hits.trailing_zeros() as usize);
                    hits &= hits - 1;
                }
            }
        },
    );
    found.extend((0..a_rest.len()).filter(|&i| test(a_rest[i], b_rest[i])).map(|i| 32 * a_blocks.len() + i));
    found
}

/// About the largest of some scores that are not negative, and its place. `None` if all are 0.
/// Call it within [`vectorized`].
#[inline(always)]
pub(crate) fn best_place(scores: impl Iterator<Item = f64>) -> Option<(f64, usize)> {
    // The place rides in the low bits, so that one maximum finds both.
    const PLACE: u64 = 0xffff_ffff;
    let mut best = 0;
    for (place, score) in scores.enumerate() {
        best = best.max(score.to_bits() & !PLACE | place as u64);
    }
    (best > PLACE).then(|| (f64::from_bits(best), (best & PLACE) as usize))
}

/// The largest magnitude of a function of each a_k and b_k.
#[inline]
pub(crate) fn max_of_pairs(a: &[f64], b: &[f64], function: impl Fn(f64, f64) -> f64 + Copy + Sync) -> f64 {
    if is_long(a) && a.len() == b.len() {
        let [front, back] = in_halves(a.len(), &|half| max_of_pairs(&a[half.clone()], &b[half], function));
        return larger_magnitude(front, back);
    }
    f64::from_bits(vectorized(
        #[inline(always)]
        || a.iter().zip(b).fold(0, |largest, (&a, &b)| function(a, b).abs().to_bits().max(largest)),
    ))
}

/// The largest |a_k b_k|.
pub(crate) fn max_product(a: &[f64], b: &[f64]) -> f64 {
    max_of_pairs(a, b, |a, b| a * b)
}

/// The largest |a_k − b_k|.
pub(crate) fn max_difference(a: &[f64], b: &[f64]) -> f64 {
    max_of_pairs(a, b, |a, b| a - b)
}

/// Replaces each value by a function of it, on the widest instructions.
#[inline]
pub(crate) fn update(values: &mut [f64], function: impl Fn(f64) -> f64 + Copy + Sync) {
    if is_long(values) {
        return change_halves(values, &move |_, half| update(half, function));
    }
    vectorized(
        #[inline(always)]
        move || {
            for value in values {
                *value = function(*value);
            }
        },
    );
}

/// Replaces each value by a function of it and of its partner.
#[inline]
pub(crate) fn update_with(
    values: &mut [f64],
    partners: &[f64],
    function: impl Fn(f64, f64) -> f64 + Copy + Sync,
) {
    if is_long(values) && values.len() <= partners.len() {
        return change_halves(values, &move |first, half| update_with(half, &partners[first..], function));
    }
    vectorized(
        #[inline(always)]
        move || {
            for (value, &partner) in values.iter_mut().zip(partners) {
                *value = function(*value, partner);
            }
        },
    );
}

/// `x + step * direction`.
pub(crate) fn stepped(x: &[f64], step: f64, direction: &[f64]) -> Vec<f64> {
    combined(x, direction, move |x, d| x + step * d)
}

/// The last pack of a slice that holds at least one. It overlaps those before it, which is much
/// faster than a partial load.
#[inline(always)]
fn last_pack<S: Simd>(values: &[f64]) -> S::f64s {
    S::as_simd_f64s(&values[values.len() - S::F64_LANES..]).0[0]
}

/// Ones in the lanes of the last pack that no whole pack covers, and zeros in the rest.
#[inline(always)]
fn tail_mask<S: Simd>(len: usize) -> S::f64s {
    static RAMP: [f64; 16] = [0., 0., 0., 0., 0., 0., 0., 0., 1., 1., 1., 1., 1., 1., 1., 1.];
    last_pack::<S>(&RAMP[..8 + len % S::F64_LANES])
}

#[inline(always)]
fn short_dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).fold(0.0, |sum, (a, b)| sum + a * b)
}

/// It is outside the kernel, so that all instruction sets share it.
fn short_tile<const I: usize, const J: usize>(a: [&[f64]; I], b: [&[f64]; J]) -> [[f64; J]; I] {
    a.map(|a| b.map(|b| short_dot(a, b)))
}

struct Dot<'a>(&'a [f64], &'a [f64]);

impl WithSimd for Dot<'_> {
    type Output = f64;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> f64 {
        let (a, b) = (self.0, &self.1[..self.0.len()]);
        if a.len() < S::F64_LANES {
            return short_dot(a, b);
        }
        let tail =
            simd.mul_f64s(simd.mul_f64s(last_pack::<S>(a), tail_mask::<S>(a.len())), last_pack::<S>(b));
        let (a, b) = (S::as_simd_f64s(a).0, S::as_simd_f64s(b).0);
        let (a_fours, a_rest) = a.as_chunks::<4>();
        let (b_fours, b_rest) = b.as_chunks::<4>();
        let mut sums = [simd.splat_f64s(0.0); 4];
        sums[3] = tail;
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

#[inline]
pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    if is_long(a) {
        return in_halves(a.len(), &|half| dot(&a[half.clone()], &b[half])).iter().sum();
    }
    Arch::new().dispatch(Dot(a, b))
}

/// The Euclidean norm of the values between each two neighbouring bounds.
pub(crate) fn stretch_norms(values: &[f64], bounds: &[usize]) -> Vec<f64> {
    struct Norms<'a>(&'a [f64], &'a [usize], &'a mut [f64]);

    impl WithSimd for Norms<'_> {
        type Output = ();

        #[inline(always)]
        fn with_simd<S: Simd>(self, simd: S) {
            let Self(values, bounds, norms) = self;
            for (norm, ends) in norms.iter_mut().zip(bounds.windows(2)) {
                let stretch = &values[ends[0]..ends[1]];
                *norm = Dot(stretch, stretch).with_simd(simd).sqrt();
            }
        }
    }

    let mut norms = vec![0.0; bounds.len() - 1];
    Arch::new().dispatch(Norms(values, bounds, &mut norms));
    norms
}

/// The Euclidean norm of the first two values, of the next two, and so on.
pub(crate) fn pair_norms(values: &[f64]) -> Vec<f64> {
    let pairs = values.as_chunks::<2>().0;
    let mut norms = vec![0.0; pairs.len()];
    vectorized(
        #[inline(always)]
        || {
            for (norm, [a, b]) in norms.iter_mut().zip(pairs) {
                *norm = (a * a + b * b).sqrt();
            }
        },
    );
    norms
}

/// `out += scale * line`.
#[inline]
pub(crate) fn axpy(scale: f64, line: &[f64], out: &mut [f64]) {
    if is_long(out) {
        return change_halves(out, &move |first, half| axpy(scale, &line[first..], half));
    }
    add_lines([scale], [line], out);
}

/// `out += Σ scales[i] * line(i)`, for any number of lines.
#[inline]
pub(crate) fn combine<'a>(scales: &[f64], line: impl Fn(usize) -> &'a [f64], out: &mut [f64]) {
    let (fours, rest) = scales.as_chunks::<4>();
    for (block, scales) in fours.iter().enumerate() {
        add_lines(*scales, std::array::from_fn(|i| line(4 * block + i)), out);
    }
    rest.iter().enumerate().for_each(|(i, &scale)| axpy(scale, line(4 * fours.len() + i), out));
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
            if len < S::F64_LANES {
                for i in 0..N {
                    out.iter_mut().zip(lines[i]).for_each(|(out, entry)| *out += scales[i] * entry);
                }
                return;
            }
            let (mut heads, mut tail) = ([&[][..]; N], last_pack::<S>(out));
            let packs = S::as_mut_simd_f64s(out).0;
            for i in 0..N {
                heads[i] = &S::as_simd_f64s(&lines[i][..len]).0[..packs.len()];
                tail =
                    simd.mul_add_e_f64s(simd.splat_f64s(scales[i]), last_pack::<S>(&lines[i][..len]), tail);
            }
            for (k, out) in packs.iter_mut().enumerate() {
                let mut sum = *out;
                for i in 0..N {
                    sum = simd.mul_add_e_f64s(simd.splat_f64s(scales[i]), heads[i][k], sum);
                }
                *out = sum;
            }
            if !len.is_multiple_of(S::F64_LANES) {
                S::as_mut_simd_f64s(&mut out[len - S::F64_LANES..]).0[0] = tail;
            }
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
            if I == 4 && I * J >= S::REGISTER_COUNT {
                // The sums of a whole tile would leave no register for the entries.
                let pairs = self.0.as_chunks::<2>().0;
                let upper = Tile(pairs[0], self.1).products(simd);
                let lower = Tile(pairs[1], self.1).products(simd);
                return std::array::from_fn(|i| if i < 2 { upper[i] } else { lower[i - 2] });
            }
            self.products(simd)
        }
    }

    impl<const I: usize, const J: usize> Tile<'_, I, J> {
        #[inline(always)]
        fn products<S: Simd>(self, simd: S) -> [[f64; J]; I] {
            let len = self.0[0].len();
            if len < S::F64_LANES {
                return short_tile(self.0, self.1);
            }
            let (packs, mask) = (len / S::F64_LANES, tail_mask::<S>(len));
            let (mut a, mut b) = ([&[][..]; I], [&[][..]; J]);
            let mut sums = [[simd.splat_f64s(0.0); J]; I];
            for i in 0..I {
                a[i] = &S::as_simd_f64s(self.0[i]).0[..packs];
                let a_tail = simd.mul_f64s(last_pack::<S>(self.0[i]), mask);
                for j in 0..J {
                    b[j] = &S::as_simd_f64s(self.1[j]).0[..packs];
                    sums[i][j] = simd.mul_f64s(a_tail, last_pack::<S>(&self.1[j][..len]));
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

/// Sets each output to the sum of some lines, each times its scale for that output. The lines come in
/// panels, each with [`PANEL_SPAN`] entries of one line after another, and an output has room for all.
pub(crate) fn combine_each<const N: usize>(scales: &[[f64; N]], panels: &[f64], out: [&mut [f64]; N]) {
    struct Combine<'a, const N: usize>(&'a [[f64; N]], &'a [f64], [&'a mut [f64]; N]);

    impl<const N: usize> WithSimd for Combine<'_, N> {
        type Output = ();

        #[inline(always)]
        fn with_simd<S: Simd>(self, simd: S) {
            if 2 * N < S::REGISTER_COUNT { self.by_packs::<S, 2>(simd) } else { self.by_packs::<S, 1>(simd) }
        }
    }

    impl<const N: usize> Combine<'_, N> {
        /// Keeps the sums of P packs of each output in registers.
        #[inline(always)]
        fn by_packs<S: Simd, const P: usize>(self, simd: S) {
            let Self(scales, panels, out) = self;
            let parts = PANEL_SPAN / (P * S::F64_LANES);
            let panels = S::as_simd_f64s(panels).0.as_chunks::<P>().0.chunks_exact(scales.len() * parts);
            for (panel, lines) in panels.enumerate() {
                for part in 0..parts {
                    let mut sums = [[simd.splat_f64s(0.0); P]; N];
                    for (line, scales) in lines.chunks_exact(parts).zip(scales) {
                        for i in 0..N {
                            let scale = simd.splat_f64s(scales[i]);
                            for j in 0..P {
                                sums[i][j] = simd.mul_add_e_f64s(scale, line[part][j], sums[i][j]);
                            }
                        }
                    }
                    for i in 0..N {
                        S::as_mut_simd_f64s(out[i]).0.as_chunks_mut::<P>().0[panel * parts + part] = sums[i];
                    }
                }
            }
        }
    }

    Arch::new().dispatch(Combine(scales, panels, out));
}

/// Two packs of the widest instructions.
pub(crate) const PANEL_SPAN: usize = 16;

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
    fn passes_over_long_vectors_miss_no_entry() {
        const LEN: usize = (1 << 19) + 3;
        let a: Vec<f64> = (1..=LEN).map(|k| k as f64).collect();
        let sum = (LEN * (LEN + 1) / 2) as f64;
        let mut ones = combined(&a, &a, |a, b| a / b);
        assert_eq!([dot(&a, &ones), sum_of(&a, f64::abs)], [sum; 2]);
        assert_eq!([max_abs(&a), max_product(&a, &ones)], [LEN as f64; 2]);
        axpy(2.0, &a, &mut ones);
        update_with(&mut ones, &a, |value, a| value - a);
        update(&mut ones, |value| value - 1.0);
        assert!(are_equal(&ones, &a) && ones == copied(&a));
        ones[LEN - 1] = 0.0;
        assert!(!are_equal(&ones, &a));
    }

    #[test]
    fn the_largest_magnitude_does_not_hide_a_nan() {
        assert_eq!(max_abs(&[1.0, -3.0, 2.0]), 3.0);
        assert!(max_abs(&[1.0, f64::NAN, f64::INFINITY]).is_nan());
    }
}
