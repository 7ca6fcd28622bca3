//! An integral term on a continuous space.

use std::sync::Arc;

use super::block::{CellRun, Indexing, KernelBlock, RankSearch, too_dense};
use super::kernel::{Reach, SpaceKernel};
use super::line::{LineIntegral, TOLERANCE_ON_LINES};
use super::samples::Samples;
use crate::error::Result;
use crate::expr::Expr;
use crate::fem::domain::{Domain, LoadRule};
use crate::fem::space::Space;
use crate::limits::DENSE_UNKNOWNS;
use crate::warning::Warning;

/// The tolerance of a low-rank form on triangles, relative to the kernel's largest value. It is looser than on lines,
/// since the rank grows like log²(1/tolerance) in the plane, and the elements reach fewer digits there.
const TOLERANCE_IN_THE_PLANE: f64 = 1e-10;
/// The highest rank that is sought for a kernel over a whole mesh. The search costs its cube.
pub(crate) const MOST_RANK: usize = 700;
/// The rows and columns of the search's first sample. It can show a rank of up to two thirds of that.
const FIRST_SAMPLE: usize = 256;

pub(crate) struct IntegralOperator {
    /// That of the test functions.
    space: Arc<Space>,
    /// That of what it acts on.
    source: Arc<Space>,
    representation: Representation,
    pub warning: Option<Warning>,
}

enum Representation {
    /// It acts on the coefficients of one cell after another, and gives ∫ (K u) φ for each of their shape functions.
    Line(LineIntegral),
    /// It acts on the dofs.
    Whole(KernelBlock),
}

impl IntegralOperator {
    /// The problem's checks have refused a Volterra term on triangles.
    pub fn new([space, source]: [&Arc<Space>; 2], kernel: &Expr, reach: Reach, load: LoadRule) -> Result<Self> {
        // The nodal load interpolates the source at the nodes, and a Fredholm kernel is then interpolated alike.
        let is_interpolated = load == LoadRule::Nodal && reach == Reach::Fredholm;
        if space.mesh.is_line() && !is_interpolated {
            let line = LineIntegral::new(space, kernel, reach)?;
            let warning = line.warning.clone();
            return Ok(Self {
                space: space.clone(),
                source: source.clone(),
                representation: Representation::Line(line),
                warning,
            });
        }

        let kernel = SpaceKernel::new(kernel);
        let samples_of = |space: &Arc<Space>| {
            if is_interpolated { Samples::new(&Domain::for_load(space, load)) } else { Samples::of_space(space, 0) }
        };
        let samples = samples_of(space);
        let of_source = if Arc::ptr_eq(space, source) { None } else { Some(samples_of(source)) };
        kernel.refuse_pole_on_diagonal(&samples.sites)?;
        let block = whole_block(&kernel, &samples, of_source.as_ref().unwrap_or(&samples))?;
        let every_pair = |_, _| true;
        let warning = if is_interpolated { None } else { samples.check_resolution(&kernel, every_pair) };
        Ok(Self { space: space.clone(), source: source.clone(), representation: Representation::Whole(block), warning })
    }

    /// target += scale·K x.
    pub fn add_product(&self, scale: f64, x: &[f64], target: &mut [f64]) {
        match &self.representation {
            Representation::Whole(block) => block.add_product(scale, x, target),
            Representation::Line(line) => {
                let dofs = self.space.dofs.of_all_cells();
                let coefficients: Vec<f64> =
                    self.source.dofs.of_all_cells().iter().map(|&dof| x[dof as usize]).collect();
                let mut moments = vec![0.0; dofs.len()];
                line.add_product(scale, &coefficients, &mut moments);
                for (&dof, moment) in dofs.iter().zip(moments) {
                    target[dof as usize] += moment;
                }
            }
        }
    }
}

/// Of low rank if the kernel allows it, and else dense.
fn whole_block(kernel: &SpaceKernel, of_targets: &Samples, of_sources: &Samples) -> Result<KernelBlock> {
    let space = &of_targets.space;
    let targets = CellRun { samples: of_targets, cells: 0..space.mesh.cell_count(), indexing: Indexing::Dofs };
    let sources = CellRun { samples: of_sources, cells: 0..space.mesh.cell_count(), indexing: Indexing::Dofs };
    let search = RankSearch {
        tolerance: if space.mesh.is_line() { TOLERANCE_ON_LINES } else { TOLERANCE_IN_THE_PLANE },
        first_sample: FIRST_SAMPLE,
        // Beyond half the size, the two factors are larger than the matrix.
        most_rank: MOST_RANK.min(space.len() / 2),
    };
    if let Some(block) = KernelBlock::low_rank(kernel, &targets, &sources, search)? {
        return Ok(block);
    }
    if space.len() > DENSE_UNKNOWNS {
        return Err(too_dense(space.len()));
    }
    Ok(KernelBlock::Dense(KernelBlock::dense_rows(kernel, &targets, &sources)?))
}
