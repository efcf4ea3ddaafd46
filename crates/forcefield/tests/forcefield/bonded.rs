//! Bonds and angles where their values are known.

use std::f64::consts::PI;

use shadowmd_forcefield::internals::{Improper, Torsion};
use shadowmd_forcefield::*;

use crate::systems::*;

fn triatomic(positions: &[[f64; 3]], radians: f64, cell: Cell) -> Result<ForceField, Error> {
    let mut settings = Settings::new(LennardJones::from_fn(1, |_, _| (1.0, 0.0)));
    settings.cutoff = Some(3.0);
    let mut topology = Topology::new(vec![0; 3]);
    topology.bonds = [[0, 1], [1, 2]].map(|atoms| Bond { atoms, k: 8.0, length: 1.0 }).into();
    topology.angles = vec![Angle { atoms: [0, 1, 2], k: 6.0, radians }];
    ForceField::new(settings, topology, cell, positions)
}

#[test]
fn a_right_angle_across_the_boundary() {
    let positions = [[1.0, 0.0, 0.0], [4.5, 0.0, 0.0], [4.5, 4.0, 10.0]];
    let mut field = triatomic(&positions, 2.0, Cell::orthorhombic([5.0; 3]).unwrap()).unwrap();
    let energies = evaluate(&mut field, &positions, Request::ENERGY).0;
    assert_close(energies.bonds, 0.5 * 8.0 * 0.25, 1e-14);
    assert_close(energies.angles, 3.0 * (PI / 2.0 - 2.0).powi(2), 1e-14);
}

#[test]
fn a_straight_angle_is_finite() {
    let positions = [[-1.0, 0.0, 0.0], [0.0; 3], [1.0, 0.0, 0.0]];
    let (energies, forces) =
        evaluate(&mut triatomic(&positions, 2.0, Cell::OPEN).unwrap(), &positions, Request::ENERGY);
    assert_close(energies.angles, 3.0 * (PI - 2.0).powi(2), 1e-7);
    assert!(rms(&forces).is_finite());

    // Moving an end of a linear molecule sideways by x bends it by x.
    let mut product = [[0.0; 3]; 3];
    let sideways = [[0.0, 1.0, 0.0], [0.0; 3], [0.0; 3]];
    triatomic(&positions, PI, Cell::OPEN)
        .unwrap()
        .hessian_product(&positions, &sideways, &mut product, Request::FORCES)
        .unwrap();
    assert_same_vectors(&product, &[[0.0, 6.0, 0.0], [0.0, -12.0, 0.0], [0.0, 6.0, 0.0]], 1e-7);
}

#[test]
fn a_molecule_that_spans_half_the_cell_is_refused() {
    let positions = [[-1.0, 0.0, 0.0], [0.0; 3], [1.0, 0.0, 0.0]];
    let refusal = triatomic(&positions, PI, Cell::orthorhombic([3.5; 3]).unwrap()).err().unwrap();
    assert!(refusal.to_string().contains("replicate"));
}

#[test]
fn listed_exclusions_take_the_place_of_those_from_bonds() {
    let positions = [[0.0; 3], [1.0, 0.0, 0.0], [3.0, 0.0, 0.0]];
    let coulomb_with = |exclusions: Option<Vec<[u32; 2]>>| {
        let mut topology = Topology::new(vec![0; 3]);
        topology.bonds = vec![Bond { atoms: [0, 1], k: 8.0, length: 1.0 }];
        (topology.charges, topology.exclusions) = (vec![1.0; 3], exclusions);
        let settings = Settings::new(LennardJones::from_fn(1, |_, _| (1.0, 0.0)));
        let mut field = ForceField::new(settings, topology, Cell::OPEN, &positions)?;
        Ok::<_, Error>(evaluate(&mut field, &positions, Request::ENERGY).0.coulomb)
    };
    assert_close(coulomb_with(None).unwrap(), 1.0 / 2.0 + 1.0 / 3.0, 1e-14);
    assert_close(coulomb_with(Some(vec![])).unwrap(), 1.0 + 1.0 / 2.0 + 1.0 / 3.0, 1e-14);
    assert_close(coulomb_with(Some(vec![[2, 1]])).unwrap(), 1.0 + 1.0 / 3.0, 1e-14);
    assert!(coulomb_with(Some(vec![[0, 3]])).is_err());
}

/// Four atoms with one term of each kind in a dihedral angle, and nothing else.
fn twisted(positions: &[[f64; 3]]) -> ForceField {
    let (mut topology, atoms) = (Topology::new(vec![0; 4]), [0, 1, 2, 3]);
    topology.torsions = vec![Torsion { atoms, multiplicity: 3, constant: 1.0, cosine: 2.0, sine: 5.0 }];
    topology.impropers = vec![Improper { atoms, k: 4.0, radians: 3.0, is_unsigned: false }];
    ForceField::new(
        Settings::new(LennardJones::from_fn(1, |_, _| (1.0, 0.0))),
        topology,
        Cell::OPEN,
        positions,
    )
    .unwrap()
}

#[test]
fn a_dihedral_is_positive_if_the_far_bond_is_turned_clockwise() {
    for (phi, from_rest) in [(1.0f64, 2.0), (-3.0, 2.0 * PI - 6.0), (0.0, 3.0), (PI, PI - 3.0)] {
        let positions = [[1.0, 0.0, -0.3], [0.0; 3], [0.0, 0.0, 1.5], [phi.cos(), phi.sin(), 2.0]];
        let expected = 1.0 + 2.0 * (3.0 * phi).cos() + 5.0 * (3.0 * phi).sin() + 2.0 * from_rest * from_rest;
        assert_close(
            evaluate(&mut twisted(&positions), &positions, Request::ENERGY).0.torsions,
            expected,
            1e-13,
        );
    }
}

#[test]
fn a_dihedral_of_atoms_in_a_line_is_finite() {
    for (first, last) in [(0.0, 0.0), (0.0, 1.0), (1.0, 0.0), (1e-9, 1e-12)] {
        let positions = [[first, 0.0, -1.0], [0.0; 3], [0.0, 0.0, 1.0], [0.0, last, 2.0]];
        let (mut field, mut product) = (twisted(&positions), [[0.0; 3]; 4]);
        let (energies, forces) = evaluate(&mut field, &positions, Request::ENERGY);
        field.hessian_product(&positions, &random_vectors(1, 4, 1.0), &mut product, Request::FORCES).unwrap();
        assert!((energies.torsions + rms(&forces) + rms(&product)).is_finite());
    }
}
