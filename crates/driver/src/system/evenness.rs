//! Whether atoms fill their cell evenly, as many formulas for a fluid assume.

use shadowmd_forcefield::{Cell, World};

use super::face_normal;

/// A fluid is not uniform if the density around an atom exceeds the mean by this share, beyond its noise.
const CROWDING: f64 = 0.25;
const LEAST_SLICES: f64 = 2.5;
/// The bins in a slice.
const STEPS: usize = 4;

pub(crate) struct Filling<'a> {
    pub(crate) cell: &'a Cell,
    pub(crate) dimensions: usize,
    /// This rank's.
    pub(crate) positions: &'a [[f64; 3]],
    /// On all ranks, like the next.
    pub(crate) atoms: usize,
    pub(crate) molecules: usize,
}

impl Filling<'_> {
    /// Along each edge, counts the pairs within slices that are at least so thick.
    pub(crate) fn uneven_edges(&self, least_thickness: f64, world: &World) -> [bool; 3] {
        let Some((rows, volume)) = self.cell.rows().zip(self.cell.volume()) else { return [false; 3] };
        let atoms = self.atoms as f64;
        // Thinner slices would see the planes of a dilute lattice.
        let thickness = least_thickness.max(2.0 * (volume / atoms).powf(1.0 / self.dimensions as f64));
        let is_uneven = |edge: usize| {
            let height = face_normal(rows, edge).dot(rows[edge].into()).abs();
            let bins = ((STEPS as f64 * height / thickness) as usize).clamp(STEPS, STEPS * self.atoms);
            let mut counts = vec![0.0; bins];
            for &position in self.positions {
                counts
                    [(self.cell.fractional(position)[edge].rem_euclid(1.0) * bins as f64) as usize % bins] +=
                    1.0;
            }
            world.sum(&mut counts);
            let in_slice = |first: usize| (first..first + STEPS).map(|bin| counts[bin % bins]).sum::<f64>();
            let pairs = (0..bins).map(in_slice).map(|n| n * (n - 1.0)).sum::<f64>() / STEPS as f64;
            let slices = bins as f64 / STEPS as f64;
            // That of an ideal gas of the molecules.
            let noise = (2.0 * slices).sqrt() / self.molecules as f64;
            // In a narrower cell, what lies beyond a slice is many images of the whole, and so is uniform enough.
            slices >= LEAST_SLICES && pairs * slices / (atoms * (atoms - 1.0)) > 1.0 + CROWDING + 5.0 * noise
        };
        [0, 1, 2].map(|edge| edge < self.dimensions && is_uneven(edge))
    }
}
