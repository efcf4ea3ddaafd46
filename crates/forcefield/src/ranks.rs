//! The processes that share one system. A single process is the case of one rank.

use std::ops::Range;
use std::sync::Arc;

use bytemuck::Pod;

/// A transport between ranks, such as MPI. Every rank makes the same calls in the same order.
pub trait Ranks: Send + Sync {
    /// This process's number, from 0.
    fn rank(&self) -> usize;
    /// The number of processes.
    fn size(&self) -> usize;
    /// Sends `outgoing[r]` to rank r and fills `incoming[r]` from it. Both sides know the lengths.
    fn transfer(&self, outgoing: &[&[u8]], incoming: &mut [&mut [u8]]);
    /// Fills `all` with every rank's `mine`, in rank order. Each gives the same number of bytes.
    fn all_gather(&self, mine: &[u8], all: &mut [u8]);
}

/// The collective operations of a simulation. The default is one rank, where they cost nothing.
#[derive(Clone, Default)]
pub struct World(Option<Arc<dyn Ranks>>);

impl World {
    /// The ranks that `transport` connects.
    pub fn new(transport: Arc<dyn Ranks>) -> Self {
        Self((transport.size() > 1).then_some(transport))
    }

    /// This process's number, from 0.
    pub fn rank(&self) -> usize {
        self.0.as_ref().map_or(0, |ranks| ranks.rank())
    }

    /// The number of processes.
    pub fn size(&self) -> usize {
        self.0.as_ref().map_or(1, |ranks| ranks.size())
    }

    /// Replaces each value by its sum over the ranks, added in rank order so that all get the same bits.
    pub fn sum(&self, values: &mut [f64]) {
        self.combine(values, |a, b| a + b);
    }

    /// Replaces each value by its maximum over the ranks.
    pub fn max(&self, values: &mut [f64]) {
        self.combine(values, f64::max);
    }

    /// Sends `outgoing[r]` to rank r, and returns what each rank sent here.
    #[doc(hidden)]
    pub fn exchange(&self, outgoing: Vec<Vec<u8>>) -> Vec<Vec<u8>> {
        self.exchange_values(outgoing)
    }

    fn combine(&self, values: &mut [f64], operation: impl Fn(f64, f64) -> f64) {
        if self.0.is_some() {
            let (all, count) = (self.all_gather(values), values.len());
            for (index, value) in values.iter_mut().enumerate() {
                *value = all[index..].iter().step_by(count).copied().reduce(&operation).unwrap_or(*value);
            }
        }
    }

    /// Whether `condition` holds on any rank.
    #[doc(hidden)]
    pub fn any(&self, condition: bool) -> bool {
        let mut flag = [f64::from(u8::from(condition))];
        self.max(&mut flag);
        flag[0] > 0.0
    }

    pub(crate) fn all_gather<T: Pod>(&self, mine: &[T]) -> Vec<T> {
        let mut all = mine.repeat(self.size());
        if let Some(ranks) = &self.0 {
            ranks.all_gather(bytemuck::cast_slice(mine), bytemuck::cast_slice_mut(&mut all));
        }
        all
    }

    /// Exchanges messages whose lengths both sides know.
    pub(crate) fn transfer<'a, T: Pod>(
        &self,
        outgoing: impl Iterator<Item = &'a [T]>,
        incoming: impl Iterator<Item = &'a mut [T]>,
    ) {
        let mut outgoing: Vec<&[u8]> = outgoing.map(bytemuck::cast_slice).collect();
        let mut incoming: Vec<&mut [u8]> = incoming.map(bytemuck::cast_slice_mut).collect();
        std::mem::take(&mut incoming[self.rank()])
            .copy_from_slice(std::mem::take(&mut outgoing[self.rank()]));
        if let Some(ranks) = &self.0 {
            ranks.transfer(&outgoing, &mut incoming);
        }
    }

    pub(crate) fn exchange_values<T: Pod>(&self, mut outgoing: Vec<Vec<T>>) -> Vec<Vec<T>> {
        let kept = std::mem::take(&mut outgoing[self.rank()]);
        let sent: Vec<u64> = outgoing.iter().map(|message| message.len() as u64).collect();
        let mut expected = vec![0; self.size()];
        self.transfer(sent.chunks(1), expected.chunks_mut(1));
        let mut incoming: Vec<Vec<T>> = expected.iter().map(|&n| bytemuck::zeroed_vec(n as usize)).collect();
        self.transfer(outgoing.iter().map(Vec::as_slice), incoming.iter_mut().map(Vec::as_mut_slice));
        incoming[self.rank()] = kept;
        incoming
    }

    /// The part of `count` items that falls to `rank`.
    pub(crate) fn share(&self, count: usize, rank: usize) -> Range<usize> {
        count * rank / self.size()..count * (rank + 1) / self.size()
    }
}

/// Cuts `items` into consecutive pieces of these lengths.
pub(crate) fn pieces<T>(
    mut items: &mut [T],
    lengths: impl Iterator<Item = usize>,
) -> impl Iterator<Item = &mut [T]> {
    lengths.map(move |length| {
        let (piece, rest) = std::mem::take(&mut items).split_at_mut(length);
        items = rest;
        piece
    })
}
