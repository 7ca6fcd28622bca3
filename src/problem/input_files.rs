//! The files that a problem is made from: its own, its tables and its mesh.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use crate::error::{Advice, Error, Result};
use crate::mesh::Mesh;
use crate::{limits, text};

/// Reads each file anew whenever it is asked for, unless it was made by `read_once`.
#[derive(Clone, Debug, Default)]
pub(super) struct InputFiles {
    texts: Option<Kept<String>>,
    meshes: Option<Kept<Mesh>>,
}

/// What each file gave when it was first read. Clones share it.
type Kept<T> = Arc<Mutex<HashMap<PathBuf, Result<T>>>>;

impl InputFiles {
    /// It and its clones keep what they read, so that all the problems made from them see the same files.
    pub fn read_once() -> Self {
        Self { texts: Some(Kept::default()), meshes: Some(Kept::default()) }
    }

    pub fn problem(&self, path: &Path) -> Result<String> {
        read_or_recall(self.texts.as_ref(), path, read_problem_file)
    }

    pub fn table(&self, path: &Path) -> Result<String> {
        read_or_recall(self.texts.as_ref(), path, text::read)
    }

    pub fn mesh(&self, path: &Path) -> Result<Mesh> {
        read_or_recall(self.meshes.as_ref(), path, |path| Mesh::load(path))
    }
}

fn read_or_recall<T: Clone>(kept: Option<&Kept<T>>, path: &Path, read: impl Fn(&Path) -> Result<T>) -> Result<T> {
    let Some(kept) = kept else { return read(path) };
    let lock = || kept.lock().unwrap_or_else(PoisonError::into_inner);
    if let Some(known) = lock().get(path) {
        return known.clone();
    }
    // Not under the lock: reading a mesh hands work to the thread pool, which may be running another reader.
    let contents = read(path);
    lock().entry(path.to_owned()).or_insert(contents).clone()
}

fn read_problem_file(path: &Path) -> Result<String> {
    let name = path.display();
    if path.is_dir() || path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("msh")) {
        return Err(Error::input(format!("{name} is not a problem file")).cure(Advice::GiveItAsAMesh(path.to_owned())));
    }
    if path.metadata().is_ok_and(|file| file.len() > limits::PROBLEM_FILE_BYTES) {
        let cause = format!("{name} is too large for a problem file: the limit is 1 MiB");
        return Err(Error::input(cause).cure("move data into [tables]"));
    }
    text::read(path)
}
