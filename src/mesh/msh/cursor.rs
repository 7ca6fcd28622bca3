//! Reads the numbers of an MSH file one by one, as text or as binary.

use nom::Parser;
use nom::bytes::complete::{take_till, take_until};
use nom::number::Endianness;

use crate::error::{Error, Place, Result};
use crate::text;

/// A longer line that starts with `$` is damage, or binary data.
const LONGEST_SECTION_NAME: usize = 100;
/// In bytes: the most that a message quotes of a line and of a word, since a damaged file may have no end to either.
const QUOTED_OF_LINE: usize = 400;
const QUOTED_OF_WORD: usize = 40;

#[derive(Clone)]
pub(super) struct Cursor<'a> {
    /// The file's, for messages.
    name: &'a str,
    all: &'a [u8],
    /// What is not yet read of it.
    rest: &'a [u8],
    /// The name of the section that is being read, without its `$`.
    pub section: &'a str,
    /// The byte order of the numbers that follow; `None` while they are text.
    pub binary: Option<Endianness>,
    /// Whether a binary size takes 8 bytes and not 4.
    pub wide_sizes: bool,
}

impl<'a> Cursor<'a> {
    pub fn new(name: &'a str, all: &'a [u8], wide_sizes: bool) -> Self {
        Self { name, all, rest: all, section: "", binary: None, wide_sizes }
    }

    #[inline]
    fn run<T>(&mut self, mut parser: impl Parser<&'a [u8], Output = T, Error = ()>) -> Result<T> {
        let (rest, value) = parser.parse(self.rest).map_err(|_| self.truncated())?;
        self.rest = rest;
        Ok(value)
    }

    /// The bytes of a binary number. nom's own parsers take them one by one, which doubles the time to parse.
    #[inline(always)]
    fn little_endian<const N: usize>(&mut self, order: Endianness) -> Result<[u8; N]> {
        let (&(mut bytes), rest) = self.rest.split_first_chunk().ok_or_else(|| self.truncated())?;
        self.rest = rest;
        if order == Endianness::Big {
            bytes.reverse();
        }
        Ok(bytes)
    }

    #[cold]
    fn truncated(&self) -> Error {
        Error::input(format!("the file is truncated: it ends early, within ${}", self.section))
            .cure("save or copy the mesh again")
    }

    /// The line reached, or in a binary file the byte.
    #[cold]
    pub fn place(&self) -> Place {
        let offset = self.all.len() - self.rest.len();
        if self.all.contains(&0) {
            return Place::named(format!("{}, byte {offset}", self.name));
        }
        let read = &self.all[..offset];
        let number = 1 + read.iter().filter(|&&byte| byte == b'\n').count();
        let line_start = read.iter().rposition(|&byte| byte == b'\n').map_or(0, |end| end + 1);
        let from_line = &self.all[line_start..];
        let text = String::from_utf8_lossy(&from_line[..from_line.len().min(QUOTED_OF_LINE)]);
        Place::line(format!("{}:{number}", self.name), text.lines().next().unwrap_or_default())
    }

    /// An error at the place reached.
    #[cold]
    pub fn fail(&self, cause: impl Into<String>) -> Error {
        Error::input(cause).at(&self.place())
    }

    #[cold]
    fn unexpected(&self, wanted: &str, word: &[u8]) -> Error {
        let is_cut_off = self.rest.trim_ascii().is_empty() && !word.starts_with(b"$");
        if is_cut_off || word.is_empty() {
            return self.truncated();
        }
        let found = String::from_utf8_lossy(&word[..word.len().min(QUOTED_OF_WORD)]);
        self.fail(format!("expected {wanted} in ${}, found `{}`", self.section, found.escape_debug()))
            .cure("the section is damaged, or its count does not match what follows; save the mesh again")
    }

    #[inline]
    fn word(&mut self) -> Result<&'a [u8]> {
        self.rest = self.rest.trim_ascii_start();
        self.run(take_till(|byte: u8| byte <= b' '))
    }

    #[inline]
    fn text_integer(&mut self) -> Result<i64> {
        if let Ok((rest, value)) = nom::character::complete::i64::<_, ()>(self.rest.trim_ascii_start())
            && rest.first().is_none_or(|&byte| byte <= b' ')
        {
            self.rest = rest;
            return Ok(value);
        }
        let word = self.word()?;
        Err(self.unexpected("a whole number", word))
    }

    /// A C `int`.
    #[inline]
    pub fn integer(&mut self) -> Result<i64> {
        match self.binary {
            Some(order) => self.little_endian(order).map(i32::from_le_bytes).map(i64::from),
            None => self.text_integer(),
        }
    }

    /// A C `size_t`. It is a claim only: nothing is allocated on its word.
    #[inline(always)]
    pub fn size(&mut self) -> Result<i64> {
        let size = match self.binary {
            Some(order) if self.wide_sizes => i64::from_le_bytes(self.little_endian(order)?),
            _ => self.integer()?,
        };
        if size < 0 { Err(self.unexpected("a count", size.to_string().as_bytes())) } else { Ok(size) }
    }

    /// Any number, even one that is not finite, as an empty bounding box has.
    #[inline]
    pub fn real(&mut self) -> Result<f64> {
        if let Some(order) = self.binary {
            return self.little_endian(order).map(f64::from_le_bytes);
        }
        let word = self.word()?;
        let value = str::from_utf8(word).ok().and_then(|word| word.parse().ok().or_else(|| text::parse_number(word)));
        value.ok_or_else(|| self.unexpected("a number", word))
    }

    /// Passes over this word, and returns whether it was next.
    pub fn skip_word(&mut self, word: &str) -> bool {
        let after = self.rest.trim_ascii_start().strip_prefix(word.as_bytes());
        self.rest = after.unwrap_or(self.rest);
        after.is_some()
    }

    pub fn skip_reals(&mut self, count: i64) -> Result<()> {
        for _ in 0..count {
            self.real()?;
        }
        Ok(())
    }

    pub fn skip_integers(&mut self, count: i64) -> Result<()> {
        for _ in 0..count {
            self.integer()?;
        }
        Ok(())
    }

    /// A count, and as many integers.
    pub fn integers(&mut self) -> Result<Vec<i64>> {
        (0..self.size()?).map(|_| self.integer()).collect()
    }

    /// What is left of this line, without its end.
    pub fn line(&mut self) -> Result<&'a [u8]> {
        let line = self.run(take_till(|byte| byte == b'\n' || byte == b'\r'))?;
        self.rest = self.rest.strip_prefix(b"\r").unwrap_or(self.rest);
        self.rest = self.rest.strip_prefix(b"\n").unwrap_or(self.rest);
        Ok(line)
    }

    /// Enters the next section and returns its name. As in Gmsh, lines between sections are passed over.
    pub fn next_section(&mut self) -> Result<Option<&'a str>> {
        self.binary = None;
        while !self.rest.is_empty() {
            if let Some(name) = self.line()?.trim_ascii().strip_prefix(b"$")
                && let Ok(name) = str::from_utf8(name)
                && name.len() < LONGEST_SECTION_NAME
            {
                self.section = name;
                return Ok(Some(name));
            }
        }
        Ok(None)
    }

    pub fn skip_section(&mut self) -> Result<()> {
        let end = format!("$End{}", self.section);
        self.run(take_until(end.as_bytes()))?;
        Ok(())
    }

    pub fn end_section(&mut self) -> Result<()> {
        let word = self.word()?;
        let end = format!("$End{}", self.section);
        if word.get(..end.len()).is_some_and(|start| start.eq_ignore_ascii_case(end.as_bytes())) {
            Ok(())
        } else if end.as_bytes().starts_with(word) {
            Err(self.truncated())
        } else {
            Err(self.unexpected(&end, word))
        }
    }
}
