//! A problem in words: the equation as it was understood.

use std::collections::HashSet;

use super::accuracy_settings::AccuracySettings;
use super::boundary::{Boundary, Condition, centre_of_ball};
use super::definition::Problem;
use super::equation::Terms;
use super::joint::{Joint, JointKind};
use super::point_source::PointSource;
use super::space_settings::{Advection, Method};
use super::subproblem::Subproblem;
use super::time_settings::TimeSettings;
use super::unknown::{NamedIntegral, Over};
use crate::fem::Symmetry;
use crate::fem::integral::Reach;
use crate::format::{Fact, coordinates, facts, short};
use crate::mesh::{Facet, Group};

const INSULATED: &str = "insulated (no flux)";

/// Writes out one set of terms.
struct Bracket<'a> {
    terms: &'a Terms,
    /// Of the unknown that they act on.
    name: &'a str,
    /// The subscript of its symbols.
    mark: String,
    /// What the capacity multiplies; `None` in a steady problem.
    rate: Option<String>,
}

impl Bracket<'_> {
    /// The terms in u that are there, each with its sign.
    fn summands(&self) -> Vec<String> {
        let Self { terms, name, mark, rate } = self;
        let mut summands = Vec::new();
        if let Some(rate) = rate
            && !terms.capacity.is_zero()
        {
            summands.push(format!("+ c{mark} {rate}"));
        }
        if !terms.diffusion.is_zero() {
            summands.push(format!("− ∇·(A{mark}∇{name})"));
        }
        if !terms.velocity.is_zero() {
            summands.push(format!("+ b{mark}·∇{name}"));
        }
        if !terms.reaction.is_zero() {
            summands.push(format!("+ r{mark} {name}"));
        }
        summands
    }

    fn summands_with_source(&self) -> Vec<String> {
        let mut summands = self.summands();
        if !self.terms.source.is_zero() {
            summands.push(format!("− f{}", self.mark));
        }
        summands
    }

    /// What each of its symbols stands for.
    fn definitions(&self) -> Vec<String> {
        let mut lines = Vec::new();
        for (symbol, coefficient) in ["c", "A", "b", "r", "f"].into_iter().zip(self.terms.all()) {
            let is_used = symbol != "c" || self.rate.is_some();
            if is_used && !coefficient.is_zero() {
                lines.push(format!("{symbol}{} = {}", self.mark, coefficient.text));
            }
        }
        lines
    }
}

/// The sum of terms that each begin with a sign and a blank.
fn joined(summands: &[String]) -> String {
    let sum = summands.join(" ");
    if sum.is_empty() {
        return "0".into();
    }
    match sum.strip_prefix("+ ") {
        Some(without_sign) => without_sign.to_owned(),
        None => sum.replacen("− ", "−", 1),
    }
}

pub(super) fn subscript(number: usize) -> String {
    number.to_string().bytes().filter_map(|digit| char::from_u32(u32::from('₀') + u32::from(digit - b'0'))).collect()
}

impl Problem {
    pub(crate) fn description(&self) -> Vec<Fact> {
        let mesh = self.mesh.summary();
        let mut mesh_lines = vec![mesh.headline()];
        if !self.mesh.curves.is_empty() {
            mesh_lines.push("with curved edges".into());
        }
        match self.symmetry {
            Symmetry::Planar => {}
            Symmetry::Axial => mesh_lines.push("axisymmetric: x is the radius, and integrals carry 2πx".into()),
            Symmetry::Spherical => mesh_lines.push("spherical: x is the radius, and integrals carry 4πx²".into()),
        }
        let parameters = facts("parameters", self.parameters.iter().map(|(name, text)| format!("{name} = {text}")));
        let tables = facts("tables", self.tables.iter().flat_map(|table| table.in_words()));
        let mut of_unknowns = Vec::new();
        let mut terms_before = 0;
        for field in self.fields() {
            of_unknowns.extend(facts("field", self.has_named_fields.then(|| field.unknown.name.clone())));
            of_unknowns.extend(facts("equation", field.equation_lines(terms_before)));
            terms_before += field.equation.memory.len();
            if self.has_named_fields {
                of_unknowns.extend(field.conditions());
            }
        }
        let mut integrals = Vec::new();
        for unknown in &self.unknowns {
            let Some(integral) = unknown.integral() else { continue };
            terms_before += unknown.equation.memory.len();
            integrals.extend(integral_in_words(&unknown.name, integral, terms_before));
        }
        let conditions = if self.has_named_fields { Vec::new() } else { self.first_field().conditions() };
        let measure = self.mesh.reference.measure_name();
        [
            facts("title", self.title.clone()),
            of_unknowns,
            facts("integrals", integrals),
            parameters,
            tables,
            conditions,
            facts("mesh", mesh_lines),
            facts("regions", mesh.regions.iter().map(|(name, size)| format!("{name}: {measure} {}", short(*size)))),
            facts("space", [self.space_in_words()]),
            facts("time", [self.time.as_ref().map_or("steady".into(), |time| self.time_in_words(time))]),
            facts("accuracy", self.accuracy.as_ref().map(accuracy_in_words)),
        ]
        .concat()
    }

    fn space_in_words(&self) -> String {
        let space = &self.space;
        let mut text = format!("{} of degree {}", space.method.name(), space.degree);
        match space.method {
            Method::Galerkin => text += &format!(", {} load", space.load.name()),
            Method::Hdg => text += &format!(", stabilization {}", short(space.stabilization)),
            Method::Cpg | Method::Dg | Method::LdgCfem => {}
        }
        if space.advection == Advection::Supg {
            text += ", streamline upwinding (supg)";
        }
        if self.is_nonlinear() {
            text += ", nonlinear (Newton's method)";
        }
        text
    }

    fn time_in_words(&self, time: &TimeSettings) -> String {
        let mut text = time.scheme.name.to_owned();
        if self.fractional_order().is_some()
            && let Some(formula) = time.scheme.caputo
        {
            text += &format!(" ({})", formula.name());
        }
        if self.memory_terms().next().is_some() {
            text += &format!(", {}", self.rules_in_words(time));
        }
        if time.tolerance.is_none() {
            text += ", full history";
        }
        let spacing = if time.grid.is_uniform() {
            format!("of {}", short(time.grid.step(1)))
        } else if time.grading == 1.0 || self.accuracy.is_some() {
            format!("of up to {}", short(time.grid.longest_step_up_to(time.grid.steps())))
        } else {
            format!("with grading {}", short(time.grading))
        };
        format!("{text}, {} steps {spacing} to t = {}", time.grid.steps(), short(time.grid.end()))
    }

    /// One rule if all the memory terms have it, and else that of each kernel.
    fn rules_in_words(&self, time: &TimeSettings) -> String {
        let rules: Vec<&str> = self.memory_terms().map(|term| term.rule(time.rule).name()).collect();
        if rules.iter().all(|&rule| rule == rules[0]) {
            return format!("{} rule", rules[0]);
        }
        let each: Vec<String> = rules
            .iter()
            .enumerate()
            .map(|(index, rule)| format!("{rule} rule for k{}", subscript(index + 1)))
            .collect();
        each.join(", ")
    }
}

impl Subproblem<'_> {
    /// All but its equation.
    fn conditions(&self) -> Vec<Fact> {
        let name = &self.unknown.name;
        let is_delayed = self.delays().any(|(_, unknown)| unknown.link == self.unknown.link);
        let interfaces = self.boundaries.iter().filter(|entry| is_interface(entry));
        [
            facts("exact", self.equation.exact.as_ref().map(|exact| format!("{name} = {}", exact.text))),
            facts("initial", self.time.as_ref().map(|_| format!("{name} = {}", self.unknown.initial.text))),
            facts("past", is_delayed.then(|| format!("{name} = {} before t = 0", self.unknown.past.text))),
            facts("boundary", self.boundary_lines()),
            facts("interfaces", interfaces.map(|entry| entry_in_words(entry, name))),
            facts("sources", self.point_sources.iter().map(point_source_in_words)),
        ]
        .concat()
    }

    /// Of what a term acts `on`.
    fn name_of(&self, on: Option<usize>) -> &str {
        &on.map_or(self.unknown, |link| &self.unknowns[self.links[link].source]).name
    }

    /// The equation in symbols, and then what they stand for. Its memory terms are numbered on from `terms_before`.
    fn equation_lines(&self, terms_before: usize) -> Vec<String> {
        let equation = self.equation;
        let name = self.name_of(None);
        let rate = match equation.fractional_order {
            Some(order) => format!("D^{} {name}", short(order)),
            None => format!("∂{name}/∂t"),
        };
        let own = Bracket {
            terms: &equation.terms,
            name,
            mark: String::new(),
            rate: self.time.as_ref().map(|_| rate.clone()),
        };
        let mut summands = own.summands();
        let mut lines = own.definitions();
        if equation.fractional_order.is_some() {
            lines.push(format!("{rate} is the Caputo derivative in time"));
        }

        for (index, terms) in equation.couplings.iter().enumerate() {
            let name = self.name_of(terms.on);
            let bracket = Bracket { terms, name, mark: "′".repeat(index + 1), rate: Some(format!("∂{name}/∂t")) };
            summands.extend(bracket.summands_with_source());
            lines.extend(bracket.definitions());
        }
        for (index, term) in equation.memory.iter().enumerate() {
            let name = self.name_of(term.terms.on);
            let mark = subscript(terms_before + index + 1);
            let bracket =
                Bracket { terms: &term.terms, name, mark: mark.clone(), rate: Some(format!("∂{name}/∂s")) };
            summands.push(format!("+ ∫₀ᵗ k{mark}(t,s) [{}] ds", joined(&bracket.summands_with_source())));
            lines.push(format!("k{mark} = {}", term.kernel.text));
            lines.extend(bracket.definitions());
        }
        for term in &equation.integrals {
            let (integral, symbol) = if term.reach == Reach::Volterra { ("∫ˣ", "ν") } else { ("∫", "κ") };
            summands.push(format!("+ {integral} {symbol}(x,ξ) {}(ξ) dξ", self.name_of(term.on)));
            lines.push(format!("{symbol} = {}", term.kernel.text));
        }

        let right_side = if equation.terms.source.is_zero() { "0" } else { "f" };
        lines.insert(0, format!("{} = {right_side}", joined(&summands)));
        lines
    }

    /// Each entry; then what holds on the mesh's other groups, and on the facets that are in none.
    fn boundary_lines(&self) -> Vec<String> {
        let mut lines: Vec<String> = self
            .boundaries
            .iter()
            .filter(|entry| !is_interface(entry))
            .map(|entry| entry_in_words(entry, &self.unknown.name))
            .collect();
        let outer: HashSet<Facet> = self.mesh.outer.iter().copied().collect();
        let mut covered: HashSet<Facet> = self.boundaries.iter().flat_map(Boundary::covered).collect();
        for group in &self.mesh.boundaries {
            let is_an_entry = self
                .boundaries
                .iter()
                .any(|entry| entry.facets == group.members && entry.name != "all" && !is_interface(entry));
            if !is_an_entry {
                lines.push(format!("{}: {}", group.name, self.group_in_words(group, &covered, &outer)));
            }
        }
        for group in &self.mesh.point_groups {
            let is_its_entry = |entry: &Boundary| entry.points.iter().map(|spot| &spot.point).eq(&group.members);
            if !self.boundaries.iter().any(is_its_entry) {
                lines.push(format!("{}: a Physical Point, with no condition", group.name));
            }
        }
        covered.extend(self.mesh.boundaries.iter().flat_map(|group| &group.members));
        let in_no_group = outer.difference(&covered).count();
        if in_no_group > 0 {
            lines.push(format!("{in_no_group} outer facets in no group: {}", self.natural_condition()));
        }
        lines
    }

    /// `covered` has the facets of all the entries.
    fn group_in_words(&self, group: &Group<Facet>, covered: &HashSet<Facet>, outer: &HashSet<Facet>) -> String {
        let meets_group = |entry: &&Boundary| entry.covered().any(|facet| group.members.binary_search(&facet).is_ok());
        let (joints, others): (Vec<&Boundary>, Vec<&Boundary>) =
            self.boundaries.iter().filter(meets_group).partition(|entry| entry.joint().is_some());
        let owners: Vec<&str> = others.iter().map(|entry| entry.name.as_str()).collect();
        let uncovered: Vec<&Facet> = group.members.iter().filter(|facet| !covered.contains(facet)).collect();
        let mut states = Vec::new();
        if !owners.is_empty() {
            states.push(format!("as {}", owners.join(" and ")));
        }
        for Boundary { name, .. } in joints.iter().filter(|entry| entry.is_periodic()) {
            states.push(format!("periodic with {name}"));
        }
        for Boundary { name, .. } in joints.iter().filter(|entry| !entry.is_periodic()) {
            states.push(format!("on the interface {name}"));
        }
        let centre = centre_of_ball(&self.mesh, self.symmetry);
        if uncovered.iter().any(|&&facet| Some(facet) == centre) {
            states.push("the centre".to_owned());
        }
        if uncovered.iter().any(|&&facet| outer.contains(&facet) && Some(facet) != centre) {
            states.push(self.natural_condition().to_owned());
        }
        if uncovered.iter().any(|facet| !outer.contains(facet)) {
            states.push("inside the domain, with no condition".to_owned());
        }
        states.join(", elsewhere ")
    }

    /// What holds on an outer facet that no entry has.
    fn natural_condition(&self) -> &'static str {
        if self.equation.all_terms().all(|terms| terms.diffusion.is_zero()) { "no condition" } else { INSULATED }
    }
}

fn accuracy_in_words(&AccuracySettings { relative, max_unknowns, max_steps }: &AccuracySettings) -> String {
    format!("{relative:e}, by refining the mesh and the steps up to {max_unknowns} unknowns and {max_steps} steps")
}

/// `number` is that of its kernel among those in time, if it runs over the past.
fn integral_in_words(name: &str, integral: &NamedIntegral, number: usize) -> Vec<String> {
    let of = &integral.of.text;
    let kind = if integral.is_number { "a number" } else { "a field" };
    let over = match &integral.over {
        Over::Mesh => "the mesh",
        Over::Region(name) | Over::Boundary(name) => name,
        Over::Time => "the past",
    };
    let k = format!("k{}", subscript(number));
    let (formula, symbol) = match (&integral.over, &integral.kernel) {
        (Over::Time, None) => (format!("∫₀ᵗ ({of}) ds"), ""),
        (Over::Time, Some(_)) => (format!("∫₀ᵗ {k}(t,s)·({of}) ds"), k.as_str()),
        (_, None) => (format!("∫ ({of}) dx"), ""),
        (_, Some(_)) => (format!("∫ κ(x,ξ)·({of}) dξ"), "κ"),
    };
    let mut lines = vec![format!("{name} = {formula} over {over}, {kind}")];
    lines.extend(integral.kernel.iter().map(|kernel| format!("{symbol} = {}", kernel.text)));
    lines
}

fn point_source_in_words(source: &PointSource) -> String {
    format!("at the point {}: rate = {}", source.place, source.rate.text)
}

fn is_interface(entry: &Boundary) -> bool {
    entry.joint().is_some() && !entry.is_periodic()
}

/// `u` is the name of its field.
fn entry_in_words(entry: &Boundary, u: &str) -> String {
    let points = match entry.points.len() {
        0 => String::new(),
        1 => format!(", at {}", coordinates(&entry.points[0].point)),
        count => format!(", at each of {count} points"),
    };
    format!("{}: {}{points}", entry.name, condition_in_words(entry, u))
}

fn joint_in_words(joint: &Joint, u: &str) -> String {
    let partition = &joint.partition.text;
    match (&joint.kind, &joint.conductance) {
        (JointKind::Periodic { partner }, _) if joint.offset.is_zero() => format!("periodic, {u} = {u} on {partner}"),
        (JointKind::Periodic { partner }, _) => format!("periodic, {u} = {u} on {partner} + ({})", joint.offset.text),
        (JointKind::Interface { regions: [first, second] }, None) => {
            format!("{u} in {second} = ({partition})·{u} in {first}, and the flux is continuous")
        }
        (JointKind::Interface { regions: [first, second] }, Some(conductance)) => {
            format!(
                "flux from {first} to {second} = ({})·({u} in {first} − {u} in {second}/({partition}))",
                conductance.text
            )
        }
    }
}

fn condition_in_words(entry: &Boundary, u: &str) -> String {
    if entry.facets.is_empty() && entry.points.is_empty() {
        return "no facet is left for this entry".into();
    }
    let data = match &entry.condition {
        Condition::Dirichlet(value) => return format!("{u} = {}", value.text),
        Condition::Joint(joint) => return joint_in_words(joint, u),
        Condition::Flux(data) => data,
    };
    let mut inflows = Vec::new();
    if !data.neumann.is_zero() {
        inflows.push(data.neumann.text.clone());
    }
    if !data.transfer.is_zero() {
        inflows.push(format!("({})·(({}) − {u})", data.transfer.text, data.ambient.text));
    }
    if inflows.is_empty() { INSULATED.into() } else { format!("inflow = {}", inflows.join(" + ")) }
}
