//! Masses, charges and Lennard-Jones parameters: the input's, else the water model's, else the file's.

use shadowmd_formats::{Parameters, Structure, Topic, Unsupported};

use super::Remarks;
use super::identity::{Identity, index_of};
use super::water::Site;
use crate::base::{Error, Result, rounded, suggestion};
use crate::input::{ForceFieldInput, Input, Mixing, SpeciesInput};

/// Tables of masses differ by less than this share, and isotopes by more.
const SAME_MASS: f64 = 0.01;
/// Files round their other parameters by less than this share.
const SAME_PARAMETER: f64 = 1e-3;

pub(super) fn refusal(structure: &Structure, term: &Unsupported, remedy: &str) -> Error {
    structure
        .file
        .at(term.line, None)
        .error(format!(
            "the file has {}, which shadowmd does not compute{}{remedy}",
            term.what, term.condition
        ))
        .into()
}

fn differ(a: f64, b: f64, share: f64) -> bool {
    (a - b).abs() > share * a.abs().max(b.abs())
}

pub(super) fn mixed(
    mixing: Mixing,
    [sigma_a, epsilon_a]: [f64; 2],
    [sigma_b, epsilon_b]: [f64; 2],
) -> [f64; 2] {
    let sigma =
        if mixing == Mixing::Geometric { (sigma_a * sigma_b).sqrt() } else { 0.5 * (sigma_a + sigma_b) };
    [sigma, (epsilon_a * epsilon_b).sqrt()]
}

pub(super) struct Assigner<'a> {
    input: &'a Input,
    forcefield: &'a ForceFieldInput,
    structure: &'a Structure,
    identities: &'a [Identity],
    /// For each species that is water's, the model's site.
    sites: Vec<Option<Site>>,
}

impl<'a> Assigner<'a> {
    /// `waters` are the model's molecules. If they have not been looked for, all oxygen and hydrogen is water's.
    pub(super) fn new(
        input: &'a Input,
        forcefield: &'a ForceFieldInput,
        structure: &'a Structure,
        identities: &'a [Identity],
        waters: Option<&[[u32; 3]]>,
    ) -> Self {
        let mut has_water = vec![waters.is_none(); identities.len()];
        waters
            .unwrap_or_default()
            .as_flattened()
            .iter()
            .for_each(|&atom| has_water[structure.species[atom as usize] as usize] = true);
        let site_of = |(identity, has_water): (&Identity, bool)| {
            let preset = forcefield.water.filter(|_| has_water)?.preset();
            match (identity.element, identity.standard_mass.filter(|_| identity.is_isotope)) {
                ("O", _) => Some(preset.oxygen),
                ("H", isotope) => {
                    Some(Site { mass: isotope.unwrap_or(preset.hydrogen.mass), ..preset.hydrogen })
                }
                _ => None,
            }
        };
        Self {
            input,
            forcefield,
            structure,
            identities,
            sites: identities.iter().zip(has_water).map(site_of).collect(),
        }
    }

    fn chosen(
        &self,
        species: usize,
        given: fn(SpeciesInput) -> Option<f64>,
        site: fn(Site) -> f64,
    ) -> Option<f64> {
        self.identities[species].given.and_then(given).or(self.sites[species].map(site))
    }

    /// Whether anything has settled a species' Lennard-Jones term, even as none.
    pub(super) fn has_epsilon(&self, species: usize) -> bool {
        self.chosen_pair(species)[1].is_some()
            || self.structure.pair_parameters.contains_key(&[species as u32; 2])
    }

    /// Names what the input describes in vain, and what the water model takes the place of.
    pub(super) fn remark(&self, remarks: &mut Remarks) {
        let Self { structure, identities, .. } = *self;
        for name in self.forcefield.species.keys().filter(|name| index_of(&structure.names, name).is_none()) {
            remarks.warn(format!(
                "no atom is of species `{name}`; {}",
                suggestion(name, structure.names.iter().map(String::as_str))
            ));
        }
        for species in (0..identities.len()).filter(|&species| self.in_file(species, species).is_none()) {
            if matches!(self.chosen_pair(species), [None, Some(epsilon)] if epsilon > 0.0) {
                let name = &structure.names[species];
                remarks.warn(format!(
                    "species `{name}` has an epsilon but no size; give `forcefield.species.{name}.sigma`"
                ));
            }
        }
        if let Some(model) = self.forcefield.water.filter(|model| model.is_for_path_integrals()) {
            remarks.note(format!(
                "{} was fitted for path-integral simulation; with classical nuclei, as here, it is too structured and too slow",
                model.name()
            ));
        }
        let is_redefined = |&atom: &u32| {
            let given = identities[structure.species[atom as usize] as usize].given.unwrap_or_default();
            given.sigma.or(given.epsilon).or(given.charge).is_some()
        };
        let changes_rules = self.input.gives("forcefield.mixing") || !self.forcefield.pairs.is_empty();
        let mut own_pairs = structure.terms.pairs.iter().filter(|(_, pair)| pair.lennard_jones[1] != 0.0);
        if own_pairs.any(|(atoms, _)| changes_rules || atoms.iter().any(is_redefined)) {
            remarks.note("the file's 1-4 pairs keep the parameters that it gives them, whatever [forcefield] says of their species");
        }
        for (species, site) in
            self.sites.iter().enumerate().filter_map(|(species, site)| Some((species, (*site)?)))
        {
            let (name, given) = (&structure.names[species], identities[species].given.unwrap_or_default());
            let other_than = |values: &[f64], own: f64, share: f64| {
                let of_species =
                    values.iter().zip(&structure.species).filter(|&(_, &other)| other as usize == species);
                of_species.map(|(&value, _)| value).find(|&value| differ(value, own, share) && value != 0.0)
            };
            let is_settled = given.mass.or(self.forcefield.hydrogen_mass).is_some();
            if let Some(mass) = other_than(&structure.masses, site.mass, SAME_MASS).filter(|_| !is_settled) {
                remarks.warn(format!(
                    "the water model gives `{name}` the mass {}, in place of the file's {}; say which is meant with `forcefield.species.{name}.mass`",
                    site.mass,
                    rounded(mass, 6)
                ));
            }
            if let Some(charge) =
                other_than(&structure.charges, site.charge, SAME_PARAMETER).filter(|_| given.charge.is_none())
            {
                remarks.note(format!(
                    "the water model gives `{name}` the charge {}, in place of the file's {charge}",
                    site.charge
                ));
            }
            let in_file = structure.pair_parameters.get(&[species as u32; 2]);
            if in_file.is_some_and(|in_file| !is_same_pair(in_file, [site.sigma, site.epsilon]))
                && given.epsilon.is_none()
            {
                remarks.note(format!(
                    "the water model gives `{name}` its own sigma and epsilon, in place of the file's"
                ));
            }
        }
    }

    pub(super) fn masses(&self) -> Result<Vec<f64>> {
        let chosen: Vec<_> = (0..self.identities.len())
            .map(|species| self.chosen(species, |given| given.mass, |site| site.mass))
            .collect();
        let mut is_site = vec![false; self.structure.len()];
        self.structure.terms.sites.iter().for_each(|(atoms, _)| is_site[atoms[0] as usize] = true);
        let mass_of = |(atom, &species): (usize, &u32)| {
            let (standard, name) =
                (self.identities[species as usize].standard_mass, self.structure.name(atom));
            match chosen[species as usize].or(self.structure.masses.get(atom).copied()).or(standard) {
                Some(mass) if is_site[atom] && mass != 0.0 => {
                    let message =
                        format!("{} is a virtual site, and can have no mass", self.structure.describe(atom));
                    Err(self.input.error(&format!("forcefield.species.{name}.mass"), message))
                }
                _ if is_site[atom] => Ok(0.0),
                Some(mass) if (1e-12..=1e12).contains(&mass) => Ok(mass),
                Some(mass) => {
                    let message = format!(
                        "{} has the mass {mass}, which must be positive",
                        self.structure.describe(atom)
                    );
                    Err(self.structure.error(atom, message).into())
                }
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

    /// What the input or the water model says of a species' σ and ε.
    fn chosen_pair(&self, species: usize) -> [Option<f64>; 2] {
        [
            self.chosen(species, |given| given.sigma, |site| site.sigma),
            self.chosen(species, |given| given.epsilon, |site| site.epsilon),
        ]
    }

    fn in_file(&self, a: usize, b: usize) -> Option<&Parameters> {
        self.structure.pair_parameters.get(&[a.min(b) as u32, a.max(b) as u32])
    }

    fn are_present(&self, a: usize, b: usize) -> bool {
        self.identities[a].first_atom.and(self.identities[b].first_atom).is_some()
    }

    /// The file's σ and ε for a pair. A form that is not computed here is an error.
    fn values_in_file(&self, a: usize, b: usize) -> Result<Option<[f64; 2]>> {
        match self.in_file(a, b) {
            Some(Parameters::Foreign(form)) if self.are_present(a, b) => {
                let remedy = match self.structure.doubts.iter().any(|doubt| doubt.topic == Topic::FourSites) {
                    true if self.forcefield.water.is_none() => {
                        "; choose a four-site `forcefield.water`, such as \"tip4p/2005\""
                    }
                    _ => "; give sigma and epsilon for each species in its place",
                };
                Err(refusal(self.structure, form, remedy))
            }
            Some(Parameters::Values(values)) => Ok(Some(*values)),
            _ => Ok(None),
        }
    }

    /// (σ, ε) for each pair of species, by rows.
    pub(super) fn pair_table(&self, remarks: &mut Remarks) -> Result<Vec<Vec<[f64; 2]>>> {
        let mixing = self.forcefield.mixing.unwrap_or(Mixing::LorentzBerthelot);
        let (count, names) = (self.identities.len(), &self.structure.names);
        let own = |species: usize| match self.chosen_pair(species) {
            [Some(sigma), Some(epsilon)] => Ok([sigma, epsilon]),
            partial => self
                .values_in_file(species, species)
                .map(|file| [0, 1].map(|k| partial[k].or(file.map(|file| file[k])).unwrap_or(0.0))),
        };
        let own = (0..count).map(own).collect::<Result<Vec<_>>>()?;
        let mut table: Vec<Vec<Option<[f64; 2]>>> = vec![vec![None; count]; count];
        for pair in &self.forcefield.pairs {
            match pair.species.each_ref().map(|name| index_of(names, name)) {
                [Some(a), Some(b)] => table[a.min(b)][a.max(b)] = Some([pair.sigma, pair.epsilon]),
                _ => remarks.warn(format!("no atoms form the pair {}", pair.species.join("-"))),
            }
        }

        let is_bare = |species: usize| own[species].contains(&0.0);
        let acts_on_itself =
            |species: usize| table[species][species].map_or(!is_bare(species), |given| !given.contains(&0.0));
        let unmixed = (0..count).flat_map(|a| (a + 1..count).map(move |b| (a, b))).filter(|&(a, b)| {
            let is_left_to_rule =
                table[a][b].is_none() && self.in_file(a, b).is_none() && self.are_present(a, b);
            is_left_to_rule && acts_on_itself(a) && acts_on_itself(b) && (is_bare(a) || is_bare(b))
        });
        let unmixed: Vec<String> = unmixed.map(|(a, b)| format!("{}-{}", names[a], names[b])).collect();
        if !unmixed.is_empty() {
            remarks.warn(format!(
                "there is no Lennard-Jones term for {}, since [[forcefield.pairs]] take no part in mixing; give that pair too, or sigma and \
                 epsilon under [forcefield.species]",
                unmixed.join(", ")
            ));
        }

        let is_changed = |species: usize| {
            self.in_file(species, species).is_none_or(|in_file| !is_same_pair(in_file, own[species]))
        };
        let is_chosen = |species: usize| self.chosen_pair(species) != [None; 2];
        let (mut kept, mut rule_matters) = (Vec::new(), false);
        for (a, b) in (0..count).flat_map(|a| (a..count).map(move |b| (a, b))) {
            let by_rule = if a == b { own[a] } else { mixed(mixing, own[a], own[b]) };
            let explicit = match self.in_file(a, b) {
                _ if a == b || self.sites[a].and(self.sites[b]).is_some() || table[a][b].is_some() => None,
                Some(Parameters::Foreign(_)) if is_chosen(a) || is_chosen(b) => None,
                _ => self.values_in_file(a, b)?,
            };
            if explicit.is_some()
                && self.are_present(a, b)
                && [a, b].into_iter().any(|one| is_chosen(one) && is_changed(one))
            {
                kept.push(format!("{}-{}", names[a], names[b]));
            }
            rule_matters |= explicit.or(table[a][b]).is_none()
                && self.are_present(a, b)
                && by_rule[1] > 0.0
                && own[a][0] != own[b][0];
            table[a][b].get_or_insert(explicit.unwrap_or(by_rule));
        }
        if !kept.is_empty() {
            remarks.warn(format!(
                "the file's own sigma and epsilon still hold for {}, although those of a species in them have been replaced; \
                 say what is meant with [[forcefield.pairs]]",
                kept.join(", ")
            ));
        }
        if rule_matters
            && !self.structure.pair_parameters.is_empty()
            && !self.structure.has_topology()
            && !self.input.gives("forcefield.mixing")
        {
            remarks.note(format!("a data file does not record its mixing rule, so `forcefield.mixing` is \"{}\", as LAMMPS has it by default", mixing.name()));
        }
        Ok((0..count)
            .map(|a| (0..count).map(|b| table[a.min(b)][a.max(b)].unwrap_or_default()).collect())
            .collect())
    }
}

/// Whether a file's pair is the one with this σ and ε.
fn is_same_pair(in_file: &Parameters, [sigma, epsilon]: [f64; 2]) -> bool {
    matches!(*in_file, Parameters::Values([other_sigma, other_epsilon])
        if !differ(epsilon, other_epsilon, SAME_PARAMETER) && (epsilon == 0.0 || !differ(sigma, other_sigma, SAME_PARAMETER)))
}
