//! From charge density to potential: a three-dimensional FFT shared between threads and ranks.
//!
//! Each rank transforms its slab of x planes along z and y. The result is transposed so that each holds
//! whole lines along x, which it transforms, multiplies by the influence function, and takes back.

use std::f64::consts::TAU;
use std::ops::Range;
use std::sync::Arc;

use glam::DMat3;
use num_complex::Complex;
use rustfft::{Fft, FftPlanner};
use shadowmd_parallel::{PerThread, Threads};

use super::spline::deconvolution;
use crate::ewald::{Splitting, TransformTable};
use crate::number::Real;
use crate::ranks::pieces;
use crate::symmetric::Symmetric;
use crate::{Cell, World};

/// Lines along x in one chunk of work.
const LINES: usize = 32;

type AddDensity<'a, T> = dyn Fn(usize, &mut [T]) + Sync + 'a;

pub(super) struct Solver<T: Real> {
    world: World,
    size: [usize; 3],
    deconvolution: [Vec<f64>; 3],
    forward: [Arc<dyn Fft<T>>; 3],
    inverse: [Arc<dyn Fft<T>>; 3],
    made_for: Option<(TransformTable, Cell)>,
    /// From a mode's three indices to its wave vector.
    to_wave: DMat3,
    /// For each mode of this rank's lines, its potential per charge, and the slope of that as [`Splitting::transform`] has it.
    influence: Vec<[T; 2]>,
    /// Indexed [x][kz][ky] and [kz][ky][x]. Only kz below half the mesh is kept; the rest is its mirror.
    planes: Vec<Complex<T>>,
    lines: Vec<Complex<T>>,
    /// What other ranks have sent, and what goes to them.
    inbox: Vec<Complex<T>>,
    outbox: Vec<Complex<T>>,
    /// The potential on this rank's planes.
    pub(super) slab: Vec<T>,
    scratch: PerThread<[Vec<Complex<T>>; 3]>,
}

impl<T: Real> Solver<T> {
    pub(super) fn new(order: usize, size: [usize; 3], world: &World) -> Self {
        let mut planner = FftPlanner::new();
        let (all_lines, rank) = (size[1] * size[2] / 2, world.rank());
        let (own_planes, own_lines) = (world.share(size[0], rank).len(), world.share(all_lines, rank).len());
        Self {
            world: world.clone(),
            size,
            deconvolution: size.map(|size| deconvolution(order, size)),
            forward: size.map(|size| planner.plan_fft_forward(size)),
            inverse: size.map(|size| planner.plan_fft_inverse(size)),
            made_for: None,
            to_wave: DMat3::ZERO,
            influence: vec![[T::of(0.0); 2]; own_lines * size[0]],
            planes: vec![Complex::default(); own_planes * all_lines],
            lines: vec![Complex::default(); own_lines * size[0]],
            inbox: Vec::new(),
            outbox: Vec::new(),
            slab: vec![T::of(0.0); own_planes * size[1] * size[2]],
            scratch: PerThread::default(),
        }
    }

    pub(super) fn own_planes(&self) -> Range<usize> {
        self.world.share(self.size[0], self.world.rank())
    }

    fn line_count(&self) -> usize {
        self.size[1] * self.size[2] / 2
    }

    fn own_lines(&self) -> Range<usize> {
        self.world.share(self.line_count(), self.world.rank())
    }

    pub(super) fn set_influence(&mut self, splitting: &Splitting, cell: &Cell, threads: Threads) {
        self.made_for.take_if(|(table, _)| table.splitting != *splitting);
        let (table, earlier) =
            self.made_for.get_or_insert_with(|| (TransformTable::new(splitting), Cell::OPEN));
        if std::mem::replace(earlier, *cell) == *cell {
            return;
        }
        let (size, volume) = (self.size, cell.volume().unwrap_or(1.0));
        let first = self.world.share(size[1] * size[2] / 2, self.world.rank()).start;
        self.to_wave = cell.inverse().transpose() * TAU;
        let to_wave = self.to_wave;
        let wave = |d: usize, mode: usize| to_wave.col(d) * signed(mode, size[d]);
        table.extend_to((0..3).map(|d| wave(d, size[d] / 2).length()).sum());
        let [along_x, along_y, along_z] = &self.deconvolution;
        threads.chunks(&mut self.influence, LINES * size[0], |chunk, lines| {
            for (line, modes) in (first + chunk * LINES..).zip(lines.chunks_exact_mut(size[0])) {
                let (y, z) = (line % size[1], line / size[1]);
                let (across, scale) = (wave(1, y) + wave(2, z), along_y[y] * along_z[z] / volume);
                for (x, influence) in modes.iter_mut().enumerate() {
                    let k2 = (across + wave(0, x)).length_squared();
                    let transform = if k2 > 0.0 { table.at(k2) } else { [0.0; 2] };
                    *influence = transform.map(|value| T::of(scale * along_x[x] * value));
                }
            }
        });
    }

    /// Sets the slab to the potential of the density that `add_density(x, plane)` gives. Returns this
    /// rank's share of the energy and the virial, if they are wanted.
    pub(super) fn solve(
        &mut self,
        threads: Threads,
        energy: bool,
        add_density: &AddDensity<'_, T>,
    ) -> (f64, Symmetric) {
        let ([nx, ny, nz], first_plane) = (self.size, self.own_planes().start);
        let (mut planes, mut lines, mut slab) = (
            std::mem::take(&mut self.planes),
            std::mem::take(&mut self.lines),
            std::mem::take(&mut self.slab),
        );

        threads.chunks(&mut planes, self.line_count(), |plane, modes| {
            let [density, pairs, work] = &mut *self.scratch.mine();
            density.clear();
            density.resize(ny * nz / 2, Complex::default());
            add_density(first_plane + plane, bytemuck::cast_slice_mut(density));
            self.forward_plane(bytemuck::cast_slice(density), modes, pairs, work);
        });

        self.transpose(&planes, nx, self.line_count());
        let (source, stride) =
            (if self.world.size() > 1 { &self.inbox } else { &planes }, self.own_lines().len());
        let convolve = |chunk: usize, lines: &mut [Complex<T>]| {
            gather_columns(source, stride, chunk * LINES, lines, nx);
            self.convolve(chunk * LINES, lines, energy, &mut self.scratch.mine()[2])
        };
        let sums = threads.reduce_chunks(&mut lines, LINES * nx, &convolve, &|a, b| (a.0 + b.0, a.1 + b.1));

        self.transpose(&lines, self.line_count(), nx);
        let (source, stride) =
            (if self.world.size() > 1 { &self.inbox } else { &lines }, self.own_planes().len());
        threads.chunks(&mut slab, ny * nz, |plane, potential| {
            let [modes, pairs, work] = &mut *self.scratch.mine();
            modes.resize(self.line_count(), Complex::default());
            gather_columns(source, stride, plane, modes, self.line_count());
            self.inverse_plane(modes, potential, pairs, work);
        });
        (self.planes, self.lines, self.slab) = (planes, lines, slab);
        sums
    }

    /// Two real rows go through one complex transform as its real and imaginary parts, and are told
    /// apart by their symmetry.
    fn forward_plane(
        &self,
        density: &[T],
        modes: &mut [Complex<T>],
        pairs: &mut Vec<Complex<T>>,
        work: &mut Vec<Complex<T>>,
    ) {
        let [_, ny, nz] = self.size;
        pairs.clear();
        for rows in density.chunks_exact(2 * nz) {
            pairs.extend(rows.iter().zip(&rows[nz..]).map(|(&re, &im)| Complex { re, im }));
        }
        transform(&*self.forward[2], pairs, work);
        for (kz, modes) in modes.chunks_exact_mut(ny).enumerate() {
            let mirror = if kz == 0 { 0 } else { nz - kz };
            for (two, pair) in modes.as_chunks_mut().0.iter_mut().zip(pairs.chunks_exact(nz)) {
                let (mode, mirror) = (pair[kz] * T::of(0.5), pair[mirror].conj() * T::of(0.5));
                *two = [mode + mirror, Complex { re: mode.im - mirror.im, im: mirror.re - mode.re }];
            }
        }
        transform(&*self.forward[1], modes, work);
    }

    fn inverse_plane(
        &self,
        modes: &mut [Complex<T>],
        potential: &mut [T],
        pairs: &mut Vec<Complex<T>>,
        work: &mut Vec<Complex<T>>,
    ) {
        let [_, ny, nz] = self.size;
        transform(&*self.inverse[1], modes, work);
        pairs.clear();
        pairs.resize(ny * nz / 2, Complex::default());
        for (kz, modes) in modes.chunks_exact(ny).enumerate() {
            let mirror = if kz == 0 { 0 } else { nz - kz };
            for ([a, b], pair) in modes.as_chunks().0.iter().zip(pairs.chunks_exact_mut(nz)) {
                pair[mirror] = Complex { re: a.re + b.im, im: b.re - a.im };
                pair[kz] = Complex { re: a.re - b.im, im: a.im + b.re };
            }
        }
        transform(&*self.inverse[2], pairs, work);
        for (rows, pair) in potential.chunks_exact_mut(2 * nz).zip(pairs.chunks_exact(nz)) {
            let (even, odd) = rows.split_at_mut(nz);
            even.iter_mut()
                .zip(odd)
                .zip(pair)
                .for_each(|((even, odd), value)| (*even, *odd) = (value.re, value.im));
        }
    }

    /// `first` counts among this rank's lines.
    fn convolve(
        &self,
        first: usize,
        lines: &mut [Complex<T>],
        energy: bool,
        work: &mut Vec<Complex<T>>,
    ) -> (f64, Symmetric) {
        let (nx, mut sums) = (self.size[0], <(f64, Symmetric)>::default());
        transform(&*self.forward[0], lines, work);
        for (index, line) in (first..).zip(lines.chunks_exact_mut(nx)) {
            let influence = &self.influence[index * nx..][..nx];
            if energy {
                let (energy, virial) = self.energy_of_line(self.own_lines().start + index, line, influence);
                sums = (sums.0 + energy, sums.1 + virial);
            }
            line.iter_mut().zip(influence).for_each(|(mode, influence)| *mode = mode.scale(influence[0]));
        }
        transform(&*self.inverse[0], lines, work);
        sums
    }

    /// With its virial. `index` counts among all lines.
    fn energy_of_line(&self, index: usize, line: &[Complex<T>], influence: &[[T; 2]]) -> (f64, Symmetric) {
        let ([nx, ny, _], mut energy, mut moments) = (self.size, 0.0, [0.0; 3]);
        for (x, (mode, influence)) in line.iter().zip(influence).enumerate() {
            let (x, slope) = (signed(x, nx), (influence[1] * mode.norm_sqr()).widen());
            energy += (influence[0] * mode.norm_sqr()).widen();
            moments = [moments[0] + slope, moments[1] + slope * x, moments[2] + slope * x * x];
        }
        // The wave vectors are `across` + x·`along`.
        let DMat3 { x_axis: along, y_axis, z_axis } = self.to_wave;
        let across = y_axis * signed(index % ny, ny) + z_axis * (index / ny) as f64;
        let virial = Symmetric::isotropic(energy, 3)
            + Symmetric::outer(across, across * moments[0] + along * (2.0 * moments[1]))
            + Symmetric::outer(along, along * moments[2]);
        // A mode with kz > 0 stands for its mirror too.
        let weight = if index < ny { 0.5 } else { 1.0 };
        (weight * energy, virial * weight)
    }

    /// Of a matrix shared out by rows, brings all rows of this rank's share of the columns to the inbox.
    fn transpose(&mut self, own_rows: &[Complex<T>], rows: usize, columns: usize) {
        let (world, rank) = (&self.world, self.world.rank());
        if world.size() == 1 {
            return;
        }
        self.outbox.clear();
        for other in 0..world.size() {
            for row in own_rows.chunks_exact(columns) {
                self.outbox.extend_from_slice(&row[world.share(columns, other)]);
            }
        }
        self.inbox.resize(rows * world.share(columns, rank).len(), Complex::default());
        let length = |from: usize, to: usize| world.share(rows, from).len() * world.share(columns, to).len();
        world.transfer(
            pieces(&mut self.outbox, (0..world.size()).map(|other| length(rank, other))).map(|piece| &*piece),
            pieces(&mut self.inbox, (0..world.size()).map(|other| length(other, rank))),
        );
    }
}

/// The upper half of the modes of a transform are the negative ones.
fn signed(mode: usize, size: usize) -> f64 {
    f64::from(mode as i32 - if 2 * mode > size { size as i32 } else { 0 })
}

/// Fills the rows of `out`, each `length` long, with the columns of `source` from `first` on.
fn gather_columns<T: Copy>(source: &[T], stride: usize, first: usize, out: &mut [T], length: usize) {
    for (column, out) in (first..).zip(out.chunks_exact_mut(length)) {
        out.iter_mut().zip(source.chunks_exact(stride)).for_each(|(out, row)| *out = row[column]);
    }
}

fn transform<T: Real>(fft: &dyn Fft<T>, lines: &mut [Complex<T>], work: &mut Vec<Complex<T>>) {
    work.resize(fft.get_inplace_scratch_len(), Complex::default());
    fft.process_with_scratch(lines, work);
}
