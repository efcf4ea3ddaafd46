//! One molecule in each format of topology, against its energy worked out by formula.

use std::path::Path;

use shadowmd_driver::*;
use tempfile::TempDir;

use crate::support::*;

pub(crate) const FILES: [(&str, &str); 6] = [
    ("a.top", include_str!("samples/butane.top")),
    ("a.prmtop", include_str!("samples/butane.prmtop")),
    ("a.psf", include_str!("samples/butane.psf")),
    ("a.xml", include_str!("samples/butane.xml")),
    ("a.prm", include_str!("samples/butane.prm")),
    ("a.crd", include_str!("samples/butane.crd")),
];
const KILOJOULE: f64 = 1.0 / 4.184;
const FLAT_BOTTOM: &str = r#"<Forces><Force type="CustomBondForce" energy="step(r-9)*(r-9)^2"><Bonds><Bond p1="0" p2="3"/></Bonds></Force>"#;
const RUN: &str = "units = 'real'\nrun = { dt = 1, steps = 200 }\noutput.thermo_every = 10";

/// The files in a folder, with one of them edited.
pub(crate) struct Butane(TempDir, &'static str);

impl Butane {
    pub(crate) fn edited(edited: &'static str, edit: impl Fn(&str) -> String) -> Self {
        let folder = tempfile::tempdir().unwrap();
        for (name, text) in FILES {
            std::fs::write(folder.path().join(name), if name == edited { edit(text) } else { text.into() })
                .unwrap();
        }
        Self(folder, if matches!(edited, "a.prm" | "a.crd") { "a.psf" } else { edited })
    }

    #[track_caller]
    fn with(edited: &'static str, old: &str, new: &str) -> Self {
        assert!(FILES.iter().any(|(name, text)| *name == edited && text.contains(old)), "{old}");
        Self::edited(edited, |text| text.replacen(old, new, 1))
    }

    pub(crate) fn overrides(&self, more: &str) -> String {
        let (folder, topology) = (self.0.path().display(), self.1);
        let parameters =
            if topology == "a.psf" { format!("system.parameters={folder}/a.prm") } else { String::new() };
        format!("system.file={folder}/a.crd; system.topology={folder}/{topology}; {parameters}; {more}")
    }

    pub(crate) fn build(&self, more: &str) -> Result<Simulation, Error> {
        Simulation::new(try_input(RUN, &self.overrides(more))?, &Options::default(), &())
    }

    fn energy(&self, more: &str) -> EnergyTerms {
        self.build(more).unwrap().evaluate().unwrap().energy
    }
}

fn ends_apart() -> f64 {
    (2.0 * 1.5f64.powi(2) + 1.6f64.powi(2)).sqrt()
}

#[test]
fn each_format_gives_the_energy_of_the_formulas() {
    let expected = [
        0.5 * 200_000.0 * 0.01f64.powi(2) * KILOJOULE,
        0.0,
        (2.0 + 3.0 * (1.0 + 150f64.to_radians().cos())) * KILOJOULE,
        0.5 * lennard_jones(3.8, 0.8 * KILOJOULE, ends_apart()),
        0.8 * -0.25 * 332.063_713_3 / ends_apart(),
    ];
    for (name, _) in &FILES[..4] {
        let found = Butane::with(name, "", "").energy("");
        assert_all_near(
            &[found.bonds, found.angles, found.torsions, found.lennard_jones, found.coulomb],
            &expected,
            1e-6,
        );
    }
}

#[test]
fn gromacs_macros_rules_and_functions() {
    let top = |old: &str, new: &str| Butane::with("a.top", old, new).energy("");
    assert_near(Butane::with("a.top", "", "").energy("system.define=WEAK").bonds, 0.05 * KILOJOULE, 1e-12);
    let nested = Butane::with("a.top", "0.15 1000", "0.15 K").energy("system.define=['WEAK', 'K=2000']");
    assert_near(nested.bonds, 0.1 * KILOJOULE, 1e-12);
    // With the exact types gone, the wildcards hold.
    assert_near(top("CT CT CT CT 9 0 2 1\nCT CT CT CT 9 30 3 2", "").torsions, 50.0 * KILOJOULE, 1e-12);
    assert_near(top("1 2 3 4 9", "1 2 3 4 3 7 1 2 3 4 5").torsions, 7.0 * KILOJOULE, 1e-12);
    assert_near(top("1 2 3 4 9", "1 2 3 4 5 2 4 6 8").torsions, (1.0 + 4.0 + 3.0) * KILOJOULE, 1e-12);
    assert_near(
        top("1 2 3 4 9", "1 2 3 4 2 30 8").torsions,
        4.0 * 60f64.to_radians().powi(2) * KILOJOULE,
        1e-12,
    );
    assert_near(
        top("#else\n2 3 1", "#else\n2 3 3 0.15 400 20").bonds,
        400.0 * (-0.2f64).exp_m1().powi(2) * KILOJOULE,
        1e-12,
    );
    assert_near(top("#else\n2 3 1", "#else\n2 3 1\n2 3 6 0.15 200000").bonds, 20.0 * KILOJOULE, 1e-12);

    let r = ends_apart() / 10.0;
    let as_coefficients = 0.5 * (0.8 / r.powi(12) - 0.38 / r.powi(6)) * KILOJOULE;
    assert_near(top("1 2 yes", "1 1 yes").lennard_jones, as_coefficients, 1e-10);
    for (rule, sigma) in [("1 2 yes", 3.9), ("1 3 yes", 15.2f64.sqrt())] {
        let unlike =
            Butane::edited("a.top", |text| text.replace("1 2 yes", rule).replace("4 C3 1", "4 C2 1"));
        assert_near(
            unlike.energy("").lennard_jones,
            0.5 * lennard_jones(sigma, 0.32f64.sqrt() * KILOJOULE, 10.0 * r),
            1e-10,
        );
    }
    let listed = top("[ bondtypes ]", "[ pairtypes ]\nC3 C3 1 0.3 4.184\n[ bondtypes ]");
    assert_near(listed.lennard_jones, lennard_jones(3.0, 1.0, 10.0 * r), 1e-12);
}

#[test]
fn what_is_not_computed_is_refused_by_name_and_line() {
    let cases = [
        ("a.top", "1 2 3 4 9", "1 2 3 4 8 0 1", "a.top:36: the topology has dihedrals of function 8"),
        ("a.top", "1 2 yes", "2 2 yes", "a.top:4: the topology has Buckingham"),
        ("a.top", "[ pairs ]", "[ polarization ]", "a.top:31: the topology has [ polarization ]"),
        ("a.top", "#define SOFT", "#include \"a.top\"\n#define SOFT", "includes itself"),
        ("a.top", "#define SOFT", "#include \"none.itp\"\n#define SOFT", "a.top:2: cannot find none.itp"),
        (
            "a.top",
            "butane 1",
            "butane 9000000000000000",
            "a.top:44: the topology has 36000000000000000 atoms",
        ),
        ("a.top", "CT CT 1 0.15", "CT CX 1 0.15", "a.top:23: [ bondtypes ] has no CT CT"),
        ("a.prmtop", "%FLAG SCEE_SCALE_FACTOR", "%FLAG LENNARD_JONES_CCOEF", "12-6-4"),
        (
            "a.top",
            "[ moleculetype ]",
            "CT CT CT CT 1 0 1 1\n[ moleculetype ]",
            "a.top:14: these types already have",
        ),
        (
            "a.xml",
            "2*(1+cos(theta)) + k*(1+cos(2*theta-0.523598775598))",
            "k*(theta-0.01)^2",
            "CustomTorsionForce",
        ),
        ("a.xml", "<Forces>", FLAT_BOTTOM, "a.xml:5: the topology has a CustomBondForce"),
        ("a.prmtop", "%FLAG MASS", "%FLAG OTHER", "MASS is missing"),
        ("a.psf", "PSF", "PSF DRUDE", "a.psf:1: the topology has Drude"),
        ("a.psf", "3 !NBOND", "3000000000 !NBOND", "a.psf:12: this section must have 3000000000"),
        (
            "a.prm",
            "C3 C2 C2 4",
            "C3 C3 C2 4",
            "a.psf:16: the files of `system.parameters` have no angle C3 C2 C2",
        ),
        ("a.prm", "cdiel", "rdiel", "dielectric"),
        ("a.xml", "HarmonicAngleForce", "GBSAOBCForce", "a.xml:9: the topology has a GBSAOBCForce"),
        ("a.xml", "2*(1+cos(theta))", "exp(theta)", "a.xml:12: the topology has a CustomTorsionForce"),
    ];
    for (name, old, new, expected) in cases {
        assert_refused(Butane::with(name, old, new).build(""), expected);
    }
    let whole = Butane::with("a.top", "", "");
    assert_refused(whole.build("units=reduced"), "needs units = \"real\"");
    assert_refused(whole.build("forcefield.bonded_scale.coulomb=[0,0,1]"), "says itself");
}

#[test]
fn an_atom_that_has_lent_its_mass_keeps_its_element() {
    for (name, mass, element) in
        [("C1", 3.035, "C"), ("NE", 11.991, "N"), ("HA", 4.0, "H"), ("SOD", 22.99, "Na"), ("CL", 35.45, "Cl")]
    {
        let edited =
            Butane::with("a.psf", "C1   C3     0.500000       15.0000", &format!("{name} C3 0.5 {mass:.4}"));
        assert_eq!(edited.build("").unwrap().elements().unwrap()[0], element);
    }
}

#[test]
fn a_restraint_holds_each_copy_where_it_starts_and_takes_up_momentum() {
    let periodic =
        "system.define=POSRES; system.cell=[20,20,20]; system.replicate=[1,2,2]; forcefield.cutoff=8";
    let mut simulation =
        Butane::with("a.top", "", "").build(&format!("{periodic}; system.temperature=300")).unwrap();
    let start = simulation.evaluate().unwrap();
    assert!(start.energy.restraints < 1e-20);
    // Only the momenta along x and y are conserved.
    assert_near(start.energy.kinetic, 0.5 * 46.0 * 0.001_987_204_258_6 * 300.0, 1e-9);
    simulation
        .set_positions(&Vec::from_iter(simulation.positions().unwrap().iter().map(|x| x + 0.5)))
        .unwrap();
    assert_near(simulation.evaluate().unwrap().energy.restraints, 4.0 * 0.5 * 0.25, 1e-12);
}

#[test]
fn a_liquid_has_the_same_bits_on_threads_and_across_a_resume_and_a_changed_topology_is_refused() {
    let butane = Butane::with("a.top", "", "");
    let liquid = "system.cell=[7,7,7]; system.replicate=[9,9,9]; system.temperature=300; forcefield.cutoff=7; \
                  run.temperature=300; run.pressure=1; run.integrator=respa";
    let run = |folder: &Path, threads: usize, steps: u32| {
        let overrides = butane.overrides(&format!("{liquid}; run.steps={steps}"));
        with_threads(threads, || run_in(folder, RUN, &overrides, Existing::Resume))
    };
    let [whole, split] = ["whole", "split"].map(|name| butane.0.path().join(name));
    [(&whole, 1, 60), (&split, 2, 33), (&split, 3, 60)]
        .into_iter()
        .for_each(|(to, threads, steps)| drop(run(to, threads, steps).unwrap()));
    let [a, b] = [&whole, &split].map(|folder| std::fs::read_to_string(folder.join("final.xyz")).unwrap());
    assert!(a == b && a.contains(" C4 BUT 1"));
    std::fs::write(butane.0.path().join("a.top"), FILES[0].1.replace("90 400", "90 500")).unwrap();
    assert_refused(run(&split, 1, 70), "topology");
}

#[test]
fn bonds_of_each_kind_from_the_input() {
    let pair = "units = 'reduced'\nforcefield = { species.A = { mass = 1, epsilon = 0 }, bonded_scale = {} }";
    let build = |bond: &str| {
        with_file(
            pair,
            &format!("forcefield.bonds=[{{ atoms = [[1, 2]], {bond} }}]"),
            "a.xyz",
            "2\n\nA 0 0 0\nA 0 1.2 0",
            &(),
        )
    };
    let cases = [
        ("kind = 'fene', k = 30, length = 1.5", -33.75 * 0.36f64.ln()),
        ("kind = 'morse', depth = 5, alpha = 2, length = 1", 5.0 * (-0.4f64).exp_m1().powi(2)),
        ("kind = 'quartic', depth = 5, alpha = 2, length = 1", 5.0 * (0.16 - 0.064 + 7.0 / 12.0 * 0.0256)),
    ];
    for (bond, expected) in cases {
        assert_near(build(bond).unwrap().evaluate().unwrap().energy.bonds, expected, 1e-13);
    }
    assert_refused(build("kind = 'fene', k = 30, length = 1.1"), "FENE bond breaks at 1.1");
    assert_refused(build("kind = 'morse', depth = 5, length = 1"), "needs `alpha`");
    assert_refused(build("k = 1, depth = 5, length = 1"), "is not used by a harmonic bond");
}
