//! Which coordinates move: all but those of fixed atoms and virtual sites, and z in two dimensions.

use serde::{Deserialize, Serialize};
use shadowmd_forcefield::Cell;
use shadowmd_formats::Structure;

use super::identity::index_of;
use super::{Atoms, Remarks, manifold};
use crate::base::{Result, suggestion};
use crate::input::{AtomRange, FixedInput, Input, Stage};

/// What the moving coordinates of a whole system come to.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Mobility {
    pub(crate) dimensions: usize,
    /// How many there are.
    pub(crate) coordinates: usize,
    pub(crate) constraints: usize,
    pub(crate) sites: usize,
    /// Whether the constraints still hold when the [bodies](Atoms::bodies) move with the cell.
    pub(crate) can_scale: bool,
    /// The degrees of freedom of the bodies' centres.
    pub(crate) of_centres: usize,
    /// Those along each axis.
    pub(crate) centres_along: [usize; 3],
    /// The axes along which the system can move as a whole.
    pub(crate) can_shift: [bool; 3],
    pub(crate) anchors: Anchors,
}

/// What fixed and restrained atoms leave the system to turn about.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Anchors {
    None,
    Point([f64; 3]),
    Line([[f64; 3]; 2]),
    Many,
}

impl Mobility {
    /// `atoms` may be in any order.
    pub(super) fn of(atoms: &Atoms, cell: &Cell, positions: &[[f64; 3]], dimensions: usize) -> Self {
        let free_in = |atom: usize| atoms.held(atom, dimensions).iter().filter(|&&held| !held).count();
        let fixed: Vec<usize> = (0..atoms.fixed.len())
            .filter(|&atom| free_in(atom) < dimensions && !atoms.is_site(atom))
            .collect();
        // For each molecule, the axes along which it has a fixed atom, and whether it has a constraint.
        let mut ties = vec![([false; 3], false); atoms.fixed.len()];
        for ((&molecule, fixed), is_bound) in
            atoms.molecules.iter().zip(&atoms.fixed).zip(atoms.constrained())
        {
            let (axes, has_constraint) = &mut ties[molecule as usize];
            (*axes, *has_constraint) =
                ([0, 1, 2].map(|axis| axes[axis] || fixed[axis]), *has_constraint || is_bound);
        }
        let leads_free_body = |atom: usize, axis: usize| match ties
            .get(atoms.molecules[atom] as usize)
            .copied()
            .unwrap_or_default()
        {
            (axes, false) if axes.contains(&true) => !atoms.held(atom, dimensions)[axis],
            (axes, _) => atoms.molecules[atom] as usize == atom && axis < dimensions && !axes[axis],
        };
        let centres_along =
            [0, 1, 2].map(|axis| (0..atoms.len()).filter(|&atom| leads_free_body(atom, axis)).count());
        // Each atom that is tied to a place, and whether alike in all directions.
        let restraints = &atoms.topology.restraints;
        let tied = (fixed.iter().map(|&atom| (atom, free_in(atom) == 0)))
            .chain(restraints.iter().map(|spring| (spring.atoms[0] as usize, spring.k == [spring.k[0]; 3])));
        Self {
            dimensions,
            coordinates: (0..atoms.len()).map(free_in).sum(),
            constraints: atoms.working_constraints().count(),
            sites: atoms.topology.sites.len(),
            can_scale: (atoms.topology.constraints.iter())
                .all(|fixed| manifold::offset(fixed, cell, positions).length() == 0.0),
            of_centres: centres_along.iter().sum(),
            centres_along,
            can_shift: [0, 1, 2].map(|axis| {
                axis < dimensions
                    && atoms.fixed.iter().all(|fixed| !fixed[axis])
                    && restraints.iter().all(|spring| spring.k[axis] == 0.0)
            }),
            anchors: match tied.take(3).collect::<Vec<_>>()[..] {
                [] => Anchors::None,
                [(only, true)] => Anchors::Point(positions[only]),
                [(a, true), (b, true)] if a != b && dimensions == 3 => {
                    Anchors::Line([positions[a], positions[b]])
                }
                _ => Anchors::Many,
            },
        }
    }

    /// The degrees of freedom, those of the whole included.
    pub(crate) fn freedom(&self) -> usize {
        self.coordinates.saturating_sub(self.constraints)
    }
}

/// Marks the coordinates that are fixed, if any are. The input's choice replaces the file's.
/// `atoms` and `positions` are those of all copies of the structure.
pub(super) fn fix_coordinates(
    input: &Input,
    structure: &Structure,
    atoms: &mut Atoms,
    positions: &[[f64; 3]],
    remarks: &mut Remarks,
) -> Result<()> {
    let request = input.document().system.clone().unwrap_or_default();
    let (last_axis, copies) = (request.dimensions() - 1, positions.len() / structure.species.len());
    let mut fixed = match &request.fixed {
        Some(chosen) => named(input, chosen, structure)?.repeat(copies),
        None => structure.fixed.repeat(copies),
    };
    for (atom, (fixed, position)) in fixed.iter_mut().zip(positions).enumerate() {
        if atoms.is_site(atom) {
            *fixed = [false; 3];
        } else if request
            .fixed
            .as_ref()
            .and_then(|chosen| chosen.below)
            .is_some_and(|height| position[last_axis] < height)
        {
            *fixed = [true; 3];
        } else if last_axis == 1 {
            // In a plane nothing moves along z anyway.
            fixed[2] = fixed[0] && fixed[1];
        }
    }
    if !fixed.as_flattened().contains(&true) {
        if request.fixed.is_some_and(|chosen| chosen != FixedInput::default()) {
            remarks.warn(format!(
                "`system.fixed` names no atom{}",
                if atoms.topology.sites.is_empty() {
                    ""
                } else {
                    "; a virtual site follows the atoms that place it"
                }
            ));
        }
        return Ok(());
    }
    if fixed.iter().enumerate().all(|(atom, fixed)| *fixed == [true; 3] || atoms.is_site(atom)) {
        remarks.warn("every atom is fixed, so nothing can move; see `system.fixed`");
    }
    for stage in Stage::ALL
        .into_iter()
        .filter(|&stage| input.document().phase(stage).is_some_and(|phase| phase.pressure.is_some()))
    {
        remarks.warn(format!("under `{}.pressure` the fixed atoms keep their places in the cell, and so move as it grows or shrinks", stage.name()));
    }
    atoms.fixed = fixed;
    Ok(())
}

fn named(input: &Input, chosen: &FixedInput, structure: &Structure) -> Result<Vec<[bool; 3]>> {
    let index = |name: &String| {
        index_of(&structure.names, name).map(|index| index as u32).ok_or_else(|| {
            let hint = suggestion(name, structure.names.iter().map(String::as_str));
            input.error("system.fixed.species", format!("no atom is of species `{name}`; {hint}"))
        })
    };
    let species = chosen.species.iter().flat_map(|names| &names.0).map(index).collect::<Result<Vec<_>>>()?;
    let mut fixed: Vec<[bool; 3]> = structure.species.iter().map(|own| [species.contains(own); 3]).collect();
    for &AtomRange(first, last) in chosen.atoms.iter().flatten() {
        let beyond = || {
            input.error(
                "system.fixed.atoms",
                format!("there is no atom {last}: they are counted from 1 to {}", structure.species.len()),
            )
        };
        fixed.get_mut(first as usize - 1..last as usize).ok_or_else(beyond)?.fill([true; 3]);
    }
    Ok(fixed)
}
