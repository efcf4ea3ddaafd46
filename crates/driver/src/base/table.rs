//! The rows of `thermo.csv`, in memory and on disk.

use std::io::{self, Write};
use std::path::Path;

use shadowmd_formats::Place;

use super::{AtPath, Result};

/// The values of one step after the step itself; NaN is an empty cell.
#[derive(Clone, Debug)]
pub(crate) struct Row {
    pub(crate) step: u64,
    pub(crate) values: Vec<f64>,
}

impl Row {
    /// With the shortest digits that read back exactly.
    pub(crate) fn write(&self, out: &mut impl Write) -> io::Result<()> {
        write!(out, "{}", self.step)?;
        for value in &self.values {
            if value.is_nan() { write!(out, ",") } else { write!(out, ",{value:?}") }?;
        }
        writeln!(out)
    }
}

/// Named columns of equal length. NaN stands for an empty cell.
#[derive(Clone, Debug, Default)]
pub struct Table {
    columns: Vec<(String, Vec<f64>)>,
}

impl Table {
    pub(crate) fn from_rows<'a>(names: &[String], rows: impl Iterator<Item = &'a Row> + Clone) -> Self {
        let column = |index: usize| {
            rows.clone()
                .map(|row| index.checked_sub(1).map_or(row.step as f64, |at| row.values[at]))
                .collect()
        };
        Self {
            columns: names.iter().enumerate().map(|(index, name)| (name.clone(), column(index))).collect(),
        }
    }

    pub(crate) fn from_columns(columns: Vec<(String, Vec<f64>)>) -> Self {
        Self { columns }
    }

    /// Reads a CSV file of numbers under one row of names. A last row that was cut short is left out.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let mut reader =
            csv::ReaderBuilder::new().flexible(true).trim(csv::Trim::All).from_path(path).at_path(path)?;
        let mut columns: Vec<_> =
            reader.headers().at_path(path)?.iter().map(|name| (name.to_owned(), Vec::new())).collect();
        let (mut record, mut broken) = (csv::StringRecord::new(), None);
        while reader.read_record(&mut record).at_path(path)? {
            if let Some(line) = broken {
                return Err(Place::file(path)
                    .at(line, None)
                    .error(format!("expected {} numbers", columns.len()))
                    .into());
            }
            let cells =
                record.iter().map(|cell| if cell.is_empty() { Some(f64::NAN) } else { cell.parse().ok() });
            match cells.collect::<Option<Vec<f64>>>().filter(|cells| cells.len() == columns.len()) {
                Some(cells) => columns.iter_mut().zip(cells).for_each(|(column, cell)| column.1.push(cell)),
                None => broken = record.position().map(csv::Position::line),
            }
        }
        Ok(Self { columns })
    }

    pub(crate) fn write(&self, out: impl Write) -> io::Result<()> {
        let mut writer = csv::Writer::from_writer(out);
        writer.write_record(self.columns.iter().map(|column| &column.0))?;
        for row in 0..self.columns.first().map_or(0, |column| column.1.len()) {
            let cells = self.columns.iter().map(|column| column.1[row]);
            writer.write_record(
                cells.map(|cell| if cell.is_nan() { String::new() } else { format!("{cell:?}") }),
            )?;
        }
        writer.flush()
    }

    /// The names and values of all columns, in order.
    pub fn columns(&self) -> impl Iterator<Item = (&str, &[f64])> {
        self.columns.iter().map(|(name, values)| (name.as_str(), values.as_slice()))
    }

    /// The column called `name`; empty if there is none.
    pub fn column(&self, name: &str) -> &[f64] {
        self.columns().find(|column| column.0 == name).map_or(&[], |column| column.1)
    }

    /// The (x, y) of the rows where both are finite.
    pub(crate) fn pairs(&self, x: &str, y: &str) -> Vec<(f64, f64)> {
        let pairs = self.column(x).iter().copied().zip(self.column(y).iter().copied());
        pairs.filter(|(x, y)| x.is_finite() && y.is_finite()).collect()
    }

    /// The orders of the shadow columns, ascending.
    pub(crate) fn shadow_orders(&self) -> Vec<u32> {
        self.columns().filter_map(|(name, _)| name.strip_prefix("shadow_")?.parse().ok()).collect()
    }
}
