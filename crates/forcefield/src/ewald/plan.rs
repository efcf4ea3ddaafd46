//! Chooses the window, the spline order and the mesh that meet an accuracy at the least cost.
//!
//! All the error is in reciprocal space. For uncorrelated charges its mean square is
//! 8⟨q²⟩Σq²/(Vc) · ∫ ĝ(s)² A(s) ds, where A is the share of a mode that is aliased or left out
//! (Hockney and Eastwood's functional). ĝ is linear in the window's weights, so the best window for a
//! given mesh is a small least-squares problem.

use std::f64::consts::{PI, TAU};
use std::fmt;

use glam::DVec3;
use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};

use super::splitting::{MAX_DEGREE, Splitting, window_transforms};
use crate::memory::can_allocate;
use crate::{Cell, Coulomb, Error, Precision, Settings, Smoothing, World};

/// The spline orders that the mesh has kernels for.
const ORDERS: [usize; 4] = [4, 5, 6, 8];
const MAX_MESH_POINTS: f64 = (1u64 << 29) as f64;
const MAX_WAVES: f64 = 2e6;
/// The largest s = kc at the edge of a mesh that is tried.
const MAX_BAND: f64 = 1500.0;

/// The charges of all ranks together, scaled by the root of the Coulomb constant.
#[derive(Clone, Copy)]
pub(crate) struct Charges {
    /// The number of atoms, charged or not.
    pub(crate) atoms: f64,
    pub(crate) net: f64,
    pub(crate) squares: f64,
}

/// How the long-range part is summed.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[doc(hidden)]
pub enum Reciprocal {
    /// Over the wave vectors that were shorter than `reach` in the cell of the plan.
    Waves {
        reach: f64,
    },
    Mesh {
        order: usize,
        size: [usize; 3],
    },
}

impl Reciprocal {
    /// In CPU cycles for each of so many atoms.
    pub(crate) fn cost(self, cell: &Cell, atoms: f64) -> f64 {
        match self {
            Self::Waves { reach } => 15.0 * waves_within(reach, cell),
            Self::Mesh { order, size } => {
                5.0 * (order * order) as f64
                    + 25.0 * size.map(|count| count as f64).iter().product::<f64>() / atoms
            }
        }
    }
}

fn waves_within(reach: f64, cell: &Cell) -> f64 {
    (cell.edge_lengths() * reach / PI + 1.0).element_product() / 4.0
}

/// The parameters of an Ewald sum. Its `Display` form is for people to read.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct EwaldPlan {
    #[doc(hidden)]
    pub splitting: Splitting,
    #[doc(hidden)]
    pub reciprocal: Reciprocal,
    /// The cell that it was made for.
    #[doc(hidden)]
    pub cell: Cell,
}

impl fmt::Display for EwaldPlan {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.reciprocal {
            Reciprocal::Waves { reach } => write!(out, "wave numbers up to {reach:.3}")?,
            Reciprocal::Mesh { order, size: [x, y, z] } => {
                write!(out, "{x}×{y}×{z} mesh, splines of order {order}")?
            }
        }
        write!(out, ", window of degree {}", 2 * (self.splitting.potential().len() - 1))
    }
}

impl EwaldPlan {
    /// A plan that was stored; `None` if these are not the parts of one.
    #[doc(hidden)]
    pub fn restored(cutoff: f64, weights: Vec<f64>, reciprocal: Reciprocal, cell: Cell) -> Option<Self> {
        let sum_fits = match reciprocal {
            Reciprocal::Waves { reach } => (0.0..=MAX_BAND).contains(&(reach * cutoff)),
            Reciprocal::Mesh { order, size } => {
                ORDERS.contains(&order)
                    && size.iter().all(|&points| points >= order && points.is_multiple_of(2))
                    && size.iter().map(|&points| points as f64).product::<f64>() <= 2.0 * MAX_MESH_POINTS
            }
        };
        (sum_fits && (2..=MAX_DEGREE + 1).contains(&weights.len())).then(|| Self {
            splitting: Splitting::new(cutoff, weights),
            reciprocal,
            cell,
        })
    }

    pub(crate) fn suits(&self, cell: &Cell) -> bool {
        let growth = cell.edge_lengths() / self.cell.edge_lengths();
        growth.max_element() < 1.02 && growth.min_element() > 0.9
    }

    /// The cheapest plan whose estimated RMS force error is `target`.
    pub(crate) fn cheapest(
        settings: &Settings,
        charges: Charges,
        world: &World,
        cell: &Cell,
        target: f64,
        precision: Precision,
    ) -> Result<Self, Error> {
        let problem = Problem::new(settings, charges, cell, target, precision);
        let orders: &[usize] = if settings.coulomb == Coulomb::Pme { &ORDERS } else { &[0] };
        let mut best: Option<(f64, Self)> = None;
        for &order in orders {
            let aliasing = Aliasing::new(order);
            let mut cost_of_order = f64::INFINITY;
            for degree in problem.lowest_power + 1..=MAX_DEGREE {
                let Some((cost, plan)) = problem.coarsest(&aliasing, degree) else { continue };
                if cost > cost_of_order {
                    break;
                }
                cost_of_order = cost;
                if best.as_ref().is_none_or(|(least, _)| cost < *least) {
                    best = Some((cost, plan));
                }
            }
        }
        // Besides the mesh there are its two transforms, its influence function and the blocks' bricks.
        let bytes = best.as_ref().map_or(0.0, |(_, plan)| match plan.reciprocal {
            Reciprocal::Mesh { size, .. } => {
                48.0 * size.iter().product::<usize>() as f64 / world.size() as f64
            }
            Reciprocal::Waves { .. } => 0.0,
        });
        let fits = !world.any(!can_allocate(bytes));
        best.map(|(_, plan)| plan).filter(|_| fits).ok_or_else(|| {
            let other_precision = if precision == Precision::Double { "" } else { "double precision, " };
            let reason = format!(
                "no Ewald sum reaches this accuracy within {MAX_MESH_POINTS} mesh points, {MAX_WAVES} waves and the memory there is; \
                 use {other_precision}a longer cutoff, a looser accuracy or a smaller cell"
            );
            Error::setting("accuracy", reason)
        })
    }
}

struct Problem<'a> {
    charges: Charges,
    cell: &'a Cell,
    cutoff: f64,
    volume: f64,
    target: f64,
    /// The relative error of the kernel's arithmetic.
    rounding: f64,
    /// The window vanishes like this power of w; with 2, the force's slope is continuous as well.
    lowest_power: usize,
    /// Points s, their quadrature weights, and each F_m there.
    samples: Vec<(f64, f64, [f64; MAX_DEGREE + 2])>,
}

impl<'a> Problem<'a> {
    fn new(settings: &Settings, charges: Charges, cell: &'a Cell, target: f64, precision: Precision) -> Self {
        // Far out only the envelope of ĝ² matters; a quarter-period apart, two samples average it.
        let near = (0..100).map(|k| (0.5 * f64::from(k) + 0.25, 0.5));
        let far = (0..24)
            .map(|k| 50.0 * 1.2f64.powi(k))
            .flat_map(|s| [1.1 * s, 1.1 * s + PI / 2.0].map(|at| (at, 0.1 * s)));
        let smooth = !matches!(settings.smoothing, Smoothing::Truncate | Smoothing::Shift);
        Self {
            charges,
            cell,
            cutoff: settings.cutoff.unwrap_or(1.0),
            volume: cell.volume().unwrap_or(1.0),
            target,
            rounding: if precision == Precision::Mixed { 1e-7 } else { 1e-15 },
            lowest_power: if smooth { 2 } else { 1 },
            samples: near
                .chain(far)
                .map(|(s, weight)| (s, weight, window_transforms(s, MAX_DEGREE)))
                .collect(),
        }
    }

    /// The coarsest sum that meets the target with a window of this degree, and its cost in cycles per atom.
    fn coarsest(&self, aliasing: &Aliasing, degree: usize) -> Option<(f64, EwaldPlan)> {
        let meets = |band: f64| {
            self.best_window(aliasing, degree, band).is_some_and(|(error, _)| error <= self.target)
        };
        let (mut coarse, mut fine) = (2.0, MAX_BAND);
        if !meets(fine) {
            return None;
        }
        while fine > 1.01 * coarse {
            let band = (coarse * fine).sqrt();
            *(if meets(band) { &mut fine } else { &mut coarse }) = band;
        }

        let (atoms, order) = (self.charges.atoms, aliasing.order);
        let (reciprocal, band) = if order == 0 {
            let reach = fine / self.cutoff;
            (waves_within(reach, self.cell) <= MAX_WAVES).then_some((Reciprocal::Waves { reach }, fine))?
        } else {
            let least =
                (self.cell.edge_lengths() * fine / (PI * self.cutoff)).max(DVec3::splat(order as f64));
            if least.element_product() > MAX_MESH_POINTS {
                return None;
            }
            let size = least.to_array().map(|least| fft_size(least.ceil() as usize));
            let counts = DVec3::from(size.map(|count| count as f64));
            let band = PI * self.cutoff * (counts / self.cell.edge_lengths()).min_element();
            (Reciprocal::Mesh { order, size }, band)
        };
        let list_entries = 0.6 * self.cutoff.powi(3) * atoms / self.volume + 1.0;
        let (_, weights) = self.best_window(aliasing, degree, band)?;
        let plan =
            EwaldPlan { splitting: Splitting::new(self.cutoff, weights), reciprocal, cell: *self.cell };
        Some((reciprocal.cost(self.cell, atoms) + 0.6 * degree as f64 * list_entries, plan))
    }

    /// The least RMS force error when modes end at s = `band`, and the weights that give it.
    fn best_window(&self, aliasing: &Aliasing, degree: usize, band: f64) -> Option<(f64, Vec<f64>)> {
        let (first, unknowns, points) =
            (self.lowest_power, degree + 1 - self.lowest_power, self.samples.len());
        let mut matrix = DMatrix::zeros(points + unknowns, unknowns);
        for (row, (s, weight, terms)) in self.samples.iter().enumerate() {
            let scale = (weight * aliasing.share(s / band)).sqrt();
            (0..unknowns).for_each(|column| matrix[(row, column)] = scale * terms[first + column]);
        }
        // Large weights of opposite sign would cost digits in the kernel; this charges for them.
        (0..unknowns).for_each(|column| matrix[(points + column, column)] = self.rounding);

        // Minimises |Rc|² subject to Σc = 1.
        let r = matrix.qr().r();
        let y = r.tr_solve_upper_triangular(&DVector::repeat(unknowns, 1.0))?;
        let c = r.solve_upper_triangular(&y)?;
        let weights =
            std::iter::repeat_n(0.0, first).chain(c.iter().map(|weight| weight / c.sum())).collect();

        // An atom also feels its own aliased charge, as if from a floor under the density.
        let atoms = self.charges.atoms;
        let own_images = if aliasing.order == 0 { 0.0 } else { 0.03 * (band / (PI * self.cutoff)).powi(3) };
        let density = atoms / self.volume + own_images;
        Some((self.charges.squares / atoms * (8.0 * density / self.cutoff).sqrt() / y.norm(), weights))
    }
}

/// The share of a mode's squared force that is wrong, averaged over directions.
struct Aliasing {
    /// The spline order; 0 for the plain sum, which loses only what is beyond its reach.
    order: usize,
    /// The logarithm of the share, at wave numbers up to twice that of the mesh's edge.
    table: Vec<f64>,
}

impl Aliasing {
    const STEPS: usize = 64;

    fn new(order: usize) -> Self {
        const DIRECTIONS: u32 = 200;
        let direction = |k: u32| {
            let (z, turn) =
                ((f64::from(k) + 0.5) / f64::from(DIRECTIONS), f64::from(k) * 2.399_963_229_728_653);
            DVec3::new(turn.cos(), turn.sin(), 0.0) * (1.0 - z * z).sqrt() + DVec3::Z * z
        };
        let share = |phase: DVec3| {
            if phase.abs().max_element() >= PI {
                return 1.0;
            }
            let aliases =
                phase.to_array().into_iter().flat_map(|own| [-TAU, TAU].map(|turn| (own, own + turn)));
            let wrong = aliases.map(|(own, alias)| {
                (own / alias).powi(2 * order as i32)
                    * (2.0 + (alias * alias - own * own) / phase.length_squared())
            });
            wrong.sum::<f64>().min(1.0)
        };
        let table = (1..=2 * Self::STEPS).map(|step| {
            let length = PI * step as f64 / Self::STEPS as f64;
            ((0..DIRECTIONS).map(|k| share(length * direction(k))).sum::<f64>() / f64::from(DIRECTIONS)).ln()
        });
        Self { order, table: table.collect() }
    }

    /// `fraction` is the wave number over that at the mesh's edge.
    fn share(&self, fraction: f64) -> f64 {
        if self.order == 0 {
            // A ramp and not a step, since the samples are coarse.
            return (20.0 * (fraction - 0.95)).clamp(0.0, 1.0);
        }
        let place = fraction * Self::STEPS as f64;
        match self.table.get((place as usize).wrapping_sub(1)..place as usize + 1) {
            Some(&[below, above]) => (below + place.fract() * (above - below)).exp(),
            _ if place < 1.0 => self.table[0].exp() * place.powi(2 * self.order as i32 - 2),
            _ => 1.0,
        }
    }
}

/// The first even size from `least` on that transforms quickly: 2ᵃ3ᵇ, times at most one 5 or 7.
fn fft_size(least: usize) -> usize {
    let is_quick = |size: &usize| {
        let mut rest = size >> size.trailing_zeros();
        while rest.is_multiple_of(3) {
            rest /= 3;
        }
        size.is_multiple_of(2) && matches!(rest, 1 | 5 | 7)
    };
    (least..).find(is_quick).unwrap_or(least)
}
