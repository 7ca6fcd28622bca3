//! What can be found wrong with an interface before any step.

use super::boundary::Boundary;
use super::coefficient::Coefficient;
use super::inspection::{NeededAt, known_states, sample_times, search_sites, sites_on};
use super::subproblem::Subproblem;
use crate::error::{Error, Result};
use crate::expr::{Program, Unary, Var};
use crate::fem::Sites;
use crate::format::short;
use crate::linalg::spread_sample;
use crate::mesh::Facet;
use crate::warning::Warning;

/// The most facets of one interface that are looked at.
const MOST_FACETS: usize = 2000;
/// A flow crosses an interface if more than this share of it does. One along a curve crosses its chords a little.
const CROSSING: f64 = 0.05;

pub(super) fn check(problem: &Subproblem) -> Result<Vec<Warning>> {
    let mut warnings = Vec::new();
    for entry in problem.boundaries.iter().filter(|entry| !entry.is_periodic()) {
        let Some(joint) = entry.joint() else { continue };
        let sample = spread_sample(entry.facets.len(), MOST_FACETS, 0);
        let facets: Vec<Facet> = sample.iter().map(|&index| entry.facets[index]).collect();
        let sites = sites_on(problem, &facets);
        let cure = "it is the ratio of u in the second region to u in the first, at equilibrium";
        refuse_values(problem, &joint.partition, &sites, |value| value <= 0.0, "positive")
            .map_err(|error| error.cure(cure))?;
        if let Some(conductance) = &joint.conductance {
            let cure = "the flux is conductance·(u₁ − u₂/partition), from the first region to the second";
            refuse_values(problem, conductance, &sites, |value| value < 0.0, "at least 0")
                .map_err(|error| error.cure(cure))?;
        }
        if is_crossed_by_the_flow(problem, entry) {
            warnings.push(Warning::FlowCrossesInterface { name: entry.name.clone() });
        }
    }
    Ok(warnings)
}

fn refuse_values(
    problem: &Subproblem,
    datum: &Coefficient,
    sites: &Sites,
    is_wrong: fn(f64) -> bool,
    wanted: &str,
) -> Result<()> {
    let times = sample_times(problem, datum.expr(), NeededAt::StepEnds);
    let Some(found) = search_sites(sites, &times, datum.expr(), is_wrong) else { return Ok(()) };
    let value = short(datum.expr().evaluate(&found));
    let cause = format!("`{}` must be {wanted}, but is {value}{}", datum.key, datum.shown_at(&found));
    Err(Error::input(cause).at(&datum.place))
}

fn is_crossed_by_the_flow(problem: &Subproblem, entry: &Boundary) -> bool {
    let velocity = &problem.equation.terms.velocity;
    if velocity.is_zero() {
        return false;
    }
    let facets: Vec<Facet> = entry.covered().collect();
    let sites = sites_on(problem, &facets);
    let mut normals_x = Vec::new();
    let mut normals_y = Vec::new();
    for &facet in &facets {
        let [x, y] = problem.mesh.facet_normal(facet);
        normals_x.push(x);
        normals_y.push(y);
    }

    // |b·n| − CROSSING·|b|.
    let [along_x, along_y] = [&velocity.entries[0], &velocity.entries[1]];
    let across = (along_x * Var::NormalX + along_y * Var::NormalY).unary(Unary::Abs);
    let excess = across - (along_x * along_x + along_y * along_y).unary(Unary::Sqrt) * CROSSING;
    for u in known_states(problem) {
        let formula = problem.at_start(&excess, u);
        let program = Program::of(&formula);
        for time in sample_times(problem, &formula, NeededAt::ImposedTimes) {
            let inputs = sites.inputs(time).column(Var::NormalX, &normals_x).column(Var::NormalY, &normals_y);
            if program.values(&inputs, sites.len()).iter().any(|&value| value > 0.0) {
                return true;
            }
        }
    }
    false
}
