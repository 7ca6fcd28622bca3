//! A mesh in a few numbers.

use std::collections::BTreeMap;
use std::fmt;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::{Group, Mesh, Point, cross, difference};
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
    /// The number by which the cell data `region` of a frame shows each region.
    pub region_numbers: BTreeMap<String, i64>,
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
        // The cells' measures, and the square of their longest edge and their largest cotangent.
        let survey = |frames: Vec<(Point, [Point; 2])>| {
            let extremes = frames.iter().fold([0.0_f64; 2], |[square, cotangent], &(_, [a, b])| {
                let (c, dot) = (difference(b, a), |p: Point, q: Point| p[0] * q[0] + p[1] * q[1]);
                let longest = if self.dimension == 1 { dot(a, a) } else { dot(a, a).max(dot(b, b)).max(dot(c, c)) };
                [square.max(longest), cotangent.max(dot(a, b).max(-dot(a, c)).max(dot(b, c)) / cross(a, b))]
            });
            (frames.iter().map(|&(_, [a, b])| cross(a, b) / self.dimension as f64).collect(), extremes)
        };
        let (sizes, extremes): (Vec<Vec<f64>>, Vec<[f64; 2]>) = self.frames().map(survey).unzip();
        let [square, cotangent] =
            [0, 1].map(|kind| extremes.iter().fold(0.0, |most: f64, batch| most.max(batch[kind])));
        let (sizes, [low, high]) = (sizes.concat(), self.extent());
        MeshSummary {
            dimension: self.dimension,
            vertices: self.points.len(),
            cells: sizes.len(),
            measure: careful_sum(sizes.iter().copied()),
            h: square.sqrt(),
            regions: measures(&self.regions, |cell| sizes[cell as usize]),
            region_numbers: self.regions.iter().map(|region| (region.name.clone(), region.number)).collect(),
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
        for ((name, size), number) in self.regions.iter().zip(self.region_numbers.values()) {
            write!(f, "\nregion          {name}: {bulk} {}, number {number}", short(*size))?;
        }
        self.boundaries
            .iter()
            .try_for_each(|(name, size)| write!(f, "\nboundary        {name}: {rim} {}", short(*size)))
    }
}
