//! One number, as people and programs spell it.

/// A finite number, also with Fortran's `1.0D-3` or a typographic minus.
pub(crate) fn parse_number(word: &str) -> Option<f64> {
    let value: f64 = word.parse().or_else(|_| word.replace(['d', 'D'], "e").replace('−', "-").parse()).ok()?;
    value.is_finite().then_some(value)
}
