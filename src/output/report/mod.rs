//! `report.html`: one page that needs no network.

mod accuracy_plots;
mod charts;
mod html;
mod mesh_figure;
mod picture;
mod run_page;

pub(crate) use charts::charts;
pub(crate) use html::{NAME, fact_table, notes, page, section};
pub(super) use picture::{Picture, Snapshot};
pub(super) use run_page::RunPage;
