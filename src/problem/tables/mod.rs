//! The section `[tables]`: measured data, as functions that formulas can call.

mod exponentials;
mod measured;
mod prony;
mod swap;

pub(crate) use measured::MeasuredTable;
