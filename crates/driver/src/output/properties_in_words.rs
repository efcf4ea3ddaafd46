//! Measured and analysed properties as labels and texts, shared by the terminal and the report.

use super::wording::{Fact, duration, with_error, with_unit};
use crate::analysis::Analysis;
use crate::base::statistics::Estimate;
use crate::base::{Units, rounded};
use crate::measure::{Measurement, Peak};

impl Measurement {
    pub(super) fn facts(&self, units: Units) -> Vec<Fact> {
        let lag = self.lag.map_or(String::new(), |lag| format!(", from lags up to {}", duration(units, lag)));
        let headline = match self.value {
            Some(value) => with_unit(value, &self.unit) + &lag,
            None if self.parts.is_empty() && self.peaks.is_empty() => "no number; see its plot".into(),
            None => String::new(),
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

impl Analysis {
    /// The main figures as labels and texts. Their wording may change.
    pub fn facts(&self) -> Vec<Fact> {
        let (length, time) = (self.units.label("length"), self.units.label("time"));
        let mut facts = vec![["frames analysed".into(), self.frames.to_string()]];
        for (name, pair) in &self.rdf.pairs {
            let peak = self.rdf.r.iter().zip(&pair.g).max_by(|a, b| a.1.total_cmp(b.1));
            facts.extend(peak.map(|(r, g)| {
                [
                    format!("g(r) {name}"),
                    format!("highest at {} {length}, where it is {}", rounded(*r, 3), rounded(*g, 3)),
                ]
            }));
        }
        if let Some(diffusion) = &self.diffusion {
            let (Estimate { mean, error }, unit) =
                diffusion.cm2_per_s.map_or((diffusion.constant, format!("{length}²/{time}")), |converted| {
                    (converted, "cm²/s".into())
                });
            let [from, to] = diffusion.fit.map(|lag| rounded(lag, 3));
            facts.push([
                "diffusion constant".into(),
                format!("{} {unit}, from lags of {from} to {to} {time}", with_error(mean, error)),
            ]);
        }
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
