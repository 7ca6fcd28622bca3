//! Chooses the reader for a path.

use std::path::Path;

use super::simplices::Mesh;
use super::{arrays, freefem, msh};
use crate::error::{Place, Result};
use crate::text;

impl Mesh {
    /// Reads a Gmsh file of any version, FreeFEM's `.msh`, or a folder of c4n/n4e/dir.
    ///
    /// # Errors
    /// If the file cannot be read, or holds no flat mesh of lines or triangles.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        if path.is_dir() {
            return arrays::read(path, &text::entries(path), &text::read);
        }
        Self::parse(&path.display().to_string(), text::read_bytes(path)?)
    }

    /// The contents of the file `name`.
    pub(crate) fn parse(name: &str, mut bytes: Vec<u8>) -> Result<Self> {
        if text::has_marked_encoding(&bytes) {
            bytes = text::decode(&bytes).into_owned().into_bytes();
        }
        let mesh = if freefem::has_header(&bytes) {
            freefem::parse(name, &text::decode(&bytes))
        } else {
            msh::parse(name, bytes)
        };
        mesh.map_err(|error| error.at(&Place::named(name)))
    }
}
