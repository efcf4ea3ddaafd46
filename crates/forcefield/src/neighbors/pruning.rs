//! Keeps, of a block's shell, only the neighbours that may come within the cutoff in the next few evaluations.
//!
//! A dropped entry would have added exact zeros, and the others keep their order. So the results have the same
//! bits whenever and however a list was pruned, and no checkpoint needs to know.

use fearless_simd::prelude::*;

use super::block::{Block, LocalPositions};
use super::search::norm_squared;
use crate::batch::{BATCH, unrolled};
use crate::simd::Lanes;

pub(super) struct PruningScratch<L: Lanes> {
    positions: LocalPositions<L>,
    is_near: Vec<bool>,
    slots: Vec<u32>,
}

impl<L: Lanes> Default for PruningScratch<L> {
    fn default() -> Self {
        let (positions, is_near, slots) = Default::default();
        Self { positions, is_near, slots }
    }
}

/// Keeps the neighbours that are within `radius` of their cluster when all atoms are at their `anchors`.
#[cfg_attr(optimized, fearless_simd_macros::simd)]
pub(super) fn prune_block<L: Lanes>(
    lanes: L,
    anchors: &[f64],
    radius: f64,
    block: &mut Block<L::Real>,
    scratch: &mut PruningScratch<L>,
) {
    let PruningScratch { positions, is_near, slots } = scratch;
    positions.load(lanes, anchors, None, block);
    let positions = unrolled!(d in [0, 1, 2] => &positions.axis(d)[..positions.len()]);
    let radius_squared = lanes.splat((radius + block.rounding).powi(2));
    is_near.resize(is_near.len().max(block.shell.len()), false);
    slots.resize(slots.len().max(block.slots.len() + block.shell.len() + BATCH * (2 * block.own + 1)), 0);

    let (mut shell, mut flags) = (&block.shell[..], &mut is_near[..]);
    for (index, row) in block.rows.iter().enumerate() {
        let own = unrolled!(d in [0, 1, 2] => lanes.load(&positions[d][index * L::WIDTH..]));
        let count = (row[0].shell + row[1].shell) as usize;
        for (&slot, is_near) in shell[..count].iter().zip(&mut *flags) {
            let apart = unrolled!(d in [0, 1, 2] => own[d] - positions[d][slot as usize]);
            *is_near = norm_squared::<L>(apart).simd_le(radius_squared).any_true();
        }
        (shell, flags) = (&shell[count..], &mut flags[count..]);
    }

    let (mut earlier, mut shell, mut length) = (&block.slots[..], block.shell.iter().zip(&*is_near), 0);
    for section in block.rows.as_flattened_mut() {
        let (start, core) = (length, section.core as usize);
        slots[start..][..core].copy_from_slice(&earlier[..core]);
        (earlier, length) = (&earlier[BATCH * section.batches as usize..], start + core);
        for (&slot, &is_near) in shell.by_ref().take(section.shell as usize) {
            slots[length] = slot;
            length += usize::from(is_near);
        }
        slots[length..][..BATCH].fill(block.padding);
        length = length.next_multiple_of(BATCH);
        section.batches = ((length - start) / BATCH) as u32;
    }
    block.slots.clear();
    block.slots.extend_from_slice(&slots[..length]);
}
