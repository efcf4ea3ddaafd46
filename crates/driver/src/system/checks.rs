//! Looks over a starting structure for what is wrong, or probably not meant.

use glam::DVec3;
use shadowmd_forcefield::internals::{AnharmonicBond, Stretch};
use shadowmd_forcefield::{Cell, Topology, for_each_pair_within};
use shadowmd_formats::Structure;

use super::Remarks;
use crate::base::{Result, Units, rounded};
use crate::input::{ForceFieldInput, Input};

/// Closer than this many σ, a pair's repulsion is some 250 ε.
const CLOSE: f64 = 0.7;
/// Closer than this many σ (or length units, if there is no σ), two atoms are in one place.
const COINCIDENT: f64 = 1e-4;

pub(super) struct Checks<'a> {
    pub(super) input: &'a Input,
    pub(super) forcefield: &'a ForceFieldInput,
    pub(super) structure: &'a Structure,
    pub(super) topology: &'a Topology,
    pub(super) pair_table: &'a [Vec<[f64; 2]>],
    /// For each atom, its molecule.
    pub(super) molecules: &'a [u32],
    pub(super) cell: &'a Cell,
}

impl Checks<'_> {
    pub(super) fn run(&self, remarks: &mut Remarks) -> Result<()> {
        let charges = &self.topology.charges;
        let acting = self.pair_table.iter().flatten().filter(|[sigma, epsilon]| sigma * epsilon > 0.0);
        let sigma = acting.map(|pair| pair[0]).reduce(f64::max);
        self.check_distances(sigma, remarks)?;
        self.check_fene_bonds()?;
        let net: f64 = charges.iter().sum();
        if net.abs() > 1e-4 && self.cell.periodic() == [true; 3] {
            remarks.warn(format!(
                "the cell has a net charge of {}; an Ewald sum gives it a uniform neutralising background",
                rounded(net, 4)
            ));
        }
        if self.structure.lines.is_empty()
            || sigma.is_none()
                && self.topology.bonds.is_empty()
                && charges.iter().all(|&charge| charge == 0.0)
        {
            return Ok(());
        }
        if let Some(doubt) = self.doubt_about_length_unit() {
            remarks.warn(format!("{}{doubt}; is the file in another unit of length?", self.structure.file));
        }
        Ok(())
    }

    fn check_distances(&self, sigma: Option<f64>, remarks: &mut Remarks) -> Result<()> {
        let (structure, coincident) = (self.structure, COINCIDENT * sigma.unwrap_or(1.0));
        let (mut close, mut closest, mut same_place) = (0, (f64::INFINITY, [0; 2], 0.0), None);
        let mut visited = 0;
        let visit = |a: usize, b: usize, r: f64| {
            let [sigma, epsilon] =
                self.pair_table[structure.species[a] as usize][structure.species[b] as usize];
            if r < coincident {
                same_place = Some([a.min(b), a.max(b)]);
            } else if epsilon > 0.0 && r < CLOSE * sigma && self.molecules[a] != self.molecules[b] {
                close += 1;
                closest = if r / sigma < closest.0 { (r / sigma, [a.min(b), a.max(b)], r) } else { closest };
            }
            visited += 1;
            same_place.is_none() && visited < 100 * structure.len()
        };
        let radius = sigma.map_or(coincident, |sigma| CLOSE * sigma).min(10.0 * self.cell.narrowest_width());
        for_each_pair_within(&structure.positions, self.cell, radius, visit)
            .map_err(|error| self.input.origins().forcefield_error(error))?;

        let names = |atoms: [usize; 2]| atoms.map(|atom| structure.describe(atom)).join(" and ");
        if let Some([a, b]) = same_place {
            let direct =
                DVec3::from(structure.positions[a]).distance(structure.positions[b].into()) < coincident;
            let how = if direct { "" } else { ", through the periodic boundary" };
            return Err(structure.error(b, format!("{} are in the same place{how}", names([a, b]))).into());
        }
        if close > structure.len() && !structure.lines.is_empty() {
            remarks.warn(format!(
                "{}most atoms overlap their neighbours; is the file in another unit of length, such as nm?",
                structure.file
            ));
        } else if close > 0 && self.input.document().minimize.is_none() {
            let (ratio, atoms, r) = closest;
            remarks.warn(format!(
                "{close} pairs of atoms are very close; {} are {} apart, {ratio:.2} of their sigma. Add [minimize] to part them gently",
                names(atoms),
                rounded(r, 3)
            ));
        }
        Ok(())
    }

    fn distance(&self, atoms: [u32; 2]) -> f64 {
        let [a, b] = atoms.map(|atom| DVec3::from(self.structure.positions[atom as usize]));
        DVec3::from(self.cell.nearest_image((a - b).into())).length()
    }

    fn check_fene_bonds(&self) -> Result<()> {
        for &AnharmonicBond { atoms, stretch } in &self.topology.anharmonic_bonds {
            let (Stretch::Fene { length, .. }, now) = (stretch, self.distance(atoms)) else { continue };
            if now >= length {
                let [a, b] = atoms.map(|atom| self.structure.describe(atom as usize));
                let message = format!(
                    "{a} and {b} are {} apart, and their FENE bond breaks at {length}",
                    rounded(now, 4)
                );
                return Err(self.structure.error(atoms[1] as usize, message).into());
            }
        }
        Ok(())
    }

    fn doubt_about_length_unit(&self) -> Option<String> {
        let positions = &self.structure.positions;
        let lengths = self.topology.bonds.iter().map(|bond| (self.distance(bond.atoms), bond.length));
        let (found, rest) =
            lengths.fold((0.0, 0.0), |sums, lengths| (sums.0 + lengths.0, sums.1 + lengths.1));
        if rest > 0.0 {
            return (!(0.6..1.6).contains(&(found / rest)))
                .then(|| format!("bonds are {} times their length at rest", rounded(found / rest, 2)));
        }
        let density = positions.len() as f64 / self.cell.volume().unwrap_or(f64::INFINITY);
        if self.input.units() == Units::Real && density > 1.0 {
            return Some(format!(
                "there are {} atoms in each Å³, ten times more than in any liquid",
                rounded(density, 2)
            ));
        }
        let (cutoff, mut lonely) = (self.forcefield.cutoff.filter(|_| positions.len() >= 50)?, true);
        for_each_pair_within(positions, self.cell, cutoff, |_, _, _| {
            lonely = false;
            false
        })
        .ok()?;
        lonely.then(|| "no two atoms are within the cutoff".to_owned())
    }
}
