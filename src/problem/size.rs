//! About how much memory a problem needs. The constants are fitted to measured runs, and are bytes for each unknown
//! unless they say otherwise.

use super::coefficient::Coefficient;
use super::definition::Problem;
use super::equation::MemoryTerm;
use super::space_settings::{Method, SpaceSettings};
use super::subproblem::Subproblem;
use super::time_settings::TimeSettings;
use crate::fem::Quadrature;
use crate::memory::Kernel;
use crate::mesh::ReferenceCell;

/// The program itself, in all.
const BASE_BYTES: f64 = 8e6;
/// The address space that the allocator reserves for the thread that writes the frames.
const WRITER_BYTES: f64 = 8e7;
/// Vectors that one compressed history usually holds.
const COMPRESSED_VECTORS: f64 = 50.0;
/// A memory term's matrix.
const BYTES_PER_HISTORY: f64 = 100.0;
/// The moments that a history's weights keep, for each step.
const BYTES_PER_STEP: f64 = 16.0;
/// The lags at which a kernel is looked at for its last jump or kink.
const REACH_SAMPLES: usize = 1000;

struct Costs {
    unknowns_per_cell: f64,
    /// The mesh, the matrices, their factor and the vectors of the plainest equation.
    plain: f64,
    /// The second triangle of an unsymmetric factor.
    unsymmetric: f64,
    /// What one field adds to the rows of another that it is solved with.
    of_pair: f64,
    /// The low-rank form of an integral term.
    integral: f64,
}

impl Costs {
    fn of(cell: ReferenceCell, space: &SpaceSettings) -> Self {
        let degree = space.degree as f64;
        match cell {
            ReferenceCell::Line => Self {
                unknowns_per_cell: if space.method == Method::Galerkin { degree } else { degree + 1.0 },
                plain: 500.0 + 60.0 * degree,
                unsymmetric: 0.0,
                of_pair: 60.0 + 40.0 * degree,
                integral: 600.0,
            },
            ReferenceCell::Triangle => Self {
                unknowns_per_cell: degree * degree / 2.0,
                plain: 1250.0 + 350.0 / (degree * degree).max(1.0),
                unsymmetric: 700.0,
                of_pair: 1000.0,
                integral: 4000.0,
            },
        }
    }
}

/// For the plainest equation.
pub(super) fn least_bytes_per_cell(cell: ReferenceCell, space: &SpaceSettings) -> f64 {
    let costs = Costs::of(cell, space);
    costs.plain * costs.unknowns_per_cell
}

impl Problem {
    pub(crate) fn expected_bytes(&self) -> f64 {
        self.expected_bytes_at(self.mesh.cell_count() as f64, self.steps() as f64)
    }

    /// For keeping this many solutions of all the fields.
    pub(crate) fn expected_bytes_of_fields(&self, count: usize) -> f64 {
        self.bytes_of_vector() * (count * self.unknowns.len()) as f64
    }

    fn bytes_of_vector(&self) -> f64 {
        let unknowns = self.mesh.cell_count() as f64 * Costs::of(self.mesh.reference, &self.space).unknowns_per_cell;
        unknowns * size_of::<f64>() as f64
    }

    fn keeps_every_step(&self) -> bool {
        self.time.as_ref().is_some_and(|time| time.tolerance.is_none())
    }

    /// By one history of this many steps, of which this share cannot be compressed.
    fn kept_vectors(&self, steps: f64, uncompressed_share: f64) -> f64 {
        if self.keeps_every_step() { steps } else { steps.min(COMPRESSED_VECTORS + uncompressed_share * steps) }
    }

    /// What the memory's flux adds to the histories, in a run that writes frames.
    pub(crate) fn expected_bytes_of_memory_flux(&self) -> f64 {
        let of_one_per_cell = (self.mesh.cell_count() * size_of::<f64>()) as f64;
        let mut bytes = 0.0;
        for term in self.memory_terms().filter(|term| term.has_flux()) {
            let of_vector = if term.has_constant_diffusion() { self.bytes_of_vector() } else { 2.0 * of_one_per_cell };
            bytes += of_vector * self.kept_vectors(self.steps() as f64, self.uncompressed_share(term));
        }
        bytes
    }

    /// The same with the scheme's own histories, which grow beside it, and with the room to write frames.
    pub(crate) fn bytes_to_keep_free_for_memory_flux(&self) -> f64 {
        let of_flux = self.expected_bytes_of_memory_flux();
        if of_flux < BASE_BYTES { of_flux } else { 2.0 * of_flux + WRITER_BYTES }
    }

    /// The share of the steps that a history must keep at once, until they have passed the kernel's last kink.
    fn uncompressed_share(&self, term: &MemoryTerm) -> f64 {
        let Some(TimeSettings { grid, .. }) = &self.time else { return 0.0 };
        let Some(reach) = Kernel::new(term.kernel.expr()).smooth_beyond(grid.end(), REACH_SAMPLES) else { return 0.0 };
        if reach == 0.0 {
            return 0.0;
        }
        // Graded steps are shortest at one end or the other.
        let at_start = grid.step_at(reach);
        let at_end = grid.steps().saturating_sub(grid.step_at(grid.end() - reach));
        at_start.max(at_end) as f64 / grid.steps() as f64
    }

    /// For a problem that does not fit in memory.
    pub(super) fn cure_for_size(&self) -> &'static str {
        let keeps_many_steps =
            |term: &MemoryTerm| self.uncompressed_share(term) * self.steps() as f64 > COMPRESSED_VECTORS;
        if self.keeps_every_step() {
            "use history = \"compressed\", a coarser mesh or a lower degree"
        } else if self.memory_terms().any(keeps_many_steps) {
            "a kernel with a cut-off or a table keeps every step within its reach: use fewer steps, a smooth kernel, \
             or fit = \"prony\" for the table"
        } else {
            "use a coarser mesh or a lower degree"
        }
    }

    /// For the same equation on another mesh and time grid.
    pub(crate) fn expected_bytes_at(&self, cells: f64, steps: f64) -> f64 {
        let costs = Costs::of(self.mesh.reference, &self.space);
        let mut per_unknown = 0.0;
        for stage in self.stages() {
            let mut members: Vec<Subproblem> = stage.iter().map(|&index| self.subproblem(index)).collect();
            members.retain(|member| !member.unknown.is_number());
            per_unknown += members.iter().map(|member| member.bytes_per_unknown(&costs, steps)).sum::<f64>();
            // Each pair of fields has its own part of the factor.
            let count = members.len() as f64;
            per_unknown += count * (count - 1.0) * costs.of_pair;
        }
        for (lag, _) in self.delays() {
            let end = self.time.as_ref().map_or(lag, |time| time.grid.end());
            per_unknown += size_of::<f64>() as f64 * steps * (lag / end).min(1.0);
        }
        let histories: usize = self.subproblems().map(|problem| problem.history_count()).sum();
        cells * costs.unknowns_per_cell * per_unknown + BYTES_PER_STEP * steps * histories as f64 + BASE_BYTES
    }
}

impl Subproblem<'_> {
    fn history_count(&self) -> usize {
        let of_derivative = if self.equation.fractional_order.is_some() { 1 } else { 0 };
        self.equation.memory.len() + of_derivative
    }

    fn bytes_per_unknown(&self, costs: &Costs, steps: f64) -> f64 {
        let equation = self.equation;
        let mut all_vectors = if equation.fractional_order.is_some() { self.kept_vectors(steps, 0.0) } else { 0.0 };

        // Upwinding apart from the scheme's own history keeps a number for each quadrature point.
        let mut vectors_per_step = 1.0;
        if self.upwinds_apart() {
            let points = Quadrature::for_degree(self.mesh.reference, self.space.degree, 0).len();
            vectors_per_step += points as f64 / costs.unknowns_per_cell;
        }
        for term in &equation.memory {
            all_vectors += vectors_per_step * self.kept_vectors(steps, self.uncompressed_share(term));
        }

        let mut bytes =
            costs.plain + self.history_count() as f64 * BYTES_PER_HISTORY + size_of::<f64>() as f64 * all_vectors;
        bytes += equation.integrals.len() as f64 * costs.integral;
        if equation.coefficients().any(Coefficient::is_nonlinear) || !equation.terms.velocity.is_zero() {
            bytes += costs.unsymmetric;
        }
        bytes
    }
}
