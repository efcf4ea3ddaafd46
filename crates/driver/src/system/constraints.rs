//! The distances that a topology wants held fixed.

use std::collections::HashSet;

use shadowmd_forcefield::Topology;
use shadowmd_formats::Structure;

use crate::base::Result;
use crate::input::{ForceFieldInput, Input};

/// Refuses them, unless the input frees them and bonds or a water model take their place.
pub(super) fn refuse(
    input: &Input,
    forcefield: &ForceFieldInput,
    structure: &Structure,
    topology: &Topology,
    waters: &[[u32; 3]],
) -> Result<()> {
    let of_model: HashSet<u32> = waters.as_flattened().iter().copied().collect();
    let bonded: HashSet<[u32; 2]> = topology.bonded_atoms().flat_map(|[a, b]| [[a, b], [b, a]]).collect();
    let is_replaced = |atoms: &[u32; 2]| {
        of_model.contains(&atoms[0]) || forcefield.constraints.is_some() && bonded.contains(atoms)
    };
    if let Some((_, place)) = structure.terms.constraints.iter().find(|(atoms, _)| !is_replaced(atoms)) {
        let message =
            "the topology has constraints, which shadowmd does not compute; give it bonds in their place";
        return Err(place.error(message).into());
    }
    let has_water = (0..structure.len())
        .any(|atom| matches!(structure.naming.residues.of(atom), Some("WAT" | "HOH" | "TIP3" | "SOL")));
    if structure.terms.has_rigid_water_by_custom
        && has_water
        && waters.is_empty()
        && forcefield.constraints.is_none()
    {
        let message = "this topology's water is meant to be rigid, which shadowmd does not compute; give `forcefield.water`, or \
                       `forcefield.constraints = \"none\"`";
        return Err(input.error("system.topology", message));
    }
    Ok(())
}
