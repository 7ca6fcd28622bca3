//! A problem in words: the equation as it was understood.

use std::collections::HashSet;
use std::fmt;

use super::{Boundary, Coefficient, Method, Problem, Scheme, Terms};
use crate::error::short;
use crate::limits;
use crate::mesh::Facet;

/// A label, which is empty where a row continues the one before, and a text.
pub(crate) type Row = (String, String);

const SYMBOLS: [&str; 5] = ["c", "A", "b", "r", "f"];

/// The terms that are there, with their signs; the source only if it stands on the left.
fn operator(terms: &Terms, mark: &str, rate: Option<&str>, with_source: bool) -> Vec<String> {
    let written = [
        rate.map(|rate| format!("+ c{mark} {rate}")),
        Some(format!("− ∇·(A{mark}∇u)")),
        Some(format!("+ b{mark}·∇u")),
        Some(format!("+ r{mark} u")),
        with_source.then(|| format!("− f{mark}")),
    ];
    written.into_iter().zip(terms.all()).filter(|pair| !pair.1.is_zero()).filter_map(|pair| pair.0).collect()
}

fn joined(parts: &[String]) -> String {
    match parts.join(" ") {
        none if none.is_empty() => "0".into(),
        all => all.strip_prefix("+ ").map_or_else(|| all.replacen("− ", "−", 1), String::from),
    }
}

fn subscript(number: usize) -> String {
    number.to_string().bytes().filter_map(|digit| char::from_u32(0x2080 + u32::from(digit - b'0'))).collect()
}

impl Problem {
    pub(crate) fn description(&self) -> Vec<Row> {
        let mut rows = Vec::new();
        let mut add = |label: &str, texts: Vec<String>| {
            rows.extend(
                texts
                    .into_iter()
                    .enumerate()
                    .map(|(index, text)| (if index == 0 { label } else { "" }.to_owned(), text)),
            );
        };
        let summary = self.mesh.summary();
        let measure = if self.mesh.dimension == 1 { "length" } else { "area" };
        add("title", self.title.iter().cloned().collect());
        add("equation", self.equation_rows());
        add("parameters", self.parameters.iter().map(|(name, text)| format!("{name} = {text}")).collect());
        add("exact", self.equation.exact.iter().map(|exact| format!("u = {}", exact.text)).collect());
        add("initial", self.time.iter().map(|time| format!("u = {}", time.initial.text)).collect());
        add("boundary", self.boundary_rows());
        add("mesh", vec![summary.headline()]);
        add(
            "",
            self.axisymmetric
                .then(|| "axisymmetric: x is the radius, and integrals carry 2πx".into())
                .into_iter()
                .collect(),
        );
        add(
            "regions",
            summary.regions.iter().map(|(name, size)| format!("{name}: {measure} {}", short(*size))).collect(),
        );
        add("space", vec![self.space_in_words()]);
        add("time", vec![self.time_in_words()]);
        rows
    }

    fn equation_rows(&self) -> Vec<String> {
        let equation = &self.equation;
        let rate = equation.fractional_order.map_or("∂u/∂t".into(), |order| format!("D^{} u", short(order)));
        let mut parts = operator(&equation.terms, "", self.time.as_ref().map(|_| rate.as_str()), false);
        let definitions = |terms: &Terms, mark: &str| -> Vec<String> {
            let given =
                SYMBOLS.iter().zip(terms.all()).skip(usize::from(self.time.is_none())).filter(|pair| !pair.1.is_zero());
            given.map(|(symbol, coefficient)| format!("{symbol}{mark} = {}", coefficient.text)).collect()
        };
        let mut rows = definitions(&equation.terms, "");
        rows.extend(equation.fractional_order.map(|_| format!("{rate} is the Caputo derivative in time")));
        for (term, mark) in equation.memory.iter().zip((1..).map(subscript)) {
            parts.push(format!(
                "+ ∫₀ᵗ k{mark}(t,s) [{}] ds",
                joined(&operator(&term.terms, &mark, Some("∂u/∂s"), true))
            ));
            rows.push(format!("k{mark} = {}", term.kernel.text));
            rows.extend(definitions(&term.terms, &mark));
        }
        for term in &equation.integrals {
            let (limits, symbol) = if term.volterra { ("∫ˣ", "ν") } else { ("∫", "κ") };
            parts.push(format!("+ {limits} {symbol}(x,ξ) u(ξ) dξ"));
            rows.push(format!("{symbol} = {}", term.kernel.text));
        }
        rows.insert(0, format!("{} = {}", joined(&parts), if equation.terms.source.is_zero() { "0" } else { "f" }));
        rows
    }

    fn boundary_rows(&self) -> Vec<String> {
        let mut rows: Vec<String> =
            self.boundaries.iter().map(|entry| format!("{}: {}", entry.name, condition(entry))).collect();
        let mut named: HashSet<Facet> = self.boundaries.iter().flat_map(|entry| &entry.facets).copied().collect();
        let outer: HashSet<Facet> = self.mesh.outer.iter().copied().collect();
        let natural = if self.equation.coefficients().skip(1).step_by(5).all(Coefficient::is_zero) {
            "no condition"
        } else {
            "insulated (no flux)"
        };
        for group in
            self.mesh.boundaries.iter().filter(|group| {
                self.boundaries.iter().all(|entry| entry.facets != group.members || entry.name == "all")
            })
        {
            let owners: Vec<&str> = self
                .boundaries
                .iter()
                .filter(|entry| entry.facets.iter().any(|facet| group.members.binary_search(facet).is_ok()))
                .map(|entry| entry.name.as_str())
                .collect();
            let mut states: Vec<String> =
                (!owners.is_empty()).then(|| format!("as {}", owners.join(" and "))).into_iter().collect();
            let open = |is_outer: bool| {
                group.members.iter().any(|facet| !named.contains(facet) && outer.contains(facet) == is_outer)
            };
            states.extend(open(true).then(|| natural.to_owned()));
            states.extend(open(false).then(|| "inside the domain, with no condition".to_owned()));
            rows.push(format!("{}: {}", group.name, states.join(", elsewhere ")));
        }
        named.extend(self.mesh.boundaries.iter().flat_map(|group| &group.members));
        let unnamed = outer.difference(&named).count();
        rows.extend((unnamed > 0).then(|| format!("{unnamed} outer facets in no group: {natural}")));
        rows
    }

    pub(crate) fn space_in_words(&self) -> String {
        let space = &self.space;
        let detail = match space.method {
            Method::Galerkin => format!(", {} load", space.load_name()),
            Method::Hdg => format!(", stabilization {}", short(space.stabilization)),
            _ => String::new(),
        };
        let newton = if self.is_nonlinear() { ", nonlinear (Newton's method)" } else { "" };
        format!("{} of degree {}{detail}{newton}", space.method_name(), space.degree)
    }

    pub(crate) fn time_in_words(&self) -> String {
        let Some(time) = &self.time else { return "steady".into() };
        let (grid, has_memory) = (&time.grid, !self.equation.memory.is_empty());
        let scheme = match (self.equation.fractional_order, time.scheme) {
            (Some(_), Scheme::CrankNicolson) => " (L2-1σ)",
            (Some(_), _) => " (L1)",
            _ => "",
        };
        let spacing = if grid.is_uniform() {
            format!("of {}", short(grid.step(1)))
        } else {
            format!("with grading {}", short(grid.grading))
        };
        let rule = if has_memory { format!(", {} rule", time.rule_name()) } else { String::new() };
        let history = if time.tolerance.is_none() { ", full history" } else { "" };
        format!(
            "{}{scheme}{rule}{history}, {} steps {spacing} to t = {}",
            time.scheme_name(),
            grid.steps,
            short(grid.end)
        )
    }
}

fn condition(entry: &Boundary) -> String {
    if entry.facets.is_empty() {
        return "no facet is left for this entry".into();
    }
    if let Some(value) = &entry.dirichlet {
        return format!("u = {}", value.text);
    }
    let neumann = (!entry.neumann.is_zero()).then(|| entry.neumann.text.clone());
    let robin =
        (!entry.transfer.is_zero()).then(|| format!("({})·(({}) − u)", entry.transfer.text, entry.ambient.text));
    match neumann.into_iter().chain(robin).collect::<Vec<_>>() {
        parts if parts.is_empty() => "insulated (no flux)".into(),
        parts => format!("inflow = {}", parts.join(" + ")),
    }
}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.description().iter().try_for_each(|(label, text)| writeln!(f, "{label:<12}{text}"))?;
        writeln!(f, "unknowns    {}", self.unknowns(&self.make_space()))?;
        write!(f, "memory      about {}", limits::in_units(self.expected_bytes()))
    }
}
