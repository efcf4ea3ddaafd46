//! The plain path: every pair and image in turn, and Ewald's own Gaussian sum. It shares no code with
//! the library.

use std::collections::HashSet;
use std::f64::consts::{PI, TAU};

use glam::{DMat3, DVec3, IVec3};
use shadowmd_forcefield::{Coulomb, Smoothing};

use crate::systems::System;

#[derive(Default)]
pub(crate) struct Reference {
    pub(crate) lennard_jones: f64,
    pub(crate) coulomb: f64,
    pub(crate) virial: f64,
    pub(crate) forces: Vec<[f64; 3]>,
}

/// (u, du/dr) after smoothing.
pub(crate) fn smoothed(
    u: impl Fn(f64) -> (f64, f64),
    r: f64,
    cutoff: Option<f64>,
    smoothing: Smoothing,
) -> (f64, f64) {
    let Some(c) = cutoff else { return u(r) };
    let ((value, slope), (edge, edge_slope)) = (u(r), u(c));
    match smoothing {
        _ if r >= c => (0.0, 0.0),
        Smoothing::Shift => (value - edge, slope),
        Smoothing::ForceShift => (value - edge - (r - c) * edge_slope, slope - edge_slope),
        Smoothing::Taper { from } if r > from => {
            // The chance of at most four successes in nine trials.
            let t = (r * r - from * from) / (c * c - from * from);
            let ways = (0..).zip([1.0, 9.0, 36.0, 84.0, 126.0]);
            let taper: f64 = ways.map(|(k, ways)| ways * t.powi(k) * (1.0 - t).powi(9 - k)).sum();
            let fall = 630.0 * (t * (1.0 - t)).powi(4) * 2.0 * r / (c * c - from * from);
            (value * taper, slope * taper - value * fall)
        }
        Smoothing::Switch { from } if r > from => {
            let t = (r - from) / (c - from);
            let switch = 1.0 - 10.0 * t.powi(3) + 15.0 * t.powi(4) - 6.0 * t.powi(5);
            (value * switch, slope * switch - value * 30.0 * (t * (1.0 - t)).powi(2) / (c - from))
        }
        _ => (value, slope),
    }
}

pub(crate) fn lennard_jones(sigma: f64, epsilon: f64) -> impl Fn(f64) -> (f64, f64) {
    move |r| {
        let s6 = (sigma / r).powi(6);
        (4.0 * epsilon * (s6 * s6 - s6), -24.0 * epsilon * (2.0 * s6 * s6 - s6) / r)
    }
}

fn grid(limit: IVec3) -> Vec<DVec3> {
    let axis = |d: usize| (-limit[d]..=limit[d]).map(f64::from);
    axis(0).flat_map(|x| axis(1).flat_map(move |y| axis(2).map(move |z| DVec3::new(x, y, z)))).collect()
}

/// The terms between pairs of atoms: all but bonds, angles, the sphere and the tail.
pub(crate) fn pair_terms(system: &System) -> Reference {
    let System { settings, topology, cell, positions, parameters } = system;
    let edges = cell.rows().map_or(DMat3::IDENTITY, |rows| DMat3::from_cols_array_2d(&rows));
    let (inverse, periodic) = (edges.inverse(), DVec3::from(cell.periodic().map(f64::from)));
    let ewald = settings.coulomb != Coulomb::Direct;
    let screened = 1.1 * edges.determinant().abs().cbrt();
    let beta = 5.8 / screened;
    let reach = settings.cutoff.unwrap_or(0.0).max(if ewald { screened } else { 0.0 });
    let images =
        grid((periodic * DVec3::from([0, 1, 2].map(|d| reach * inverse.row(d).length() + 0.5))).as_ivec3());

    let bonds = topology.bonds.iter().flat_map(|bond| [bond.atoms, [bond.atoms[1], bond.atoms[0]]]);
    let mut excluded: HashSet<[u32; 2]> = bonds.clone().collect();
    excluded.extend(bonds.clone().flat_map(|[a, b]| {
        bonds.clone().filter(move |next| next[0] == b && next[1] != a).map(move |next| [a, next[1]])
    }));

    let mut result = Reference { forces: vec![[0.0; 3]; positions.len()], ..Reference::default() };
    for (i, j) in (0..positions.len()).flat_map(|i| (0..positions.len()).map(move |j| (i, j))) {
        let raw = DVec3::from(positions[i]) - DVec3::from(positions[j]);
        let nearest = raw - edges * (periodic * (inverse * raw).round());
        let (sigma, epsilon) = parameters[topology.kinds[i] as usize % 3][topology.kinds[j] as usize % 3];
        let charges = settings.coulomb_constant * topology.charges[i] * topology.charges[j];
        for &image in images.iter().filter(|&&image| i != j || image != DVec3::ZERO) {
            let separation = nearest + edges * image;
            let r = separation.length();
            let counts = f64::from(image != DVec3::ZERO || !excluded.contains(&[i as u32, j as u32]));
            let share = settings.lennard_jones.reach(topology.kinds[i] as usize, topology.kinds[j] as usize);
            let smoothing = match settings.smoothing {
                Smoothing::Switch { from } => Smoothing::Switch { from: share * from },
                Smoothing::Taper { from } => Smoothing::Taper { from: share * from },
                other => other,
            };
            let cutoff = settings.cutoff.map(|general| share * general);
            let dispersion = smoothed(lennard_jones(sigma, counts * epsilon), r, cutoff, smoothing);
            let coulomb = if !ewald {
                smoothed(|r| (counts / r, -counts / (r * r)), r, settings.cutoff, settings.smoothing)
            } else if r < screened {
                let value = (libm::erfc(beta * r) + counts - 1.0) / r;
                (value, -(value + 2.0 * beta / PI.sqrt() * (-(beta * r).powi(2)).exp()) / r)
            } else {
                (0.0, 0.0)
            };
            let slope = dispersion.1 + charges * coulomb.1;
            result.lennard_jones += 0.5 * dispersion.0;
            result.coulomb += 0.5 * charges * coulomb.0;
            result.virial -= 0.5 * slope * r;
            result.forces[i] = (DVec3::from(result.forces[i]) - slope / r * separation).into();
        }
    }
    if ewald {
        add_waves(system, edges, beta, &mut result);
    }
    result
}

fn add_waves(system: &System, edges: DMat3, beta: f64, result: &mut Reference) {
    let (constant, volume, charges) =
        (system.settings.coulomb_constant, edges.determinant().abs(), &system.topology.charges);
    let limit = DVec3::from([0, 1, 2].map(|d| 11.6 * beta * edges.col(d).length() / TAU)).as_ivec3();
    for k in grid(limit).into_iter().map(|index| TAU * (edges.inverse().transpose() * index)) {
        let exponent = k.length_squared() / (4.0 * beta * beta);
        if k == DVec3::ZERO || exponent > 34.0 {
            continue;
        }
        let terms: Vec<(f64, f64)> =
            system.positions.iter().map(|&position| k.dot(position.into()).sin_cos()).collect();
        let (sines, cosines) = terms
            .iter()
            .zip(charges)
            .fold((0.0, 0.0), |sum, (term, q)| (sum.0 + q * term.0, sum.1 + q * term.1));
        let weight = constant * TAU / volume * (-exponent).exp() / k.length_squared();
        result.coulomb += weight * (sines * sines + cosines * cosines);
        result.virial += weight * (sines * sines + cosines * cosines) * (1.0 - 2.0 * exponent);
        for ((force, (sine, cosine)), q) in result.forces.iter_mut().zip(terms).zip(charges) {
            *force = (DVec3::from(*force) + 2.0 * weight * q * (sine * cosines - cosine * sines) * k).into();
        }
    }
    let background = -constant * PI * charges.iter().sum::<f64>().powi(2) / (2.0 * volume * beta * beta);
    result.coulomb += background - constant * beta / PI.sqrt() * charges.iter().map(|q| q * q).sum::<f64>();
    result.virial += 3.0 * background;
}
