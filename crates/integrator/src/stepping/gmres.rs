//! GMRES: the vector of a Krylov space that leaves the least residual in a linear system.

use super::arrays_of;
use crate::Error;
use crate::vectors::{add_scaled, update};

const MAX_DIMENSION: usize = 40;

/// A linear map, with the inner product of its space.
pub(super) trait Operator {
    fn apply(&mut self, vector: &[f64], out: &mut [f64]) -> Result<(), Error>;
    fn dot(&self, a: &[f64], b: &[f64]) -> f64;
}

/// Sets `solution` so that `operator` takes it to within `tolerance`·|`right`| of `right`, or as near as
/// the space allows. `basis` is scratch.
pub(super) fn solve(
    operator: &mut impl Operator,
    right: &[f64],
    solution: &mut [f64],
    tolerance: f64,
    basis: &mut Vec<Vec<f64>>,
) -> Result<(), Error> {
    let norm = operator.dot(right, right).sqrt();
    update(&mut arrays_of(basis, 1, right.len())[0], [right], |_, [right]| right / norm);
    // The Hessenberg matrix by columns, kept triangular by the rotations, and the rotated right side.
    let mut columns = [[0.0; MAX_DIMENSION]; MAX_DIMENSION];
    let mut rotations = [(0.0, 0.0); MAX_DIMENSION];
    let mut reduced = [0.0; MAX_DIMENSION + 1];
    reduced[0] = norm;
    let mut size = 0;
    while size < MAX_DIMENSION && reduced[size].abs() > tolerance * norm {
        let (known, next) = arrays_of(basis, size + 2, right.len()).split_at_mut(size + 1);
        let (column, next) = (&mut columns[size], &mut next[0]);
        operator.apply(&known[size], next)?;
        for (entry, vector) in column.iter_mut().zip(known) {
            *entry = operator.dot(next, vector);
            add_scaled(next, -*entry, vector);
        }
        let length = operator.dot(next, next).sqrt();
        update(next, [], |value, []| value / length.max(f64::MIN_POSITIVE));
        for (row, &(cosine, sine)) in rotations[..size].iter().enumerate() {
            let (a, b) = (column[row], column[row + 1]);
            (column[row], column[row + 1]) = (cosine * a + sine * b, cosine * b - sine * a);
        }
        let diagonal = column[size].hypot(length);
        let (cosine, sine) = (column[size] / diagonal, length / diagonal);
        (rotations[size], column[size]) = ((cosine, sine), diagonal);
        (reduced[size], reduced[size + 1]) = (cosine * reduced[size], -sine * reduced[size]);
        size += 1;
    }
    solution.fill(0.0);
    for row in (0..size).rev() {
        let weight = reduced[row] / columns[row][row];
        (0..row).for_each(|above| reduced[above] -= weight * columns[row][above]);
        add_scaled(solution, weight, &basis[row]);
    }
    Ok(())
}
