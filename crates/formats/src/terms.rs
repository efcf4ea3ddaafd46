//! The terms that a file gives its atoms. Those of a topology are in Å, kcal/mol and e.

use std::f64::consts::PI;

/// In kcal.
pub(crate) const KILOJOULE: f64 = 1.0 / 4.184;
/// In Å.
pub(crate) const NANOMETRE: f64 = 10.0;
/// No torsion of a force field comes near this.
const MAX_MULTIPLICITY: f64 = 60.0;

/// A bond's energy, with x = α(r − length).
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Stretch {
    /// ½k(r − length)².
    Harmonic { k: f64, length: f64 },
    /// depth·(1 − e⁻ˣ)².
    Morse { depth: f64, alpha: f64, length: f64 },
    /// depth·(x² − x³ + 7x⁴/12).
    Quartic { depth: f64, alpha: f64, length: f64 },
    /// ¼k(r² − length²)².
    Gromos { k: f64, length: f64 },
    /// −½k·length²·ln(1 − r²/length²), with the repulsive part of a Lennard-Jones pair.
    Fene { k: f64, length: f64, sigma: f64, epsilon: f64 },
}

/// An angle's energy.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Bend {
    /// ½k(θ − θ₀)², and a spring of some k and length between its ends.
    Harmonic { k: f64, degrees: f64, spring: [f64; 2] },
    /// c₀ + c₁ cos θ + c₂ cos² θ.
    Cosine([f64; 3]),
}

impl Bend {
    pub fn harmonic(k: f64, degrees: f64) -> Self {
        Self::Harmonic { k, degrees, spring: [0.0; 2] }
    }

    /// ½k(cos θ − cos θ₀)².
    pub(crate) fn in_cosine(k: f64, degrees: f64) -> Self {
        let rest = degrees.to_radians().cos();
        Self::Cosine([0.5 * k * rest * rest, -k * rest, 0.5 * k])
    }
}

/// One term in a dihedral angle φ, which is 0 for cis.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Twist {
    /// `constant` + `cosine`·cos nφ + `sine`·sin nφ.
    Periodic { multiplicity: u32, constant: f64, cosine: f64, sine: f64 },
    /// ½k(φ − radians)², or the same in |φ|.
    Harmonic { k: f64, radians: f64, is_unsigned: bool },
}

impl Twist {
    /// k(1 + cos(nφ − phase)). The error is a message.
    pub(crate) fn periodic(k: f64, n: f64, phase: f64) -> Result<Self, String> {
        if n.fract() != 0.0 || n.abs() > MAX_MULTIPLICITY {
            return Err(format!(
                "a torsion's multiplicity must be a whole number up to {MAX_MULTIPLICITY}, not {n}"
            ));
        }
        Ok(Self::Periodic {
            multiplicity: n.abs() as u32,
            constant: k,
            cosine: k * phase.cos(),
            sine: k * phase.sin() * n.signum(),
        })
    }

    /// ½[F₁(1 + cos φ) + F₂(1 − cos 2φ) + F₃(1 + cos 3φ) + …], as in OPLS.
    pub(crate) fn fourier(coefficients: &[f64]) -> Vec<Self> {
        let term =
            |(n, f): (u32, &f64)| Self::periodic(0.5 * f, n.into(), if n % 2 == 0 { PI } else { 0.0 }).ok();
        (1..).zip(coefficients).filter_map(term).collect()
    }

    /// Σcₙ(`sign`·cos φ)ⁿ. With a sign of −1 that is Ryckaert and Bellemans's series.
    pub(crate) fn powers(coefficients: &[f64], sign: f64) -> Vec<Self> {
        // Horner's rule on the series' cosines, by cos φ·cos nφ = ½cos(n + 1)φ + ½cos(n − 1)φ.
        let mut cosines = vec![0.0; coefficients.len() + 1];
        for coefficient in coefficients.iter().rev() {
            let before = std::mem::replace(&mut cosines, vec![0.0; coefficients.len() + 1]);
            for (n, term) in before[..coefficients.len()].iter().enumerate() {
                [n + 1, n.abs_diff(1)].into_iter().for_each(|next| cosines[next] += 0.5 * sign * term);
            }
            cosines[0] += coefficient;
        }
        (0..)
            .zip(cosines)
            .map(|(multiplicity, cosine)| Self::Periodic { multiplicity, constant: 0.0, cosine, sine: 0.0 })
            .collect()
    }
}

/// What the charges of a special pair come to.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Charges {
    /// This share of the product of the atoms' own.
    Share(f64),
    Product(f64),
}

/// A pair with parameters of its own and no cutoff, which is added to whatever the atoms have as an ordinary pair.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct SpecialPair {
    /// σ and ε.
    pub lennard_jones: [f64; 2],
    pub charges: Charges,
}

/// σ and ε of `repulsion`/r¹² − `attraction`/r⁶. A negative σ stands for a pair with no attraction. The error is a message.
pub(crate) fn sigma_and_epsilon(repulsion: f64, attraction: f64) -> Result<[f64; 2], String> {
    match (repulsion, attraction) {
        (0.0, 0.0) => Ok([0.0; 2]),
        (0.0.., 0.0) => Ok([-(0.25 * repulsion).powf(1.0 / 12.0), 1.0]),
        _ if repulsion > 0.0 && attraction > 0.0 => {
            Ok([(repulsion / attraction).powf(1.0 / 6.0), attraction * attraction / (4.0 * repulsion)])
        }
        _ => Err(format!(
            "shadowmd does not compute a Lennard-Jones term with C12 = {repulsion:e} and C6 = {attraction:e}"
        )),
    }
}

/// A distance that must not change.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Constraint {
    pub length: f64,
    /// Whether it stands for a bond, and not for an angle.
    pub is_bond: bool,
}

/// A virtual site's offset from its first parent, in terms of the arms b and c from there to the other two.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Site {
    /// w₀b + w₁c + `cross`·b × c.
    Weighted { weights: [f64; 2], cross: f64 },
    /// At this `distance` along b + `share`·(c − b).
    AtDistance { share: f64, distance: f64 },
    /// So far `along` b, and so far `across` it towards c.
    InFrame { along: f64, across: f64 },
}

/// Terms by their atoms.
pub type List<const N: usize, T> = Vec<([u32; N], T)>;

/// All but the bonds and angles, which have types.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Terms {
    /// Urey-Bradley springs that are listed apart from their angles, each with its k and length.
    pub springs: List<2, [f64; 2]>,
    /// The same for springs that are neither bonds nor part of an angle.
    pub tethers: List<2, [f64; 2]>,
    pub twists: List<4, Twist>,
    /// Each with the index of its map.
    pub corrections: List<5, u32>,
    /// Squares of energies by φ and then ψ, both from −π.
    pub maps: Vec<Vec<f64>>,
    pub pairs: List<2, SpecialPair>,
    /// A topology lists these. Otherwise they follow from the bonds.
    pub exclusions: Option<List<2, ()>>,
    /// ½k(x − x₀)² along each axis, about the starting position.
    pub restraints: List<1, [f64; 3]>,
    pub constraints: List<2, Constraint>,
    /// The site, then its parents. One that has only two names the second twice.
    pub sites: List<4, Site>,
    /// Whether its water is usually held rigid, although the file does not say so.
    pub has_rigid_water_by_custom: bool,
}

impl Terms {
    /// Adds the terms of `other`, whose atoms are counted from `first` here. Both must have the same maps.
    pub(crate) fn append(&mut self, other: &Self, first: u32) {
        fn extend<const N: usize, T: Clone>(list: &mut List<N, T>, other: &List<N, T>, first: u32) {
            list.extend(other.iter().map(|(atoms, term)| (atoms.map(|atom| atom + first), term.clone())));
        }
        let Self {
            springs,
            tethers,
            twists,
            corrections,
            maps: _,
            pairs,
            exclusions,
            restraints,
            constraints,
            sites,
            has_rigid_water_by_custom: _,
        } = other;
        extend(&mut self.springs, springs, first);
        extend(&mut self.tethers, tethers, first);
        extend(&mut self.twists, twists, first);
        extend(&mut self.corrections, corrections, first);
        extend(&mut self.pairs, pairs, first);
        exclusions
            .iter()
            .for_each(|exclusions| extend(self.exclusions.get_or_insert_default(), exclusions, first));
        extend(&mut self.restraints, restraints, first);
        extend(&mut self.constraints, constraints, first);
        extend(&mut self.sites, sites, first);
    }
}
