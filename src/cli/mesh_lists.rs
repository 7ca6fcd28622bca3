//! `--mesh L*.msh`. Were `--mesh` to take several values, it would also take a problem file that follows it.

use std::ffi::OsString;
use std::path::Path;

const FLAG: &str = "--mesh";

/// The same arguments, with a `--mesh` of its own for each mesh.
pub fn with_a_flag_each(arguments: impl Iterator<Item = OsString>) -> Vec<OsString> {
    let mut arguments = arguments.peekable();
    let mut spelt_out = Vec::new();
    while let Some(argument) = arguments.next() {
        let attached = argument.to_str().and_then(|word| word.strip_prefix("--mesh=")).map(OsString::from);
        let first = if argument == FLAG { arguments.next_if(|next| !is_flag(next)) } else { attached };
        let Some(first) = first else {
            spelt_out.push(argument);
            continue;
        };
        let mut meshes = expanded(&first);
        while let Some(next) = arguments.next_if(|next| is_like(next, &first)) {
            meshes.extend(expanded(&next));
        }
        for mesh in meshes {
            let mut with_flag = OsString::from("--mesh=");
            with_flag.push(mesh);
            spelt_out.push(with_flag);
        }
    }
    spelt_out
}

fn is_flag(word: &OsString) -> bool {
    word.as_encoded_bytes().starts_with(b"-")
}

/// Whether this is a mesh too: a folder, or a file with the extension of the `first`.
fn is_like(word: &OsString, first: &OsString) -> bool {
    let extension = |word: &OsString| Path::new(word).extension().map(|extension| extension.to_ascii_lowercase());
    let are_folders = Path::new(word).is_dir() && Path::new(first).is_dir();
    !is_flag(word) && (are_folders || (extension(word).is_some() && extension(word) == extension(first)))
}

/// The paths that match a pattern, which the shells of Windows leave to the program. Anything else stays as it is.
fn expanded(word: &OsString) -> Vec<OsString> {
    let pattern = word.to_str().filter(|_| !Path::new(word).exists());
    let matches = pattern.and_then(|pattern| glob::glob(pattern).ok()).into_iter().flatten().flatten();
    let paths: Vec<OsString> = matches.map(OsString::from).collect();
    if paths.is_empty() { vec![word.clone()] } else { paths }
}
