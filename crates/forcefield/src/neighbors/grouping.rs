//! Sorts atoms into compact clusters by cutting them in half along their longest extent, again and again.
//!
//! The cuts follow the atoms and not the cell, so a droplet in a vast cell costs what it does alone.

use std::f64::consts::TAU;

use bytemuck::{Pod, Zeroable};
use glam::{DVec3, IVec3, Vec3A};
use serde::{Deserialize, Serialize};
use shadowmd_parallel::Threads;

use super::tree::middle;
use crate::{Cell, Error};

/// Which atom sits in which lane, and as which of its images.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[doc(hidden)]
pub struct Grouping {
    /// The atom in each lane of each cluster.
    pub order: Vec<u32>,
    /// For each atom, the whole number of edges taken off its position.
    pub images: Vec<[i32; 3]>,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Point {
    position: [f32; 3],
    atom: u32,
}

impl Grouping {
    /// If `charges` are given, the atoms that have none get clusters of their own.
    pub(crate) fn sort(
        &mut self,
        positions: &[[f64; 3]],
        charges: &[f64],
        cell: &Cell,
        width: usize,
        scratch: &mut Vec<f64>,
    ) -> Result<(), Error> {
        const CHUNK: usize = 2048;
        let threads = Threads::for_light_work(positions.len());
        let centre = circular_mean(positions, cell);
        self.images.resize(positions.len(), [0; 3]);
        let wrap = |chunk: usize, images: &mut [[i32; 3]]| {
            let mut lost = false;
            for (image, &position) in images.iter_mut().zip(&positions[chunk * CHUNK..]) {
                let turns = cell.on_periodic_axes(cell.inverse() * DVec3::from(position) - centre);
                lost |= !turns.abs().cmplt(DVec3::splat(1e9)).all();
                *image = (turns + DVec3::splat(0.5).copysign(turns)).as_ivec3().into();
            }
            lost
        };
        if threads.reduce_chunks(&mut self.images, CHUNK, &wrap, &|a, b| a || b) {
            self.order.clear();
            return Err(Error::Runaway);
        }

        let wrapped = |atom: usize| DVec3::from(positions[atom]) - self.offset(atom, cell);
        let length = positions.len() * size_of::<Point>() / size_of::<f64>();
        scratch.resize(scratch.len().max(length), 0.0);
        let points: &mut [Point] = bytemuck::cast_slice_mut(&mut scratch[..length]);
        threads.chunks(points, CHUNK, |chunk, points| {
            let origin = wrapped(0);
            for (atom, point) in (chunk * CHUNK..).zip(points) {
                *point = Point { position: (wrapped(atom) - origin).as_vec3().into(), atom: atom as u32 };
            }
        });
        let mut uncharged = 0;
        for atom in (0..charges.len()).filter(|&atom| charges[atom] == 0.0) {
            points.swap(uncharged, atom);
            uncharged += 1;
        }
        bisect(points, uncharged / width * width, width, threads);
        self.order.clear();
        self.order.extend(points.iter().map(|point| point.atom));
        Ok(())
    }

    #[inline]
    pub(crate) fn offset(&self, atom: usize, cell: &Cell) -> DVec3 {
        cell.edges() * IVec3::from(self.images[atom]).as_dvec3()
    }

    /// Whether this is a grouping of so many atoms, as one read from a file might not be.
    pub(crate) fn covers(&self, atoms: usize) -> bool {
        let mut seen = vec![false; atoms];
        let first_sight =
            |&atom: &u32| seen.get_mut(atom as usize).is_some_and(|seen| !std::mem::replace(seen, true));
        self.order.len() == atoms && self.images.len() == atoms && self.order.iter().all(first_sight)
    }
}

/// The indices of `positions` in an order that keeps neighbours together. Storing atoms in it makes
/// evaluation kinder to the cache.
#[doc(hidden)]
pub fn spatial_order(positions: &[[f64; 3]], cell: &Cell) -> Result<Vec<u32>, Error> {
    let mut grouping = Grouping::default();
    grouping.sort(positions, &[], cell, 16, &mut Vec::new())?;
    Ok(grouping.order)
}

/// The fractional centre of the atoms on the torus. Wrapping around it keeps a droplet, or a rank's
/// domain, in one piece even where it straddles a face of the cell.
fn circular_mean(positions: &[[f64; 3]], cell: &Cell) -> DVec3 {
    let (mut sines, mut cosines) = (DVec3::ZERO, DVec3::ZERO);
    let samples = positions.iter().step_by(positions.len().div_ceil(128).max(1));
    let count = samples.len() as f64;
    for &position in samples {
        let angles = TAU * (cell.inverse() * DVec3::from(position));
        sines += angles.map(f64::sin);
        cosines += angles.map(f64::cos);
    }
    // Along an edge that the atoms fill evenly the mean is noise; the cell's middle keeps the cuts steady.
    let centre = |d: usize| match sines[d].hypot(cosines[d]) > 0.3 * count {
        true => sines[d].atan2(cosines[d]) / TAU,
        false => 0.5,
    };
    DVec3::new(centre(0), centre(1), centre(2))
}

/// The first so many points, which are whole clusters, are kept `apart` from the others. Each cut halves both sets.
fn bisect(points: &mut [Point], apart: usize, width: usize, threads: Threads) {
    if points.len() <= width {
        return;
    }
    let corners = points.iter().map(|point| Vec3A::from(point.position));
    let (low, high) = corners.fold((Vec3A::MAX, Vec3A::MIN), |(low, high), p| (low.min(p), high.max(p)));
    // The bias settles a near tie, so that a cube is always cut the same way and halves stay with their threads.
    let axis = ((high - low) * Vec3A::new(1.06, 1.03, 1.0)).max_position();
    let cut = width * middle(&(0..points.len().div_ceil(width)));
    let (clusters, whole_others) = (points.len().div_ceil(width), (points.len() - apart) / width * width);
    // A cluster that is not full must stay the last.
    let apart_left = ((apart / width * cut / width + clusters / 2) / clusters * width)
        .max(cut.saturating_sub(whole_others));
    let (first, others) = points.split_at_mut(apart);
    for (set, left) in [(first, apart_left), (others, cut - apart_left)] {
        if 0 < left && left < set.len() {
            set.select_nth_unstable_by(left, |a, b| a.position[axis].total_cmp(&b.position[axis]));
        }
    }
    points[apart_left..apart + cut - apart_left].rotate_left(apart - apart_left);
    let threads = threads.only_if(points.len() > 1024);
    let (left, right) = points.split_at_mut(cut);
    threads.join(
        || bisect(left, apart_left, width, threads),
        || bisect(right, apart - apart_left, width, threads),
    );
}
