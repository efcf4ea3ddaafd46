//! Random systems, and measures of disagreement.

use glam::{DMat3, DVec3};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use shadowmd_forcefield::internals::*;
use shadowmd_forcefield::*;

#[derive(Clone)]
pub(crate) struct System {
    pub(crate) settings: Settings,
    pub(crate) topology: Topology,
    pub(crate) cell: Cell,
    pub(crate) positions: Vec<[f64; 3]>,
    /// (σ, ε) by pair of kinds.
    pub(crate) parameters: [[(f64, f64); 3]; 3],
}

pub(crate) fn random_vectors(seed: u64, count: usize, size: f64) -> Vec<[f64; 3]> {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    (0..count).map(|_| [(); 3].map(|()| random.random_range(-size..size))).collect()
}

pub(crate) fn smoothings(cutoff: f64) -> [Smoothing; 5] {
    [
        Smoothing::Truncate,
        Smoothing::Shift,
        Smoothing::ForceShift,
        Smoothing::Switch { from: 0.8 * cutoff },
        Smoothing::Taper { from: 0.8 * cutoff },
    ]
}

impl System {
    /// A shaken grid of three kinds of atom, one without a Lennard-Jones term, scattered over images.
    pub(crate) fn fluid(
        seed: u64,
        counts: [usize; 3],
        spacing: f64,
        tilt: f64,
        periodic: [bool; 3],
        cutoff: f64,
    ) -> Self {
        let steps =
            DMat3::from_cols_array(&[1.0, 0.0, 0.0, tilt, 1.0, 0.0, -0.5 * tilt, 0.7 * tilt, 1.0]) * spacing;
        let edges = steps * DMat3::from_diagonal(DVec3::from(counts.map(|count| count as f64)));
        let atoms = counts.iter().product();
        let (shake, images) = (random_vectors(seed, atoms, 0.15), random_vectors(!seed, atoms, 3.0));
        let positions = (0..atoms).map(|atom| {
            let site = [atom % counts[0], atom / counts[0] % counts[1], atom / counts[0] / counts[1]];
            let image = DVec3::from(images[atom]).round() * DVec3::from(periodic.map(f64::from));
            (steps * (DVec3::from(site.map(|index| index as f64)) + DVec3::from(shake[atom])) + edges * image)
                .into()
        });
        let (none, cross) = ((1.0, 0.0), (0.8, 1.5));
        let parameters = [[(1.0, 1.0), cross, none], [cross, (0.88, 0.5), none], [none; 3]];
        let mut settings = Settings::new(LennardJones::from_fn(3, |a, b| parameters[a][b]));
        (settings.cutoff, settings.smoothing) = (Some(cutoff), smoothings(cutoff)[3]);
        let topology = Topology::new(shake.iter().map(|shake| (shake[0].to_bits() % 3) as u32).collect());
        let cell = Cell::new(edges.to_cols_array_2d(), periodic).unwrap();
        Self { settings, topology, cell, positions: positions.collect(), parameters }
    }

    /// Gives random charges, with a small net charge.
    pub(crate) fn charged(mut self, coulomb: Coulomb, accuracy: f64) -> Self {
        let charges = random_vectors(7, self.positions.len(), 1.0);
        self.topology.charges = charges.iter().map(|charge| charge[0]).collect();
        (self.settings.coulomb, self.settings.accuracy, self.settings.coulomb_constant) =
            (coulomb, accuracy, 3.0);
        self
    }

    /// Joins each row of atoms along x into bent molecules of three.
    pub(crate) fn bonded(mut self, row: u32) -> Self {
        for first in (0..self.positions.len() as u32)
            .filter(|atom| (atom % row).is_multiple_of(3) && atom % row + 2 < row)
        {
            self.topology.bonds.extend([0, 1].map(|k| Bond {
                atoms: [first + k, first + k + 1],
                k: 50.0,
                length: 1.0,
            }));
            self.topology.angles.push(Angle { atoms: [first, first + 1, first + 2], k: 10.0, radians: 2.0 });
        }
        self
    }

    /// Gives each row of six atoms along x one of every other kind of term, and each pair of kinds its own cutoff.
    pub(crate) fn with_every_term(mut self) -> Self {
        let (topology, energies) = (&mut self.topology, random_vectors(9, 12, 2.0));
        self.settings.correction_maps.extend(CorrectionMap::new(energies.as_flattened()));
        let stretches = [
            Stretch::Morse { depth: 9.0, alpha: 1.5, length: 1.0 },
            Stretch::Quartic { depth: 9.0, alpha: 1.5, length: 1.0 },
            Stretch::Gromos { k: 20.0, length: 1.0 },
            Stretch::Fene { k: 3.0, length: 2.0, sigma: 1.05, epsilon: 1.0 },
        ];
        let mut exclusions = topology.bonded_neighbours();
        for first in (0..self.positions.len() as u32).step_by(6) {
            let [a, b, c, d, e] = [0, 1, 2, 3, 4].map(|k| first + k);
            let stretch = stretches[first as usize / 6 % 4];
            topology.anharmonic_bonds.push(AnharmonicBond { atoms: [c, d], stretch });
            topology.cosine_angles.push(CosineAngle { atoms: [b, c, d], coefficients: [1.0, 2.0, 3.0] });
            topology.urey_bradley.push(UreyBradley { atoms: [a, c], k: 7.0, length: 2.0 });
            let multiplicity = first / 6 % 5;
            topology.torsions.push(Torsion {
                atoms: [a, b, c, d],
                multiplicity,
                constant: 0.3,
                cosine: 0.2,
                sine: -0.1,
            });
            topology.impropers.push(Improper {
                atoms: [b, c, d, e],
                k: 0.1,
                radians: 0.5,
                is_unsigned: first % 12 == 0,
            });
            topology.cmaps.push(Cmap { atoms: [a, b, c, d, e], map: 0 });
            let reach = (first % 12 == 0).then_some(0.95);
            topology.lennard_jones_pairs.push(LennardJonesPair {
                atoms: [b, d],
                sigma: 1.9,
                epsilon: 0.4,
                reach,
            });
            topology.coulomb_pairs.push(CoulombPair {
                atoms: [b, d],
                strength: 0.7,
                is_cut: reach.is_some(),
            });
            let centre = self.cell.fractional(self.positions[e as usize].map(|x| x + 0.2));
            topology.restraints.push(Restraint { atoms: [e], k: [1.0, 2.0, 3.0], centre });
            exclusions.push([b, d]);
        }
        topology.exclusions = Some(exclusions);
        self.with_own_cutoffs()
    }

    /// In each row of six atoms along x, moves the charge of the second, and makes the last a site of the three before it.
    pub(crate) fn with_sites(mut self) -> Self {
        let constructions = [
            Construction::Weighted { weights: [0.2, 0.3], cross: 0.0 },
            Construction::Weighted { weights: [0.2, 0.1], cross: 0.4 },
            Construction::AtDistance { share: 0.1, distance: 0.3 },
            Construction::InFrame { along: -0.1, across: 0.2 },
            Construction::Bisector { share: 0.13 },
        ];
        let mut exclusions =
            self.topology.exclusions.take().unwrap_or_else(|| self.topology.bonded_neighbours());
        for (row, first) in (0..self.positions.len() as u32).step_by(6).enumerate() {
            let [a, b, c, d, e, site] = [0, 1, 2, 3, 4, 5].map(|k| first + k);
            let construction = constructions[row % 5];
            self.topology.displaced_charges.push(DisplacedCharge { atoms: [b, a, c], construction });
            // A site on a line must not be on that of a bond, where the angle has no second derivative.
            let atoms = if row % 10 == 0 { [site, b, e, e] } else { [site, d, e, c] };
            self.topology.sites.push(VirtualSite::new(atoms, construction));
            self.topology.kinds[site as usize] = 2;
            exclusions.extend([b, c, d, e].map(|parent| [parent, site]));
        }
        self.topology.exclusions = Some(exclusions);
        self
    }

    pub(crate) fn with_own_cutoffs(mut self) -> Self {
        self.settings.lennard_jones =
            self.settings.lennard_jones.with_reaches(|a, b| 1.0 - 0.07 * (a + b) as f64);
        self
    }

    pub(crate) fn field(&self) -> ForceField {
        ForceField::new(self.settings.clone(), self.topology.clone(), self.cell, &self.positions).unwrap()
    }
}

pub(crate) fn evaluate(
    field: &mut ForceField,
    positions: &[[f64; 3]],
    request: Request,
) -> (Energies, Vec<[f64; 3]>) {
    let mut forces = vec![[f64::NAN; 3]; positions.len()];
    (field.evaluate(positions, &mut forces, request).unwrap(), forces)
}

pub(crate) fn slow() -> Request {
    let mut request = Request::ENERGY;
    request.part = Part::Slow;
    request
}

pub(crate) fn moved(positions: &[[f64; 3]], direction: &[[f64; 3]], step: f64) -> Vec<[f64; 3]> {
    positions.iter().zip(direction).map(|(q, v)| [0, 1, 2].map(|d| q[d] + step * v[d])).collect()
}

pub(crate) fn rms(vectors: &[[f64; 3]]) -> f64 {
    (vectors.as_flattened().iter().map(|value| value * value).sum::<f64>() / vectors.len() as f64).sqrt()
}

pub(crate) fn rms_difference(a: &[[f64; 3]], b: &[[f64; 3]]) -> f64 {
    rms(&moved(a, b, -1.0))
}

#[track_caller]
pub(crate) fn assert_close(got: f64, expected: f64, tolerance: f64) {
    assert!((got - expected).abs() <= tolerance * (1.0 + expected.abs()), "{got} is not {expected}");
}

#[track_caller]
pub(crate) fn assert_same_vectors(got: &[[f64; 3]], expected: &[[f64; 3]], tolerance: f64) {
    let error = rms_difference(got, expected) / (1.0 + rms(expected));
    assert!(error <= tolerance, "relative error {error:e}");
}
