//! No damage to a file or an input causes a panic.

use proptest::prelude::*;
use shadowmd_driver::*;

use crate::formats::{DATA, GRO, PDB, XYZ};
use crate::lammps::DUMP;
use crate::readers::IPI;
use crate::support::*;
use crate::topologies::{Butane, FILES};

const PIECES: [&str; 24] = [
    "",
    " ",
    "\n",
    "\t",
    "-",
    ".",
    "0",
    "-1",
    "1e308",
    "1e-320",
    "99999999999999999999",
    "4294967297",
    "nan",
    "\u{e9}",
    "\"",
    "[",
    "=",
    ":",
    "#",
    "\0",
    "Atoms\n",
    "Bonds\n1 1 8 70\n",
    "CONECT",
    "1e9",
];

/// Each edit replaces a few characters with one of the pieces.
fn mangled(text: &str, edits: &[(usize, usize, usize)]) -> String {
    let mut characters: Vec<char> = text.chars().collect();
    for &(place, length, piece) in edits {
        let start = place % (characters.len() + 1);
        characters.splice(start..characters.len().min(start + length), PIECES[piece].chars());
    }
    characters.into_iter().collect()
}

fn edits() -> impl Strategy<Value = Vec<(usize, usize, usize)>> {
    prop::collection::vec((0..3000usize, 0..6usize, 0..PIECES.len()), 1..4)
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 6000, rng_seed: prop::test_runner::RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn structures(format in 0..6usize, edits in edits()) {
        let (name, text) = [("a.xyz", XYZ), ("a.gro", GRO), ("a.pdb", PDB), ("a.data", DATA), ("a.dump", DUMP), ("a.xyz", IPI)][format];
        let input = "units = 'real'\nforcefield = { cutoff = 5, species.Ar = { sigma = 3, epsilon = 1 } }";
        match with_file(input, "", name, mangled(text, &edits), &()).and_then(|mut simulation| simulation.evaluate()) {
            Ok(evaluation) => prop_assert_eq!(evaluation.forces.len(), 3 * evaluation.atoms),
            Err(error) => prop_assert!(matches!(error, Error::Input { .. }), "{}", error),
        }
    }

    #[test]
    fn topologies(file in 0..FILES.len(), edits in edits()) {
        let butane = Butane::edited(FILES[file].0, |text| mangled(text, &edits));
        match butane.build("").and_then(|mut simulation| simulation.evaluate()) {
            Ok(evaluation) => prop_assert_eq!(evaluation.forces.len(), 12),
            Err(error) => prop_assert!(matches!(error, Error::Input { .. }), "{}", error),
        }
    }

    #[test]
    fn inputs(edits in edits()) {
        match Input::parse(&mangled(FLUID, &edits), &[]) {
            Ok(parsed) => prop_assert_eq!(input(&parsed.to_toml().unwrap(), "").to_toml().unwrap(), parsed.to_toml().unwrap()),
            Err(error) => prop_assert!(matches!(error, Error::Input { .. }), "{}", error),
        }
    }
}
