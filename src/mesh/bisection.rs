//! Local refinement of any mesh, by halving lines and by bisecting triangles from their newest vertex.
//!
//! A triangle is cut through the middle of its first edge, and the edges opposite the new vertex become its children's
//! first. All its descendants are then similar to one of four triangles, so the angles stay bounded however deep it
//! goes. Neighbours are cut too, until no vertex hangs on an edge. So are the cells across a periodic boundary.

use std::collections::HashMap;

use super::geometry::{Point, between, distance, length};
use super::local::{Leaf, LocalMesh};
use super::reference::ReferenceCell;

/// An edge shorter than this share of its coordinates has too few digits left to be cut for its own sake.
const SHORTEST_EDGE: f64 = 2e-12;
/// Nor is one below this share of the whole mesh, so that areas and their inverses stay far from underflow.
const SMALLEST_SHARE: f64 = 1e-40;

/// How far a cell is to be refined.
pub(crate) trait Demand: Sized {
    fn wants_more(&self) -> bool;

    /// What is left of it for the half that has these vertices.
    fn of_half(&self, vertices: &[u32]) -> Self;
}

/// A number of bisections.
impl Demand for u8 {
    fn wants_more(&self) -> bool {
        *self > 0
    }

    fn of_half(&self, _vertices: &[u32]) -> Self {
        self.saturating_sub(1)
    }
}

impl LocalMesh {
    /// The x at the left and at the right end of a line.
    fn line_ends(&self, leaf: &Leaf) -> [f64; 2] {
        [0, 1].map(|end| self.points[leaf.vertices[end] as usize][0])
    }

    fn can_be_cut(&self, leaf: &Leaf) -> bool {
        let [start, end] = [0, 1].map(|corner| self.points[leaf.vertices[corner] as usize]);
        let shortest = SHORTEST_EDGE * length(start) + SMALLEST_SHARE * self.diagonal;
        distance(start, end) > shortest
    }

    /// Bisects each cell until its demand is met, or rounding forbids more.
    pub fn refined<D: Demand>(&self, demands: Vec<D>) -> Self {
        let mut work = Bisection::new(self, demands);
        while let Some(index) = work.pending.pop() {
            if work.must_be_cut(index) {
                work.cut(index, 0.5);
            }
        }
        work.finish()
    }

    /// A line mesh with a vertex at each of these rising places, unless it has one there to within rounding.
    pub fn with_vertices_at(&self, places: &[f64]) -> Self {
        let mut work = Bisection::new(self, vec![0_u8; self.leaves.len()]);
        // From the right, since a cut leaves its left part in the cell's own place.
        for &place in places.iter().rev() {
            let cell = self.leaves.partition_point(|leaf| self.line_ends(leaf)[1] < place);
            if cell == self.leaves.len() {
                continue;
            }
            let [left, right] = work.mesh.line_ends(&work.fragments[cell].leaf);
            let rounding = SHORTEST_EDGE * place.abs() + SMALLEST_SHARE * self.diagonal;
            if left + rounding < place && place < right - rounding {
                work.cut(cell, (place - left) / (right - left));
            }
        }
        work.finish()
    }
}

/// A cell while the mesh is being refined.
struct Fragment<D> {
    leaf: Leaf,
    /// The cell that it is part of, in the mesh before this refinement.
    parent: u32,
    demand: D,
}

struct Bisection<D> {
    /// Its leaves are filled in at the end.
    mesh: LocalMesh,
    fragments: Vec<Fragment<D>>,
    /// Fragments that may have to be cut.
    pending: Vec<usize>,
    /// The fragment that runs along each edge in this direction.
    owners: HashMap<[u32; 2], usize>,
    /// The middle of each edge that only the triangle on its other side has been cut at.
    hanging: HashMap<[u32; 2], u32>,
    /// The same for each periodic edge whose image has been cut, in both directions. That vertex is yet to be placed.
    awaited: HashMap<[u32; 2], u32>,
}

fn edges_of(leaf: &Leaf) -> impl Iterator<Item = [u32; 2]> {
    (0..3).map(|side| leaf.edge(side))
}

impl<D: Demand> Bisection<D> {
    fn new(mesh: &LocalMesh, demands: Vec<D>) -> Self {
        let mut work = Self {
            mesh: LocalMesh { points: mesh.points.clone(), leaves: Vec::new(), twins: mesh.twins.clone(), ..*mesh },
            fragments: Vec::new(),
            pending: Vec::new(),
            owners: HashMap::new(),
            hanging: HashMap::new(),
            awaited: HashMap::new(),
        };
        for (cell, (leaf, demand)) in mesh.leaves.iter().zip(demands).enumerate() {
            work.fragments.push(Fragment { leaf: leaf.clone(), parent: cell as u32, demand });
            work.announce(cell);
        }
        work
    }

    /// Makes a new fragment pending, and the owner of its edges.
    fn announce(&mut self, index: usize) {
        self.pending.push(index);
        if !self.mesh.is_line {
            for edge in edges_of(&self.fragments[index].leaf) {
                self.owners.insert(edge, index);
            }
        }
    }

    fn must_be_cut(&self, index: usize) -> bool {
        let Fragment { leaf, demand, .. } = &self.fragments[index];
        let is_wanted = demand.wants_more() && self.mesh.can_be_cut(leaf);
        let is_due = |edge: [u32; 2]| self.hanging.contains_key(&edge) || self.awaited.contains_key(&edge);
        is_wanted || (!self.mesh.is_line && edges_of(leaf).any(is_due))
    }

    /// At this `share` of its first edge. One half takes the fragment's place, and the other goes last.
    fn cut(&mut self, index: usize, share: f64) {
        let leaf = self.fragments[index].leaf.clone();
        let halves = if self.mesh.is_line { self.halve_line(&leaf, share) } else { self.halve_triangle(&leaf) };
        let Fragment { parent, demand, .. } = &self.fragments[index];
        let [first, second] =
            halves.map(|leaf| Fragment { demand: demand.of_half(self.mesh.corners(&leaf)), leaf, parent: *parent });
        self.fragments[index] = first;
        self.fragments.push(second);
        self.announce(index);
        self.announce(self.fragments.len() - 1);
    }

    fn add_point(&mut self, point: Point) -> u32 {
        self.mesh.points.push(point);
        self.mesh.points.len() as u32 - 1
    }

    fn halve_line(&mut self, leaf: &Leaf, share: f64) -> [Leaf; 2] {
        let [left, right, _] = leaf.vertices;
        let middle = self.add_point(between(self.mesh.points[left as usize], self.mesh.points[right as usize], share));
        let [at_left, at_right, _] = leaf.root_sides;
        [
            Leaf { vertices: [left, middle, 0], root_sides: [at_left, None, None], ..leaf.clone() },
            Leaf { vertices: [middle, right, 0], root_sides: [None, at_right, None], ..leaf.clone() },
        ]
    }

    /// The vertex in the middle of a triangle's first edge, which lies at this `point`.
    fn middle_of(&mut self, [a, b]: [u32; 2], point: Point) -> u32 {
        if let Some(middle) = self.hanging.remove(&[a, b]) {
            return middle;
        }
        if let Some(middle) = self.awaited.remove(&[a, b]) {
            self.awaited.remove(&[b, a]);
            self.mesh.points[middle as usize] = point;
            return middle;
        }
        let middle = self.add_point(point);
        // The neighbour that has this edge, or its image, may be yet to be made, by a cut that is still due.
        if let Some([c, d]) = self.mesh.twins.image_of([a, b]) {
            let image = self.add_point(point);
            self.mesh.twins.split([a, b], middle, [c, d], image);
            for edge in [[c, d], [d, c]] {
                self.awaited.insert(edge, image);
                self.pending.extend(self.owners.get(&edge));
            }
        } else {
            self.hanging.insert([b, a], middle);
            self.pending.extend(self.owners.get(&[b, a]));
        }
        middle
    }

    fn halve_triangle(&mut self, leaf: &Leaf) -> [Leaf; 2] {
        const MIDDLE: Point = [0.5, 0.0];
        let [a, b, c] = leaf.vertices;
        self.owners.remove(&[a, b]);
        let middle = self.middle_of([a, b], self.mesh.map_of(leaf).point(MIDDLE));

        let [at_a, at_b, at_c] = [0, 1, 2].map(|corner| ReferenceCell::Triangle.corners()[corner]);
        [
            self.mesh.part_of(leaf, [c, a, middle], [at_c, at_a, MIDDLE]),
            self.mesh.part_of(leaf, [b, c, middle], [at_b, at_c, MIDDLE]),
        ]
    }

    fn finish(self) -> LocalMesh {
        let Self { mut mesh, mut fragments, .. } = self;
        if mesh.is_line {
            let left = |fragment: &Fragment<D>| mesh.line_ends(&fragment.leaf)[0];
            fragments.sort_by(|a, b| left(a).total_cmp(&left(b)));
            mesh.points = number_from_the_left(&mesh.points, fragments.iter_mut().map(|fragment| &mut fragment.leaf));
        } else {
            fragments.sort_by_key(|fragment| fragment.parent);
        }
        mesh.leaves = fragments.into_iter().map(|fragment| fragment.leaf).collect();
        mesh
    }
}

/// Renumbers the vertices of lines that are in order, and returns the points in their new order.
fn number_from_the_left<'a>(points: &[Point], lines: impl Iterator<Item = &'a mut Leaf>) -> Vec<Point> {
    let mut new_numbers = vec![None; points.len()];
    let mut ordered = Vec::with_capacity(points.len());
    for leaf in lines {
        for vertex in &mut leaf.vertices[..2] {
            let old = *vertex as usize;
            if let Some(number) = new_numbers[old] {
                *vertex = number;
            } else {
                *vertex = ordered.len() as u32;
                new_numbers[old] = Some(*vertex);
                ordered.push(points[old]);
            }
        }
    }
    ordered
}
