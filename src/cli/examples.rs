//! The examples that the binary carries.

use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};

use super::failure::Failure;
use super::terminal;

struct Example {
    /// Its problem file, and then any that this needs.
    files: &'static [ExampleFile],
}

struct ExampleFile {
    name: &'static str,
    text: &'static str,
}

macro_rules! examples {
    ($([$($file:literal),*]),* $(,)?) => {
        &[$(Example {
            files: &[$(ExampleFile { name: $file, text: include_str!(concat!("../../examples/", $file)) }),*],
        }),*]
    };
}

const EXAMPLES: &[Example] = examples![
    ["corner.toml"],
    ["reddy.toml"],
    ["two-materials.toml", "two-materials.msh", "two-materials.geo"],
    ["aging.toml"],
    ["abel.toml"],
    ["prony.toml"],
    ["measured.toml", "measured.csv"],
    ["tablet.toml"],
    ["patch.toml"],
    ["microsphere.toml"],
    ["composite.toml"],
    ["well.toml"],
    ["traps.toml"],
    ["bath.toml"],
    ["epidemic.toml"],
    ["hutchinson.toml"],
    ["wave.toml"],
    ["subdiffusion.toml"],
    ["immobile.toml"],
    ["fisher.toml"],
    ["merton.toml"],
    ["dispersal.toml"],
    ["nafems-t3.toml"],
    ["manufactured.toml"],
    ["karaaslan.toml"],
    ["zeraibi.toml"],
    ["tao-zhang.toml"],
];

impl Example {
    fn name(&self) -> &'static str {
        self.files[0].name.trim_end_matches(".toml")
    }

    fn title(&self) -> &'static str {
        self.files[0].text.lines().find_map(|line| line.strip_prefix("title = ")).unwrap_or_default().trim_matches('"')
    }
}

pub fn list() -> Result<(), Failure> {
    let lines: Vec<String> =
        EXAMPLES.iter().map(|example| format!("{:<15}{}", example.name(), example.title())).collect();
    terminal::print(&lines.join("\n"))?;
    terminal::hint("`pide2d example NAME` writes one into this folder");
    Ok(())
}

fn find(name: &str) -> Result<&'static Example, Failure> {
    let wanted = name.trim_end_matches(".toml").to_lowercase();
    if let Some(example) = EXAMPLES.iter().find(|example| example.name() == wanted) {
        return Ok(example);
    }
    let likeness = |other: &str| strsim::jaro_winkler(&wanted, other);
    let nearest =
        EXAMPLES.iter().map(Example::name).max_by(|a, b| likeness(a).total_cmp(&likeness(b))).unwrap_or_default();
    let cure = format!("did you mean `{nearest}`? `pide2d example` lists them all");
    Err(Failure::bad_input(&format!("there is no example `{name}`"), &cure))
}

/// Writes all of an example's files, or none.
pub fn write(name: &str, folder: &Path) -> Result<(), Failure> {
    let example = find(name)?;
    let paths: Vec<PathBuf> = example.files.iter().map(|file| folder.join(file.name)).collect();
    if let Some(taken) = paths.iter().find(|path| path.symlink_metadata().is_ok()) {
        let cause = format!("{} exists, and an example overwrites nothing", taken.display());
        return Err(Failure::bad_input(&cause, "move it away, or give another folder with -o"));
    }
    let mut created = Vec::new();
    for (path, file) in paths.iter().zip(example.files) {
        let mut write_file = || {
            std::fs::create_dir_all(folder)?;
            let mut out = File::create_new(path)?;
            created.push(path);
            out.write_all(file.text.as_bytes())
        };
        if let Err(error) = write_file() {
            for path in created {
                std::fs::remove_file(path).ok();
            }
            return Err(Failure::failed(format!("cannot write {}: {error}", path.display())));
        }
    }
    let shown: Vec<String> =
        paths.iter().map(|path| path.strip_prefix(".").unwrap_or(path).display().to_string()).collect();
    terminal::print(&format!("wrote {}\nrun it with: pide2d {}", shown.join(", "), shown[0]))
}
