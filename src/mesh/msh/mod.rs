//! Gmsh's MSH format: versions 1, 2, 4.0 and 4.1, in ASCII and in binary of either byte order.

mod contents;
mod cursor;
mod flatten;
mod foreign;
mod high_order;
mod kinds;
mod nodes;
mod sections;
mod write;

pub(crate) use write::{SIGNATURE, write};

use super::simplices::Mesh;
use crate::error::{Place, Result};
use crate::text;

pub(crate) fn parse(name: &str, mut bytes: Vec<u8>) -> Result<Mesh> {
    if text::has_marked_encoding(&bytes) {
        bytes = text::decode(&bytes).into_owned().into_bytes();
    }
    let place = Place::named(name);
    let contents =
        sections::read(name, &bytes).map_err(|error| foreign::identify(&bytes).unwrap_or(error).at(&place))?;
    drop(bytes);
    contents.into_mesh().map_err(|error| error.at(&place))
}
