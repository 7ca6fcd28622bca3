//! Which cells share which facet, by a counting sort on each facet's lower vertex.

use super::{Facet, Mesh};

/// A facet as one cell sees it.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct View {
    higher_vertex: u32,
    cell_and_side: u32,
}

impl View {
    pub fn facet(self) -> Facet {
        Facet { cell: self.cell_and_side >> 2, side: (self.cell_and_side & 3) as u8 }
    }
}

pub(crate) struct Facets {
    starts: Vec<u32>,
    views: Vec<View>,
}

impl Facets {
    pub fn new(mesh: &Mesh) -> Self {
        let for_each_view = |visit: &mut dyn FnMut(usize, View)| {
            for cell in 0..mesh.cell_count() as u32 {
                for side in 0..=mesh.dimension as u8 {
                    let [a, b] = mesh.facet_vertices(Facet { cell, side });
                    visit(
                        a.min(b) as usize,
                        View { higher_vertex: a.max(b), cell_and_side: cell << 2 | u32::from(side) },
                    );
                }
            }
        };
        let mut starts = vec![0_u32; mesh.points.len() + 1];
        for_each_view(&mut |lower, _| starts[lower + 1] += 1);
        (0..mesh.points.len()).for_each(|vertex| starts[vertex + 1] += starts[vertex]);
        let (mut next, mut views) = (starts.clone(), vec![View::default(); mesh.cells.len()]);
        for_each_view(&mut |lower, view| {
            views[next[lower] as usize] = view;
            next[lower] += 1;
        });
        starts.windows(2).for_each(|bounds| views[bounds[0] as usize..bounds[1] as usize].sort_unstable());
        Self { starts, views }
    }

    fn from_vertex(&self, vertex: usize) -> &[View] {
        &self.views[self.starts[vertex] as usize..self.starts[vertex + 1] as usize]
    }

    /// For each facet, in the order of its vertices, the views of all the cells that share it.
    pub fn shared(&self) -> impl Iterator<Item = &[View]> {
        let same = |a: &View, b: &View| a.higher_vertex == b.higher_vertex;
        (0..self.starts.len() - 1).flat_map(move |vertex| self.from_vertex(vertex).chunk_by(same))
    }

    /// The facet between these vertices, as the first of its cells sees it.
    pub fn find(&self, [a, b]: [u32; 2]) -> Option<Facet> {
        let views = self.from_vertex(a.min(b) as usize);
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
