//! Particles with no mass: a topology's virtual sites, and the charge site of four-site water.

use std::collections::HashMap;

use shadowmd_forcefield::internals::{Construction, DisplacedCharge, VirtualSite};
use shadowmd_forcefield::{Cell, Topology, for_each_pair_within};
use shadowmd_formats::Structure;
use shadowmd_formats::terms::Site;

use super::Remarks;
use super::identity::Identity;
use crate::base::Result;
use crate::input::{Input, WaterModel};

/// In Å. The charge of a four-site model is nearer than this to its oxygen, and a lone pair is not.
const NEAR_OXYGEN: f64 = 0.35;

/// Takes out of a file with no topology the points that mark where another program put each water's charge.
/// Returns whether there were any.
pub(super) fn drop_markers(
    input: &Input,
    structure: &mut Structure,
    identities: &[Identity],
    cell: &Cell,
    remarks: &mut Remarks,
) -> Result<bool> {
    let identity = |atom: usize| identities[structure.species[atom] as usize];
    let may_be_marker = |atom: usize| {
        let label = structure.naming.atoms.of(atom).unwrap_or(structure.name(atom));
        // ASE gives its dummy `X` the mass of hydrogen.
        (identity(atom).element == "X" || label == "X") && identity(atom).given.is_none()
            || label.eq_ignore_ascii_case("OM")
    };
    let has_other_terms = !structure.terms.twists.is_empty() || !structure.terms.pairs.is_empty();
    if has_other_terms || !(0..structure.len()).any(may_be_marker) {
        return Ok(false);
    }
    let (mut kept, mut pairs) = (vec![true; structure.len()], 0);
    let visit = |a: usize, b: usize, _| {
        for (marker, oxygen) in [(a, b), (b, a)] {
            kept[marker] &=
                !(may_be_marker(marker) && identity(oxygen).element == "O" && !may_be_marker(oxygen));
        }
        pairs += 1;
        pairs <= structure.len()
    };
    // Atoms that are too crowded or too far away to search are refused later, with the reason.
    let is_searched = for_each_pair_within(&structure.positions, cell, NEAR_OXYGEN, visit).is_ok();
    let dropped = kept.iter().filter(|&&is_kept| !is_kept).count();
    if !is_searched || pairs > structure.len() || dropped == 0 {
        return Ok(false);
    }
    if let Some(key) = input.document().key_with_atom_numbers() {
        let message = "the water's fourth sites are left out, which would change what these numbers mean; name species, or take the sites out of the file";
        return Err(input.error(key, message));
    }
    structure.retain(&kept);
    remarks.note(format!(
        "the file's {dropped} fourth sites of water are left out, since the water model says where the charge is; the output has \
         three atoms for each water"
    ));
    Ok(true)
}

/// Adds the structure's own sites, and those of the `model` to its `waters`. A water that has a site keeps its charge there.
pub(super) fn assign(
    input: &Input,
    structure: &Structure,
    (model, waters): (Option<WaterModel>, &[[u32; 3]]),
    topology: &mut Topology,
) -> Result<()> {
    let charge_site = model.and_then(|model| model.preset().charge_site);
    let mut bare: HashMap<u32, (bool, [u32; 3])> =
        waters.iter().map(|&[a, oxygen, b]| (oxygen, (true, [oxygen, a, b]))).collect();
    for &(atoms @ [site, first, ..], form) in &structure.terms.sites {
        let Some((is_bare, water @ [oxygen, a, b])) =
            bare.get_mut(&first).map(|entry| (std::mem::take(&mut entry.0), entry.1))
        else {
            topology.sites.push(VirtualSite::new(atoms, construction(form)));
            continue;
        };
        let Some(construction) = charge_site.filter(|_| is_bare) else {
            let site = structure.describe(site as usize);
            let message =
                format!("this model has no use for {site}, which is a virtual site of the topology's water");
            return Err(input.error("forcefield.water", message));
        };
        topology.sites.push(VirtualSite::new([site, oxygen, a, b], construction));
        topology.charges[site as usize] = std::mem::take(&mut topology.charges[oxygen as usize]);
        topology
            .exclusions
            .get_or_insert_default()
            .extend(water.map(|atom| [atom.min(site), atom.max(site)]));
    }
    if let Some(construction) = charge_site {
        let charged = waters.iter().filter(|water| topology.charges[water[1] as usize] != 0.0);
        let displaced =
            charged.map(|&[a, oxygen, b]| DisplacedCharge { atoms: [oxygen, a, b], construction });
        topology.displaced_charges = displaced.collect();
    }
    Ok(())
}

fn construction(site: Site) -> Construction {
    match site {
        Site::Weighted { weights, cross } => Construction::Weighted { weights, cross },
        Site::AtDistance { share, distance } => Construction::AtDistance { share, distance },
        Site::InFrame { along, across } => Construction::InFrame { along, across },
    }
}

/// Moves each of the topology's sites to where its parents put it.
pub(crate) fn place_sites(topology: &Topology, cell: &Cell, positions: &mut [[f64; 3]]) {
    for site in &topology.sites {
        positions[site.site() as usize] = site.position(cell, positions);
    }
}
