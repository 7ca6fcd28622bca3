//! FreeFEM's `.msh`: a line with three counts, and then the vertices, the triangles and the edges, each with a label.

use std::collections::BTreeMap;

use super::draft::Draft;
use super::geometry::LARGEST_COORDINATE;
use super::groups::Group;
use super::reference::ReferenceCell;
use super::simplices::Mesh;
use crate::error::{Error, Place, Result};
use crate::text::parse_number;

/// The header stands within this many bytes of the start.
const HEAD: usize = 200;
const SAVE_AGAIN: &str = "save it again in FreeFEM, with savemesh(Th, \"a.msh\")";

struct Counts {
    vertices: usize,
    triangles: usize,
    edges: usize,
}

fn counts_in(line: &str) -> Option<Counts> {
    let numbers: Vec<usize> = line.split_whitespace().map(|word| word.parse().ok()).collect::<Option<_>>()?;
    let [vertices, triangles, edges] = numbers.try_into().ok()?;
    Some(Counts { vertices, triangles, edges })
}

/// Whether the file opens as FreeFEM's do.
pub(super) fn has_header(bytes: &[u8]) -> bool {
    let start = String::from_utf8_lossy(&bytes[..bytes.len().min(HEAD)]);
    start.trim_start().split(['\n', '\r']).next().and_then(counts_in).is_some()
}

/// The lines that hold something.
struct LineReader<'a> {
    /// The file's, for messages.
    name: &'a str,
    lines: std::str::Lines<'a>,
    /// The latest, and its number from 1.
    line: &'a str,
    number: usize,
}

impl<'a> LineReader<'a> {
    fn advance(&mut self) -> Option<&'a str> {
        loop {
            self.line = self.lines.next()?;
            self.number += 1;
            if !self.line.trim().is_empty() {
                return Some(self.line);
            }
        }
    }

    fn fail(&self, cause: String) -> Error {
        Error::input(cause).at(&Place::line(format!("{}:{}", self.name, self.number), self.line))
    }

    /// The next line, which must be `what`.
    fn words<const N: usize>(&mut self, what: &str) -> Result<[&'a str; N]> {
        let Some(line) = self.advance() else {
            let cause = format!("this FreeFEM mesh is truncated: it ends where {what} should follow");
            return Err(Error::input(cause).cure(SAVE_AGAIN));
        };
        let words: Vec<&str> = line.split_whitespace().collect();
        words.try_into().map_err(|_| self.fail(format!("expected {what} in this FreeFEM mesh")))
    }

    fn point(&mut self) -> Result<[f64; 2]> {
        let [x, y, _label] = self.words("a vertex's x, y and label").map_err(|error| {
            error.cure("only a flat `mesh` can be read: no mesh3, meshS or meshL, which have a z as well")
        })?;
        let coordinate = |word: &str| match parse_number(word) {
            Some(number) if number.abs() < LARGEST_COORDINATE => Ok(number),
            _ => Err(self.fail(format!("`{word}` is no finite coordinate")).cure(SAVE_AGAIN)),
        };
        Ok([coordinate(x)?, coordinate(y)?])
    }

    /// One of `count`, which the file counts from 1.
    fn vertex(&self, word: &str, count: usize) -> Result<u32> {
        match word.parse::<u32>() {
            Ok(number) if (1..=count).contains(&(number as usize)) => Ok(number - 1),
            _ => Err(self.fail(format!("there is no vertex {word}: the {count} are counted from 1")).cure(SAVE_AGAIN)),
        }
    }

    fn label(&self, word: &str) -> Result<i32> {
        word.parse().map_err(|_| self.fail(format!("the label `{word}` is no whole number")).cure(SAVE_AGAIN))
    }
}

pub(super) fn parse(name: &str, text: &str) -> Result<Mesh> {
    let mut reader = LineReader { name, lines: text.lines(), line: "", number: 0 };
    let counts = reader.advance().and_then(counts_in).filter(|counts| counts.triangles > 0);
    let Some(counts) = counts else {
        return Err(Error::input("this FreeFEM mesh has no triangles").cure(SAVE_AGAIN));
    };

    let mut draft = Draft::new(ReferenceCell::Triangle, Vec::new(), Vec::new());
    for _ in 0..counts.vertices {
        draft.points.push(reader.point()?);
    }
    let mut regions: BTreeMap<i32, Vec<u32>> = BTreeMap::new();
    for cell in 0..counts.triangles {
        let [corners @ .., label] = reader.words::<4>("a triangle's three vertices and its region")?;
        for corner in corners {
            draft.cells.push(reader.vertex(corner, counts.vertices)?);
        }
        regions.entry(reader.label(label)?).or_default().push(cell as u32);
    }
    let mut boundaries: BTreeMap<i32, Vec<[u32; 2]>> = BTreeMap::new();
    for _ in 0..counts.edges {
        let [start, end, label] = reader.words("an edge's two vertices and its label")?;
        let ends = [reader.vertex(start, counts.vertices)?, reader.vertex(end, counts.vertices)?];
        boundaries.entry(reader.label(label)?).or_default().push(ends);
    }
    if reader.advance().is_some() {
        return Err(reader.fail("this FreeFEM mesh has more lines than its first one counts".into()).cure(SAVE_AGAIN));
    }

    draft.regions = groups(regions);
    draft.boundaries = groups(boundaries);
    draft.finish_and_check_seams()
}

/// Every label makes a group, 0 too, which FreeFEM gives to its first region.
fn groups<T>(by_label: BTreeMap<i32, Vec<T>>) -> Vec<Group<T>> {
    let group = |(label, members): (i32, Vec<T>)| Group { name: label.to_string(), number: label.into(), members };
    by_label.into_iter().map(group).collect()
}
