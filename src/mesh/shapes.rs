//! The meshes that need no file.

use std::f64::consts::TAU;

use super::draft::Draft;
use super::{BYTES_PER_CELL, Group, Mesh, Point, cross, delaunay, difference, length};
use crate::error::Result;
use crate::limits;

pub(crate) enum Shape {
    Interval(Interval),
    /// A structured rectangle, between two corners.
    Grid {
        corners: [Point; 2],
        cells: [usize; 2],
    },
    Disk {
        centre: Point,
        radius: f64,
        size: f64,
    },
    Polygon(Polygon),
}

pub(crate) struct Interval {
    pub ends: [f64; 2],
    pub cells: usize,
    /// Half of the cells lie within this width of the left end.
    pub layer_width: Option<f64>,
    pub grading: f64,
}

#[derive(Clone)]
pub(crate) struct Polygon {
    /// The outline, then the holes.
    pub rings: Vec<Vec<Point>>,
    /// The group of each edge of the outline.
    pub names: Vec<String>,
    pub size: f64,
}

impl Polygon {
    pub fn rectangle([[left, bottom], [right, top]]: [Point; 2], size: f64) -> Self {
        let outline = vec![[left, bottom], [right, bottom], [right, top], [left, top]];
        Self { rings: vec![outline], names: SIDES.map(String::from).to_vec(), size }
    }

    pub fn walled(outline: Vec<Point>, size: f64) -> Self {
        Self { names: vec!["wall".into(); outline.len()], rings: vec![outline], size }
    }

    pub fn lshape(size: f64) -> Self {
        Self::walled(vec![[-1.0, -1.0], [0.0, -1.0], [0.0, 0.0], [1.0, 0.0], [1.0, 1.0], [-1.0, 1.0]], size)
    }
}

const SIDES: [&str; 4] = ["bottom", "right", "top", "left"];

/// Each edge of a closed ring.
pub(super) fn edges_of(ring: &[Point]) -> impl Iterator<Item = [Point; 2]> + Clone {
    ring.iter().zip(ring.iter().cycle().skip(1)).map(|(&start, &end)| [start, end])
}

pub(super) fn group<T>(name: &str, number: usize, members: impl IntoIterator<Item = T>) -> Group<T> {
    Group { name: name.to_owned(), number: number as i64, members: members.into_iter().collect() }
}

impl Shape {
    pub fn dimension(&self) -> usize {
        if matches!(self, Self::Interval(_)) { 1 } else { 2 }
    }

    /// About how many cells `mesh` would make.
    pub fn cell_count(&self) -> f64 {
        let triangles = |area: f64, rim: f64, size: f64| area / (0.433 * size * size) + rim / size;
        match self {
            Self::Interval(interval) => interval.cells as f64,
            Self::Grid { cells, .. } => 2.0 * cells[0] as f64 * cells[1] as f64,
            Self::Disk { radius, size, .. } => triangles(TAU / 2.0 * radius * radius, TAU * radius, *size),
            Self::Polygon(Polygon { rings, size, .. }) => {
                let from_first = |[a, b]: [Point; 2]| cross(difference(a, rings[0][0]), difference(b, rings[0][0]));
                let rim = rings.iter().flat_map(|ring| edges_of(ring)).map(|[a, b]| length(difference(a, b))).sum();
                triangles(edges_of(&rings[0]).map(from_first).sum::<f64>().abs() / 2.0, rim, *size)
            }
        }
    }

    pub fn mesh(&self) -> Result<Mesh> {
        limits::require_cells(self.cell_count(), BYTES_PER_CELL)?;
        match *self {
            Self::Interval(ref interval) => interval.draft().finish(),
            Self::Grid { corners, cells } => grid(corners, cells).finish(),
            Self::Polygon(ref polygon) => delaunay::mesh(polygon),
            Self::Disk { centre, radius, size } => {
                // A multiple of four puts a vertex at each end of both axes.
                let count = ((TAU * radius / size).ceil() as usize).next_multiple_of(4).max(8);
                let on_circle = |k: usize| {
                    let (sin, cos) = (TAU * k as f64 / count as f64).sin_cos();
                    [centre[0] + radius * cos, centre[1] + radius * sin]
                };
                let polygon = Polygon::walled((0..count).map(on_circle).collect(), size.min(radius));
                Ok(Mesh { circle: Some((centre, radius)), ..delaunay::triangulate(&polygon)? })
            }
        }
    }
}

/// The point `share` of the way from `from` to `to`, with both ends exact.
fn part_way(from: f64, to: f64, share: f64) -> f64 {
    if share == 1.0 { to } else { from + (to - from) * share }
}

impl Interval {
    fn draft(&self) -> Draft {
        let ([from, to], cells, half) = (self.ends, self.cells as u32, self.cells as u32 / 2);
        let share = |node: u32, of: u32| f64::from(node) / f64::from(of);
        let transition = self.layer_width.map(|width| from + width.min((to - from) / 2.0));
        let position = |node: u32| match transition {
            None => part_way(from, to, share(node, cells).powf(self.grading)),
            Some(transition) if node <= half => part_way(from, transition, share(node, half).powf(self.grading)),
            Some(transition) => part_way(transition, to, share(node - half, cells - half)),
        };
        Draft {
            dimension: 1,
            points: (0..=cells).map(|node| [position(node), 0.0]).collect(),
            cells: (0..cells).flat_map(|cell| [cell, cell + 1]).collect(),
            regions: match transition {
                Some(_) => vec![group("layer", 1, 0..half), group("outer", 2, half..cells)],
                None => vec![group("domain", 1, 0..cells)],
            },
            boundaries: vec![group("left", 1, [[0; 2]]), group("right", 2, [[cells; 2]])],
            warnings: Vec::new(),
        }
    }
}

fn grid([low, high]: [Point; 2], cells: [usize; 2]) -> Draft {
    let [across, up] = cells.map(|count| count as u32);
    let node = |i: u32, j: u32| j * (across + 1) + i;
    let position = |axis: usize, k: u32| part_way(low[axis], high[axis], f64::from(k) / cells[axis] as f64);
    let square =
        |i, j| [node(i, j), node(i + 1, j), node(i + 1, j + 1), node(i, j), node(i + 1, j + 1), node(i, j + 1)];
    let row = |j: u32| (0..across).map(|i| [node(i, j), node(i + 1, j)]).collect::<Vec<_>>();
    let column = |i: u32| (0..up).map(|j| [node(i, j), node(i, j + 1)]).collect::<Vec<_>>();
    let sides = SIDES.iter().zip([row(0), column(across), row(up), column(0)]).zip(1..);
    Draft {
        dimension: 2,
        points: (0..=up).flat_map(|j| (0..=across).map(move |i| [position(0, i), position(1, j)])).collect(),
        cells: (0..up).flat_map(|j| (0..across).flat_map(move |i| square(i, j))).collect(),
        regions: vec![group("domain", 1, 0..2 * across * up)],
        boundaries: sides.map(|((name, edges), number)| group(name, number, edges)).collect(),
        warnings: Vec::new(),
    }
}
