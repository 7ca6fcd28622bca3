//! A point that a problem names, and where it lies in the mesh.

use super::names::Names;
use super::node::{Node, Value};
use crate::error::Result;
use crate::mesh::{Location, Locator, Mesh, Point};

const MOVE_INSIDE: &str =
    "move it inside; a hole is outside too, and at degree 1 so is the sliver beyond a curve's chord";

#[derive(Clone, Copy, Debug)]
pub(crate) struct Spot {
    pub point: Point,
    pub location: Location,
}

impl Spot {
    /// `what` names it in an error at this `node`.
    pub(super) fn find(point: Point, locator: &Locator, what: &str, node: &Node) -> Result<Self> {
        match locator.find(point) {
            Some(location) => Ok(Self { point, location }),
            None => Err(node.fail(format!("{what} is outside the mesh")).cure(MOVE_INSIDE)),
        }
    }

    pub fn locations(spots: &[Self]) -> Vec<Location> {
        spots.iter().map(|spot| spot.location).collect()
    }
}

/// `[x, y]`; on a line, `x` or `[x]`.
pub(super) fn read_point(node: &Node, names: &Names, mesh: &Mesh) -> Result<Point> {
    if !mesh.is_line() {
        return names.point(node);
    }
    let x = match &node.value {
        Value::List(items) if items.len() == 1 => &items[0],
        _ => node,
    };
    Ok([names.number(x)?, 0.0])
}
