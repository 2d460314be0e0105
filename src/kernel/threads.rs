//! When a job goes to several threads.

use std::ops::Range;
use std::sync::OnceLock;

use rayon::prelude::*;

/// Whether a job of this many multiply-adds repays waking other threads.
pub(crate) fn worth_threads(work: usize) -> bool {
    // Size first: asking rayon for its thread count starts the pool.
    work >= 1 << 19 && rayon::current_num_threads() > 1
}

/// Runs two jobs, side by side if their multiply-adds repay that.
pub(crate) fn both<A: Send, B: Send>(
    work: usize,
    first: impl FnOnce() -> A + Send,
    second: impl FnOnce() -> B + Send,
) -> (A, B) {
    if worth_threads(work) { rayon::join(first, second) } else { (first(), second()) }
}

/// Whether one pass over a vector repays waking other threads. It no longer fits their own caches then,
/// and a single core cannot draw all that the memory gives.
#[inline(always)]
pub(super) fn is_long(values: &[f64]) -> bool {
    values.len() >= LONG
}

const LONG: usize = 1 << 18;

/// A job on each half of this many places, side by side. The halves do not depend on the threads, and
/// so neither do the bits of a sum.
#[cold]
pub(super) fn in_halves<T: Send>(len: usize, job: &(dyn Fn(Range<usize>) -> T + Sync)) -> [T; 2] {
    rayon::join(|| job(0..len / 2), || job(len / 2..len)).into()
}

/// A function of each value.
#[inline]
pub(crate) fn mapped(values: &[f64], function: impl Fn(f64) -> f64 + Sync) -> Vec<f64> {
    combined(values, values, |value, _| function(value))
}

/// A function of each a_k and b_k, for as long as both last.
#[inline]
pub(crate) fn combined(a: &[f64], b: &[f64], function: impl Fn(f64, f64) -> f64 + Sync) -> Vec<f64> {
    let mut values = Vec::new();
    extend_combined(&mut values, a, b, function);
    values
}

/// Appends what [`combined`] gives.
#[inline]
pub(crate) fn extend_combined(
    values: &mut Vec<f64>,
    a: &[f64],
    b: &[f64],
    function: impl Fn(f64, f64) -> f64 + Sync,
) {
    let function = |(&a, &b): (&f64, &f64)| function(a, b);
    match is_long(a) {
        true => values.par_extend(a.par_iter().zip(b).with_min_len(LONG / 4).map(function)),
        false => values.extend(a.iter().zip(b).map(function)),
    }
}

/// `values.to_vec()`.
pub(crate) fn copied(values: &[f64]) -> Vec<f64> {
    if is_long(values) { mapped(values, std::convert::identity) } else { values.to_vec() }
}

/// `cell.get_or_init(make)` for a value that takes threads to make. It is made outside the lock, which a
/// thread that steals work while it waits could ask for again.
#[inline]
pub(crate) fn get_or_make<T>(cell: &OnceLock<T>, make: impl FnOnce() -> T) -> &T {
    cell.get().unwrap_or_else(|| {
        let value = make();
        cell.get_or_init(|| value)
    })
}
