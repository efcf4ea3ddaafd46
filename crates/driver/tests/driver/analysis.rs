//! Analysis where the answers are known.

use shadowmd_driver::*;

use crate::support::*;

fn analysed(text: &str, overrides: &str) -> Analysis {
    let folder = tempfile::tempdir().unwrap();
    run_in(folder.path(), text, overrides, Existing::Refuse).unwrap();
    let analysis = analyze(folder.path(), &AnalysisOptions::default(), &()).unwrap();
    assert_eq!(Table::read(folder.path().join("msd.csv")).unwrap().column("msd"), analysis.msd.all);
    analysis
}

#[test]
fn a_crystal_has_its_shells() {
    let rdf = analysed(FLUID, "run.steps=0").rdf;
    let nearest = (4.0f64 / 0.8442).cbrt() / 2f64.sqrt();
    let within = |r: f64| rdf.pairs["Ar-Ar"].coordination[rdf.r.partition_point(|&centre| centre < r)];
    assert_eq!([0.9, 1.2, 1.6, 1.9].map(|shells| within(shells * nearest).round()), [0.0, 12.0, 18.0, 42.0]);
}

#[test]
fn a_langevin_gas_has_no_structure_and_einsteins_diffusion_in_every_format() {
    let gas = "forcefield.species.Ar.epsilon=0; forcefield.species.B.mass=4; system.lattice.species=['Ar', 'B']; \
               run={ dt = 0.01, steps = 20000, temperature = 2, damping = 0.1 }; output.trajectory_every=40; \
               equilibrate={ dt = 0.01, steps = 500, temperature = 2 }";
    let text = analysed(FLUID, gas);
    text.rdf.pairs.values().for_each(|pair| assert_near(mean(&pair.g[100..]), 1.0, 0.01));
    // D = kT·damping/m.
    let diffusion = text.diffusion.unwrap();
    assert_near(diffusion.species["Ar"], 0.2, 0.08);
    assert_near(diffusion.species["B"], 0.05, 0.08);
    assert!((diffusion.constant.mean - 0.125).abs() < 3.0 * diffusion.constant.error.unwrap());
    let binary = analysed(FLUID, &format!("{gas}; output.format=dcd; output.wrap=true"));
    assert_near(binary.diffusion.unwrap().constant.mean, diffusion.constant.mean, 1e-5);
    let packed = analysed(FLUID, &format!("{gas}; output.format=xtc"));
    assert_near(packed.diffusion.unwrap().constant.mean, diffusion.constant.mean, 1e-3);
}

#[test]
fn bonds_and_angles_at_rest() {
    let found = analysed(&WATER.replace("minimize.steps = 30", ""), "run.steps=0; output.wrap=true");
    assert_eq!((found.bonds["O-H"].count, found.angles["H-O-H"].count), (64, 32));
    assert_near(found.bonds["O-H"].estimate.mean, 1.012, 1e-6);
    assert_near(found.angles["H-O-H"].estimate.mean, 113.24, 1e-6);
}

#[test]
fn a_report_of_a_million_rows_is_small() {
    let folder = tempfile::tempdir().unwrap();
    let model = "model = { kind = 'kepler', q = [10, 0], p = [0, 0.1] }\nrun = { dt = 0.1, steps = 1e6 }\noutput.thermo_every = 1";
    run_in(folder.path(), model, "shadow.orders=[4]", Existing::Refuse).unwrap();
    let page = std::fs::read_to_string(folder.path().join("report.html")).unwrap();
    assert!(
        page.len() < 300_000 && page.contains("Orbit") && page.contains("Phase portrait"),
        "{}",
        page.len()
    );
}

#[test]
fn a_short_run_of_water_has_no_diffusion_constant_and_no_bonds_in_its_structure() {
    let found = analysed(WATER, "run.steps=4000; output.trajectory_every=40");
    assert!(found.diffusion.is_none() && found.warnings[0].contains("not diffusive"), "{:?}", found.warnings);
    let (bonded, pair) = (found.rdf.r.partition_point(|&r| r < 1.25), &found.rdf.pairs["O-H"]);
    assert_near(pair.coordination[bonded], 2.0, 1e-12);
    assert!(
        pair.intermolecular[..bonded].iter().all(|&g| g == 0.0)
            && pair.intermolecular[bonded..] == pair.g[bonded..]
    );
    // Hydrogen rattles about its molecule's centre.
    assert!(found.msd.molecules["O H×2"][0] < 0.5 * found.msd.species["H"][0]);
}

#[test]
fn a_crystal_and_a_gas_in_free_flight_do_not_diffuse() {
    for settings in ["system.temperature=0.3", "forcefield.species.Ar.epsilon=0"] {
        assert!(
            analysed(FLUID, &format!("{settings}; run.steps=4000; output.trajectory_every=10"))
                .diffusion
                .is_none()
        );
    }
}
