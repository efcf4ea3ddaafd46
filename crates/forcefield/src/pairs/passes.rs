//! The two inner loops. A cluster's atoms sit in the lanes of a vector, and each neighbour is broadcast
//! against them.
//!
//! The first pass finds each pair's force over distance, and the second turns that into vectors. One
//! loop for both is a chain too long for the CPU to overlap, and runs out of registers.

use fearless_simd::prelude::*;

use super::fold::fold;
use crate::batch::{BATCH, Batch, lockstep, unrolled};
use crate::law::{Law, Shape, Terms, Wanted};
use crate::number::{Dual, Number, Real};
use crate::simd::{Lanes, Mask};

// The tasks, as const parameters.
pub(super) const FORCES: u8 = 0;
pub(super) const ENERGIES: u8 = 1;
pub(super) const RESPONSE: u8 = 2;

// The Lennard-Jones terms of the neighbours in a section of a list, likewise.
/// They are of any kinds.
pub(super) const MIXED: u8 = 0;
/// They are all of one kind.
pub(super) const UNIFORM: u8 = 1;
/// They have none.
pub(super) const COULOMB_ONLY: u8 = 2;
/// They are of any kinds, each pair of which has its own cutoff.
pub(super) const OWN_CUTOFFS: u8 = 3;

/// The shapes by number. A higher number leaves the choice until run time, which is slower.
const SHAPES: [Shape; 4] = [Shape::Plain, Shape::ForceShift, Shape::Switch, Shape::Taper];
pub(super) const ANY_SHAPE: usize = SHAPES.len();

/// A block's atoms by slot, and the cluster in the lanes.
pub(super) struct BlockAtoms<'a, L: Lanes> {
    pub(super) positions: [&'a [L::Real]; 3],
    pub(super) directions: [&'a [L::Real]; 3],
    pub(super) charges: &'a [L::Real],
    pub(super) kinds: &'a [u32],
    /// For each kind of neighbour, its two coefficients with each atom of the cluster.
    pub(super) coefficients: &'a mut [[L::Vector; 2]],
    /// The same for the factor of r², if pairs have their own cutoffs.
    pub(super) scales: &'a mut [L::Vector],
    pub(super) is_charged: bool,
    /// The kind of the neighbours in a uniform section.
    pub(super) uniform_kind: usize,
    pub(super) position: [L::Vector; 3],
    pub(super) direction: [L::Vector; 3],
    pub(super) charge: L::Vector,
}

/// Part of a cluster's list, with room for what the first pass finds.
pub(super) struct Entries<'a, L: Lanes> {
    pub(super) slots: &'a [[u32; BATCH]],
    /// For the first few neighbours, the lanes that interact with them.
    pub(super) masks: &'a [[u16; BATCH]],
    /// The force over distance, zero outside the cutoff.
    pub(super) strengths: &'a mut [Batch<L>],
    /// Its rate of change, in a Hessian product.
    pub(super) slopes: &'a mut [Batch<L>],
}

/// Adds to `sums` the Lennard-Jones and the Coulomb energy, if that is the task.
#[cfg_attr(optimized, fearless_simd_macros::simd)]
pub(super) fn find_strengths<
    L: Lanes,
    const TASK: u8,
    const SECTION: u8,
    const CHARGED: bool,
    const SHAPE: usize,
>(
    lanes: L,
    law: &Law<L::Real>,
    atoms: &BlockAtoms<'_, L>,
    entries: Entries<'_, L>,
    sums: &mut [L::Vector; 2],
) {
    // Slices of one length share one bounds check.
    let count = atoms.kinds.len();
    let (positions, charges) =
        (unrolled!(d in [0, 1, 2] => &atoms.positions[d][..count]), &atoms.charges[..count]);
    let (zero, cutoff_squared) = (lanes.splat(0.0), L::Vector::splat(lanes.token(), law.cutoff_squared));
    let (uniform, position, charge) = (atoms.coefficients[atoms.uniform_kind], atoms.position, atoms.charge);
    let shape = SHAPES.get(SHAPE).copied().unwrap_or(law.shape);
    let coulomb = CHARGED && (SECTION != OWN_CUTOFFS || atoms.is_charged);
    let wanted = Wanted { lennard_jones: SECTION != COULOMB_ONLY, coulomb, energy: TASK == ENERGIES, shape };
    let [mut lennard_jones, mut coulomb] = *sums;

    for (index, (slots, strength)) in entries.slots.iter().zip(entries.strengths).enumerate() {
        let slots = unrolled!(k => slots[k] as usize);
        let separation = differences(lanes, position, positions, slots);
        let mut r2 = dot(separation, separation);
        if let Some(masks) = entries.masks.get(index) {
            r2 = Batch(unrolled!(k => lanes.mask(masks[k]).select(r2.0[k], cutoff_squared)));
        }
        let inside = unrolled!(k => r2.0[k].simd_lt(cutoff_squared));
        let mut coefficients = unrolled!(c in [0, 1] => Batch::<L>(unrolled!(k => match SECTION {
            MIXED | OWN_CUTOFFS => atoms.coefficients[atoms.kinds[slots[k]] as usize][c],
            _ => uniform[c],
        })));
        let mut scale = r2;
        if SECTION == OWN_CUTOFFS {
            scale = Batch(unrolled!(k => atoms.scales[atoms.kinds[slots[k]] as usize]));
            let within = unrolled!(k => (r2.0[k] * scale.0[k]).simd_lt(cutoff_squared));
            coefficients = unrolled!(c in [0, 1] => keep(within, coefficients[c], zero));
        }
        let pair_charges = Batch::repeat(charge) * broadcast(lanes, charges, slots);

        if TASK == RESPONSE {
            let motion = differences(lanes, atoms.direction, atoms.directions, slots);
            let r2 = Dual { value: r2, slope: dot(separation, motion).times(Real::of(2.0)) };
            let fixed = unrolled!(c in [0, 1] => Dual::fixed(coefficients[c]));
            let force = match SECTION {
                OWN_CUTOFFS => {
                    in_own_unit(law, wanted, [r2, Dual::fixed(scale)], fixed, Dual::fixed(pair_charges))
                }
                _ => law.evaluate(wanted, r2, fixed, Dual::fixed(pair_charges)),
            }
            .force;
            (*strength, entries.slopes[index]) =
                (keep(inside, force.value, zero), keep(inside, force.slope, zero));
            continue;
        }
        let Terms { lennard_jones: dispersion, coulomb: electric, force } = match SECTION {
            OWN_CUTOFFS => in_own_unit(law, wanted, [r2, scale], coefficients, pair_charges),
            _ => law.evaluate(wanted, r2, coefficients, pair_charges),
        };
        *strength = keep(inside, force, zero);
        if TASK == ENERGIES {
            if SECTION != COULOMB_ONLY {
                lennard_jones = keep(inside, dispersion, zero).added_to(lennard_jones);
            }
            if CHARGED {
                coulomb = keep(inside, electric, zero).added_to(coulomb);
            }
        }
    }
    *sums = [lennard_jones, coulomb];
}

/// The law with its Lennard-Jones term at `r2` times `scale`, and its Coulomb term at `r2`.
#[cfg_attr(optimized, inline(always))]
fn in_own_unit<N: Number>(
    law: &Law<N::Real>,
    wanted: Wanted,
    [r2, scale]: [N; 2],
    coefficients: [N; 2],
    charges: N,
) -> Terms<N> {
    let mut terms = law.evaluate(
        Wanted { lennard_jones: true, coulomb: false, ..wanted },
        r2 * scale,
        coefficients,
        charges,
    );
    terms.force = terms.force * scale;
    if wanted.coulomb {
        let electric =
            law.evaluate(Wanted { lennard_jones: false, coulomb: true, ..wanted }, r2, coefficients, charges);
        (terms.coulomb, terms.force) = (electric.coulomb, terms.force + electric.force);
    }
    terms
}

/// Adds each pair's force to `force`, and to its neighbour's vector in `folded`.
#[cfg_attr(optimized, fearless_simd_macros::simd)]
pub(super) fn apply<L: Lanes, const RESPONDING: bool>(
    lanes: L,
    atoms: &BlockAtoms<'_, L>,
    entries: Entries<'_, L>,
    force: &mut [L::Vector; 3],
    folded: &mut [L::Vector],
) {
    // A vector on the stack aligns the frame. Otherwise the sums that AVX2 spills may straddle cache lines.
    std::hint::black_box(lanes.splat(0.0));
    let (positions, position, mut sum) =
        (unrolled!(d in [0, 1, 2] => &atoms.positions[d][..folded.len()]), atoms.position, *force);
    for (index, (slots, &mut strength)) in entries.slots.iter().zip(entries.strengths).enumerate() {
        let slots = unrolled!(k => slots[k] as usize);
        let separation = differences(lanes, position, positions, slots);
        let [x, y, z] = if RESPONDING {
            let motion = differences(lanes, atoms.direction, atoms.directions, slots);
            unrolled!(d in [0, 1, 2] => strength.mul_add(motion[d], entries.slopes[index] * separation[d]))
        } else {
            unrolled!(d in [0, 1, 2] => strength * separation[d])
        };
        sum = [x.added_to(sum[0]), y.added_to(sum[1]), z.added_to(sum[2])];
        unrolled!(k => folded[slots[k]] += fold(lanes, x.0[k], y.0[k], z.0[k]));
    }
    *force = sum;
}

#[cfg_attr(optimized, inline(always))]
fn broadcast<L: Lanes>(lanes: L, values: &[L::Real], slots: [usize; BATCH]) -> Batch<L> {
    Batch(unrolled!(k => L::Vector::splat(lanes.token(), values[slots[k]])))
}

#[cfg_attr(optimized, inline(always))]
fn differences<L: Lanes>(
    lanes: L,
    own: [L::Vector; 3],
    others: [&[L::Real]; 3],
    slots: [usize; BATCH],
) -> [Batch<L>; 3] {
    unrolled!(d in [0, 1, 2] => Batch::repeat(own[d]) - broadcast(lanes, others[d], slots))
}

#[cfg_attr(optimized, inline(always))]
fn dot<N: Number>(a: [N; 3], b: [N; 3]) -> N {
    a[2].mul_add(b[2], a[1].mul_add(b[1], a[0] * b[0]))
}

/// `values` where `mask` is set and zero elsewhere, even if the value there is not finite.
#[cfg_attr(optimized, inline(always))]
fn keep<L: Lanes>(mask: [Mask<L>; BATCH], values: Batch<L>, zero: L::Vector) -> Batch<L> {
    lockstep!(values, k => mask[k].select(values.0[k], zero))
}
