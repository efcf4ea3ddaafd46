//! The i-PI server, with clients that go wrong. `python/tests/test_ipi.py` has other programs on the far side.

use std::io::{self, Read, Write};
use std::os::unix::net::UnixStream;
use std::path::Path;
use std::time::Duration;

use shadowmd_driver::*;

use crate::support::*;

const ARGON: &str = r#"units = "real"
system = { lattice = { kind = "fcc", cells = [1, 1, 1], density = 1.4, species = "Ar" }, temperature = 100.0 }
run = { dt = 5.0, steps = 300 }
output.thermo_every = 5
"#;
const ATOMS: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Failure {
    Dies,
    Stalls,
    Babbles,
    Miscounts,
    NotANumber,
}

/// Puts each coordinate in a cosine well, in atomic units, and fails at the 250th frame.
fn serve(socket: &Path, failure: Option<Failure>) -> io::Result<()> {
    let attempts = (0..2000).map(|_| {
        std::thread::sleep(Duration::from_millis(5));
        UnixStream::connect(socket)
    });
    let mut stream = attempts.flatten().next().ok_or(io::ErrorKind::NotFound)?;
    let (mut positions, mut frames, mut header) = (None, 0, [0; 12]);
    loop {
        stream.read_exact(&mut header)?;
        match header.trim_ascii() {
            b"STATUS" if positions.is_some() => stream.write_all(b"HAVEDATA    ")?,
            b"STATUS" => stream.write_all(b"READY       ")?,
            b"POSDATA" => {
                let mut bytes = [0; 3 * ATOMS * 8];
                stream.read_exact(&mut [0; 18 * 8 + 4])?;
                stream.read_exact(&mut bytes)?;
                positions = Some(Vec::from_iter(bytes.as_chunks().0.iter().map(|&x| f64::from_ne_bytes(x))));
                frames += 1;
            }
            b"GETFORCE" => {
                let positions = positions.take().unwrap();
                let (mut energy, mut count) = (positions.iter().map(|x| -0.01 * x.cos()).sum(), ATOMS as i32);
                match failure.filter(|_| frames == 250) {
                    Some(Failure::Dies) => return Ok(()),
                    Some(Failure::Stalls) => continue,
                    Some(Failure::Babbles) => stream.write_all(b"HTTP/1.1 400")?,
                    Some(Failure::Miscounts) => count += 1,
                    Some(Failure::NotANumber) => energy = f64::NAN,
                    None => {}
                }
                let numbers = positions.iter().map(|x| -0.01 * x.sin()).chain([0.0; 9]);
                let numbers = Vec::from_iter(numbers.flat_map(f64::to_ne_bytes));
                let energy = f64::to_ne_bytes(energy);
                stream.write_all(
                    &[&b"FORCEREADY  "[..], &energy, &count.to_ne_bytes(), &numbers, &[0; 4]].concat(),
                )?;
            }
            _ => return Ok(()),
        }
    }
}

fn served(folder: &Path, name: &str, existing: Existing, failure: Option<Failure>) -> Result<Summary, Error> {
    let socket = folder.join("socket");
    let overrides = format!("ipi={{unix='{}', timeout=2}}", socket.display());
    std::thread::scope(|scope| {
        scope.spawn(|| serve(&socket, failure));
        run_in(&folder.join(name), ARGON, &overrides, existing)
    })
}

#[test]
fn a_client_that_fails_leaves_a_checkpoint_from_which_the_run_ends_as_if_whole() {
    let folder = tempfile::tempdir().unwrap();
    let file = |run: &str, name: &str| std::fs::read_to_string(folder.path().join(run).join(name)).unwrap();
    served(folder.path(), "whole", Existing::Refuse, None).unwrap();
    for (failure, words) in [
        (Failure::Dies, "closed the connection"),
        (Failure::Stalls, "did not answer within 2 s"),
        (Failure::Babbles, "sent \"HTTP/1.1 400\" in place of FORCEREADY"),
        (Failure::Miscounts, "sent forces for 5 atoms, and the input has 4"),
        (Failure::NotANumber, "sent NaN as the energy"),
    ] {
        let name = format!("{failure:?}");
        let error = served(folder.path(), &name, Existing::Refuse, Some(failure)).unwrap_err().to_string();
        assert!(error.contains(words), "{error}");
        assert!(!folder.path().join("socket").exists());
        // This client fails too if the run begins anew.
        served(folder.path(), &name, Existing::Resume, Some(failure)).unwrap();
        assert_eq!(file(&name, "thermo.csv"), file("whole", "thermo.csv"));
        assert_eq!(file(&name, "final.xyz"), file("whole", "final.xyz"));
    }
}

#[test]
fn a_server_without_a_client_gives_up_and_never_takes_over_a_file() {
    let folder = tempfile::tempdir().unwrap();
    let socket = folder.path().join("socket");
    let overrides = format!("ipi={{unix='{}', timeout=0.1}}", socket.display());
    let attempt = || run_in(&folder.path().join("out"), ARGON, &overrides, Existing::Overwrite);
    assert!(attempt().unwrap_err().to_string().contains("no client came"));
    std::fs::write(&socket, "kept").unwrap();
    assert_refused(attempt(), "cannot listen");
    assert_eq!(std::fs::read_to_string(&socket).unwrap(), "kept");
}
