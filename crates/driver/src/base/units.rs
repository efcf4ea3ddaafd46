//! The two systems of units.
//!
//! Inside, lengths, times and energies are the user's, and only masses are converted: to
//! energy·time²/length², so that F = ma holds without a factor.

use super::choices;

choices! {
    /// A system of units.
    #[non_exhaustive]
    pub enum Units {
        /// Å, fs, g/mol, kcal/mol, e, K and atm.
        Real = "real",
        /// k_B and the Coulomb constant are 1.
        Reduced = "reduced",
    }
}

impl Units {
    pub(crate) fn pick<T>(self, real: T, reduced: T) -> T {
        if self == Self::Real { real } else { reduced }
    }

    pub(crate) fn boltzmann(self) -> f64 {
        self.pick(0.001_987_204_258_6, 1.0)
    }

    /// The temperature at which so many degrees of freedom have this kinetic energy; 0 if there are none.
    pub(crate) fn temperature(self, kinetic: f64, degrees_of_freedom: f64) -> f64 {
        if degrees_of_freedom > 0.0 { 2.0 * kinetic / (degrees_of_freedom * self.boltzmann()) } else { 0.0 }
    }

    pub(crate) fn coulomb_constant(self) -> f64 {
        self.pick(332.063_713_3, 1.0)
    }

    /// The user's unit of mass in internal ones.
    pub(crate) fn mass(self) -> f64 {
        self.pick(1.0 / 4.184e-4, 1.0)
    }

    /// One energy per volume in the user's unit of pressure.
    pub(crate) fn pressure(self) -> f64 {
        self.pick(68_568.423, 1.0)
    }

    /// One mass per volume in the user's unit of density.
    pub(crate) fn density(self) -> f64 {
        self.pick(1.660_539_066_6, 1.0)
    }

    /// ASE's unit of velocity, √(eV/amu), in the user's.
    pub(crate) fn ase_velocity(self) -> f64 {
        self.pick(0.098_226_947_502_532_77, 1.0)
    }

    /// One energy·time per volume in the user's unit of viscosity.
    pub(crate) fn viscosity(self) -> f64 {
        // 1 atm·fs is 1.01325e-7 mPa·s.
        self.pressure() * self.pick(1.013_25e-7, 1.0)
    }

    /// One cycle per unit of time in the user's unit of frequency.
    pub(crate) fn frequency(self) -> f64 {
        self.pick(1e15 / 2.997_924_58e10, 1.0)
    }

    pub(crate) fn default_damping(self) -> f64 {
        self.pick(100.0, 0.5)
    }

    /// The unit of `quantity` as it is printed: one of `length`, `time`, `energy`, `temperature`,
    /// `pressure`, `density`, `volume`, `drift`, `viscosity` and `frequency`. Empty for any other word.
    pub fn label(self, quantity: &str) -> &'static str {
        match quantity {
            "length" => self.pick("Å", "σ"),
            "time" => self.pick("fs", "τ"),
            "energy" => self.pick("kcal/mol", "ε"),
            "temperature" => self.pick("K", "ε/kB"),
            "pressure" => self.pick("atm", "ε/σ³"),
            "density" => self.pick("g/cm³", "m/σ³"),
            "volume" => self.pick("Å³", "σ³"),
            "drift" => self.pick("kcal/mol/fs", "ε/τ"),
            "viscosity" => self.pick("mPa·s", "ετ/σ³"),
            "frequency" => self.pick("cm⁻¹", "1/τ"),
            _ => "",
        }
    }

    /// The same in a system of so many dimensions.
    #[doc(hidden)]
    pub fn label_in(self, quantity: &str, dimensions: usize) -> &'static str {
        match (quantity, dimensions) {
            ("pressure", 2) => self.pick("atm·Å", "ε/σ²"),
            ("density", 2) => self.pick("g·Å/cm³", "m/σ²"),
            ("viscosity", 2) => self.pick("mPa·s·Å", "ετ/σ²"),
            ("volume", 2) => self.pick("Å²", "σ²"),
            _ => self.label(quantity),
        }
    }
}

/// The dimensions of a stored result that does not give them.
pub(crate) fn three_dimensions() -> usize {
    3
}

/// `value` to so many significant digits, for people to read.
pub fn rounded(value: f64, digits: usize) -> String {
    let scientific = format!("{value:.*e}", digits.saturating_sub(1));
    match scientific.parse::<f64>() {
        Ok(short) if short == 0.0 || (1e-3..1e7).contains(&short.abs()) => short.to_string(),
        _ => scientific,
    }
}
