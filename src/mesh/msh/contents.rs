//! What an MSH file holds, whatever its version, and how that becomes a mesh.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::ops::Range;

use super::flatten::flatten;
use crate::error::{Error, Result};
use crate::limits;
use crate::mesh::draft::Draft;
use crate::mesh::{Group, Mesh};

/// A type of element: a point, line, triangle or quadrangle by its corners, with any further nodes after them.
#[derive(Clone, Copy)]
pub(super) struct Kind {
    pub corners: usize,
    pub nodes: usize,
}

/// Gmsh's types and their numbers of nodes, for 1 to 4 corners.
#[rustfmt::skip]
const TYPES: [&[(i64, usize)]; 4] = [
    &[(15, 1)],
    &[(1, 2), (8, 3), (26, 4), (27, 5), (28, 6), (62, 7), (63, 8), (64, 9), (65, 10), (66, 11)],
    &[(2, 3), (9, 6), (20, 9), (21, 10), (22, 12), (23, 15), (24, 15), (25, 21), (42, 28), (43, 36), (44, 45), (45, 55),
      (46, 66), (52, 18), (53, 21), (54, 24), (55, 27), (56, 30)],
    &[(3, 4), (10, 9), (16, 8), (36, 16), (37, 25), (38, 36), (39, 12), (40, 16), (41, 20), (47, 49), (48, 64),
      (49, 81), (50, 100), (51, 121), (57, 24), (58, 28), (59, 32), (60, 36), (61, 40)],
];

impl Kind {
    /// The kind of a Gmsh type, or why it cannot be used and what to do.
    pub fn of(number: i64) -> Result<Self, (String, &'static str)> {
        let find = |(types, corners): (&&[(i64, usize)], usize)| {
            types.iter().find(|known| known.0 == number).map(|known| Self { corners, nodes: known.1 })
        };
        TYPES.iter().zip(1..).find_map(find).ok_or_else(|| match number {
            4..=7 | 11..=14 | 17..=19 | 29..=33 | 71..=83 | 90..=132 | 137 => (
                "this is a volume mesh: it has tetrahedra or other 3D cells".into(),
                "mesh a flat cross-section with gmsh -2; for a body of revolution, set axisymmetric = true",
            ),
            _ => (format!("element type {number} is not known"), "mesh with lines, triangles or quadrangles"),
        })
    }
}

#[derive(Default)]
struct Elements {
    corners: Vec<u32>,
    /// Runs of elements, each with a physical group that holds it.
    runs: Vec<(i64, Range<usize>)>,
}

const ABSENT: u32 = u32::MAX;

#[derive(Default)]
pub(super) struct Contents {
    points: Vec<[f64; 3]>,
    tags: Vec<i64>,
    /// The node of each tag: in a list for tags that are small beside the count of nodes, else in a map.
    small_tags: Vec<u32>,
    large_tags: HashMap<i64, u32>,
    indexed: usize,
    /// How many of the first nodes have the tags 1, 2, 3, ..., and so need no looking up.
    in_order: u32,
    /// By their number of corners, from 1.
    elements: [Elements; 4],
    high_order: bool,
    pub names: HashMap<(i64, i64), String>,
    pub unmeshed_surfaces: BTreeSet<i64>,
    pub has_volumes: bool,
    pub periodic: bool,
    pub partitions: i64,
    pub partitions_present: BTreeSet<i64>,
}

impl Contents {
    pub fn add_node(&mut self, tag: i64, point: [f64; 3]) {
        self.points.push(point);
        self.tags.push(tag);
    }

    pub fn index_nodes(&mut self) -> Result<()> {
        self.small_tags.resize(2 * self.tags.len() + 1, ABSENT);
        for (node, &tag) in self.tags.iter().enumerate().skip(self.indexed) {
            if self.node(tag).is_some_and(|earlier| self.points[earlier as usize] != self.points[node]) {
                return Err(
                    Error::input(format!("node {tag} is given twice, at different places")).cure("save the mesh again")
                );
            }
            match self.small_tags.get_mut(tag as usize) {
                Some(slot) => *slot = (*slot).min(node as u32),
                None => drop(self.large_tags.entry(tag).or_insert(node as u32)),
            }
        }
        self.indexed = self.tags.len();
        let further = self.tags[self.in_order as usize..].iter().zip(i64::from(self.in_order) + 1..);
        self.in_order += further.take_while(|pair| *pair.0 == pair.1).count() as u32;
        Ok(())
    }

    #[inline]
    fn node(&self, tag: i64) -> Option<u32> {
        if (1..=i64::from(self.in_order)).contains(&tag) {
            return Some(tag as u32 - 1);
        }
        self.small_tags.get(tag as usize).filter(|&&node| node != ABSENT).or_else(|| self.large_tags.get(&tag)).copied()
    }

    /// Adds the next corner of an element, and returns whether its node exists.
    #[inline]
    pub fn add_corner(&mut self, kind: Kind, tag: i64) -> bool {
        self.node(tag).map(|node| self.elements[kind.corners - 1].corners.push(node)).is_some()
    }

    /// Puts the last `count` elements of a kind into groups. A minus sign there only reverses an entity.
    pub fn assign_latest(&mut self, kind: Kind, count: usize, groups: &[i64]) {
        self.high_order |= kind.nodes > kind.corners && count > 0;
        let Elements { corners, runs } = &mut self.elements[kind.corners - 1];
        let end = corners.len() / kind.corners;
        for group in groups.iter().map(|group| group.saturating_abs()).filter(|&group| group != 0) {
            match runs.last_mut() {
                Some((latest, run)) if *latest == group && run.end == end - count => run.end = end,
                _ => runs.push((group, end - count..end)),
            }
        }
    }

    pub fn into_mesh(mut self) -> Result<Mesh> {
        let [points, lines, triangles, quadrangles] = std::mem::take(&mut self.elements);
        let has_surface = !(triangles.corners.is_empty() && quadrangles.corners.is_empty());
        if !has_surface && lines.corners.is_empty() {
            return Err(Error::input("the file has no elements: no lines and no triangles")
                .cure("mesh the geometry before saving it (gmsh -2), and put each surface in a Physical Surface"));
        }
        if !has_surface && !self.unmeshed_surfaces.is_empty() {
            return Err(super::flatten::only_outline());
        }
        let memberships = [&points, &lines, &triangles, &quadrangles].into_iter().flat_map(|elements| &elements.runs);
        limits::require_memory(16.0 * memberships.map(|run| run.1.len() as f64).sum::<f64>(), "the list of groups")?;

        let (dimension, cells, facets) = if has_surface { (2, triangles, lines) } else { (1, lines, points) };
        let mut draft = Draft { dimension, warnings: self.warnings(quadrangles.corners.len() / 4), ..Draft::default() };
        let mut is_used = vec![false; self.points.len()];
        cells.corners.iter().chain(&quadrangles.corners).for_each(|&node| is_used[node as usize] = true);
        let used = self.points.iter().zip(&is_used).filter(|pair| *pair.1).map(|pair| *pair.0);
        draft.points = flatten(&self.points, used, dimension, &mut draft.warnings)?;
        draft.cells = cells.corners;
        let first_half = draft.cells.len() / 3;
        for &corners in quadrangles.corners.as_chunks().0 {
            draft.cells.extend(draft.split_quadrangle(corners));
        }
        limits::require_cells((draft.cells.len() / (dimension + 1)) as f64, 60.0)?;
        let halves =
            quadrangles.runs.iter().map(|(group, run)| (*group, first_half + 2 * run.start..first_half + 2 * run.end));
        draft.regions = self.groups(dimension, cells.runs.into_iter().chain(halves), |cell| cell as u32);
        let ends = |facet: usize| [0, dimension - 1].map(|corner| facets.corners[facet * dimension + corner]);
        draft.boundaries = self.groups(dimension - 1, facets.runs.iter().cloned(), ends);
        if !self.names.is_empty() && draft.regions.is_empty() && draft.boundaries.is_empty() {
            draft.warnings.push("the file names physical groups, but no element is in one: MSH 2 loses them with Mesh.SaveAll, so save as 4.1".into());
        }
        drop(self);
        draft.finish()
    }

    fn groups<T>(
        &self,
        dimension: usize,
        runs: impl Iterator<Item = (i64, Range<usize>)>,
        member: impl Fn(usize) -> T,
    ) -> Vec<Group<T>> {
        let mut by_number: BTreeMap<i64, Vec<T>> = BTreeMap::new();
        // Partitioned MSH 2 may split group 7 into groups with names like _part{1}_physical{7}_dim{2}.
        let whole = |number: i64| {
            let name = self.names.get(&(dimension as i64, number))?.strip_prefix("_part{")?;
            name.split_once("_physical{")?.1.split_once('}')?.0.parse().ok()
        };
        for (number, run) in runs.map(|(number, run)| (whole(number).unwrap_or(number), run)).filter(|run| run.0 != 0) {
            by_number.entry(number).or_default().extend(run.map(&member));
        }
        // Groups of one name are one group. A number gives way to a name that is written like it.
        let name_of = |number: &i64| self.names.get(&(dimension as i64, *number));
        let taken: BTreeSet<&String> = by_number.keys().filter_map(name_of).collect();
        let (mut groups, mut index_of): (Vec<Group<T>>, HashMap<String, usize>) = Default::default();
        for (number, members) in by_number {
            let unnamed =
                || if taken.contains(&number.to_string()) { format!("#{number}") } else { number.to_string() };
            let name = name_of(&number).cloned().unwrap_or_else(unnamed);
            match *index_of.entry(name.clone()).or_insert(groups.len()) {
                index if index < groups.len() => groups[index].members.extend(members),
                _ => groups.push(Group { name, number, members }),
            }
        }
        groups
    }

    fn warnings(&self, quadrangles: usize) -> Vec<String> {
        let surfaces: Vec<String> = self.unmeshed_surfaces.iter().take(10).map(i64::to_string).collect();
        let unmeshed = format!(
            "surface {} of the geometry has no triangles in this file; if it belongs to the domain, mesh it and \
             put it in a \
             Physical Surface",
            surfaces.join(", ")
        );
        let candidates = [
            (quadrangles > 0, format!("{quadrangles} quadrangles were each split into two triangles")),
            (self.high_order, "high-order cells were read by their corners, so curved edges became straight".into()),
            (self.periodic, "the $Periodic section is not applied: the paired boundaries stay separate".into()),
            (self.has_volumes, "the geometry has a volume, but the file holds only a flat face of it".into()),
            (!surfaces.is_empty(), unmeshed),
            (
                self.partitions > 1 && self.partitions_present.len() == 1,
                format!(
                    "this file holds only one of {} partitions; save without Mesh.PartitionSplitMeshFiles",
                    self.partitions
                ),
            ),
        ];
        candidates.into_iter().filter(|candidate| candidate.0).map(|candidate| candidate.1).collect()
    }
}
