//! No pair is missed, and the bits depend on the input alone.

use shadowmd_forcefield::*;

use crate::reference::pair_terms;
use crate::systems::*;

/// Calls `visit` after each step of a straight flight, in which a few atoms are much the fastest.
fn fly(system: &System, steps: std::ops::Range<u32>, speed: f64, mut visit: impl FnMut(u32, Vec<[f64; 3]>)) {
    let mut velocities = random_vectors(9, system.positions.len(), speed);
    velocities.iter_mut().step_by(50).for_each(|velocity| *velocity = velocity.map(|v| 4.0 * v));
    steps.for_each(|step| visit(step, moved(&system.positions, &velocities, step.into())));
}

/// Truncated Coulomb is far from zero at the cutoff and mild up close, so one lost pair shows.
fn telltale() -> System {
    let mut system = System::fluid(1, [7, 6, 6], 1.3, 0.3, [true; 3], 2.2).charged(Coulomb::Direct, 0.0);
    system.topology.kinds.fill(2);
    system.settings.smoothing = Smoothing::Truncate;
    system
}

#[track_caller]
fn assert_no_pair_is_missed(field: &mut ForceField, system: &System) {
    assert_close(
        evaluate(field, &system.positions, Request::ENERGY).0.coulomb,
        pair_terms(system).coulomb,
        1e-10,
    );
}

#[test]
fn a_hot_run_never_misses_a_pair() {
    let system = telltale();
    let (mut field, mut moving) = (system.field(), system.clone());
    fly(&system, 0..400, 0.01, |_, positions| {
        moving.positions = positions;
        assert_no_pair_is_missed(&mut field, &moving);
    });
}

#[test]
fn pruning_misses_no_pair_when_atoms_turn_back_or_jump() {
    let mut system = telltale();
    let mut field = system.field();
    for step in 0..300 {
        // Each flight lasts long enough for the anchors to be set ahead, and then changes its speed and direction.
        let speed = [0.002, 0.02, 0.0005, 0.06][step / 7 % 4];
        let velocities = random_vectors(step as u64 / 7, system.positions.len(), speed);
        system.positions = moved(&system.positions, &velocities, 1.0);
        assert_no_pair_is_missed(&mut field, &system);
    }
}

#[test]
fn a_list_outlives_small_strains_and_misses_no_pair() {
    let mut system = telltale();
    let (mut field, mut kept) = (system.field(), 0);
    for (step, [change, ..]) in random_vectors(4, 300, 0.004).into_iter().enumerate() {
        // On the whole the cell shrinks, which brings pairs in from beyond the list.
        let factor = 0.9995 + change;
        let shaken =
            moved(&system.positions, &random_vectors(step as u64, system.positions.len(), 0.003), 1.0);
        (system.cell, system.positions) = (system.cell.scaled(factor), moved(&shaken, &shaken, factor - 1.0));
        field.set_cell(system.cell, &system.positions).unwrap();
        assert_no_pair_is_missed(&mut field, &system);
        kept += usize::from(field.resumption().list.cell.is_some());
    }
    assert!(kept > 200, "{kept}");
}

fn large() -> System {
    System::fluid(2, [18, 17, 16], 1.3, 0.2, [true; 3], 2.5).charged(Coulomb::Pme, 1e-3).bonded(18)
}

#[test]
fn any_thread_count_gives_the_same_bits() {
    let [one, two, seven] = [1, 2, 7].map(|threads| {
        let (system, mut results) = (large(), Vec::new());
        rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(|| {
            let mut field = system.field();
            fly(&system, 0..12, 0.005, |_, positions| {
                results.push(evaluate(&mut field, &positions, Request::ENERGY))
            });
        });
        results
    });
    assert!(one == two && one == seven);
}

#[test]
fn observing_and_resuming_leave_no_trace() {
    let system = large();
    let (mut plain, mut disturbed) = (system.field(), system.field());
    let mut observing = Request::ENERGY;
    observing.observing = true;
    fly(&system, 0..30, 0.003, |step, positions| {
        let elsewhere = moved(&positions, &random_vectors(step.into(), positions.len(), 0.01), step.into());
        evaluate(&mut disturbed, &elsewhere, observing);
        if step % 4 == 1 {
            let System { settings, topology, cell, .. } = system.clone();
            let resumption = Some(disturbed.resumption());
            disturbed =
                ForceField::shared(settings, topology, cell, &positions, World::default(), resumption)
                    .unwrap();
        }
        assert!(
            evaluate(&mut plain, &positions, Request::FORCES).1
                == evaluate(&mut disturbed, &positions, Request::ENERGY).1
        );
    });
}

#[test]
fn the_one_off_search_finds_each_pair_once() {
    let mut system = System::fluid(3, [3, 6, 7], 1.1, 0.4, [true; 3], 3.6).charged(Coulomb::Direct, 0.0);
    system.settings.smoothing = Smoothing::Truncate;
    let (charges, mut energy) = (&system.topology.charges, 0.0);
    let add = |i: usize, j: usize, r: f64| {
        energy += 3.0 * charges[i] * charges[j] / r;
        true
    };
    for_each_pair_within(&system.positions, &system.cell, 3.6, add).unwrap();
    assert_close(energy, pair_terms(&system).coulomb, 1e-11);
}
