//! Measured and analysed properties as labels and texts, shared by the terminal and the report.

use super::wording::{Fact, duration, with_error, with_unit};
use crate::analysis::{Analysis, CM2_PER_S, Diffusion};
use crate::base::statistics::Estimate;
use crate::base::{Units, rounded};
use crate::measure::{Measurement, Peak};

impl Measurement {
    pub(super) fn facts(&self, units: Units) -> Vec<Fact> {
        let lag = self.lag.map_or(String::new(), |lag| format!(", from lags up to {}", duration(units, lag)));
        let headline = match self.value {
            Some(value) => with_unit(value, &self.unit) + &lag,
            None if !self.peaks.is_empty() => {
                "these bands stand clear; the report has the whole curve".into()
            }
            None if !self.parts.is_empty() => String::new(),
            None if self.warnings.is_empty() => "see its curve in the report".into(),
            None => "no number; see the warning, and its curve in the report".into(),
        };
        let parts = self.parts.iter().map(|(name, &part)| [format!("  {name}"), with_unit(part, &self.unit)]);
        let band = |&Peak { frequency, uncorrected, .. }: &Peak| {
            let (centre, shift) =
                (with_unit(frequency, units.label("frequency")), rounded(uncorrected - frequency.mean, 2));
            ["  band".into(), format!("{centre}, without the step's shift of {shift}")]
        };
        [[self.title.clone(), headline]].into_iter().chain(parts).chain(self.peaks.iter().map(band)).collect()
    }
}

impl Diffusion {
    fn facts(&self, units: Units) -> Vec<Fact> {
        let shown = |constant: Estimate| {
            with_unit(constant.times(units.pick(CM2_PER_S, 1.0)), units.pick("cm²/s", "σ²/τ"))
        };
        let [from, to] = self.fit.map(|lag| duration(units, lag));
        let mut facts = vec![[
            "diffusion constant".into(),
            format!("{}, from lags of {from} to {to}", shown(self.constant)),
        ]];
        let is_mixture =
            self.molecules.values().any(|own| (own.mean / self.constant.mean - 1.0).abs() > 1e-9);
        facts.extend(
            self.molecules
                .iter()
                .filter(|_| is_mixture)
                .map(|(name, &own)| [format!("  of {name}"), shown(own)]),
        );
        facts.extend(self.corrected.map(|corrected| ["  in an infinite system".into(), shown(corrected)]));
        facts
    }
}

impl Analysis {
    /// The main figures as labels and texts. Their wording may change.
    pub fn facts(&self) -> Vec<Fact> {
        let length = self.units.label("length");
        let mut facts = vec![["frames analysed".into(), self.frames.to_string()]];
        for (name, pair) in &self.rdf.pairs {
            let peak = self.rdf.r.iter().zip(pair.shown()).max_by(|a, b| a.1.total_cmp(b.1));
            facts.extend(peak.map(|(r, g)| {
                [
                    format!("g(r) {name}"),
                    format!("highest at {} {length}, where it is {}", rounded(*r, 3), rounded(*g, 3)),
                ]
            }));
        }
        facts.extend(self.diffusion.iter().flat_map(|diffusion| diffusion.facts(self.units)));
        for (kind, terms, unit) in
            [("bond", &self.bonds, format!(" {length}")), ("angle", &self.angles, "°".into())]
        {
            for (name, spread) in terms {
                let mean = with_error(spread.estimate.mean, spread.estimate.error);
                facts.push([
                    format!("{kind} {name}"),
                    format!("{mean}{unit}, each varying by {}{unit}", rounded(spread.deviation, 2)),
                ]);
            }
        }
        facts
    }
}
