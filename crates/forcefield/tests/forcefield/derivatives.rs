//! Forces, virials and Hessian products against finite differences, for every term.

use shadowmd_forcefield::internals::Symmetric;
use shadowmd_forcefield::*;

use crate::systems::*;

fn systems() -> Vec<System> {
    let base = System::fluid(1, [6, 6, 7], 1.15, 0.25, [true; 3], 2.8).bonded(6);
    let chains = System::fluid(1, [12, 10, 10], 1.15, 0.1, [true; 3], 2.8).bonded(6).with_every_term();
    let charged = chains.clone().charged(Coulomb::Pme, 3e-3);
    let mut all = vec![charged.clone(), charged.with_sites(), chains];
    for smoothing in smoothings(2.8).into_iter().skip(2) {
        // So loose an accuracy would show any force that was not the gradient of the same approximation.
        for coulomb in [Coulomb::Direct, Coulomb::Ewald, Coulomb::Pme] {
            all.push(base.clone().charged(coulomb, 3e-3));
        }
        all.push(base.clone());
        all.iter_mut().rev().take(4).for_each(|system| system.settings.smoothing = smoothing);
    }
    let mut droplet =
        System::fluid(2, [6, 5, 5], 1.15, 0.0, [false; 3], 1.0).bonded(6).charged(Coulomb::Direct, 0.0);
    (droplet.cell, droplet.settings.cutoff, droplet.settings.sphere) =
        (Cell::OPEN, None, Some(Sphere { radius: 5.0, k: 3.0 }));
    all.extend([droplet.clone().with_sites(), droplet]);
    let at_every_level = |system: System| {
        SimdLevel::available().into_iter().map(move |level| {
            let mut system = system.clone();
            system.settings.simd = level;
            system
        })
    };
    all.into_iter().flat_map(at_every_level).collect()
}

#[test]
fn forces_are_the_gradient_and_hessian_products_their_derivative() {
    const STEP: f64 = 1e-7;
    for (system, part) in
        systems().into_iter().flat_map(|system| [(system.clone(), Part::Whole), (system, Part::Near)])
    {
        let [energy, forces] = [Request::ENERGY, Request::FORCES].map(|mut request| {
            request.part = part;
            request
        });
        let (mut field, positions) = (system.field(), &system.positions);
        let direction = random_vectors(3, positions.len(), 1.0);
        let [behind, here, ahead] =
            [-STEP, 0.0, STEP].map(|step| evaluate(&mut field, &moved(positions, &direction, step), energy));
        let work: f64 = here.1.as_flattened().iter().zip(direction.as_flattened()).map(|(f, v)| f * v).sum();
        assert_close((behind.0.potential() - ahead.0.potential()) / (2.0 * STEP), work, 1e-6);

        let mut product = direction.clone();
        field.hessian_product(positions, &direction, &mut product, forces).unwrap();
        let difference: Vec<_> =
            moved(&behind.1, &ahead.1, -1.0).iter().map(|f| f.map(|f| f / (2.0 * STEP))).collect();
        assert_same_vectors(&product, &difference, 1e-6);
    }
}

/// Holds the virial tensor against the change of the energy under each of the six strains.
fn assert_virial_is_the_response_to_strain(system: &System, strain: f64) {
    let mut field = system.field();
    let (energies, mut forces) = evaluate(&mut field, &system.positions, Request::ENERGY);
    let size = energies.virial_tensor.iter().fold(1.0, |size: f64, value| size.max(value.abs()));
    for ([a, b], found) in Symmetric::AXES.into_iter().zip(energies.virial_tensor) {
        let [smaller, larger] = [-strain, strain].map(|step| {
            let strained = |mut r: [f64; 3]| {
                let (along_a, along_b) = (r[a], r[b]);
                r[a] += 0.5 * step * along_b;
                r[b] += 0.5 * step * along_a;
                r
            };
            let cell = system
                .cell
                .rows()
                .map_or(Cell::OPEN, |rows| Cell::new(rows.map(strained), system.cell.periodic()).unwrap());
            let positions: Vec<_> = system.positions.iter().copied().map(strained).collect();
            field.trial_energy(cell, &positions, &mut forces).unwrap()
        });
        let expected = (smaller - larger) / (2.0 * strain);
        assert!((found - expected).abs() < 1e-7 * size, "{a}{b}: {found} is not {expected}");
    }
    assert_close(energies.virial, energies.virial_tensor[..3].iter().sum(), 1e-12);
}

#[test]
fn the_virial_tensor_is_the_response_to_strain() {
    let inner_forces_only = |system: &System| system.settings.sphere.is_none();
    systems()
        .into_iter()
        .filter(inner_forces_only)
        .for_each(|system| assert_virial_is_the_response_to_strain(&system, 1e-6));
}

/// Alone, no term is hidden by a larger one.
#[test]
fn so_is_that_of_each_kind_of_term() {
    // A lone term's energy can dwarf its virial, and with less strain its rounding would spoil the difference.
    const STRAIN: f64 = 1e-5;
    let mut all = System::fluid(1, [12, 10, 10], 1.15, 0.1, [true; 3], 2.8).bonded(6).with_every_term();
    all.settings.lennard_jones = LennardJones::from_fn(3, |_, _| (1.0, 0.0));
    macro_rules! each_alone {
        ($($list:ident),*) => {$(
            let mut system = System { topology: Topology::new(all.topology.kinds.clone()), ..all.clone() };
            system.topology.$list = all.topology.$list.clone();
            assert!(evaluate(&mut system.field(), &system.positions, Request::ENERGY).0.virial_tensor[3] != 0.0);
            assert_virial_is_the_response_to_strain(&system, STRAIN);
        )*};
    }
    each_alone!(bonds, anharmonic_bonds, angles, cosine_angles, urey_bradley, torsions, impropers, cmaps);
    each_alone!(lennard_jones_pairs, coulomb_pairs, restraints);
    for coulomb in [Coulomb::Direct, Coulomb::Ewald, Coulomb::Pme] {
        let bare = System { topology: Topology::new(all.topology.kinds.clone()), ..all.clone() };
        assert_virial_is_the_response_to_strain(&bare.charged(coulomb, 3e-3), STRAIN);
    }
}

#[test]
fn the_parts_add_up() {
    let system = &systems()[0];
    let mut field = system.field();
    let [whole, fast, slow] = [Part::Whole, Part::Fast, Part::Slow].map(|part| {
        let mut request = Request::ENERGY;
        request.part = part;
        evaluate(&mut field, &system.positions, request)
    });
    assert_eq!(fast.0.potential(), whole.0.bonds + whole.0.angles + whole.0.torsions);
    assert_close(fast.0.potential() + slow.0.potential(), whole.0.potential(), 1e-13);
    assert_same_vectors(&moved(&fast.1, &slow.1, 1.0), &whole.1, 1e-13);
}

#[test]
fn the_near_part_is_the_whole_force_up_close_and_nothing_further_out() {
    let mut system = System::fluid(1, [2, 1, 1], 1.0, 0.0, [false; 3], 3.0);
    system.topology.kinds.fill(0);
    let (mut field, mut near) = (system.field(), Request::ENERGY);
    near.part = Part::Near;
    for (r, expected) in [(0.85, 4.0 * (0.85f64.powi(-12) - 0.85f64.powi(-6))), (1.31, 0.0)] {
        let found = evaluate(&mut field, &[[0.0; 3], [r, 0.0, 0.0]], near).0.potential();
        assert!((found - expected).abs() < 1e-11, "{r}: {found}");
    }
}
