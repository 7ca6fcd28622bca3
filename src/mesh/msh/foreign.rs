//! Tells what a file is that was taken for a Gmsh mesh and is none.

use crate::error::Error;

/// The error for a file that has none of Gmsh's sections.
pub(super) fn identify(bytes: &[u8]) -> Option<Error> {
    let has = |word: &str| bytes.windows(word.len()).any(|window| window == word.as_bytes());
    if has("$MeshFormat") || has("$NOD") {
        return None;
    }
    let start = String::from_utf8_lossy(&bytes[..bytes.len().min(200)]);
    let first_words: Vec<&str> = start.trim_start().lines().next().unwrap_or_default().split_whitespace().collect();
    let error = if first_words.is_empty() {
        Error::input("the mesh file is empty").cure("mesh the geometry in Gmsh, and save it again")
    } else if first_words[0].starts_with('(') {
        Error::input("this is an ANSYS Fluent mesh, not a Gmsh file")
            .cure("export it in a format that Gmsh or meshio reads, and save that as Gmsh MSH")
    } else if first_words[0] == "MeshVersionFormatted" {
        Error::input("this is a Medit mesh, not a Gmsh file")
            .cure("from FreeFEM, save it with savemesh(Th, \"a.msh\"), which is read as it is")
    } else if has("Point(") || has("SetFactory") {
        Error::input("this is a Gmsh geometry, not a mesh").cure("mesh it first: gmsh -2 FILE.geo")
    } else {
        Error::input("this is not a Gmsh mesh: it has no $MeshFormat section")
            .cure("give a .msh file from Gmsh or FreeFEM, or the folder that holds c4n, n4e and dir")
    };
    Some(error)
}
