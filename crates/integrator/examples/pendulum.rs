//! A pendulum as a `Potential`: its total energy wobbles while its shadow energy stands still.
#![allow(clippy::print_stdout)]

use shadowmd_integrator::{Error, Integrator, Method, Potential, State};

struct Pendulum;

impl Potential for Pendulum {
    fn energy_and_forces(&mut self, angle: &[f64], torque: &mut [f64]) -> Result<f64, Error> {
        torque[0] = -angle[0].sin();
        Ok(1.0 - angle[0].cos())
    }
}

fn main() -> Result<(), Error> {
    let state = State::new(vec![2.0], vec![0.0], &[1.0])?;
    let mut integrator = Integrator::new(Method::named("verlet")?, 0.2, state)?;
    integrator.monitor(&[16], 10)?;
    for _ in 0..100 {
        let potential = integrator.step_with_energy(&mut Pendulum)?.potential;
        let total = potential + integrator.kinetic_energy(&Pendulum);
        for shadow in integrator.shadows() {
            println!("total {total:.9}   shadow {:.9}", shadow.value);
        }
    }
    Ok(())
}
