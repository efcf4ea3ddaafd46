//! A system that is plainly not what is meant gets a warning, which the key that it names settles.

use crate::support::*;

const ARGON: &str = "units = 'real'\nforcefield.species.Ar = { sigma = 3.4, epsilon = 0.238 }";
const FROM_FILE: &str =
    "units = 'reduced'\nforcefield = { cutoff = 2.5, species.Ar = { mass = 1, sigma = 1, epsilon = 1 } }";

/// A simple cubic block of so many atoms, in a cell of so many of their spacings.
fn block([x, y, z]: [usize; 3], cell: [f64; 3], spacing: f64) -> String {
    let [a, b, c] = cell.map(|count| count * spacing);
    let row = |atom: usize| {
        format!(
            "Ar {}\n",
            [atom % x, atom / x % y, atom / x / y].map(|n| (n as f64 * spacing).to_string()).join(" ")
        )
    };
    format!(
        "{}\nLattice='{a} 0 0 0 {b} 0 0 0 {c}'\n{}",
        x * y * z,
        (0..x * y * z).map(row).collect::<String>()
    )
}

#[test]
fn species_without_interactions() {
    let file = "3\n\nAr 0 0 0\nAr 3.8 0 0\nKr 0 4 0\n";
    open(ARGON, "", "a.xyz", file).warns(&["`Kr`", "interacts with nothing", "forcefield.species.Kr.sigma"]);
    open(ARGON, "forcefield.species.Kr.sigma=3.6", "a.xyz", file).warns(&["`Kr`"]);
    open(ARGON, "forcefield.species.Kr.epsilon=0.3", "a.xyz", file).warns(&["`Kr`"]);
    open(ARGON, "forcefield.pairs=[{ species = ['Kr', 'Kr'], sigma = 1, epsilon = 1 }]", "a.xyz", file)
        .warns(&["Ar-Kr", "mixing"]);
    open(ARGON, "forcefield.species.Kr.charge=1", "a.xyz", file).warns(&["`Kr`", "no Lennard-Jones term"]);
    open(ARGON, "forcefield.species.Kr.epsilon=0", "a.xyz", file).quietly();

    let salt = "2\nProperties=species:S:1:pos:R:3:charges:R:1\nNa 0 0 0 1\nCl 3 0 0 -1\n";
    open("units = 'real'", "", "a.xyz", salt).warns(&["`Na`, `Cl`", "opposite charges"]);
    open("units = 'real'", "", "a.xyz", salt.replace("-1", "1")).quietly();
    let hydroxyl = "forcefield.species.O={ sigma = 3, epsilon = 0.1 }; forcefield.bonds=[{ atoms = [[1, 2]], k = 1, length = 3 }]";
    open("units = 'real'", hydroxyl, "a.xyz", salt.replace("Na", "H").replace("Cl", "O")).quietly();
    open("units = 'real'", hydroxyl, "a.xyz", salt.replace("Cl", "O")).warns(&["`Na`"]);
}

#[test]
fn velocities_in_another_unit() {
    let at = |speed: f64| {
        format!("2\nProperties=species:S:1:pos:R:3:velo:R:3\nAr 0 0 0 {speed} 0 0\nAr 3.8 0 0 -{speed} 0 0\n")
    };
    // Argon moves at about 0.0043 Å/fs at room temperature. That is 4.3 Å/ps, and 0.044 in ASE's unit.
    [4.3, 0.044].into_iter().for_each(|speed| {
        drop(open(ARGON, "", "a.xyz", at(speed)).warns(&["velocities", "system.temperature"]))
    });
    open(ARGON, "", "a.xyz", at(0.0043)).quietly();
    open(ARGON, "system.temperature=300", "a.xyz", at(4.3)).quietly();
    open(ARGON, "run.temperature=30000", "a.xyz", at(0.044)).quietly();
    open(ARGON, "run.temperature=95", "a.xyz", at(0.025)).warns(&["velocities"]);
    let projectile = "4\nProperties=species:S:1:pos:R:3:velo:R:3\nAr 0 0 0 0 0 0\nAr 4 0 0 0 0 0\nAr 0 4 0 0 0 0\nAr 0 0 9 0 0 -1\n";
    open(ARGON, "", "a.xyz", projectile).quietly();
}

#[test]
fn a_tail_correction_needs_a_uniform_fluid() {
    let tail = "forcefield.tail_correction=true";
    for (atoms, cell) in [([5, 5, 5], [5.0, 5.0, 27.0]), ([8, 6, 6], [16.0, 6.0, 6.0]), ([7; 3], [20.0; 3])] {
        open(FROM_FILE, tail, "a.xyz", block(atoms, cell, 1.1)).warns(&["forcefield.tail_correction"]);
        open(FROM_FILE, "", "a.xyz", block(atoms, cell, 1.1)).quietly();
    }
    for spacing in [0.95, 1.1, 1.7, 2.4] {
        open(FROM_FILE, tail, "a.xyz", block([6, 6, 20], [6.0, 6.0, 20.0], spacing)).quietly();
    }
}

#[test]
fn a_plane_in_three_dimensions() {
    let thin = block([4, 4, 1], [4.0, 4.0, 1.0], 1.1);
    open(FROM_FILE, "", "a.xyz", &thin).warns(&["own images", "system.dimensions"]);
    for settled in ["system.dimensions=2", "system.dimensions=3", "system.replicate=[1, 1, 4]"] {
        open(FROM_FILE, settled, "a.xyz", &thin).quietly();
    }
    // A sheet with room around it is three-dimensional, unless it has only ever moved in its plane.
    open(FROM_FILE, "", "a.xyz", block([4, 4, 1], [4.0, 4.0, 9.0], 1.1)).quietly();
    let moving = "4\nProperties=species:S:1:pos:R:3:velo:R:3\nAr 0 0 0 1 0 0\nAr 1.1 0 0 0 1 0\nAr 0 1.1 0 0 -1 0\nAr 1.1 1.1 0 -1 0 0\n";
    open(FROM_FILE, "", "a.xyz", moving).warns(&["out of it", "system.dimensions"]);
    open(FROM_FILE, "system.temperature=1", "a.xyz", moving).quietly();
    let roomy = block([4, 4, 1], [4.0, 4.0, 9.0], 1.1);
    open(FROM_FILE, "run={ temperature = 1, thermostat = 'csvr' }", "a.xyz", &roomy).warns(&["out of it"]);
    open(FROM_FILE, "run.dt=0.005", "a.xyz", &roomy).warns(&["out of it"]);
    open(FROM_FILE, "run.temperature=1", "a.xyz", &roomy).quietly();
}
