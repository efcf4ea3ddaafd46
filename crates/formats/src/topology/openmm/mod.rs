//! Reads an OpenMM System, as `XmlSerializer` writes it.

mod element;
mod expression;
mod nonbonded;
mod recognise;
mod rigid;

use std::collections::{HashMap, HashSet};

use self::element::Element;
use self::recognise::Function;
use super::builder::{check_count, refusal};
use crate::doubt::Topic;
use crate::error::{Error, Result};
use crate::structure::{Parameters, Structure};
use crate::terms::{Bend, Charges, KILOJOULE, NANOMETRE, SpecialPair, Stretch, Twist, sigma_and_epsilon};
use crate::text::Lines;

/// In kcal·Å/mol/e².
const COULOMB_CONSTANT: f64 = 332.063_713_3;
const PARTICLES: [&str; 4] = ["p1", "p2", "p3", "p4"];

pub(super) fn read(lines: &mut Lines<'_>, coordinates: &Structure) -> Result<Structure> {
    // Blank lines stand for those that came before, so that errors name the right ones.
    let (skipped, first) = (lines.number() as usize - 1, lines.line().trim_start().to_owned());
    let declared = if first.starts_with("<?") { first.find("?>").map_or(0, |end| end + 2) } else { 0 };
    let text = format!("{}{}\n{}", "\n".repeat(skipped), &first[declared..], lines.rest()?);
    let file = lines.file();
    let document = roxmltree::Document::parse(&text)
        .map_err(|error| file.at(error.pos().row.into(), None).error(format!("this is not XML: {error}")))?;
    let system = Element { node: document.root_element(), file };
    if system.text("type") != "System" && !system.node.has_tag_name("System") {
        return Err(system.error(
            "this is not a System; write one with `XmlSerializer.serialize(forcefield.createSystem(...))`",
        ));
    }
    check_count(system.list("Particles").count(), &system.place(), coordinates)?;

    let mut structure = Structure::for_topology();
    let forces_of =
        |kind: &str| system.list("Forces").filter(|force| force.text("type") == kind).collect::<Vec<_>>();
    let plain = forces_of("NonbondedForce");
    plain.get(1).map_or(Ok(()), |second| Err(refusal(&second.place(), "a second NonbondedForce")))?;
    nonbonded::add(
        system,
        plain.first().copied(),
        &forces_of("CustomNonbondedForce"),
        coordinates,
        &mut structure,
    )?;
    system.list("Forces").try_for_each(|force| add_force(force, &mut structure))?;
    tell_springs_from_bonds(&mut structure);
    rigid::add(system, &mut structure)?;
    Ok(structure)
}

/// OpenMM lists Urey-Bradley springs as bonds. A true bond joins the ends of an angle only in a ring of three.
/// Restraints on distances are listed there too; unlike bonds, they exclude nothing.
fn tell_springs_from_bonds(structure: &mut Structure) {
    const WIDER_THAN_A_RING: f64 = 80.0;
    let Structure { bonds, angles, bond_parameters, angle_parameters, terms, .. } = structure;
    let is_wide = |kind: u32| {
        matches!(
            angle_parameters[&kind],
            Parameters::Values(Bend::Harmonic { degrees: WIDER_THAN_A_RING.., .. })
        )
    };
    let wide = angles.iter().filter(|angle| is_wide(angle.kind));
    let ends: HashSet<[u32; 2]> =
        wide.flat_map(|angle| [[0, 2], [2, 0]].map(|ends| ends.map(|end| angle.atoms[end]))).collect();
    let excluded: HashSet<[u32; 2]> =
        terms.exclusions.iter().flatten().flat_map(|&([a, b], ())| [[a, b], [b, a]]).collect();
    bonds.retain(|bond| match bond_parameters[&bond.kind] {
        Parameters::Values(Stretch::Harmonic { k, length }) if ends.contains(&bond.atoms) => {
            terms.springs.push((bond.atoms, [k, length]));
            false
        }
        Parameters::Values(Stretch::Harmonic { k, length })
            if !excluded.is_empty() && !excluded.contains(&bond.atoms) =>
        {
            terms.tethers.push((bond.atoms, [k, length]));
            false
        }
        _ => true,
    });
}

fn foreign(force: Element<'_>) -> Error {
    let formula =
        force.node.attribute("energy").map_or(String::new(), |energy| format!(" with the energy `{energy}`"));
    refusal(&force.place(), format!("a {}{formula}", force.text("type")))
}

fn atoms<const N: usize>(term: Element<'_>, structure: &Structure) -> Result<[u32; N]> {
    term.atoms(std::array::from_fn(|k| PARTICLES[k]), structure.species.len())
}

fn add_force(force: Element<'_>, structure: &mut Structure) -> Result<()> {
    match force.text("type") {
        "NonbondedForce" | "CustomNonbondedForce" | "CMMotionRemover" => Ok(()),
        kind if kind == "AndersenThermostat"
            || kind.starts_with("MonteCarlo") && kind.ends_with("Barostat") =>
        {
            let topic = if kind == "AndersenThermostat" { Topic::Temperature } else { Topic::Pressure };
            structure.doubt(
                topic,
                force.place().line.unwrap_or(1),
                format!("the System's {kind} is not used"),
            );
            Ok(())
        }
        "HarmonicBondForce" => force.list("Bonds").try_for_each(|bond| {
            let stretch = Stretch::Harmonic {
                k: bond.real("k")? * KILOJOULE / NANOMETRE.powi(2),
                length: bond.real("d")? * NANOMETRE,
            };
            atoms(bond, structure).map(|atoms| structure.add_bond(atoms, stretch))
        }),
        "HarmonicAngleForce" => force.list("Angles").try_for_each(|angle| {
            let bend = Bend::harmonic(angle.real("k")? * KILOJOULE, angle.real("a")?.to_degrees());
            atoms(angle, structure).map(|atoms| structure.add_angle(atoms, bend))
        }),
        "PeriodicTorsionForce" => force.list("Torsions").try_for_each(|torsion| {
            let twist = Twist::periodic(
                torsion.real("k")? * KILOJOULE,
                torsion.real("periodicity")?,
                torsion.real("phase")?,
            );
            add_twists(torsion, vec![twist.map_err(|message| torsion.error(message))?], structure)
        }),
        "RBTorsionForce" => force.list("Torsions").try_for_each(|torsion| {
            let series = (0..6)
                .map(|n| Ok(torsion.real(&format!("c{n}"))? * KILOJOULE))
                .collect::<Result<Vec<_>>>()?;
            add_twists(torsion, Twist::powers(&series, -1.0), structure)
        }),
        "CMAPTorsionForce" => add_maps(force, structure),
        "CustomBondForce" => recognised(force, ["Bonds", "PerBondParameters", "r"], pair_or_bond)?
            .into_iter()
            .try_for_each(|(term, found)| {
                atoms(term, structure).map(|atoms| match found {
                    Link::Pair(pair) => structure.terms.pairs.push((atoms, pair)),
                    Link::Bond(stretch) => structure.add_bond(atoms, stretch),
                })
            }),
        "CustomAngleForce" => recognised(force, ["Angles", "PerAngleParameters", "theta"], recognise::angle)?
            .into_iter()
            .try_for_each(|(term, bend)| {
                atoms(term, structure).map(|atoms| structure.add_angle(atoms, bend))
            }),
        "CustomTorsionForce" => {
            recognised(force, ["Torsions", "PerTorsionParameters", "theta"], recognise::torsion)?
                .into_iter()
                .try_for_each(|(term, twists)| add_twists(term, twists, structure))
        }
        _ => Err(foreign(force)),
    }
}

fn add_twists(term: Element<'_>, twists: Vec<Twist>, structure: &mut Structure) -> Result<()> {
    atoms(term, structure)
        .map(|atoms| structure.terms.twists.extend(twists.into_iter().map(|twist| (atoms, twist))))
}

/// What a CustomBondForce may stand for.
#[derive(Clone)]
enum Link {
    Pair(SpecialPair),
    Bond(Stretch),
}

fn pair_or_bond(function: &mut Function<'_>) -> Option<Link> {
    let Some([repulsion, attraction, strength]) = recognise::pair(function) else {
        return recognise::bond(function).map(Link::Bond);
    };
    let lennard_jones = sigma_and_epsilon(repulsion, attraction).ok()?;
    Some(Link::Pair(SpecialPair { lennard_jones, charges: Charges::Product(strength / COULOMB_CONSTANT) }))
}

/// The form of each term of a custom force. It names its list of terms, that of their parameters, and its variable.
fn recognised<'a, T: Clone>(
    force: Element<'a>,
    [terms, parameters, variable]: [&'a str; 3],
    form: fn(&mut Function<'_>) -> Option<T>,
) -> Result<Vec<(Element<'a>, T)>> {
    let ((mut scope, names), mut known) = (force.scope(parameters)?, HashMap::new());
    let recognise = |term: Element<'a>| {
        let values = term.parameters(names.len())?;
        let found = known
            .entry(values.iter().map(|value| value.to_bits()).collect::<Vec<_>>())
            .or_insert_with(|| {
                scope.values.extend(names.iter().map(|&name| name.into()).zip(values));
                form(&mut |x| {
                    scope.values.insert(variable.into(), x);
                    scope.evaluate(force.text("energy"))
                })
            });
        Ok((term, found.clone().ok_or_else(|| foreign(force))?))
    };
    force.list(terms).map(recognise).collect()
}

fn add_maps(force: Element<'_>, structure: &mut Structure) -> Result<()> {
    let first = structure.terms.maps.len();
    for map in force.list("Maps") {
        let energies = map.children().map(|energy| energy.real("e")).collect::<Result<Vec<_>>>()?;
        let size = energies.len().isqrt();
        if size < 2 || size % 2 == 1 || size * size != energies.len() {
            return Err(refusal(&map.place(), "a map that is no square with an even side"));
        }
        // OpenMM's angles run from 0, and the first varies fastest.
        let turned = |index: usize| (index + size / 2) % size;
        structure.terms.maps.push(
            (0..size * size)
                .map(|at| energies[turned(at / size) + size * turned(at % size)] * KILOJOULE)
                .collect(),
        );
    }
    for torsion in force.list("Torsions") {
        if ["a2", "a3", "a4"].map(|name| torsion.text(name))
            != ["b1", "b2", "b3"].map(|name| torsion.text(name))
        {
            return Err(refusal(
                &torsion.place(),
                "a CMAP term whose two dihedrals do not follow each other",
            ));
        }
        let map =
            torsion.text("map").parse().ok().filter(|&map: &usize| map < structure.terms.maps.len() - first);
        let map = first + map.ok_or_else(|| torsion.error("this term names no map"))?;
        structure
            .terms
            .corrections
            .push((torsion.atoms(["a1", "a2", "a3", "a4", "b4"], structure.species.len())?, map as u32));
    }
    Ok(())
}
