//! A number that tells starting states apart, so that each gets random numbers of its own.

use shadowmd_integrator::{Random, Stream};

/// `earlier` with these values mixed in. Stored inputs give the same bits only while this stays as it is.
pub(crate) fn fingerprint(earlier: u64, values: &[f64]) -> u64 {
    // Adding zero makes −0 and 0 one number.
    values
        .iter()
        .fold(earlier, |key, value| Random::new(key, Stream::Seeds, (value + 0.0).to_bits(), 0).bits())
}
