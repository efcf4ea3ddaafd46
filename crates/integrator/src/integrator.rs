//! A state under way: a method, a step size, and what carries over from step to step.

use serde::{Deserialize, Serialize};

use crate::error::require;
use crate::methods::{Force, InnerShares};
use crate::potential::total;
use crate::shadow::{History, Monitor};
use crate::stepping::{CachedForce, Counted, Scratch, Step};
use crate::thermostat::{Kinetic, inner_shares};
use crate::{Energy, Error, Method, Part, Potential, Request, Shadow, State, Thermostat, Work};

/// All that an [`Integrator`] carries between steps. Given back, it continues with the same bits.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[doc(hidden)]
pub struct Progress {
    /// The state.
    pub state: State,
    pub step: u64,
    pub work: Work,
    /// The whole or slow force, the fast one and the near one.
    #[serde(with = "padded")]
    pub cached: [CachedForce; 3],
    /// The momenta and forces of a multistep method's last step.
    pub previous: Option<[Vec<f64>; 2]>,
    pub history: History,
}

/// The first release stored only two forces.
mod padded {
    use serde::{Deserialize, Deserializer, Serialize, Serializer};

    use crate::stepping::CachedForce;

    pub(super) fn serialize<S: Serializer>(forces: &[CachedForce; 3], out: S) -> Result<S::Ok, S::Error> {
        forces[..].serialize(out)
    }

    pub(super) fn deserialize<'a, D: Deserializer<'a>>(from: D) -> Result<[CachedForce; 3], D::Error> {
        let mut stored = Vec::deserialize(from)?.into_iter();
        Ok(std::array::from_fn(|_| stored.next().unwrap_or_default()))
    }
}

impl Progress {
    /// Every array that has a value for each coordinate. To reorder coordinates, or to move them between
    /// processes, do the same to all of these and to the state's labels.
    pub fn arrays(&mut self) -> Vec<&mut Vec<f64>> {
        let State { positions, momenta, inverse_masses, .. } = &mut self.state;
        self.cached
            .iter_mut()
            .filter(|cached| cached.force.is_none())
            .for_each(|cached| cached.values.clear());
        let cached =
            self.cached.iter_mut().filter(|cached| cached.force.is_some()).map(|cached| &mut cached.values);
        let carried = cached.chain(self.previous.iter_mut().flatten()).chain(self.history.arrays());
        [positions, momenta, inverse_masses].into_iter().chain(carried).collect()
    }

    /// The arrays that a step is a function of.
    pub(crate) fn dynamic_arrays(&mut self) -> impl Iterator<Item = &mut Vec<f64>> {
        [&mut self.state.positions, &mut self.state.momenta]
            .into_iter()
            .chain(self.previous.iter_mut().flatten())
    }

    pub(crate) fn positions_moved(&mut self) {
        self.cached.iter_mut().for_each(|cached| cached.force = None);
    }
}

/// Steps a [`State`] with a [`Method`]. Pass it the same potential each time.
#[derive(Clone, Debug)]
pub struct Integrator {
    method: Method,
    dt: f64,
    thermostat: Option<Thermostat>,
    monitor: Monitor,
    progress: Progress,
    /// This process's share, if the last step left it known.
    kinetic: Option<f64>,
    /// The fastest frequency, or zero if it has not been given.
    omega: f64,
    /// Worked out when first needed.
    shares: Option<InnerShares>,
    /// This process's kinetic energy within the last step, if that was read.
    inner: Option<Kinetic>,
    scratch: Scratch,
}

impl Integrator {
    /// Starts at step 0, at constant energy and without monitoring.
    pub fn new(method: Method, dt: f64, state: State) -> Result<Self, Error> {
        Self::resume(method, dt, Progress { state, ..Progress::default() })
    }

    /// Continues from `progress`. Set the thermostat and the monitor as they were.
    #[doc(hidden)]
    pub fn resume(method: Method, dt: f64, mut progress: Progress) -> Result<Self, Error> {
        require(dt > 0.0 && dt.is_finite(), "the step size must be positive")?;
        progress.state.check()?;
        let count = progress.state.positions.len();
        require(
            progress.arrays().iter().all(|array| array.len() == count),
            "the stored arrays differ in length",
        )?;
        let (monitor, scratch) = Default::default();
        Ok(Self {
            method,
            dt,
            thermostat: None,
            monitor,
            progress,
            kinetic: None,
            omega: 0.0,
            shares: None,
            inner: None,
            scratch,
        })
    }

    /// Computes the shadow Hamiltonians of these orders (even, 2 to 24) at every `every`-th step.
    /// The trajectory is not changed by it.
    pub fn monitor(&mut self, orders: &[u32], every: u64) -> Result<(), Error> {
        let monitor = Monitor::new(orders, every, self.method.beats() as u64)?;
        require(
            !monitor.is_on() || self.thermostat.is_none(),
            "a thermostat leaves nothing conserved to monitor",
        )?;
        let reason =
            format!("{} is not a splitting, and has no shadow Hamiltonian to monitor", self.method.name());
        require(!monitor.is_on() || self.method.has_shadow(), reason)?;
        self.monitor = monitor;
        Ok(())
    }

    /// Holds the temperature from now on.
    pub fn set_thermostat(&mut self, thermostat: Thermostat) -> Result<(), Error> {
        let bath = thermostat.bath();
        require(!self.monitor.is_on(), "a thermostat leaves nothing conserved to monitor")?;
        require(
            bath.thermal_energy >= 0.0 && bath.damping > 0.0,
            "temperature and damping must be positive",
        )?;
        if let Thermostat::Hybrid(_) = thermostat {
            require(bath.thermal_energy > 0.0, "hybrid Monte Carlo needs a temperature above zero")?;
            self.method.check_reversible()?;
        }
        (self.thermostat, self.shares) = (Some(thermostat), None);
        Ok(())
    }

    /// Fits the thermostat and [`Self::true_kinetic_energy`] to a system whose fastest frequency is `omega`,
    /// as [`fastest_frequency`](crate::fastest_frequency) finds it. Without this they are fitted to slow
    /// motion, and a mode that turns by one radian in a step is read 1% too hot.
    pub fn calibrate(&mut self, omega: f64) {
        (self.omega, self.shares) = (omega, None);
    }

    /// Whether friction acts elsewhere than in the first release, which had it in the middle of a splitting.
    #[doc(hidden)]
    pub fn has_moved_friction(&self) -> bool {
        let friction = inner_shares(self.thermostat, &self.method, self.dt, self.omega).friction.share;
        self.method.has_shadow() && !(self.method.is_verlet() && friction == 1.0)
    }

    /// Also computes each shadow Hamiltonian from the very first states, whatever the steps between values.
    #[doc(hidden)]
    pub fn monitor_start(&mut self) {
        self.monitor.from_start = true;
    }

    /// Takes one step. After an error the state is part-way through it.
    pub fn step(&mut self, potential: &mut dyn Potential) -> Result<(), Error> {
        self.advance(potential, false)
    }

    /// Takes one step and returns the potential energy after it, without an extra evaluation if the
    /// step ends on a kick.
    pub fn step_with_energy(&mut self, potential: &mut dyn Potential) -> Result<Energy, Error> {
        self.advance(potential, true)?;
        self.remembered_energy().map_or_else(|| self.energy(potential), Ok)
    }

    /// The potential energy now, if it came with the last forces.
    #[doc(hidden)]
    pub fn remembered_energy(&self) -> Option<Energy> {
        let [main, fast, _] = &self.progress.cached;
        match (main.force, main.energy, fast.force.and(fast.energy)) {
            (Some(Force::Whole | Force::Corrected(_)), energy, _) => energy,
            (Some(Force::Slow), Some(slow), Some(fast)) => Some(slow.plus(fast)),
            _ => None,
        }
    }

    fn advance(&mut self, potential: &mut dyn Potential, energy_follows: bool) -> Result<(), Error> {
        if self.progress.cached[0].force.is_none() {
            self.method.check(potential)?;
            self.progress.state.check()?;
        }
        self.kinetic = None;
        self.monitor.finished.clear();
        let fitted = || inner_shares(self.thermostat, &self.method, self.dt, self.omega);
        let is_thermal = energy_follows || self.thermostat.is_some();
        let shares =
            if is_thermal { *self.shares.get_or_insert_with(fitted) } else { InnerShares::default() };
        let mut step = Step {
            system: Counted { potential, work: self.progress.work },
            progress: &mut self.progress,
            monitor: &mut self.monitor,
            scratch: &mut self.scratch,
            thermostat: self.thermostat,
            dt: self.dt,
            beat: 0,
            energy_follows,
            shares,
            inner: None,
        };
        self.kinetic = step.take(&self.method.scheme)?;
        self.inner = step.inner.filter(|_| energy_follows);
        self.progress.work = step.system.work;
        self.progress.step += 1;
        Ok(())
    }

    /// The potential energy now, by an evaluation that leaves no trace.
    pub fn energy(&mut self, potential: &mut dyn Potential) -> Result<Energy, Error> {
        let positions = &self.progress.state.positions;
        potential.evaluate(positions, self.scratch.array(positions.len()), Request::OBSERVATION)
    }

    /// The kinetic energy now.
    pub fn kinetic_energy(&self, potential: &dyn Potential) -> f64 {
        self.kinetic
            .map_or_else(|| self.progress.state.kinetic_energy(potential), |own| total(potential, own))
    }

    /// The kinetic energy after [`Self::step_with_energy`] without the step's bias: in equilibrium its mean
    /// is ½kT for each degree of freedom. `None` if it takes momenta from within a step that did not keep them.
    pub fn true_kinetic_energy(&self, potential: &dyn Potential) -> Option<f64> {
        self.true_kinetic(potential).map(|kinetic| kinetic.total)
    }

    /// The same with its translational part.
    #[doc(hidden)]
    pub fn true_kinetic(&self, potential: &dyn Potential) -> Option<Kinetic> {
        let (state, share) = (&self.progress.state, self.shares?.reading.share);
        let end = Kinetic::of(&state.momenta, state, Some(potential));
        let own = if share != 0.0 { end.mixed(self.inner?, share) } else { end };
        let mut sums = [own.total, own.translational];
        potential.sum(&mut sums);
        Some(Kinetic { total: sums[0], translational: sums[1] })
    }

    /// The steps by which a shadow value of this order comes after the one that it belongs to.
    pub fn shadow_delay(&self, order: u32) -> u64 {
        Monitor::delay(order, self.method.beats() as u64)
    }

    /// The shadow values whose windows the last step completed.
    pub fn shadows(&self) -> &[Shadow] {
        &self.monitor.finished
    }

    /// The state.
    pub fn state(&self) -> &State {
        &self.progress.state
    }

    /// The state, to change. Remembered forces and unfinished shadow windows are dropped.
    pub fn state_mut(&mut self) -> &mut State {
        self.progress.positions_moved();
        (self.progress.previous, self.progress.history, self.kinetic, self.inner) = Default::default();
        &mut self.progress.state
    }

    /// The whole or the slow force that the last step left for the next, if it left either.
    #[doc(hidden)]
    pub fn remembered_force(&self) -> Option<(Request, &[f64])> {
        let CachedForce { force, values, .. } = &self.progress.cached[0];
        let part = [(Force::Whole, Part::Whole), (Force::Slow, Part::Slow)]
            .into_iter()
            .find(|kind| Some(kind.0) == *force)?
            .1;
        Some((Request { part, ..Request::OBSERVATION }, values))
    }

    /// What [`Self::resume`] needs.
    #[doc(hidden)]
    pub fn progress(&self) -> &Progress {
        &self.progress
    }

    /// The same, to reorder; see [`Progress::arrays`].
    #[doc(hidden)]
    pub fn progress_mut(&mut self) -> &mut Progress {
        self.kinetic = None;
        &mut self.progress
    }

    /// The method.
    pub fn method(&self) -> &Method {
        &self.method
    }

    /// The step size.
    pub fn dt(&self) -> f64 {
        self.dt
    }

    /// The number of steps taken.
    pub fn steps(&self) -> u64 {
        self.progress.step
    }

    /// The evaluations that they took.
    pub fn work(&self) -> Work {
        self.progress.work
    }
}
