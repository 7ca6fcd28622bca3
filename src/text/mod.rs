//! Reads files as people save them: any common encoding, and numbers in any common spelling.

mod columns;
mod encoding;
mod files;
mod number;
mod rows;

pub(crate) use columns::Columns;
pub(crate) use encoding::{decode, has_marked_encoding};
pub(crate) use files::{entries, read, read_bytes, resolve_path};
pub(crate) use number::parse_number;
