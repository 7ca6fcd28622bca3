//! The section $Periodic: which nodes are images of which.

use super::cursor::Cursor;
use crate::error::Result;

/// The entries of a matrix that maps one entity onto another.
const AFFINE_ENTRIES: i64 = 16;

/// The nodes of one entity of the geometry, with their images on another.
pub(super) struct PeriodicLink {
    pub dimension: i64,
    /// The tags of each node and of its image.
    pub nodes: Vec<[i64; 2]>,
}

/// `has_sizes` says whether tags and counts are sizes, as in version 4.1.
pub(super) fn read(mut cursor: Cursor, has_sizes: bool) -> Result<Vec<PeriodicLink>> {
    let number = |cursor: &mut Cursor| if has_sizes { cursor.size() } else { cursor.integer() };
    let mut links = Vec::new();
    for _ in 0..number(&mut cursor)? {
        let dimension = cursor.integer()?;
        let _entities = [cursor.integer()?, cursor.integer()?];
        let count = if has_sizes { count_after_sized_matrix(&mut cursor)? } else { count_after_matrix(&mut cursor)? };
        let mut nodes = Vec::new();
        for _ in 0..count {
            nodes.push([number(&mut cursor)?, number(&mut cursor)?]);
        }
        links.push(PeriodicLink { dimension, nodes });
    }
    Ok(links)
}

fn count_after_sized_matrix(cursor: &mut Cursor) -> Result<i64> {
    let entries = cursor.size()?;
    cursor.skip_reals(entries)?;
    cursor.size()
}

/// Before version 4.1, a word announces the matrix; in binary, a negative count does.
fn count_after_matrix(cursor: &mut Cursor) -> Result<i64> {
    let has_matrix = match cursor.binary {
        None => cursor.skip_word("Affine"),
        Some(_) => match cursor.size() {
            Ok(count) => return Ok(count),
            Err(_) => true,
        },
    };
    if has_matrix {
        cursor.skip_reals(AFFINE_ENTRIES)?;
    }
    cursor.size()
}
