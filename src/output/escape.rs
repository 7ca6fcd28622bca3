//! Keeps a user's titles, names and formulas plain text in each format.

/// For HTML, SVG and XML, in content or in an attribute.
pub(crate) fn markup(text: &str) -> String {
    let escaped = |c: char| match c {
        '&' | '<' | '>' | '"' | '\'' => format!("&#{};", u32::from(c)),
        _ if c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}') => " ".into(),
        _ => c.into(),
    };
    text.chars().map(escaped).collect()
}

/// One cell. A leading apostrophe stops a spreadsheet from running it as a formula.
pub(crate) fn csv(text: &str) -> String {
    let text = text.replace(char::is_control, " ");
    let is_number = text.parse().is_ok_and(f64::is_finite);
    let is_formula = text.trim_start().starts_with(['=', '+', '-', '@']) && !is_number;
    let text = if is_formula { format!("'{text}") } else { text };
    if text.contains([',', '"', ';']) { format!("\"{}\"", text.replace('"', "\"\"")) } else { text }
}

/// For pdflatex with no package. A character that its default fonts lack is given by its code point.
pub(crate) fn latex(text: &str) -> String {
    // In the order of their code points.
    const GREEK: &str = "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi mathit{o} pi rho \
                         varsigma sigma tau upsilon varphi chi psi omega";
    let escaped = |c: char| match c {
        '&' | '%' | '$' | '#' | '_' | '{' | '}' => format!("\\{c}"),
        '\\' => "\\textbackslash{}".into(),
        '^' => "\\textasciicircum{}".into(),
        '~' => "\\textasciitilde{}".into(),
        '<' | '>' | '|' => format!("${c}$"),
        '[' | ']' => format!("{{{c}}}"),
        '"' | '“' | '”' => "''".into(),
        '−' => "$-$".into(),
        'α'..='ω' => format!("$\\{}$", GREEK.split(' ').nth(c as usize - 'α' as usize).unwrap_or("cdot")),
        'Ð' | 'Þ' | 'ð' | 'þ' => format!("U+{:04X}", u32::from(c)),
        ' '..='~' | 'À'..='ÿ' | '°' | 'µ' | '·' | '²' | '³' | '–' | '—' | '’' => c.into(),
        _ if c.is_whitespace() || c.is_control() => " ".into(),
        _ => format!("U+{:04X}", u32::from(c)),
    };
    text.chars().map(escaped).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_csv_cell_never_starts_a_formula_but_may_be_a_negative_number() {
        assert_eq!(
            ["=1+1", "-exp(t)", " @x", "-1e-3", "a,\"b\""].map(csv),
            ["'=1+1", "'-exp(t)", "' @x", "-1e-3", "\"a,\"\"b\"\"\""]
        );
    }

    #[test]
    fn latex_commands_become_text() {
        assert_eq!(
            latex("\\input{a_b} 5% τ<ω é 熱"),
            "\\textbackslash{}input\\{a\\_b\\} 5\\% $\\tau$$<$$\\omega$ é U+71B1"
        );
    }
}
