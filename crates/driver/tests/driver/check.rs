//! `check`, on potentials whose defects are known.

use rayon::prelude::*;
use shadowmd_driver::*;

use crate::planted::{Cluster, Flaw};
use crate::support::*;

fn checked(cluster: &Cluster, overrides: &[String]) -> Check {
    let (options, shared) = cluster.options();
    let found = check(cluster.input(overrides), &CheckOptions::default(), None, &options, &()).unwrap();
    assert!(found.calls <= 1000 && found.calls == shared.lock().unwrap().calls, "{}", found.calls);
    found
}

fn built_in(text: &str, overrides: &str) -> Check {
    check(input(text, overrides), &CheckOptions::default(), None, &Options::default(), &()).unwrap()
}

#[test]
fn planted_defects_are_named_and_clean_potentials_are_not_flagged() {
    const EACH: u64 = 40;
    let mut tally = [0; 2];
    for (index, (flaw, expected)) in (0..).zip(Flaw::ALL) {
        let wrong = |member: u64| {
            // The sizes are spread evenly over three decades.
            let cluster = Cluster::new(
                index * EACH + member,
                flaw,
                1e-3 * 1e3f64.powf(member as f64 / (EACH - 1) as f64),
            );
            let found = checked(&cluster, &[]);
            (found.finding != expected).then(|| format!("{flaw:?} {member}: {:?}", found.defects_in_words()))
        };
        let wrong: Vec<String> = (0..EACH).into_par_iter().filter_map(wrong).collect();
        if expected == Finding::Smooth {
            assert!(wrong.is_empty(), "{wrong:#?}");
        } else {
            assert!(wrong.len() as u64 <= EACH / 10, "{wrong:#?}");
            tally = [tally[0] + wrong.len() as u64, tally[1] + EACH];
        }
    }
    assert!(20 * tally[0] <= tally[1], "{tally:?}");
}

#[test]
fn a_defect_has_its_planted_size_and_place() {
    let largest = |seed: u64, flaw: Flaw| {
        let cluster = Cluster::new(seed, flaw, 0.01);
        (checked(&cluster, &[]).defects.remove(0), cluster.at)
    };
    for seed in 1..=4 {
        let (jump, at) = largest(seed, Flaw::ForceJump);
        // Two jumps of one atom that fall together are one place, with no pair.

        let of_pairs: Vec<_> = jump.places.iter().filter(|place| place.distance.is_some()).collect();
        assert!(jump.quantity == "force" && 2 * of_pairs.len() >= jump.places.len(), "{jump:?}");
        for place in of_pairs {
            assert_near(place.size, 0.01, 0.02);
            assert_near(place.distance.unwrap(), at, 1e-3);
        }
        let (kink, at) = largest(seed, Flaw::Kink);
        assert_near(kink.places.iter().find_map(|place| place.distance).unwrap(), at, 1e-3);
        let (jump, _) = largest(seed, Flaw::EnergyJump);
        assert_near(jump.size, 0.001, 0.02);
        assert!(jump.quantity == "energy" && jump.places.iter().any(|place| place.atoms.len() == 1));
        // Three components, each uniform over a width of 0.01.
        assert_near(largest(seed, Flaw::Random).0.size, 0.01 * (3.0f64 / 12.0).sqrt(), 0.25);
        assert_near(largest(seed, Flaw::Rounded).0.size, 0.01 * (3.0f64 / 12.0).sqrt(), 0.25);
        let (other, _) = largest(seed, Flaw::OtherEnergy);
        assert_near(other.share, 0.001, 0.05);
        assert!(
            other.evidence.contains("no work around")
                && !largest(seed, Flaw::Curl).0.evidence.contains("no work around")
        );
    }
}

/// The mean rise of the energy in unit time, with its error, over runs from equilibrium that each gain about `gain`.
fn long_run_drift(cluster: &Cluster, found: &Check, gain: f64) -> (f64, f64) {
    const RUNS: u64 = 24;
    let (dt, temperature) = (found.drift.dt, found.temperature);
    let steps = ((gain / (found.drift.rate.abs() * dt)) as u64).clamp(500, 20_000);
    let rate = |run: u64| {
        let overrides = [
            format!("seed={run}"),
            format!("equilibrate={{dt={dt}, steps=2000, temperature={temperature}}}"),
            format!("run={{dt={dt}, steps={steps}}}"),
            format!("output.thermo_every={}", steps / 100),
        ];
        let rows =
            finish(Simulation::new(cluster.input(&overrides), &cluster.options().0, &()).unwrap()).thermo();
        let shadow: Vec<f64> =
            rows.column("shadow_16").iter().copied().filter(|value| value.is_finite()).collect();
        (shadow[shadow.len() - 1] - shadow[0]) / ((shadow.len() - 1) as f64 * (steps / 100) as f64 * dt)
    };
    let rates: Vec<f64> = (0..RUNS).into_par_iter().map(rate).collect();
    let variance = mean(&Vec::from_iter(rates.iter().map(|rate| (rate - mean(&rates)).powi(2))));
    (mean(&rates), (variance / (RUNS - 1) as f64).sqrt())
}

#[test]
fn the_expected_drift_is_that_of_long_runs() {
    let flaws = [
        (Flaw::Kink, 6.0),
        (Flaw::ForceJump, 2.0),
        (Flaw::Random, 1.0),
        (Flaw::Rounded, 1.0),
        (Flaw::Curl, 0.1),
        (Flaw::Lag, 0.03),
    ];
    let mut ratios = Vec::new();
    for (flaw, size) in flaws {
        for seed in 1..=3 {
            let cluster = Cluster::new(seed, flaw, size);
            let found = checked(&cluster, &[]);
            let (rate, error) =
                long_run_drift(&cluster, &found, 0.15 * found.atoms as f64 * cluster.temperature);
            ratios.extend((rate.abs() > 3.0 * error).then_some((flaw, seed, found.drift.rate / rate)));
        }
    }
    let is_measurable = |flaw: Flaw| ratios.iter().any(|ratio| ratio.0 == flaw);
    assert!(flaws.iter().all(|&(flaw, _)| is_measurable(flaw)), "{ratios:?}");
    assert!(ratios.iter().all(|ratio| (1.0 / 3.0..3.0).contains(&ratio.2)), "{ratios:?}");
}

#[test]
fn each_smoothing_of_the_cutoff_is_named() {
    let smoothed = |smoothing: &str| built_in(FLUID, &format!("forcefield.smoothing={smoothing}"));
    let of = |found: &Check, quantity: &str| found.defects.iter().find(|it| it.quantity == quantity).cloned();
    let (truncated, shifted) = (smoothed("truncate"), smoothed("shift"));
    assert_eq!([truncated.finding, shifted.finding], [Finding::Jumps; 2]);
    assert_near(of(&truncated, "energy").unwrap().size, -lennard_jones(1.0, 1.0, 2.5), 0.02);
    let jump = of(&shifted, "force").unwrap();
    assert_near(jump.size, 24.0 * (2.5f64.powi(-7) - 2.0 * 2.5f64.powi(-13)), 0.02);
    assert_near(jump.places.iter().find_map(|place| place.distance).unwrap(), 2.5, 1e-3);
    assert!(of(&shifted, "energy").is_none());

    assert_eq!(smoothed("force-shift").finding, Finding::Kinks);
    assert_eq!([smoothed("switch").finding, smoothed("taper").finding], [Finding::Smooth; 2]);
    assert_eq!(built_in(FLUID, "forcefield.precision=mixed").finding, Finding::Noisy);
}

#[test]
fn a_jump_in_the_forces_curvature_is_never_taken_for_a_kink() {
    (1..=12).into_par_iter().for_each(|seed| {
        let found = built_in(FLUID, &format!("forcefield.smoothing=switch;seed={seed}"));
        assert_eq!(found.finding, Finding::Smooth, "{seed}");
    });
}

#[test]
fn water_is_smooth_and_keeps_its_energy_at_the_safe_step() {
    for model in ["spc/fw", "spc/e", "q-tip4p/f"] {
        let found = built_in(WATER, &format!("forcefield.water={model}"));
        let dt = found.safe_dt.unwrap();
        assert!(found.finding == Finding::Smooth && found.drift.rate.is_sign_positive(), "{found:?}");
        // The usual steps are 0.5 fs for flexible water and 2 fs for rigid.
        assert!(dt >= if model == "spc/e" { 2.0 } else { 0.5 }, "{model}: {dt}");
        let long = summary(WATER, &format!("forcefield.water={model};run={{dt={dt}, steps=1500}}"));
        assert_eq!(long.verdict, Some(Verdict::Conserved), "{model}: {dt}");
    }
}

#[test]
fn a_scan_keeps_to_its_budget_of_calls() {
    let cluster = Cluster::new(1, Flaw::None, 0.0);
    let (options, shared) = cluster.options();
    let mut wanted = ScanOptions::default();
    wanted.calls = Some(3000);
    let scan = stability(cluster.input(&[]), &wanted, None, &options, &()).unwrap();
    assert!(scan.recommendation.is_some());
    assert!((1000..=3000).contains(&shared.lock().unwrap().calls), "{}", shared.lock().unwrap().calls);
}
