//! What the first release made public and the docs now hide. Programs that use it must keep compiling,
//! and `cargo-semver-checks` does not look at hidden items.
#![allow(clippy::unwrap_used)]

use serde::Serialize;
use serde::de::DeserializeOwned;
use shadowmd_forcefield::{
    Cell, ForceField, LennardJones, ListState, Request, Resumption, Settings, Topology, World, spatial_order,
};
use shadowmd_integrator::{Integrator, Method, Model, Progress, State};

fn through_json<T: Serialize + DeserializeOwned + Clone + Default + PartialEq>(value: &T) -> T {
    serde_json::from_str(&serde_json::to_string(value).unwrap()).unwrap()
}

#[test]
fn an_integrator_continues_from_its_progress() {
    let (method, mut spring) = (Method::named("verlet").unwrap(), Model::oscillator(vec![1.0]));
    let mut first =
        Integrator::new(method.clone(), 0.5, State::new(vec![1.0], vec![0.0], &[1.0]).unwrap()).unwrap();
    first.step(&mut spring).unwrap();
    let progress: Progress = through_json(first.progress());
    assert_eq!(progress.state.positions, [0.875]);
    let mut second = Integrator::resume(method, 0.5, progress).unwrap();
    [&mut first, &mut second].into_iter().for_each(|integrator| integrator.step(&mut spring).unwrap());
    assert_eq!(first.progress_mut().arrays(), second.progress_mut().arrays());
}

#[test]
fn a_force_field_continues_from_its_resumption() {
    let (positions, mut forces) = ([[0.0; 3], [1.0, 0.0, 0.0]], [[0.0; 3]; 2]);
    let (settings, topology) =
        (Settings::new(LennardJones::from_fn(1, |_, _| (1.0, 1.0))), Topology::new(vec![0; 2]));
    let mut first = ForceField::new(settings.clone(), topology.clone(), Cell::OPEN, &positions).unwrap();
    first.evaluate(&positions, &mut forces, Request::FORCES).unwrap();
    let resumption: Resumption = through_json(&first.resumption());
    assert!(resumption.plan.is_none() && resumption.list != ListState::default());

    let mut second = ForceField::shared(
        settings,
        topology.clone(),
        Cell::OPEN,
        &positions,
        World::default(),
        Some(resumption),
    )
    .unwrap();
    second.rearrange(topology).and_then(|()| second.reset_lists()).unwrap();
    assert_eq!(second.trial_energy(Cell::OPEN, &positions, &mut forces), Ok(0.0));
    assert!(forces[1][0] == 24.0 && second.fast_cost() > 0.0);
    assert_eq!(spatial_order(&positions, &Cell::OPEN).unwrap().len(), 2);
    assert_eq!(World::default().exchange(vec![vec![7]]), [[7]]);
    assert_eq!(shadowmd_driver::rounded(1.2345, 3), "1.23");
}
