//! The layout of each section of an MSH file, in each version.

use std::collections::HashMap;

use nom::number::Endianness;

use super::contents::{Contents, Kind};
use super::cursor::Cursor;
use crate::error::{Error, Result};
use crate::text;

#[derive(Clone, Copy, PartialEq)]
enum Version {
    Two,
    FourZero,
    FourOne,
}

struct Reader<'a> {
    cursor: Cursor<'a>,
    version: Version,
    byte_order: Option<Endianness>,
    /// The physical groups of each entity, by its dimension and tag.
    entities: HashMap<(i64, i64), Vec<i64>>,
    contents: Contents,
}

pub(super) fn read(name: &str, bytes: &[u8]) -> Result<Contents> {
    let reader = |wide_sizes: bool| Reader {
        cursor: Cursor::new(name, bytes, wide_sizes),
        version: Version::Two,
        byte_order: None,
        entities: HashMap::new(),
        contents: Contents::default(),
    };
    let mut first = reader(true);
    match first.sections() {
        Ok(()) => Ok(first.contents),
        // Binary 4.0 has sizes of type `long`, which is 4 bytes on Windows, and does not say so.
        Err(error) if first.version == Version::FourZero && first.byte_order.is_some() => {
            let mut second = reader(false);
            second.sections().map(|()| second.contents).map_err(|_| error)
        }
        Err(error) => Err(error),
    }
}

impl Reader<'_> {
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
                ("NOD" | "Nodes", Version::Two) => self.listed_nodes(false)?,
                ("ParametricNodes", Version::Two) => self.listed_nodes(true)?,
                ("ELM", _) => self.first_version_elements()?,
                ("Elements", Version::Two) => self.listed_elements()?,
                ("Entities", Version::FourZero | Version::FourOne) => self.entities(false)?,
                ("PartitionedEntities", Version::FourZero | Version::FourOne) => self.entities(true)?,
                ("Nodes", _) => self.node_blocks()?,
                ("Elements", _) => self.element_blocks()?,
                _ => {
                    self.contents.periodic |= section == "Periodic";
                    self.cursor.skip_section()?;
                }
            }
            self.cursor.end_section()?;
        }
        if is_gmsh { Ok(()) } else { Err(Error::input("this is not a Gmsh mesh: no line of it is $MeshFormat")) }
    }

    fn format(&mut self) -> Result<()> {
        let (version, binary, size) = (self.cursor.real()?, self.cursor.integer()? != 0, self.cursor.integer()?);
        self.version = match version {
            1.0..3.0 => Version::Two,
            4.0..4.05 => Version::FourZero,
            4.05..5.0 => Version::FourOne,
            _ => {
                return Err(self
                    .cursor
                    .fail(format!("MSH version {version} is not known"))
                    .cure("save it as 4.1 or 2.2"));
            }
        };
        self.cursor.wide_sizes &= size != 4;
        self.cursor.line()?;
        if binary {
            self.cursor.binary = Some(Endianness::Little);
            self.byte_order = Some(match self.cursor.integer()? {
                1 => Endianness::Little,
                0x0100_0000 => Endianness::Big,
                _ => return Err(self.cursor.fail("the binary header is damaged".into()).cure("save the mesh again")),
            });
        }
        Ok(())
    }

    fn names(&mut self) -> Result<()> {
        for _ in 0..self.cursor.size()? {
            let first = self.cursor.integer()?;
            let line = text::decode(self.cursor.line()?);
            let line = line.trim();
            // Version 2.0 gave no dimension.
            let (number, name) = line.split_once(|c: char| c.is_whitespace()).unwrap_or((line, ""));
            let (dimensions, number, name) =
                number.parse().map_or((0..=2, first, line), |number: i64| (first..=first, number, name));
            let name = name.trim().trim_matches(['"', '“', '”']);
            for dimension in dimensions.filter(|_| !name.is_empty()) {
                self.contents.names.insert((dimension, number.saturating_abs()), name.to_owned());
            }
        }
        Ok(())
    }

    /// The count that opens a section of version 2, after which its numbers may be binary.
    fn listed_count(&mut self) -> Result<i64> {
        let count = self.cursor.size()?;
        self.cursor.line()?;
        self.cursor.binary = self.byte_order;
        Ok(count)
    }

    fn node(&mut self, tag: i64) -> Result<()> {
        let point = [self.cursor.real()?, self.cursor.real()?, self.cursor.real()?];
        if !point.iter().all(|coordinate| coordinate.abs() < 1e100) {
            return Err(self.cursor.fail(format!("node {tag} has a coordinate that is not finite, or beyond 1e100")));
        }
        self.contents.add_node(tag, point);
        Ok(())
    }

    fn listed_nodes(&mut self, parametric: bool) -> Result<()> {
        for _ in 0..self.listed_count()? {
            let tag = self.cursor.integer()?;
            self.node(tag)?;
            if parametric {
                let (dimension, _entity) = (self.cursor.integer()?, self.cursor.integer()?);
                self.cursor.skip_reals(dimension % 3)?;
            }
        }
        Ok(())
    }

    fn kind(&mut self) -> Result<Kind> {
        let number = self.cursor.integer()?;
        Kind::of(number).map_err(|(cause, cure)| self.cursor.fail(cause).cure(cure))
    }

    /// Reads one element's nodes, and keeps its corners.
    #[inline]
    fn element(&mut self, tag: i64, kind: Kind) -> Result<()> {
        for index in 0..kind.nodes {
            let node = if self.version == Version::FourOne { self.cursor.size()? } else { self.cursor.integer()? };
            if index < kind.corners && !self.contents.add_corner(kind, node) {
                let cause = format!("element {tag} uses node {node}, which is missing from the file");
                return Err(self.cursor.fail(cause).cure("save the mesh again, with all its nodes"));
            }
        }
        Ok(())
    }

    fn first_version_elements(&mut self) -> Result<()> {
        self.contents.index_nodes()?;
        for _ in 0..self.listed_count()? {
            let (tag, kind) = (self.cursor.integer()?, self.kind()?);
            let (group, _entity, _nodes) = (self.cursor.integer()?, self.cursor.integer()?, self.cursor.integer()?);
            self.element(tag, kind)?;
            self.contents.assign_latest(kind, 1, &[group]);
        }
        Ok(())
    }

    fn listed_elements(&mut self) -> Result<()> {
        self.contents.index_nodes()?;
        let mut left = self.listed_count()?;
        while left > 0 {
            // In binary, one header serves a run of elements; in text, each follows its own tag with it.
            let text_tag = if self.byte_order.is_none() { Some(self.cursor.integer()?) } else { None };
            let kind = self.kind()?;
            let run = if text_tag.is_some() { 1 } else { self.cursor.integer()?.max(0) };
            let labels = self.cursor.integer()?;
            for _ in 0..run {
                let tag = text_tag.map_or_else(|| self.cursor.integer(), Ok)?;
                let group = if labels > 0 { self.cursor.integer()? } else { 0 };
                (1..labels).try_for_each(|_| self.cursor.integer().map(drop))?;
                self.element(tag, kind)?;
                self.contents.assign_latest(kind, 1, &[group]);
            }
            left -= run;
        }
        Ok(())
    }

    fn entities(&mut self, partitioned: bool) -> Result<()> {
        if partitioned {
            self.contents.partitions = self.cursor.size()?;
            let ghosts = self.cursor.size()?;
            (0..ghosts.saturating_mul(2)).try_for_each(|_| self.cursor.integer().map(drop))?;
            // The cells now belong to the partitions' entities, and not to the surfaces themselves.
            self.contents.unmeshed_surfaces.clear();
        }
        let counts = [self.cursor.size()?, self.cursor.size()?, self.cursor.size()?, self.cursor.size()?];
        self.contents.has_volumes |= counts[3] > 0;
        for (dimension, count) in (0..).zip(counts) {
            for _ in 0..count {
                let (tag, mut parent_dimension) = (self.cursor.integer()?, dimension);
                if partitioned {
                    parent_dimension = self.cursor.integer()?;
                    let (_parent, partitions) = (self.cursor.integer()?, self.cursor.integers()?);
                    if let [only] = partitions[..] {
                        self.contents.partitions_present.insert(only);
                    }
                } else if dimension == 2 {
                    self.contents.unmeshed_surfaces.insert(tag);
                }
                self.cursor.skip_reals(if dimension == 0 && self.version == Version::FourOne { 3 } else { 6 })?;
                let groups = self.cursor.integers()?;
                if dimension > 0 {
                    let _bounding_entities = self.cursor.integers()?;
                }
                // A seam between partitions may carry the groups of the surface that it cuts.
                if parent_dimension == dimension {
                    self.entities.insert((dimension, tag), groups);
                }
            }
        }
        Ok(())
    }

    fn block_count(&mut self) -> Result<i64> {
        let blocks = self.cursor.size()?;
        let totals = if self.version == Version::FourOne { 3 } else { 1 };
        (0..totals).try_for_each(|_| self.cursor.size().map(drop))?;
        Ok(blocks)
    }

    /// The dimension and tag of a block's entity.
    fn block_entity(&mut self) -> Result<(i64, i64)> {
        let (first, second) = (self.cursor.integer()?, self.cursor.integer()?);
        Ok(if self.version == Version::FourOne { (first, second) } else { (second, first) })
    }

    fn node_blocks(&mut self) -> Result<()> {
        for _ in 0..self.block_count()? {
            let (dimension, _) = self.block_entity()?;
            let (parametric, count) = (self.cursor.integer()? != 0, self.cursor.size()?);
            let listed_first = if self.version == Version::FourOne { count } else { 0 };
            let mut tags = (0..listed_first).map(|_| self.cursor.size()).collect::<Result<Vec<_>>>()?.into_iter();
            for _ in 0..count {
                let tag = tags.next().map_or_else(|| self.cursor.integer(), Ok)?;
                self.node(tag)?;
                self.cursor.skip_reals(if parametric { dimension } else { 0 })?;
            }
        }
        Ok(())
    }

    fn element_blocks(&mut self) -> Result<()> {
        self.contents.index_nodes()?;
        for _ in 0..self.block_count()? {
            let (entity, kind, count) = (self.block_entity()?, self.kind()?, self.cursor.size()?);
            for _ in 0..count {
                let tag = if self.version == Version::FourOne { self.cursor.size()? } else { self.cursor.integer()? };
                self.element(tag, kind)?;
            }
            if entity.0 == 2 && count > 0 {
                self.contents.unmeshed_surfaces.remove(&entity.1);
            }
            self.contents.assign_latest(kind, count as usize, self.entities.get(&entity).map_or(&[], Vec::as_slice));
        }
        Ok(())
    }
}
