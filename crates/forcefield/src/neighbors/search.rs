//! Builds a block's pair list: for each of its clusters, the slots within reach of any of its atoms.

use fearless_simd::prelude::*;
use fearless_simd::{mask32x8, u32x8};
use fearless_simd_macros::simd;

use super::block::{Block, LocalPositions, Row};
use super::clusters::Clusters;
use crate::Cell;
use crate::number::Real;
use crate::pairs::{BATCH, unrolled};
use crate::simd::Lanes;
use crate::topology::Adjacency;

/// What all blocks of one search share.
pub(crate) struct Search<'a> {
    pub(crate) clusters: &'a Clusters,
    pub(crate) exclusions: &'a Adjacency,
    pub(crate) cell: &'a Cell,
    pub(crate) charged: bool,
    pub(crate) radius: f64,
    /// A block's list may not grow longer than this.
    pub(crate) max_entries: usize,
}

pub(crate) struct SearchScratch<L: Lanes> {
    positions: LocalPositions<L>,
    /// The corners of the members' boxes.
    low: [Vec<L::Real>; 3],
    high: [Vec<L::Real>; 3],
    /// For each member, the slots that go in the `full` and the `coulomb_only` sections if near.
    eligible: Vec<[u16; 2]>,
    /// For each slot, the lanes of the current cluster that must not see it; zero between clusters.
    hidden: Vec<u16>,
    masked: Vec<u32>,
    candidates: Indices,
    full: Indices,
    coulomb_only: Indices,
}

impl<L: Lanes> Default for SearchScratch<L> {
    fn default() -> Self {
        Self {
            positions: LocalPositions::default(),
            low: Default::default(),
            high: Default::default(),
            eligible: Vec::new(),
            hidden: Vec::new(),
            masked: Vec::new(),
            candidates: Indices::default(),
            full: Indices::default(),
            coulomb_only: Indices::default(),
        }
    }
}

/// Room for a list that is appended to without branches, a whole vector at a time.
#[derive(Default)]
struct Indices(Vec<u32>);

impl Indices {
    #[inline(always)]
    fn writer(&mut self, most: usize) -> Writer<'_> {
        if self.0.len() < most + 32 {
            self.0.resize(most + 32, 0);
        }
        Writer { room: &mut self.0, len: 0 }
    }
}

struct Writer<'a> {
    room: &'a mut [u32],
    len: usize,
}

impl<'a> Writer<'a> {
    /// Appends `first` plus the position of each set bit.
    #[inline(always)]
    fn push<L: Lanes>(&mut self, lanes: L, first: usize, bits: u64) {
        for half in 0..L::WIDTH.div_ceil(8) {
            let bits = (bits >> (8 * half)) & 0xff;
            let indices =
                u32x8::from_slice(lanes.token(), &[0, 1, 2, 3, 4, 5, 6, 7]) + (first + 8 * half) as u32;
            let kept = indices.compress(mask32x8::from_bitmask(lanes.token(), bits));
            kept.store_slice(&mut self.room[self.len..self.len + 8]);
            self.len += bits.count_ones() as usize;
        }
    }

    #[inline(always)]
    fn finish(self) -> &'a [u32] {
        &self.room[..self.len]
    }
}

#[simd]
pub(crate) fn search_block<L: Lanes>(
    lanes: L,
    search: &Search<'_>,
    block: &mut Block,
    scratch: &mut SearchScratch<L>,
) {
    let extent = scratch.load(lanes, search, block);
    // Rounding in the local coordinates must not lose a pair at the edge of the list.
    let rounding = 16.0 * extent * if size_of::<L::Real>() == 4 { f32::EPSILON.into() } else { f64::EPSILON };
    let radius_squared = lanes.splat((search.radius + rounding).min(1e14).powi(2));
    let padding = (block.members.len() * L::WIDTH) as u32;
    block.rows.clear();
    block.slots.clear();
    block.masks.clear();
    for index in 0..block.own {
        block.overflowed = block.slots.len() > search.max_entries;
        if block.overflowed {
            return;
        }
        scratch.hide_self_and_excluded(search, block, index);
        let SearchScratch { positions, low, high, eligible, hidden, masked, .. } = scratch;

        let mut candidates = scratch.candidates.writer(block.members.len());
        for first in (index + 1..block.members.len()).step_by(L::WIDTH) {
            let gap = unrolled!(d in [0, 1, 2] => {
                let (above, below) = (lanes.load(&low[d][first..]) - high[d][index], -lanes.load(&high[d][first..]) + low[d][index]);
                above.max(below).max(lanes.splat(0.0))
            });
            candidates.push(lanes, first, norm_squared::<L>(gap).simd_le(radius_squared).to_bitmask());
        }

        let mut full = scratch.full.writer(positions.len());
        let mut coulomb_only = scratch.coulomb_only.writer(positions.len());
        let own = unrolled!(d in [0, 1, 2] => &positions.axis(d)[index * L::WIDTH..][..L::WIDTH]);
        for &member in candidates.finish() {
            let first = member as usize * L::WIDTH;
            let other = unrolled!(d in [0, 1, 2] => lanes.load(&positions.axis(d)[first..]));
            let mut nearest = [lanes.splat(f64::INFINITY); 2];
            for lane in 0..L::WIDTH {
                let r2 = norm_squared::<L>(unrolled!(d in [0, 1, 2] => other[d] - own[d][lane]));
                nearest[lane % 2] = nearest[lane % 2].min(r2);
            }
            let near = nearest[0].min(nearest[1]).simd_le(radius_squared).to_bitmask();
            let [with_dispersion, without] = eligible[member as usize];
            full.push(lanes, first, near & u64::from(with_dispersion));
            if search.charged {
                coulomb_only.push(lanes, first, near & u64::from(without));
            }
        }

        for &slot in masked.iter() {
            let member = slot as usize / L::WIDTH;
            block.masks.push(!std::mem::take(&mut hidden[slot as usize]));
            eligible[member] = eligibility(search.clusters, block, member);
        }
        block.masks.resize(block.masks.len().next_multiple_of(BATCH), 0);
        let [masked, full, coulomb_only] = [masked, full.finish(), coulomb_only.finish()].map(|section| {
            block.slots.extend_from_slice(section);
            block.slots.resize(block.slots.len().next_multiple_of(BATCH), padding);
            section.len().div_ceil(BATCH) as u32
        });
        block.rows.push(Row { masked, full, coulomb_only });
    }
}

#[inline(always)]
fn norm_squared<L: Lanes>([x, y, z]: [L::Vector; 3]) -> L::Vector {
    z.mul_add(z, y.mul_add(y, x * x))
}

#[inline(always)]
fn eligibility(clusters: &Clusters, block: &Block, member: usize) -> [u16; 2] {
    let cluster = block.members[member].cluster as usize;
    [clusters.dispersive[cluster], clusters.filled[cluster] & !clusters.dispersive[cluster]]
}

impl<L: Lanes> SearchScratch<L> {
    /// Returns the largest local coordinate.
    #[inline(always)]
    fn load(&mut self, lanes: L, search: &Search<'_>, block: &Block) -> f64 {
        self.positions.load(search.clusters, block);
        self.hidden.resize(self.positions.len(), 0);
        self.eligible.clear();
        self.eligible
            .extend((0..block.members.len()).map(|member| eligibility(search.clusters, block, member)));
        let mut extent = lanes.splat(0.0);
        for d in 0..3 {
            self.low[d].clear();
            self.high[d].clear();
            for cluster in self.positions.axis(d).chunks_exact(L::WIDTH).take(block.members.len()) {
                let cluster = lanes.load(cluster);
                self.low[d].push(cluster.reduce_min());
                self.high[d].push(cluster.reduce_max());
                extent = extent.max(cluster.abs());
            }
            self.low[d].resize(block.members.len() + L::WIDTH, Real::of(f64::INFINITY));
            self.high[d].resize(block.members.len() + L::WIDTH, Real::of(f64::INFINITY));
        }
        extent.reduce_max().widen()
    }

    /// Lists the slots that only some lanes of the cluster may see, and keeps them out of the other sections.
    #[inline(always)]
    fn hide_self_and_excluded(&mut self, search: &Search<'_>, block: &Block, index: usize) {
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

    #[inline(always)]
    fn hide(&mut self, member: usize, lane: usize, from_lanes: u16) {
        let slot = member * L::WIDTH + lane;
        if self.hidden[slot] == 0 {
            self.masked.push(slot as u32);
            self.eligible[member] = self.eligible[member].map(|bits| bits & !(1 << lane));
        }
        self.hidden[slot] |= from_lanes;
    }
}
