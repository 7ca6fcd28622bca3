//! A mesh in a few numbers.

use std::collections::BTreeMap;
use std::fmt;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::{GRAIN, Group, Mesh, cross, difference};
use crate::error::short;

/// A mesh in a few numbers. Lengths and areas are those of the plane, also in an axisymmetric problem.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct MeshSummary {
    /// 1 for lines, 2 for triangles.
    pub dimension: usize,
    /// The number of vertices.
    pub vertices: usize,
    /// The number of lines or triangles.
    pub cells: usize,
    /// The whole length or area.
    pub measure: f64,
    /// The longest edge.
    pub h: f64,
    /// The length or area of each region.
    pub regions: BTreeMap<String, f64>,
    /// The length, or the count of points, of each boundary group.
    pub boundaries: BTreeMap<String, f64>,
    /// The least and the greatest value of each coordinate.
    pub extent: Vec<[f64; 2]>,
    /// The smallest angle of any triangle, in degrees.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub smallest_angle: Option<f64>,
}

/// A sum that carries its rounding error along (Kahan), since meshes have millions of small terms.
fn careful_sum(terms: impl Iterator<Item = f64>) -> f64 {
    let add = |(sum, lost): (f64, f64), term: f64| (sum + (term - lost), (sum + (term - lost) - sum) - (term - lost));
    terms.fold((0.0, 0.0), add).0
}

fn measures<T: Copy>(groups: &[Group<T>], measure: impl Fn(T) -> f64) -> BTreeMap<String, f64> {
    groups.iter().map(|group| (group.name.clone(), careful_sum(group.members.iter().copied().map(&measure)))).collect()
}

impl Mesh {
    /// Counts, extent and groups.
    pub fn summary(&self) -> MeshSummary {
        let (mut sizes, [low, high]) = (vec![0.0; self.cell_count()], self.extent());
        // Each cell's longest edge and largest cotangent. The points are fetched first, so that the misses overlap.
        let survey = |(batch, sizes): (usize, &mut [f64])| {
            let edges: Vec<_> = (batch * GRAIN..).take(sizes.len()).map(|cell| self.frame(cell).1).collect();
            sizes.iter_mut().zip(edges).fold([0.0_f64; 2], |[square, cotangent], (size, [a, b])| {
                let (c, dot) = (difference(b, a), |p: [f64; 2], q: [f64; 2]| p[0] * q[0] + p[1] * q[1]);
                *size = cross(a, b) / self.dimension as f64;
                let longest = if self.dimension == 1 { dot(a, a) } else { dot(a, a).max(dot(b, b)).max(dot(c, c)) };
                [square.max(longest), cotangent.max(dot(a, b).max(-dot(a, c)).max(dot(b, c)) / cross(a, b))]
            })
        };
        let [square, cotangent] = sizes
            .par_chunks_mut(GRAIN)
            .enumerate()
            .map(survey)
            .reduce(|| [0.0; 2], |a, b| [a[0].max(b[0]), a[1].max(b[1])]);
        MeshSummary {
            dimension: self.dimension,
            vertices: self.points.len(),
            cells: sizes.len(),
            measure: careful_sum(sizes.iter().copied()),
            h: square.sqrt(),
            regions: measures(&self.regions, |cell| sizes[cell as usize]),
            boundaries: measures(&self.boundaries, |facet| self.facet_measure_and_normal(facet).0),
            extent: (0..self.dimension).map(|axis| [low[axis], high[axis]]).collect(),
            smallest_angle: (self.dimension == 2).then(|| 1_f64.atan2(cotangent).to_degrees()),
        }
    }
}

impl MeshSummary {
    pub(crate) fn headline(&self) -> String {
        let cells = if self.dimension == 1 { "lines" } else { "triangles" };
        format!("{} {cells}, {} vertices, longest edge {}", self.cells, self.vertices, short(self.h))
    }
}

impl fmt::Display for MeshSummary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (bulk, rim) = if self.dimension == 1 { ("length", "points") } else { ("area", "length") };
        let range = |([low, high], axis): (&[f64; 2], &str)| format!("{axis} from {} to {}", short(*low), short(*high));
        let extent: Vec<String> = self.extent.iter().zip(["x", "y"]).map(range).collect();
        write!(f, "mesh            {}\nextent          {}", self.headline(), extent.join(", "))?;
        write!(f, "\n{bulk:<16}{}", short(self.measure))?;
        if let Some(angle) = self.smallest_angle {
            write!(f, "\nsmallest angle  {angle:.1}°")?;
        }
        for (kind, groups, measure) in [("region", &self.regions, bulk), ("boundary", &self.boundaries, rim)] {
            groups.iter().try_for_each(|(name, size)| write!(f, "\n{kind:<16}{name}: {measure} {}", short(*size)))?;
        }
        Ok(())
    }
}
