//! The stated limits, and the memory that this process may still take.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use crate::error::{Error, Result};

pub(crate) const CELLS: usize = 50_000_000;
pub(crate) const STEPS: usize = 10_000_000;
pub(crate) const LINE_DEGREE: usize = 12;
pub(crate) const FORMULA_NESTING: usize = 100;
/// Operations in one formula, with its parameters written out.
pub(crate) const FORMULA_SIZE: u64 = 20_000;
/// The longest chain of operations in one formula, with its parameters written out.
pub(crate) const FORMULA_DEPTH: u32 = 250;
/// Unknowns of an integral term that has no low-rank form.
pub(crate) const DENSE_UNKNOWNS: usize = 6_000;
pub(crate) const STUDY_RUNS: usize = 1_000;
pub(crate) const PROBLEM_FILE_BYTES: u64 = 1 << 20;

/// Refuses a mesh of `cells` cells that is past the limit, or whose use would not fit in memory.
pub(crate) fn require_cells(cells: f64, bytes_per_cell: f64) -> Result<()> {
    let cure = "use a larger size, fewer cells or fewer refinements";
    if cells.is_nan() || cells > CELLS as f64 {
        return Err(Error::input(format!("the mesh would have {cells:.2e} cells; the limit is {CELLS}")).cure(cure));
    }
    require_memory(cells * bytes_per_cell, &format!("a mesh of {cells:.0} cells")).map_err(|error| error.cure(cure))
}

pub(crate) fn require_steps(steps: f64) -> Result<()> {
    if steps > STEPS as f64 {
        return Err(
            Error::input(format!("that makes {steps:.2e} steps, and the limit is {STEPS}")).cure("use a longer step")
        );
    }
    Ok(())
}

/// Refuses `what` if it needs more memory than there is.
pub(crate) fn require_memory(bytes: f64, what: &str) -> Result<()> {
    // Small requests are not worth reading /proc for.
    match (bytes > 4e6).then(available_memory).flatten() {
        Some(available) if bytes > available => Err(Error::input(format!(
            "{what} is too large: it needs about {} of memory, and the limit here is {}",
            in_units(bytes),
            in_units(available)
        ))),
        _ => Ok(()),
    }
}

pub(crate) fn in_units(bytes: f64) -> String {
    if bytes < 1e9 { format!("{:.0} MB", (bytes / 1e6).ceil()) } else { format!("{:.1} GB", bytes / 1e9) }
}

/// The least that the machine, the control group and `ulimit -v` leave; unknown except on Linux.
pub(crate) fn available_memory() -> Option<f64> {
    let machine = number_after("/proc/meminfo", "MemAvailable:").map(|kilobytes| kilobytes * 1024.0);
    let groups = std::fs::read_to_string("/proc/self/cgroup").unwrap_or_default();
    let group = groups.lines().find_map(|line| line.strip_prefix("0::")).unwrap_or("/");
    let group_limits = Path::new(group)
        .ancestors()
        .filter_map(|group| number_after(&format!("/sys/fs/cgroup{}/memory.max", group.display()), ""));
    machine.into_iter().chain(address_space_left()).chain(group_limits).reduce(f64::min)
}

fn address_space_left() -> Option<f64> {
    let limit = number_after("/proc/self/limits", "Max address space")?;
    Some((limit - number_after("/proc/self/status", "VmSize:")? * 1024.0).max(0.0))
}

/// Whether `ulimit -v` leaves room for `bytes` and for faer's matrix product, which reserves twice the size of all the
/// level 3 caches, and aborts if it cannot.
pub(crate) fn has_room_for_faer(bytes: f64) -> bool {
    let cache = |cpu: &PathBuf| {
        let read = |name: &str| std::fs::read_to_string(cpu.join("cache/index3").join(name)).ok();
        Some((read("shared_cpu_list")?, read("size")?.trim().strip_suffix('K')?.parse::<f64>().ok()? * 1024.0))
    };
    address_space_left().is_none_or(|left| {
        let caches: HashMap<String, f64> =
            crate::text::entries(Path::new("/sys/devices/system/cpu")).iter().filter_map(cache).collect();
        left > bytes + 2.0 * caches.values().sum::<f64>().max(3.2e7) + 5e7
    })
}

fn number_after(path: &str, label: &str) -> Option<f64> {
    let text = std::fs::read_to_string(path).ok()?;
    text.lines().find_map(|line| line.strip_prefix(label))?.split_whitespace().next()?.parse().ok()
}
