//! Processes with known answers, for the tests of error bars.

use shadowmd_integrator::{Random, Stream};

use super::statistics::{Drift, Estimate};

/// Gaussian noise of unit variance, whose correlation over t values is exp(−t/`memory`).
pub(crate) fn noise(seed: u64, label: u64, memory: f64) -> impl FnMut() -> f64 {
    let (mut random, kept) = (Random::new(seed, Stream::Seeds, 0, label), (-1.0 / memory).exp());
    let mut value = random.normal();
    move || {
        value = kept * value + (1.0 - kept * kept).sqrt() * random.normal();
        value
    }
}

/// The sum of that correlation over all lags from 0, by the trapezoidal rule.
pub(crate) fn correlation_time(memory: f64) -> f64 {
    0.5 / (0.5 / memory).tanh()
}

/// Two errors must cover `exact` in 85% of the trials that give a value, and not by being over three times too wide.
/// Returns the share of trials that gave one.
#[track_caller]
pub(crate) fn assert_covers(exact: f64, trials: u64, trial: impl Fn(u64) -> Option<Estimate>) -> f64 {
    let found: Vec<[f64; 2]> =
        (0..trials).filter_map(trial).filter_map(|found| Some([found.mean - exact, found.error?])).collect();
    let covered = found.iter().filter(|[miss, error]| miss.abs() <= 2.0 * error).count();
    let [misses, errors] = [0, 1].map(|k| found.iter().map(|pair| pair[k] * pair[k]).sum::<f64>().sqrt());
    assert!(covered as f64 >= 0.85 * found.len() as f64, "{covered} of {} are covered", found.len());
    assert!(found.len() < 20 || errors < 3.0 * misses, "the errors are {} times the misses", errors / misses);
    found.len() as f64 / trials as f64
}

#[test]
fn two_errors_cover_the_mean_and_the_drift_of_rows() {
    let series =
        |seed, count, memory| Vec::from_iter(std::iter::repeat_with(noise(seed, 0, memory)).take(count));
    assert_covers(0.0, 300, |seed| Estimate::of(&series(seed, 2000, 10.0)));
    assert_covers(0.0, 300, |seed| {
        // So long a memory makes a random walk.
        let drift = Drift::of(&Vec::from_iter((0..).map(f64::from).zip(series(seed, 200, 1e9))))?;
        Some(Estimate { mean: drift.rate, error: Some(drift.error) })
    });
}
