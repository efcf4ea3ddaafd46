//! The molecules whose centres are followed, and their kinds.

use std::collections::BTreeMap;

use super::TopologyFile;

/// A kind with more species than this is named by its size.
const MOST_SPECIES_IN_A_NAME: usize = 4;

pub(super) struct Molecule {
    /// Each atom with its share of the mass.
    pub(super) atoms: Vec<(u32, f64)>,
    pub(super) kind: usize,
}

/// Molecules that are made of the same atoms.
pub(super) struct Kind {
    /// Such as `O H×2`.
    pub(super) name: String,
    pub(super) molecules: f64,
    /// The atoms of each species in all of them.
    pub(super) atoms: Vec<f64>,
}

/// Those that have a mass and no fixed atom.
pub(super) fn free_molecules(topology: &TopologyFile) -> (Vec<Molecule>, Vec<Kind>) {
    let mut members: BTreeMap<u32, Vec<u32>> = BTreeMap::new();
    (0..)
        .zip(&topology.molecules)
        .for_each(|(atom, &molecule)| members.entry(molecule).or_default().push(atom));
    topology.fixed.iter().for_each(|&atom| drop(members.remove(&topology.molecules[atom as usize])));
    let (mut molecules, mut kinds, mut known) = (Vec::new(), Vec::<Kind>::new(), BTreeMap::new());
    for atoms in members.into_values() {
        let mass: f64 = atoms.iter().map(|&atom| topology.masses[atom as usize]).sum();
        if mass <= 0.0 {
            continue;
        }
        let mut counts = BTreeMap::new();
        atoms
            .iter()
            .for_each(|&atom| *counts.entry(topology.species[atom as usize] as usize).or_insert(0) += 1);
        let kind = *known.entry(name(topology, &counts)).or_insert_with_key(|name| {
            kinds.push(Kind { name: name.clone(), molecules: 0.0, atoms: vec![0.0; topology.names.len()] });
            kinds.len() - 1
        });
        kinds[kind].molecules += 1.0;
        counts.into_iter().for_each(|(species, count)| kinds[kind].atoms[species] += f64::from(count));
        let atoms = atoms.into_iter().map(|atom| (atom, topology.masses[atom as usize] / mass)).collect();
        molecules.push(Molecule { atoms, kind });
    }
    (molecules, kinds)
}

fn name(topology: &TopologyFile, counts: &BTreeMap<usize, u32>) -> String {
    if counts.len() > MOST_SPECIES_IN_A_NAME {
        return format!("{} atoms", counts.values().sum::<u32>());
    }
    let part = |(&species, &count): (&usize, &u32)| match count {
        1 => topology.names[species].clone(),
        _ => format!("{}×{count}", topology.names[species]),
    };
    counts.iter().map(part).collect::<Vec<_>>().join(" ")
}
