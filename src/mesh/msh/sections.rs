//! The layout of each section of an MSH file, in each version.

use std::collections::HashMap;

use nom::number::Endianness;

use super::contents::{Contents, Tag};
use super::cursor::Cursor;
use super::kinds::ElementKind;
use super::periodic;
use crate::error::{Error, Result};
use crate::mesh::geometry::LARGEST_COORDINATE;
use crate::text;

#[derive(Clone, Copy, PartialEq)]
enum Version {
    /// Also 1, which has sections of its own.
    Two,
    FourZero,
    FourOne,
}

struct SectionReader<'a> {
    cursor: Cursor<'a>,
    version: Version,
    /// `None` for a file in ASCII.
    byte_order: Option<Endianness>,
    /// The physical groups of each entity.
    entities: HashMap<Tag, Vec<i64>>,
    /// Of each entity that lies in just one.
    partition_of: HashMap<Tag, i64>,
    contents: Contents,
}

pub(super) fn read(name: &str, bytes: &[u8]) -> Result<Contents> {
    let mut reader = SectionReader::new(Cursor::new(name, bytes, true));
    let Err(error) = reader.sections() else { return Ok(reader.contents) };
    // Binary 4.0 has sizes of type `long`, which is 4 bytes on Windows, and does not say so.
    if reader.version == Version::FourZero && reader.byte_order.is_some() {
        let mut reader = SectionReader::new(Cursor::new(name, bytes, false));
        if reader.sections().is_ok() {
            return Ok(reader.contents);
        }
    }
    Err(error)
}

impl<'a> SectionReader<'a> {
    fn new(cursor: Cursor<'a>) -> Self {
        Self {
            cursor,
            version: Version::Two,
            byte_order: None,
            entities: HashMap::new(),
            partition_of: HashMap::new(),
            contents: Contents::default(),
        }
    }

    fn sections(&mut self) -> Result<()> {
        let mut is_gmsh = false;
        while let Some(section) = self.cursor.next_section()? {
            is_gmsh |= matches!(section, "MeshFormat" | "NOD");
            if self.version != Version::Two && !matches!(section, "MeshFormat" | "PhysicalNames") {
                self.cursor.binary = self.byte_order;
            }
            match (section, self.version) {
                ("MeshFormat", _) => self.format()?,
                ("PhysicalNames", _) => self.names()?,
                ("NOD" | "Nodes" | "ParametricNodes", Version::Two) => self.listed_nodes()?,
                ("ELM", _) => self.first_version_elements()?,
                ("Elements", Version::Two) => self.listed_elements()?,
                ("Entities" | "PartitionedEntities", Version::FourZero | Version::FourOne) => self.entities()?,
                ("Nodes", _) => self.node_blocks()?,
                ("Elements", _) => self.element_blocks()?,
                ("Periodic", _) => self.periodic()?,
                _ => self.cursor.skip_section()?,
            }
            self.cursor.end_section()?;
        }
        if !is_gmsh {
            return Err(Error::input("this is not a Gmsh mesh: no line of it is $MeshFormat"));
        }
        Ok(())
    }

    fn format(&mut self) -> Result<()> {
        let version = self.cursor.real()?;
        let is_binary = self.cursor.integer()? != 0;
        let bytes_per_size = self.cursor.integer()?;
        self.version = match version {
            1.0..3.0 => Version::Two,
            4.0..4.05 => Version::FourZero,
            4.05..5.0 => Version::FourOne,
            _ => {
                let cause = format!("MSH version {version} is not known");
                return Err(self.cursor.fail(cause).cure("save it as 4.1 or 2.2"));
            }
        };
        self.cursor.wide_sizes &= bytes_per_size != 4;
        self.cursor.line()?;
        if is_binary {
            // The number 1 follows, in the file's byte order.
            self.cursor.binary = Some(Endianness::Little);
            self.byte_order = match self.cursor.integer()? {
                1 => Some(Endianness::Little),
                0x0100_0000 => Some(Endianness::Big),
                _ => return Err(self.cursor.fail("the binary header is damaged").cure("save the mesh again")),
            };
        }
        Ok(())
    }

    /// A damaged one spoils no mesh. Its sides are then matched by their places, or refused.
    fn periodic(&mut self) -> Result<()> {
        let links = periodic::read(self.cursor.clone(), self.version == Version::FourOne);
        self.contents.periodic_links = Some(links.unwrap_or_default());
        self.cursor.skip_section()
    }

    /// Each line has a dimension, a number and a name. Version 2.0 gave no dimension, and its names hold in all.
    fn names(&mut self) -> Result<()> {
        for _ in 0..self.cursor.size()? {
            let first = self.cursor.integer()?;
            let rest = text::decode(self.cursor.line()?);
            let rest = rest.trim();
            let (second, after_second) = rest.split_once(char::is_whitespace).unwrap_or((rest, ""));
            match second.parse() {
                Ok(number) => self.add_name(first, number, after_second),
                Err(_) => {
                    for dimension in 0..=2 {
                        self.add_name(dimension, first, rest);
                    }
                }
            }
        }
        Ok(())
    }

    fn add_name(&mut self, dimension: i64, number: i64, quoted: &str) {
        let name = quoted.trim().trim_matches(['"', '“', '”']);
        if !name.is_empty() {
            self.contents.names.insert(Tag { dimension, number: number.saturating_abs() }, name.to_owned());
        }
    }

    /// The tag of a node or an element, which only version 4.1 writes as a size.
    #[inline(always)]
    fn tag(&mut self) -> Result<i64> {
        if self.version == Version::FourOne { self.cursor.size() } else { self.cursor.integer() }
    }

    fn node(&mut self, tag: i64) -> Result<()> {
        let point = [self.cursor.real()?, self.cursor.real()?, self.cursor.real()?];
        if !point.iter().all(|coordinate| coordinate.abs() < LARGEST_COORDINATE) {
            return Err(self.cursor.fail(format!("node {tag} has a coordinate that is not finite, or beyond 1e100")));
        }
        self.contents.nodes.add(tag, point);
        Ok(())
    }

    fn kind(&mut self) -> Result<ElementKind> {
        ElementKind::of(self.cursor.integer()?).map_err(|error| error.at(&self.cursor.place()))
    }

    /// Reads one element's nodes, and keeps its corners and what curves its edges.
    #[inline]
    fn element(&mut self, tag: i64, kind: ElementKind) -> Result<()> {
        for _ in 0..kind.corners {
            let node = self.tag()?;
            if !self.contents.add_corner(kind, node) {
                let cause = format!("element {tag} uses node {node}, which is missing from the file");
                return Err(self.cursor.fail(cause).cure("save the mesh again, with all its nodes"));
            }
        }
        if kind.nodes > kind.corners {
            let further: Vec<i64> = (kind.corners..kind.nodes).map(|_| self.tag()).collect::<Result<_>>()?;
            self.contents.add_edge_nodes(kind, &further);
        }
        Ok(())
    }
}

/// Versions 1 and 2, which list nodes and elements one by one.
impl SectionReader<'_> {
    /// The count that opens a section, after which its numbers may be binary.
    fn listed_count(&mut self) -> Result<i64> {
        let count = self.cursor.size()?;
        self.cursor.line()?;
        self.cursor.binary = self.byte_order;
        Ok(count)
    }

    fn listed_nodes(&mut self) -> Result<()> {
        let is_parametric = self.cursor.section == "ParametricNodes";
        for _ in 0..self.listed_count()? {
            let tag = self.cursor.integer()?;
            self.node(tag)?;
            if is_parametric {
                let dimension = self.cursor.integer()?;
                let _entity = self.cursor.integer()?;
                // A node in a volume has no parameters.
                self.cursor.skip_reals(dimension % 3)?;
            }
        }
        Ok(())
    }

    fn first_version_elements(&mut self) -> Result<()> {
        self.contents.nodes.index()?;
        for _ in 0..self.listed_count()? {
            let tag = self.cursor.integer()?;
            let kind = self.kind()?;
            let group = self.cursor.integer()?;
            let _entity = self.cursor.integer()?;
            let _node_count = self.cursor.integer()?;
            self.element(tag, kind)?;
            self.contents.assign_latest(kind, 1, &[group]);
        }
        Ok(())
    }

    fn listed_elements(&mut self) -> Result<()> {
        self.contents.nodes.index()?;
        let mut left = self.listed_count()?;
        while left > 0 {
            if self.byte_order.is_none() {
                let tag = self.cursor.integer()?;
                let kind = self.kind()?;
                let labels = self.cursor.integer()?;
                self.labelled_element(tag, kind, labels)?;
                left -= 1;
            } else {
                // In binary, one header serves a run of elements.
                let kind = self.kind()?;
                let count = self.cursor.integer()?.max(0);
                let labels = self.cursor.integer()?;
                for _ in 0..count {
                    let tag = self.cursor.integer()?;
                    self.labelled_element(tag, kind, labels)?;
                }
                left -= count;
            }
        }
        Ok(())
    }

    /// An element's labels, and then its nodes. The labels are its physical group, its entity, the number of its
    /// partitions, its own partition, and those in which it is a ghost. Any from the end may be missing.
    fn labelled_element(&mut self, tag: i64, kind: ElementKind, labels: i64) -> Result<()> {
        let mut first_labels = [0; 4];
        for label in first_labels.iter_mut().take(labels.max(0) as usize) {
            *label = self.cursor.integer()?;
        }
        self.cursor.skip_integers(labels.saturating_sub(4))?;
        let [group, _entity, partition_count, partition] = first_labels;
        if partition_count > 0 && partition > 0 {
            self.contents.partitions_present.insert(partition);
        }
        self.element(tag, kind)?;
        self.contents.assign_latest(kind, 1, &[group]);
        Ok(())
    }
}

/// Version 4, which has a block of nodes and of elements for each entity of the geometry.
impl SectionReader<'_> {
    fn entities(&mut self) -> Result<()> {
        let is_partitioned = self.cursor.section == "PartitionedEntities";
        if is_partitioned {
            self.contents.partitions = Some(self.cursor.size()?);
            let ghosts = self.cursor.size()?;
            self.cursor.skip_integers(ghosts.saturating_mul(2))?;
            // The cells now belong to the partitions' entities, and not to the surfaces themselves.
            self.contents.unmeshed_surfaces.clear();
        }
        let counts = [self.cursor.size()?, self.cursor.size()?, self.cursor.size()?, self.cursor.size()?];
        self.contents.has_volumes |= counts[3] > 0;
        for (dimension, count) in (0..).zip(counts) {
            for _ in 0..count {
                self.entity(dimension, is_partitioned)?;
            }
        }
        Ok(())
    }

    fn entity(&mut self, dimension: i64, is_partitioned: bool) -> Result<()> {
        let number = self.cursor.integer()?;
        let mut is_seam = false;
        if is_partitioned {
            let parent_dimension = self.cursor.integer()?;
            let _parent = self.cursor.integer()?;
            is_seam = parent_dimension != dimension;
            if let [partition] = self.cursor.integers()?[..] {
                self.partition_of.insert(Tag { dimension, number }, partition);
            }
        } else if dimension == 2 {
            self.contents.unmeshed_surfaces.insert(number);
        }
        let has_box = dimension > 0 || self.version == Version::FourZero;
        self.cursor.skip_reals(if has_box { 6 } else { 3 })?;
        let groups = self.cursor.integers()?;
        if dimension > 0 {
            let _bounding_entities = self.cursor.integers()?;
        }
        // A seam between partitions may carry the groups of the surface that it cuts.
        if !is_seam {
            self.entities.insert(Tag { dimension, number }, groups);
        }
        Ok(())
    }

    fn block_count(&mut self) -> Result<i64> {
        let blocks = self.cursor.size()?;
        let _total = self.cursor.size()?;
        if self.version == Version::FourOne {
            let _least_tag = self.cursor.size()?;
            let _greatest_tag = self.cursor.size()?;
        }
        Ok(blocks)
    }

    fn block_entity(&mut self) -> Result<Tag> {
        let first = self.cursor.integer()?;
        let second = self.cursor.integer()?;
        if self.version == Version::FourOne {
            Ok(Tag { dimension: first, number: second })
        } else {
            Ok(Tag { dimension: second, number: first })
        }
    }

    fn node_blocks(&mut self) -> Result<()> {
        for _ in 0..self.block_count()? {
            let entity = self.block_entity()?;
            let is_parametric = self.cursor.integer()? != 0;
            let parameters = if is_parametric { entity.dimension } else { 0 };
            let count = self.cursor.size()?;
            if self.version == Version::FourOne {
                // All the tags come first.
                let tags: Vec<i64> = (0..count).map(|_| self.tag()).collect::<Result<_>>()?;
                for tag in tags {
                    self.node(tag)?;
                    self.cursor.skip_reals(parameters)?;
                }
            } else {
                for _ in 0..count {
                    let tag = self.tag()?;
                    self.node(tag)?;
                    self.cursor.skip_reals(parameters)?;
                }
            }
        }
        Ok(())
    }

    fn element_blocks(&mut self) -> Result<()> {
        self.contents.nodes.index()?;
        for _ in 0..self.block_count()? {
            let entity = self.block_entity()?;
            let kind = self.kind()?;
            let count = self.cursor.size()?;
            for _ in 0..count {
                let tag = self.tag()?;
                self.element(tag, kind)?;
            }
            if entity.dimension == 2 && count > 0 {
                self.contents.unmeshed_surfaces.remove(&entity.number);
            }
            if count > 0
                && let Some(&partition) = self.partition_of.get(&entity)
            {
                self.contents.partitions_present.insert(partition);
            }
            let groups = self.entities.get(&entity).map_or(&[][..], Vec::as_slice);
            self.contents.assign_latest(kind, count as usize, groups);
        }
        Ok(())
    }
}
