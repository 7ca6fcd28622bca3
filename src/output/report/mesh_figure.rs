//! The mesh as SVG, with its regions, its probes, its point sources and axes.

use std::collections::HashMap;

use super::picture::aspect;
use crate::mesh::{Bounds, Facet, FacetIndex, Mesh, Point};
use crate::output::axis::{Axis, Tick};
use crate::output::escape::markup;
use crate::output::plot::{self, COLOURS, Curve, DISTINCT_CURVES, Plot};
use crate::problem::Problem;

/// The edges of more cells than this would be a grey blur, and a megabyte.
const MOST_DRAWN_CELLS: usize = 20_000;
const MOST_DRAWN_LINES: usize = 2000;
/// In pixels: the most that the mesh takes, and the margins around it.
const MOST_SIZE: [f64; 2] = [640.0, 480.0];
const LEFT: f64 = 70.0;
const TOP: f64 = 12.0;
const BELOW: f64 = 46.0;
const LEGEND_WIDTH: f64 = 170.0;
const LEGEND_ROW: f64 = 18.0;
/// In pixels. A shorter axis has room for its outer ticks only.
const SHORT_AXIS: f64 = 200.0;
const PIECES_OF_A_CURVE: usize = 6;

pub(super) fn svg(problem: &Problem) -> String {
    if problem.mesh.is_line() { plot::svg(&[cell_lengths(problem)]) } else { Figure::new(&problem.mesh).draw(problem) }
}

/// The names of each zone's regions.
fn zone_labels(mesh: &Mesh) -> Vec<String> {
    let label = |regions: &Vec<usize>| {
        let names: Vec<&str> = regions.iter().map(|&region| mesh.regions[region].name.as_str()).collect();
        if names.is_empty() { "no region".to_owned() } else { names.join(", ") }
    };
    mesh.zones().groups.iter().map(label).collect()
}

/// A line mesh shows best by the lengths of its cells.
fn cell_lengths(problem: &Problem) -> Plot {
    let mesh = &problem.mesh;
    let zones = mesh.zones().of_item;
    let mut labels = zone_labels(mesh);
    let cells: Vec<usize> = (0..mesh.cell_count()).step_by(mesh.cell_count().div_ceil(MOST_DRAWN_LINES)).collect();
    let mut curves = Vec::new();
    for alike in cells.chunk_by(|&a, &b| zones[a] == zones[b]) {
        let zone = zones[alike[0]] as usize;
        let level = |&cell: &usize| mesh.line_ends(cell).map(|x| [x, mesh.cell_measure(cell).log10()]);
        // Only a zone's first curve has its label.
        let label = std::mem::take(&mut labels[zone]);
        curves.push(Curve::numbered(zone, label, alike.iter().flat_map(level).collect()));
    }
    let Bounds { low, high } = Bounds::of(curves.iter().flat_map(|curve| &curve.points).copied());
    for (index, probe) in problem.output.probes.iter().take(DISTINCT_CURVES).enumerate() {
        let points = vec![[probe.spot.point[0], low[1] - 0.3], [probe.spot.point[0], high[1] + 0.3]];
        curves.push(Curve {
            dashed: true,
            ..Curve::numbered(labels.len() + index, format!("probe {}", probe.name), points)
        });
    }
    Plot { x_label: "x".into(), y_label: "log₁₀ of the cell's length".into(), curves, ..Plot::default() }
}

struct Figure<'a> {
    mesh: &'a Mesh,
    /// In pixels.
    size: [f64; 2],
    axes: [Axis; 2],
}

impl<'a> Figure<'a> {
    fn new(mesh: &'a Mesh) -> Self {
        let bounds = mesh.bounds();
        let aspect = aspect(bounds);
        let width = MOST_SIZE[0].min(MOST_SIZE[1] * aspect);
        let size = [width, width / aspect];
        let pixels = [[LEFT, LEFT + size[0]], [TOP + size[1], TOP]];
        Self { mesh, size, axes: [0, 1].map(|axis| Axis::new(bounds.low[axis], bounds.high[axis], 0.02, pixels[axis])) }
    }

    fn pixel(&self, [x, y]: Point) -> String {
        format!("{:.1} {:.1}", self.axes[0].pixel(x), self.axes[1].pixel(y))
    }

    fn move_to(&self, facet: Facet) -> String {
        format!("M{}", self.pixel(self.mesh.facet_points(facet)[0]))
    }

    /// The path from a facet's start to its end.
    fn along(&self, facet: Facet) -> String {
        let pieces = if self.mesh.is_curved(facet.cell as usize) { PIECES_OF_A_CURVE } else { 1 };
        let to =
            |piece: usize| format!("L{}", self.pixel(self.mesh.point_on_facet(facet, piece as f64 / pieces as f64)));
        (1..=pieces).map(to).collect()
    }

    /// Closed paths along these facets, which are the rim of some cells.
    fn loops(&self, rim: &[Facet]) -> String {
        let mut starting_at: HashMap<u32, Vec<Facet>> = HashMap::new();
        for &facet in rim {
            starting_at.entry(self.mesh.facet_vertices(facet)[0]).or_default().push(facet);
        }
        let mut path = String::new();
        for &first in rim {
            let mut vertex = self.mesh.facet_vertices(first)[0];
            if starting_at[&vertex].is_empty() {
                continue;
            }
            path += &self.move_to(first);
            while let Some(facet) = starting_at.get_mut(&vertex).and_then(Vec::pop) {
                path += &self.along(facet);
                vertex = self.mesh.facet_vertices(facet)[1];
            }
        }
        path
    }

    fn draw_cells(&self) -> String {
        let zones = self.mesh.zones();
        let zone_of = |facet: Facet| zones.of_item[facet.cell as usize] as usize;
        let mut rims = vec![Vec::new(); zones.groups.len()];
        let mut edges = String::new();
        for views in FacetIndex::new(self.mesh).all() {
            let first = views[0].facet();
            if views.len() == 1 || views.iter().any(|view| zone_of(view.facet()) != zone_of(first)) {
                for view in views {
                    rims[zone_of(view.facet())].push(view.facet());
                }
            } else if self.mesh.cell_count() <= MOST_DRAWN_CELLS {
                edges += &(self.move_to(first) + &self.along(first));
            }
        }
        let mut svg = format!("<path d='{edges}' fill='none' stroke='#555' stroke-width='0.4'/>");
        for (zone, rim) in rims.iter().enumerate() {
            let colour = COLOURS[zone % COLOURS.len()];
            svg += &format!("<path d='{}' fill='{colour}' fill-opacity='0.25' stroke='#222'/>", self.loops(rim));
        }
        svg
    }

    fn draw_axes(&self) -> String {
        let bottom = TOP + self.size[1];
        let mut svg = format!("<path d='M{LEFT} {TOP}V{bottom:.1}h{:.1}' fill='none' stroke='#444'/>", self.size[0]);
        let ticks = |axis: usize| {
            let all = self.axes[axis].linear_ticks();
            let stride = if self.size[axis] < SHORT_AXIS { all.len().max(2) - 1 } else { 1 };
            all.into_iter().step_by(stride)
        };
        for Tick { value, label } in ticks(0) {
            let x = self.axes[0].pixel(value);
            svg += &format!("<path d='M{x:.1} {bottom:.1}v5' stroke='#444'/>");
            svg += &format!("<text x='{x:.1}' y='{:.1}' text-anchor='middle'>{label}</text>", bottom + 19.0);
        }
        for Tick { value, label } in ticks(1) {
            let y = self.axes[1].pixel(value);
            svg += &format!("<path d='M{LEFT} {y:.1}h-5' stroke='#444'/>");
            svg += &format!("<text x='{}' y='{:.1}' text-anchor='end'>{label}</text>", LEFT - 8.0, y + 4.5);
        }
        svg += &format!("<text x='{:.1}' y='{:.1}'>x</text>", LEFT + self.size[0] / 2.0, bottom + 38.0);
        svg + &format!("<text x='4' y='{:.1}'>y</text>", TOP + self.size[1] / 2.0)
    }

    fn draw(&self, problem: &Problem) -> String {
        let mut svg = self.draw_cells() + &self.draw_axes();
        for probe in &problem.output.probes {
            let [x, y] = [0, 1].map(|axis| self.axes[axis].pixel(probe.spot.point[axis]));
            svg += &format!("<circle cx='{x:.1}' cy='{y:.1}' r='3.5' fill='#222' stroke='#fff'/>");
            let halo = "stroke='#fff' stroke-width='3' paint-order='stroke'";
            svg += &format!("<text x='{:.1}' y='{:.1}' {halo}>{}</text>", x + 6.0, y - 5.0, markup(&probe.name));
        }
        for spot in problem.fields().flat_map(|field| field.point_sources).flat_map(|source| &source.spots) {
            let [x, y] = [0, 1].map(|axis| self.axes[axis].pixel(spot.point[axis]));
            svg += &format!("<circle cx='{x:.1}' cy='{y:.1}' r='4' fill='#fff' stroke='#c00' stroke-width='2'>");
            svg += "<title>point source</title></circle>";
        }
        let labels = zone_labels(self.mesh);
        let x = LEFT + self.size[0] + 20.0;
        for (zone, label) in labels.iter().enumerate().take(COLOURS.len()) {
            let y = TOP + LEGEND_ROW * zone as f64;
            let colour = COLOURS[zone];
            svg += &format!(
                "<rect x='{x:.1}' y='{y}' width='13' height='13' fill='{colour}' fill-opacity='0.25' stroke='#222'/>"
            );
            svg += &format!("<text x='{:.1}' y='{}'>{}</text>", x + 19.0, y + 11.0, markup(label));
        }
        let width = x + LEGEND_WIDTH;
        let height = TOP + (self.size[1] + BELOW).max(LEGEND_ROW * labels.len().min(COLOURS.len()) as f64);
        plot::picture(width.round(), height.round(), &svg)
    }
}
