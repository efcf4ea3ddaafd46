//! A rank's atoms with all that belongs to them, in a form that can be cut up, sent and joined.

use serde::{Deserialize, Serialize};
use shadowmd_forcefield::{Angle, Bond, Topology};
use shadowmd_integrator::Progress;

/// What does not change about each atom. Its place in the input is its label in the state.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Atoms {
    /// An atom's kind is its species.
    pub(crate) topology: Topology,
    /// For each atom, the label of its molecule's first.
    pub(crate) molecules: Vec<u32>,
    /// What the user's file calls each atom; empty if it counts them from 1.
    pub(crate) numbers: Vec<u64>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Share {
    pub(crate) atoms: Atoms,
    pub(crate) progress: Progress,
}

/// The entries of the atoms in `order`, of which each has `WIDTH`; nothing if there are no values.
fn picked<T: Copy, const WIDTH: usize>(values: &[T], order: &[u32]) -> Vec<T> {
    let entries = values.as_chunks::<WIDTH>().0;
    let order = if values.is_empty() { &[] } else { order };
    order.iter().map(|&atom| entries[atom as usize]).collect::<Vec<_>>().into_flattened()
}

impl Atoms {
    pub(crate) fn len(&self) -> usize {
        self.molecules.len()
    }

    /// What the user's file calls the atom stored at `index`.
    pub(crate) fn number(&self, index: usize, labels: &[u32]) -> u64 {
        self.numbers.get(index).copied().unwrap_or(u64::from(labels[index]) + 1)
    }

    /// These whole molecules, in this order.
    fn select(&self, order: &[u32]) -> Self {
        let mut topology = Topology::new(Vec::new());
        (topology.kinds, topology.charges) =
            (picked::<_, 1>(&self.topology.kinds, order), picked::<_, 1>(&self.topology.charges, order));
        let Topology { bonds, angles, .. } = &self.topology;
        if !bonds.is_empty() || !angles.is_empty() {
            let mut places = vec![u32::MAX; self.len()];
            (0..).zip(order).for_each(|(place, &atom)| places[atom as usize] = place);
            let place = |atom: u32| places[atom as usize];
            topology.bonds =
                bonds.iter().map(|bond| Bond { atoms: bond.atoms.map(place), ..*bond }).collect();
            topology.angles =
                angles.iter().map(|angle| Angle { atoms: angle.atoms.map(place), ..*angle }).collect();
            topology.bonds.retain(|bond| bond.atoms[0] != u32::MAX);
            topology.angles.retain(|angle| angle.atoms[0] != u32::MAX);
            topology.bonds.sort_unstable_by_key(|bond| bond.atoms);
            topology.angles.sort_unstable_by_key(|angle| angle.atoms);
        }
        Self {
            topology,
            molecules: picked::<_, 1>(&self.molecules, order),
            numbers: picked::<_, 1>(&self.numbers, order),
        }
    }

    fn append(&mut self, other: Self) {
        let first = self.len() as u32;
        let Topology { kinds, charges, bonds, angles, .. } = other.topology;
        self.topology.kinds.extend(kinds);
        self.topology.charges.extend(charges);
        self.topology.bonds.extend(
            bonds.into_iter().map(|bond| Bond { atoms: bond.atoms.map(|atom| atom + first), ..bond }),
        );
        self.topology.angles.extend(
            angles.into_iter().map(|angle| Angle { atoms: angle.atoms.map(|atom| atom + first), ..angle }),
        );
        self.molecules.extend(other.molecules);
        self.numbers.extend(other.numbers);
    }
}

impl Share {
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

    /// Joins shares of one moment of one simulation.
    pub(crate) fn join(shares: impl IntoIterator<Item = Self>) -> Self {
        let append = |mut all: Self, mut next: Self| {
            all.progress
                .arrays()
                .into_iter()
                .zip(next.progress.arrays())
                .for_each(|(all, next)| all.append(next));
            all.progress.state.labels.append(&mut next.progress.state.labels);
            all.atoms.append(next.atoms);
            all
        };
        shares.into_iter().reduce(append).unwrap_or_default()
    }

    pub(crate) fn positions(&self) -> &[[f64; 3]] {
        self.progress.state.positions.as_chunks().0
    }
}
