//! A file's terms in the force field's own forms.

use shadowmd_forcefield::internals::{
    self, AnharmonicBond, Cmap, CosineAngle, CoulombPair, Improper, LennardJonesPair, Restraint, Tether,
    Torsion, UreyBradley,
};
use shadowmd_forcefield::{Angle, Bond, Cell, Topology};
use shadowmd_formats::terms::{Bend, Charges, SpecialPair, Stretch, Terms, Twist};

pub(super) fn add_bond(topology: &mut Topology, atoms: [u32; 2], stretch: Stretch) {
    let stretch = match stretch {
        Stretch::Harmonic { k, length } => return topology.bonds.push(Bond { atoms, k, length }),
        Stretch::Morse { depth, alpha, length } => internals::Stretch::Morse { depth, alpha, length },
        Stretch::Quartic { depth, alpha, length } => internals::Stretch::Quartic { depth, alpha, length },
        Stretch::Gromos { k, length } => internals::Stretch::Gromos { k, length },
        Stretch::Fene { k, length, sigma, epsilon } => internals::Stretch::Fene { k, length, sigma, epsilon },
    };
    topology.anharmonic_bonds.push(AnharmonicBond { atoms, stretch });
}

pub(super) fn add_angle(topology: &mut Topology, atoms: [u32; 3], bend: Bend) {
    match bend {
        Bend::Harmonic { k, degrees, spring } => {
            topology.angles.push(Angle { atoms, k, radians: degrees.to_radians() });
            add_spring(topology, [atoms[0], atoms[2]], spring);
        }
        Bend::Cosine(coefficients) => topology.cosine_angles.push(CosineAngle { atoms, coefficients }),
    }
}

fn add_spring(topology: &mut Topology, atoms: [u32; 2], [k, length]: [f64; 2]) {
    topology.urey_bradley.extend((k != 0.0).then_some(UreyBradley { atoms, k, length }));
}

fn add_twist(topology: &mut Topology, atoms: [u32; 4], twist: Twist) {
    match twist {
        Twist::Harmonic { k: 0.0, .. } | Twist::Periodic { constant: 0.0, cosine: 0.0, sine: 0.0, .. } => {}
        Twist::Harmonic { k, radians, is_unsigned } => {
            topology.impropers.push(Improper { atoms, k, radians, is_unsigned })
        }
        Twist::Periodic { multiplicity, mut constant, cosine, sine } => {
            // The constant of a series needs no term of its own.
            let earlier = topology.torsions.pop_if(|last| last.atoms == atoms && last.multiplicity == 0);
            constant += earlier.map_or(0.0, |earlier| earlier.constant + earlier.cosine);
            topology.torsions.push(Torsion { atoms, multiplicity, constant, cosine, sine });
        }
    }
}

/// All but bonds, angles, constraints and sites. `coulomb_constant` is zero if charges do not interact.
pub(super) fn add_others(topology: &mut Topology, terms: &Terms, coulomb_constant: f64) {
    let Terms {
        springs,
        tethers,
        twists,
        corrections,
        maps: _,
        pairs,
        exclusions,
        restraints,
        constraints: _,
        sites: _,
        has_rigid_water_by_custom: _,
    } = terms;
    springs.iter().for_each(|&(atoms, spring)| add_spring(topology, atoms, spring));
    topology.tethers.extend(tethers.iter().map(|&(atoms, [k, length])| Tether { atoms, k, length }));
    twists.iter().for_each(|&(atoms, twist)| add_twist(topology, atoms, twist));
    topology.cmaps.extend(corrections.iter().map(|&(atoms, map)| Cmap { atoms, map }));
    let acting = restraints.iter().filter(|(_, k)| *k != [0.0; 3]);
    topology.restraints.extend(acting.map(|&(atoms, k)| Restraint { atoms, k, centre: [0.0; 3] }));
    for &(atoms, SpecialPair { lennard_jones: [sigma, epsilon], charges }) in pairs {
        let strength = coulomb_constant
            * match charges {
                Charges::Share(share) => {
                    share * topology.charges[atoms[0] as usize] * topology.charges[atoms[1] as usize]
                }
                Charges::Product(product) => product,
            };
        let lennard_jones = LennardJonesPair { atoms, sigma, epsilon, reach: None };
        topology.lennard_jones_pairs.extend((sigma * epsilon != 0.0).then_some(lennard_jones));
        topology.coulomb_pairs.extend((strength != 0.0).then_some(CoulombPair {
            atoms,
            strength,
            is_cut: false,
        }));
    }
    topology.exclusions = exclusions.as_ref().map(|listed| listed.iter().map(|&(atoms, ())| atoms).collect());
}

/// Ties each restrained atom to where it is now.
pub(super) fn centre_restraints(topology: &mut Topology, positions: &[[f64; 3]], cell: &Cell) {
    for restraint in &mut topology.restraints {
        restraint.centre = cell.fractional(positions[restraint.atoms[0] as usize]);
    }
}
