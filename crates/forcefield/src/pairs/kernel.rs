//! The one pair kernel, specialised at compile time by instruction set, precision and task.
//!
//! A cluster's atoms sit in the lanes of a vector, and each neighbour is broadcast against them. The
//! reaction on a neighbour is a sum over lanes; it is kept folded into a single vector, and finished
//! once for each block.

use fearless_simd::prelude::*;
use fearless_simd_macros::simd;

use super::batch::{BATCH, Batch, unrolled};
use super::law::{Law, Terms};
use crate::evaluation::Task;
use crate::neighbors::{Block, Clusters, LocalPositions, Row};
use crate::number::{Dual, Number, Real};
use crate::simd::{Lanes, Mask};
use crate::{Energies, LennardJones};

const FORCES: u8 = 0;
const ENERGIES: u8 = 1;
const RESPONSE: u8 = 2;

/// A block's atoms, copied out in the kernel's precision.
pub(crate) struct KernelScratch<L: Lanes> {
    positions: LocalPositions<L>,
    directions: [Vec<L::Real>; 3],
    charges: Vec<L::Real>,
    kinds: Vec<u32>,
    /// For each kind of neighbour, its two coefficients with each atom of the current cluster.
    coefficients: Vec<[L::Vector; 2]>,
    /// Each slot's reaction as partial sums: a quarter of the lanes for x, a quarter for y, half for z.
    /// All zero between blocks.
    folded: Vec<L::Vector>,
}

impl<L: Lanes> Default for KernelScratch<L> {
    fn default() -> Self {
        Self {
            positions: LocalPositions::default(),
            directions: Default::default(),
            charges: Vec::new(),
            kinds: Vec::new(),
            coefficients: Vec::new(),
            folded: Vec::new(),
        }
    }
}

/// What all blocks of one evaluation share.
pub(crate) struct Kernel<'a, L: Lanes> {
    pub(crate) lanes: L,
    pub(crate) law: Law<L::Real>,
    pub(crate) table: &'a LennardJones,
    pub(crate) clusters: &'a Clusters,
    pub(crate) charged: bool,
}

impl<L: Lanes> Kernel<'_, L> {
    /// Sets the block's forces and energies.
    pub(crate) fn run(&self, block: &mut Block, scratch: &mut KernelScratch<L>, task: Task<'_>) {
        let run = match (task, self.charged) {
            (Task::Forces, false) => run_block::<L, FORCES, false>,
            (Task::Forces, true) => run_block::<L, FORCES, true>,
            (Task::Energies, false) => run_block::<L, ENERGIES, false>,
            (Task::Energies, true) => run_block::<L, ENERGIES, true>,
            (Task::Response(_), false) => run_block::<L, RESPONSE, false>,
            (Task::Response(_), true) => run_block::<L, RESPONSE, true>,
        };
        run(self.lanes, self, block, scratch);
    }
}

#[simd]
fn run_block<L: Lanes, const TASK: u8, const CHARGED: bool>(
    lanes: L,
    kernel: &Kernel<'_, L>,
    block: &mut Block,
    scratch: &mut KernelScratch<L>,
) {
    scratch.load::<TASK, CHARGED>(kernel, block);
    block.forces.resize(3 * L::WIDTH * block.members.len(), 0.0);
    block.energies = Energies::default();
    let zero = lanes.splat(0.0);
    let (mut slots, mut masks) = (block.slots.as_chunks().0, block.masks.as_chunks().0);
    for (index, &Row { masked, full, coulomb_only }) in block.rows.iter().enumerate() {
        let first = index * L::WIDTH;
        if index == 0 || kernel.table.kinds() > 1 {
            scratch.load_coefficients(lanes, kernel.table, first);
        }
        let mut cluster = Cluster::<L> {
            position: scratch.positions.cluster(lanes, first, kernel.clusters.filled[block.first + index]),
            direction: match TASK {
                RESPONSE => unrolled!(d in [0, 1, 2] => lanes.load(&scratch.directions[d][first..])),
                _ => [zero; 3],
            },
            charge: if CHARGED { lanes.load(&scratch.charges[first..]) } else { zero },
            force: [zero; 3],
            lennard_jones: zero,
            coulomb: zero,
            virial: zero,
        };
        let (law, masks) = (&kernel.law, take(&mut masks, masked));
        cluster.interact::<TASK, true, CHARGED, true>(lanes, law, scratch, take(&mut slots, masked), masks);
        cluster.interact::<TASK, true, CHARGED, false>(lanes, law, scratch, take(&mut slots, full), &[]);
        if CHARGED {
            cluster.interact::<TASK, false, true, false>(
                lanes,
                law,
                scratch,
                take(&mut slots, coulomb_only),
                &[],
            );
        }
        for (out, force) in block.forces[3 * first..].chunks_exact_mut(L::WIDTH).zip(cluster.force) {
            for (out, force) in out.iter_mut().zip(force.as_slice()) {
                *out = force.widen();
            }
        }
        if TASK == ENERGIES {
            block.energies.lennard_jones += cluster.lennard_jones.reduce_sum().widen();
            block.energies.coulomb += cluster.coulomb.reduce_sum().widen();
            block.energies.virial += cluster.virial.reduce_sum().widen();
        }
    }
    scratch.subtract_reactions(lanes, block);
}

#[inline(always)]
fn take<'a, T>(items: &mut &'a [T], count: u32) -> &'a [T] {
    let (taken, rest) = items.split_at(count as usize);
    *items = rest;
    taken
}

/// The sums of neighbouring lanes: `a`'s in the lower half, `b`'s in the upper.
#[inline(always)]
fn fold<L: Lanes>(a: L::Vector, b: L::Vector) -> L::Vector {
    let (even, odd) = a.deinterleave(b);
    even + odd
}

impl<L: Lanes> KernelScratch<L> {
    #[inline(always)]
    fn load<const TASK: u8, const CHARGED: bool>(&mut self, kernel: &Kernel<'_, L>, block: &Block) {
        let Kernel { lanes, clusters, .. } = *kernel;
        self.positions.load(clusters, block);
        let slots = self.positions.len();
        self.kinds.resize(slots, 0);
        self.charges.resize(slots, Real::of(0.0));
        self.folded.resize(slots, lanes.splat(0.0));
        if kernel.table.kinds() > 1 {
            block.copy_members::<L, _, _>(&clusters.kinds, (1, 0), &mut self.kinds, |kind, _| kind);
        }
        if CHARGED {
            block.copy_members::<L, _, _>(&clusters.charges, (1, 0), &mut self.charges, |q, _| Real::of(q));
        }
        if TASK == RESPONSE {
            for (d, direction) in self.directions.iter_mut().enumerate() {
                direction.resize(slots, Real::of(0.0));
                block.copy_members::<L, _, _>(&clusters.directions, (3, d), direction, |v, _| Real::of(v));
            }
        }
    }

    #[inline(always)]
    fn load_coefficients(&mut self, lanes: L, table: &LennardJones, first: usize) {
        self.coefficients.resize(table.kinds(), [lanes.splat(0.0); 2]);
        for (lane, &kind) in self.kinds[first..][..L::WIDTH].iter().enumerate() {
            for (vectors, pair) in self.coefficients.iter_mut().zip(table.row(kind as usize)) {
                (vectors[0][lane], vectors[1][lane]) = (Real::of(pair[0]), Real::of(pair[1]));
            }
        }
    }

    /// Finishes the folded sums, a cluster at a time, and leaves them zero.
    #[inline(always)]
    fn subtract_reactions(&mut self, lanes: L, block: &mut Block) {
        block.forces[3 * L::WIDTH * block.rows.len()..].fill(0.0);
        let forces = block.forces.chunks_exact_mut(3 * L::WIDTH);
        for (folded, forces) in self.folded.chunks_exact_mut(L::WIDTH).zip(forces) {
            // Each of these four vectors holds (x, y, z, z) for a quarter of the cluster.
            let [a, b, c, d] = unrolled!(k => match folded[k * L::WIDTH / 4..][..L::WIDTH / 4] {
                [a, b, c, d] => fold::<L>(fold::<L>(a, b), fold::<L>(c, d)),
                [a, b] => fold::<L>(a, b),
                _ => folded[k],
            });
            let ((low_xz, low_yz), (high_xz, high_yz)) = (a.deinterleave(b), c.deinterleave(d));
            let ((x, z0), (y, z1)) = (low_xz.deinterleave(high_xz), low_yz.deinterleave(high_yz));
            for (forces, reaction) in forces.chunks_exact_mut(L::WIDTH).zip([x, y, z0 + z1]) {
                for (force, reaction) in forces.iter_mut().zip(reaction.as_slice()) {
                    *force -= reaction.widen();
                }
            }
            folded.fill(lanes.splat(0.0));
        }
    }
}

/// The cluster in the lanes, with its running sums.
struct Cluster<L: Lanes> {
    position: [L::Vector; 3],
    direction: [L::Vector; 3],
    charge: L::Vector,
    force: [L::Vector; 3],
    lennard_jones: L::Vector,
    coulomb: L::Vector,
    virial: L::Vector,
}

impl<L: Lanes> Cluster<L> {
    #[inline(always)]
    fn interact<const TASK: u8, const LJ: bool, const COULOMB: bool, const MASKED: bool>(
        &mut self,
        lanes: L,
        law: &Law<L::Real>,
        scratch: &mut KernelScratch<L>,
        slots: &[[u32; BATCH]],
        masks: &[[u16; BATCH]],
    ) {
        // Slices of one length share one bounds check.
        let folded = scratch.folded.as_mut_slice();
        let positions = unrolled!(d in [0, 1, 2] => &scratch.positions.axis(d)[..folded.len()]);
        let (charges, kinds) = (&scratch.charges[..folded.len()], &scratch.kinds[..folded.len()]);
        let coefficients = scratch.coefficients.as_slice();
        let (zero, cutoff_squared) = (lanes.splat(0.0), L::Vector::splat(lanes.token(), law.cutoff_squared));

        for (index, slots) in slots.iter().enumerate() {
            let slots = unrolled!(k => slots[k] as usize);
            let separation = unrolled!(d in [0, 1, 2] => {
                Batch::repeat(self.position[d]) - broadcast(lanes, positions[d], slots)
            });
            let r2 = dot(separation, separation);
            let inside = unrolled!(k => match r2.0[k].simd_lt(cutoff_squared) {
                near if MASKED => near & lanes.mask(masks[index][k]),
                near => near,
            });
            let pair_coefficients = unrolled!(c in [0, 1] => {
                Batch::<L>(unrolled!(k => if LJ { coefficients[kinds[slots[k]] as usize][c] } else { zero }))
            });
            let pair_charges = Batch::repeat(self.charge) * broadcast(lanes, charges, slots);

            let force = if TASK == RESPONSE {
                let motion = unrolled!(d in [0, 1, 2] => {
                    Batch::repeat(self.direction[d]) - broadcast(lanes, &scratch.directions[d], slots)
                });
                let r2 = Dual { value: r2, slope: dot(separation, motion).times(Real::of(2.0)) };
                let fixed = unrolled!(c in [0, 1] => Dual::fixed(pair_coefficients[c]));
                let force = law.evaluate::<_, LJ, COULOMB, false>(r2, fixed, Dual::fixed(pair_charges)).force;
                let (value, slope) = (keep(lanes, inside, force.value), keep(lanes, inside, force.slope));
                unrolled!(d in [0, 1, 2] => value.mul_add(motion[d], slope * separation[d]))
            } else {
                let Terms { lennard_jones, coulomb, force } = match TASK {
                    ENERGIES => law.evaluate::<_, LJ, COULOMB, true>(r2, pair_coefficients, pair_charges),
                    _ => law.evaluate::<_, LJ, COULOMB, false>(r2, pair_coefficients, pair_charges),
                };
                let force = keep(lanes, inside, force);
                if TASK == ENERGIES {
                    if LJ {
                        self.lennard_jones += keep(lanes, inside, lennard_jones).total();
                    }
                    if COULOMB {
                        self.coulomb += keep(lanes, inside, coulomb).total();
                    }
                    self.virial += (force * r2).total();
                }
                unrolled!(d in [0, 1, 2] => force * separation[d])
            };

            self.force = unrolled!(d in [0, 1, 2] => self.force[d] + force[d].total());
            let [x, y, z] = force;
            unrolled!(k => folded[slots[k]] += fold::<L>(fold::<L>(x.0[k], y.0[k]), z.0[k]));
        }
    }
}

#[inline(always)]
fn broadcast<L: Lanes>(lanes: L, values: &[L::Real], slots: [usize; BATCH]) -> Batch<L> {
    Batch(unrolled!(k => L::Vector::splat(lanes.token(), values[slots[k]])))
}

#[inline(always)]
fn dot<N: Number>(a: [N; 3], b: [N; 3]) -> N {
    a[2].mul_add(b[2], a[1].mul_add(b[1], a[0] * b[0]))
}

/// `values` where `mask` is set and zero elsewhere, even if the value there is not finite.
#[inline(always)]
fn keep<L: Lanes>(lanes: L, mask: [Mask<L>; BATCH], values: Batch<L>) -> Batch<L> {
    Batch(unrolled!(k => mask[k].select(values.0[k], lanes.splat(0.0))))
}
