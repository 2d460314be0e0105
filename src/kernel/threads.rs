//! When and how a job goes to several threads.
//!
//! rayon compiles its scheduler anew for each closure that it is given. So jobs come here as `dyn`, and
//! each call of one covers many entries, with a loop of its own.

use std::ops::Range;
use std::sync::{Mutex, OnceLock, PoisonError};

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
    if worth_threads(work) { join(first, second) } else { (first(), second()) }
}

fn join<A: Send, B: Send>(first: impl FnOnce() -> A + Send, second: impl FnOnce() -> B + Send) -> (A, B) {
    fn run(first: &mut (dyn FnMut() + Send), second: &mut (dyn FnMut() + Send)) {
        rayon::join(first, second);
    }
    let (mut first, mut second) = (Some(first), Some(second));
    let (mut a, mut b) = (None, None);
    run(&mut || a = first.take().map(|job| job()), &mut || b = second.take().map(|job| job()));
    a.zip(b).expect("both jobs have run")
}

fn share_out(count: usize, job: &(dyn Fn(usize) + Sync)) {
    (0..count).into_par_iter().for_each(job);
}

/// Runs a job on each chunk of `len` values, with the chunk's number: on all threads, or in order on this one.
pub(crate) fn for_each_chunk<T: Send>(
    values: &mut [T],
    len: usize,
    is_shared: bool,
    job: &(dyn Fn(usize, &mut [T]) + Sync),
) {
    if !is_shared {
        return values.chunks_mut(len).enumerate().for_each(|(index, chunk)| job(index, chunk));
    }
    // A lock only hands its chunk to the one job that asks for it.
    let chunks: Vec<_> = values.chunks_mut(len).map(Mutex::new).collect();
    share_out(chunks.len(), &|index| {
        job(index, &mut chunks[index].lock().unwrap_or_else(PoisonError::into_inner));
    });
}

/// The results of a job for each number below `count`, in that order.
pub(crate) fn map_tasks<T: Send>(count: usize, is_shared: bool, job: &(dyn Fn(usize) -> T + Sync)) -> Vec<T> {
    let mut results: Vec<Option<T>> = (0..count).map(|_| None).collect();
    for_each_chunk(&mut results, 1, is_shared, &|index, result| result[0] = Some(job(index)));
    results.into_iter().flatten().collect()
}

/// Runs a job on consecutive parts of `out`, with the offset of each. It is one part unless the work repays threads.
pub(crate) fn in_parts<T: Send>(
    out: &mut [T],
    work: usize,
    parts_per_thread: usize,
    job: &(dyn Fn(usize, &mut [T]) + Sync),
) {
    if !worth_threads(work) {
        return job(0, out);
    }
    let len = out.len().div_ceil(parts_per_thread * rayon::current_num_threads()).next_multiple_of(8);
    for_each_chunk(out, len, true, &|part, out| job(part * len, out));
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
    join(|| job(0..len / 2), || job(len / 2..len)).into()
}

/// The same for a job that changes its half, and is told where that starts.
#[cold]
pub(super) fn change_halves(values: &mut [f64], job: &(dyn Fn(usize, &mut [f64]) + Sync)) {
    let middle = values.len() / 2;
    let (front, back) = values.split_at_mut(middle);
    join(|| job(0, front), || job(middle, back));
}

/// A function of each value.
#[inline]
pub(crate) fn mapped(values: &[f64], function: impl Fn(f64) -> f64 + Sync) -> Vec<f64> {
    combined(values, values, |value, _| function(value))
}

/// A function of each a_k and b_k, for as long as both last.
#[inline]
pub(crate) fn combined(a: &[f64], b: &[f64], function: impl Fn(f64, f64) -> f64 + Sync) -> Vec<f64> {
    let len = a.len().min(b.len());
    let block = |first: usize| {
        let (a, b) = (&a[first..][..BLOCK], &b[first..][..BLOCK]);
        let mut block = [0.0; BLOCK];
        for k in 0..BLOCK {
            block[k] = function(a[k], b[k]);
        }
        block
    };
    let mut values = if is_long(a) { whole_blocks(len, &block) } else { Vec::with_capacity(len) };
    let done = values.len();
    values.extend(a[done..].iter().zip(&b[done..]).map(|(&a, &b)| function(a, b)));
    values
}

/// Enough entries to repay a call, and few enough to be copied without one.
const BLOCK: usize = 32;

/// The whole blocks of a vector of this length, each from its first place, and room for the rest. Threads
/// write them to fresh memory, which saves a pass to clear it.
fn whole_blocks(len: usize, block: &(dyn Fn(usize) -> [f64; BLOCK] + Sync)) -> Vec<f64> {
    let mut blocks = Vec::with_capacity(len.div_ceil(BLOCK));
    let indices = (0..len / BLOCK).into_par_iter().with_min_len(LONG / 4 / BLOCK);
    indices.map(|index| block(index * BLOCK)).collect_into_vec(&mut blocks);
    blocks.into_flattened()
}

/// Appends what [`combined`] gives. Blocks cannot follow other values, so this compiles rayon for each caller.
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_chunk_and_task_is_run_once_with_its_own_number() {
        for (len, is_shared) in [(0, true), (1, true), (100, true), (100, false)] {
            let mut values = vec![1_usize; len];
            for_each_chunk(&mut values, 7, is_shared, &|index, chunk| {
                chunk.iter_mut().for_each(|value| *value += index);
            });
            assert_eq!(values, Vec::from_iter((0..len).map(|k| 1 + k / 7)));
            assert_eq!(map_tasks(len, is_shared, &|index| 1 + index / 7), values);
        }
    }

    #[test]
    fn parts_know_their_offsets() {
        for work in [0, usize::MAX] {
            let mut values = vec![0_usize; 1001];
            in_parts(&mut values, work, 3, &|first, part| {
                part.iter_mut().zip(first..).for_each(|(value, k)| *value += k);
            });
            assert_eq!(values, Vec::from_iter(0..1001));
            assert_eq!(both(work, || 1, || "two"), (1, "two"));
        }
    }

    #[test]
    fn a_long_combination_ends_with_the_shorter_slice() {
        let a: Vec<f64> = (0..LONG + 2 * BLOCK).map(|k| k as f64).collect();
        for len in [0, 5, LONG, LONG + BLOCK + 5] {
            let expected = Vec::from_iter((0..len).map(|k| (3 * k + 2) as f64));
            assert!(combined(&a, &a[1..=len], |a, b| a + 2.0 * b) == expected);
        }
    }
}
