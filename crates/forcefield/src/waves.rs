//! The plain Ewald sum, E = ½ Σ_k φ(k)|S(k)|²/V with S(k) = Σ q·exp(ik·r). It is slow, and always `f64`.

use std::f64::consts::TAU;

use glam::{DVec3, IVec3};
use num_complex::Complex64;
use shadowmd_parallel::{PerThread, Threads};

use crate::evaluation::Task;
use crate::interactions::Interactions;
use crate::neighbors::{Block, Clusters};
use crate::number::Real;
use crate::symmetric::Symmetric;
use crate::{Cell, Energies, EwaldPlan};

struct Wave {
    /// Where its factor for each edge is among an atom's phases.
    factors: [usize; 3],
    vector: DVec3,
    energy: f64,
    virial: Symmetric,
}

#[derive(Default)]
pub(crate) struct WaveSum {
    made_for: Option<(EwaldPlan, Cell)>,
    /// The highest index along each edge.
    limit: IVec3,
    /// One of each pair ±k.
    waves: Vec<Wave>,
    /// For each block and wave, S and its rate of change, as real and imaginary parts.
    partial: Vec<Vec<[f64; 4]>>,
    total: Vec<[f64; 4]>,
    phases: PerThread<Vec<Complex64>>,
}

impl WaveSum {
    #[expect(clippy::too_many_arguments, reason = "the evaluation's context, passed through")]
    pub(crate) fn add_forces<T: Real>(
        &mut self,
        interactions: &Interactions,
        plan: &EwaldPlan,
        reach: f64,
        cell: &Cell,
        clusters: &Clusters,
        blocks: &mut [Block<T>],
        task: Task<'_>,
    ) -> Energies {
        if self.made_for.as_ref().is_none_or(|made_for| (&made_for.0, &made_for.1) != (plan, cell)) {
            self.list_waves(plan, reach, cell);
        }
        let responding = matches!(task, Task::Response(_));
        let threads = Threads::when(blocks.len() > 1);
        let mut partial = std::mem::take(&mut self.partial);
        partial.resize(blocks.len(), Vec::new());
        threads.each(&mut partial, |block, sums| {
            sums.clear();
            sums.resize(self.waves.len(), [0.0; 4]);
            self.for_each_term(cell, clusters, &blocks[block], responding, |_, wave, term, rate| {
                let sum = &mut sums[wave];
                *sum = [sum[0] + term.re, sum[1] + term.im, sum[2] + rate.re, sum[3] + rate.im];
            });
        });
        self.total.clear();
        self.total.resize(self.waves.len(), [0.0; 4]);
        for sums in &partial {
            self.total
                .as_flattened_mut()
                .iter_mut()
                .zip(sums.as_flattened())
                .for_each(|(total, sum)| *total += sum);
        }
        self.partial = partial;
        interactions.world.sum(self.total.as_flattened_mut());

        threads.each(blocks, |_, block| {
            let mut forces = std::mem::take(&mut block.forces);
            self.for_each_term(cell, clusters, block, responding, |lane, wave, term, rate| {
                let ([re, im, rate_re, rate_im], wave) = (self.total[wave], &self.waves[wave]);
                let overlap = match responding {
                    true => rate * Complex64::new(re, -im) + term * Complex64::new(rate_re, -rate_im),
                    false => term * Complex64::new(re, -im),
                };
                let force = 2.0 * wave.energy * overlap.im * wave.vector;
                (0..3).for_each(|d| forces[clusters.index(lane, d)] += T::of(force[d]));
            });
            block.forces = forces;
        });

        let mut energies = Energies::default();
        for (wave, [re, im, ..]) in
            self.waves.iter().zip(&self.total).filter(|_| interactions.world.rank() == 0)
        {
            energies.coulomb += wave.energy * (re * re + im * im);
            energies.add_virial(wave.virial * (re * re + im * im));
        }
        energies
    }

    /// Visits (lane within the block, wave, q·exp(ik·r), its rate of change).
    fn for_each_term<T>(
        &self,
        cell: &Cell,
        clusters: &Clusters,
        block: &Block<T>,
        responding: bool,
        mut visit: impl FnMut(usize, usize, Complex64, Complex64),
    ) {
        let mut phases = self.phases.mine();
        let first = block.first * clusters.width;
        for lane in (first..first + block.own * clusters.width).filter(|&lane| clusters.charges[lane] != 0.0)
        {
            let turns = cell.inverse() * clusters.vector(&clusters.positions, lane);
            let motion = if responding { clusters.vector(&clusters.directions, lane) } else { DVec3::ZERO };
            phases.clear();
            for d in 0..3 {
                phases.extend(
                    (-self.limit[d]..=self.limit[d]).map(|n| Complex64::cis(TAU * f64::from(n) * turns[d])),
                );
            }
            for (index, Wave { factors: [x, y, z], vector, .. }) in self.waves.iter().enumerate() {
                let term = phases[*x] * phases[*y] * phases[*z] * clusters.charges[lane];
                visit(lane - first, index, term, term * Complex64::new(0.0, vector.dot(motion)));
            }
        }
    }

    /// The set of waves comes from the plan's cell, so that the energy is smooth as the cell breathes.
    fn list_waves(&mut self, plan: &EwaldPlan, reach: f64, cell: &Cell) {
        let vector_in = |cell: &Cell, index: IVec3| TAU * (cell.inverse().transpose() * index.as_dvec3());
        let limit = (plan.cell.edge_lengths() * reach / TAU).as_ivec3();
        let centres = limit + IVec3::new(0, 2 * limit.x + 1, 2 * (limit.x + limit.y) + 2);
        self.waves.clear();
        for x in 0..=limit.x {
            for y in -limit.y..=limit.y {
                for index in (-limit.z..=limit.z).map(|z| IVec3::new(x, y, z)) {
                    if index.to_array() > [0; 3] && vector_in(&plan.cell, index).length() <= reach {
                        let vector = vector_in(cell, index);
                        let transform = plan.splitting.transform(vector.length_squared());
                        let [energy, slope] = transform.map(|value| value / cell.volume().unwrap_or(1.0));
                        let virial =
                            Symmetric::isotropic(energy, 3) + Symmetric::outer(vector, vector) * slope;
                        let factors = (centres + index).to_array().map(|factor| factor as usize);
                        self.waves.push(Wave { factors, vector, energy, virial });
                    }
                }
            }
        }
        (self.limit, self.made_for) = (limit, Some((plan.clone(), *cell)));
    }
}
