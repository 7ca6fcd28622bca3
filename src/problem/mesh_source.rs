//! The `[mesh]` section: a file or a shape, and its refinement.

use super::input_files::InputFiles;
use super::keys::OF_ANY_MESH;
use super::names::Names;
use super::node::{Node, Value};
use super::regions::{self, RegionRule};
use crate::error::{Advice, Error, Result};
use crate::fem::Symmetry;
use crate::format::short;
use crate::limits;
use crate::linalg::largest;
use crate::mesh::{Bounds, EdgeShape, Interval, Mesh, Point, Polygon, ReferenceCell, Shape, difference, distance};

#[derive(Clone, Copy)]
pub(super) struct ShapeKind {
    pub name: &'static str,
    /// Beyond `OF_ANY_MESH`.
    keys: &'static [&'static str],
}

pub(super) const SHAPES: [ShapeKind; 5] = [
    ShapeKind { name: "interval", keys: &["from", "to", "cells", "size", "layer_width", "grading"] },
    ShapeKind { name: "rectangle", keys: &["from", "to", "cells", "size"] },
    ShapeKind { name: "lshape", keys: &["size"] },
    ShapeKind { name: "disk", keys: &["radius", "centre", "size"] },
    ShapeKind { name: "polygon", keys: &["points", "holes", "names", "size"] },
];
/// Without `size` or `cells`, about this many edges span a shape.
const DEFAULT_DIVISIONS: f64 = 20.0;
/// Any more would be past the limit on cells, and is better refused by that.
const MOST_REFINEMENTS: usize = 60;
/// Within these, areas neither overflow nor underflow.
const SPANS: std::ops::Range<f64> = 1e-100..1e100;
/// Successive points of a polygon are one if they differ by this share of its coordinates, which is rounding.
const COINCIDENT: f64 = 1e-14;
/// A mesh may reach across its axis by this share of its width, which allows for rounded coordinates.
const AXIS_ROUNDING: f64 = 1e-10;

pub(super) struct MeshSource<'a> {
    pub section: &'a Node,
    pub names: &'a Names,
    pub files: &'a InputFiles,
    /// Of the elements, which a layer's width may use.
    pub degree: usize,
    pub outline: EdgeShape,
    /// A shape gets nodes along their cuts.
    pub regions: &'a [RegionRule<'a>],
    /// Whether a shape's sides must get matching nodes.
    pub is_periodic: bool,
    /// Refinements beyond the file's own, for a study.
    pub extra_refinements: usize,
    /// What a cell will cost in all, so that a mesh too large to use is never made.
    pub bytes_per_cell: &'a dyn Fn(ReferenceCell) -> f64,
}

pub(super) fn no_mesh() -> Error {
    Error::input("no mesh is given").cure(Advice::GiveAMesh)
}

impl MeshSource<'_> {
    /// The mesh, from `given` if there is one.
    pub fn mesh(&self, given: Option<&Mesh>) -> Result<Mesh> {
        let section = self.section;
        section.exclude("file", "shape")?;
        let own_refinements = section.read_or("refine", 0, |node| self.names.count(node, 0, MOST_REFINEMENTS))?;
        let refinements = own_refinements + self.extra_refinements;
        let mesh = if let Some(mesh) = given {
            mesh.clone()
        } else if let Some(file) = section.get("file") {
            self.refuse_other_keys("a mesh file", &[])?;
            self.files.mesh(&self.names.path(file)?).map_err(|error| error.at(&file.place))?
        } else if let Some(shape) = section.get("shape") {
            return self.mesh_of_shape(shape, refinements);
        } else {
            return Err(no_mesh().at(&section.place));
        };
        let warnings = mesh.warnings.clone();
        let room = self.require_room(mesh.reference, mesh.cell_count() as f64, refinements);
        let refined = room.and_then(|()| mesh.refined(refinements, self.outline));
        refined.map_err(|error| error.at(&section.get("file").unwrap_or(section).place).after(&warnings))
    }

    fn mesh_of_shape(&self, node: &Node, mut refinements: usize) -> Result<Mesh> {
        let ShapeKind { name, keys } = node.choice(&SHAPES, |kind| kind.name)?;
        self.refuse_other_keys(&format!("the shape `{name}`"), keys)?;
        self.section.exclude("size", "cells")?;
        let shape = match name {
            // An interval is made with its refinements, since its layer's width may depend on its cells.
            "interval" => Shape::Interval(self.interval(std::mem::take(&mut refinements))?),
            "rectangle" => self.rectangle()?,
            "lshape" => Shape::Polygon(Polygon::lshape(self.size(2.0)?)),
            "disk" => self.disk()?,
            _ => Shape::Polygon(self.polygon()?),
        };
        self.require_room(shape.reference(), shape.cell_count(), refinements)?;
        let mesh = shape.mesh(&regions::cuts(self.regions, shape.bounds()), self.is_periodic);
        let mesh = mesh.map_err(|error| error.at(&self.section.get("points").unwrap_or(node).place))?;
        mesh.refined(refinements, self.outline)
    }

    fn require_room(&self, reference: ReferenceCell, cells: f64, refinements: usize) -> Result<()> {
        let section = self.section;
        let culprit = section.get("refine").or(section.get("size")).or(section.get("cells")).unwrap_or(section);
        limits::require_cells(cells * reference.growth(refinements), (self.bytes_per_cell)(reference))
            .map_err(|error| error.at(&culprit.place))
    }

    fn refuse_other_keys(&self, what: &str, keys: &[&str]) -> Result<()> {
        for (key, node) in self.section.entries() {
            if ![keys, OF_ANY_MESH, &["file", "shape"]].concat().contains(&key.as_str()) {
                let error = Error::input(format!("`{key}` does not apply to {what}")).at(&node.key_place);
                if keys.is_empty() {
                    return Err(error.cure("use `refine` to make it finer"));
                }
                return Err(error.cure(format!("its keys are {}", keys.join(", "))));
            }
        }
        Ok(())
    }

    fn number_or(&self, key: &str, default: f64) -> Result<f64> {
        self.section.read_or(key, default, |node| self.names.number(node))
    }

    fn positive_or(&self, key: &str, default: f64) -> Result<f64> {
        self.section.read_or(key, default, |node| self.names.positive(node))
    }

    fn point_or(&self, key: &str, default: Point) -> Result<Point> {
        self.section.read_or(key, default, |node| self.names.point(node))
    }

    fn cell_count(&self, node: &Node) -> Result<usize> {
        self.names.count(node, 1, limits::CELLS)
    }

    /// The edge length to aim at, on a shape that is `span` across.
    fn size(&self, span: f64) -> Result<f64> {
        if !SPANS.contains(&span) {
            let cause = "the shape has no extent, or one beyond 1e100";
            return Err(self.section.fail(cause).cure("`to` must be greater than `from`"));
        }
        self.positive_or("size", span / DEFAULT_DIVISIONS)
    }

    fn interval(&self, refinements: usize) -> Result<Interval> {
        let from = self.number_or("from", 0.0)?;
        let to = self.number_or("to", 1.0)?;
        let by_size = pieces_of(to - from, self.size(to - from)?);
        let unrefined = self.section.read_or("cells", by_size, |node| Ok(self.cell_count(node)? as f64))?;
        let cells = unrefined * ReferenceCell::Line.growth(refinements);

        let mut layer_width = None;
        if let Some(node) = self.section.get("layer_width") {
            if cells % 2.0 != 0.0 {
                let cause = format!("half of the cells lie in the layer, so {cells} will not do");
                return Err(node.fail(cause).cure("use an even number"));
            }
            layer_width = Some(self.names.with(&[("cells", cells), ("degree", self.degree as f64)]).positive(node)?);
        }
        let grading = self.positive_or("grading", 1.0)?;
        let cells_per_original = ReferenceCell::Line.growth(refinements) as usize;
        Ok(Interval { from, to, cells: cells as usize, layer_width, grading, cells_per_original })
    }

    fn rectangle(&self) -> Result<Shape> {
        let corners = [self.point_or("from", [0.0, 0.0])?, self.point_or("to", [1.0, 1.0])?];
        let [width, height] = difference(corners[1], corners[0]);
        // Only to refuse a side that has no length.
        self.size(width.min(height))?;
        let Some(node) = self.section.get("cells") else {
            let size = self.size(width.max(height))?;
            if regions::cuts(self.regions, Bounds::of(corners)).is_empty() {
                return Ok(Shape::Polygon(Polygon::rectangle(corners, size)));
            }
            // A grid follows a thin layer with long cells, where well-shaped ones would be as small as it is thin.
            return Ok(Shape::Grid { corners, squares: [width, height].map(|side| pieces_of(side, size) as usize) });
        };
        let squares = match &node.value {
            Value::List(items) if items.len() == 2 => [self.cell_count(&items[0])?, self.cell_count(&items[1])?],
            Value::List(_) => return Err(node.expected("[nx, ny]")),
            _ => [self.cell_count(node)?; 2],
        };
        Ok(Shape::Grid { corners, squares })
    }

    fn disk(&self) -> Result<Shape> {
        let radius = self.positive_or("radius", 1.0)?;
        Ok(Shape::Disk { centre: self.point_or("centre", [0.0, 0.0])?, radius, size: self.size(2.0 * radius)? })
    }

    fn polygon(&self) -> Result<Polygon> {
        let outline = self.ring(self.section.require("points", "[[0, 0], [1, 0], [0, 1]]")?)?;
        let from_first: Vec<Point> = outline.iter().map(|&point| difference(point, outline[0])).collect();
        let mut polygon = Polygon::walled(outline, self.size(largest(from_first.as_flattened()))?);
        if let Some(holes) = self.section.get("holes") {
            for hole in holes.list("a list of polygons")? {
                polygon.rings.push(self.ring(hole)?);
            }
        }
        if let Some(node) = self.section.get("names") {
            let wanted = format!("a list of {} names, one for the edge after each point", polygon.names.len());
            let given = node.list(&wanted)?;
            if given.len() != polygon.names.len() {
                return Err(node.expected(&wanted));
            }
            for (name, given) in polygon.names.iter_mut().zip(given) {
                if !given.text()?.is_empty() {
                    *name = given.text()?.to_owned();
                }
            }
        }
        Ok(polygon)
    }

    /// A closed ring, whose first point may be repeated at its end.
    fn ring(&self, node: &Node) -> Result<Vec<Point>> {
        let mut ring = Vec::new();
        for point in node.list("a list of points [[x, y], ...]")? {
            ring.push(self.names.point(point)?);
        }
        let rounding = COINCIDENT * largest(ring.as_flattened());
        ring.dedup_by(|a, b| distance(*a, *b) <= rounding);
        if let [first, .., last] = ring[..]
            && distance(first, last) <= rounding
        {
            ring.pop();
        }
        if ring.len() < 3 {
            return Err(node.expected("a list of three different points or more"));
        }
        Ok(ring)
    }
}

/// A length that is a whole number of sizes, but for rounding, gets no further piece.
fn pieces_of(length: f64, size: f64) -> f64 {
    (length / size * (1.0 - 1e-9)).ceil().max(1.0)
}

/// What `curved` asks for, if it is given.
pub(super) fn read_outline(root: &Node) -> Result<Option<EdgeShape>> {
    let Some(node) = root.get("mesh").and_then(|section| section.get("curved")) else { return Ok(None) };
    Ok(Some(if node.flag()? { EdgeShape::Curved } else { EdgeShape::Straight }))
}

/// What body the mesh stands for.
pub(super) fn read_symmetry(root: &Node, mesh: &Mesh) -> Result<Symmetry> {
    let section = root.get("mesh").unwrap_or(Node::EMPTY);
    let if_set = |key: &str| -> Result<Option<&Node>> {
        section.get(key).map_or(Ok(None), |node| Ok(node.flag()?.then_some(node)))
    };
    let (node, symmetry, problem) = match [if_set("axisymmetric")?, if_set("spherical")?] {
        [None, None] => return Ok(Symmetry::Planar),
        [Some(node), None] => (node, Symmetry::Axial, "an axisymmetric problem"),
        [None, Some(node)] => (node, Symmetry::Spherical, "a spherical problem"),
        [Some(_), Some(node)] => {
            let cure = "keep one: on a line mesh, axisymmetric is a cylinder, and spherical a ball";
            return Err(node.fail("[mesh] is both axisymmetric and spherical").cure(cure));
        }
    };
    if symmetry == Symmetry::Spherical && !mesh.is_line() {
        let cure = "use shape = \"interval\" for the radius; or a half disk with axisymmetric = true";
        return Err(node.fail("`spherical` needs a line mesh, but this one has triangles").cure(cure));
    }
    let bounds = mesh.bounds();
    if bounds.low[0] < -AXIS_ROUNDING * bounds.width(0) {
        let least = short(bounds.low[0]);
        let cause = format!("x is the radius of {problem}, but the mesh reaches x = {least}, which is negative");
        return Err(node.fail(cause).cure("mesh only the half with x >= 0, with the axis or the centre at x = 0"));
    }
    Ok(symmetry)
}
