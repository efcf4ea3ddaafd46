//! The pressure tensor, and the barostats that change a cell's shape.

use glam::DVec3;
use shadowmd_driver::*;

use crate::support::*;

const AXES: [[usize; 2]; 6] = [[0, 0], [1, 1], [2, 2], [0, 1], [0, 2], [1, 2]];

fn points(values: Result<Vec<f64>, Error>) -> Vec<DVec3> {
    values.unwrap().chunks(3).map(DVec3::from_slice).collect()
}

/// The atoms' tensor is the molecules' plus ½d²/dt² of Σm(r − R) ⊗ (r − R). The first follows from the energy of molecules
/// that move with a strained cell, and the second from a short step each way.
#[test]
fn the_tensor_of_rigid_four_site_water_is_that_of_strain_and_rotation() {
    let (settings, dt) =
        ("forcefield.water=tip4p/2005; forcefield.accuracy=1e-9; run.dt=0.02; run.steps=1", 0.02);
    let mut water = simulation(WATER, settings);
    water.prepare(&()).unwrap();
    let (found, masses) = (water.evaluate().unwrap(), water.masses().unwrap());
    let (positions, velocities) = (points(water.positions()), points(water.velocities()));
    let (volume, mass) = (found.volume.unwrap(), masses[..3].iter().sum::<f64>());
    let centre = |three: &[DVec3]| three.iter().zip(&masses).map(|(r, m)| r * m).sum::<DVec3>() / mass;
    let neighbours = [1.0, -1.0].map(|direction| {
        water.set_positions(&positions.iter().flat_map(DVec3::to_array).collect::<Vec<_>>()).unwrap();
        water
            .set_velocities(&velocities.iter().flat_map(|v| (v * direction).to_array()).collect::<Vec<_>>())
            .unwrap();
        water.step().unwrap();
        points(water.positions())
    });
    for ([a, b], found) in AXES.into_iter().zip(found.pressure_tensor.unwrap()) {
        let energy_at = |strain: f64| {
            let shift = |r: DVec3| 0.5 * strain * (DVec3::AXES[a] * r[b] + DVec3::AXES[b] * r[a]);
            let moved =
                positions.chunks(3).flat_map(|three| three.iter().map(move |r| r + shift(centre(three))));
            let rows: String = moved
                .zip(["O", "H", "H"].repeat(32))
                .map(|(r, name)| format!("{name} {} {} {}\n", r.x, r.y, r.z))
                .collect();
            let cell = DVec3::AXES.map(|axis| (axis + shift(axis)) * volume.cbrt()).map(<[f64; 3]>::from);
            let strained = with_file(
                WATER,
                &format!("{settings}; system.cell={cell:?}"),
                "a.xyz",
                format!("96\n\n{rows}"),
                &(),
            );
            strained.unwrap().evaluate().unwrap().energy.potential
        };
        let spread = |all: &[DVec3]| -> f64 {
            let of = |three: &[DVec3]| -> f64 {
                three.iter().map(|r| r - centre(three)).zip(&masses).map(|(arm, m)| m * arm[a] * arm[b]).sum()
            };
            all.chunks(3).map(of).sum()
        };
        let flux: f64 = velocities.chunks(3).map(centre).map(|v| mass * v[a] * v[b]).sum();
        let turning =
            (spread(&neighbours[0]) + spread(&neighbours[1]) - 2.0 * spread(&positions)) / (2.0 * dt * dt);
        let virial = (energy_at(-1e-4) - energy_at(1e-4)) / 2e-4;
        let expected = ((flux + turning) / 4.184e-4 + virial) / volume * 68_568.423;
        assert!((found - expected).abs() < 0.5, "{a}{b}: {found} is not {expected} atm");
    }
}

#[test]
fn the_trace_is_the_pressure_with_its_tail_in_space_and_in_a_plane() {
    let planar =
        "system.dimensions=2; system.lattice={ kind = 'hex', cells = [8, 5], density = 0.7, species = 'Ar' }";
    for (dimensions, extra) in [(3.0, ""), (2.0, planar)] {
        let found = finish(simulation(FLUID, &format!("forcefield.tail_correction=true; {extra}")))
            .evaluate()
            .unwrap();
        assert_near(
            found.pressure_tensor.unwrap()[..3].iter().sum::<f64>() / dimensions,
            found.pressure.unwrap(),
            1e-12,
        );
    }
}

const GAS: &str = "forcefield.species.Ar.epsilon=0; system.lattice.kind=sc; system.lattice.cells=[2, 2, 2]; system.cell=[15, 15, 15]; \
                   run.temperature=1.5; run.pressure=0.002; run.steps=600000; output.thermo_every=25";

/// ⟨V⟩ = (N + 1)kT/P, where N counts the atoms that are free along the axes that change.
#[test]
fn along_some_axes_alone_an_ideal_gas_has_its_exact_mean_volume() {
    for (axes, fixed, free) in [("z", "[]", 8.0), ("xy", "[1, 2]", 6.0)] {
        let averages =
            summary(FLUID, &format!("{GAS}; run.barostat_axes={axes}; system.fixed.atoms={fixed}")).averages;
        let (volume, exact) = (averages.volume.unwrap(), (free + 1.0) * 1.5 / 0.002);
        let error = volume.error.unwrap();
        assert!(
            error < 0.01 * exact && (volume.mean - exact).abs() < 3.0 * error,
            "{volume:?} against {exact}"
        );
        assert_eq!(averages.edges[if axes == "z" { 0 } else { 2 }].mean, 15.0);
    }
}

#[test]
fn a_strained_crystal_relaxes_to_cubic() {
    let mut crystal = simulation(FLUID, "system.lattice.density=1.03");
    let side = crystal.evaluate().unwrap().volume.unwrap().cbrt();
    for (barostat, strain) in [("anisotropic", [1.03, 0.98, 1.0]), ("semi-isotropic", [0.98, 0.98, 1.04])] {
        let strain = DVec3::from(strain);
        let rows: String = points(crystal.positions())
            .iter()
            .map(|r| r * strain)
            .map(|r| format!("Ar {} {} {}\n", r.x, r.y, r.z))
            .collect();
        let phase = format!(
            "{{ dt = 0.008, steps = 20000, temperature = 0.3, pressure = 1.0, barostat = '{barostat}' }}"
        );
        let settings = format!(
            "system.cell={:?}; system.temperature=0.6; equilibrate={phase}; run={phase}; run.steps=80000",
            (strain * side).to_array()
        );
        let found = finish(with_file(FLUID, &settings, "a.xyz", format!("256\n\n{rows}"), &()).unwrap())
            .summary()
            .unwrap();
        let edges = &found.averages.edges;
        for edge in edges {
            let error = edge.error.unwrap() + edges[2].error.unwrap();
            assert!((edge.mean - edges[2].mean).abs() < 3.0 * error && error < 0.003 * side, "{edges:?}");
        }
        assert_eq!(edges[0] == edges[1], barostat == "semi-isotropic");
        assert!(
            (found.averages.pressure.unwrap().mean - 1.0).abs() < 0.05 && found.warnings.is_empty(),
            "{found:?}"
        );
    }
}

#[test]
fn a_fluid_that_loses_its_shape_is_stopped_with_the_cause() {
    let mut gas = simulation(FLUID, &format!("{GAS}; run.barostat=anisotropic"));
    let error = (0..100_000).find_map(|_| gas.step().err()).unwrap();
    assert!(error.to_string().contains("A fluid has no shape"), "{error}");
    assert_refused(try_input(FLUID, "run.barostat=anisotropic"), "needs a pressure");
}

#[test]
fn vacuum_makes_a_slab_with_whole_layers_and_molecules() {
    let (bulk, slab) = (simulation(FLUID, ""), simulation(FLUID, "system.vacuum=10"));
    assert_eq!(slab.positions().unwrap(), bulk.positions().unwrap());
    assert_near(slab.cell().rows().unwrap()[2][2], bulk.cell().rows().unwrap()[2][2] + 10.0, 1e-14);

    // The molecules of a run have left the cell, and a file may have them in any image.
    let water = finish(simulation(WATER, ""));
    let side = water.cell().rows().unwrap()[0][0];
    let rows = points(water.positions()).into_iter().zip(["O", "H", "H"].repeat(32)).zip(0..);
    let rows: String = rows
        .map(|((r, name), k)| format!("{name} {} {} {}\n", r.x, r.y, r.z + side * f64::from(k % 5)))
        .collect();
    let settings = format!("system.cell=[{side}, {side}, {side}]; system.vacuum=20");
    let mut slab = open(WATER, &settings, "a.xyz", format!("96\n\n{rows}")).quietly();
    let heights: Vec<f64> = points(slab.simulation.positions()).iter().step_by(3).map(|r| r.z).collect();
    assert!(heights.iter().all(|a| heights.iter().all(|b| a - b < side + 0.1)));
    assert_near(slab.energy().bonds, { water }.evaluate().unwrap().energy.bonds, 1e-9);

    let ring = "system.lattice={ kind = 'sc', cells = [1, 1, 4], density = 0.8, species = 'Ar' }; system.replicate=[3, 3, 1]; \
                forcefield.bonds=[{ atoms = [[1, 2], [2, 3], [3, 4], [4, 1]], k = 100, length = 1.1 }]; system.vacuum=5";
    assert_refused(Simulation::new(input(FLUID, ring), &Options::default(), &()), "joined to its own image");
}
