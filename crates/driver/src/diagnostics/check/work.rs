//! Whether the force is the gradient of the energy: its work against the fall of the energy, and around closed loops.

use std::f64::consts::{PI, TAU};

use super::fit::POINTS;
use super::noise::Noise;
use super::path::{MARGIN, Path, mismatches};
use super::probe::{Lens, Probe, TICKS};
use super::result::{Defect, Finding};
use super::series::{ROUGH_ORDER, dot, minus, norm, peaks, rms};
use crate::base::Result;
use crate::base::statistics::{deviation, mean};

/// A mismatch below this share of a step's work is ignored.
const FLOOR: f64 = 3e-6;
/// The places that are integrated again, with a step cut into so many parts.
const TRIES: usize = 3;
const PARTS: i64 = 4;
/// A mismatch is the force's own if those parts agree on it to this share, and it is this many times their noise.
const STEADY: f64 = 0.35;
const ABOVE_NOISE: f64 = 4.0;
const LOOPS: usize = 2;
const LOOP_POINTS: usize = 8;
/// The force is some energy's gradient if its work around loops is below this share of what the mismatch would suggest.
const NO_CURL: f64 = 0.01;

pub(super) struct Work {
    pub(super) defect: Defect,
    /// False if the force is the gradient of another energy, which the motion then conserves.
    pub(super) has_curl: bool,
}

impl Work {
    /// The calls that [`Self::measure`] makes at most.
    pub(super) fn cost(probe: &Probe<'_>) -> u64 {
        (TRIES * POINTS + LOOPS * LOOP_POINTS) as u64 + probe.cost_of_blame()
    }

    /// `None` if the work is the fall of the energy, or if breaks and noise explain why not.
    pub(super) fn measure(path: &Path, noise: &Noise, probe: &mut Probe<'_>) -> Result<Option<Self>> {
        // A break makes a spike, whereas a wrong force makes a mismatch that lasts.
        let lasting =
            |near: &[f64]| near.iter().map(|value| value * near[0].signum()).fold(f64::INFINITY, f64::min);
        let scores: Vec<f64> = path.mismatch.windows(3).map(lasting).collect();
        let least =
            (FLOOR * path.work).max(ABOVE_NOISE * PARTS as f64 * noise.mismatch(path, 1.0 / PARTS as f64));
        for index in
            peaks(&scores, ROUGH_ORDER).into_iter().take(TRIES).take_while(|&index| scores[index] > least)
        {
            let mut lens = Lens::new(path, MARGIN + index + 1);
            let step = lens.step;
            let window = lens.window(probe, 0, TICKS / PARTS)?;
            let parts = mismatches(&window);
            let size = PARTS as f64 * mean(&parts).abs();
            if size < least || deviation(&parts) > STEADY * mean(&parts).abs() {
                continue;
            }
            let (atom, own) = probe.blame(window[POINTS / 2], window[POINTS / 2 + 1])?;
            let atom = (own.abs() > ABOVE_NOISE * noise.energy.size).then_some(atom);
            let place = probe.occurrence(step as f64, size, atom.as_slice());
            // Breaks may add to the path's mismatch, and not to this one.
            let typical = (path.share_of_mismatch() * path.work).min(size);
            let has_curl = curl(path, probe, step)? > NO_CURL * typical / path.work;
            let evidence = match has_curl {
                true => {
                    "work and energy differ steadily however finely the path is cut, and the force does work around a closed loop"
                }
                false => {
                    "work and energy differ steadily however finely the path is cut, but the force does no work around a closed loop"
                }
            };
            let defect = Defect {
                kind: Finding::NotConservative,
                quantity: "work".into(),
                size: typical,
                share: typical / path.work,
                energy_error: typical,
                evidence: evidence.into(),
                places: vec![place],
            };
            return Ok(Some(Self { defect, has_curl }));
        }
        Ok(None)
    }
}

/// The most work around small loops, over what it would be if all the force's change there were a curl.
fn curl(path: &Path, probe: &mut Probe<'_>, step: usize) -> Result<f64> {
    let moved = |step: usize| minus(&path.samples[step + 1].positions, &path.samples[step].positions);
    let (centre, along) = (&path.samples[step].positions, moved(step));
    let mut most: f64 = 0.0;
    for index in 0..LOOPS {
        let (across, mut work) = (moved(path.spread(index, LOOPS)), 0.0);
        for point in 0..LOOP_POINTS {
            let (sine, cosine) = (TAU * point as f64 / LOOP_POINTS as f64).sin_cos();
            let on_loop =
                centre.iter().zip(along.iter().zip(&across)).map(|(x, (u, v))| x + cosine * u + sine * v);
            let forces = probe.at(on_loop.collect())?.forces;
            work += (cosine * dot(&forces, &across) - sine * dot(&forces, &along)) * TAU / LOOP_POINTS as f64;
        }
        let change = norm(&minus(&path.samples[step + 1].forces, &path.samples[step].forces));
        most = most.max(work.abs() / (PI * change * rms(&across)));
    }
    Ok(most)
}
