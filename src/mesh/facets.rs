//! Which cells share which facet, by a counting sort on each facet's lower vertex.

use rayon::prelude::*;

use super::groups::Facet;
use super::simplices::{CELLS_PER_TASK, Mesh};

/// Every thread reads all the cells to find its own views, so more than this many gain nothing.
const MOST_THREADS: usize = 4;

/// A facet as one cell sees it. The views of one facet sort next to each other.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct View {
    higher_vertex: u32,
    /// The cell, then two bits for its side, and one for the way in which the cell runs through the facet.
    bits: u32,
}

impl View {
    #[inline(always)]
    fn new(higher_vertex: u32, cell: u32, side: u32, is_reversed: bool) -> Self {
        Self { higher_vertex, bits: (cell << 3) | (side << 1) | u32::from(is_reversed) }
    }

    pub fn facet(self) -> Facet {
        Facet { cell: self.bits >> 3, side: ((self.bits >> 1) & 3) as u8 }
    }

    /// Whether the two cells lie on different sides of the facet, as neighbours do.
    fn faces(self, other: Self) -> bool {
        (self.bits ^ other.bits) & 1 == 1
    }
}

/// All the views of a mesh, by their lower vertex.
pub(crate) struct FacetIndex {
    /// Where each vertex's views begin, and where the last one's end.
    starts: Vec<u32>,
    views: Vec<View>,
}

/// Calls `visit(lower vertex, view)` for each side of each cell.
#[inline(always)]
fn for_each_view(mesh: &Mesh, mut visit: impl FnMut(usize, View)) {
    for (cell, corners) in mesh.cells.chunks_exact(mesh.reference.corner_count()).enumerate() {
        let mut see = |side: u32, a: u32, b: u32, is_reversed: bool| {
            visit(a.min(b) as usize, View::new(a.max(b), cell as u32, side, is_reversed));
        };
        // `ReferenceCell::facets`, written out, since this loop is much of the time to read a mesh.
        match *corners {
            [a, b, c] => {
                see(0, a, b, a > b);
                see(1, b, c, b > c);
                see(2, c, a, c > a);
            }
            [left, right] => {
                see(0, left, left, false);
                see(1, right, right, true);
            }
            _ => {}
        }
    }
}

/// Fills `views` with those of the vertices from `first_vertex` on, for which `starts` is their part of the index's.
fn fill(mesh: &Mesh, first_vertex: usize, starts: &[u32], views: &mut [View], threads: usize) {
    let local = |start: u32| (start - starts[0]) as usize;
    if threads > 1 && views.len() > 8 * CELLS_PER_TASK {
        let half = starts.partition_point(|&start| local(start) < views.len() / 2);
        let (low, high) = views.split_at_mut(local(starts[half]));
        rayon::join(
            || fill(mesh, first_vertex, &starts[..=half], low, threads / 2),
            || fill(mesh, first_vertex + half, &starts[half..], high, threads / 2),
        );
        return;
    }
    let mut next_slots: Vec<u32> = starts[..starts.len() - 1].iter().map(|start| start - starts[0]).collect();
    for_each_view(mesh, |lower_vertex, view| {
        // A vertex before the first wraps around, and so is out of range too.
        if let Some(slot) = next_slots.get_mut(lower_vertex.wrapping_sub(first_vertex)) {
            views[*slot as usize] = view;
            *slot += 1;
        }
    });
    for bounds in starts.windows(2) {
        views[local(bounds[0])..local(bounds[1])].sort_unstable();
    }
}

impl FacetIndex {
    pub fn new(mesh: &Mesh) -> Self {
        let mut starts = vec![0_u32; mesh.points.len() + 1];
        for_each_view(mesh, |lower_vertex, _| starts[lower_vertex + 1] += 1);
        for vertex in 0..mesh.points.len() {
            starts[vertex + 1] += starts[vertex];
        }
        // On all threads, since touching new memory takes as long as filling it.
        let mut views: Vec<View> =
            (0..mesh.cells.len()).into_par_iter().with_min_len(CELLS_PER_TASK).map(|_| View::default()).collect();
        fill(mesh, 0, &starts, &mut views, rayon::current_num_threads().min(MOST_THREADS));
        Self { starts, views }
    }

    fn vertex_count(&self) -> usize {
        self.starts.len() - 1
    }

    fn views_at(&self, vertex: usize) -> &[View] {
        &self.views[self.starts[vertex] as usize..self.starts[vertex + 1] as usize]
    }

    /// For each facet that has this lower vertex, the views of all the cells that share it.
    fn facets_at(&self, vertex: usize) -> impl Iterator<Item = &[View]> {
        self.views_at(vertex).chunk_by(|a, b| a.higher_vertex == b.higher_vertex)
    }

    /// The same for every facet, in the order of their vertices.
    pub fn all(&self) -> impl Iterator<Item = &[View]> {
        (0..self.vertex_count()).flat_map(|vertex| self.facets_at(vertex))
    }

    /// The same for every facet that does not lie between two neighbours.
    pub fn unpaired(&self) -> Vec<&[View]> {
        let is_paired = |views: &[View]| matches!(views, [a, b] if a.faces(*b));
        let unpaired_at = |vertex: usize| self.facets_at(vertex).filter(|views| !is_paired(views));
        (0..self.vertex_count()).into_par_iter().with_min_len(CELLS_PER_TASK).flat_map_iter(unpaired_at).collect()
    }

    /// The facet between these vertices, as the first of its cells sees it.
    pub fn find(&self, [a, b]: [u32; 2]) -> Option<Facet> {
        let higher_vertex = a.max(b);
        let views = self.views_at(a.min(b) as usize);
        let first = views.get(views.partition_point(|view| view.higher_vertex < higher_vertex))?;
        (first.higher_vertex == higher_vertex).then(|| first.facet())
    }
}
