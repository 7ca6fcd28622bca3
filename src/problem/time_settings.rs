//! The section `[time]`.

use super::asked_times::{self, AskedTime, Spacing};
use super::names::Names;
use super::node::Node;
use super::unknown::Unknown;
use crate::error::Result;
use crate::limits;
use crate::memory::MemoryRule;
use crate::time::{Scheme, TimeGrid};
use crate::warning::{Warning, Warnings};

/// Of the history's compression: far below any scheme's error, and a hundred times that of the weights.
const DEFAULT_TOLERANCE: f64 = 1e-10;
const LOOSEST_TOLERANCE: f64 = 1e-2;
/// With `[accuracy]`, the compression may take this share of it.
const SHARE_FOR_COMPRESSION: f64 = 1e-3;
/// `dt` divides the end time if it does so to this share, as 0.1 does 0.3.
const DIVISION_ROUNDING: f64 = 1e-9;
/// Within these, 1/τ and its products with the data stay finite.
const SHORTEST_STEP: f64 = 1e-200;
const LONGEST_RUN: f64 = 1e200;
/// A last step that is a smaller share of the end time is mostly rounding.
const LEAST_LAST_STEP: f64 = 1e-13;
/// Where `[accuracy]` starts, if no steps are given.
const FIRST_STEPS: usize = 32;

#[derive(Clone, Debug)]
pub(crate) struct TimeSettings {
    pub grid: TimeGrid,
    /// Rising.
    pub asked: Vec<AskedTime>,
    /// The exponent that the grid was made with.
    pub grading: f64,
    pub scheme: &'static Scheme,
    /// The rule that was asked for; see `MemoryTerm::rule`.
    pub rule: MemoryRule,
    /// Of the history's compression; `None` keeps every step.
    pub tolerance: Option<f64>,
    /// Whether U₀ is to be the projection of the initial values at any degree.
    pub prefers_projection: bool,
    /// The relative error that a linear step's iterations may leave; 0 for as little as they can.
    pub solver_tolerance: f64,
}

impl TimeSettings {
    /// With a history that is at least as close as the default, for a run that others are compared with.
    pub fn compress_closely(&mut self) {
        self.tolerance = self.tolerance.map(|tolerance| tolerance.min(DEFAULT_TOLERANCE));
    }

    /// With a history whose error is far below this accuracy, since no comparison of runs would show it.
    pub fn compress_for(&mut self, accuracy: f64) {
        self.tolerance = self.tolerance.map(|tolerance| tolerance.min(SHARE_FOR_COMPRESSION * accuracy));
    }

    /// Refuses what needs no mesh to be found wrong, since a large mesh takes seconds.
    pub(super) fn check_early(root: &Node, section: &Node, names: &Names) -> Result<()> {
        if section.overridden && !section.has("end") {
            let cause = "this problem is steady, so it has no time steps to set";
            return Err(section.fail(cause).cure("add [time], with end and steps"));
        }
        read_scheme(section, Scheme::DEFAULT)?;
        read_rule(section)?;
        let end = read_end(section, names)?;
        read_steps(root, section, names, end, &mut Warnings::default())?;
        Ok(())
    }

    /// `step_factor` multiplies the number of steps, for a study.
    pub(super) fn read(
        root: &Node,
        section: &Node,
        names: &Names,
        unknowns: &[Unknown],
        step_factor: f64,
        warnings: &mut Warnings,
    ) -> Result<Self> {
        // The least of them sets θ.
        let fractional_order = unknowns.iter().filter_map(|unknown| unknown.equation.fractional_order).reduce(f64::min);
        let place_of = |key: &str| section.get(key).unwrap_or(section);
        let chooses_freely = root.has("accuracy") && fractional_order.is_none();
        let scheme = read_scheme(section, if chooses_freely { Scheme::FOR_ACCURACY } else { Scheme::DEFAULT })?;
        if fractional_order.is_some() && scheme.caputo.is_none() {
            let cause = format!("{} has no meaning with `fractional_order`", scheme.name);
            let cure = "use scheme = \"cn\" (Alikhanov's L2-1σ, order 2) or \"be\" (L1)";
            return Err(place_of("scheme").fail(cause).cure(cure));
        }

        let end = read_end(section, names)?;
        let steps = read_steps(root, section, names, end, warnings)?;
        let grading = section.read_or("grading", 1.0, |node| names.positive(node))?;
        let theta = scheme.theta(fractional_order);
        let output = root.get("output").unwrap_or(Node::EMPTY);
        let times = output.read_or("times", Vec::new(), |node| asked_times::read(node, names, end))?;
        let grid = make_grid(section, &Spacing { end, steps, factor: step_factor, grading, theta }, &times)?;
        let asked = times.iter().map(|&time| AskedTime::on(&grid, time)).collect();

        let tolerance = section.read_or("tolerance", DEFAULT_TOLERANCE, |node| names.positive(node))?;
        if tolerance > LOOSEST_TOLERANCE {
            return Err(place_of("tolerance").expected(&format!("at most {LOOSEST_TOLERANCE}")));
        }
        let history =
            section.read_or("history", "compressed", |node| node.choice(&["compressed", "full"], |name| name))?;

        let rule = read_rule(section)?;
        let has_memory = unknowns.iter().any(|unknown| !unknown.equation.memory.is_empty());
        if rule.is_pointwise() && fractional_order.is_some() && !has_memory {
            let cause = format!("the {} rule has no meaning for a fractional derivative", rule.name());
            return Err(place_of("quadrature").fail(cause).cure("use quadrature = \"product\""));
        }
        let tolerance = if history == "full" { None } else { Some(tolerance) };
        Ok(Self {
            grid,
            asked,
            grading,
            scheme,
            rule,
            tolerance,
            prefers_projection: root.has("accuracy"),
            solver_tolerance: 0.0,
        })
    }
}

fn read_scheme(section: &Node, default: &'static Scheme) -> Result<&'static Scheme> {
    section.read_or("scheme", default, |node| node.choice(Scheme::ALL, |scheme| scheme.name))
}

fn read_rule(section: &Node) -> Result<MemoryRule> {
    section.read_or("quadrature", MemoryRule::Product, |node| node.choice(&MemoryRule::ALL, MemoryRule::name))
}

fn read_end(section: &Node, names: &Names) -> Result<f64> {
    names.positive(section.require("end", "1")?)
}

/// From `steps`, or else from `dt`.
fn read_steps(root: &Node, section: &Node, names: &Names, end: f64, warnings: &mut Warnings) -> Result<usize> {
    section.exclude("steps", "dt")?;
    let is_only_a_start = root.has("accuracy");
    let Some(node) = section.get("dt") else {
        if is_only_a_start && !section.has("steps") {
            return Ok(FIRST_STEPS);
        }
        return names.count(section.require("steps", "100, or dt = 0.01; or ask for an accuracy")?, 1, limits::STEPS);
    };
    let ratio = end / names.positive(node)?;
    let steps = (ratio * (1.0 - DIVISION_ROUNDING)).ceil().max(1.0);
    limits::require_steps(steps).map_err(|error| error.at(&node.place))?;
    if steps > ratio * (1.0 + DIVISION_ROUNDING) && !is_only_a_start {
        warnings.push(Warning::StepShortened { steps: steps as usize, length: end / steps });
    }
    Ok(steps as usize)
}

fn make_grid(section: &Node, spacing: &Spacing, times: &[f64]) -> Result<TimeGrid> {
    limits::require_steps(spacing.step_count()).map_err(|error| error.at(&section.place))?;
    if spacing.grading != 1.0 {
        limits::require_memory(TimeGrid::BYTES_PER_STRETCH * spacing.step_count(), "the list of graded steps")
            .map_err(|error| error.at(&section.place).cure("use fewer steps"))?;
    }
    let grid = spacing.grid_through(times);
    let end = spacing.end;
    if grid.step(1) > SHORTEST_STEP && grid.step(grid.steps()) > LEAST_LAST_STEP * end && end < LONGEST_RUN {
        return Ok(grid);
    }
    let cause = "some steps are too short or too long to compute with";
    Err(section.fail(cause).cure("use a grading nearer 1, or other units"))
}
