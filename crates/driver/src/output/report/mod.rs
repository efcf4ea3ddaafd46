//! `report.html`: one page that needs no network. Its one script zooms into plots.

mod figure;
mod page;
mod plots;
mod zoom;

use std::collections::BTreeMap;
use std::io::Write;
use std::path::Path;

use super::folder::{
    ANALYSIS, CHECK, CHECKED_PATH, Folder, REPORT, STABILITY, SUMMARY, THERMO, curve_file, read_json,
};
use crate::analysis::Analysis;
use crate::base::{Error, Result, Table, Units};
use crate::diagnostics::Summary;
use crate::diagnostics::check::Check;
use crate::diagnostics::scan::Stability;
use crate::input::Property;

/// What one folder holds.
struct Results {
    name: String,
    summary: Option<Summary>,
    thermo: Table,
    /// Of the summary's measurements.
    curves: BTreeMap<Property, Table>,
    analysis: Option<Analysis>,
    stability: Option<Stability>,
    /// With the table of its path.
    check: Option<(Check, Table)>,
}

impl Results {
    fn read(path: &Path) -> Result<Self> {
        let has_rows = path.join(THERMO).exists();
        let files = Property::ALL.iter().map(|&property| (property, path.join(curve_file(property.name()))));
        let curves = files
            .filter(|(_, file)| file.exists())
            .map(|(property, file)| Ok((property, Table::read(file)?)));
        let results = Self {
            curves: curves.collect::<Result<_>>()?,
            name: path.file_name().map_or(path.as_os_str(), |name| name).to_string_lossy().into_owned(),
            summary: read_json(&path.join(SUMMARY))?,
            thermo: if has_rows { Table::read(path.join(THERMO))? } else { Table::default() },
            analysis: read_json(&path.join(ANALYSIS))?,
            stability: read_json(&path.join(STABILITY))?,
            check: read_json(&path.join(CHECK))?
                .map(|check| Table::read(path.join(CHECKED_PATH)).map(|table| (check, table)))
                .transpose()?,
        };
        match has_rows || results.units().is_some() {
            true => Ok(results),
            false => Err(Error::in_file(
                path,
                "this is not the folder of a run, of a stability scan or of a check",
            )),
        }
    }

    fn units(&self) -> Option<Units> {
        self.summary
            .as_ref()
            .map(|summary| summary.units)
            .or(self.stability.as_ref().map(|stability| stability.units))
            .or(self.check.as_ref().map(|(check, _)| check.units))
            .or(self.analysis.as_ref().map(|analysis| analysis.units))
    }

    fn dimensions(&self) -> Option<usize> {
        self.summary
            .as_ref()
            .map(|summary| summary.dimensions)
            .or(self.stability.as_ref().map(|scan| scan.dimensions))
    }

    fn is_model_scan(&self) -> bool {
        self.stability.as_ref().is_some_and(|stability| stability.atoms == 0)
    }
}

/// The HTML report of these runs, scans and checks, overlaid.
pub fn report(folders: &[impl AsRef<Path>]) -> Result<String> {
    let mut all = folders.iter().map(|path| Results::read(path.as_ref())).collect::<Result<Vec<_>>>()?;
    if (1..all.len()).any(|index| all[..index].iter().any(|earlier| earlier.name == all[index].name)) {
        all.iter_mut()
            .zip(folders)
            .for_each(|(results, path)| results.name = path.as_ref().display().to_string());
    }
    let units = all.iter().find_map(Results::units).unwrap_or(Units::Reduced);
    if all.iter().filter_map(Results::units).any(|other| other != units) {
        return Err(Error::usage("results in real and in reduced units cannot share axes"));
    }
    if all.iter().filter_map(Results::dimensions).min() != all.iter().filter_map(Results::dimensions).max() {
        return Err(Error::usage("results in two and in three dimensions cannot share axes"));
    }
    page::html(&all, &plots::figures(&all, units))
}

pub(crate) fn write_own(folder: &Folder) -> Result<()> {
    let html = report(&[folder.path()])?;
    folder.write(REPORT, |out| out.write_all(html.as_bytes()))
}
