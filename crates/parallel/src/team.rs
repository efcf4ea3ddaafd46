//! Keeps the threads of a rayon pool awake between the short loops of a step.
//!
//! Left alone, an idle thread sleeps within microseconds, and a virtual CPU takes longer to wake than many
//! loops take to run. So a thread that waits here looks for work instead, for a bounded time. It offers its
//! core to other processes as it does, so that jobs which share cores do not starve each other.

use std::cell::Cell;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::LocalKey;
use std::time::{Duration, Instant};

use rayon::Yield;

/// A thread that has found no work for this long goes to sleep.
const PATIENCE: Duration = Duration::from_millis(2);
/// Looks for work between two offers of the core, which are system calls.
const LOOKS_PER_OFFER: u32 = 64;

thread_local! {
    static IS_IN_LOOP: Cell<bool> = const { Cell::new(false) };
    static IS_ON_CALL: Cell<bool> = const { Cell::new(false) };
    static LAST_CALL: Cell<Option<Instant>> = const { Cell::new(None) };
}

/// Runs both, the second on another thread if one is free.
pub(crate) fn join(left: &mut (dyn FnMut() + Send), right: &mut (dyn FnMut() + Send)) {
    if !IS_IN_LOOP.get() {
        if rayon::current_thread_index().is_none() {
            return rayon::scope(|_| join(left, right));
        }
        call_helpers();
    }
    let is_running = AtomicBool::new(false);
    let first = || {
        left();
        help_while(|| is_running.load(Ordering::Relaxed));
    };
    let second = || {
        is_running.store(true, Ordering::Relaxed);
        with_flag(&IS_IN_LOOP, right);
        is_running.store(false, Ordering::Relaxed);
    };
    with_flag(&IS_IN_LOOP, || _ = rayon::join(first, second));
}

fn with_flag(flag: &'static LocalKey<Cell<bool>>, work: impl FnOnce()) {
    let before = flag.replace(true);
    work();
    flag.set(before);
}

/// A helper stays for at least [`PATIENCE`] after a call, so none is needed sooner.
fn call_helpers() {
    if LAST_CALL.get().is_none_or(|last| last.elapsed() > PATIENCE) {
        LAST_CALL.set(Some(Instant::now()));
        rayon::spawn_broadcast(|_| {
            if !IS_IN_LOOP.get() && !IS_ON_CALL.get() {
                with_flag(&IS_ON_CALL, || help_while(|| true));
            }
        });
    }
}

fn help_while(is_wanted: impl Fn() -> bool) {
    let (mut looks, mut idle_since) = (0, None);
    while is_wanted() {
        if rayon::yield_now() == Some(Yield::Executed) {
            (looks, idle_since) = (0, None);
        } else if looks < LOOKS_PER_OFFER {
            looks += 1;
            std::hint::spin_loop();
        } else if idle_since.get_or_insert_with(Instant::now).elapsed() < PATIENCE {
            looks = 0;
            std::thread::yield_now();
        } else {
            return;
        }
    }
}
