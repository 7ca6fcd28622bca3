//! The periodic edges of a mesh that is being refined, each with its image.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

type Edge = [u32; 2];

/// It holds each edge in both directions, with the ends of its image in the same order.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(from = "Vec<[Edge; 2]>", into = "Vec<[Edge; 2]>")]
pub(super) struct EdgeTwins {
    images: BTreeMap<Edge, Edge>,
}

fn reversed([start, end]: Edge) -> Edge {
    [end, start]
}

impl EdgeTwins {
    pub fn is_empty(&self) -> bool {
        self.images.is_empty()
    }

    pub fn image_of(&self, edge: Edge) -> Option<Edge> {
        self.images.get(&edge).copied()
    }

    pub fn vertices(&self) -> impl Iterator<Item = u32> {
        self.images.keys().map(|&[start, _]| start)
    }

    fn insert(&mut self, edge: Edge, image: Edge) {
        for [from, to] in [[edge, image], [image, edge]] {
            self.images.insert(from, to);
            self.images.insert(reversed(from), reversed(to));
        }
    }

    /// Replaces an edge and its `image` by their halves, which meet at these vertices.
    pub fn split(&mut self, edge: Edge, middle: u32, image: Edge, image_of_middle: u32) {
        for whole in [edge, image] {
            self.images.remove(&whole);
            self.images.remove(&reversed(whole));
        }
        for end in 0..2 {
            self.insert([edge[end], middle], [image[end], image_of_middle]);
        }
    }
}

impl From<Vec<[Edge; 2]>> for EdgeTwins {
    fn from(pairs: Vec<[Edge; 2]>) -> Self {
        let mut twins = Self::default();
        for [edge, image] in pairs {
            twins.insert(edge, image);
        }
        twins
    }
}

impl From<EdgeTwins> for Vec<[Edge; 2]> {
    fn from(twins: EdgeTwins) -> Self {
        let is_first_form = |&(edge, image): &(Edge, Edge)| edge < reversed(edge).min(image).min(reversed(image));
        twins.images.into_iter().filter(is_first_form).map(<[Edge; 2]>::from).collect()
    }
}
