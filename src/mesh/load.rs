//! Chooses the reader for a path.

use std::path::Path;

use super::simplices::Mesh;
use super::{arrays, msh};
use crate::error::Result;
use crate::text;

impl Mesh {
    /// Reads a Gmsh file of any version, or a folder of c4n/n4e/dir.
    ///
    /// # Errors
    /// If the file cannot be read, or holds no flat mesh of lines or triangles.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        if path.is_dir() {
            return arrays::read(path);
        }
        msh::parse(&path.display().to_string(), text::read_bytes(path)?)
    }
}
