//! Writes a mesh in the format that a path asks for.

use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use super::folder::write_whole;
use super::grid::Grid;
use super::vtu::Template;
use super::{Access, Folder};
use crate::error::{Error, Result};
use crate::fem::Space;
use crate::mesh::{Mesh, arrays, msh};

impl Mesh {
    /// Writes Gmsh 4.1 to a path that ends in `.msh`, VTK to `.vtu`, and c4n/n4e/dir to a folder.
    ///
    /// # Errors
    /// If the extension is another, if that would replace a file which pide2d did not write, or if the write fails.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let path = path.as_ref();
        let is_folder = path.is_dir() || path.to_string_lossy().ends_with(std::path::is_separator);
        let extension =
            path.extension().filter(|_| !is_folder).map(|extension| extension.to_string_lossy().to_lowercase());
        match extension.as_deref() {
            Some("msh") => make_room(path).and_then(|()| write_whole(path, |out| msh::write(self, out))),
            Some("vtu") => {
                make_room(path)?;
                let grid = Grid::new(&Arc::new(Space::lagrange(&Arc::new(self.clone()), 1, false, &[])));
                write_whole(path, |out| {
                    Template::new(&grid, &[], &[], false)?.write(Vec::new(), &mut String::new(), out)
                })
            }
            None => {
                let (files, folder) = (arrays::write(self)?, Folder::open(path, Access::Exclusive)?);
                folder.require_free(["c4n.txt", "n4e.txt", "dir.txt", "neu.txt"])?;
                files.iter().try_for_each(|(name, text)| folder.write_text(name, text))?;
                folder.remove(|name| name == "neu.txt" && files.iter().all(|file| file.0 != name))
            }
            Some(other) => Err(Error::input(format!("cannot write a mesh as .{other}"))
                .cure("end the name in .msh or .vtu, or in / for a folder of c4n/n4e/dir")),
        }
    }
}

/// Refuses to replace a file without our signature, and makes the folders above a new one.
fn make_room(path: &Path) -> Result<()> {
    let mut start = Vec::new();
    if let Ok(file) = std::fs::File::open(path) {
        file.take(200).read_to_end(&mut start).map_err(|error| Error::read(path, &error))?;
    }
    if !start.is_empty() && !String::from_utf8_lossy(&start).contains(crate::SIGNATURE) {
        return Err(Error::input(format!("{} exists, and pide2d did not write it", path.display()))
            .cure("remove it, or choose another name"));
    }
    path.parent().map_or(Ok(()), std::fs::create_dir_all).map_err(|error| Error::write(path, &error))
}
