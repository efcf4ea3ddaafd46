//! One step of each family of methods.

mod forces;
mod gmres;
mod hybrid;
mod implicit;
mod oscillatory;
mod rattle;
mod splitting;
mod tableau;

use serde::{Deserialize, Serialize};

pub use self::forces::CachedForce;
use self::implicit::Newton;
use crate::constraints::make_tangent;
use crate::methods::{InnerShares, Scheme};
use crate::shadow::Monitor;
use crate::state::kinetic_of;
use crate::thermostat::{Kinetic, Rescaling, Turn};
use crate::{Energy, Error, Part, Potential, Progress, Request, Thermostat};

/// The evaluations that stepping has made. Those made only to observe are not counted.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Work {
    /// Of the whole or the slow force.
    pub forces: u64,
    /// Of the fast force.
    pub fast_forces: u64,
    /// Of the near force.
    #[serde(default)]
    pub near_forces: u64,
    /// Of the whole or the slow Hessian.
    pub hessian_products: u64,
    /// Of the fast Hessian.
    pub fast_hessian_products: u64,
    /// The trajectories that hybrid Monte Carlo has tried.
    #[serde(default)]
    pub trajectories: u64,
    /// Those of them that it accepted.
    #[serde(default)]
    pub accepted: u64,
}

/// Arrays that mean nothing between steps, kept so that a step need not allocate.
#[derive(Clone, Debug, Default)]
pub(crate) struct Scratch {
    arrays: Vec<Vec<f64>>,
    newton: Newton,
    /// For what a thermostat keeps while other arrays are in use.
    thermostat: [Vec<f64>; 2],
    /// What constraints add to the momenta, while a shadow window wants to know.
    impulse: Vec<f64>,
}

impl Scratch {
    pub(crate) fn array(&mut self, length: usize) -> &mut [f64] {
        &mut arrays_of(&mut self.arrays, 1, length)[0]
    }
}

/// The first `count` arrays of `arrays`, each with this length.
fn arrays_of(arrays: &mut Vec<Vec<f64>>, count: usize, length: usize) -> &mut [Vec<f64>] {
    if arrays.len() < count {
        arrays.resize(count, Vec::new());
    }
    arrays[..count].iter_mut().for_each(|array| array.resize(length, 0.0));
    &mut arrays[..count]
}

/// A potential that counts its evaluations.
pub(crate) struct Counted<'a> {
    pub(crate) potential: &'a mut dyn Potential,
    pub(crate) work: Work,
}

impl Counted<'_> {
    fn forces(&mut self, positions: &[f64], forces: &mut [f64], request: Request) -> Result<Energy, Error> {
        let count = match request.part {
            Part::Fast => &mut self.work.fast_forces,
            Part::Near => &mut self.work.near_forces,
            Part::Whole | Part::Slow => &mut self.work.forces,
        };
        *count += u64::from(!request.observing);
        self.potential.evaluate(positions, forces, request)
    }

    fn hessian(
        &mut self,
        positions: &[f64],
        vector: &[f64],
        product: &mut [f64],
        request: Request,
    ) -> Result<(), Error> {
        let Work { hessian_products, fast_hessian_products, .. } = &mut self.work;
        *(if request.part == Part::Fast { fast_hessian_products } else { hessian_products }) +=
            u64::from(!request.observing);
        self.potential.hessian_product(positions, vector, product, request)
    }
}

/// Everything that one step touches.
pub(crate) struct Step<'a> {
    pub(crate) system: Counted<'a>,
    pub(crate) progress: &'a mut Progress,
    pub(crate) monitor: &'a mut Monitor,
    pub(crate) scratch: &'a mut Scratch,
    pub(crate) thermostat: Option<Thermostat>,
    pub(crate) dt: f64,
    /// The number of beats before the current one, in all steps.
    pub(crate) beat: u64,
    /// Whether the energy at the end of the step will be asked for.
    pub(crate) energy_follows: bool,
    pub(crate) shares: InnerShares,
    /// This process's kinetic energy at the step's inner place, once it has been read.
    pub(crate) inner: Option<Kinetic>,
}

impl Step<'_> {
    /// Returns this process's kinetic energy if it came for free.
    pub(crate) fn take(&mut self, scheme: &Scheme) -> Result<Option<f64>, Error> {
        if let Some(Thermostat::Hybrid(bath)) = self.thermostat {
            return self.hybrid(scheme, bath).map(|()| None);
        }
        let kinetic = self.integrate(scheme)?;
        let (state, share) = (&mut self.progress.state, self.shares.reading.share);
        Ok(match self.thermostat {
            Some(Thermostat::Langevin(bath)) => {
                bath.add_friction_and_noise(state, self.dt, self.progress.step);
                make_tangent(self.system.potential, state);
                None
            }
            Some(Thermostat::Csvr { .. }) => {
                let end = kinetic.unwrap_or_else(|| kinetic_of(&state.momenta, &state.inverse_masses));
                match (scheme, self.inner) {
                    (_, None) => self.rescale(end, 1.0, Turn::Only),
                    (Scheme::Splitting(_), Some(inner)) if share > 0.0 => {
                        self.rescale(end, 1.0 - share, Turn::After(inner.total))
                    }
                    // Nothing has acted within this step, so what was read there counts here.
                    (_, Some(inner)) => self.rescale(end + share * (inner.total - end), 1.0, Turn::Only),
                }
            }
            _ => kinetic,
        })
    }

    /// Rescales for this `share` of the step's duration, by this process's `kinetic` energy. Returns the new one.
    fn rescale(&mut self, kinetic: f64, share: f64, turn: Turn) -> Option<f64> {
        let Some(Thermostat::Csvr { bath, freedom }) = self.thermostat else { return None };
        let (dt, step, state) = (share * self.dt, self.progress.step, &mut self.progress.state);
        let rescaling = Rescaling { bath, degrees_of_freedom: freedom, dt, step, turn };
        Some(rescaling.apply(state, self.system.potential, kinetic, &mut self.scratch.thermostat))
    }

    /// The step without a thermostat, apart from what acts within it.
    fn integrate(&mut self, scheme: &Scheme) -> Result<Option<f64>, Error> {
        match scheme {
            Scheme::Splitting(splitting) => self.splitting(splitting),
            Scheme::Tableau(tableau) => self.tableau(tableau).map(|()| None),
            Scheme::AdamsBashforth(starter) => self.adams_bashforth(starter).map(|()| None),
            Scheme::Exponential(filter) => self.exponential(*filter).map(|()| None),
            Scheme::Imex { alpha } => self.imex(*alpha).map(|()| None),
        }
    }

    /// Whether anyone will use the kinetic energy at the inner place.
    fn wants_inner(&self) -> bool {
        self.shares.reading.share != 0.0
            && (self.energy_follows || matches!(self.thermostat, Some(Thermostat::Csvr { .. })))
    }

    /// Reads it from the first scratch array, or else from the state.
    fn read_inner(&mut self, from_scratch: bool) {
        let state = &self.progress.state;
        let momenta = if from_scratch { &self.scratch.arrays[0] } else { &state.momenta };
        self.inner =
            Some(Kinetic::of(momenta, state, self.energy_follows.then_some(&*self.system.potential)));
    }
}
