//! Finds data that fall between a run's samples: a flash shorter than a step, a foil thinner than a cell.
//!
//! Two runs that both miss such a thing agree with each other, so no comparison of runs can show it. The formulas can.

mod blocks;
mod cover;
mod scan;
mod search;
mod survey;
mod window;

pub(crate) use survey::{hidden_in_cells, hidden_in_steps, hidden_share, share_to_warn_of, warnings};
