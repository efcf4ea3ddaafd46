//! The first section of a checkpoint: what is the same on all ranks.

use shadowmd_forcefield::internals::Reciprocal;
use shadowmd_forcefield::{Cell, EwaldPlan};

use super::records::{Record, Section, damaged};
use crate::base::{Result, Row};
use crate::diagnostics::HeatingTally;
use crate::engine::{BarostatHistory, Carried, Watchdog};
use crate::input::Stage;
use crate::measure::StoredTally;
use crate::output::streams::Mark;

/// Which run this is, and how far it has come.
#[derive(Clone)]
pub(crate) struct RunRecord {
    /// The text of `input.toml`.
    pub(crate) settings: String,
    pub(crate) structure_checksum: u32,
    /// Spent in `[run]` so far.
    pub(crate) seconds: f64,
    /// Of `thermo.csv` and of the trajectory.
    pub(crate) marks: [Mark; 2],
    pub(crate) stage: Stage,
    pub(crate) step: u64,
    pub(crate) memory: RunMemory,
    /// Whether the first release wrote it, whose rows and thermostats had the step's bias.
    pub(crate) is_biased: bool,
}

/// What a run remembers beside its engine.
#[derive(Clone, Copy, Default)]
pub(crate) struct RunMemory {
    /// The fastest frequency when the phase began.
    pub(crate) omega: f64,
    /// Of the starting state; it keys the random numbers. Zero gives those of the first release.
    pub(crate) fingerprint: u64,
    pub(crate) heating: HeatingTally,
}

pub(crate) struct Common {
    pub(crate) run: RunRecord,
    pub(crate) cell: Cell,
    pub(crate) plan: Option<EwaldPlan>,
    pub(crate) carried: Carried,
    pub(crate) tallies: Vec<StoredTally>,
}

pub(super) fn section<'a>(
    run: &'a RunRecord,
    cell: Cell,
    plan: Option<&'a EwaldPlan>,
    carried: Carried,
    tallies: &'a [StoredTally],
) -> Section<'a> {
    let mut section = Section::default();
    let RunRecord { ref settings, structure_checksum, seconds, marks, stage, step, memory, is_biased: _ } =
        *run;
    let RunMemory { omega, fingerprint, heating: HeatingTally { probes, blow_ups, sums } } = memory;
    section
        .add("run")
        .text("settings", settings)
        .value("structure_checksum", structure_checksum)
        .value("seconds", seconds)
        .text("stage", stage.name())
        .value("step", step)
        .value("omega", omega);
    section
        .add("files")
        .values("lengths", &marks.map(|mark| mark.length))
        .values("checksums", &marks.map(|mark| mark.checksum));
    section.add("noise").value("fingerprint", fingerprint);
    section
        .add("heating")
        .value("probes", probes)
        .value("blow_ups", blow_ups)
        .values("sums", sums.as_flattened());
    add_cell(section.add("cell"), cell);
    if let Some(plan) = plan {
        let record = section
            .add("ewald")
            .value("cutoff", plan.splitting.cutoff)
            .array("weights", &plan.splitting.weights);
        match plan.reciprocal {
            Reciprocal::Waves { reach } => record.value("reach", reach),
            Reciprocal::Mesh { order, size } => {
                record.value("order", order as u32).values("size", &size.map(|points| points as u32))
            }
        };
        add_cell(record, plan.cell);
    }

    let Carried {
        watchdog: Watchdog { starting_potential, supplied, released, alert },
        barostat,
        rows,
        earliest_shadow,
    } = carried;
    section
        .add("watchdog")
        .value("starting_potential", starting_potential)
        .value("supplied", supplied)
        .value("released", released)
        .value("alert", alert);
    for BarostatHistory { growth, reach } in barostat {
        section.add("barostat").value("growth", growth).value("reach", reach);
    }
    if let Some(value) = earliest_shadow {
        section.add("earliest-shadow").value("value", value);
    }
    for row in rows {
        section.add("row").value("step", row.step).values("values", &row.values);
    }
    for StoredTally { name, samples, sums, recent } in tallies {
        section
            .add("measurement")
            .text("name", name)
            .value("samples", *samples)
            .array("sums", sums)
            .array("recent", recent);
    }
    section
}

/// Open space has neither field.
pub(super) fn add_cell(record: &mut Record<'_>, cell: Cell) {
    if let Some(rows) = cell.rows() {
        record.values("edges", rows.as_flattened()).values("periodic", &cell.periodic().map(u32::from));
    }
}

pub(super) fn cell_in(record: &Record<'_>) -> Result<Cell> {
    if !record.has("edges") {
        return Ok(Cell::OPEN);
    }
    let periodic = record.get_values::<u32, 3>("periodic")?.map(|flag| flag != 0);
    Cell::new(bytemuck::cast(record.get_values::<f64, 9>("edges")?), periodic).map_err(damaged)
}

fn plan_in(record: &Record<'_>) -> Result<EwaldPlan> {
    let reciprocal = match record.has("reach") {
        true => Reciprocal::Waves { reach: record.get("reach")? },
        false => Reciprocal::Mesh {
            order: record.get::<u32>("order")? as usize,
            size: record.get_values::<u32, 3>("size")?.map(|points| points as usize),
        },
    };
    EwaldPlan::restored(record.get("cutoff")?, record.get_array("weights")?, reciprocal, cell_in(record)?)
        .ok_or_else(|| damaged("its Ewald sum is not a possible one"))
}

impl Common {
    pub(crate) fn parse(bytes: &[u8]) -> Result<Self> {
        let mut section = Section::parse(bytes)?;
        let (run, files, watchdog) =
            (section.take("run")?, section.take("files")?, section.take("watchdog")?);
        let (lengths, checksums): ([u64; 2], [u32; 2]) =
            (files.get_values("lengths")?, files.get_values("checksums")?);
        let mut memory = RunMemory { omega: run.get("omega")?, ..RunMemory::default() };
        let noise = section.take_optional("noise");
        memory.fingerprint = noise.as_ref().map_or(Ok(0), |noise| noise.get("fingerprint"))?;
        if let Some(record) = section.take_optional("heating") {
            let sums = bytemuck::cast(record.get_values::<f64, 6>("sums")?);
            memory.heating =
                HeatingTally { probes: record.get("probes")?, blow_ups: record.get("blow_ups")?, sums };
        }
        let run = RunRecord {
            settings: run.get_text("settings")?,
            structure_checksum: run.get("structure_checksum")?,
            seconds: run.get("seconds")?,
            marks: [0, 1].map(|file| Mark { length: lengths[file], checksum: checksums[file] }),
            stage: Stage::parse(&run.get_text("stage")?).map_err(damaged)?,
            step: run.get("step")?,
            memory,
            is_biased: noise.is_none(),
        };
        let watchdog = Watchdog {
            starting_potential: watchdog.get("starting_potential")?,
            supplied: watchdog.get("supplied")?,
            released: watchdog.get("released")?,
            alert: watchdog.get("alert")?,
        };
        let earliest_shadow =
            section.take_optional("earliest-shadow").map(|record| record.get("value")).transpose()?;
        let mut carried = Carried { watchdog, barostat: Vec::new(), rows: Vec::new(), earliest_shadow };
        while let Some(record) = section.take_optional("barostat") {
            carried
                .barostat
                .push(BarostatHistory { growth: record.get("growth")?, reach: record.get("reach")? });
        }
        while let Some(record) = section.take_optional("row") {
            carried.rows.push(Row { step: record.get("step")?, values: record.get_array("values")? });
        }
        let mut tallies = Vec::new();
        while let Some(record) = section.take_optional("measurement") {
            let (sums, recent) = (record.get_array("sums")?, record.get_array("recent")?);
            tallies.push(StoredTally {
                name: record.get_text("name")?,
                samples: record.get("samples")?,
                sums,
                recent,
            });
        }
        let cell = cell_in(&section.take("cell")?)?;
        let plan = section.take_optional("ewald").as_ref().map(plan_in).transpose()?;
        section.finish()?;
        Ok(Self { run, cell, plan, carried, tallies })
    }
}
