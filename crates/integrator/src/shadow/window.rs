//! One shadow value from a window of consecutive states.
//!
//! The shadow is a bilinear form in the window's states. Positions are measured from those of its middle
//! state, which avoids cancellation; the origin that β was accumulated from is folded into the form.

use std::collections::VecDeque;
use std::sync::OnceLock;

use num_traits::ToPrimitive;

use super::weights::weights;
use super::{MAX_ORDER, Record};
use crate::vectors::{chunk_sum, pass, update_chunk};

/// 2h·H = Σ form[s][t]·(q_s − q_middle)·p_t + Σ beta[s]·(the increase of β on the way to state s).
pub(super) struct Window {
    form: Vec<Vec<f64>>,
    beta: Vec<f64>,
}

/// The i-th centred difference of k + 1 states, averaged where it would fall between them.
fn difference(k: usize, i: usize) -> Vec<f64> {
    let neighbours = |stencil: Vec<f64>, [left, right]: [f64; 2]| -> Vec<f64> {
        let at = |index: usize| stencil.get(index).copied().unwrap_or(0.0);
        (0..=stencil.len()).map(|index| left * at(index) + right * at(index.wrapping_sub(1))).collect()
    };
    let stencil = (0..i).fold(vec![1.0], |stencil, _| neighbours(stencil, [-1.0, 1.0]));
    let stencil = if (k + i) % 2 == 1 { neighbours(stencil, [0.5, 0.5]) } else { stencil };
    let margin = vec![0.0; (k + 1 - stencil.len()) / 2];
    [margin.clone(), stencil, margin].concat()
}

impl Window {
    /// The window of order 2k.
    pub(super) fn of(k: usize) -> &'static Self {
        static WINDOWS: [OnceLock<Window>; MAX_ORDER as usize / 2] = [const { OnceLock::new() }; _];
        WINDOWS[k - 1].get_or_init(|| Self::derive(k))
    }

    fn derive(k: usize) -> Self {
        let mut form = vec![vec![0.0; k + 1]; k + 1];
        for (i, j, weight) in weights(k) {
            let (weight, a, b) = (weight.to_f64().unwrap_or(f64::NAN), difference(k, i), difference(k, j));
            for (s, row) in form.iter_mut().enumerate() {
                row.iter_mut()
                    .enumerate()
                    .for_each(|(t, entry)| *entry += weight * (a[s] * b[t] - b[s] * a[t]));
            }
        }
        // α is 1 in every state, so β_t has the column's sum for its weight.
        let from_column = |first: usize| form.iter().flat_map(|row| &row[first..]).sum::<f64>();
        let beta: Vec<f64> = (0..=k).map(|s| if s == 0 { 0.0 } else { from_column(s) }).collect();
        // Moving the origin of β's increase from q_{s−1} to the middle adds −q_{s−1}·(p_s − p_{s−1}).
        for s in 1..=k {
            form[s - 1][s] -= beta[s];
            form[s - 1][s - 1] += beta[s];
        }
        Self { form, beta }
    }

    /// For the last states of `records`: the sum over this process's coordinates, and the sum over β.
    pub(super) fn sums(&self, records: &VecDeque<Record>) -> (f64, f64) {
        const BLOCK: usize = 256;
        let (first, middle) = (records.len() - self.beta.len(), self.beta.len() / 2);
        let origin = &records[first + middle].positions;
        let block_sum = |start: usize, end: usize| {
            let (mut sum, mut mixed) = (0.0, [0.0; BLOCK]);
            let mixed = &mut mixed[..end - start];
            for (s, row) in self.form.iter().enumerate().filter(|&(s, _)| s != middle) {
                mixed.fill(0.0);
                for (record, &weight) in records.range(first..).zip(row) {
                    update_chunk(mixed, [&record.momenta[start..]], move |mixed, [p]| mixed + weight * p);
                }
                let positions = &records[first + s].positions[start..];
                sum += chunk_sum([mixed, positions, &origin[start..]], |[p, q, origin]| p * (q - origin));
            }
            sum
        };
        let own = pass(origin.len(), &mut [], &mut [], |range, _, _| {
            range.clone().step_by(BLOCK).map(|start| block_sum(start, range.end.min(start + BLOCK))).sum()
        });
        (own, records.range(first..).zip(&self.beta).map(|(record, weight)| weight * record.beta).sum())
    }
}
