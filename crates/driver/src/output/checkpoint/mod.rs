//! Checkpoints, whose layout is in `docs/checkpoints.md`.
//!
//! A checkpoint holds state, and nothing that the input rebuilds. To store something new, add a record or
//! a field. To change what one means, raise the record's version and keep reading the old one.

mod common;
mod file;
mod format_1;
mod rank;
mod records;

pub(crate) use self::common::{Common, RunMemory, RunRecord};
pub(crate) use self::file::read;
pub(crate) use self::rank::{Lists, RankState};
use super::folder::Folder;
use crate::base::{Collective, Result};
use crate::engine::Engine;
use crate::measure::Measurements;

/// All ranks call it; the root has the folder.
pub(super) fn write(
    folder: Option<&Folder>,
    run: &RunRecord,
    engine: &Engine,
    measurements: &Measurements,
) -> Result<()> {
    let world = engine.world();
    let resumption = engine.problem().field().map(|field| field.resumption()).unwrap_or_default();
    let own = rank::section(engine.integrator().progress(), &resumption);
    let others = world.send(vec![(!world.is_root()).then(|| own.to_bytes())])?;
    world.agree(folder.map_or(Ok(()), |folder| {
        let tallies = measurements.stored();
        let common = common::section(
            run,
            engine.problem().cell(),
            resumption.plan.as_ref(),
            engine.carried(),
            &tallies,
        );
        file::write(folder, &[common, own], &others)
    }))
}
