//! An output folder, in which files appear whole and only our own are ever replaced.
//!
//! A hidden manifest names each file before it is written. The lock on the manifest keeps two runs apart.

use std::collections::HashSet;
use std::fs::{self, File, OpenOptions, TryLockError};
use std::io::{self, BufWriter, Read, Seek, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::error::{Error, Result};
use crate::text;

const MANIFEST: &str = ".pide2d-files";

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Access {
    Exclusive,
    /// Beside other shares of one study.
    Shared,
}

pub(crate) struct Folder {
    path: PathBuf,
    access: Access,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    manifest: Option<File>,
    ours: HashSet<String>,
}

impl State {
    fn reload(&mut self) -> io::Result<()> {
        let (Some(manifest), mut bytes) = (&mut self.manifest, Vec::new()) else { return Ok(()) };
        manifest.rewind()?;
        manifest.read_to_end(&mut bytes)?;
        let is_plain = |name: &&str| Path::new(name).file_name().is_some_and(|plain| plain == *name);
        self.ours = String::from_utf8_lossy(&bytes).lines().filter(is_plain).map(String::from).collect();
        Ok(())
    }

    fn append(&mut self, lines: &str) -> io::Result<()> {
        self.manifest.iter_mut().try_for_each(|manifest| manifest.write_all(lines.as_bytes()))
    }
}

impl Drop for State {
    /// Closing is not enough while a process that another thread is starting still has the file open.
    fn drop(&mut self) {
        self.manifest.iter().for_each(|manifest| drop(manifest.unlock()));
    }
}

/// Writes beside `path` and then renames, so that the file appears whole or not at all.
pub(super) fn write_whole(path: &Path, fill: impl FnOnce(&mut BufWriter<File>) -> io::Result<()>) -> Result<()> {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    // Shares on different machines may have the same process number.
    let unique = std::hash::BuildHasher::hash_one(&std::hash::RandomState::new(), std::process::id());
    let partial = path.with_file_name(format!(".{name}.{unique:016x}.partial"));
    let written = File::create_new(&partial).and_then(|file| {
        let mut out = BufWriter::with_capacity(1 << 16, file);
        fill(&mut out)?;
        out.flush()?;
        drop(out);
        fs::rename(&partial, path)
    });
    written.map_err(|error| {
        fs::remove_file(&partial).ok();
        Error::write(path, &error)
    })
}

impl Folder {
    /// Locks the folder if it holds results. Nothing is made before the first write.
    pub fn open(path: &Path, access: Access) -> Result<Self> {
        if path.exists() && !path.is_dir() {
            return Err(Error::input(format!("{} is a file, not a folder", path.display()))
                .cure("choose another place with -o"));
        }
        let folder = Self { path: path.to_owned(), access, state: Mutex::default() };
        if folder.path_of(MANIFEST).exists() {
            folder.lock(&mut folder.state())?;
        }
        Ok(folder)
    }

    pub fn path_of(&self, name: &str) -> PathBuf {
        self.path.join(name)
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn lock(&self, state: &mut State) -> Result<()> {
        if state.manifest.is_some() {
            return Ok(());
        }
        let failed = |error: io::Error| Error::write(&self.path, &error);
        fs::create_dir_all(&self.path).map_err(failed)?;
        let manifest =
            OpenOptions::new().read(true).append(true).create(true).open(self.path_of(MANIFEST)).map_err(failed)?;
        // Any other failure means a file system without locks, as some clusters have.
        let outcome = if self.access == Access::Shared { manifest.try_lock_shared() } else { manifest.try_lock() };
        if let Err(TryLockError::WouldBlock) = outcome {
            return Err(Error::input(format!("{} is in use: another run holds its lock", self.path.display()))
                .cure("wait for that run to end, or choose another folder with -o"));
        }
        state.manifest = Some(manifest);
        state.reload().map_err(failed)
    }

    /// Makes and locks the folder.
    pub fn create(&self) -> Result<()> {
        self.lock(&mut self.state())
    }

    /// Refuses names that someone else's files have.
    pub fn require_free(&self, names: impl IntoIterator<Item = impl AsRef<str>>) -> Result<()> {
        let mut state = self.state();
        for name in names {
            let (name, path) = (name.as_ref(), self.path_of(name.as_ref()));
            // Another share may have written it since we last looked.
            let mut is_ours = || state.ours.contains(name) || state.reload().is_ok() && state.ours.contains(name);
            if path.symlink_metadata().is_ok() && !is_ours() {
                return Err(Error::input(format!("{} exists, and pide2d did not write it there", path.display()))
                    .cure("move it away, or choose another folder with -o"));
            }
        }
        Ok(())
    }

    pub fn write(&self, name: &str, fill: impl FnOnce(&mut BufWriter<File>) -> io::Result<()>) -> Result<()> {
        self.create()?;
        self.require_free([name])?;
        let mut state = self.state();
        if state.ours.insert(name.to_owned()) {
            state.append(&format!("{name}\n")).map_err(|error| Error::write(&self.path_of(name), &error))?;
        }
        drop(state);
        write_whole(&self.path_of(name), fill)
    }

    pub fn write_text(&self, name: &str, text: &str) -> Result<()> {
        self.write(name, |out| out.write_all(text.as_bytes()))
    }

    /// Removes those of our files that are `unwanted`, and what a killed run left half written.
    pub fn remove(&self, unwanted: impl Fn(&str) -> bool) -> Result<()> {
        let mut state = self.state();
        for path in text::entries(&self.path) {
            let name = path.file_name().unwrap_or_default().to_string_lossy();
            let whole = name.strip_prefix('.').and_then(|name| name.strip_suffix(".partial")?.rsplit_once('.'));
            if state.ours.contains(&*name) && unwanted(&name) || whole.is_some_and(|whole| state.ours.contains(whole.0))
            {
                fs::remove_file(&path).map_err(|error| Error::write(&path, &error))?;
            }
        }
        state.ours.retain(|name| !unwanted(name));
        let lines: String = state.ours.iter().map(|name| format!("{name}\n")).collect();
        let emptied = state.manifest.iter().try_for_each(|manifest| manifest.set_len(0));
        emptied.and_then(|()| state.append(&lines)).map_err(|error| Error::write(&self.path, &error))
    }
}
