//! The constraints as an integrator sees them, and a start that meets them.

use glam::{DMat3, DVec3};
use shadowmd_forcefield::Cell;
use shadowmd_forcefield::internals::Constraint;
use shadowmd_integrator::State;
use shadowmd_integrator::internals::{Constraints, Distance};

use super::{Atoms, Remarks, System, place_sites};
use crate::base::{Result, rounded};

/// A start that misses a length by more than this share gets a note. Files round by less.
const NOTABLE: f64 = 0.02;
/// Thermal motion stretches no bond by this share, so the structure is probably not the one that is meant.
const SUSPECT: f64 = 0.3;

fn separation(constraint: &Constraint, positions: &[[f64; 3]]) -> DVec3 {
    let [a, b] = constraint.atoms.map(|atom| DVec3::from(positions[atom as usize]));
    a - b
}

/// The lattice vector that takes a constraint's atoms to their nearest images. It is zero in a whole molecule.
pub(super) fn offset(constraint: &Constraint, cell: &Cell, positions: &[[f64; 3]]) -> DVec3 {
    let apart = separation(constraint, positions);
    let crossed = cell.fractional((DVec3::from(cell.nearest_image(apart.into())) - apart).into());
    cell.rows().map_or(DVec3::ZERO, |rows| DMat3::from_cols_array_2d(&rows) * DVec3::from(crossed).round())
}

/// For these atoms in this order.
pub(crate) fn solver(atoms: &Atoms, cell: &Cell, state: &State) -> Constraints {
    let distance = |constraint: &Constraint| Distance {
        points: constraint.atoms,
        length: constraint.length,
        offset: offset(constraint, cell, state.positions.as_chunks().0).into(),
    };
    Constraints::new(&Vec::from_iter(atoms.working_constraints().map(distance)), &state.inverse_masses)
}

/// Moves a whole system onto its constraints, and takes from its velocities what would leave them.
pub(super) fn project_start(
    system: &System,
    atoms: &Atoms,
    state: &mut State,
    remarks: &mut Remarks,
) -> Result<()> {
    let miss = |constraint: &Constraint| {
        let found = DVec3::from(
            system.cell.nearest_image(separation(constraint, state.positions.as_chunks().0).into()),
        )
        .length();
        ((found / constraint.length - 1.0).abs(), found, *constraint)
    };
    let labels = &state.labels;
    let names =
        |pair: [u32; 2]| pair.map(|atom| system.describe(atoms.tag(atom as usize, labels))).join(" and ");
    let worst_of = |constraints: &mut dyn Iterator<Item = &Constraint>| {
        let (share, found, worst) = constraints.map(miss).max_by(|a, b| a.0.total_cmp(&b.0))?;
        let [found, length] = [found, worst.length].map(|length| rounded(length, 4));
        Some((share, format!("{} are {found} apart, and are to be kept at {length}", names(worst.atoms))))
    };
    let mut frozen = atoms.topology.constraints.iter().filter(|pair| !atoms.can_break(pair));
    if let Some((_, worst)) = worst_of(&mut frozen).filter(|(share, _)| *share > NOTABLE) {
        remarks.warn(format!("{worst}; but both are fixed, so they stay as they are"));
    }
    let Some((share, worst)) = worst_of(&mut atoms.working_constraints()) else { return Ok(()) };
    let constraints = solver(atoms, &system.cell, state);
    let fail = |message: String| system.origins.error("system", message);
    let check_independence = |positions: &[f64]| {
        constraints.redundant(positions).map_or(Ok(()), |pair| {
            Err(fail(format!(
                "the constraint between {} follows from the others, or from fixed atoms, or its atoms lie on a line with \
                 theirs; its force then has no one value",
                names(pair)
            )))
        })
    };
    check_independence(&state.positions)?;
    constraints.place_own(&mut state.positions).map_err(|pair| {
        fail(format!(
            "the start cannot be moved onto the constraints around {}. At worst, {worst}",
            names(pair)
        ))
    })?;
    check_independence(&state.positions)?;
    constraints.project(&state.positions, &mut state.momenta);
    place_sites(&atoms.topology, &system.cell, state.positions.as_chunks_mut().0);

    let said = format!("the start has been moved onto its constraints; at worst, {worst}");
    if share > SUSPECT {
        remarks.warn(format!("{said}. Is this the structure that the bonds are meant for?"));
    } else if share > NOTABLE {
        remarks.note(said);
    }
    Ok(())
}
