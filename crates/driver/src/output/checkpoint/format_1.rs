//! Reads checkpoints of format 1, and gives them as the records that format 2 began with.
//!
//! That format was positional bincode. These types are its layout, and must never change. What they hold
//! under an unused name, the input rebuilds.

use serde::Deserialize;
use serde::de::DeserializeOwned;

use super::records::{Element, Record, Section, damaged};
use crate::base::Result;

#[derive(Deserialize)]
struct Header {
    settings: String,
    structure_checksum: u32,
    seconds: f64,
    /// The length and the checksum of each growing file.
    marks: [(u64, u32); 2],
    stage: Stage,
    step: u64,
    cell: Cell,
    plan: Option<Plan>,
    omega: f64,
    /// The starting potential, what was supplied, what was released, and the alert.
    watchdog: [f64; 4],
    barostat: Option<Barostat>,
    rows: Vec<(u64, Vec<f64>)>,
}

#[derive(Deserialize, PartialEq)]
enum Stage {
    Built,
    Equilibrate,
    Prepared,
    Run,
}

#[derive(Deserialize)]
struct Cell {
    rows: Option<[[f64; 3]; 3]>,
    periodic: [bool; 3],
}

#[derive(Deserialize)]
struct Plan {
    cutoff: f64,
    weights: Vec<f64>,
    _potential: Vec<f64>,
    reciprocal: Reciprocal,
    cell: Cell,
}

#[derive(Deserialize)]
enum Reciprocal {
    Waves { reach: f64 },
    Mesh { order: u32, size: [u32; 3] },
}

#[derive(Deserialize)]
struct Barostat {
    _pressure_thermal_energy_and_molecules: [f64; 3],
    _seed: u64,
    growth: f64,
    reach: f64,
}

#[derive(Deserialize)]
struct Rank {
    _kinds: Vec<u32>,
    _charges: Vec<f64>,
    _bonds: Vec<([u32; 2], [f64; 2])>,
    _angles: Vec<([u32; 3], [f64; 2])>,
    _molecules: Vec<u32>,
    _numbers: Vec<u64>,
    positions: Vec<f64>,
    momenta: Vec<f64>,
    _inverse_masses: Vec<f64>,
    labels: Vec<u32>,
    step: u64,
    work: [u64; 4],
    forces: [LastForce; 2],
    multistep: Option<[Vec<f64>; 2]>,
    shadows: [Series; 2],
    list: List,
}

#[derive(Deserialize)]
struct LastForce {
    kind: Option<ForceKind>,
    values: Vec<f64>,
    potential_and_virial: Option<[f64; 2]>,
    correction: f64,
}

#[derive(Deserialize)]
enum ForceKind {
    Whole,
    Fast,
    Slow,
    Corrected(f64),
    Mollified(u64),
}

#[derive(Deserialize)]
struct Series {
    /// Positions, momenta and β.
    states: Vec<(Vec<f64>, Vec<f64>, f64)>,
    beta: f64,
}

#[derive(Deserialize)]
struct List {
    width: u32,
    double: bool,
    status: ListStatus,
    order: Vec<u32>,
    images: Vec<[i32; 3]>,
    reference: Vec<f64>,
    skin: f64,
    uses: u32,
    wear: f64,
    entries: f64,
    sorted_reach: f64,
    waste: f64,
    builds_since_sort: u32,
}

#[derive(Clone, Copy, Deserialize)]
enum ListStatus {
    Unsorted,
    Stale,
    Built,
}

fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    bincode::serde::borrow_decode_from_slice(bytes, bincode::config::standard())
        .map(|(value, _)| value)
        .map_err(damaged)
}

/// The section with this index, in format 2.
pub(super) fn migrate(index: usize, bytes: &[u8]) -> Result<Vec<u8>> {
    Ok(if index == 0 { common(&decode(bytes)?).to_bytes() } else { rank(&decode(bytes)?).to_bytes() })
}

fn add_cell(record: &mut Record<'_>, cell: &Cell) {
    if let Some(rows) = cell.rows {
        record.values("edges", rows.as_flattened()).values("periodic", &cell.periodic.map(u32::from));
    }
}

fn add_named<'a>(record: &mut Record<'a>, names: [&'a str; 4], values: [impl Element; 4]) {
    names.into_iter().zip(values).for_each(|(name, value)| _ = record.value(name, value));
}

fn common(header: &Header) -> Section<'_> {
    let mut section = Section::default();
    section
        .add("run")
        .text("settings", &header.settings)
        .value("structure_checksum", header.structure_checksum)
        .value("seconds", header.seconds)
        .text("stage", if header.stage == Stage::Equilibrate { "equilibrate" } else { "run" })
        .value("step", header.step)
        .value("omega", header.omega);
    section
        .add("files")
        .values("lengths", &header.marks.map(|mark| mark.0))
        .values("checksums", &header.marks.map(|mark| mark.1));
    add_cell(section.add("cell"), &header.cell);
    if let Some(plan) = &header.plan {
        let record = section.add("ewald").value("cutoff", plan.cutoff).array("weights", &plan.weights);
        match plan.reciprocal {
            Reciprocal::Waves { reach } => record.value("reach", reach),
            Reciprocal::Mesh { order, size } => record.value("order", order).values("size", &size),
        };
        add_cell(record, &plan.cell);
    }
    add_named(
        section.add("watchdog"),
        ["starting_potential", "supplied", "released", "alert"],
        header.watchdog,
    );
    if let Some(barostat) = &header.barostat {
        section.add("barostat").value("growth", barostat.growth).value("reach", barostat.reach);
    }
    for (step, values) in &header.rows {
        section.add("row").value("step", *step).array("values", values);
    }
    section
}

fn rank(rank: &Rank) -> Section<'_> {
    let mut section = Section::default();
    section
        .add("state")
        .array("labels", &rank.labels)
        .array("positions", &rank.positions)
        .array("momenta", &rank.momenta);
    let counts = section.add("counts").value("step", rank.step);
    add_named(counts, ["forces", "fast_forces", "hessian_products", "fast_hessian_products"], rank.work);
    for (name, force) in ["force", "fast-force"].into_iter().zip(&rank.forces) {
        let Some(kind) = &force.kind else { continue };
        let record = section.add(name).array("values", &force.values).value("correction", force.correction);
        match *kind {
            ForceKind::Whole => record.text("kind", "whole"),
            ForceKind::Fast => record.text("kind", "fast"),
            ForceKind::Slow => record.text("kind", "slow"),
            ForceKind::Corrected(kappa) => record.text("kind", "corrected").value("kappa", kappa),
            ForceKind::Mollified(steps) => record.text("kind", "mollified").value("steps", steps),
        };
        if let Some([potential, virial]) = force.potential_and_virial {
            record.value("potential", potential).value("virial", virial);
        }
    }
    if let Some([momenta, forces]) = &rank.multistep {
        section.add("multistep").array("momenta", momenta).array("forces", forces);
    }
    for ([name, state], series) in
        [["whole-steps", "whole-step"], ["half-steps", "half-step"]].into_iter().zip(&rank.shadows)
    {
        section.add(name).value("beta", series.beta);
        for (positions, momenta, beta) in &series.states {
            section.add(state).array("positions", positions).array("momenta", momenta).value("beta", *beta);
        }
    }
    let list = &rank.list;
    section
        .add("neighbours")
        .value("width", list.width)
        .value("double", u32::from(list.double))
        .text("status", ["unsorted", "stale", "built"][list.status as usize])
        .array("order", &list.order)
        .array("images", list.images.as_flattened())
        .array("reference", &list.reference)
        .value("skin", list.skin)
        .value("uses", list.uses)
        .value("wear", list.wear)
        .value("entries", list.entries)
        .value("sorted_reach", list.sorted_reach)
        .value("waste", list.waste)
        .value("builds_since_sort", list.builds_since_sort);
    section
}
