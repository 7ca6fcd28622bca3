//! Reads all that belongs to one field.

use super::coefficient::{Coefficient, Rank};
use super::coefficient_reader::{CoefficientReader, Elsewhere};
use super::equation::Equation;
use super::field_sections::FieldSection;
use super::node::Node;
use super::unknown::{Role, Unknown};
use super::{boundary, interface, point_source};
use crate::error::Result;
use crate::expr::Var;
use crate::fem::Symmetry;
use crate::warning::Warnings;

/// The `reader` must have the names of this field, whose number is `link`.
pub(super) fn read(
    root: &Node,
    section: FieldSection,
    link: usize,
    reader: &CoefficientReader,
    symmetry: Symmetry,
    warnings: &mut Warnings,
) -> Result<Unknown> {
    let equation = Equation::read(root, section, reader)?;
    let mut boundaries = boundary::read(section.parts, reader, &equation, symmetry, warnings)?;
    interface::read(section.parts, reader, &mut boundaries)?;
    let point_sources = point_source::read(section.parts, reader)?;

    let values = |node: &Node| {
        if node.is_word("exact") {
            return equation.exact_as(node);
        }
        reader.by_region(node, Rank::Scalar, &[Var::X, Var::Y, Var::T], Elsewhere::Refused)
    };
    let default_initial = match &equation.exact {
        Some(exact) => exact.clone(),
        None => Coefficient::constant(&format!("{}.initial", section.start.key), Rank::Scalar, 0.0),
    };
    let initial = section.start.read_or("initial", default_initial, values)?;
    let has_initial = section.start.has("initial") || equation.exact.is_some();
    let past = section.start.read_or("past", initial.clone(), values)?;

    Ok(Unknown {
        name: section.name.to_owned(),
        role: Role::Field,
        link,
        equation,
        boundaries,
        point_sources,
        facet_source: None,
        initial,
        past,
        has_initial,
    })
}
