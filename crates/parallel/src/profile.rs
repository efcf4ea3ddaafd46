//! Measures how many cores some work could keep busy, on a machine that has few.
//!
//! The loops are run on one thread and timed. A region's *work* is its whole time, and its *span* is that of its
//! longest chain of tasks, which no number of cores can shorten (Blumofe and Leiserson).

use std::cell::RefCell;
use std::time::{Duration, Instant};

/// One outermost parallel loop.
#[derive(Clone, Copy, Debug)]
pub struct Region {
    /// Its time on one core.
    pub work: Duration,
    /// Its time on any number.
    pub span: Duration,
}

/// The parallel regions of some work, and what lies between them.
#[derive(Clone, Debug, Default)]
pub struct Profile {
    /// On one core.
    pub total: Duration,
    /// In their order.
    pub regions: Vec<Region>,
    /// The time so far that could have passed beside other tasks.
    hidden: Duration,
    depth: usize,
}

thread_local! {
    static OPEN: RefCell<Option<Profile>> = const { RefCell::new(None) };
}

impl Profile {
    /// Call it within a pool of several threads, or no loop is a region.
    pub fn of(work: impl FnOnce()) -> Self {
        OPEN.set(Some(Self::default()));
        let start = Instant::now();
        work();
        Self { total: start.elapsed(), ..OPEN.take().unwrap_or_default() }
    }

    /// The time outside all regions.
    pub fn serial(&self) -> Duration {
        self.total.saturating_sub(self.regions.iter().map(|region| region.work).sum())
    }

    /// The most that so many cores could gain, if waking them and sharing memory cost nothing.
    pub fn best_speed_up(&self, cores: u32) -> f64 {
        let shared: Duration = self.regions.iter().map(|region| region.span.max(region.work / cores)).sum();
        self.total.div_duration_f64(self.serial() + shared)
    }
}

pub(crate) fn is_open() -> bool {
    OPEN.with_borrow(Option::is_some)
}

fn with_open<T: Default>(change: impl FnOnce(&mut Profile) -> T) -> T {
    OPEN.with_borrow_mut(|open| open.as_mut().map(change).unwrap_or_default())
}

/// Runs one after the other, and counts them as side by side.
pub(crate) fn join(left: &mut dyn FnMut(), right: &mut dyn FnMut()) {
    let timed = |task: &mut dyn FnMut()| {
        let (before, start) = (with_open(|profile| profile.hidden), Instant::now());
        task();
        let work = start.elapsed();
        Region { work, span: work.saturating_sub(with_open(|profile| profile.hidden) - before) }
    };
    with_open(|profile| profile.depth += 1);
    let (left, right) = (timed(left), timed(right));
    with_open(|profile| {
        (profile.depth, profile.hidden) = (profile.depth - 1, profile.hidden + left.span.min(right.span));
        if profile.depth == 0 {
            profile.regions.push(Region { work: left.work + right.work, span: left.span.max(right.span) });
        }
    });
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Threads;

    #[test]
    fn each_outermost_loop_is_a_region_and_its_span_is_that_of_its_longest_task() {
        let (pool, nap) =
            (rayon::ThreadPoolBuilder::new().num_threads(2).build().unwrap(), Duration::from_millis(2));
        let sleepers =
            |naps: &mut [u32]| Threads::when(true).each(naps, |_, naps| std::thread::sleep(*naps * nap));
        let profile = pool.install(|| {
            Profile::of(|| [&mut [1, 3, 1, 1][..], &mut [2], &mut [1, 1]].into_iter().for_each(sleepers))
        });
        // A sleep may last longer than it should, but never less.
        let [first, _] = profile.regions[..] else { panic!("{profile:?}") };
        assert!(first.span >= 3 * nap && first.work >= first.span + 3 * nap && profile.serial() >= 2 * nap);
    }
}
