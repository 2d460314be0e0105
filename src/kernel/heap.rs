//! Hints to the allocator, given by allocating alone: a library must not change its settings.

/// Has the allocator keep freed vectors for reuse.
///
/// glibc hands large blocks back to the system at once, and the next step then pays a page fault
/// for every 4 kB of each new vector. Freeing one larger block, never touched, raises its limit.
pub(crate) fn keep_freed_memory() {
    static DONE: std::sync::Once = std::sync::Once::new();
    DONE.call_once(|| {
        if maps_large_blocks() {
            reserve_and_free(24 << 20);
        }
    });
}

/// Whether a large block gets pages of its own, in which glibc's header alone comes before it. If it does
/// not, the limit is high already, and the hint would only touch a far page of the heap.
fn maps_large_blocks() -> bool {
    const PAGE: usize = 4096;
    const HEADER: usize = 2 * size_of::<usize>();
    // One block on the heap may lie so by chance, but the next then does not.
    let blocks = std::hint::black_box([(); 2].map(|()| Vec::<u8>::with_capacity(264 << 10)));
    blocks.iter().all(|block| block.as_ptr().addr() % PAGE == HEADER)
}

/// Widens this thread's heap in one step, for a job that keeps many small vectors. glibc would
/// otherwise make a system call for every 4 kB, and each holds up the other threads.
pub(crate) fn widen_heap() {
    keep_freed_memory();
    reserve_and_free(8 << 20);
}

fn reserve_and_free(bytes: usize) {
    let mut block = Vec::<u8>::new();
    drop(std::hint::black_box((block.try_reserve_exact(bytes), block)));
}
