//! Lends clusters to the ranks that need them, and takes back the forces on them.

use glam::DVec3;
use shadowmd_parallel::Threads;

use super::block::{Source, for_each_image};
use super::clusters::Clusters;
use super::tree::{Bounds, subranges};
use crate::ranks::pieces;
use crate::{Cell, World};

/// A rank describes its region to the others by 2^DEPTH boxes.
const REGION_DEPTH: u32 = 4;

#[derive(Default)]
pub(crate) struct Halo {
    /// For each rank, the own clusters that it borrows.
    lent: Vec<Vec<u32>>,
    /// For each rank, the number of clusters borrowed from it.
    borrowed: Vec<usize>,
    buffer: Vec<f64>,
}

impl Halo {
    /// Agrees on who borrows what, and appends the ghosts to `clusters` and their trees to `sources`.
    pub(crate) fn rebuild(
        &mut self,
        world: &World,
        clusters: &mut Clusters,
        sources: &mut Vec<Source>,
        cell: &Cell,
        radius: f64,
    ) {
        if world.size() == 1 {
            return;
        }
        self.find_lent(world, &sources[0], cell, radius);
        let counts = world.exchange_values(self.lent.iter().map(|lent| vec![lent.len() as u64]).collect());
        self.borrowed = counts.iter().map(|count| count[0] as usize).collect();

        let (own, width) = (clusters.own, clusters.width);
        self.share(world, &mut Vec::new(), &mut clusters.kinds, own, width);
        if world.any(!clusters.charges.is_empty()) {
            self.share(world, &mut Vec::new(), &mut clusters.charges, own, width);
        }
        self.share(world, &mut Vec::new(), &mut clusters.filled, own, 1);
        self.share(world, &mut Vec::new(), &mut clusters.dispersive, own, 1);
        self.share(world, &mut Vec::new(), &mut clusters.charged, own, 1);
        self.share_vectors(world, &mut clusters.positions, own, width);

        sources.truncate(1);
        let mut first = own;
        for (rank, &count) in self.borrowed.iter().enumerate().filter(|&(_, &count)| count > 0) {
            let mut source = Source { first, central: rank > world.rank(), ..Source::default() };
            source.tree.rebuild(count, Threads::when(true), &|leaf| clusters.bounds(first + leaf));
            sources.push(source);
            first += count;
        }
    }

    fn find_lent(&mut self, world: &World, own: &Source, cell: &Cell, radius: f64) {
        let corners = |bounds: Bounds| [bounds.low.to_array(), bounds.high.to_array()];
        let mut region = Vec::new();
        subranges(own.tree.leaves(), REGION_DEPTH, &mut |range| {
            region.push(corners(own.tree.bounds(&range)))
        });
        region.resize(1 << REGION_DEPTH, corners(Bounds::EMPTY));
        let regions = world.all_gather(&region);

        self.lent.resize(world.size(), Vec::new());
        for (rank, (lent, region)) in self.lent.iter_mut().zip(regions.chunks(region.len())).enumerate() {
            lent.clear();
            for &[low, high] in region.iter().filter(|_| rank != world.rank()) {
                let target = Bounds { low: DVec3::from(low), high: DVec3::from(high) };
                for_each_image(cell, target, own.tree.bounds(&own.tree.leaves()), radius, |image, shift| {
                    if image != [0; 3] || rank < world.rank() {
                        own.tree
                            .search(0, target.shifted(-shift), radius, &mut |leaf| lent.push(leaf as u32));
                    }
                });
            }
            lent.sort_unstable();
            lent.dedup();
        }
    }

    /// Brings the ghosts' entries in an array of vectors up to date.
    pub(crate) fn share_vectors(&mut self, world: &World, vectors: &mut Vec<f64>, own: usize, width: usize) {
        if world.size() > 1 {
            let mut buffer = std::mem::take(&mut self.buffer);
            self.share(world, &mut buffer, vectors, own, 3 * width);
            self.buffer = buffer;
        }
    }

    fn share<T: bytemuck::Pod>(
        &self,
        world: &World,
        buffer: &mut Vec<T>,
        values: &mut Vec<T>,
        own: usize,
        stride: usize,
    ) {
        buffer.clear();
        for &cluster in self.lent.iter().flatten() {
            buffer.extend_from_slice(&values[cluster as usize * stride..][..stride]);
        }
        values.resize((own + self.borrowed.iter().sum::<usize>()) * stride, T::zeroed());
        world.transfer(
            pieces(buffer, self.lent.iter().map(|lent| lent.len() * stride)).map(|piece| &*piece),
            pieces(&mut values[own * stride..], self.borrowed.iter().map(|count| count * stride)),
        );
    }

    /// Adds the forces that other ranks found on this one's clusters, in rank order.
    pub(crate) fn return_forces(&mut self, world: &World, clusters: &mut Clusters) {
        if world.size() == 1 {
            return;
        }
        let stride = clusters.stride();
        let (own, ghosts) = clusters.forces.split_at_mut(clusters.own * stride);
        self.buffer.resize(self.lent.iter().map(Vec::len).sum::<usize>() * stride, 0.0);
        world.transfer(
            pieces(ghosts, self.borrowed.iter().map(|count| count * stride)).map(|piece| &*piece),
            pieces(&mut self.buffer, self.lent.iter().map(|lent| lent.len() * stride)),
        );
        for (&cluster, returned) in self.lent.iter().flatten().zip(self.buffer.chunks_exact(stride)) {
            for (force, returned) in own[cluster as usize * stride..].iter_mut().zip(returned) {
                *force += returned;
            }
        }
    }
}
