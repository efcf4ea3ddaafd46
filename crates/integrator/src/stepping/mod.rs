//! One step of each family of methods.

mod forces;
mod gmres;
mod implicit;
mod oscillatory;
mod splitting;
mod tableau;

use serde::{Deserialize, Serialize};

pub use self::forces::CachedForce;
use self::implicit::Newton;
use crate::methods::Scheme;
use crate::shadow::Monitor;
use crate::{Energy, Error, Part, Potential, Progress, Request, Thermostat};

/// The evaluations that stepping has made. Those made only to observe are not counted.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Work {
    /// Of the whole or the slow force.
    pub forces: u64,
    /// Of the fast force.
    pub fast_forces: u64,
    /// Of the whole or the slow Hessian.
    pub hessian_products: u64,
    /// Of the fast Hessian.
    pub fast_hessian_products: u64,
}

/// Arrays that mean nothing between steps, kept so that a step need not allocate.
#[derive(Clone, Debug, Default)]
pub(crate) struct Scratch {
    arrays: Vec<Vec<f64>>,
    newton: Newton,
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
        let count =
            if request.part == Part::Fast { &mut self.work.fast_forces } else { &mut self.work.forces };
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
    /// Whether the energy at the end of the step will be asked for.
    pub(crate) energy_follows: bool,
}

impl Step<'_> {
    /// Returns this process's kinetic energy if it came for free.
    pub(crate) fn take(&mut self, scheme: &Scheme) -> Result<Option<f64>, Error> {
        let kinetic = match scheme {
            Scheme::Splitting(splitting) => self.splitting(&splitting.0)?,
            Scheme::Tableau(tableau) => self.tableau(tableau).map(|()| None)?,
            Scheme::AdamsBashforth(starter) => self.adams_bashforth(starter).map(|()| None)?,
            Scheme::Exponential(filter) => self.exponential(*filter).map(|()| None)?,
            Scheme::Imex { alpha } => self.imex(*alpha).map(|()| None)?,
        };
        Ok(if self.apply_thermostat() { None } else { kinetic })
    }

    /// Applies the thermostat unless this step already has.
    fn apply_thermostat(&mut self) -> bool {
        let Progress { state, step, .. } = self.progress;
        self.thermostat
            .take()
            .map(|thermostat| thermostat.apply(state, self.system.potential, self.dt, *step))
            .is_some()
    }
}
