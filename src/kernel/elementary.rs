//! The exponential and the logarithm without branches or calls, so that loops over them vectorize.
//!
//! The standard library's are calls, one number at a time, and would be most of the time of a sparse fit.

/// Adding this leaves the nearest integer in the low bits.
const ROUNDER: f64 = (3_u64 << 51) as f64;

/// Σ cₖ tᵏ, by even and odd powers apart, which halves the chain of dependent steps.
#[inline(always)]
fn polynomial<const N: usize>(t: f64, coefficients: [f64; N]) -> f64 {
    let square = t * t;
    let mut even = coefficients[N - 2];
    let mut odd = coefficients[N - 1];
    for pair in (0..N / 2 - 1).rev() {
        even = even * square + coefficients[2 * pair];
        odd = odd * square + coefficients[2 * pair + 1];
    }
    even + t * odd
}

/// 2ᵏ, for a whole k within the exponents of normal numbers.
#[inline(always)]
fn power_of_two(k: f64) -> f64 {
    f64::from_bits((k + (ROUNDER + 1023.0)).to_bits() << 52)
}

/// eˣ, to a few units in the last place.
#[inline(always)]
pub(crate) fn exp(x: f64) -> f64 {
    /// ln 2 in two parts. The first is short, so its multiples are exact.
    const LN_2: [f64; 2] = [0.693_359_375, -2.121_944_400_546_905_8e-4];
    /// 1/(k + 1)!, as far as it counts up to ½ ln 2.
    const SERIES: [f64; 12] = {
        let mut terms = [1.0; 12];
        let mut k = 1;
        while k < terms.len() {
            terms[k] = terms[k - 1] / (k + 1) as f64;
            k += 1;
        }
        terms
    };
    // Beyond these, it is 0 or infinite.
    let x = x.clamp(-800.0, 800.0);
    let k = (x * std::f64::consts::LOG2_E + ROUNDER) - ROUNDER;
    let rest = (x - k * LN_2[0]) - k * LN_2[1];
    let half = (0.5 * k + ROUNDER) - ROUNDER;
    (1.0 + rest * polynomial(rest, SERIES)) * power_of_two(half) * power_of_two(k - half)
}

/// ln(1 + u) for u from 0 to 1, to a few units in the last place. It is 2 artanh(u / (2 + u)).
#[inline(always)]
pub(crate) fn ln_1p(u: f64) -> f64 {
    /// 1/(2k + 3), as far as it counts up to ⅓.
    const SERIES: [f64; 16] = {
        let mut terms = [0.0; 16];
        let mut k = 0;
        while k < terms.len() {
            terms[k] = 1.0 / (2 * k + 3) as f64;
            k += 1;
        }
        terms
    };
    let twice = u / (1.0 + 0.5 * u);
    let square = 0.25 * twice * twice;
    twice + twice * square * polynomial(square, SERIES)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_agree_with_the_standard_librarys_over_their_range() {
        let is_close = |found: f64, exact: f64| (found - exact).abs() <= 3.0 * f64::EPSILON * exact + 1e-323;
        for step in -76_000..70_900 {
            let x = 0.010_001 * f64::from(step);
            assert!(is_close(exp(x), x.exp()), "exp({x})");
            let u = (-x.abs()).exp();
            assert!(is_close(ln_1p(u), u.ln_1p()), "ln_1p({u})");
        }
        assert_eq!(
            [0.0, 710.0, f64::INFINITY, f64::NEG_INFINITY].map(exp),
            [1.0, f64::INFINITY, f64::INFINITY, 0.0]
        );
        assert!(exp(f64::NAN).is_nan());
    }
}
