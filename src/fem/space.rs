//! A finite element space: which unknown belongs to which shape function of which cell.

use std::sync::Arc;

use rayon::prelude::*;

use super::{Element, Rule};
use crate::expr::{Expr, Inputs, Program, Var};
use crate::linalg::{Pattern, nested_dissection};
use crate::mesh::{Facet, GRAIN, Mesh, Point};

#[derive(Debug)]
pub(crate) struct Space {
    pub mesh: Arc<Mesh>,
    pub element: Element,
    /// Whether x is a radius, so that integrals carry 2πx.
    pub axisymmetric: bool,
    pub zones: Vec<u32>,
    /// The unknowns of each cell. They are numbered once, in the order of elimination, with the fixed ones last.
    cell_unknowns: Vec<u32>,
    /// The unknown of each node in the natural order, which files use: the vertices, then the edges.
    pub natural: Vec<u32>,
    /// How many unknowns are not fixed.
    pub free: usize,
    /// All the cells. Triangles go by their first unknown, since a mesher's own order would jump about in memory.
    pub(super) all_cells: Arc<CellList>,
}

/// Some cells, and the unknowns of one after another.
#[derive(Debug, Default)]
pub(super) struct CellList {
    pub cells: Vec<u32>,
    pub unknowns: Vec<u32>,
}

/// Places at which a formula is evaluated.
#[derive(Clone, Debug, Default)]
pub(crate) struct Nodes {
    pub x: Vec<f64>,
    pub y: Vec<f64>,
    pub zone: Vec<f64>,
}

impl Nodes {
    pub fn len(&self) -> usize {
        self.x.len()
    }

    pub fn push(&mut self, [x, y]: Point, zone: u32) {
        self.x.push(x);
        self.y.push(y);
        self.zone.push(f64::from(zone));
    }

    pub fn pick(&self, indices: impl Iterator<Item = usize> + Clone) -> Self {
        let pick = |column: &[f64]| indices.clone().map(|index| column[index]).collect();
        Self { x: pick(&self.x), y: pick(&self.y), zone: pick(&self.zone) }
    }

    pub fn inputs(&self, time: f64) -> Inputs<'_> {
        Inputs::at_time(time).column(Var::X, &self.x).column(Var::Y, &self.y).column(Var::Zone, &self.zone)
    }

    pub fn values(&self, formula: &Expr, time: f64) -> Vec<f64> {
        Program::of(formula).values(&self.inputs(time), self.len())
    }
}

impl Space {
    /// Continuous elements, whose nodes on the `fixed` facets are numbered last.
    pub fn lagrange(mesh: &Arc<Mesh>, degree: usize, axisymmetric: bool, fixed: &[Facet]) -> Self {
        let (dimension, vertices) = (mesh.dimension, mesh.points.len());
        let (edges, cell_edges) = if degree == 2 { mesh.edges() } else { Default::default() };
        let mut cell_nodes = mesh.cells.clone();
        if degree == 2 {
            let cells = mesh.cells.chunks_exact(dimension + 1).zip(cell_edges.chunks_exact(2 * dimension - 1));
            let middle = |&edge: &u32| vertices as u32 + edge;
            cell_nodes =
                cells.flat_map(|(corners, edges)| corners.iter().copied().chain(edges.iter().map(middle))).collect();
        }
        let (element, zones) = (Element::Lagrange { dimension, degree }, mesh.zones().of_cell);
        let natural = vec![0; vertices + edges.len()];
        let mut space = Self {
            mesh: mesh.clone(),
            element,
            axisymmetric,
            zones,
            cell_unknowns: cell_nodes,
            natural,
            free: 0,
            all_cells: Arc::default(),
        };

        let mut is_fixed = vec![false; space.len()];
        fixed.iter().flat_map(|&facet| space.facet_unknowns(facet)).for_each(|node| is_fixed[node as usize] = true);
        let order = elimination_order(mesh, &edges);
        let (free, fixed): (Vec<u32>, Vec<u32>) = order.iter().partition(|&&node| !is_fixed[node as usize]);
        space.free = free.len();
        free.iter().chain(&fixed).zip(0..).for_each(|(&node, unknown)| space.natural[node as usize] = unknown);
        space.cell_unknowns.par_iter_mut().with_min_len(GRAIN).for_each(|node| *node = space.natural[*node as usize]);
        space.with_cell_list()
    }

    /// Discontinuous elements on a line mesh, numbered cell by cell.
    pub fn legendre(mesh: &Arc<Mesh>, degree: usize) -> Self {
        let free = mesh.cell_count() * (degree + 1);
        let (element, natural): (_, Vec<u32>) = (Element::Legendre { degree }, (0..free as u32).collect());
        let zones = mesh.zones().of_cell;
        Self {
            mesh: mesh.clone(),
            element,
            axisymmetric: false,
            zones,
            cell_unknowns: natural.clone(),
            natural,
            free,
            all_cells: Arc::default(),
        }
        .with_cell_list()
    }

    fn with_cell_list(self) -> Self {
        let rank =
            |cell: usize| self.unknowns(cell).iter().copied().min().filter(|_| self.mesh.dimension == 2).unwrap_or(0);
        let mut ranked: Vec<u64> =
            (0..self.mesh.cell_count()).map(|cell| u64::from(rank(cell)) << 32 | cell as u64).collect();
        ranked.par_sort_unstable();
        Self { all_cells: self.list(ranked.iter().map(|&key| key as u32).collect()), ..self }
    }

    pub(super) fn list(&self, cells: Vec<u32>) -> Arc<CellList> {
        let mut unknowns = vec![0; cells.len() * self.element.len()];
        let each = unknowns.par_chunks_mut(self.element.len()).zip(&cells).with_min_len(GRAIN);
        each.for_each(|(unknowns, &cell)| unknowns.copy_from_slice(self.unknowns(cell as usize)));
        Arc::new(CellList { cells, unknowns })
    }

    pub fn len(&self) -> usize {
        self.natural.len()
    }

    pub fn is_continuous(&self) -> bool {
        matches!(self.element, Element::Lagrange { .. })
    }

    #[inline]
    pub fn unknowns(&self, cell: usize) -> &[u32] {
        &self.cell_unknowns[cell * self.element.len()..][..self.element.len()]
    }

    /// The unknowns of a continuous space that lie on a facet.
    pub fn facet_unknowns(&self, facet: Facet) -> impl Iterator<Item = u32> {
        let (unknowns, side) = (self.unknowns(facet.cell as usize), usize::from(facet.side));
        let count = if self.mesh.dimension == 1 { 1 } else { 1 + self.element.degree() };
        [side, (side + 1) % 3, 3 + side].into_iter().take(count).map(|local| unknowns[local])
    }

    pub fn pattern(&self) -> Pattern {
        Pattern::of_cliques(self.len(), &self.all_cells.unknowns, self.element.len())
    }

    /// The rule for the equation's integrals over a cell, with `extra` degrees to spare on triangles.
    pub fn rule(&self, extra: usize) -> Rule {
        let degree = self.element.degree();
        match self.mesh.dimension {
            1 => Rule::gauss((degree + 4).max(8) + extra),
            _ => Rule::triangle(2 * degree + usize::from(self.axisymmetric).max(extra)),
        }
    }

    /// The place of each unknown of a continuous space.
    pub fn nodes(&self) -> Nodes {
        let mut nodes = Nodes { x: vec![0.0; self.len()], y: vec![0.0; self.len()], zone: vec![0.0; self.len()] };
        for (&point, &unknown) in self.mesh.points.iter().zip(&self.natural) {
            [nodes.x[unknown as usize], nodes.y[unknown as usize]] = point;
        }
        let (CellList { cells, unknowns }, corners) = (&*self.all_cells, self.mesh.dimension + 1);
        for (&cell, unknowns) in cells.iter().zip(unknowns.chunks_exact(self.element.len())) {
            unknowns.iter().for_each(|&unknown| nodes.zone[unknown as usize] = f64::from(self.zones[cell as usize]));
            for (side, &middle) in unknowns[corners..].iter().enumerate() {
                let [a, b] = [side, (side + 1) % corners].map(|end| unknowns[end] as usize);
                (nodes.x[middle as usize], nodes.y[middle as usize]) =
                    (nodes.x[a].midpoint(nodes.x[b]), nodes.y[a].midpoint(nodes.y[b]));
            }
        }
        nodes
    }

    /// The interpolant. Where regions meet, it is their mean weighted by measure, which keeps the integral of a step.
    pub fn interpolate(&self, nodes: &Nodes, formula: &Expr, time: f64) -> Vec<f64> {
        if !formula.uses(Var::Zone) {
            return nodes.values(formula, time);
        }
        let mut views = nodes.pick(self.cell_unknowns.iter().map(|&unknown| unknown as usize));
        let width = self.element.len();
        views.zone.iter_mut().enumerate().for_each(|(at, zone)| *zone = f64::from(self.zones[at / width]));
        let (mut sums, mut measures) = (vec![0.0; self.len()], vec![0.0; self.len()]);
        for (at, (value, &unknown)) in views.values(formula, time).iter().zip(&self.cell_unknowns).enumerate() {
            let measure = self.mesh.cell_measure(at / width);
            sums[unknown as usize] += measure * value;
            measures[unknown as usize] += measure;
        }
        sums.iter().zip(measures).map(|(sum, measure)| sum / measure).collect()
    }

    pub fn to_natural(&self, values: &[f64]) -> Vec<f64> {
        self.natural.iter().map(|&unknown| values[unknown as usize]).collect()
    }

    /// The inverse of `to_natural`; `None` if the length is not this space's.
    pub fn renumbered(&self, natural: &[f64]) -> Option<Vec<f64>> {
        let mut values = (natural.len() == self.len()).then(|| vec![0.0; self.len()])?;
        self.natural.iter().zip(natural).for_each(|(&unknown, &value)| values[unknown as usize] = value);
        Some(values)
    }
}

/// The natural nodes in an order that makes little fill. An edge follows the earlier of its ends.
fn elimination_order(mesh: &Mesh, edges: &[[u32; 2]]) -> Vec<u32> {
    let vertices = mesh.points.len();
    let order = match mesh.dimension {
        1 => (0..vertices as u32).collect(),
        _ => nested_dissection(&Pattern::of_cliques(vertices, &mesh.cells, 3), &mesh.points),
    };
    if edges.is_empty() {
        return order;
    }
    let mut ranks = vec![0_u32; vertices];
    order.iter().zip(0..).for_each(|(&vertex, rank)| ranks[vertex as usize] = rank);
    ranks.extend(edges.iter().map(|ends| ranks[ends[0] as usize].min(ranks[ends[1] as usize])).collect::<Vec<_>>());
    let mut nodes: Vec<u32> = (0..ranks.len() as u32).collect();
    nodes.sort_by_key(|&node| ranks[node as usize]);
    nodes
}
