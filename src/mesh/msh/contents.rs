//! What an MSH file holds, whatever its version, and how that becomes a mesh.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::ops::Range;

use smallvec::SmallVec;

use super::flatten::{flatten, only_outline};
use super::kinds::ElementKind;
use super::nodes::TaggedNodes;
use super::periodic::PeriodicLink;
use crate::error::{Error, Result};
use crate::limits;
use crate::mesh::curves::Bend;
use crate::mesh::draft::{CurvedEdge, Draft};
use crate::mesh::geometry::Point;
use crate::mesh::groups::Group;
use crate::mesh::pairs::PeriodicNode;
use crate::mesh::reference::ReferenceCell;
use crate::mesh::simplices::Mesh;
use crate::warning::{Warning, Warnings};

/// What one element's place in one group costs, and what a cell costs beyond what is read already.
const BYTES_PER_MEMBERSHIP: f64 = 16.0;
const BYTES_PER_CHECKED_CELL: f64 = 60.0;
const MOST_LISTED_SURFACES: usize = 10;

/// An entity of the geometry, or a physical group. Each dimension has its own numbers for them.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Tag {
    pub dimension: i64,
    pub number: i64,
}

/// The elements that have one number of corners.
#[derive(Default)]
struct Elements {
    /// The nodes of one after another.
    corners: Vec<u32>,
    memberships: Vec<Membership>,
}

/// Successive elements that a physical group holds.
struct Membership {
    group: i64,
    elements: Range<usize>,
}

/// An edge of a triangle or a quadrangle of high order.
struct EdgeNodes {
    ends: [u32; 2],
    inner: SmallVec<[u32; 2]>,
}

#[derive(Default)]
pub(super) struct Contents {
    pub nodes: TaggedNodes,
    /// Points, lines, triangles and quadrangles.
    elements: [Elements; 4],
    edge_nodes: Vec<EdgeNodes>,
    /// Of the physical groups.
    pub names: HashMap<Tag, String>,
    /// The surfaces of the geometry of which no element has been seen.
    pub unmeshed_surfaces: BTreeSet<i64>,
    pub has_volumes: bool,
    /// `None` without a section for them.
    pub periodic_links: Option<Vec<PeriodicLink>>,
    /// Into how many the whole mesh was cut, which MSH 2 does not say.
    pub partitions: Option<i64>,
    /// Those of which this file has elements.
    pub partitions_present: BTreeSet<i64>,
}

impl Contents {
    /// Adds the next corner of an element, and returns whether its node exists.
    #[inline]
    pub fn add_corner(&mut self, kind: ElementKind, tag: i64) -> bool {
        let Some(node) = self.nodes.find(tag) else { return false };
        self.elements[kind.corners - 1].corners.push(node);
        true
    }

    /// Takes the latest element's nodes beyond its corners. Only those on the edges of a surface shape the domain. An
    /// edge whose nodes the file lacks is straight.
    pub fn add_edge_nodes(&mut self, kind: ElementKind, tags: &[i64]) {
        if kind.corners < 3 {
            return;
        }
        let all_corners = &self.elements[kind.corners - 1].corners;
        let corners = &all_corners[all_corners.len() - kind.corners..];
        for (edge, tags) in tags.chunks(kind.nodes_per_edge()).take(kind.corners).enumerate() {
            if let Some(inner) = tags.iter().map(|&tag| self.nodes.find(tag)).collect() {
                self.edge_nodes.push(EdgeNodes { ends: [corners[edge], corners[(edge + 1) % kind.corners]], inner });
            }
        }
    }

    /// Puts the last `count` elements of a kind into groups.
    pub fn assign_latest(&mut self, kind: ElementKind, count: usize, groups: &[i64]) {
        let Elements { corners, memberships } = &mut self.elements[kind.corners - 1];
        let end = corners.len() / kind.corners;
        let start = end - count;
        // A minus sign only reverses an entity, and 0 is no group.
        for group in groups.iter().map(|group| group.saturating_abs()).filter(|&group| group != 0) {
            match memberships.last_mut() {
                Some(latest) if latest.group == group && latest.elements.end == start => latest.elements.end = end,
                _ => memberships.push(Membership { group, elements: start..end }),
            }
        }
    }

    pub fn into_mesh(mut self) -> Result<Mesh> {
        let memberships = self.elements.iter().flat_map(|elements| &elements.memberships);
        let membership_count: f64 = memberships.map(|membership| membership.elements.len() as f64).sum();
        let [points, lines, triangles, quadrangles] = std::mem::take(&mut self.elements);
        let has_surface = !triangles.corners.is_empty() || !quadrangles.corners.is_empty();
        if !has_surface && lines.corners.is_empty() {
            return Err(Error::input("the file has no elements: no lines and no triangles")
                .cure("mesh the geometry before saving it (gmsh -2), and put each surface in a Physical Surface"));
        }
        if !has_surface && !self.unmeshed_surfaces.is_empty() {
            return Err(only_outline());
        }
        limits::require_memory(BYTES_PER_MEMBERSHIP * membership_count, "the list of groups")?;

        let draft = if has_surface {
            let mut draft = self.draft(ReferenceCell::Triangle, triangles, &quadrangles, &lines)?;
            let place = |point: usize| draft.points[points.corners[point] as usize];
            draft.point_groups = self.groups(0, &points.memberships, place);
            for group in &mut draft.point_groups {
                group.members.sort_by(|a, b| a[0].total_cmp(&b[0]).then(a[1].total_cmp(&b[1])));
                group.members.dedup();
            }
            draft.periodic_nodes = self.periodic_nodes();
            draft
        } else {
            self.draft(ReferenceCell::Line, lines, &quadrangles, &points)?
        };
        drop(self);
        draft.finish_and_check_seams()
    }

    fn draft(
        &self,
        reference: ReferenceCell,
        cells: Elements,
        quadrangles: &Elements,
        facets: &Elements,
    ) -> Result<Draft> {
        let dimension = reference.dimension();
        let mut is_used = vec![false; self.nodes.points.len()];
        for &node in cells.corners.iter().chain(&quadrangles.corners) {
            is_used[node as usize] = true;
        }
        let mut warnings = self.warnings(quadrangles.corners.len() / 4);
        let points = flatten(&self.nodes.points, &is_used, dimension, &mut warnings)?;
        let mut draft = Draft { warnings, ..Draft::new(reference, points, cells.corners) };

        for EdgeNodes { ends, inner } in &self.edge_nodes {
            let inner: SmallVec<[Point; 2]> = inner.iter().map(|&node| draft.points[node as usize]).collect();
            let bend = Bend::through(ends.map(|node| draft.points[node as usize]), &inner);
            if !bend.is_straight() {
                draft.curved_edges.push(CurvedEdge { ends: *ends, bend });
            }
        }

        // The two halves of each quadrangle follow the triangles.
        let first_half = draft.cell_count();
        for corners in quadrangles.corners.chunks_exact(4) {
            draft.add_quadrangle([corners[0], corners[1], corners[2], corners[3]]);
        }
        limits::require_cells(draft.cell_count() as f64, BYTES_PER_CHECKED_CELL)?;
        let mut cell_memberships = cells.memberships;
        for Membership { group, elements } in &quadrangles.memberships {
            let halves = first_half + 2 * elements.start..first_half + 2 * elements.end;
            cell_memberships.push(Membership { group: *group, elements: halves });
        }

        draft.regions = self.groups(dimension, &cell_memberships, |cell| cell as u32);
        // A facet has as many corners as the mesh has dimensions.
        let first_and_last = |facet: usize| [0, dimension - 1].map(|corner| facets.corners[facet * dimension + corner]);
        draft.boundaries = self.groups(dimension - 1, &facets.memberships, first_and_last);
        if !self.names.is_empty() && draft.regions.is_empty() && draft.boundaries.is_empty() {
            draft.warnings.push(Warning::EmptyPhysicalGroups);
        }
        Ok(draft)
    }

    /// Those on points and on curves. A node that the file lacks is left out.
    fn periodic_nodes(&self) -> Vec<PeriodicNode> {
        let mut nodes = Vec::new();
        for (index, link) in self.periodic_links.iter().flatten().enumerate() {
            if link.dimension >= 2 {
                continue;
            }
            let curve = if link.dimension == 1 { Some(index) } else { None };
            for tags in &link.nodes {
                if let [Some(vertex), Some(image)] = tags.map(|tag| self.nodes.find(tag)) {
                    nodes.push(PeriodicNode { vertex, image, curve });
                }
            }
        }
        nodes
    }

    fn name_of(&self, dimension: usize, number: i64) -> Option<&String> {
        self.names.get(&Tag { dimension: dimension as i64, number })
    }

    /// Partitioned MSH 2 may split group 7 into groups with names like `_part{1}_physical{7}_dim{2}`. A seam between
    /// partitions, as in `_part{1,2}`, has the number of the surface that it cuts, and belongs to no group: 0.
    fn group_before_partitioning(&self, dimension: usize, number: i64) -> Option<i64> {
        let name = self.name_of(dimension, number)?.strip_prefix("_part{")?;
        let (partitions, rest) = name.split_once("_physical{")?;
        if partitions.contains(',') {
            return Some(0);
        }
        let (whole, _) = rest.split_once('}')?;
        whole.parse().ok()
    }

    /// The groups of one dimension, with `member(element)` for each of their elements.
    fn groups<T>(&self, dimension: usize, memberships: &[Membership], member: impl Fn(usize) -> T) -> Vec<Group<T>> {
        let mut by_number: BTreeMap<i64, Vec<T>> = BTreeMap::new();
        for Membership { group, elements } in memberships {
            let number = self.group_before_partitioning(dimension, *group).unwrap_or(*group);
            if number != 0 {
                by_number.entry(number).or_default().extend(elements.clone().map(&member));
            }
        }
        let given_names: BTreeSet<&String> =
            by_number.keys().filter_map(|&number| self.name_of(dimension, number)).collect();
        let mut groups: Vec<Group<T>> = Vec::new();
        let mut index_of_name: HashMap<String, usize> = HashMap::new();
        for (number, members) in by_number {
            let name = match self.name_of(dimension, number) {
                Some(name) => name.clone(),
                // A number gives way to a name that is written like it.
                None if given_names.contains(&number.to_string()) => format!("#{number}"),
                None => number.to_string(),
            };
            // Groups of one name are one group.
            if let Some(&index) = index_of_name.get(&name) {
                groups[index].members.extend(members);
            } else {
                index_of_name.insert(name.clone(), groups.len());
                groups.push(Group { name, number, members });
            }
        }
        groups
    }

    fn warnings(&self, quadrangles: usize) -> Warnings {
        let mut warnings = Warnings::default();
        if quadrangles > 0 {
            warnings.push(Warning::QuadranglesSplit { count: quadrangles });
        }
        if self.periodic_links.is_some() {
            warnings.push(Warning::PeriodicityIgnored);
        }
        if self.has_volumes {
            warnings.push(Warning::FaceOfAVolume);
        }
        if !self.unmeshed_surfaces.is_empty() {
            let listed = self.unmeshed_surfaces.iter().copied().take(MOST_LISTED_SURFACES).collect();
            warnings.push(Warning::UnmeshedSurfaces(listed));
        }
        if self.partitions != Some(1) && self.partitions_present.len() == 1 {
            warnings.push(Warning::OnePartition { of: self.partitions });
        }
        warnings
    }
}
