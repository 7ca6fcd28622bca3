//! Gmsh's MSH format: versions 1, 2, 4.0 and 4.1, in ASCII and in binary of either byte order.

mod contents;
mod cursor;
mod flatten;
mod foreign;
mod high_order;
mod kinds;
mod nodes;
mod periodic;
mod sections;
mod write;

pub(crate) use write::{SIGNATURE, write};

use super::simplices::Mesh;
use crate::error::Result;

pub(super) fn parse(name: &str, bytes: Vec<u8>) -> Result<Mesh> {
    let contents = sections::read(name, &bytes).map_err(|error| foreign::identify(&bytes).unwrap_or(error))?;
    drop(bytes);
    contents.into_mesh()
}
