//! Which element an atom is, and which atoms are a water model's.

use shadowmd_driver::Inspection;

use crate::support::*;

const REAL: &str = "units = 'real'";
const MODEL: &str = "units = 'real'\nforcefield.water = 'spc/fw'";
const TYPES: [(&str, f64); 4] = [("CA", 12.011), ("HO", 1.008), ("OS", 15.999), ("NA", 14.007)];

/// A row for each of the types, five apart.
fn rows(row: impl Fn(usize, &str, f64) -> String) -> String {
    TYPES.iter().enumerate().map(|(index, (name, mass))| row(index + 1, name, *mass) + "\n").collect()
}

#[test]
fn masses_are_better_evidence_than_spelling() {
    let data = format!(
        "\n4 atoms\n4 atom types\nAtom Type Labels\n{}Masses\n{}Atoms\n{}",
        rows(|index, name, _| format!("{index} {name}")),
        rows(|index, _, mass| format!("{index} {mass}")),
        rows(|index, name, _| format!("{index} {name} {} 0 0", 5 * index))
    );
    let weighed = |label: fn(usize, &str) -> String| {
        format!(
            "4\nProperties=species:S:1:pos:R:3:masses:R:1\n{}",
            rows(|index, name, mass| format!("{} {} 0 0 {mass}", label(index, name), 5 * index))
        )
    };
    let plain = format!("4\n\n{}", rows(|index, name, _| format!("{name} {} 0 0", 5 * index)));
    let described = rows(|_, name, mass| format!("forcefield.species.{name}.mass={mass};"));
    let cases = [
        ("a.data", data, ""),
        ("a.xyz", weighed(|_, name| name.into()), ""),
        ("a.xyz", weighed(|_, name| name.to_lowercase()), ""),
        ("a.xyz", weighed(|index, _| index.to_string()), ""),
        ("a.xyz", plain, &described),
    ];
    for (name, file, settings) in cases {
        let simulation = open(REAL, settings, name, &file).simulation;
        assert_eq!(simulation.elements().unwrap(), ["C", "H", "O", "N"], "{file}");
        assert_eq!(simulation.masses().unwrap(), TYPES.map(|(_, mass)| mass));
    }
}

#[test]
fn a_guess_from_spelling_alone_is_warned_of_where_it_is_unlikely() {
    let pair = |names: [&str; 2], settings: &str| {
        let species =
            names.map(|name| format!("forcefield.species.{name}={{ sigma = 3, epsilon = 0.1 }}")).join(";");
        open(
            REAL,
            &format!("{species}; {settings}"),
            "a.xyz",
            format!("2\n\n{} 0 0 0\n{} 4 0 0\n", names[0], names[1]),
        )
    };
    pair(["O", "HO"], "").warns(&["`HO` is taken as the element Ho", "forcefield.species.HO.mass"]);
    pair(["C", "CA"], "").warns(&["`CA` is taken as the element Ca"]);
    pair(["C", "CA"], "forcefield.species.CA.mass=40").quietly();
    let bonded = "\n2 atoms\n1 bonds\n1 atom types\n1 bond types\nAtom Type Labels\n1 CA\nPair Coeffs\n1 0.1 3\nBond Coeffs\n1 1 1.4\n\
                  Atoms # bond\n1 1 CA 0 0 0\n2 1 CA 1.4 0 0\nBonds\n1 1 1 2\n";
    open(REAL, "", "a.data", bonded).warns(&["`CA` is taken as the element Ca"]);
    [["NA", "CL"], ["C", "Ca"]].into_iter().for_each(|names| drop(pair(names, "").quietly()));
}

#[test]
fn an_ion_or_a_noble_gas_alone_in_its_residue() {
    let atoms = [
        (1, "MOL", "NA"),
        (1, "MOL", "CL"),
        (2, "UNK", "NE"),
        (3, "UNK", "HE"),
        (4, "ALA", "CA"),
        (5, "HEM", "NA"),
        (5, "HEM", "C1A"),
    ];
    let gro: String = atoms
        .iter()
        .map(|(number, residue, name)| {
            format!("{number:5}{residue:5}{name:>5}    1   0.100   0.100   0.100\n")
        })
        .collect();
    let pdb: String = atoms
        .iter()
        .map(|(number, residue, name)| {
            format!("ATOM      1  {name:4}{residue:4} {number:4}       1.000   1.000   1.000\n")
        })
        .collect();
    for (text, format) in [(format!("\n7\n{gro}2 2 2\n"), "gro"), (pdb, "pdb")] {
        let found: Vec<String> = Inspection::of_bytes(text.as_bytes(), format)
            .unwrap()
            .species
            .iter()
            .map(|(name, count)| format!("{name}{count}"))
            .collect();
        assert_eq!(found, ["C2", "Cl1", "He1", "N1", "Na1", "Ne1"], "{format}");
    }
}

#[test]
fn numbers_are_types_if_the_input_describes_them() {
    let file = "2\nAtoms. Timestep: 0\n1 0 0 0\n2 1.2 0 0\n";
    let types = "forcefield.species={ 1 = { mass = 39.948, sigma = 1, epsilon = 1 }, 2 = { mass = 3, sigma = 1, epsilon = 4 } }";
    for (units, first) in [("units = 'reduced'", "X"), (REAL, "Ar")] {
        let mut opened = open(units, types, "a.xyz", file).quietly();
        assert_near(opened.energy().potential, lennard_jones(1.0, 2.0, 1.2), 1e-12);
        assert_eq!(opened.simulation.elements().unwrap(), [first, "X"]);
    }
    let elements = "forcefield.species={ H = { sigma = 1, epsilon = 1 }, He = { sigma = 1, epsilon = 1 } }";
    assert_eq!(open(REAL, elements, "a.xyz", file).quietly().simulation.masses().unwrap(), [1.008, 4.002602]);
}

const MOLECULE: &str = "O 0 0 0\nH 1.1 0 0\nH -0.399 0.930 0\n";

#[test]
fn heavy_water_keeps_its_masses_or_is_told_that_it_does_not() {
    let light = open(MODEL, "", "a.xyz", format!("3\n\n{MOLECULE}")).quietly().energy();
    let mut heavy = open(MODEL, "", "a.xyz", format!("3\n\n{}", MOLECULE.replacen('H', "D", 1))).quietly();
    assert_near(heavy.energy().potential, light.potential, 1e-12);
    assert_all_near(&heavy.simulation.masses().unwrap(), &[15.9994, 2.0141, 1.008], 1e-4);
    let row = "HETATM    2  D1  DOD A   1       1.000   0.000   0.000  1.00  0.00           H";
    assert!(Inspection::of_bytes(row.as_bytes(), "pdb").unwrap().species.contains_key("D"));

    let weighed =
        "3\nProperties=species:S:1:pos:R:3:masses:R:1\nO 0 0 0 15.999\nH 1 0 0 2.014\nH 0 1 0 2.014\n";
    open(MODEL, "", "a.xyz", weighed).warns(&["2.014", "forcefield.species.H.mass"]);
    assert_eq!(
        open(MODEL, "forcefield.species.H.mass=2.014", "a.xyz", weighed)
            .quietly()
            .simulation
            .masses()
            .unwrap()[1],
        2.014
    );
    open(
        MODEL,
        "",
        "a.xyz",
        weighed.replace("masses", "charges").replace("15.999", "-0.8").replace("2.014", "0.4"),
    )
    .notes("in place of the file's -0.8");
}

#[test]
fn a_solutes_oxygen_and_hydrogen_are_left_alone() {
    // A hydroxyl 6 Å from the water, whose bond is at rest.
    let solute = |oxygen: &str, hydrogen: &str| {
        format!(
            "forcefield.species.{oxygen}={{ mass = 16, sigma = 3, epsilon = 0.2, charge = -0.3 }}; \
             forcefield.species.{hydrogen}={{ mass = 1.01, epsilon = 0, charge = 0.3 }}; forcefield.bonds=[{{ atoms = [[4, 5]], k = 9, length = 1 }}]"
        )
    };
    let xyz = |oxygen: &str, hydrogen: &str| format!("5\n\n{MOLECULE}{oxygen} 0 0 6\n{hydrogen} 0 0 7\n");
    let gro = "\n5\n    1SOL     OW    1   0.000   0.000   0.000\n    1SOL    HW1    2   0.110   0.000   0.000\n    1SOL    HW2    3 -0.0399  0.0930   0.000\n    \
               2MOH     O1    4   0.000   0.000   0.600\n    2MOH     H1    5   0.000   0.000   0.700\n0 0 0\n";
    let cases = [
        open(MODEL, &solute("OH", "HO"), "a.xyz", xyz("OH", "HO")),
        open(MODEL, &solute("O", "H"), "a.xyz", xyz("O", "H")).notes("water's is now `OW`"),
        open(MODEL, &solute("O1", "H1"), "a.gro", gro),
    ];
    let water = open(MODEL, "", "a.xyz", format!("3\n\n{MOLECULE}")).energy();
    for mut opened in cases.map(Opened::quietly) {
        let found = opened.energy();
        assert_eq!(opened.simulation.charges().unwrap(), [-0.82, 0.41, 0.41, -0.3, 0.3]);
        assert_eq!(opened.simulation.elements().unwrap(), ["O", "H", "H", "O", "H"]);
        assert_near(found.bonds + found.angles, water.potential, 1e-9);
        assert_near(
            found.lennard_jones,
            lennard_jones(0.5 * (3.165_492 + 3.0), (0.155_425_3f64 * 0.2).sqrt(), 6.0),
            1e-9,
        );
    }
    assert_refused(with_file(MODEL, "", "a.gro", gro, &()), "[forcefield.species.O1]");
    assert_refused(
        with_file(MODEL, "forcefield.species.O.mass=18", "a.xyz", format!("4\n\n{MOLECULE}O 0 0 6\n"), &()),
        "fits no water",
    );
    open(
        MODEL,
        "forcefield.species.O={ sigma = 3, epsilon = 0.2 }",
        "a.xyz",
        format!("4\n\n{MOLECULE}O 0 0 6\n"),
    )
    .warns(&["damaged water"]);
}
