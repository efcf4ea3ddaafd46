//! The private piece of mesh under one block's atoms: spreading charges on it, and gathering forces.

use fearless_simd::prelude::*;
use glam::{DMat3, DVec3};

use super::patch::Patch;
use super::spline::{ROW, Spline};
use crate::batch::unrolled;
use crate::neighbors::{Block, Clusters};
use crate::number::Real;
use crate::simd::Lanes;

/// Leaves the order of the splines until run time, which is slower.
pub(super) const ANY_ORDER: usize = 0;

/// What all bricks of one pass share.
pub(super) struct Stencil<'a, L: Lanes> {
    pub(super) order: usize,
    pub(super) spline: &'a Spline<L>,
    pub(super) clusters: &'a Clusters,
    /// From positions to mesh coordinates.
    pub(super) to_mesh: DMat3,
}

pub(super) struct Brick<L: Lanes> {
    pub(super) patch: Patch<L::Real>,
    /// For each lane of the block and each axis, the first mesh point that it touches and its offset t.
    points: [Vec<i32>; 3],
    offsets: [Vec<L::Real>; 3],
}

impl<L: Lanes> Default for Brick<L> {
    fn default() -> Self {
        Self { patch: Patch::default(), points: Default::default(), offsets: Default::default() }
    }
}

impl<L: Lanes> Stencil<'_, L> {
    #[cfg_attr(optimized, inline(always))]
    fn order<const ORDER: usize>(&self) -> usize {
        if ORDER == ANY_ORDER { self.order } else { ORDER }
    }

    /// What an atom's charge is multiplied by in each term: 1, or with `MOVING` its velocity on the
    /// mesh along the axis that the term differentiates.
    #[cfg_attr(optimized, inline(always))]
    fn rates<const MOVING: bool>(&self, lane: usize) -> DVec3 {
        if MOVING { self.to_mesh * self.clusters.vector(&self.clusters.directions, lane) } else { DVec3::ONE }
    }
}

impl<L: Lanes> Brick<L> {
    /// Finds each atom's place on the mesh, and fits an empty patch around them all.
    #[cfg_attr(optimized, inline(always))]
    fn locate(&mut self, stencil: &Stencil<'_, L>, block: &Block<L::Real>, order: usize) {
        // Adding this leaves a whole number in the low bits, which vectorises where a cast does not.
        const LOW_BITS: f64 = (3u64 << 51) as f64;
        let positions = &stencil.clusters.positions[3 * L::WIDTH * block.first..];
        for d in 0..3 {
            let (row, points, offsets) = (stencil.to_mesh.row(d), &mut self.points[d], &mut self.offsets[d]);
            points.resize(block.own * L::WIDTH, 0);
            offsets.resize(block.own * L::WIDTH, Real::of(0.0));
            let clusters = points.chunks_exact_mut(L::WIDTH).zip(offsets.chunks_exact_mut(L::WIDTH));
            for ((points, offsets), xyz) in clusters.zip(positions.chunks_exact(3 * L::WIDTH)) {
                for lane in 0..L::WIDTH {
                    let place =
                        row.x * xyz[lane] + row.y * xyz[L::WIDTH + lane] + row.z * xyz[2 * L::WIDTH + lane];
                    points[lane] = (place.floor() + LOW_BITS).to_bits() as i32;
                    offsets[lane] = Real::of(place - place.floor());
                }
            }
            let (mut low, mut high) = (i32::MAX, i32::MIN);
            for &point in points.iter() {
                (low, high) = (low.min(point), high.max(point));
            }
            (self.patch.start[d], self.patch.size[d]) = (low, (high - low) as usize + order);
        }
        self.patch.values.clear();
        self.patch.values.resize(self.patch.size.iter().product::<usize>() + ROW, Real::of(0.0));
    }

    #[cfg_attr(optimized, inline(always))]
    fn corner(&self, atom: usize) -> usize {
        let [x, y, z] = unrolled!(d in [0, 1, 2] => (self.points[d][atom] - self.patch.start[d]) as usize);
        (x * self.patch.size[1] + y) * self.patch.size[2] + z
    }
}

/// Sets the brick to the block's charge density, or with `MOVING` to its rate of change.
#[cfg_attr(optimized, fearless_simd_macros::simd)]
pub(super) fn spread<L: Lanes, const ORDER: usize, const MOVING: bool>(
    lanes: L,
    stencil: &Stencil<'_, L>,
    block: &Block<L::Real>,
    brick: &mut Brick<L>,
) {
    let order = stencil.order::<ORDER>();
    brick.locate(stencil, block, order);
    let (first, [_, rows, depth]) = (block.first * L::WIDTH, brick.patch.size);
    for (atom, &charge) in stencil.clusters.charges[first..][..block.own * L::WIDTH].iter().enumerate() {
        if charge == 0.0 {
            continue;
        }
        let (corner, rates) = (brick.corner(atom), stencil.rates::<MOVING>(first + atom));
        for term in 0..if MOVING { 3 } else { 1 } {
            let [along_x, along_y, along_z] = unrolled!(d in [0, 1, 2] => {
                stencil.spline.at(order, usize::from(MOVING && d == term), brick.offsets[d][atom])
            });
            let along_z = along_z * L::Real::of(charge * rates[term]);
            for x in 0..order {
                let plane = &mut brick.patch.values[corner + x * rows * depth..][..(order - 1) * depth + ROW];
                let weights = along_z * along_x[x];
                for y in 0..order {
                    let row = &mut plane[y * depth..][..ROW];
                    weights.mul_add(along_y[y], L::Row::from_slice(lanes.token(), row)).store_slice(row);
                }
            }
        }
    }
}

/// Adds the forces of the potential in the brick, or with `MOVING` their rate of change in it.
#[cfg_attr(optimized, fearless_simd_macros::simd)]
pub(super) fn gather<L: Lanes, const ORDER: usize, const MOVING: bool>(
    lanes: L,
    stencil: &Stencil<'_, L>,
    block: &mut Block<L::Real>,
    brick: &Brick<L>,
) {
    let order = stencil.order::<ORDER>();
    let (first, [_, rows, depth]) = (block.first * L::WIDTH, brick.patch.size);
    let (zero, to_space) = (L::Row::splat(lanes.token(), Real::of(0.0)), stencil.to_mesh.transpose());
    for (atom, &charge) in stencil.clusters.charges[first..][..block.own * L::WIDTH].iter().enumerate() {
        if charge == 0.0 {
            continue;
        }
        let (corner, rates) = (brick.corner(atom), stencil.rates::<MOVING>(first + atom));
        for term in 0..if MOVING { 3 } else { 1 } {
            let [weights, slopes] = unrolled!(extra in [0, 1] => unrolled!(d in [0, 1, 2] => {
                stencil.spline.at(order, extra + usize::from(MOVING && d == term), brick.offsets[d][atom])
            }));
            let mut sums = [zero; 3];
            for x in 0..order {
                let plane = &brick.patch.values[corner + x * rows * depth..][..(order - 1) * depth + ROW];
                let (mut level, mut tilt) = (zero, zero);
                for y in 0..order {
                    let row = L::Row::from_slice(lanes.token(), &plane[y * depth..][..ROW]);
                    (level, tilt) = (row.mul_add(weights[1][y], level), row.mul_add(slopes[1][y], tilt));
                }
                sums = [
                    level.mul_add(slopes[0][x], sums[0]),
                    tilt.mul_add(weights[0][x], sums[1]),
                    level.mul_add(weights[0][x], sums[2]),
                ];
            }
            let gradient = unrolled!(d in [0, 1, 2] => {
                (sums[d] * if d == 2 { slopes[2] } else { weights[2] }).reduce_sum().widen()
            });
            let force = to_space * DVec3::from(gradient) * (-charge * rates[term]);
            let forces = &mut block.forces[3 * atom - 2 * (atom % L::WIDTH)..][..2 * L::WIDTH + 1];
            unrolled!(d in [0, 1, 2] => forces[d * L::WIDTH] += L::Real::of(force[d]));
        }
    }
}
