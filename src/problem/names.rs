//! What the names in a problem's formulas mean: variables, parameters and tables.

use std::cell::Cell;
use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::input_files::InputFiles;
use super::node::{Node, Value};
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

#[derive(Clone)]
pub(super) struct Names {
    /// Paths in the problem file are relative to this.
    folder: PathBuf,
    parameters: BTreeMap<String, Expr>,
    /// All the parameters, parsed or not, and the one that is being parsed.
    declared: BTreeSet<String>,
    being_defined: Option<String>,
    pub tables: BTreeMap<String, Arc<MeasuredTable>>,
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
        let name = match name {
            "ξ" => "xi",
            "η" => "eta",
            _ => name,
        };
        let (_, var) = Var::NAMED.into_iter().find(|&(known, _)| known == name)?;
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

    fn is_parameter(&self, name: &str) -> bool {
        self.declared.contains(name)
    }

    fn parameter_being_defined(&self) -> Option<&str> {
        self.being_defined.as_deref()
    }

    fn names(&self) -> Vec<String> {
        let mut names: Vec<String> = self.parameters.keys().chain(self.tables.keys()).cloned().collect();
        names.extend(Var::NAMED.map(|(name, _)| name.to_owned()));
        names
    }
}

impl Names {
    /// Reads `[tables]` and `[parameters]`.
    pub fn read(root: &Node, folder: &Path, files: &InputFiles, warnings: &mut Warnings) -> Result<Self> {
        let is_steady = !root.has("time");
        let mut names = Self {
            folder: folder.to_owned(),
            parameters: BTreeMap::new(),
            declared: root.named_entries("parameters")?.iter().map(|(name, _)| name.clone()).collect(),
            being_defined: None,
            tables: BTreeMap::new(),
            is_steady,
            allows_time_spelling: is_steady && root.has("volterra") && !root.has("fredholm"),
            written: Cell::default(),
            has_y: true,
        };
        for (name, node) in root.named_entries("tables")? {
            check_name(name, node, root)?;
            let file = MeasuredTable::file_in(node)?;
            let path = names.path(file)?;
            let text = files.table(&path).map_err(|error| error.at(&file.place))?;
            let table = MeasuredTable::read(name, node, &path, &text, warnings)?;
            names.tables.insert(name.clone(), Arc::new(table));
        }
        if let Some(parameters) = root.get("parameters") {
            for (name, node) in parameters.table()? {
                check_name(name, node, root)?;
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

    /// A formula in none but the `allowed` variables, as far as this problem has them.
    pub fn formula(&self, node: &Node, allowed: &[Var]) -> Result<Expr> {
        let expr = self.parse(node)?;
        let is_usable = |var: Var| allowed.contains(&var) && self.exists(var);
        let Some((name, var)) = Var::NAMED.into_iter().find(|&(_, var)| expr.uses(var) && !is_usable(var)) else {
            return Ok(expr);
        };
        let usable: Vec<&str> =
            Var::NAMED.into_iter().filter(|&(_, var)| is_usable(var)).map(|(name, _)| name).collect();
        let rule = if usable.is_empty() {
            "it must be a constant".into()
        } else {
            format!("it may use only {}", usable.join(", "))
        };
        let cure = match var {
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
        };
        Err(node.fail(format!("`{}` cannot depend on {name}: {rule}", node.key)).cure(cure))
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

/// Refuses a name that a parameter or a table cannot have.
fn check_name(name: &str, node: &Node, root: &Node) -> Result<()> {
    let is_taken = match name {
        "x" | "y" | "t" | "s" | "u" | "pi" | "π" | "exact" | "manufactured" => true,
        // These are common names for constants, and are free where no integral needs them.
        "xi" | "ξ" => root.has("fredholm") || root.has("volterra"),
        "eta" | "η" => root.has("fredholm"),
        _ => false,
    };
    let cause = if is_taken {
        format!("`{name}` already has a meaning in formulas")
    } else if expr::names_in(name) != [name] {
        format!("`{name}` cannot be written in a formula")
    } else {
        return Ok(());
    };
    Err(Error::input(cause).at(&node.key_place).cure("choose another name, of letters, digits and _"))
}
