//! Neighbour lists that never miss a pair.
//!
//! Atoms are sorted into [`Clusters`] of one SIMD vector each, and runs of clusters form [`Block`]s. A
//! block lists, for each of its clusters, the single atoms within the cutoff plus a skin. Displacements
//! are measured at every evaluation, and the list is rebuilt before any atom has moved half the skin.
//! In between it is pruned to a thinner skin, by the same rule.
//!
//! A list outlives a small change of the cell. Displacements are then measured from where the strain alone would
//! have taken the atoms, and the skin loses what the strain takes from the list's radius.

mod block;
mod close_pairs;
mod clusters;
mod grouping;
mod halo;
mod indices;
mod pruning;
mod reduction;
mod search;
mod tree;
mod tuning;

use glam::DMat3;
use serde::{Deserialize, Serialize};
use shadowmd_parallel::{PerThread, Threads};

use self::block::Source;
pub(crate) use self::block::{Block, LocalPositions};
pub use self::close_pairs::for_each_pair_within;
pub(crate) use self::clusters::{Clusters, Role};
pub use self::grouping::{Grouping, spatial_order};
use self::halo::Halo;
use self::pruning::{PruningScratch, prune_block};
use self::reduction::Reduction;
use self::search::{Search, SearchScratch, search_block};
pub use self::tuning::Tuning;
use self::tuning::{Pruning, SORT_COST};
use crate::interactions::{Interactions, max_list_entries};
use crate::simd::Lanes;
use crate::{Cell, Error, World};

/// Larger blocks have less surface to copy; these still fit a core's second-level cache.
const MAX_BLOCK_ATOMS: usize = 2048;
/// A list is kept while no component of the cell's strain is larger.
const MAX_STRAIN: f64 = 0.05;

/// What a neighbour list was built from. The order of its sums, and so the last bits of the forces,
/// follow from this.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[doc(hidden)]
pub struct ListState {
    /// The atoms in a cluster.
    pub width: usize,
    /// Whether the list was one for double precision.
    pub double: bool,
    pub status: ListStatus,
    pub grouping: Grouping,
    /// The positions at which it was built, in cluster order.
    pub reference: Vec<f64>,
    /// The cell in which it was built, if that has changed since.
    pub cell: Option<Cell>,
    pub tuning: Tuning,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[doc(hidden)]
pub enum ListStatus {
    #[default]
    Unsorted,
    /// The grouping stands, but the cell has changed too much.
    Stale,
    Built,
}

/// A power of two: at least eight unless each would be too little work, and no fewer than the settings ask for.
pub(crate) fn block_count(interactions: &Interactions) -> usize {
    let (atoms, least) = (interactions.kinds.len(), if interactions.charged { 200 } else { 600 });
    let usual = atoms.div_ceil(atoms.div_ceil(8).clamp(least, MAX_BLOCK_ATOMS));
    usual.max(interactions.settings.blocks.min(atoms)).next_power_of_two()
}

pub(crate) struct NeighborList<L: Lanes> {
    lanes: L,
    status: ListStatus,
    pub(crate) clusters: Clusters,
    pub(crate) blocks: Vec<Block<L::Real>>,
    sources: Vec<Source>,
    halo: Halo,
    reduction: Reduction,
    tuning: Tuning,
    pruning: Pruning,
    /// The cycles for each atom that have gone to keeping the list, and to entries beyond the cutoff.
    pub(crate) upkeep: f64,
    /// How far an atom was from its block's centre at the build, and how far one has moved since.
    spread: [f64; 2],
    scratch: PerThread<(SearchScratch<L>, PruningScratch<L>)>,
}

impl<L: Lanes> NeighborList<L> {
    pub(crate) fn new(lanes: L) -> Self {
        let mut clusters = Clusters::default();
        clusters.width = L::WIDTH;
        Self {
            lanes,
            status: ListStatus::Unsorted,
            clusters,
            blocks: Vec::new(),
            sources: vec![Source::default()],
            halo: Halo::default(),
            reduction: Reduction::default(),
            tuning: Tuning::default(),
            pruning: Pruning::default(),
            upkeep: 0.0,
            spread: [0.0; 2],
            scratch: PerThread::default(),
        }
    }

    pub(crate) fn threads(&self) -> Threads {
        Threads::when(self.blocks.len() > 1)
    }

    pub(crate) fn atoms_changed(&mut self) {
        self.status = ListStatus::Unsorted;
    }

    /// Notes the strain that leads to `cell`. Returns whether the list can follow it.
    fn follow(&mut self, cell: &Cell) -> bool {
        let Some(built) = self.clusters.cell.filter(|built| built != cell) else {
            self.clusters.strain = None;
            return true;
        };
        let strain = cell.edges() * built.edges().inverse();
        self.clusters.strain = Some(strain);
        built.periodic() == cell.periodic() && strain.abs_diff_eq(DMat3::IDENTITY, MAX_STRAIN)
    }

    /// Takes in the positions, and rebuilds the list if it no longer covers them.
    pub(crate) fn update(
        &mut self,
        interactions: &Interactions,
        cell: &Cell,
        positions: &[[f64; 3]],
    ) -> Result<(), Error> {
        if !self.follow(cell) && self.status == ListStatus::Built {
            self.status = ListStatus::Stale;
        }
        if self.status == ListStatus::Stale {
            self.arrange(interactions, cell);
        }
        let moved = match self.status {
            ListStatus::Unsorted => None,
            _ => Some(self.gather(&interactions.world, cell, positions)?),
        };
        if let Some(moved) =
            moved.filter(|&moved| self.status == ListStatus::Built && self.follows(interactions, moved))
        {
            self.spread[1] = moved[0];
        } else {
            let moved = moved.map(|[moved, _]| moved);
            if moved.is_some() && self.clusters.strain.is_some() {
                self.clusters.move_to(cell);
                self.pruning.has_anchors = false;
                self.gather(&interactions.world, cell, positions)?;
            }
            let cutoff = interactions.settings.cutoff.unwrap_or(1.0);
            let due = moved.is_none_or(|moved| {
                let reach = self.measure_clusters(&interactions.world);
                self.tuning.sort_is_due(cutoff, reach, interactions.entry_cost())
                    || moved > cell.narrowest_width()
            });
            self.tuning.choose_skin(cutoff, moved.filter(|_| self.status == ListStatus::Built));
            self.tuning.uses = 0;
            if due {
                self.sort(interactions, cell, positions)?;
            }
            self.build(interactions, cell)?;
        }
        self.tuning.uses = self.tuning.uses.saturating_add(1);
        self.pruning.uses = self.pruning.uses.saturating_add(1);
        if let Some(cutoff) = interactions.settings.cutoff {
            self.upkeep += self.pruning.cost_of_skin(&self.tuning, cutoff, interactions.entry_cost());
        }
        Ok(())
    }

    /// Takes in the positions if the list covers them as it is, and changes no later result.
    pub(crate) fn try_as_it_is(
        &mut self,
        interactions: &Interactions,
        cell: &Cell,
        positions: &[[f64; 3]],
    ) -> Result<bool, Error> {
        if self.status != ListStatus::Built || !self.follow(cell) {
            return Ok(false);
        }
        let moved = self.gather(&interactions.world, cell, positions)?;
        Ok(self.follows(interactions, moved))
    }

    /// Builds a list for these positions alone, whatever came before.
    pub(crate) fn build_afresh(
        &mut self,
        interactions: &Interactions,
        cell: &Cell,
        positions: &[[f64; 3]],
    ) -> Result<(), Error> {
        self.tuning = Tuning::default();
        self.sort(interactions, cell, positions)?;
        self.build(interactions, cell)
    }

    pub(crate) fn load_directions(&mut self, world: &World, directions: &[[f64; 3]]) {
        self.clusters.gather_directions(directions);
        self.halo.share_vectors(world, &mut self.clusters.directions, self.clusters.own, L::WIDTH);
    }

    /// Sums the blocks' forces, and those from other ranks, into the clusters.
    pub(crate) fn collect_forces(&mut self, world: &World) {
        self.reduction.sum(self.lanes, &self.blocks, &mut self.clusters);
        self.halo.return_forces(world, &mut self.clusters);
    }

    /// A bound on the coordinates that the kernel works with, on any rank.
    pub(crate) fn largest_coordinate(&self) -> f64 {
        self.spread[0] + self.spread[1]
    }

    /// The entries per atom that pruning leaves: each is one atom against one cluster.
    pub(crate) fn entries_per_atom(&self, interactions: &Interactions) -> f64 {
        interactions.settings.cutoff.map_or(self.tuning.entries, |cutoff| self.tuning.entries_within(cutoff))
    }

    pub(crate) fn state(&self, cell: &Cell) -> ListState {
        let (grouping, reference) = match self.status {
            ListStatus::Unsorted => Default::default(),
            _ => (self.clusters.grouping.clone(), self.clusters.reference.clone()),
        };
        ListState {
            width: L::WIDTH,
            double: size_of::<L::Real>() == 8,
            status: self.status,
            grouping,
            reference,
            cell: self.clusters.cell.filter(|built| self.status == ListStatus::Built && built != cell),
            tuning: self.tuning.clone(),
        }
    }

    /// Rebuilds the list that `state` describes. One that does not fit these atoms or this CPU is ignored.
    pub(crate) fn restore(
        &mut self,
        interactions: &Interactions,
        cell: &Cell,
        state: ListState,
    ) -> Result<(), Error> {
        let atoms = interactions.kinds.len();
        self.tuning = state.tuning;
        self.status = ListStatus::Unsorted;
        let fits = state.width == L::WIDTH
            && state.grouping.covers(atoms)
            && state.reference.len() == 3 * atoms.next_multiple_of(L::WIDTH);
        if interactions.world.any(state.status == ListStatus::Unsorted || !fits) {
            return Ok(());
        }
        let cell = state.cell.as_ref().unwrap_or(cell);
        self.clusters.grouping = state.grouping;
        self.arrange(interactions, cell);
        self.clusters.reference = state.reference;
        if state.status == ListStatus::Stale {
            self.status = ListStatus::Stale;
            return Ok(());
        }
        self.clusters.positions.copy_from_slice(&self.clusters.reference);
        self.measure_clusters(&interactions.world);
        self.build(interactions, cell)
    }

    /// Makes the list ready for atoms that are so far from the reference and from the anchors, unless that takes a build.
    fn follows(&mut self, interactions: &Interactions, moved: [f64; 2]) -> bool {
        if let Some(cutoff) = interactions.settings.cutoff {
            let needed = moved.map(|moved| (cutoff + 2.0 * moved) / self.least_stretch());
            if needed[0] > cutoff + self.tuning.skin {
                return false;
            } else if needed[1] > self.pruning.radius {
                self.pruning.learn(moved[1]);
                self.prune(interactions);
            }
        }
        self.halo.share_vectors(
            &interactions.world,
            &mut self.clusters.positions,
            self.clusters.own,
            L::WIDTH,
        );
        true
    }

    /// Gershgorin's bound on what the strain multiplies any length by.
    fn least_stretch(&self) -> f64 {
        self.clusters.strain.map_or(1.0, |strain| {
            let metric = strain.transpose() * strain;
            let bounds = [0, 1, 2].map(|d| 2.0 * metric.col(d)[d] - metric.col(d).abs().element_sum());
            bounds.into_iter().fold(f64::INFINITY, f64::min).sqrt()
        })
    }

    fn prune(&mut self, interactions: &Interactions) {
        let Some(cutoff) = interactions.settings.cutoff else { return };
        let skin = self.pruning.choose_skin(&self.tuning, cutoff, interactions.entry_cost());
        // The lead is measured before the strain, which lengthens it by far less than this margin.
        self.clusters.lead(self.lanes, self.pruning.lead_share(), 0.4 * skin);
        self.halo.share_vectors(&interactions.world, &mut self.clusters.anchors, self.clusters.own, L::WIDTH);
        let radius = (cutoff + skin) / self.least_stretch();
        self.threads().each(&mut self.blocks, |_, block| {
            prune_block(self.lanes, &self.clusters.anchors, radius, block, &mut self.scratch.mine().1);
        });
        self.upkeep += self.tuning.pruning_cost(cutoff);
        self.pruning = Pruning { radius, uses: 0, has_anchors: true, ..self.pruning };
    }

    /// Returns the largest distances on any rank from the reference and from the anchors.
    fn gather(&mut self, world: &World, cell: &Cell, positions: &[[f64; 3]]) -> Result<[f64; 2], Error> {
        let mut moved = self.clusters.gather(self.lanes, cell, positions);
        world.max(&mut moved);
        if moved[0].is_finite() { Ok(moved.map(f64::sqrt)) } else { Err(Error::Runaway) }
    }

    fn arrange(&mut self, interactions: &Interactions, cell: &Cell) {
        self.clusters.arrange(interactions, cell);
        self.pruning.has_anchors = false;
    }

    fn sort(
        &mut self,
        interactions: &Interactions,
        cell: &Cell,
        positions: &[[f64; 3]],
    ) -> Result<(), Error> {
        self.status = ListStatus::Unsorted;
        let charges = if interactions.parts_by_charge { &interactions.charges[..] } else { &[] };
        // The forces are found anew after a sort, so their memory is free for it.
        let Clusters { grouping, forces, .. } = &mut self.clusters;
        if interactions.world.any(grouping.sort(positions, charges, cell, L::WIDTH, forces).is_err()) {
            return Err(Error::Runaway);
        }
        self.arrange(interactions, cell);
        self.gather(&interactions.world, cell, positions)?;
        let reach = self.measure_clusters(&interactions.world);
        self.tuning.sorted(reach);
        self.upkeep += SORT_COST;
        Ok(())
    }

    /// Fits boxes around the own clusters. Returns half their mean width, which adds to a list's radius.
    fn measure_clusters(&mut self, world: &World) -> f64 {
        let (clusters, tree) = (&self.clusters, &mut self.sources[0].tree);
        tree.rebuild(clusters.own, clusters.threads(), &|leaf| clusters.bounds(leaf));
        let sizes = tree.leaves().map(|leaf| tree.bounds(&(leaf..leaf + 1)).size().element_sum());
        let mut sums = [sizes.sum(), clusters.own as f64];
        world.sum(&mut sums);
        sums[0] / sums[1].max(1.0) / 6.0
    }

    fn build(&mut self, interactions: &Interactions, cell: &Cell) -> Result<(), Error> {
        self.status = ListStatus::Unsorted;
        let cutoff = interactions.settings.cutoff.unwrap_or(f64::MAX.sqrt());
        let radius = cutoff + self.tuning.skin;
        let (threads, own) = (self.clusters.threads(), self.clusters.own * self.clusters.stride());
        threads.chunks(&mut self.clusters.reference[..own], 3 * MAX_BLOCK_ATOMS, |chunk, reference| {
            reference
                .copy_from_slice(&self.clusters.positions[3 * MAX_BLOCK_ATOMS * chunk..][..reference.len()]);
        });
        self.halo.rebuild(&interactions.world, &mut self.clusters, &mut self.sources, cell, radius);
        self.cut_blocks(interactions);

        let search = Search {
            clusters: &self.clusters,
            exclusions: &interactions.exclusions,
            cell,
            charged: interactions.charged,
            radii: [self.tuning.core_radius(cutoff), radius],
            max_entries: max_list_entries(interactions.kinds.len()) / self.blocks.len().max(1),
        };
        self.threads().each(&mut self.blocks, |_, block| {
            block.find_members(&self.sources, cell, radius, L::WIDTH);
            search_block(self.lanes, &search, block, &mut self.scratch.mine().0);
        });
        let mut totals = [0.0; 2];
        for block in &self.blocks {
            totals = [
                totals[0] + (block.slots.len() + block.shell.len()) as f64,
                totals[1] + f64::from(u8::from(block.overflowed)),
            ];
        }
        interactions.world.sum(&mut totals);
        if totals[1] > 0.0 {
            return Err(Error::TooManyPairs);
        }
        self.tuning.entries = totals[0] / interactions.total_atoms.max(1.0);
        self.upkeep += self.tuning.build_cost();
        let half_size =
            |block: &Block<L::Real>| 0.5 * self.sources[0].tree.bounds(&block.range()).size().max_element();
        self.spread = [self.blocks.iter().map(half_size).fold(0.0, f64::max), 0.0];
        interactions.world.max(&mut self.spread);
        self.reduction.rebuild(&self.blocks, self.clusters.filled.len());
        self.status = ListStatus::Built;
        self.prune(interactions);
        Ok(())
    }

    /// Cuts the own clusters into equal blocks.
    fn cut_blocks(&mut self, interactions: &Interactions) {
        let mut count = 0;
        tree::subranges(0..self.clusters.own, block_count(interactions).ilog2(), &mut |range| {
            if count == self.blocks.len() {
                self.blocks.push(Block::default());
            }
            (self.blocks[count].first, self.blocks[count].own) = (range.start, range.len());
            count += 1;
        });
        self.blocks.truncate(count);
    }
}
