//! Initial values that jump, between regions or within a formula. A continuous U₀ cannot follow them, but it can hold
//! the same content, and that is what the run keeps for ever.
//!
//! A node on a jump takes the mean of what its cells see there, weighted by their capacities. A cell that a jump cuts
//! through shows its own mean. Then all those nodes move by one share of their range, until the content is right.

use std::sync::Arc;

use crate::expr::{Expr, Values, Var, Vars};
use crate::fem::{Domain, NotFinite, Quadrature, Reuse, Sites, Space, Sweep, SweepInput};
use crate::linalg::{Extent, noise};
use crate::mesh::{Point, between};

/// A cell looks at its nodes from this share of the way to its centroid: beyond any rounding of the mesh's points.
const INSET: f64 = 1e-7;
/// A difference is a jump if it is above this share of what the values vary by within the cells, and above rounding.
const LEAST_JUMP: f64 = 1e-3;
const ROUNDING: f64 = 1e-12;
/// Halvings that place a switch within a cell, and that find the share which keeps the content.
const HALVINGS: usize = 50;

/// The values of a formula at each cell's nodes, as that cell sees them.
struct Views {
    /// One cell after another, each with its nodes and then its centroid.
    sites: Sites,
    /// At each site.
    values: Vec<f64>,
    /// How many sites a cell has.
    per_cell: usize,
}

impl Views {
    fn new(space: &Space, formula: &Expr) -> Self {
        let centroid = space.mesh.reference.centroid();
        let mut references: Vec<Point> = space.element.nodes();
        for reference in &mut references {
            *reference = between(*reference, centroid, INSET);
        }
        references.push(centroid);
        let mut sites = Sites::default();
        for (cell, &zone) in space.zones.iter().enumerate() {
            for &reference in &references {
                sites.push(space.mapping.point(cell, reference), zone);
            }
        }
        Self { values: sites.values(formula, 0.0), sites, per_cell: references.len() }
    }

    fn of_cell(&self, cell: usize) -> &[f64] {
        &self.values[cell * self.per_cell..][..self.per_cell]
    }

    /// The cells within which the formula jumps.
    fn cut_cells(&self, formula: &Expr) -> Vec<u32> {
        // One number that tells the branches apart: each switch has a weight of its own.
        let mut weighted = Vec::new();
        for (index, switch) in formula.switches().into_iter().enumerate() {
            weighted.push(switch * (1.0 + noise(index)));
        }
        let branch = Expr::sum(&weighted);
        let branches = self.sites.values(&branch, 0.0);
        let mut cut = Vec::new();
        for (cell, of_cell) in branches.chunks_exact(self.per_cell).enumerate() {
            let first = cell * self.per_cell;
            let centroid = self.per_cell - 1;
            let within_cell = Extent::of(self.of_cell(cell));
            let jumps_towards = |node: usize| {
                let across = self.across_switch(formula, &branch, first + centroid, first + node);
                is_jump(across, within_cell.spread())
            };
            if (0..centroid).any(|node| of_cell[node] != of_cell[centroid] && jumps_towards(node)) {
                cut.push(cell as u32);
            }
        }
        cut
    }

    /// The formula's values on both sides of a change of its `branch`, between two sites of one cell.
    fn across_switch(&self, formula: &Expr, branch: &Expr, from: usize, to: usize) -> Extent {
        let at = |[x, y]: Point| Values::of(&[(Var::X, x), (Var::Y, y), (Var::Zone, self.sites.zone[from])]);
        let mut near = self.sites.point(from);
        let mut far = self.sites.point(to);
        let near_branch = branch.evaluate(&at(near));
        for _ in 0..HALVINGS {
            let middle = between(near, far, 0.5);
            if branch.evaluate(&at(middle)) == near_branch {
                near = middle;
            } else {
                far = middle;
            }
        }
        Extent::of(&[formula.evaluate(&at(near)), formula.evaluate(&at(far))])
    }
}

fn is_jump(values: Extent, variation_in_cells: f64) -> bool {
    values.spread() > LEAST_JUMP * variation_in_cells + ROUNDING * values.peak()
}

/// A node on a jump.
struct JumpNode {
    dof: usize,
    /// Of the values around it.
    extent: Extent,
    mean: f64,
}

impl JumpNode {
    /// Its mean, moved by this share of the way to the greatest value, or for a negative share to the least.
    fn value(&self, share: f64) -> f64 {
        let way = if share > 0.0 { self.extent.high - self.mean } else { self.mean - self.extent.low };
        self.mean + share * way
    }
}

/// The cells around the jumps of the initial values.
struct Surroundings<'a> {
    initial: &'a Expr,
    capacity: &'a Expr,
    /// With a rule that finds a jump within a cell.
    cut: Domain,
    /// These have the equation's own rule.
    uncut: Domain,
    /// Both kinds, with the equation's own rule.
    all: Domain,
}

/// Those within which the `initial` values jump, rising.
pub(super) fn cut_cells(space: &Space, initial: &Expr) -> Vec<u32> {
    if initial.jumps_with(Vars::PLACE) { Views::new(space, initial).cut_cells(initial) } else { Vec::new() }
}

/// Changes the interpolant `u` of the `initial` values at their jumps, and returns whether there are any.
pub(super) fn keep_content(space: &Arc<Space>, initial: &Expr, capacity: &Expr, u: &mut [f64]) -> bool {
    if !initial.jumps_with(Vars::PLACE) {
        return false;
    }
    let views = Views::new(space, initial);
    let cut = views.cut_cells(initial);
    let mut nodes = jump_nodes(space, &views, &cut);
    if nodes.is_empty() {
        return false;
    }
    let mut is_on_jump = vec![false; u.len()];
    for node in &nodes {
        is_on_jump[node.dof] = true;
    }
    let touches_jump = |cell: &u32| space.dofs.of_cell(*cell as usize).iter().any(|&dof| is_on_jump[dof as usize]);
    let all: Vec<u32> = (0..space.mesh.cell_count() as u32).filter(touches_jump).collect();
    let uncut: Vec<u32> = all.iter().copied().filter(|cell| cut.binary_search(cell).is_err()).collect();
    let surroundings = Surroundings {
        initial,
        capacity,
        cut: Domain::of_some_cells(space, &cut, Quadrature::lattice(space.mesh.reference)),
        uncut: Domain::of_some_cells(space, &uncut, space.quadrature(0)),
        all: Domain::of_some_cells(space, &all, space.quadrature(0)),
    };
    // Where a formula has no value, the interpolant stays, and the first step names that formula.
    let mut changed = u.to_vec();
    let outcome =
        surroundings.weigh(space, &views, &mut nodes).and_then(|()| surroundings.settle(&nodes, &mut changed));
    if outcome.is_ok() {
        u.copy_from_slice(&changed);
    }
    true
}

/// The nodes that their cells see differently, and those of the `cut` cells. Their means are yet to be found.
fn jump_nodes(space: &Space, views: &Views, cut: &[u32]) -> Vec<JumpNode> {
    let mut extents = vec![Extent { low: f64::INFINITY, high: f64::NEG_INFINITY }; space.len()];
    let mut variations = vec![0.0_f64; space.len()];
    for cell in 0..space.mesh.cell_count() {
        let within_cell = Extent::of(views.of_cell(cell));
        let is_cut = cut.binary_search(&(cell as u32)).is_ok();
        for (&dof, &value) in space.dofs.of_cell(cell).iter().zip(views.of_cell(cell)) {
            let dof = dof as usize;
            extents[dof] = extents[dof].union(if is_cut { within_cell } else { Extent { low: value, high: value } });
            variations[dof] = variations[dof].max(within_cell.spread());
        }
    }
    let mut nodes = Vec::new();
    for (dof, (&extent, variation)) in extents.iter().zip(variations).enumerate() {
        if is_jump(extent, variation) {
            nodes.push(JumpNode { dof, extent, mean: extent.low.midpoint(extent.high) });
        }
    }
    nodes
}

impl Surroundings<'_> {
    /// Gives each node the mean of its cells' views, weighted by their capacities, unless those are all zero.
    fn weigh(&self, space: &Space, views: &Views, nodes: &mut [JumpNode]) -> Result<(), NotFinite> {
        let capacity = self.capacity.substitute(&[(Var::U, self.initial.clone())]);
        let formulas = [capacity.clone(), capacity * self.initial];
        let mut weights = space.zeros();
        let mut contents = space.zeros();
        for (domain, is_cut) in [(&self.cut, true), (&self.uncut, false)] {
            let add = |cell: usize, formula: usize, mean: f64| {
                let is_capacity = formula == 0;
                let amount = mean * space.mesh.cell_measure(cell);
                for (&dof, view) in space.dofs.of_cell(cell).iter().zip(views.of_cell(cell)) {
                    let dof = dof as usize;
                    if is_capacity {
                        weights[dof] += amount;
                        contents[dof] += if is_cut { 0.0 } else { amount * view };
                    } else if is_cut {
                        contents[dof] += amount;
                    }
                }
            };
            Sweep::new(domain, &formulas, Reuse::Seldom).for_each_mean(&SweepInput::at_time(0.0), add)?;
        }
        for node in nodes.iter_mut().filter(|node| weights[node.dof] > 0.0) {
            node.mean = contents[node.dof] / weights[node.dof];
        }
        Ok(())
    }

    /// Gives the nodes in `u` the values with which these cells hold what the initial values put there.
    fn settle(&self, nodes: &[JumpNode], u: &mut [f64]) -> Result<(), NotFinite> {
        // Contents are counted from one value of u, for which any will do at which the capacity has a value.
        let reference = vec![nodes[0].extent.low; u.len()];
        let mut wanted = 0.0;
        for domain in [&self.cut, &self.uncut] {
            let sweep = Sweep::over_u(domain, self.capacity, &(self.initial - Var::U), Reuse::Seldom);
            wanted += sweep.integral(&SweepInput::with_u(0.0, &reference))?.net;
        }

        let content = Sweep::over_u(&self.all, self.capacity, &Var::Rate.into(), Reuse::Often);
        let mut above_reference: Vec<f64> = u.iter().map(|value| value - reference[0]).collect();
        let mut least = -1.0_f64;
        let mut most = 1.0;
        for _ in 0..HALVINGS {
            let share = least.midpoint(most);
            for node in nodes {
                u[node.dof] = node.value(share);
                above_reference[node.dof] = u[node.dof] - reference[0];
            }
            let held = content.integral(&SweepInput::with_rate(0.0, &reference, &above_reference))?;
            if (held.net - wanted).abs() <= ROUNDING * held.gross {
                break;
            } else if held.net < wanted {
                least = share;
            } else {
                most = share;
            }
        }
        Ok(())
    }
}
