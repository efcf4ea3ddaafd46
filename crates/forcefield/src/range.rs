//! Interactions out to one cutoff, with the lists that evaluate them.

use crate::assembly::Assembly;
use crate::evaluation::Task;
use crate::interactions::Interactions;
use crate::nonbonded::{self, Nonbonded, Refresh};
use crate::terms::DirectLaws;
use crate::{Cell, Energies, Error, Part, Request, Smoothing};

pub(crate) struct Range {
    pub(crate) interactions: Interactions,
    pub(crate) stepping: Box<dyn Nonbonded>,
    /// Serves observations that the stepping list does not cover.
    spare: Box<dyn Nonbonded>,
    /// Whether the last positions were for the stepping list.
    is_covered: bool,
}

/// What to evaluate, apart from the arrays.
#[derive(Clone, Copy)]
pub(crate) struct Conditions {
    pub(crate) cell: Cell,
    pub(crate) smoothing: Smoothing,
    pub(crate) request: Request,
}

impl Range {
    pub(crate) fn new(interactions: Interactions) -> Result<Self, Error> {
        let (stepping, spare) =
            (nonbonded::new(&interactions.settings)?, nonbonded::new(&interactions.settings)?);
        Ok(Self { interactions, stepping, spare, is_covered: false })
    }

    /// Drops the lists, and frees their memory.
    pub(crate) fn reset(&mut self) -> Result<(), Error> {
        for list in [&mut self.stepping, &mut self.spare] {
            *list = nonbonded::new(&self.interactions.settings)?;
        }
        Ok(())
    }

    /// Gets a list that covers the positions, if the part has pairs.
    pub(crate) fn prepare(&mut self, conditions: &Conditions, positions: &[[f64; 3]]) -> Result<(), Error> {
        let Conditions { cell, request, .. } = conditions;
        if request.part != Part::Fast {
            let refresh = if request.observing { Refresh::Never } else { Refresh::Update };
            self.is_covered = self.stepping.prepare(&self.interactions, cell, positions, refresh)?;
            if !self.is_covered {
                self.spare.prepare(&self.interactions, cell, positions, Refresh::Afresh)?;
            }
        }
        Ok(())
    }

    /// At the positions that were prepared. Returns this rank's share of the energies.
    pub(crate) fn compute(
        &mut self,
        Conditions { cell, smoothing, request }: &Conditions,
        laws: DirectLaws,
        positions: &[[f64; 3]],
        forces: &mut [[f64; 3]],
        task: Task<'_>,
    ) -> Energies {
        let (interactions, part) = (&self.interactions, request.part);
        let (mut energies, mut clusters) = (Energies::default(), None);
        if part != Part::Fast {
            let engine = if self.is_covered { &mut self.stepping } else { &mut self.spare };
            energies = engine.compute(interactions, cell, *smoothing, task);
            clusters = Some(engine.clusters());
        }
        energies += Assembly { interactions, cell, laws, positions, clusters, part, task }.run(forces);
        energies
    }
}
