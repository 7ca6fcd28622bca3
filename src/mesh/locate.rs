//! Finds the cell that holds a point.

use super::{Mesh, Point, cross, difference, extent, length};

/// A tree of boxes over the cells, halved at the median, so that graded meshes are as quick as even ones.
pub(crate) struct Locator<'a> {
    mesh: &'a Mesh,
    root: Branch,
}

struct Branch {
    bounds: [Point; 2],
    content: Content,
}

enum Content {
    Cells(Vec<u32>),
    Halves(Box<[Branch; 2]>),
}

/// A cell, the reference coordinates of a point in it, and how far outside the cell that point lies.
#[derive(Clone, Copy)]
pub(crate) struct Location {
    pub cell: usize,
    pub reference: Point,
    distance: f64,
}

impl Branch {
    fn new(cells: &mut [([Point; 2], u32)]) -> Self {
        let [low, high] = cells.iter().fold(cells[0].0, |[a, b], ([c, d], _)| extent(&[a, b, *c, *d]));
        if cells.len() <= 16 {
            return Self { bounds: [low, high], content: Content::Cells(cells.iter().map(|cell| cell.1).collect()) };
        }
        let (axis, half) = (usize::from(high[1] - low[1] > high[0] - low[0]), cells.len() / 2);
        cells.select_nth_unstable_by(half, |a, b| a.0[0][axis].total_cmp(&b.0[0][axis]));
        let (first, second) = cells.split_at_mut(half);
        Self { bounds: [low, high], content: Content::Halves(Box::new([Self::new(first), Self::new(second)])) }
    }

    fn distance(&self, point: Point) -> f64 {
        length([0, 1].map(|axis| point[axis] - point[axis].clamp(self.bounds[0][axis], self.bounds[1][axis])))
    }
}

impl<'a> Locator<'a> {
    pub fn new(mesh: &'a Mesh) -> Self {
        let bounds = |cell: usize| extent(&[0, 1, mesh.dimension].map(|k| mesh.points[mesh.cell(cell)[k] as usize]));
        let mut cells: Vec<_> = (0..mesh.cell_count()).map(|cell| (bounds(cell), cell as u32)).collect();
        Self { mesh, root: Branch::new(&mut cells) }
    }

    /// The cell that holds the point, or else about the nearest one.
    pub fn nearest(&self, point: Point) -> Location {
        let mut best = Location { cell: 0, reference: [0.0; 2], distance: f64::INFINITY };
        self.search(&self.root, point, &mut best);
        best
    }

    /// The cell that holds the point, to within rounding.
    pub fn find(&self, point: Point) -> Option<Location> {
        let found = self.nearest(point);
        let slack = 1e-9 * self.mesh.longest_edge(found.cell) + 8.0 * f64::EPSILON * (point[0].abs() + point[1].abs());
        (found.distance <= slack).then_some(found)
    }

    fn search(&self, branch: &Branch, point: Point, best: &mut Location) {
        if branch.distance(point) >= best.distance {
            return;
        }
        match &branch.content {
            Content::Halves(halves) => {
                let nearer = usize::from(halves[1].distance(point) < halves[0].distance(point));
                self.search(&halves[nearer], point, best);
                self.search(&halves[1 - nearer], point, best);
            }
            Content::Cells(cells) => {
                let locations = cells.iter().map(|&cell| self.locate_in(cell as usize, point));
                *best = locations.fold(*best, |best, other| if other.distance < best.distance { other } else { best });
            }
        }
    }

    fn locate_in(&self, cell: usize, point: Point) -> Location {
        let (origin, [first, second]) = self.mesh.frame(cell);
        let (offset, area) = (difference(point, origin), cross(first, second));
        let [a, b] = [cross(offset, second) / area, cross(first, offset) / area];
        let inside = [a.max(0.0), b.max(0.0)].map(|share| share / (a.max(0.0) + b.max(0.0)).max(1.0));
        let outside = [0, 1].map(|axis| (a - inside[0]) * first[axis] + (b - inside[1]) * second[axis]);
        Location { cell, reference: [a, b], distance: length(outside) }
    }
}
