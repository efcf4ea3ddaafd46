//! Builds a block's pair list: for each of its clusters, the slots within reach of any of its atoms.

use fearless_simd::prelude::*;

use super::block::{Block, LocalPositions, Section};
use super::clusters::{Clusters, Role};
use super::indices::Indices;
use crate::Cell;
use crate::adjacency::Adjacency;
use crate::batch::{BATCH, unrolled};
use crate::number::Real;
use crate::simd::Lanes;

/// What all blocks of one search share.
pub(crate) struct Search<'a> {
    pub(crate) clusters: &'a Clusters,
    pub(crate) exclusions: &'a Adjacency,
    pub(crate) cell: &'a Cell,
    pub(crate) charged: bool,
    /// Of the core, and of the whole list.
    pub(crate) radii: [f64; 2],
    /// A block's list may not grow longer than this.
    pub(crate) max_entries: usize,
}

/// Own clusters that are first compared with the members as one box.
const GROUP: usize = 8;

/// The lowest corner of a box, then its highest.
type Corners<T> = [T; 6];

pub(crate) struct SearchScratch<L: Lanes> {
    positions: LocalPositions<L>,
    /// For each member.
    boxes: Vec<Corners<L::Real>>,
    /// The same, a vector of members at a time: for all of them, and for those near the current group.
    all_boxes: Vec<Corners<L::Vector>>,
    near_boxes: Vec<Corners<L::Vector>>,
    /// For each member, the slots with a Lennard-Jones term and those with a charge, less the masked ones.
    eligible: Vec<[u16; 2]>,
    /// For each slot, the lanes of the current cluster that must not see it; zero between clusters.
    hidden: Vec<u16>,
    masked: Vec<u32>,
    /// For each member, whether any list mentions it.
    is_used: Vec<bool>,
    near_group: Indices,
    near_cluster: Indices,
    /// The members whose boxes are near the current cluster's.
    candidates: Vec<u32>,
    /// For each of them, its lanes within the core's radius and those within the list's.
    near: Vec<[u16; 2]>,
    /// The core and the shell of one section.
    parts: [Indices; 2],
}

impl<L: Lanes> Default for SearchScratch<L> {
    fn default() -> Self {
        let (positions, boxes, all_boxes, near_boxes, eligible, hidden) = Default::default();
        let (masked, is_used, near_group, near_cluster, candidates, near, parts) = Default::default();
        Self {
            positions,
            boxes,
            all_boxes,
            near_boxes,
            eligible,
            hidden,
            masked,
            is_used,
            near_group,
            near_cluster,
            candidates,
            near,
            parts,
        }
    }
}

#[cfg_attr(optimized, fearless_simd_macros::simd)]
pub(crate) fn search_block<L: Lanes>(
    lanes: L,
    search: &Search<'_>,
    block: &mut Block<L::Real>,
    scratch: &mut SearchScratch<L>,
) {
    let extent = scratch.load(lanes, search, block);
    // Rounding in the local coordinates must not lose a pair at the edge of the list.
    block.rounding =
        16.0 * extent * if size_of::<L::Real>() == 4 { f32::EPSILON.into() } else { f64::EPSILON };
    let squares = unrolled!(k in [0, 1] => lanes.splat((search.radii[k] + block.rounding).min(1e14).powi(2)));
    block.rows.clear();
    block.slots.clear();
    block.shell.clear();
    block.masks.clear();
    let mut near_group = std::mem::take(&mut scratch.near_group);
    for first in (0..block.own).step_by(GROUP) {
        block.overflowed = block.slots.len() + block.shell.len() > search.max_entries;
        if block.overflowed {
            break;
        }
        let group = first..block.own.min(first + GROUP);
        let mut around = scratch.boxes[first];
        for corners in &scratch.boxes[group.clone()] {
            around = unrolled!(k in [0, 1, 2, 3, 4, 5] => if (corners[k] < around[k]) == (k < 3) { corners[k] } else { around[k] });
        }
        let members = near_boxes(lanes, &scratch.all_boxes, first, around, squares[1], &mut near_group);
        pack::<L>(
            lanes,
            members.iter().map(|&member| &scratch.boxes[member as usize]),
            &mut scratch.near_boxes,
        );
        // The group's own clusters are the first of those near it.
        for (place, index) in group.enumerate() {
            scratch.hide_self_and_excluded(search, block, index);
            scratch.list_cluster(lanes, search, block, (index, place), members, squares);
        }
    }
    scratch.near_group = near_group;
    block.members.retain(|member| scratch.is_used[member.slot as usize / L::WIDTH]);
}

/// Lays boxes out a vector at a time, padded with boxes that are near nothing.
#[cfg_attr(optimized, inline(always))]
fn pack<'a, L: Lanes>(
    lanes: L,
    boxes: impl ExactSizeIterator<Item = &'a Corners<L::Real>>,
    packed: &mut Vec<Corners<L::Vector>>,
) {
    packed.clear();
    packed.resize(boxes.len().div_ceil(L::WIDTH), [lanes.splat(f64::INFINITY); 6]);
    for (index, corners) in boxes.enumerate() {
        let vectors = &mut packed[index / L::WIDTH];
        unrolled!(k in [0, 1, 2, 3, 4, 5] => vectors[k][index % L::WIDTH] = corners[k]);
    }
}

/// The indices, from `first` on, of the boxes within reach of `target`.
#[cfg_attr(optimized, inline(always))]
fn near_boxes<'a, L: Lanes>(
    lanes: L,
    packed: &[Corners<L::Vector>],
    first: usize,
    target: Corners<L::Real>,
    radius_squared: L::Vector,
    found: &'a mut Indices,
) -> &'a [u32] {
    let (skipped, target) =
        (first / L::WIDTH, unrolled!(k in [0, 1, 2, 3, 4, 5] => L::Vector::splat(lanes.token(), target[k])));
    let packed = packed.get(skipped..).unwrap_or_default();
    let (near, mut found) = found.writer(packed.len(), packed.len() * L::WIDTH);
    for (near, corners) in near.iter_mut().zip(packed) {
        let gap = unrolled!(d in [0, 1, 2] => (corners[d] - target[3 + d]).max(target[d] - corners[3 + d]).max(lanes.splat(0.0)));
        *near = norm_squared::<L>(gap).simd_le(radius_squared).to_bitmask() as u16;
    }
    near.iter_mut().take(1).for_each(|near| *near &= u16::MAX << (first % L::WIDTH));
    for (index, &near) in (skipped..).zip(&*near) {
        found.push(lanes, index * L::WIDTH, near);
    }
    found.finish()
}

/// For each of the `members`, finds the lanes within each radius of any atom of the cluster at `own`.
#[cfg_attr(optimized, fearless_simd_macros::simd)]
fn near_atoms<L: Lanes>(
    lanes: L,
    positions: [&[L::Real]; 3],
    own: usize,
    members: &[u32],
    squares: [L::Vector; 2],
    near: &mut [[u16; 2]],
) {
    let positions = unrolled!(d in [0, 1, 2] => &positions[d][..positions[0].len()]);
    let own = unrolled!(d in [0, 1, 2] => &positions[d][own..][..L::WIDTH]);
    // Two members at a time share the broadcasts.
    for (two, near) in members.chunks(2).zip(near.as_chunks_mut::<2>().0) {
        let firsts = [two[0] as usize * L::WIDTH, two[two.len() - 1] as usize * L::WIDTH];
        let others =
            unrolled!(k in [0, 1] => unrolled!(d in [0, 1, 2] => lanes.load(&positions[d][firsts[k]..])));
        let mut nearest = squares;
        #[expect(clippy::needless_range_loop, reason = "the index goes to each of the three axes")]
        for lane in 0..L::WIDTH {
            nearest = unrolled!(k in [0, 1] => {
                let r2 = norm_squared::<L>(unrolled!(d in [0, 1, 2] => others[k][d] - own[d][lane]));
                if lane == 0 { r2 } else { nearest[k].min(r2) }
            });
        }
        *near = unrolled!(k in [0, 1] => unrolled!(r in [0, 1] => nearest[k].simd_le(squares[r]).to_bitmask() as u16));
    }
}

#[cfg_attr(optimized, inline(always))]
pub(super) fn norm_squared<L: Lanes>([x, y, z]: [L::Vector; 3]) -> L::Vector {
    z.mul_add(z, y.mul_add(y, x * x))
}

#[cfg_attr(optimized, inline(always))]
fn eligibility<T>(clusters: &Clusters, block: &Block<T>, member: usize) -> [u16; 2] {
    let cluster = block.members[member].cluster as usize;
    [clusters.dispersive[cluster], clusters.charged[cluster]]
}

/// Which of a member's eligible slots go into each section of the list of a cluster with this `role`.
#[cfg_attr(optimized, inline(always))]
fn by_section(role: Role, [dispersive, charged]: [u16; 2]) -> [u16; 2] {
    match role {
        Role::Any => [dispersive, charged & !dispersive],
        Role::DispersionOnly => [dispersive, 0],
        Role::CoulombOnly => [0, charged],
    }
}

impl<L: Lanes> SearchScratch<L> {
    /// Returns the largest local coordinate.
    #[cfg_attr(optimized, inline(always))]
    fn load(&mut self, lanes: L, search: &Search<'_>, block: &Block<L::Real>) -> f64 {
        self.positions.load(lanes, &search.clusters.positions, None, block);
        self.is_used.clear();
        self.is_used.extend((0..block.members.len()).map(|member| member < block.own));
        self.hidden.resize(self.positions.len(), 0);
        self.eligible.clear();
        self.eligible
            .extend((0..block.members.len()).map(|member| eligibility(search.clusters, block, member)));
        self.boxes.clear();
        let mut extent = lanes.splat(0.0);
        for first in (0..block.members.len()).map(|member| member * L::WIDTH) {
            let axes = unrolled!(d in [0, 1, 2] => lanes.load(&self.positions.axis(d)[first..]));
            self.boxes.push(unrolled!(k in [0, 1, 2, 3, 4, 5] => if k < 3 { axes[k].reduce_min() } else { axes[k - 3].reduce_max() }));
            extent = extent.max(axes[0].abs() + axes[1].abs() + axes[2].abs());
        }
        pack(lanes, self.boxes.iter(), &mut self.all_boxes);
        extent.reduce_max().widen()
    }

    /// Appends the list of the own cluster `index`, which is at `place` among the `members` near its group.
    #[cfg_attr(optimized, inline(always))]
    fn list_cluster(
        &mut self,
        lanes: L,
        search: &Search<'_>,
        block: &mut Block<L::Real>,
        (index, place): (usize, usize),
        members: &[u32],
        squares: [L::Vector; 2],
    ) {
        let (slots, eligible) = (self.positions.len(), self.eligible.as_slice());
        let positions = unrolled!(d in [0, 1, 2] => &self.positions.axis(d)[..slots]);
        let role = search.clusters.role(block.first + index);
        let places = near_boxes(
            lanes,
            &self.near_boxes,
            place + 1,
            self.boxes[index],
            squares[1],
            &mut self.near_cluster,
        );
        self.candidates.clear();
        self.candidates.extend(places.iter().map(|&place| members[place as usize]));
        if role != Role::Any {
            self.candidates.retain(|&member| by_section(role, eligible[member as usize]) != [0; 2]);
        }
        self.near.resize(self.candidates.len().next_multiple_of(2), [0; 2]);
        near_atoms(lanes, positions, index * L::WIDTH, &self.candidates, squares, &mut self.near);

        let mut row = [Section::default(); 2];
        for (section, counts) in row.iter_mut().enumerate().take(1 + usize::from(search.charged)) {
            let [core, shell] = &mut self.parts;
            let (mut core, mut shell) = (core.writer(0, slots).1, shell.writer(0, slots).1);
            let is_used = &mut self.is_used[..eligible.len()];
            for (&member, &[inner, outer]) in self.candidates.iter().zip(&self.near) {
                let (first, wanted) =
                    (member as usize * L::WIDTH, by_section(role, eligible[member as usize])[section]);
                is_used[member as usize] |= outer & wanted != 0;
                core.push(lanes, first, inner & wanted);
                shell.push(lanes, first, outer & !inner & wanted);
            }
            let (slots_before, masks_before) = (block.slots.len(), block.masks.len());
            for &slot in &self.masked {
                let eligible = eligibility(search.clusters, block, slot as usize / L::WIDTH);
                if by_section(role, eligible)[section] >> (slot as usize % L::WIDTH) & 1 == 1 {
                    block.slots.push(slot);
                    block.masks.push(!self.hidden[slot as usize]);
                }
            }
            let shell = shell.finish();
            block.slots.extend_from_slice(core.finish());
            block.shell.extend_from_slice(shell);
            let core = block.slots.len() - slots_before;
            block.slots.resize(block.slots.len().next_multiple_of(BATCH), block.padding);
            block.masks.resize(block.masks.len().next_multiple_of(BATCH), u16::MAX);
            *counts = Section {
                batches: core.div_ceil(BATCH) as u32,
                masked: ((block.masks.len() - masks_before) / BATCH) as u32,
                core: core as u32,
                shell: shell.len() as u32,
            };
        }
        block.rows.push(row);
        for &slot in &self.masked {
            self.hidden[slot as usize] = 0;
            self.eligible[slot as usize / L::WIDTH] =
                eligibility(search.clusters, block, slot as usize / L::WIDTH);
        }
    }

    /// Lists the slots that only some lanes of the cluster may see, and keeps them from being listed again.
    #[cfg_attr(optimized, inline(always))]
    fn hide_self_and_excluded(&mut self, search: &Search<'_>, block: &Block<L::Real>, index: usize) {
        let Search { clusters, exclusions, cell, .. } = search;
        let cluster = block.first + index;
        let atoms = clusters.filled[cluster].count_ones() as usize;
        self.masked.clear();
        // Within the cluster, each pair is taken once: by its lower lane.
        for lane in 1..atoms {
            self.hide(index, lane, u16::MAX << lane);
        }
        if exclusions.is_empty() {
            return;
        }
        for (lane, place) in (cluster * L::WIDTH..).take(atoms).enumerate() {
            let position = clusters.vector(&clusters.positions, place);
            for &partner in exclusions.of(clusters.grouping.order[place] as usize) {
                // Only the nearest image is excluded; the others belong to other copies of the molecule.
                let other = clusters.lane_of[partner as usize] as usize;
                let image = cell.image_of(position - clusters.vector(&clusters.positions, other));
                let image = image.map_or([0; 3], |image| image.as_ivec3().into());
                match block.member_index(image, other / L::WIDTH) {
                    Some(member) if (member, other % L::WIDTH) > (index, lane) => {
                        self.hide(member, other % L::WIDTH, 1 << lane);
                    }
                    _ => {}
                }
            }
        }
    }

    #[cfg_attr(optimized, inline(always))]
    fn hide(&mut self, member: usize, lane: usize, from_lanes: u16) {
        let slot = member * L::WIDTH + lane;
        if self.hidden[slot] == 0 {
            self.masked.push(slot as u32);
            self.is_used[member] = true;
            self.eligible[member] = self.eligible[member].map(|bits| bits & !(1 << lane));
        }
        self.hidden[slot] |= from_lanes;
    }
}
