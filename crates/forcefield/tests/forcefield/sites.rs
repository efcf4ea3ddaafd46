//! Virtual sites against plain geometry, and against the same system with atoms in their places.

use glam::DVec3;
use shadowmd_forcefield::internals::{Construction, VirtualSite};
use shadowmd_forcefield::*;

use crate::systems::*;

#[test]
fn each_construction_puts_its_site_where_geometry_does() {
    // The arms are 2 along x and 4 along y.
    let positions = [[1.0, 1.0, 1.0], [3.0, 1.0, 1.0], [1.0, 5.0, 1.0]];
    let cases = [
        (Construction::Weighted { weights: [0.5, 0.25], cross: 0.125 }, [1.0, 1.0, 1.0]),
        (Construction::AtDistance { share: 0.4, distance: 5.0 }, [3.0, 4.0, 0.0]),
        (Construction::InFrame { along: -0.3, across: 0.7 }, [-0.3, 0.7, 0.0]),
        (Construction::Bisector { share: 0.1 }, [0.3, 0.3, 0.0]),
    ];
    for (construction, offset) in cases {
        let found = VirtualSite::new([3, 0, 1, 2], construction).position(&Cell::OPEN, &positions);
        assert!(
            (DVec3::from(found) - DVec3::ONE).abs_diff_eq(offset.into(), 1e-14),
            "{construction:?}: {found:?}"
        );
    }
}

#[test]
fn sites_have_the_energy_of_atoms_in_their_places_and_no_force() {
    let system = System::fluid(1, [12, 8, 8], 1.15, 0.2, [true; 3], 2.8)
        .bonded(6)
        .charged(Coulomb::Direct, 0.0)
        .with_sites();
    let mut plain = system.clone();
    let (sites, displaced) =
        (std::mem::take(&mut plain.topology.sites), std::mem::take(&mut plain.topology.displaced_charges));
    sites.iter().for_each(|site| {
        plain.positions[site.site() as usize] = site.position(&system.cell, &system.positions)
    });
    for charge in displaced {
        let ([own, a, c], extra, topology) =
            (charge.atoms, plain.positions.len() as u32, &mut plain.topology);
        plain.positions.push(
            VirtualSite::new([extra, own, a, c], charge.construction)
                .position(&system.cell, &system.positions),
        );
        let moved = std::mem::take(&mut topology.charges[own as usize]);
        topology.charges.push(moved);
        topology.kinds.push(2);
        // It takes over its atom's exclusions: the two neighbours, and the row's site.
        topology.exclusions.get_or_insert_default().extend([own, a, c, own + 4].map(|atom| [atom, extra]));
    }
    let [(found, forces), (expected, _)] =
        [&system, &plain].map(|system| evaluate(&mut system.field(), &system.positions, Request::ENERGY));
    assert_close(found.coulomb, expected.coulomb, 1e-12);
    assert_close(found.lennard_jones, expected.lennard_jones, 1e-12);
    assert!(sites.iter().all(|site| forces[site.site() as usize] == [0.0; 3]));
}
