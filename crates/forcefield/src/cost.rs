//! What evaluations cost, counted from pairs, terms and mesh points and never from a clock.

use crate::Part;
use crate::range::Range;

/// For each atom: into cluster order, into the blocks, and back.
const COPYING: f64 = 70.0;
/// The same for the fast part, which only clears the forces.
const CLEARING: f64 = 6.0;
const EXCLUDED_PAIR: f64 = 14.0;

/// In CPU cycles for each atom.
#[derive(Clone, Copy, Debug)]
pub struct Cycles {
    /// One evaluation of each part, with a list that holds only what is within the cutoff.
    pub whole: f64,
    /// Likewise.
    pub fast: f64,
    /// Zero until it has been evaluated.
    pub near: f64,
    /// All that the lists have cost so far beyond that: their skins, pruning, searches and sorts.
    pub upkeep: f64,
}

impl Cycles {
    pub(crate) fn of(whole: &Range, near: Option<&Range>) -> Self {
        Self {
            whole: evaluation(whole, Part::Whole),
            fast: evaluation(whole, Part::Fast),
            near: near.map_or(0.0, |near| evaluation(near, Part::Near)),
            upkeep: near.into_iter().chain([whole]).map(|range| range.stepping.upkeep()).sum(),
        }
    }
}

fn evaluation(Range { interactions, stepping, .. }: &Range, part: Part) -> f64 {
    let mut sums =
        [interactions.cost_of_terms(part), interactions.excluded_pairs.len()].map(|count| count as f64);
    interactions.world.sum(&mut sums);
    let atoms = interactions.total_atoms.max(1.0);
    let [terms, excluded] = sums.map(|sum| sum / atoms);
    if part == Part::Fast {
        return CLEARING + terms;
    }
    let pairs = stepping.entries_per_atom(interactions) * interactions.entry_cost();
    let corrections = interactions.splitting().map_or(0.0, |_| EXCLUDED_PAIR * excluded);
    let reciprocal = interactions.plan.as_ref().map_or(0.0, |plan| plan.reciprocal.cost(&plan.cell, atoms));
    COPYING + terms + pairs + corrections + reciprocal
}
