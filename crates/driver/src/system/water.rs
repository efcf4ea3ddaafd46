//! The flexible water models.

use crate::input::WaterModel;

#[derive(Clone, Copy)]
pub(crate) struct Site {
    pub(crate) mass: f64,
    pub(crate) charge: f64,
    pub(crate) sigma: f64,
    pub(crate) epsilon: f64,
}

pub(crate) struct Preset {
    pub(crate) oxygen: Site,
    pub(crate) hydrogen: Site,
    /// k of ½k(r − r₀)², and r₀.
    pub(crate) bond: [f64; 2],
    /// k of ½k(θ − θ₀)², and θ₀ in degrees.
    pub(crate) angle: [f64; 2],
}

impl WaterModel {
    /// SPC/Fw is from Wu, Tepper and Voth (2006); the flexible TIP3P has CHARMM's stiffnesses.
    pub(crate) fn preset(self) -> Preset {
        let (charge, sigma, epsilon, bond, angle) = match self {
            Self::SpcFw => (0.41, 3.165_492, 0.155_425_3, [1059.162, 1.012], [75.90, 113.24]),
            Self::Tip3p => (0.417, 3.150_61, 0.1521, [900.0, 0.9572], [110.0, 104.52]),
        };
        let oxygen = Site { mass: 15.9994, charge: -2.0 * charge, sigma, epsilon };
        Preset { oxygen, hydrogen: Site { mass: 1.008, charge, sigma: 0.0, epsilon: 0.0 }, bond, angle }
    }
}
