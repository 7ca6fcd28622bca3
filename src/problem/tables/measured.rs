//! One entry of `[tables]`: its two columns, what holds beyond them, and any fit.

use std::path::Path;
use std::sync::Arc;

use super::prony::Prony;
use super::swap;
use crate::error::{Error, Result};
use crate::expr::{Expr, Op, Table, Var};
use crate::format::short;
use crate::problem::keys::TABLE;
use crate::problem::node::{Node, Value};
use crate::text::{ColumnChoice, Columns, Sheet};
use crate::warning::{Warning, Warnings};

/// What a table gives beyond its rows.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Outside {
    Error,
    Hold,
    Zero,
}

impl Outside {
    const ALL: [Self; 3] = [Self::Error, Self::Hold, Self::Zero];

    /// As the problem file has it.
    fn name(self) -> &'static str {
        match self {
            Self::Error => "error",
            Self::Hold => "hold",
            Self::Zero => "zero",
        }
    }
}

#[derive(Debug)]
pub(crate) struct MeasuredTable {
    pub name: String,
    /// As it was written.
    file: String,
    /// Of the argument and of the value: the headings, or else the columns' numbers.
    pub labels: [String; 2],
    pub rows: Arc<Table>,
    /// `None` lets a fit go on.
    outside: Option<Outside>,
    fit: Option<Prony>,
    /// In x.
    pub formula: Expr,
}

/// The two columns that a table takes from its file.
struct Picked {
    numbers: Columns,
    /// Each is empty if there is none.
    headings: [String; 2],
    /// From 0.
    indices: [usize; 2],
}

impl MeasuredTable {
    /// The value that names the file: the entry itself, or its `file`.
    pub(in crate::problem) fn file_in(entry: &Node) -> Result<&Node> {
        match entry.value {
            Value::Table(_) => entry.with_keys(TABLE)?.require("file", "\"data.csv\""),
            _ => Ok(entry),
        }
    }

    /// `text` is that of its file, which lies at `path`.
    pub(in crate::problem) fn read(
        name: &str,
        entry: &Node,
        path: &Path,
        text: &str,
        warnings: &mut Warnings,
    ) -> Result<Self> {
        let file_name = path.display().to_string();
        let Picked { numbers, headings, indices } = match entry.get("columns") {
            Some(node) => chosen_columns(node, &Sheet::new(&file_name, text)?)?,
            None => only_columns(name, &file_name, text).map_err(|error| error.at(&entry.place))?,
        };
        if let Some(evidence) = swap::evidence(&headings, &numbers, entry.has("columns")) {
            warnings.push(Warning::ColumnsSwapped { table: name.to_owned(), evidence, columns: indices });
        }
        let rows = Arc::new(Table::new(name, &numbers)?);
        if rows.was_unsorted {
            warnings.push(Warning::TableSorted { table: name.to_owned() });
        }

        let fit = entry.get("fit").map(|node| fitted(node, &rows)).transpose()?;
        if let Some(fit) = fit.as_ref().filter(|fit| fit.is_poor) {
            warnings.push(Warning::PoorFit { table: name.to_owned(), residual: fit.largest_residual / fit.peak });
        }
        let default = if fit.is_some() { None } else { Some(Outside::Error) };
        let outside = entry.read_or("outside", default, |node| node.choice(&Outside::ALL, Outside::name).map(Some))?;
        let label =
            |k: usize| if headings[k].is_empty() { format!("column {}", indices[k] + 1) } else { headings[k].clone() };
        Ok(Self {
            name: name.to_owned(),
            file: Self::file_in(entry)?.to_string(),
            labels: [label(0), label(1)],
            formula: formula(&rows, fit.as_ref(), outside),
            rows,
            outside,
            fit,
        })
    }

    pub fn is_fitted(&self) -> bool {
        self.fit.is_some()
    }

    /// What sets it apart from a plain table of the same rows. Stored fingerprints depend on this text.
    pub(in crate::problem) fn options(&self) -> String {
        match (&self.fit, self.outside.map_or("", Outside::name)) {
            (None, "error") => String::new(),
            (None, outside) => outside.to_owned(),
            (Some(_), outside) => format!("prony {outside}"),
        }
    }

    pub(in crate::problem) fn in_words(&self) -> Vec<String> {
        let Self { name, file, labels: [argument, value], rows, .. } = self;
        let (first, last) = rows.range();
        let least = rows.values.iter().copied().fold(f64::INFINITY, f64::min);
        let most = rows.values.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        let beyond = match self.outside {
            None => "the fit goes on",
            Some(Outside::Error) => "an error",
            Some(Outside::Hold) => "the nearest row's value",
            Some(Outside::Zero) => "0",
        };
        let mut lines = vec![
            format!("{name}: {} rows of {file}; beyond them, {beyond}", rows.knots.len()),
            format!("  argument: {argument}, from {} to {}", short(first), short(last)),
            format!("  value: {value}, between {} and {}", short(least), short(most)),
        ];
        lines.extend(self.fit.iter().flat_map(Prony::in_words).map(|line| format!("  {line}")));
        lines
    }
}

fn fitted(node: &Node, rows: &Table) -> Result<Prony> {
    node.choice(&["prony"], |name| name)?;
    Prony::fit(&rows.knots, &rows.values).map_err(|error| error.at(&node.place))
}

fn formula(rows: &Arc<Table>, fit: Option<&Prony>, outside: Option<Outside>) -> Expr {
    let x = Expr::from(Var::X);
    let linear = |table: Arc<Table>| Expr::call(Op::table(table), vec![x.clone()]);
    let within_rows = |within: Expr, beyond: Expr| {
        let (first, last) = rows.reach().into_inner();
        x.less(first).select(&beyond, Expr::from(last).less(&x).select(&beyond, within))
    };
    match (fit, outside) {
        (None, None | Some(Outside::Error)) => linear(rows.clone()),
        (None, Some(Outside::Hold)) => linear(rows.holding().into()),
        (None, Some(Outside::Zero)) => within_rows(linear(rows.holding().into()), 0.0.into()),
        (Some(fit), None) => fit.formula(),
        // A table of the two ends has the same complaint as the whole, and none of its kinks.
        (Some(fit), Some(Outside::Error)) => within_rows(fit.formula(), linear(rows.ends().into())),
        (Some(fit), Some(Outside::Zero)) => within_rows(fit.formula(), 0.0.into()),
        (Some(fit), Some(Outside::Hold)) => {
            let (first, last) = rows.range();
            let held = Expr::call(Op::Min, vec![Expr::call(Op::Max, vec![x.clone(), first.into()]), last.into()]);
            fit.formula().substitute(&[(Var::X, held)])
        }
    }
}

fn chosen_columns(node: &Node, sheet: &Sheet) -> Result<Picked> {
    let wanted = "two headings in quotes, or two numbers from 1";
    let [argument, value] = node.list(wanted)? else { return Err(node.expected(wanted)) };
    let find = |item: &Node| {
        let choice = match &item.value {
            Value::Text(heading) => ColumnChoice::Heading(heading.clone()),
            &Value::Number(number) if number >= 1.0 && number.fract() == 0.0 => ColumnChoice::Number(number as usize),
            _ => return Err(node.expected(wanted)),
        };
        sheet.find(&choice).map_err(|error| error.at(&item.place))
    };
    let indices = [find(argument)?, find(value)?];
    if indices[0] == indices[1] {
        return Err(node.fail("`columns` names one column twice").cure("give the argument's, and then the value's"));
    }
    Ok(Picked { numbers: sheet.pick(indices)?, headings: indices.map(|column| sheet.heading(column)), indices })
}

/// Of a file that must have just two.
fn only_columns(table: &str, file_name: &str, text: &str) -> Result<Picked> {
    let numbers = Columns::parse(file_name, text);
    let sheet = Sheet::new(file_name, text).ok();
    if let Some(sheet) = &sheet
        && sheet.columns().len() > 2
        && !numbers.as_ref().is_ok_and(|numbers| numbers.width == 2)
    {
        let cause = format!("{file_name} has {} columns, and table `{table}` takes two", sheet.columns().len());
        let cure = format!("choose them, as in {table} = {{ file = \"...\", columns = [1, 2] }}; {}", sheet.listing());
        return Err(Error::input(cause).cure(cure));
    }
    let heading = |column: usize| match &sheet {
        Some(sheet) => sheet.heading(sheet.columns().start + column),
        None => String::new(),
    };
    Ok(Picked { numbers: numbers?, headings: [heading(0), heading(1)], indices: [0, 1] })
}
