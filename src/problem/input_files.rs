//! The files that a problem is made from: its own, its tables and its mesh.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use crate::error::{Advice, Error, Result};
use crate::mesh::{Mesh, arrays};
use crate::{limits, text};

/// Reads each file anew whenever it is asked for, unless it keeps them.
#[derive(Clone, Debug, Default)]
pub(super) struct InputFiles {
    /// Clones share it, so that all the problems made from them see the same files.
    kept: Option<Arc<KeptFiles>>,
}

#[derive(Debug, Default)]
struct KeptFiles {
    contents: Mutex<BTreeMap<PathBuf, Vec<u8>>>,
    /// So that none is parsed twice.
    meshes: Mutex<BTreeMap<PathBuf, Mesh>>,
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl InputFiles {
    /// It takes these `contents` for their files, and keeps what any other file holds when it is first read.
    pub fn keeping(contents: BTreeMap<PathBuf, Vec<u8>>) -> Self {
        Self { kept: Some(Arc::new(KeptFiles { contents: Mutex::new(contents), ..KeptFiles::default() })) }
    }

    pub fn contents(&self) -> BTreeMap<PathBuf, Vec<u8>> {
        match &self.kept {
            Some(kept) => lock(&kept.contents).clone(),
            None => BTreeMap::new(),
        }
    }

    pub fn problem(&self, path: &Path) -> Result<String> {
        if self.recall(path).is_none() {
            check_problem_file(path)?;
        }
        self.text(path)
    }

    pub fn text(&self, path: &Path) -> Result<String> {
        Ok(text::decode(&self.bytes(path)?).into_owned())
    }

    pub fn mesh(&self, path: &Path) -> Result<Mesh> {
        let Some(kept) = &self.kept else { return Mesh::load(path) };
        if let Some(known) = lock(&kept.meshes).get(path) {
            return Ok(known.clone());
        }
        // Not under a lock: reading a mesh hands work to the thread pool, which may be running another reader.
        let within: Vec<PathBuf> =
            lock(&kept.contents).keys().filter(|file| file.parent() == Some(path)).cloned().collect();
        let read_text = |file: &Path| self.text(file);
        let mesh = if path.is_dir() {
            arrays::read(path, &text::entries(path), &read_text)?
        } else if !within.is_empty() {
            arrays::read(path, &within, &read_text)?
        } else {
            Mesh::parse(&path.display().to_string(), self.bytes(path)?)?
        };
        Ok(lock(&kept.meshes).entry(path.to_owned()).or_insert(mesh).clone())
    }

    fn recall(&self, path: &Path) -> Option<Vec<u8>> {
        lock(&self.kept.as_ref()?.contents).get(path).cloned()
    }

    fn bytes(&self, path: &Path) -> Result<Vec<u8>> {
        if let Some(known) = self.recall(path) {
            return Ok(known);
        }
        let bytes = text::read_bytes(path)?;
        match &self.kept {
            Some(kept) => Ok(lock(&kept.contents).entry(path.to_owned()).or_insert(bytes).clone()),
            None => Ok(bytes),
        }
    }
}

fn check_problem_file(path: &Path) -> Result<()> {
    let name = path.display();
    if path.is_dir() || path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("msh")) {
        return Err(Error::input(format!("{name} is not a problem file")).cure(Advice::GiveItAsAMesh(path.to_owned())));
    }
    if path.metadata().is_ok_and(|file| file.len() > limits::PROBLEM_FILE_BYTES) {
        let cause = format!("{name} is too large for a problem file: the limit is 1 MiB");
        return Err(Error::input(cause).cure("move data into [tables]"));
    }
    Ok(())
}
