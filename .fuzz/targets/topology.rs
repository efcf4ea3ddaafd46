//! Any bytes as a topology of four atoms. After a byte of 255 comes a CHARMM parameter file.
#![no_main]

use std::path::Path;

use shadowmd_formats::text::Lines;
use shadowmd_formats::topology::{Companions, apply};
use shadowmd_formats::{Format, Place};

const POSITIONS: &[u8] = include_bytes!("../../crates/driver/tests/driver/samples/butane.crd");

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let lines = |bytes| Lines::new(bytes, Place::file(Path::new("topology")));
    let (mut parts, mut companions) = (bytes.splitn(2, |&byte| byte == 255), Companions::default());
    let Some(Ok(topology)) = parts.next().map(lines) else { return };
    if let Some(parameters) = parts.next() {
        let path = std::env::temp_dir().join(format!("shadowmd-fuzz-{}.prm", std::process::id()));
        std::fs::write(&path, parameters).unwrap();
        companions.parameters.push(path);
    }
    let atoms = Format::Cards.read(lines(POSITIONS).unwrap(), None).unwrap();
    if let Ok(found) = apply(topology, &companions, atoms) {
        assert_eq!([found.species.len(), found.masses.len(), found.charges.len()], [4; 3]);
    }
});
