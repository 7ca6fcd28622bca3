//! The one error type: a cause, and where known its place and its cure.

mod advice;
mod place;

use std::fmt;
use std::path::Path;

pub(crate) use advice::Advice;
pub(crate) use place::Place;

use crate::warning::Warnings;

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
pub struct Error {
    /// Boxed, so that a `Result` in a hot loop stays small.
    details: Box<Details>,
}

#[derive(Clone, Debug)]
struct Details {
    kind: ErrorKind,
    /// What is wrong, as a clause in lower case.
    cause: String,
    place: Option<Place>,
    /// What the user can do about it.
    cure: Option<String>,
    /// What had been found before.
    warnings: Vec<String>,
}

/// A name is suggested if it is more alike than this, which is when about half of its letters are right.
const LEAST_LIKENESS: f64 = 0.55;
/// Comparing names costs the product of their lengths, so only this many letters count.
const COMPARED_LETTERS: usize = 100;
/// More names than this would bury the message.
const MOST_LISTED_NAMES: usize = 60;

impl Error {
    pub(crate) fn new(kind: ErrorKind, cause: impl Into<String>) -> Self {
        let details = Details { kind, cause: cause.into(), place: None, cure: None, warnings: Vec::new() };
        Self { details: Box::new(details) }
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
        Self::new(ErrorKind::Write, format!("cannot write {}: {error}", path.display())).cure(Advice::CheckTheDisk)
    }

    /// Sets the place, unless a more exact one is already known.
    pub(crate) fn at(mut self, place: &Place) -> Self {
        if self.details.place.is_none() {
            self.details.place = Some(place.clone());
        }
        self
    }

    /// Sets the cure, unless a more exact one is already known.
    pub(crate) fn cure(mut self, cure: impl fmt::Display) -> Self {
        if self.details.cure.is_none() {
            self.details.cure = Some(cure.to_string());
        }
        self
    }

    /// Cures a misspelt `name` with the nearest of the valid ones, or else with all of them.
    pub(crate) fn suggest<S: AsRef<str>>(self, name: &str, valid: impl IntoIterator<Item = S>) -> Self {
        let mut valid: Vec<String> = valid.into_iter().map(|name| name.as_ref().to_owned()).collect();
        if valid.is_empty() {
            return self;
        }
        if let Some(nearest) = nearest_name(name, &valid) {
            return self.cure(format!("did you mean `{nearest}`?"));
        }
        valid.truncate(MOST_LISTED_NAMES);
        self.cure(format!("choose from: {}", valid.join(", ")))
    }

    pub(crate) fn with_kind(mut self, kind: ErrorKind) -> Self {
        self.details.kind = kind;
        self
    }

    /// Puts `context` in front of the cause.
    pub(crate) fn during(mut self, context: impl fmt::Display) -> Self {
        self.details.cause = format!("{context}: {}", self.details.cause);
        self
    }

    /// Puts these warnings in front of any that it has.
    pub(crate) fn after(mut self, warnings: &Warnings) -> Self {
        let earlier = warnings.sentences();
        self.details.warnings.retain(|warning| !earlier.contains(warning));
        self.details.warnings.splice(..0, earlier.iter().cloned());
        self
    }

    /// The warnings that had arisen before it. One of them may explain it, so show them first.
    pub fn warnings(&self) -> &[String] {
        &self.details.warnings
    }

    /// What is wrong, without the place and the cure.
    pub(crate) fn cause(&self) -> &str {
        &self.details.cause
    }

    /// What kind of thing went wrong.
    pub fn kind(&self) -> ErrorKind {
        self.details.kind
    }
}

/// The first of the valid names that are most like `name`, if it is alike enough to have been meant.
fn nearest_name<'a>(name: &str, valid: &'a [String]) -> Option<&'a String> {
    let name: String = name.to_lowercase().chars().take(COMPARED_LETTERS).collect();
    let mut nearest = None;
    let mut best_likeness = LEAST_LIKENESS;
    for candidate in valid {
        let lower = candidate.to_lowercase();
        // The second term breaks ties in favour of a name that starts alike.
        let likeness =
            strsim::normalized_damerau_levenshtein(&name, &lower) + 0.1 * strsim::jaro_winkler(&name, &lower);
        if likeness > best_likeness {
            best_likeness = likeness;
            nearest = Some(candidate);
        }
    }
    nearest
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.details.cause)?;
        if let Some(place) = &self.details.place {
            write!(f, "\n{place}")?;
        }
        if let Some(cure) = &self.details.cure {
            write!(f, "\nhelp: {cure}")?;
        }
        Ok(())
    }
}

impl std::error::Error for Error {}
