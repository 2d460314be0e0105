//! Hints that memory is needed soon. They change no result, and do nothing on other processors than x86.

/// Asks for the cache lines of the first and the last byte of a small value.
#[inline(always)]
pub(crate) fn prefetch<T>(value: &T) {
    let start = std::ptr::from_ref(value).cast::<i8>();
    prefetch_line(start);
    prefetch_line(start.wrapping_add(size_of::<T>() - 1));
}

/// Asks for some thirty entries from this place on, which may lie past the end. A fixed count has no
/// branch to miss, and the processor follows a longer run by itself.
#[inline(always)]
pub(crate) fn prefetch_entries<T>(values: &[T], first: usize) {
    const ENTRIES: usize = 32;
    const CACHE_LINE: usize = 64;
    let start = values.as_ptr().wrapping_add(first).cast::<i8>();
    for line in 0..ENTRIES * size_of::<T>() / CACHE_LINE {
        prefetch_line(start.wrapping_add(line * CACHE_LINE));
    }
}

#[cfg(target_arch = "x86_64")]
#[inline(always)]
fn prefetch_line(address: *const i8) {
    if let Some(sse) = pulp::core_arch::x86::Sse::try_new() {
        sse._mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(address);
    }
}

#[cfg(not(target_arch = "x86_64"))]
fn prefetch_line(_: *const i8) {}
