//! Sums the blocks' private forces into the clusters, in an order fixed by the list.

use super::block::Block;
use super::clusters::{CHUNK_ATOMS, Clusters};
use crate::number::Real;
use crate::simd::{Lanes, MAX_WIDTH};

/// For each cluster, the members that are images of it, as compressed rows of (block, member).
#[derive(Default)]
pub(crate) struct Reduction {
    starts: Vec<u32>,
    shares: Vec<[u32; 2]>,
}

impl Reduction {
    pub(crate) fn rebuild<T>(&mut self, blocks: &[Block<T>], clusters: usize) {
        // A counting sort; `starts` is shifted by one while it serves as the cursor.
        self.starts.clear();
        self.starts.resize(clusters + 2, 0);
        for member in blocks.iter().flat_map(|block| &block.members) {
            self.starts[member.cluster as usize + 2] += 1;
        }
        for cluster in 1..self.starts.len() {
            self.starts[cluster] += self.starts[cluster - 1];
        }
        self.shares.resize(self.starts[clusters + 1] as usize, [0; 2]);
        for (block_index, block) in blocks.iter().enumerate() {
            for (index, member) in block.members.iter().enumerate() {
                let cursor = &mut self.starts[member.cluster as usize + 1];
                self.shares[*cursor as usize] = [block_index as u32, index as u32];
                *cursor += 1;
            }
        }
    }

    pub(crate) fn sum<L: Lanes>(&self, lanes: L, blocks: &[Block<L::Real>], clusters: &mut Clusters) {
        clusters.forces.resize(clusters.positions.len(), 0.0);
        clusters.threads().chunks(&mut clusters.forces, 3 * CHUNK_ATOMS, |chunk, forces| {
            sum_chunk(lanes, &self.starts[chunk * CHUNK_ATOMS / L::WIDTH..], &self.shares, blocks, forces);
        });
    }
}

#[cfg_attr(optimized, fearless_simd_macros::simd)]
fn sum_chunk<L: Lanes>(
    _: L,
    starts: &[u32],
    shares: &[[u32; 2]],
    blocks: &[Block<L::Real>],
    forces: &mut [f64],
) {
    let stride = 3 * L::WIDTH;
    for (forces, range) in forces.chunks_exact_mut(stride).zip(starts.windows(2)) {
        let mut sum = [0.0; 3 * MAX_WIDTH];
        for &[block, member] in &shares[range[0] as usize..range[1] as usize] {
            for (sum, share) in
                sum.iter_mut().zip(&blocks[block as usize].forces[member as usize * stride..][..stride])
            {
                *sum += share.widen();
            }
        }
        forces.copy_from_slice(&sum[..stride]);
    }
}
