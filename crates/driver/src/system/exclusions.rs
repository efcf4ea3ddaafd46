//! What atoms that are a few bonds apart keep of their interaction as a pair.

use shadowmd_forcefield::internals::{CoulombPair, LennardJonesPair};
use shadowmd_forcefield::{Coulomb, Settings, Topology};

use super::Remarks;
use crate::input::BondedScale;

/// Completes a topology's own exclusions with those of a water model's molecules.
pub(super) fn complete(listed: &mut Vec<[u32; 2]>, waters: &[[u32; 3]]) {
    let within = waters.iter().flat_map(|&[a, b, c]| [[a, b], [a, c], [b, c]]);
    listed.extend(within.map(|[a, b]| [a.min(b), a.max(b)]));
    listed.sort_unstable();
    listed.dedup();
}

/// Excludes each such pair unless it keeps all, and gives it terms for what it does keep. `is_data_file` says that
/// the bonds are those of a LAMMPS data file.
pub(super) fn assign(
    topology: &mut Topology,
    scale: BondedScale,
    pair_table: &[Vec<[f64; 2]>],
    settings: &Settings,
    is_data_file: bool,
    remarks: &mut Remarks,
) {
    let ([of_lennard_jones, of_coulomb], mut excluded) = (scale.shares(), Vec::new());
    let mut has_term = [false; 2];
    for (level, pairs) in topology.neighbours_by_bonds().into_iter().enumerate() {
        has_term = [false; 2];
        for atoms in pairs {
            let [a, b] = atoms.map(|atom| atom as usize);
            let [sigma, epsilon] = pair_table[topology.kinds[a] as usize][topology.kinds[b] as usize];
            let strength = settings.coulomb_constant * topology.charges[a] * topology.charges[b];
            has_term = [has_term[0] || sigma * epsilon != 0.0, has_term[1] || strength != 0.0];
            if [of_lennard_jones[level], of_coulomb[level]] == [1.0; 2] {
                continue;
            }
            excluded.push(atoms);
            let (epsilon, strength) = (of_lennard_jones[level] * epsilon, of_coulomb[level] * strength);
            if sigma * epsilon != 0.0 {
                let reach = Some(
                    settings.lennard_jones.reach(topology.kinds[a] as usize, topology.kinds[b] as usize),
                );
                topology.lennard_jones_pairs.push(LennardJonesPair { atoms, sigma, epsilon, reach });
            }
            if strength != 0.0 {
                topology.coulomb_pairs.push(CoulombPair {
                    atoms,
                    strength,
                    is_cut: settings.coulomb == Coulomb::Direct,
                });
            }
        }
    }
    excluded.sort_unstable();
    topology.exclusions = Some(excluded);

    let unsaid =
        [("lennard_jones", scale.lennard_jones), ("coulomb", scale.coulomb)].into_iter().zip(has_term);
    let unsaid: Vec<String> = unsaid
        .filter(|((_, given), has_term)| given.is_none() && *has_term)
        .map(|((term, _), _)| format!("{term} = [0, 0, 0]"))
        .collect();
    if is_data_file && !unsaid.is_empty() {
        remarks.warn(format!(
            "atoms that are three bonds apart interact in full here, and in LAMMPS by default not at all; give your `special_bonds` as \
             `forcefield.bonded_scale`, which for that default is {{ {} }}",
            unsaid.join(", ")
        ));
    }
}
