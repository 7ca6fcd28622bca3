//! The meshes that need no file.

use std::f64::consts::{PI, TAU};

use super::cuts::Cuts;
use super::delaunay;
use super::draft::Draft;
use super::geometry::{Bounds, Point};
use super::groups::Group;
use super::polygon::{Polygon, SIDES};
use super::reference::ReferenceCell;
use super::simplices::{BYTES_PER_CELL, Circle, Mesh};
use super::spacing::with_nodes_at;
use crate::error::Result;
use crate::limits;

/// The area of an equilateral triangle with sides of 1.
const UNIT_TRIANGLE: f64 = 0.433;
/// In radians. Two cuts that cross a circle this near each other do so at one node.
const SAME_ANGLE: f64 = 1e-11;

pub(crate) enum Shape {
    Interval(Interval),
    /// A structured rectangle between two corners, with this many squares along x and along y.
    Grid {
        corners: [Point; 2],
        squares: [usize; 2],
    },
    Disk {
        centre: Point,
        radius: f64,
        size: f64,
    },
    Polygon(Polygon),
}

pub(crate) struct Interval {
    pub from: f64,
    pub to: f64,
    pub cells: usize,
    /// Half of the cells lie within this width of the left end.
    pub layer_width: Option<f64>,
    /// Vertex i of n lies at (i/n)^grading of the interval, or of the layer.
    pub grading: f64,
    /// How many of its cells stand for one before it was refined.
    pub cells_per_original: usize,
}

impl Shape {
    pub fn reference(&self) -> ReferenceCell {
        match self {
            Self::Interval(_) => ReferenceCell::Line,
            _ => ReferenceCell::Triangle,
        }
    }

    pub fn bounds(&self) -> Bounds {
        match self {
            Self::Interval(interval) => Bounds::of([[interval.from, 0.0], [interval.to, 0.0]]),
            Self::Grid { corners, .. } => Bounds::of(*corners),
            Self::Disk { centre, radius, .. } => Bounds::of([-radius, *radius].map(|by| centre.map(|at| at + by))),
            Self::Polygon(polygon) => Bounds::of(polygon.rings[0].iter().copied()),
        }
    }

    /// About how many cells `mesh` would make.
    pub fn cell_count(&self) -> f64 {
        let triangles = |area: f64, perimeter: f64, size: f64| area / (UNIT_TRIANGLE * size * size) + perimeter / size;
        match self {
            Self::Interval(interval) => interval.cells as f64,
            Self::Grid { squares: [across, up], .. } => 2.0 * *across as f64 * *up as f64,
            Self::Disk { radius, size, .. } => triangles(PI * radius * radius, TAU * radius, *size),
            Self::Polygon(polygon) => triangles(polygon.area(), polygon.perimeter(), polygon.size),
        }
    }

    /// With nodes along the `cuts`. If it `is_periodic`, sides of equal length get equal nodes.
    pub fn mesh(&self, cuts: &Cuts, is_periodic: bool) -> Result<Mesh> {
        limits::require_cells(self.cell_count(), BYTES_PER_CELL)?;
        match self {
            Self::Interval(interval) => interval.draft(&cuts.along[0]).finish(),
            Self::Grid { corners, squares } => grid(*corners, *squares, cuts).finish(),
            Self::Disk { centre, radius, size } => disk(Circle { centre: *centre, radius: *radius }, *size, cuts),
            Self::Polygon(polygon) => {
                delaunay::mesh(&Polygon { cuts: cuts.clone(), keeps_outline: is_periodic, ..polygon.clone() })
            }
        }
    }
}

/// The point `share` of the way from `from` to `to`, with both ends exact.
fn part_way(from: f64, to: f64, share: f64) -> f64 {
    if share == 1.0 { to } else { from + (to - from) * share }
}

impl Interval {
    fn position(&self, vertex: usize) -> f64 {
        let share = |part: usize, whole: usize| part as f64 / whole as f64;
        let Some(width) = self.layer_width else {
            return part_way(self.from, self.to, share(vertex, self.cells).powf(self.grading));
        };
        let transition = self.from + width.min((self.to - self.from) / 2.0);
        let half = self.cells / 2;
        if vertex <= half {
            part_way(self.from, transition, share(vertex, half).powf(self.grading))
        } else {
            part_way(transition, self.to, share(vertex - half, self.cells - half))
        }
    }

    fn draft(&self, cuts: &[f64]) -> Draft {
        let mut nodes: Vec<f64> = (0..=self.cells).map(|vertex| self.position(vertex)).collect();
        let transition = nodes[self.cells / 2];
        if !cuts.is_empty() {
            let mut cuts = cuts.to_vec();
            if self.layer_width.is_some() {
                cuts.insert(cuts.partition_point(|&cut| cut < transition), transition);
            }
            nodes = with_nodes_at(&nodes, &cuts, self.cells_per_original);
        }
        let count = nodes.len() as u32 - 1;
        let points = nodes.iter().map(|&x| [x, 0.0]).collect();
        let cells = (0..count).flat_map(|cell| [cell, cell + 1]).collect();
        let mut draft = Draft::new(ReferenceCell::Line, points, cells).with_one_region();
        if self.layer_width.is_some() {
            let in_layer = nodes.windows(2).filter(|ends| ends[0].midpoint(ends[1]) < transition).count() as u32;
            draft.regions = vec![Group::new("layer", 1, 0..in_layer), Group::new("outer", 2, in_layer..count)];
        }
        draft.boundaries = vec![Group::new("left", 1, [[0, 0]]), Group::new("right", 2, [[count, count]])];
        draft
    }
}

fn grid([low, high]: [Point; 2], squares: [usize; 2], cuts: &Cuts) -> Draft {
    let nodes_along = |axis: usize| {
        let position = |index: usize| part_way(low[axis], high[axis], index as f64 / squares[axis] as f64);
        let even: Vec<f64> = (0..=squares[axis]).map(position).collect();
        with_nodes_at(&even, &cuts.along[axis], 1)
    };
    let [xs, ys] = [0, 1].map(nodes_along);
    let [across, up] = [&xs, &ys].map(|nodes| nodes.len() as u32 - 1);
    let vertex = |i: u32, j: u32| j * (across + 1) + i;
    let mut points = Vec::new();
    let mut cells = Vec::new();
    for j in 0..=up {
        for i in 0..=across {
            points.push([xs[i as usize], ys[j as usize]]);
            if i < across && j < up {
                cells.extend([vertex(i, j), vertex(i + 1, j), vertex(i + 1, j + 1)]);
                cells.extend([vertex(i, j), vertex(i + 1, j + 1), vertex(i, j + 1)]);
            }
        }
    }
    let row = |j: u32| (0..across).map(|i| [vertex(i, j), vertex(i + 1, j)]).collect::<Vec<_>>();
    let column = |i: u32| (0..up).map(|j| [vertex(i, j), vertex(i, j + 1)]).collect::<Vec<_>>();
    let mut draft = Draft::new(ReferenceCell::Triangle, points, cells).with_one_region();
    for (index, edges) in [row(0), column(across), row(up), column(0)].into_iter().enumerate() {
        draft.boundaries.push(Group::new(SIDES[index], index + 1, edges));
    }
    draft
}

fn disk(circle: Circle, size: f64, cuts: &Cuts) -> Result<Mesh> {
    let Circle { centre, radius } = circle;
    // A multiple of four puts a vertex at each end of both axes.
    let count = ((TAU * radius / size).ceil() as usize).next_multiple_of(4).max(8);
    let mut angles: Vec<f64> = (0..count).map(|index| TAU * index as f64 / count as f64).collect();
    let mut crossings = angles_of_cuts(circle, cuts);
    if let Some(&first) = crossings.first() {
        // The last arc closes the circle.
        crossings.push(first + TAU);
        angles.clear();
        for &[start, end] in crossings.array_windows() {
            // No edge is longer than the size, and a thin cap has two, or it would have no cell.
            let edges = ((end - start) / TAU * count as f64).ceil().max(2.0);
            angles.extend((0..edges as usize).map(|edge| start + (end - start) * edge as f64 / edges));
        }
    }
    let on_circle = |angle: f64| {
        let (sin, cos) = angle.sin_cos();
        [centre[0] + radius * cos, centre[1] + radius * sin]
    };
    let outline = angles.into_iter().map(on_circle).collect();
    // The short edges beside a cut would have their neighbours split, by nodes that are not on the circle.
    let polygon =
        Polygon { cuts: cuts.clone(), keeps_outline: !cuts.is_empty(), ..Polygon::walled(outline, size.min(radius)) };
    Ok(Mesh { circle: Some(circle), ..delaunay::triangulate(&polygon)? })
}

/// Where the cuts cross the circle, rising from 0, and each place once.
fn angles_of_cuts(Circle { centre, radius }: Circle, cuts: &Cuts) -> Vec<f64> {
    let mut angles = Vec::new();
    for (axis, place) in cuts.lines().filter(|&(axis, place)| (place - centre[axis]).abs() < radius) {
        let opening = ((place - centre[axis]) / radius).acos();
        angles.extend([opening, -opening].map(|angle| (axis as f64 * PI / 2.0 + angle).rem_euclid(TAU)));
    }
    angles.sort_by(f64::total_cmp);
    angles.dedup_by(|later, earlier| *later - *earlier <= SAME_ANGLE);
    angles
}
