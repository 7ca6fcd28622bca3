//! Gmsh's MSH format: versions 1, 2, 4.0 and 4.1, in ASCII and in binary of either byte order.

mod contents;
mod cursor;
mod flatten;
mod sections;
mod write;

pub(crate) use write::write;

use super::Mesh;
use crate::error::{Error, Place, Result};
use crate::text;

pub(crate) fn parse(name: &str, mut bytes: Vec<u8>) -> Result<Mesh> {
    if text::marked_encoding(&bytes).is_some() {
        bytes = text::decode(&bytes).into_owned().into_bytes();
    }
    let contents = sections::read(name, &bytes).map_err(|error| foreign_format(&bytes).unwrap_or(error));
    drop(bytes);
    contents.and_then(contents::Contents::into_mesh).map_err(|error| error.at(&Place::named(name)))
}

/// Names the format of a file that has none of Gmsh's sections.
fn foreign_format(bytes: &[u8]) -> Option<Error> {
    let has = |word: &str| bytes.windows(word.len()).any(|window| window == word.as_bytes());
    if has("$MeshFormat") || has("$NOD") {
        return None;
    }
    let start = String::from_utf8_lossy(&bytes[..bytes.len().min(200)]);
    let first: Vec<&str> = start.trim_start().lines().next().unwrap_or_default().split_whitespace().collect();
    let (cause, cure) = if first.is_empty() {
        ("the mesh file is empty", "mesh the geometry in Gmsh, and save it again")
    } else if first[0].starts_with('(') {
        (
            "this is an ANSYS Fluent mesh, not a Gmsh file",
            "export it in a format that Gmsh or meshio reads, and save that as Gmsh MSH",
        )
    } else if first.len() == 3 && first.iter().all(|word| word.parse::<u64>().is_ok()) {
        (
            "this is a FreeFEM mesh, not a Gmsh file",
            "use savemesh(Th, \"a.mesh\"), then convert it: gmsh a.mesh -save -o a.msh",
        )
    } else if has("Point(") || has("SetFactory") {
        ("this is a Gmsh geometry, not a mesh", "mesh it first: gmsh -2 FILE.geo")
    } else {
        (
            "this is not a Gmsh mesh: it has no $MeshFormat section",
            "give a .msh file from Gmsh, or the folder that holds c4n, n4e and dir",
        )
    };
    Some(Error::input(cause).cure(cure))
}
