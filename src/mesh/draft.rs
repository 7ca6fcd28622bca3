//! Turns cells as they were read or made into a checked `Mesh`. Every tolerance here is relative.

use rayon::prelude::*;

use super::facets::View;
use super::{Facet, Facets, Group, Mesh, Point, cross, difference, length, shown};
use crate::error::{Error, Result};

/// Cells in any order and orientation, perhaps repeated, on points that need not all be used.
#[derive(Default)]
pub(super) struct Draft {
    pub dimension: usize,
    pub points: Vec<Point>,
    pub cells: Vec<u32>,
    pub regions: Vec<Group<u32>>,
    /// Each facet as its two ends; a point as its vertex twice.
    pub boundaries: Vec<Group<[u32; 2]>>,
    pub warnings: Vec<String>,
}

const UNUSED: u32 = u32::MAX;

impl Draft {
    pub fn finish(self) -> Result<Mesh> {
        let Self { dimension, points, cells, regions, boundaries, warnings } = self;
        let (outer, circle) = (Vec::new(), None);
        let mut mesh = Mesh { dimension, points, cells, regions, boundaries: Vec::new(), outer, circle, warnings };
        let renumbered = keep_used_points(&mut mesh);
        orient_cells(&mut mesh)?;
        let mut facets = Facets::new(&mesh);
        let mut unpaired = facets.unpaired();
        if merge_repeated_cells(&mut mesh, &unpaired) {
            facets = Facets::new(&mesh);
            unpaired = facets.unpaired();
        }
        find_outline(&mut mesh, &unpaired)?;
        for group in boundaries {
            let find = |ends: &[u32; 2]| {
                let ends = ends.map(|vertex| renumbered[vertex as usize]);
                if ends.contains(&UNUSED) { None } else { facets.find(ends) }
            };
            let members: Vec<Facet> = group.members.iter().filter_map(find).collect();
            if members.len() < group.members.len() {
                mesh.warnings.push(format!(
                    "{} of the {} elements of group `{}` lie on no cell and were left out: a surface may be \
                     unmeshed or \
                     in no physical group, or a curve not embedded in its surface",
                    group.members.len() - members.len(),
                    group.members.len(),
                    group.name
                ));
            }
            mesh.boundaries.push(group.with(members));
        }
        tidy(&mut mesh.regions);
        tidy(&mut mesh.boundaries);
        mesh.warnings.extend(super::seams::warning(&mesh));
        Ok(mesh)
    }

    /// The two triangles of a quadrangle: by its shorter inner diagonal, however its corners are listed.
    pub fn split_quadrangle(&self, [a, b, c, d]: [u32; 4]) -> [u32; 6] {
        let edge = |from: u32, to: u32| difference(self.points[to as usize], self.points[from as usize]);
        let rank = |[a, b, c, d]: [u32; 4]| {
            let sides = [b, d].map(|corner| cross(edge(a, c), edge(a, corner)));
            let inner = sides[0] < 0.0 && sides[1] > 0.0 || sides[0] > 0.0 && sides[1] < 0.0;
            (!inner, length(edge(a, c)), a.min(c))
        };
        if rank([a, b, c, d]) <= rank([b, c, d, a]) { [a, b, c, a, c, d] } else { [b, c, d, b, d, a] }
    }
}

fn tidy<T: Ord>(groups: &mut Vec<Group<T>>) {
    for group in groups.iter_mut() {
        group.members.sort_unstable();
        group.members.dedup();
    }
    groups.retain(|group| !group.members.is_empty());
}

/// Drops the points of no cell, sorts those of a line mesh, and returns each old point's new number.
fn keep_used_points(mesh: &mut Mesh) -> Vec<u32> {
    let mut is_used = vec![false; mesh.points.len()];
    mesh.cells.iter().for_each(|&vertex| is_used[vertex as usize] = true);
    if mesh.dimension == 2 && !is_used.contains(&false) {
        return (0..is_used.len() as u32).collect();
    }
    let mut renumbered = vec![UNUSED; mesh.points.len()];
    let mut used: Vec<usize> = (0..is_used.len()).filter(|&vertex| is_used[vertex]).collect();
    if mesh.dimension == 1 {
        // Of two nodes at one place, the one that ends a cell comes before the one that starts the next.
        let mut starts_a_cell = vec![false; mesh.points.len()];
        for ends in mesh.cells.chunks_exact(2) {
            let rising = mesh.points[ends[0] as usize][0] < mesh.points[ends[1] as usize][0];
            starts_a_cell[ends[usize::from(!rising)] as usize] = true;
        }
        let x = |vertex: usize| mesh.points[vertex][0] + 0.0;
        used.sort_by(|&a, &b| x(a).total_cmp(&x(b)).then(starts_a_cell[a].cmp(&starts_a_cell[b])));
    }
    (0..).zip(&used).for_each(|(new, &old)| renumbered[old] = new);
    mesh.points = used.iter().map(|&old| mesh.points[old]).collect();
    mesh.cells.iter_mut().for_each(|vertex| *vertex = renumbered[*vertex as usize]);
    renumbered
}

/// 1 for a cell that runs anticlockwise or to the right, −1 for the reverse, and 0 if it has no measure.
fn orientation(mesh: &Mesh, (origin, edges): (Point, [Point; 2])) -> i8 {
    let size = |point: Point| point[0].abs() + point[1].abs();
    let (signed, span) =
        (cross(edges[0], edges[1]), size(edges[0]) + if mesh.dimension == 1 { 0.0 } else { size(edges[1]) });
    let rounding = 4.0 * f64::EPSILON * (size(origin) + span) * if mesh.dimension == 1 { 1.0 } else { span };
    if signed.abs() > rounding && signed.is_normal() { signed.signum() as i8 } else { 0 }
}

fn orient_cells(mesh: &mut Mesh) -> Result<()> {
    let signs: Vec<i8> =
        mesh.frames().flat_map_iter(|frames| frames.into_iter().map(|frame| orientation(mesh, frame))).collect();
    if let Some(cell) = signs.iter().position(|&sign| sign == 0) {
        let corners: Vec<String> = mesh.cell(cell).iter().map(|&vertex| shown(mesh.points[vertex as usize])).collect();
        let lack = if mesh.dimension == 1 { "no length" } else { "no area" };
        return Err(Error::input(format!("cell {} is degenerate: it has {lack}, at {}", cell + 1, corners.join(", ")))
            .cure("remove that cell, or mesh again; its corners coincide or are collinear to rounding"));
    }
    for (corners, _) in mesh.cells.chunks_exact_mut(mesh.dimension + 1).zip(signs).filter(|pair| pair.1 < 0) {
        corners.swap(mesh.dimension - 1, mesh.dimension);
    }
    Ok(())
}

/// Keeps one of each repeated cell, in all the regions of its copies, and sorts lines. Returns whether any moved.
fn merge_repeated_cells(mesh: &mut Mesh, unpaired: &[&[View]]) -> bool {
    if mesh.dimension == 2 && unpaired.iter().all(|views| views.len() == 1) {
        return false;
    }
    let mut original: Vec<u32> = (0..mesh.cell_count() as u32).collect();
    let mut opposite = Vec::new();
    for views in unpaired.iter().filter(|views| views.len() > 1) {
        opposite.clear();
        opposite.extend(views.iter().map(|view| {
            let Facet { cell, side } = view.facet();
            (mesh.cell(cell as usize)[(usize::from(side) + mesh.dimension) % (mesh.dimension + 1)], cell)
        }));
        opposite.sort_unstable();
        for copies in opposite.chunk_by(|a, b| a.0 == b.0) {
            copies[1..].iter().for_each(|copy| original[copy.1 as usize] = copies[0].1);
        }
    }
    let mut kept: Vec<usize> = (0..original.len()).filter(|&cell| original[cell] as usize == cell).collect();
    if mesh.dimension == 1 {
        kept.sort_by_key(|&cell| mesh.cell(cell)[0]);
    }
    if kept.len() == original.len() && kept.is_sorted() {
        return false;
    }
    let mut renumbered = vec![0; original.len()];
    (0..).zip(&kept).for_each(|(new, &old)| renumbered[old] = new);
    mesh.cells = kept.iter().flat_map(|&cell| mesh.cell(cell)).copied().collect();
    for member in mesh.regions.iter_mut().flat_map(|group| &mut group.members) {
        *member = renumbered[original[*member as usize] as usize];
    }
    true
}

fn find_outline(mesh: &mut Mesh, unpaired: &[&[View]]) -> Result<()> {
    if let Some(ends) = mesh.cells.chunks_exact(2).find(|ends| mesh.dimension == 1 && ends[1] != ends[0] + 1) {
        return Err(Error::input(format!("lines overlap near {}", shown(mesh.points[ends[0] as usize])))
            .cure("let the curves meet end to end; if a surface was meant, give it a Physical Surface"));
    }
    let mut overlap = None;
    for views in unpaired {
        let first = views[0].facet();
        if views.len() == 1 {
            mesh.outer.push(first);
        } else {
            overlap.get_or_insert(mesh.facet_points(first)[0]);
        }
    }
    mesh.warnings.extend(overlap.map(|point| {
        format!("triangles overlap near {}, so some area counts twice: a surface may lack its hole", shown(point))
    }));
    Ok(())
}
