//! Smooth particle-mesh Ewald. Forces come from differentiating the splines, so they are the exact
//! gradient of the mesh energy.

mod brick;
mod patch;
mod solver;
mod spline;

use glam::{DMat3, DVec3};
use shadowmd_parallel::Threads;

use self::brick::{ANY_ORDER, Brick, Stencil};
use self::patch::Overhang;
use self::solver::Solver;
use self::spline::Spline;
use crate::evaluation::Task;
use crate::ewald::Splitting;
use crate::neighbors::{Block, Clusters};
use crate::simd::Lanes;
use crate::symmetric::Symmetric;
use crate::{Cell, Energies, World};

/// The kernel for one of the spline orders that an Ewald plan chooses from.
/// The common case, atoms at rest, gets a kernel for each order.
macro_rules! for_order {
    ($order:expr, $kernel:ident, $moving:expr) => {
        if $moving {
            brick::$kernel::<L, ANY_ORDER, true>
        } else if L::SPECIALIZED {
            match $order {
                4 => brick::$kernel::<L, 4, false>,
                5 => brick::$kernel::<L, 5, false>,
                6 => brick::$kernel::<L, 6, false>,
                _ => brick::$kernel::<L, 8, false>,
            }
        } else {
            brick::$kernel::<L, ANY_ORDER, false>
        }
    };
}

/// The atoms that move in a pass, which then finds a rate of change.
#[derive(Clone, Copy, PartialEq)]
enum Moving {
    Neither,
    Sources,
    Targets,
}

pub(crate) struct Mesh<L: Lanes> {
    lanes: L,
    world: World,
    order: usize,
    size: [usize; 3],
    spline: Spline<L>,
    bricks: Vec<Brick<L>>,
    overhang: Overhang<L::Real>,
    solver: Solver<L::Real>,
}

impl<L: Lanes> Mesh<L> {
    pub(crate) fn new(lanes: L, order: usize, size: [usize; 3], world: &World) -> Self {
        Self {
            lanes,
            world: world.clone(),
            order,
            size,
            spline: Spline::new(lanes, order),
            bricks: Vec::new(),
            overhang: Overhang::default(),
            solver: Solver::new(order, size, world),
        }
    }

    pub(crate) fn is(&self, order: usize, size: [usize; 3]) -> bool {
        (self.order, self.size) == (order, size)
    }

    /// Adds the long-range forces to the blocks' own clusters, and returns this rank's share of the energy.
    pub(crate) fn add_forces(
        &mut self,
        splitting: &Splitting,
        cell: &Cell,
        clusters: &Clusters,
        blocks: &mut [Block<L::Real>],
        task: Task<'_>,
    ) -> Energies {
        self.solver.set_influence(splitting, cell, self.mesh_threads());
        let to_mesh = DMat3::from_diagonal(DVec3::from(self.size.map(|size| size as f64))) * cell.inverse();
        if matches!(task, Task::Response(_)) {
            // The atoms move through the field that stands, and the field changes under them.
            self.pass(Moving::Targets, to_mesh, clusters, blocks, false);
            self.pass(Moving::Sources, to_mesh, clusters, blocks, false);
            return Energies::default();
        }
        let (coulomb, virial) = self.pass(Moving::Neither, to_mesh, clusters, blocks, task.wants_energy());
        let mut energies = Energies { coulomb, ..Energies::default() };
        energies.add_virial(virial);
        energies
    }

    fn mesh_threads(&self) -> Threads {
        Threads::when(self.size.iter().product::<usize>() >= 4096)
    }

    fn pass(
        &mut self,
        moving: Moving,
        to_mesh: DMat3,
        clusters: &Clusters,
        blocks: &mut [Block<L::Real>],
        energy: bool,
    ) -> (f64, Symmetric) {
        let (lanes, size, threads) = (self.lanes, self.size, Threads::when(blocks.len() > 1));
        let stencil = Stencil { order: self.order, spline: &self.spline, clusters, to_mesh };
        let spread = for_order!(self.order, spread, moving == Moving::Sources);
        let gather = for_order!(self.order, gather, moving == Moving::Targets);

        self.bricks.resize_with(blocks.len(), Brick::default);
        threads.each(&mut self.bricks, |index, brick| spread(lanes, &stencil, &blocks[index], brick));
        let patches = self.bricks.iter().map(|brick| &brick.patch);
        self.overhang.send(&self.world, size, &mut patches.clone());

        let patches = patches.chain(self.overhang.received.iter().flatten());
        let sums = self.solver.solve(self.mesh_threads(), energy, &|x, plane| {
            patches.clone().for_each(|patch| patch.add_to(x, plane, size));
        });

        let (slab, first) = (&self.solver.slab, self.solver.own_planes().start);
        self.overhang.answer(&self.world, size, slab, &mut self.bricks, |brick| &mut brick.patch);
        threads.each_pair(blocks, &mut self.bricks, &|block, brick| {
            brick.patch.fill_from(slab, first, size);
            gather(lanes, &stencil, block, brick);
        });
        sums
    }
}
