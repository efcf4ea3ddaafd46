//! The figures of what is measured during a run, and of what is found in its trajectory.

use super::Plotter;
use crate::analysis::Msd;
use crate::base::Table;
use crate::input::Property;
use crate::output::report::figure::{Figure, GREY, Style};

/// The outline of two errors either way, over the rows that have one.
fn band(table: &Table, x: &str, y: &str) -> Vec<(f64, f64)> {
    let rows = table.column(x).iter().zip(table.column(y)).zip(table.column(&format!("error_{y}")));
    let side = |sign: f64| rows.clone().map(move |((&x, y), error)| (x, y + 2.0 * sign * error));
    side(1.0).chain(side(-1.0).rev()).collect()
}

impl Plotter<'_> {
    pub(super) fn measured(&self, property: Property) -> Figure {
        let all = self.all.iter().enumerate().filter_map(|(index, results)| {
            Some((
                index,
                results,
                results.summary.as_ref()?.measured.get(property.name())?,
                results.curves.get(&property)?,
            ))
        });
        let Some((_, _, first, _)) = all.clone().next() else { return Figure::default() };
        let (x, quantity, caption) = match property {
            Property::Viscosity => {
                ("lag", "time", "The integral up to each lag. The dashes mark where it is read.")
            }
            Property::DensityProfile => {
                ("height", "length", "Along the last edge of the cell, with a slab's centre in the middle.")
            }
            Property::DensityOfStates | Property::Infrared => {
                ("frequency", "frequency", "The faint line is where the step has put the bands.")
            }
            _ => ("time", "time", "From the run up to each time. It has a band once that is long enough."),
        };
        let mut title = first.title.clone();
        title.get_mut(..1).into_iter().for_each(str::make_ascii_uppercase);
        let y = if first.unit.is_empty() { first.title.clone() } else { first.unit.clone() };
        let mut figure = if quantity == "time" {
            Figure::over_time(&title, x, y)
        } else {
            Figure::new(&title, self.axis(x, quantity), y)
        };
        figure.caption = format!("{caption} The band is two standard errors either way.");
        for (index, results, measurement, table) in all {
            figure.add(
                "",
                self.colour(index, GREY),
                Style::Backdrop,
                table.pairs("uncorrected_frequency", "value"),
            );
            figure.add("", self.colour(index, GREY), Style::Limit, measurement.lag.map(|lag| (lag, 0.0)));
            let values = table
                .columns()
                .skip(1)
                .map(|column| column.0)
                .filter(|name| !name.starts_with("error_") && !name.starts_with("uncorrected_"));
            let whole = if table.columns().any(|column| column.0.starts_with("value_")) { "all" } else { "" };
            // Several runs have a colour each, which leaves none for parts.
            for (rank, column) in
                values.filter(|name| self.all.len() == 1 || !name.starts_with("value_")).enumerate()
            {
                let name = if column == "value" { whole } else { column.trim_start_matches("value_") };
                figure.add("", self.colour(index, rank), Style::Band, band(table, x, column));
                figure.add(
                    self.name(results, name),
                    self.colour(index, rank),
                    Style::Line,
                    table.pairs(x, column),
                );
            }
        }
        figure
    }

    pub(super) fn rdf(&self) -> Figure {
        let figure = Figure::new("Radial distribution", self.axis("r", "length"), "g(r)".into());
        let mut figure = self.curves(figure, Style::Line, |results| {
            let pairs = results
                .analysis
                .iter()
                .flat_map(|analysis| analysis.rdf.pairs.iter().map(move |pair| (&analysis.rdf.r, pair)));
            pairs
                .map(|(r, (name, pair))| {
                    (name.clone(), r.iter().copied().zip(pair.shown().iter().map(|g| g.min(6.0))).collect())
                })
                .collect()
        });
        if figure.series.iter().flat_map(|series| &series.points).any(|point| point.1 == 6.0) {
            figure.caption = "Peaks are cut off at 6; rdf.csv has them whole.".into();
        }
        let mut pairs = self
            .all
            .iter()
            .flat_map(|results| &results.analysis)
            .flat_map(|analysis| analysis.rdf.pairs.values());
        if pairs.any(|pair| pair.shown() != pair.g) {
            figure.caption.insert_str(0, "Pairs within a molecule are left out. ");
        }
        figure
    }

    pub(super) fn msd(&self) -> Figure {
        let figure = Figure::over_time(
            "Mean-square displacement",
            "lag",
            format!("displacement² ({}²)", self.units.label("length")),
        );
        self.curves(figure, Style::Dots, |results| {
            let curves = results.analysis.iter().flat_map(|analysis| {
                let Msd { time, species, molecules, .. } = &analysis.msd;
                if molecules.is_empty() { species } else { molecules }.iter().map(move |curve| (time, curve))
            });
            curves
                .map(|(time, (name, curve))| {
                    (name.clone(), time.iter().copied().zip(curve.iter().copied()).collect())
                })
                .collect()
        })
    }
}
