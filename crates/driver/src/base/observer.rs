//! How long work reports to its caller, since a library prints nothing.

/// Hears of progress and warnings, and can ask for a stop. It may be called from any thread.
pub trait Observer: Sync {
    /// `done` of `total` units of `activity` are finished. Called after every step, so keep it cheap.
    fn progress(&self, _activity: &str, _done: u64, _total: u64) {}

    /// Something is probably not what the user meant.
    fn warning(&self, _message: &str) {}

    /// A choice that was made for the user, or a fact worth knowing.
    fn note(&self, _message: &str) {}

    /// Whether to stop at the next step. A run writes a checkpoint first.
    fn should_stop(&self) -> bool {
        false
    }
}

/// Ignores everything.
impl Observer for () {}
