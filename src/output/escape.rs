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

/// Characters that LaTeX has only in formulas. A Greek letter that looks like a Latin one is that.
#[rustfmt::skip]
const MATHEMATICS: [(char, &str); 89] = [
    ('α', r"\alpha"), ('β', r"\beta"), ('γ', r"\gamma"), ('δ', r"\delta"), ('ε', r"\varepsilon"), ('ζ', r"\zeta"),
    ('η', r"\eta"), ('θ', r"\theta"), ('ι', r"\iota"), ('κ', r"\kappa"), ('λ', r"\lambda"), ('μ', r"\mu"),
    ('ν', r"\nu"), ('ξ', r"\xi"), ('ο', "o"), ('π', r"\pi"), ('ρ', r"\rho"), ('ς', r"\varsigma"), ('σ', r"\sigma"),
    ('τ', r"\tau"), ('υ', r"\upsilon"), ('φ', r"\varphi"), ('χ', r"\chi"), ('ψ', r"\psi"), ('ω', r"\omega"),
    ('ϵ', r"\epsilon"), ('ϑ', r"\vartheta"), ('ϰ', r"\kappa"), ('ϖ', r"\varpi"), ('ϱ', r"\varrho"), ('ϕ', r"\phi"),
    ('ά', r"\acute\alpha"), ('έ', r"\acute\varepsilon"), ('ή', r"\acute\eta"), ('ί', r"\acute\iota"),
    ('ό', r"\acute o"), ('ύ', r"\acute\upsilon"), ('ώ', r"\acute\omega"), ('\u{b5}', r"\mu"),
    ('Α', r"\mathrm A"), ('Β', r"\mathrm B"), ('Γ', r"\Gamma"), ('Δ', r"\Delta"), ('Ε', r"\mathrm E"),
    ('Ζ', r"\mathrm Z"), ('Η', r"\mathrm H"), ('Θ', r"\Theta"), ('Ι', r"\mathrm I"), ('Κ', r"\mathrm K"),
    ('Λ', r"\Lambda"), ('Μ', r"\mathrm M"), ('Ν', r"\mathrm N"), ('Ξ', r"\Xi"), ('Ο', r"\mathrm O"), ('Π', r"\Pi"),
    ('Ρ', r"\mathrm P"), ('Σ', r"\Sigma"), ('Τ', r"\mathrm T"), ('Υ', r"\Upsilon"), ('Φ', r"\Phi"),
    ('Χ', r"\mathrm X"), ('Ψ', r"\Psi"), ('Ω', r"\Omega"), ('\u{2126}', r"\Omega"), ('∆', r"\Delta"),
    ('<', "<"), ('>', ">"), ('|', "|"), ('−', "-"), ('≤', r"\le"), ('≥', r"\ge"), ('≠', r"\ne"), ('≈', r"\approx"),
    ('±', r"\pm"), ('×', r"\times"), ('·', r"\cdot"), ('⋅', r"\cdot"), ('∂', r"\partial"), ('∇', r"\nabla"),
    ('∫', r"\int"), ('∞', r"\infty"), ('√', r"\surd"), ('→', r"\to"), ('°', r"^\circ"), ('¹', "^1"), ('²', "^2"),
    ('³', "^3"), ('⁻', "^-"), ('ᵗ', "^t"),
];

/// For pdflatex with no package. A character that its default fonts lack is given by its code point.
pub(crate) fn latex(text: &str) -> String {
    let in_formula = |c: char| MATHEMATICS.iter().find(|&&(known, _)| known == c).map(|&(_, command)| command);
    let escaped = |c: char| match c {
        '&' | '%' | '$' | '#' | '_' | '{' | '}' => format!("\\{c}"),
        '\\' => "\\textbackslash{}".into(),
        '^' => "\\textasciicircum{}".into(),
        '~' => "\\textasciitilde{}".into(),
        _ if let Some(command) = in_formula(c) => format!("${command}$"),
        '₀'..='₉' => format!("$_{}$", u32::from(c) - u32::from('₀')),
        '[' | ']' => format!("{{{c}}}"),
        '"' | '“' | '”' => "''".into(),
        'Ð' | 'Þ' | 'ð' | 'þ' => format!("U+{:04X}", u32::from(c)),
        ' '..='~' | 'À'..='ÿ' | '–' | '—' | '’' => c.into(),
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
