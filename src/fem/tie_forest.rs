//! Which nodes are tied to which, across periodic sides and interfaces in perfect contact.
//!
//! Several seams may meet at a node, as four corners do in a periodic cell. Of the nodes that are linked, one leads:
//! a fixed one if there is any. Each other follows it along a path of links.

use std::collections::{HashMap, HashSet, VecDeque};

use super::cell_nodes::CellNodes;
use super::layout::Seam;
use crate::mesh::Mesh;

/// Two nodes that meet on a seam.
#[derive(Clone, Debug)]
pub(super) struct NodeLink {
    /// Its index among the seams.
    pub seam: usize,
    /// On its first side and on its second.
    pub ends: [u32; 2],
    /// The measure of the seam's facets that have them.
    pub measure: f64,
}

#[derive(Clone, Debug)]
pub(super) struct Follower {
    pub node: u32,
    pub leader: u32,
    /// Its other end is the leader, or an earlier follower.
    pub link: usize,
}

#[derive(Clone, Debug, Default)]
pub(super) struct TieForest {
    /// Seam after seam.
    pub links: Vec<NodeLink>,
    pub followers: Vec<Follower>,
}

impl TieForest {
    pub fn new(mesh: &Mesh, nodes: &CellNodes, seams: &[Seam], is_fixed: &[bool]) -> Self {
        let mut forest = Self { links: links_of(mesh, nodes, seams), followers: Vec::new() };
        let mut links_at: HashMap<u32, Vec<usize>> = HashMap::new();
        for (index, link) in forest.links.iter().enumerate() {
            for end in link.ends {
                links_at.entry(end).or_default().push(index);
            }
        }
        let linked: Vec<u32> = forest.links.iter().flat_map(|link| link.ends).collect();
        let fixed: Vec<u32> = linked.iter().copied().filter(|&node| is_fixed[node as usize]).collect();
        let mut reached = HashSet::new();
        forest.grow_from(&fixed, &links_at, &mut reached);
        for node in linked {
            forest.grow_from(&[node], &links_at, &mut reached);
        }
        forest
    }

    /// Those of these `leaders` that are not yet reached get all that is linked to them as followers, breadth first.
    fn grow_from(&mut self, leaders: &[u32], links_at: &HashMap<u32, Vec<usize>>, reached: &mut HashSet<u32>) {
        // Each a node that is reached, and its leader.
        let mut pending = VecDeque::new();
        for &leader in leaders {
            if reached.insert(leader) {
                pending.push_back([leader, leader]);
            }
        }
        while let Some([parent, leader]) = pending.pop_front() {
            for &link in &links_at[&parent] {
                for node in self.links[link].ends {
                    if reached.insert(node) {
                        self.followers.push(Follower { node, leader, link });
                        pending.push_back([node, leader]);
                    }
                }
            }
        }
    }

    pub fn renumber(&mut self, new_numbers: &[u32]) {
        for link in &mut self.links {
            link.ends = link.ends.map(|node| new_numbers[node as usize]);
        }
        for follower in &mut self.followers {
            follower.node = new_numbers[follower.node as usize];
            follower.leader = new_numbers[follower.leader as usize];
        }
    }
}

fn links_of(mesh: &Mesh, nodes: &CellNodes, seams: &[Seam]) -> Vec<NodeLink> {
    let mut links: Vec<NodeLink> = Vec::new();
    for (index, seam) in seams.iter().enumerate().filter(|(_, seam)| seam.is_tied) {
        let mut link_of_ends = HashMap::new();
        for &pair in &seam.pairs {
            for ends in nodes.on_pair(pair) {
                let link = *link_of_ends.entry(ends).or_insert(links.len());
                if link == links.len() {
                    links.push(NodeLink { seam: index, ends, measure: 0.0 });
                }
                links[link].measure += mesh.facet_measure(pair.first);
            }
        }
    }
    links
}
