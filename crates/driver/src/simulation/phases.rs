//! Takes a simulation from its starting structure, through minimising and equilibrating, to `[run]`.

use serde::{Deserialize, Serialize};
use shadowmd_integrator::{
    Bath, Integrator, Potential, Progress, Random, Stream, Thermostat, fastest_frequency, minimize,
};

use super::Simulation;
use super::barostat::Barostat;
use super::rows::Rows;
use super::watchdog::Watchdog;
use crate::error::{Error, Result};
use crate::input::{MAX_STEPS, Phase, ThermostatKind};
use crate::units::rounded;
use crate::{Observer, stability};

/// A step this close to a resonant one, relatively, is on it.
const RESONANCE_WIDTH: f64 = 0.03;

/// How far a simulation has come.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Stage {
    Built,
    Equilibrate,
    Prepared,
    Run,
    Failed,
}

impl Stage {
    /// The table of the input that governs it.
    pub(crate) fn name(self) -> &'static str {
        if self == Self::Equilibrate { "equilibrate" } else { "run" }
    }
}

/// Called after each step, and free to end the loop with an error.
pub(crate) type Hook<'a> = dyn FnMut(&mut Simulation) -> Result<()> + 'a;

impl Simulation {
    /// Minimises and equilibrates as the input asks, makes any automatic choices, and begins `[run]`.
    /// Does nothing if that has been done.
    pub fn prepare(&mut self, observer: &dyn Observer) -> Result<()> {
        self.prepare_with(observer, &mut |simulation| simulation.poll(observer))
    }

    pub(crate) fn prepare_with(&mut self, observer: &dyn Observer, hook: &mut Hook<'_>) -> Result<()> {
        self.require_run(false)?;
        self.equilibrate(observer, hook)?;
        if self.stage == Stage::Prepared { self.enter(Stage::Run, observer) } else { Ok(()) }
    }

    /// Does all that comes before `[run]`.
    pub(crate) fn equilibrate(&mut self, observer: &dyn Observer, hook: &mut Hook<'_>) -> Result<()> {
        if self.stage == Stage::Built {
            self.forces.field_mut().map_or(Ok(()), |field| field.reset_lists())?;
            self.minimize(observer)?;
            self.stage = Stage::Prepared;
            if self.input.document.equilibrate.is_some() {
                self.enter(Stage::Equilibrate, observer)?;
            }
        }
        if self.stage == Stage::Equilibrate {
            self.finish_phase(observer, hook)?;
            self.stop_centre_of_mass();
            self.retune_ewald()?;
            (self.stage, self.phase) = (Stage::Prepared, self.input.document.run.clone().unwrap_or_default());
        }
        Ok(())
    }

    /// Steps to the end of the current phase.
    pub(crate) fn finish_phase(&mut self, observer: &dyn Observer, hook: &mut Hook<'_>) -> Result<()> {
        let total = self.phase.step_count().unwrap_or(0);
        while self.integrator.steps() < total {
            self.step()?;
            observer.progress(self.stage.name(), self.integrator.steps(), total);
            hook(self)?;
        }
        Ok(())
    }

    /// Fails on all ranks if any has been asked to stop.
    pub(crate) fn poll(&self, observer: &dyn Observer) -> Result<()> {
        if self.any_rank(observer.should_stop()) { Err(Error::Interrupted) } else { Ok(()) }
    }

    pub(crate) fn any_rank(&self, condition: bool) -> bool {
        let mut flag = [f64::from(u8::from(condition))];
        self.world.max(&mut flag);
        flag[0] > 0.0
    }

    fn minimize(&mut self, observer: &dyn Observer) -> Result<()> {
        let Some(steps) = self.input.document.minimize.as_ref().map(|minimize| minimize.steps) else {
            return Ok(());
        };
        let (max_move, world, mut stopped) = (0.05 * self.length_scale(), &self.world, [0.0]);
        let proceed = |done: u64| {
            observer.progress("minimize", done, steps);
            stopped = [f64::from(u8::from(observer.should_stop()))];
            world.max(&mut stopped);
            stopped == [0.0]
        };
        let minimum =
            minimize(&mut self.forces, &mut self.integrator.state_mut().positions, steps, max_move, proceed)?;
        if stopped != [0.0] {
            return Err(Error::Interrupted);
        }
        let [from, to] = [minimum.initial, minimum.energy].map(|energy| rounded(energy, 6));
        observer.note(&format!(
            "minimised from {from} to {to} {} in {} steps",
            self.input.units().label("energy"),
            minimum.steps
        ));
        self.retune_ewald()
    }

    /// The accuracy was measured on the starting structure, which may have been an orderly one.
    fn retune_ewald(&mut self) -> Result<()> {
        let positions = self.integrator.state().positions.as_chunks().0;
        self.forces
            .field_mut()
            .map_or(Ok(()), |field| field.tune_ewald(positions))
            .map_err(|error| self.input.forcefield_error(error))
    }

    /// The largest σ, or 1.
    pub(crate) fn length_scale(&self) -> f64 {
        let pairs = self.blueprint().into_iter().flat_map(|blueprint| blueprint.pair_table.iter().flatten());
        pairs.map(|pair| pair[0]).filter(|&sigma| sigma > 0.0).reduce(f64::max).unwrap_or(1.0)
    }

    pub(super) fn phase_of(&mut self, stage: Stage) -> &mut Phase {
        let document = &mut self.input.document;
        if stage == Stage::Equilibrate { &mut document.equilibrate } else { &mut document.run }
            .get_or_insert_default()
    }

    /// Makes a phase's automatic choices, records them in the input, and begins it.
    fn enter(&mut self, stage: Stage, observer: &dyn Observer) -> Result<()> {
        self.phase = self.phase_of(stage).clone();
        if self.phase.is_automatic() {
            self.phase = stability::choose(self, stage.name(), observer)?;
        }
        self.starting_energy()?;
        let adapts =
            self.input.method(stage.name(), &self.phase)?.is_adaptive() && self.phase.omega_max.is_none();
        // Twenty products cost some fifty steps, and come within a few per cent.
        let (tolerance, products) = if adapts { (1e-4, 200) } else { (1e-2, 20) };
        let omega = fastest_frequency(&mut self.forces, self.integrator.state(), tolerance, products)?;
        if adapts {
            self.phase.omega_max = Some(omega.max(1e-12));
        }
        (self.phase.steps, self.phase.duration) = (self.phase.step_count(), None);
        *self.phase_of(stage) = self.phase.clone();
        self.begin(stage)?;
        self.omega = omega;
        self.step_warning().into_iter().for_each(|warning| observer.warning(&warning));
        if let Some(reason) = self
            .monitoring_off()
            .filter(|_| stage == Stage::Run && !self.input.document.shadow.orders.is_empty())
        {
            observer.note(&format!("shadow monitoring is off: {reason}"));
        }
        Ok(())
    }

    /// Starts the current phase at step 0.
    pub(crate) fn begin(&mut self, stage: Stage) -> Result<()> {
        let mut progress = Progress::default();
        progress.state = std::mem::take(self.integrator.state_mut());
        self.configure(stage, progress)?;
        let (units, seed) = (self.input.units(), self.phase_seed());
        self.barostat = self.phase.pressure.zip(self.blueprint()).map(|(pressure, blueprint)| {
            Barostat::new(
                pressure / units.pressure(),
                self.thermal_energy().unwrap_or(0.0),
                blueprint.molecules,
                seed,
            )
        });
        let (kinetic, energy) = self.reset_watchdog()?;
        if self.rows.is_due(0) {
            self.add_row(kinetic, energy);
        }
        Ok(())
    }

    /// Sets up what follows from the current phase alone, around a new or a resumed `progress`.
    pub(super) fn configure(&mut self, stage: Stage, progress: Progress) -> Result<()> {
        let method = self.input.method(stage.name(), &self.phase)?;
        (self.stage, self.integrator) =
            (stage, Integrator::resume(method, self.phase.given_dt().unwrap_or(f64::NAN), progress)?);
        if let Some(thermal_energy) = self.thermal_energy() {
            let bath = Bath {
                thermal_energy,
                damping: self.phase.damping.unwrap_or(f64::NAN),
                seed: self.phase_seed(),
            };
            self.integrator.set_thermostat(match self.phase.thermostat {
                Some(ThermostatKind::Csvr) => Thermostat::Csvr { bath, freedom: self.freedom() },
                _ => Thermostat::Langevin(bath),
            })?;
        }
        // With the file turned off there are still the first and last rows, for the summary.
        let every =
            Some(self.input.document.output.thermo_every).filter(|&every| every > 0).unwrap_or(MAX_STEPS + 1);
        let orders = if self.monitoring_off().is_none() {
            self.input.document.shadow.orders.clone()
        } else {
            Vec::new()
        };
        self.integrator.monitor(&orders, every)?;
        self.rows = Rows {
            every: (stage == Stage::Run).then_some(every),
            columns: self.column_names(&orders),
            orders,
            ..Rows::default()
        };
        Ok(())
    }

    /// Also builds the stepping list, which the observations that follow can then share.
    pub(crate) fn starting_energy(&mut self) -> Result<shadowmd_integrator::Energy> {
        let positions = &self.integrator.state().positions;
        let mut request = shadowmd_integrator::Request::FORCES;
        request.energy = true;
        let energy = self.forces.evaluate(positions, &mut vec![0.0; positions.len()], request)?;
        if !(energy.potential + self.integrator.kinetic_energy(&self.forces)).is_finite() {
            return Err(self.input.error(
                if self.blueprint.is_some() { "system" } else { "model.q" },
                "the energy of the starting state is not finite",
            ));
        }
        Ok(energy)
    }

    fn reset_watchdog(&mut self) -> Result<(f64, shadowmd_integrator::Energy)> {
        let (energy, kinetic) = (self.starting_energy()?, self.integrator.kinetic_energy(&self.forces));
        self.watchdog = Watchdog::new(
            kinetic,
            energy.potential,
            self.thermal_energy().map(|thermal| (thermal, self.freedom())),
        );
        self.keep_as_good();
        Ok((kinetic, energy))
    }

    /// After the state has been changed from outside.
    pub(super) fn restart_checks(&mut self) -> Result<()> {
        if matches!(self.stage, Stage::Equilibrate | Stage::Run) {
            self.reset_watchdog().map(drop)
        } else {
            Ok(())
        }
    }

    fn thermal_energy(&self) -> Option<f64> {
        self.phase.temperature.map(|temperature| temperature * self.input.units().boltzmann())
    }

    fn phase_seed(&self) -> u64 {
        Random::new(self.input.seed(), Stream::Seeds, 0, u64::from(self.stage == Stage::Run)).bits()
    }

    pub(crate) fn monitoring_off(&self) -> Option<String> {
        let method = self.integrator.method();
        Some(match &self.input.document {
            _ if self.phase.temperature.is_some() => {
                "a thermostat exchanges energy with the system, so nothing is conserved".into()
            }
            _ if !method.has_shadow() => format!(
                "{} is not a splitting and has no shadow Hamiltonian here, so the total energy is judged",
                method.name()
            ),
            document if document.shadow.orders.is_empty() => "`shadow.orders` is empty".into(),
            document if document.output.thermo_every == 0 => {
                "`output.thermo_every` is 0, so there are no rows to put it in".into()
            }
            _ => return None,
        })
    }

    /// The step as a share of the linear stability limit for this frequency.
    pub(crate) fn step_share(&self, omega: f64) -> Option<f64> {
        let share = omega * self.integrator.dt() / self.integrator.method().stability_limit();
        (share > 0.0 && share.is_finite()).then_some(share)
    }

    fn step_warning(&self) -> Option<String> {
        let (method, dt, key) = (self.integrator.method(), self.integrator.dt(), self.stage.name());
        let share = self.step_share(self.omega)?;
        if share >= 1.0 {
            return Some(format!(
                "`{key}.dt` is past the linear stability limit of {} for {}",
                rounded(dt / share, 3),
                method.name()
            ));
        }
        let is_on = |n: &u32| {
            share > 0.3
                && method
                    .resonance(*n)
                    .is_some_and(|place| (self.omega * dt / place - 1.0).abs() < RESONANCE_WIDTH)
        };
        let n = [2, 3, 4].into_iter().find(is_on)?;
        Some(format!(
            "`{key}.dt` is on the {n}:1 resonance of the fastest vibration, which can pump energy into it"
        ))
    }
}
