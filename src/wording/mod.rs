//! The words for warnings, for advice and for a problem. No other module of the library names a flag of the command.
//!
//! The modules below say what they found, as a `Warning` or an `Advice`. This one makes those display.

mod advice;
mod problem;
mod text_plot;
mod warnings;
