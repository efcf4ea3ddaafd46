//! Joins the neighbour list, the pair kernel and the Ewald sum for one instruction set and precision.

use shadowmd_parallel::PerThread;

use crate::evaluation::Task;
use crate::ewald::Reciprocal;
use crate::interactions::Interactions;
use crate::mesh::Mesh;
use crate::neighbors::{Clusters, ListState, NeighborList};
use crate::pairs::{Kernel, KernelScratch, KernelTable};
use crate::simd::{Lanes, LanesUser};
use crate::waves::WaveSum;
use crate::{Cell, Energies, Error, Settings, Smoothing};

/// How to get a list that covers the positions.
#[derive(Clone, Copy)]
pub(crate) enum Refresh {
    /// Rebuild it when due.
    Update,
    /// Take it as it is, or give up.
    Never,
    /// Build one from nothing.
    Afresh,
}

pub(crate) trait Nonbonded: Send + Sync {
    /// Returns whether the list now covers the positions.
    fn prepare(
        &mut self,
        interactions: &Interactions,
        cell: &Cell,
        positions: &[[f64; 3]],
        refresh: Refresh,
    ) -> Result<bool, Error>;
    /// Leaves the forces in [`Self::clusters`] and returns this rank's share of the energies.
    fn compute(
        &mut self,
        interactions: &Interactions,
        cell: &Cell,
        smoothing: Smoothing,
        task: Task<'_>,
    ) -> Energies;
    fn clusters(&self) -> &Clusters;
    fn entries_per_atom(&self, interactions: &Interactions) -> f64;
    fn upkeep(&self) -> f64;
    fn largest_coordinate(&self) -> f64;
    fn atoms_changed(&mut self);
    fn state(&self, cell: &Cell) -> ListState;
    fn restore(&mut self, interactions: &Interactions, cell: &Cell, state: ListState) -> Result<(), Error>;
}

pub(crate) fn new(settings: &Settings) -> Result<Box<dyn Nonbonded>, Error> {
    struct Maker<'a>(&'a Settings);
    impl LanesUser for Maker<'_> {
        type Output = Box<dyn Nonbonded>;
        fn call<L: Lanes>(self, lanes: L) -> Self::Output {
            let (list, scratch) = (NeighborList::new(lanes), PerThread::default());
            Box::new(Engine {
                lanes,
                table: KernelTable::new(&self.0.lennard_jones),
                list,
                scratch,
                mesh: None,
                waves: WaveSum::default(),
            })
        }
    }
    let missing = || Error::setting("simd", format!("this CPU has no {}", settings.simd.name()));
    settings.simd.with_lanes(settings.precision, Maker(settings)).ok_or_else(missing)
}

struct Engine<L: Lanes> {
    lanes: L,
    table: KernelTable<L>,
    list: NeighborList<L>,
    scratch: PerThread<KernelScratch<L>>,
    mesh: Option<Mesh<L>>,
    waves: WaveSum,
}

impl<L: Lanes> Nonbonded for Engine<L> {
    fn prepare(
        &mut self,
        interactions: &Interactions,
        cell: &Cell,
        positions: &[[f64; 3]],
        refresh: Refresh,
    ) -> Result<bool, Error> {
        match refresh {
            Refresh::Update => self.list.update(interactions, cell, positions).map(|()| true),
            Refresh::Never => self.list.try_as_it_is(interactions, cell, positions),
            Refresh::Afresh => self.list.build_afresh(interactions, cell, positions).map(|()| true),
        }
    }

    fn compute(
        &mut self,
        interactions: &Interactions,
        cell: &Cell,
        smoothing: Smoothing,
        task: Task<'_>,
    ) -> Energies {
        if let Task::Response(directions) = task {
            self.list.load_directions(&interactions.world, directions);
        }
        let (threads, clusters, blocks) = (self.list.threads(), &self.list.clusters, &mut self.list.blocks);
        let kernel = Kernel::new(self.lanes, interactions, &self.table, smoothing, clusters, task);
        threads.each(blocks, |_, block| kernel.run(block, &mut self.scratch.mine()));

        let mut energies = match &interactions.plan {
            None => Energies::default(),
            Some(plan) => match plan.reciprocal {
                Reciprocal::Waves { reach } => {
                    self.waves.add_forces(interactions, plan, reach, cell, clusters, blocks, task)
                }
                Reciprocal::Mesh { order, size } => {
                    self.mesh.take_if(|mesh| !mesh.is(order, size));
                    let mesh = self
                        .mesh
                        .get_or_insert_with(|| Mesh::new(self.lanes, order, size, &interactions.world));
                    mesh.add_forces(&plan.splitting, cell, clusters, blocks, task)
                }
            },
        };
        for block in blocks {
            energies += block.energies;
        }
        self.list.collect_forces(&interactions.world);
        energies
    }

    fn clusters(&self) -> &Clusters {
        &self.list.clusters
    }

    fn entries_per_atom(&self, interactions: &Interactions) -> f64 {
        self.list.entries_per_atom(interactions)
    }

    fn upkeep(&self) -> f64 {
        self.list.upkeep
    }

    fn largest_coordinate(&self) -> f64 {
        self.list.largest_coordinate()
    }

    fn atoms_changed(&mut self) {
        self.list.atoms_changed();
    }

    fn state(&self, cell: &Cell) -> ListState {
        self.list.state(cell)
    }

    fn restore(&mut self, interactions: &Interactions, cell: &Cell, state: ListState) -> Result<(), Error> {
        self.list.restore(interactions, cell, state)
    }
}
