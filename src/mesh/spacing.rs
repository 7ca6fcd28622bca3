//! Moves the nodes along one axis, so that some lie at given places.

/// Places within this share of the whole length are one.
const COINCIDENT: f64 = 1e-12;

/// Nodes that are spaced about as these `nodes` are, with one at each of the `cuts` that lies among them. Both rise.
/// Each piece between two cuts gets a multiple of `unit` cells, so that a refinement of the whole refines each alike.
pub(super) fn with_nodes_at(nodes: &[f64], cuts: &[f64], unit: usize) -> Vec<f64> {
    let [first, .., last] = *nodes else { return nodes.to_vec() };
    let rounding = COINCIDENT * (last - first);
    let mut ends = vec![first];
    for &cut in cuts {
        if ends[ends.len() - 1] + rounding < cut && cut < last - rounding {
            ends.push(cut);
        }
    }
    if ends.len() == 1 {
        return nodes.to_vec();
    }
    ends.push(last);

    let mut moved = Vec::with_capacity(nodes.len() + cuts.len());
    for &[start, end] in ends.array_windows() {
        let [from, to] = [start, end].map(|place| index_at(nodes, place));
        let cells = unit * ((to - from) / unit as f64).round().max(1.0) as usize;
        moved.push(start);
        moved.extend((1..cells).map(|node| place_at(nodes, from + (to - from) * node as f64 / cells as f64)));
    }
    moved.push(last);
    moved
}

/// The number of the node at this place, with a fraction between two.
fn index_at(nodes: &[f64], place: f64) -> f64 {
    let right = nodes.partition_point(|&node| node < place).clamp(1, nodes.len() - 1);
    right as f64 - (nodes[right] - place) / (nodes[right] - nodes[right - 1])
}

/// The inverse of `index_at`.
fn place_at(nodes: &[f64], index: f64) -> f64 {
    let left = (index as usize).min(nodes.len() - 2);
    nodes[left] + (index - left as f64) * (nodes[left + 1] - nodes[left])
}
