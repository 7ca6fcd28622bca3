//! What the names in a problem's formulas mean: variables, parameters and tables.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::document::{Node, Value};
use crate::error::{Error, Result, short};
use crate::expr::{self, Expr, FormulaError, Op, Scope, Table, Var, Vars};
use crate::mesh::Point;
use crate::text::{self, columns::Columns};

#[derive(Clone)]
pub(super) struct Names {
    folder: PathBuf,
    values: BTreeMap<String, Expr>,
    pub tables: BTreeMap<String, Arc<Table>>,
    is_steady: bool,
    /// Whether t and s may stand for x and xi; and whether each spelling has been seen.
    spellings: Option<Cell<[bool; 2]>>,
    /// 1 on a line mesh, which has no y.
    pub dimension: usize,
}

impl Scope for Names {
    fn value(&self, name: &str) -> Option<Expr> {
        if let Some(value) = self.values.get(name) {
            return Some(value.clone());
        }
        let name = [("ξ", "xi"), ("η", "eta")].iter().find(|greek| greek.0 == name).map_or(name, |greek| greek.1);
        let mut var = Var::NAMED.iter().find(|named| named.0 == name)?.1;
        if let Some(spellings) = &self.spellings {
            let [with_x, with_t] = spellings.get();
            spellings.set([with_x || matches!(var, Var::X | Var::Xi), with_t || matches!(var, Var::T | Var::S)]);
            var =
                [(Var::T, Var::X), (Var::S, Var::Xi)].iter().find(|alias| alias.0 == var).map_or(var, |alias| alias.1);
        }
        Some(var.into())
    }

    fn function(&self, name: &str) -> Option<Op> {
        self.tables.get(name).cloned().map(Op::table)
    }

    fn names(&self) -> Vec<String> {
        self.values
            .keys()
            .chain(self.tables.keys())
            .cloned()
            .chain(Var::NAMED.map(|named| named.0.to_owned()))
            .collect()
    }
}

impl Names {
    pub fn new(root: &Node, folder: &Path) -> Result<Self> {
        let is_steady = root.get("time").is_none();
        let spellings =
            (is_steady && root.get("volterra").is_some() && root.get("fredholm").is_none()).then(Cell::default);
        let (values, tables) = Default::default();
        let mut names = Self { folder: folder.to_owned(), values, tables, is_steady, spellings, dimension: 2 };
        for (name, node) in root.get("tables").map_or(Ok(&[][..]), Node::table)? {
            check_name(name, node, root)?;
            let path = names.path(node)?;
            let text = text::read(&path).map_err(|error| error.at(&node.place))?;
            let table = Table::new(name, &Columns::parse(&path.display().to_string(), &text)?)?;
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

    /// Parses a parameter after those that it uses. `open` holds the ones that wait for it.
    fn resolve<'a>(&mut self, name: &'a str, parameters: &'a Node, open: &mut Vec<&'a str>) -> Result<()> {
        let Some(node) = (!self.values.contains_key(name)).then(|| parameters.get(name)).flatten() else {
            return Ok(());
        };
        if let Some(start) = open.iter().position(|&waiting| waiting == name) {
            return Err(node
                .fail(format!("the parameters are circular: {} → {name}", open[start..].join(" → ")))
                .cure(format!("define `{name}` without using itself")));
        }
        if open.len() > crate::limits::FORMULA_NESTING {
            return Err(node.fail(format!(
                "the parameters are nested too deeply: the limit is {}",
                crate::limits::FORMULA_NESTING
            )));
        }
        open.push(name);
        if let Value::Text(text) = &node.value {
            expr::names_in(text).into_iter().try_for_each(|used| self.resolve(used, parameters, open))?;
        }
        open.pop();
        self.values.insert(name.to_owned(), self.parse(node)?);
        Ok(())
    }

    /// The same names and these, unless they are parameters.
    pub fn with(&self, constants: &[(&str, f64)]) -> Self {
        let mut names = self.clone();
        for &(name, value) in constants {
            names.values.entry(name.to_owned()).or_insert_with(|| value.into());
        }
        names
    }

    pub fn path(&self, node: &Node) -> Result<PathBuf> {
        Ok(text::resolve_path(if node.overridden { Path::new("") } else { &self.folder }, node.text()?))
    }

    fn parse(&self, node: &Node) -> Result<Expr> {
        let expr = match &node.value {
            Value::Number(number) => Expr::from(*number),
            Value::Text(text) => expr::parse(text, self).map_err(|FormulaError(error, span)| {
                error.during(format!("in `{}`", node.key)).at(&node.place.narrowed(text, span))
            })?,
            _ => return Err(node.expected("a number or a formula")),
        };
        if self.spellings.as_ref().is_some_and(|spellings| spellings.get() == [true; 2]) {
            return Err(node
                .fail("this problem writes both `x, xi` and `t, s`")
                .cure("use one of the two spellings throughout"));
        }
        if expr.vars() == Vars::default() && !expr.at_time(0.0).is_finite() {
            let reason = expr.complaint(&Default::default()).unwrap_or_else(|| format!("it is {}", expr.at_time(0.0)));
            return Err(node
                .fail(format!("`{}` is not finite: {reason}", node.key))
                .cure("check the formula and its parameters"));
        }
        Ok(expr)
    }

    /// A formula in none but the `allowed` variables, as far as this problem has them.
    pub fn formula(&self, node: &Node, allowed: &[Var]) -> Result<Expr> {
        let exists =
            |var: &Var| !(self.is_steady && *var == Var::T || self.dimension == 1 && matches!(var, Var::Y | Var::Eta));
        let is_allowed = |var: &Var| allowed.contains(var) && exists(var);
        let expr = self.parse(node)?;
        let Some(&(name, var)) = Var::NAMED.iter().find(|named| expr.uses(named.1) && !is_allowed(&named.1)) else {
            return Ok(expr);
        };
        let usable: Vec<&str> = Var::NAMED.iter().filter(|named| is_allowed(&named.1)).map(|named| named.0).collect();
        let may = if usable.is_empty() {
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
                "put what varies in space into the term's diffusion or reaction"
            }
            Var::Y | Var::Eta if self.dimension == 1 => "a line mesh has only x",
            _ => "remove it from the formula, or from the parameter that brings it in",
        };
        Err(node.fail(format!("`{}` cannot depend on {name}: {may}", node.key)).cure(cure))
    }

    pub fn number(&self, node: &Node) -> Result<f64> {
        Ok(self.formula(node, &[])?.at_time(0.0))
    }

    pub fn positive(&self, node: &Node) -> Result<f64> {
        match self.number(node)? {
            number if number > 0.0 => Ok(number),
            number => Err(node.fail(format!("`{}` must be positive, but is {}", node.key, short(number)))),
        }
    }

    pub fn count(&self, node: &Node, least: usize, most: usize) -> Result<usize> {
        let number = self.number(node)?;
        if number > most as f64 {
            return Err(node.fail(format!("`{}` is {node}, and the limit is {most}", node.key)));
        }
        if number.round() < least as f64 || (number - number.round()).abs() > 1e-12 * number.abs() {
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

fn check_name(name: &str, node: &Node, root: &Node) -> Result<()> {
    // eta and xi are common names for constants, and are free where no integral needs them.
    let has = |section: &str| root.get(section).is_some();
    let is_taken = matches!(name, "x" | "y" | "t" | "s" | "u" | "pi" | "π" | "exact" | "manufactured")
        || matches!(name, "xi" | "ξ") && (has("fredholm") || has("volterra"))
        || matches!(name, "eta" | "η") && has("fredholm");
    let cause = if is_taken {
        format!("`{name}` already has a meaning in formulas")
    } else if expr::names_in(name) != [name] {
        format!("`{name}` cannot be written in a formula")
    } else {
        return Ok(());
    };
    Err(Error::input(cause).at(&node.key_place).cure("choose another name, of letters, digits and _"))
}
