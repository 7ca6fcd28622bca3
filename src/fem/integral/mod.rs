//! Integral terms over the domain: ∫ κ(x,ξ) u(ξ) dξ, tested by the shape functions.

mod block;
mod line;
mod near;
mod samples;

use std::sync::Arc;

pub(crate) use line::LineIntegral;
pub(crate) use samples::{SpaceKernel, TOLERANCE_IN_THE_PLANE};

use self::block::{Block, Side};
use self::samples::Samples;
use super::{Domain, LoadRule, Space};
use crate::error::{Error, Result};
use crate::expr::Expr;
use crate::limits::DENSE_UNKNOWNS;

/// The highest rank that is sought for a kernel over a whole mesh of triangles.
pub(crate) const MOST_RANK: usize = 700;

/// An integral term on a continuous space.
pub(crate) struct IntegralOperator {
    space: Arc<Space>,
    form: Form,
    pub warning: Option<String>,
}

enum Form {
    /// On the coefficients of each cell.
    Line(LineIntegral),
    /// On the unknowns.
    Whole(Block),
}

fn too_dense(unknowns: usize) -> Error {
    Error::input(format!(
        "this kernel has no low-rank form, and {unknowns} unknowns are too many for a dense one: the limit is \
         {DENSE_UNKNOWNS}"
    ))
    .cure("use a coarser mesh, or a smoother and wider kernel")
}

impl IntegralOperator {
    pub fn new(space: &Arc<Space>, kernel: &Expr, volterra: bool, load: LoadRule) -> Result<Self> {
        if space.mesh.dimension == 1 && (volterra || load != LoadRule::Nodal) {
            let line = LineIntegral::new(space, kernel, volterra)?;
            return Ok(Self { space: space.clone(), warning: line.warning.clone(), form: Form::Line(line) });
        }
        let kernel = SpaceKernel::new(kernel);
        let nodal = load == LoadRule::Nodal;
        let samples =
            Samples::new(&if nodal { Domain::for_load(space, load) } else { Domain::with_rule(space, space.rule(0)) });
        kernel.refuse_pole_on_diagonal(&samples.nodes)?;
        let side = Side { samples: &samples, cells: 0..space.mesh.cell_count(), assembled: true };
        let tolerance = if space.mesh.dimension == 1 { line::TOLERANCE } else { TOLERANCE_IN_THE_PLANE };
        let block = match Block::low_rank(&kernel, &side, &side, tolerance, 256, MOST_RANK.min(space.len() / 2))? {
            Some(block) => block,
            None if space.len() <= DENSE_UNKNOWNS => Block::dense(&kernel, &side, &side)?,
            None => return Err(too_dense(space.len())),
        };
        let warning = if nodal { None } else { samples.warn_if_unresolved(&kernel, |_, _| true) };
        Ok(Self { space: space.clone(), form: Form::Whole(block), warning })
    }

    /// target += scale·K x.
    pub fn add_product(&self, scale: f64, x: &[f64], target: &mut [f64]) {
        match &self.form {
            Form::Whole(block) => block.add_product(scale, x, target),
            Form::Line(line) => {
                let unknowns = || (0..self.space.mesh.cell_count()).flat_map(|cell| self.space.unknowns(cell));
                let coefficients: Vec<f64> = unknowns().map(|&unknown| x[unknown as usize]).collect();
                let mut moments = vec![0.0; coefficients.len()];
                line.add_product(scale, &coefficients, &mut moments);
                unknowns().zip(moments).for_each(|(&unknown, moment)| target[unknown as usize] += moment);
            }
        }
    }
}
