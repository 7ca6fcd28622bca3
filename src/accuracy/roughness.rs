//! Vertices at which the solution is singular, and how fast refinement gains there.

use serde::{Deserialize, Serialize};

use crate::mesh::{Mesh, Point};

/// A vertex is rough if the top derivatives are this many times larger in square in its cells than in those around
/// them.
const CONTRAST: f64 = 12.0;
/// Two sums of those squares that differ by less than this factor have the same rough cells.
const NEARLY_ALL: f64 = 1.05;
/// For u ~ r^λ the rate is 2λ. This one lies between those of a slit and of a re-entrant right angle.
const USUAL_RATE: f64 = 1.2;
/// That of a slit. A singularity with a lower rate is a strong one.
pub(super) const MILD_RATE: f64 = 1.0;
/// A lower rate is that of a layer which is yet to be resolved, and so says nothing of what is to come.
const LEAST_RATE: f64 = 0.15;
/// A rate is measured once the edges have had more than this many halvings, which is one with its rounding.
const LEAST_HALVINGS: f64 = 0.9;
/// A vertex whose cells have less than this share of the mean energy of a cell is not worth a look. Most are such.
const NEGLIGIBLE_SHARE: f64 = 1e-3;
/// The surplus of a rough cell shows less of its error than that of a smooth one does, by about this factor.
const ROUGH_CAUTION: f64 = 1.4;

/// Stored with a run that is under way.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct RoughVertex {
    pub vertex: u32,
    /// Those that have the vertex.
    pub cells: Vec<u32>,
    /// A line mesh numbers its vertices anew, so this tells one from round to round.
    point: Point,
    /// Of its cells together.
    energy: f64,
    measure: f64,
    /// Halving its cells' edges divides their energy by 2 to this power.
    pub rate: f64,
    /// Whether its rate is below `MILD_RATE`, or may be. One that shows only after others were refined is not.
    pub may_be_strong: bool,
}

impl RoughVertex {
    /// Takes its rate from how its energy has fallen since it was seen on a coarser mesh.
    fn learn_from(&mut self, before: &Self, dimension: f64, degree: usize) {
        let halvings = (before.measure / self.measure).log2() / dimension;
        if halvings > LEAST_HALVINGS {
            let seen_rate = (before.energy / self.energy).log2() / halvings;
            self.rate = seen_rate.clamp(LEAST_RATE, 2.0 * degree as f64);
            self.may_be_strong = self.rate < MILD_RATE;
        } else {
            self.rate = before.rate;
            self.may_be_strong = before.may_be_strong;
        }
    }
}

pub(super) struct Roughness {
    pub vertices: Vec<RoughVertex>,
    /// For each cell, the index of its rough vertex.
    of_cell: Vec<Option<u32>>,
}

/// The cells at each vertex.
pub(super) fn cells_around(mesh: &Mesh) -> Vec<Vec<u32>> {
    let mut around = vec![Vec::new(); mesh.points.len()];
    for cell in 0..mesh.cell_count() {
        for &vertex in mesh.cell(cell) {
            around[vertex as usize].push(cell as u32);
        }
    }
    around
}

/// The errors of the cells, as seen from the vertices.
struct EnergyMap<'a> {
    mesh: &'a Mesh,
    /// Of each cell.
    energy: &'a [f64],
    /// The cells at each vertex.
    around: Vec<Vec<u32>>,
    /// A smooth cell's energy goes with its measure to this power.
    power: f64,
}

impl EnergyMap<'_> {
    fn energy_in(&self, cells: &[u32]) -> f64 {
        cells.iter().map(|&cell| self.energy[cell as usize]).sum()
    }

    fn measure_of(&self, cells: &[u32]) -> f64 {
        cells.iter().map(|&cell| self.mesh.cell_measure(cell as usize)).sum()
    }

    /// The squares of the top derivatives in some cells, on average. Only their ratios count, and the `unit` of measure
    /// keeps the powers in range.
    fn density(&self, cells: &[u32], unit: f64) -> f64 {
        let of_cell = |cell: usize| self.energy[cell] / (self.mesh.cell_measure(cell) / unit).powf(self.power);
        cells.iter().map(|&cell| of_cell(cell as usize)).sum::<f64>() / cells.len() as f64
    }

    /// Whether its cells stand out from the ring around them, and no neighbour explains that better.
    fn looks_rough(&self, vertex: usize) -> bool {
        let own = &self.around[vertex];
        let mut neighbours: Vec<u32> = own.iter().flat_map(|&cell| self.mesh.cell(cell as usize)).copied().collect();
        neighbours.sort_unstable();
        neighbours.dedup();
        let mut ring: Vec<u32> = neighbours.iter().flat_map(|&other| &self.around[other as usize]).copied().collect();
        ring.sort_unstable();
        ring.dedup();
        ring.retain(|cell| !own.contains(cell));

        let unit = self.measure_of(own);
        let within = self.density(own, unit);
        let stands_out = !ring.is_empty() && within > CONTRAST * self.density(&ring, unit);
        // The singular vertex has all the rough cells. Of those that have them all, it has the fewest others.
        let is_rougher = |&other: &u32| {
            let cells = &self.around[other as usize];
            let ratio_of_means = self.density(cells, unit) / within;
            let ratio_of_sums = ratio_of_means * cells.len() as f64 / own.len() as f64;
            ratio_of_sums > NEARLY_ALL || (ratio_of_sums * NEARLY_ALL > 1.0 && ratio_of_means > 1.0)
        };
        stands_out && !neighbours.iter().any(is_rougher)
    }
}

impl Roughness {
    /// `energy` is each cell's error at this `degree`. The `earlier` vertices are those of a coarser mesh.
    pub fn new(mesh: &Mesh, degree: usize, energy: &[f64], earlier: &[RoughVertex]) -> Self {
        let dimension = mesh.reference.dimension() as f64;
        let map = EnergyMap { mesh, energy, around: cells_around(mesh), power: 2.0 * degree as f64 / dimension + 1.0 };
        let negligible = NEGLIGIBLE_SHARE * energy.iter().sum::<f64>() / energy.len() as f64;
        let mut roughness = Self { vertices: Vec::new(), of_cell: vec![None; mesh.cell_count()] };
        for (vertex, own) in map.around.iter().enumerate().filter(|(_, own)| map.energy_in(own) > negligible) {
            let point = mesh.points[vertex];
            let before = earlier.iter().find(|before| before.point == point);
            let looks_rough = map.looks_rough(vertex);
            if !looks_rough && before.is_none() {
                continue;
            }
            let mut rough = RoughVertex {
                vertex: vertex as u32,
                cells: own.clone(),
                point,
                energy: map.energy_in(own),
                measure: map.measure_of(own),
                rate: USUAL_RATE,
                may_be_strong: earlier.is_empty(),
            };
            if let Some(before) = before {
                rough.learn_from(before, dimension, degree);
            }
            // A mesh that is graded towards a strong singularity hides it, but it still gains slowly.
            if !looks_rough && rough.rate >= MILD_RATE {
                continue;
            }
            for &cell in own {
                roughness.of_cell[cell as usize] = Some(roughness.vertices.len() as u32);
            }
            roughness.vertices.push(rough);
        }
        roughness
    }

    pub fn of_cell(&self, cell: usize) -> Option<&RoughVertex> {
        Some(&self.vertices[self.of_cell[cell]? as usize])
    }

    /// The error in a cell, as a multiple of what a higher degree removes. At a singularity the error falls only like
    /// the degree to the power of minus twice the rate.
    pub fn saturation(&self, cell: usize, ratio_of_degrees: f64) -> f64 {
        let Some(rough) = self.of_cell(cell) else { return 1.0 };
        ROUGH_CAUTION / (1.0 - ratio_of_degrees.powf(2.0 * rough.rate))
    }
}
