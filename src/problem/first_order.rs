//! Steady problems on lines that have a first derivative and no second: where they start, and where their layer is.

use super::space_settings::Method;
use super::subproblem::Subproblem;

impl Subproblem<'_> {
    pub(crate) fn is_first_order(&self) -> bool {
        let terms = &self.equation.terms;
        self.time.is_none()
            && !self.is_coupled()
            && self.mesh.is_line()
            && terms.diffusion.is_zero()
            && !terms.velocity.is_zero()
    }

    /// Whether the left end has a Dirichlet value.
    pub(crate) fn starts_at_left(&self) -> bool {
        self.fixed_facets().iter().any(|&facet| self.mesh.facet_vertices(facet)[0] == 0)
    }

    /// The region `layer`, or else the half of the cells next to the given end value.
    pub(crate) fn layer_cells(&self) -> Vec<usize> {
        let cells = self.mesh.cell_count();
        match self.mesh.region_named("layer") {
            Some(layer) => layer.members.iter().map(|&cell| cell as usize).collect(),
            None if self.starts_at_left() => (0..cells / 2).collect(),
            None => (cells - cells / 2..cells).collect(),
        }
    }

    /// For each cell, whether the method makes u continuous with the cell that it comes from.
    pub(crate) fn continuous_cells(&self) -> Vec<bool> {
        let mut is_continuous = vec![self.space.method == Method::Cpg; self.mesh.cell_count()];
        if self.space.method == Method::LdgCfem {
            for cell in self.layer_cells() {
                is_continuous[cell] = true;
            }
        }
        is_continuous
    }
}
