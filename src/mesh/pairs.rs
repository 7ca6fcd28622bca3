//! Facets that lie against each other: between two regions, or as a file's periodic nodes tell.

use std::collections::{HashMap, HashSet};

use super::facets::FacetIndex;
use super::geometry::{COORDINATE_ROUNDING, Point, length};
use super::groups::{Facet, FacetPair};
use super::locate::Location;
use super::simplices::Mesh;

/// A point is on the rim of a cell within this share of the cell's size.
const ON_RIM: f64 = 1e-9;

/// A vertex, and the one of which a file says that it is a periodic image.
#[derive(Clone, Copy)]
pub(super) struct PeriodicNode {
    pub vertex: u32,
    pub image: u32,
    /// The number of the pair of curves that they lie on. `None` for corners, which may serve several.
    pub curve: Option<usize>,
}

impl Mesh {
    /// The ends of the first facet, and those of the second that they meet, in the same order.
    pub(crate) fn pair_vertices(&self, pair: FacetPair) -> [[u32; 2]; 2] {
        let [start, end] = self.facet_vertices(pair.second);
        [self.facet_vertices(pair.first), if pair.is_twisted { [start, end] } else { [end, start] }]
    }

    /// Whether these are the two sides of one facet, and not periodic images.
    pub(crate) fn is_inner_pair(&self, pair: FacetPair) -> bool {
        let [of_first, of_second] = self.pair_vertices(pair);
        of_first == of_second
    }

    /// The facets between a cell of the `first` list and one of the `second`, rising.
    pub(crate) fn pairs_between(&self, index: &FacetIndex, first: &[u32], second: &[u32]) -> Vec<FacetPair> {
        let flags = |cells: &[u32]| {
            let mut is_member = vec![false; self.cell_count()];
            for &cell in cells {
                is_member[cell as usize] = true;
            }
            is_member
        };
        let [is_in_first, is_in_second] = [first, second].map(flags);
        let mut pairs = Vec::new();
        for views in index.all() {
            let [one, other] = views else { continue };
            let pair = FacetPair { first: one.facet(), second: other.facet(), is_twisted: false };
            for pair in [pair, pair.swapped()] {
                let is_between = is_in_first[pair.first.cell as usize] && is_in_second[pair.second.cell as usize];
                if is_between && self.is_inner_pair(pair) {
                    pairs.push(pair);
                }
            }
        }
        pairs.sort_unstable();
        pairs
    }

    /// These facets by their ends, in either order.
    pub(super) fn by_ends(&self, facets: &[Facet]) -> HashMap<[u32; 2], Facet> {
        let mut by_ends = HashMap::new();
        for &facet in facets {
            let [start, end] = self.facet_vertices(facet);
            by_ends.insert([start, end], facet);
            by_ends.insert([end, start], facet);
        }
        by_ends
    }

    /// The pair in which the start of `first` meets this vertex of `second`.
    pub(super) fn pair(&self, first: Facet, second: Facet, image_of_start: u32) -> FacetPair {
        FacetPair { first, second, is_twisted: !self.is_line() && self.facet_vertices(second)[0] == image_of_start }
    }

    /// Each outer facet whose two ends have images at the ends of another.
    pub(super) fn pairs_of_nodes(&self, nodes: &[PeriodicNode]) -> Vec<FacetPair> {
        if nodes.is_empty() {
            return Vec::new();
        }
        let mut images: HashMap<u32, Vec<PeriodicNode>> = HashMap::new();
        for &node in nodes {
            images.entry(node.vertex).or_default().push(node);
        }
        let by_ends = self.by_ends(&self.outer);
        let mut seen = HashSet::new();
        let mut pairs = Vec::new();
        for &first in &self.outer {
            let [Some(starts), Some(ends)] = self.facet_vertices(first).map(|end| images.get(&end)) else { continue };
            for start in starts {
                for end in ends {
                    let is_one_curve = start.curve.is_none() || end.curve.is_none() || start.curve == end.curve;
                    if is_one_curve
                        && let Some(&second) = by_ends.get(&[start.image, end.image])
                        && second != first
                        && seen.insert([first.min(second), first.max(second)])
                    {
                        pairs.push(self.pair(first, second, start.image));
                    }
                }
            }
        }
        pairs
    }

    /// The same point in the first cell of a pair, if it lies on one of these `inner` pairs.
    pub(crate) fn on_first_side(&self, inner: &[FacetPair], point: Point, location: Location) -> Location {
        if inner.is_empty() {
            return location;
        }
        // The least barycentric coordinate, in widths of the rim: above 1 well inside the cell, and below −1 outside.
        let depth = |Location { cell, reference }: Location| {
            let least = self.reference.barycentric(reference).into_iter().fold(f64::INFINITY, f64::min);
            least / self.rim_width(cell, point)
        };
        if depth(location) > 1.0 {
            return location;
        }
        let corners = self.cell(location.cell);
        for pair in inner {
            if !self.facet_vertices(pair.first).iter().any(|vertex| corners.contains(vertex)) {
                continue;
            }
            let in_cell = |facet: Facet| {
                let cell = facet.cell as usize;
                Location { cell, reference: self.cell_map(cell).reference(point) }
            };
            if pair.sides().into_iter().all(|facet| depth(in_cell(facet)) >= -1.0) {
                return in_cell(pair.first);
            }
        }
        location
    }

    /// The vertex at this location, if there is one, as the number of its corner.
    pub(crate) fn corner_at(&self, Location { cell, reference }: Location) -> Option<usize> {
        let rim_width = self.rim_width(cell, self.point(self.cell(cell)[0]));
        self.reference.barycentric(reference).iter().position(|weight| (weight - 1.0).abs() <= rim_width)
    }

    /// As a share of the cell's size, with the rounding of coordinates as large as those of `point`.
    fn rim_width(&self, cell: usize, point: Point) -> f64 {
        ON_RIM + COORDINATE_ROUNDING * length(point) / self.longest_edge(cell)
    }
}
