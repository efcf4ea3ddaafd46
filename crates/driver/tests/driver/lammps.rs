//! What LAMMPS's data files and dumps mean. `python/tests/test_lammps.py` compares with LAMMPS itself.

use shadowmd_driver::Inspection;

use crate::support::*;

const CUT: &str = "units = 'reduced'\nforcefield = { cutoff = 2.5, smoothing = 'truncate' }";
const BOX: &str = "0 10 xlo xhi\n0 10 ylo yhi\n0 10 zlo zhi";

/// Two atoms of two types, 0.9 apart, with charges of ±`charge`.
fn pair(coefficients: &str, charge: f64) -> String {
    format!(
        "\n2 atoms\n2 atom types\n{BOX}\nMasses\n1 1\n2 1\n{coefficients}\nAtoms # charge\n1 1 {charge} 1 1 1\n2 2 -{charge} 1.9 1 1\n"
    )
}

/// Four charged beads on a square of this `side`, bonded along three sides.
fn chain(side: f64) -> String {
    let (far, counts) = (1.0 + side, "4 atoms\n3 bonds\n1 atom types\n1 bond types");
    format!(
        "\n{counts}\n{BOX}\nMasses\n1 1\nPair Coeffs # lj/cut/coul/cut\n1 1 1\nBond Coeffs # harmonic\n1 100 {side}\n\
         Atoms # full\n1 1 1 1 1 1 1\n2 1 1 1 {far} 1 1\n3 1 1 -1 {far} {far} 1\n4 1 1 -1 1 {far} 1\nBonds\n1 1 1 2\n2 1 2 3\n3 1 3 4\n"
    )
}

#[test]
fn explicit_cross_terms_outlast_a_change_of_one_species() {
    let (file, expected) = (
        pair("PairIJ Coeffs # lj/cut\n1 1 1 1\n1 2 1.5 0.8\n2 2 0.5 0.88", 0.0),
        lennard_jones(0.8, 1.5, 0.9),
    );
    let mut restated = open(CUT, "forcefield.species.1.epsilon=1", "a.data", &file).quietly();
    let mut changed =
        open(CUT, "forcefield.species.1.epsilon=2", "a.data", &file).warns(&["1-2", "forcefield.pairs"]);
    [restated.energy(), changed.energy()]
        .iter()
        .for_each(|energy| assert_near(energy.potential, expected, 1e-12));
    let settled = "forcefield.species.1.epsilon=2; forcefield.pairs=[{ species = ['2', '1'], sigma = 0.7, epsilon = 1 }]";
    assert_near(
        open(CUT, settled, "a.data", &file).quietly().energy().potential,
        lennard_jones(0.7, 1.0, 0.9),
        1e-12,
    );
}

#[test]
fn a_style_says_how_charges_interact() {
    let with_style = |style: &str| pair(&format!("Pair Coeffs # {style}\n1 1 0.8\n2 1 0.8"), 1.0);
    for style in ["lj/cut/coul/cut", "lj/cut/coul/cut/omp"] {
        assert_near(open(CUT, "", "a.data", with_style(style)).quietly().energy().coulomb, -1.0 / 0.9, 1e-12);
    }
    for style in ["lj/cut/coul/long", "lj/cut/coul/msm", "lj/cut/coul/long/kk/device"] {
        assert!(
            open(CUT, "", "a.data", with_style(style))
                .quietly()
                .simulation
                .evaluate()
                .unwrap()
                .ewald
                .is_some()
        );
    }
    open(CUT, "", "a.data", with_style("lj/cut")).warns(&["no Coulomb term", "forcefield.coulomb"]);
    assert_eq!(
        open(CUT, "forcefield.coulomb=none", "a.data", with_style("lj/cut")).quietly().energy().coulomb,
        0.0
    );
    assert_refused(with_file(CUT, "", "a.data", with_style("lj/cut/coul/debye"), &()), "lj/cut/coul/debye");
    let replaced =
        "forcefield.species={ 1 = { sigma = 0.8, epsilon = 1 }, 2 = { sigma = 0.8, epsilon = 1 } }";
    open(CUT, replaced, "a.data", with_style("lj/cut/coul/debye"))
        .warns(&["lj/cut/coul/debye", "forcefield.coulomb"]);
    open(CUT, "", "a.data", pair("Pair Coeffs # lj/cut/coul/cut\n1 1 0.8 2.5 4\n2 1 0.8", 1.0))
        .warns(&["own cutoff of 4"]);
}

#[test]
fn charmms_pairs_mix_arithmetically_with_or_without_a_hint() {
    for hint in ["", "# lj", "# lj/charmm/coul/long", "# lj/charmmfsw/coul/charmmfsh"] {
        let file = pair(&format!("Pair Coeffs {hint}\n1 0.2 0.6 0.1 0.5\n2 0.8 1.0 0.8 1.0"), 0.0);
        let mut opened = open(CUT, "", "a.data", &file).warns(&["CHARMM", "forcefield.switch_from"]);
        assert_near(opened.energy().potential, lennard_jones(0.8, 0.4, 0.9), 1e-12);
        open(CUT, "forcefield.smoothing=switch; forcefield.switch_from=2", "a.data", file)
            .quietly()
            .notes("CHARMM");
    }
}

#[test]
fn remarks_and_the_headings_of_other_programs_are_no_styles() {
    let headings = [
        "Pair Coeffs # lj\n# epsilon (kcal/mol) sigma (Angstrom)\n1 1 0.8\n2 1 0.8",
        "Pair Coeffs # kcal/mol and Angstrom, from Rahman\n1 1 0.8\n2 1 0.8",
        "Pair Coeffs # 4*epsilon*(-sigma**6/r**6 + sigma**12/r**12)\n1 1 0.8 # opls_135\n2 1 0.8",
        "PairIJ Coeffs # modified lj\n1 1 1 1\n1 2 1 0.8\n2 2 1 1",
    ];
    for (heading, remark) in
        headings.into_iter().zip(["argon box", "id type q x y z", "full of ions", "atom_style charge"])
    {
        let file = pair(heading, 0.0).replace("# charge", &format!("# {remark}"));
        assert_near(
            open(CUT, "", "a.data", file).quietly().energy().potential,
            lennard_jones(0.8, 1.0, 0.9),
            1e-12,
        );
    }
    let edited = format!(
        "LAMMPS data file via write_data{}",
        pair("Pair Coeffs # epsilon sigma\n1 1 0.8\n2 1 0.8", 0.0)
    );
    open(CUT, "", "a.data", &edited).quietly();
    open(CUT, "", "a.data", edited.replace("# epsilon sigma", "\n# epsilon (eV) sigma (A)"))
        .warns(&["speaks of eV"]);
    assert_refused(
        with_file(CUT, "", "a.data", edited.replace("epsilon sigma", "future/style"), &()),
        "future/style",
    );
    let gmso = chain(1.2).replace("# harmonic\n1 100 1.2", "#LAMMPSHarmonicBondPotential\n1 100 1.1");
    assert_near(open(CUT, "", "a.data", gmso).energy().bonds, 3.0, 1e-12);
    for other in ["epsilon*((sigma/r)**9 - (sigma/r)**6)", "soft", "BuckinghamPotential"] {
        let file = pair(&format!("Pair Coeffs # {other}\n1 1 0.8\n2 1 0.8"), 0.0);
        assert_refused(with_file(CUT, "", "a.data", file, &()), "does not compute");
    }
    let spheres = pair("", 0.0)
        .replace("# charge", "")
        .replace("1 1 0 1", "1 1 1.0 1.0 1")
        .replace("2 2 -0", "2 2 1.0 1.0");
    assert_refused(with_file(CUT, "", "a.data", spheres, &()), "not `full`");
}

#[test]
fn bonded_pairs_keep_the_shares_that_are_asked_for() {
    let (side, diagonal) = (1.1, 1.1 * 2f64.sqrt());
    let mut unsaid = open(CUT, "", "a.data", chain(side))
        .warns(&["forcefield.bonded_scale", "lennard_jones = [0, 0, 0], coulomb"]);
    assert_near(unsaid.energy().potential, lennard_jones(1.0, 1.0, side) - 1.0 / side, 1e-12);
    open(CUT, "forcefield.bonded_scale.lennard_jones=[0,0,0]", "a.data", chain(side))
        .warns(&["{ coulomb = [0, 0, 0] }"]);

    let scale = "forcefield.bonded_scale={ lennard_jones = [0.1, 1, 0.5], coulomb = [1, 0.2, 0.8] }";
    let found = open(CUT, scale, "a.data", chain(side)).quietly().energy();
    assert_near(
        found.lennard_jones,
        (0.3 + 0.5) * lennard_jones(1.0, 1.0, side) + 2.0 * lennard_jones(1.0, 1.0, diagonal),
        1e-12,
    );
    assert_near(found.coulomb, (1.0 - 0.8) / side - 0.4 / diagonal, 1e-12);

    // Under any smoothing or sum, the energy is linear in a share, from the excluded pair to the ordinary one.
    for settings in [
        "forcefield.smoothing=switch; forcefield.switch_from=1",
        "forcefield.smoothing=force-shift",
        "forcefield.coulomb=ewald",
    ] {
        let [none, some, all] = [0.0, 0.3, 1.0].map(|share| {
            let scale = format!(
                "forcefield.bonded_scale={{ lennard_jones = [0, 0, {share}], coulomb = [0, 0, {share}] }}"
            );
            open(CUT, &format!("{settings}; {scale}; forcefield.accuracy=1e-9"), "a.data", chain(side))
                .energy()
                .potential
        });
        assert_near(some, 0.7 * none + 0.3 * all, 1e-8);
    }
}

#[test]
fn scaled_pairs_are_conserved_with_the_rest() {
    let settings = "forcefield.smoothing=switch; forcefield.bonded_scale={ lennard_jones = [0, 0.3, 0.5], coulomb = [0, 0, 0.8] }; \
                    system.replicate=[2, 1, 1]; system.temperature=1; run={ dt = 0.005, steps = 1000 }; output.thermo_every=10";
    for integrator in ["verlet", "respa", "chin-c"] {
        let simulation =
            open(CUT, &format!("{settings}; run.integrator={integrator}"), "a.data", chain(1.1)).simulation;
        let summary = finish(simulation).summary().unwrap();
        assert!(summary.shadow[&16].fluctuation.unwrap() < 1e-6, "{integrator}: {summary:?}");
    }
}

pub(crate) const DUMP: &str = "ITEM: TIMESTEP
7
ITEM: NUMBER OF ATOMS
2
ITEM: BOX BOUNDS xy xz yz pp pp ff
-3 11 2
0 11 -2
-5 5 1
ITEM: ATOMS id type element x y z ix iy iz vx vy vz
9 2 Kr 1 2 3 1 -1 0 0.001 0 0
4 1 Ar 0 1 -1 0 0 0 0 0 0.002
";

#[test]
fn a_dump_in_each_of_its_forms() {
    let input = "units = 'real'\nforcefield = { cutoff = 4, species.Ar = { sigma = 1, epsilon = 1 }, species.2 = { sigma = 1, epsilon = 1 } }";
    let (head, _) = DUMP.split_once("x y z").unwrap();
    let general = "ITEM: BOX BOUNDS abc origin pp pp ff\n10 0 0 -1\n2 10 0 0\n-2 1 10 -5\n";
    let forms = [
        DUMP.to_owned(),
        format!("{}{DUMP}", DUMP.replace("Kr 1 2", "Kr 5 5")),
        DUMP.replace("ITEM: BOX BOUNDS xy xz yz pp pp ff\n-3 11 2\n0 11 -2\n-5 5 1\n", general),
        format!("ITEM: UNITS\nmetal\nITEM: TIME\n0.1\n{DUMP}{DUMP}")
            .replace("0.001", "1")
            .replace("0.002", "2"),
        format!(
            "{head}xu yu zu ix iy iz vx vy vz\n9 2 Kr 9 -8 3 1 -1 0 0.001 0 0\n4 1 Ar 0 1 -1 0 0 0 0 0 0.002\n"
        ),
        format!(
            "{head}xs ys zs ix iy iz vx vy vz\n9 2 Kr 0.336 0.12 0.8 1 -1 0 0.001 0 0\n4 1 Ar 0.168 0.06 0.4 0 0 0 0 0 0.002\n"
        ),
        format!(
            "{head}vx vy vz xsu ysu zsu\n9 2 Kr 0.001 0 0 1.336 -0.88 0.8\n4 1 Ar 0 0 0.002 0.168 0.06 0.4\n"
        ),
    ];
    for (form, name) in forms.iter().zip(["a.lammpstrj", "a.dump", "dump.melt"].into_iter().cycle()) {
        let simulation = open(input, "", name, form).quietly().simulation;
        assert_all_near(&simulation.positions().unwrap(), &[0.0, 1.0, -1.0, 9.0, -8.0, 3.0], 1e-12);
        assert_all_near(&simulation.velocities().unwrap(), &[0.0, 0.0, 0.002, 0.001, 0.0, 0.0], 1e-15);
        assert_eq!(simulation.cell().rows(), Some([[10.0, 0.0, 0.0], [2.0, 10.0, 0.0], [-2.0, 1.0, 10.0]]));
        assert_eq!(
            (simulation.cell().periodic(), simulation.elements().unwrap()),
            ([true, true, false], vec!["Ar", "Kr"])
        );
    }
    let broken = [
        (DUMP.replace("\n2\n", "\n3\n"), "ends within a frame"),
        (DUMP.replace("\n2\n", "\n1\n"), ":11: expected `ITEM:`"),
        (DUMP.replace("9 2 Kr", "4 2 Kr"), ":11: atom id 4 is already used on line 10"),
        (DUMP.replace(" x y z", " fx fy fz"), ":9: the columns must include x y z"),
        (DUMP.replace("OF ATOMS", "OF ENTRIES"), ":3: this is no item of a dump of atoms"),
        (format!("ITEM: UNITS\nsi\n{DUMP}"), "LAMMPS `si` units"),
    ];
    broken
        .into_iter()
        .for_each(|(text, expected)| assert_refused(with_file(input, "", "a.dump", text, &()), expected));
    assert_refused(with_file(input, "", "a.lmp", DUMP, &()), "this is a dump");
    let spheres =
        Inspection::of_bytes(DUMP.replace("vx vy vz", "radius c_mass vz").as_bytes(), "dump").unwrap();
    assert!(
        matches!(&spheres.doubts[..], [radius, vz] if radius.contains("`radius`") && vz.contains("`vz`")),
        "{spheres:?}"
    );
}
