//! The figures of stability scans.

use super::Plotter;
use crate::diagnostics::scan::{Limits, Quantities, Stability, Trial};
use crate::output::report::Results;
use crate::output::report::figure::{Figure, GREY, Style};

/// Errors are drawn up to this many times their bound.
const SHOWN_BOUNDS: f64 = 5.0;

impl Plotter<'_> {
    /// Each integrator of each scan.
    fn scanned(&self) -> impl Iterator<Item = (&Results, &Stability, &str, &Limits)> {
        let scans = self.all.iter().filter_map(|results| Some((results, results.stability.as_ref()?)));
        scans.flat_map(|(results, scan)| {
            scan.integrators.iter().map(move |(name, limits)| (results, scan, name.as_str(), limits))
        })
    }

    pub(super) fn step_errors(&self, quantity: usize) -> Figure {
        let (name, unit) = Quantities::<()>::NAMES[quantity];
        let title = format!(
            "Error of the {} against step size",
            name.replace('_', " ").replace("potential", "potential energy")
        );
        let mut figure = Figure::new(&title, self.axis("dt", "time"), self.axis("error", unit));
        figure.caption = "Against the limit of zero step, with one standard error. The band is what is allowed; steps far outside it are left out.".into();
        let mut band = None;
        for (colour, (results, scan, integrator, limits)) in self.scanned().enumerate() {
            let Some(bound) = scan.bounds.values()[quantity] else { continue };
            let bar = |trial: &Trial| {
                let error = trial.errors.values()[quantity].filter(|_| trial.survived)?;
                Some((trial.dt, error.mean, error.error?))
                    .filter(|(_, mean, error)| mean.abs() + error < SHOWN_BOUNDS * bound)
            };
            let bars: Vec<(f64, f64, f64)> = limits.scan.iter().filter_map(bar).collect();
            figure.add(
                "",
                colour,
                Style::Bars,
                bars.iter().flat_map(|&(dt, mean, error)| [(dt, mean - error), (dt, mean + error)]),
            );
            figure.add(
                self.name(results, integrator),
                colour,
                Style::Dots,
                bars.iter().map(|&(dt, mean, _)| (dt, mean)),
            );
            band = bars.iter().map(|bar| (bar.0, bound)).chain(band).max_by(|a, b| a.0.total_cmp(&b.0));
        }
        if let Some((end, bound)) = band {
            figure.add("", GREY, Style::Band, [(0.0, -bound), (end, -bound), (end, bound), (0.0, bound)]);
        }
        figure
    }

    pub(super) fn scan(&self, title: &str, quantity: &str, value: impl Fn(&Trial) -> Option<f64>) -> Figure {
        let name = if quantity == "drift" { "|drift| or its error" } else { "standard deviation" };
        let mut figure = Figure {
            logarithmic: true,
            ..Figure::new(title, self.axis("dt", "time"), self.axis(name, quantity))
        };
        figure.caption = "Long dashes are linear limits, dotted lines resonances, and crosses steps at which a probe blew up.".into();
        for (colour, (results, _, integrator, limits)) in self.scanned().enumerate() {
            let (survivors, failures): (Vec<_>, Vec<_>) =
                limits.scan.iter().partition(|trial| trial.survived);
            figure.add("", colour, Style::Limit, limits.linear_limit.map(|dt| (dt, 1.0)));
            figure.add(
                "",
                colour,
                Style::Resonance,
                limits.resonances.values().flatten().map(|&dt| (dt, 1.0)),
            );
            figure.add("", colour, Style::Crosses, failures.iter().map(|trial| (trial.dt, 1.0)));
            figure.add(
                self.name(results, integrator),
                colour,
                Style::Dots,
                survivors.iter().filter_map(|trial| Some((trial.dt, value(trial)?))),
            );
        }
        figure
    }
}
