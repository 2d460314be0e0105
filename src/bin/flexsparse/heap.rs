//! Keeps the heap in huge pages, and keeps what is freed there for the next step.
//!
//! A run on long vectors otherwise spends up to half its time on a page fault for every 4 kB that it
//! touches. Only glibc on Linux has these settings.
//!
//! On an EPYC of the Zen 5 generation with small pages, the benchmark tv-signal takes about twice as long,
//! joint-half 1.7 times and the random problems 1.2 times.
//!
//! There is a loss too. A virtual machine that hands idle memory back to its host within seconds must fetch it
//! again. A first run of tv-signal after such a pause takes 0.4 to 0.8 s, against 0.25 to 0.6 s with small
//! pages.

/// Call it before any thread starts. Where the system refuses a step, the heap stays in small pages.
#[cfg(all(target_os = "linux", target_env = "gnu"))]
#[allow(unsafe_code)]
pub fn prepare(memory_limit: u64, has_ulimit: bool) {
    /// One part in so many of the limit is set aside. It is address space alone until it is used.
    const SHARE: u64 = 4;
    const PAGE_MULTIPLE: usize = 1 << 16;
    /// The largest threshold that glibc takes. A block below it that the heap cannot hold widens the heap.
    const OWN_MAPPING: libc::c_int = 32 << 20;
    /// glibc's default for the blocks that may have a mapping of their own.
    const MOST_MAPPINGS: libc::c_int = 65_536;
    const NEVER: libc::c_int = -1;
    let Ok(bytes) = usize::try_from(memory_limit / SHARE) else { return };
    // SAFETY: `mallopt` takes any numbers, and no other thread is in the allocator yet.
    let set = |setting, value| unsafe { libc::mallopt(setting, value) };
    if has_ulimit {
        // Each further arena, one for each thread, would take 64 MB of address space.
        set(libc::M_ARENA_MAX, 1);
    }
    set(libc::M_TRIM_THRESHOLD, NEVER);
    set(libc::M_MMAP_THRESHOLD, OWN_MAPPING);

    // Without mappings of their own, this block must widen the heap, which stays so when it is freed.
    set(libc::M_MMAP_MAX, 0);
    let mut block = Vec::<u8>::new();
    if bytes > PAGE_MULTIPLE && block.try_reserve_exact(bytes).is_ok() {
        let start = block.as_mut_ptr();
        let skipped = start.align_offset(PAGE_MULTIPLE);
        let len = (bytes - skipped) / PAGE_MULTIPLE * PAGE_MULTIPLE;
        // SAFETY: the range lies within the block, and this advice changes no byte of it.
        unsafe { libc::madvise(start.wrapping_add(skipped).cast(), len, libc::MADV_HUGEPAGE) };
    }
    set(libc::M_MMAP_MAX, MOST_MAPPINGS);
}

#[cfg(not(all(target_os = "linux", target_env = "gnu")))]
pub fn prepare(_: u64, _: bool) {}
