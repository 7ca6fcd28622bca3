//! A mesh that is refined locally, and that knows which cell and which facet of the original each of its own is part
//! of.

use std::collections::{HashMap, HashSet};

use serde::{Deserialize, Serialize};

use super::affine::{AffineMap, Jacobian};
use super::curves::{CellMap, Curves, Sides, side_through};
use super::edge_twins::EdgeTwins;
use super::geometry::{Point, between, difference, distance};
use super::groups::{Facet, FacetPair};
use super::reference::ReferenceCell;
use super::simplices::Mesh;

const TRIANGLE: ReferenceCell = ReferenceCell::Triangle;

/// A refinement of some original mesh. Its cells come in the order of those that they are part of, so that zones keep
/// their numbers.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct LocalMesh {
    pub(super) is_line: bool,
    pub(super) points: Vec<Point>,
    pub(super) leaves: Vec<Leaf>,
    /// Of the whole mesh.
    pub(super) diagonal: f64,
    #[serde(default, skip_serializing_if = "EdgeTwins::is_empty")]
    pub(super) twins: EdgeTwins,
}

/// One of its cells.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Leaf {
    /// A line has only the first two.
    pub vertices: [u32; 3],
    /// The original cell that it is part of.
    pub root: u32,
    /// For each side, the root's side on which it lies, if any.
    pub root_sides: [Option<u8>; 3],
    /// `None` if it is straight.
    pub bends: Option<Box<Sides>>,
}

impl Leaf {
    /// The vertices at the start and at the end of a triangle's side.
    pub fn edge(&self, side: usize) -> [u32; 2] {
        TRIANGLE.edges()[side].map(|corner| self.vertices[corner])
    }

    /// Its own side that lies on this side of its root, if any.
    fn side_on(&self, root_side: u8) -> Option<usize> {
        self.root_sides.iter().position(|&side| side == Some(root_side))
    }
}

/// A triangle that was cut from a point on one side to the opposite corner.
pub(super) struct CutTriangle {
    pub parts: [Leaf; 2],
    /// The new one, on that side.
    pub vertex: u32,
}

impl LocalMesh {
    /// The mesh as it is, with the longest edge of each triangle first.
    pub fn new(mesh: &Mesh) -> Self {
        let leaf = |cell: usize| Leaf {
            vertices: std::array::from_fn(|corner| mesh.cell(cell).get(corner).copied().unwrap_or(0)),
            root: cell as u32,
            root_sides: [Some(0), Some(1), if mesh.is_line() { None } else { Some(2) }],
            bends: mesh.curves.of_cell(cell).cloned().map(Box::new),
        };
        let leaves = (0..mesh.cell_count()).map(leaf).collect();
        let diagonal = mesh.bounds().diagonal();
        let twins = EdgeTwins::default();
        let mut local = Self { is_line: mesh.is_line(), points: mesh.points.clone(), leaves, diagonal, twins };
        if !local.is_line {
            let periodic_edges: Vec<_> = mesh.periodic.iter().map(|&pair| mesh.pair_vertices(pair)).collect();
            local.twins = EdgeTwins::from(periodic_edges);
            for cell in 0..mesh.cell_count() {
                local.put_longest_edge_first(cell);
            }
        }
        local
    }

    /// The mesh with a new vertex at this share of each of these outer facets, but with only one for a cell.
    pub fn with_outer_facets_cut(mesh: &Mesh, cuts: &[(Facet, f64)]) -> Self {
        let mut cut_of_cell = HashMap::new();
        for &(facet, share) in cuts {
            cut_of_cell.insert(facet.cell, (facet, share));
        }
        let mut local = Self::new(mesh);
        for leaf in std::mem::take(&mut local.leaves) {
            if let Some(&(facet, share)) = cut_of_cell.get(&leaf.root)
                && let Some(side) = leaf.side_on(facet.side)
            {
                let cut = local.cut_at(&leaf, side, share);
                local.leaves.extend(cut.parts);
            } else {
                local.leaves.push(leaf);
            }
        }
        local
    }

    pub(super) fn put_longest_edge_first(&mut self, cell: usize) {
        let leaf = &mut self.leaves[cell];
        let corners = leaf.vertices.map(|vertex| self.points[vertex as usize]);
        let length = |side: &usize| distance(corners[*side], corners[(side + 1) % 3]);
        let longest = (0..3).max_by(|a, b| length(a).total_cmp(&length(b))).unwrap_or(0);
        leaf.vertices.rotate_left(longest);
        leaf.root_sides.rotate_left(longest);
        if let Some(sides) = &mut leaf.bends {
            sides.rotate_left(longest);
        }
    }

    /// Of a triangle.
    pub(super) fn map_of<'a>(&self, leaf: &'a Leaf) -> CellMap<'a> {
        let [origin, second, third] = leaf.vertices.map(|vertex| self.points[vertex as usize]);
        let jacobian = Jacobian { first: difference(second, origin), second: difference(third, origin) };
        CellMap { straight: AffineMap { origin, jacobian }, sides: leaf.bends.as_deref() }
    }

    /// The points at the start and at the end of a triangle's side.
    pub(super) fn ends_of(&self, leaf: &Leaf, side: usize) -> [Point; 2] {
        leaf.edge(side).map(|vertex| self.points[vertex as usize])
    }

    /// The point at this share of the way along a triangle's side, on its curve.
    pub(super) fn point_on_side(&self, leaf: &Leaf, side: usize, share: f64) -> Point {
        self.map_of(leaf).point(TRIANGLE.on_facet(side, share))
    }

    /// The part of a triangle that has these `vertices`, which lie at these reference `corners` of it.
    pub(super) fn part_of(&self, leaf: &Leaf, vertices: [u32; 3], corners: [Point; 3]) -> Leaf {
        let mut part = Leaf { vertices, root: leaf.root, root_sides: [None; 3], bends: None };
        for (side, &[start, end]) in TRIANGLE.edges().iter().enumerate() {
            if let Some(side_of_whole) = side_through(between(corners[start], corners[end], 0.5)) {
                part.root_sides[side] = leaf.root_sides[side_of_whole];
            }
        }
        if leaf.bends.is_some() {
            let sides = self.map_of(leaf).sides_of_part(corners);
            if sides.iter().any(|bend| !bend.is_straight()) {
                part.bends = Some(Box::new(sides));
            }
        }
        part
    }

    /// Adds a vertex at this share of a triangle's side. The caller puts the parts in the triangle's place.
    pub(super) fn cut_at(&mut self, leaf: &Leaf, side: usize, share: f64) -> CutTriangle {
        let place = TRIANGLE.on_facet(side, share);
        let vertex = self.points.len() as u32;
        self.points.push(self.map_of(leaf).point(place));
        let part_without = |replaced: usize| {
            let mut vertices = leaf.vertices;
            let mut corners = [0, 1, 2].map(|corner| TRIANGLE.corners()[corner]);
            vertices[replaced] = vertex;
            corners[replaced] = place;
            self.part_of(leaf, vertices, corners)
        };
        CutTriangle { parts: TRIANGLE.edges()[side].map(part_without), vertex }
    }

    pub fn cell_count(&self) -> usize {
        self.leaves.len()
    }

    pub(super) fn corners<'a>(&self, leaf: &'a Leaf) -> &'a [u32] {
        &leaf.vertices[..if self.is_line { 2 } else { 3 }]
    }

    /// Whether a stored one can be a refinement of this mesh.
    pub fn fits(&self, original: &Mesh) -> bool {
        let fits = |leaf: &Leaf| {
            (leaf.root as usize) < original.cell_count()
                && leaf.vertices.iter().all(|&vertex| (vertex as usize) < self.points.len())
                && leaf.root_sides.iter().flatten().all(|&side| usize::from(side) < original.reference.corner_count())
        };
        self.is_line == original.is_line()
            && self.leaves.len() >= original.cell_count()
            && self.leaves.iter().all(fits)
            && self.twins.vertices().all(|vertex| (vertex as usize) < self.points.len())
    }

    /// With the groups of the `original`.
    pub fn to_mesh(&self, original: &Mesh) -> Mesh {
        let mut curves = Curves::default();
        for (cell, leaf) in self.leaves.iter().enumerate() {
            for (side, bend) in leaf.bends.iter().flat_map(|sides| sides.iter()).enumerate() {
                curves.set(cell, side, bend.clone());
            }
        }
        let cells_in = |roots: &[u32]| roots.iter().flat_map(|&root| self.cells_in(root)).collect();
        let mut mesh = Mesh {
            reference: original.reference,
            points: self.points.clone(),
            cells: self.leaves.iter().flat_map(|leaf| self.corners(leaf)).copied().collect(),
            regions: original.regions.iter().map(|region| region.with_members(cells_in(&region.members))).collect(),
            boundaries: Vec::new(),
            point_groups: original.point_groups.clone(),
            outer: self.parts_of(&original.outer),
            periodic: self.parts_of_pairs(&original.periodic),
            curves,
            origin: None,
            circle: None,
            warnings: original.warnings.clone(),
        };
        for group in &original.boundaries {
            let mut members = self.parts_of(&group.members);
            members.sort_unstable();
            mesh.boundaries.push(group.with_members(members));
        }
        mesh
    }

    /// The original cell that each is part of.
    pub fn roots(&self) -> Vec<u32> {
        self.leaves.iter().map(|leaf| leaf.root).collect()
    }

    fn cells_in(&self, root: u32) -> std::ops::Range<u32> {
        let count_before = |root: u32| self.leaves.partition_point(|leaf| leaf.root < root) as u32;
        count_before(root)..count_before(root + 1)
    }

    /// The facets into which those of the original mesh were cut.
    pub fn parts_of(&self, facets: &[Facet]) -> Vec<Facet> {
        let mut parts = Vec::new();
        for facet in facets {
            for cell in self.cells_in(facet.cell) {
                if let Some(side) = self.leaves[cell as usize].side_on(facet.side) {
                    parts.push(Facet { cell, side: side as u8 });
                }
            }
        }
        parts
    }

    /// The pairs into which those of the original mesh were cut.
    pub fn parts_of_pairs(&self, pairs: &[FacetPair]) -> Vec<FacetPair> {
        let mut parts = Vec::new();
        for pair in pairs {
            let [of_first, mut of_second] = pair.sides().map(|facet| self.parts_from_start_to_end(facet));
            if !pair.is_twisted {
                of_second.reverse();
            }
            for (first, second) in of_first.into_iter().zip(of_second) {
                parts.push(FacetPair { first, second, is_twisted: pair.is_twisted });
            }
        }
        parts
    }

    fn parts_from_start_to_end(&self, facet: Facet) -> Vec<Facet> {
        let parts = self.parts_of(&[facet]);
        if parts.len() == 1 {
            return parts;
        }
        let ends = |part: Facet| self.leaves[part.cell as usize].edge(usize::from(part.side));
        let mut starting_at: HashMap<u32, Facet> = parts.iter().map(|&part| (ends(part)[0], part)).collect();
        let all_ends: HashSet<u32> = parts.iter().map(|&part| ends(part)[1]).collect();
        let mut ordered = Vec::with_capacity(parts.len());
        let mut next = parts.into_iter().find(|&part| !all_ends.contains(&ends(part)[0]));
        while let Some(part) = next {
            ordered.push(part);
            next = starting_at.remove(&ends(part)[1]);
        }
        ordered
    }
}
