//! The water models. `docs/water.md` gives their sources.

use shadowmd_forcefield::internals::Construction;
use shadowmd_formats::terms::Stretch;

use crate::input::WaterModel;

/// In kcal.
const KILOJOULE: f64 = 1.0 / 4.184;

#[derive(Clone, Copy)]
pub(super) struct Site {
    pub(super) mass: f64,
    pub(super) charge: f64,
    pub(super) sigma: f64,
    pub(super) epsilon: f64,
}

pub(super) struct Preset {
    pub(super) oxygen: Site,
    pub(super) hydrogen: Site,
    /// Of an O-H bond at rest.
    pub(super) length: f64,
    /// The angle at rest.
    pub(super) degrees: f64,
    /// The stretch, and k of the bend ½k(θ − θ₀)²; `None` for a rigid model.
    pub(super) flexibility: Option<(Stretch, f64)>,
    /// Where the oxygen's charge sits, if not on it.
    pub(super) charge_site: Option<Construction>,
}

impl Preset {
    /// Rigid, with three sites, the oxygen's σ and ε, and this `charge` on each hydrogen.
    fn new([length, degrees]: [f64; 2], charge: f64, [sigma, epsilon]: [f64; 2]) -> Self {
        Self {
            oxygen: Site { mass: 15.9994, charge: -2.0 * charge, sigma, epsilon },
            hydrogen: Site { mass: 1.008, charge, sigma: 0.0, epsilon: 0.0 },
            length,
            degrees,
            flexibility: None,
            charge_site: None,
        }
    }

    fn harmonic(self, k: f64, bend: f64) -> Self {
        Self { flexibility: Some((Stretch::Harmonic { k, length: self.length }, bend)), ..self }
    }

    /// With the charge on the bisector, at this distance from the oxygen.
    fn charged_at(self, distance: f64) -> Self {
        let weight = distance / (2.0 * self.length * (0.5 * self.degrees).to_radians().cos());
        Self { charge_site: Some(Construction::Weighted { weights: [weight; 2], cross: 0.0 }), ..self }
    }
}

impl WaterModel {
    pub(super) fn preset(self) -> Preset {
        const GAS: [f64; 2] = [0.9572, 104.52];
        // The flexible four-site models share their shape, the width of their stretch and the place of their charge.
        let ([length, degrees], alpha, share) = ([0.9419, 107.4], 2.287, 0.13194);
        match self {
            Self::SpcFw => {
                Preset::new([1.012, 113.24], 0.41, [3.165_492, 0.155_425_3]).harmonic(1059.162, 75.90)
            }
            Self::FlexibleTip3p => Self::Tip3p.preset().harmonic(900.0, 110.0),
            Self::QuantumSpcFw => {
                Preset::new([1.0, 112.0], 0.42, [3.165_492, 0.155_425_2]).harmonic(1059.162, 75.90)
            }
            Self::QuantumTip4p => Preset {
                flexibility: Some((Stretch::Quartic { depth: 116.09, alpha, length }, 87.85)),
                charge_site: Some(Construction::Weighted { weights: [share; 2], cross: 0.0 }),
                ..Preset::new([length, degrees], 0.5564, [3.1589, 0.1852])
            },
            Self::FlexibleTip4p2005 => Preset {
                flexibility: Some((
                    Stretch::Morse { depth: 432.581 * KILOJOULE, alpha, length },
                    367.810 * KILOJOULE,
                )),
                charge_site: Some(Construction::Bisector { share }),
                ..Preset::new([length, degrees], 0.5564, [3.1644, 0.1852])
            },
            Self::Tip3p => Preset::new(GAS, 0.417, [3.150_61, 0.1521]),
            Self::SpcE => Preset::new([1.0, 109.47], 0.4238, [3.165_57, 0.1554]),
            Self::Tip4p2005 => Preset::new(GAS, 0.5564, [3.1589, 0.1852]).charged_at(0.1546),
            Self::Tip4pIce => Preset::new(GAS, 0.5897, [3.1668, 0.210_84]).charged_at(0.1577),
            Self::Opc => {
                Preset::new([0.872_433_1, 103.6], 0.679_142, [3.166_552, 0.212_800_8]).charged_at(0.159_398_3)
            }
        }
    }

    pub(crate) fn is_rigid(self) -> bool {
        self.preset().flexibility.is_none()
    }

    /// Whether its parameters leave out what a path integral would add.
    pub(super) fn is_for_path_integrals(self) -> bool {
        matches!(self, Self::QuantumSpcFw | Self::QuantumTip4p)
    }
}
