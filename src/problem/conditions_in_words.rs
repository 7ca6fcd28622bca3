//! A field's start, boundary conditions, interfaces and point sources in words.

use std::collections::HashSet;

use super::boundary::{Boundary, Condition, centre_of_ball};
use super::joint::{Joint, JointKind};
use super::point_source::PointSource;
use super::subproblem::Subproblem;
use crate::format::{Fact, coordinates, facts};
use crate::mesh::{Facet, Group};

const INSULATED: &str = "insulated (no flux)";

impl Subproblem<'_> {
    /// All but its equation.
    pub(super) fn conditions(&self) -> Vec<Fact> {
        let name = &self.unknown.name;
        let mut lines = Vec::new();
        if let Some(exact) = &self.equation.exact {
            lines.extend(facts("exact", [format!("{name} = {}", exact.text)]));
        }
        if self.time.is_some() {
            lines.extend(facts("initial", [format!("{name} = {}", self.unknown.initial.text)]));
        }
        let is_delayed = self.delays().any(|(_, unknown)| unknown.link == self.unknown.link);
        if is_delayed {
            lines.extend(facts("past", [format!("{name} = {} before t = 0", self.unknown.past.text)]));
        }
        lines.extend(facts("boundary", self.boundary_lines()));
        let interfaces = self.boundaries.iter().filter(|entry| is_interface(entry));
        lines.extend(facts("interfaces", interfaces.map(|entry| entry_in_words(entry, name))));
        lines.extend(facts("sources", self.point_sources.iter().map(point_source_in_words)));
        lines
    }

    /// Each entry; then what holds on the mesh's other groups, and on the facets that are in none.
    fn boundary_lines(&self) -> Vec<String> {
        let mut lines = Vec::new();
        for entry in self.boundaries {
            if !is_interface(entry) {
                lines.push(entry_in_words(entry, &self.unknown.name));
            }
        }
        let outer: HashSet<Facet> = self.mesh.outer.iter().copied().collect();
        let mut covered: HashSet<Facet> = self.boundaries.iter().flat_map(Boundary::covered).collect();
        for group in &self.mesh.boundaries {
            let is_its_entry =
                |entry: &Boundary| entry.facets == group.members && entry.name != "all" && !is_interface(entry);
            if !self.boundaries.iter().any(is_its_entry) {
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
        let mut owners = Vec::new();
        let mut of_periodic = Vec::new();
        let mut of_interfaces = Vec::new();
        for entry in self.boundaries {
            let meets_group = entry.covered().any(|facet| group.members.binary_search(&facet).is_ok());
            if !meets_group {
                continue;
            }
            if entry.is_periodic() {
                of_periodic.push(format!("periodic with {}", entry.name));
            } else if is_interface(entry) {
                of_interfaces.push(format!("on the interface {}", entry.name));
            } else {
                owners.push(entry.name.as_str());
            }
        }
        let mut states = Vec::new();
        if !owners.is_empty() {
            states.push(format!("as {}", owners.join(" and ")));
        }
        states.extend(of_periodic);
        states.extend(of_interfaces);

        let uncovered: Vec<Facet> = group.members.iter().copied().filter(|facet| !covered.contains(facet)).collect();
        let centre = centre_of_ball(&self.mesh, self.symmetry);
        if uncovered.iter().any(|&facet| Some(facet) == centre) {
            states.push("the centre".to_owned());
        }
        if uncovered.iter().any(|&facet| outer.contains(&facet) && Some(facet) != centre) {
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
