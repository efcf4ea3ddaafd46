//! What the user is told about a system while it is built.

use shadowmd_formats::{Doubt, Structure, Topic};

use crate::base::Observer;
use crate::input::{Input, SpeciesInput};

#[derive(Default)]
pub(crate) struct Remarks {
    /// What is probably not meant. Each names the key that settles it.
    warnings: Vec<String>,
    /// A choice that is probably right, and that the user did not make.
    notes: Vec<String>,
}

impl Remarks {
    pub(super) fn warn(&mut self, message: impl Into<String>) {
        self.warnings.push(message.into());
    }

    pub(super) fn note(&mut self, message: impl Into<String>) {
        self.notes.push(message.into());
    }

    pub(crate) fn tell(&self, observer: &dyn Observer) {
        self.notes.iter().for_each(|note| observer.note(note));
        self.warnings.iter().for_each(|warning| observer.warning(warning));
    }

    /// Warns of each doubt about the file that the input does not settle. `charges` are the ones in use, and
    /// absent if the forces are a caller's own.
    pub(super) fn raise_doubts(&mut self, input: &Input, structure: &Structure, charges: Option<&[f64]>) {
        let forcefield = input.document().forcefield.clone().unwrap_or_default();
        let any_species = |has: fn(&SpeciesInput) -> bool| forcefield.species.values().any(has);
        let (has_water, is_foreign) = (forcefield.water.is_some(), charges.is_none());
        for Doubt { topic, file, line, message } in &structure.doubts {
            let said = format!("{}{message}", file.as_ref().unwrap_or(&structure.file).at(*line, None));
            let (is_settled, remedy) = match topic {
                Topic::Cell => (
                    input.gives("system.cell") || input.gives("system.periodic"),
                    "; give `system.cell`, or `system.periodic` to keep what has been read",
                ),
                Topic::Dimensions => (
                    input.gives("system.dimensions"),
                    "; say with `system.dimensions` whether that is 2 or 3",
                ),
                Topic::Velocities => {
                    (input.gives("system.temperature"), "; `system.temperature` draws new velocities")
                }
                Topic::Masses => (
                    any_species(|species| species.mass.is_some()),
                    "; give each `mass` under [forcefield.species]",
                ),
                Topic::Charges => (
                    is_foreign || any_species(|species| species.charge.is_some()),
                    "; give each `charge` under [forcefield.species]",
                ),
                Topic::Bonds => {
                    (is_foreign || has_water || !forcefield.bonds.is_empty(), "; give [[forcefield.bonds]]")
                }
                Topic::FixedAtoms => {
                    (input.gives("system.fixed"), "; `system.fixed` says which atoms stay in place")
                }
                Topic::Species => {
                    (!forcefield.species.is_empty(), "; describe them under [forcefield.species]")
                }
                Topic::FourSites => (
                    is_foreign || forcefield.water.is_some_and(|model| model.preset().charge_site.is_some()),
                    "; choose a four-site `forcefield.water`",
                ),
                Topic::Coulomb => (
                    input.gives("forcefield.coulomb")
                        || charges.unwrap_or_default().iter().all(|&charge| charge == 0.0),
                    "; choose `forcefield.coulomb`, which may be \"none\"",
                ),
                // No key gives the very same function, so the most that the input can do is to make this a note.
                Topic::Smoothing if input.gives("forcefield.switch_from") && !is_foreign => {
                    self.note(said);
                    continue;
                }
                Topic::Smoothing => (
                    is_foreign || forcefield.cutoff.is_none(),
                    "; for the nearest match, make the inner radius `forcefield.switch_from`",
                ),
                Topic::Tail => (
                    is_foreign || input.gives("forcefield.tail_correction"),
                    "; `forcefield.tail_correction` estimates it for a uniform fluid",
                ),
                Topic::Temperature => (input.gives("run.temperature"), "; give `run.temperature`"),
                Topic::Pressure => (input.gives("run.pressure"), "; give `run.pressure`"),
                Topic::File => (false, ""),
            };
            if !is_settled {
                self.warn(said + remedy);
            }
        }
    }
}
