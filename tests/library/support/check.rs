//! Assertions.

use std::fmt::Debug;
use std::panic::{AssertUnwindSafe, catch_unwind};

use super::*;

/// Runs the check on every item before failing, so that a failure names all that it concerns.
#[track_caller]
pub fn each<T: Debug>(items: impl IntoIterator<Item = T>, mut check: impl FnMut(T)) {
    let (mut failed, mut count) = (Vec::new(), 0);
    for item in items {
        let name = format!("{item:?}");
        count += 1;
        if catch_unwind(AssertUnwindSafe(|| check(item))).is_err() {
            println!("  ^ for {name}");
            failed.push(name);
        }
    }
    assert!(count > 0, "there was nothing to check");
    assert!(failed.is_empty(), "{} of {count} failed", failed.len());
}

pub fn pairs<A: Clone, B: Clone>(
    left: impl IntoIterator<Item = A>,
    right: impl IntoIterator<Item = B> + Clone,
) -> Vec<(A, B)> {
    left.into_iter().flat_map(|a| right.clone().into_iter().map(move |b| (a.clone(), b))).collect()
}

pub fn max_abs(x: &Vector) -> f64 {
    assert!(x.iter().all(|x| !x.is_nan()), "NaN in {x}");
    x.fold(0.0, |largest, x| x.abs().max(largest))
}

pub fn support_of(x: &Vector) -> Vec<usize> {
    (0..x.len()).filter(|&k| x[k] != 0.0).collect()
}

pub fn bits(x: &Vector) -> Vec<u64> {
    x.iter().map(|x| x.to_bits()).collect()
}

#[track_caller]
pub fn assert_close(actual: f64, expected: f64, relative: f64) {
    let error = (actual - expected).abs();
    assert!(error <= relative * expected.abs(), "{actual:e} is not within {relative:e} of {expected:e}");
}

/// Relative to the largest expected entry.
#[track_caller]
pub fn assert_near(actual: &Vector, expected: &Vector, relative: f64) {
    assert_eq!(actual.len(), expected.len());
    let (error, size) = (max_abs(&(actual - expected)), max_abs(expected));
    assert!(error <= relative * size, "off by {error:e} at size {size:e}, beyond {relative:e}");
}

#[track_caller]
pub fn assert_at_most(actual: f64, bound: f64, relative: f64) {
    assert!(actual <= bound + relative * bound.abs(), "{actual:e} is above {bound:e}");
}

/// The result is the library's error of this kind, and its message has all these words.
#[track_caller]
pub fn assert_refused<T>(result: Result<T, impl Into<ArgminError>>, kind: ErrorKind, words: &[&str]) {
    let Err(error) = result.map_err(Into::<ArgminError>::into) else {
        panic!("expected an error with {words:?}")
    };
    let message = error.to_string();
    assert_eq!(error.downcast_ref::<flexsparse::Error>().map(|error| error.kind()), Some(kind), "{message}");
    assert!(words.iter().all(|word| message.contains(word)), "{message:?} lacks one of {words:?}");
}

#[track_caller]
pub fn assert_invalid<T>(result: Result<T, impl Into<ArgminError>>, words: &[&str]) {
    assert_refused(result, ErrorKind::InvalidInput, words);
}
