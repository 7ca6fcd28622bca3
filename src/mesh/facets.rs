//! Which cells share which facet, by a counting sort on each facet's lower vertex.

use rayon::prelude::*;

use super::{Facet, GRAIN, Mesh};

/// A facet as one cell sees it.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct View {
    higher_vertex: u32,
    /// The cell, then two bits for its side, and one for the facet's direction.
    bits: u32,
}

impl View {
    pub fn facet(self) -> Facet {
        Facet { cell: self.bits >> 3, side: (self.bits >> 1 & 3) as u8 }
    }

    /// Whether the two cells lie on different sides of the facet, as neighbours do.
    pub fn faces(self, other: Self) -> bool {
        (self.bits ^ other.bits) & 1 == 1
    }
}

pub(crate) struct Facets {
    starts: Vec<u32>,
    views: Vec<View>,
}

/// Calls `visit` with each view and its facet's lower vertex.
#[inline(always)]
fn for_each_view(mesh: &Mesh, mut visit: impl FnMut(usize, View)) {
    for (cell, corners) in (0..).zip(mesh.cells.chunks_exact(mesh.dimension + 1)) {
        let mut see = |side: u32, a: u32, b: u32, reversed: bool| {
            visit(
                a.min(b) as usize,
                View { higher_vertex: a.max(b), bits: cell << 3 | side << 1 | u32::from(reversed) },
            );
        };
        if let [a, b, c] = *corners {
            see(0, a, b, a > b);
            see(1, b, c, b > c);
            see(2, c, a, c > a);
        } else {
            (0..).zip(corners).for_each(|(side, &end)| see(side, end, end, side == 1));
        }
    }
}

/// Fills `views` with those of the vertices from `first` on, whose views begin at `starts`.
fn fill(mesh: &Mesh, first: usize, starts: &[u32], views: &mut [View], threads: usize) {
    if threads > 1 && views.len() > 8 * GRAIN {
        let half = starts.partition_point(|start| ((start - starts[0]) as usize) < views.len() / 2);
        let (low, high) = views.split_at_mut((starts[half] - starts[0]) as usize);
        rayon::join(
            || fill(mesh, first, &starts[..=half], low, threads / 2),
            || fill(mesh, first + half, &starts[half..], high, threads / 2),
        );
        return;
    }
    let mut next: Vec<u32> = starts[..starts.len() - 1].iter().map(|start| start - starts[0]).collect();
    for_each_view(mesh, |lower, view| {
        if let Some(next) = next.get_mut(lower.wrapping_sub(first)) {
            views[*next as usize] = view;
            *next += 1;
        }
    });
    starts.iter().zip(next).for_each(|(start, end)| views[(start - starts[0]) as usize..end as usize].sort_unstable());
}

impl Facets {
    pub fn new(mesh: &Mesh) -> Self {
        let mut starts = vec![0_u32; mesh.points.len() + 1];
        for_each_view(mesh, |lower, _| starts[lower + 1] += 1);
        (0..mesh.points.len()).for_each(|vertex| starts[vertex + 1] += starts[vertex]);
        let mut views: Vec<View> =
            (0..mesh.cells.len()).into_par_iter().with_min_len(GRAIN).map(|_| View::default()).collect();
        fill(mesh, 0, &starts, &mut views, rayon::current_num_threads().min(4));
        Self { starts, views }
    }

    /// The views of each facet that does not lie between two neighbours.
    pub fn unpaired(&self) -> Vec<&[View]> {
        let at_vertex = |vertex: usize| self.shared_at(vertex).filter(|views| !matches!(views, [a, b] if a.faces(*b)));
        (0..self.starts.len() - 1).into_par_iter().with_min_len(GRAIN).flat_map_iter(at_vertex).collect()
    }

    fn views_at(&self, vertex: usize) -> &[View] {
        &self.views[self.starts[vertex] as usize..self.starts[vertex + 1] as usize]
    }

    /// For each facet that has this lower vertex, the views of all the cells that share it.
    fn shared_at(&self, vertex: usize) -> impl Iterator<Item = &[View]> {
        self.views_at(vertex).chunk_by(|a, b| a.higher_vertex == b.higher_vertex)
    }

    /// The same for every facet, in the order of their vertices.
    pub fn shared(&self) -> impl Iterator<Item = &[View]> {
        (0..self.starts.len() - 1).flat_map(|vertex| self.shared_at(vertex))
    }

    /// The facet between these vertices, as the first of its cells sees it.
    pub fn find(&self, [a, b]: [u32; 2]) -> Option<Facet> {
        let views = self.views_at(a.min(b) as usize);
        let first = views.get(views.partition_point(|view| view.higher_vertex < a.max(b)))?;
        (first.higher_vertex == a.max(b)).then(|| first.facet())
    }

    /// The ends of every edge of a triangle mesh, and the edge on each side of each cell.
    pub fn edges(&self, mesh: &Mesh) -> (Vec<[u32; 2]>, Vec<u32>) {
        let (mut ends, mut of_side) = (Vec::new(), vec![0; mesh.cells.len()]);
        for views in self.shared() {
            for Facet { cell, side } in views.iter().map(|view| view.facet()) {
                of_side[3 * cell as usize + usize::from(side)] = ends.len() as u32;
            }
            ends.push(mesh.facet_vertices(views[0].facet()));
        }
        (ends, of_side)
    }
}
