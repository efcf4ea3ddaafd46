//! Sums the blocks' private forces into the clusters, in an order fixed by the list.

use super::block::Block;
use super::clusters::{CHUNK_ATOMS, Clusters};

/// For each cluster, the members that are images of it, as compressed rows of (block, member).
#[derive(Default)]
pub(crate) struct Reduction {
    starts: Vec<u32>,
    shares: Vec<[u32; 2]>,
}

impl Reduction {
    pub(crate) fn rebuild(&mut self, blocks: &[Block], clusters: usize) {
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

    pub(crate) fn sum(&self, blocks: &[Block], clusters: &mut Clusters) {
        let (threads, width) = (clusters.threads(), clusters.width);
        let sum_chunk = match width {
            4 => Self::sum_chunk::<12>,
            8 => Self::sum_chunk::<24>,
            _ => Self::sum_chunk::<48>,
        };
        clusters.forces.resize(clusters.positions.len(), 0.0);
        threads.chunks(&mut clusters.forces, 3 * CHUNK_ATOMS, |chunk, forces| {
            sum_chunk(self, blocks, chunk * CHUNK_ATOMS / width, forces);
        });
    }

    fn sum_chunk<const STRIDE: usize>(&self, blocks: &[Block], first: usize, forces: &mut [f64]) {
        for (forces, range) in
            forces.as_chunks_mut::<STRIDE>().0.iter_mut().zip(self.starts[first..].windows(2))
        {
            let mut sum = [0.0; STRIDE];
            for &[block, member] in &self.shares[range[0] as usize..range[1] as usize] {
                let share = &blocks[block as usize].forces.as_chunks::<STRIDE>().0[member as usize];
                for (sum, share) in sum.iter_mut().zip(share) {
                    *sum += share;
                }
            }
            *forces = sum;
        }
    }
}
