//! The reaction on a neighbour is a sum over lanes. It is kept folded into a single vector, with partial
//! sums of x and y in turn in the lower half and of z in the upper, and finished a cluster at a time.

use fearless_simd::prelude::*;

use crate::batch::unrolled;
use crate::simd::{Lanes, Mask};

/// The upper half of `a` followed by the lower half of `b`, and the mask of the lower half.
#[cfg_attr(optimized, inline(always))]
fn inner_halves<L: Lanes>(lanes: L, a: L::Vector, b: L::Vector) -> (L::Vector, Mask<L>) {
    let inner = match L::WIDTH {
        4 => a.slide::<2>(b),
        8 => a.slide::<4>(b),
        _ => a.slide::<8>(b),
    };
    (inner, lanes.mask((1 << (L::WIDTH / 2)) - 1))
}

/// The lower halves of `a` and `b` side by side, and their upper halves.
#[cfg_attr(optimized, inline(always))]
fn halves<L: Lanes>(lanes: L, a: L::Vector, b: L::Vector) -> [L::Vector; 2] {
    let (inner, lower) = inner_halves(lanes, a, b);
    [lower.select(a, inner), lower.select(inner, b)]
}

#[cfg_attr(optimized, inline(always))]
pub(super) fn fold<L: Lanes>(lanes: L, x: L::Vector, y: L::Vector, z: L::Vector) -> L::Vector {
    // Interleaving within 128 bits is the cheapest shuffle there is; spelled lane by lane, it compiles to that.
    let (group, mut low, mut high) = (16 / size_of::<L::Real>(), x, x);
    for lane in 0..L::WIDTH {
        let (source, from) = (if lane % 2 == 0 { x } else { y }, lane / group * group + lane % group / 2);
        (low[lane], high[lane]) = (source[from], source[from + group / 2]);
    }
    let (inner, lower) = inner_halves(lanes, low + high, z);
    inner + lower.select(low + high, z)
}

/// The x, y and z of one cluster's worth of folded vectors.
#[cfg_attr(optimized, inline(always))]
pub(super) fn unfold<L: Lanes>(lanes: L, folded: &[L::Vector]) -> [L::Vector; 3] {
    // Each quarter of the work takes four atoms; a narrow cluster has fewer quarters.
    let mut sums = [[folded[0]; 4]; 3];
    for (quarter, four) in folded[..L::WIDTH].chunks_exact(4).enumerate() {
        let ([first_xy, first_z], [second_xy, second_z]) =
            (halves(lanes, four[0], four[1]), halves(lanes, four[2], four[3]));
        (sums[0][quarter], sums[1][quarter]) = first_xy.deinterleave(second_xy);
        sums[2][quarter] = add_pairs::<L>(first_z, second_z);
    }
    unrolled!(d in [0, 1, 2] => match (L::WIDTH, sums[d]) {
        (4, [a, ..]) => a,
        (8, [a, b, ..]) => add_pairs::<L>(a, b),
        (_, [a, b, c, e]) => add_pairs::<L>(add_pairs::<L>(a, b), add_pairs::<L>(c, e)),
    })
}

/// The sums of neighbouring lanes: `a`'s in the lower half, `b`'s in the upper.
#[cfg_attr(optimized, inline(always))]
fn add_pairs<L: Lanes>(a: L::Vector, b: L::Vector) -> L::Vector {
    let (even, odd) = a.deinterleave(b);
    even + odd
}
