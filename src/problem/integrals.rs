//! The section `[integrals]`. Each entry becomes an unknown q without a capacity, whose equation defines it:
//!
//! ```text
//! over space:             q = ∫ of dx              a number, whose one test function is 1
//! against a kernel:       q − ∫ κ w dξ = 0,  w = of      unless `of` is itself a multiple of an unknown
//! over the past:          q − ∫ k·of ds = 0        a memory term
//! ```
//!
//! So integrals share the solver, the compression, the checkpoints and the frames of the fields.

use super::boundary::{Boundary, Condition, FluxData};
use super::coefficient::{Coefficient, Rank};
use super::coefficient_reader::{CoefficientReader, Elsewhere};
use super::equation::{Equation, IntegralTerm, MemoryTerm, Terms};
use super::facet_sets::points_named;
use super::keys::INTEGRAL;
use super::link::{Link, LinkKind};
use super::node::Node;
use super::unknown::{NamedIntegral, Over, Role, Unknown};
use crate::error::{Error, Result};
use crate::expr::{Expr, Var, Vars};
use crate::fem::integral::Reach;
use crate::mesh::Group;

/// Adds them to the `unknowns`, which must be just the fields.
pub(super) fn read(root: &Node, reader: &CoefficientReader, unknowns: &mut Vec<Unknown>) -> Result<()> {
    let nodes = root.named_entries("integrals")?;
    let mut entries = Vec::new();
    for (name, node) in nodes {
        if node.table().is_err() {
            let cure = format!("write {name} = {{ of = \"{node}\" }}");
            return Err(node.expected("a table with `of`").cure(cure));
        }
        entries.push(read_entry(node.with_keys(INTEGRAL)?, root, reader, unknowns)?);
    }
    let is_number = mark_numbers(nodes, &mut entries, unknowns.len())?;

    // These follow all the fields and the integrals.
    let first_integrand = unknowns.len() + entries.len();
    let mut integrands = Vec::new();
    for ((name, node), IntegralEntry { integral, boundary }) in nodes.iter().zip(entries) {
        let role = Role::Integral(Box::new(integral.clone()));
        let mut unknown = bare_unknown(name, role, unknowns.len(), node);
        if integral.over == Over::Time {
            unknown.equation.memory.push(over_time(node, &integral));
        } else if let Some(kernel) = &integral.kernel {
            let operand = match multiple_of_unknown(&integral.of, &is_number) {
                Some(multiple) if boundary.is_none() => multiple,
                _ => {
                    let source = first_integrand + integrands.len();
                    let link = reader.names.link(Link { source, kind: LinkKind::Itself }, node)?;
                    let mut integrand = bare_unknown(name, Role::Integrand, link, node);
                    give_source(&mut integrand, &integral.of, boundary);
                    integrands.push(integrand);
                    MultipleOfLink { link, factor: 1.0 }
                }
            };
            let kernel = kernel.map(|kernel| kernel * -operand.factor);
            unknown.equation.integrals.push(IntegralTerm { kernel, reach: Reach::Fredholm, on: Some(operand.link) });
        } else {
            unknown.equation.terms.reaction = Coefficient::constant(&node.key, Rank::Scalar, 0.0);
            give_source(&mut unknown, &integral.of, boundary);
        }
        unknowns.push(unknown);
    }
    unknowns.extend(integrands);
    Ok(())
}

/// Sets `is_number` in each entry, and returns it for all the fields and then the entries.
fn mark_numbers(nodes: &[(String, Node)], entries: &mut [IntegralEntry], field_count: usize) -> Result<Vec<bool>> {
    let mut is_number = vec![false; field_count + entries.len()];
    for index in in_order_of_use(nodes, entries, field_count)? {
        let integral = &mut entries[index].integral;
        integral.is_number = if integral.over == Over::Time {
            let vars = integral.of.vars();
            let reads_only_numbers = vars.links().all(|link| is_number.get(link) == Some(&true));
            reads_only_numbers && !vars.intersects(Vars::PLACE)
        } else {
            integral.kernel.is_none()
        };
        is_number[field_count + index] = integral.is_number;
    }
    Ok(is_number)
}

struct IntegralEntry {
    integral: NamedIntegral,
    /// If it runs over facets or points: those, with `of` as their inflow.
    boundary: Option<Boundary>,
}

fn read_entry(node: &Node, root: &Node, reader: &CoefficientReader, fields: &[Unknown]) -> Result<IntegralEntry> {
    let written = node.require("of", &format!("\"{}\"", fields[0].name))?;
    let over = node.get("over");
    if let Some(over) = over
        && over.is_word("time")
    {
        if !root.has("time") {
            let cause = "a steady problem has no past to integrate over";
            return Err(over.fail(cause).cure("add [time], with end and steps"));
        }
        return Ok(IntegralEntry { integral: read_over_time(node, written, reader)?, boundary: None });
    }

    let of = reader.by_region(written, Rank::Scalar, &[Var::X, Var::Y, Var::T, Var::U], Elsewhere::Zero)?;
    let kernel = node.get("kernel").map(|kernel| kernel_in_space(kernel, reader)).transpose()?;
    let integral = NamedIntegral { of, over: Over::Mesh, kernel, is_number: false };
    let mut entry = IntegralEntry { integral, boundary: None };
    if let Some(over) = over {
        restrict(&mut entry, over, reader, fields)?;
    }
    Ok(entry)
}

/// `written` is the `of` of this `node`.
fn read_over_time(node: &Node, written: &Node, reader: &CoefficientReader) -> Result<NamedIntegral> {
    let of = reader.by_region(written, Rank::Scalar, &[Var::X, Var::Y, Var::T, Var::S, Var::U], Elsewhere::Zero)?;
    if of.uses(Var::T) && of.uses(Var::S) {
        let cure = "in `of`, both are the earlier time; a factor in the present t belongs in the kernel";
        return Err(written.fail(format!("`{}` uses both t and s", written.key)).cure(cure));
    }
    let kernel = node.get("kernel").map(|kernel| reader.plain(kernel, &[Var::T, Var::S])).transpose()?;
    let of = of.map(|formula| formula.rename(Var::S, Var::T));
    Ok(NamedIntegral { of, over: Over::Time, kernel, is_number: false })
}

fn kernel_in_space(node: &Node, reader: &CoefficientReader) -> Result<Coefficient> {
    if reader.plain(node, &[Var::T, Var::S]).is_ok_and(|kernel| kernel.uses(Var::S)) {
        let cause = format!("`{}` is a kernel in t and s, but the integral runs over space", node.key);
        return Err(node.fail(cause).cure("add over = \"time\""));
    }
    reader.plain(node, &[Var::X, Var::Y, Var::Xi, Var::Eta, Var::T])
}

/// To a region, a group of the mesh, a boundary entry of some field, or the whole outline.
fn restrict(entry: &mut IntegralEntry, over: &Node, reader: &CoefficientReader, fields: &[Unknown]) -> Result<()> {
    let mesh = reader.mesh;
    let name = over.to_string();
    let group = Group::find(&mesh.boundaries, &name);
    if let Some(region) = Group::find(&mesh.regions, &name) {
        if group.is_some() {
            let cause = format!("both a region and a boundary group are called `{name}`");
            return Err(over.fail(cause).cure("give them different names in the mesh"));
        }
        let of = &mut entry.integral.of;
        let mut pieces = Vec::new();
        for (zone, regions) in reader.zones.groups.iter().enumerate() {
            let on_zone = if regions.contains(&region) { of.expr().clone() } else { 0.0.into() };
            pieces.push((zone as f64, on_zone));
        }
        of.entries = vec![Expr::from(Var::Zone).piecewise(&pieces)];
        entry.integral.over = Over::Region(name);
        return Ok(());
    }

    let entries = || fields.iter().flat_map(|field| &field.boundaries);
    let condition = Condition::Flux(Box::new(FluxData::of_inflow(entry.integral.of.clone())));
    let mut boundary = Boundary { name: name.clone(), facets: Vec::new(), points: Vec::new(), condition };
    if name == "all" {
        boundary.facets.clone_from(&mesh.outer);
    } else if let Some(named) = entries().find(|entry| entry.name == name && !entry.facets.is_empty()) {
        boundary.facets.clone_from(&named.facets);
    } else if let Some(group) = group {
        boundary.facets.clone_from(&mesh.boundaries[group].members);
    } else if let Some(points) = points_named(&name, over, mesh)? {
        boundary.points = points;
    } else {
        let regions = mesh.regions.iter().map(|region| region.name.as_str());
        let groups = mesh.boundaries.iter().map(|group| group.name.as_str());
        let valid = regions.chain(groups).chain(["all", "time"]);
        return Err(over.fail(format!("the mesh has no region or boundary group `{name}`")).suggest(&name, valid));
    }
    entry.integral.over = Over::Boundary(name);
    entry.boundary = Some(boundary);
    Ok(())
}

/// The entries, each after those that it uses. The link of the first is `first`.
fn in_order_of_use(nodes: &[(String, Node)], entries: &[IntegralEntry], first: usize) -> Result<Vec<usize>> {
    let used_by = |index: usize| {
        let links = entries[index].integral.of.vars().links();
        links.filter_map(|link| link.checked_sub(first).filter(|&used| used < entries.len()))
    };
    let mut order = Vec::new();
    while let Some(start) = (0..entries.len()).find(|index| !order.contains(index)) {
        // Down a chain of uses, to an entry that waits for none.
        let mut chain = vec![start];
        while let Some(next) = used_by(chain[chain.len() - 1]).find(|used| !order.contains(used)) {
            if let Some(at) = chain.iter().position(|&earlier| earlier == next) {
                return Err(circle_error(nodes, &chain[at..]));
            }
            chain.push(next);
        }
        order.push(chain[chain.len() - 1]);
    }
    Ok(order)
}

/// Each entry of the `circle` uses the next, and the last uses the first.
fn circle_error(nodes: &[(String, Node)], circle: &[usize]) -> Error {
    let (first_name, first_node) = &nodes[circle[0]];
    let mut cause = "the integrals are circular: ".to_owned();
    for &index in circle {
        let (name, _) = &nodes[index];
        cause += &format!("{name} → ");
    }
    cause += first_name;
    let cure = format!("define `{first_name}` without using itself; an unknown of its own is a [field.NAME]");
    first_node.fail(cause).cure(cure)
}

/// With the equation q = 0.
fn bare_unknown(name: &str, role: Role, link: usize, node: &Node) -> Unknown {
    let zero = Coefficient::constant(&node.key, Rank::Scalar, 0.0);
    let mut terms = Terms::zero(&node.key);
    terms.reaction = Coefficient::constant(&node.key, Rank::Scalar, 1.0);
    Unknown {
        name: name.to_owned(),
        role,
        link,
        equation: Equation::of_terms(terms, &node.key_place),
        boundaries: Vec::new(),
        point_sources: Vec::new(),
        facet_source: None,
        initial: zero.clone(),
        past: zero,
        has_initial: false,
    }
}

fn give_source(unknown: &mut Unknown, of: &Coefficient, boundary: Option<Boundary>) {
    match boundary {
        Some(boundary) => unknown.boundaries.push(boundary),
        None => unknown.equation.terms.source = of.clone(),
    }
}

fn over_time(node: &Node, integral: &NamedIntegral) -> MemoryTerm {
    let kernel = integral.kernel.clone().unwrap_or_else(|| Coefficient::constant(&node.key, Rank::Scalar, 1.0));
    MemoryTerm { kernel, terms: Terms { source: integral.of.clone(), ..Terms::zero(&node.key) } }
}

/// What a kernel in space acts on.
struct MultipleOfLink {
    link: usize,
    factor: f64,
}

/// `None` unless `of` is a constant times a field, or times an integral that is no number.
fn multiple_of_unknown(of: &Coefficient, is_number: &[bool]) -> Option<MultipleOfLink> {
    let affine = of.expr().as_affine()?;
    let [(var, slope)] = &affine.slopes[..] else { return None };
    let link = var.link()?;
    if is_number.get(link) != Some(&false) || !affine.offset.is_zero() {
        return None;
    }
    Some(MultipleOfLink { link, factor: slope.constant()? })
}
