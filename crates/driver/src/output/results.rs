//! Writes what an analysis, a scan or a check has found, and the report that shows it.

use std::io::{self, Write};

use shadowmd_formats::Frame;
use shadowmd_formats::xyz::{self, Digits};

use super::folder::{self, Folder};
use super::frames::{Detail, frame};
use super::report;
use crate::analysis::{Analysis, Spread};
use crate::base::{Result, Table};
use crate::diagnostics::check::Examined;
use crate::diagnostics::scan::Stability;
use crate::engine::Engine;
use crate::input::Input;

pub(crate) fn write_scan(stability: &Stability, input: &Input, folder: &Folder) -> Result<()> {
    folder.write_input(input)?;
    folder.write_json(folder::STABILITY, stability)?;
    folder.write(folder::SCAN, |out| stability.write_csv(out))?;
    report::write_own(folder)
}

pub(crate) fn write_check(
    Examined { check, table, scenes }: &Examined,
    engine: &Engine,
    input: &Input,
    folder: &Folder,
) -> Result<()> {
    folder.write_input(input)?;
    folder.write_json(folder::CHECK, check)?;
    folder.write(folder::CHECKED_PATH, |out| table.write(out))?;
    if let Some(atoms) = frame(engine, 0, Detail::Positions)?.filter(|_| !scenes.is_empty()) {
        let scene = |&(step, ref positions): &(u64, Vec<f64>)| Frame {
            step,
            time: step as f64 * check.path_dt,
            positions: positions.as_chunks().0.to_vec(),
            ..atoms.clone()
        };
        folder.write(folder::DEFECTS, |out| {
            scenes.iter().try_for_each(|one| xyz::write(out, &scene(one), Digits::RoundTrip))
        })?;
    }
    report::write_own(folder)
}

pub(crate) fn write_analysis(analysis: &Analysis, folder: &Folder) -> Result<()> {
    let mut rdf = vec![("r".to_owned(), analysis.rdf.r.clone())];
    for (name, pair) in &analysis.rdf.pairs {
        rdf.extend([(format!("g_{name}"), pair.g.clone()), (format!("n_{name}"), pair.coordination.clone())]);
    }
    rdf.extend(
        analysis
            .rdf
            .pairs
            .iter()
            .map(|(name, pair)| (format!("intermolecular_{name}"), pair.intermolecular.clone())),
    );
    rdf.retain(|column| !column.1.is_empty());
    let mut msd =
        vec![("time".to_owned(), analysis.msd.time.clone()), ("msd".to_owned(), analysis.msd.all.clone())];
    msd.extend(analysis.msd.species.iter().map(|(name, curve)| (format!("msd_{name}"), curve.clone())));
    msd.extend(analysis.msd.molecules.iter().map(|(name, curve)| (format!("centres_{name}"), curve.clone())));
    folder.write(folder::RDF, |out| Table::from_columns(rdf).write(out))?;
    folder.write(folder::MSD, |out| Table::from_columns(msd).write(out))?;
    if !analysis.bonds.is_empty() || !analysis.angles.is_empty() {
        folder.write(folder::BONDS, |out| write_geometry(analysis, out))?;
    }
    folder.write_json(folder::ANALYSIS, analysis)?;
    report::write_own(folder)
}

/// A term's name starts with a word of ours, so that no spreadsheet takes a species for a formula.
fn write_geometry(analysis: &Analysis, out: &mut impl Write) -> io::Result<()> {
    let mut writer = csv::Writer::from_writer(out);
    writer.write_record(["term", "count", "mean", "error", "deviation"])?;
    for (kind, terms) in [("bond", &analysis.bonds), ("angle", &analysis.angles)] {
        for (name, Spread { count, estimate, deviation }) in terms {
            writer.serialize((format!("{kind} {name}"), count, estimate.mean, estimate.error, deviation))?;
        }
    }
    writer.flush()
}
