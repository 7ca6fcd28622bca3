//! Reads files as people save them: any common encoding, and numbers in any common spelling.

mod columns;
mod encoding;
mod files;
mod headings;
mod number;
mod rows;
mod sheet;

pub(crate) use columns::Columns;
pub(crate) use encoding::{decode, has_marked_encoding};
pub(crate) use files::{entries, read, read_bytes, resolve_path};
pub(crate) use headings::without_unit;
pub(crate) use number::{decimal_comma_error, exponent_as_name, has_leading_zero, parse_number};
pub(crate) use sheet::{ColumnChoice, Sheet};
