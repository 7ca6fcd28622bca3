//! A measured function: linear between the rows of a two-column file.

use crate::error::{Error, Result, short};
use crate::text::columns::Columns;

#[derive(Debug)]
pub(crate) struct Table {
    name: String,
    pub knots: Vec<f64>,
    pub values: Vec<f64>,
    /// Whether the rows were in neither rising nor falling order.
    pub was_unsorted: bool,
}

impl Table {
    pub fn new(name: &str, columns: &Columns) -> Result<Self> {
        if columns.width != 2 || columns.len() < 2 {
            let (width, rows) = (columns.width, columns.len());
            return Err(Error::input(format!("table `{name}` has {width} columns and {rows} rows of numbers"))
                .at(&columns.place(0))
                .cure("a table needs two columns and two rows at least; save it as text, with commas, semicolons or blanks between the numbers"));
        }
        let mut rows: Vec<(usize, &[f64])> = columns.rows().enumerate().collect();
        let was_unsorted = !rows.is_sorted_by_key(|row| row.1[0]) && !rows.is_sorted_by_key(|row| -row.1[0]);
        rows.sort_by(|a, b| (a.1[0] + 0.0).total_cmp(&(b.1[0] + 0.0)));
        rows.dedup_by_key(|row| row.1);
        if let Some(pair) = rows.windows(2).find(|pair| pair[0].1[0] == pair[1].1[0]) {
            let (knot, first, second) = (short(pair[0].1[0]), columns.line(pair[0].0), columns.line(pair[1].0));
            return Err(Error::input(format!(
                "table `{name}` repeats {knot} in its first column with two different values, on lines {first} \
                 and {second}"
            ))
            .at(&columns.place(pair[1].0))
            .cure("remove one of the rows; for a jump, move the second a little later"));
        }
        if rows.len() < 2 {
            return Err(Error::input(format!("table `{name}` only repeats one row")).at(&columns.place(0)));
        }
        let (knots, values) = rows.iter().map(|row| (row.1[0], row.1[1])).unzip();
        Ok(Self { name: name.to_owned(), knots, values, was_unsorted })
    }

    fn range(&self) -> (f64, f64) {
        (self.knots[0], self.knots[self.knots.len() - 1])
    }

    /// The row that begins the segment of `x`. Rounding may carry `x` just past an end.
    pub(super) fn segment(&self, x: f64) -> Option<usize> {
        let (first, last) = self.range();
        let slack = 1e-13 * first.abs().max(last.abs());
        let row = self.knots.partition_point(|&knot| knot <= x).clamp(1, self.knots.len() - 1) - 1;
        (first - slack..=last + slack).contains(&x).then_some(row)
    }

    fn slope_of(&self, row: usize) -> f64 {
        (self.values[row + 1] - self.values[row]) / (self.knots[row + 1] - self.knots[row])
    }

    pub(super) fn value(&self, x: f64) -> f64 {
        self.segment(x).map_or(f64::NAN, |row| self.values[row] + self.slope_of(row) * (x - self.knots[row]))
    }

    pub(super) fn slope(&self, x: f64) -> f64 {
        self.segment(x).map_or(f64::NAN, |row| self.slope_of(row))
    }

    pub(super) fn complaint(&self, x: f64) -> Option<String> {
        let (name, (first, last)) = (&self.name, self.range());
        (!x.is_nan() && self.segment(x).is_none()).then(|| {
            format!("table `{name}` is needed at {}, outside its range {} to {}", short(x), short(first), short(last))
        })
    }
}
