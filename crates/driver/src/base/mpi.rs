//! MPI as the transport between ranks.

use std::sync::Arc;

use mpi::Threading;
use mpi::environment::Universe;
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator, CommunicatorCollectives, Destination, Source};
use shadowmd_forcefield::{Ranks, World};

use super::{Error, Result};

/// MPI counts in `i32`, so longer messages go in pieces.
const MAX_PIECE: usize = 1 << 30;

/// MPI, from its start until this is dropped.
pub struct Mpi {
    _universe: Universe,
}

impl Mpi {
    /// Starts MPI. A process can do so only once.
    pub fn start() -> Result<Self> {
        // Calls come from a thread of the pool, but only ever from one at a time.
        match mpi::initialize_with_threading(Threading::Serialized) {
            Some((universe, threading)) if threading >= Threading::Serialized => {
                Ok(Self { _universe: universe })
            }
            _ => Err(Error::Other("MPI could not be started with MPI_THREAD_SERIALIZED".into())),
        }
    }

    /// All the processes that were started together.
    pub fn world(&self) -> World {
        let all = SimpleCommunicator::world();
        World::new(Arc::new(Transport { rank: all.rank() as usize, size: all.size() as usize }))
    }
}

struct Transport {
    rank: usize,
    size: usize,
}

impl Ranks for Transport {
    fn rank(&self) -> usize {
        self.rank
    }

    fn size(&self) -> usize {
        self.size
    }

    fn transfer(&self, outgoing: &[&[u8]], incoming: &mut [&mut [u8]]) {
        let all = SimpleCommunicator::world();
        mpi::request::scope(|scope| {
            let mut requests = Vec::new();
            for (rank, message) in (0..).zip(incoming) {
                let pieces = message.chunks_mut(MAX_PIECE);
                requests.extend(
                    pieces.map(|piece| all.process_at_rank(rank).immediate_receive_into(scope, piece)),
                );
            }
            for (rank, message) in (0..).zip(outgoing) {
                requests.extend(
                    message
                        .chunks(MAX_PIECE)
                        .map(|piece| all.process_at_rank(rank).immediate_send(scope, piece)),
                );
            }
            requests.into_iter().for_each(|request| request.wait_without_status());
        });
    }

    fn all_gather(&self, mine: &[u8], all: &mut [u8]) {
        SimpleCommunicator::world().all_gather_into(mine, all);
    }
}
