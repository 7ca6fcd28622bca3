//! The parts that the reports of a run and of a study share.

use crate::format::Fact;
use crate::output::escape::markup;

pub(crate) const NAME: &str = "report.html";

/// A whole page around `body`, which is HTML.
pub(crate) fn page(title: &str, body: &str) -> String {
    format!(
        "<!DOCTYPE html>\n<html lang='en'>\n<head>\n<meta charset='utf-8'>\n\
         <meta name='viewport' content='width=device-width, initial-scale=1'>\n<link rel='icon' href='data:,'>\n\
         <title>{title}</title>\n<style>\n{}</style>\n</head>\n<body>\n<h1>{title}</h1>\n{body}\
         <footer>pide2d {}</footer>\n</body>\n</html>\n",
        include_str!("style.css"),
        env!("CARGO_PKG_VERSION"),
        title = markup(title),
    )
}

/// Nothing if there is no `content`, which is HTML.
pub(crate) fn section(heading: &str, content: &str) -> String {
    if content.is_empty() { String::new() } else { format!("<h2>{}</h2>\n{content}\n", markup(heading)) }
}

/// Without the title, which heads the page.
pub(crate) fn fact_table(facts: &[Fact]) -> String {
    let mut rows = String::new();
    for Fact { label, text } in facts.iter().filter(|fact| fact.label != "title") {
        rows += &format!("<tr><th>{}</th><td>{}</td></tr>\n", markup(label), markup(text));
    }
    format!("<table class='facts'>\n{rows}</table>")
}

pub(crate) fn notes(notes: &[String]) -> String {
    notes.iter().map(|note| format!("<p class='warning'>{}</p>\n", markup(note))).collect()
}
