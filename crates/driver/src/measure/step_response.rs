//! What a finite step does to a harmonic vibration, so that a spectrum can be freed of it.

use shadowmd_integrator::Method;

/// The spacing in ωh of the table that is inverted.
const GRID: f64 = 2e-3;
const POINTS: u32 = 4000;

/// A mode that the steps turn by a given angle.
#[derive(Clone, Copy, Debug)]
pub(super) struct Response {
    /// Its true frequency times the step.
    pub(super) x: f64,
    /// How much the angle changes with that, and so how far the step spreads a band.
    pub(super) slope: f64,
    /// Its mean squares of position and of momentum at whole steps, over the true ones.
    pub(super) shares: [f64; 2],
}

/// For these ascending `angles`, as far as the method reaches.
pub(super) fn responses(method: &Method, angles: impl Iterator<Item = f64>) -> Vec<Response> {
    let mut table =
        (1..=POINTS).map_while(|k| Some((GRID * f64::from(k), method.phase_advance(GRID * f64::from(k))?)));
    let (mut below, mut above) = ((0.0, 0.0), (0.0, 0.0));
    let response = |angle: f64| {
        while above.1 <= angle {
            (below, above) = (above, table.next().filter(|next| next.1 > above.1)?);
        }
        let slope = (above.1 - below.1) / GRID;
        let x = below.0 + (angle - below.1) / slope;
        Some(Response {
            x,
            slope,
            shares: method.whole_step_bias(x.max(GRID)).unwrap_or_default().map(|bias| 1.0 + bias),
        })
    };
    angles.map_while(response).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn verlets_frequency_obeys_its_sine_law() {
        let angles = [0.0, 0.1, 1.0, 2.5];
        let found = responses(&Method::named("verlet").unwrap(), angles.into_iter().chain([3.2]));
        assert_eq!(found.len(), 4);
        for (angle, Response { x, slope, .. }) in angles.into_iter().zip(found) {
            assert!(
                (x - 2.0 * (0.5 * angle).sin()).abs() < 1e-5
                    && (slope * (0.5 * angle).cos() - 1.0).abs() < 1e-2,
                "{angle}: {x} {slope}"
            );
        }
    }

    #[test]
    fn every_method_has_slow_motion_right() {
        for method in Method::catalogue() {
            let found = responses(&method.adapted_to(0.5), [0.01].into_iter());
            assert!((found[0].x / 0.01 - 1.0).abs() < 1e-2, "{}: {found:?}", method.name());
        }
    }
}
