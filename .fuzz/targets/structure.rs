//! Any bytes, as each of the structure formats.
#![no_main]

use shadowmd_driver::{Error, Inspection};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    for format in ["xyz", "gro", "pdb", "lammps", "dump", "crd"] {
        match Inspection::of_bytes(bytes, format) {
            Ok(found) => assert_eq!(found.species.values().sum::<usize>(), found.atoms),
            Err(error) => assert!(matches!(error, Error::Input { .. })),
        }
    }
});
