//! Jumps and kinks: zooms in on the roughest places of the path until they are smooth, or show the same break twice.
//!
//! With four times the magnification, what a polynomial leaves of a smooth force falls 16,000 times. A jump keeps its size,
//! and a kink its change of slope.

use super::fit::{Break, Fitter, POINTS};
use super::noise::Noise;
use super::path::{MARGIN, Path, Sample};
use super::probe::{Lens, Probe, TICKS};
use super::result::{Defect, Finding, Occurrence};
use super::series::{ROUGH_ORDER, minus, norm, peaks, rms};
use crate::base::Result;

const MAGNIFICATION: i64 = 4;
/// A break is clear if its terms explain this many times what they leave.
const CLEAR: f64 = 10.0;
/// Below this clarity another break may be in the window, and falsify a jump's size by over 1%.
const SHARP: f64 = 300.0;
/// The magnifications that may be added to reach it.
const SHARPENINGS: usize = 2;
/// Two magnifications show the same break if its sizes differ by less than this share.
const AGREEMENT: f64 = 0.3;
/// A break that lies δ from the middle of its gap turns c·s² into a kink of 2cδ, and b·s into a jump of bδ. This bounds 2δ.
const OFF_CENTRE: f64 = 3.0;
/// A place must be this many times as rough as noise makes it.
const ABOVE_NOISE: f64 = 5.0;
/// Roughness that keeps more than this share through a magnification is no smooth curve's, and no kink's.
const PERSISTENT: f64 = 0.4;
/// For each quantity, the search ends with this many breaks.
const ENOUGH: usize = 4;
/// An atom takes part in a break if it has this share of the largest part.
const TAKES_PART: f64 = 0.3;
const NAMED_ATOMS: usize = 4;
/// The breaks of a pair's two forces cancel to this share.
const OPPOSITE: f64 = 0.1;

/// The variance of the energy's error over that of the rough force's work. A jump J at a random place in a step makes
/// an error of variance (J·Δx)²/12, and leaves 0.256 J² in the differences; a kink makes 1/720 and leaves 0.024.
pub(super) fn variance_per_roughness(kind: Finding) -> f64 {
    match kind {
        Finding::Jumps => 0.33,
        Finding::Kinks => 0.06,
        _ => 1.0,
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Quantity {
    Force,
    Energy,
}

struct Found {
    quantity: Quantity,
    kind: Finding,
    place: Occurrence,
}

enum Outcome {
    Broken(Found),
    Smooth,
    /// It stayed rough, and no one break explained that.
    Ragged,
}

pub(super) struct Breaks {
    found: Vec<Found>,
    /// Whether most places in the force stayed rough, and none showed a break.
    pub(super) is_unresolved: bool,
    /// Spacings in steps, and the force's roughness at each, at the roughest place.
    pub(super) scaling: Vec<[f64; 2]>,
}

struct Search<'a, 'b> {
    path: &'a Path,
    noise: &'a Noise,
    probe: &'a mut Probe<'b>,
    fitter: Fitter,
    /// The calls that it must leave.
    reserve: u64,
}

impl Breaks {
    /// Leaves `reserve` calls.
    pub(super) fn search(path: &Path, noise: &Noise, probe: &mut Probe<'_>, reserve: u64) -> Result<Self> {
        let mut search = Search { path, noise, probe, fitter: Fitter::new(), reserve };
        let rough_energy: Vec<f64> = path.rough_mismatch.iter().map(|value| value.abs()).collect();
        let candidates = |scores: &[f64], least: f64| {
            Vec::from_iter(
                peaks(scores, ROUGH_ORDER / 3).into_iter().take_while(|&index| scores[index] > least),
            )
        };
        let of_force = candidates(&path.roughest, (ABOVE_NOISE * noise.noisiest()).max(noise.force.floor));
        let of_energy =
            candidates(&rough_energy, (ABOVE_NOISE * noise.mismatch(path, 1.0)).max(noise.energy.floor));

        let mut breaks = Self { found: Vec::new(), is_unresolved: false, scaling: Vec::new() };
        let (mut tried, mut ragged) = (0, 0);
        // The force gets two turns for each of the energy's.
        let turns = (0..of_force.len().max(2 * of_energy.len())).flat_map(|turn| {
            let energy = of_energy.get(turn / 2).filter(|_| turn % 2 == 0);
            [(Quantity::Force, of_force.get(turn)), (Quantity::Energy, energy)]
        });
        for (quantity, &index) in turns.filter_map(|(quantity, index)| Some((quantity, index?))) {
            let earlier = breaks.found.iter().filter(|found| found.quantity == quantity).count();
            if earlier >= ENOUGH || !search.can_afford(2 * POINTS as u64) {
                continue;
            }
            let (outcome, scaling) = search.zoom(quantity, MARGIN + index, earlier == 0)?;
            if quantity == Quantity::Force {
                if tried == 0 {
                    breaks.scaling = scaling;
                }
                (tried, ragged) = (tried + 1, ragged + usize::from(matches!(outcome, Outcome::Ragged)));
            }
            if let Outcome::Broken(found) = outcome {
                breaks.found.push(found);
            }
        }
        breaks.is_unresolved =
            2 * ragged > tried && breaks.found.iter().all(|found| found.quantity != Quantity::Force);
        breaks.found.sort_by(|a, b| b.place.size.total_cmp(&a.place.size));
        Ok(breaks)
    }

    pub(super) fn defects(&self, path: &Path, noise: &Noise) -> Vec<Defect> {
        let places = |quantity: Quantity, kind: Finding| -> Vec<Occurrence> {
            let alike = self.found.iter().filter(|found| (found.quantity, found.kind) == (quantity, kind));
            alike.map(|found| found.place.clone()).collect()
        };
        let [jumps, kinks, of_energy] = [
            (Quantity::Force, Finding::Jumps),
            (Quantity::Force, Finding::Kinks),
            (Quantity::Energy, Finding::Jumps),
        ]
        .map(|(quantity, kind)| places(quantity, kind));
        let size = |places: &[Occurrence]| norm(&Vec::from_iter(places.iter().map(|place| place.size)));
        // The path shows the roughness of all breaks together. Those that were found divide it, by what they leave in it.
        let [of_jumps, of_kinks] = [0.5 * size(&jumps), 0.15 * size(&kinks) * path.movement];
        let unexplained = (rms(&path.roughness).powi(2) - noise.force.size.powi(2)).max(0.0).sqrt();
        let error = |kind: Finding, part: f64| {
            path.work_of(unexplained) * variance_per_roughness(kind).sqrt() * part / of_jumps.hypot(of_kinks)
        };
        let in_energy = size(&of_energy) / (path.mismatch.len() as f64).sqrt();
        // Whatever makes the force rough makes about as much mismatch. Far more is the energy's own.
        let (rough, explained) =
            (rms(&path.rough_mismatch), path.work_of(rms(&path.roughness)).hypot(noise.mismatch(path, 1.0)));
        let is_own = rough > (CLEAR * explained).max(noise.energy.floor);
        let in_energy = if is_own { rough } else { in_energy };
        let crowded = (is_own && of_energy.is_empty()).then(|| Defect {
            kind: Finding::Jumps,
            quantity: "energy".into(),
            size: rough,
            share: rough / path.fluctuation(),
            energy_error: rough,
            evidence: "that is the sum of a step's jumps, which were too many to tell apart; between close points it is smooth".into(),
            places: Vec::new(),
        });
        let kept = "it keeps its size as the points close in on it";
        let kinds = [
            (Finding::Jumps, "force", jumps, path.force, error(Finding::Jumps, of_jumps), kept),
            (
                Finding::Kinks,
                "slope",
                kinks,
                path.slope(),
                error(Finding::Kinks, of_kinks),
                "the force is continuous, and the change of its slope keeps its size as the points close in on it",
            ),
            (Finding::Jumps, "energy", of_energy, path.fluctuation(), in_energy, kept),
        ];
        let defects =
            kinds.into_iter().filter_map(|(kind, quantity, places, scale, energy_error, evidence)| {
                let size = places.first()?.size;
                Some(Defect {
                    kind,
                    quantity: quantity.into(),
                    size,
                    share: size / scale,
                    energy_error,
                    evidence: evidence.into(),
                    places,
                })
            });
        defects.chain(crowded).collect()
    }
}

fn agree(earlier: &[f64], later: &[f64]) -> bool {
    norm(&minus(earlier, later)) < AGREEMENT * norm(later)
}

impl Search<'_, '_> {
    fn can_afford(&self, calls: u64) -> bool {
        self.probe.remaining() >= self.reserve + calls
    }

    /// Of each atom's force, or of the energy alone.
    fn fit(&self, quantity: Quantity, window: &[&Sample], gap: Option<usize>) -> Vec<Break> {
        let series = |value: &dyn Fn(&Sample) -> f64| std::array::from_fn(|point| value(window[point]));
        let of_atom = |atom: usize| {
            self.fitter.fit((0..3).map(|axis| series(&|sample| sample.forces[3 * atom + axis])), gap)
        };
        match quantity {
            Quantity::Force => (0..self.path.atoms()).map(of_atom).collect(),
            Quantity::Energy => vec![self.fitter.fit([series(&|sample| sample.energy)].into_iter(), gap)],
        }
    }

    /// Also returns each spacing, with the roughness there. Only if it `blames` does it find the atom of a jump in the energy.
    fn zoom(&mut self, quantity: Quantity, step: usize, blames: bool) -> Result<(Outcome, Vec<[f64; 2]>)> {
        let (floor, noise) = match quantity {
            Quantity::Force => (self.noise.force.floor, self.noise.noisiest()),
            Quantity::Energy => (self.noise.energy.floor, self.noise.energy.size),
        };
        let (mut lens, mut centre, mut spacing) = (Lens::new(self.path, step), 0, TICKS / MAGNIFICATION);
        let (mut scaling, mut followed) = (Vec::<[f64; 2]>::new(), None::<(usize, Break)>);
        while spacing > 1 && self.can_afford(POINTS as u64) {
            let window = lens.window(self.probe, centre, spacing)?;
            let fits = self.fit(quantity, &window, None);
            // The largest clear break, or else the roughest atom.
            let rank = |fit: &Break| {
                (fit.clarity > CLEAR && norm(&fit.jump).max(norm(&fit.kink)) > floor, fit.roughness)
            };
            let lead = (0..fits.len())
                .max_by(|&a, &b| {
                    rank(&fits[a]).partial_cmp(&rank(&fits[b])).unwrap_or(std::cmp::Ordering::Equal)
                })
                .unwrap_or(0);
            let (steps, roughest) =
                (spacing as f64 / TICKS as f64, fits.iter().map(|fit| fit.roughness).fold(0.0, f64::max));
            scaling.push([steps, roughest]);

            let kind = followed.as_ref().and_then(|(atom, before)| {
                let now = Some(&fits[*atom]).filter(|now| now.clarity > CLEAR)?;
                let kink: Vec<f64> = before.kink.iter().map(|slope| slope / MAGNIFICATION as f64).collect();
                let is_jump = agree(&before.jump, &now.jump)
                    && norm(&now.jump) > 0.5 * OFF_CENTRE * norm(&now.kink)
                    && norm(&now.jump) > floor.max(ABOVE_NOISE * noise);
                let is_kink = agree(&kink, &now.kink)
                    && norm(&now.kink) / steps > floor
                    && norm(&now.kink) > OFF_CENTRE * norm(&now.bend);
                let may_sharpen = scaling.len() <= SHARPENINGS + 1 && self.can_afford(POINTS as u64);
                // The other atom of a pair may have a second break in the window.
                let sharp = fits.iter().filter(|fit| fit.clarity > SHARP && fit.gap == now.gap).count();
                if is_jump && sharp < fits.len().min(2) && may_sharpen {
                    return None;
                }
                Some((if is_jump { Finding::Jumps } else { is_kink.then_some(Finding::Kinks)? }, now.gap))
            });
            let middle = |gap: usize| centre + (gap as i64 - POINTS as i64 / 2) * spacing + spacing / 2;
            match (kind, quantity) {
                // A kink in the energy is a jump in the force, which is looked for there.
                (Some((Finding::Kinks, _)), Quantity::Energy) => return Ok((Outcome::Smooth, scaling)),
                (Some((kind, gap)), _) => {
                    let mut place = self.describe(quantity, kind, &window, gap, steps, blames)?;
                    place.step = step as f64 + middle(gap) as f64 / TICKS as f64;
                    return Ok((Outcome::Broken(Found { quantity, kind, place }), scaling));
                }
                // What a polynomial leaves of a break at the floor is less than the break.
                _ if roughest < (0.1 * steps * floor).max(2.0 * noise) => {
                    return Ok((Outcome::Smooth, scaling));
                }
                _ => {}
            }
            (centre, spacing) = (middle(fits[lead].gap), spacing / MAGNIFICATION);
            followed = Some((lead, fits[lead].clone())).filter(|(_, fit)| fit.clarity > CLEAR);
        }
        let persists = matches!(scaling[..], [[_, first], [_, second], ..] if second > PERSISTENT * first && second > floor);
        Ok((if persists { Outcome::Ragged } else { Outcome::Smooth }, scaling))
    }

    /// The size and the atoms of a break in this `gap` of a window whose points are so many `steps` apart.
    fn describe(
        &mut self,
        quantity: Quantity,
        kind: Finding,
        window: &[&Sample],
        gap: usize,
        steps: f64,
        blames: bool,
    ) -> Result<Occurrence> {
        let fits = self.fit(quantity, window, Some(gap));
        let part = |atom: usize| if kind == Finding::Jumps { &fits[atom].jump } else { &fits[atom].kink };
        if quantity == Quantity::Energy {
            let blamed = match blames && self.can_afford(self.probe.cost_of_blame()) {
                true => Some(self.probe.blame(window[gap], window[gap + 1])?),
                false => None,
            };
            let atom = blamed.filter(|&(_, own)| agree(&[own], part(0))).map(|(atom, _)| atom);
            return Ok(self.probe.occurrence(0.0, norm(part(0)), atom.as_slice()));
        }
        let least =
            if fits.iter().any(|fit| fit.clarity > SHARP) && kind == Finding::Jumps { SHARP } else { CLEAR };
        let sizes: Vec<f64> = (0..fits.len())
            .map(|atom| if fits[atom].clarity > least { norm(part(atom)) } else { 0.0 })
            .collect();
        let largest = sizes.iter().copied().fold(0.0, f64::max);
        let mut atoms: Vec<usize> =
            (0..sizes.len()).filter(|&atom| sizes[atom] >= TAKES_PART * largest).collect();
        atoms.sort_by(|&a, &b| sizes[b].total_cmp(&sizes[a]));
        atoms.truncate(NAMED_ATOMS);

        // In a large system other pairs break in the same gap, so a pair is named by itself.
        let between: Vec<f64> = window[gap]
            .positions
            .iter()
            .zip(&window[gap + 1].positions)
            .map(|(a, b)| 0.5 * (a + b))
            .collect();
        let pair = atoms.iter().find_map(|&atom| {
            let opposite: Vec<f64> = part(atom).iter().map(|value| -value).collect();
            let miss = |other: usize| norm(&minus(part(other), &opposite));
            let other = (0..fits.len()).min_by(|&a, &b| miss(a).total_cmp(&miss(b)))?;
            let distance = self.probe.distance(&between, [atom, other], &opposite)?;
            (miss(other) < OPPOSITE * sizes[atom]).then_some(([atom, other], distance))
        });
        let atoms = pair.map_or(atoms, |(pair, _)| pair.into());
        let length = if kind == Finding::Jumps { 1.0 } else { steps * self.path.movement };
        let place = self.probe.occurrence(0.0, sizes[atoms[0]] / length, &atoms);
        Ok(Occurrence { distance: pair.map(|(_, distance)| distance), ..place })
    }
}
