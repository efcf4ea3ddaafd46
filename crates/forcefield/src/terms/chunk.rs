//! What a term reads and writes: the positions of all atoms, and the forces of one chunk of them.

use std::marker::PhantomData;

use glam::DVec3;

use super::{DirectLaws, Formula};
use crate::Cell;
use crate::arithmetic::{Scalar, Vector};
use crate::correction_map::CorrectionMap;
use crate::evaluation::Task;
use crate::law::Pair;
use crate::number::Dual;
use crate::symmetric::Symmetric;

pub(crate) struct Chunk<'a> {
    pub(crate) cell: &'a Cell,
    pub(crate) laws: &'a DirectLaws,
    pub(crate) maps: &'a [CorrectionMap],
    pub(crate) positions: &'a [[f64; 3]],
    pub(crate) task: Task<'a>,
    /// The atom that `forces` begins with.
    pub(crate) first: usize,
    pub(crate) forces: &'a mut [[f64; 3]],
}

impl Chunk<'_> {
    /// Applies the terms in the arithmetic that the task needs. Returns their energy and virial if it wants them.
    pub(super) fn add(&mut self, terms: impl Iterator<Item = impl Formula>) -> (f64, Symmetric) {
        match self.task {
            Task::Forces => self.sites::<f64>(&[]).apply_all(terms),
            Task::Response(directions) => self.sites::<Dual<f64>>(directions).apply_all(terms),
            Task::Energies => {
                let mut sites = Sites { virial: Some(Symmetric::default()), ..self.sites::<f64>(&[]) };
                let energy = terms.fold(0.0, |sum, term| sum + term.apply(&mut sites));
                return (energy, sites.virial.unwrap_or_default());
            }
        }
        Default::default()
    }

    fn sites<'a, N>(&'a mut self, directions: &'a [[f64; 3]]) -> Sites<'a, N> {
        let Self { cell, laws, maps, positions, first, .. } = *self;
        Sites {
            cell,
            laws,
            maps,
            positions,
            directions,
            first,
            forces: self.forces,
            virial: None,
            arithmetic: PhantomData,
        }
    }
}

/// A chunk in the arithmetic `N`.
pub(crate) struct Sites<'a, N> {
    cell: &'a Cell,
    pub(super) laws: &'a DirectLaws,
    pub(super) maps: &'a [CorrectionMap],
    positions: &'a [[f64; 3]],
    /// The vector of a Hessian product; otherwise empty.
    directions: &'a [[f64; 3]],
    first: usize,
    forces: &'a mut [[f64; 3]],
    /// If it is wanted.
    virial: Option<Symmetric>,
    arithmetic: PhantomData<N>,
}

impl<N: Scalar> Sites<'_, N> {
    fn apply_all(mut self, terms: impl Iterator<Item = impl Formula>) {
        for term in terms {
            term.apply(&mut self);
        }
    }

    #[cfg_attr(optimized, inline(always))]
    fn motion(&self, atom: u32) -> DVec3 {
        self.directions.get(atom as usize).map_or(DVec3::ZERO, |&direction| direction.into())
    }

    #[cfg_attr(optimized, inline(always))]
    pub(super) fn position(&self, atom: u32) -> Vector<N> {
        Vector::new(self.positions[atom as usize].into(), self.motion(atom))
    }

    /// From a place, given in multiples of the cell's edges, to the nearest image of `atom`.
    #[cfg_attr(optimized, inline(always))]
    pub(super) fn offset(&self, atom: u32, place: [f64; 3]) -> Vector<N> {
        let apart = DVec3::from(self.positions[atom as usize]) - self.cell.edges() * DVec3::from(place);
        Vector::new(self.cell.shortest(apart), self.motion(atom))
    }

    /// From `b` to the nearest image of `a`.
    #[cfg_attr(optimized, inline(always))]
    pub(super) fn separation(&self, a: u32, b: u32) -> Vector<N> {
        let apart = DVec3::from(self.positions[a as usize]) - DVec3::from(self.positions[b as usize]);
        Vector::new(self.cell.shortest(apart), self.motion(a) - self.motion(b))
    }

    #[cfg_attr(optimized, inline(always))]
    pub(super) fn push(&mut self, atom: u32, force: Vector<N>) {
        let total = &mut self.forces[atom as usize - self.first];
        *total = (DVec3::from(*total) + force.output()).into();
    }

    /// Counts a `force` that acts at the end of `arm`, and whose opposite acts at its start.
    #[cfg_attr(optimized, inline(always))]
    pub(super) fn add_virial(&mut self, arm: Vector<N>, force: Vector<N>) {
        if let Some(virial) = &mut self.virial {
            *virial += arm.outer(force);
        }
    }

    /// Applies a term that is a function of one squared distance, and returns its energy.
    #[cfg_attr(optimized, inline(always))]
    pub(super) fn radial(&mut self, [a, b]: [u32; 2], at: impl FnOnce(N) -> Pair<N>) -> N {
        let separation = self.separation(a, b);
        let r2 = separation.dot(separation);
        let Pair { energy, force } = at(r2);
        self.push(a, separation * force);
        self.push(b, -(separation * force));
        self.add_virial(separation, separation * force);
        energy
    }
}
