//! Nested dissection by coordinates: halve the nodes by a straight cut, and number the cut last.

use std::f64::consts::FRAC_1_SQRT_2;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use rayon::prelude::*;

use super::Pattern;

const DIRECTIONS: [[f64; 2]; 4] =
    [[1.0, 0.0], [0.0, 1.0], [FRAC_1_SQRT_2, FRAC_1_SQRT_2], [FRAC_1_SQRT_2, -FRAC_1_SQRT_2]];
const LEAF: usize = 4;
/// Sets above this size try every direction; smaller ones are cut across their longer side.
const SEARCHED: usize = 600;

#[derive(Clone, Copy)]
struct Node {
    point: [f64; 2],
    /// No neighbour is farther than this, so most nodes need no look at their neighbours.
    reach: f32,
    index: u32,
}

struct Graph<'a> {
    neighbours: &'a Pattern,
    points: &'a [[f64; 2]],
    in_a_cut: Vec<AtomicBool>,
}

/// The nodes in an order of elimination that makes little fill.
pub(crate) fn nested_dissection(neighbours: &Pattern, points: &[[f64; 2]]) -> Vec<u32> {
    let node = |(index, &point): (usize, &[f64; 2])| {
        let square = |&other: &u32| (0..2).map(|k| (points[other as usize][k] - point[k]).powi(2)).sum::<f64>();
        let reach = neighbours.row(index).iter().map(square).fold(0.0, f64::max).sqrt();
        Node { point, reach: 1.01 * reach as f32, index: index as u32 }
    };
    let mut nodes: Vec<Node> = points.par_iter().enumerate().map(node).collect();
    Graph { neighbours, points, in_a_cut: points.iter().map(|_| AtomicBool::new(false)).collect() }.dissect(&mut nodes);
    nodes.iter().map(|node| node.index).collect()
}

fn along(point: [f64; 2], direction: [f64; 2]) -> f64 {
    point[0] * direction[0] + point[1] * direction[1]
}

impl Graph<'_> {
    fn dissect(&self, nodes: &mut [Node]) {
        if nodes.len() <= LEAF {
            return;
        }
        let direction = self.best_direction(nodes);
        let (half, median) = (nodes.len() / 2, halve(nodes, direction));
        let mut upper_end = nodes.len();
        for at in (half..nodes.len()).rev() {
            if self.touches_lower_half(&nodes[at], &median, direction) {
                upper_end -= 1;
                nodes.swap(at, upper_end);
            }
        }
        let (halves, cut) = nodes.split_at_mut(upper_end);
        cut.iter().for_each(|node| self.in_a_cut[node.index as usize].store(true, Relaxed));
        let across = [-direction[1], direction[0]];
        cut.sort_unstable_by(|a, b| along(a.point, across).total_cmp(&along(b.point, across)));
        let (lower, upper) = halves.split_at_mut(half);
        if half > 2000 {
            rayon::join(|| self.dissect(lower), || self.dissect(upper));
        } else {
            self.dissect(lower);
            self.dissect(upper);
        }
    }

    fn best_direction(&self, nodes: &mut [Node]) -> [f64; 2] {
        let extent = |axis: usize| {
            let values = nodes.iter().map(|node| node.point[axis]);
            values.clone().fold(f64::MIN, f64::max) - values.fold(f64::MAX, f64::min)
        };
        if nodes.len() <= SEARCHED {
            return DIRECTIONS[usize::from(extent(1) > extent(0))];
        }
        let cut_size = |&direction: &[f64; 2]| {
            let median = halve(nodes, direction);
            nodes[nodes.len() / 2..].iter().filter(|node| self.touches_lower_half(node, &median, direction)).count()
        };
        DIRECTIONS.into_iter().min_by_key(cut_size).unwrap_or(DIRECTIONS[0])
    }

    fn touches_lower_half(&self, node: &Node, median: &Node, direction: [f64; 2]) -> bool {
        let level = along(median.point, direction);
        along(node.point, direction) - level <= f64::from(node.reach)
            && self.neighbours.row(node.index as usize).iter().any(|&other| {
                (along(self.points[other as usize], direction), other) < (level, median.index)
                    && !self.in_a_cut[other as usize].load(Relaxed)
            })
    }
}

/// Moves the lower half to the front, and returns the first node of the upper half.
fn halve(nodes: &mut [Node], direction: [f64; 2]) -> Node {
    let key = |node: &Node| along(node.point, direction) + 0.0;
    *nodes.select_nth_unstable_by(nodes.len() / 2, |a, b| key(a).total_cmp(&key(b)).then(a.index.cmp(&b.index))).1
}
