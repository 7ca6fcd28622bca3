//! A mesh in a few numbers.

use std::collections::BTreeMap;
use std::fmt;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::affine::{AffineMap, Jacobian};
use super::geometry::{difference, dot};
use super::groups::Group;
use super::reference::ReferenceCell;
use super::simplices::Mesh;
use crate::format::short;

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
    /// √(area/cells); on a line, length/cells. It is 0 in a summary that was stored without it.
    #[serde(default)]
    pub h_mean: f64,
    /// The length or area of each region.
    pub regions: BTreeMap<String, f64>,
    /// The number by which the cell data `region` of a frame shows each region.
    pub region_numbers: BTreeMap<String, i64>,
    /// The length, or the count of points, of each boundary group.
    pub boundaries: BTreeMap<String, f64>,
    /// The count of points in each Physical Point of a mesh of triangles.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub points: BTreeMap<String, usize>,
    /// The least and the greatest value of each coordinate.
    pub extent: Vec<[f64; 2]>,
    /// The smallest angle of any triangle, in degrees.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub smallest_angle: Option<f64>,
}

/// A sum that carries its rounding error along (Kahan), since meshes have millions of small terms.
fn careful_sum(terms: impl Iterator<Item = f64>) -> f64 {
    let mut sum = 0.0;
    let mut excess = 0.0;
    for term in terms {
        let corrected = term - excess;
        let next = sum + corrected;
        excess = (next - sum) - corrected;
        sum = next;
    }
    sum
}

fn measures<T: Copy>(groups: &[Group<T>], measure: impl Fn(T) -> f64) -> BTreeMap<String, f64> {
    groups.iter().map(|group| (group.name.clone(), careful_sum(group.members.iter().copied().map(&measure)))).collect()
}

/// What is seen of some cells.
#[derive(Default)]
struct Survey {
    measures: Vec<f64>,
    longest_edge_squared: f64,
    /// That of the smallest angle; only for triangles.
    largest_cotangent: f64,
}

impl Survey {
    fn of(reference: ReferenceCell, maps: &[AffineMap]) -> Self {
        let mut survey = Self { measures: Vec::with_capacity(maps.len()), ..Self::default() };
        for map in maps {
            let Jacobian { first, second } = map.jacobian;
            let determinant = map.jacobian.determinant();
            survey.measures.push(determinant * reference.measure());
            let mut longest = dot(first, first);
            if reference == ReferenceCell::Triangle {
                let third = difference(second, first);
                longest = longest.max(dot(second, second)).max(dot(third, third));
                // At each corner, cot = (one edge · the other)/(twice the area).
                let largest_product = dot(first, second).max(-dot(first, third)).max(dot(second, third));
                survey.largest_cotangent = survey.largest_cotangent.max(largest_product / determinant);
            }
            survey.longest_edge_squared = survey.longest_edge_squared.max(longest);
        }
        survey
    }
}

impl Mesh {
    /// Counts, extent and groups.
    pub fn summary(&self) -> MeshSummary {
        let batches: Vec<Survey> = self.straight_maps().map(|maps| Survey::of(self.reference, &maps)).collect();
        let mut whole = Survey { measures: Vec::with_capacity(self.cell_count()), ..Survey::default() };
        for batch in &batches {
            whole.measures.extend_from_slice(&batch.measures);
            whole.longest_edge_squared = whole.longest_edge_squared.max(batch.longest_edge_squared);
            whole.largest_cotangent = whole.largest_cotangent.max(batch.largest_cotangent);
        }
        let dimension = self.reference.dimension();
        let bounds = self.bounds();
        let measure = careful_sum(whole.measures.iter().copied());
        MeshSummary {
            dimension,
            vertices: self.points.len(),
            cells: self.cell_count(),
            measure,
            h_mean: (measure / self.cell_count() as f64).powf(1.0 / dimension as f64),
            h: whole.longest_edge_squared.sqrt(),
            regions: measures(&self.regions, |cell| whole.measures[cell as usize]),
            region_numbers: self.regions.iter().map(|region| (region.name.clone(), region.number)).collect(),
            boundaries: measures(&self.boundaries, |facet| self.facet_measure(facet)),
            points: self.point_groups.iter().map(|group| (group.name.clone(), group.members.len())).collect(),
            extent: (0..dimension).map(|axis| [bounds.low[axis], bounds.high[axis]]).collect(),
            smallest_angle: if self.is_line() { None } else { Some(1_f64.atan2(whole.largest_cotangent).to_degrees()) },
        }
    }
}

impl MeshSummary {
    fn reference(&self) -> ReferenceCell {
        if self.dimension == 1 { ReferenceCell::Line } else { ReferenceCell::Triangle }
    }

    pub(crate) fn headline(&self) -> String {
        let cells = self.reference().plural();
        format!("{} {cells}, {} vertices, longest edge {}", self.cells, self.vertices, short(self.h))
    }
}

impl fmt::Display for MeshSummary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let measure = self.reference().measure_name();
        let facet_measure = self.reference().facet_measure_name();
        let mut ranges = Vec::new();
        for (&[low, high], axis) in self.extent.iter().zip(["x", "y"]) {
            ranges.push(format!("{axis} from {} to {}", short(low), short(high)));
        }
        write!(f, "mesh            {}", self.headline())?;
        write!(f, "\nextent          {}", ranges.join(", "))?;
        write!(f, "\n{measure:<16}{}", short(self.measure))?;
        if let Some(angle) = self.smallest_angle {
            write!(f, "\nsmallest angle  {angle:.1}°")?;
        }
        for ((name, size), number) in self.regions.iter().zip(self.region_numbers.values()) {
            write!(f, "\nregion          {name}: {measure} {}, number {number}", short(*size))?;
        }
        for (name, size) in &self.boundaries {
            write!(f, "\nboundary        {name}: {facet_measure} {}", short(*size))?;
        }
        for (name, count) in &self.points {
            write!(f, "\npoint           {name}: points {count}")?;
        }
        Ok(())
    }
}
