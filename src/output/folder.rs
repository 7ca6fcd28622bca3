//! An output folder, in which files appear whole and only our own are ever replaced.
//!
//! A hidden manifest names each file before it is written. The lock on another hidden file keeps two runs apart: on
//! Windows, a shared lock on the manifest itself would keep everyone from adding to it.

use std::collections::HashSet;
use std::fs::{self, File, OpenOptions, TryLockError};
use std::hash::{BuildHasher, RandomState};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use crate::error::{Advice, Error, Result};
use crate::text;

const MANIFEST: &str = ".pide2d-files";
const LOCK: &str = ".pide2d-lock";
/// Windows replaces no file that a viewer or a virus scanner is reading. It is asked again after each of these pauses.
const PAUSES_IN_MILLISECONDS: [u64; 8] = [5, 20, 50, 100, 200, 500, 1000, 2000];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Access {
    Exclusive,
    /// Beside other shares of one study.
    Shared,
}

#[derive(Debug)]
pub(crate) struct Folder {
    path: PathBuf,
    access: Access,
    manifest: Mutex<Manifest>,
}

#[derive(Debug)]
struct Manifest {
    path: PathBuf,
    /// `None` until the folder has been made and locked.
    lock: Option<File>,
    /// The names that it lists.
    ours: HashSet<String>,
}

impl Manifest {
    fn reload(&mut self) -> io::Result<()> {
        if self.lock.is_none() {
            return Ok(());
        }
        let bytes = fs::read(&self.path)?;
        // A name with a path in it could make us remove a file elsewhere.
        let is_plain = |name: &&str| Path::new(name).file_name().is_some_and(|plain| plain == *name);
        self.ours = String::from_utf8_lossy(&bytes).lines().filter(is_plain).map(String::from).collect();
        Ok(())
    }

    /// It looks at the file again before it says no, since another share may have added the name.
    fn lists(&mut self, name: &str) -> bool {
        if self.ours.contains(name) {
            return true;
        }
        self.reload().is_ok() && self.ours.contains(name)
    }

    /// In one write to its end, which does not mix with those of other shares.
    fn append(&self, text: &str) -> io::Result<()> {
        OpenOptions::new().append(true).create(true).open(&self.path)?.write_all(text.as_bytes())
    }

    fn add(&mut self, name: &str) -> io::Result<()> {
        let is_new = self.ours.insert(name.to_owned());
        if is_new { self.append(&format!("{name}\n")) } else { Ok(()) }
    }

    fn rewrite(&self) -> Result<()> {
        if self.lock.is_none() {
            return Ok(());
        }
        let lines: String = self.ours.iter().map(|name| format!("{name}\n")).collect();
        write_whole(&self.path, |out| out.write_all(lines.as_bytes()))
    }
}

impl Drop for Manifest {
    /// Closing is not enough while a process that another thread is starting still has the file open.
    fn drop(&mut self) {
        if let Some(file) = &self.lock {
            file.unlock().ok();
        }
    }
}

/// The name that a file of `write_whole` was to get, if this is one that was left half written.
fn intended_name(partial: &str) -> Option<&str> {
    let (name, _unique) = partial.strip_prefix('.')?.strip_suffix(".partial")?.rsplit_once('.')?;
    Some(name)
}

/// Repeats a change of a file for as long as Windows may only find that file busy.
pub(super) fn patiently<T>(change: impl Fn() -> io::Result<T>) -> io::Result<T> {
    /// ERROR_ACCESS_DENIED and ERROR_SHARING_VIOLATION.
    const BUSY: [i32; 2] = [5, 32];
    for pause in PAUSES_IN_MILLISECONDS {
        match change() {
            Err(error) if cfg!(windows) && error.raw_os_error().is_some_and(|code| BUSY.contains(&code)) => {
                std::thread::sleep(Duration::from_millis(pause));
            }
            outcome => return outcome,
        }
    }
    change()
}

/// Writes beside `path` and then renames, so that the file appears whole or not at all.
pub(super) fn write_whole(path: &Path, fill: impl FnOnce(&mut BufWriter<File>) -> io::Result<()>) -> Result<()> {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    // Shares on different machines may have the same process number.
    let unique = RandomState::new().hash_one(std::process::id());
    let partial = path.with_file_name(format!(".{name}.{unique:016x}.partial"));
    let written = File::create_new(&partial).and_then(|file| {
        let mut out = BufWriter::with_capacity(1 << 16, file);
        fill(&mut out)?;
        out.flush()?;
        drop(out);
        patiently(|| fs::rename(&partial, path))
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
            let cause = format!("{} is a file, not a folder", path.display());
            return Err(Error::input(cause).cure(Advice::ChooseAnotherPlace));
        }
        let manifest = Manifest { path: path.join(MANIFEST), lock: None, ours: HashSet::new() };
        let folder = Self { path: path.to_owned(), access, manifest: Mutex::new(manifest) };
        if folder.path_of(MANIFEST).exists() {
            folder.create()?;
        }
        Ok(folder)
    }

    pub fn path_of(&self, name: &str) -> PathBuf {
        self.path.join(name)
    }

    fn manifest(&self) -> MutexGuard<'_, Manifest> {
        self.manifest.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Makes and locks the folder, unless that is done.
    pub fn create(&self) -> Result<()> {
        let mut manifest = self.manifest();
        if manifest.lock.is_some() {
            return Ok(());
        }
        let failed = |error: io::Error| Error::write(&self.path, &error);
        fs::create_dir_all(&self.path).map_err(failed)?;
        let file = OpenOptions::new().read(true).append(true).create(true).open(self.path_of(LOCK)).map_err(failed)?;
        let locked = if self.access == Access::Shared { file.try_lock_shared() } else { file.try_lock() };
        // Any other failure means a file system without locks, as some clusters have.
        if let Err(TryLockError::WouldBlock) = locked {
            let cause = format!("{} is in use: another run holds its lock", self.path.display());
            return Err(Error::input(cause).cure(Advice::WaitForTheOtherRun));
        }
        manifest.lock = Some(file);
        manifest.append("").map_err(failed)?;
        manifest.reload().map_err(failed)
    }

    /// Refuses names that someone else's files have.
    pub fn require_free(&self, names: impl IntoIterator<Item = impl AsRef<str>>) -> Result<()> {
        let mut manifest = self.manifest();
        for name in names {
            let path = self.path_of(name.as_ref());
            if path.symlink_metadata().is_ok() && !manifest.lists(name.as_ref()) {
                let cause = format!("{} exists, and pide2d did not write it there", path.display());
                return Err(Error::input(cause).cure(Advice::MoveTheFileAway));
            }
        }
        Ok(())
    }

    pub fn write(&self, name: &str, fill: impl FnOnce(&mut BufWriter<File>) -> io::Result<()>) -> Result<()> {
        self.create()?;
        self.require_free([name])?;
        let path = self.path_of(name);
        self.manifest().add(name).map_err(|error| Error::write(&path, &error))?;
        write_whole(&path, fill)
    }

    pub fn write_text(&self, name: &str, text: &str) -> Result<()> {
        self.write(name, |out| out.write_all(text.as_bytes()))
    }

    pub fn write_json(&self, name: &str, value: &impl serde::Serialize) -> Result<()> {
        self.write(name, |out| {
            serde_json::to_writer_pretty(&mut *out, value)?;
            writeln!(out)
        })
    }

    /// Whether it holds a file of ours whose name passes this test.
    pub fn holds(&self, test: impl Fn(&str) -> bool) -> bool {
        self.manifest().ours.iter().any(|name| test(name))
    }

    /// Removes one of our files, if it is there. Unlike `remove`, it is safe beside other shares.
    pub fn discard(&self, name: &str) -> Result<()> {
        let path = self.path_of(name);
        if !path.exists() || !self.manifest().lists(name) {
            return Ok(());
        }
        match patiently(|| fs::remove_file(&path)) {
            Err(error) if error.kind() != io::ErrorKind::NotFound => Err(Error::write(&path, &error)),
            _ => Ok(()),
        }
    }

    /// Removes those of our files that are `unwanted`, and what a killed run left half written.
    pub fn remove(&self, unwanted: impl Fn(&str) -> bool) -> Result<()> {
        let mut manifest = self.manifest();
        for path in text::entries(&self.path) {
            let name = path.file_name().unwrap_or_default().to_string_lossy();
            let is_unwanted = manifest.ours.contains(&*name) && unwanted(&name);
            let is_half_written =
                intended_name(&name).is_some_and(|intended| intended == MANIFEST || manifest.ours.contains(intended));
            if is_unwanted || is_half_written {
                patiently(|| fs::remove_file(&path)).map_err(|error| Error::write(&path, &error))?;
            }
        }
        let listed = manifest.ours.len();
        manifest.ours.retain(|name| !unwanted(name) && self.path_of(name).exists());
        if manifest.ours.len() < listed { manifest.rewrite() } else { Ok(()) }
    }
}
