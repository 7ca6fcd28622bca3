//! The states that delays read: those within the longest lag, and `past` before them.
//!
//! A delayed value is interpolated between the states by a cubic. Its error is then far below the scheme's, which
//! therefore does not depend on how a lag falls between the steps. Within the step that is being taken it is a line,
//! since a curve through the unknown end would make `cn` unstable for a stiff delayed term.

use std::collections::VecDeque;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};
use crate::fem::{Field, Sites, Space};
use crate::linalg::Sum;
use crate::problem::{Coefficient, LinkKind, Problem};
use crate::solve::links::Dependence;
use crate::solve::spaces::Spaces;
use crate::time::{StepWeights, TimeGrid};

/// A time is 0 within this share of the lag. The past holds there: a step that ends at the lag has seen nothing else.
const ROUNDING: f64 = 1e-12;

pub(super) struct Delays<'a> {
    problem: &'a Problem,
    grid: &'a TimeGrid,
    spaces: Spaces,
    /// One for each field that is delayed.
    lines: Vec<DelayLine<'a>>,
}

/// The recent states of one field.
struct DelayLine<'a> {
    /// Among the unknowns.
    source: usize,
    /// Its formula for t ≤ 0.
    past: &'a Coefficient,
    space: Arc<Space>,
    nodes: Sites,
    longest_lag: f64,
    /// Uⱼ from j = `first` on.
    states: VecDeque<Arc<Field>>,
    first: usize,
    /// The most states that it has had at once.
    most_held: usize,
}

impl DelayLine<'_> {
    /// At a time that is no later than its latest state, but for rounding.
    fn at(&self, grid: &TimeGrid, time: f64, lag: f64) -> Result<Vec<f64>> {
        if time <= ROUNDING * lag || self.states.is_empty() {
            let time = time.min(0.0);
            let values = self.space.interpolate(&self.nodes, self.past.expr(), time);
            self.nodes.require_finite(&values, time).map_err(|failure| Coefficient::blame([self.past], &failure.at))?;
            return Ok(values);
        }

        // The states around the step that holds this time, but none from beyond a jump in the data.
        let latest = self.first + self.states.len() - 1;
        let step = grid.step_at(time).min(latest);
        let looks_back = step >= self.first + 2 && !grid.starts_afresh(step);
        let looks_ahead = step < latest && !grid.starts_afresh(step + 1);
        let first_point = if looks_back { step - 2 } else { step.saturating_sub(1).max(self.first) };
        let last_point = if looks_ahead { step + 1 } else { step };
        let points = first_point..=last_point;

        let mut sum = Sum::default();
        for point in points.clone() {
            let others = points.clone().filter(|&other| other != point);
            let lagrange = others.map(|other| (time - grid.time(other)) / (grid.time(point) - grid.time(other)));
            sum.add(lagrange.product(), &self.states[point - self.first].values);
        }
        let mut values = self.space.zeros();
        sum.store(&mut values);
        Ok(values)
    }

    /// The first state that any time from the end of step n on needs.
    fn first_needed(&self, grid: &TimeGrid, n: usize) -> usize {
        let earliest = grid.time(n) - self.longest_lag;
        if earliest > 0.0 { grid.step_at(earliest * (1.0 - ROUNDING)).saturating_sub(2).min(n) } else { 0 }
    }
}

impl<'a> Delays<'a> {
    /// `nodes` are those of each unknown.
    pub fn new(problem: &'a Problem, grid: &'a TimeGrid, spaces: &Spaces, nodes: &[Sites]) -> Self {
        let mut lines = Vec::new();
        for (source, unknown) in problem.unknowns.iter().enumerate() {
            let lags = problem.delays().filter(|(_, delayed)| delayed.link == unknown.link).map(|(lag, _)| lag);
            let Some(longest_lag) = lags.reduce(f64::max) else { continue };
            lines.push(DelayLine {
                source,
                past: &unknown.past,
                space: spaces.of(source).clone(),
                nodes: nodes[source].clone(),
                longest_lag,
                states: VecDeque::new(),
                first: 0,
                most_held: 0,
            });
        }
        Self { problem, grid, spaces: spaces.clone(), lines }
    }

    /// A field this `lag` before this `time`, which must not lie beyond its latest state.
    pub fn value(&self, source: usize, time: f64, lag: f64) -> Result<Arc<Field>> {
        let space = self.spaces.of(source);
        let values = match self.lines.iter().find(|line| line.source == source) {
            Some(line) => line.at(self.grid, time - lag, lag)?,
            None => space.zeros(),
        };
        Ok(Arc::new(Field::new(space, values)))
    }

    /// How a delayed value follows from Vₙ, where it reaches back only into this step. `previous` is Uₙ₋₁.
    pub fn within_step(&self, step: &StepWeights, earlier_time: f64, previous: &[f64]) -> Option<Dependence> {
        let share = (earlier_time - self.grid.time(step.n - 1)) / self.grid.step(step.n);
        let slope = share * step.increment_slope();
        if share > ROUNDING {
            Some(Dependence::Affine { base: previous.to_vec(), slope, origin: previous.to_vec() })
        } else {
            None
        }
    }

    /// A table of links at t = 0 in which only the delays have a meaning; all others are 0.
    pub fn links_before_start(&self) -> Result<Vec<Arc<Field>>> {
        let mut links = Vec::new();
        if !self.problem.is_coupled() {
            return Ok(links);
        }
        for link in self.problem.links.iter() {
            let space = self.spaces.of(link.source);
            links.push(match link.kind {
                LinkKind::Delayed { lag, .. } => self.value(link.source, 0.0, lag)?,
                _ => Arc::new(Field::new(space, space.zeros())),
            });
        }
        Ok(links)
    }

    /// Takes the fields after step n from a table of `links`, and drops the states that no lag reaches any more.
    pub fn remember(&mut self, n: usize, links: &[Arc<Field>]) {
        for line in &mut self.lines {
            line.states.push_back(links[self.problem.unknowns[line.source].link].clone());
            while line.first < line.first_needed(self.grid, n) {
                line.states.pop_front();
                line.first += 1;
            }
            line.most_held = line.most_held.max(line.states.len());
        }
    }

    pub fn most_held(&self) -> usize {
        self.lines.iter().map(|line| line.most_held).sum()
    }

    /// For each field that is delayed.
    pub fn save(&self) -> Vec<SavedDelay> {
        self.lines
            .iter()
            .map(|line| SavedDelay { first: line.first, count: line.states.len(), most_held: line.most_held })
            .collect()
    }

    /// The states, in the natural order.
    pub fn saved_arrays(&self) -> impl Iterator<Item = Vec<f64>> {
        let states = self.lines.iter().flat_map(|line| &line.states);
        states.map(|state| state.space.dofs.in_natural_order(&state.values))
    }

    /// Takes up what those two gave after this step.
    pub fn restore(
        &mut self,
        step: usize,
        saved: &[SavedDelay],
        next_array: &mut dyn FnMut() -> Result<Vec<f64>>,
    ) -> Result<()> {
        let misfit = || Error::input("its delayed states do not fit the problem");
        if saved.len() != self.lines.len() {
            return Err(misfit());
        }
        for (line, saved) in self.lines.iter_mut().zip(saved) {
            let ends_in_time = saved.count > 0 && saved.first.checked_add(saved.count) == Some(step + 1);
            if !ends_in_time || saved.first > line.first_needed(self.grid, step) {
                return Err(misfit());
            }
            line.first = saved.first;
            line.most_held = saved.most_held;
            line.states.clear();
            for _ in 0..saved.count {
                let values = line.space.dofs.in_dof_order(&next_array()?).ok_or_else(misfit)?;
                line.states.push_back(Arc::new(Field::new(&line.space, values)));
            }
        }
        Ok(())
    }
}

/// The states of one field that a checkpoint holds. Stored files depend on these names.
#[derive(Serialize, Deserialize)]
pub(super) struct SavedDelay {
    /// The step of the first.
    first: usize,
    count: usize,
    most_held: usize,
}
