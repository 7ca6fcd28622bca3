//! A table of numbers, for a terminal, a web page and LaTeX.

use crate::output::escape;

/// A table of more columns needs a smaller font to fit on a page.
const MOST_FULL_SIZE_COLUMNS: usize = 6;

pub(super) struct NumberTable {
    pub caption: String,
    /// All of one length.
    pub columns: Vec<TableColumn>,
}

pub(super) struct TableColumn {
    pub heading: Heading,
    pub entries: Vec<Entry>,
}

pub(super) struct Heading {
    pub plain: String,
    pub latex: String,
}

impl Heading {
    pub fn text(text: &str) -> Self {
        Self { plain: text.into(), latex: escape::latex(text) }
    }

    pub fn with_latex(plain: &str, latex: &str) -> Self {
        Self { plain: plain.into(), latex: latex.into() }
    }
}

pub(super) enum Entry {
    Text(String),
    /// With a power of ten.
    Scientific {
        value: f64,
        decimals: usize,
    },
    Order(f64),
    Missing,
}

impl Entry {
    pub fn count(count: usize) -> Self {
        Self::Text(count.to_string())
    }

    fn plain(&self) -> String {
        match self {
            Self::Text(text) => text.clone(),
            Self::Scientific { value, decimals } => {
                let (digits, power) = split_power(*value, *decimals);
                format!("{digits}e{power:+03}")
            }
            Self::Order(order) => format!("{order:.2}"),
            Self::Missing => "-".into(),
        }
    }

    fn latex(&self) -> String {
        match self {
            Self::Text(text) => escape::latex(text),
            Self::Scientific { value, decimals } => {
                let (digits, power) = split_power(*value, *decimals);
                format!("${digits}{{\\times}}10^{{{power}}}$")
            }
            Self::Order(order) => format!("${order:.2}$"),
            Self::Missing => "--".into(),
        }
    }
}

/// The digits of a number, and its power of ten.
fn split_power(value: f64, decimals: usize) -> (String, i32) {
    let text = format!("{value:.decimals$e}");
    let (digits, power) = text.split_once('e').unwrap_or((&text, "0"));
    (digits.into(), power.parse().unwrap_or(0))
}

impl NumberTable {
    /// The rows below the headings, with each entry as `write` gives it.
    fn rows(&self, write: fn(&Entry) -> String) -> Vec<Vec<String>> {
        let row = |index: usize| self.columns.iter().map(|column| write(&column.entries[index])).collect();
        (0..self.columns[0].entries.len()).map(row).collect()
    }

    /// With the headings for their first.
    fn plain_rows(&self) -> Vec<Vec<String>> {
        let mut rows = self.rows(Entry::plain);
        rows.insert(0, self.columns.iter().map(|column| column.heading.plain.clone()).collect());
        rows
    }

    pub fn aligned(&self) -> String {
        let rows = self.plain_rows();
        let width_of = |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
        let widths: Vec<usize> = (0..self.columns.len()).map(width_of).collect();
        let mut lines = Vec::new();
        if !self.caption.is_empty() {
            lines.push(self.caption.clone());
        }
        for row in &rows {
            let cells: Vec<String> = row.iter().zip(&widths).map(|(text, &width)| format!("{text:>width$}")).collect();
            lines.push(cells.join("  "));
        }
        lines.join("\n")
    }

    pub fn html(&self) -> String {
        let mut rows = String::new();
        for (index, row) in self.plain_rows().iter().enumerate() {
            let tag = if index == 0 { "th" } else { "td" };
            let cells: String = row.iter().map(|text| format!("<{tag}>{}</{tag}>", escape::markup(text))).collect();
            rows += &format!("<tr>{cells}</tr>\n");
        }
        let caption = escape::markup(&self.caption);
        format!("<div class=\"scroll\"><table class=\"numbers\">\n<caption>{caption}</caption>\n{rows}</table></div>\n")
    }

    /// A float for booktabs, whose caption begins with `title` and ends with `remark`.
    pub fn latex(&self, title: &str, remark: &str) -> String {
        let line = |entries: &[String]| format!("    {} \\\\\n", entries.join(" & "));
        let caption: Vec<String> =
            [title, &self.caption, remark].into_iter().filter(|part| !part.is_empty()).map(escape::latex).collect();
        let headings: Vec<String> = self.columns.iter().map(|column| column.heading.latex.clone()).collect();

        let mut text = String::from("\\begin{table}[htbp]\n  \\centering\n");
        text += &format!("  \\caption{{{}}}\n", caption.join("; "));
        if self.columns.len() > MOST_FULL_SIZE_COLUMNS {
            text += "  \\footnotesize\\setlength{\\tabcolsep}{2pt}\n";
        }
        text += &format!("  \\begin{{tabular}}{{@{{}}{}@{{}}}}\n", "r".repeat(self.columns.len()));
        text += &format!("    \\toprule\n{}    \\midrule\n", line(&headings));
        for row in self.rows(Entry::latex) {
            text += &line(&row);
        }
        text + "    \\bottomrule\n  \\end{tabular}\n\\end{table}\n"
    }
}
