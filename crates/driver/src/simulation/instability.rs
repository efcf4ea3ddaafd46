//! Says what blew up, and goes back to the last good state.

use std::fmt;

use glam::DVec3;
use serde::{Deserialize, Serialize};
use shadowmd_forcefield::Cell;
use shadowmd_integrator::{Progress, State, fastest_frequency};

use super::share::Share;
use super::{Simulation, Stage};
use crate::collective::Collective;
use crate::error::Result;
use crate::system::Blueprint;
use crate::units::rounded;

/// How a simulation blew up.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Instability {
    /// `equilibrate` or `run`.
    pub phase: String,
    /// The step at which it was noticed.
    pub step: u64,
    /// What was noticed.
    pub symptom: String,
    /// The atoms at the heart of it, numbered as in the structure file.
    pub atoms: Vec<u64>,
    /// What was acting between them.
    pub interaction: Option<String>,
    /// The step that the simulation has been put back to.
    pub last_good_step: u64,
    /// A step size that should hold.
    pub suggested_dt: f64,
}

impl fmt::Display for Instability {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { phase, step, symptom, suggested_dt, .. } = self;
        write!(out, "the simulation became unstable at step {step} of [{phase}]: {symptom}.")?;
        if let Some(interaction) = &self.interaction {
            write!(out, " The strongest force is {interaction}.")?;
        }
        let overlap = if *step <= 2 && !self.atoms.is_empty() {
            ", or [minimize] if the atoms start too close"
        } else {
            ""
        };
        write!(out, " Try `{phase}.dt = {suggested_dt}`{overlap}")
    }
}

/// A recent state that passed the checks.
#[derive(Default)]
pub(super) struct LastGood {
    pub(super) step: u64,
    cell: Option<Cell>,
    positions: Vec<f64>,
    momenta: Vec<f64>,
}

impl LastGood {
    pub(super) fn keep(&mut self, step: u64, cell: Cell, state: &State) {
        (self.step, self.cell) = (step, Some(cell));
        self.positions.clone_from(&state.positions);
        self.momenta.clone_from(&state.momenta);
    }
}

impl Simulation {
    pub(super) fn diagnose(&mut self, step: u64, symptom: String) -> Result<Instability> {
        let state = self.integrator.state();
        let mut lost =
            [state.positions.iter().chain(&state.momenta).filter(|value| !value.is_finite()).count() as f64];
        self.world.sum(&mut lost);
        if lost[0] > 0.0 {
            self.go_back()?;
        }
        let mut progress = Progress::default();
        progress.state = self.integrator.state().clone();
        let whole = Share::join(self.world.gather(Share { atoms: self.atoms.clone(), progress })?);
        let culprit = self.blueprint().and_then(|blueprint| culprit(&whole, blueprint, &self.cell()));
        let (atoms, interaction) = self.world.broadcast(Some(culprit))?.unzip();
        self.go_back()?;

        let omega = fastest_frequency(&mut self.forces, self.integrator.state(), 1e-2, 30).unwrap_or(0.0);
        let limit =
            Some(self.integrator.method().stability_limit()).filter(|&limit| limit > 0.0).unwrap_or(0.1);
        let suggested = (0.5 * self.integrator.dt()).min(0.35 * limit / omega);
        let phase = std::mem::replace(&mut self.stage, Stage::Failed).name().to_owned();
        let suggested_dt = rounded(suggested, 2).parse().unwrap_or(suggested);
        Ok(Instability {
            phase,
            step,
            symptom,
            atoms: atoms.unwrap_or_default(),
            interaction,
            last_good_step: self.last_good.step,
            suggested_dt,
        })
    }

    fn go_back(&mut self) -> Result<()> {
        let state = self.integrator.state_mut();
        state.positions.clone_from(&self.last_good.positions);
        state.momenta.clone_from(&self.last_good.momenta);
        match (self.forces.field_mut(), self.last_good.cell) {
            (Some(field), Some(cell)) => Ok(field.set_cell(cell, state.positions.as_chunks().0)?),
            _ => Ok(()),
        }
    }
}

/// The atoms of the strongest force on the atom with the most kinetic energy, and that force in words.
fn culprit(whole: &Share, blueprint: &Blueprint, cell: &Cell) -> Option<(Vec<u64>, String)> {
    let (state, topology, positions) = (&whole.progress.state, &whole.atoms.topology, whole.positions());
    let heat = |atom: usize| {
        DVec3::from_slice(&state.momenta[3 * atom..]).length_squared() * state.inverse_masses[3 * atom]
    };
    let hot = (0..positions.len()).max_by(|&a, &b| heat(a).total_cmp(&heat(b)))? as u32;
    let between =
        |a: u32, b: u32| {
            DVec3::from(cell.nearest_image(
                (DVec3::from(positions[a as usize]) - DVec3::from(positions[b as usize])).into(),
            ))
        };

    let mut strongest = (0.0, vec![hot], "on".to_owned(), String::new());
    let mut consider = |force: f64, atoms: &[u32], what: &str, detail: &dyn Fn() -> String| {
        if force.abs() > strongest.0 {
            strongest = (force.abs(), atoms.to_vec(), what.to_owned(), detail());
        }
    };
    let mut bonded = vec![hot];
    for bond in topology.bonds.iter().filter(|bond| bond.atoms.contains(&hot)) {
        let r = between(bond.atoms[0], bond.atoms[1]).length();
        consider(bond.k * (r - bond.length), &bond.atoms, "the bond between", &|| {
            format!(", {} long against {} at rest", rounded(r, 3), bond.length)
        });
        bonded.extend(bond.atoms);
    }
    for angle in topology.angles.iter().filter(|angle| angle.atoms.contains(&hot)) {
        let [first, second] = [0, 2].map(|end| between(angle.atoms[end], angle.atoms[1]));
        let theta = first.angle_between(second);
        consider(angle.k * (theta - angle.radians) / first.length(), &angle.atoms, "the angle of", &|| {
            format!(", bent to {:.0}°", theta.to_degrees())
        });
        bonded.extend(angle.atoms);
    }
    for other in (0..positions.len() as u32).filter(|other| !bonded.contains(other)) {
        let (r, [a, b]) = (between(hot, other).length(), [hot, other].map(|atom| atom as usize));
        let [sigma, epsilon] = blueprint.pair_table[topology.kinds[a] as usize][topology.kinds[b] as usize];
        let (repulsion, apart) = ((sigma / r).powi(6), || format!(", {} apart", rounded(r, 3)));
        let coulomb =
            blueprint.settings.coulomb_constant * topology.charges[a] * topology.charges[b] / (r * r);
        consider(
            24.0 * epsilon * repulsion * (2.0 * repulsion - 1.0) / r,
            &[hot, other],
            "the Lennard-Jones force between",
            &apart,
        );
        consider(coulomb, &[hot, other], "the Coulomb force between", &apart);
    }
    if let Some(sphere) = blueprint.settings.sphere {
        let beyond = DVec3::from(positions[hot as usize]).length() - sphere.radius;
        consider(sphere.k * beyond.max(0.0), &[hot], "the sphere's wall on", &String::new);
    }

    let (_, atoms, what, detail) = strongest;
    let number = |&atom: &u32| whole.atoms.number(atom as usize, &state.labels);
    let name = |atom: &u32| {
        format!("atom {} ({})", number(atom), blueprint.species[topology.kinds[*atom as usize] as usize].name)
    };
    let names: Vec<String> = atoms.iter().map(name).collect();
    Some((atoms.iter().map(number).collect(), format!("{what} {}{detail}", names.join(" and "))))
}
