//! The command's allocator: mimalloc, unless the process has a limit on its memory.
//!
//! mimalloc keeps freed memory and asks for huge pages. Without it, page faults take half the time
//! of a run on long vectors. But it reserves far more than it uses, which `ulimit -v` and `-d` count.

#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::OnceLock;

use mimalloc::MiMalloc;

#[global_allocator]
static ALLOCATOR: Allocator = Allocator;

struct Allocator;

/// Decided at the first allocation, and for good.
#[inline]
fn is_limited() -> bool {
    static IS_LIMITED: OnceLock<bool> = OnceLock::new();
    *IS_LIMITED.get_or_init(has_memory_limit)
}

#[cfg(unix)]
fn has_memory_limit() -> bool {
    use rustix::process::{Resource, getrlimit};
    [Resource::As, Resource::Data].into_iter().any(|resource| getrlimit(resource).current.is_some())
}

#[cfg(not(unix))]
fn has_memory_limit() -> bool {
    false
}

// SAFETY: Each call is passed on unchanged, and all go to the same allocator, since `is_limited` never
// changes. Deciding it neither allocates nor unwinds.
unsafe impl GlobalAlloc for Allocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        unsafe { if is_limited() { System.alloc(layout) } else { MiMalloc.alloc(layout) } }
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        unsafe { if is_limited() { System.alloc_zeroed(layout) } else { MiMalloc.alloc_zeroed(layout) } }
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        unsafe {
            if is_limited() {
                System.realloc(block, layout, size)
            } else {
                MiMalloc.realloc(block, layout, size)
            }
        }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        unsafe { if is_limited() { System.dealloc(block, layout) } else { MiMalloc.dealloc(block, layout) } }
    }
}
