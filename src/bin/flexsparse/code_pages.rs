//! Maps the program's code on an idle thread, while the files are read.
//!
//! A solve of a millisecond otherwise spends nearly half of it on a page fault for each part of the
//! code that it reaches. docs/performance.md has the measured gain.

/// Call it once the threads have started. Linux before 5.14 refuses the advice, and nothing changes.
#[cfg(all(target_os = "linux", target_env = "gnu"))]
#[allow(unsafe_code)]
pub fn map_in_background() {
    /// Other threads cannot allocate from the system during a call, so each is short.
    const STEP: usize = 256 << 10;
    // SAFETY: the linker defines both, and only their addresses are taken.
    unsafe extern "C" {
        static __executable_start: u8;
        static etext: u8;
    }
    let map = || {
        let (start, end) = (&raw const __executable_start, &raw const etext);
        let len = end.addr().saturating_sub(start.addr());
        for offset in (0..len).step_by(STEP) {
            let first = start.wrapping_add(offset).cast_mut().cast();
            // SAFETY: this advice changes no byte, and fails where nothing is mapped.
            unsafe { libc::madvise(first, STEP.min(len - offset), libc::MADV_POPULATE_READ) };
        }
    };
    if rayon::current_num_threads() > 1 {
        rayon::spawn(map);
    }
}

#[cfg(not(all(target_os = "linux", target_env = "gnu")))]
pub fn map_in_background() {}
