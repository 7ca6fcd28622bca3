//! The stated limits, and the refusal of what is past them or would not fit in memory.

use crate::error::{Error, Result};
use crate::format::memory_size;
use crate::machine::available_memory;

pub(crate) const CELLS: usize = 50_000_000;
pub(crate) const STEPS: usize = 10_000_000;
/// The degree of the methods for lines.
pub(crate) const LINE_DEGREE: usize = 12;
/// Brackets within brackets, and parameters that use parameters.
pub(crate) const FORMULA_NESTING: usize = 100;
/// Operations in one formula, with its parameters written out.
pub(crate) const FORMULA_SIZE: u64 = 20_000;
/// The longest chain of operations in one formula, with its parameters written out.
pub(crate) const FORMULA_DEPTH: u32 = 250;
/// Unknowns of an integral term that has no low-rank form.
pub(crate) const DENSE_UNKNOWNS: usize = 6_000;
pub(crate) const STUDY_RUNS: usize = 1_000;
pub(crate) const PROBLEM_FILE_BYTES: u64 = 1 << 20;

/// Smaller requests are not worth asking the system about.
const UNCHECKED_BYTES: f64 = 4e6;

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
        let cause = format!("that makes {steps:.2e} steps, and the limit is {STEPS}");
        return Err(Error::input(cause).cure("use a longer step"));
    }
    Ok(())
}

/// Refuses `what` if it needs more memory than there is.
pub(crate) fn require_memory(bytes: f64, what: &str) -> Result<()> {
    if bytes > UNCHECKED_BYTES
        && let Some(available) = available_memory()
        && bytes > available
    {
        return Err(Error::input(format!(
            "{what} is too large: it needs about {} of memory, and the limit here is {}",
            memory_size(bytes),
            memory_size(available)
        )));
    }
    Ok(())
}
