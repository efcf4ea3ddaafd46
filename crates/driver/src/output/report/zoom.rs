//! Long lines: thinned for a plot, and in more detail for `zoom.js`.

/// The most values of a line. A longer one keeps the lowest and the highest of each stretch.
const VALUES: usize = 12_000;
/// Each is three digits of this base, as a share of the line's range.
const BASE: u32 = 36;

#[derive(serde::Serialize)]
pub(super) struct Detail {
    /// The first and the last; the values are evenly spaced between them.
    pub(super) x: [f64; 2],
    /// The lowest and the highest.
    y: [f64; 2],
    digits: String,
}

impl Detail {
    /// `None` unless the points are evenly spaced, as rows are but for the last.
    pub(super) fn of(points: &[(f64, f64)]) -> Option<Self> {
        let spacing = points.get(1)?.0 - points[0].0;
        let is_even = |(index, point): &(usize, &(f64, f64))| {
            (point.0 - points[0].0 - *index as f64 * spacing).abs() < 0.01 * spacing
        };
        let even = &points[..points.iter().enumerate().take_while(is_even).count()];
        if even.len() + 1 < points.len() {
            return None;
        }
        let values: Vec<f64> = thinned(even.to_vec(), VALUES / 2).into_iter().map(|point| point.1).collect();
        let [low, high] =
            [values.iter().copied().reduce(f64::min)?, values.iter().copied().reduce(f64::max)?];
        let packed = |value: f64| {
            let level = ((value - low) / (high - low) * f64::from(BASE.pow(3) - 1)).round() as u32;
            [2, 1, 0].map(|place| char::from_digit(level / BASE.pow(place) % BASE, BASE).unwrap_or('0'))
        };
        Some(Self {
            x: [even[0].0, even[even.len() - 1].0],
            y: [low, high],
            digits: values.into_iter().flat_map(packed).collect(),
        })
    }
}

/// Keeps the extremes of so many stretches, in their order, so that spikes survive.
pub(super) fn thinned(points: Vec<(f64, f64)>, stretches: usize) -> Vec<(f64, f64)> {
    if points.len() <= 2 * stretches {
        return points;
    }
    let extremes = |stretch: &[(f64, f64)]| {
        let pick = |sign: f64| {
            stretch.iter().copied().max_by(|a, b| (sign * a.1).total_cmp(&(sign * b.1))).unwrap_or_default()
        };
        if pick(-1.0).0 < pick(1.0).0 { [pick(-1.0), pick(1.0)] } else { [pick(1.0), pick(-1.0)] }
    };
    points.chunks(points.len().div_ceil(stretches)).flat_map(extremes).collect()
}

#[cfg(test)]
mod tests {
    #[test]
    fn thinning_keeps_spikes() {
        let mut points: Vec<(f64, f64)> = (0..1_000_000).map(|k| (f64::from(k), f64::from(k % 7))).collect();
        (points[123_456].1, points[123_457].1) = (50.0, -50.0);
        let thinned = super::thinned(points, 450);
        assert!(thinned.len() <= 900 && thinned.is_sorted_by(|a, b| a.0 <= b.0));
        assert!(thinned.contains(&(123_456.0, 50.0)) && thinned.contains(&(123_457.0, -50.0)));
    }
}
