//! Finds and reads input files.

use std::ffi::OsStr;
use std::io;
use std::path::{Path, PathBuf};

use super::encoding::decode;
use crate::error::{Error, Result};
use crate::limits;

/// What is made from a file takes up to this many times its size.
const MEMORY_PER_BYTE: f64 = 5.0;
/// The most files whose names are compared with one that is missing.
const MOST_NEIGHBOURS: usize = 2000;

pub(crate) fn read(path: &Path) -> Result<String> {
    Ok(decode(&read_bytes(path)?).into_owned())
}

/// The bytes of a file, if there is room for it and for what is made from it.
pub(crate) fn read_bytes(path: &Path) -> Result<Vec<u8>> {
    let size = std::fs::metadata(path).map_err(|error| unreadable(path, &error))?.len();
    limits::require_memory(MEMORY_PER_BYTE * size as f64, &path.display().to_string())?;
    std::fs::read(path).map_err(|error| unreadable(path, &error))
}

/// For a missing file, it suggests one beside it that has the same extension, or that only adds an extension.
fn unreadable(path: &Path, error: &io::Error) -> Error {
    if error.kind() != io::ErrorKind::NotFound {
        return Error::read(path, error);
    }
    let folder = match path.parent() {
        Some(parent) if !parent.as_os_str().is_empty() => parent,
        _ => Path::new("."),
    };
    let extension = |path: &Path| path.extension().map(OsStr::to_ascii_lowercase);
    let name = |path: &Path| path.file_name().unwrap_or_default().to_string_lossy().into_owned();
    let mut neighbours = entries(folder);
    neighbours.retain(|other| extension(other) == extension(path) || other.file_stem() == path.file_name());
    Error::read(path, error)
        .suggest(&name(path), neighbours.iter().take(MOST_NEIGHBOURS).map(|other| name(other)))
        .cure("check the path: in a problem file it is relative to that file, on the command line to this folder")
}

/// What a folder holds, sorted; nothing if it cannot be read.
pub(crate) fn entries(folder: &Path) -> Vec<PathBuf> {
    let Ok(listing) = folder.read_dir() else { return Vec::new() };
    let mut paths: Vec<PathBuf> = listing.flatten().map(|entry| entry.path()).collect();
    paths.sort();
    paths
}

/// The file that `written` names from `folder`, also where it is written with Windows' backslashes.
pub(crate) fn resolve_path(folder: &Path, written: &str) -> PathBuf {
    if folder.join(written).exists() {
        return folder.join(written);
    }
    let typed = as_typed(written);
    let with_slashes = folder.join(typed.replace('\\', "/"));
    if with_slashes.parent().is_some_and(Path::exists) { with_slashes } else { folder.join(typed) }
}

/// In "data\table.csv" TOML has seen a tab. No path has such a character, so its escapes are undone.
fn as_typed(path: &str) -> String {
    const ESCAPES: [(char, &str); 7] = [
        ('\\', r"\\"),
        ('\t', r"\t"),
        ('\n', r"\n"),
        ('\r', r"\r"),
        ('\u{8}', r"\b"),
        ('\u{c}', r"\f"),
        ('\u{1b}', r"\e"),
    ];
    let mut typed = path.to_owned();
    if path.contains(char::is_control) {
        for (character, escape) in ESCAPES {
            typed = typed.replace(character, escape);
        }
    }
    typed
}
