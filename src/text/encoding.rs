//! From bytes to text.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

const BYTE_ORDER_MARK: char = '\u{feff}';
/// DOS ended its files with this.
const END_OF_FILE: char = '\u{1a}';

/// The encoding that a byte-order mark, or the zero bytes of UTF-16, give away; and the mark's length.
fn marked_encoding(bytes: &[u8]) -> Option<(&'static Encoding, usize)> {
    let by_zeros = match bytes {
        [1..=255, 0, 1..=255, 0, ..] => Some((UTF_16LE, 0)),
        [0, 1..=255, 0, 1..=255, ..] => Some((UTF_16BE, 0)),
        _ => None,
    };
    Encoding::for_bom(bytes).or(by_zeros)
}

/// Whether the first bytes show this to be text in a certain encoding.
pub(crate) fn has_marked_encoding(bytes: &[u8]) -> bool {
    marked_encoding(bytes).is_some()
}

/// Text from UTF-8, UTF-16 or Windows-1252, with every line ending in a plain line feed.
pub(crate) fn decode(bytes: &[u8]) -> Cow<'_, str> {
    let (encoding, mark_length) = match marked_encoding(bytes) {
        Some(marked) => marked,
        None if str::from_utf8(bytes).is_ok() => (UTF_8, 0),
        None => (WINDOWS_1252, 0),
    };
    let (text, _had_errors) = encoding.decode_without_bom_handling(&bytes[mark_length..]);
    if !text.contains(['\r', BYTE_ORDER_MARK, END_OF_FILE]) {
        return text;
    }
    let with_line_feeds = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n");
    with_line_feeds.replace([BYTE_ORDER_MARK, END_OF_FILE], "").into()
}
