//! Any cluster of constraints, by Newton's method with a sparse LU factorisation.
//!
//! Constraint k pushes its two points by ±λₖrₖ, along its vector rₖ. That changes ½|uₗ|² at the rate
//! Aₗₖ = Σ±uₗ·M⁻¹rₖ, summed over the points that the two share. A is close to positive definite, so it needs
//! no pivoting, and the order of elimination is worked out once.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::ops::Range;

use glam::DVec3;

use super::{Distance, Onto, Points, Solved, Window};

/// Newton's method squares the error, so one more iteration from this relative error leaves only rounding.
const NEARLY_SOLVED: f64 = 3e-9;
/// A step that has a solution needs three or four; a poor starting structure may need many.
const MAX_ITERATIONS: usize = 100;
/// A pivot under this share of its diagonal entry counts as zero. Near one, a solve leaves the root of its error.
const SINGULAR: f64 = 1e-6;

/// An entry above the diagonal, which stands for its mirror image too.
#[derive(Clone, Copy, Debug)]
struct Entry {
    /// Counted within the cluster.
    column: u32,
    /// The point that the two constraints share,
    point: u32,
    /// and +1 if it is at the same end of both, −1 if not, or 0 if only elimination fills this entry.
    sign: f32,
}

#[derive(Clone, Copy, Debug, Default)]
struct Starts {
    rows: u32,
    entries: u32,
    targets: u32,
}

/// Several clusters, stored end to end.
#[derive(Debug, Default)]
pub(super) struct Networks {
    /// Where each cluster's part of the other lists ends.
    ends: Vec<Starts>,
    /// In the order of elimination, each with its number of entries.
    rows: Vec<(Distance, u32)>,
    entries: Vec<Entry>,
    /// For each two entries of a row, the entry that its elimination changes.
    targets: Vec<u32>,
}

struct Network<'a> {
    rows: &'a [(Distance, u32)],
    entries: &'a [Entry],
    targets: &'a [u32],
    inverse_masses: &'a Points,
}

/// The working memory of one solve.
#[derive(Default)]
struct System {
    /// The directions r of the pushes, and the vectors u whose lengths matter.
    pushes: Vec<DVec3>,
    vectors: Vec<DVec3>,
    diagonal: Vec<f64>,
    /// Each entry above the diagonal, and its mirror image.
    off_diagonal: Vec<[f64; 2]>,
    /// The right-hand side, and then the solution.
    values: Vec<f64>,
}

thread_local!(static SYSTEM: RefCell<System> = RefCell::default());

impl Networks {
    pub(super) fn push(&mut self, cluster: &[Distance]) {
        let order = elimination_order(cluster);
        let mut rank = vec![0; cluster.len()];
        (0..).zip(&order).for_each(|(place, (row, _))| rank[*row] = place);
        let (first_entry, mut row_starts) = (self.entries.len(), Vec::new());
        for (row, later) in &order {
            let start = self.entries.len();
            self.entries
                .extend(later.iter().map(|&other| entry(&cluster[*row], &cluster[other], rank[other])));
            self.entries[start..].sort_by_key(|entry| entry.column);
            self.rows.push((cluster[*row], later.len() as u32));
            row_starts.push(start - first_entry);
        }
        let entries = &self.entries[first_entry..];
        for (start, (_, later)) in row_starts.iter().zip(&order) {
            let own = &entries[*start..][..later.len()];
            for (index, first) in own.iter().enumerate() {
                let mut place = row_starts[first.column as usize];
                for second in &own[index + 1..] {
                    place +=
                        entries[place..].iter().take_while(|entry| entry.column != second.column).count();
                    self.targets.push(place as u32);
                }
            }
        }
        let [rows, entries, targets] =
            [self.rows.len(), self.entries.len(), self.targets.len()].map(|end| end as u32);
        self.ends.push(Starts { rows, entries, targets });
    }

    pub(super) fn all(&self) -> Range<usize> {
        0..self.ends.len()
    }

    fn each<'a>(
        &'a self,
        clusters: Range<usize>,
        inverse_masses: &'a Points,
    ) -> impl Iterator<Item = Network<'a>> {
        clusters.map(move |index| {
            let (from, to) =
                (self.ends.get(index.wrapping_sub(1)).copied().unwrap_or_default(), self.ends[index]);
            Network {
                rows: &self.rows[from.rows as usize..to.rows as usize],
                entries: &self.entries[from.entries as usize..to.entries as usize],
                targets: &self.targets[from.targets as usize..to.targets as usize],
                inverse_masses,
            }
        })
    }

    /// SHAKE for the first `count` clusters.
    pub(super) fn aim(
        &self,
        count: usize,
        inverse_masses: &Points,
        positions: &Points,
        momenta: &mut Window<'_>,
        tau: f64,
    ) -> Solved {
        SYSTEM.with_borrow_mut(|system| {
            self.each(0..count, inverse_masses)
                .try_for_each(|network| network.aim(system, positions, momenta, tau))
        })
    }

    pub(super) fn place(&self, inverse_masses: &Points, positions: &mut Window<'_>) -> Solved {
        SYSTEM.with_borrow_mut(|system| {
            self.each(self.all(), inverse_masses).try_for_each(|network| network.place(system, positions))
        })
    }

    /// Adds the forces of the constraints to `forces`, shows each with its multiplier, and returns their virial.
    pub(super) fn react(
        &self,
        clusters: Range<usize>,
        inverse_masses: &Points,
        positions: &Points,
        momenta: Option<&Points>,
        (forces, onto): (&mut Window<'_>, Onto),
        mut show: impl FnMut(&Distance, f64),
    ) -> f64 {
        SYSTEM.with_borrow_mut(|system| {
            let mut virial = 0.0;
            for network in self.each(clusters, inverse_masses) {
                network.look_at(system, |distance| distance.vector(positions));
                system.values.clear();
                for (distance, &push) in network.distances().zip(&system.pushes) {
                    // The second derivative of ½|r|² must vanish.
                    let speed =
                        momenta.map(|momenta| network.rate(distance, |point| momenta[point as usize].into()));
                    let turning = speed.map_or(0.0, DVec3::length_squared);
                    system
                        .values
                        .push(-push.dot(network.rate(distance, |point| forces.get(point))) - turning);
                }
                network.solve(system);
                network.apply(system, |point, force| {
                    forces.add(point, if onto == Onto::All { force } else { network.on_free(point, force) })
                });
                for (distance, multiplier) in network.distances().zip(&system.values) {
                    show(distance, *multiplier);
                    virial += multiplier * distance.length * distance.length;
                }
            }
            virial
        })
    }

    pub(super) fn redundant(&self, inverse_masses: &Points, positions: &Points) -> Option<[u32; 2]> {
        let mut system = System::default();
        self.each(self.all(), inverse_masses).find_map(|network| {
            network.look_at(&mut system, |distance| distance.vector(positions));
            system.values.resize(network.rows.len(), 0.0);
            network.solve(&mut system);
            let is_singular = |(distance, pivot): &(&Distance, &f64)| {
                let weights = distance.points.map(|point| network.weight(point).max_element());
                pivot.is_nan() || **pivot <= SINGULAR * (weights[0] + weights[1]) * distance.length.powi(2)
            };
            network.distances().zip(&system.diagonal).find(is_singular).map(|(distance, _)| distance.points)
        })
    }
}

fn entry(row: &Distance, other: &Distance, column: u32) -> Entry {
    let ends = [(0, 0), (1, 1), (0, 1), (1, 0)].into_iter().find(|&(a, b)| row.points[a] == other.points[b]);
    let sign = ends.map_or(0.0, |(a, b)| if a == b { 1.0 } else { -1.0 });
    Entry { column, point: row.points[ends.unwrap_or_default().0], sign }
}

/// Each row with the later ones that it is coupled to. Taking the least coupled first keeps a molecule's factors sparse.
fn elimination_order(cluster: &[Distance]) -> Vec<(usize, BTreeSet<usize>)> {
    let mut ends: Vec<(u32, usize)> = cluster
        .iter()
        .enumerate()
        .flat_map(|(row, distance)| distance.points.map(|point| (point, row)))
        .collect();
    ends.sort_unstable();
    let mut coupled = vec![BTreeSet::new(); cluster.len()];
    for meeting in ends.chunk_by(|a, b| a.0 == b.0) {
        for &(_, row) in meeting {
            coupled[row].extend(meeting.iter().map(|end| end.1).filter(|&other| other != row));
        }
    }
    let mut waiting: BTreeSet<(usize, usize)> = coupled.iter().map(BTreeSet::len).zip(0..).collect();
    let mut order = Vec::new();
    while let Some((_, row)) = waiting.pop_first() {
        let later = std::mem::take(&mut coupled[row]);
        for &other in &later {
            waiting.remove(&(coupled[other].len(), other));
            coupled[other].extend(later.iter().filter(|&&third| third != other));
            coupled[other].remove(&row);
            waiting.insert((coupled[other].len(), other));
        }
        order.push((row, later));
    }
    order
}

impl Network<'_> {
    fn distances(&self) -> impl Iterator<Item = &Distance> {
        self.rows.iter().map(|row| &row.0)
    }

    fn weight(&self, point: u32) -> DVec3 {
        self.inverse_masses[point as usize].into()
    }

    /// How fast a constraint's vector changes, if its points have these momenta.
    fn rate(&self, distance: &Distance, momentum: impl Fn(u32) -> DVec3) -> DVec3 {
        let [a, b] = distance.points;
        momentum(a) * self.weight(a) - momentum(b) * self.weight(b)
    }

    /// Takes these as both the pushes and the vectors.
    fn look_at(&self, system: &mut System, vector: impl Fn(&Distance) -> DVec3) {
        system.pushes.clear();
        system.pushes.extend(self.distances().map(vector));
        system.vectors.clone_from(&system.pushes);
    }

    fn apply(&self, system: &System, mut push: impl FnMut(u32, DVec3)) {
        for ((distance, direction), multiplier) in self.distances().zip(&system.pushes).zip(&system.values) {
            for (point, multiplier) in distance.points.into_iter().zip([*multiplier, -multiplier]) {
                push(point, direction * multiplier);
            }
        }
    }

    /// What holds a coordinate in place takes the push on it.
    fn on_free(&self, point: u32, push: DVec3) -> DVec3 {
        DVec3::select(self.weight(point).cmpgt(DVec3::ZERO), push, DVec3::ZERO)
    }

    fn aim(&self, system: &mut System, positions: &Points, momenta: &mut Window<'_>, tau: f64) -> Solved {
        self.look_at(system, |distance| distance.vector(positions));
        self.iterate(system, |system| {
            for ((distance, now), ahead) in self.distances().zip(&system.pushes).zip(&mut system.vectors) {
                *ahead = now + tau * self.rate(distance, |point| momenta.get(point));
            }
            let worst = self.correct(system);
            self.apply(system, |point, shift| momenta.add(point, self.on_free(point, shift * tau.recip())));
            worst
        })?;
        // A vector that has turned by more than a right angle belongs to the other root.
        let turned =
            system.pushes.iter().zip(&system.vectors).position(|(now, ahead)| now.dot(*ahead) <= 0.0);
        turned.map_or(Ok(()), |row| Err(self.rows[row].0.points))
    }

    fn place(&self, system: &mut System, positions: &mut Window<'_>) -> Solved {
        self.iterate(system, |system| {
            self.look_at(system, |distance| {
                positions.get(distance.points[0]) - positions.get(distance.points[1])
                    + DVec3::from(distance.offset)
            });
            let worst = self.correct(system);
            self.apply(system, |point, shift| positions.add(point, shift * self.weight(point)));
            worst
        })
    }

    /// Repeats `improve`, which tells the error that it started from. A failure names the constraint that was
    /// worst at first, since later iterations spread the error over all.
    fn iterate(&self, system: &mut System, mut improve: impl FnMut(&mut System) -> (f64, usize)) -> Solved {
        let mut culprit = None;
        for _ in 0..MAX_ITERATIONS {
            let (error, row) = improve(system);
            culprit.get_or_insert(row);
            if error <= NEARLY_SOLVED {
                return Ok(());
            } else if !error.is_finite() {
                break;
            }
        }
        Err(self.rows[culprit.unwrap_or(0)].0.points)
    }

    /// Finds the multipliers of one Newton step. Returns the largest relative error of the vectors, and its row.
    fn correct(&self, system: &mut System) -> (f64, usize) {
        let mut worst = (0.0, 0);
        system.values.clear();
        for (row, (distance, vector)) in self.distances().zip(&system.vectors).enumerate() {
            let square = distance.length * distance.length;
            let lack = 0.5 * (square - vector.length_squared());
            let error = if lack.is_nan() { f64::INFINITY } else { lack.abs() / square };
            worst = if error > worst.0 { (error, row) } else { worst };
            system.values.push(lack);
        }
        self.solve(system);
        worst
    }

    /// Replaces the values b by A⁻¹b, and leaves the pivots on the diagonal.
    fn solve(&self, system: &mut System) {
        let System { pushes, vectors, diagonal, off_diagonal, values } = system;
        diagonal.clear();
        off_diagonal.clear();
        for (row, (distance, count)) in self.rows.iter().enumerate() {
            diagonal.push(
                (vectors[row] * pushes[row])
                    .dot(self.weight(distance.points[0]) + self.weight(distance.points[1])),
            );
            for entry in &self.entries[off_diagonal.len()..][..*count as usize] {
                let (weight, column) =
                    (f64::from(entry.sign) * self.weight(entry.point), entry.column as usize);
                off_diagonal.push([
                    (vectors[row] * pushes[column]).dot(weight),
                    (vectors[column] * pushes[row]).dot(weight),
                ]);
            }
        }

        let (mut start, mut targets) = (0, self.targets.iter());
        for (row, (_, count)) in self.rows.iter().enumerate() {
            let (end, inverse) = (start + *count as usize, diagonal[row].recip());
            for first in start..end {
                let ([above, below], column) = (off_diagonal[first], self.entries[first].column as usize);
                diagonal[column] -= below * inverse * above;
                values[column] -= below * inverse * values[row];
                for (second, &target) in (first + 1..end).zip(&mut targets) {
                    let [other_above, other_below] = off_diagonal[second];
                    off_diagonal[target as usize][0] -= below * inverse * other_above;
                    off_diagonal[target as usize][1] -= other_below * inverse * above;
                }
            }
            start = end;
        }
        for (row, (_, count)) in self.rows.iter().enumerate().rev() {
            let own = start - *count as usize..start;
            start = own.start;
            let known: f64 =
                own.map(|at| off_diagonal[at][0] * values[self.entries[at].column as usize]).sum();
            values[row] = (values[row] - known) / diagonal[row];
        }
    }
}
