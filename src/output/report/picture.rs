//! A grid made small enough for a web page, and fields on it in 16 bits.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde::{Deserialize, Serialize};
use serde_json::json;

use crate::fem::Sites;
use crate::mesh::{Bounds, Mesh};
use crate::output::grid::Grid;

/// With this many, the 41 snapshots of a page take 2 MB, and a point's number fits in 16 bits.
const MOST_POINTS: usize = 20_000;
/// A plot has fewer pixels across.
const MOST_LINE_POINTS: usize = 1_500;
/// The page's script draws linear and quadratic triangles. Those of a higher degree are cut into linear ones.
const HIGHEST_DEGREE: usize = 2;
/// A domain more slender than this is drawn stretched.
const MOST_ASPECT: f64 = 8.0;

pub(crate) struct Picture {
    shown: Shown,
    /// The places of the points that are shown.
    pub points: Sites,
    bounds: Bounds,
    /// Whether the grid has more.
    pub is_thinned: bool,
    /// Whether its triangles are pieces of the mesh's cells.
    pub is_cut_up: bool,
}

/// Some of a grid's points, and on triangles what joins them.
#[derive(Default)]
struct Shown {
    /// Among the grid's. The other lists count within this one.
    points: Vec<usize>,
    /// The points of one triangle after another.
    cells: Vec<u16>,
    /// How many each has: three, or six for a quadratic one.
    width: usize,
    /// Two for each edge of the outline.
    outline: Vec<u16>,
}

/// The field at one time. The names are those of a checkpoint and of the page's script.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Snapshot {
    pub time: f64,
    low: f64,
    high: f64,
    /// For each point, one of the equal levels from `low` to `high`; in base64.
    levels: String,
}

fn encoded(numbers: impl Iterator<Item = u16>) -> String {
    STANDARD.encode(numbers.flat_map(u16::to_le_bytes).collect::<Vec<u8>>())
}

fn level(value: f64, low: f64, high: f64) -> u16 {
    // Halved, so that the differences cannot overflow.
    let share = (value / 2.0 - low / 2.0) / (high / 2.0 - low / 2.0);
    (share * f64::from(u16::MAX)).round() as u16
}

/// The width of the picture over its height.
pub(super) fn aspect(bounds: Bounds) -> f64 {
    (bounds.width(0) / bounds.width(1)).clamp(1.0 / MOST_ASPECT, MOST_ASPECT)
}

fn is_cut_up(grid: &Grid) -> bool {
    let degree = grid.element.degree();
    degree > HIGHEST_DEGREE || (degree > 1 && !grid.space.mesh.curves.is_empty())
}

impl Snapshot {
    pub fn values(&self) -> Vec<f64> {
        let bytes = STANDARD.decode(&self.levels).unwrap_or_default();
        let (levels, _) = bytes.as_chunks();
        let value = |&level: &[u8; 2]| {
            self.low + (self.high - self.low) * f64::from(u16::from_le_bytes(level)) / f64::from(u16::MAX)
        };
        levels.iter().map(value).collect()
    }
}

impl Shown {
    /// Evenly spread points from left to right, with the last.
    fn along_line(grid: &Grid) -> Self {
        let all = grid.left_to_right();
        let stride = all.len().div_ceil(MOST_LINE_POINTS);
        let kept = (0..all.len()).filter(|&index| index % stride == 0 || index + 1 == all.len());
        Self { points: kept.map(|index| all[index]).collect(), ..Self::default() }
    }

    fn whole(grid: &Grid) -> Self {
        let mesh = &grid.space.mesh;
        let element = grid.element;
        let is_cut_up = is_cut_up(grid);
        let drawn: Vec<usize> = if is_cut_up { element.linear_pieces() } else { (0..element.len()).collect() };
        let points_of = |cell: usize| &grid.connectivity[cell * element.len()..][..element.len()];
        let mut cells = Vec::new();
        for cell in 0..mesh.cell_count() {
            cells.extend(drawn.iter().map(|&node| points_of(cell)[node] as u16));
        }
        let mut outline = Vec::new();
        for facet in &mesh.outer {
            let nodes = element.nodes_along_edge(usize::from(facet.side));
            outline.extend(nodes.windows(2).flatten().map(|&node| points_of(facet.cell as usize)[node] as u16));
        }
        let width = if is_cut_up { 3 } else { element.len() };
        Self { points: (0..grid.points.len()).collect(), cells, width, outline }
    }

    /// Merges the vertices within each square of a lattice, and drops the triangles and edges that collapse.
    fn merged(mesh: &Mesh) -> Self {
        let bounds = mesh.bounds();
        let divisions =
            [aspect(bounds), 1.0 / aspect(bounds)].map(|ratio| (MOST_POINTS as f64 * ratio).sqrt() as usize);
        let square_of = |vertex: usize| {
            let along = |axis: usize| {
                let share = (mesh.points[vertex][axis] - bounds.low[axis]) / bounds.width(axis);
                ((share * divisions[axis] as f64) as usize).min(divisions[axis] - 1)
            };
            along(0) * divisions[1] + along(1)
        };

        // The first vertex in a square stands for all. The outline goes first, so that it keeps its place.
        let mut on_outline: Vec<usize> =
            mesh.outer.iter().map(|&facet| mesh.facet_vertices(facet)[0] as usize).collect();
        on_outline.sort_unstable();
        let mut shown = Self { width: 3, ..Self::default() };
        let mut point_of_square = vec![None; divisions[0] * divisions[1]];
        let mut point_of_vertex = vec![0; mesh.points.len()];
        for vertex in on_outline.into_iter().chain(0..mesh.points.len()) {
            let square = square_of(vertex);
            if let Some(point) = point_of_square[square] {
                point_of_vertex[vertex] = point;
                continue;
            }
            let point = shown.points.len() as u16;
            shown.points.push(vertex);
            point_of_square[square] = Some(point);
            point_of_vertex[vertex] = point;
        }

        for corners in mesh.cells.chunks_exact(3) {
            let [a, b, c] = [0, 1, 2].map(|corner| point_of_vertex[corners[corner] as usize]);
            if a != b && b != c && c != a {
                shown.cells.extend([a, b, c]);
            }
        }
        for &facet in &mesh.outer {
            let [a, b] = mesh.facet_vertices(facet).map(|vertex| point_of_vertex[vertex as usize]);
            if a != b {
                shown.outline.extend([a, b]);
            }
        }
        shown
    }
}

impl Picture {
    pub(in crate::output) fn new(grid: &Grid) -> Self {
        let mesh = &grid.space.mesh;
        let shown = if mesh.is_line() {
            Shown::along_line(grid)
        } else if grid.points.len() <= MOST_POINTS {
            Shown::whole(grid)
        } else {
            Shown::merged(mesh)
        };
        Self {
            points: grid.points.pick(shown.points.iter().copied()),
            bounds: mesh.bounds(),
            is_thinned: shown.points.len() < grid.points.len(),
            is_cut_up: is_cut_up(grid) && grid.points.len() <= MOST_POINTS,
            shown,
        }
    }

    /// From the values at all the grid's points. The range is that of them all.
    pub fn snapshot(&self, time: f64, values: &[f64]) -> Snapshot {
        let Bounds { low: [low], high: [high] } = Bounds::of(values.iter().map(|&value| [value]));
        let levels = encoded(self.shown.points.iter().map(|&point| level(values[point], low, high)));
        Snapshot { time, low, high, levels }
    }

    /// What the page's script draws from.
    pub fn to_json(&self) -> serde_json::Value {
        let Bounds { low, high } = self.bounds;
        let along =
            |axis: usize, values: &[f64]| encoded(values.iter().map(|&value| level(value, low[axis], high[axis])));
        json!({
            "x": along(0, &self.points.x),
            "y": along(1, &self.points.y),
            "extent": [low, high],
            "aspect": aspect(self.bounds),
            "cells": encoded(self.shown.cells.iter().copied()),
            "width": self.shown.width,
            "outline": encoded(self.shown.outline.iter().copied()),
        })
    }
}
