//! One rank's section of a checkpoint: its coordinates, and what the last bits of its next step depend on.

use shadowmd_forcefield::internals::{Grouping, ListStatus, Tuning};
use shadowmd_forcefield::{Cell, ListState, Resumption};
use shadowmd_integrator::internals::{CachedForce, Force, Record as ShadowState, Series};
use shadowmd_integrator::{Energy, Progress};

use super::common::{add_cell, cell_in};
use super::records::{Record, Section};
use crate::base::Result;

const FORCES: [&str; 3] = ["force", "fast-force", "near-force"];
/// For the whole list and for the near one, its record and that of its cell.
const LISTS: [[&str; 2]; 2] =
    [["neighbours", "neighbours-cell"], ["near-neighbours", "near-neighbours-cell"]];
/// For each kind of shadow window, the record of the series, that of each of its states, and that of each order's values.
const SHADOWS: [[&str; 3]; 2] =
    [["whole-steps", "whole-step", "whole-step-values"], ["half-steps", "half-step", "half-step-values"]];

/// The whole list and the near one.
pub(crate) type Lists = (ListState, Option<ListState>);

pub(crate) struct RankState {
    /// With no masses, which the input rebuilds.
    pub(crate) progress: Progress,
    pub(crate) lists: Lists,
}

pub(super) fn section<'a>(progress: &'a Progress, field: &'a Resumption) -> Section<'a> {
    let mut section = Section::default();
    let Progress { state, step, work, cached, previous, history } = progress;
    section
        .add("state")
        .array("labels", &state.labels)
        .array("positions", &state.positions)
        .array("momenta", &state.momenta);
    section
        .add("counts")
        .value("step", *step)
        .value("forces", work.forces)
        .value("fast_forces", work.fast_forces)
        .value("hessian_products", work.hessian_products)
        .value("fast_hessian_products", work.fast_hessian_products);
    if work.near_forces > 0 {
        section.add("near-counts").value("forces", work.near_forces);
    }
    if work.trajectories > 0 {
        section.add("hybrid").value("trajectories", work.trajectories).value("accepted", work.accepted);
    }
    for (name, CachedForce { force, values, energy, correction }) in FORCES.into_iter().zip(cached) {
        let Some(force) = *force else { continue };
        let record = section.add(name).array("values", values).value("correction", *correction);
        match force {
            Force::Whole => record.text("kind", "whole"),
            Force::Fast => record.text("kind", "fast"),
            Force::Slow => record.text("kind", "slow"),
            Force::Near => record.text("kind", "near"),
            Force::Corrected(kappa) => record.text("kind", "corrected").value("kappa", kappa),
            Force::Mollified(steps) => record.text("kind", "mollified").value("steps", steps as u64),
        };
        if let Some(energy) = energy {
            record
                .value("potential", energy.potential)
                .value("virial", energy.virial)
                .value("internal_virial", energy.internal_virial)
                .values("molecular_virial", &energy.molecular_virial);
        }
    }
    if let Some([momenta, forces]) = previous {
        section.add("multistep").array("momenta", momenta).array("forces", forces);
    }
    for ([name, state_name, values_name], Series { records, beta, values }) in
        SHADOWS.into_iter().zip(&history.0)
    {
        section.add(name).value("beta", *beta);
        for ShadowState { positions, momenta, beta } in records {
            section
                .add(state_name)
                .array("positions", positions)
                .array("momenta", momenta)
                .value("beta", *beta);
        }
        if values.iter().any(|values| !values.is_empty()) {
            values
                .iter()
                .for_each(|values| _ = section.add(values_name).values("values", &Vec::from(values.clone())));
        }
    }
    for ([name, cell_name], list) in LISTS.into_iter().zip([&field.list].into_iter().chain(&field.near_list))
    {
        add_list(section.add(name), list);
        if let Some(cell) = list.cell {
            add_cell(section.add(cell_name), cell);
        }
    }
    section
}

fn add_list<'a>(record: &mut Record<'a>, list: &'a ListState) {
    let ListState { width, double, status, grouping: Grouping { order, images }, reference, cell: _, tuning } =
        list;
    let Tuning { skin, uses, wear, entries, sorted_reach, waste, builds_since_sort } = *tuning;
    let status = match status {
        ListStatus::Unsorted => "unsorted",
        ListStatus::Stale => "stale",
        ListStatus::Built => "built",
    };
    record
        .value("width", *width as u32)
        .value("double", u32::from(*double))
        .text("status", status)
        .array("order", order)
        .array("images", images.as_flattened())
        .array("reference", reference)
        .value("skin", skin)
        .value("uses", uses)
        .value("wear", wear)
        .value("entries", entries)
        .value("sorted_reach", sorted_reach)
        .value("waste", waste)
        .value("builds_since_sort", builds_since_sort);
}

fn list_in(record: &Record<'_>, cell: Option<Cell>) -> Result<ListState> {
    Ok(ListState {
        width: record.get::<u32>("width")? as usize,
        double: record.get::<u32>("double")? != 0,
        status: match record.get_text("status")?.as_str() {
            "unsorted" => ListStatus::Unsorted,
            "stale" => ListStatus::Stale,
            "built" => ListStatus::Built,
            _ => return Err(record.bad("status")),
        },
        grouping: Grouping {
            order: record.get_array("order")?,
            images: record.get_array("images")?.as_chunks().0.to_vec(),
        },
        reference: record.get_array("reference")?,
        cell,
        tuning: Tuning {
            skin: record.get("skin")?,
            uses: record.get("uses")?,
            wear: record.get("wear")?,
            entries: record.get("entries")?,
            sorted_reach: record.get("sorted_reach")?,
            waste: record.get("waste")?,
            builds_since_sort: record.get("builds_since_sort")?,
        },
    })
}

fn force_in(record: &Record<'_>) -> Result<CachedForce> {
    let force = match record.get_text("kind")?.as_str() {
        "whole" => Force::Whole,
        "fast" => Force::Fast,
        "slow" => Force::Slow,
        "near" => Force::Near,
        "corrected" => Force::Corrected(record.get("kappa")?),
        "mollified" => Force::Mollified(record.get::<u64>("steps")? as usize),
        _ => return Err(record.bad("kind")),
    };
    let mut energy = None;
    if record.has("potential") {
        let energy = energy.insert(Energy::new(record.get("potential")?, record.get("virial")?));
        energy.internal_virial =
            if record.has("internal_virial") { record.get("internal_virial")? } else { 0.0 };
        if record.has("molecular_virial") {
            energy.molecular_virial = record.get_values("molecular_virial")?;
        }
    }
    Ok(CachedForce {
        force: Some(force),
        values: record.get_array("values")?,
        energy,
        correction: record.get("correction")?,
    })
}

impl RankState {
    pub(crate) fn parse(bytes: &[u8]) -> Result<Self> {
        let (mut section, mut progress) = (Section::parse(bytes)?, Progress::default());
        let (state, counts) = (section.take("state")?, section.take("counts")?);
        progress.state.labels = state.get_array("labels")?;
        progress.state.positions = state.get_array("positions")?;
        progress.state.momenta = state.get_array("momenta")?;
        progress.step = counts.get("step")?;
        progress.work.forces = counts.get("forces")?;
        progress.work.fast_forces = counts.get("fast_forces")?;
        progress.work.hessian_products = counts.get("hessian_products")?;
        progress.work.fast_hessian_products = counts.get("fast_hessian_products")?;
        if let Some(record) = section.take_optional("near-counts") {
            progress.work.near_forces = record.get("forces")?;
        }
        if let Some(record) = section.take_optional("hybrid") {
            (progress.work.trajectories, progress.work.accepted) =
                (record.get("trajectories")?, record.get("accepted")?);
        }
        for (name, cached) in FORCES.into_iter().zip(&mut progress.cached) {
            *cached = section.take_optional(name).as_ref().map(force_in).transpose()?.unwrap_or_default();
        }
        if let Some(record) = section.take_optional("multistep") {
            progress.previous = Some([record.get_array("momenta")?, record.get_array("forces")?]);
        }
        for ([name, state_name, values_name], series) in SHADOWS.into_iter().zip(&mut progress.history.0) {
            series.beta = section.take(name)?.get("beta")?;
            while let Some(record) = section.take_optional(state_name) {
                let (positions, momenta) = (record.get_array("positions")?, record.get_array("momenta")?);
                series.records.push_back(ShadowState { positions, momenta, beta: record.get("beta")? });
            }
            while let Some(record) = section.take_optional(values_name) {
                series.values.push(record.get_array("values")?.into());
            }
        }
        let [whole, near] = [Some(section.take(LISTS[0][0])?), section.take_optional(LISTS[1][0])];
        let mut list = |record: Option<Record<'_>>, cell_name: &str| {
            let cell = section.take_optional(cell_name).as_ref().map(cell_in).transpose()?;
            record.map(|record| list_in(&record, cell)).transpose()
        };
        let lists = (list(whole, LISTS[0][1])?.unwrap_or_default(), list(near, LISTS[1][1])?);
        section.finish()?;
        Ok(Self { progress, lists })
    }
}
