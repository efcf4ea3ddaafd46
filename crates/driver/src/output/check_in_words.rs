//! A check in words, for the terminal and the report.

use super::wording::{Fact, duration};
use crate::base::{Units, rounded};
use crate::diagnostics::check::{Check, Defect, Finding, Occurrence};

impl Check {
    /// The finding as a sentence.
    pub fn verdict_in_words(&self) -> String {
        let meaning = match (self.finding, self.defects.first().map_or("", |defect| &defect.quantity)) {
            (Finding::Smooth, _) => {
                "along this path the force is smooth, and is the gradient of the energy".into()
            }
            (Finding::Kinks, _) => "the force is continuous, but its slope jumps".into(),
            (Finding::Jumps, quantity) => format!("the {quantity} is not continuous"),
            (Finding::Noisy, quantity) => format!("the {quantity} is rough everywhere"),
            (Finding::NotConservative, _) => "the force is not the gradient of the energy".into(),
        };
        format!("The finding is \"{}\": {meaning}.", self.finding)
    }

    /// The main figures as labels and texts. Their wording may change.
    pub fn facts(&self) -> Vec<Fact> {
        let (units, drift) = (self.units, &self.drift);
        let time = |time: f64| duration(units, time);
        let rates = [
            (drift.kelvin_per_ns, "K/ns"),
            (drift.mev_per_atom_per_ps, "meV/atom/ps"),
            (
                drift.kt_per_degree_of_freedom.filter(|_| units == Units::Reduced),
                "kT/τ per degree of freedom",
            ),
        ];
        let rates: Vec<String> = rates
            .iter()
            .filter_map(|(rate, unit)| Some(format!("{} {unit}", rounded((*rate)?, 2))))
            .collect();
        let source = if drift.is_measured { "measured" } else { "expected" };
        let path = format!(
            "{} steps of {} at {} {}",
            self.path_steps,
            time(self.path_dt),
            rounded(self.temperature, 3),
            units.label("temperature")
        );
        let facts = [
            ("force calls", Some(self.calls.to_string())),
            (
                "fastest frequency",
                Some(format!("{} rad/{}", rounded(self.omega_max, 3), units.label("time"))),
            ),
            ("path", Some(path)),
            ("drift", Some(format!("{}, {source} at a step of {}", rates.join(", "), time(drift.dt)))),
            (
                "shadow energy",
                drift
                    .gain
                    .map(|gain| format!("{} times quieter than the total at that step", rounded(gain, 2))),
            ),
            (
                "safe step",
                Some(self.safe_dt.map_or("none keeps the heating within 0.1% over a long run".into(), time)),
            ),
        ];
        facts.into_iter().filter_map(|(label, text)| Some([label.into(), text?])).collect()
    }

    /// A sentence or two on each defect.
    pub fn defects_in_words(&self) -> Vec<String> {
        self.defects.iter().map(|defect| self.defect_in_words(defect)).collect()
    }

    fn defect_in_words(
        &self,
        Defect { kind, quantity, size, share, evidence, places, .. }: &Defect,
    ) -> String {
        let (energy, length) = (self.units.label("energy"), self.units.label("length"));
        let (unit, scale) = match quantity.as_str() {
            "force" => (format!("{energy}/{length}"), "the RMS force"),
            "slope" => (format!("{energy}/{length}²"), "the RMS slope"),
            "work" => (energy.into(), "a step's work"),
            _ => (energy.into(), "its thermal fluctuation"),
        };
        let what = match kind {
            Finding::Kinks => "The force's slope jumps by up to".into(),
            Finding::Jumps => format!("The {quantity} jumps by up to"),
            Finding::Noisy => format!("The {quantity} has a noise of"),
            _ => "The work of a step misses the fall of the energy by".into(),
        };
        let place = |place: &Occurrence| {
            let atoms: Vec<String> = place
                .atoms
                .iter()
                .zip(&place.species)
                .map(|(atom, species)| format!("{atom} ({species})"))
                .collect();
            let who = match atoms.len() {
                0 => String::new(),
                count => format!(" on atom{} {}", if count > 1 { "s" } else { "" }, atoms.join(", ")),
            };
            let apart = place
                .distance
                .map_or(String::new(), |distance| format!(", {} {length} apart", rounded(distance, 4)));
            if *kind == Finding::Noisy {
                format!(" most{who}")
            } else {
                format!(" at step {:.1}{who}{apart}", place.step)
            }
        };
        let shows = match places.is_empty() {
            true => String::new(),
            false => format!(" It shows{}.", places.iter().map(place).collect::<Vec<_>>().join(";")),
        };
        format!(
            "{what} {} {unit}, or {} of {scale}: {evidence}.{shows}",
            rounded(*size, 2),
            rounded(*share, 2)
        )
    }
}
