//! A measured function: linear between the rows of two columns.

use std::ops::RangeInclusive;

use crate::error::{Error, Result};
use crate::format::short;
use crate::text::Columns;

/// An argument may lie beyond the range by this share of the ends' size, which is what rounding does to t − s.
const SLACK: f64 = 1e-13;

#[derive(Clone, Debug)]
pub(crate) struct Table {
    name: String,
    /// The first column, strictly rising, and the second.
    pub knots: Vec<f64>,
    pub values: Vec<f64>,
    /// Whether the rows were in neither rising nor falling order.
    pub was_unsorted: bool,
    /// Whether its first and its last value go on beyond its range.
    holds: bool,
}

struct TableRow {
    /// Among the rows of the file.
    index: usize,
    knot: f64,
    value: f64,
}

impl Table {
    pub fn new(name: &str, columns: &Columns) -> Result<Self> {
        if columns.width != 2 || columns.len() < 2 {
            let cause = format!("table `{name}` has {} columns and {} rows of numbers", columns.width, columns.len());
            let cure = "a table needs two columns and two rows at least; save it as text, with commas, semicolons or \
                        blanks between the numbers";
            return Err(Error::input(cause).at(&columns.place(0)).cure(cure));
        }
        let mut rows = Vec::with_capacity(columns.len());
        for (index, row) in columns.rows().enumerate() {
            rows.push(TableRow { index, knot: row[0], value: row[1] });
        }
        let was_unsorted = !rows.is_sorted_by_key(|row| row.knot) && !rows.is_sorted_by_key(|row| -row.knot);
        // Adding 0 turns −0 into 0, which `total_cmp` would tell apart.
        rows.sort_by(|a, b| (a.knot + 0.0).total_cmp(&(b.knot + 0.0)));
        rows.dedup_by_key(|row| [row.knot, row.value]);
        if let Some([first, second]) = rows.array_windows().find(|[first, second]| first.knot == second.knot) {
            let cause = format!(
                "table `{name}` repeats {} in its first column with two different values, on lines {} and {}",
                short(first.knot),
                columns.line(first.index),
                columns.line(second.index)
            );
            let cure = "remove one of the rows; for a jump, move the second a little later";
            return Err(Error::input(cause).at(&columns.place(second.index)).cure(cure));
        }
        if rows.len() < 2 {
            return Err(Error::input(format!("table `{name}` only repeats one row")).at(&columns.place(0)));
        }
        let (knots, values) = rows.iter().map(|row| (row.knot, row.value)).unzip();
        Ok(Self { name: name.to_owned(), knots, values, was_unsorted, holds: false })
    }

    pub fn holding(&self) -> Self {
        Self { holds: true, ..self.clone() }
    }

    /// Only its first and its last row.
    pub fn ends(&self) -> Self {
        let ends = |column: &[f64]| vec![column[0], column[column.len() - 1]];
        Self { name: self.name.clone(), knots: ends(&self.knots), values: ends(&self.values), ..*self }
    }

    /// The arguments that count as within its range.
    pub fn reach(&self) -> RangeInclusive<f64> {
        let (first, last) = self.range();
        let slack = SLACK * first.abs().max(last.abs());
        first - slack..=last + slack
    }

    pub fn range(&self) -> (f64, f64) {
        (self.knots[0], self.knots[self.knots.len() - 1])
    }

    /// The row that begins the segment of `x`.
    fn segment(&self, x: f64) -> Option<usize> {
        if !self.reach().contains(&x) {
            return None;
        }
        let next_row = self.knots.partition_point(|&knot| knot <= x);
        Some(next_row.clamp(1, self.knots.len() - 1) - 1)
    }

    fn slope_of(&self, row: usize) -> f64 {
        (self.values[row + 1] - self.values[row]) / (self.knots[row + 1] - self.knots[row])
    }

    pub(super) fn value(&self, x: f64) -> f64 {
        let (first, last) = self.range();
        let x = if self.holds { x.clamp(first, last) } else { x };
        let Some(row) = self.segment(x) else { return f64::NAN };
        self.values[row] + self.slope_of(row) * (x - self.knots[row])
    }

    pub(super) fn slope(&self, x: f64) -> f64 {
        match self.segment(x) {
            Some(row) => self.slope_of(row),
            None if self.holds && !x.is_nan() => 0.0,
            None => f64::NAN,
        }
    }

    pub(super) fn complaint(&self, x: f64) -> Option<Error> {
        if x.is_nan() || self.holds || self.segment(x).is_some() {
            return None;
        }
        let (first, last) = self.range();
        let name = &self.name;
        let range = format!("{} to {}", short(first), short(last));
        let cure = format!(
            "extend the table, or say what holds beyond it: {name} = {{ file = \"...\", outside = \"hold\" }}, or \
             \"zero\"; fit = \"prony\" continues a decay"
        );
        Some(Error::input(format!("table `{name}` is needed at {}, outside its range {range}", short(x))).cure(cure))
    }
}
