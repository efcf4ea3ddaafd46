//! Frames, as they are taken from the engine to be written.

use shadowmd_formats::Frame;

use crate::base::Result;
use crate::engine::{Engine, gather_by_label};

/// What a frame holds beside the positions.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub(super) enum Detail {
    Positions,
    Velocities,
    /// All that it takes to start another run.
    Complete,
}

/// All atoms in input order, at the root. `None` for a problem that has no atoms.
pub(super) fn frame(engine: &Engine, step: u64, detail: Detail) -> Result<Option<Frame>> {
    let Some((system, atoms)) = engine.problem().atoms() else { return Ok(None) };
    let (world, labels, cell) = (engine.world(), &engine.state().labels, engine.problem().cell());
    let mut frame = Frame {
        step,
        time: step as f64 * engine.integrator().dt(),
        cell: cell.rows(),
        periodic: cell.periodic(),
        names: system.names.clone(),
        naming: system.naming.clone(),
        atomic_numbers: gather_by_label(world, labels, atoms.atomic_numbers.iter().copied())?,
        positions: bytemuck::cast_vec(engine.positions()?),
        ..Frame::default()
    };
    if system.columns.names {
        frame.name_indices = gather_by_label(world, labels, atoms.names.iter().copied())?;
    }
    if detail >= Detail::Velocities {
        frame.velocities = bytemuck::cast_vec(engine.velocities()?);
        frame.masses = gather_by_label(world, labels, atoms.masses.iter().copied())?;
        frame.masses_come_late = detail < Detail::Complete || !system.columns.masses;
        frame.ase_velocity = Some(system.units.ase_velocity());
    }
    if system.columns.fixed {
        frame.fixed = gather_by_label(world, labels, atoms.fixed.iter().copied())?;
    }
    if detail == Detail::Complete && system.columns.charges {
        frame.charges = gather_by_label(world, labels, atoms.topology.charges.iter().copied())?;
    }
    Ok(Some(frame))
}
