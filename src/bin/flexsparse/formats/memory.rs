//! Size limits, checked before anything is allocated for what a header claims.

use std::fs;
use std::sync::LazyLock;

use anyhow::{Result, anyhow, ensure};

/// Deflate cannot expand data by more than this factor.
pub const MAX_EXPANSION: u64 = 1032;

/// A solver keeps about this many vectors as long as each side of the matrix.
const WORK_VECTORS: u128 = 16;

/// The machine's memory, or the container's if that is less. Where the system does not tell, the
/// limit is 1 TiB or what the allocator refuses.
static LIMIT: LazyLock<u128> = LazyLock::new(|| {
    let number = |path: &str, label: &str| -> Option<u128> {
        let text = fs::read_to_string(path).ok()?;
        let rest = text.lines().find_map(|line| line.strip_prefix(label))?;
        rest.split_whitespace().next()?.parse().ok()
    };
    let limits = [
        number("/proc/meminfo", "MemTotal:").map(|kib| kib * 1024),
        number("/sys/fs/cgroup/memory.max", ""),
        number("/sys/fs/cgroup/memory/memory.limit_in_bytes", ""),
    ];
    limits.into_iter().flatten().min().unwrap_or(1 << 40)
});

fn check_bytes(bytes: u128, what: impl FnOnce() -> String) -> Result<()> {
    ensure!(
        bytes <= *LIMIT,
        "{} would need {:.1} GB of memory, but there are only {:.1} GB",
        what(),
        bytes as f64 / 1e9,
        *LIMIT as f64 / 1e9
    );
    Ok(())
}

/// An empty vector with room for `count` items. Its pages stay untouched until they are filled.
pub fn reserve<T>(count: usize) -> Result<Vec<T>> {
    check_bytes(count as u128 * size_of::<T>() as u128, || format!("{count} values"))?;
    let mut items = Vec::new();
    items.try_reserve_exact(count).map_err(|_| anyhow!("there is not enough memory for {count} values"))?;
    Ok(items)
}

pub fn zeros<T: Clone + Default>(count: usize) -> Result<Vec<T>> {
    let mut items = reserve(count)?;
    items.resize(count, T::default());
    Ok(items)
}

/// A tiny sparse file can claim any shape, so only memory bounds it.
pub fn check_sparse(rows: usize, cols: usize, entries: usize) -> Result<()> {
    let vectors = (rows as u128 + cols as u128) * 8 * WORK_VECTORS;
    // The entries are held twice while they are sorted into columns.
    check_bytes(vectors + entries as u128 * 32, || {
        format!("a {rows} × {cols} sparse matrix with {entries} entries")
    })?;
    ensure!(
        u32::try_from(rows.max(cols)).is_ok(),
        "a sparse matrix can have at most {} rows or columns, not {rows} × {cols}",
        u32::MAX
    );
    Ok(())
}
