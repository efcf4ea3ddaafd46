//! One pair of bonded atoms, in every format and in the ways that files get saved.

use std::io::Write;

use shadowmd_driver::*;

use crate::support::*;

pub(crate) const XYZ: &str = "2
Lattice=\"20 0 0 5 20 0 0 0 20\" Properties=species:S:1:pos:R:3:velo:R:3 note=\"caf\u{e9} pos=1\"
Ar 1.0 2.0 3.0 0.001 0 0
Kr 5.0 2.0 -3.0 0 -0.002 0
";

pub(crate) const GRO: &str = "caf\u{e9}
    2
    1AR      AR    1   0.100   0.200   0.300  0.1000  0.0000  0.0000
    2KR      KR    2   0.500   0.200  -0.300  0.0000 -0.2000  0.0000
   2.00000   2.00000   2.00000   0.00000   0.00000   0.50000   0.00000   0.00000   0.00000
";

pub(crate) const PDB: &str = "TITLE     caf\u{e9}
CRYST1   20.000   20.616   20.000  90.00  90.00  75.96 P 1           1
ATOM      1 AR    AR A   1       1.000   2.000   3.000  1.00  0.00
HETATM    2 X1   UNK A   2       5.000   2.000  -3.000  1.00  0.00          KR
END
";

pub(crate) const DATA: &str = "caf\u{e9}

2 atoms
2 atom types # a comment
0 20 xlo xhi
-10 10 ylo yhi
0 20 zlo zhi
5 0 0 xy xz yz

Atom Type Labels

1 Ar
2 Kr

Masses

Ar 39.948
2 83.798

Atoms

70 1 Kr 0.0 0.0 -18.0 17.0 0 1 -1
8 1 1 0.0 1.0 2.0 3.0 0 0 0

Velocities

70 0 -0.002 0
8 0.001 0 0
";

const INPUT: &str = "units = 'real'\nforcefield = { cutoff = 9, species.Ar.sigma = 3, species.Kr.sigma = 4 }";

fn read(name: &str, contents: impl AsRef<[u8]>) -> Result<Simulation, Error> {
    with_file(INPUT, "", name, contents, &())
}

#[track_caller]
fn assert_is_the_pair(name: &str, contents: impl AsRef<[u8]>) {
    let simulation = read(name, contents).unwrap();
    let close = |got: &[f64], expected: &[f64], tolerance: f64| {
        got.len() == expected.len() && got.iter().zip(expected).all(|(a, b)| (a - b).abs() <= tolerance)
    };
    let velocities = if name.contains("pdb") { [0.0; 6] } else { [0.001, 0.0, 0.0, 0.0, -0.002, 0.0] };
    assert_eq!(simulation.elements().unwrap(), ["Ar", "Kr"]);
    assert_eq!(simulation.masses().unwrap(), [39.948, 83.798]);
    assert!(close(&simulation.positions().unwrap(), &[1.0, 2.0, 3.0, 5.0, 2.0, -3.0], 1e-12));
    assert!(close(&simulation.velocities().unwrap(), &velocities, 1e-10));
    assert!(close(
        simulation.cell().rows().unwrap().as_flattened(),
        &[20.0, 0.0, 0.0, 5.0, 20.0, 0.0, 0.0, 0.0, 20.0],
        2e-3
    ));
}

#[test]
fn every_format_however_it_was_saved() {
    for (name, text) in [("a.xyz", XYZ), ("a.GRO", GRO), ("a.pdb", PDB), ("a.data", DATA)] {
        let utf16 = |mark: &str, order: fn(u16) -> [u8; 2]| -> Vec<u8> {
            format!("{mark}{text}").encode_utf16().flat_map(order).collect()
        };
        let mut zipper = flate2::write::GzEncoder::new(Vec::new(), Default::default());
        zipper.write_all(text.as_bytes()).unwrap();
        assert_is_the_pair(&format!("{name}.gz"), zipper.finish().unwrap());
        assert_is_the_pair(name, text);
        assert_is_the_pair(name, text.trim_end());
        assert_is_the_pair(name, format!("\u{feff}{}\r\n \r\n\u{1a}", text.replace('\n', "\r\n")));
        assert_is_the_pair(name, text.replace('\n', "\r"));
        assert_is_the_pair(name, text.chars().map(|c| c as u8).collect::<Vec<u8>>());
        assert_is_the_pair(name, utf16("\u{feff}", u16::to_be_bytes));
        assert_is_the_pair(name, utf16("", u16::to_le_bytes));
    }
}

#[test]
fn dialects() {
    // ASE's unit of velocity is 0.0982269 Å/fs.
    let momenta = [39.948 * 0.001, 83.798 * -0.002].map(|p| p / 0.098_226_947_9);
    let ase = format!(
        "2\nproperties='momenta:R:3:tag:I:1:pos:R:3:Z:I:1' lattice = [[20, 0, 0], [5, 20, 0], [0, 0, 20]]\n\
         {} 0 0 7 1 2 3 18\n0\t{}\t0\t7\t.5D1\t2\t-3\t36\n",
        momenta[0], momenta[1]
    );
    assert_is_the_pair("a.extxyz", ase);
    assert_is_the_pair(
        "a.xyz",
        format!("1\nan earlier frame\nH 0 0 0\n{}", XYZ.replace("Ar", "AR").replace("velo", "velocities")),
    );
    let touching = GRO.replace(
        "   0.100   0.200   0.300  0.1000  0.0000  0.0000",
        "0.100000.200000.300000.100000.000000.00000",
    );
    assert_is_the_pair("a.gro", touching);
    assert_is_the_pair(
        "a.pdb",
        PDB.replace("ATOM      1", "ATOM 100000").replace("HETATM    2", "HETATM*****"),
    );
    assert_is_the_pair(
        "data.pair",
        DATA.replace("Atoms\n", "Atoms # charge\n").replace("70 1 Kr", "70 Kr").replace("8 1 1 ", "8 1 "),
    );
    let open = read("a.pdb", PDB.replace("20.000   20.616   20.000", " 1.000    1.000    1.000")).unwrap();
    assert_eq!(open.cell().rows(), None);
    assert_eq!(
        with_file(INPUT, "system.frame=0", "a.xyz", format!("1\n\nAr 0 0 0\n{XYZ}"), &()).unwrap().atoms(),
        1
    );
}

#[test]
fn broken_files_name_their_line() {
    let six_columns = DATA.replace("1 Kr 0.0 0.0", "1 2 0.0").replace("1 1 0.0 1.0", "1 1 1.0");
    let cases = [
        ("a.xyz", XYZ.replacen('2', "3", 1), ":1: the frame declares 3 atoms, but the file ends after 2"),
        ("a.xyz", XYZ.replacen('2', "1", 1), ":4: expected the next frame's number of atoms"),
        (
            "a.xyz",
            XYZ.replace("5.0", "5,0"),
            ":4: a coordinate must be a finite number, not `5,0`; use a decimal point",
        ),
        ("a.xyz", XYZ.replace("5.0", "inf"), ":4: a coordinate must be a finite number"),
        ("a.xyz", XYZ.replace(" 0.001", ""), ":3: atom 1 of 2 has 6 columns where 7"),
        ("a.xyz", XYZ.replace(" 0 0 20", ""), ":2: Lattice needs nine numbers"),
        (
            "a.xyz",
            XYZ.replace("5.0 2.0 -3.0", "6.0 22.0 3.0"),
            ":4: atom 1 (Ar) and atom 2 (Kr) are in the same place, through the periodic",
        ),
        ("a.xyz", format!("2\n{}", "x".repeat(17 << 20)), ":2: the line is longer than the limit"),
        ("a.gro", GRO.replace("    2\n", "    3\n"), ":5: atom 3 of 3 must have"),
        ("a.gro", GRO.replace("    2\n", "    1\n"), ":4: expected the box"),
        ("a.gro", GRO.replace("    1AR  ", "1AR"), ":3: atom 1 of 2 must have"),
        ("a.pdb", PDB.replace("A   1   ", "A   1"), ":3: x, y and z must stand in columns"),
        ("a.pdb", PDB.replace("END", "CONECT    1    9"), ":5: CONECT names atom 9"),
        ("a.pdb", PDB.replace("END", "CONECT    1    2"), ":3: the bond 1-2 has no parameters"),
        (
            "a.data",
            DATA.replace("2 atoms", "3 atoms"),
            ":3: the header declares 3 atoms, but the file lists 2",
        ),
        ("a.data", DATA.replace("70 1 Kr", "8 1 Kr"), ":23: atom id 8 is already used on line 22"),
        ("a.data", DATA.replace("1 Kr 0.0", "1 3 0.0"), ":22: `3` is not one of the 2 atom types"),
        ("a.data", DATA.replace("Atoms\n", "Atoms # sphere\n"), ":20: atom style `sphere` is not supported"),
        ("a.data", six_columns, ":20: these six columns fit both"),
        (
            "a.data",
            DATA.replace("2 atoms", "2 atoms\n1 dihedrals") + "\nDihedrals\n\n1 1 8 70 8 70\n",
            "has dihedrals, which shadowmd does not compute",
        ),
        ("a.data", format!("{DATA}\nPair Coeffs # morse\n\n1 1 1 1\n"), "pair style `morse`"),
        ("a.data", DATA.replace("caf\u{e9}", "units = metal"), ":1: the file is in LAMMPS `metal` units"),
        ("a.data", DATA.replace("5 0 0 xy", "5 0 4e9 xy"), "too skewed"),
        ("a.txt", XYZ.into(), "give the format"),
    ];
    for (name, contents, expected) in cases {
        assert_refused(read(name, contents), expected);
    }
}

#[test]
fn lammps_coefficients_are_converted() {
    let header = DATA.replace("2 atoms", "2 atoms\n1 bond types\n1 bonds");
    let bonded = format!("{header}\nBond Coeffs # harmonic\n\n1 3.0 7.0\n\nBonds\n\n1 1 8 70\n");
    let r = 52f64.sqrt();
    assert_near(
        read("a.data", bonded).unwrap().evaluate().unwrap().energy.bonds,
        3.0 * (r - 7.0).powi(2),
        1e-12,
    );

    let paired = format!("{DATA}\nPair Coeffs # lj/cut/coul/long\n\n1 0.2 4.0\n2 0.8 9.0\n");
    let mut simulation = with_file(
        "units = 'real'",
        "forcefield.cutoff=9; forcefield.smoothing=truncate",
        "a.data",
        paired,
        &(),
    )
    .unwrap();
    assert_near(
        simulation.evaluate().unwrap().energy.potential,
        4.0 * 0.4 * ((6.0 / r).powi(12) - (6.0 / r).powi(6)),
        1e-12,
    );
}

#[test]
fn a_final_state_starts_the_next_run_where_it_ended() {
    let folder = tempfile::tempdir().unwrap();
    let summary = run_in(folder.path(), WATER, "", Existing::Refuse).unwrap();
    let last = std::fs::read(folder.path().join("final.xyz")).unwrap();
    let mut next = with_file(
        &WATER.replace(", temperature = 300.0", ""),
        "forcefield.accuracy=1e-7",
        "a.xyz",
        last,
        &(),
    )
    .unwrap();
    assert_near(next.evaluate().unwrap().energy.total, summary.energy.r#final.unwrap(), 1e-3);
    assert_eq!(next.positions().unwrap(), finish(simulation(WATER, "")).positions().unwrap());
}

#[test]
fn what_could_be_misread_is_read_right_or_refused() {
    let row = |serial: u32, name: &str, residue: &str| {
        format!(
            "ATOM  {serial:5} {name}{residue:4}    1    {:8.3}   0.000   0.000  1.00\n",
            5.0 * f64::from(serial)
        )
    };
    let species = |rows: &[String]| {
        Inspection::of_bytes(rows.concat().as_bytes(), "pdb").unwrap().species.into_iter().collect::<Vec<_>>()
    };
    let names = [
        row(1, "NE   ", "UNK"),
        row(2, " NE  ", "LIG"),
        row(3, "CA   ", "ALA"),
        row(4, " O  B", "SER"),
        row(5, " O  C", "SER"),
        "CONECT    4    5\n".into(),
    ];
    assert_eq!(species(&names), ["C", "N", "Ne", "O"].map(|name| (name.to_owned(), 1)));
    assert_refused(
        read("a.pdb", format!("{PDB}{}", row(1, "AR   ", "AR"))),
        "ends within a model, after 1 of 2",
    );
    assert_refused(read("a.xyz", "1\n\n1 1 0.0 0.0 0.0\n"), "id type x y z");
    assert_refused(read("a.xyz", XYZ.replace("Lattice=", "Lattice ")), "with the equals sign");
    for before in ["step=1,", "E= "] {
        assert_is_the_pair("a.xyz", XYZ.replace("Lattice", &format!("{before}Lattice")));
    }
    let slab = with_file(
        INPUT,
        "system.cell=[20, 20, 20]",
        "a.xyz",
        "1\nfcc lattice = 5.26 pbc='T T F'\nAr 0 0 0\n",
        &(),
    );
    assert_eq!(slab.unwrap().cell().periodic(), [true, true, false]);
}
