//! How many cores a step could keep busy: its serial share, its regions, and the speed-up that they allow.
#![allow(clippy::unwrap_used, clippy::print_stdout)]

use shadowmd_driver::{Input, Options, Simulation};
use shadowmd_parallel::Profile;

const STEPS: u32 = 300;

fn profile(state: &str, copies: u32, blocks: u32) -> Profile {
    let path = format!("{}/benches/states/{state}.toml", env!("CARGO_MANIFEST_DIR"));
    let overrides = [
        format!("system.replicate={:?}", [copies; 3]),
        format!("forcefield.blocks={blocks}"),
        "forcefield.smoothing=shift".into(),
        "forcefield.accuracy=5e-5".into(),
        "shadow.orders=[]".into(),
        "output.thermo_every=100".into(),
    ];
    let mut simulation =
        Simulation::new(Input::read(path, &overrides).unwrap(), &Options::default(), &()).unwrap();
    (0..STEPS / 3).for_each(|_| simulation.step().unwrap());
    Profile::of(|| (0..STEPS).for_each(|_| simulation.step().unwrap()))
}

fn main() {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(2).build().unwrap();
    println!(
        "| workload | blocks | ms a step | serial | regions a step | ms a region | 16 cores | 64 cores |"
    );
    for (name, state, copies, counts) in [("lj32k", "fluid", 5, [16, 64]), ("water12k", "water", 2, [8, 32])]
    {
        for blocks in counts {
            let found = pool.install(|| profile(state, copies, blocks));
            let (total, regions) = (1e3 * found.total.as_secs_f64(), found.regions.len() as f64);
            let serial = found.serial().div_duration_f64(found.total);
            println!(
                "| {name} | {blocks} | {:.2} | {:.1}% | {:.1} | {:.2} | {:.1} | {:.1} |",
                total / f64::from(STEPS),
                100.0 * serial,
                regions / f64::from(STEPS),
                total * (1.0 - serial) / regions,
                found.best_speed_up(16),
                found.best_speed_up(64),
            );
        }
    }
}
