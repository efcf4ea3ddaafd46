//! Loops over blocks of work. The blocks never depend on the thread count, so neither do the results.
//!
//! A block is long, so its closure is called through `dyn`, and the machinery is compiled only once.
//! This crate serves the others of shadowmd, and may change in any release.

mod profile;
mod team;

use std::sync::{Mutex, MutexGuard, PoisonError};

pub use self::profile::{Profile, Region};

/// Below this many atoms, a pass that spends a few nanoseconds on each is not worth sharing.
const LIGHT_WORK_ATOMS: usize = 1500;

/// Whether a loop is worth sharing between threads.
#[derive(Clone, Copy)]
pub struct Threads(bool);

impl Threads {
    /// Shares a loop if that is `worthwhile` and the pool has other threads.
    pub fn when(worthwhile: bool) -> Self {
        Self(worthwhile && rayon::current_num_threads() > 1)
    }

    /// For a pass that spends a few nanoseconds on each of so many atoms.
    pub fn for_light_work(atoms: usize) -> Self {
        Self::when(atoms >= LIGHT_WORK_ATOMS)
    }

    /// For part of a loop.
    pub fn only_if(self, worthwhile: bool) -> Self {
        Self(self.0 && worthwhile)
    }

    /// Calls `work` with each item and its index.
    pub fn each<T: Send>(self, items: &mut [T], work: impl Fn(usize, &mut T) + Sync) {
        self.chunks(items, 1, |index, item| work(index, &mut item[0]));
    }

    /// Calls `work` with the items of two equally long slices in step.
    pub fn each_pair<A: Send, B: Send>(
        self,
        a: &mut [A],
        b: &mut [B],
        work: &(dyn Fn(&mut A, &mut B) + Sync),
    ) {
        let half = a.len() / 2;
        if half == 0 {
            return a.iter_mut().zip(b).for_each(|(a, b)| work(a, b));
        }
        let ((a0, a1), (b0, b1)) = (a.split_at_mut(half), b.split_at_mut(half));
        self.join(|| self.each_pair(a0, b0, work), || self.each_pair(a1, b1, work));
    }

    /// Calls `work` with each chunk of `size` items and the chunk's index.
    pub fn chunks<T: Send>(self, items: &mut [T], size: usize, work: impl Fn(usize, &mut [T]) + Sync) {
        self.reduce_chunks(items, size, &work, &|(), ()| ());
    }

    /// The same, joining the chunks' results along a tree that depends on their number alone.
    pub fn reduce_chunks<T: Send, R: Send + Default>(
        self,
        items: &mut [T],
        size: usize,
        work: &(dyn Fn(usize, &mut [T]) -> R + Sync),
        join: &(dyn Fn(R, R) -> R + Sync),
    ) -> R {
        if items.is_empty() { R::default() } else { self.descend(0, items, size, work, join) }
    }

    fn descend<T: Send, R: Send + Default>(
        self,
        first: usize,
        items: &mut [T],
        size: usize,
        work: &(dyn Fn(usize, &mut [T]) -> R + Sync),
        join: &(dyn Fn(R, R) -> R + Sync),
    ) -> R {
        let half = items.len().div_ceil(size) / 2;
        if half == 0 {
            return work(first, items);
        }
        let (left, right) = items.split_at_mut(half * size);
        let (left, right) = self.join(
            || self.descend(first, left, size, work, join),
            || self.descend(first + half, right, size, work, join),
        );
        join(left, right)
    }

    /// Calls both, and returns their results.
    pub fn join<R: Send + Default>(
        self,
        mut left: impl FnMut() -> R + Send,
        mut right: impl FnMut() -> R + Send,
    ) -> (R, R) {
        let mut results = (R::default(), R::default());
        self.join_dyn(&mut || results.0 = left(), &mut || results.1 = right());
        results
    }

    fn join_dyn(self, left: &mut (dyn FnMut() + Send), right: &mut (dyn FnMut() + Send)) {
        if !self.0 {
            left();
            right();
        } else if profile::is_open() {
            profile::join(left, right);
        } else {
            team::join(left, right);
        }
    }
}

/// Scratch memory, one for each thread of the pool, so that it stays in that thread's cache.
pub struct PerThread<T>(Vec<Mutex<T>>);

impl<T: Default> Default for PerThread<T> {
    fn default() -> Self {
        Self((0..rayon::current_num_threads()).map(|_| Mutex::default()).collect())
    }
}

impl<T> PerThread<T> {
    /// The caller must not wait on other tasks while it holds this.
    pub fn mine(&self) -> MutexGuard<'_, T> {
        let index = rayon::current_thread_index().unwrap_or(0) % self.0.len();
        self.0[index].lock().unwrap_or_else(PoisonError::into_inner)
    }
}
