//! How much memory this process may still take. Only Linux tells.

use std::collections::HashMap;
use std::fs;
use std::path::Path;

const KILOBYTE: f64 = 1024.0;
/// What faer assumes of the level 3 cache where it cannot find it out, rounded up.
const LEAST_CACHE_BYTES: f64 = 3.2e7;
/// Address space that is left for everything else while faer works.
const SPARE_BYTES: f64 = 5e7;

/// The names of a control group's files, which differ between the versions.
struct ControlFiles {
    /// Below the root of all groups.
    folder: &'static str,
    limit: &'static str,
    usage: &'static str,
    /// The lines of `memory.stat` with the cache of files, which counts as used but gives way.
    cache: [&'static str; 2],
}

const VERSION_1: ControlFiles = ControlFiles {
    folder: "memory",
    limit: "memory.limit_in_bytes",
    usage: "memory.usage_in_bytes",
    cache: ["total_active_file ", "total_inactive_file "],
};
const VERSION_2: ControlFiles = ControlFiles {
    folder: "",
    limit: "memory.max",
    usage: "memory.current",
    cache: ["active_file ", "inactive_file "],
};

/// The least that the machine, the control groups, `ulimit -v` and `ulimit -d` leave, in bytes.
pub(crate) fn available_memory() -> Option<f64> {
    let memberships = fs::read_to_string("/proc/self/cgroup").unwrap_or_default();
    let mut limits = left_in_control_groups(&memberships, Path::new("/sys/fs/cgroup"));
    if let Some(kilobytes) = number_after("/proc/meminfo", "MemAvailable:") {
        limits.push(kilobytes * KILOBYTE);
    }
    if let Some(bytes) = address_space_left() {
        limits.push(bytes);
    }
    limits.into_iter().reduce(f64::min)
}

/// Whether `ulimit` leaves room for `bytes` and for faer's matrix product, which reserves twice the size of all the
/// level 3 caches, and aborts if it cannot.
pub(crate) fn has_room_for_faer(bytes: f64) -> bool {
    let Some(left) = address_space_left() else { return true };
    left > bytes + 2.0 * level_3_cache_bytes().max(LEAST_CACHE_BYTES) + SPARE_BYTES
}

/// What this process's groups and those above them have left. `memberships` has lines such as `4:memory:/job`, or
/// `0::/job` for version 2.
fn left_in_control_groups(memberships: &str, root: &Path) -> Vec<f64> {
    let mut left = Vec::new();
    for line in memberships.lines() {
        let [_, controllers, own_group] = line.splitn(3, ':').collect::<Vec<_>>()[..] else { continue };
        let files = match controllers {
            "" => VERSION_2,
            _ if controllers.split(',').any(|controller| controller == "memory") => VERSION_1,
            _ => continue,
        };
        // A container sees its own group as the root.
        for group in Path::new(own_group.trim_start_matches('/')).ancestors() {
            left.extend(left_in_group(&root.join(files.folder).join(group), &files));
        }
    }
    left
}

fn left_in_group(folder: &Path, files: &ControlFiles) -> Option<f64> {
    let limit = number_after(folder.join(files.limit), "")?;
    let usage = number_after(folder.join(files.usage), "").unwrap_or(0.0);
    let cache: f64 = files.cache.iter().filter_map(|label| number_after(folder.join("memory.stat"), label)).sum();
    Some((limit - (usage - cache).max(0.0)).max(0.0))
}

/// `None` without a `ulimit -v` or `-d`. Both count what is reserved, whether it is used or not.
fn address_space_left() -> Option<f64> {
    let left_of = |limit: &str, used: &str| {
        let limit = number_after("/proc/self/limits", limit)?;
        Some((limit - number_after("/proc/self/status", used)? * KILOBYTE).max(0.0))
    };
    [left_of("Max address space", "VmSize:"), left_of("Max data size", "VmData:")]
        .into_iter()
        .flatten()
        .reduce(f64::min)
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
fn number_after(path: impl AsRef<Path>, label: &str) -> Option<f64> {
    let text = fs::read_to_string(path).ok()?;
    let rest = text.lines().find_map(|line| line.strip_prefix(label))?;
    rest.split_whitespace().next()?.parse().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn left(memberships: &str, files: &[(&str, &str)]) -> Vec<f64> {
        let root = tempfile::tempdir().unwrap();
        for (name, text) in files {
            let path = root.path().join(name);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, text).unwrap();
        }
        left_in_control_groups(memberships, root.path())
    }

    #[test]
    fn a_group_of_version_2_leaves_its_limit_less_what_is_used_and_no_cache() {
        let files = [
            ("job/step/memory.max", "max\n"),
            ("job/memory.max", "1000\n"),
            ("job/memory.current", "700\n"),
            ("job/memory.stat", "anon 400\nfile 320\ninactive_file 200\nactive_file 100\n"),
        ];
        assert_eq!(left("0::/job/step\n", &files), [600.0]);
    }

    #[test]
    fn groups_of_version_1_count_too() {
        let files = [
            ("memory/slurm/job/memory.limit_in_bytes", "1000\n"),
            ("memory/slurm/job/memory.usage_in_bytes", "700\n"),
            ("memory/slurm/job/memory.stat", "inactive_file 5\ntotal_inactive_file 50\n"),
            ("memory/memory.limit_in_bytes", "5000\n"),
        ];
        assert_eq!(left("5:cpu,cpuacct:/other\n4:memory:/slurm/job\n0::/\n", &files), [350.0, 5000.0]);
        assert_eq!(left("4:memory:/docker/unseen\n", &files), [5000.0]);
    }
}
