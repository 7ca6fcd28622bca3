//! The section `[accuracy]`.

use std::ops::RangeInclusive;

use super::keys::ACCURACY;
use super::names::Names;
use super::node::Node;
use crate::error::Result;
use crate::limits;

/// Below this range, the solvers' own tolerances and rounding would be part of the error.
const TOLERANCES: RangeInclusive<f64> = 1e-9..=1e-1;
const DEFAULT_UNKNOWNS: usize = 2_000_000;
const DEFAULT_STEPS: usize = 100_000;
/// An estimate needs a run whose steps can be merged twice, and the first of them more often.
const FEWEST_STEPS: usize = 8;

#[derive(Clone, Copy, Debug)]
pub(crate) struct AccuracySettings {
    /// The error allowed in each result, as a share of its scale.
    pub relative: f64,
    pub max_unknowns: usize,
    pub max_steps: usize,
}

impl AccuracySettings {
    pub(super) fn read(root: &Node, names: &Names) -> Result<Option<Self>> {
        let Some(section) = root.section("accuracy", ACCURACY)? else { return Ok(None) };
        let node = section.require("relative", "1e-4")?;
        let relative = names.number(node)?;
        if !TOLERANCES.contains(&relative) {
            return Err(node.expected("from 1e-9 to 0.1").cure("it is a share of the result: 1e-3 asks for 0.1%"));
        }
        let max_unknowns =
            section.read_or("max_unknowns", DEFAULT_UNKNOWNS, |node| names.count(node, 1, u32::MAX as usize))?;
        let max_steps =
            section.read_or("max_steps", DEFAULT_STEPS, |node| names.count(node, FEWEST_STEPS, limits::STEPS))?;
        Ok(Some(Self { relative, max_unknowns, max_steps }))
    }
}
