//! Runge-Kutta and Nyström methods, all in Nyström's form for q″ = a(q):
//!
//! ```text
//! Q_i = q + h c_i v + h² Σ_j coupling_ij a(Q_j)
//! q′  = q + h v + h² Σ_j position_weights_j a(Q_j)        v′ = v + h Σ_j weights_j a(Q_j)
//! ```

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Tableau {
    pub(crate) nodes: Vec<f64>,
    pub(crate) coupling: Vec<Vec<f64>>,
    pub(crate) position_weights: Vec<f64>,
    pub(crate) weights: Vec<f64>,
    pub(crate) symplectic: bool,
    pub(crate) symmetric: bool,
}

fn for_all_pairs(stages: usize, residual: impl Fn(usize, usize) -> f64) -> bool {
    (0..stages).all(|k| (0..stages).all(|l| residual(k, l).abs() < 1e-14))
}

impl Tableau {
    /// From Butcher's a and b; short rows end in zeros.
    pub(crate) fn runge_kutta(rows: &[&[f64]], b: &[f64]) -> Self {
        let stages = b.len();
        let a = |k: usize, l: usize| rows[k].get(l).copied().unwrap_or(0.0);
        let times_a = |row: &[f64]| {
            (0..stages).map(|l| row.iter().enumerate().map(|(k, x)| x * a(k, l)).sum()).collect()
        };
        Self {
            nodes: rows.iter().map(|row| row.iter().sum()).collect(),
            coupling: rows.iter().map(|row| times_a(row)).collect(),
            position_weights: times_a(b),
            weights: b.to_vec(),
            symplectic: for_all_pairs(stages, |k, l| b[k] * a(k, l) + b[l] * a(l, k) - b[k] * b[l]),
            symmetric: for_all_pairs(stages, |k, l| a(k, l) + a(stages - 1 - k, stages - 1 - l) - b[l]),
        }
    }

    /// An explicit Nyström method; short rows end in zeros.
    pub(crate) fn nystrom(
        nodes: Vec<f64>,
        mut coupling: Vec<Vec<f64>>,
        position_weights: Vec<f64>,
        weights: Vec<f64>,
    ) -> Self {
        let stages = nodes.len();
        coupling.iter_mut().for_each(|row| row.resize(stages, 0.0));
        let (b, bar, last) = (&weights, &position_weights, stages - 1);
        let paired = for_all_pairs(stages, |k, _| bar[k] - b[k] * (1.0 - nodes[k]));
        let symplectic = paired
            && for_all_pairs(stages, |k, l| {
                b[k] * (bar[l] - coupling[k][l]) - b[l] * (bar[k] - coupling[l][k])
            });
        let symmetric = symplectic
            && for_all_pairs(stages, |k, l| {
                (b[k] - b[last - k]).abs() + (nodes[l] + nodes[last - l] - 1.0).abs()
            });
        Self { nodes, coupling, position_weights, weights, symplectic, symmetric }
    }

    /// Σ c_k·(position Verlet in k parts), c_k = Π_{j≠k} k²/(k² − j²), for k up to half the order.
    pub(crate) fn extrapolated(order: u32) -> Self {
        let (mut nodes, mut coupling, mut position_weights, mut weights) = (vec![], vec![], vec![], vec![]);
        for k in 1..=order / 2 {
            let (parts, earlier) = (f64::from(k), nodes.len());
            let others = (1..=order / 2).filter(|&j| j != k);
            let share: f64 = others.map(|j| parts * parts / (parts * parts - f64::from(j * j))).product();
            for stage in 0..k {
                let node = (f64::from(stage) + 0.5) / parts;
                let own = (0..stage).map(|before| f64::from(stage - before) / (parts * parts));
                nodes.push(node);
                coupling.push(std::iter::repeat_n(0.0, earlier).chain(own).collect());
                position_weights.push(share * (1.0 - node) / parts);
                weights.push(share / parts);
            }
        }
        Self::nystrom(nodes, coupling, position_weights, weights)
    }

    pub(crate) fn heun() -> Self {
        Self::runge_kutta(&[&[], &[1.0]], &[0.5, 0.5])
    }

    pub(crate) fn is_explicit(&self) -> bool {
        self.coupling.iter().enumerate().all(|(stage, row)| row[stage..].iter().all(|&entry| entry == 0.0))
    }
}
