//! Passes over flat arrays. The chunks and the order of their sums depend on the length alone, so any
//! number of threads gives the same bits.

use std::ops::Range;

use fearless_simd::{Level, dispatch};
use shadowmd_parallel::Threads;

/// A multiple of three, and small enough for a few arrays' chunks to share the first-level cache.
const CHUNK: usize = 1536;

/// Calls `work` on each chunk of `length` coordinates, with that chunk of `a` and of `b`, and sums what
/// it returns. Either array may be empty.
pub(crate) fn pass(
    length: usize,
    a: &mut [f64],
    b: &mut [f64],
    work: impl Fn(Range<usize>, &mut [f64], &mut [f64]) -> f64 + Sync,
) -> f64 {
    descend(0..length, a, b, Threads::for_light_work(length / 3), &work)
}

type Work<'a> = dyn Fn(Range<usize>, &mut [f64], &mut [f64]) -> f64 + Sync + 'a;

fn descend(range: Range<usize>, a: &mut [f64], b: &mut [f64], threads: Threads, work: &Work<'_>) -> f64 {
    let half = range.len().div_ceil(CHUNK) / 2 * CHUNK;
    if half == 0 {
        return work(range, a, b);
    }
    let ((a0, a1), (b0, b1)) = (a.split_at_mut(half.min(a.len())), b.split_at_mut(half.min(b.len())));
    let (left, right) = threads.only_if(half >= 2 * CHUNK).join(
        || descend(range.start..range.start + half, a0, b0, threads, work),
        || descend(range.start + half..range.end, a1, b1, threads, work),
    );
    left + right
}

/// Runs `work`, which must be inlined, in the widest instruction set that the CPU has. The arithmetic
/// here is element by element, so the results do not depend on which that is.
#[inline(always)]
fn widest<R>(work: impl FnOnce() -> R) -> R {
    dispatch!(Level::new(), _ => work())
}

/// A chunk in which every three coordinates have these values.
pub(crate) fn repeated(values: [f64; 3]) -> [[f64; 3]; CHUNK / 3] {
    [values; CHUNK / 3]
}

/// Σ term(inputs at i) within one chunk, in several running sums so that it vectorises.
pub(crate) fn chunk_sum<const N: usize>(inputs: [&[f64]; N], term: impl Fn([f64; N]) -> f64) -> f64 {
    const SUMS: usize = 16;
    let length = inputs[0].len();
    widest(
        #[inline(always)]
        || {
            let (groups, mut sums) = (inputs.map(|input| input[..length].as_chunks::<SUMS>()), [0.0; SUMS]);
            for group in 0..length / SUMS {
                let group = groups.map(|(whole, _)| &whole[group]);
                for lane in 0..SUMS {
                    sums[lane] += term(group.map(|values| values[lane]));
                }
            }
            let rest = (0..length % SUMS).map(|lane| term(groups.map(|(_, rest)| rest[lane])));
            sums.iter().take(length / SUMS * SUMS).copied().chain(rest).sum()
        },
    )
}

/// Σ term(inputs at i) over this process's coordinates.
pub(crate) fn sum<const N: usize>(inputs: [&[f64]; N], term: impl Fn([f64; N]) -> f64 + Sync) -> f64 {
    pass(inputs[0].len(), &mut [], &mut [], |range, _, _| {
        chunk_sum(inputs.map(|input| &input[range.clone()]), &term)
    })
}

pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    sum([a, b], |[a, b]| a * b)
}

/// Replaces each out[i] by value(out[i], inputs at i) within one chunk.
pub(crate) fn update_chunk<const N: usize>(
    out: &mut [f64],
    inputs: [&[f64]; N],
    value: impl Fn(f64, [f64; N]) -> f64,
) {
    widest(
        #[inline(always)]
        move || {
            let inputs = inputs.map(|input| &input[..out.len()]);
            for index in 0..out.len() {
                out[index] = value(out[index], inputs.map(|input| input[index]));
            }
        },
    );
}

/// Replaces each out[i] by value(out[i], inputs at i).
pub(crate) fn update<const N: usize>(
    out: &mut [f64],
    inputs: [&[f64]; N],
    value: impl Fn(f64, [f64; N]) -> f64 + Sync,
) {
    pass(out.len(), out, &mut [], |range, out, _| {
        update_chunk(out, inputs.map(|input| &input[range.clone()]), &value);
        0.0
    });
}

/// Makes `out` as long as the inputs, with out[i] = value(inputs at i).
pub(crate) fn assign<const N: usize>(
    out: &mut Vec<f64>,
    inputs: [&[f64]; N],
    value: impl Fn([f64; N]) -> f64 + Sync,
) {
    out.resize(inputs[0].len(), 0.0);
    update(out, inputs, |_, inputs| value(inputs));
}

/// out += factor·x
pub(crate) fn add_scaled(out: &mut [f64], factor: f64, x: &[f64]) {
    if factor != 0.0 {
        update(out, [x], move |out, [x]| out + factor * x);
    }
}
