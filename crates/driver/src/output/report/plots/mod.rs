//! Which figures a set of results gets.

mod checks;
mod properties;
mod scans;

use super::Results;
use super::figure::{Figure, Style};
use crate::base::Units;
use crate::base::statistics::mean;
use crate::diagnostics::scan::Quantities;
use crate::engine::EDGES;
use crate::input::Property;

/// A model's portraits and oscillatory energies are drawn for this many coordinates at most.
const MAX_COORDINATES: usize = 6;

struct Plotter<'a> {
    all: &'a [Results],
    units: Units,
    dimensions: usize,
    /// Model problems have no units.
    bare: bool,
}

pub(super) fn figures(all: &[Results], units: Units) -> Vec<Figure> {
    let bare = all.iter().all(|results| {
        results.summary.as_ref().map_or(results.is_model_scan(), |summary| summary.atoms == 0)
    });
    let plotter =
        Plotter { all, units, dimensions: all.iter().find_map(Results::dimensions).unwrap_or(3), bare };
    let mut figures = vec![plotter.energies(), plotter.shadows()];
    figures.extend(
        [("Temperature", "temperature"), ("Pressure", "pressure")]
            .map(|(title, column)| plotter.over_time(title, column, column)),
    );
    if all.iter().any(|results| results.thermo.column("volume").windows(2).any(|pair| pair[0] < pair[1])) {
        figures.push(plotter.over_time("Volume", "volume", "volume"));
    }
    figures.push(plotter.edges());
    figures.extend(Property::ALL.iter().map(|&property| plotter.measured(property)));
    figures.extend([
        plotter.rdf(),
        plotter.msd(),
        plotter.orbit(),
        plotter.portrait(),
        plotter.oscillatory(),
    ]);
    figures.push(
        plotter.scan("Drift against step size", "drift", |trial| {
            Some(trial.drift?.abs().max(trial.drift_error?))
        }),
    );
    figures.push(
        plotter
            .scan("Fluctuation of the total energy against step size", "energy", |trial| trial.fluctuation),
    );
    figures.extend((0..Quantities::<()>::NAMES.len()).map(|quantity| plotter.step_errors(quantity)));
    figures.extend(plotter.checks());
    figures.retain(|figure| {
        figure
            .series
            .iter()
            .any(|series| !matches!(series.style, Style::Limit | Style::Resonance | Style::Band))
    });
    figures.iter_mut().filter(|_| !bare).for_each(|figure| figure.choose_time_unit(units));
    figures
}

impl Plotter<'_> {
    fn axis(&self, name: &str, quantity: &str) -> String {
        if self.bare {
            name.to_owned()
        } else {
            format!("{name} ({})", self.units.label_in(quantity, self.dimensions))
        }
    }

    fn against_time(&self, title: &str, name: &str, quantity: &str) -> Figure {
        Figure::over_time(title, "time", self.axis(name, quantity))
    }

    /// A series' name, with its folder's if there are several.
    fn name(&self, results: &Results, what: &str) -> String {
        match (self.all.len(), what) {
            (1, _) => what.to_owned(),
            (_, "") => results.name.clone(),
            _ => format!("{}: {what}", results.name),
        }
    }

    /// Folders differ by colour if there are several, and otherwise their series do.
    fn colour(&self, folder: usize, series: usize) -> usize {
        if self.all.len() > 1 { folder } else { series }
    }

    /// The shadow orders to draw: all of one run's, or the highest of each of several.
    fn orders(&self, results: &Results) -> Vec<u32> {
        let orders = results.thermo.shadow_orders();
        orders[if self.all.len() > 1 { orders.len().saturating_sub(1) } else { 0 }..].to_vec()
    }

    fn energies(&self) -> Figure {
        let monitored = self.all.iter().any(|results| !self.orders(results).is_empty());
        let mut figure = self.against_time(
            if monitored { "Total and shadow energy" } else { "Total energy" },
            "energy",
            "energy",
        );
        if monitored {
            figure.caption = "The total energy wobbles with the step's error. The shadow energy is what the integrator conserves.".into();
        }
        for (index, results) in self.all.iter().enumerate() {
            let style = if monitored { Style::Backdrop } else { Style::Line };
            figure.add(
                self.name(results, "total"),
                self.colour(index, 0),
                style,
                results.thermo.pairs("time", "total"),
            );
            for (rank, order) in self.orders(results).into_iter().enumerate() {
                let points = results.thermo.pairs("time", &format!("shadow_{order}"));
                figure.add(
                    self.name(results, &format!("shadow, order {order}")),
                    self.colour(index, rank + 1),
                    Style::Line,
                    points,
                );
            }
        }
        figure
    }

    fn shadows(&self) -> Figure {
        let mut figure = self.against_time("Shadow energy, magnified", "change", "energy");
        figure.caption = "Each less its own mean. The band is the highest order's drift, with two standard errors either way.".into();
        for (index, results) in self.all.iter().enumerate() {
            let orders = self.orders(results);
            for (rank, order) in orders.iter().enumerate() {
                let points = results.thermo.pairs("time", &format!("shadow_{order}"));
                let centre = mean(&points.iter().map(|point| point.1).collect::<Vec<_>>());
                let trend = results
                    .summary
                    .as_ref()
                    .and_then(|summary| summary.shadow.get(order))
                    .filter(|_| rank + 1 == orders.len());
                let drift = trend.and_then(|trend| trend.drift.zip(trend.drift_error));
                if let (Some((drift, error)), [first, .., last]) = (drift, points.as_slice()) {
                    let start = mean(
                        &points[..points.len().div_ceil(32)]
                            .iter()
                            .map(|point| point.1 - centre)
                            .collect::<Vec<_>>(),
                    );
                    let end = |side: f64| (last.0, start + (drift + 2.0 * side * error) * (last.0 - first.0));
                    figure.add(
                        "",
                        self.colour(index, rank + 1),
                        Style::Band,
                        [(first.0, start), end(-1.0), end(1.0)],
                    );
                }
                let changes = points.into_iter().map(|(time, value)| (time, value - centre));
                figure.add(
                    self.name(results, &format!("order {order}")),
                    self.colour(index, rank + 1),
                    Style::Line,
                    changes,
                );
            }
        }
        figure
    }

    fn over_time(&self, title: &str, column: &str, quantity: &str) -> Figure {
        let mut figure = self.against_time(title, column, quantity);
        for (index, results) in self.all.iter().enumerate() {
            // Where there is a column without the step's bias, that is the one to look at.
            let unbiased = results.thermo.pairs("time", &format!("true_{column}"));
            let points = if unbiased.is_empty() { results.thermo.pairs("time", column) } else { unbiased };
            figure.add(self.name(results, ""), index, Style::Line, points);
        }
        figure
    }

    /// Adds each folder's named curves, all in colours of their own.
    fn curves(
        &self,
        mut figure: Figure,
        style: Style,
        curves: impl Fn(&Results) -> Vec<(String, Vec<(f64, f64)>)>,
    ) -> Figure {
        for results in self.all {
            for (name, points) in curves(results) {
                figure.add(self.name(results, &name), figure.series.len(), style, points);
            }
        }
        figure
    }

    fn edges(&self) -> Figure {
        self.curves(self.against_time("Cell edges", "length", "length"), Style::Line, |results| {
            EDGES.map(|edge| (edge.replace('_', " "), results.thermo.pairs("time", edge))).into()
        })
    }

    fn orbit(&self) -> Figure {
        let figure = Figure::new("Orbit", "q₁".into(), "q₂".into());
        let is_planar = |results: &Results| results.thermo.column("q_3").is_empty();
        self.curves(figure, Style::Path, |results| {
            Vec::from_iter(is_planar(results).then(|| (String::new(), results.thermo.pairs("q_1", "q_2"))))
        })
    }

    fn portrait(&self) -> Figure {
        let curve = |results: &Results, j: usize| {
            (format!("coordinate {j}"), results.thermo.pairs(&format!("q_{j}"), &format!("p_{j}")))
        };
        self.curves(Figure::new("Phase portrait", "q".into(), "p".into()), Style::Path, |results| {
            (1..=2).map(|j| curve(results, j)).collect()
        })
    }

    fn oscillatory(&self) -> Figure {
        self.curves(self.against_time("Oscillatory energies", "energy", "energy"), Style::Line, |results| {
            let columns: Vec<_> =
                results.thermo.columns().filter(|column| column.0.starts_with("oscillatory_")).collect();
            let own = columns.iter().take(MAX_COORDINATES).map(|(name, _)| {
                (name.replace("oscillatory_", "coordinate "), results.thermo.pairs("time", name))
            });
            let sums = results
                .thermo
                .column("time")
                .iter()
                .enumerate()
                .map(|(row, &time)| (time, columns.iter().map(|column| column.1[row]).sum()));
            own.chain((columns.len() > 1).then(|| ("sum".to_owned(), sums.collect()))).collect()
        })
    }
}
