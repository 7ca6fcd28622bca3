//! Makes a mesh of triangles follow a curve on which some datum jumps.
//!
//! Vertices near the curve move onto it, the cells that it still crosses are split along it, and the edges on it bend
//! with it. A jump through the cells would cost all but the first order, at any degree.

use std::collections::{HashMap, HashSet};

use super::geometry::{Point, distance};
use super::level_set::{LevelSet, ON_CURVE, bend_between, runs_along, sign_change};
use super::local::{Leaf, LocalMesh};
use super::locate::Locator;
use super::reference::ReferenceCell;
use super::simplices::Mesh;

const TRIANGLE: ReferenceCell = ReferenceCell::Triangle;
/// A vertex moves onto the curve if that passes within this share of an edge, where a cut would leave a thin cell.
const NEAR_VERTEX: f64 = 0.34;
/// A move must leave each cell this share of its area.
const LEAST_AREA_LEFT: f64 = 0.35;
/// See `CellMap::regularity`. Below this, a bent cell is too distorted.
const LEAST_REGULARITY: f64 = 0.3;
/// The same for the part of a curved cell, which cannot be left straight instead.
const LEAST_OF_PARTS: f64 = 0.1;
/// So many bisections halve all the edges of a triangle.
const BISECTIONS_TO_HALVE: u8 = 2;

/// What keeps a vertex in its place.
#[derive(Clone, Copy, PartialEq)]
enum Anchor {
    None,
    /// It may slide along the earlier curve of this number.
    Curve(usize),
    Pin,
}

/// A side of one of the mesh's leaves.
#[derive(Clone, Copy)]
struct LeafSide {
    cell: usize,
    side: usize,
}

/// Where the curve crosses a side.
#[derive(Clone, Copy)]
struct SideCrossing {
    at: LeafSide,
    /// Of the way along that side.
    share: f64,
}

/// A way onto the curve for a vertex.
struct VertexMove {
    vertex: usize,
    target: Point,
    /// How far that is, as a share of an edge.
    share: f64,
}

/// A new vertex, where the curve crosses an edge.
#[derive(Clone, Copy)]
struct EdgeVertex {
    vertex: u32,
    /// Of the way from the end that has the lower number.
    share: f64,
}

/// A corner of a cell, or a new vertex on one of its sides.
struct RimVertex {
    vertex: u32,
    /// In that cell.
    reference: Point,
}

/// The end of a triangle's side that is nearer to the point at this share of it.
fn nearer_end(leaf: &Leaf, side: usize, share: f64) -> usize {
    let [start, end] = leaf.edge(side);
    if share > 0.5 { end as usize } else { start as usize }
}

/// A mesh while it is fitted to one curve.
struct Fitting<'a> {
    mesh: LocalMesh,
    level: LevelSet<'a>,
    /// The curves that were fitted before.
    earlier: &'a [LevelSet<'a>],
    /// For each vertex.
    is_on_curve: Vec<bool>,
}

impl Mesh {
    /// Those that a fit has turned inside out, or nearly. A cut close to a curved edge may run between it and its
    /// chord.
    pub(crate) fn distorted_cells(&self) -> Vec<usize> {
        let is_sound = |cell: usize| self.cell_measure(cell) > 0.0 && self.cell_map(cell).regularity() > LEAST_OF_PARTS;
        (0..self.cell_count()).filter(|&cell| self.is_curved(cell) && !is_sound(cell)).collect()
    }

    /// The vertices that no fit may move: those on the outline, in a group, or between two zones.
    pub(crate) fn pinned_vertices(&self) -> Vec<bool> {
        let mut pinned = vec![false; self.points.len()];
        for &facet in self.outer.iter().chain(self.boundaries.iter().flat_map(|group| &group.members)) {
            for vertex in self.facet_vertices(facet) {
                pinned[vertex as usize] = true;
            }
        }
        let bits = |point: &Point| point.map(f64::to_bits);
        let named: HashSet<[u64; 2]> = self.point_groups.iter().flat_map(|group| &group.members).map(bits).collect();
        for (pinned, point) in pinned.iter_mut().zip(&self.points) {
            *pinned |= named.contains(&bits(point));
        }
        let mut first_zones = vec![None; self.points.len()];
        for (cell, &zone) in self.zones().of_item.iter().enumerate() {
            for &vertex in self.cell(cell) {
                match first_zones[vertex as usize] {
                    None => first_zones[vertex as usize] = Some(zone),
                    Some(first) => pinned[vertex as usize] |= first != zone,
                }
            }
        }
        pinned
    }
}

impl LocalMesh {
    /// With the edges halved under those cells of a `fitted` mesh that have `missed` a curve. The `locator` is that of
    /// this mesh.
    pub fn refined_under(&self, locator: &Locator, fitted: &Mesh, missed: &[usize]) -> Self {
        let mut demands = vec![0_u8; self.cell_count()];
        for &cell in missed {
            let centroid = fitted.cell_map(cell).point(TRIANGLE.centroid());
            demands[locator.nearest(centroid).cell] = BISECTIONS_TO_HALVE;
        }
        self.refined(demands)
    }

    /// Vertices that are `pinned` stay where they are. Where a curve has a corner, or bends too sharply for the cells,
    /// the edges stay straight.
    pub fn fitted_to(&self, levels: &[impl Fn(Point) -> f64], pinned: &[bool]) -> Self {
        let levels: Vec<LevelSet> = levels.iter().map(|level| level as LevelSet).collect();
        let mut anchors = pinned.iter().map(|&is_pinned| if is_pinned { Anchor::Pin } else { Anchor::None }).collect();
        let mut mesh = self.clone();
        for (index, &level) in levels.iter().enumerate() {
            mesh = mesh.fitted_to_one(level, &levels[..index], &mut anchors);
        }
        mesh
    }

    fn fitted_to_one(self, level: LevelSet, earlier: &[LevelSet], anchors: &mut Vec<Anchor>) -> Self {
        let mut fitting = Fitting { is_on_curve: vec![false; self.points.len()], mesh: self, level, earlier };
        fitting.cut_periodic_edges();
        anchors.resize(fitting.mesh.points.len(), Anchor::Pin);
        fitting.move_vertices(anchors);
        let on_anchored_edges = fitting.split_cells(anchors);
        fitting.bend_edges(anchors);

        let Fitting { mut mesh, is_on_curve, .. } = fitting;
        let on_this_curve = Anchor::Curve(earlier.len());
        for (vertex, anchor) in anchors.iter_mut().enumerate() {
            if is_on_curve[vertex] {
                *anchor = if *anchor == Anchor::None { on_this_curve } else { Anchor::Pin };
            }
        }
        anchors.resize(mesh.points.len(), on_this_curve);
        for vertex in on_anchored_edges {
            anchors[vertex as usize] = Anchor::Pin;
        }
        for cell in 0..mesh.leaves.len() {
            if mesh.leaves[cell].vertices.iter().any(|&vertex| is_on_curve[vertex as usize]) {
                mesh.put_longest_edge_first(cell);
            }
        }
        mesh
    }
}

impl Fitting<'_> {
    /// How far along a cell's side the curve crosses it, unless one of its ends is on the curve.
    fn crossing_of(&self, leaf: &Leaf, side: usize) -> Option<f64> {
        if leaf.edge(side).iter().any(|&vertex| self.is_on_curve[vertex as usize]) {
            return None;
        }
        let map = self.mesh.map_of(leaf);
        let [start, end] = self.mesh.ends_of(leaf, side);
        // The ends are the vertices to the last bit, so that both cells of an edge agree.
        let point = |share: f64| match share {
            0.0 => start,
            1.0 => end,
            _ => map.point(TRIANGLE.on_facet(side, share)),
        };
        sign_change(|share| (self.level)(point(share)))
    }

    /// Where the curve crosses a periodic edge, its image gets a vertex too.
    fn cut_periodic_edges(&mut self) {
        if self.mesh.twins.is_empty() {
            return;
        }
        while let Some(SideCrossing { at, share }) = self.next_periodic_crossing() {
            let edge = self.mesh.leaves[at.cell].edge(at.side);
            let Some([start, end]) = self.mesh.twins.image_of(edge) else { return };
            let Some(middle) = self.cut_outer_edge(edge, share) else { return };
            // The image's cell may run along it in either direction.
            let mut image = self.cut_outer_edge([start, end], share);
            if image.is_none() {
                image = self.cut_outer_edge([end, start], 1.0 - share);
            }
            let Some(image) = image else { return };
            self.mesh.twins.split(edge, middle, [start, end], image);
            // Of the two new vertices, the image need not be on the curve.
            self.is_on_curve.extend([true, false]);
        }
    }

    /// A crossing at a vertex only marks that vertex.
    fn next_periodic_crossing(&mut self) -> Option<SideCrossing> {
        for (cell, leaf) in self.mesh.leaves.iter().enumerate() {
            for side in 0..3 {
                if self.mesh.twins.image_of(leaf.edge(side)).is_none() {
                    continue;
                }
                let Some(share) = self.crossing_of(leaf, side) else { continue };
                if share.min(1.0 - share) < ON_CURVE {
                    self.is_on_curve[nearer_end(leaf, side, share)] = true;
                } else {
                    return Some(SideCrossing { at: LeafSide { cell, side }, share });
                }
            }
        }
        None
    }

    /// The side that runs along an edge in this direction.
    fn side_along(&self, edge: [u32; 2]) -> Option<LeafSide> {
        for (cell, leaf) in self.mesh.leaves.iter().enumerate() {
            if let Some(side) = (0..3).find(|&side| leaf.edge(side) == edge) {
                return Some(LeafSide { cell, side });
            }
        }
        None
    }

    /// Returns the new vertex, unless no cell runs along the edge in this direction.
    fn cut_outer_edge(&mut self, edge: [u32; 2], share: f64) -> Option<u32> {
        let LeafSide { cell, side } = self.side_along(edge)?;
        let leaf = self.mesh.leaves[cell].clone();
        let cut = self.mesh.cut_at(&leaf, side, share);
        self.mesh.leaves.splice(cell..=cell, cut.parts);
        Some(cut.vertex)
    }

    /// For each side that the curve crosses, that of its nearer end. The shortest come first.
    fn possible_moves(&self) -> Vec<VertexMove> {
        let mut moves = Vec::new();
        for leaf in &self.mesh.leaves {
            for side in 0..3 {
                let Some(share) = self.crossing_of(leaf, side) else { continue };
                moves.push(VertexMove {
                    vertex: nearer_end(leaf, side, share),
                    target: self.mesh.point_on_side(leaf, side, share),
                    share: share.min(1.0 - share),
                });
            }
        }
        moves.sort_by(|a, b| a.share.total_cmp(&b.share));
        moves
    }

    fn move_vertices(&mut self, anchors: &[Anchor]) {
        let mut cells_around = vec![Vec::new(); self.mesh.points.len()];
        for (cell, leaf) in self.mesh.leaves.iter().enumerate() {
            for vertex in leaf.vertices {
                cells_around[vertex as usize].push(cell);
            }
        }
        for VertexMove { vertex, target, share } in self.possible_moves() {
            if self.is_on_curve[vertex] || share > NEAR_VERTEX {
                continue;
            }
            let may_move = match anchors[vertex] {
                Anchor::None => true,
                Anchor::Curve(curve) => runs_along(self.earlier[curve], [self.mesh.points[vertex], target]),
                Anchor::Pin => false,
            };
            if share < ON_CURVE {
                self.is_on_curve[vertex] = true;
            } else if may_move {
                self.is_on_curve[vertex] = self.try_move(vertex, target, &cells_around[vertex]);
            }
        }
        for (is_on_curve, &point) in self.is_on_curve.iter_mut().zip(&self.mesh.points) {
            *is_on_curve |= (self.level)(point) == 0.0;
        }
    }

    /// Returns whether the vertex's `cells` allow it.
    fn try_move(&mut self, vertex: usize, target: Point, cells: &[usize]) -> bool {
        let areas = |mesh: &LocalMesh| -> Vec<f64> {
            cells.iter().map(|&cell| mesh.map_of(&mesh.leaves[cell]).straight.jacobian.determinant()).collect()
        };
        let before = areas(&self.mesh);
        let origin = std::mem::replace(&mut self.mesh.points[vertex], target);
        let keeps_areas = areas(&self.mesh).iter().zip(before).all(|(&after, before)| after > LEAST_AREA_LEFT * before);
        // A cell with all its vertices on the curve would be nearly flat.
        let is_sound = |&cell: &usize| {
            let Leaf { vertices, bends, .. } = &self.mesh.leaves[cell];
            bends.is_none() && vertices.iter().filter(|&&other| self.is_on_curve[other as usize]).count() < 2
        };
        if keeps_areas && cells.iter().all(is_sound) {
            return true;
        }
        self.mesh.points[vertex] = origin;
        false
    }

    /// Returns the new vertices that lie between two anchored ones, and so perhaps on the outline or on another curve.
    fn split_cells(&mut self, anchors: &[Anchor]) -> Vec<u32> {
        // By the ends of their edges, the lower first.
        let mut on_edges: HashMap<[u32; 2], EdgeVertex> = HashMap::new();
        for leaf in std::mem::take(&mut self.mesh.leaves) {
            let rim = self.rim_of(&leaf, &mut on_edges);
            let parts = if rim.len() == 3 { vec![leaf] } else { self.parts_within(&leaf, rim) };
            self.mesh.leaves.extend(parts);
        }
        on_edges.retain(|ends, _| ends.iter().all(|&end| anchors[end as usize] != Anchor::None));
        on_edges.into_values().map(|on_edge| on_edge.vertex).collect()
    }

    /// A cell's corners and crossings, anticlockwise. A crossing that is not yet among those `on_edges` gets a vertex.
    fn rim_of(&mut self, leaf: &Leaf, on_edges: &mut HashMap<[u32; 2], EdgeVertex>) -> Vec<RimVertex> {
        let mut rim = Vec::new();
        for side in 0..3 {
            let [start, end] = leaf.edge(side);
            rim.push(RimVertex { vertex: start, reference: TRIANGLE.corners()[side] });
            let Some(own_share) = self.crossing_of(leaf, side) else { continue };
            // From a share of this side to one from the lower end, and back.
            let turned = |share: f64| if start < end { share } else { 1.0 - share };
            let edge = [start.min(end), start.max(end)];
            let on_edge = match on_edges.get(&edge) {
                Some(&known) => known,
                None => {
                    let new = EdgeVertex { vertex: self.mesh.points.len() as u32, share: turned(own_share) };
                    self.mesh.points.push(self.mesh.point_on_side(leaf, side, own_share));
                    self.is_on_curve.push(true);
                    on_edges.insert(edge, new);
                    new
                }
            };
            rim.push(RimVertex { vertex: on_edge.vertex, reference: TRIANGLE.on_facet(side, turned(on_edge.share)) });
        }
        rim
    }

    /// Triangles that fill a rim of four or five vertices, with an edge between the two that are on the curve.
    fn parts_within(&self, leaf: &Leaf, mut rim: Vec<RimVertex>) -> Vec<Leaf> {
        let count = rim.len();
        let is_new = |at: usize| !leaf.vertices.contains(&rim[at % count].vertex);
        // Turn it to start at a new vertex, which with five is the one that has the other two places on.
        let first = (0..count).find(|&at| is_new(at) && (count == 4 || is_new(at + 2)));
        rim.rotate_left(first.unwrap_or(0));

        // With five, a quadrangle is left beside the curve, and is cut along its shorter diagonal.
        let point = |at: usize| self.mesh.points[rim[at].vertex as usize];
        let triangles: &[[usize; 3]] = if count == 4 {
            &[[0, 1, 2], [0, 2, 3]]
        } else if distance(point(0), point(3)) < distance(point(2), point(4)) {
            &[[0, 1, 2], [0, 2, 3], [0, 3, 4]]
        } else {
            &[[0, 1, 2], [0, 2, 4], [2, 3, 4]]
        };
        let mut parts = Vec::new();
        for triangle in triangles {
            let vertices = triangle.map(|at| rim[at].vertex);
            let corners = triangle.map(|at| rim[at].reference);
            parts.push(self.mesh.part_of(leaf, vertices, corners));
        }
        parts
    }

    /// Bends each inner edge that has both its ends on the curve.
    fn bend_edges(&mut self, anchors: &[Anchor]) {
        // The newest vertices have no anchors yet.
        let is_anchored = |vertex: u32| anchors.get(vertex as usize).is_some_and(|&anchor| anchor != Anchor::None);
        let mut sides_along: HashMap<[u32; 2], LeafSide> = HashMap::new();
        for cell in 0..self.mesh.leaves.len() {
            for side in 0..3 {
                let [start, end] = self.mesh.leaves[cell].edge(side);
                let is_on_curve = self.is_on_curve[start as usize] && self.is_on_curve[end as usize];
                // An edge between two regions stays as it is.
                if !is_on_curve || (is_anchored(start) && is_anchored(end)) {
                    continue;
                }
                let own = LeafSide { cell, side };
                sides_along.insert([start, end], own);
                if let Some(&other) = sides_along.get(&[end, start]) {
                    self.try_bend(own, other);
                }
            }
        }
    }

    /// Bends the edge that these two sides share, unless that distorts one of their cells.
    fn try_bend(&mut self, own: LeafSide, other: LeafSide) {
        let own_before = self.mesh.leaves[own.cell].clone();
        let other_before = self.mesh.leaves[other.cell].clone();
        // An edge that is curved already belongs to another curve, or follows this one.
        if own_before.bends.as_ref().is_some_and(|sides| !sides[own.side].is_straight()) {
            return;
        }
        let Some(bend) = bend_between(self.level, self.mesh.ends_of(&own_before, own.side)) else { return };
        if bend.is_straight() {
            return;
        }
        let reversed = bend.reversed();
        self.mesh.leaves[own.cell].bends.get_or_insert_default()[own.side] = bend;
        self.mesh.leaves[other.cell].bends.get_or_insert_default()[other.side] = reversed;

        let is_distorted = |cell: usize| self.mesh.map_of(&self.mesh.leaves[cell]).regularity() < LEAST_REGULARITY;
        if is_distorted(own.cell) || is_distorted(other.cell) {
            self.mesh.leaves[own.cell] = own_before;
            self.mesh.leaves[other.cell] = other_before;
        }
    }
}
