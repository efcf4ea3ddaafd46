//! The inputs that are built into the command.

use std::fs;

use serde_json::{Map, Value, json};
use shadowmd_driver::Error;

use crate::printing::aligned;

/// A name, and its files as (name, contents). The first line of the first says what it is.
type Example = (&'static str, &'static [(&'static str, &'static str)]);

macro_rules! examples {
    ($($name:literal $(+ $extra:literal)*),* $(,)?) => {
        [$(($name, &[
            (concat!($name, ".toml"), include_str!(concat!("../../inputs/", $name, ".toml"))),
            $(($extra, include_str!(concat!("../../inputs/", $extra)))),*
        ])),*]
    };
}

const EXAMPLES: [Example; 20] = examples![
    "lj-fluid",
    "lj-slab",
    "argon",
    "binary-mixture",
    "kob-andersen",
    "bead-spring-chain",
    "kremer-grest",
    "planar-fluid",
    "water-box",
    "water-droplet",
    "rigid-water",
    "four-site-water",
    "decalanine" + "decalanine.pdb" + "decalanine.psf" + "decalanine.prm",
    "planar-cluster" + "planar-cluster.xyz",
    "oscillator",
    "stiff-pair",
    "lennard-jones-oscillator",
    "kepler",
    "fpu",
    "resonant",
];

/// The list as JSON and as text.
pub(crate) fn list() -> (Value, String) {
    let about = |(name, files): Example| {
        [name.to_owned(), files[0].1.lines().next().unwrap_or("").trim_start_matches("# ").to_owned()]
    };
    let rows = EXAMPLES.map(about);
    let entries: Map<String, Value> =
        rows.clone().into_iter().map(|[name, about]| (name, about.into())).collect();
    (json!({ "examples": entries }), aligned(&rows))
}

/// Writes one into the working folder, and says so as JSON and as text.
pub(crate) fn write(name: &str, overwrite: bool) -> Result<(Value, String), Error> {
    let wanted = name.strip_suffix(".toml").unwrap_or(name);
    let Some((_, files)) = EXAMPLES.into_iter().find(|example| example.0.eq_ignore_ascii_case(wanted)) else {
        return Err(refusal(format!(
            "there is no example called `{name}`; there are {}",
            EXAMPLES.map(|example| example.0).join(", ")
        )));
    };
    let differs =
        |(file, contents): &&(&str, &str)| fs::read(file).is_ok_and(|found| found != contents.as_bytes());
    if let Some((file, _)) = files.iter().find(differs).filter(|_| !overwrite) {
        return Err(refusal(format!(
            "{file} is already here and differs from the example; use --overwrite to replace it"
        )));
    }
    for (file, contents) in files {
        fs::write(file, contents).map_err(|source| Error::Io { path: file.into(), source })?;
    }
    let names: Vec<&str> = files.iter().map(|file| file.0).collect();
    Ok((
        json!({ "files": names }),
        format!(
            "Wrote {}. Run it with: shadowmd run {}\n",
            names.join(if names.len() > 2 { ", " } else { " and " }),
            names[0]
        ),
    ))
}

/// A fault of the command line.
pub(crate) fn refusal(message: String) -> Error {
    Error::Input { location: Box::default(), message }
}
