//! A grid made small enough for a web page, and fields on it in 16 bits.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde::{Deserialize, Serialize};
use serde_json::json;

use crate::fem::Nodes;
use crate::output::grid::Grid;

const MOST_POINTS: usize = 20_000;
const MOST_LINE_POINTS: usize = 1_500;
/// A domain more slender than this is drawn stretched.
const MOST_ASPECT: f64 = 8.0;

pub(crate) struct Picture {
    /// The grid's points that are shown, and their places.
    chosen: Vec<usize>,
    pub nodes: Nodes,
    /// Three of them for each triangle, or six for a quadratic one.
    cells: Vec<u16>,
    width: usize,
    /// Two of them for each edge of the outline.
    outline: Vec<u16>,
    extent: [[f64; 2]; 2],
    pub is_thinned: bool,
}

/// The field at one time, in equal levels from `low` to `high`.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Snapshot {
    pub time: f64,
    low: f64,
    high: f64,
    levels: String,
}

fn encoded(numbers: impl Iterator<Item = u16>) -> String {
    STANDARD.encode(numbers.flat_map(u16::to_le_bytes).collect::<Vec<u8>>())
}

fn level(value: f64, low: f64, high: f64) -> u16 {
    ((value / 2.0 - low / 2.0) / (high / 2.0 - low / 2.0) * f64::from(u16::MAX)).round() as u16
}

impl Snapshot {
    pub fn values(&self) -> Vec<f64> {
        let value = |&bytes: &[u8; 2]| {
            self.low + (self.high - self.low) * f64::from(u16::from_le_bytes(bytes)) / f64::from(u16::MAX)
        };
        STANDARD.decode(&self.levels).unwrap_or_default().as_chunks().0.iter().map(value).collect()
    }
}

fn aspect([low, high]: [[f64; 2]; 2]) -> f64 {
    ((high[0] - low[0]) / (high[1] - low[1])).clamp(1.0 / MOST_ASPECT, MOST_ASPECT)
}

/// Merges the vertices within each square of a lattice. Returns the survivors, and which of them each vertex becomes.
fn merge_vertices(grid: &Grid) -> (Vec<usize>, Vec<u16>) {
    let mesh = &grid.space.mesh;
    let (extent @ [low, high], mut chosen) = (mesh.extent(), Vec::new());
    let divisions = [aspect(extent), 1.0 / aspect(extent)].map(|ratio| (MOST_POINTS as f64 * ratio).sqrt() as usize);
    let square = |vertex: usize| {
        let along = |axis: usize| {
            (((mesh.points[vertex][axis] - low[axis]) / (high[axis] - low[axis]) * divisions[axis] as f64) as usize)
                .min(divisions[axis] - 1)
        };
        along(0) * divisions[1] + along(1)
    };
    // The outline goes first, so that it keeps its place.
    let mut survivors = vec![None; divisions[0] * divisions[1]];
    let mut outline: Vec<usize> = mesh.outer.iter().map(|&facet| mesh.facet_vertices(facet)[0] as usize).collect();
    outline.sort_unstable();
    for vertex in outline.into_iter().chain(0..mesh.points.len()) {
        survivors[square(vertex)].get_or_insert_with(|| {
            chosen.push(vertex);
            chosen.len() as u16 - 1
        });
    }
    (chosen, (0..mesh.points.len()).map(|vertex| survivors[square(vertex)].unwrap_or(0)).collect())
}

impl Picture {
    pub(in crate::output) fn new(grid: &Grid) -> Self {
        let (mesh, count) = (&grid.space.mesh, grid.nodes.len());
        let outline = mesh.outer.iter().flat_map(|&facet| mesh.facet_vertices(facet));
        let (chosen, cells, width, outline): (Vec<usize>, _, _, _) = if mesh.dimension == 1 {
            let (all, stride) = (grid.left_to_right(), count.div_ceil(MOST_LINE_POINTS));
            (
                (0..count).filter(|k| k % stride == 0 || k + 1 == count).map(|k| all[k]).collect(),
                Vec::new(),
                0,
                Vec::new(),
            )
        } else if count <= MOST_POINTS {
            (
                (0..count).collect(),
                grid.connectivity.iter().map(|&point| point as u16).collect(),
                grid.width,
                outline.map(|vertex| vertex as u16).collect(),
            )
        } else {
            let (chosen, merged) = merge_vertices(grid);
            let triangles =
                mesh.cells.as_chunks::<3>().0.iter().map(|corners| corners.map(|vertex| merged[vertex as usize]));
            let cells = triangles.filter(|[a, b, c]| a != b && b != c && c != a).flatten().collect();
            let ends: Vec<u16> = outline.map(|vertex| merged[vertex as usize]).collect();
            (chosen, cells, 3, ends.as_chunks::<2>().0.iter().filter(|[a, b]| a != b).flatten().copied().collect())
        };
        Self {
            nodes: grid.nodes.pick(chosen.iter().copied()),
            is_thinned: chosen.len() < count,
            chosen,
            cells,
            width,
            outline,
            extent: mesh.extent(),
        }
    }

    /// From the values at all the grid's points. The range is that of them all.
    pub fn snapshot(&self, time: f64, values: &[f64]) -> Snapshot {
        let [low, high] =
            values.iter().fold([f64::MAX, f64::MIN], |[low, high], &value| [low.min(value), high.max(value)]);
        Snapshot { time, low, high, levels: encoded(self.chosen.iter().map(|&point| level(values[point], low, high))) }
    }

    /// What the page's script draws from.
    pub fn to_json(&self) -> serde_json::Value {
        let [low, high] = self.extent;
        let along =
            |axis: usize, values: &[f64]| encoded(values.iter().map(|&value| level(value, low[axis], high[axis])));
        json!({
            "x": along(0, &self.nodes.x),
            "y": along(1, &self.nodes.y),
            "extent": self.extent,
            "aspect": aspect(self.extent),
            "cells": encoded(self.cells.iter().copied()),
            "width": self.width,
            "outline": encoded(self.outline.iter().copied()),
        })
    }
}
