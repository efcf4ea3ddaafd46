//! The atoms in cluster order: this rank's own first, then the ghosts that it borrows from others.

use fearless_simd::f64x4;
use fearless_simd::prelude::*;
use glam::{DMat3, DVec3};
use shadowmd_parallel::Threads;

use super::grouping::Grouping;
use super::tree::Bounds;
use crate::Cell;
use crate::batch::unrolled;
use crate::interactions::Interactions;
use crate::simd::Lanes;

/// A chunk of atoms has blown up when its coordinates add up to this.
const MAX_COORDINATE_SUM: f64 = 1e13;
/// The atoms in one chunk of a light pass; a multiple of every cluster width.
pub(crate) const CHUNK_ATOMS: usize = 1024;

/// Vectors are stored a cluster at a time: `width` values of x, then of y, then of z. The empty lanes
/// of a rank's last cluster repeat its last atom.
#[derive(Default)]
pub(crate) struct Clusters {
    pub(crate) width: usize,
    /// The number of this rank's own clusters.
    pub(crate) own: usize,
    pub(crate) grouping: Grouping,
    /// For each atom, its lane counted across all clusters.
    pub(crate) lane_of: Vec<u32>,
    /// The cell in which the reference holds.
    pub(crate) cell: Option<Cell>,
    /// What takes that cell to the one of the positions, if they differ.
    pub(crate) strain: Option<DMat3>,
    pub(crate) positions: Vec<f64>,
    /// The own positions at which the list was built.
    pub(crate) reference: Vec<f64>,
    /// The positions for which it was pruned, in the same cell.
    pub(crate) anchors: Vec<f64>,
    /// The vector of a Hessian product.
    pub(crate) directions: Vec<f64>,
    pub(crate) forces: Vec<f64>,
    /// Scaled by the root of the Coulomb constant; zero in empty lanes, and empty if no atom has one.
    pub(crate) charges: Vec<f64>,
    pub(crate) kinds: Vec<u32>,
    /// For each cluster, a bit for each lane that holds an atom.
    pub(crate) filled: Vec<u16>,
    /// The same for atoms that have a Lennard-Jones term.
    pub(crate) dispersive: Vec<u16>,
    /// The same for those that have a charge, if atoms are parted by that; otherwise for all.
    pub(crate) charged: Vec<u16>,
    parts_by_charge: bool,
}

/// What a cluster's atoms take part in.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Role {
    Any,
    DispersionOnly,
    CoulombOnly,
}

impl Clusters {
    /// The number of values in one cluster's vectors.
    pub(crate) fn stride(&self) -> usize {
        3 * self.width
    }

    #[inline]
    pub(crate) fn role(&self, cluster: usize) -> Role {
        match (self.charged[cluster], self.dispersive[cluster]) {
            (0, _) => Role::DispersionOnly,
            (_, 0) if self.parts_by_charge => Role::CoulombOnly,
            _ => Role::Any,
        }
    }

    pub(crate) fn threads(&self) -> Threads {
        Threads::for_light_work(self.grouping.order.len())
    }

    /// Lays out what follows from the grouping and the cell.
    pub(crate) fn arrange(&mut self, interactions: &Interactions, cell: &Cell) {
        let (width, order) = (self.width, &self.grouping.order);
        self.own = order.len().div_ceil(width);
        self.lane_of.resize(order.len(), 0);
        for (lane, &atom) in order.iter().enumerate() {
            self.lane_of[atom as usize] = lane as u32;
        }
        let lanes = self.own * width;
        let atom_in = |lane: usize| order[lane.min(order.len() - 1)] as usize;
        self.kinds.resize(lanes, 0);
        self.charges.resize(if interactions.charged { lanes } else { 0 }, 0.0);
        self.filled.resize(self.own, 0);
        self.dispersive.resize(self.own, 0);
        self.charged.resize(self.own, 0);
        self.parts_by_charge = interactions.parts_by_charge;
        for cluster in 0..self.own {
            let filled = width.min(order.len() - cluster * width);
            self.filled[cluster] = (((1u32 << filled) - 1) & 0xffff) as u16;
            let (mut dispersive, mut charged) = (0, 0);
            for (bit, lane) in (cluster * width..).take(width).enumerate() {
                let atom = atom_in(lane);
                self.kinds[lane] = interactions.kinds[atom];
                let charge =
                    if interactions.charged && bit < filled { interactions.charges[atom] } else { 0.0 };
                self.charges.get_mut(lane).into_iter().for_each(|stored| *stored = charge);
                dispersive |=
                    u16::from(interactions.dispersive_kinds[interactions.kinds[atom] as usize]) << bit;
                charged |= u16::from(charge != 0.0 || !self.parts_by_charge) << bit;
            }
            self.dispersive[cluster] = dispersive & self.filled[cluster];
            self.charged[cluster] = charged & self.filled[cluster];
        }
        for vectors in [&mut self.positions, &mut self.reference, &mut self.anchors] {
            vectors.resize(3 * lanes, 0.0);
        }
        self.move_to(cell);
    }

    /// Keeps each atom's image, but in this cell.
    pub(crate) fn move_to(&mut self, cell: &Cell) {
        (self.cell, self.strain) = (Some(*cell), None);
    }

    /// Copies the positions in, which are in `cell`. Returns the largest squared distances from the reference and from the anchors, apart
    /// from the strain. They are infinite if a coordinate has run away.
    pub(crate) fn gather<L: Lanes>(&mut self, lanes: L, cell: &Cell, positions: &[[f64; 3]]) -> [f64; 2] {
        let (threads, own) = (self.threads(), self.own * self.stride());
        let gather = |chunk: usize, out: &mut [f64]| {
            let start = 3 * CHUNK_ATOMS * chunk;
            let atoms = (&self.grouping, positions, cell);
            gather_chunk(
                lanes,
                atoms,
                chunk,
                out,
                [&self.reference[start..], &self.anchors[start..]],
                self.strain.as_ref(),
            )
        };
        threads.reduce_chunks(&mut self.positions[..own], 3 * CHUNK_ATOMS, &gather, &|a, b| {
            [0, 1].map(|k| a[k].max(b[k]))
        })
    }

    /// Sets each anchor ahead of its atom, by this `share` of the way that the atom has come from the last one but
    /// by no more than `limit`. An atom that goes on as before then passes through its anchor, and stays near it twice as long.
    pub(crate) fn lead<L: Lanes>(&mut self, lanes: L, share: f64, limit: f64) {
        let (own, unstrain) = (self.own * self.stride(), self.strain.map(|strain| strain.inverse()));
        self.threads().chunks(&mut self.anchors[..own], 3 * CHUNK_ATOMS, |chunk, anchors| {
            lead_chunk(
                lanes,
                anchors,
                &self.positions[3 * CHUNK_ATOMS * chunk..],
                unstrain.as_ref(),
                [share, limit],
            );
        });
    }

    pub(crate) fn gather_directions(&mut self, directions: &[[f64; 3]]) {
        let (threads, own) = (self.threads(), self.own * self.stride());
        self.directions.resize(self.positions.len(), 0.0);
        threads.chunks(&mut self.directions[..own], 3 * CHUNK_ATOMS, |chunk, out| {
            transpose(&self.grouping.order[chunk * CHUNK_ATOMS..], self.width, out, |atom| directions[atom]);
        });
    }

    /// Where component `d` of a lane is in an array of vectors.
    #[inline]
    pub(crate) fn index(&self, lane: usize, d: usize) -> usize {
        3 * lane - 2 * (lane & (self.width - 1)) + d * self.width
    }

    #[inline]
    pub(crate) fn vector(&self, vectors: &[f64], lane: usize) -> DVec3 {
        DVec3::new(vectors[self.index(lane, 0)], vectors[self.index(lane, 1)], vectors[self.index(lane, 2)])
    }

    pub(crate) fn bounds(&self, cluster: usize) -> Bounds {
        let lanes = cluster * self.width..(cluster + 1) * self.width;
        Bounds::around(lanes.map(|lane| self.vector(&self.positions, lane)))
    }
}

/// Fills whole clusters of an array of vectors with `value(atom)` for the first atoms of `order`.
#[cfg_attr(optimized, inline(always))]
fn transpose(order: &[u32], width: usize, out: &mut [f64], value: impl Fn(usize) -> [f64; 3]) {
    for (atoms, out) in order.chunks(width).zip(out.chunks_exact_mut(3 * width)) {
        let (x, rest) = out.split_at_mut(width);
        let (y, z) = rest.split_at_mut(width);
        for (((x, y), z), &atom) in x.iter_mut().zip(&mut *y).zip(&mut *z).zip(atoms) {
            [*x, *y, *z] = value(atom as usize);
        }
        if atoms.len() < width {
            for axis in [x, y, z] {
                let last = axis[atoms.len() - 1];
                axis[atoms.len()..].fill(last);
            }
        }
    }
}

/// The vectors of four lanes.
type Four<L> = [f64x4<<L as ExtractToken>::S>; 3];

#[cfg_attr(optimized, inline(always))]
fn load_four<L: Lanes>(lanes: L, cluster: &[f64], lane: usize, map: Option<&DMat3>) -> Four<L> {
    let v =
        unrolled!(d in [0, 1, 2] => f64x4::from_slice(lanes.token(), &cluster[d * L::WIDTH + lane..][..4]));
    match map {
        Some(map) => mapped::<L>(v, map),
        None => v,
    }
}

#[cfg_attr(optimized, inline(always))]
fn mapped<L: Lanes>(v: Four<L>, map: &DMat3) -> Four<L> {
    unrolled!(d in [0, 1, 2] => v[0] * map.x_axis[d] + v[1] * map.y_axis[d] + v[2] * map.z_axis[d])
}

#[cfg_attr(optimized, inline(always))]
fn store_four<L: Lanes>(vectors: Four<L>, cluster: &mut [f64], lane: usize) {
    unrolled!(d in [0, 1, 2] => vectors[d].store_slice(&mut cluster[d * L::WIDTH + lane..][..4]));
}

#[cfg_attr(optimized, fearless_simd_macros::simd)]
fn gather_chunk<L: Lanes>(
    lanes: L,
    (grouping, given, cell): (&Grouping, &[[f64; 3]], &Cell),
    chunk: usize,
    positions: &mut [f64],
    stored: [&[f64]; 2],
    strain: Option<&DMat3>,
) -> [f64; 2] {
    let (order, edges) = (&grouping.order[chunk * CHUNK_ATOMS..], cell.edges());
    let zero = f64x4::splat(lanes.token(), 0.0);
    let (mut largest, mut size, stride) = ([zero; 2], zero, 3 * L::WIDTH);
    for (cluster, positions) in positions.chunks_exact_mut(stride).enumerate() {
        let stored = unrolled!(k in [0, 1] => &stored[k][cluster * stride..][..stride]);
        for lane in (0..L::WIDTH).step_by(4) {
            let atoms = unrolled!(k => order[(cluster * L::WIDTH + lane + k).min(order.len() - 1)] as usize);
            let (given, images) =
                (unrolled!(k => &given[atoms[k]]), unrolled!(k => &grouping.images[atoms[k]]));
            let given =
                unrolled!(d in [0, 1, 2] => f64x4::simd_from(lanes.token(), unrolled!(k => given[k][d])));
            let images = unrolled!(d in [0, 1, 2] => f64x4::simd_from(lanes.token(), unrolled!(k => f64::from(images[k][d]))));
            let offset = mapped::<L>(images, &edges);
            let shifted = unrolled!(d in [0, 1, 2] => given[d] - offset[d]);
            store_four::<L>(shifted, positions, lane);
            size += shifted[0].abs() + shifted[1].abs() + shifted[2].abs();
            largest = unrolled!(k in [0, 1] => {
                let origin = load_four(lanes, stored[k], lane, strain);
                let [x, y, z] = unrolled!(d in [0, 1, 2] => shifted[d] - origin[d]);
                largest[k].max(x * x + y * y + z * z)
            });
        }
    }
    // A sum, unlike a maximum, lets no NaN slip by.
    if size.reduce_sum() < MAX_COORDINATE_SUM {
        [largest[0].reduce_max(), largest[1].reduce_max()]
    } else {
        [f64::INFINITY; 2]
    }
}

#[cfg_attr(optimized, fearless_simd_macros::simd)]
fn lead_chunk<L: Lanes>(
    lanes: L,
    anchors: &mut [f64],
    positions: &[f64],
    unstrain: Option<&DMat3>,
    [share, limit]: [f64; 2],
) {
    let [share, limit] = [f64x4::splat(lanes.token(), share), f64x4::splat(lanes.token(), limit)];
    for (anchors, positions) in
        anchors.chunks_exact_mut(3 * L::WIDTH).zip(positions.chunks_exact(3 * L::WIDTH))
    {
        for lane in (0..L::WIDTH).step_by(4) {
            let (here, last) =
                (load_four(lanes, positions, lane, unstrain), load_four(lanes, anchors, lane, None));
            let way = unrolled!(d in [0, 1, 2] => here[d] - last[d]);
            let length = (way[0] * way[0] + way[1] * way[1] + way[2] * way[2] + f64::MIN_POSITIVE).sqrt();
            let factor = share.min(limit / length);
            store_four::<L>(unrolled!(d in [0, 1, 2] => way[d].mul_add(factor, here[d])), anchors, lane);
        }
    }
}
