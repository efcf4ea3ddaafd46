//! A box of mesh values, which may wrap around the mesh, and its traffic with the mesh's planes.

use crate::World;
use crate::number::Real;

#[derive(Default)]
pub(super) struct Patch<T> {
    pub(super) start: [i32; 3],
    pub(super) size: [usize; 3],
    /// With z varying fastest.
    pub(super) values: Vec<T>,
}

impl<T: Real> Patch<T> {
    /// The mesh plane under one of the patch's layers.
    fn plane_of(&self, layer: usize, mesh: [usize; 3]) -> usize {
        (self.start[0] + layer as i32).rem_euclid(mesh[0] as i32) as usize
    }

    /// Visits (offset in a layer, offset in a plane, length) for each run of values along z.
    #[inline]
    fn for_each_run(
        [_, y, z]: [i32; 3],
        size: [usize; 3],
        mesh: [usize; 3],
        mut visit: impl FnMut(usize, usize, usize),
    ) {
        let (mut y, z) = (y.rem_euclid(mesh[1] as i32) as usize, z.rem_euclid(mesh[2] as i32) as usize);
        for row in 0..size[1] {
            let (mut done, mut z) = (0, z);
            while done < size[2] {
                let length = (size[2] - done).min(mesh[2] - z);
                visit(row * size[2] + done, y * mesh[2] + z, length);
                (done, z) = (done + length, 0);
            }
            y = if y + 1 == mesh[1] { 0 } else { y + 1 };
        }
    }

    /// Adds the layers that lie over plane `x` to it.
    pub(super) fn add_to(&self, x: usize, plane: &mut [T], mesh: [usize; 3]) {
        let first = (x as i32 - self.start[0]).rem_euclid(mesh[0] as i32) as usize;
        for layer in (first..self.size[0]).step_by(mesh[0]) {
            let values = self.layer(layer);
            Self::for_each_run(self.start, self.size, mesh, |from, to, length| {
                plane[to..][..length].iter_mut().zip(&values[from..]).for_each(|(sum, &value)| *sum += value);
            });
        }
    }

    /// Copies in the layers that lie over `slab`, whose first plane is `first`.
    pub(super) fn fill_from(&mut self, slab: &[T], first: usize, mesh: [usize; 3]) {
        let (start, size) = (self.start, self.size);
        for layer in 0..size[0] {
            let x = self.plane_of(layer, mesh).wrapping_sub(first);
            if let Some(plane) = slab.chunks_exact(mesh[1] * mesh[2]).nth(x) {
                let values = self.layer_mut(layer);
                Self::for_each_run(start, size, mesh, |to, from, length| {
                    values[to..][..length].copy_from_slice(&plane[from..][..length]);
                });
            }
        }
    }

    fn layer(&self, layer: usize) -> &[T] {
        &self.values[layer * self.size[1] * self.size[2]..][..self.size[1] * self.size[2]]
    }

    fn layer_mut(&mut self, layer: usize) -> &mut [T] {
        &mut self.values[layer * self.size[1] * self.size[2]..][..self.size[1] * self.size[2]]
    }
}

/// The layers of this rank's patches that lie over other ranks' planes, and theirs that lie over its own.
#[derive(Default)]
pub(super) struct Overhang<T> {
    /// For each rank, the (patch, layer) sent to it.
    sent: Vec<Vec<[usize; 2]>>,
    /// For each rank, its layers over this rank's planes.
    pub(super) received: Vec<Vec<Patch<T>>>,
}

impl<T: Real> Overhang<T> {
    pub(super) fn send(
        &mut self,
        world: &World,
        mesh: [usize; 3],
        patches: &mut dyn Iterator<Item = &Patch<T>>,
    ) {
        if world.size() == 1 {
            return;
        }
        self.sent = vec![Vec::new(); world.size()];
        let (mut headers, mut values) = (vec![Vec::new(); world.size()], vec![Vec::new(); world.size()]);
        for (index, patch) in patches.enumerate() {
            for layer in 0..patch.size[0] {
                let x = patch.plane_of(layer, mesh);
                let owner = ((x + 1) * world.size() - 1) / mesh[0];
                if owner != world.rank() {
                    self.sent[owner].push([index, layer]);
                    headers[owner].push([
                        x as i32,
                        patch.start[1],
                        patch.start[2],
                        patch.size[1] as i32,
                        patch.size[2] as i32,
                    ]);
                    values[owner].extend_from_slice(patch.layer(layer));
                }
            }
        }
        let unpack = |(headers, values): (Vec<[i32; 5]>, Vec<T>)| {
            let mut rest = values.as_slice();
            let layer = |[x, y, z, rows, depth]: [i32; 5]| {
                let own;
                (own, rest) = rest.split_at((rows * depth) as usize);
                Patch { start: [x, y, z], size: [1, rows as usize, depth as usize], values: own.to_vec() }
            };
            headers.into_iter().map(layer).collect()
        };
        let incoming = world.exchange_values(headers).into_iter().zip(world.exchange_values(values));
        self.received = incoming.map(unpack).collect();
    }

    /// Answers each received layer with the potential under it, and puts the answers to its own in place.
    pub(super) fn answer<P>(
        &mut self,
        world: &World,
        mesh: [usize; 3],
        slab: &[T],
        owners: &mut [P],
        patch_of: impl Fn(&mut P) -> &mut Patch<T>,
    ) {
        if world.size() == 1 {
            return;
        }
        let first = world.share(mesh[0], world.rank()).start;
        let pack = |layers: &mut Vec<Patch<T>>| {
            let mut message = Vec::new();
            for layer in layers {
                layer.fill_from(slab, first, mesh);
                message.extend_from_slice(&layer.values);
            }
            message
        };
        for (sent, values) in
            self.sent.iter().zip(world.exchange_values(self.received.iter_mut().map(pack).collect()))
        {
            let mut rest = values.as_slice();
            for &[index, layer] in sent {
                let layer = patch_of(&mut owners[index]).layer_mut(layer);
                let own;
                (own, rest) = rest.split_at(layer.len());
                layer.copy_from_slice(own);
            }
        }
    }
}
