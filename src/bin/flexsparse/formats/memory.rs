//! Size limits, checked before anything is allocated for what a header claims.
//!
//! | Matrix | Must fit in memory | Peak while reading |
//! | --- | --- | --- |
//! | Dense | 8 bytes an entry | The matrix, a byte for each column, about 56 for each column's name and 100 for each distinct text. Text is read a cell at a time, so the length of its lines does not count. With categories or missing cells, also the table before it is widened |
//! | Sparse, with at most 2³² − 1 rows and columns | 32 bytes an entry, and 128 bytes for each row and column | Up to twice the matrix, which takes 16 bytes an entry and 8 a column |

use std::fs;
use std::path::Path;
use std::sync::LazyLock;

use anyhow::{Result, anyhow, ensure};
use flexsparse::job::wording::lack_of_memory;

/// Deflate cannot expand data by more than this factor.
pub const MAX_EXPANSION: u64 = 1032;

/// The leanest solver keeps about this many vectors as long as each side of the matrix.
const WORK_VECTORS: u128 = 16;

/// Where the system does not tell, the limit is this or what the allocator refuses.
const UNKNOWN_LIMIT: u64 = 1 << 40;

/// Each limit in /proc/self/limits, and what counts against it in /proc/self/status.
const ULIMITS: [(&str, &str); 2] = [("Max address space", "VmSize:"), ("Max data size", "VmData:")];

static LIMIT: LazyLock<u64> = LazyLock::new(|| lowest_limit(&|path| fs::read_to_string(path).ok()));

/// The bytes of memory that this process may take.
pub fn limit() -> u64 {
    *LIMIT
}

/// Whether `ulimit -v` or `-d` is set, under which memory counts before it is used.
pub fn has_ulimit() -> bool {
    let limits = fs::read_to_string("/proc/self/limits").unwrap_or_default();
    let values =
        limits.lines().filter_map(|line| ULIMITS.iter().find_map(|(limit, _)| line.strip_prefix(limit)));
    values.into_iter().any(|value| !value.trim().starts_with("unlimited"))
}

/// The least of the machine's memory, each enclosing cgroup's limit, and what `ulimit` leaves.
fn lowest_limit(read: &dyn Fn(&Path) -> Option<String>) -> u64 {
    let number = |path: &Path, label: &str| -> Option<u64> {
        let text = read(path)?;
        let rest = text.lines().find_map(|line| line.strip_prefix(label))?;
        rest.split_whitespace().next()?.parse().ok()
    };
    let kib = |path: &str, label: &str| Some(number(path.as_ref(), label)? * 1024);
    let mut limits = vec![kib("/proc/meminfo", "MemTotal:")];
    for (limit, used) in ULIMITS {
        let used = kib("/proc/self/status", used).unwrap_or_default();
        limits.push(number("/proc/self/limits".as_ref(), limit).map(|limit| limit.saturating_sub(used)));
    }
    for line in read("/proc/self/cgroup".as_ref()).unwrap_or_default().lines() {
        let (root, file, group) = match line.splitn(3, ':').collect::<Vec<_>>()[..] {
            [_, "", group] => ("/sys/fs/cgroup", "memory.max", group),
            [_, controllers, group] if controllers.split(',').any(|name| name == "memory") => {
                ("/sys/fs/cgroup/memory", "memory.limit_in_bytes", group)
            }
            _ => continue,
        };
        let groups = Path::new(group.trim_start_matches('/')).ancestors();
        limits.extend(groups.map(|group| number(&Path::new(root).join(group).join(file), "")));
    }
    limits.into_iter().flatten().min().unwrap_or(UNKNOWN_LIMIT)
}

/// Refuses `what` if it takes more than there is.
pub fn check_bytes(bytes: u128, what: impl FnOnce() -> String) -> Result<()> {
    ensure!(bytes <= limit().into(), lack_of_memory(&what(), bytes, limit()));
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

#[cfg(test)]
mod tests {
    use super::*;

    fn limit_with(files: &[(&str, &str)]) -> u64 {
        lowest_limit(&|path| Some(files.iter().find(|(name, _)| Path::new(name) == path)?.1.to_owned()))
    }

    #[test]
    fn the_lowest_limit_counts_wherever_it_is_set() {
        let mut files = vec![
            ("/proc/meminfo", "MemTotal:  1000 kB\n"),
            ("/proc/self/cgroup", "4:cpu,memory:/job/step\n0::/user/session\n"),
            ("/proc/self/status", "VmSize:\t 100 kB\n"),
            ("/sys/fs/cgroup/user/session/memory.max", "max\n"),
        ];
        assert_eq!(limit_with(&files), 1_024_000);
        files.push(("/sys/fs/cgroup/user/memory.max", "900000\n"));
        assert_eq!(limit_with(&files), 900_000);
        files.push(("/sys/fs/cgroup/memory/job/memory.limit_in_bytes", "800000\n"));
        assert_eq!(limit_with(&files), 800_000);
        files.push((
            "/proc/self/limits",
            "Max data size  unlimited  unlimited\nMax address space  802400  900000\n",
        ));
        assert_eq!(limit_with(&files), 700_000);
    }
}
