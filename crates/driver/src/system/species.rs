//! Masses, charges and Lennard-Jones parameters: the input's, else the preset's, else the file's.

use shadowmd_formats::{Parameters, Structure, Unsupported, elements};

use super::Remarks;
use super::water::{Preset, Site};
use crate::base::{Error, Result, Units, suggestion};
use crate::input::{ForceFieldInput, Input, Mixing, SpeciesInput};

/// The index of `name` among `names`: as it is spelled, or else in another letter case.
pub(super) fn index_of(names: &[String], name: &str) -> Option<usize> {
    names
        .iter()
        .position(|known| known == name)
        .or_else(|| names.iter().position(|known| known.eq_ignore_ascii_case(name)))
}

pub(super) fn refusal(structure: &Structure, term: &Unsupported, remedy: &str) -> Error {
    structure
        .file
        .at(term.line, None)
        .error(format!("the file has {}, which shadowmd does not compute{remedy}", term.what))
        .into()
}

pub(super) struct Assigner<'a> {
    input: &'a Input,
    forcefield: &'a ForceFieldInput,
    structure: &'a Structure,
    /// By species, like the next three.
    pub(super) elements: Vec<&'static str>,
    given: Vec<Option<SpeciesInput>>,
    sites: Vec<Option<Site>>,
    /// The first atom of each, if it has any.
    pub(super) first_atoms: Vec<Option<usize>>,
}

impl<'a> Assigner<'a> {
    pub(super) fn new(
        input: &'a Input,
        forcefield: &'a ForceFieldInput,
        structure: &'a Structure,
        remarks: &mut Remarks,
    ) -> Self {
        let names = &structure.names;
        let mut given = vec![None; names.len()];
        for (name, species) in &forcefield.species {
            match index_of(names, name) {
                Some(index) => given[index] = Some(*species),
                None => remarks.warn(format!(
                    "no atom is of species `{name}`; {}",
                    suggestion(name, names.iter().map(String::as_str))
                )),
            }
        }
        let mut first_atoms = vec![None; names.len()];
        structure
            .species
            .iter()
            .enumerate()
            .for_each(|(atom, &species)| _ = first_atoms[species as usize].get_or_insert(atom));

        let element_of = |index: usize| {
            let mass = first_atoms[index].and_then(|atom| structure.masses.get(atom).copied());
            let mass = mass.or(given[index].and_then(|given: SpeciesInput| given.mass));
            let by_mass = mass.filter(|_| input.units() == Units::Real).and_then(elements::by_mass);
            let by_name = || {
                elements::from_atom_name(&names[index], "")
                    .filter(|_| forcefield.water.is_some() && given[index].is_none())
            };
            elements::symbol(&names[index]).or(by_mass).or_else(by_name).unwrap_or("X")
        };
        let elements: Vec<&str> = (0..names.len()).map(element_of).collect();
        let site_of = |element: &&str| match (forcefield.water.map(|model| model.preset()), *element) {
            (Some(Preset { oxygen, .. }), "O") => Some(oxygen),
            (Some(Preset { hydrogen, .. }), "H") => Some(hydrogen),
            _ => None,
        };
        Self {
            input,
            forcefield,
            structure,
            sites: elements.iter().map(site_of).collect(),
            elements,
            given,
            first_atoms,
        }
    }

    /// Beside a water model, any other atom must have been asked for.
    pub(super) fn check_all_known(&self) -> Result<()> {
        let in_file = |index: u32| self.structure.pair_parameters.contains_key(&[index; 2]);
        let is_stranger = |&index: &usize| {
            self.sites[index].is_none() && self.given[index].is_none() && !in_file(index as u32)
        };
        match (0..self.given.len())
            .filter(is_stranger)
            .find_map(|index| Some((index, self.first_atoms[index]?)))
        {
            Some((index, atom)) if self.forcefield.water.is_some() => {
                let (atom_name, name) = (self.structure.describe(atom), &self.structure.names[index]);
                let message = format!(
                    "{atom_name} is not part of three-site water; to keep it, describe it under [forcefield.species.{name}]"
                );
                Err(self.structure.error(atom, message).into())
            }
            _ => Ok(()),
        }
    }

    fn chosen(
        &self,
        index: usize,
        given: fn(SpeciesInput) -> Option<f64>,
        site: fn(Site) -> f64,
    ) -> Option<f64> {
        self.given[index].and_then(given).or(self.sites[index].map(site))
    }

    pub(super) fn masses(&self) -> Result<Vec<f64>> {
        let by_species = |index: usize| {
            let standard = elements::mass(self.elements[index]).filter(|_| self.input.units() == Units::Real);
            (self.chosen(index, |given| given.mass, |site| site.mass), standard)
        };
        let by_species: Vec<_> = (0..self.given.len()).map(by_species).collect();
        let mass_of = |(atom, &species): (usize, &u32)| {
            let ((chosen, standard), name) =
                (by_species[species as usize], &self.structure.names[species as usize]);
            match chosen.or(self.structure.masses.get(atom).copied()).or(standard) {
                Some(mass) if (1e-12..=1e12).contains(&mass) => Ok(mass),
                Some(mass) => Err(self
                    .structure
                    .error(
                        atom,
                        format!(
                            "{} has the mass {mass}, which must be positive",
                            self.structure.describe(atom)
                        ),
                    )
                    .into()),
                None => {
                    let message =
                        format!("species `{name}` has no mass; give one under [forcefield.species.{name}]");
                    Err(self.input.error(&format!("forcefield.species.{name}"), message))
                }
            }
        };
        self.structure.species.iter().enumerate().map(mass_of).collect()
    }

    pub(super) fn charges(&self) -> Result<Vec<f64>> {
        let charge_of = |(atom, &species): (usize, &u32)| {
            let chosen = self.chosen(species as usize, |given| given.charge, |site| site.charge);
            let charge = chosen.or(self.structure.charges.get(atom).copied()).unwrap_or(0.0);
            if charge.abs() <= 1e4 {
                Ok(charge)
            } else {
                Err(self.structure.error(atom, "a charge must be within ±10000").into())
            }
        };
        self.structure.species.iter().enumerate().map(charge_of).collect()
    }

    /// (σ, ε) for each pair of species, by rows.
    pub(super) fn pair_table(&self, mixing: Mixing, remarks: &mut Remarks) -> Result<Vec<Vec<[f64; 2]>>> {
        let count = self.given.len();
        let chosen = |index: usize| {
            [
                self.chosen(index, |given| given.sigma, |site| site.sigma),
                self.chosen(index, |given| given.epsilon, |site| site.epsilon),
            ]
        };
        let in_file = |a: usize, b: usize| match self
            .structure
            .pair_parameters
            .get(&[a.min(b) as u32, a.max(b) as u32])
        {
            Some(Parameters::Foreign(form)) if self.first_atoms[a].and(self.first_atoms[b]).is_some() => {
                Err(refusal(self.structure, form, "; give sigma and epsilon for each species in its place"))
            }
            Some(Parameters::Values(values)) => Ok(Some(*values)),
            _ => Ok(None),
        };
        let own = |index: usize| match chosen(index) {
            [Some(sigma), Some(epsilon)] => Ok([sigma, epsilon]),
            partial => in_file(index, index)
                .map(|file| [0, 1].map(|k| partial[k].or(file.map(|file| file[k])).unwrap_or(0.0))),
        };
        let own = (0..count).map(own).collect::<Result<Vec<_>>>()?;
        let pair = |a: usize, b: usize| {
            let ([sigma_a, epsilon_a], [sigma_b, epsilon_b]) = (own[a], own[b]);
            let sigma = if mixing == Mixing::Geometric {
                (sigma_a * sigma_b).sqrt()
            } else {
                0.5 * (sigma_a + sigma_b)
            };
            let mixed = if a == b { own[a] } else { [sigma, (epsilon_a * epsilon_b).sqrt()] };
            let untouched = [chosen(a), chosen(b)] == [[None; 2]; 2];
            if untouched { Ok(in_file(a, b)?.unwrap_or(mixed)) } else { Ok(mixed) }
        };
        let mut table =
            (0..count).map(|a| (0..count).map(|b| pair(a, b)).collect()).collect::<Result<Vec<Vec<_>>>>()?;
        for pair in &self.forcefield.pairs {
            match pair.species.each_ref().map(|name| index_of(&self.structure.names, name)) {
                [Some(a), Some(b)] => {
                    (table[a][b], table[b][a]) = ([pair.sigma, pair.epsilon], [pair.sigma, pair.epsilon])
                }
                _ => remarks.warn(format!("no atoms form the pair {}", pair.species.join("-"))),
            }
        }
        Ok(table)
    }
}
