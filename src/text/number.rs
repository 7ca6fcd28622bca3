//! One number, as people and programs spell it.

use crate::error::Error;

/// A finite number, also with Fortran's `1.0D-3` or a typographic minus.
pub(crate) fn parse_number(word: &str) -> Option<f64> {
    let value: f64 = match word.parse() {
        Ok(value) => value,
        Err(_) => word.replace(['d', 'D'], "e").replace('−', "-").parse().ok()?,
    };
    if value.is_finite() { Some(value) } else { None }
}

/// The name that a number's exponent could also be read as: `D` for `D+1`, and `D1` for `D1`.
pub(crate) fn exponent_as_name(exponent: &str) -> &str {
    exponent.split(['+', '-', '−']).next().unwrap_or_default()
}

/// As the `05` of `0,05` has, which nobody writes as a number of its own.
pub(crate) fn has_leading_zero(number: &str) -> bool {
    matches!(number.as_bytes(), [b'0', b'0'..=b'9', ..])
}

/// For a comma between `whole` and a `rest` that has a leading zero.
pub(crate) fn decimal_comma_error(whole: &str, rest: &str) -> Error {
    let second = parse_number(rest).unwrap_or(f64::INFINITY);
    Error::input(format!(
        "`{whole},{rest}` is ambiguous: it is {whole}.{rest} with a decimal comma, or the two numbers {whole} \
         and {second}"
    ))
    .cure("write decimals with a point, thousands without a mark, and no leading zero")
}
