//! `analyze` on a trajectory by itself.

use std::f64::consts::PI;
use std::fs;
use std::path::Path;

use shadowmd_driver::*;
use shadowmd_integrator::{Random, Stream};

use crate::support::*;

fn analysed(path: &Path, options: serde_json::Value) -> Result<Analysis, Error> {
    let mut options: AnalysisOptions = serde_json::from_value(options).unwrap();
    options.output = Some(path.with_extension("analysis"));
    analyze(path, &options, &())
}

/// A dump of 20 atoms in a cube of side 10, wrapped into it. Each rattles in a cage that diffuses with D = 0.005 and
/// has a memory of two frames.
fn caged_walk(seed: u64, steps: impl Iterator<Item = u64>) -> String {
    let mut random = Random::new(seed, Stream::Seeds, 0, 0);
    let (mut cages, mut offsets) =
        ([0.0; 60].map(|_| 10.0 * random.uniform()), [0.0; 60].map(|_| 0.1 * random.normal()));
    let frame = |step: u64| {
        cages.iter_mut().for_each(|x| *x += 0.1 * random.normal());
        offsets.iter_mut().for_each(|x| *x = 0.6 * *x + 0.08 * random.normal());
        let row = |atom: usize| {
            [0, 1, 2]
                .map(|d| format!(" {:.4}", (cages[3 * atom + d] + offsets[3 * atom + d]).rem_euclid(10.0)))
                .concat()
        };
        let rows: String = (0..20).map(|atom| format!("{} 1{}\n", atom + 1, row(atom))).collect();
        format!(
            "ITEM: TIMESTEP\n{step}\nITEM: NUMBER OF ATOMS\n20\nITEM: BOX BOUNDS pp pp pp\n0 10\n0 10\n0 10\nITEM: ATOMS id type x y z\n{rows}"
        )
    };
    steps.map(frame).collect()
}

#[test]
fn two_errors_cover_the_diffusion_constant_of_a_caged_walk() {
    let folder = tempfile::tempdir().unwrap();
    let (path, options) = (
        folder.path().join("walk.dump"),
        serde_json::json!({ "units": "reduced", "frame_time": 1, "range": 0.1, "bins": 1 }),
    );
    let trial = |seed| {
        fs::write(&path, caged_walk(seed, 0..800)).unwrap();
        Some(analysed(&path, options.clone()).unwrap().diffusion?.constant)
    };
    let found: Vec<Estimate> = (0..100).filter_map(trial).collect();
    // The centre of mass takes one atom's share of the motion.
    let covered =
        found.iter().filter(|found| (found.mean - 0.005 * 0.95).abs() < 2.0 * found.error.unwrap()).count();
    assert!(found.len() >= 80 && covered as f64 >= 0.85 * found.len() as f64, "{covered} of {}", found.len());
    assert!(mean(&Vec::from_iter(found.iter().map(|found| found.error.unwrap()))) < 0.2 * 0.005);
}

#[test]
fn the_size_correction_of_a_cube_is_yeh_and_hummers() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("walk.dump");
    fs::write(&path, caged_walk(1, 0..2000)).unwrap();
    let options =
        serde_json::json!({ "units": "real", "frame_time": 1, "viscosity": 0.8, "temperature": 300 });
    let found = analysed(&path, options).unwrap().diffusion.unwrap();
    // In SI units, and then in Å²/fs.
    let expected = 2.837_297 * 1.380_649e-23 * 300.0 / (6.0 * PI * 0.8e-3 * 1e-9) * 1e5;
    assert_near(found.size_correction.unwrap().mean, expected, 1e-6);
    assert_near(found.corrected.unwrap().mean, found.constant.mean + expected, 1e-6);
}

#[test]
fn what_would_make_diffusion_wrong_is_said() {
    let folder = tempfile::tempdir().unwrap();
    let (path, timed) =
        (folder.path().join("walk.dump"), serde_json::json!({ "units": "reduced", "frame_time": 1 }));
    let whole = caged_walk(1, 0..300);
    let cases = [
        (whole.clone(), serde_json::json!({ "units": "reduced" }), "give `--frame-time`"),
        (caged_walk(1, (0..200).chain(199..300)), timed.clone(), "not evenly spaced in time, from frame 201"),
        (
            (0..300).map(|step| caged_walk(step, step..step + 1)).collect(),
            timed.clone(),
            "cannot be followed",
        ),
        (whole[..whole.len() - 100].into(), timed, "ends within a frame"),
    ];
    for (text, options, words) in cases {
        fs::write(&path, text).unwrap();
        let found = analysed(&path, options).unwrap();
        assert!(found.warnings[0].contains(words), "{:?}", found.warnings);
    }
    assert_refused(analysed(&path, serde_json::json!({})), "`--units`");
    fs::write(path.with_extension("analysis").join("thermo.csv"), "mine").unwrap();
    assert_refused(analysed(&path, serde_json::json!({ "units": "real" })), "no earlier analysis");
}

#[test]
fn each_format_by_itself_gives_what_its_folder_does() {
    for (format, tolerance) in [("xyz", 1e-5), ("dcd", 1e-5), ("xtc", 1e-2)] {
        let folder = tempfile::tempdir().unwrap();
        run_in(
            folder.path(),
            WATER,
            &format!("output.format={format}; output.trajectory_every=20; output.wrap=true"),
            Existing::Refuse,
        )
        .unwrap();
        let own = analyze(folder.path(), &AnalysisOptions::default(), &()).unwrap();
        let options = serde_json::json!({ "structure": folder.path().join("final.xyz"), "frame_time": (format == "xyz").then_some(10) });
        let alone = analysed(&folder.path().join(format!("trajectory.{format}")), options).unwrap();
        assert_all_near(&alone.msd.time, &own.msd.time, 1e-4);
        assert_all_near(&alone.msd.molecules["O H×2"], &own.msd.molecules["O H×2"], 1e-4);
        assert_eq!((alone.bonds["O-H"].count, alone.angles["H-O-H"].count), (64, 32));
        assert_near(alone.bonds["O-H"].estimate.mean, own.bonds["O-H"].estimate.mean, tolerance);
    }
}

#[test]
fn no_damage_to_a_binary_trajectory_causes_a_panic() {
    for format in ["dcd", "xtc"] {
        let folder = tempfile::tempdir().unwrap();
        run_in(
            folder.path(),
            WATER,
            &format!("output.format={format}; output.trajectory_every=1; run.steps=1"),
            Existing::Refuse,
        )
        .unwrap();
        let path = folder.path().join(format!("trajectory.{format}"));
        let (intact, mut refused) = (fs::read(&path).unwrap(), 0);
        for (place, change) in
            (0..intact.len().min(700)).flat_map(|place| [(place, 0x01), (place, 0x40), (place, 0xff)])
        {
            let mut damaged = intact.clone();
            damaged[place] ^= change;
            fs::write(&path, damaged).unwrap();
            // No frame is late enough, so nothing is written.
            let options =
                serde_json::json!({ "structure": folder.path().join("final.xyz"), "from_step": u64::MAX });
            refused += usize::from(
                !analysed(&path, options).unwrap_err().to_string().contains("no frame from step"),
            );
        }
        assert!(refused > 50, "{format}: {refused}");
    }
}

#[test]
fn an_xtc_file_holds_atoms_that_have_flown_far_apart() {
    let folder = tempfile::tempdir().unwrap();
    let gas = "forcefield.species.Ar.epsilon=0; system.lattice.kind=sc; system.periodic=[false, false, false]; run.dt=1e5; shadow.orders=[]";
    let [text, packed] = ["xyz", "xtc"].map(|format| {
        run_in(
            folder.path(),
            FLUID,
            &format!("{gas}; output.format={format}; output.trajectory_every=20"),
            Existing::Overwrite,
        )
        .unwrap();
        analyze(folder.path(), &AnalysisOptions::default(), &()).unwrap().msd.all
    });
    text.into_iter().zip(packed).for_each(|(text, packed)| assert_near(packed, text, 1e-4));
}

#[test]
fn the_numbers_in_an_xyz_file_from_lammps_are_types() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("melt.xyz");
    fs::write(&path, "2\nAtoms. Timestep: 0\n1 0 0 0\n2 1 1 1\n").unwrap();
    let found = analysed(&path, serde_json::json!({ "cell": [9, 9, 9] })).unwrap();
    assert!(found.rdf.pairs.contains_key("1-2"), "{:?}", found.rdf.pairs.keys());
}

#[test]
fn a_slab_gets_no_size_correction() {
    let folder = tempfile::tempdir().unwrap();
    let settings = "system.vacuum=12; system.temperature=1.7; run={ dt = 0.01, steps = 40000, temperature = 0.7, thermostat = 'csvr' }; \
                    shadow.orders=[]; output.trajectory_every=50";
    run(input(FLUID, settings), folder.path(), Existing::Refuse, &Options::default(), &()).unwrap();
    let options =
        serde_json::from_value(serde_json::json!({ "viscosity": 2, "from_step": 2000, "range": 1 })).unwrap();
    let found = analyze(folder.path(), &options, &()).unwrap();
    assert!(
        found.diffusion.unwrap().corrected.is_none() && found.warnings[0].contains("bulk fluid"),
        "{:?}",
        found.warnings
    );
}
