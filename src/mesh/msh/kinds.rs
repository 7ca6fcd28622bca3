//! Gmsh's numbers for the types of elements.

use crate::error::{Error, Result};

/// A type of element: a point, line, triangle or quadrangle by its corners, with any further nodes after them.
#[derive(Clone, Copy)]
pub(super) struct ElementKind {
    pub corners: usize,
    pub nodes: usize,
    /// Whether it lacks the nodes within the cell.
    is_incomplete: bool,
}

/// The highest order for which Gmsh has types.
const MOST_ORDER: usize = 10;
/// The types of triangles and quadrangles that have nodes on their edges only.
const INCOMPLETE: [i64; 17] = [20, 22, 24, 52, 53, 54, 55, 56, 16, 39, 40, 41, 57, 58, 59, 60, 61];

/// For 1 to 4 corners: each type's number, and its count of nodes.
#[rustfmt::skip]
const TYPES: [&[(i64, usize)]; 4] = [
    &[(15, 1)],
    &[(1, 2), (8, 3), (26, 4), (27, 5), (28, 6), (62, 7), (63, 8), (64, 9), (65, 10), (66, 11)],
    &[(2, 3), (9, 6), (20, 9), (21, 10), (22, 12), (23, 15), (24, 15), (25, 21), (42, 28), (43, 36), (44, 45),
      (45, 55), (46, 66), (52, 18), (53, 21), (54, 24), (55, 27), (56, 30)],
    &[(3, 4), (10, 9), (16, 8), (36, 16), (37, 25), (38, 36), (39, 12), (40, 16), (41, 20), (47, 49), (48, 64),
      (49, 81), (50, 100), (51, 121), (57, 24), (58, 28), (59, 32), (60, 36), (61, 40)],
];

impl ElementKind {
    pub fn of(number: i64) -> Result<Self> {
        for (index, types) in TYPES.iter().enumerate() {
            if let Some(&(_, nodes)) = types.iter().find(|&&(known, _)| known == number) {
                return Ok(Self { corners: index + 1, nodes, is_incomplete: INCOMPLETE.contains(&number) });
            }
        }
        if matches!(number, 4..=7 | 11..=14 | 17..=19 | 29..=33 | 71..=83 | 90..=132 | 137) {
            return Err(Error::input("this is a volume mesh: it has tetrahedra or other 3D cells")
                .cure("mesh a flat cross-section with gmsh -2; for a body of revolution, set axisymmetric = true"));
        }
        Err(Error::input(format!("element type {number} is not known"))
            .cure("mesh with lines, triangles or quadrangles"))
    }

    /// How many nodes lie within each edge of a triangle or a quadrangle. They follow the corners, edge after edge.
    pub fn nodes_per_edge(self) -> usize {
        let complete =
            |order: usize| if self.corners == 3 { (order + 1) * (order + 2) / 2 } else { (order + 1).pow(2) };
        let order = (1..=MOST_ORDER).find(|&order| complete(order) == self.nodes && !self.is_incomplete);
        order.unwrap_or(self.nodes / self.corners) - 1
    }

    /// The number of the type that has this many corners, and is complete to this order.
    pub fn number(corners: usize, order: usize) -> i64 {
        const LINES: [i64; MOST_ORDER] = [1, 8, 26, 27, 28, 62, 63, 64, 65, 66];
        const TRIANGLES: [i64; MOST_ORDER] = [2, 9, 21, 23, 25, 42, 43, 44, 45, 46];
        match corners {
            1 => 15,
            2 => LINES[order - 1],
            _ => TRIANGLES[order - 1],
        }
    }
}
