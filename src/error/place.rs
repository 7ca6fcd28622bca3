//! Where in the input an error lies.

use std::fmt;
use std::ops::Range;

use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};

/// A file or an option, with the line to show and the part of it to mark.
#[derive(Clone, Debug, Default)]
pub(crate) struct Place {
    /// Such as `heat.toml:12`.
    label: String,
    /// Empty if there is no line to show.
    line: String,
    /// Bytes of `line`.
    marked: Range<usize>,
}

/// The most bytes of a line that are kept on either side of a mark's start. Every key of a problem has a place, so
/// without a limit a file of one long line would need the square of its size.
const CONTEXT: usize = 400;
/// Longer lines are cut around their mark.
const SHOWN_COLUMNS: usize = 115;

impl Place {
    pub const NOWHERE: Self = Self { label: String::new(), line: String::new(), marked: 0..0 };

    pub fn named(label: impl fmt::Display) -> Self {
        Self { label: label.to_string(), ..Self::default() }
    }

    /// A whole line, marked from end to end.
    pub fn line(label: impl fmt::Display, line: &str) -> Self {
        let line = &line[..line.floor_char_boundary(CONTEXT)];
        Self { label: label.to_string(), line: line.to_owned(), marked: 0..line.len() }
    }

    /// The bytes `span` of `text`, which begin on line `number` of the file `name`.
    pub fn within(name: impl fmt::Display, number: usize, text: &str, span: Range<usize>) -> Self {
        let start = text.floor_char_boundary(span.start);
        let context_start = text.floor_char_boundary(start.saturating_sub(CONTEXT));
        let context_end = text.floor_char_boundary(start + CONTEXT);
        let before = text[context_start..start].rsplit('\n').next().unwrap_or_default();
        let after = text[start..context_end].lines().next().unwrap_or_default();
        let marked = before.len()..before.len() + after.floor_char_boundary(span.len());
        Self { label: format!("{name}:{number}"), line: format!("{before}{after}"), marked }
    }

    /// Narrows the mark to the bytes `span` of `text`, if that text stands within the mark.
    pub fn narrowed(&self, text: &str, span: Range<usize>) -> Self {
        let Some(offset) = self.line[self.marked.clone()].rfind(text) else { return self.clone() };
        let text_start = self.marked.start + offset;
        let marked = text_start + text.floor_char_boundary(span.start)..text_start + text.floor_char_boundary(span.end);
        Self { marked, ..self.clone() }
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "  --> {}", self.label)?;
        // A control character becomes as many blanks as it has bytes, so that the mark stays where it is.
        let mut line = String::new();
        for character in self.line.chars() {
            if character.is_control() {
                line.push_str(&" ".repeat(character.len_utf8()));
            } else {
                line.push(character);
            }
        }
        if line.trim().is_empty() {
            return Ok(());
        }
        let mark = AnnotationKind::Primary.span(self.marked.clone());
        let snippet = Snippet::source(&line).line_numbering(false).annotation(mark);
        let group = Group::with_level(Level::ERROR).element(snippet);
        for row in Renderer::plain().term_width(SHOWN_COLUMNS).render(&[group]).lines() {
            write!(f, "\n  {row}")?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn the_mark_stands_under_its_word() {
        let text = "a = 1\nkey = \"熱 + oops\"\n";
        let start = text.find("oops").unwrap();
        let shown = Place::within("p.toml", 2, text, start..start + 4).to_string();
        let lines: Vec<&str> = shown.lines().collect();
        assert!(lines[0].ends_with("--> p.toml:2"), "{shown}");
        let [.., source, mark] = lines[..] else { panic!("{shown}") };
        // The character before the word is three bytes long and two columns wide.
        assert_eq!(mark.find("^^^^"), Some(source.find("oops").unwrap() - 1), "{shown}");
    }

    proptest! {
        #![proptest_config(crate::fuzzing::tests::seeded(3000))]

        #[test]
        fn any_span_of_any_text_can_be_shown(
            text in "[ a=熱é\u{301}\u{200d}\u{202e}🙂\t\r\u{85}]{0,300}\n?[ a熱]{0,200}",
            start in 0..700_usize,
            length in 0..500_usize,
        ) {
            let shown = Place::within("p.toml", 1, &text, start..start + length).to_string();
            prop_assert!(shown.contains("p.toml:1"));
        }
    }
}
