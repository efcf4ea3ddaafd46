//! Results in words and short tables, shared by the terminal and the report.

use std::f64::consts::TAU;

use super::wording::{Fact, duration, with_error};
use crate::base::statistics::Estimate;
use crate::base::{Units, rounded};
use crate::diagnostics::scan::{Carrier, Quantities, Stability, Trial, Variant};
use crate::diagnostics::{Heating, Status, Summary, THERMOSTAT_HIDES_SHADOWS, Trend, Verdict};

/// Gives the unit of a quantity after a space; nothing for a model problem, which has no atoms.
fn unit_of(units: Units, atoms: usize, dimensions: usize) -> impl Fn(&str) -> String {
    move |quantity| {
        if atoms == 0 { String::new() } else { format!(" {}", units.label_in(quantity, dimensions)) }
    }
}

impl Summary {
    /// The verdict as a sentence.
    pub fn verdict_in_words(&self) -> &'static str {
        match (self.status, self.verdict, self.has_thermostat()) {
            (Status::Unstable, ..) => "The simulation became unstable and was stopped.",
            (_, None, _) if self.acceptance.is_some() => {
                "Hybrid Monte Carlo has no step bias and no drift; its acceptance is what to watch."
            }
            (Status::Interrupted, None, _) => "The run was interrupted, and there is no verdict on drift.",
            (_, None, _) => {
                "There is no verdict on heating: under `langevin` or `csvr` that takes 2,000 steps with monitoring on."
            }
            (_, Some(Verdict::Conserved), false) => {
                "Energy is conserved: any drift over the run is below 0.1% of the kinetic energy."
            }
            (_, Some(Verdict::Drifting), false) => {
                "Energy is drifting, by more than 0.1% of the kinetic energy over the run."
            }
            (_, Some(Verdict::Inconclusive), false) => {
                "Inconclusive: the run does not show that energy is conserved to 0.1% of the kinetic energy."
            }
            (_, Some(Verdict::Conserved), true) => {
                "The integrator conserves energy: it heats by less than 0.1% of the kinetic energy while the thermostat acts."
            }
            (_, Some(Verdict::Drifting), true) => {
                "The integrator's energy is drifting, by more than 0.1% of the kinetic energy while the thermostat acts."
            }
            (_, Some(Verdict::Inconclusive), true) => {
                "Inconclusive: heating by 0.1% of the kinetic energy while the thermostat acts is neither shown nor ruled out."
            }
        }
    }

    fn has_thermostat(&self) -> bool {
        self.monitoring_off.as_deref() == Some(THERMOSTAT_HIDES_SHADOWS)
    }

    fn duration(&self, time: f64) -> String {
        if self.atoms == 0 { rounded(time, 3) } else { duration(self.units, time) }
    }

    fn heating_facts(&self, heating: &Heating) -> Vec<Fact> {
        let (unit, mut facts) = (unit_of(self.units, self.atoms, self.dimensions), Vec::new());
        if self.has_thermostat() {
            let rate = with_error(heating.rate, Some(heating.error));
            facts.push([
                "heating".into(),
                format!("{rate}{}, judged over {}", unit("drift"), self.duration(heating.span)),
            ]);
        }
        if let Some(time) = heating.time_to_one_percent {
            let per = if self.units == Units::Real { "ns" } else { self.units.label("time") };
            let rates = [
                (heating.kt_per_degree_of_freedom, format!("kT/{per} per degree of freedom")),
                (heating.kelvin_per_ns, "K/ns".into()),
                (heating.mev_per_atom_per_ps, "meV/atom/ps".into()),
            ];
            let mut parts: Vec<String> = rates
                .iter()
                .filter_map(|(rate, unit)| Some(format!("{} {unit}", rounded((*rate)?, 2))))
                .collect();
            parts.push(format!("1% of the kinetic energy in {}", self.duration(time)));
            facts.push(["significant drift".into(), parts.join(", ")]);
        }
        facts
    }

    /// The main figures as labels and texts. Their wording may change.
    pub fn facts(&self) -> Vec<Fact> {
        let unit = unit_of(self.units, self.atoms, self.dimensions);
        let of_atoms = if self.atoms > 0 { format!(" on {} atoms", self.atoms) } else { String::new() };
        let mut facts = vec![[
            "run".into(),
            format!("{} steps of {}{} with {}{of_atoms}", self.steps, self.dt, unit("time"), self.integrator),
        ]];
        if self.seconds > 0.0 && self.steps > 0 {
            let steps_per_second = self.steps as f64 / self.seconds;
            let mut speed =
                format!("{} s, {} steps/s", rounded(self.seconds, 3), rounded(steps_per_second, 3));
            speed.extend((self.atoms > 0).then(|| {
                format!(", {} ns per atom and step", rounded(1e9 / steps_per_second / self.atoms as f64, 3))
            }));
            speed.extend(
                (self.units == Units::Real)
                    .then(|| format!(", {} ns/day", rounded(0.0864 * steps_per_second * self.dt, 3))),
            );
            facts.push(["speed".into(), speed]);
        }
        let means = &self.averages;
        let averages = [
            ("temperature", means.temperature, "temperature"),
            ("  of translation", means.translational_temperature, "temperature"),
            ("  of internal motion", means.internal_temperature, "temperature"),
            ("pressure", means.pressure, "pressure"),
            ("density", means.density, "density"),
            ("potential energy", means.potential, "energy"),
        ];
        for (label, average, quantity) in averages {
            facts.extend(
                average.map(|Estimate { mean, error }| {
                    [label.into(), with_error(mean, error) + &unit(quantity)]
                }),
            );
        }
        let edges: Vec<String> = means.edges.iter().map(|edge| with_error(edge.mean, edge.error)).collect();
        facts.extend((!edges.is_empty()).then(|| ["cell edges".into(), edges.join(", ") + &unit("length")]));
        if means.potential.is_none() {
            facts.push(["averages".into(), "none from so few rows: lower `output.thermo_every`".into()]);
        }
        facts.extend(self.measured.values().flat_map(|measurement| measurement.facts(self.units)));
        facts.extend(self.acceptance.map(|share| ["acceptance".into(), format!("{:.1}%", 100.0 * share)]));
        let moved = |trend: &Trend| {
            let drift = trend.drift.map(|drift| {
                format!(", drifts by {}{}", with_error(drift, trend.drift_error), unit("drift"))
            });
            Some(format!(
                "fluctuates by {}{}{}",
                rounded(trend.fluctuation?, 2),
                unit("energy"),
                drift.unwrap_or_default()
            ))
        };
        if self.verdict.is_some() && !self.has_thermostat() {
            facts.extend(moved(&self.energy.trend).map(|text| ["total energy".into(), text]));
        }
        facts.extend(
            self.shadow
                .iter()
                .filter_map(|(order, trend)| Some([format!("shadow, order {order}"), moved(trend)?])),
        );
        let reason = self.monitoring_off.as_ref().filter(|_| !self.has_thermostat());
        facts.extend(reason.map(|reason| ["shadow energy".into(), format!("off: {reason}")]));
        facts.extend(self.heating.iter().flat_map(|heating| self.heating_facts(heating)));
        facts
    }
}

impl Stability {
    /// The recommendation as a sentence.
    pub fn verdict_in_words(&self) -> String {
        match &self.recommendation {
            Some(best) => format!(
                "Use {} with dt = {}{}{}.",
                best.integrator,
                best.dt,
                unit_of(self.units, self.atoms, self.dimensions)("time"),
                best.hydrogen_mass.map_or(String::new(), |mass| format!(" and hydrogen of mass {mass}"))
            ),
            None if self.integrators.values().all(|limits| limits.scan.is_empty()) => {
                "These are linear limits; only a scan can recommend a step.".into()
            }
            None => "No step size can be recommended.".into(),
        }
    }

    /// The frequencies as labels and texts. Their wording may change.
    pub fn facts(&self) -> Vec<Fact> {
        let time = unit_of(self.units, self.atoms, self.dimensions)("time");
        let rate = |omega: f64| format!("{}{}", rounded(omega, 4), time.replace(' ', " rad/"));
        let period =
            self.period.map_or(String::new(), |period| format!(", a period of {}{time}", rounded(period, 4)));
        let carrier = |part: &Carrier| match self.atoms {
            0 => format!("coordinate {} ({:.0}%)", part.atom, 100.0 * part.share),
            _ => format!(
                "atom {} ({}, {:.0}%)",
                part.atom,
                part.residue
                    .as_ref()
                    .zip(part.name.as_ref())
                    .map_or(part.species.clone(), |(residue, name)| format!("{residue} {name}")),
                100.0 * part.share
            ),
        };
        let mut facts = vec![
            ["fastest frequency".into(), rate(self.omega_max) + &period],
            ["carried by".into(), self.mode.iter().map(carrier).collect::<Vec<_>>().join(", ")],
            ["along a trajectory".into(), format!("up to {}", rate(self.omega_max_seen))],
        ];
        if self.zero_step.potential.is_some() {
            facts.push([
                "errors of averages".into(),
                format!("in {}, against the limit of zero step", self.ensemble),
            ]);
        }
        facts
    }

    /// Each step that was tried with one integrator, as rows of text under rows of headings and of bounds.
    /// Its columns may change. It is empty if that integrator was not scanned.
    pub fn steps_table(&self, integrator: &str) -> Vec<Vec<String>> {
        let Some(trials) =
            self.integrators.get(integrator).map(|limits| &limits.scan).filter(|scan| !scan.is_empty())
        else {
            return Vec::new();
        };
        let percent = |share: f64| format!("{}%", rounded(100.0 * share, 2));
        let unit = unit_of(self.units, self.atoms, self.dimensions);
        let (mut headings, mut bounds) = (
            vec![format!("{integrator} dt"), "drift".into()],
            vec!["allowed".into(), percent(self.tolerance)],
        );
        for ((name, quantity), bound) in Quantities::<()>::NAMES.into_iter().zip(self.bounds.values()) {
            headings.push(format!("{} ({})", name.replace("al_temperature", ""), unit(quantity).trim()));
            bounds.push(bound.map_or("-".into(), |bound| rounded(bound, 2)));
        }
        headings.extend(["acceptance".into(), "fails on".into()]);
        bounds.extend(["-".into(), "-".into()]);
        let row = |trial: &Trial| {
            let errors = trial.errors.values().into_iter().zip(self.bounds.values()).map(|(error, bound)| {
                let Estimate { mean, error } = error?;
                let is_hidden = trial.fails.is_none() && Some(mean.abs() + error.unwrap_or(0.0)) > bound;
                Some(with_error(mean, error) + if is_hidden { " (noise)" } else { "" })
            });
            let fails = trial.fails.clone().or(trial.resonant.then(|| "resonance".into()));
            let cells = [Some(trial.dt.to_string()), trial.forecast.map(percent)].into_iter().chain(errors);
            cells
                .chain([trial.acceptance.map(percent), fails])
                .map(|cell| cell.unwrap_or("-".into()))
                .collect()
        };
        without_empty_columns([headings, bounds].into_iter().chain(trials.iter().map(row)).collect())
    }

    /// The input and its variants as rows of text under a row of headings, or nothing if there are no variants.
    /// Its columns may change.
    pub fn variants_table(&self) -> Vec<Vec<String>> {
        if self.variants.is_empty() {
            return Vec::new();
        }
        let unit = unit_of(self.units, self.atoms, self.dimensions);
        let with_unit = |(label, quantity): (&str, &str)| format!("{label} ({})", unit(quantity).trim());
        let mut headings =
            vec!["[forcefield]".into(), with_unit(("period", "time")), "recommended".into(), "gain".into()];
        headings.extend(
            [("potential", "energy"), ("pressure", "pressure"), ("density", "density")].map(with_unit),
        );
        let row = |name: String, variant: &Variant| {
            let Quantities { potential, pressure, density, .. } = variant.zero_step;
            let cells = [
                Some(name),
                variant.omega_max.filter(|&omega| omega > 0.0).map(|omega| rounded(TAU / omega, 3)),
                variant
                    .recommendation
                    .as_ref()
                    .map(|best| format!("{}, {}{}", best.integrator, best.dt, unit("time"))),
                variant.gain.map(|gain| format!("{}×", rounded(gain, 2))),
            ];
            let averages = [potential, pressure, density]
                .map(|found| found.map(|found| with_error(found.mean, found.error)));
            cells.into_iter().chain(averages).map(|cell| cell.unwrap_or("-".into())).collect()
        };
        let (omega_max, recommendation) = (Some(self.omega_max), self.recommendation.clone());
        let own = Variant { omega_max, recommendation, zero_step: self.zero_step, ..Variant::default() };
        let others = self.variants.iter().map(|variant| row(variant.keys(), variant));
        without_empty_columns(
            [headings, row("as in the input".into(), &own)].into_iter().chain(others).collect(),
        )
    }

    /// What the variants change, each thing once.
    pub fn variants_in_words(&self) -> Vec<String> {
        let mut sentences = Vec::new();
        for note in self.variants.iter().flat_map(|variant| &variant.notes) {
            let with_it: Vec<String> = self
                .variants
                .iter()
                .filter(|variant| variant.notes.contains(note))
                .map(Variant::keys)
                .collect();
            let sentence = if with_it.len() == 1 && self.variants.len() > 1 {
                format!("With `{}`: {note}", with_it[0])
            } else {
                note.clone()
            };
            if !sentences.contains(&sentence) {
                sentences.push(sentence);
            }
        }
        sentences
    }

    /// The integrators' limits as rows of text under a row of headings. Its columns may change.
    pub fn table(&self) -> Vec<Vec<String>> {
        let headings = [
            "integrator",
            "linear limit",
            "4:1",
            "3:1",
            "2:1",
            "measured limit",
            "recommended",
            "time/force",
        ];
        let mut rows = vec![headings.map(String::from).to_vec()];
        for (name, limits) in &self.integrators {
            let [four, three, two] = [4, 3, 2].map(|n| limits.resonances.get(&n).copied().flatten());
            let steps = [
                limits.linear_limit,
                four,
                three,
                two,
                limits.measured_limit,
                limits.recommended_dt,
                limits.time_per_evaluation,
            ];
            rows.push(
                std::iter::once(name.clone())
                    .chain(steps.map(|dt| dt.map_or("-".into(), |dt| rounded(dt, 4))))
                    .collect(),
            );
        }
        without_empty_columns(rows)
    }
}

/// Leaves out the columns, past the first two, that have only dashes under their heading.
fn without_empty_columns(rows: Vec<Vec<String>>) -> Vec<Vec<String>> {
    let used: Vec<bool> = (0..rows[0].len())
        .map(|column| column < 2 || rows[1..].iter().any(|row| row[column] != "-"))
        .collect();
    let kept = |row: Vec<String>| {
        row.into_iter().zip(&used).filter_map(|(cell, &used)| used.then_some(cell)).collect()
    };
    rows.into_iter().map(kept).collect()
}
