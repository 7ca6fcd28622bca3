//! A problem in words, as it was understood.

use super::accuracy_settings::AccuracySettings;
use super::definition::Problem;
use super::equation_in_words::{integral_in_words, subscript};
use super::space_settings::{Advection, Method};
use super::time_settings::TimeSettings;
use crate::fem::Symmetry;
use crate::format::{Fact, facts, short};

impl Problem {
    pub(crate) fn description(&self) -> Vec<Fact> {
        let mut lines = facts("title", self.title.clone());
        lines.extend(self.unknowns_in_words());
        lines.extend(facts("parameters", self.parameters.iter().map(|(name, text)| format!("{name} = {text}"))));
        lines.extend(facts("tables", self.tables.iter().flat_map(|table| table.in_words())));
        if !self.has_named_fields {
            lines.extend(self.first_field().conditions());
        }
        lines.extend(self.mesh_in_words());
        lines.extend(facts("space", [self.space_in_words()]));
        let time = match &self.time {
            Some(time) => self.time_in_words(time),
            None => "steady".into(),
        };
        lines.extend(facts("time", [time]));
        if let Some(accuracy) = &self.accuracy {
            lines.extend(facts("accuracy", [accuracy_in_words(accuracy)]));
        }
        lines
    }

    /// The equation of each field, with its conditions if it has a name; and then the named integrals.
    fn unknowns_in_words(&self) -> Vec<Fact> {
        let mut lines = Vec::new();
        // The kernels in time are numbered through all the unknowns.
        let mut kernels_so_far = 0;
        for field in self.fields() {
            if self.has_named_fields {
                lines.extend(facts("field", [field.unknown.name.clone()]));
            }
            lines.extend(facts("equation", field.equation_lines(kernels_so_far)));
            kernels_so_far += field.equation.memory.len();
            if self.has_named_fields {
                lines.extend(field.conditions());
            }
        }
        let mut integrals = Vec::new();
        for unknown in &self.unknowns {
            let Some(integral) = unknown.integral() else { continue };
            kernels_so_far += unknown.equation.memory.len();
            integrals.extend(integral_in_words(&unknown.name, integral, kernels_so_far));
        }
        lines.extend(facts("integrals", integrals));
        lines
    }

    /// With its regions.
    fn mesh_in_words(&self) -> Vec<Fact> {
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
        let measure = self.mesh.reference.measure_name();
        let regions = mesh.regions.iter().map(|(name, size)| format!("{name}: {measure} {}", short(*size)));
        [facts("mesh", mesh_lines), facts("regions", regions)].concat()
    }

    fn space_in_words(&self) -> String {
        let space = &self.space;
        let mut text = format!("{} of degree {}", space.method.name(), space.degree);
        // Before the first round, the 1 is only a default.
        if self.accuracy.is_some() && !space.is_degree_given && space.degree == 1 {
            text = format!("{} of a degree that [accuracy] chooses", space.method.name());
        }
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
        let mut each = Vec::new();
        for (index, rule) in rules.iter().enumerate() {
            each.push(format!("{rule} rule for k{}", subscript(index + 1)));
        }
        each.join(", ")
    }
}

fn accuracy_in_words(&AccuracySettings { relative, max_unknowns, max_steps }: &AccuracySettings) -> String {
    format!("{relative:e}, by refining the mesh and the steps up to {max_unknowns} unknowns and {max_steps} steps")
}
