//! Ranks, played by threads, agree with a single process however the atoms are shared out.

use std::sync::{Arc, Barrier, Mutex};

use shadowmd_forcefield::*;

use crate::systems::*;

struct Mailroom {
    barrier: Barrier,
    /// Indexed by sender, then receiver.
    letters: Mutex<Vec<Vec<Vec<u8>>>>,
}

struct Clerk(usize, usize, Arc<Mailroom>);

impl Ranks for Clerk {
    fn rank(&self) -> usize {
        self.0
    }

    fn size(&self) -> usize {
        self.1
    }

    fn transfer(&self, outgoing: &[&[u8]], incoming: &mut [&mut [u8]]) {
        self.2.letters.lock().unwrap()[self.0] = outgoing.iter().map(|letter| letter.to_vec()).collect();
        self.2.barrier.wait();
        for (sender, letter) in self.2.letters.lock().unwrap().iter().zip(incoming) {
            letter.copy_from_slice(&sender[self.0]);
        }
        self.2.barrier.wait();
    }

    fn all_gather(&self, mine: &[u8], all: &mut [u8]) {
        self.transfer(&vec![mine; self.1], &mut all.chunks_mut(mine.len()).collect::<Vec<_>>());
    }
}

/// Each rank takes the atoms between two `cuts`.
fn check(system: &System, cuts: &[usize]) {
    let direction = random_vectors(1, system.positions.len(), 1.0);
    let results = |field: &mut ForceField, range: std::ops::Range<usize>| {
        [0.0, 0.01, 0.2].map(|step| {
            let positions = &moved(&system.positions, &direction, step)[range.clone()];
            let (energies, forces) = evaluate(field, positions, Request::ENERGY);
            let mut product = forces.clone();
            field
                .hessian_product(positions, &direction[range.clone()], &mut product, Request::FORCES)
                .unwrap();
            (energies, forces, product)
        })
    };
    let expected = results(&mut system.field(), 0..system.positions.len());
    let size = cuts.len() - 1;
    let room =
        Arc::new(Mailroom { barrier: Barrier::new(size), letters: Mutex::new(vec![Vec::new(); size]) });
    let run_rank = |rank: usize| {
        let range = cuts[rank]..cuts[rank + 1];
        let own = system.topology.select(&Vec::from_iter(range.start as u32..range.end as u32));
        let (world, positions) =
            (World::new(Arc::new(Clerk(rank, size, room.clone()))), &system.positions[range.clone()]);
        let field = ForceField::shared(system.settings.clone(), own, system.cell, positions, world, None);
        results(&mut field.unwrap(), range)
    };
    let shares: Vec<_> = std::thread::scope(|scope| {
        let threads: Vec<_> = (0..size).map(|rank| scope.spawn(move || run_rank(rank))).collect();
        threads.into_iter().map(|thread| thread.join().unwrap()).collect()
    });
    for (step, (energies, forces, product)) in expected.iter().enumerate() {
        assert_close(shares[size - 1][step].0.potential(), energies.potential(), 1e-11);
        assert_close(shares[0][step].0.virial, energies.virial, 1e-11);
        assert_same_vectors(
            &shares.iter().flat_map(|share| share[step].1.clone()).collect::<Vec<_>>(),
            forces,
            1e-11,
        );
        assert_same_vectors(
            &shares.iter().flat_map(|share| share[step].2.clone()).collect::<Vec<_>>(),
            product,
            1e-11,
        );
    }
}

#[test]
fn slabs_of_any_thickness_even_none() {
    let fluid = System::fluid(1, [6, 8, 14], 1.2, 0.3, [true; 3], 2.6).bonded(6);
    for system in [fluid.clone().charged(Coulomb::Ewald, 1e-3), fluid] {
        check(&system, &[0, 336, 672]);
        check(&system, &[0, 0, 6, 150, 480, 672]);
    }
}

#[test]
fn every_kind_of_term() {
    let chains = System::fluid(1, [12, 10, 10], 1.15, 0.1, [true; 3], 2.8).bonded(6).with_every_term();
    let charged = chains.charged(Coulomb::Pme, 1e-4);
    check(&charged, &[0, 480, 606, 1200]);
    check(&charged.with_sites(), &[0, 480, 606, 1200]);
}

#[test]
fn atoms_with_no_charge_on_one_rank_alone() {
    let mut system = System::fluid(1, [12, 10, 10], 1.15, 0.1, [true; 3], 2.8).charged(Coulomb::Pme, 1e-4);
    system.topology.charges[..480].iter_mut().step_by(2).for_each(|charge| *charge = 0.0);
    check(&system, &[0, 480, 606, 1200]);
}
