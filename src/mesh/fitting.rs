//! Makes a mesh of triangles follow a curve on which some datum jumps.
//!
//! Vertices near the curve move onto it, the cells that it still crosses are split along it, and the edges on it bend
//! with it. A jump through the cells would cost all but the first order, at any degree.

use std::collections::{HashMap, HashSet};

use super::curves::Bend;
use super::geometry::{Point, between, cross, difference, distance};
use super::groups::Facet;
use super::local::{Leaf, LocalMesh};
use super::locate::Locator;
use super::reference::ReferenceCell;
use super::simplices::Mesh;

const TRIANGLE: ReferenceCell = ReferenceCell::Triangle;
/// A vertex is on the curve if that passes within this share of an edge, and moves there if within this one.
const AT_VERTEX: f64 = 1e-9;
const NEAR_VERTEX: f64 = 0.34;
/// A move must leave each cell this share of its area.
const LEAST_AREA_LEFT: f64 = 0.35;
/// The degree of a bent edge, and how near to the curve it must come, as a share of its length.
const ORDER: usize = 8;
const NEAR_ENOUGH: f64 = 1e-9;
/// The curve is sought this share of an edge's length to either side of it.
const FARTHEST_FROM_EDGE: f64 = 0.15;
/// See `CellMap::regularity`. Below this, a bent cell is too distorted.
const LEAST_REGULARITY: f64 = 0.3;
/// The same for the part of a curved cell, which cannot be left straight instead.
const LEAST_OF_PARTS: f64 = 0.1;
const HALVINGS: usize = 60;

/// The curve is where this changes its sign.
type LevelSet<'a> = &'a dyn Fn(Point) -> f64;

/// The share at which a function changes its sign, if it differs at 0 and at 1.
fn crossing(function: impl Fn(f64) -> f64) -> Option<f64> {
    let starts_below = function(0.0) < 0.0;
    if starts_below == (function(1.0) < 0.0) {
        return None;
    }
    let mut shares = [0.0_f64, 1.0];
    for _ in 0..HALVINGS {
        let middle = shares[0].midpoint(shares[1]);
        shares[usize::from((function(middle) < 0.0) != starts_below)] = middle;
    }
    Some(shares[1])
}

/// Whether a curve through the start of this segment also goes through its end.
fn runs_along(level: LevelSet, [start, end]: [Point; 2]) -> bool {
    let [along_x, along_y] = difference(end, start);
    let [left, right] = [AT_VERTEX, -AT_VERTEX].map(|by| level([end[0] - by * along_y, end[1] + by * along_x]));
    left * right < 0.0
}

/// What keeps a vertex in its place.
#[derive(Clone, Copy, PartialEq)]
enum Anchor {
    None,
    /// It may slide along the earlier curve of this number.
    Curve(usize),
    Pin,
}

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
                pinned[vertex as usize] |= *first_zones[vertex as usize].get_or_insert(zone) != zone;
            }
        }
        pinned
    }
}

impl LocalMesh {
    /// The mesh with a new vertex at this share of each of these outer facets, but with only one for a cell.
    pub fn with_outer_facets_cut(mesh: &Mesh, cuts: &[(Facet, f64)]) -> Self {
        let mut local = Self::new(mesh);
        let cut_of_cell: HashMap<u32, (u8, f64)> =
            cuts.iter().map(|&(facet, share)| (facet.cell, (facet.side, share))).collect();
        for leaf in std::mem::take(&mut local.leaves) {
            let side_of = |root_side: u8| leaf.root_sides.iter().position(|&side| side == Some(root_side));
            let cut = cut_of_cell.get(&leaf.root).and_then(|&(root_side, share)| Some((side_of(root_side)?, share)));
            let Some((side, share)) = cut else {
                local.leaves.push(leaf);
                continue;
            };
            let (parts, _) = local.cut_at(&leaf, side, share);
            local.leaves.extend(parts);
        }
        local
    }

    /// With the edges halved under those cells of a `fitted` mesh that have `missed` a curve. The `locator` is that of
    /// this mesh.
    pub fn refined_under(&self, locator: &Locator, fitted: &Mesh, missed: &[usize]) -> Self {
        let mut demands = vec![0_u8; self.cell_count()];
        for &cell in missed {
            demands[locator.nearest(fitted.cell_map(cell).point(TRIANGLE.centroid())).cell] = 2;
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
        for (anchor, _) in anchors.iter_mut().zip(&is_on_curve).filter(|&(_, &is_on_curve)| is_on_curve) {
            *anchor = if *anchor == Anchor::None { Anchor::Curve(earlier.len()) } else { Anchor::Pin };
        }
        anchors.resize(mesh.points.len(), Anchor::Curve(earlier.len()));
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
        if TRIANGLE.edges()[side].iter().any(|&corner| self.is_on_curve[leaf.vertices[corner] as usize]) {
            return None;
        }
        let map = self.mesh.map_of(leaf);
        let [start, end] = TRIANGLE.edges()[side].map(|corner| self.mesh.points[leaf.vertices[corner] as usize]);
        // The ends are the vertices to the last bit, so that both cells of an edge agree.
        let point = |share: f64| match share {
            0.0 => start,
            1.0 => end,
            _ => map.point(TRIANGLE.on_facet(side, share)),
        };
        crossing(|share| (self.level)(point(share)))
    }

    /// Where the curve crosses a periodic edge, its image gets a vertex too.
    fn cut_periodic_edges(&mut self) {
        if self.mesh.twins.is_empty() {
            return;
        }
        while let Some((cell, side, share)) = self.next_periodic_crossing() {
            let edge = TRIANGLE.edges()[side].map(|corner| self.mesh.leaves[cell].vertices[corner]);
            let Some([start, end]) = self.mesh.twins.image_of(edge) else { return };
            let Some(middle) = self.cut_outer_edge(edge, share) else { return };
            let image = self.cut_outer_edge([start, end], share);
            let Some(image) = image.or_else(|| self.cut_outer_edge([end, start], 1.0 - share)) else { return };
            self.mesh.twins.split(edge, middle, [start, end], image);
            self.is_on_curve.extend([true, false]);
        }
    }

    /// The cell, its side and the share along that. A crossing at a vertex only marks that vertex.
    fn next_periodic_crossing(&mut self) -> Option<(usize, usize, f64)> {
        for (cell, leaf) in self.mesh.leaves.iter().enumerate() {
            for (side, corners) in TRIANGLE.edges().iter().enumerate() {
                let edge = corners.map(|corner| leaf.vertices[corner]);
                let crossing = self.mesh.twins.image_of(edge).and_then(|_| self.crossing_of(leaf, side));
                match crossing {
                    Some(share) if share.min(1.0 - share) < AT_VERTEX => {
                        self.is_on_curve[edge[usize::from(share > 0.5)] as usize] = true;
                    }
                    Some(share) => return Some((cell, side, share)),
                    None => {}
                }
            }
        }
        None
    }

    /// Returns the new vertex, unless no cell runs along the edge in this direction.
    fn cut_outer_edge(&mut self, edge: [u32; 2], share: f64) -> Option<u32> {
        let side_along =
            |leaf: &Leaf| TRIANGLE.edges().iter().position(|ends| ends.map(|end| leaf.vertices[end]) == edge);
        let cell = self.mesh.leaves.iter().position(|leaf| side_along(leaf).is_some())?;
        let leaf = self.mesh.leaves[cell].clone();
        let (parts, vertex) = self.mesh.cut_at(&leaf, side_along(&leaf)?, share);
        self.mesh.leaves.splice(cell..=cell, parts);
        Some(vertex)
    }

    fn move_vertices(&mut self, anchors: &[Anchor]) {
        let mut around = vec![Vec::new(); self.mesh.points.len()];
        // Each with the share of an edge by which its vertex would move, and where to.
        let mut moves: Vec<(f64, u32, Point)> = Vec::new();
        for (cell, leaf) in self.mesh.leaves.iter().enumerate() {
            for (side, edge) in TRIANGLE.edges().iter().enumerate() {
                around[leaf.vertices[side] as usize].push(cell);
                let Some(share) = self.crossing_of(leaf, side) else { continue };
                let nearer = leaf.vertices[edge[usize::from(share > 0.5)]];
                moves.push((
                    share.min(1.0 - share),
                    nearer,
                    self.mesh.map_of(leaf).point(TRIANGLE.on_facet(side, share)),
                ));
            }
        }
        moves.sort_by(|a, b| a.0.total_cmp(&b.0));
        for (share, vertex, target) in moves {
            let vertex = vertex as usize;
            if self.is_on_curve[vertex] || share > NEAR_VERTEX {
                continue;
            }
            let is_there = share < AT_VERTEX;
            let may_move = match anchors[vertex] {
                Anchor::None => true,
                Anchor::Curve(curve) => runs_along(self.earlier[curve], [self.mesh.points[vertex], target]),
                Anchor::Pin => false,
            };
            self.is_on_curve[vertex] = is_there || (may_move && self.try_move(vertex, target, &around[vertex]));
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
        // The new vertex on each edge, with its share of the way from the lower vertex.
        let mut on_edges: HashMap<[u32; 2], (u32, f64)> = HashMap::new();
        for leaf in std::mem::take(&mut self.mesh.leaves) {
            // The cell's rim, anticlockwise.
            let mut rim: Vec<(u32, Point)> = Vec::new();
            for (side, edge) in TRIANGLE.edges().iter().enumerate() {
                rim.push((leaf.vertices[side], TRIANGLE.corners()[side]));
                let Some(own_share) = self.crossing_of(&leaf, side) else { continue };
                let [start, end] = edge.map(|corner| leaf.vertices[corner]);
                let from_lower = |share: f64| if start < end { share } else { 1.0 - share };
                let &mut (vertex, share) = on_edges.entry([start.min(end), start.max(end)]).or_insert_with(|| {
                    self.mesh.points.push(self.mesh.map_of(&leaf).point(TRIANGLE.on_facet(side, own_share)));
                    self.is_on_curve.push(true);
                    (self.mesh.points.len() as u32 - 1, from_lower(own_share))
                });
                rim.push((vertex, TRIANGLE.on_facet(side, from_lower(share))));
            }
            let parts = if rim.len() == 3 { vec![leaf] } else { self.parts_within(&leaf, rim) };
            self.mesh.leaves.extend(parts);
        }
        on_edges.retain(|ends, _| ends.iter().all(|&end| anchors[end as usize] != Anchor::None));
        on_edges.into_values().map(|(vertex, _)| vertex).collect()
    }

    /// Triangles that fill a rim of four or five vertices, with an edge between the two that are on the curve.
    fn parts_within(&self, leaf: &Leaf, mut rim: Vec<(u32, Point)>) -> Vec<Leaf> {
        let is_new = |&(vertex, _): &(u32, Point)| !leaf.vertices.contains(&vertex);
        let count = rim.len();
        // Turn it to start at a new vertex, which with five is the one that has the other two places on.
        let first = (0..count).find(|&at| is_new(&rim[at]) && (count == 4 || is_new(&rim[(at + 2) % count])));
        rim.rotate_left(first.unwrap_or(0));
        let span =
            |a: usize, b: usize| distance(self.mesh.points[rim[a].0 as usize], self.mesh.points[rim[b].0 as usize]);
        let triangles: &[[usize; 3]] = if count == 4 {
            &[[0, 1, 2], [0, 2, 3]]
        } else if span(0, 3) < span(2, 4) {
            &[[0, 1, 2], [0, 2, 3], [0, 3, 4]]
        } else {
            &[[0, 1, 2], [0, 2, 4], [2, 3, 4]]
        };
        let part =
            |corners: &[usize; 3]| self.mesh.part_of(leaf, corners.map(|at| rim[at].0), corners.map(|at| rim[at].1));
        triangles.iter().map(part).collect()
    }

    /// `None` if no polynomial follows the curve between these points.
    fn bend_between(&self, ends: [Point; 2]) -> Option<Bend> {
        let chord = difference(ends[1], ends[0]);
        let on_curve = |share: f64| {
            let [x, y] = between(ends[0], ends[1], share);
            let [left, right] =
                [1.0, -1.0].map(|side| side * FARTHEST_FROM_EDGE).map(|by| [x - by * chord[1], y + by * chord[0]]);
            Some(between(left, right, crossing(|across| (self.level)(between(left, right, across)))?))
        };
        let inner: Option<Vec<Point>> = (1..ORDER).map(|node| on_curve(node as f64 / ORDER as f64)).collect();
        let bend = Bend::through(ends, &inner?);
        let length = distance(ends[0], ends[1]);
        let allowed = NEAR_ENOUGH * length + 1e-14 * distance(ends[0], [0.0; 2]);
        for share in [0.04, 0.45, 0.96] {
            if cross(chord, difference(bend.point(ends, share), on_curve(share)?)).abs() > allowed * length {
                return None;
            }
        }
        Some(bend)
    }

    fn bend_edges(&mut self, anchors: &[Anchor]) {
        let mut sides_along: HashMap<[u32; 2], (usize, usize)> = HashMap::new();
        let mut pairs = Vec::new();
        for (cell, leaf) in self.mesh.leaves.iter().enumerate() {
            for (side, edge) in TRIANGLE.edges().iter().enumerate() {
                let [start, end] = edge.map(|corner| leaf.vertices[corner]);
                // An edge between two regions stays as it is.
                let is_fixed = [start, end]
                    .iter()
                    .all(|&vertex| anchors.get(vertex as usize).is_some_and(|&anchor| anchor != Anchor::None));
                if self.is_on_curve[start as usize] && self.is_on_curve[end as usize] && !is_fixed {
                    sides_along.insert([start, end], (cell, side));
                    pairs.extend(sides_along.get(&[end, start]).map(|&other| [(cell, side), other]));
                }
            }
        }
        for pair in pairs {
            let before = pair.map(|(cell, _)| self.mesh.leaves[cell].clone());
            let [(_, side), _] = pair;
            // An edge that is curved already belongs to another curve, or follows this one.
            if before[0].bends.as_ref().is_some_and(|sides| !sides[side].is_straight()) {
                continue;
            }
            let ends = TRIANGLE.edges()[side].map(|corner| self.mesh.points[before[0].vertices[corner] as usize]);
            let Some(bend) = self.bend_between(ends) else { continue };
            if bend.is_straight() {
                continue;
            }
            for ((cell, side), bend) in pair.into_iter().zip([bend.clone(), bend.reversed()]) {
                self.mesh.leaves[cell].bends.get_or_insert_default()[side] = bend;
            }
            if pair.iter().any(|&(cell, _)| self.mesh.map_of(&self.mesh.leaves[cell]).regularity() < LEAST_REGULARITY) {
                for ((cell, _), leaf) in pair.into_iter().zip(before) {
                    self.mesh.leaves[cell] = leaf;
                }
            }
        }
    }
}
