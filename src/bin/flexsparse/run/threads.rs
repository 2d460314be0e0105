//! Starts the threads, as many as a limit on memory leaves room for.

use std::fs;

use anyhow::{Context, Result};

use crate::numbers::counted;
use crate::{formats, ranks, terminal};

pub fn start(asked: Option<u16>) -> Result<()> {
    let wanted = asked.map_or_else(by_default, usize::from);
    // The threads may reserve half of what can be had.
    let room = (formats::memory_limit() / 2).checked_div(reserved_by_each()).unwrap_or(u64::MAX);
    let mut threads = wanted.min(room.max(1).try_into().unwrap_or(usize::MAX));
    if threads < wanted && asked.is_some() {
        terminal::tell(
            "note",
            format_args!("the limit on memory leaves room for {}", counted(threads, "thread")),
        );
    }
    if ranks::world().size() > 1 {
        // The bits of a large factorization depend on the threads, and ranks must agree to the bit.
        threads = ranks::gather_counts(threads)?.into_iter().min().unwrap_or(threads);
    }
    // As one of the pool, this thread works on each parallel step, and need not be woken after it.
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).use_current_thread();
    pool.build_global().with_context(|| format!("cannot start {threads} threads"))
}

/// The bytes that the further threads leave to a job.
pub fn memory_left() -> u64 {
    formats::memory_limit().saturating_sub(reserved_by_each() * (rayon::current_num_threads() as u64 - 1))
}

/// What rayon would start.
fn by_default() -> usize {
    let asked = std::env::var("RAYON_NUM_THREADS")
        .ok()
        .and_then(|count| count.parse().ok())
        .filter(|&count| count > 0);
    asked.unwrap_or_else(|| std::thread::available_parallelism().map_or(1, usize::from))
}

/// A thread reserves a stack, and for faer's matrix products twice the largest cache. It touches
/// little of either, so only `ulimit` counts them.
fn reserved_by_each() -> u64 {
    const STACK: u64 = 4 << 20;
    const USUAL_CACHE_KIB: u64 = 32 << 10;
    if !formats::has_ulimit() {
        return 0;
    }
    let size = fs::read_to_string("/sys/devices/system/cpu/cpu0/cache/index3/size").unwrap_or_default();
    STACK + 2 * 1024 * size.trim().trim_end_matches('K').parse().unwrap_or(USUAL_CACHE_KIB)
}
