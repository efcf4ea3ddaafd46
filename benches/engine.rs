//! The list build, the forces and a whole step, for a Lennard-Jones fluid and for water.
#![allow(clippy::unwrap_used, missing_docs)]

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use shadowmd_driver::{Input, Options, Simulation};

fn simulation(state: &str, copies: u32, precision: &str) -> Simulation {
    let path = format!("{}/benches/states/{state}.toml", env!("CARGO_MANIFEST_DIR"));
    let overrides = [
        format!("system.replicate={:?}", [copies; 3]),
        format!("forcefield.precision={precision}"),
        "output.thermo_every=0".into(),
    ];
    Simulation::new(Input::read(path, &overrides).unwrap(), &Options::default(), &()).unwrap()
}

fn engine(criterion: &mut Criterion) {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
    for (name, state, copies) in [("lj32k", "fluid", 5), ("water12k", "water", 2)] {
        for precision in ["double", "mixed"] {
            let mut simulation = pool.install(|| simulation(state, copies, precision));
            let mut group = criterion.benchmark_group(format!("{name}/{precision}"));
            group.throughput(Throughput::Elements(simulation.atoms() as u64)).sample_size(30);
            group.bench_function("forces and energy", |bencher| {
                bencher.iter(|| pool.install(|| simulation.evaluate().unwrap()))
            });

            // Moving all atoms together keeps the forces, and makes the list out of date every time.
            let here = simulation.positions().unwrap();
            let mut places = [here.iter().map(|x| x + 3.0).collect(), here].into_iter().cycle();
            let mut rebuild = || {
                let positions: Vec<f64> = places.next().unwrap();
                simulation.set_positions(&positions).and_then(|()| simulation.evaluate()).unwrap()
            };
            group.bench_function("list build, forces and energy", |bencher| {
                bencher.iter(|| pool.install(&mut rebuild))
            });
            let mut simulation = pool.install(|| self::simulation(state, copies, precision));
            group.bench_function("step", |bencher| {
                bencher.iter(|| pool.install(|| simulation.step().unwrap()))
            });
        }
    }
}

criterion_group!(benches, engine);
criterion_main!(benches);
