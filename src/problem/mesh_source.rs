//! The `[mesh]` section: a file or a shape, and its refinement.

use super::document::{Node, Value};
use super::names::Names;
use crate::error::{Error, Result};
use crate::limits;
use crate::mesh::{Interval, Mesh, Point, Polygon, Shape};

/// Each shape and its keys.
pub(super) const SHAPES: [(&str, &[&str]); 5] = [
    ("interval", &["from", "to", "cells", "size", "layer_width", "grading"]),
    ("rectangle", &["from", "to", "cells", "size"]),
    ("lshape", &["size"]),
    ("disk", &["radius", "centre", "size"]),
    ("polygon", &["points", "holes", "names", "size"]),
];
/// Without `size` or `cells`, about this many edges span a shape.
const DEFAULT_DIVISIONS: f64 = 20.0;

pub(super) struct MeshSource<'a> {
    pub section: &'a Node,
    pub names: &'a Names,
    pub degree: usize,
    /// Refinements beyond the file's own, for a study.
    pub extra_refinements: usize,
    /// What a cell of each dimension will cost in all, so that a mesh too large to use is never made.
    pub bytes_per_cell: [f64; 2],
}

impl MeshSource<'_> {
    /// The mesh, from `given` if there is one.
    pub fn mesh(&self, given: Option<&Mesh>) -> Result<Mesh> {
        let section = self.section;
        section.exclude("file", "shape")?;
        let refine = section.get("refine");
        let refinements = self.extra_refinements + refine.map_or(Ok(0), |node| self.names.count(node, 0, 60))?;
        let fits = |cells: f64, dimension: usize, refinements: usize| {
            limits::require_cells(cells * ((dimension * refinements) as f64).exp2(), self.bytes_per_cell[dimension - 1])
                .map_err(|error| {
                    error.at(&refine.or(section.get("size")).or(section.get("cells")).unwrap_or(section).place)
                })
        };
        let mesh = match (given, section.get("file"), section.get("shape")) {
            (Some(mesh), ..) => mesh.clone(),
            (_, Some(file), _) => {
                self.refuse_other_keys("a mesh file", &[])?;
                Mesh::load(self.names.path(file)?).map_err(|error| error.at(&file.place))?
            }
            (_, _, Some(node)) => {
                let (name, keys) = node.choice(&SHAPES.map(|shape| (shape.0, shape)))?;
                self.refuse_other_keys(&format!("the shape `{name}`"), keys)?;
                // An interval is made anew, since its layer's width may depend on its cells.
                let (doublings, refinements) = if name == "interval" { (refinements, 0) } else { (0, refinements) };
                let shape = self.shape(name, doublings)?;
                fits(shape.cell_count(), shape.dimension(), refinements)?;
                return shape
                    .mesh()
                    .map_err(|error| error.at(&section.get("points").unwrap_or(node).place))?
                    .refined(refinements);
            }
            _ => return Err(no_mesh().at(&section.place)),
        };
        fits(mesh.cell_count() as f64, mesh.dimension, refinements)?;
        mesh.refined(refinements)
    }

    fn refuse_other_keys(&self, what: &str, keys: &[&str]) -> Result<()> {
        let applies = |key: &str| keys.contains(&key) || ["file", "shape", "refine", "axisymmetric"].contains(&key);
        let Some((key, node)) = self.section.entries().iter().find(|entry| !applies(&entry.0)) else { return Ok(()) };
        let cure = if keys.is_empty() {
            "use `refine` to make it finer".into()
        } else {
            format!("its keys are {}", keys.join(", "))
        };
        Err(Error::input(format!("`{key}` does not apply to {what}")).at(&node.key_place).cure(cure))
    }

    fn or<T>(&self, key: &str, default: T, read: impl FnOnce(&Names, &Node) -> Result<T>) -> Result<T> {
        self.section.get(key).map_or(Ok(default), |node| read(self.names, node))
    }

    fn size(&self, span: f64) -> Result<f64> {
        if !(1e-100..1e100).contains(&span) {
            return Err(self
                .section
                .fail("the shape has no extent, or one beyond 1e100")
                .cure("`to` must be greater than `from`"));
        }
        self.or("size", span / DEFAULT_DIVISIONS, Names::positive)
    }

    fn shape(&self, name: &str, doublings: usize) -> Result<Shape> {
        self.section.exclude("size", "cells")?;
        Ok(match name {
            "interval" => Shape::Interval(self.interval(doublings)?),
            "rectangle" => self.rectangle()?,
            "lshape" => Shape::Polygon(Polygon::lshape(self.size(2.0)?)),
            "disk" => {
                let radius = self.or("radius", 1.0, Names::positive)?;
                Shape::Disk {
                    centre: self.or("centre", [0.0; 2], Names::point)?,
                    radius,
                    size: self.size(2.0 * radius)?,
                }
            }
            _ => Shape::Polygon(self.polygon()?),
        })
    }

    fn interval(&self, doublings: usize) -> Result<Interval> {
        let ends = [self.or("from", 0.0, Names::number)?, self.or("to", 1.0, Names::number)?];
        let by_size = ((ends[1] - ends[0]) / self.size(ends[1] - ends[0])? * (1.0 - 1e-9)).ceil();
        let cells = self.or("cells", by_size, |names, node| Ok(names.count(node, 1, limits::CELLS)? as f64))?
            * (doublings as f64).exp2();
        let with_counts = self.names.with(&[("cells", cells), ("degree", self.degree as f64)]);
        let layer_width = self.or("layer_width", None, |_, node| match cells % 2.0 {
            0.0 => with_counts.positive(node).map(Some),
            _ => Err(node
                .fail(format!("half of the cells lie in the layer, so {cells} will not do"))
                .cure("use an even number")),
        })?;
        Ok(Interval { ends, cells: cells as usize, layer_width, grading: self.or("grading", 1.0, Names::positive)? })
    }

    fn rectangle(&self) -> Result<Shape> {
        let corners = [self.or("from", [0.0; 2], Names::point)?, self.or("to", [1.0; 2], Names::point)?];
        let [width, height] = crate::mesh::difference(corners[1], corners[0]);
        self.size(width.min(height))?;
        let Some(node) = self.section.get("cells") else {
            return Ok(Shape::Polygon(Polygon::rectangle(corners, self.size(width.max(height))?)));
        };
        let count = |node: &Node| self.names.count(node, 1, limits::CELLS);
        let cells = match &node.value {
            Value::List(items) if items.len() == 2 => [count(&items[0])?, count(&items[1])?],
            Value::List(_) => return Err(node.expected("[nx, ny]")),
            _ => [count(node)?; 2],
        };
        Ok(Shape::Grid { corners, cells })
    }

    fn polygon(&self) -> Result<Polygon> {
        let outline = self.ring(self.section.require("points", "[[0, 0], [1, 0], [0, 1]]")?)?;
        let span = |axis: usize| outline.iter().map(|point| (point[axis] - outline[0][axis]).abs()).fold(0.0, f64::max);
        let size = self.size(span(0).max(span(1)))?;
        let mut polygon = Polygon::walled(outline, size);
        for hole in self.section.get("holes").map_or(Ok(&[][..]), |node| node.list("a list of polygons"))? {
            polygon.rings.push(self.ring(hole)?);
        }
        if let Some(node) = self.section.get("names") {
            let wanted = format!("a list of {} names, one for the edge after each point", polygon.names.len());
            let names = Some(node.list(&wanted)?)
                .filter(|names| names.len() == polygon.names.len())
                .ok_or_else(|| node.expected(&wanted))?;
            polygon.names = names
                .iter()
                .map(|name| name.text().map(|name| if name.is_empty() { "wall" } else { name }.into()))
                .collect::<Result<_>>()?;
        }
        Ok(polygon)
    }

    /// A closed ring, whose first point may be repeated at its end.
    fn ring(&self, node: &Node) -> Result<Vec<Point>> {
        let points = node.list("a list of points [[x, y], ...]")?.iter().map(|point| self.names.point(point));
        let mut ring = points.collect::<Result<Vec<_>>>()?;
        let size = crate::linalg::largest(ring.as_flattened());
        let coincide = |a: Point, b: Point| crate::mesh::length(crate::mesh::difference(a, b)) <= 1e-14 * size;
        ring.dedup_by(|a, b| coincide(*a, *b));
        if matches!(ring[..], [first, .., last] if coincide(first, last)) {
            ring.pop();
        }
        if ring.len() < 3 { Err(node.expected("a list of three different points or more")) } else { Ok(ring) }
    }
}

pub(super) fn no_mesh() -> Error {
    Error::input("no mesh is given").cure("give --mesh FILE or --mesh lshape; or, in [mesh], a file or a shape")
}
