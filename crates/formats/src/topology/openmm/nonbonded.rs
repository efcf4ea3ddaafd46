//! The forces of a System that act between all pairs, and the species that they make of its particles.

use std::collections::{BTreeSet, HashMap};

use super::super::builder::{Atom, element_of, refusal};
use super::element::Element;
use super::{foreign, recognise};
use crate::doubt::Topic;
use crate::elements;
use crate::error::Result;
use crate::structure::{MAX_SPECIES, Structure};
use crate::terms::{Charges, KILOJOULE, NANOMETRE, SpecialPair, sigma_and_epsilon};

/// The values of `method`.
const WITH_REACTION_FIELD: [&str; 2] = ["1", "2"];
const PERIODIC: [&str; 4] = ["2", "3", "4", "5"];
const WITH_DISPERSION_MESH: &str = "5";

/// Adds the atoms, their pairs and their exclusions. `plain` is the NonbondedForce, and `custom` are the CustomNonbondedForces.
pub(super) fn add(
    system: Element<'_>,
    plain: Option<Element<'_>>,
    custom: &[Element<'_>],
    coordinates: &Structure,
    structure: &mut Structure,
) -> Result<()> {
    let count = coordinates.len();
    let particles_of = |force| {
        let particles: Vec<Element<'_>> = Element::list(force, "Particles").collect();
        if particles.len() == count {
            Ok(particles)
        } else {
            Err(force.error(format!("this force has {} particles, not {count}", particles.len())))
        }
    };
    let own = plain.map(particles_of).transpose()?.unwrap_or_default();
    let of_custom = custom.iter().map(|&force| particles_of(force)).collect::<Result<Vec<_>>>()?;

    // Particles are of one species if their elements and all their parameters but the charge are the same.
    let (mut species, mut firsts, mut of_element) = (HashMap::new(), Vec::new(), HashMap::new());
    for (atom, particle) in system.list("Particles").enumerate() {
        let is_site = particle.children().next().is_some();
        let (label, mass) = (coordinates.naming.atoms.of(atom).unwrap_or("X"), particle.real("mass")?);
        let stated = coordinates
            .elements
            .get(coordinates.name(atom))
            .copied()
            .or(elements::symbol(coordinates.name(atom)));
        let element = if mass > 0.0 { element_of(label, stated, mass) } else { stated.filter(|_| !is_site) }
            .unwrap_or("X");
        let mut key = vec![element];
        key.extend(own.get(atom).into_iter().flat_map(|own| [own.text("sig"), own.text("eps")]));
        key.extend(
            of_custom
                .iter()
                .flat_map(|particles| particles[atom].node.attributes().map(|attribute| attribute.value())),
        );
        let kind: &String = species.entry(key).or_insert_with(|| {
            firsts.push(atom);
            format!("{element}{}", of_element.entry(element).and_modify(|seen| *seen += 1).or_insert(1))
        });
        if firsts.len() > MAX_SPECIES {
            return Err(particle.error(format!(
                "the particles have more than the limit of {MAX_SPECIES} sets of parameters"
            )));
        }
        let ([name, residue, number], charge) = (
            coordinates.naming.of(atom).unwrap_or([label, "UNK", "1"]),
            own.get(atom).map_or(Ok(0.0), |own| own.real("q"))?,
        );
        // OpenMM holds any other particle of no mass in place.
        let is_fixed = mass == 0.0 && !is_site;
        let weight = if is_fixed { elements::mass(element).unwrap_or(1.0) } else { mass };
        let atomic_number = elements::atomic_number(element).into();
        structure.add_atom(
            &Atom { kind, name, residue: [residue, number], mass: weight, charge, atomic_number },
            system.file,
        )?;
        structure.fixed.push([is_fixed; 3]);
    }

    let mut scopes =
        custom.iter().map(|force| force.scope("PerParticleParameters")).collect::<Result<Vec<_>>>()?;
    structure.set_pairs(true, |a, b| {
        let ([a, b], mut sums) = ([firsts[a], firsts[b]], [0.0; 2]);
        if let Some((a, b)) = own.get(a).zip(own.get(b)) {
            let (sigma, epsilon) = (
                0.5 * (a.real("sig")? + b.real("sig")?) * NANOMETRE,
                (a.real("eps")? * b.real("eps")?).sqrt() * KILOJOULE,
            );
            sums = [12, 6].map(|power| 4.0 * epsilon * sigma.powi(power));
        }
        for ((force, particles), (scope, names)) in custom.iter().zip(&of_custom).zip(&mut scopes) {
            for (suffix, atom) in [(1, a), (2, b)] {
                scope.values.extend(
                    names
                        .iter()
                        .map(|name| format!("{name}{suffix}"))
                        .zip(particles[atom].parameters(names.len())?),
                );
            }
            let found = recognise::pair(&mut |r| {
                scope.values.insert("r".into(), r);
                scope.evaluate(force.text("energy"))
            });
            let [repulsion, attraction, _] =
                found.filter(|found| found[2] == 0.0).ok_or_else(|| foreign(*force))?;
            sums = [sums[0] + repulsion, sums[1] + attraction];
        }
        sigma_and_epsilon(sums[0], sums[1]).map_err(|message| system.file.error(message))
    })?;
    add_exceptions(plain, custom, structure)?;
    add_space(system, plain, custom, structure)
}

fn add_exceptions(
    plain: Option<Element<'_>>,
    custom: &[Element<'_>],
    structure: &mut Structure,
) -> Result<()> {
    let (count, mut excluded) = (structure.species.len(), None);
    let pair_of = |pair: Element<'_>| pair.atoms(["p1", "p2"], count).map(|[a, b]| [a.min(b), a.max(b)]);
    for (force, list) in plain
        .iter()
        .map(|force| (force, "Exceptions"))
        .chain(custom.iter().map(|force| (force, "Exclusions")))
    {
        let foreign = ["ParticleOffsets", "ExceptionOffsets", "InteractionGroups", "ComputedValues"]
            .into_iter()
            .find(|list| force.list(list).next().is_some());
        foreign
            .or((force.text("includeDirectSpace") == "0").then_some("no direct space"))
            .map_or(Ok(()), |what| Err(refusal(&force.place(), what)))?;
        let own = force.list(list).map(pair_of).collect::<Result<BTreeSet<_>>>()?;
        if *excluded.get_or_insert_with(|| own.clone()) != own {
            return Err(refusal(&force.place(), "forces that exclude different pairs"));
        }
    }
    excluded.into_iter().flatten().for_each(|atoms| structure.exclude(atoms));
    for exception in plain.iter().flat_map(|force| force.list("Exceptions")) {
        let lennard_jones = [exception.real("sig")?.abs() * NANOMETRE, exception.real("eps")? * KILOJOULE];
        structure.terms.pairs.push((
            pair_of(exception)?,
            SpecialPair { lennard_jones, charges: Charges::Product(exception.real("q")?) },
        ));
    }
    Ok(())
}

/// A System always has a box, which means something only if a force is periodic.
fn add_space(
    system: Element<'_>,
    plain: Option<Element<'_>>,
    custom: &[Element<'_>],
    structure: &mut Structure,
) -> Result<()> {
    if plain.iter().chain(custom).any(|force| PERIODIC.contains(&force.text("method"))) {
        let edge = |edge: Element<'_>| {
            Ok([edge.real("x")?, edge.real("y")?, edge.real("z")?].map(|x| x * NANOMETRE))
        };
        structure.cell =
            system.list("PeriodicBoxVectors").map(edge).collect::<Result<Vec<_>>>()?.try_into().ok();
    }
    let Some(force) = plain else { return Ok(()) };
    let line = force.place().line.unwrap_or(1);
    if WITH_REACTION_FIELD.contains(&force.text("method")) {
        structure.doubt(Topic::Coulomb, line, "the System has a reaction field, which shadowmd does not");
    } else if force.text("method") == WITH_DISPERSION_MESH {
        structure.doubt(
            Topic::Tail,
            line,
            "the System sums the attraction beyond the cutoff on a mesh, which shadowmd does not",
        );
    }
    Ok(())
}
