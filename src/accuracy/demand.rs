//! How far each cell is to be refined: evenly, and more towards one of its vertices.

use crate::mesh::Demand;

/// Levels are bisections. They need not be whole, and any share of one asks for all of it.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct CellDemand {
    /// Of the whole cell.
    pub levels: f64,
    pub focus: Option<Focus>,
}

/// A vertex at which the solution is not smooth.
#[derive(Clone, Copy, Debug)]
pub(super) struct Focus {
    pub vertex: u32,
    /// Of the halves that keep the vertex.
    pub levels: f64,
    /// What a half that no longer has the vertex still needs.
    pub levels_around: f64,
    /// By how much `levels_around` falls with each level towards the vertex.
    pub fall: f64,
}

impl Focus {
    /// With nothing but what keeps the mesh conforming around it.
    pub fn sharp(vertex: u32, levels: f64) -> Self {
        Self { vertex, levels, levels_around: 0.0, fall: 0.0 }
    }
}

impl CellDemand {
    pub fn raise_to(&mut self, levels: f64) {
        self.levels = self.levels.max(levels);
    }

    /// Of two foci at one vertex it takes the most of each; of two at different ones, the deeper.
    pub fn add_focus(&mut self, focus: Focus) {
        match &mut self.focus {
            Some(own) if own.vertex == focus.vertex => {
                own.levels = own.levels.max(focus.levels);
                own.levels_around = own.levels_around.max(focus.levels_around);
                own.fall = own.fall.min(focus.fall);
            }
            Some(own) if own.levels >= focus.levels => {}
            _ => self.focus = Some(focus),
        }
    }
}

impl Demand for CellDemand {
    fn wants_more(&self) -> bool {
        self.levels > 0.0 || self.focus.is_some_and(|focus| focus.levels > 0.0)
    }

    fn of_half(&self, vertices: &[u32]) -> Self {
        let mut half = Self { levels: self.levels - 1.0, focus: None };
        if let Some(focus) = self.focus {
            if vertices.contains(&focus.vertex) {
                let levels_around = focus.levels_around - focus.fall;
                half.focus = Some(Focus { levels: focus.levels - 1.0, levels_around, ..focus });
            } else {
                half.raise_to(focus.levels_around);
            }
        }
        half
    }
}
