//! Nested dissection by coordinates: halve the nodes by a straight cut, and number the cut last.

use std::f64::consts::FRAC_1_SQRT_2;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use rayon::prelude::*;

use super::pattern::Pattern;

const ALONG_X: [f64; 2] = [1.0, 0.0];
const ALONG_Y: [f64; 2] = [0.0, 1.0];
const DIRECTIONS: [[f64; 2]; 4] = [ALONG_X, ALONG_Y, [FRAC_1_SQRT_2, FRAC_1_SQRT_2], [FRAC_1_SQRT_2, -FRAC_1_SQRT_2]];
/// So few nodes are nearly all neighbours, and their order makes no difference.
const LEAF: usize = 4;
/// Sets above this size try every direction; smaller ones, whose cuts matter little, are cut across their longer side.
const SEARCHED: usize = 600;
/// Nodes below which a second thread costs more than it saves.
const NODES_PER_TASK: usize = 2000;

#[derive(Clone, Copy)]
struct GraphNode {
    point: [f64; 2],
    /// No neighbour is farther than this, so most nodes need no look at their neighbours.
    reach: f32,
    index: u32,
}

struct Graph<'a> {
    neighbours: &'a Pattern,
    points: &'a [[f64; 2]],
    /// Whether each node lies in a cut that is already made.
    in_a_cut: Vec<AtomicBool>,
}

/// The nodes in an order of elimination that makes little fill.
pub(crate) fn nested_dissection(neighbours: &Pattern, points: &[[f64; 2]]) -> Vec<u32> {
    let graph = Graph { neighbours, points, in_a_cut: points.iter().map(|_| AtomicBool::new(false)).collect() };
    let mut nodes: Vec<GraphNode> = (0..points.len()).into_par_iter().map(|index| graph.node(index)).collect();
    graph.dissect(&mut nodes);
    nodes.iter().map(|node| node.index).collect()
}

fn along(point: [f64; 2], direction: [f64; 2]) -> f64 {
    point[0] * direction[0] + point[1] * direction[1]
}

impl Graph<'_> {
    fn node(&self, index: usize) -> GraphNode {
        let point = self.points[index];
        let mut reach_squared = 0.0_f64;
        for &neighbour in self.neighbours.row(index) {
            let [x, y] = self.points[neighbour as usize];
            reach_squared = reach_squared.max((x - point[0]).powi(2) + (y - point[1]).powi(2));
        }
        // A little more, for the rounding to single precision.
        GraphNode { point, reach: 1.01 * reach_squared.sqrt() as f32, index: index as u32 }
    }

    /// Sorts the nodes into the lower half, the upper half and the cut between them, and does so again in each half.
    fn dissect(&self, nodes: &mut [GraphNode]) {
        if nodes.len() <= LEAF {
            return;
        }
        let direction = self.best_direction(nodes);
        let median = halve(nodes, direction);
        let half = nodes.len() / 2;
        let mut cut_start = nodes.len();
        for at in (half..nodes.len()).rev() {
            if self.touches_lower_half(&nodes[at], &median, direction) {
                cut_start -= 1;
                nodes.swap(at, cut_start);
            }
        }
        let (halves, cut) = nodes.split_at_mut(cut_start);
        for node in cut.iter() {
            self.in_a_cut[node.index as usize].store(true, Relaxed);
        }
        let across = [-direction[1], direction[0]];
        cut.sort_unstable_by(|a, b| along(a.point, across).total_cmp(&along(b.point, across)));
        let (lower, upper) = halves.split_at_mut(half);
        if half > NODES_PER_TASK {
            rayon::join(|| self.dissect(lower), || self.dissect(upper));
        } else {
            self.dissect(lower);
            self.dissect(upper);
        }
    }

    fn best_direction(&self, nodes: &mut [GraphNode]) -> [f64; 2] {
        if nodes.len() <= SEARCHED {
            return if extent(nodes, 1) > extent(nodes, 0) { ALONG_Y } else { ALONG_X };
        }
        let cut_size = |&direction: &[f64; 2]| {
            let median = halve(nodes, direction);
            let upper = &nodes[nodes.len() / 2..];
            upper.iter().filter(|node| self.touches_lower_half(node, &median, direction)).count()
        };
        DIRECTIONS.into_iter().min_by_key(cut_size).unwrap_or(ALONG_X)
    }

    fn touches_lower_half(&self, node: &GraphNode, median: &GraphNode, direction: [f64; 2]) -> bool {
        let level = along(median.point, direction);
        if along(node.point, direction) - level > f64::from(node.reach) {
            return false;
        }
        self.neighbours.row(node.index as usize).iter().any(|&other| {
            // As in `halve`, the index breaks a tie.
            let is_lower = (along(self.points[other as usize], direction), other) < (level, median.index);
            is_lower && !self.in_a_cut[other as usize].load(Relaxed)
        })
    }
}

fn extent(nodes: &[GraphNode], axis: usize) -> f64 {
    let mut low = f64::MAX;
    let mut high = f64::MIN;
    for node in nodes {
        low = low.min(node.point[axis]);
        high = high.max(node.point[axis]);
    }
    high - low
}

/// Moves the lower half to the front, and returns the first node of the upper half.
fn halve(nodes: &mut [GraphNode], direction: [f64; 2]) -> GraphNode {
    // Adding 0 turns −0 into 0, which `total_cmp` would tell apart.
    let level = |node: &GraphNode| along(node.point, direction) + 0.0;
    let order = |a: &GraphNode, b: &GraphNode| level(a).total_cmp(&level(b)).then(a.index.cmp(&b.index));
    let (_, median, _) = nodes.select_nth_unstable_by(nodes.len() / 2, order);
    *median
}
