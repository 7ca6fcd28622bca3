//! The error of the mesh, from a run of a higher degree, and finer where the degree does not help.

use super::cell_errors::{CellErrors, PEAK_OVER_SURPLUS};
use super::demand::CellDemand;
use super::difference::Nesting;
use super::extrapolation::SAFETY;
use super::faint_flux::FaintFlux;
use super::preparation::reveal_peaks;
use super::quantities::{Quantities, QuantityKind, Results};
use super::reading::checked_steps;
use super::roughness::{RoughVertex, Roughness};
use super::singularities::Singularities;
use super::surplus::SurplusMeter;
use super::trial::{self, Halt};
use super::trouble_spots::{cells_at_sources, cut_cells, cut_facets, focus_on_junctions, switches_on_line};
use crate::error::Result;
use crate::fem::LoadRule;
use crate::limits;
use crate::mesh::{Demand, EdgeShape, LocalMesh};
use crate::problem::Problem;
use crate::solve::{Moment, Spaces};

/// Bisections of a cell that a jump cuts, which halve its edges.
const LEVELS_AT_JUMPS: f64 = 2.0;
/// The error in such a cell, as a multiple of what that and the higher degree remove.
const SATURATION_AT_JUMPS: f64 = 2.0;
/// Bisections at a jump on the boundary or a junction of two entries, whose errors are of first order.
const LEVELS_ON_BOUNDARY: f64 = 4.0;
/// An estimate looks for peaks of the data that hide more than this share, with up to this many more cells.
const HIDDEN_SHARE: f64 = 3e-4;
const CELLS_FOR_PEAKS: usize = 3000;
/// Where two runs agree at a probe by chance, the richer one's own error remains: about this share of the surplus.
const SHARE_OF_SURPLUS: f64 = 0.2;
const SHARE_OF_ROUGH_SURPLUS: f64 = 2.0;
/// It is more in a cell that is too large for each degree to gain much, though a degree gains at least this.
const SLOWEST_FALL: f64 = 0.5;

/// The richer run of a problem, once it is done.
pub(super) struct Companion {
    pub results: Results,
    /// What the problem's errors are measured against.
    pub scales: Vec<f64>,
    /// Of all the fields together, by the cells of the problem's own mesh.
    pub cell_errors: CellErrors,
    /// The same of each field.
    of_fields: Vec<CellErrors>,
    pub faint_flux: FaintFlux,
    /// Those of the problem's own mesh that have a jump of the data or a point source, rising.
    pub cut_cells: Vec<usize>,
    pub roughness: Roughness,
    /// See `SurplusMeter::has_rung`.
    pub has_rung: bool,
    /// `None` if this run had the problem's own cells.
    nesting: Option<Nesting>,
}

/// What is known beforehand of where the error of a mesh arises.
pub(super) struct Foresight<'a> {
    pub singularities: &'a Singularities,
    /// See `SurplusMeter::new`.
    pub onsets: &'a [f64],
    /// Those of the round before.
    pub rough_vertices: &'a [RoughVertex],
}

impl Companion {
    pub fn run(problem: &Problem, quantities: &Quantities, foresight: &Foresight, halt: Halt) -> Result<Self> {
        let mut richer = with_richer_space(problem)?;
        // A higher degree gains as little at a point source as at a jump.
        let mut cut_cells = [cut_cells(&richer), cells_at_sources(&richer)].concat();
        cut_cells.sort_unstable();
        cut_cells.dedup();
        let mut nesting = None;
        if let Some(mesh) = refinement_at_trouble_spots(&richer, &cut_cells) {
            nesting = Some(Nesting { coarser: richer.mesh.clone(), parents: mesh.roots() });
            richer = richer.refined_to(&mesh);
        }
        let kept_bytes = richer.expected_bytes_of_fields(checked_steps(problem).len());
        limits::require_memory(richer.expected_bytes() + kept_bytes, "the run of a higher degree")?;

        let spaces = Spaces::new(&richer);
        let steps = checked_steps(&richer);
        let mut meters = Vec::new();
        for field in problem.fields() {
            meters.push(SurplusMeter::new(&field, spaces.of(field.index), &steps, foresight.onsets));
        }
        let watch = |moments: &[&Moment], is_checked: bool| {
            for (meter, moment) in meters.iter_mut().zip(moments) {
                meter.add(moment, is_checked);
            }
        };
        let reading = trial::run(&richer, &spaces, halt, watch)?;

        let mesh = &problem.mesh;
        let parent = |cell: usize| nesting.as_ref().map_or(cell, |nesting| nesting.parents[cell] as usize);
        let mut of_fields = Vec::new();
        let mut faint_flux = FaintFlux::none(mesh.cell_count());
        for ((field, meter), own) in richer.fields().zip(&meters).zip(&reading.fields) {
            of_fields.push(CellErrors::new(&meter.surplus, spaces.of(field.index), mesh.cell_count(), parent));
            faint_flux.add(&field, meter, &own.moments, parent);
        }
        let mut cell_errors = CellErrors::together(&of_fields);
        for (cell, energy) in cell_errors.energy.iter_mut().enumerate() {
            let centroid = mesh.cell_map(cell).point(mesh.reference.centroid());
            *energy *= foresight.singularities.influence(centroid);
        }
        Ok(Self {
            faint_flux,
            of_fields,
            scales: quantities.scales(&richer, &reading),
            results: quantities.results(&richer, reading),
            roughness: Roughness::new(mesh, problem.space.degree.max(1), &cell_errors.energy, foresight.rough_vertices),
            has_rung: meters.iter().any(|meter| meter.has_rung),
            cell_errors,
            cut_cells,
            nesting,
        })
    }

    /// Of the problem's own run on the same steps, which gave these results.
    pub fn errors_of(&self, problem: &Problem, quantities: &Quantities, own: &Results) -> Vec<f64> {
        let factor = SAFETY * self.saturation(problem);
        let mut errors = quantities.differences(&self.results, own, self.nesting.as_ref());
        for ((error, quantity), scale) in errors.iter_mut().zip(quantities.cycle()).zip(&self.scales) {
            *error = factor * error.abs();
            if let QuantityKind::Probe(probe) = quantity.kind
                && scale.is_finite()
            {
                let cell = problem.output.probes[probe].spot.location.cell;
                *error += scale * self.own_error_in(problem, &self.of_fields[quantity.unknown], cell);
            }
        }
        errors
    }

    /// What this run itself may be off by in a cell, as a share of the scale of the field that has these errors.
    fn own_error_in(&self, problem: &Problem, of_field: &CellErrors, cell: usize) -> f64 {
        let mesh = &problem.mesh;
        let surplus = of_field.local[cell];
        let mut error = SHARE_OF_SURPLUS * surplus;
        // A slope may be 0 by chance, so degree 1 says nothing of the fall. A line's companion has several degrees
        // more.
        if problem.space.degree > 1 && !mesh.is_line() {
            let fall = of_field.fall_with_degree[cell].min(SLOWEST_FALL);
            error = error.max(PEAK_OVER_SURPLUS * surplus * fall / (1.0 - fall));
        }
        // Around a rough vertex, what a higher degree adds is no guide to what it leaves.
        for rough in &self.roughness.vertices {
            for &rough_cell in &rough.cells {
                let touches = mesh.cell(rough_cell as usize).iter().any(|vertex| mesh.cell(cell).contains(vertex));
                if touches {
                    error = error.max(SHARE_OF_ROUGH_SURPLUS * of_field.local[rough_cell as usize]);
                }
            }
        }
        error
    }

    /// The share of the error that lies neither at a rough vertex nor at a jump.
    pub fn smooth_share(&self) -> f64 {
        let energy = &self.cell_errors.energy;
        let is_smooth = |&cell: &usize| self.roughness.of_cell(cell).is_none() && !self.is_cut(cell);
        let smooth: f64 = (0..energy.len()).filter(is_smooth).map(|cell| energy[cell]).sum();
        smooth / energy.iter().sum::<f64>()
    }

    fn is_cut(&self, cell: usize) -> bool {
        self.cut_cells.binary_search(&cell).is_ok()
    }

    /// The whole error as a multiple of the part that this run removes: the mean of that over the cells, by their
    /// errors.
    fn saturation(&self, problem: &Problem) -> f64 {
        let ratio_of_degrees = problem.space.degree.max(1) as f64 / richer_degree(problem) as f64;
        let energy = &self.cell_errors.energy;
        let mut whole = 0.0;
        for (cell, energy) in energy.iter().enumerate() {
            let at_jump = if self.is_cut(cell) { SATURATION_AT_JUMPS } else { 1.0 };
            whole += energy * self.roughness.saturation(cell, ratio_of_degrees).max(at_jump);
        }
        // Without any error this is NaN, which `max` passes over.
        (whole / energy.iter().sum::<f64>()).max(1.0)
    }
}

/// On the same cells, with a higher degree, the curves of the outline and the most exact rules.
fn with_richer_space(problem: &Problem) -> Result<Problem> {
    let mut richer = problem.clone();
    if problem.mesh.can_curve() && problem.mesh.curves.is_empty() && !problem.is_straight_by_choice {
        richer = problem.with_outline(EdgeShape::Curved)?;
    }
    richer.space.degree = richer_degree(problem);
    if let Some(time) = &mut richer.time {
        time.prefers_projection = true;
    }
    richer.space.load = LoadRule::Gauss;
    Ok(richer)
}

/// On lines, more degrees cost little. Up to degree 4 they all have the same rule, whose error would not show.
fn richer_degree(problem: &Problem) -> usize {
    if problem.mesh.is_line() { (problem.space.degree + 3).max(5) } else { problem.space.degree + 1 }
}

/// `None` if there are no such spots.
fn refinement_at_trouble_spots(problem: &Problem, cut_cells: &[usize]) -> Option<LocalMesh> {
    let mesh = &problem.mesh;
    let mut demands = vec![CellDemand::default(); mesh.cell_count()];
    for &cell in cut_cells {
        demands[cell].raise_to(LEVELS_AT_JUMPS);
    }
    for facet in cut_facets(problem) {
        demands[facet.cell as usize].raise_to(LEVELS_ON_BOUNDARY);
    }
    focus_on_junctions(problem, &mut demands, |_, _| LEVELS_ON_BOUNDARY);
    let mut refined = LocalMesh::new(mesh);
    if demands.iter().any(CellDemand::wants_more) {
        refined = refined.refined(demands);
    }
    if mesh.is_line() {
        refined = refined.with_vertices_at(&switches_on_line(problem));
    }
    // With `[accuracy]`, the problem's own mesh has had this.
    if problem.accuracy.is_none() {
        let most_cells = refined.cell_count() + CELLS_FOR_PEAKS;
        // The estimate counts what is hidden by itself too.
        let _ = reveal_peaks(problem, &mut refined, HIDDEN_SHARE, most_cells);
    }
    if refined.cell_count() > mesh.cell_count() { Some(refined) } else { None }
}
