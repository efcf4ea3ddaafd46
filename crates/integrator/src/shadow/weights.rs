//! The weights of the shadow Hamiltonians, derived in exact arithmetic (Skeel and Hardy, §4 and §5).
//!
//! For order 2k, π(s) = Σ a_i B_i(s) interpolates k + 1 states, with a_i their centred differences. The
//! shadow is a mix of the means of ½π′ᵀJπ over the centred intervals that end on states, chosen so that
//! the leading errors of the interpolation cancel.

use num_rational::BigRational as Ratio;
use num_traits::{One, Zero};

/// Coefficients by power of s.
type Polynomial = Vec<Ratio>;

fn ratio(numerator: usize, denominator: usize) -> Ratio {
    Ratio::new(numerator.into(), denominator.into())
}

/// s^`power` times Π(s² − (n/2)²) over `doubled_roots`.
fn with_roots(power: usize, doubled_roots: impl Iterator<Item = usize>) -> Polynomial {
    let mut product = vec![Ratio::zero(); power];
    product.push(Ratio::one());
    for n in doubled_roots {
        let mut next = [vec![Ratio::zero(); 2], product.clone()].concat();
        next.iter_mut().zip(&product).for_each(|(sum, term)| *sum -= term * ratio(n * n, 4));
        product = next;
    }
    product
}

/// B_i: Stirling's basis on whole steps for even k, Bessel's on half steps for odd k.
fn basis(k: usize, i: usize) -> Polynomial {
    let product = match (k % 2, i) {
        (_, 0) => with_roots(0, 0..0),
        (0, _) => with_roots(2 - i % 2, (2..i).step_by(2)),
        _ => with_roots(i % 2, (1..i).step_by(2).take(i / 2)),
    };
    let factorial = ratio((1..=i).product(), 1);
    product.into_iter().map(|term| term / &factorial).collect()
}

/// The mean of s^`power` over an interval of this length around 0.
fn mean_power(length: usize, power: usize) -> Ratio {
    if power % 2 == 1 { Ratio::zero() } else { ratio(length, 2).pow(power as i32) / ratio(power + 1, 1) }
}

/// Solves a square system whose rows end in their right-hand sides, and which needs no pivoting.
fn solve(mut rows: Vec<Vec<Ratio>>) -> Vec<Ratio> {
    for pivot in 0..rows.len() {
        let pivot_row: Vec<Ratio> = rows[pivot].iter().map(|entry| entry / &rows[pivot][pivot]).collect();
        for row in &mut rows {
            let factor = row[pivot].clone();
            row.iter_mut().zip(&pivot_row).for_each(|(entry, by)| *entry -= &factor * by);
        }
        rows[pivot] = pivot_row;
    }
    rows.into_iter().filter_map(|mut row| row.pop()).collect()
}

/// The weight of each A_ij, i > j, in the shadow of order 2k.
pub(super) fn weights(k: usize) -> Vec<(usize, usize, Ratio)> {
    let lengths: Vec<usize> = (2 - k % 2..=k).step_by(2).collect();
    let mut conditions = vec![vec![Ratio::one(); lengths.len() + 1]];
    for condition in 0..lengths.len() - 1 {
        // The interpolation error is the polynomial through the nodes times a power series in s.
        let error = with_roots(2 * condition + 2 * (1 - k % 2), lengths.iter().copied());
        let mean = |&length: &usize| {
            error.iter().enumerate().map(|(power, term)| term * mean_power(length, power)).sum()
        };
        conditions.push(lengths.iter().map(mean).chain([Ratio::zero()]).collect());
    }
    let mix = solve(conditions);
    let moment = |power: usize| {
        mix.iter().zip(&lengths).map(|(share, &length)| share * mean_power(length, power)).sum()
    };
    let moments: Vec<Ratio> = (0..2 * k).map(moment).collect();

    let bases: Vec<Polynomial> = (0..=k).map(|i| basis(k, i)).collect();
    let terms = |i: usize| bases[i].iter().enumerate().filter(|(_, term)| !term.is_zero());
    // The mixed mean of B_i′B_j − B_j′B_i.
    let weight = |i: usize, j: usize| {
        let products = terms(i).flat_map(|(m, a)| terms(j).map(move |(n, b)| (m, n, a * b)));
        products.map(|(m, n, product)| product * (ratio(m, 1) - ratio(n, 1)) * &moments[m + n - 1]).sum()
    };
    let pairs = (1..=k).flat_map(|i| (0..i).filter(move |j| (i + j) % 2 == 1).map(move |j| (i, j)));
    pairs
        .map(|(i, j)| (i, j, weight(i, j)))
        .filter(|(_, _, weight): &(_, _, Ratio)| !weight.is_zero())
        .collect()
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_weights_of_the_paper() {
        let published = [
            "10:1",
            "10:1 21:1/6",
            "10:1 21:7/20 30:11/60 32:1/30",
            "10:1 21:2/7 30:5/42 32:13/105 41:19/210 43:1/140",
        ];
        for (k, expected) in (1..).zip(published) {
            let derived: Vec<String> =
                super::weights(k).iter().map(|(i, j, weight)| format!("{i}{j}:{weight}")).collect();
            assert_eq!(derived.join(" "), expected);
        }
    }
}
