//! The live state of a simulation, and its one step.

use glam::DVec3;
use shadowmd_forcefield::World;
use shadowmd_integrator::internals::Kinetic;
use shadowmd_integrator::{
    Bath, Energy, Integrator, Method, Minimum, Progress, State, Stream, Thermostat, minimize,
};

use super::barostat::{self, Barostat, BarostatHistory};
use super::failure::StepFailure;
use super::last_good::{self, LastGood};
use super::phase::{Coupling, Ensemble, Phase};
use super::problem::{Problem, Reading, Sample};
use super::rows::Rows;
use super::sources::FORCES_AND_ENERGY;
use super::watchdog::Watchdog;
use crate::base::{Result, Row, rounded};

/// No step of the minimiser moves a coordinate by more than this share of the length scale.
const MAX_MINIMISER_MOVE: f64 = 0.05;

/// The columns of the lengths of the cell's edges.
pub(crate) const EDGES: [&str; 3] = ["edge_a", "edge_b", "edge_c"];

/// What a phase carries from step to step, apart from the integrator's progress and the force field's lists.
pub(crate) struct Carried {
    pub(crate) watchdog: Watchdog,
    pub(crate) barostat: Vec<BarostatHistory>,
    /// The rows that are not yet finished.
    pub(crate) rows: Vec<Row>,
    pub(crate) earliest_shadow: Option<f64>,
}

pub(crate) struct Engine {
    pub(super) problem: Box<dyn Problem>,
    pub(super) integrator: Integrator,
    /// That of the current phase, or between phases that of the coming one.
    ensemble: Ensemble,
    barostat: Option<Barostat>,
    watchdog: Watchdog,
    last_good: LastGood,
    pub(crate) rows: Rows,
    sample_every: Option<u64>,
    /// That of the last step, if it had one.
    pub(crate) sample: Option<Sample>,
}

impl Engine {
    /// With no phase begun.
    pub(crate) fn new(problem: Box<dyn Problem>, progress: Progress) -> Result<Self> {
        // This one only holds the state.
        let integrator = Integrator::resume(Method::named("verlet")?, 1.0, progress)?;
        let (ensemble, barostat, watchdog, last_good, rows) = Default::default();
        Ok(Self {
            problem,
            integrator,
            ensemble,
            barostat,
            watchdog,
            last_good,
            rows,
            sample_every: None,
            sample: None,
        })
    }

    /// A copy in the current state, with no phase begun.
    pub(crate) fn fork(&self) -> Result<Self> {
        Self::new(
            self.problem.fork(self.state())?,
            Progress { state: self.state().clone(), ..Progress::default() },
        )
    }

    /// Counts degrees of freedom as a coming phase in this ensemble will.
    pub(crate) fn expect(&mut self, ensemble: Ensemble) {
        self.ensemble = ensemble;
    }

    /// Starts a phase at step 0.
    pub(crate) fn begin(&mut self, phase: &Phase) -> Result<()> {
        let state = std::mem::take(self.integrator.state_mut());
        self.configure(phase, Progress { state, step: phase.first_step, ..Progress::default() })?;
        let energy = self.restart_checks()?;
        if self.rows.is_due(self.steps()) {
            self.add_row(self.kinetic_energy(), energy, None);
        }
        Ok(())
    }

    /// Continues a phase from the progress that [`Self::new`] was given.
    pub(crate) fn resume(
        &mut self,
        phase: &Phase,
        Carried { watchdog, barostat, rows, earliest_shadow }: Carried,
    ) -> Result<()> {
        let progress = std::mem::take(self.integrator.progress_mut());
        self.configure(phase, progress)?;
        let own = self.barostat.iter_mut().flat_map(|barostat| &mut barostat.history);
        own.zip(barostat).for_each(|(own, stored)| *own = stored);
        (self.watchdog, self.rows.earliest_shadow) = (watchdog, earliest_shadow);
        self.rows.restore(rows);
        self.keep_as_good();
        Ok(())
    }

    /// What [`Self::resume`] needs.
    pub(crate) fn carried(&self) -> Carried {
        Carried {
            watchdog: self.watchdog.clone(),
            barostat: self.barostat.iter().flat_map(|barostat| barostat.history.clone()).collect(),
            rows: self.rows.kept.iter().cloned().collect(),
            earliest_shadow: self.rows.earliest_shadow,
        }
    }

    /// Sets up what follows from the phase alone.
    fn configure(&mut self, phase: &Phase, progress: Progress) -> Result<()> {
        let Phase { dt, ensemble, seed, omega, row_every, ref method, ref shadow_orders, .. } = *phase;
        (self.integrator, self.ensemble) = (Integrator::resume(method.clone(), dt, progress)?, ensemble);
        (self.sample_every, self.sample) = (phase.sample_every, None);
        self.integrator.calibrate(omega);
        let thermal_energy = self.thermal_energy().unwrap_or(0.0);
        if let Some(heat) = ensemble.bath {
            let bath = Bath { thermal_energy, damping: heat.damping, seed };
            self.integrator.set_thermostat(match heat.coupling {
                Coupling::Langevin => Thermostat::Langevin(bath),
                Coupling::Csvr => Thermostat::Csvr { bath, freedom: self.thermal_degrees_of_freedom() },
                Coupling::Hybrid => Thermostat::Hybrid(bath),
            })?;
        }
        self.barostat = ensemble.pressure.zip(self.problem.atoms()).map(|(pressure, (system, _))| {
            Barostat::new(
                pressure / system.units.pressure(),
                thermal_energy,
                ensemble.scaling,
                &system.mobility,
                seed,
            )
        });
        self.integrator.monitor(shadow_orders, row_every.unwrap_or(1))?;
        self.integrator.monitor_start();
        let ([before, after], energies) =
            (self.problem.columns(), ["step", "time", "kinetic", "potential", "total"]);
        let mut columns: Vec<String> = energies.into_iter().map(String::from).chain(before).collect();
        let first_shadow_value = columns.len() - 1;
        columns.extend(shadow_orders.iter().map(|order| format!("shadow_{order}")).chain(after));
        columns.extend(EDGES.into_iter().take(self.edges_in_rows()).map(String::from));
        self.rows = Rows {
            every: row_every,
            columns,
            orders: shadow_orders.clone(),
            delay: shadow_orders.last().map_or(0, |&order| self.integrator.shadow_delay(order)),
            first_shadow_value,
            ..Rows::default()
        };
        Ok(())
    }

    /// The step of every phase, probe and binding. If a potential from outside fails, the step is undone.
    pub(crate) fn advance(&mut self) -> Result<(), StepFailure> {
        if !self.problem.is_exclusive() {
            return self.take_step();
        }
        let (before, cell) =
            ((self.integrator.clone(), self.barostat.clone(), self.watchdog.clone()), self.problem.cell());
        let outcome = self.take_step();
        if matches!(&outcome, Err(StepFailure::Other(error)) if error.leaves_a_whole_step()) {
            (self.integrator, self.barostat, self.watchdog) = before;
            self.problem.set_cell(cell, &self.integrator.state().positions)?;
        }
        outcome
    }

    fn take_step(&mut self) -> Result<(), StepFailure> {
        let step = self.steps();
        if self.problem.rearrange(&mut self.integrator)? {
            self.keep_as_good();
        }
        if let Some(barostat) = self.barostat.as_mut().filter(|_| step.is_multiple_of(barostat::EVERY)) {
            self.watchdog.add_work(barostat.attempt(&mut *self.problem, &mut self.integrator)?);
        }

        let has_row = self.rows.is_due(step + 1);
        let has_sample = self.sample_every.is_some_and(|every| (step + 1).is_multiple_of(every));
        let trial_follows = self.barostat.is_some() && (step + 1).is_multiple_of(barostat::EVERY);
        let energy = match has_row || has_sample || trial_follows {
            true => self.integrator.step_with_energy(&mut *self.problem).map(Some),
            false => self.integrator.step(&mut *self.problem).map(|()| None),
        };
        let energy = energy.map_err(|error| self.problem.explain(error, self.state()))?;
        let kinetic = self.kinetic_energy();
        self.check_health(kinetic, energy.map(|energy| energy.potential))?;
        self.sample = None;
        if let Some(energy) = energy.filter(|_| has_row || has_sample) {
            let true_kinetic = self.integrator.true_kinetic(&*self.problem);
            if has_row {
                self.add_row(kinetic, energy, true_kinetic);
            }
            if has_sample {
                self.sample = self.problem.sample(&self.reading(kinetic, energy, true_kinetic));
            }
        }
        self.rows.fill_in(self.integrator.shadows());
        if self.problem.atoms().is_some_and(|(system, _)| system.mobility.sites > 0) {
            self.problem.place_sites(&mut self.integrator.progress_mut().state.positions);
        }
        if (step + 1).is_multiple_of(last_good::EVERY) {
            self.keep_as_good();
        }
        Ok(())
    }

    fn check_health(&mut self, kinetic: f64, potential: Option<f64>) -> Result<(), StepFailure> {
        if self.problem.has_lost_positions(self.state()) || !(kinetic + potential.unwrap_or(0.0)).is_finite()
        {
            return Err(StepFailure::Unstable("a value is no longer finite".into()));
        }
        if !self.problem.is_thermal() || !self.watchdog.wants_a_look(kinetic) {
            return Ok(());
        }
        let potential = match potential {
            Some(potential) => potential,
            None => self.integrator.energy(&mut *self.problem)?.potential,
        };
        if self.watchdog.look(kinetic, potential) {
            let (temperature, unit) =
                (rounded(self.temperature(kinetic), 3), self.problem.units().label("temperature"));
            return Err(StepFailure::Unstable(format!(
                "the energy has run away, to a temperature of {temperature} {unit}"
            )));
        }
        Ok(())
    }

    fn reading(&self, kinetic: f64, energy: Energy, true_kinetic: Option<Kinetic>) -> Reading<'_> {
        Reading { state: self.state(), kinetic, true_kinetic, energy, ensemble: self.ensemble }
    }

    fn add_row(&mut self, kinetic: f64, energy: Energy, true_kinetic: Option<Kinetic>) {
        let [before, mut after] = self.problem.measure(&self.reading(kinetic, energy, true_kinetic));
        let edges = self.problem.cell().rows().into_iter().flatten().take(self.edges_in_rows());
        after.extend(edges.map(|edge| DVec3::from(edge).length()));
        let energies = [
            self.steps() as f64 * self.integrator.dt(),
            kinetic,
            energy.potential,
            kinetic + energy.potential,
        ];
        self.rows.push(self.steps(), energies.into_iter().chain(before), after);
    }

    /// The volume says all of a cell whose shape is fixed.
    fn edges_in_rows(&self) -> usize {
        if self.ensemble.has_free_shape(self.dimensions()) { self.dimensions() } else { 0 }
    }

    /// Adds a row for the current step unless it has one, as the last step of a run must.
    pub(crate) fn add_last_row(&mut self) -> Result<()> {
        if !self.rows.is_due(self.steps()) {
            let energy = self.integrator.energy(&mut *self.problem)?;
            self.add_row(self.kinetic_energy(), energy, None);
        }
        Ok(())
    }

    /// Also builds the stepping list, which the observations that follow can then share.
    pub(crate) fn starting_energy(&mut self) -> Result<Energy> {
        let positions = &self.integrator.state().positions;
        let energy = self.problem.evaluate(positions, &mut vec![0.0; positions.len()], FORCES_AND_ENERGY)?;
        match (energy.potential + self.kinetic_energy()).is_finite() {
            true => Ok(energy),
            false => Err(self.problem.bad_start("the energy of the starting state is not finite")),
        }
    }

    /// The RMS difference between the force that the last step left and the force now, over the RMS force.
    /// `None` if it left none.
    pub(crate) fn change_of_force(&mut self) -> Result<Option<f64>> {
        let Some((request, before)) = self.integrator.remembered_force() else { return Ok(None) };
        let mut now = vec![0.0; before.len()];
        self.problem.evaluate(&self.integrator.state().positions, &mut now, request)?;
        let mut sums = before
            .iter()
            .zip(now)
            .fold([0.0; 2], |sums, (a, b)| [sums[0] + (a - b).powi(2), sums[1] + a * a]);
        self.world().sum(&mut sums);
        Ok(Some((sums[0] / sums[1]).sqrt()))
    }

    /// Takes the current state as the one to judge a blow-up against, and returns its energy.
    pub(crate) fn restart_checks(&mut self) -> Result<Energy> {
        let energy = self.starting_energy()?;
        let bath = self.thermal_energy().map(|thermal_energy| (thermal_energy, self.degrees_of_freedom()));
        self.watchdog = Watchdog::new(self.kinetic_energy(), energy.potential, bath);
        self.keep_as_good();
        Ok(energy)
    }

    fn keep_as_good(&mut self) {
        self.last_good.keep(self.steps(), self.problem.cell(), self.integrator.state());
    }

    /// Returns to the last good state, and gives its step.
    pub(crate) fn go_back(&mut self) -> Result<u64> {
        self.last_good.restore(&mut *self.problem, self.integrator.state_mut())?;
        Ok(self.last_good.step)
    }

    /// After the last step there is nothing to fall back from, and the closing files need the memory.
    pub(crate) fn forget_last_good(&mut self) {
        self.last_good = LastGood::default();
    }

    /// `proceed` is told the steps taken so far, and ends the search by returning false.
    pub(crate) fn minimize(&mut self, steps: u64, proceed: impl FnMut(u64) -> bool) -> Result<Minimum> {
        let max_move = MAX_MINIMISER_MOVE * self.problem.length_scale();
        let before = self.kinetic_energy();
        let minimum = minimize(
            &mut *self.problem,
            &mut self.integrator.state_mut().positions,
            steps,
            max_move,
            proceed,
        )?;
        self.follow_positions();
        // Molecules that have turned would otherwise start colder than they were.
        let after = self.kinetic_energy();
        if self.problem.constraints().is_some() && after > 0.0 {
            self.state_mut().momenta.iter_mut().for_each(|p| *p *= (before / after).sqrt());
        }
        Ok(minimum)
    }

    /// Takes this rank's new positions, or as near as the constraints allow. If that fails, nothing changes.
    pub(crate) fn set_positions(&mut self, positions: Vec<f64>) -> Result<()> {
        let mut state = self.state().clone();
        state.positions = positions;
        self.problem.accept_positions(&mut state)?;
        *self.state_mut() = state;
        self.follow_positions();
        Ok(())
    }

    fn follow_positions(&mut self) {
        self.problem.place_sites(&mut self.integrator.state_mut().positions);
        self.make_tangent();
    }

    /// Takes from the momenta whatever would change a fixed distance.
    pub(crate) fn make_tangent(&mut self) {
        if let Some(constraints) = self.problem.constraints() {
            let state = self.integrator.state_mut();
            constraints.project(&state.positions, &mut state.momenta);
        }
    }

    /// Makes what follows independent of what has been evaluated so far.
    pub(crate) fn reset_lists(&mut self) -> Result<()> {
        Ok(self.problem.field_mut().map_or(Ok(()), |field| field.reset_lists())?)
    }

    /// Measures the accuracy of an Ewald sum again, at the current positions.
    pub(crate) fn retune_ewald(&mut self) -> Result<(), shadowmd_forcefield::Error> {
        let positions = self.integrator.state().positions.as_chunks().0;
        self.problem.field_mut().map_or(Ok(()), |field| field.tune_ewald(positions))
    }

    /// Draws Maxwell velocities, and scales them to exactly this temperature.
    pub(crate) fn draw_velocities(&mut self, temperature: f64, seed: u64) {
        self.state_mut().mix_in_noise(0.0, 1.0, seed, Stream::Velocities, 0);
        self.make_tangent();
        self.stop_centre_of_mass();
        let drawn = self.temperature(self.kinetic_energy());
        let factor = if drawn > 0.0 && self.atom_count() > 1 { (temperature / drawn).sqrt() } else { 0.0 };
        self.state_mut().momenta.iter_mut().for_each(|p| *p *= factor);
    }

    pub(crate) fn stop_centre_of_mass(&mut self) {
        self.problem.stop_centre_of_mass(self.integrator.state_mut());
    }

    pub(crate) fn problem(&self) -> &dyn Problem {
        &*self.problem
    }

    pub(crate) fn integrator(&self) -> &Integrator {
        &self.integrator
    }

    pub(crate) fn world(&self) -> &World {
        self.problem.world()
    }

    pub(crate) fn ensemble(&self) -> Ensemble {
        self.ensemble
    }

    pub(crate) fn state(&self) -> &State {
        self.integrator.state()
    }

    pub(crate) fn state_mut(&mut self) -> &mut State {
        self.integrator.state_mut()
    }

    /// The steps taken in the current phase.
    pub(crate) fn steps(&self) -> u64 {
        self.integrator.steps()
    }

    /// On all ranks; 0 for a model problem.
    pub(crate) fn atom_count(&self) -> usize {
        self.problem.atoms().map_or(0, |(system, _)| system.atoms)
    }

    /// Likewise.
    pub(crate) fn constraint_count(&self) -> usize {
        self.problem.atoms().map_or(0, |(system, _)| system.mobility.constraints)
    }

    /// 3 for a model problem.
    pub(crate) fn dimensions(&self) -> usize {
        self.problem.atoms().map_or(3, |(system, _)| system.mobility.dimensions)
    }

    pub(crate) fn kinetic_energy(&self) -> f64 {
        self.integrator.kinetic_energy(&*self.problem)
    }

    /// Those that the whole-step temperature counts.
    pub(crate) fn degrees_of_freedom(&self) -> f64 {
        self.problem.degrees_of_freedom(self.ensemble.pushes())
    }

    /// Those that the true temperature counts.
    pub(crate) fn thermal_degrees_of_freedom(&self) -> f64 {
        self.problem.thermal_degrees_of_freedom(self.ensemble.pushes())
    }

    pub(crate) fn temperature(&self, kinetic: f64) -> f64 {
        self.problem.units().temperature(kinetic, self.degrees_of_freedom())
    }

    /// k_B times the thermostat's temperature.
    pub(crate) fn thermal_energy(&self) -> Option<f64> {
        self.ensemble.bath.map(|bath| bath.temperature * self.problem.units().boltzmann())
    }
}
