//! Structures made from a few numbers: crystals, and boxes and droplets of water.

use glam::{DQuat, DVec3};
use shadowmd_formats::{Link, Structure, elements};
use shadowmd_integrator::{Random, Stream};

use super::water::Preset;
use crate::base::Units;
use crate::input::{LatticeInput, LatticeKind, WaterInput};

/// The sites of one rectangular cell, in multiples of its edges.
pub(super) fn basis(kind: LatticeKind) -> &'static [[f64; 3]] {
    match kind {
        LatticeKind::Sc | LatticeKind::Square => &[[0.0; 3]],
        LatticeKind::Hexagonal => &[[0.0; 3], [0.5, 0.5, 0.0]],
        LatticeKind::Bcc => &[[0.0; 3], [0.5; 3]],
        LatticeKind::Fcc => &[[0.0; 3], [0.5, 0.5, 0.0], [0.5, 0.0, 0.5], [0.0, 0.5, 0.5]],
    }
}

/// Whole-number triples below `counts`, the last varying fastest.
pub(super) fn grid([x, y, z]: [u64; 3]) -> impl Iterator<Item = DVec3> + Clone {
    (0..x * y * z)
        .map(move |index| DVec3::from([index / (y * z), index / z % y, index % z].map(|n| n as f64)))
}

fn sites(kind: LatticeKind, cells: [u64; 3]) -> impl Iterator<Item = DVec3> {
    grid(cells).flat_map(move |corner| basis(kind).iter().map(move |&site| corner + DVec3::from(site)))
}

fn rectangular([x, y, z]: [f64; 3]) -> Option<[[f64; 3]; 3]> {
    Some([[x, 0.0, 0.0], [0.0, y, 0.0], [0.0, 0.0, z]])
}

pub(super) fn lattice(input: &LatticeInput) -> Structure {
    let volume = basis(input.kind).len() as f64 / input.density;
    let spacing = match input.kind {
        LatticeKind::Square => DVec3::new(volume.sqrt(), volume.sqrt(), 1.0),
        LatticeKind::Hexagonal => {
            DVec3::new((volume / 3f64.sqrt()).sqrt(), (volume * 3f64.sqrt()).sqrt(), 1.0)
        }
        LatticeKind::Sc | LatticeKind::Bcc | LatticeKind::Fcc => DVec3::splat(volume.cbrt()),
    };
    let positions: Vec<[f64; 3]> =
        sites(input.kind, input.cells).map(|site| (spacing * site).into()).collect();
    let mut names: Vec<String> = Vec::new();
    let mut index_of = |name: &str| {
        let name = elements::symbol(name).unwrap_or(name);
        names.iter().position(|known| known == name).unwrap_or_else(|| {
            names.push(name.to_owned());
            names.len() - 1
        }) as u32
    };
    let pattern: Vec<u32> = input.species.0.iter().map(|name| index_of(name)).collect();
    Structure {
        names,
        cell: rectangular((spacing * DVec3::from(input.cells.map(|count| count as f64))).into()),
        species: pattern.into_iter().cycle().take(positions.len()).collect(),
        positions,
        ..Structure::default()
    }
}

/// Randomly turned molecules on a lattice: filling a cube, or as a ball around the origin.
pub(super) fn water(input: &WaterInput, preset: &Preset, droplet: bool, seed: u64) -> Structure {
    let count = input.molecules as usize;
    let volume = count as f64 * (preset.oxygen.mass + 2.0 * preset.hydrogen.mass) * Units::Real.density()
        / input.density;
    let centres = if droplet { ball(count, volume) } else { cube(count, volume) };

    let mut structure = Structure { names: vec!["O".into(), "H".into()], ..Structure::default() };
    structure.cell = rectangular([volume.cbrt(); 3]).filter(|_| !droplet);
    let (sine, cosine) = (0.5 * preset.degrees.to_radians()).sin_cos();
    for (molecule, centre) in centres.into_iter().enumerate() {
        let mut random = Random::new(seed, Stream::Builder, 0, molecule as u64);
        let turn = DQuat::from_array([(); 4].map(|()| random.normal())).normalize();
        let hydrogens =
            [sine, -sine].map(|side| centre + turn * DVec3::new(cosine, side, 0.0) * preset.length);
        let oxygen = structure.len() as u32;
        structure.positions.extend([centre, hydrogens[0], hydrogens[1]].map(<[f64; 3]>::from));
        structure.species.extend([0, 1, 1]);
        structure.bonds.extend([1, 2].map(|k| Link { atoms: [oxygen, oxygen + k], kind: 0 }));
    }
    structure
}

/// The lattice that keeps `count` sites farthest apart, with its vacancies spread evenly.
fn cube(count: usize, volume: f64) -> Vec<DVec3> {
    let cells_for = |kind| (1u64..).find(|n| n.pow(3) as usize * basis(kind).len() >= count).unwrap_or(1);
    let nearest =
        [(LatticeKind::Sc, 1.0), (LatticeKind::Bcc, 0.75f64.sqrt()), (LatticeKind::Fcc, 0.5f64.sqrt())];
    let widest = nearest
        .map(|(kind, distance)| (kind, distance / cells_for(kind) as f64))
        .into_iter()
        .max_by(|a, b| a.1.total_cmp(&b.1));
    let kind = widest.map_or(LatticeKind::Sc, |(kind, _)| kind);
    let all: Vec<DVec3> = sites(kind, [cells_for(kind); 3]).collect();
    (0..count).map(|k| (all[k * all.len() / count] + 0.25) * volume.cbrt() / cells_for(kind) as f64).collect()
}

fn ball(count: usize, volume: f64) -> Vec<DVec3> {
    let half = (0.4 * (count as f64).cbrt()) as u64 + 2;
    let spacing = (4.0 * volume / count as f64).cbrt();
    let mut all: Vec<DVec3> = sites(LatticeKind::Fcc, [2 * half; 3]).map(|site| site - half as f64).collect();
    all.sort_by(|a, b| a.length_squared().total_cmp(&b.length_squared()));
    all.into_iter().take(count).map(|site| spacing * site).collect()
}
