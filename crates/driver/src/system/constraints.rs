//! Which distances are fixed: those that a topology declares, and the bonds that the input adds to them.

use std::collections::{BTreeMap, HashMap, HashSet};

use glam::DVec3;
use shadowmd_forcefield::internals::{Constraint, Stretch};
use shadowmd_forcefield::{Cell, Topology};
use shadowmd_formats::Structure;

use super::Remarks;
use crate::base::{Error, Result};
use crate::input::{ConstraintKind, ForceFieldInput, Input};

const KEY: &str = "forcefield.constraints";

type Pair = [u32; 2];

fn ordered([a, b]: Pair) -> Pair {
    [a.min(b), a.max(b)]
}

fn sides([a, b, c]: [u32; 3]) -> [Pair; 3] {
    [[a, b], [b, c], [a, c]].map(ordered)
}

/// Each molecule that is one oxygen bonded to two hydrogens, as (hydrogen, oxygen, hydrogen).
pub(super) fn waters(topology: &Topology, atomic_numbers: &[u8]) -> Vec<[u32; 3]> {
    let element = |atom: u32| atomic_numbers[atom as usize];
    let bonds = topology.bonded_atoms().filter(|atoms| atoms.map(element) != [1, 1]);
    let mut arms: Vec<Pair> = bonds.flat_map(|[a, b]| [[a, b], [b, a]]).collect();
    arms.sort_unstable();
    arms.dedup();
    let mut partners = vec![0u32; atomic_numbers.len()];
    arms.iter().for_each(|arm| partners[arm[0] as usize] += 1);
    let is_own_hydrogen = |atom: u32| element(atom) == 1 && partners[atom as usize] == 1;
    let water = |arms: &[Pair]| match *arms {
        [[oxygen, a], [_, b]] if element(oxygen) == 8 && is_own_hydrogen(a) && is_own_hydrogen(b) => {
            Some([a, oxygen, b])
        }
        _ => None,
    };
    arms.chunk_by(|a, b| a[0] == b[0]).filter_map(water).collect()
}

/// Those of them whose three distances are fixed.
pub(super) fn rigid_waters(topology: &Topology, atomic_numbers: &[u8]) -> Vec<[u32; 3]> {
    let fixed: HashSet<Pair> =
        topology.constraints.iter().map(|constraint| ordered(constraint.atoms)).collect();
    let mut all = waters(topology, atomic_numbers);
    all.retain(|&water| sides(water).iter().all(|side| fixed.contains(side)));
    all
}

/// Refuses what only the built-in force field can keep.
pub(super) fn refuse_for_caller(
    input: &Input,
    forcefield: &ForceFieldInput,
    structure: &Structure,
) -> Result<()> {
    let (terms, is_freed) = (&structure.terms, forcefield.constraints == Some(ConstraintKind::None));
    let asked = [
        (KEY, "constraints", forcefield.constraints.is_some() && !is_freed),
        ("forcefield.water", "rigid water", forcefield.water.is_some_and(|model| model.is_rigid())),
        ("forcefield.hydrogen_mass", "`forcefield.hydrogen_mass`", forcefield.hydrogen_mass.is_some()),
        ("system.topology", "a topology's constraints", !terms.constraints.is_empty() && !is_freed),
        ("system.topology", "virtual sites", !terms.sites.is_empty()),
    ];
    asked.into_iter().find(|entry| entry.2).map_or(Ok(()), |(key, what, _)| {
        Err(input.error(
            key,
            format!(
                "{what} can be used only with the built-in force field; `system.fixed_distances` works with any potential"
            ),
        ))
    })
}

/// Adds `system.fixed_distances`. They are no bonds, so they exclude no pair.
pub(super) fn add_listed(
    input: &Input,
    structure: &Structure,
    cell: &Cell,
    topology: &mut Topology,
) -> Result<()> {
    let mut lengths: HashMap<Pair, f64> =
        topology.constraints.iter().map(|fixed| (fixed.atoms, fixed.length)).collect();
    for (index, listed) in
        input.document().system.iter().flat_map(|system| &system.fixed_distances).enumerate()
    {
        for pair in &listed.atoms {
            let fail = |what: String| {
                Err(input
                    .error(&format!("system.fixed_distances[{index}].atoms"), format!("{pair:?} {what}")))
            };
            if pair[0] == pair[1] || !pair.iter().all(|atom| (1..=structure.len() as u64).contains(atom)) {
                return fail(format!("must be different atoms from 1 to {}", structure.len()));
            }
            let atoms = ordered(pair.map(|atom| atom as u32 - 1));
            let [a, b] = atoms.map(|atom| DVec3::from(structure.positions[atom as usize]));
            let apart = DVec3::from(cell.nearest_image((a - b).into())).length();
            let length = listed.length.or(lengths.get(&atoms).copied()).unwrap_or(apart);
            match lengths.insert(atoms, length) {
                _ if length == 0.0 => return fail("are in the same place".into()),
                Some(other) if other != length => {
                    return fail(format!("cannot be kept both {other} and {length} apart"));
                }
                Some(_) => {}
                None => topology.constraints.push(Constraint { atoms, length, is_bond: false }),
            }
        }
    }
    Ok(())
}

/// Files for an engine that fixes bonds in its script may give those bonds no stiffness.
pub(super) fn warn_of_slack_bonds(structure: &Structure, topology: &Topology, remarks: &mut Remarks) {
    let mut is_held = vec![false; structure.len()];
    let stiff = topology.bonds.iter().filter(|bond| bond.k != 0.0).map(|bond| bond.atoms);
    let others = topology
        .constraints
        .iter()
        .map(|fixed| fixed.atoms)
        .chain(topology.anharmonic_bonds.iter().map(|bond| bond.atoms));
    stiff.chain(others).flatten().for_each(|atom| is_held[atom as usize] = true);
    let mut ends = topology.bonds.iter().filter(|bond| bond.length > 0.0).flat_map(|bond| bond.atoms);
    if let Some(atom) = ends.find(|&atom| !is_held[atom as usize]) {
        let atom = structure.describe(atom as usize);
        remarks.warn(format!("the bonds of {atom} have no stiffness, so nothing holds it; if they are meant to be rigid, give `{KEY}`"));
    }
}

pub(super) struct Chooser<'a> {
    pub(super) input: &'a Input,
    pub(super) forcefield: &'a ForceFieldInput,
    pub(super) structure: &'a Structure,
    pub(super) atomic_numbers: &'a [u8],
}

impl Chooser<'_> {
    /// Takes over the topology's own constraints, but not within the molecules of a water model.
    pub(super) fn add_declared(&self, topology: &mut Topology, of_model: &[[u32; 3]]) -> Result<()> {
        let of_model: HashSet<u32> = of_model.as_flattened().iter().copied().collect();
        let mut declared = (self.structure.terms.constraints.iter())
            .filter(|(atoms, _)| !atoms.iter().all(|atom| of_model.contains(atom)))
            .map(|&(atoms, fixed)| Constraint {
                atoms: ordered(atoms),
                length: fixed.length,
                is_bond: fixed.is_bond,
            });
        if self.forcefield.constraints != Some(ConstraintKind::None) {
            topology.constraints.extend(declared);
            return Ok(());
        }
        let ends = topology.bent_atoms().map(|[a, _, c]| [a, c]);
        let held: HashSet<Pair> = topology.bonded_atoms().chain(ends).map(ordered).collect();
        declared.find(|constraint| !held.contains(&constraint.atoms)).map_or(Ok(()), |loose| {
            let remedy = "give a flexible `forcefield.water`, or a topology with its bonds, as GROMACS's water has under \
                          `system.define = \"FLEXIBLE\"`";
            Err(self.error(loose.atoms, &format!("have a constraint, and no bond or angle to take its place; {remedy}")))
        })
    }

    /// Fixes the bonds that are asked for, and drops the terms that can then no longer change.
    pub(super) fn fix_bonds(&self, topology: &mut Topology, remarks: &mut Remarks) -> Result<()> {
        let (kind, waters) = match self.kind(remarks)? {
            ConstraintKind::None if topology.constraints.is_empty() => return Ok(()),
            ConstraintKind::None => (ConstraintKind::None, Vec::new()),
            kind => (kind, waters(topology, self.atomic_numbers)),
        };
        let mut fixed = BTreeMap::new();
        topology.constraints.iter().try_for_each(|&constraint| self.insert(&mut fixed, constraint))?;
        let declared: HashSet<Pair> = fixed.keys().copied().collect();
        let in_water: HashSet<Pair> = waters.iter().flat_map(|&water| sides(water)).collect();
        let is_wanted = |atoms: &Pair| match kind {
            ConstraintKind::None => false,
            ConstraintKind::Water => in_water.contains(atoms),
            ConstraintKind::HydrogenBonds => {
                atoms.iter().any(|&atom| self.atomic_numbers[atom as usize] == 1)
            }
            ConstraintKind::Bonds => true,
        };
        for (atoms, length) in
            rest_lengths(topology).filter(|(atoms, _)| is_wanted(atoms) && !declared.contains(atoms))
        {
            let length = length
                .ok_or_else(|| self.error(atoms, "have a bond with no length at rest to be fixed at"))?;
            self.insert(&mut fixed, Constraint { atoms, length, is_bond: true })?;
        }
        self.close_triangles(&mut fixed, topology, &waters)?;
        self.remark(fixed.len() - declared.len(), fixed.is_empty(), remarks);

        // A bond whose distance is fixed still excludes what it did.
        for atoms in topology.bonded_atoms() {
            fixed.entry(ordered(atoms)).and_modify(|constraint| constraint.is_bond = true);
        }
        let is_fixed = |atoms: Pair| fixed.contains_key(&ordered(atoms));
        topology.bonds.retain(|bond| !is_fixed(bond.atoms));
        topology.anharmonic_bonds.retain(|bond| !is_fixed(bond.atoms));
        topology.urey_bradley.retain(|spring| !is_fixed(spring.atoms));
        topology.angles.retain(|angle| !sides(angle.atoms).into_iter().all(is_fixed));
        topology.cosine_angles.retain(|angle| !sides(angle.atoms).into_iter().all(is_fixed));
        topology.constraints = fixed.into_values().collect();
        Ok(())
    }

    /// What is fixed beside the declared constraints.
    fn kind(&self, remarks: &mut Remarks) -> Result<ConstraintKind> {
        let ForceFieldInput { constraints, water, .. } = *self.forcefield;
        let is_rigid = water.map_or(self.structure.terms.has_rigid_water_by_custom, |model| model.is_rigid());
        match (constraints, water) {
            (None, _) => return Ok(if is_rigid { ConstraintKind::Water } else { ConstraintKind::None }),
            (Some(ConstraintKind::None), Some(model)) if is_rigid => {
                let message = format!("{} is a rigid model, and has no bonds to free; choose a flexible `forcefield.water`", model.name());
                return Err(self.input.error(KEY, message));
            }
            (Some(kind), Some(model)) if !is_rigid && kind != ConstraintKind::None => remarks.warn(format!(
                "`{KEY}` holds the flexible model {} rigid at its shape at rest, which makes it another model, with another \
                 density; rigid models such as \"spc/e\" were fitted for that",
                model.name()
            )),
            _ => {}
        }
        Ok(constraints.unwrap_or(ConstraintKind::None))
    }

    /// Fixes the distance between the hydrogens of each water, unless that has been done.
    fn close_triangles(
        &self,
        fixed: &mut BTreeMap<Pair, Constraint>,
        topology: &Topology,
        waters: &[[u32; 3]],
    ) -> Result<()> {
        let angles: HashMap<Pair, f64> =
            topology.angles.iter().map(|angle| (sides(angle.atoms)[2], angle.radians)).collect();
        for [first, second, atoms] in waters.iter().map(|&water| sides(water)) {
            if fixed.contains_key(&atoms) {
                continue;
            }
            let [a, b] = [first, second].map(|side| fixed[&side].length);
            let lacking = || {
                self.error(
                    atoms,
                    "are a water's hydrogens, but no bond or harmonic angle says how far apart to keep them",
                )
            };
            let length = (a * a + b * b - 2.0 * a * b * angles.get(&atoms).ok_or_else(lacking)?.cos()).sqrt();
            fixed.insert(atoms, Constraint { atoms, length, is_bond: false });
        }
        Ok(())
    }

    fn insert(&self, fixed: &mut BTreeMap<Pair, Constraint>, new: Constraint) -> Result<()> {
        let kept = fixed.entry(new.atoms).or_insert(new);
        kept.is_bond |= new.is_bond;
        match kept.length == new.length {
            true => Ok(()),
            false => Err(self
                .error(new.atoms, &format!("cannot be kept both {} and {} apart", kept.length, new.length))),
        }
    }

    fn remark(&self, added: usize, are_none: bool, remarks: &mut Remarks) {
        match self.forcefield.constraints {
            Some(kind) if are_none => {
                remarks.warn(format!(
                    "`{KEY} = \"{}\"` fixes nothing, since there is no such bond",
                    kind.name()
                ));
            }
            None if added > 0 && self.forcefield.water.is_none() => remarks.note(format!(
                "water is held rigid, as is usual with this kind of topology; `{KEY} = \"none\"` frees it"
            )),
            _ => {}
        }
    }

    fn error(&self, atoms: Pair, what: &str) -> Error {
        let [a, b] = atoms.map(|atom| self.structure.describe(atom as usize));
        let key = if self.forcefield.constraints.is_some() { KEY } else { "system.topology" };
        self.input.error(key, format!("{a} and {b} {what}"))
    }
}

/// Each bond, with the length at which it has no energy if that is above zero.
fn rest_lengths(topology: &Topology) -> impl Iterator<Item = (Pair, Option<f64>)> {
    let anharmonic = topology.anharmonic_bonds.iter().map(|bond| match bond.stretch {
        Stretch::Morse { length, .. } | Stretch::Quartic { length, .. } | Stretch::Gromos { length, .. } => {
            (bond.atoms, length)
        }
        Stretch::Fene { .. } => (bond.atoms, 0.0),
    });
    let all = topology.bonds.iter().map(|bond| (bond.atoms, bond.length)).chain(anharmonic);
    all.map(|(atoms, length)| (ordered(atoms), (length > 0.0).then_some(length)))
}
