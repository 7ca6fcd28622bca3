//! How much memory this process may still take. Only Linux tells.

use std::collections::HashMap;
use std::fs;
use std::path::Path;

const KILOBYTE: f64 = 1024.0;
/// What faer assumes of the level 3 cache where it cannot find it out, rounded up.
const LEAST_CACHE_BYTES: f64 = 3.2e7;
/// Address space that is left for everything else while faer works.
const SPARE_BYTES: f64 = 5e7;

/// The least that the machine, the control group and `ulimit -v` leave, in bytes.
pub(crate) fn available_memory() -> Option<f64> {
    let mut limits = control_group_limits();
    if let Some(kilobytes) = number_after("/proc/meminfo", "MemAvailable:") {
        limits.push(kilobytes * KILOBYTE);
    }
    if let Some(bytes) = address_space_left() {
        limits.push(bytes);
    }
    limits.into_iter().reduce(f64::min)
}

/// Whether `ulimit -v` leaves room for `bytes` and for faer's matrix product, which reserves twice the size of all the
/// level 3 caches, and aborts if it cannot.
pub(crate) fn has_room_for_faer(bytes: f64) -> bool {
    let Some(left) = address_space_left() else { return true };
    left > bytes + 2.0 * level_3_cache_bytes().max(LEAST_CACHE_BYTES) + SPARE_BYTES
}

/// The limits of this process's group and of the groups above it.
fn control_group_limits() -> Vec<f64> {
    let memberships = fs::read_to_string("/proc/self/cgroup").unwrap_or_default();
    let own_group = memberships.lines().find_map(|line| line.strip_prefix("0::")).unwrap_or("/");
    let limit_of = |group: &Path| number_after(&format!("/sys/fs/cgroup{}/memory.max", group.display()), "");
    Path::new(own_group).ancestors().filter_map(limit_of).collect()
}

/// `None` without a `ulimit -v`.
fn address_space_left() -> Option<f64> {
    let limit = number_after("/proc/self/limits", "Max address space")?;
    let used = number_after("/proc/self/status", "VmSize:")? * KILOBYTE;
    Some((limit - used).max(0.0))
}

fn level_3_cache_bytes() -> f64 {
    let Ok(processors) = fs::read_dir("/sys/devices/system/cpu") else { return 0.0 };
    // Every processor lists its cache, so a cache is told by the processors that share it.
    let mut by_sharers = HashMap::new();
    for processor in processors.flatten() {
        let cache = processor.path().join("cache/index3");
        let sharers = fs::read_to_string(cache.join("shared_cpu_list")).unwrap_or_default();
        let size = fs::read_to_string(cache.join("size")).unwrap_or_default();
        if let Ok(kilobytes) = size.trim().trim_end_matches('K').parse::<f64>() {
            by_sharers.insert(sharers, kilobytes * KILOBYTE);
        }
    }
    by_sharers.values().sum()
}

/// The number on the first line of this file that starts with `label`.
fn number_after(path: &str, label: &str) -> Option<f64> {
    let text = fs::read_to_string(path).ok()?;
    let rest = text.lines().find_map(|line| line.strip_prefix(label))?;
    rest.split_whitespace().next()?.parse().ok()
}
