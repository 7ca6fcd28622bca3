//! Turns cells as they were read or made into a checked `Mesh`. Every tolerance here is relative.

use std::collections::HashMap;

use rayon::prelude::*;

use super::affine::AffineMap;
use super::curves::{Bend, Curves};
use super::facets::{FacetIndex, View};
use super::geometry::{Point, cross, difference, length};
use super::groups::{Facet, Group};
use super::pairs::PeriodicNode;
use super::reference::ReferenceCell;
use super::seams;
use super::simplices::Mesh;
use crate::error::{Error, Result};
use crate::format::coordinates;
use crate::warning::{Warning, Warnings};

/// Cells in any order and orientation, perhaps repeated, on points that need not all be used.
pub(super) struct Draft {
    pub reference: ReferenceCell,
    pub points: Vec<Point>,
    /// The vertices of one cell after another.
    pub cells: Vec<u32>,
    pub regions: Vec<Group<u32>>,
    /// Each facet as its two ends; a point as its vertex twice.
    pub boundaries: Vec<Group<[u32; 2]>>,
    pub point_groups: Vec<Group<Point>>,
    pub periodic_nodes: Vec<PeriodicNode>,
    pub curved_edges: Vec<CurvedEdge>,
    pub warnings: Warnings,
}

pub(super) struct CurvedEdge {
    pub ends: [u32; 2],
    pub bend: Bend,
}

/// The new number of a point that no cell has.
const UNUSED: u32 = u32::MAX;

#[derive(Clone, Copy, PartialEq)]
enum Orientation {
    /// Anticlockwise, or to the right.
    Forward,
    Backward,
    /// It has no measure, to within rounding.
    Degenerate,
}

impl Draft {
    pub fn new(reference: ReferenceCell, points: Vec<Point>, cells: Vec<u32>) -> Self {
        Self {
            reference,
            points,
            cells,
            regions: Vec::new(),
            boundaries: Vec::new(),
            point_groups: Vec::new(),
            periodic_nodes: Vec::new(),
            curved_edges: Vec::new(),
            warnings: Warnings::default(),
        }
    }

    pub fn cell_count(&self) -> usize {
        self.cells.len() / self.reference.corner_count()
    }

    /// Puts all the cells into one region.
    pub fn with_one_region(mut self) -> Self {
        self.regions = vec![Group::new("domain", 1, 0..self.cell_count() as u32)];
        self
    }

    /// Adds the two triangles of a quadrangle: by its shorter inner diagonal, however its corners are listed.
    pub fn add_quadrangle(&mut self, [a, b, c, d]: [u32; 4]) {
        let edge = |from: u32, to: u32| difference(self.points[to as usize], self.points[from as usize]);
        // Of the diagonal from the first corner to the third. The lesser rank wins.
        let rank = |[a, b, c, d]: [u32; 4]| {
            let [side_of_b, side_of_d] = [b, d].map(|corner| cross(edge(a, c), edge(a, corner)));
            let is_inner = (side_of_b < 0.0 && side_of_d > 0.0) || (side_of_b > 0.0 && side_of_d < 0.0);
            (!is_inner, length(edge(a, c)), a.min(c))
        };
        let triangles = if rank([a, b, c, d]) <= rank([b, c, d, a]) { [a, b, c, a, c, d] } else { [b, c, d, b, d, a] };
        self.cells.extend(triangles);
    }

    /// For cells that come from a file, whose parts may not be joined.
    pub fn finish_and_check_seams(self) -> Result<Mesh> {
        let warnings = self.warnings.clone();
        let mut mesh = self.finish().map_err(|error| error.after(&warnings))?;
        for warning in seams::check(&mesh) {
            mesh.warnings.push(warning);
        }
        Ok(mesh)
    }

    pub fn finish(self) -> Result<Mesh> {
        let Self {
            reference,
            points,
            cells,
            regions,
            boundaries,
            point_groups,
            periodic_nodes,
            curved_edges,
            warnings,
        } = self;
        let mut mesh = Mesh {
            reference,
            points,
            cells,
            regions,
            boundaries: Vec::new(),
            point_groups,
            outer: Vec::new(),
            periodic: Vec::new(),
            curves: Curves::default(),
            origin: None,
            circle: None,
            warnings,
        };
        let new_vertices = keep_used_points(&mut mesh);
        orient_cells(&mut mesh)?;
        let mut facets = FacetIndex::new(&mesh);
        let mut unpaired = facets.unpaired();
        if merge_repeated_cells(&mut mesh, &unpaired) {
            facets = FacetIndex::new(&mesh);
            unpaired = facets.unpaired();
        }
        refuse_overlapping_lines(&mesh)?;
        find_outline(&mut mesh, &unpaired);
        for group in &boundaries {
            add_boundary(&mut mesh, group, &facets, &new_vertices);
        }
        let renumbered = |node: PeriodicNode| {
            let [vertex, image] = [node.vertex, node.image].map(|old| new_vertices[old as usize]);
            PeriodicNode { vertex, image, ..node }
        };
        mesh.periodic = mesh.pairs_of_nodes(&periodic_nodes.into_iter().map(renumbered).collect::<Vec<_>>());
        bend_edges(&mut mesh, curved_edges, &new_vertices);
        tidy(&mut mesh.regions);
        tidy(&mut mesh.boundaries);
        Ok(mesh)
    }
}

/// Drops the points of no cell, sorts those of a line mesh, and returns each old point's new number.
fn keep_used_points(mesh: &mut Mesh) -> Vec<u32> {
    let mut is_used = vec![false; mesh.points.len()];
    for &vertex in &mesh.cells {
        is_used[vertex as usize] = true;
    }
    if !mesh.is_line() && !is_used.contains(&false) {
        return (0..is_used.len() as u32).collect();
    }
    let mut used: Vec<usize> = (0..is_used.len()).filter(|&vertex| is_used[vertex]).collect();
    if mesh.is_line() {
        sort_from_left_to_right(mesh, &mut used);
    }
    let mut new_vertices = vec![UNUSED; mesh.points.len()];
    for (new, &old) in used.iter().enumerate() {
        new_vertices[old] = new as u32;
    }
    mesh.points = used.iter().map(|&old| mesh.points[old]).collect();
    for vertex in &mut mesh.cells {
        *vertex = new_vertices[*vertex as usize];
    }
    new_vertices
}

/// Of two vertices at one place, the one that ends a cell comes before the one that starts the next.
fn sort_from_left_to_right(mesh: &Mesh, vertices: &mut [usize]) {
    // Adding 0 turns −0 into 0, which `total_cmp` would tell apart.
    let x = |vertex: usize| mesh.points[vertex][0] + 0.0;
    let mut starts_a_cell = vec![false; mesh.points.len()];
    for ends in mesh.cells.chunks_exact(2) {
        let [first, second] = [ends[0] as usize, ends[1] as usize];
        starts_a_cell[if x(first) < x(second) { first } else { second }] = true;
    }
    vertices.sort_by(|&a, &b| x(a).total_cmp(&x(b)).then(starts_a_cell[a].cmp(&starts_a_cell[b])));
}

fn orientation(reference: ReferenceCell, map: &AffineMap) -> Orientation {
    let size = |point: Point| point[0].abs() + point[1].abs();
    // Each vertex is rounded in proportion to its coordinates, which moves the measure by that times the opposite side.
    let (span, opposite_side) = match reference {
        ReferenceCell::Line => (size(map.jacobian.first), 1.0),
        ReferenceCell::Triangle => {
            let span = size(map.jacobian.first) + size(map.jacobian.second);
            (span, span)
        }
    };
    let rounding = 4.0 * f64::EPSILON * (size(map.origin) + span) * opposite_side;
    let determinant = map.jacobian.determinant();
    if !determinant.is_normal() || determinant.abs() <= rounding {
        Orientation::Degenerate
    } else if determinant > 0.0 {
        Orientation::Forward
    } else {
        Orientation::Backward
    }
}

fn orient_cells(mesh: &mut Mesh) -> Result<()> {
    let reference = mesh.reference;
    let of_batch = |maps: Vec<AffineMap>| maps.into_iter().map(move |map| orientation(reference, &map));
    let orientations: Vec<Orientation> = mesh.straight_maps().flat_map_iter(of_batch).collect();
    if let Some(cell) = orientations.iter().position(|&found| found == Orientation::Degenerate) {
        let corners: Vec<String> = mesh.cell(cell).iter().map(|&vertex| coordinates(&mesh.point(vertex))).collect();
        let measure = reference.measure_name();
        let cause = format!("cell {} is degenerate: it has no {measure}, at {}", cell + 1, corners.join(", "));
        let cure = "remove that cell, or mesh again; its corners coincide or are collinear to rounding";
        return Err(Error::input(cause).cure(cure));
    }
    let corner_count = reference.corner_count();
    for (corners, orientation) in mesh.cells.chunks_exact_mut(corner_count).zip(orientations) {
        if orientation == Orientation::Backward {
            corners.swap(corner_count - 2, corner_count - 1);
        }
    }
    Ok(())
}

/// Keeps one of each repeated cell, in all the regions of its copies, and sorts lines. Returns whether any moved.
fn merge_repeated_cells(mesh: &mut Mesh, unpaired: &[&[View]]) -> bool {
    if !mesh.is_line() && unpaired.iter().all(|views| views.len() == 1) {
        return false;
    }
    let originals = first_copies(mesh, unpaired);
    let mut kept: Vec<usize> = (0..originals.len()).filter(|&cell| originals[cell] as usize == cell).collect();
    if mesh.is_line() {
        kept.sort_by_key(|&cell| mesh.cell(cell)[0]);
    }
    if kept.len() == originals.len() && kept.is_sorted() {
        return false;
    }
    let mut new_cells = vec![0; originals.len()];
    for (new, &old) in kept.iter().enumerate() {
        new_cells[old] = new as u32;
    }
    mesh.cells = kept.iter().flat_map(|&cell| mesh.cell(cell)).copied().collect();
    for region in &mut mesh.regions {
        for member in &mut region.members {
            *member = new_cells[originals[*member as usize] as usize];
        }
    }
    true
}

/// For each cell, the first that has the same vertices: the same facet, and the same vertex opposite to it.
fn first_copies(mesh: &Mesh, unpaired: &[&[View]]) -> Vec<u32> {
    let opposite_vertex = |facet: &Facet| {
        let corner = mesh.reference.opposite_corner(usize::from(facet.side));
        mesh.cell(facet.cell as usize)[corner]
    };
    let mut originals: Vec<u32> = (0..mesh.cell_count() as u32).collect();
    for views in unpaired.iter().filter(|views| views.len() > 1) {
        let mut facets: Vec<Facet> = views.iter().map(|view| view.facet()).collect();
        facets.sort_unstable_by_key(|facet| (opposite_vertex(facet), facet.cell));
        for copies in facets.chunk_by(|a, b| opposite_vertex(a) == opposite_vertex(b)) {
            for copy in &copies[1..] {
                originals[copy.cell as usize] = copies[0].cell;
            }
        }
    }
    originals
}

/// The vertices are sorted, so a line overlaps another if a vertex lies between its ends.
fn refuse_overlapping_lines(mesh: &Mesh) -> Result<()> {
    if mesh.is_line()
        && let Some(ends) = mesh.cells.chunks_exact(2).find(|ends| ends[1] != ends[0] + 1)
    {
        return Err(Error::input(format!("lines overlap near {}", coordinates(&mesh.point(ends[0]))))
            .cure("let the curves meet end to end; if a surface was meant, give it a Physical Surface"));
    }
    Ok(())
}

/// An unpaired facet is outer if it has one cell. If it has more, they overlap.
fn find_outline(mesh: &mut Mesh, unpaired: &[&[View]]) {
    mesh.outer = unpaired.iter().filter(|views| views.len() == 1).map(|views| views[0].facet()).collect();
    if let Some(views) = unpaired.iter().find(|views| views.len() > 1) {
        let [near, _] = mesh.facet_points(views[0].facet());
        mesh.warnings.push(Warning::TrianglesOverlap { near });
    }
}

fn add_boundary(mesh: &mut Mesh, group: &Group<[u32; 2]>, facets: &FacetIndex, new_vertices: &[u32]) {
    let mut members = Vec::new();
    for ends in &group.members {
        let ends = ends.map(|vertex| new_vertices[vertex as usize]);
        if !ends.contains(&UNUSED)
            && let Some(facet) = facets.find(ends)
        {
            members.push(facet);
        }
    }
    let total = group.members.len();
    if members.len() < total {
        mesh.warnings.push(Warning::FacetsOnNoCell { group: group.name.clone(), lost: total - members.len(), total });
    }
    mesh.boundaries.push(group.with_members(members));
}

/// Gives each curved edge to the cells on both its sides.
fn bend_edges(mesh: &mut Mesh, edges: Vec<CurvedEdge>, new_vertices: &[u32]) {
    let mut bends = HashMap::new();
    for CurvedEdge { ends, bend } in edges.into_iter().filter(|edge| !edge.bend.is_straight()) {
        let [start, end] = ends.map(|vertex| new_vertices[vertex as usize]);
        bends.insert([end, start], bend.reversed());
        bends.insert([start, end], bend);
    }
    if bends.is_empty() {
        return;
    }
    for cell in 0..mesh.cell_count() {
        for side in 0..mesh.reference.facets().len() {
            if let Some(bend) = bends.get(&mesh.facet_vertices(Facet { cell: cell as u32, side: side as u8 })) {
                mesh.curves.set(cell, side, bend.clone());
            }
        }
    }
}

/// Sorts each group, and drops repeated members and empty groups.
fn tidy<T: Ord>(groups: &mut Vec<Group<T>>) {
    for group in groups.iter_mut() {
        group.members.sort_unstable();
        group.members.dedup();
    }
    groups.retain(|group| !group.members.is_empty());
}
