//! Fixed distances between points, where a point is three consecutive coordinates.
//!
//! Points that constraints join form a cluster, which is solved by itself and to rounding. So the result
//! depends neither on the number of threads nor on which process has the cluster.

mod network;
mod triangle;

use glam::{DMat3, DVec3};
use shadowmd_parallel::Threads;

use self::network::Networks;
use self::triangle::Triangles;
use crate::potential::total;
use crate::{Error, Potential, State};

/// The points in a chunk of work, unless a cluster reaches beyond it.
const CHUNK: usize = 384;

/// The constraint |q₀ − q₁ + `offset`| = `length`.
#[derive(Clone, Copy, Debug)]
pub struct Distance {
    /// Counted from 0.
    pub points: [u32; 2],
    /// It must be positive.
    pub length: f64,
    /// Zero, unless the two lie in different images of a periodic cell.
    pub offset: [f64; 3],
}

impl Distance {
    fn vector(&self, positions: &Points) -> DVec3 {
        let [a, b] = self.points.map(|point| DVec3::from(positions[point as usize]));
        a - b + DVec3::from(self.offset)
    }
}

type Points = [[f64; 3]];

/// The points of a constraint that could not be met.
type Solved = Result<(), [u32; 2]>;

/// Which coordinates get the push of a constraint.
#[derive(Clone, Copy, PartialEq)]
enum Onto {
    All,
    Free,
}

/// Part of an array, indexed as the whole is.
struct Window<'a> {
    first: usize,
    values: &'a mut Points,
}

impl Window<'_> {
    #[inline(always)]
    fn get(&self, point: u32) -> DVec3 {
        self.values[point as usize - self.first].into()
    }

    #[inline(always)]
    fn add(&mut self, point: u32, change: DVec3) {
        self.values[point as usize - self.first] = (self.get(point) + change).into();
    }
}

/// The clusters among the points from `first` to the next chunk's.
#[derive(Debug, Default)]
struct Chunk {
    first: usize,
    /// Every cluster. The first `general` of them have no closed form.
    networks: Networks,
    general: usize,
    triangles: Vec<Triangles>,
}

/// This process's constraints.
#[derive(Debug)]
pub struct Constraints {
    chunks: Vec<Chunk>,
    inverse_masses: Vec<[f64; 3]>,
}

impl Constraints {
    /// Each pair of points may have one distance, and one of the two must be free to move.
    pub fn new(distances: &[Distance], inverse_masses: &[f64]) -> Self {
        let inverse_masses = inverse_masses.as_chunks().0.to_vec();
        let mut groups: Vec<(usize, Vec<Vec<Distance>>)> = Vec::new();
        let mut end = 0;
        for cluster in clusters(distances, inverse_masses.len()) {
            let points = || cluster.iter().flat_map(|distance| distance.points).map(|point| point as usize);
            let (low, high) = (points().min().unwrap_or(0), points().max().unwrap_or(0));
            match groups.last_mut() {
                Some((first, group)) if low < end.max(*first + CHUNK) => group.push(cluster),
                _ => groups.push((low, vec![cluster])),
            }
            end = end.max(high + 1);
        }
        let chunks =
            groups.into_iter().map(|(first, group)| Chunk::new(first, group, &inverse_masses)).collect();
        Self { chunks, inverse_masses }
    }

    /// Moves the points onto the constraints by the shortest way, weighted by mass.
    pub fn place(&self, positions: &mut [f64], ranks: &dyn Potential) -> Result<(), Error> {
        agree(self.place_own(positions), ranks)
    }

    /// The same on this process alone. The error is the points of a constraint that cannot be met.
    pub fn place_own(&self, positions: &mut [f64]) -> Result<(), [u32; 2]> {
        let place = |chunk: &Chunk, mut positions: Window<'_>| {
            chunk.networks.place(&self.inverse_masses, &mut positions)
        };
        self.each_chunk(positions, &place, Result::and)
    }

    /// Adds the impulse of the constraints after which a drift of duration `tau` ends on them.
    pub(crate) fn aim(
        &self,
        positions: &[f64],
        momenta: &mut [f64],
        tau: f64,
        ranks: &dyn Potential,
    ) -> Result<(), Error> {
        let positions = positions.as_chunks().0;
        let aim = |chunk: &Chunk, mut momenta: Window<'_>| {
            chunk.triangles.iter().try_for_each(|triangles| triangles.aim(positions, &mut momenta, tau))?;
            chunk.networks.aim(chunk.general, &self.inverse_masses, positions, &mut momenta, tau)
        };
        agree(self.each_chunk(momenta, &aim, Result::and), ranks)
    }

    /// Takes from momenta, or from forces, the part that would change a distance.
    pub fn project(&self, positions: &[f64], vectors: &mut [f64]) {
        self.oppose(positions, vectors, Onto::Free);
    }

    /// Adds to `forces` those that hold the constraints against them, on fixed coordinates too. Returns their virial.
    pub fn resist(&self, positions: &[f64], forces: &mut [f64]) -> f64 {
        self.oppose(positions, forces, Onto::All)
    }

    fn oppose(&self, positions: &[f64], vectors: &mut [f64], onto: Onto) -> f64 {
        let positions = positions.as_chunks().0;
        let project = |chunk: &Chunk, mut vectors: Window<'_>| {
            let closed: f64 =
                chunk.triangles.iter().map(|triangles| triangles.project(positions, &mut vectors)).sum();
            let general = 0..chunk.general;
            closed
                + chunk.networks.react(
                    general,
                    &self.inverse_masses,
                    positions,
                    None,
                    (&mut vectors, onto),
                    |_, _| {},
                )
        };
        self.each_chunk(vectors, &project, |a, b| a + b)
    }

    /// The same, against the motion too. Returns their virial tensor.
    pub fn react(&self, state: &State, forces: &mut [f64]) -> DMat3 {
        let (positions, momenta) = (state.positions.as_chunks().0, Some(state.momenta.as_chunks().0));
        let react = |Chunk { networks, .. }: &Chunk, mut forces: Window<'_>| {
            let mut virial = DMat3::ZERO;
            let count = |distance: &Distance, multiplier: f64| {
                let r = distance.vector(positions);
                virial += DMat3::from_cols(r * r.x, r * r.y, r * r.z) * multiplier;
            };
            networks.react(
                networks.all(),
                &self.inverse_masses,
                positions,
                momenta,
                (&mut forces, Onto::All),
                count,
            );
            virial
        };
        self.each_chunk(forces, &react, |a, b| a + b)
    }

    /// The tension over the length of each constraint that holds against `forces`. Across its length, a
    /// constraint acts as a spring of that stiffness.
    pub(crate) fn tensions(&self, positions: &[f64], forces: &mut [f64]) -> Vec<([u32; 2], f64)> {
        let (positions, mut tensions) = (positions.as_chunks().0, Vec::new());
        let mut forces = Window { first: 0, values: forces.as_chunks_mut().0 };
        for Chunk { networks, .. } in &self.chunks {
            let keep = |distance: &Distance, multiplier: f64| tensions.push((distance.points, -multiplier));
            networks.react(
                networks.all(),
                &self.inverse_masses,
                positions,
                None,
                (&mut forces, Onto::Free),
                keep,
            );
        }
        tensions
    }

    /// The points of a constraint that follows from the others here, or that fixed coordinates leave no way to act.
    pub fn redundant(&self, positions: &[f64]) -> Option<[u32; 2]> {
        self.chunks
            .iter()
            .find_map(|chunk| chunk.networks.redundant(&self.inverse_masses, positions.as_chunks().0))
    }

    /// Gives each chunk its part of `array`, and joins the results along a tree that the chunks alone decide.
    fn each_chunk<R: Send + Nothing>(
        &self,
        array: &mut [f64],
        work: &(dyn Fn(&Chunk, Window<'_>) -> R + Sync),
        join: fn(R, R) -> R,
    ) -> R {
        descend(&self.chunks, Window { first: 0, values: array.as_chunks_mut().0 }, work, join)
    }
}

/// The result of no work.
trait Nothing {
    const NOTHING: Self;
}

impl Nothing for f64 {
    const NOTHING: Self = 0.0;
}

impl Nothing for DMat3 {
    const NOTHING: Self = Self::ZERO;
}

impl Nothing for Solved {
    const NOTHING: Self = Ok(());
}

fn descend<R: Send + Nothing>(
    chunks: &[Chunk],
    window: Window<'_>,
    work: &(dyn Fn(&Chunk, Window<'_>) -> R + Sync),
    join: fn(R, R) -> R,
) -> R {
    let (early, late) = match chunks {
        [] => return R::NOTHING,
        [only] => return work(only, window),
        _ => chunks.split_at(chunks.len() / 2),
    };
    let (before, after) = window.values.split_at_mut(late[0].first - window.first);
    let (mut left, mut right) = (R::NOTHING, R::NOTHING);
    Threads::when(true).join(
        || left = descend(early, Window { first: window.first, values: before }, work, join),
        || right = descend(late, Window { first: late[0].first, values: after }, work, join),
    );
    join(left, right)
}

impl Chunk {
    fn new(first: usize, clusters: Vec<Vec<Distance>>, inverse_masses: &Points) -> Self {
        let mut chunk = Self { first, ..Self::default() };
        let (closed, general): (Vec<_>, Vec<_>) = clusters
            .into_iter()
            .partition(|cluster| Triangles::admit(&mut chunk.triangles, cluster, inverse_masses));
        chunk.general = general.len();
        general.iter().chain(&closed).for_each(|cluster| chunk.networks.push(cluster));
        chunk
    }
}

/// The sets of distances that share points, in the order of their lowest points.
fn clusters(distances: &[Distance], points: usize) -> Vec<Vec<Distance>> {
    fn root(parents: &mut [u32], mut point: u32) -> u32 {
        while parents[point as usize] != point {
            parents[point as usize] = parents[parents[point as usize] as usize];
            point = parents[point as usize];
        }
        point
    }
    let mut parents: Vec<u32> = (0..points as u32).collect();
    for distance in distances {
        let [a, b] = distance.points.map(|point| root(&mut parents, point));
        parents[a.max(b) as usize] = a.min(b);
    }
    let mut keyed: Vec<(u32, Distance)> =
        distances.iter().map(|&distance| (root(&mut parents, distance.points[0]), distance)).collect();
    keyed.sort_by_key(|(root, distance)| (*root, distance.points));
    keyed.chunk_by(|a, b| a.0 == b.0).map(|cluster| cluster.iter().map(|entry| entry.1).collect()).collect()
}

/// Fails on all processes if it failed on any.
fn agree(own: Solved, ranks: &dyn Potential) -> Result<(), Error> {
    match total(ranks, f64::from(u8::from(own.is_err()))) > 0.0 {
        true => Err(Error::ConstraintFailed { points: own.err() }),
        false => Ok(()),
    }
}

/// Makes the momenta tangent to the potential's constraints, if it has any.
pub(crate) fn make_tangent(potential: &dyn Potential, state: &mut State) {
    if let Some(constraints) = potential.constraints() {
        constraints.project(&state.positions, &mut state.momenta);
    }
}
