//! The books of a run: what has left through each boundary entry, and what was taken up within.
//!
//! Each total is integrated by the formula that steps the content, the Caputo formula included. So the content and the
//! totals add up to the initial content in every scheme.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use super::derivative::caputo_history;
use crate::error::{Error, Result};
use crate::linalg::{Amount, Sum};
use crate::memory::{History, Kernel, SavedHistory};
use crate::problem::{Subproblem, TimeSettings};
use crate::solve::balance::Flows;
use crate::solve::galerkin::Galerkin;
use crate::time::StepWeights;

/// The fluxes of one row of the history, for each boundary entry.
#[derive(Clone)]
pub(crate) struct FluxRow {
    pub outflow: Vec<f64>,
    pub released: Vec<f64>,
}

pub(super) struct Ledger {
    accounts: Accounts,
    /// What each entry had released before the first step.
    strips: Vec<f64>,
    /// Of the totals' increments, for a fractional derivative.
    caputo: Option<History>,
    /// The rows from step 0 on that are now known better than when they were reached.
    pub revised_rows: Vec<FluxRow>,
}

/// Checkpoints store these field names.
#[derive(Clone, Serialize, Deserialize)]
struct Accounts {
    /// What each entry has released, then the uptake, and then the gross amount of all those.
    totals: Vec<f64>,
    /// Their latest increments, as far back as the scheme reaches.
    increments: VecDeque<Vec<f64>>,
    /// Of each entry at the latest t*.
    outflow: Vec<f64>,
    /// Whether the uptake of every step was known.
    is_complete: bool,
}

#[derive(Serialize, Deserialize)]
pub(super) struct SavedLedger {
    accounts: Accounts,
    caputo: Option<SavedHistory>,
    caputo_vectors: Vec<Vec<f64>>,
}

impl Ledger {
    /// With what U₀ lost at each entry, and what left in the first instant.
    pub fn new(
        problem: &Subproblem,
        time: &TimeSettings,
        mut strips: Vec<f64>,
        at_once: Option<Flows>,
    ) -> Result<Self> {
        let across_joints: f64 = problem.joints().map(|(entry, _)| strips[entry]).sum();
        let mut uptake = Amount { net: -across_joints, gross: 0.0 };
        if let Some(flows) = at_once {
            uptake += flows.uptake;
            for (strip, amount) in strips.iter_mut().zip(flows.outflow) {
                *strip += amount.net;
            }
        }
        let uptake_and_gross = [uptake.net, uptake.gross];
        let totals = [&strips[..], &uptake_and_gross].concat();
        let caputo = caputo_history(time, problem.equation.fractional_order, totals.len())?;
        let outflow = vec![0.0; strips.len()];
        let accounts = Accounts { totals, increments: VecDeque::new(), outflow, is_complete: true };
        Ok(Self { accounts, strips, caputo, revised_rows: Vec::new() })
    }

    pub fn released(&self) -> Vec<f64> {
        self.accounts.totals[..self.strips.len()].to_vec()
    }

    /// All that was released and taken up.
    pub fn total(&self) -> Amount {
        match &self.accounts.totals[..] {
            [amounts @ .., gross] if self.accounts.is_complete => {
                Amount { net: amounts.iter().sum(), gross: gross.abs() }
            }
            _ => Amount::UNKNOWN,
        }
    }

    /// Books the flows at a step's t*, and returns the row of its end.
    pub fn enter(
        &mut self,
        galerkin: &Galerkin,
        time: &TimeSettings,
        step: &StepWeights,
        flows: &Flows,
    ) -> Result<FluxRow> {
        let outflow: Vec<f64> = flows.outflow.iter().map(|flow| flow.net).collect();
        let released_before = self.released();
        let mut uptake_and_gross = [flows.uptake.net, flows.total().gross];
        if !uptake_and_gross.iter().all(|rate| rate.is_finite()) {
            self.accounts.is_complete = false;
            uptake_and_gross = [0.0; 2];
        }
        let rates = [&outflow[..], &uptake_and_gross].concat();
        self.integrate(time, step, galerkin.problem.equation.fractional_order, &rates)?;

        // The outflow at tₙ is on the line through its last two values. The first step has only one, until the second.
        let line = OutflowLine {
            time: step.imposed,
            earlier_time: time.grid.imposed((step.n - 1).max(1)),
            earlier: std::mem::replace(&mut self.accounts.outflow, outflow),
        };
        if step.n == 2 {
            self.revised_rows = vec![
                FluxRow { outflow: self.outflow_at(0.0, &line, galerkin), released: self.strips.clone() },
                FluxRow { outflow: self.outflow_at(time.grid.time(1), &line, galerkin), released: released_before },
            ];
        }
        Ok(FluxRow { outflow: self.outflow_at(step.end, &line, galerkin), released: self.released() })
    }

    /// Advances the totals by one step, in which their derivatives of this fractional `order` are the `rates`.
    fn integrate(&mut self, time: &TimeSettings, step: &StepWeights, order: Option<f64>, rates: &[f64]) -> Result<()> {
        let Accounts { totals, increments, .. } = &mut self.accounts;
        let mut newest = vec![0.0; rates.len()];
        if let (Some(history), Some(order)) = (&mut self.caputo, order) {
            history.begin_step()?;
            let correction = time.scheme.caputo_correction(&time.grid, step.n, order);
            let weight = history.newest_weight() + correction.of_latest;
            // rate = weight·increment + of_before·(the increment before) + past.
            let mut increment = Sum::default();
            if let Some(before) = increments.front() {
                increment.add(-correction.of_before / weight, before);
            }
            increment.add(1.0 / weight, rates);
            history.add_past(-1.0 / weight, &mut increment);
            increment.store(&mut newest);
            drop(increment);
            history.end_step().copy_from_slice(&newest);
        } else {
            for (account, &rate) in rates.iter().enumerate() {
                newest[account] = step.increment_for(rate, increments.iter().map(|earlier| earlier[account]));
            }
        }
        for (total, increment) in totals.iter_mut().zip(&newest) {
            *total += increment;
        }
        increments.push_front(newest);
        // Another field's fractional derivative makes any scheme reach one step back.
        increments.truncate((time.scheme.reach - 1).max(1));
        Ok(())
    }

    fn outflow_at(&self, time: f64, line: &OutflowLine, galerkin: &Galerkin) -> Vec<f64> {
        let mut outflow = self.accounts.outflow.clone();
        if time != line.time {
            let has_slope = line.earlier_time < line.time;
            let share = if has_slope { (time - line.time) / (line.time - line.earlier_time) } else { 0.0 };
            for (entry, flow) in outflow.iter_mut().enumerate() {
                let on_line = *flow + share * (*flow - line.earlier[entry]);
                *flow = galerkin.given_outflow(entry, time).unwrap_or(on_line);
            }
        }
        // The outflow is the fractional derivative of what was released, and that of a sudden loss lingers.
        if let Some(order) = galerkin.problem.equation.fractional_order
            && time > 0.0
        {
            let lingering = Kernel::caputo_formula(order).at_time(time);
            for (flow, strip) in outflow.iter_mut().zip(&self.strips) {
                *flow += lingering * strip;
            }
        }
        outflow
    }

    pub fn save(&self) -> SavedLedger {
        SavedLedger {
            accounts: self.accounts.clone(),
            caputo: self.caputo.as_ref().map(History::save),
            caputo_vectors: self.caputo.iter().flat_map(History::vectors).map(<[f64]>::to_vec).collect(),
        }
    }

    /// Takes up what `save` gave after this step.
    pub fn restore(&mut self, step: usize, saved: &SavedLedger) -> Result<()> {
        let misfit = || Error::input("its fluxes do not fit the problem");
        let Accounts { totals, increments, outflow, .. } = &saved.accounts;
        let mut vectors = increments.iter().chain([totals]).chain(&saved.caputo_vectors);
        if outflow.len() != self.strips.len() || vectors.any(|vector| vector.len() != self.accounts.totals.len()) {
            return Err(misfit());
        }
        self.accounts = saved.accounts.clone();
        if let Some(history) = &mut self.caputo {
            let mut vectors = saved.caputo_vectors.iter().cloned();
            let saved_history = saved.caputo.as_ref().ok_or_else(misfit)?;
            history.restore(step, saved_history, &mut || vectors.next().ok_or_else(misfit))?;
        }
        Ok(())
    }
}

/// With the latest outflow, it makes a line in time.
struct OutflowLine {
    /// t*ₙ, the time of the latest outflow.
    time: f64,
    /// t*ₙ₋₁; in the first step, t*₁ again.
    earlier_time: f64,
    /// The outflow of each entry then.
    earlier: Vec<f64>,
}
