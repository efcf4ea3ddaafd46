//! Runs one block: copies its atoms out, takes each cluster through the two passes, and collects the forces.

use fearless_simd::prelude::*;

use super::fold::unfold;
use super::passes::{
    ANY_SHAPE, BlockAtoms, COULOMB_ONLY, ENERGIES, Entries, FORCES, MIXED, OWN_CUTOFFS, RESPONSE, UNIFORM,
    apply, find_strengths,
};
use super::table::KernelTable;
use crate::batch::{Batch, unrolled};
use crate::evaluation::Task;
use crate::interactions::Interactions;
use crate::law::{Law, Shape};
use crate::neighbors::{Block, Clusters, LocalPositions, Role};
use crate::number::Real;
use crate::simd::Lanes;
use crate::symmetric::Symmetric;
use crate::{Energies, Smoothing};

/// Batches between the two passes; their strengths stay in the first-level cache.
const STRETCH: usize = 40;
/// So many clusters can be summed in `f32` with no loss to speak of.
const SHORT_SUM: usize = 16;

type FirstPass<L> =
    fn(L, &Law<<L as Lanes>::Real>, &BlockAtoms<'_, L>, Entries<'_, L>, &mut [<L as Lanes>::Vector; 2]);

/// A block's atoms, copied out in the kernel's precision.
pub(crate) struct KernelScratch<L: Lanes> {
    positions: LocalPositions<L>,
    directions: [Vec<L::Real>; 3],
    charges: Vec<L::Real>,
    kinds: Vec<u32>,
    /// For each group of `L::WIDTH` kinds, whether the block has any.
    present: Vec<bool>,
    coefficients: Vec<[L::Vector; 2]>,
    scales: Vec<L::Vector>,
    /// Each slot's reaction; all zero between blocks.
    folded: Vec<L::Vector>,
    /// Strengths, then slopes.
    found: Vec<Batch<L>>,
}

impl<L: Lanes> Default for KernelScratch<L> {
    fn default() -> Self {
        let (positions, directions, charges, kinds, present, coefficients, scales, folded, found) =
            Default::default();
        Self { positions, directions, charges, kinds, present, coefficients, scales, folded, found }
    }
}

/// What all blocks of one evaluation share.
pub(crate) struct Kernel<'a, L: Lanes> {
    lanes: L,
    law: Law<L::Real>,
    table: &'a KernelTable<L>,
    clusters: &'a Clusters,
    task: Task<'a>,
    charged: bool,
    /// The only kind with a Lennard-Jones term, if there is just one.
    uniform_kind: Option<usize>,
    /// For the two sections of a cluster's list.
    first_passes: [FirstPass<L>; 2],
    /// The same for a cluster that has no charge.
    uncharged_passes: [FirstPass<L>; 2],
}

/// The common cases get a loop of their own.
fn first_passes<L: Lanes, const TASK: u8>(uniform: bool, charged: bool, shape: Shape) -> [FirstPass<L>; 2] {
    if const { !L::SPECIALIZED } {
        return general_passes::<L, TASK>(charged);
    }
    macro_rules! for_shape {
        ($section:ident, $charged:literal) => {
            match shape {
                Shape::Plain => find_strengths::<L, TASK, $section, $charged, 0>,
                Shape::ForceShift => find_strengths::<L, TASK, $section, $charged, 1>,
                Shape::Switch => find_strengths::<L, TASK, $section, $charged, 2>,
                Shape::Taper => find_strengths::<L, TASK, $section, $charged, 3>,
            }
        };
    }
    let dispersive = match (uniform, charged) {
        (true, false) => for_shape!(UNIFORM, false),
        (false, false) => for_shape!(MIXED, false),
        (true, true) => for_shape!(UNIFORM, true),
        (false, true) => find_strengths::<L, TASK, MIXED, true, ANY_SHAPE>,
    };
    [dispersive, find_strengths::<L, TASK, COULOMB_ONLY, true, ANY_SHAPE>]
}

/// Loops that serve every case, with the same results.
fn general_passes<L: Lanes, const TASK: u8>(charged: bool) -> [FirstPass<L>; 2] {
    let dispersive = match charged {
        true => find_strengths::<L, TASK, MIXED, true, ANY_SHAPE>,
        false => find_strengths::<L, TASK, MIXED, false, ANY_SHAPE>,
    };
    [dispersive, find_strengths::<L, TASK, COULOMB_ONLY, true, ANY_SHAPE>]
}

fn passes_with_own_cutoffs<L: Lanes, const TASK: u8>() -> [FirstPass<L>; 2] {
    [
        find_strengths::<L, TASK, OWN_CUTOFFS, true, ANY_SHAPE>,
        find_strengths::<L, TASK, COULOMB_ONLY, true, ANY_SHAPE>,
    ]
}

impl<'a, L: Lanes> Kernel<'a, L> {
    pub(crate) fn new(
        lanes: L,
        interactions: &'a Interactions,
        table: &'a KernelTable<L>,
        smoothing: Smoothing,
        clusters: &'a Clusters,
        task: Task<'a>,
    ) -> Self {
        let mut dispersive =
            (0..).zip(&interactions.dispersive_kinds).filter(|(_, acts)| **acts).map(|(kind, _)| kind);
        let uniform_kind = dispersive.next().filter(|_| dispersive.next().is_none());
        let law = interactions.law(smoothing);
        let passes = |charged: bool| match task {
            Task::Forces if table.scales.is_some() => passes_with_own_cutoffs::<L, FORCES>(),
            Task::Energies if table.scales.is_some() => passes_with_own_cutoffs::<L, ENERGIES>(),
            Task::Response(_) if table.scales.is_some() => passes_with_own_cutoffs::<L, RESPONSE>(),
            Task::Forces => first_passes::<L, FORCES>(uniform_kind.is_some(), charged, law.shape),
            Task::Energies => first_passes::<L, ENERGIES>(uniform_kind.is_some(), charged, law.shape),
            Task::Response(_) => general_passes::<L, RESPONSE>(charged),
        };
        let (first_passes, uncharged_passes) = (passes(interactions.charged), passes(false));
        Self {
            lanes,
            law,
            table,
            clusters,
            task,
            charged: interactions.charged,
            uniform_kind,
            first_passes,
            uncharged_passes,
        }
    }

    /// Sets the block's forces and energies.
    pub(crate) fn run(&self, block: &mut Block<L::Real>, scratch: &mut KernelScratch<L>) {
        run_block(self.lanes, self, block, scratch);
    }
}

#[cfg_attr(optimized, fearless_simd_macros::simd)]
fn run_block<L: Lanes>(
    lanes: L,
    kernel: &Kernel<'_, L>,
    block: &mut Block<L::Real>,
    scratch: &mut KernelScratch<L>,
) {
    scratch.load(kernel, block);
    block.forces.resize(3 * L::WIDTH * block.members.len(), Real::of(0.0));
    block.energies = Energies::default();
    let (zero, responding) = (lanes.splat(0.0), matches!(kernel.task, Task::Response(_)));
    let second_pass = if responding { apply::<L, true> } else { apply::<L, false> };
    let (mut slots, mut masks) = (block.slots.as_chunks().0, block.masks.as_chunks().0);
    let (strengths, slopes) = scratch.found.split_at_mut(STRETCH);
    let mut atoms = BlockAtoms::<L> {
        positions: unrolled!(d in [0, 1, 2] => scratch.positions.axis(d)),
        directions: unrolled!(d in [0, 1, 2] => &scratch.directions[d][..]),
        charges: &scratch.charges,
        kinds: &scratch.kinds,
        coefficients: &mut scratch.coefficients,
        scales: &mut scratch.scales,
        is_charged: kernel.charged,
        uniform_kind: kernel.uniform_kind.unwrap_or(0),
        position: [zero; 3],
        direction: [zero; 3],
        charge: zero,
    };
    for (index, sections) in block.rows.iter().enumerate() {
        let first = index * L::WIDTH;
        atoms.position = scratch.positions.cluster(lanes, first, kernel.clusters.filled[block.first + index]);
        atoms.charge = lanes.load(&atoms.charges[first..]);
        if responding {
            atoms.direction = unrolled!(d in [0, 1, 2] => lanes.load(&atoms.directions[d][first..]));
        }
        let role = kernel.clusters.role(block.first + index);
        let first_passes =
            if role == Role::DispersionOnly { kernel.uncharged_passes } else { kernel.first_passes };
        if index == 0 || kernel.table.kinds > 1 && role != Role::CoulombOnly {
            load_table(lanes, &mut atoms, kernel.table, &scratch.present, first);
        }
        let (mut force, mut sums) = ([zero; 3], [zero; 2]);
        for (section, first_pass) in sections.iter().zip(first_passes) {
            let (own_slots, own_masks);
            (own_slots, slots) = slots.split_at(section.batches as usize);
            (own_masks, masks) = masks.split_at(section.masked as usize);
            for (stretch, slots) in own_slots.chunks(STRETCH).enumerate() {
                let masks = own_masks.get(stretch * STRETCH..).unwrap_or_default();
                first_pass(
                    lanes,
                    &kernel.law,
                    &atoms,
                    Entries { slots, masks, strengths, slopes },
                    &mut sums,
                );
                second_pass(
                    lanes,
                    &atoms,
                    Entries { slots, masks, strengths, slopes },
                    &mut force,
                    &mut scratch.folded,
                );
            }
        }

        // No later cluster of the block sees this one, so its reactions are complete.
        let reaction = take_reaction(lanes, &mut scratch.folded[first..]);
        store::<L>(unrolled!(d in [0, 1, 2] => force[d] - reaction[d]), &mut block.forces[3 * first..]);
        if kernel.task.wants_energy() {
            block.energies.lennard_jones += sums[0].reduce_sum().widen();
            block.energies.coulomb += sums[1].reduce_sum().widen();
        }
    }
    for (member, forces) in
        block.members.iter().zip(block.forces.chunks_exact_mut(3 * L::WIDTH)).skip(block.own)
    {
        let reaction = take_reaction(lanes, &mut scratch.folded[member.slot as usize..]);
        store::<L>(unrolled!(d in [0, 1, 2] => -reaction[d]), forces);
    }
    if kernel.task.wants_energy() {
        block.energies.add_virial(virial(lanes, block, &scratch.positions));
    }
}

/// Each image of an atom is a member by itself, so Σ r ⊗ f over the members is the sum over the pairs.
#[cfg_attr(optimized, fearless_simd_macros::simd)]
fn virial<L: Lanes>(lanes: L, block: &Block<L::Real>, positions: &LocalPositions<L>) -> Symmetric {
    let (mut total, stride) = (Symmetric::default(), 3 * L::WIDTH);
    for (members, forces) in block.members.chunks(SHORT_SUM).zip(block.forces.chunks(SHORT_SUM * stride)) {
        let mut sums = [lanes.splat(0.0); 6];
        for (member, forces) in members.iter().zip(forces.chunks_exact(stride)) {
            let r = unrolled!(d in [0, 1, 2] => lanes.load(&positions.axis(d)[member.slot as usize..]));
            let f = unrolled!(d in [0, 1, 2] => lanes.load(&forces[d * L::WIDTH..]));
            sums = unrolled!(c in [0, 1, 2, 3, 4, 5] => sums[c] + r[Symmetric::AXES[c][0]] * f[Symmetric::AXES[c][1]]);
        }
        total += Symmetric(unrolled!(c in [0, 1, 2, 3, 4, 5] => sums[c].reduce_sum().widen()));
    }
    total
}

#[cfg_attr(optimized, inline(always))]
fn take_reaction<L: Lanes>(lanes: L, folded: &mut [L::Vector]) -> [L::Vector; 3] {
    let reaction = unfold(lanes, folded);
    folded[..L::WIDTH].fill(lanes.splat(0.0));
    reaction
}

#[cfg_attr(optimized, inline(always))]
fn store<L: Lanes>(vectors: [L::Vector; 3], out: &mut [L::Real]) {
    let out = &mut out[..3 * L::WIDTH];
    unrolled!(d in [0, 1, 2] => vectors[d].store_slice(&mut out[d * L::WIDTH..][..L::WIDTH]));
}

impl<L: Lanes> KernelScratch<L> {
    #[cfg_attr(optimized, inline(always))]
    fn load(&mut self, kernel: &Kernel<'_, L>, block: &Block<L::Real>) {
        let (zero, clusters) = (kernel.lanes.splat(0.0), kernel.clusters);
        self.positions.load(kernel.lanes, &clusters.positions, clusters.strain.as_ref(), block);
        let slots = self.positions.len();
        self.kinds.resize(slots, 0);
        self.charges.resize(slots, Real::of(0.0));
        self.coefficients.resize(kernel.table.coefficients.len() / 2, [zero; 2]);
        self.scales.resize(kernel.table.scales.as_ref().map_or(0, |scales| scales.len()), zero);
        self.folded.resize(slots, zero);
        self.found.resize(2 * STRETCH, Batch::repeat(zero));
        if kernel.table.kinds > 1 {
            block.copy_members::<L, _, _>(&clusters.kinds, (1, 0), &mut self.kinds, |kind| kind);
        }
        let groups = kernel.table.kinds.div_ceil(L::WIDTH);
        self.present.clear();
        self.present.resize(groups, groups == 1);
        if groups > 1 {
            self.kinds.iter().for_each(|&kind| self.present[kind as usize / L::WIDTH] = true);
        }
        if kernel.charged {
            block.copy_members::<L, _, _>(&clusters.charges, (1, 0), &mut self.charges, Real::of);
        }
        if matches!(kernel.task, Task::Response(_)) {
            for (d, direction) in self.directions.iter_mut().enumerate() {
                direction.resize(slots, Real::of(0.0));
                block.copy_members::<L, _, _>(&clusters.directions, (3, d), direction, Real::of);
            }
        }
    }
}

#[cfg_attr(optimized, fearless_simd_macros::simd)]
fn load_table<L: Lanes>(
    lanes: L,
    atoms: &mut BlockAtoms<'_, L>,
    table: &KernelTable<L>,
    present: &[bool],
    first: usize,
) {
    let kinds = &atoms.kinds[first..][..L::WIDTH];
    table.coefficients.load(lanes, kinds, present, atoms.coefficients.as_flattened_mut());
    if let Some(scales) = &table.scales {
        scales.load(lanes, kinds, present, atoms.scales);
    }
}
