//! The published results of `docs/experiments.md`.

use std::f64::consts::{PI, TAU};

use shadowmd_driver::Table;

use crate::support::*;

fn largest(values: impl IntoIterator<Item = f64>) -> f64 {
    values.into_iter().map(f64::abs).fold(0.0, f64::max)
}

#[test]
fn the_oscillator_table() {
    let scratch = Scratch::new();
    let error = |dt: f64, steps: u32| {
        let end = scratch.json(&format!("run oscillator.toml --overwrite run.dt={dt} run.steps={steps}"));
        (number(&end, "/final/q/0") - 1.0).hypot(number(&end, "/final/p/0"))
    };
    for (steps, after_one, after_ten) in
        [(4, 0.649, 2.00), (8, 0.160, 1.48), (16, 0.0403, 0.400), (32, 0.0101, 0.101)]
    {
        assert_near(error(TAU / f64::from(steps), steps), after_one, 5e-3);
        assert_near(error(TAU / f64::from(steps), 10 * steps), after_ten, 5e-3);
    }
    assert_near(error(PI, 2), 46.4, 2e-3);
    assert_near(error(PI, 20), 4.68e17, 2e-3);
}

#[test]
fn the_stiff_pair_needs_a_step_below_its_limit() {
    let scratch = Scratch::new();
    let deviation = |dt: f64| {
        number(
            &scratch.json(&format!("run stiff-pair.toml --overwrite run.dt={dt}")),
            "/energy/max_deviation",
        )
    };
    assert!(deviation(0.0199) < 1.0 && deviation(0.0201) > 1e100);
}

/// The relative energy error of each row.
fn kepler(scratch: &Scratch, name: &str) -> (Vec<f64>, Table) {
    scratch.assert(&format!("run kepler.toml --overwrite run.integrator={name} shadow.orders=[]")).success();
    let table = scratch.thermo("kepler.out");
    (table.column("total").iter().map(|total| total / -0.095 - 1.0).collect(), table)
}

#[test]
fn chins_kepler_orbit() {
    let (scratch, mut precessions) = (Scratch::new(), Vec::new());
    let published = [
        ("verlet", 0.15, 0.005),
        ("position-verlet", 0.028, 0.0005),
        ("forest-ruth", 0.0019, 5e-5),
        ("extrapolated4", 2e-4, 5e-5),
        ("chin-c", 3e-5, 5e-6),
    ];
    for (name, peak, last_digit) in published {
        let (errors, table) = kepler(&scratch, name);
        assert!((largest(errors[..760].to_vec()) - peak).abs() <= last_digit, "{name}");
        // Far from the centre, the error of a symplectic method is back to nothing.
        let [first, last] = [760, errors.len() - 1].map(|row| errors[row].abs());
        assert!(
            if name == "extrapolated4" { last > 30.0 * first } else { last < 1e-2 * peak },
            "{name}: {first:e} {last:e}"
        );
        let [x, y, u, v] = ["q_1", "q_2", "p_1", "p_2"].map(|column| *table.column(column).last().unwrap());
        let (spin, r) = (x * v - y * u, x.hypot(y));
        precessions.push((u * spin + y / r).atan2(x / r - v * spin).abs());
    }
    assert!(precessions[..3].iter().all(|&angle| angle > 100.0 * precessions[4]), "{precessions:?}");

    let [a, b] =
        ["symplectic-euler-a", "symplectic-euler-b"].map(|name| kepler(&scratch, name).0[..760].to_vec());
    assert!([&a, &b].iter().all(|errors| (0.9..1.0).contains(&largest(errors.to_vec()))));
    assert!(a.iter().zip(&b).map(|(a, b)| a * b).sum::<f64>() < -0.8 * a.iter().map(|a| a * a).sum::<f64>());
}

#[test]
fn the_droplets_low_order_shadow_rises_at_the_larger_step() {
    let scratch = Scratch::new();
    let drift = |dt: f64, order: u32| {
        // The rise at 2.5 fs is no larger than the scatter of one run.
        let seeds = if dt == 2.5 { 20 } else { 4 };
        let summaries = (1..=seeds).map(|seed| {
            scratch.json(&format!(
                "run water-droplet.toml -o {dt}-{seed} --resume seed={seed} run.dt={dt} equilibrate.steps=4000"
            ))
        });
        summaries.map(|summary| 1000.0 * number(&summary, &format!("/shadow/{order}/drift"))).sum::<f64>()
            / f64::from(seeds)
    };
    // In kcal/mol/ps; the means have errors of about 0.05, 0.06 and 1.
    assert!(drift(2.15, 8).abs() < 0.15 && drift(2.15, 24).abs() < 0.1);
    assert!(
        drift(2.5, 8) > 0.15 && drift(2.5, 24).abs() < 0.5 * drift(2.5, 8) + 0.1,
        "{} {}",
        drift(2.5, 8),
        drift(2.5, 24)
    );
    assert!(drift(2.8, 8) > 2.0 && drift(2.8, 24) > 2.0);
    let found = scratch.json("stability water-droplet.toml --no-scan");
    assert!(
        (9.5..10.2).contains(&number(&found, "/period"))
            && (2.15..2.3).contains(&number(&found, "/integrators/verlet/resonances/4"))
    );
}

#[test]
fn each_order_of_decalanines_shadow_is_flatter() {
    let scratch = Scratch::new();
    let (summary, table) = (scratch.json("run decalanine.toml"), scratch.thermo("decalanine.out"));
    let spread = ["/energy", "/shadow/2", "/shadow/4", "/shadow/6", "/shadow/8"]
        .map(|of| number(&summary, &format!("{of}/fluctuation")));
    assert!(
        spread[1..].windows(2).all(|pair| pair[1] < 0.5 * pair[0]) && spread[2] < 0.5 * spread[0],
        "{spread:?}"
    );
    // The energy changes from row to row about as much as it ever does, and order 2 only slowly.
    let roughness = |name: &str, spread: f64| {
        let changes: Vec<f64> = table
            .column(name)
            .windows(2)
            .map(|pair| (pair[1] - pair[0]).powi(2))
            .filter(|x| x.is_finite())
            .collect();
        (changes.iter().sum::<f64>() / changes.len() as f64).sqrt() / spread
    };
    assert!(roughness("total", spread[0]) > 0.5 && roughness("shadow_2", spread[1]) < 0.1);
    let found = scratch.json("stability decalanine.toml --no-scan");
    assert!(
        found["mode"][0]["name"] == "HN" && found["mode"][0]["residue"].as_str().unwrap().contains(' '),
        "{found}"
    );
}

#[test]
fn the_shadow_of_a_water_box_is_a_hundred_times_quieter() {
    let summary = Scratch::new().json("run water-box.toml equilibrate.steps=2000 run.duration=1000");
    assert!(number(&summary, "/energy/fluctuation") > 100.0 * number(&summary, "/shadow/8/fluctuation"));
}

#[test]
fn the_planar_cluster_diverges_only_at_the_largest_step() {
    let scratch = Scratch::new();
    for (dt, status) in [(0.08, 3), (0.04, 0), (0.02, 0), (0.01, 0)] {
        scratch.assert(&format!("run planar-cluster.toml --overwrite run.dt={dt}")).code(status);
    }
}

#[test]
fn the_fpu_chain_passes_its_energy_along() {
    let scratch = Scratch::new();
    let energies = |line: &str| {
        scratch.assert(&format!("run fpu.toml --overwrite {line}")).success();
        let table = scratch.thermo("fpu.out");
        let [first, second, third] = [1, 2, 3].map(|j| table.column(&format!("oscillatory_{j}")).to_vec());
        (largest((0..first.len()).map(|row| first[row] + second[row] + third[row] - 1.0)), first, third)
    };
    let (deviation, first, third) =
        energies("run.dt=0.001 run.integrator=blanes-moan4 output.thermo_every=20");
    assert!(
        deviation < 0.07 && largest(third) > 0.9 && first.iter().any(|&energy| energy < 0.05),
        "{deviation}"
    );

    // At hω = 2π the unfiltered method resonates, and the filtered one does not.
    let omega = 1.0005 * TAU / 0.02;
    let resonant = |name: &str| {
        energies(&format!(
            "model.omega=[{omega},{omega},{omega}] model.q=[{},0,0,1,0,0] run.integrator={name}",
            1.0 / omega
        ))
        .0
    };
    assert!(resonant("deuflhard") > 10.0 * resonant("garcia-archilla"));
}

#[test]
fn resonant_frequencies_exchange_energy_unless_the_method_detunes_them() {
    let scratch = Scratch::new();
    let ranges = |name: &str| {
        scratch
            .assert(&format!(
                "run resonant.toml --overwrite run.integrator={name} shadow.orders=[] output.thermo_every=1"
            ))
            .success();
        let table = scratch.thermo("resonant.out");
        let averaged = |j: u32| -> Vec<f64> {
            table
                .column(&format!("oscillatory_{j}"))
                .chunks_exact(1400)
                .map(|rows| rows.iter().sum::<f64>() / 1400.0)
                .collect()
        };
        let range = |columns: &[u32]| {
            let columns: Vec<Vec<f64>> = columns.iter().map(|&j| averaged(j)).collect();
            let sums = (0..columns[0].len()).map(|row| columns.iter().map(|column| column[row]).sum::<f64>());
            sums.clone().fold(f64::MIN, f64::max) - sums.fold(f64::MAX, f64::min)
        };
        (range(&[5]), range(&[2, 3, 5]))
    };
    let (exchanged, sum) = ranges("deuflhard");
    assert!((exchanged - 0.14).abs() < 0.005 && sum < 0.001, "{exchanged} {sum}");
    assert!(ranges("verlet").0 < 0.001, "{:?}", ranges("verlet"));
}
