//! Cells, facets or steps, each with the points at which a run samples a formula there.

use std::cell::OnceCell;
use std::collections::HashMap;

use smallvec::{SmallVec, smallvec};

use super::window::{Direction, Window};
use crate::expr::{Values, Var};
use crate::fem::{Element, Quadrature};
use crate::mesh::{Bounds, Facet, Mesh, Point, between};
use crate::problem::data::{Datum, Support};
use crate::problem::definition::Problem;
use crate::time::TimeGrid;

enum Tiles<'a> {
    /// The samples lie at these points of the reference cell.
    Cells { mesh: &'a Mesh, zones: &'a [u32], references: Vec<Point> },
    /// The samples lie at these `shares` of each facet.
    Facets { mesh: &'a Mesh, zones: &'a [u32], facets: &'a [Facet], shares: Vec<f64> },
    /// Tile n − 1 is step n. The samples lie at its ends, or else where the equation is imposed.
    Steps { grid: &'a TimeGrid, at_ends: bool },
}

pub(super) struct Cover<'a> {
    tiles: Tiles<'a>,
    /// The tiles at each vertex. Few formulas need them.
    around: OnceCell<HashMap<u32, SmallVec<[u32; 6]>>>,
}

impl<'a> Cover<'a> {
    /// Where the datum holds. `zones` has that of each cell.
    pub fn in_space(problem: &'a Problem, zones: &'a [u32], datum: &Datum<'a>) -> Self {
        let mesh = &*problem.mesh;
        let degree = problem.space.degree.max(1);
        let tiles = match datum.support {
            Support::Cells if datum.is_interpolated => {
                Tiles::Cells { mesh, zones, references: Element::Lagrange { cell: mesh.reference, degree }.nodes() }
            }
            Support::Cells => {
                Tiles::Cells { mesh, zones, references: Quadrature::for_degree(mesh.reference, degree, 0).points }
            }
            Support::Facets(facets) if datum.is_interpolated => {
                let shares = (0..=degree).map(|node| node as f64 / degree as f64).collect();
                Tiles::Facets { mesh, zones, facets, shares }
            }
            Support::Facets(facets) => {
                let shares = Quadrature::gauss(degree + 2).points.iter().map(|point| point[0]).collect();
                Tiles::Facets { mesh, zones, facets, shares }
            }
        };
        Self { tiles, around: OnceCell::new() }
    }

    pub fn in_time(grid: &'a TimeGrid, datum: &Datum) -> Self {
        Self { tiles: Tiles::Steps { grid, at_ends: datum.is_interpolated }, around: OnceCell::new() }
    }

    pub fn len(&self) -> usize {
        match &self.tiles {
            Tiles::Cells { mesh, .. } => mesh.cell_count(),
            Tiles::Facets { facets, .. } => facets.len(),
            Tiles::Steps { grid, .. } => grid.steps(),
        }
    }

    /// Those in which a tile extends. The end of a line has none.
    pub fn directions(&self) -> &'static [Direction] {
        const IN_SPACE: &[Direction] = &[Direction::First, Direction::Second];
        match &self.tiles {
            Tiles::Cells { mesh, .. } => &IN_SPACE[..mesh.reference.dimension()],
            Tiles::Facets { mesh, .. } => &IN_SPACE[..mesh.reference.dimension() - 1],
            Tiles::Steps { .. } => &[Direction::Time],
        }
    }

    /// About the share of a tile that lies nearer to one of its corners or sides than any sample does.
    pub fn share_before_samples(&self) -> f64 {
        match self.directions() {
            [Direction::Time] => 1.0,
            [_] => 0.03,
            _ => 0.1,
        }
    }

    /// The cell that a tile is or belongs to, or the number of its step.
    pub fn owner(&self, tile: usize) -> usize {
        match &self.tiles {
            Tiles::Cells { .. } => tile,
            Tiles::Facets { facets, .. } => facets[tile].cell as usize,
            Tiles::Steps { .. } => tile + 1,
        }
    }

    pub fn measure(&self, tile: usize) -> f64 {
        match &self.tiles {
            Tiles::Cells { mesh, .. } => mesh.cell_measure(tile),
            Tiles::Facets { mesh, facets, .. } => mesh.facet_measure(facets[tile]),
            Tiles::Steps { grid, .. } => grid.step(tile + 1),
        }
    }

    fn vertices(&self, tile: usize) -> SmallVec<[u32; 3]> {
        match &self.tiles {
            Tiles::Cells { mesh, .. } => SmallVec::from_slice(mesh.cell(tile)),
            Tiles::Facets { mesh, facets, .. } => SmallVec::from_slice(&mesh.facet_vertices(facets[tile])),
            Tiles::Steps { .. } => smallvec![tile as u32, tile as u32 + 1],
        }
    }

    pub fn window(&self, tile: usize) -> Window {
        match &self.tiles {
            Tiles::Cells { mesh, zones, .. } | Tiles::Facets { mesh, zones, .. } => {
                let points: SmallVec<[Point; 3]> = self.vertices(tile).iter().map(|&at| mesh.point(at)).collect();
                Window::of_simplex(&points, zones[self.owner(tile)])
            }
            Tiles::Steps { grid, .. } => Window { times: [grid.time(tile), grid.time(tile + 1)], ..Window::default() },
        }
    }

    /// One that holds all the tiles, of which there must be some.
    pub fn whole(&self) -> Window {
        let all_zones = |zones: &[u32]| [0.0, f64::from(zones.iter().copied().max().unwrap_or(0))];
        match &self.tiles {
            Tiles::Cells { mesh, zones, .. } => Window::of_box(mesh.bounds(), all_zones(zones)),
            Tiles::Facets { mesh, zones, facets, .. } => {
                Window::of_box(Bounds::of(facets.iter().flat_map(|&facet| mesh.facet_points(facet))), all_zones(zones))
            }
            Tiles::Steps { grid, .. } => Window { times: [0.0, grid.end()], ..Window::default() },
        }
    }

    pub fn samples(&self, tile: usize) -> Vec<Values> {
        let at = |[x, y]: Point, zone: u32| Values::of(&[(Var::X, x), (Var::Y, y), (Var::Zone, f64::from(zone))]);
        match &self.tiles {
            Tiles::Cells { mesh, zones, references } => {
                let map = mesh.cell_map(tile);
                references.iter().map(|&reference| at(map.point(reference), zones[tile])).collect()
            }
            Tiles::Facets { mesh, zones, facets, shares } => {
                let [start, end] = mesh.facet_points(facets[tile]);
                shares.iter().map(|&share| at(between(start, end, share), zones[self.owner(tile)])).collect()
            }
            Tiles::Steps { grid, at_ends } => {
                let times =
                    if *at_ends { vec![grid.time(tile), grid.time(tile + 1)] } else { vec![grid.imposed(tile + 1)] };
                times.into_iter().map(|time| Values::of(&[(Var::T, grid.for_data(time))])).collect()
            }
        }
    }

    /// Those that share a vertex with a tile, itself among them.
    pub fn neighbourhood(&self, tile: usize) -> Vec<usize> {
        if let Tiles::Steps { grid, .. } = &self.tiles {
            return (tile.saturating_sub(1)..grid.steps().min(tile + 2)).collect();
        }
        let around = self.around.get_or_init(|| {
            let mut around: HashMap<u32, SmallVec<[u32; 6]>> = HashMap::new();
            for tile in 0..self.len() {
                for vertex in self.vertices(tile) {
                    around.entry(vertex).or_default().push(tile as u32);
                }
            }
            around
        });
        let mut tiles = Vec::new();
        for vertex in self.vertices(tile) {
            for &other in &around[&vertex] {
                tiles.push(other as usize);
            }
        }
        tiles.sort_unstable();
        tiles.dedup();
        tiles
    }
}
