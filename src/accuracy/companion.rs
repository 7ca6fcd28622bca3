//! The error of the mesh, from a run that is one degree higher, and finer where the degree does not help.

use super::demand::CellDemand;
use super::difference::Nesting;
use super::extrapolation::SAFETY;
use super::quantities::{Quantities, Quantity, Results};
use super::reading::checked_steps;
use super::roughness::{RoughVertex, Roughness};
use super::surplus::{CellErrors, SurplusMeter};
use super::trial::{self, Halt};
use super::trouble_spots::{DirichletJumps, cut_cells, cut_facets, focus_on_junctions, switches_on_line};
use crate::error::Result;
use crate::fem::LoadRule;
use crate::limits;
use crate::mesh::{Demand, LocalMesh, Outline, Refinement};
use crate::problem::Problem;
use crate::solve::make_space;

/// Bisections of a cell that a jump cuts, which halve its edges; and what the error there is, as a multiple of what
/// that and the higher degree remove.
const LEVELS_AT_JUMPS: f64 = 2.0;
const SATURATION_AT_JUMPS: f64 = 2.0;
/// Bisections at a jump on the boundary or a junction of two entries, whose errors are of first order.
const LEVELS_ON_BOUNDARY: f64 = 4.0;
/// Where two runs agree at a probe by chance, the richer one's own error remains: about this share of the surplus.
const SHARE_OF_SURPLUS: f64 = 0.2;

/// The richer run of a problem, once it is done.
pub(super) struct Companion {
    pub results: Results,
    /// What the problem's errors are measured against.
    pub scales: Vec<f64>,
    /// By the cells of the problem's own mesh.
    pub cell_errors: CellErrors,
    pub cut_cells: Vec<usize>,
    pub roughness: Roughness,
    nesting: Option<Nesting>,
}

/// What is known beforehand of where the error of a mesh arises.
pub(super) struct Foresight<'a> {
    pub dirichlet_jumps: &'a DirichletJumps,
    /// See `SurplusMeter::new`.
    pub onsets: &'a [f64],
    /// Those of the round before.
    pub rough_vertices: &'a [RoughVertex],
}

impl Companion {
    pub fn run(problem: &Problem, quantities: &Quantities, foresight: &Foresight, halt: Halt) -> Result<Self> {
        let mut richer = problem.clone();
        if problem.mesh.can_curve() && problem.mesh.curves.is_empty() && !problem.is_straight_by_choice {
            richer = problem.with_outline(Outline::Curved)?;
        }
        richer.space.degree += 1;
        richer.space.load = LoadRule::Gauss;
        let cut_cells = cut_cells(&richer);
        let mut nesting = None;
        if let Some(Refinement { mesh, parents }) = refinement_at_trouble_spots(&richer, &cut_cells) {
            nesting = Some(Nesting { coarser: richer.mesh.clone(), parents });
            richer = richer.refined_to(&mesh);
        }
        let kept_bytes = richer.expected_bytes_of_fields(checked_steps(problem).len());
        limits::require_memory(richer.expected_bytes() + kept_bytes, "the run of one degree more")?;

        let space = make_space(&richer);
        let mut meter = SurplusMeter::new(&richer, &space, &checked_steps(&richer), foresight.onsets);
        let reading = trial::run(&richer, &space, halt, |moment, is_checked| meter.add(moment, is_checked))?;

        let mesh = &problem.mesh;
        let parent = |cell: usize| nesting.as_ref().map_or(cell, |nesting| nesting.parents[cell] as usize);
        let mut cell_errors = meter.surplus.by_cell(&space, mesh.cell_count(), parent);
        let diagonal = mesh.bounds().diagonal();
        for (cell, energy) in cell_errors.energy.iter_mut().enumerate() {
            *energy *=
                foresight.dirichlet_jumps.influence(mesh.cell_map(cell).point(mesh.reference.centroid()), diagonal);
        }
        Ok(Self {
            scales: quantities.scales(&richer, &reading),
            results: quantities.results(&richer, reading),
            roughness: Roughness::new(mesh, problem.space.degree.max(1), &cell_errors.energy, foresight.rough_vertices),
            cell_errors,
            cut_cells,
            nesting,
        })
    }

    /// Of the problem's own run on the same steps, which gave these results.
    pub fn errors_of(&self, problem: &Problem, quantities: &Quantities, own: &Results) -> Vec<f64> {
        let factor = SAFETY * self.saturation(problem.space.degree.max(1));
        let mut errors = quantities.differences(&self.results, own, self.nesting.as_ref());
        for ((error, kind), scale) in errors.iter_mut().zip(quantities.cycle()).zip(&self.scales) {
            *error = factor * error.abs();
            if let Quantity::Probe(probe) = kind
                && scale.is_finite()
            {
                *error += SHARE_OF_SURPLUS * scale * self.cell_errors.local[problem.output.probes[probe].location.cell];
            }
        }
        errors
    }

    /// The whole error as a multiple of the part that this run removes: the mean of that over the cells, by their errors.
    fn saturation(&self, degree: usize) -> f64 {
        let energy = &self.cell_errors.energy;
        let mut whole = 0.0;
        for (cell, energy) in energy.iter().enumerate() {
            let at_jump = if self.cut_cells.binary_search(&cell).is_ok() { SATURATION_AT_JUMPS } else { 1.0 };
            whole += energy * self.roughness.saturation(cell, degree).max(at_jump);
        }
        // Without any error this is NaN, which `max` passes over.
        (whole / energy.iter().sum::<f64>()).max(1.0)
    }
}

/// `None` if there are no such spots.
fn refinement_at_trouble_spots(problem: &Problem, cut_cells: &[usize]) -> Option<Refinement> {
    let mesh = &problem.mesh;
    if mesh.is_line() {
        let switches = switches_on_line(problem);
        return if switches.is_empty() { None } else { Some(LocalMesh::new(mesh).with_vertices_at(&switches)) };
    }
    let mut demands = vec![CellDemand::default(); mesh.cell_count()];
    for &cell in cut_cells {
        demands[cell].raise_to(LEVELS_AT_JUMPS);
    }
    // With `[accuracy]` the mesh is fine enough at these from the start.
    if problem.accuracy.is_none() {
        for facet in cut_facets(problem) {
            demands[facet.cell as usize].raise_to(LEVELS_ON_BOUNDARY);
        }
        focus_on_junctions(problem, &mut demands, |_, _| LEVELS_ON_BOUNDARY);
    }
    if demands.iter().any(CellDemand::wants_more) { Some(LocalMesh::new(mesh).refined(demands)) } else { None }
}
