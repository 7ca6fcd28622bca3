//! The keys of a problem file.

/// Stored fingerprints depend on the order of these.
pub(super) const TOP: &[&str] = &[
    "title",
    "parameters",
    "tables",
    "mesh",
    "equation",
    "memory",
    "fredholm",
    "volterra",
    "boundary",
    "time",
    "space",
    "output",
    "accuracy",
    "interface",
    "point_source",
    "integrals",
    "field",
];
#[rustfmt::skip]
pub(super) const MESH: &[&str] = &[
    "file", "shape", "refine", "axisymmetric", "from", "to", "cells", "size", "layer_width", "grading", "radius",
    "centre", "points", "holes", "names", "curved", "spherical", "regions",
];
/// Those that apply to any file or shape.
pub(super) const OF_ANY_MESH: &[&str] = &["refine", "axisymmetric", "spherical", "curved", "regions"];
pub(super) const TABLE: &[&str] = &["file", "columns", "outside", "fit"];
pub(super) const EQUATION: &[&str] =
    &["capacity", "diffusion", "velocity", "reaction", "source", "exact", "fractional_order", "guess", "coupling"];
/// What one unknown has besides: at the top of the file for `[equation]`, and within a `[field.NAME]`.
pub(super) const PARTS_OF_FIELD: &[&str] = &["boundary", "interface", "point_source", "memory", "fredholm", "volterra"];
/// And likewise in `[time]`, or within a `[field.NAME]`.
pub(super) const START_OF_FIELD: &[&str] = &["initial", "past"];
pub(super) const INTEGRAL: &[&str] = &["of", "over", "kernel"];
pub(super) const COUPLING: &[&str] = &["on", "capacity", "diffusion", "velocity", "reaction", "source"];
pub(super) const MEMORY: &[&str] = &["kernel", "on", "capacity", "diffusion", "velocity", "reaction", "source"];
pub(super) const BOUNDARY: &[&str] = &["where", "dirichlet", "neumann", "robin", "periodic", "jump"];
pub(super) const INTERFACE: &[&str] = &["between", "partition", "conductance"];
pub(super) const POINT_SOURCE: &[&str] = &["at", "rate"];
pub(super) const TIME: &[&str] =
    &["initial", "past", "end", "steps", "dt", "grading", "scheme", "quadrature", "history", "tolerance"];
pub(super) const SPACE: &[&str] = &["method", "degree", "load", "stabilization", "advection"];
pub(super) const OUTPUT: &[&str] = &["frames", "every", "times", "probes", "compress"];
pub(super) const ACCURACY: &[&str] = &["relative", "max_unknowns", "max_steps"];

/// The section in which a key belongs.
pub(super) fn section_of(key: &str) -> Option<&'static str> {
    let sections = [
        ("time", TIME),
        ("equation", EQUATION),
        ("space", SPACE),
        ("mesh", MESH),
        ("output", OUTPUT),
        ("accuracy", ACCURACY),
    ];
    let (name, _) = sections.into_iter().find(|(_, keys)| keys.contains(&key))?;
    Some(name)
}
