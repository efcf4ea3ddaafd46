//! Chooses the skins, and when to sort the atoms again, from counted work and never from a clock.
//!
//! Costs are in CPU cycles per atom, fitted on an AVX-512 machine. They affect speed alone.

use serde::{Deserialize, Serialize};

const BUILD_COST: f64 = 120.0;
const BUILD_COST_PER_ENTRY: f64 = 20.0;
/// What an entry that is mostly pruned away costs in each evaluation, with the copying of its member.
const SHELL_COST: f64 = 2.5;
const PRUNING_COST: f64 = 25.0;
const PRUNING_COST_PER_ENTRY: f64 = 6.0;
/// The core ends this share of the skin short of the cutoff, so that few of its entries come to be useless.
const CORE_MARGIN: f64 = 0.1;
/// Short of 1, so that what the anchors get wrong dies away.
const LEAD_SHARE: f64 = 0.7;
pub(super) const SORT_COST: f64 = 250.0;
const MAX_BUILDS_PER_SORT: u32 = 64;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[doc(hidden)]
pub struct Tuning {
    pub skin: f64,
    /// Evaluations since the list was built.
    pub uses: u32,
    /// How much skin one evaluation uses up, averaged over recent lists.
    pub wear: f64,
    /// List entries per atom.
    pub entries: f64,
    /// How far the clusters reached beyond their centres just after sorting.
    pub sorted_reach: f64,
    /// The work that loosened clusters have cost since then.
    pub waste: f64,
    pub builds_since_sort: u32,
}

impl Tuning {
    /// Picks the next list's skin, given that atoms moved up to `moved` in the life of the last.
    ///
    /// An evaluation costs k(c + skin + reach)³ and a build is due every skin/wear evaluations; this is
    /// the minimum of the sum.
    pub(crate) fn choose_skin(&mut self, cutoff: f64, moved: Option<f64>) {
        if let Some(moved) = moved {
            let wear = (2.0 * moved / f64::from(self.uses.max(1))).min(cutoff);
            self.wear = if self.wear > 0.0 { 0.5 * (self.wear + wear) } else { wear };
            let build = self.build_cost() / (self.entries.max(1.0) * SHELL_COST);
            let best = (self.wear * (cutoff + self.skin + self.sorted_reach) * build / 3.0).sqrt();
            self.skin = best.clamp(0.01 * cutoff, 0.5 * cutoff);
        } else if self.skin == 0.0 {
            self.skin = 0.08 * cutoff;
        }
    }

    pub(super) fn build_cost(&self) -> f64 {
        BUILD_COST + BUILD_COST_PER_ENTRY * self.entries.max(1.0)
    }

    pub(super) fn pruning_cost(&self, cutoff: f64) -> f64 {
        let shell = self.entries - self.entries_within(cutoff) + CORE_MARGIN * self.entries;
        PRUNING_COST + PRUNING_COST_PER_ENTRY * shell
    }

    pub(crate) fn core_radius(&self, cutoff: f64) -> f64 {
        cutoff - CORE_MARGIN * self.skin
    }

    /// About how many of the entries are within the cutoff.
    pub(crate) fn entries_within(&self, cutoff: f64) -> f64 {
        let reach = cutoff + self.sorted_reach;
        self.entries * (reach / (reach + self.skin)).powi(3)
    }

    /// Whether clusters that now have this `reach` have wasted as much as a new sort costs.
    pub(crate) fn sort_is_due(&mut self, cutoff: f64, reach: f64, entry_cost: f64) -> bool {
        let growth = ((cutoff + reach) / (cutoff + self.sorted_reach)).powi(3) - 1.0;
        let waste =
            growth.max(0.0) * self.entries_within(cutoff).max(1.0) * entry_cost * f64::from(self.uses.max(1));
        self.waste += waste;
        self.builds_since_sort += 1;
        // The mean cost of a cycle is least when the coming list would waste more than that mean.
        waste * f64::from(self.builds_since_sort + 1) > SORT_COST + self.waste
            || self.waste > 4.0 * SORT_COST
            || self.builds_since_sort > MAX_BUILDS_PER_SORT
    }

    pub(crate) fn sorted(&mut self, reach: f64) {
        (self.sorted_reach, self.waste, self.builds_since_sort) = (reach, 0.0, 0);
    }
}

/// The same for the pruned list. No result depends on it, so it is not stored.
#[derive(Default)]
pub(super) struct Pruning {
    /// In the cell of the build.
    pub(super) radius: f64,
    pub(super) uses: u32,
    pub(super) wear: f64,
    /// Whether the anchors are those of the same atoms in the same cell.
    pub(super) has_anchors: bool,
}

impl Pruning {
    /// Notes that atoms moved this far from their anchors in the life of the last pruned list.
    pub(super) fn learn(&mut self, moved: f64) {
        let wear = 2.0 * moved / f64::from(self.uses.max(1));
        self.wear = if self.wear > 0.0 { 0.75 * self.wear + 0.25 * wear } else { wear };
    }

    /// The same balance as for the whole list.
    pub(super) fn choose_skin(&self, list: &Tuning, cutoff: f64, entry_cost: f64) -> f64 {
        let within = list.entries_within(cutoff).max(1.0);
        let pruning = list.pruning_cost(cutoff) / (within * entry_cost);
        (self.wear * (cutoff + list.sorted_reach) * pruning / 3.0).sqrt().clamp(0.1 * list.skin, list.skin)
    }

    /// What the entries beyond the cutoff cost in one evaluation.
    pub(super) fn cost_of_skin(&self, list: &Tuning, cutoff: f64, entry_cost: f64) -> f64 {
        let growth = ((self.radius + list.sorted_reach) / (cutoff + list.sorted_reach)).powi(3) - 1.0;
        growth * list.entries_within(cutoff) * entry_cost
    }

    pub(super) fn lead_share(&self) -> f64 {
        if self.has_anchors { LEAD_SHARE } else { 0.0 }
    }
}
