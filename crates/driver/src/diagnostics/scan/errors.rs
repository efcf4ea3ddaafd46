//! The errors that a step causes in averages, against the limit of zero step.
//!
//! One probe's means are far too noisy for that. But for a method of order n the error is c·dtⁿ, and all
//! methods share the limit, so one least-squares fit over all probes gives each method's c.

use serde::{Deserialize, Serialize};

use crate::base::statistics::{Estimate, finite, mean};
use crate::engine::{Engine, TRANSLATIONAL_TEMPERATURE, TRUE_PRESSURE, TRUE_TEMPERATURE};

/// The share of a probe that is left out of its means, while it settles to its step.
const SETTLING: f64 = 0.2;
/// A fit needs this many more values than it has unknowns.
const LEAST_SPARE_VALUES: f64 = 4.0;

/// A value for each average that a step is judged by; `None` where it does not apply or is not known.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Quantities<T> {
    /// The true temperature.
    pub temperature: Option<T>,
    /// The potential energy.
    pub potential: Option<T>,
    /// The true pressure.
    pub pressure: Option<T>,
    /// The density, under a barostat.
    pub density: Option<T>,
    /// The temperature of the molecules' centres of mass.
    pub translational_temperature: Option<T>,
}

/// Places among [`Quantities::values`].
pub(super) const TEMPERATURE: usize = 0;
pub(super) const POTENTIAL: usize = 1;

/// Not a number where there is none.
pub(super) type Means = [f64; 5];

impl<T> Default for Quantities<T> {
    fn default() -> Self {
        Self::from_fn(|_| None)
    }
}

impl<T> Quantities<T> {
    /// The names of the fields, and of their kinds of unit, in the order of [`Self::values`].
    pub(crate) const NAMES: [(&str, &str); 5] = [
        ("temperature", "temperature"),
        ("potential", "energy"),
        ("pressure", "pressure"),
        ("density", "density"),
        ("translational_temperature", "temperature"),
    ];

    pub(super) fn from_fn(value: impl FnMut(usize) -> Option<T>) -> Self {
        let [temperature, potential, pressure, density, translational_temperature] =
            std::array::from_fn(value);
        Self { temperature, potential, pressure, density, translational_temperature }
    }

    pub(crate) fn values(self) -> [Option<T>; 5] {
        [self.temperature, self.potential, self.pressure, self.density, self.translational_temperature]
    }
}

/// The means of an engine's rows, once it has settled.
pub(super) fn means_of(engine: &Engine) -> Means {
    let table = engine.rows.table();
    let settled = |name: &str| {
        let values = table.column(name);
        mean(&values[(SETTLING * values.len() as f64).ceil() as usize..])
    };
    let system = engine.problem().atoms().filter(|_| engine.ensemble().pressure.is_some());
    let mass = system.map_or(f64::NAN, |(system, _)| system.total_mass * system.units.density());
    let [temperature, potential, pressure, volume, translational] =
        [TRUE_TEMPERATURE, "potential", TRUE_PRESSURE, "volume", TRANSLATIONAL_TEMPERATURE].map(settled);
    [temperature, potential, pressure, mass / volume, translational]
}

/// y = limit + slope·x, with a slope for each series and one limit for all.
pub(super) struct Fit {
    pub(super) limit: Estimate,
    /// `None` for a series with no values.
    pub(super) slopes: Vec<Option<Estimate>>,
    /// The standard deviation of one value about its line.
    scatter: f64,
}

impl Fit {
    /// `None` if the (x, y) do not determine it. The limit may be `known` beforehand.
    pub(super) fn of(series: &[Vec<(f64, f64)>], known: Option<f64>) -> Option<Self> {
        let all = || series.iter().flatten();
        let origin = known.unwrap_or(all().next()?.1);
        let sums_of = |points: &Vec<(f64, f64)>| {
            points
                .iter()
                .fold([0.0; 3], |[sx, sxx, sxy], (x, y)| [sx + x, sxx + x * x, sxy + x * (y - origin)])
        };
        let sums: Vec<[f64; 3]> = series.iter().map(sums_of).collect();
        let used = || sums.iter().filter(|[_, sxx, _]| *sxx > 0.0);
        let count = all().count() as f64;

        // What the slopes leave of the normal equation of the limit.
        let weight = count - used().map(|[sx, sxx, _]| sx * sx / sxx).sum::<f64>();
        let excess = all().map(|(_, y)| y - origin).sum::<f64>()
            - used().map(|[sx, sxx, sxy]| sx * sxy / sxx).sum::<f64>();
        let (offset, offset_variance) =
            if known.is_some() { (0.0, 0.0) } else { (excess / weight, weight.recip()) };
        let slope_of = |&[sx, sxx, sxy]: &[f64; 3]| (sxy - offset * sx) / sxx;
        let residuals = series.iter().zip(&sums).flat_map(|(points, sums)| {
            points.iter().map(move |(x, y)| (y - origin - offset - slope_of(sums) * x).powi(2))
        });
        let spare = count - used().count() as f64 - f64::from(u8::from(known.is_none()));
        let is_determined = spare >= LEAST_SPARE_VALUES && (known.is_some() || weight > 1e-9 * count);
        let scatter = finite((residuals.sum::<f64>() / spare).sqrt()).filter(|_| is_determined)?;

        let estimate = |mean: f64, variance: f64| Estimate { mean, error: Some(scatter * variance.sqrt()) };
        let slope = |sums @ &[sx, sxx, _]: &[f64; 3]| {
            (sxx > 0.0).then(|| estimate(slope_of(sums), sxx.recip() + (sx / sxx).powi(2) * offset_variance))
        };
        Some(Self {
            limit: estimate(origin + offset, offset_variance),
            slopes: sums.iter().map(slope).collect(),
            scatter,
        })
    }

    /// How far the mean of these values is from the limit, without the help of a line.
    pub(super) fn distance(&self, values: &[f64]) -> Option<Estimate> {
        let error = (self.scatter / (values.len() as f64).sqrt()).hypot(self.limit.error?);
        Some(Estimate { mean: finite(mean(values) - self.limit.mean)?, error: Some(error) })
    }
}

#[cfg(test)]
mod tests {
    use shadowmd_integrator::{Random, Stream};

    use super::Fit;

    #[test]
    fn two_errors_of_a_fit_cover_the_true_slopes_and_limit() {
        let (slopes, mut covered) = ([2.0, -0.5], [0; 3]);
        for seed in 0..1000 {
            let mut random = Random::new(seed, Stream::Seeds, 0, 0);
            let series = slopes.map(|slope| {
                (1..=12).map(f64::from).map(|x| (x, 7.0 + slope * x + 3.0 * random.normal())).collect()
            });
            let fit = Fit::of(&series, None).unwrap();
            let found = [fit.slopes[0].unwrap(), fit.slopes[1].unwrap(), fit.limit];
            for ((covered, found), exact) in covered.iter_mut().zip(found).zip([slopes[0], slopes[1], 7.0]) {
                *covered += usize::from((found.mean - exact).abs() < 2.0 * found.error.unwrap());
            }
        }
        // Student's t with 21 degrees of freedom gives 94%.
        assert!(covered.iter().all(|covered| (920..=965).contains(covered)), "{covered:?}");
        assert!(Fit::of(&[vec![(1.0, 2.0); 9]], None).is_none());
    }
}
