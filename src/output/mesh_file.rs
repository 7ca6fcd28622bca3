//! Writes a mesh in the format that a path asks for.

use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use super::folder::{Access, Folder, write_whole};
use super::grid::Grid;
use super::vtu::Template;
use crate::error::{Error, Result};
use crate::fem::{Element, Layout, Space, Symmetry};
use crate::mesh::{Mesh, SIGNATURE, arrays, msh};

/// The signature stands within this many bytes of a file's start.
const HEAD: u64 = 200;

impl Mesh {
    /// Writes Gmsh 4.1 to a path that ends in `.msh`, VTK to `.vtu`, and c4n/n4e/dir to a folder.
    ///
    /// # Errors
    /// If the extension is another, if that would replace a file which pide2d did not write, or if the write fails.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let path = path.as_ref();
        let is_folder = path.is_dir() || path.to_string_lossy().ends_with(std::path::is_separator);
        let extension = match path.extension() {
            Some(extension) if !is_folder => extension.to_string_lossy().to_lowercase(),
            _ => return self.save_arrays(path),
        };
        match extension.as_str() {
            "msh" => {
                make_room(path)?;
                write_whole(path, |out| msh::write(self, out))
            }
            "vtu" => {
                make_room(path)?;
                self.save_vtu(path)
            }
            other => Err(Error::input(format!("cannot write a mesh as .{other}"))
                .cure("end the name in .msh or .vtu, or in / for a folder of c4n/n4e/dir")),
        }
    }

    fn save_vtu(&self, path: &Path) -> Result<()> {
        let element = Element::Lagrange { cell: self.reference, degree: 1 };
        let space = Space::new(&Arc::new(self.clone()), Symmetry::Planar, element, Layout::default());
        let grid = Grid::new(&Arc::new(space));
        write_whole(path, |out| {
            let template = Template::new(&grid, &[], &[], false)?;
            template.write(Vec::new(), &mut String::new(), out)
        })
    }

    fn save_arrays(&self, path: &Path) -> Result<()> {
        let files = arrays::write(self)?;
        let folder = Folder::open(path, Access::Exclusive)?;
        folder.require_free(["c4n.txt", "n4e.txt", "dir.txt", "neu.txt"])?;
        for (name, text) in &files {
            folder.write_text(name, text)?;
        }
        // An earlier mesh may have left one that this mesh lacks.
        let has_neumann = files.iter().any(|&(name, _)| name == "neu.txt");
        folder.remove(|name| name == "neu.txt" && !has_neumann)
    }
}

/// Refuses to replace a file without our signature, and makes the folders above a new one.
fn make_room(path: &Path) -> Result<()> {
    let mut start = Vec::new();
    if let Ok(file) = std::fs::File::open(path) {
        file.take(HEAD).read_to_end(&mut start).map_err(|error| Error::read(path, &error))?;
    }
    if !start.is_empty() && !String::from_utf8_lossy(&start).contains(SIGNATURE) {
        return Err(Error::input(format!("{} exists, and pide2d did not write it", path.display()))
            .cure("remove it, or choose another name"));
    }
    if let Some(folder) = path.parent() {
        std::fs::create_dir_all(folder).map_err(|error| Error::write(path, &error))?;
    }
    Ok(())
}
