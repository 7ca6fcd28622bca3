//! Reads files as people save them: any common encoding, and numbers in any common spelling.

pub(crate) mod columns;

use std::borrow::Cow;
use std::path::{Path, PathBuf};

use crate::error::{Error, Result};
use crate::limits;

/// The bytes of a file, if there is room for it and for what is made from it.
pub(crate) fn read_bytes(path: &Path) -> Result<Vec<u8>> {
    let failed = |error: std::io::Error| {
        let missing = error.kind() == std::io::ErrorKind::NotFound;
        let error = Error::read(path, &error);
        if missing { suggest_neighbour(error, path) } else { error }
    };
    let size = std::fs::metadata(path).map_err(failed)?.len();
    limits::require_memory(5.0 * size as f64, &path.display().to_string())?;
    std::fs::read(path).map_err(failed)
}

fn suggest_neighbour(error: Error, path: &Path) -> Error {
    let extension = |path: &Path| path.extension().map(|extension| extension.to_ascii_lowercase());
    let mut neighbours = siblings(path);
    neighbours.retain(|other| extension(other) == extension(path) || other.file_stem() == path.file_name());
    let name = |path: &Path| path.file_name().unwrap_or_default().to_string_lossy().into_owned();
    error
        .suggest(&name(path), neighbours.iter().take(2000).map(|other| name(other)))
        .cure("check the path: in a problem file it is relative to that file, on the command line to this folder")
}

fn siblings(path: &Path) -> Vec<PathBuf> {
    entries(path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new(".")))
}

/// What a folder holds, sorted; nothing if it cannot be read.
pub(crate) fn entries(folder: &Path) -> Vec<PathBuf> {
    let mut paths: Vec<_> = folder.read_dir().into_iter().flatten().flatten().map(|entry| entry.path()).collect();
    paths.sort();
    paths
}

/// The file that `written` names from `folder`, also where it is written with Windows' backslashes.
pub(crate) fn resolve_path(folder: &Path, written: &str) -> PathBuf {
    let as_written = folder.join(written);
    let with_slashes = folder.join(written.replace('\\', "/"));
    if !as_written.exists() && with_slashes.parent().is_some_and(Path::exists) { with_slashes } else { as_written }
}

pub(crate) fn read(path: &Path) -> Result<String> {
    Ok(decode(&read_bytes(path)?).into_owned())
}

/// The encoding that a byte-order mark, or the zero bytes of UTF-16, give away; and the mark's length.
pub(crate) fn marked_encoding(bytes: &[u8]) -> Option<(&'static encoding_rs::Encoding, usize)> {
    encoding_rs::Encoding::for_bom(bytes).or(match bytes {
        [1..=255, 0, 1..=255, 0, ..] => Some((encoding_rs::UTF_16LE, 0)),
        [0, 1..=255, 0, 1..=255, ..] => Some((encoding_rs::UTF_16BE, 0)),
        _ => None,
    })
}

/// Text from UTF-8, UTF-16 or Windows-1252, with every line ending in a plain line feed.
pub(crate) fn decode(bytes: &[u8]) -> Cow<'_, str> {
    let unmarked = || (if str::from_utf8(bytes).is_ok() { encoding_rs::UTF_8 } else { encoding_rs::WINDOWS_1252 }, 0);
    let (encoding, mark) = marked_encoding(bytes).unwrap_or_else(unmarked);
    let text = encoding.decode_without_bom_handling(&bytes[mark..]).0;
    if !text.contains(['\r', '\u{feff}', '\u{1a}']) {
        return text;
    }
    text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n").replace(['\u{feff}', '\u{1a}'], "").into()
}

/// A finite number, also with Fortran's `1.0D-3` or a typographic minus.
pub(crate) fn parse_number(word: &str) -> Option<f64> {
    let value = word.parse().or_else(|_| word.replace(['d', 'D'], "e").replace('−', "-").parse());
    value.ok().filter(|value: &f64| value.is_finite())
}
