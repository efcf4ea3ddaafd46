//! Methods as data, and what can be said of them without a system.

mod aia;
mod catalogue;
mod linear;
mod splitting;
mod tableau;
mod thermometry;

use std::borrow::Cow;

pub(crate) use self::splitting::{Beat, Op, Splitting};
pub use self::splitting::{First, Force};
pub(crate) use self::tableau::Tableau;
pub(crate) use self::thermometry::InnerShares;
use crate::error::require;
use crate::{Error, Potential};

const MAX_SUBSTEPS: usize = 1000;
const MAX_NEAR_STEPS: usize = 16;
/// Beyond this the weights of an extrapolation cost more digits than it gains.
const MAX_EXTRAPOLATED_ORDER: u32 = 20;

/// The filters (ψ, φ) of an exponential method.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Filter {
    Gautschi,
    Deuflhard,
    GarciaArchilla,
    HairerLubich,
}

impl Filter {
    /// (ψ/sinc x, φ) at x = hω: what multiplies the kick, and the position that it is taken at.
    pub(crate) fn at(self, x: f64) -> (f64, f64) {
        match self {
            Self::Gautschi => (sinc(0.5 * x) / (0.5 * x).cos(), 1.0),
            Self::Deuflhard => (1.0, 1.0),
            Self::GarciaArchilla => (sinc(x), sinc(x)),
            Self::HairerLubich => (sinc(x), 1.0),
        }
    }
}

pub(crate) fn sinc(x: f64) -> f64 {
    if x == 0.0 { 1.0 } else { x.sin() / x }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Scheme {
    Splitting(Splitting),
    Tableau(Tableau),
    /// With the method that takes its first step.
    AdamsBashforth(Tableau),
    Exponential(Filter),
    Imex {
        alpha: f64,
    },
}

/// A way to take one step.
#[derive(Clone, Debug, PartialEq)]
pub struct Method {
    name: Cow<'static, str>,
    order: u32,
    pub(crate) scheme: Scheme,
}

impl Method {
    /// Every named method.
    pub fn catalogue() -> Vec<Self> {
        catalogue::all()
    }

    /// A method of the catalogue, or `extrapolatedN` for any even N up to 20. Letter case is ignored.
    pub fn named(name: &str) -> Result<Self, Error> {
        let name = name.to_lowercase();
        let order = name.strip_prefix("extrapolated").and_then(|order| order.parse::<u32>().ok());
        if let Some(order) =
            order.filter(|order| order % 2 == 0 && (4..=MAX_EXTRAPOLATED_ORDER).contains(order))
        {
            return Ok(Self {
                name: name.into(),
                order,
                scheme: Scheme::Tableau(Tableau::extrapolated(order)),
            });
        }
        let found = Self::catalogue().into_iter().find(|method| method.name == name);
        found.ok_or_else(|| Error::Invalid(format!("there is no integrator called `{name}`")))
    }

    /// The splitting with these weights, which alternate and must each sum to 1. It is called `custom`,
    /// and its order is given as the least that it must have: 2 if it is symmetric, else 1.
    pub fn splitting(kicks: &[f64], drifts: &[f64], first: First) -> Result<Self, Error> {
        let splitting = Splitting::from_coefficients(kicks, drifts, first)?;
        let order = if splitting.is_symmetric() { 2 } else { 1 };
        Ok(Self { name: "custom".into(), order, scheme: Scheme::Splitting(splitting) })
    }

    /// Sets the number of inner steps of `respa` or `molly`, or those in each near step of `respa3`.
    pub fn with_substeps(self, substeps: usize) -> Result<Self, Error> {
        require(
            (1..=MAX_SUBSTEPS).contains(&substeps),
            format!("substeps must be from 1 to {MAX_SUBSTEPS}"),
        )?;
        let splitting = match (self.near_steps(), self.ops().first()) {
            (Some(near_steps), _) => Splitting::three_levels(near_steps, substeps),
            (_, Some(Op::Kick(_, Force::Slow))) => Splitting::multiple_time_step(Force::Slow, substeps),
            (_, Some(Op::Kick(_, Force::Mollified(_)))) => {
                Splitting::multiple_time_step(Force::Mollified(substeps), substeps)
            }
            _ => {
                let reason = format!("only respa and molly (and respa3) have substeps, not {}", self.name);
                return Err(Error::Invalid(reason));
            }
        };
        Ok(Self { scheme: Scheme::Splitting(splitting), ..self })
    }

    /// Sets the number of near steps in a step of `respa3`.
    pub fn with_near_steps(self, near_steps: usize) -> Result<Self, Error> {
        let Some(substeps) = self.near_steps().and(self.substeps()) else {
            return Err(Error::Invalid(format!("only respa3 has near steps, not {}", self.name)));
        };
        require(
            (2..=MAX_NEAR_STEPS).contains(&near_steps),
            format!("near_steps must be from 2 to {MAX_NEAR_STEPS}"),
        )?;
        Ok(Self { scheme: Scheme::Splitting(Splitting::three_levels(near_steps, substeps)), ..self })
    }

    /// Sets α of `imex`, whose drift is divided by 1 + α(hω)².
    pub fn with_alpha(self, alpha: f64) -> Result<Self, Error> {
        require(self.alpha().is_some(), format!("only imex has an alpha, not {}", self.name))?;
        require(alpha >= 0.0 && alpha.is_finite(), "alpha must not be negative")?;
        Ok(Self { scheme: Scheme::Imex { alpha }, ..self })
    }

    /// Fits `aia` to a step whose product with the fastest frequency is `omega_dt`. Others are unchanged.
    #[must_use]
    pub fn adapted_to(&self, omega_dt: f64) -> Self {
        if !self.is_adaptive() {
            return self.clone();
        }
        let splitting =
            Splitting::palindrome(First::Kick, &[aia::outer_kick(aia::SAFETY * omega_dt.max(1e-3))]);
        Self { scheme: Scheme::Splitting(splitting), ..self.clone() }
    }

    /// Whether it must be fitted with [`Self::adapted_to`].
    pub fn is_adaptive(&self) -> bool {
        self.name == "aia"
    }

    /// Its name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Its order of accuracy.
    pub fn order(&self) -> u32 {
        self.order
    }

    /// Its order on this potential. A constrained drift has an error in the cube of its weight, which cancels
    /// in compositions of Verlet's step but not in other splittings.
    #[doc(hidden)]
    pub fn order_on(&self, potential: &dyn Potential) -> u32 {
        let cubes: f64 =
            self.ops().iter().filter(|op| matches!(op, Op::Drift(_))).map(|op| op.weight().powi(3)).sum();
        if potential.constraints().is_some() && cubes.abs() > 1e-9 { self.order.min(2) } else { self.order }
    }

    /// The number of near steps in a step of `respa3`.
    pub fn near_steps(&self) -> Option<usize> {
        Some(self.beats()).filter(|&beats| beats > 1)
    }

    pub(crate) fn beats(&self) -> usize {
        if let Scheme::Splitting(splitting) = &self.scheme { splitting.beats() } else { 1 }
    }

    /// The number of inner steps of `respa` or `molly`, or those in each near step of `respa3`.
    pub fn substeps(&self) -> Option<usize> {
        let nested = self.ops().iter().any(|op| matches!(op, Op::Kick(_, Force::Fast)));
        nested.then(|| self.ops().iter().filter(|op| matches!(op, Op::Drift(_))).count() / self.beats())
    }

    /// α of `imex`.
    pub fn alpha(&self) -> Option<f64> {
        if let Scheme::Imex { alpha } = self.scheme { Some(alpha) } else { None }
    }

    /// Evaluations of the whole or slow force in a step; `None` for an implicit method, where it varies.
    pub fn force_evaluations(&self) -> Option<usize> {
        match &self.scheme {
            Scheme::Splitting(splitting) => {
                Some(splitting.evaluations(|force| !matches!(force, Force::Fast | Force::Near)))
            }
            Scheme::Tableau(tableau) => tableau.is_explicit().then_some(tableau.nodes.len()),
            Scheme::AdamsBashforth(_) | Scheme::Exponential(_) | Scheme::Imex { .. } => Some(1),
        }
    }

    /// Whether a step keeps the symplectic form.
    pub fn is_symplectic(&self) -> bool {
        match &self.scheme {
            Scheme::Splitting(_) | Scheme::Imex { .. } => true,
            Scheme::Tableau(tableau) => tableau.symplectic,
            Scheme::AdamsBashforth(_) => false,
            // The kick is a gradient exactly when both filters are the same.
            Scheme::Exponential(filter) => filter.at(1.0).0 == filter.at(1.0).1,
        }
    }

    /// Whether a step with reversed momenta undoes a step.
    pub fn is_symmetric(&self) -> bool {
        match &self.scheme {
            Scheme::Splitting(splitting) => splitting.is_symmetric(),
            Scheme::Tableau(tableau) => tableau.symmetric,
            Scheme::AdamsBashforth(_) => false,
            Scheme::Exponential(_) | Scheme::Imex { .. } => true,
        }
    }

    /// Whether its shadow Hamiltonians can be monitored, as those of every splitting can.
    pub fn has_shadow(&self) -> bool {
        !self.ops().is_empty()
    }

    /// Fails, with advice, if `potential` lacks the split that this method needs, or has constraints that it cannot keep.
    pub fn check(&self, potential: &dyn Potential) -> Result<(), Error> {
        let needs_frequencies = matches!(self.scheme, Scheme::Exponential(_) | Scheme::Imex { .. });
        let lack = if needs_frequencies && potential.frequencies().is_none() {
            "a potential with fixed diagonal frequencies (the models oscillator, fpu and resonant); \
             for molecules with stiff bonds use respa or molly"
        } else if self.near_steps().is_some() && !potential.has_near_part() {
            "a near part of the force, which the built-in force field has if its cutoff is at least 1.63 times the largest σ of any species"
        } else if self.substeps().is_some() && self.near_steps().is_none() && !potential.has_fast_part() {
            "a fast part, such as bonds or angles, and this system has none"
        } else if potential.constraints().is_some() && !self.takes_constraints() {
            "a system without constraints; with them use a splitting that begins and ends on a plain kick, \
             such as verlet, bcss2, bcss3 or respa"
        } else {
            return Ok(());
        };
        Err(Error::Invalid(format!("{} needs {lack}", self.name)))
    }

    /// Fails unless it is a symmetric splitting, as hybrid Monte Carlo needs.
    #[doc(hidden)]
    pub fn check_reversible(&self) -> Result<(), Error> {
        let reason = format!(
            "hybrid Monte Carlo needs a symmetric splitting, such as verlet or bcss3, which {} is not",
            self.name
        );
        require(self.has_shadow() && self.is_symmetric(), reason)
    }

    /// Whether RATTLE is defined for it. A corrected or mollified force would have to know of the constraints.
    fn takes_constraints(&self) -> bool {
        let is_kick = |op: Option<&Op>| matches!(op, Some(Op::Kick(..)));
        let is_modified = |op: &Op| matches!(op, Op::Kick(_, Force::Corrected(_) | Force::Mollified(_)));
        is_kick(self.ops().first()) && is_kick(self.ops().last()) && !self.ops().iter().any(is_modified)
    }

    fn ops(&self) -> &[Op] {
        if let Scheme::Splitting(splitting) = &self.scheme { &splitting.0 } else { &[] }
    }
}
