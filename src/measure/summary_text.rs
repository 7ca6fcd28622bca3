//! A summary as the short table that a terminal and the report show.

use std::collections::BTreeMap;
use std::fmt;

use super::estimates::{AccuracySummary, Estimates};
use super::summary::{FieldResults, Summary, TimeSummary};
use crate::format::{Fact, facts, short, with_error_bar};

/// More would make a line too long for a terminal.
const ITEMS_PER_LINE: usize = 4;
const ITEMS_WITH_ERROR_BARS: usize = 3;

impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let lines: Vec<String> = self.facts().iter().map(|Fact { label, text }| format!("{label:<10}{text}")).collect();
        f.write_str(&lines.join("\n"))
    }
}

impl Summary {
    pub(crate) fn facts(&self) -> Vec<Fact> {
        let run =
            if self.steps == 0 { "steady".into() } else { format!("{} steps to t = {}", self.steps, short(self.time)) };
        let fields = self.by_field();
        let range_label = if self.fields.is_empty() { "u" } else { "fields" };
        let worst_defect = fields.iter().filter_map(|(_, results)| results.balance).reduce(f64::max);
        [
            facts("mesh", [self.mesh.headline()]),
            facts("solved", [format!("{} unknowns, {run}, in {:.2} s", self.unknowns, self.seconds.total)]),
            facts(range_label, field_lines(&fields, |results| vec![results.range_in_words()])),
            facts("probes", field_lines(&fields, FieldResults::probe_items)),
            facts("outflow", field_lines(&fields, FieldResults::outflow_items)),
            facts("released", field_lines(&fields, FieldResults::released_items)),
            facts("integrals", integral_lines(&self.integrals, self.estimates.as_ref())),
            facts("times", self.times.iter().flat_map(TimeSummary::lines)),
            facts("accuracy", self.accuracy.as_ref().map(AccuracySummary::in_words)),
            facts("balance", worst_defect.map(|defect| format!("closes to {defect:.0e}"))),
            facts("errors", field_lines(&fields, FieldResults::error_items)),
        ]
        .concat()
    }
}

impl TimeSummary {
    fn lines(&self) -> Vec<String> {
        let mut lines = field_lines(&self.by_field(), FieldResults::items_at_a_time);
        lines.extend(integral_lines(&self.integrals, self.estimates.as_ref()));
        lines.iter().map(|line| format!("t = {}: {line}", short(self.time))).collect()
    }
}

impl FieldResults {
    fn integral_in_words(&self) -> String {
        let error = self.estimates.as_ref().map(|estimates| estimates.solution.integral);
        format!("integral {}", with_error_bar(self.solution.integral, error))
    }

    fn range_in_words(&self) -> String {
        format!("from {} to {}, {}", short(self.solution.min), short(self.solution.max), self.integral_in_words())
    }

    fn probe_items(&self) -> Vec<String> {
        named(&self.probes, self.estimates.as_ref().map(|estimates| &estimates.probes))
    }

    fn outflow_items(&self) -> Vec<String> {
        named(&self.outflow, self.estimates.as_ref().map(|estimates| &estimates.outflow))
    }

    fn released_items(&self) -> Vec<String> {
        named(&self.released, self.estimates.as_ref().map(|estimates| &estimates.released))
    }

    fn error_items(&self) -> Vec<String> {
        let mut items = Vec::new();
        for norm in Summary::NORMS {
            if let Some(error) = self.errors.get(norm) {
                items.push(format!("{norm} = {error:.4e}"));
            }
        }
        items
    }

    /// All that is shown for one of `[output] times`.
    fn items_at_a_time(&self) -> Vec<String> {
        let mut items = self.probe_items();
        items.push(self.integral_in_words());
        items.extend(self.outflow_items().iter().map(|item| format!("outflow {item}")));
        items.extend(self.released_items().iter().map(|item| format!("released {item}")));
        items
    }
}

impl AccuracySummary {
    fn in_words(&self) -> String {
        let mut text = format!("{:.1e}", self.reached);
        if let Some(asked) = self.asked {
            text += &format!(" ({asked:e} asked)");
        }
        if self.scheme.is_some() {
            text += &format!(": {:.1e} from the mesh, {:.1e} from the steps", self.space, self.time);
        }
        if self.asked.is_some() {
            let scheme = self.scheme.as_ref().map(|scheme| format!(", {scheme}")).unwrap_or_default();
            text += &format!("; degree {}{scheme}, {} runs", self.degree, self.runs);
        }
        text
    }
}

/// The items of each field, a few to a line, after the field's name if it has one.
fn field_lines(fields: &[(String, FieldResults)], items_of: fn(&FieldResults) -> Vec<String>) -> Vec<String> {
    let mut lines = Vec::new();
    for (name, results) in fields {
        for line in in_lines(&items_of(results), results.estimates.is_some()) {
            lines.push(if name.is_empty() { line } else { format!("{name}: {line}") });
        }
    }
    lines
}

fn integral_lines(integrals: &BTreeMap<String, f64>, estimates: Option<&Estimates>) -> Vec<String> {
    let items = named(integrals, estimates.map(|estimates| &estimates.integrals));
    in_lines(&items, estimates.is_some())
}

fn in_lines(items: &[String], have_error_bars: bool) -> Vec<String> {
    let per_line = if have_error_bars { ITEMS_WITH_ERROR_BARS } else { ITEMS_PER_LINE };
    items.chunks(per_line).map(|line| line.join(", ")).collect()
}

/// `NAME = value` for each, with its error bar if it has one.
fn named(values: &BTreeMap<String, f64>, errors: Option<&BTreeMap<String, f64>>) -> Vec<String> {
    let error_in = |name: &String| errors?.get(name).copied();
    values.iter().map(|(name, &value)| format!("{name} = {}", with_error_bar(value, error_in(name)))).collect()
}
