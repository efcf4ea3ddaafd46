//! A block: a compact run of clusters, the images of the clusters around it, and their pair list.
//!
//! It is the unit of parallel work. It computes on private copies and into private forces, which are
//! then summed in a fixed order. Periodic images are members like any other, so a cell of any shape or
//! size needs nothing of the kernel.

use std::ops::Range;

use fearless_simd::f64x4;
use fearless_simd::prelude::*;
use glam::{DMat3, DVec3, IVec3};

use super::tree::{Bounds, Tree};
use crate::batch::unrolled;
use crate::number::Real;
use crate::simd::{Lanes, MAX_WIDTH};
use crate::{Cell, Energies};

/// Where empty lanes sit, and the opposite of where the atom that pads a list does.
const FAR: f64 = 1e15;

/// One image of one cluster.
#[derive(Clone, Copy)]
pub(crate) struct Member {
    pub(crate) image: [i32; 3],
    pub(crate) cluster: u32,
    /// Its first slot.
    pub(crate) slot: u32,
}

/// Part of a cluster's list.
#[derive(Clone, Copy, Default)]
pub(crate) struct Section {
    pub(crate) batches: u32,
    /// So many of them, at the start, have neighbours that interact with only some lanes.
    pub(crate) masked: u32,
    /// So many entries, at the start, were within the cutoff at the build, or are masked. Pruning leaves them.
    pub(crate) core: u32,
    /// The entries that it has in the block's shell. Those that the last pruning kept follow the core.
    pub(crate) shell: u32,
}

#[derive(Default)]
pub(crate) struct Block<T> {
    /// The first of the block's own clusters.
    pub(crate) first: usize,
    pub(crate) own: usize,
    /// The edges of the cell at the build.
    edges: DMat3,
    /// The origin of its local coordinates, near which `f32` is most precise.
    centre: DVec3,
    /// Its own clusters, then the others sorted by image and cluster. A slot is a lane of a member.
    /// The search drops those that no list mentions, and leaves their slots unused.
    pub(crate) members: Vec<Member>,
    /// The slot that pads the lists, which follows all others.
    pub(crate) padding: u32,
    /// For each own cluster, its neighbours with a Lennard-Jones term and those without.
    pub(crate) rows: Vec<[Section; 2]>,
    pub(crate) slots: Vec<u32>,
    /// The neighbours that may come within the cutoff before the next build.
    pub(crate) shell: Vec<u32>,
    /// For each masked neighbour, the lanes that interact with it.
    pub(crate) masks: Vec<u16>,
    /// For each member, laid out like the positions.
    pub(crate) forces: Vec<T>,
    pub(crate) energies: Energies,
    /// How far rounding in its local coordinates can put a distance off.
    pub(crate) rounding: f64,
    pub(crate) overflowed: bool,
}

/// The clusters of one rank.
#[derive(Default)]
pub(crate) struct Source {
    /// Where they begin among this rank's clusters.
    pub(crate) first: usize,
    /// Whether this rank computes their pairs with its own atoms within the central image.
    pub(crate) central: bool,
    pub(crate) tree: Tree,
}

/// Of two clusters, the one whose partner is in a positive image computes their pairs; within the
/// central image, the earlier one does. This visits each image of `source` that `target` must look at.
pub(crate) fn for_each_image(
    cell: &Cell,
    target: Bounds,
    source: Bounds,
    radius: f64,
    mut visit: impl FnMut([i32; 3], DVec3),
) {
    if target.low.x > target.high.x || source.low.x > source.high.x {
        return;
    }
    let apart = cell.inverse() * (target.centre() - source.centre());
    let reach = cell.inverse().abs() * (0.5 * (target.size() + source.size())) + radius / cell.widths();
    let low = cell.on_periodic_axes((apart - reach).ceil()).as_ivec3();
    let high = cell.on_periodic_axes((apart + reach).floor()).as_ivec3();
    for x in low.x.max(0)..=high.x {
        for y in low.y..=high.y {
            for image in (low.z..=high.z).map(|z| [x, y, z]).filter(|&image| image >= [0; 3]) {
                visit(image, cell.edges() * IVec3::from(image).as_dvec3());
            }
        }
    }
}

impl<T> Block<T> {
    pub(crate) fn range(&self) -> Range<usize> {
        self.first..self.first + self.own
    }

    /// Finds the members. This rank's own source comes first.
    // Inlined, it would be compiled for each instruction set, to no gain.
    #[inline(never)]
    pub(crate) fn find_members(&mut self, sources: &[Source], cell: &Cell, radius: f64, width: usize) {
        let range = self.range();
        let bounds = sources[0].tree.bounds(&range);
        (self.edges, self.centre) = (cell.edges(), bounds.centre());
        let member = |image, cluster: usize| Member { image, cluster: cluster as u32, slot: 0 };
        self.members.clear();
        self.members.extend(range.clone().map(|cluster| member([0; 3], cluster)));
        for (index, Source { first, central, tree }) in sources.iter().enumerate() {
            for_each_image(cell, bounds, tree.bounds(&tree.leaves()), radius, |image, shift| {
                let from = match image {
                    [0, 0, 0] if index == 0 => range.end,
                    [0, 0, 0] if !central => return,
                    _ => 0,
                };
                let mut add = |leaf| self.members.push(member(image, first + leaf));
                tree.search(from, bounds.shifted(-shift), radius, &mut add);
            });
        }
        self.members[self.own..].sort_unstable_by_key(|member| (member.image, member.cluster));
        (0..).step_by(width).zip(&mut self.members).for_each(|(slot, member)| member.slot = slot);
        self.padding = (self.members.len() * width) as u32;
    }

    /// What takes a cluster to this image of it, in local coordinates.
    #[cfg_attr(optimized, inline(always))]
    fn shift(&self, image: [i32; 3], strain: Option<&DMat3>) -> DVec3 {
        let shift = self.edges * IVec3::from(image).as_dvec3() - self.centre;
        strain.map_or(shift, |strain| *strain * shift)
    }

    /// Which member this image of this cluster is, if any.
    pub(crate) fn member_index(&self, image: [i32; 3], cluster: usize) -> Option<usize> {
        if image == [0; 3] && self.range().contains(&cluster) {
            return Some(cluster - self.first);
        }
        let others = &self.members[self.own..];
        let found =
            others.binary_search_by_key(&(image, cluster as u32), |member| (member.image, member.cluster));
        found.ok().map(|index| self.own + index)
    }

    /// Copies each member's lanes to its slots. A cluster has `components` runs of lanes in `all`.
    #[cfg_attr(optimized, inline(always))]
    pub(crate) fn copy_members<L: Lanes, A: Copy, B: Copy + Default>(
        &self,
        all: &[A],
        (components, component): (usize, usize),
        slots: &mut [B],
        convert: impl Fn(A) -> B,
    ) {
        for member in &self.members {
            let lanes = &all[(member.cluster as usize * components + component) * L::WIDTH..][..L::WIDTH];
            // Reading all before writing any lets the compiler make one vector of it.
            let mut converted = [B::default(); MAX_WIDTH];
            for lane in 0..L::WIDTH {
                converted[lane] = convert(lanes[lane]);
            }
            slots[member.slot as usize..][..L::WIDTH].copy_from_slice(&converted[..L::WIDTH]);
        }
    }
}

/// The positions of a block's slots, and after them one cluster far away, to pad lists with.
pub(crate) struct LocalPositions<L: Lanes>([Vec<L::Real>; 3]);

impl<L: Lanes> Default for LocalPositions<L> {
    fn default() -> Self {
        Self(Default::default())
    }
}

impl<L: Lanes> LocalPositions<L> {
    #[cfg_attr(optimized, inline(always))]
    pub(crate) fn load(
        &mut self,
        lanes: L,
        positions: &[f64],
        strain: Option<&DMat3>,
        block: &Block<L::Real>,
    ) {
        let padding = block.padding as usize;
        for axis in &mut self.0 {
            axis.resize(padding + L::WIDTH, Real::of(0.0));
            axis[padding..].fill(Real::of(-FAR));
        }
        let [x, y, z] = &mut self.0;
        let axes = [&mut x[..padding], &mut y[..padding], &mut z[..padding]];
        let (mut image, mut shift) = ([0; 3], block.shift([0; 3], strain));
        for member in &block.members {
            if member.image != image {
                (image, shift) = (member.image, block.shift(member.image, strain));
            }
            let source = &positions[3 * L::WIDTH * member.cluster as usize..][..3 * L::WIDTH];
            unrolled!(d in [0, 1, 2] => {
                let slots = axes[d][member.slot as usize..][..L::WIDTH].as_chunks_mut::<4>().0;
                for (quarter, slots) in slots.iter_mut().enumerate() {
                    let moved = f64x4::from_slice(lanes.token(), &source[d * L::WIDTH + 4 * quarter..][..4]) + shift[d];
                    *slots = unrolled!(k => Real::of(moved[k]));
                }
            });
        }
    }

    #[cfg_attr(optimized, inline(always))]
    pub(crate) fn len(&self) -> usize {
        self.0[0].len()
    }

    #[cfg_attr(optimized, inline(always))]
    pub(crate) fn axis(&self, d: usize) -> &[L::Real] {
        &self.0[d]
    }

    /// The cluster that starts at slot `first`, with the lanes that are not `filled` moved far away.
    #[cfg_attr(optimized, inline(always))]
    pub(crate) fn cluster(&self, lanes: L, first: usize, filled: u16) -> [L::Vector; 3] {
        unrolled!(d in [0, 1, 2] => lanes.mask(filled).select(lanes.load(&self.0[d][first..]), lanes.splat(FAR)))
    }
}
