//! What the readers share about constraints and virtual sites.

use super::builder::refusal;
use crate::error::{Place, Result};
use crate::structure::Structure;
use crate::terms::Constraint;

impl Structure {
    /// The error is a message.
    pub(super) fn add_constraint(
        &mut self,
        atoms: [u32; 2],
        length: f64,
        is_bond: bool,
    ) -> std::result::Result<(), &'static str> {
        self.terms.constraints.push((atoms, Constraint { length, is_bond }));
        if length > 0.0 { Ok(()) } else { Err("a constraint's length must be positive") }
    }

    /// Fails unless the sites are the particles with no mass, are placed by atoms, and have no bonded terms.
    /// `place_of` says where a particle is described.
    pub(super) fn check_sites(&self, place_of: &dyn Fn(usize) -> Place) -> Result<()> {
        let fail = |particle: u32, what: &str| {
            let name = self.naming.atoms.of(particle as usize).unwrap_or_default();
            Err(refusal(&place_of(particle as usize), format!("{what} (`{name}`)")))
        };
        let mut is_site = vec![false; self.masses.len()];
        for &([site, ..], _) in &self.terms.sites {
            if std::mem::replace(&mut is_site[site as usize], true) {
                return fail(site, "a virtual site that is placed twice");
            }
        }
        for (particle, (&mass, &is_site)) in (0..).zip(self.masses.iter().zip(&is_site)) {
            match (mass > 0.0, is_site) {
                (true, true) => return fail(particle, "a virtual site with a mass"),
                (false, false) => return fail(particle, "a massless site that nothing places"),
                _ => {}
            }
        }
        let a_site = |particle: &&u32| is_site[**particle as usize];
        if let Some(&site) = self.terms.sites.iter().flat_map(|(atoms, _)| &atoms[1..]).find(a_site) {
            return fail(site, "a virtual site that places another");
        }
        // Engines differ in which of these they drop as constant.
        let mut bonded = (self.bonds.iter().flat_map(|bond| &bond.atoms))
            .chain(self.angles.iter().flat_map(|angle| &angle.atoms))
            .chain(self.terms.constraints.iter().flat_map(|(atoms, _)| atoms))
            .chain(self.terms.restraints.iter().flat_map(|(atoms, _)| atoms));
        bonded
            .find(a_site)
            .map_or(Ok(()), |&site| fail(site, "a bond, angle, constraint or restraint on a virtual site"))
    }
}
