//! The nodes of an MSH file, and the way from a node's tag to its index.

use std::collections::HashMap;

use crate::error::{Error, Result};

/// In `by_small_tag`, a tag that no node has.
const ABSENT: u32 = u32::MAX;

/// Tags are any numbers, but nearly always 1, 2, 3, ... or close to that. Each case has its own way to be looked up.
#[derive(Default)]
pub(super) struct TaggedNodes {
    pub points: Vec<[f64; 3]>,
    tags: Vec<i64>,
    /// How many of the first nodes have the tags 1, 2, 3, ..., and so need no looking up.
    in_order: u32,
    /// The node of each tag up to twice the count of nodes.
    by_small_tag: Vec<u32>,
    by_large_tag: HashMap<i64, u32>,
    /// How many nodes can be found by their tags so far.
    indexed: usize,
}

impl TaggedNodes {
    pub fn add(&mut self, tag: i64, point: [f64; 3]) {
        self.points.push(point);
        self.tags.push(tag);
    }

    /// Lets `find` see the nodes that were added. Of those with one tag, the first counts.
    pub fn index(&mut self) -> Result<()> {
        self.by_small_tag.resize(2 * self.tags.len() + 1, ABSENT);
        for node in self.indexed..self.tags.len() {
            let tag = self.tags[node];
            if let Some(earlier) = self.find(tag) {
                if self.points[earlier as usize] != self.points[node] {
                    let cause = format!("node {tag} is given twice, at different places");
                    return Err(Error::input(cause).cure("save the mesh again"));
                }
            } else if let Some(slot) = self.by_small_tag.get_mut(tag as usize) {
                *slot = node as u32;
            } else {
                self.by_large_tag.insert(tag, node as u32);
            }
        }
        self.indexed = self.tags.len();
        while self.tags.get(self.in_order as usize) == Some(&(i64::from(self.in_order) + 1)) {
            self.in_order += 1;
        }
        Ok(())
    }

    #[inline]
    pub fn find(&self, tag: i64) -> Option<u32> {
        if (1..=i64::from(self.in_order)).contains(&tag) {
            return Some(tag as u32 - 1);
        }
        match self.by_small_tag.get(tag as usize) {
            Some(&node) if node != ABSENT => Some(node),
            _ => self.by_large_tag.get(&tag).copied(),
        }
    }
}
