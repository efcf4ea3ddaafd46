//! Bounding boxes over a run of clusters, halved again and again.

use std::ops::Range;

use glam::DVec3;
use shadowmd_parallel::Threads;

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Bounds {
    pub(crate) low: DVec3,
    pub(crate) high: DVec3,
}

impl Bounds {
    pub(crate) const EMPTY: Self = Self { low: DVec3::INFINITY, high: DVec3::NEG_INFINITY };

    pub(crate) fn around(points: impl Iterator<Item = DVec3>) -> Self {
        points.fold(Self::EMPTY, |bounds, point| bounds.union(Self { low: point, high: point }))
    }

    #[inline]
    pub(crate) fn union(self, other: Self) -> Self {
        Self {
            low: DVec3::select(self.low.cmplt(other.low), self.low, other.low),
            high: DVec3::select(self.high.cmpgt(other.high), self.high, other.high),
        }
    }

    pub(crate) fn shifted(self, shift: DVec3) -> Self {
        Self { low: self.low + shift, high: self.high + shift }
    }

    pub(crate) fn centre(self) -> DVec3 {
        0.5 * (self.low + self.high)
    }

    pub(crate) fn size(self) -> DVec3 {
        self.high - self.low
    }

    #[inline]
    fn is_within(self, other: Self, radius: f64) -> bool {
        let gap = (self.low - other.high).max(other.low - self.high).max(DVec3::ZERO);
        gap.length_squared() <= radius * radius
    }
}

/// Where a range of clusters is cut in two. Sorting, trees and blocks all cut alike.
pub(crate) fn middle(range: &Range<usize>) -> usize {
    range.start + range.len() / 2
}

/// The ranges left after `depth` cuts.
pub(crate) fn subranges(range: Range<usize>, depth: u32, visit: &mut impl FnMut(Range<usize>)) {
    if depth > 0 && range.len() > 1 {
        subranges(range.start..middle(&range), depth - 1, visit);
        subranges(middle(&range)..range.end, depth - 1, visit);
    } else if !range.is_empty() {
        visit(range);
    }
}

/// The boxes in order: leaf i at 2i, and the box of a longer range just before its middle leaf.
#[derive(Default)]
pub(crate) struct Tree {
    nodes: Vec<Bounds>,
}

impl Tree {
    pub(crate) fn rebuild(
        &mut self,
        leaves: usize,
        threads: Threads,
        leaf: &(impl Fn(usize) -> Bounds + Sync),
    ) {
        self.nodes.resize((2 * leaves).saturating_sub(1), Bounds::EMPTY);
        if leaves > 0 {
            fill(&mut self.nodes, 0..leaves, threads, leaf);
        }
    }

    pub(crate) fn leaves(&self) -> Range<usize> {
        0..self.nodes.len().div_ceil(2)
    }

    /// The box around a range that the cuts produce.
    #[inline]
    pub(crate) fn bounds(&self, range: &Range<usize>) -> Bounds {
        match range.len() {
            0 => Bounds::EMPTY,
            1 => self.nodes[2 * range.start],
            _ => self.nodes[2 * middle(range) - 1],
        }
    }

    /// Visits, in order, the leaves from `first` on that are within `radius` of `target`.
    pub(crate) fn search(&self, first: usize, target: Bounds, radius: f64, visit: &mut impl FnMut(usize)) {
        self.descend(self.leaves(), first, &target, radius, visit);
    }

    fn descend(
        &self,
        range: Range<usize>,
        first: usize,
        target: &Bounds,
        radius: f64,
        visit: &mut impl FnMut(usize),
    ) {
        if range.end <= first || !self.bounds(&range).is_within(*target, radius) {
            return;
        }
        if range.len() == 1 {
            return visit(range.start);
        }
        self.descend(range.start..middle(&range), first, target, radius, visit);
        self.descend(middle(&range)..range.end, first, target, radius, visit);
    }
}

fn fill(
    nodes: &mut [Bounds],
    range: Range<usize>,
    threads: Threads,
    leaf: &(impl Fn(usize) -> Bounds + Sync),
) -> Bounds {
    if range.len() == 1 {
        nodes[0] = leaf(range.start);
        return nodes[0];
    }
    let (left, rest) = nodes.split_at_mut(2 * (range.len() / 2) - 1);
    let (node, right) = rest.split_at_mut(1);
    let threads = threads.only_if(range.len() > 256);
    let (left, right) = threads.join(
        || fill(left, range.start..middle(&range), threads, leaf),
        || fill(right, middle(&range)..range.end, threads, leaf),
    );
    node[0] = left.union(right);
    node[0]
}
