//! What the names in a problem's formulas mean: variables, parameters, tables, fields and integrals.

use std::cell::{Cell, RefCell};
use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::sync::Arc;

use super::input_files::InputFiles;
use super::link::{Link, LinkKind};
use super::node::{Node, Value};
use super::reserved::check_names;
use super::tables::MeasuredTable;
use crate::error::{Error, Result};
use crate::expr::{self, Expr, FormulaError, Scope, Values, Var, Vars};
use crate::format::short;
use crate::limits::FORMULA_NESTING;
use crate::mesh::Point;
use crate::text;
use crate::warning::Warnings;

/// A count may be this share of itself off a whole number, as 0.3/0.1 is.
const COUNT_ROUNDING: f64 = 1e-12;

/// Among the variables that a formula is allowed, it stands for all the links.
pub(super) const OTHERS: Var = Var::linked(0);

#[derive(Clone)]
pub(super) struct Names {
    /// Paths in the problem file are relative to this.
    folder: PathBuf,
    parameters: BTreeMap<String, Expr>,
    /// All the parameters, parsed or not, and the one that is being parsed.
    declared: BTreeSet<String>,
    being_defined: Option<String>,
    pub tables: BTreeMap<String, Arc<MeasuredTable>>,
    /// The fields and then the integrals, each of which is the link of that number.
    unknowns: Vec<String>,
    /// How many of those are fields.
    field_count: usize,
    /// Formulas add to them as they are read, in all clones.
    links: Rc<RefCell<Vec<Link>>>,
    /// The field whose formulas are being read, in which it is `Var::U`.
    own: Option<usize>,
    is_steady: bool,
    /// Whether t and s may stand for x and xi, as they do in papers on Volterra equations.
    allows_time_spelling: bool,
    /// The variables that the formulas so far have written.
    written: Cell<Vars>,
    /// False once the mesh is known to be a line.
    pub has_y: bool,
}

impl Scope for Names {
    fn value(&self, name: &str) -> Option<Expr> {
        if let Some(value) = self.parameters.get(name) {
            return Some(value.clone());
        }
        if let Some(link) = self.unknown_named(name) {
            return Some(Var::linked(link).into());
        }
        let name = match name {
            "ξ" => "xi",
            "η" => "eta",
            _ => name,
        };
        let (_, var) = Var::NAMED.into_iter().find(|&(known, var)| known == name && var != Var::U)?;
        self.written.set(self.written.get().with(var));
        let meant = match var {
            Var::T if self.allows_time_spelling => Var::X,
            Var::S if self.allows_time_spelling => Var::Xi,
            _ => var,
        };
        Some(meant.into())
    }

    fn function(&self, name: &str) -> Option<Expr> {
        Some(self.tables.get(name)?.formula.clone())
    }

    fn at_earlier_time(&self, name: &str, time: &Expr) -> Option<Result<Expr>> {
        Some(self.delayed(self.unknown_named(name)?, time))
    }

    fn field_names(&self) -> Vec<String> {
        let fields = &self.unknowns[..self.field_count];
        if fields == ["u"] { Vec::new() } else { fields.to_vec() }
    }

    fn is_parameter(&self, name: &str) -> bool {
        self.declared.contains(name) || (name != "u" && self.unknown_named(name).is_some())
    }

    fn parameter_being_defined(&self) -> Option<&str> {
        self.being_defined.as_deref()
    }

    fn names(&self) -> Vec<String> {
        let mut names: Vec<String> = self.parameters.keys().chain(self.tables.keys()).cloned().collect();
        names.extend(Var::NAMED.iter().filter(|&&(_, var)| var != Var::U).map(|&(name, _)| name.to_owned()));
        names.extend(self.unknowns.iter().cloned());
        names
    }
}

impl Names {
    /// Reads `[tables]` and `[parameters]`.
    pub fn read(root: &Node, folder: &Path, files: &InputFiles, warnings: &mut Warnings) -> Result<Self> {
        check_names(root)?;
        let is_steady = !root.has("time");
        let names_in =
            |section: &str| root.get(section).unwrap_or(Node::EMPTY).entries().iter().map(|(name, _)| name.clone());
        let fields: Vec<String> = if root.has("field") { names_in("field").collect() } else { vec!["u".into()] };
        let mut names = Self {
            folder: folder.to_owned(),
            parameters: BTreeMap::new(),
            declared: root.named_entries("parameters")?.iter().map(|(name, _)| name.clone()).collect(),
            being_defined: None,
            tables: BTreeMap::new(),
            field_count: fields.len(),
            unknowns: fields.into_iter().chain(names_in("integrals")).collect(),
            links: Rc::default(),
            own: None,
            is_steady,
            allows_time_spelling: is_steady && root.has("volterra") && !root.has("fredholm"),
            written: Cell::default(),
            has_y: true,
        };
        for source in 0..names.unknowns.len() {
            names.link(Link { source, kind: LinkKind::Itself }, root)?;
        }
        for (name, node) in root.named_entries("tables")? {
            let file = MeasuredTable::file_in(node)?;
            let path = names.path(file)?;
            let text = files.text(&path).map_err(|error| error.at(&file.place))?;
            let table = MeasuredTable::read(name, node, &path, &text, warnings)?;
            names.tables.insert(name.clone(), Arc::new(table));
        }
        if let Some(parameters) = root.get("parameters") {
            for (name, _) in parameters.table()? {
                names.resolve(name, parameters, &mut Vec::new())?;
            }
        }
        Ok(names)
    }

    /// If `name` is a parameter that is not yet parsed, parses it after those that it uses. `waiting` holds the ones
    /// that need it.
    fn resolve<'a>(&mut self, name: &'a str, parameters: &'a Node, waiting: &mut Vec<&'a str>) -> Result<()> {
        if self.parameters.contains_key(name) {
            return Ok(());
        }
        let Some(node) = parameters.get(name) else { return Ok(()) };
        if let Some(start) = waiting.iter().position(|&other| other == name) {
            let cause = format!("the parameters are circular: {} → {name}", waiting[start..].join(" → "));
            return Err(node.fail(cause).cure(format!("define `{name}` without using itself")));
        }
        if waiting.len() > FORMULA_NESTING {
            return Err(node.fail(format!("the parameters are nested too deeply: the limit is {FORMULA_NESTING}")));
        }
        if let Value::Text(text) = &node.value {
            waiting.push(name);
            for used in expr::names_in(text) {
                self.resolve(used, parameters, waiting)?;
            }
            waiting.pop();
        }
        self.being_defined = Some(name.to_owned());
        self.parameters.insert(name.to_owned(), self.parse(node)?);
        self.being_defined = None;
        Ok(())
    }

    /// The same names and these, unless they are parameters.
    pub fn with(&self, constants: &[(&str, f64)]) -> Self {
        let mut names = self.clone();
        for &(name, value) in constants {
            names.parameters.entry(name.to_owned()).or_insert_with(|| value.into());
        }
        names
    }

    /// The same names, for the formulas of this field.
    pub fn of_field(&self, field: usize) -> Self {
        Self { own: Some(field), ..self.clone() }
    }

    fn unknown_named(&self, name: &str) -> Option<usize> {
        self.unknowns.iter().position(|known| known == name)
    }

    /// The link of the field or the integral that this value names; `None` if that is the field itself.
    pub fn other_unknown(&self, node: &Node) -> Result<Option<usize>> {
        let name = node.text()?.trim();
        match self.unknown_named(name) {
            Some(link) => Ok(Some(link).filter(|&link| Some(link) != self.own)),
            None => Err(node.fail(format!("the problem has no field `{name}`")).suggest(name, &self.unknowns)),
        }
    }

    pub fn is_field(&self, link: usize) -> bool {
        link < self.field_count
    }

    /// The number of this link, which `node` needs.
    pub fn link(&self, link: Link, node: &Node) -> Result<usize> {
        self.number_of(link).map_err(|error| error.at(&node.place))
    }

    fn number_of(&self, link: Link) -> Result<usize> {
        let mut links = self.links.borrow_mut();
        let number = links.iter().position(|&known| known == link).unwrap_or(links.len());
        if number == Vars::MOST_LINKS {
            let cause = format!("there are too many fields, integrals and lags: the limit is {number} in all");
            return Err(Error::input(cause).cure("write a spread of lags as an integral over the past"));
        }
        if number == links.len() {
            links.push(link);
        }
        Ok(number)
    }

    /// All that the formulas so far have needed.
    pub fn links(&self) -> Vec<Link> {
        self.links.borrow().clone()
    }

    /// An unknown at this `time`, which must be t or s less a positive constant.
    fn delayed(&self, source: usize, time: &Expr) -> Result<Expr> {
        let name = &self.unknowns[source];
        let clock = if time.uses(Var::S) { Var::S } else { Var::T };
        let is_shift = time.vars() == Vars::of(&[clock]) && time.derivative(clock).constant() == Some(1.0);
        if !is_shift || !time.switches().is_empty() {
            let cause = format!("`{name}` takes no argument but an earlier time, with a fixed lag");
            let cure = format!(
                "write {name}(t - 0.5) for a delay, or {name}*(...) for a product; for its value at a place, \
                 integrate it over a boundary or a Physical Point in [integrals]"
            );
            return Err(Error::input(cause).cure(cure));
        }
        let lag = -time.evaluate(&Values::default());
        if lag <= 0.0 || !lag.is_finite() {
            let cause = format!("the lag of `{name}` must be positive, but is {}", short(lag + 0.0));
            let cure = if lag == 0.0 {
                format!("write {name} alone for its present value")
            } else {
                format!("that lies in the future: write {name}(t - lag) for an earlier time")
            };
            return Err(Error::input(cause).cure(cure));
        }
        if !self.is_field(source) {
            let cure = format!("put the delay within it, as in of = \"{}(t - {})\"", self.unknowns[0], short(lag));
            return Err(Error::input(format!("the integral `{name}` cannot be delayed")).cure(cure));
        }
        Ok(Var::linked(self.number_of(Link { source, kind: LinkKind::Delayed { lag, clock } })?).into())
    }

    /// How a user writes u and each link among these variables.
    pub fn of_solution(&self, vars: Vars) -> Vec<(String, Var)> {
        let mut named = Vec::new();
        if let Some(own) = self.own.filter(|_| vars.contains(Var::U)) {
            named.push((self.unknowns[own].clone(), Var::U));
        }
        for link in vars.links() {
            let Link { source, kind } = self.links.borrow()[link];
            let mut name = self.unknowns[source].clone();
            if let LinkKind::Delayed { lag, clock } = kind {
                name += &format!("({} - {})", if clock == Var::S { "s" } else { "t" }, short(lag));
            }
            named.push((name, Var::linked(link)));
        }
        named
    }

    pub fn path(&self, node: &Node) -> Result<PathBuf> {
        let folder = if node.overridden { Path::new("") } else { &self.folder };
        Ok(text::resolve_path(folder, node.text()?))
    }

    fn parse(&self, node: &Node) -> Result<Expr> {
        let expr = match &node.value {
            Value::Number(number) => Expr::from(*number),
            Value::Text(text) => expr::parse(text, self).map_err(|FormulaError { error, span }| {
                error.during(format!("in `{}`", node.key)).at(&node.place.narrowed(text, span))
            })?,
            _ => return Err(node.expected("a number or a formula")),
        };
        let has_written = |vars: &[Var]| self.written.get().intersects(Vars::of(vars));
        if self.allows_time_spelling && has_written(&[Var::X, Var::Xi]) && has_written(&[Var::T, Var::S]) {
            let cure = "use one of the two spellings throughout";
            return Err(node.fail("this problem writes both `x, xi` and `t, s`").cure(cure));
        }
        if expr.vars() == Vars::NONE {
            let value = expr.evaluate(&Values::default());
            if !value.is_finite() {
                if let Some(complaint) = expr.complaint(&Values::default()) {
                    return Err(complaint.during(format!("`{}` has no value", node.key)).at(&node.place));
                }
                let cause = format!("`{}` is not finite: it is {value}", node.key);
                return Err(node.fail(cause).cure("check the formula and its parameters"));
            }
        }
        Ok(expr)
    }

    /// Whether this problem has the variable at all.
    fn exists(&self, var: Var) -> bool {
        match var {
            Var::T => !self.is_steady,
            Var::Y | Var::Eta => self.has_y,
            _ => true,
        }
    }

    /// A formula in none but the `allowed` variables, as far as this problem has them. `Var::U` allows all of the
    /// solution, and `OTHERS` all of it but the field itself.
    pub fn formula(&self, node: &Node, allowed: &[Var]) -> Result<Expr> {
        let mut expr = self.parse(node)?;
        if let Some(own) = self.own {
            expr = expr.rename(Var::linked(own), Var::U);
        }
        let allows_links = allowed.contains(&Var::U) || allowed.contains(&OTHERS);
        let is_usable =
            |var: Var| if var.link().is_some() { allows_links } else { allowed.contains(&var) && self.exists(var) };

        // A delay uses the time that it is written in.
        let mut vars = expr.vars();
        for link in expr.vars().links() {
            if let LinkKind::Delayed { clock, .. } = self.links.borrow()[link].kind {
                vars = vars.with(clock);
            }
        }
        let plain = || Var::NAMED.into_iter().filter(|&(_, var)| var != Var::U);
        let mut used = plain().map(|(name, var)| (name.to_owned(), var)).chain(self.of_solution(vars));
        let Some((name, var)) = used.find(|&(_, var)| vars.contains(var) && !is_usable(var)) else {
            return Ok(expr);
        };

        let mut usable: Vec<&str> = plain().filter(|&(_, var)| is_usable(var)).map(|(name, _)| name).collect();
        for (index, name) in self.unknowns.iter().enumerate() {
            if is_usable(if Some(index) == self.own { Var::U } else { OTHERS }) {
                usable.push(name);
            }
        }
        let rule = if usable.is_empty() {
            "it must be a constant".into()
        } else {
            format!("it may use only {}", usable.join(", "))
        };
        Err(node.fail(format!("`{}` cannot depend on {name}: {rule}", node.key)).cure(self.cure_for(var, allowed)))
    }

    /// For a formula that uses `var`, where it may use only the `allowed` variables.
    fn cure_for(&self, var: Var, allowed: &[Var]) -> &'static str {
        match var {
            Var::T | Var::S if self.is_steady => {
                "this problem is steady: add [time], or write xi for the variable of integration"
            }
            Var::T if allowed.contains(&Var::S) => "under the integral, time is s; a factor in t belongs in the kernel",
            Var::X | Var::Y if allowed == [Var::T, Var::S] => {
                "a memory kernel is a formula in t and the earlier time s; put what varies in space into the term's \
                 diffusion or reaction"
            }
            Var::Y | Var::Eta if !self.has_y && allowed.contains(&Var::Xi) => {
                "on a line mesh the kernel is a formula in x and xi, the variable of integration: write xi for it"
            }
            Var::Y | Var::Eta if !self.has_y => "a line mesh has only x",
            Var::S => "s is the earlier time in a memory term; if it is the unit here, leave it out",
            _ => "remove it from the formula, or from the parameter that brings it in",
        }
    }

    pub fn number(&self, node: &Node) -> Result<f64> {
        Ok(self.formula(node, &[])?.evaluate(&Values::default()))
    }

    pub fn positive(&self, node: &Node) -> Result<f64> {
        let number = self.number(node)?;
        if number <= 0.0 {
            return Err(node.fail(format!("`{}` must be positive, but is {}", node.key, short(number))));
        }
        Ok(number)
    }

    pub fn count(&self, node: &Node, least: usize, most: usize) -> Result<usize> {
        let number = self.number(node)?;
        if number > most as f64 {
            return Err(node.fail(format!("`{}` is {node}, and the limit is {most}", node.key)));
        }
        if number.round() < least as f64 || (number - number.round()).abs() > COUNT_ROUNDING * number.abs() {
            let what =
                if least == 1 { "a positive whole number".into() } else { format!("a whole number, at least {least}") };
            return Err(node.expected(&what));
        }
        Ok(number.round() as usize)
    }

    pub fn point(&self, node: &Node) -> Result<Point> {
        match node.list("a point [x, y]")? {
            [x, y] => Ok([self.number(x)?, self.number(y)?]),
            _ => Err(node.expected("a point [x, y]")),
        }
    }
}
