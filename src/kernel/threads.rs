//! When a job goes to several threads.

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
