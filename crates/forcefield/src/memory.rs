//! Asks for memory ahead of need, so that too large a system gets an error and not an abort.

/// Whether the system would grant so many bytes. None of them is touched.
pub(crate) fn can_allocate(bytes: f64) -> bool {
    let mut trial = Vec::<u8>::new();
    let granted = trial.try_reserve_exact(bytes as usize).is_ok();
    std::hint::black_box(&trial);
    granted
}
