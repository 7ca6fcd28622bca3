//! Finds which facet of one periodic side is the image of which facet of the other.

use std::collections::{HashMap, HashSet};

use rstar::RTree;
use rstar::primitives::GeomWithData;

use super::geometry::{Bounds, Point, difference, distance, length};
use super::groups::{Facet, FacetPair};
use super::simplices::Mesh;

/// Two nodes match within this share of their edges' length, plus `SHARE_OF_COORDINATES`.
const SHARE_OF_EDGE: f64 = 1e-5;
/// It allows for files in single precision.
const SHARE_OF_COORDINATES: f64 = 2e-7;
/// They never match beyond this share of that length, or a node could be taken for its neighbour.
const MOST_OF_EDGE: f64 = 1e-2;

/// Why two sides are not images of each other.
pub(crate) struct Mismatch {
    /// The first node that has no partner, and whether it lies on the first side.
    pub node: Point,
    pub is_on_first: bool,
    /// What takes the second side onto the first, as far as anything does.
    pub shift: Point,
}

impl Mesh {
    /// The pairs that the mesh has for these two sides, if they cover both; or else those under a shift.
    pub(crate) fn match_sides(&self, first: &[Facet], second: &[Facet]) -> Result<Vec<FacetPair>, Mismatch> {
        match self.known_pairs(first, second) {
            Some(pairs) => Ok(pairs),
            None => self.pairs_by_shift(first, second),
        }
    }

    fn known_pairs(&self, first: &[Facet], second: &[Facet]) -> Option<Vec<FacetPair>> {
        let mut unpaired_first: HashSet<Facet> = first.iter().copied().collect();
        let mut unpaired_second: HashSet<Facet> = second.iter().copied().collect();
        let mut pairs = Vec::new();
        for pair in self.periodic.iter().flat_map(|&pair| [pair, pair.swapped()]) {
            if unpaired_first.contains(&pair.first) && unpaired_second.contains(&pair.second) {
                unpaired_first.remove(&pair.first);
                unpaired_second.remove(&pair.second);
                pairs.push(pair);
            }
        }
        pairs.sort_unstable();
        if unpaired_first.is_empty() && unpaired_second.is_empty() { Some(pairs) } else { None }
    }

    fn pairs_by_shift(&self, first: &[Facet], second: &[Facet]) -> Result<Vec<FacetPair>, Mismatch> {
        let lowest = |facets: &[Facet]| Bounds::of(facets.iter().flat_map(|&facet| self.facet_points(facet))).low;
        let shift = difference(lowest(first), lowest(second));
        let mismatch = |vertex: u32, is_on_first: bool| Mismatch { node: self.point(vertex), is_on_first, shift };
        let images = self.images(first, second, shift).map_err(|vertex| mismatch(vertex, true))?;
        // Only to find a node of the second side that has no partner.
        self.images(second, first, shift.map(|part| -part)).map_err(|vertex| mismatch(vertex, false))?;

        let mut unused = self.by_ends(second);
        let mut pairs = Vec::new();
        for &facet in first {
            let ends = self.facet_vertices(facet);
            let [start, end] = ends.map(|vertex| images[&vertex]);
            let image = unused.remove(&[start, end]).ok_or_else(|| mismatch(ends[0], true))?;
            unused.remove(&[end, start]);
            pairs.push(self.pair(facet, image, start));
        }
        match unused.keys().min() {
            Some(&[vertex, _]) => Err(mismatch(vertex, false)),
            None => Ok(pairs),
        }
    }

    /// For each vertex of `own`, the vertex of `other` that this shift takes onto it. The error is one that has none.
    fn images(&self, own: &[Facet], other: &[Facet], shift: Point) -> Result<HashMap<u32, u32>, u32> {
        let vertices = other.iter().flat_map(|&facet| self.facet_vertices(facet));
        let tree = RTree::bulk_load(vertices.map(|vertex| GeomWithData::new(self.point(vertex), vertex)).collect());
        let mut images = HashMap::new();
        for &facet in own {
            let edge = if self.is_line() { self.cell_measure(facet.cell as usize) } else { self.facet_measure(facet) };
            for vertex in self.facet_vertices(facet) {
                let point = self.point(vertex);
                let rounding = SHARE_OF_COORDINATES * (length(point) + length(shift));
                let tolerance = (SHARE_OF_EDGE * edge + rounding).min(MOST_OF_EDGE * edge);
                let wanted = difference(point, shift);
                match tree.nearest_neighbor(wanted) {
                    Some(found) if distance(*found.geom(), wanted) <= tolerance => images.insert(vertex, found.data),
                    _ => return Err(vertex),
                };
            }
        }
        Ok(images)
    }
}
