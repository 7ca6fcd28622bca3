//! The one error type: a cause, and where known its place and its cure.

use std::fmt;
use std::ops::Range;
use std::path::Path;

/// The result of anything in this crate that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What kind of thing went wrong.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A file, key, formula or option cannot be used as it stands.
    Input,
    /// The computation failed: a singular system, no convergence, or values that are not finite.
    Computation,
    /// A result could not be written.
    Write,
    /// The observer asked the run to stop.
    Interrupted,
}

/// An error that displays as its cause, its place in the input and its cure.
#[derive(Clone, Debug)]
pub struct Error(Box<Details>);

#[derive(Clone, Debug)]
struct Details {
    kind: ErrorKind,
    cause: String,
    place: Option<Place>,
    cure: Option<String>,
}

impl Error {
    pub(crate) fn new(kind: ErrorKind, cause: impl Into<String>) -> Self {
        Self(Box::new(Details { kind, cause: cause.into(), place: None, cure: None }))
    }

    pub(crate) fn input(cause: impl Into<String>) -> Self {
        Self::new(ErrorKind::Input, cause)
    }

    pub(crate) fn computation(cause: impl Into<String>) -> Self {
        Self::new(ErrorKind::Computation, cause)
    }

    pub(crate) fn read(path: &Path, error: &std::io::Error) -> Self {
        if error.kind() == std::io::ErrorKind::NotFound {
            return Self::input(format!("{} does not exist", path.display()));
        }
        Self::input(format!("cannot read {}: {error}", path.display()))
    }

    pub(crate) fn write(path: &Path, error: &dyn fmt::Display) -> Self {
        Self::new(ErrorKind::Write, format!("cannot write {}: {error}", path.display()))
            .cure("check the free space and the permissions, or choose another place with -o")
    }

    /// Sets the place, unless a more exact one is already known.
    pub(crate) fn at(mut self, place: &Place) -> Self {
        self.0.place.get_or_insert_with(|| place.clone());
        self
    }

    /// Sets the cure, unless a more exact one is already known.
    pub(crate) fn cure(mut self, cure: impl Into<String>) -> Self {
        self.0.cure.get_or_insert_with(|| cure.into());
        self
    }

    /// Cures a misspelt `name` with the nearest of the valid ones, or else with all of them.
    pub(crate) fn suggest<S: AsRef<str>>(self, name: &str, valid: impl IntoIterator<Item = S>) -> Self {
        let valid: Vec<String> = valid.into_iter().map(|name| name.as_ref().to_owned()).collect();
        let name: String = name.to_lowercase().chars().take(100).collect();
        let likeness = |other: &String| {
            let other = other.to_lowercase();
            strsim::normalized_damerau_levenshtein(&name, &other) + 0.1 * strsim::jaro_winkler(&name, &other)
        };
        match valid.iter().rev().max_by(|a, b| likeness(a).total_cmp(&likeness(b))) {
            Some(nearest) if likeness(nearest) > 0.55 => self.cure(format!("did you mean `{nearest}`?")),
            Some(_) => self.cure(format!("choose from: {}", valid[..valid.len().min(60)].join(", "))),
            None => self,
        }
    }

    pub(crate) fn with_kind(mut self, kind: ErrorKind) -> Self {
        self.0.kind = kind;
        self
    }

    /// Puts `context` in front of the cause.
    pub(crate) fn during(mut self, context: impl fmt::Display) -> Self {
        self.0.cause = format!("{context}: {}", self.0.cause);
        self
    }

    /// What kind of thing went wrong.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.0.cause)?;
        if let Some(place) = &self.0.place {
            write!(f, "\n{place}")?;
        }
        match &self.0.cure {
            Some(cure) => write!(f, "\nhelp: {cure}"),
            None => Ok(()),
        }
    }
}

impl std::error::Error for Error {}

/// A file or an option, with the line to show and the bytes of that line to mark.
#[derive(Clone, Debug, Default)]
pub(crate) struct Place {
    label: String,
    line: String,
    marked: Range<usize>,
}

/// The most bytes of a line that a place keeps on either side of its mark.
const CONTEXT: usize = 400;

impl Place {
    pub(crate) fn named(label: impl fmt::Display) -> Self {
        Self { label: label.to_string(), ..Self::default() }
    }

    /// A whole line, marked from end to end.
    pub(crate) fn line(label: impl fmt::Display, line: &str) -> Self {
        let line = &line[..line.floor_char_boundary(CONTEXT)];
        Self { label: label.to_string(), line: line.to_owned(), marked: 0..line.len() }
    }

    /// The bytes `span` of `text`, which begin on line `number` of the file `name`.
    pub(crate) fn within(name: impl fmt::Display, number: usize, text: &str, span: Range<usize>) -> Self {
        let start = text.floor_char_boundary(span.start);
        let before = &text[text.floor_char_boundary(start.saturating_sub(CONTEXT))..start];
        let before = before.rsplit('\n').next().unwrap_or_default();
        let after = text[start..text.floor_char_boundary(start + CONTEXT)].lines().next().unwrap_or_default();
        let marked = before.len()..before.len() + after.floor_char_boundary(span.len());
        Self { label: format!("{name}:{number}"), line: format!("{before}{after}"), marked }
    }

    /// Narrows the mark to the bytes `span` of `text`, if that text stands within the mark.
    pub(crate) fn narrowed(&self, text: &str, span: Range<usize>) -> Self {
        let Some(offset) = self.line[self.marked.clone()].rfind(text) else { return self.clone() };
        let [start, end] = [span.start, span.end].map(|at| self.marked.start + offset + text.floor_char_boundary(at));
        Self { marked: start..end, ..self.clone() }
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "  --> {}", self.label)?;
        if self.line.trim().is_empty() {
            return Ok(());
        }
        let before = self.line[..self.marked.start].chars().count();
        let skipped = before.saturating_sub(70);
        let visible = |c: char| if c.is_control() { ' ' } else { c };
        let shown: String = self.line.chars().skip(skipped).take(110).map(visible).collect();
        let width = self.line[self.marked.clone()].chars().count().clamp(1, 110 - (before - skipped));
        write!(f, "\n   | {shown}\n   | {}{}", " ".repeat(before - skipped), "^".repeat(width))
    }
}

/// A number to six significant digits, for messages.
pub(crate) fn short(value: f64) -> String {
    let rounded: f64 = format!("{value:.5e}").parse().unwrap_or(value);
    if rounded == 0.0 || (1e-4..1e7).contains(&rounded.abs()) {
        (rounded + 0.0).to_string()
    } else {
        format!("{rounded:e}")
    }
}
