//! What an integrator needs to know of a system.

use crate::constraints::Constraints;
use crate::error::require;
use crate::{Error, State};

/// Which terms of the potential to evaluate.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Part {
    /// All of them.
    Whole,
    /// The stiff and cheap ones.
    Fast,
    /// The rest.
    Slow,
    /// A cheap likeness of the slow ones, which has all that changes quickly in them.
    Near,
}

/// The options of one evaluation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Request {
    /// Always [`Part::Whole`] unless [`Potential::has_fast_part`] or [`Potential::has_near_part`].
    pub part: Part,
    /// Whether the energy will be read. The forces must not depend on this.
    pub energy: bool,
    /// The evaluation is not part of the trajectory, and must not affect later ones.
    pub observing: bool,
}

impl Request {
    /// The whole force, as part of a trajectory.
    pub const FORCES: Self = Self { part: Part::Whole, energy: false, observing: false };
    /// The whole force and energy, only to be looked at.
    pub const OBSERVATION: Self = Self { part: Part::Whole, energy: true, observing: true };

    pub(crate) fn of(part: Part, energy: bool) -> Self {
        Self { part, energy, observing: false }
    }
}

/// The potential energy, with the virial that comes with it.
#[derive(Clone, Copy, Debug, Default, PartialEq, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub struct Energy {
    /// The potential energy.
    pub potential: f64,
    /// Σ r·f; it is only passed along, and zero if the potential has none to report.
    pub virial: f64,
    /// The part of that which forces have about the centres of their molecules; also only passed along.
    #[doc(hidden)]
    #[serde(default)]
    pub internal_virial: f64,
    /// The virial tensor of the forces between molecules, likewise: xx, yy, zz, xy, xz and yz.
    #[doc(hidden)]
    #[serde(default)]
    pub molecular_virial: [f64; 6],
}

impl Energy {
    /// An energy and a virial.
    pub fn new(potential: f64, virial: f64) -> Self {
        Self { potential, virial, ..Self::default() }
    }

    pub(crate) fn plus(self, other: Self) -> Self {
        Self {
            potential: self.potential + other.potential,
            virial: self.virial + other.virial,
            internal_virial: self.internal_virial + other.internal_virial,
            molecular_virial: std::array::from_fn(|k| self.molecular_virial[k] + other.molecular_virial[k]),
        }
    }
}

/// See [`Potential::conserved_motion`].
#[derive(Clone, Copy, Debug, Default)]
#[doc(hidden)]
pub struct ConservedMotion {
    /// That of its drift, which every three coordinates share.
    pub velocity: [f64; 3],
    /// Of drift and rotation, over all processes.
    pub kinetic: f64,
}

/// A potential energy over flat coordinates. Only [`Self::energy_and_forces`] is required.
pub trait Potential {
    /// Sets `forces` to minus the gradient at `positions`, and returns the energy.
    fn energy_and_forces(&mut self, positions: &[f64], forces: &mut [f64]) -> Result<f64, Error>;

    /// The same with options. Override it to offer a fast part, or to skip energies that nobody reads.
    fn evaluate(&mut self, positions: &[f64], forces: &mut [f64], request: Request) -> Result<Energy, Error> {
        require(request.part == Part::Whole, "this potential has no fast and slow parts")?;
        Ok(Energy::new(self.energy_and_forces(positions, forces)?, 0.0))
    }

    /// Sets `product` to the Hessian times `vector`. The default takes central differences of the force.
    fn hessian_product(
        &mut self,
        positions: &[f64],
        vector: &[f64],
        product: &mut [f64],
        request: Request,
    ) -> Result<(), Error> {
        hessian_by_differences(self, None, [positions, vector], product, request)
    }

    /// Whether [`Self::evaluate`] offers [`Part::Fast`] and [`Part::Slow`], as `respa` and `molly` need.
    fn has_fast_part(&self) -> bool {
        self.frequencies().is_some()
    }

    /// Whether [`Self::evaluate`] offers every [`Part`], as `respa3` needs. The fast one may then be zero.
    fn has_near_part(&self) -> bool {
        false
    }

    /// If the fast part is ½Σmω²q², each coordinate's ω. The exponential methods and `imex` need them.
    fn frequencies(&self) -> Option<&[f64]> {
        None
    }

    /// Adds up `values` over the processes that share the coordinates. Every sum over coordinates
    /// passes through here; energies are expected to be summed already.
    fn sum(&self, _values: &mut [f64]) {}

    /// The distances that are fixed. Either all processes have them, if only none, or no process does.
    #[doc(hidden)]
    fn constraints(&self) -> Option<&Constraints> {
        None
    }

    /// The motion of the whole that is conserved, and so is not heat. `turning` is set to the momenta of its
    /// rotation, and left empty if there is none.
    #[doc(hidden)]
    fn conserved_motion(&self, _state: &State, turning: &mut Vec<f64>) -> ConservedMotion {
        turning.clear();
        ConservedMotion::default()
    }

    /// This process's share of the kinetic energy that the centres of molecules have, if there are any.
    #[doc(hidden)]
    fn translational_energy(&self, _momenta: &[f64]) -> Option<f64> {
        None
    }

    /// The energy whose gradient the force is, where the reported one has jumps. It leaves no trace.
    #[doc(hidden)]
    fn continuous_energy(&mut self, positions: &[f64], forces: &mut [f64]) -> Result<f64, Error> {
        Ok(self.evaluate(positions, forces, Request::OBSERVATION)?.potential)
    }

    /// Whether an error of this potential says only that the coordinates have run away.
    #[doc(hidden)]
    fn is_runaway(&self, _error: &Error) -> bool {
        false
    }
}

/// Central differences of the force, in which no coordinate moves by more than `reach`.
#[doc(hidden)]
pub fn hessian_by_differences<P: Potential + ?Sized>(
    potential: &mut P,
    reach: Option<f64>,
    [positions, vector]: [&[f64]; 2],
    product: &mut [f64],
    request: Request,
) -> Result<(), Error> {
    // This suits potentials that vary over lengths near 1.
    const REACH: f64 = 3e-5;
    let mut norm = [vector.iter().map(|v| v.powi(4)).sum::<f64>()];
    potential.sum(&mut norm);
    let step = reach.unwrap_or(REACH) / norm[0].powf(0.25).max(f64::MIN_POSITIVE.sqrt());
    let displaced =
        |step: f64| -> Vec<f64> { positions.iter().zip(vector).map(|(q, v)| q + step * v).collect() };
    let mut ahead = vec![0.0; product.len()];
    potential.evaluate(&displaced(step), &mut ahead, request)?;
    potential.evaluate(&displaced(-step), product, request)?;
    product.iter_mut().zip(ahead).for_each(|(behind, ahead)| *behind = (*behind - ahead) / (2.0 * step));
    Ok(())
}

/// A sum over this process's coordinates, completed over all processes.
pub(crate) fn total(potential: &dyn Potential, own: f64) -> f64 {
    let mut values = [own];
    potential.sum(&mut values);
    values[0]
}
