//! The examples that the binary carries.

use std::fs::File;
use std::io::Write;
use std::path::Path;

use crate::{BAD_INPUT, FAILED, Failure, terminal};

/// The name and text of each file of an example, with its problem file first.
type Example = &'static [(&'static str, &'static str)];

macro_rules! examples {
    ($([$($file:literal),*]),* $(,)?) => {
        &[$(&[$(($file, include_str!(concat!("../../examples/", $file)))),*]),*]
    };
}

const EXAMPLES: &[Example] = examples![
    ["reddy.toml"],
    ["two-materials.toml", "two-materials.msh", "two-materials.geo"],
    ["aging.toml"],
    ["abel.toml"],
    ["prony.toml"],
    ["measured.toml", "measured.csv"],
    ["tablet.toml"],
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

fn name_of(example: &Example) -> &'static str {
    example[0].0.trim_end_matches(".toml")
}

pub fn list() -> Result<(), Failure> {
    let title = |example: &Example| {
        example[0].1.lines().find_map(|line| line.strip_prefix("title = ")).unwrap_or_default().trim_matches('"')
    };
    let lines: String =
        EXAMPLES.iter().map(|example| format!("{:<15}{}\n", name_of(example), title(example))).collect();
    terminal::print(lines.trim_end())?;
    terminal::hint("`pide2d example NAME` writes one into this folder");
    Ok(())
}

pub fn write(name: &str, folder: &Path) -> Result<(), Failure> {
    let wanted = name.trim_end_matches(".toml").to_lowercase();
    let Some(example) = EXAMPLES.iter().find(|example| name_of(example) == wanted) else {
        let likeness = |other: &&str| strsim::jaro_winkler(&wanted, other);
        let nearest =
            EXAMPLES.iter().map(name_of).max_by(|a, b| likeness(a).total_cmp(&likeness(b))).unwrap_or_default();
        return Err(Failure(
            format!("there is no example `{name}`\nhelp: did you mean `{nearest}`? `pide2d example` lists them all"),
            BAD_INPUT,
        ));
    };
    let paths: Vec<_> = example.iter().map(|file| folder.join(file.0)).collect();
    if let Some(taken) = paths.iter().find(|path| path.symlink_metadata().is_ok()) {
        return Err(Failure(
            format!(
                "{} exists, and an example overwrites nothing\nhelp: move it away, or give another folder with -o",
                taken.display()
            ),
            BAD_INPUT,
        ));
    }
    for (count, (path, (_, text))) in paths.iter().zip(*example).enumerate() {
        let created = std::fs::create_dir_all(folder).and_then(|()| File::create_new(path));
        let made = count + usize::from(created.is_ok());
        if let Err(error) = created.and_then(|mut file| file.write_all(text.as_bytes())) {
            paths[..made].iter().for_each(|path| drop(std::fs::remove_file(path)));
            return Err(Failure(format!("cannot write {}: {error}", path.display()), FAILED));
        }
    }
    let shown: Vec<String> =
        paths.iter().map(|path| path.strip_prefix(".").unwrap_or(path).display().to_string()).collect();
    terminal::print(&format!("wrote {}\nrun it with: pide2d {}", shown.join(", "), shown[0]))
}
