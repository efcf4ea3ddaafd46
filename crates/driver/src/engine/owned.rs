//! A rank's atoms with all that belongs to them, in a form that can be cut up, sent and joined.

use serde::{Deserialize, Serialize};
use shadowmd_integrator::{Progress, State};

use crate::system::{Atoms, picked};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct OwnedAtoms {
    pub(crate) atoms: Atoms,
    pub(crate) progress: Progress,
}

impl OwnedAtoms {
    /// Atoms that have taken no step yet.
    pub(crate) fn at(atoms: Atoms, state: State) -> Self {
        Self { atoms, progress: Progress { state, ..Progress::default() } }
    }

    /// A copy of these whole molecules.
    pub(crate) fn select(&mut self, order: &[u32]) -> Self {
        let arrays: Vec<Vec<f64>> = self.progress.arrays().into_iter().map(std::mem::take).collect();
        let mut progress = self.progress.clone();
        for ((own, copy), array) in self.progress.arrays().into_iter().zip(progress.arrays()).zip(arrays) {
            *copy = picked::<_, 3>(&array, order);
            *own = array;
        }
        progress.state.labels = picked::<_, 1>(&self.progress.state.labels, order);
        Self { atoms: self.atoms.select(order), progress }
    }

    /// Keeps these whole molecules, with no more than one array's worth of memory to spare.
    pub(crate) fn retain(&mut self, order: &[u32]) {
        self.progress.arrays().into_iter().for_each(|array| *array = picked::<_, 3>(array, order));
        self.progress.state.labels = picked::<_, 1>(&self.progress.state.labels, order);
        self.atoms = self.atoms.select(order);
    }

    /// Joins the ranks' atoms, all at one moment of one simulation.
    pub(crate) fn join(parts: impl IntoIterator<Item = Self>) -> Self {
        let append = |mut all: Self, mut next: Self| {
            all.progress
                .arrays()
                .into_iter()
                .zip(next.progress.arrays())
                .for_each(|(all, next)| all.append(next));
            all.progress.state.labels.append(&mut next.progress.state.labels);
            all.atoms.append(&next.atoms);
            all
        };
        parts.into_iter().reduce(append).unwrap_or_default()
    }

    pub(crate) fn positions(&self) -> &[[f64; 3]] {
        self.progress.state.positions.as_chunks().0
    }
}
