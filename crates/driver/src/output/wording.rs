//! Numbers as people read them.

use crate::base::statistics::Estimate;
use crate::base::{Units, rounded};

/// A label and its text.
pub(super) type Fact = [String; 2];

/// `mean ± error`, both ending at the error's first digit, or at its second if the first is 1 or 2.
pub(super) fn with_error(mean: f64, error: Option<f64>) -> String {
    let Some(error) = error.filter(|&error| error > 1e-12 * mean.abs() && error.is_finite()) else {
        return rounded(mean, 6);
    };
    let last_place = (error / 3.0).log10().floor() as i32;
    let first_place = mean.abs().max(error).log10().floor() as i32;
    let power = if (-3..7).contains(&first_place) { 0 } else { first_place };
    let [mean, error] = [mean, error].map(|value| {
        // Adding zero takes the sign from a negative one.
        let digits = (value / 10f64.powi(last_place)).round() + 0.0;
        format!("{:.*}", (power - last_place).max(0) as usize, digits * 10f64.powi(last_place - power))
    });
    if power == 0 { format!("{mean} ± {error}") } else { format!("({mean} ± {error})e{power}") }
}

/// The same with a `unit`, which may be empty.
pub(super) fn with_unit(Estimate { mean, error }: Estimate, unit: &str) -> String {
    format!("{} {unit}", with_error(mean, error)).trim_end().into()
}

/// The unit that suits times up to `span`, with its size in the user's.
pub(super) fn time_unit(units: Units, span: f64) -> (f64, &'static str) {
    let larger = [(1e9, "µs"), (1e6, "ns"), (1e3, "ps")].into_iter().filter(|_| units == Units::Real);
    larger.into_iter().find(|&(size, _)| span >= size).unwrap_or((1.0, units.label("time")))
}

pub(super) fn duration(units: Units, time: f64) -> String {
    let (size, unit) = time_unit(units, time);
    format!("{} {unit}", rounded(time / size, 3))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_value_ends_where_its_error_does() {
        let cases = [
            (3.160e-5, 8.0e-7, "(3.16 ± 0.08)e-5"),
            (1.21749, 7.6e-4, "1.2175 ± 0.0008"),
            (298.004, 0.24, "298.00 ± 0.24"),
            (-20093.4, 46.0, "-20090 ± 50"),
            (-1e-9, 5.2e-5, "(0 ± 5)e-5"),
            (-0.004, 0.024, "-0.004 ± 0.024"),
            (0.8442, 0.0, "0.8442"),
        ];
        cases.into_iter().for_each(|(mean, error, text)| assert_eq!(with_error(mean, Some(error)), text));
        assert_eq!(
            [500.0, 2500.0, 4e6].map(|time| duration(Units::Real, time)),
            ["500 fs", "2.5 ps", "4 ns"]
        );
    }
}
