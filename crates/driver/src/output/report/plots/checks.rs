//! The figures of checks.

use super::Plotter;
use crate::output::report::figure::{Figure, Style};

/// Roughness below this share of the force is rounding, and is drawn as this.
const LEAST_SHOWN: f64 = 1e-16;

impl Plotter<'_> {
    pub(super) fn checks(&self) -> [Figure; 3] {
        let mut roughness =
            Figure::over_time("Roughness of the force", "time", "log₁₀ of its share of the RMS force".into());
        roughness.caption = "What no smooth curve follows, on the atom that has most. Jumps and kinks are peaks, and noise is a floor.".into();
        let mut mismatch = self.against_time("Energy plus work", "change", "energy");
        mismatch.caption = "This stays at zero if the force is the energy's gradient. A jump makes a stair, and a wrong force a smooth curve.".into();
        let mut scaling = Figure {
            logarithmic: true,
            ..Figure::new(
                "Roughness against spacing",
                self.axis("spacing", "time"),
                "share of the RMS force".into(),
            )
        };
        scaling.caption = "At the roughest place. Towards the left a smooth force falls steeply, a kink falls in proportion, and a jump stays.".into();
        for (colour, results) in self.all.iter().enumerate() {
            let Some((check, path)) = &results.check else { continue };
            let name = self.name(results, "");
            let shares = path
                .pairs("time", "roughness")
                .into_iter()
                .map(|(time, rough)| (time, (rough / check.force).max(LEAST_SHOWN).log10()));
            roughness.add(&name, colour, Style::Line, shares);
            mismatch.add(&name, colour, Style::Line, path.pairs("time", "mismatch"));
            scaling.add(
                name,
                colour,
                Style::Dots,
                check.scaling.iter().map(|&[spacing, share]| (spacing, share)),
            );
        }
        [roughness, mismatch, scaling]
    }
}
