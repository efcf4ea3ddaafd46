//! Says what blew up, and goes back to the last good state.

use glam::DVec3;
use shadowmd_forcefield::Cell;
use shadowmd_forcefield::internals::Geometry;

use crate::base::{Collective, Instability, Result, rounded};
use crate::engine::{Engine, OwnedAtoms};
use crate::input::Stage;
use crate::system::System;

/// The step that is suggested is at most this share of the linear stability limit.
const SAFE_SHARE: f64 = 0.35;
/// The ωh that stands for the limit of a method that is unstable at any step.
const LIMIT_IF_NONE: f64 = 0.1;

/// `step` is the one that failed.
pub(crate) fn diagnose(engine: &mut Engine, stage: Stage, step: u64, symptom: String) -> Result<Instability> {
    let (state, world) = (engine.state(), engine.world().clone());
    if world.any(!state.positions.iter().chain(&state.momenta).all(|value| value.is_finite())) {
        engine.go_back()?;
    }
    let mut found = None;
    if let Some((system, atoms)) = engine.problem().atoms() {
        let whole = OwnedAtoms::join(world.gather(OwnedAtoms::at(atoms.clone(), engine.state().clone()))?);
        found = world.broadcast(Some(culprit(&whole, system, &engine.problem().cell())))?;
    }
    let (atoms, interaction) = found.unzip();
    let last_good_step = engine.go_back()?;

    let omega = engine.fastest_frequency(1e-2, 30).unwrap_or(0.0);
    let integrator = engine.integrator();
    let limit =
        Some(integrator.method().stability_limit()).filter(|&limit| limit > 0.0).unwrap_or(LIMIT_IF_NONE);
    let suggested = (0.5 * integrator.dt()).min(SAFE_SHARE * limit / omega);
    Ok(Instability {
        phase: stage.name().to_owned(),
        step,
        symptom,
        atoms: atoms.unwrap_or_default(),
        interaction,
        last_good_step,
        suggested_dt: rounded(suggested, 2).parse().unwrap_or(suggested),
    })
}

/// The atoms of the strongest force on the atom with the most kinetic energy, and that force in words.
fn culprit(whole: &OwnedAtoms, system: &System, cell: &Cell) -> Option<(Vec<u64>, String)> {
    let (state, topology, positions) = (&whole.progress.state, &whole.atoms.topology, whole.positions());
    let heat = |atom: usize| {
        let momentum = DVec3::from_slice(&state.momenta[3 * atom..]);
        (momentum * momentum).dot(DVec3::from_slice(&state.inverse_masses[3 * atom..]))
    };
    let hot = (0..positions.len()).max_by(|&a, &b| heat(a).total_cmp(&heat(b)))? as u32;
    let centre = DVec3::from(positions[hot as usize]);

    let mut strongest = (0.0, vec![hot], "on", String::new());
    let mut consider = |force: f64, atoms: &[u32], what: &'static str, detail: &dyn Fn() -> String| {
        if force.abs() > strongest.0 {
            strongest = (force.abs(), atoms.to_vec(), what, detail());
        }
    };
    for strain in topology.strains(hot, cell, positions) {
        consider(strain.force, &strain.atoms, strain.description, &|| match strain.geometry {
            Geometry::Length { now, at_rest } => {
                format!(", {} long against {at_rest} at rest", rounded(now, 3))
            }
            Geometry::Apart(distance) => format!(", {} apart", rounded(distance, 3)),
            Geometry::Radians(angle) => format!(", bent to {:.0}°", angle.to_degrees()),
        });
    }
    let mut unseen = vec![hot];
    unseen.extend(topology.exclusions.iter().flatten().filter(|pair| pair.contains(&hot)).flatten());
    for other in (0..positions.len() as u32).filter(|other| !unseen.contains(other)) {
        let [a, b] = [hot, other].map(|atom| atom as usize);
        let r = DVec3::from(cell.nearest_image((centre - DVec3::from(positions[b])).into())).length();
        let [sigma, epsilon] = system.pair_table[topology.kinds[a] as usize][topology.kinds[b] as usize];
        let (repulsion, apart) = ((sigma / r).powi(6), || format!(", {} apart", rounded(r, 3)));
        let lennard_jones = 24.0 * epsilon * repulsion * (2.0 * repulsion - 1.0) / r;
        let coulomb = system.settings.coulomb_constant * topology.charges[a] * topology.charges[b] / (r * r);
        consider(lennard_jones, &[hot, other], "the Lennard-Jones force between", &apart);
        consider(coulomb, &[hot, other], "the Coulomb force between", &apart);
    }
    if let Some(sphere) = system.settings.sphere {
        consider(
            sphere.k * (centre.length() - sphere.radius).max(0.0),
            &[hot],
            "the sphere's wall on",
            &String::new,
        );
    }

    let (_, atoms, what, detail) = strongest;
    let number = |&atom: &u32| whole.atoms.number(atom as usize, &state.labels);
    let name = |&atom: &u32| system.describe(whole.atoms.tag(atom as usize, &state.labels));
    let names: Vec<String> = atoms.iter().map(name).collect();
    Some((atoms.iter().map(number).collect(), format!("{what} {}{detail}", names.join(" and "))))
}
