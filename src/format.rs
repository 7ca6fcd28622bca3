//! Numbers as text, for messages and for files.

/// A number to six significant digits, for messages.
pub(crate) fn short(value: f64) -> String {
    let rounded: f64 = format!("{value:.5e}").parse().unwrap_or(value);
    if rounded == 0.0 {
        "0".into()
    } else if (1e-4..1e7).contains(&rounded.abs()) {
        rounded.to_string()
    } else {
        format!("{rounded:e}")
    }
}

/// As `0.03914 ± 0.00002`. The error is rounded up to one digit, or to two if it starts with 1, and the value to the
/// same place.
pub(crate) fn with_error_bar(value: f64, error: Option<f64>) -> String {
    const MOST_DIGITS: f64 = 12.0;
    let Some(error) = error.filter(|error| error.is_normal()) else { return short(value) };
    let size = value.abs().max(error);
    let error = error.max(size * 10_f64.powf(-MOST_DIGITS));
    let last_place = (error / 2.0).log10().floor() as i32;
    let unit = 10_f64.powi(last_place);
    let mut error = (error / unit).ceil() * unit;
    let mut value = (value / unit).round() * unit + 0.0;
    let mut exponent = size.log10().floor() as i32;
    if (-3..6).contains(&exponent) {
        exponent = 0;
    }
    value /= 10_f64.powi(exponent);
    error /= 10_f64.powi(exponent);
    let decimals = (exponent - last_place).max(0) as usize;
    let pair = format!("{value:.decimals$} ± {error:.decimals$}");
    if exponent == 0 { pair } else { format!("({pair})e{exponent}") }
}

/// A point or a vector in brackets, for messages.
pub(crate) fn coordinates(values: &[f64]) -> String {
    let parts: Vec<String> = values.iter().copied().map(short).collect();
    format!("({})", parts.join(", "))
}

/// The shortest text that reads back as the same number.
pub(crate) fn in_full(value: f64) -> String {
    // Adding 0 turns −0 into 0.
    format!("{:?}", value + 0.0)
}

/// A number of bytes in MB or GB.
pub(crate) fn memory_size(bytes: f64) -> String {
    if bytes < 1e9 { format!("{:.0} MB", (bytes / 1e6).ceil()) } else { format!("{:.1} GB", bytes / 1e9) }
}

/// One line of a description.
#[derive(Clone, Debug)]
pub(crate) struct Fact {
    /// Empty where the line continues the one before.
    pub label: &'static str,
    pub text: String,
}

/// Lines of which only the first has the label.
pub(crate) fn facts(label: &'static str, texts: impl IntoIterator<Item = String>) -> Vec<Fact> {
    let mut lines = Vec::new();
    for text in texts {
        lines.push(Fact { label: if lines.is_empty() { label } else { "" }, text });
    }
    lines
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_value_has_the_digits_that_its_error_allows() {
        for (value, error, text) in [
            (0.039_142_987, 2.4e-6, "0.039143 ± 0.000003"),
            (3.085_738, 1.23e-4, "3.08574 ± 0.00013"),
            (-1.354_055e-5, 4.5e-10, "(-1.35406 ± 0.00005)e-5"),
            (12_345.6, 71.0, "12350 ± 80"),
            (-1e-9, 0.031, "0.00 ± 0.04"),
            (0.25, 0.0, "0.25"),
        ] {
            assert_eq!(with_error_bar(value, Some(error)), text);
        }
    }
}
