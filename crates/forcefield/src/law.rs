//! The interaction of one pair of atoms as a function of r².

use crate::Smoothing;
use crate::batch::unrolled;
use crate::ewald::{MAX_DEGREE, Splitting};
use crate::number::{Number, Real};

/// Stands for no cutoff: beyond any real pair, and short of the atoms that pad a list.
const UNBOUNDED: f64 = 1e14;

/// An energy u with its force over distance, −u′/r.
#[derive(Clone, Copy)]
pub(crate) struct Pair<N> {
    pub(crate) energy: N,
    pub(crate) force: N,
}

/// Both terms of a pair; each is zero where it was not asked for.
pub(crate) struct Terms<N> {
    pub(crate) lennard_jones: N,
    pub(crate) coulomb: N,
    pub(crate) force: N,
}

/// A bare term as a common factor, its force over r, and its energy over r².
struct Factored<N> {
    scale: N,
    force: N,
    energy: N,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Shape {
    /// Truncated or shifted: the force is the bare one.
    Plain,
    ForceShift,
    Switch,
    Taper,
}

/// What to evaluate. These are constants where the law is inlined, so that its branches vanish.
#[derive(Clone, Copy)]
pub(crate) struct Wanted {
    pub(crate) lennard_jones: bool,
    pub(crate) coulomb: bool,
    pub(crate) energy: bool,
    pub(crate) shape: Shape,
}

/// The constants of the pair interaction, in the precision of the kernel.
#[derive(Clone, Copy)]
pub(crate) struct Law<T> {
    pub(crate) cutoff_squared: T,
    pub(crate) shape: Shape,
    cutoff: T,
    /// The energy at the cutoff per unit of each coefficient (repulsion, dispersion, charges), if shifted.
    edge_energy: [T; 3],
    /// The same for the force.
    edge_force: [T; 3],
    /// t − ½ = slope·r + offset within a switch, and slope·r² + offset within a taper.
    switch_slope: T,
    switch_offset: T,
    /// Terms in the Ewald screening polynomials; 0 for a direct sum.
    screen_terms: usize,
    screen_scale: T,
    /// By power of w, and zero beyond their terms.
    screen_energy: [T; MAX_DEGREE + 1],
    screen_force: [T; MAX_DEGREE + 1],
}

impl<T: Real> Law<T> {
    pub(crate) fn new(cutoff: Option<f64>, smoothing: Smoothing, splitting: Option<&Splitting>) -> Self {
        let smoothing = cutoff.map_or(Smoothing::Truncate, |_| smoothing);
        let c = cutoff.unwrap_or(UNBOUNDED);
        let (shape, shifted, [start, end]) = match smoothing {
            Smoothing::Truncate => (Shape::Plain, 0.0, [0.0, c]),
            Smoothing::Shift => (Shape::Plain, 1.0, [0.0, c]),
            Smoothing::ForceShift => (Shape::ForceShift, 1.0, [0.0, c]),
            Smoothing::Switch { from } => (Shape::Switch, 0.0, [from, c]),
            Smoothing::Taper { from } => (Shape::Taper, 0.0, [from * from, c * c]),
        };
        let mut law = Self {
            cutoff_squared: T::of(c * c),
            shape,
            cutoff: T::of(c),
            edge_energy: [c.powi(-12) / 12.0, -c.powi(-6) / 6.0, 1.0 / c].map(|u| T::of(shifted * u)),
            edge_force: [c.powi(-13), -c.powi(-7), c.powi(-2)].map(T::of),
            switch_slope: T::of(1.0 / (end - start)),
            switch_offset: T::of(-start / (end - start) - 0.5),
            screen_terms: 0,
            screen_scale: T::of(-1.0 / (c * c)),
            screen_energy: [T::of(0.0); MAX_DEGREE + 1],
            screen_force: [T::of(0.0); MAX_DEGREE + 1],
        };
        if let Some(splitting) = splitting {
            let potential = splitting.potential();
            law.screen_terms = potential.len();
            for (power, coefficient) in potential.iter().enumerate() {
                law.screen_energy[power] = T::of(coefficient / c);
                law.screen_force[power.saturating_sub(1)] =
                    T::of(2.0 * power as f64 * coefficient / c.powi(3));
            }
        }
        law
    }

    /// The pair at squared distance `r2`, with the table's coefficients and the product of the charges.
    #[cfg_attr(optimized, inline(always))]
    pub(crate) fn evaluate<N: Number<Real = T>>(
        &self,
        wanted: Wanted,
        r2: N,
        [repulsion, dispersion]: [N; 2],
        charges: N,
    ) -> Terms<N> {
        let (zero, one) = (r2.constant(T::of(0.0)), r2.constant(T::of(1.0)));
        let (r, inverse, inverse2) = match wanted.shape {
            Shape::Plain | Shape::Taper if !wanted.coulomb => (zero, zero, r2.recip()),
            _ => {
                let inverse = r2.rsqrt();
                (r2 * inverse, inverse, inverse * inverse)
            }
        };
        let mut terms = Terms { lennard_jones: zero, coulomb: zero, force: zero };
        if wanted.lennard_jones {
            let inverse4 = inverse2 * inverse2;
            let force = repulsion.mul_sub(inverse4 * inverse2, dispersion);
            let bare = Factored { scale: inverse4 * inverse4, force, energy: force - dispersion };
            let edge = Pair {
                energy: repulsion
                    .mul_add(r2.constant(self.edge_energy[0]), dispersion.times(self.edge_energy[1])),
                force: repulsion
                    .mul_add(r2.constant(self.edge_force[0]), dispersion.times(self.edge_force[1])),
            };
            let smoothed = self.smooth(wanted.shape, bare, T::of(1.0 / 12.0), edge, [r2, r, inverse]);
            (terms.lennard_jones, terms.force) = (smoothed.energy, smoothed.force);
        }
        if wanted.coulomb {
            let unit = if self.screen_terms > 0 {
                let screen = self.screen(r2, wanted.energy);
                Pair { energy: inverse - screen.energy, force: inverse.mul_sub(inverse2, screen.force) }
            } else {
                let bare = Factored { scale: inverse * inverse2, force: one, energy: one };
                let edge =
                    Pair { energy: r2.constant(self.edge_energy[2]), force: r2.constant(self.edge_force[2]) };
                self.smooth(wanted.shape, bare, T::of(1.0), edge, [r2, r, inverse])
            };
            terms.coulomb = unit.energy * charges;
            terms.force = if wanted.lennard_jones {
                unit.force.mul_add(charges, terms.force)
            } else {
                unit.force * charges
            };
        }
        terms
    }

    /// The part of 1/r within the cutoff that the Ewald sum covers: a polynomial in 1 − r²/c².
    #[cfg_attr(optimized, inline(always))]
    pub(crate) fn screen<N: Number<Real = T>>(&self, r2: N, with_energy: bool) -> Pair<N> {
        let w = r2.affine(self.screen_scale, T::of(1.0));
        let force = series(w, &self.screen_force, self.screen_terms - 1);
        let energy = if with_energy { series(w, &self.screen_energy, self.screen_terms) } else { force };
        Pair { energy, force }
    }

    /// Takes `bare`, whose energy is still to be multiplied by `weight`, to zero at the cutoff, where its
    /// energy and force (not over r) are `edge`.
    #[cfg_attr(optimized, inline(always))]
    fn smooth<N: Number<Real = T>>(
        &self,
        shape: Shape,
        bare: Factored<N>,
        weight: T,
        edge: Pair<N>,
        [r2, r, inverse]: [N; 3],
    ) -> Pair<N> {
        let energy = bare.scale * bare.energy * r2.times(weight);
        match shape {
            Shape::Plain => Pair { energy: energy - edge.energy, force: bare.scale * bare.force },
            Shape::ForceShift => Pair {
                energy: (r - r.constant(self.cutoff)).mul_add(edge.force, energy - edge.energy),
                force: bare.scale.mul_sub(bare.force, edge.force * inverse),
            },
            Shape::Switch => {
                // With z = t − ½ and w = z² − ¼, S = ½ − z(1 − 2w + 6w²) and dS/dt = −30w².
                let z = r.affine(self.switch_slope, self.switch_offset).at_least(T::of(-0.5));
                let w = z.mul_add(z, z.constant(T::of(-0.25)));
                let w2 = w * w;
                let bracket = w2.mul_add(z.constant(T::of(-6.0)), w + w - z.constant(T::of(1.0)));
                let switch = bracket.mul_add(z, z.constant(T::of(0.5)));
                let fall = bare.energy * r.times(T::of(30.0) * self.switch_slope * weight);
                Pair { energy: energy * switch, force: bare.scale * fall.mul_add(w2, bare.force * switch) }
            }
            Shape::Taper => {
                // Likewise S = ½ − z(1 − 2w + 6w² − 20w³ + 70w⁴) and dS/dt = −630w⁴.
                let z = r2.affine(self.switch_slope, self.switch_offset).at_least(T::of(-0.5));
                let w = z.mul_add(z, z.constant(T::of(-0.25)));
                let bracket = w
                    .polynomial(&unrolled!(k in [0, 1, 2, 3, 4] => T::of([-70.0, 20.0, -6.0, 2.0, -1.0][k])));
                let (taper, w2) = (bracket.mul_add(z, z.constant(T::of(0.5))), w * w);
                let fall = bare.energy * r2.times(T::of(1260.0) * self.switch_slope * weight);
                Pair { energy: energy * taper, force: bare.scale * fall.mul_add(w2 * w2, bare.force * taper) }
            }
        }
    }
}

/// The first so many `terms` of a power series in `w`, whose later coefficients are zero.
#[cfg_attr(optimized, inline(always))]
fn series<N: Number>(w: N, coefficients: &[N::Real; MAX_DEGREE + 1], terms: usize) -> N {
    // The lowest powers are always taken, which spares the usual short series a loop.
    const UNROLLED: usize = 3;
    let highest = terms.clamp(UNROLLED + 1, coefficients.len()) - 1;
    let mut sum = w.constant(coefficients[highest]);
    for &coefficient in coefficients[UNROLLED..highest].iter().rev() {
        sum = sum.mul_add(w, w.constant(coefficient));
    }
    for power in (0..UNROLLED).rev() {
        sum = sum.mul_add(w, w.constant(coefficients[power]));
    }
    sum
}
