//! Whatever in an XYZ, GRO or PDB file could change the physics is used, or named in a warning.

use crate::formats::{GRO, PDB};
use crate::support::*;

const ARGON: &str = "units = 'real'
forcefield = { cutoff = 4.9, smoothing = 'truncate', species.Ar = { sigma = 3.4, epsilon = 0.238 } }";
const AND_KRYPTON: &str = "forcefield.species.Kr={ sigma = 3.6, epsilon = 0.3 }";

pub(crate) const IPI: &str = "2
# CELL(abcABC): 10.0 10.0 10.0 90.0 90.0 90.0 Step: 0 Bead: 0 positions{angstrom} cell{angstrom}
Ar 0.5 5 5
Ar 6.7 5 5
";

fn with_comment(comment: &str, columns: &str) -> String {
    format!("2\n{comment}\nAr 0.5 5 5 {columns}\nAr 6.7 5 5 {columns}\n")
}

#[test]
fn ipis_cell_in_each_form_and_unit() {
    let in_bohr = format!(
        "2\n# CELL(abcABC): {0} {0} {0} 90 90 90 x_centroid{{nanometer}} cell{{atomic_unit}}\nAr 0.05 0.5 0.5\nAr 0.67 0.5 0.5",
        10.0 / 0.529_177_210_9
    );
    for file in [IPI, &in_bohr] {
        assert_near(
            open(ARGON, "", "a.xyz", file).quietly().energy().potential,
            lennard_jones(3.4, 0.238, 3.8),
            1e-9,
        );
    }
    for cell in ["CELL{H}: 10 3 0 0 10 0 0 0 10", "CELL[GENH]: 10 0 0 3 10 0 0 0 10"] {
        let opened = open(ARGON, "", "a.xyz", with_comment(cell, "")).warns(&["bohr", "positions{angstrom}"]);
        assert_eq!(opened.simulation.cell().rows().unwrap()[1], [3.0, 10.0, 0.0]);
    }
    assert_refused(with_file(ARGON, "", "a.xyz", IPI.replace("positions", "forces"), &()), "holds forces");
    assert_refused(
        with_file(ARGON, "", "a.xyz", IPI.replace("cell{angstrom}", "cell{ell}"), &()),
        "`ell` is no unit",
    );
    let pdb = PDB.replace("caf\u{e9}", "cell{nanometer} Traj: positions{nanometer}");
    assert_eq!(
        open(ARGON, AND_KRYPTON, "a.pdb", pdb).simulation.positions().unwrap()[..3],
        [10.0, 20.0, 30.0]
    );
}

#[test]
fn what_an_xyz_file_may_mean_and_is_not_used_is_named() {
    let columns = |extra: &str| format!("Properties=species:S:1:pos:R:3:{extra}");
    let cases = [
        ("10.0 10.0 10.0".into(), "", "system.cell", "system.cell=[10, 10, 10]"),
        ("step 5, box: 10 10 10".into(), "", "system.cell", "system.periodic=[false, false, false]"),
        ("pbc=\"T T T\"".into(), "", "no Lattice", "system.cell=[10, 10, 10]"),
        (columns("q:R:1"), "0.5", "`q`", "forcefield.species.Ar.charge=0"),
        (columns("v:R:3"), "1 0 0", "`v`", "system.temperature=10"),
        (columns("fixed:L:1"), "T", "`fixed`", "system.fixed.atoms=[1]"),
        (columns("atomic_mass:R:1"), "36", "`atomic_mass`", "forcefield.species.Ar.mass=36"),
    ];
    for (comment, values, expected, remedy) in cases {
        open(ARGON, "", "a.xyz", with_comment(&comment, values)).warns(&["a.xyz:2:", expected]);
        open(ARGON, remedy, "a.xyz", with_comment(&comment, values)).quietly();
    }
    open(ARGON, "", "a.xyz", with_comment("", "0.1 0 0")).warns(&["a.xyz:3:", "Properties="]);
    for (comment, values) in [
        ("i = 5, time = 2.5, E = -34.1".into(), ""),
        ("a 3x3x3 cell".into(), "# 1"),
        (columns("forces:R:3:tags:I:1"), "0 0 0 1"),
    ] {
        open(ARGON, "", "a.xyz", with_comment(&comment, values)).quietly();
    }
}

#[test]
fn momenta_that_have_left_the_velocities_behind_are_used() {
    let columns = "Properties=species:S:1:pos:R:3:velo:R:3:momenta:R:3";
    let opened = open(ARGON, "", "a.xyz", with_comment(columns, "0.001 0 0 0 1 0")).notes("momenta are used");
    assert_all_near(
        &opened.simulation.velocities().unwrap()[..3],
        &[0.0, 0.098_226_947_5 / 39.948, 0.0],
        1e-12,
    );
}

#[test]
fn an_edge_of_no_length_does_not_repeat() {
    let slab = |flags: &str| with_comment(&format!("Lattice='10 0 0 0 10 0 0 0 0' {flags}"), "");
    let gro = "\n2\n    1AR      AR    1   0.050   0.500   0.500\n    2AR      AR    2   0.670   0.500   0.500\n1 1 0\n";
    for (name, file) in [("a.xyz", slab("pbc='T T F'")), ("a.xyz", slab("")), ("a.gro", gro.into())] {
        let mut opened = open(ARGON, "", name, file).quietly().notes("edge 3 of the cell has no length");
        assert_near(opened.energy().potential, lennard_jones(3.4, 0.238, 3.8), 1e-12);
    }
    assert_refused(with_file(ARGON, "", "a.xyz", slab("pbc='T T T'"), &()), "each edge of the cell");
    assert_refused(with_file(ARGON, "system.replicate=[1, 1, 2]", "a.xyz", slab(""), &()), "no length");
}

#[test]
fn a_gro_box_may_have_a_zero_diagonal() {
    // The primitive cell of fcc, in which an atom has twelve neighbours.
    let primitive =
        "\n1\n    1AR      AR    1   0.000   0.000   0.000\n0 0 0 0.263 0.263 0.263 0.263 0.263 0.263\n";
    assert_near(
        open(ARGON, "", "a.gro", primitive).quietly().energy().potential,
        6.0 * lennard_jones(3.4, 0.238, 2.63 * 2f64.sqrt()),
        1e-12,
    );
}

#[test]
fn atoms_of_a_gro_file_that_have_no_velocity_are_at_rest() {
    for (dropped, expected) in
        [("  0.1000  0.0000  0.0000", [0.0, -0.002]), ("  0.0000 -0.2000  0.0000", [0.001, 0.0])]
    {
        let opened = open(ARGON, AND_KRYPTON, "a.gro", GRO.replace(dropped, ""))
            .warns(&["only some atoms", "system.temperature"]);
        assert_all_near(
            &opened.simulation.velocities().unwrap(),
            &[expected[0], 0.0, 0.0, 0.0, expected[1], 0.0],
            1e-15,
        );
    }
}

#[test]
fn what_a_pdb_file_implies_and_does_not_list_is_named() {
    let row = PDB.lines().nth(2).unwrap();
    let cases = [
        (PDB.replace("P 1        ", "P 21 21 21 "), "space group is P 21 21 21"),
        (PDB.replace("KR\n", "KR1+\n"), "formal charges"),
        (
            PDB.replace(
                row,
                &[row.replace("AR    AR", "AR  A AR"), row.replace("AR    AR", "AR  B AR")].join("\n"),
            ),
            "several locations",
        ),
        (format!("SSBOND   1 CYS A    6    CYS A  127\n{PDB}"), "forcefield.bonds"),
        (format!("MTRIX1   2 -1.000000  0.000000  0.000000        0.00000\n{PDB}"), "MTRIX"),
    ];
    open(ARGON, AND_KRYPTON, "a.pdb", PDB).quietly();
    cases
        .into_iter()
        .for_each(|(file, expected)| drop(open(ARGON, AND_KRYPTON, "a.pdb", file).warns(&[expected])));
}
