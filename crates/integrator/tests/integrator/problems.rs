//! Problems and helpers that the tests share.

use shadowmd_integrator::*;

/// Two masses on springs, with a nonlinear fast part as well as a nonlinear slow one.
pub(crate) struct Anharmonic;

impl Anharmonic {
    /// Of the fast and the slow term.
    fn shares(part: Part) -> [f64; 2] {
        match part {
            Part::Fast => [1.0, 0.0],
            Part::Slow => [0.0, 1.0],
            Part::Near => [0.0, 0.8],
            _ => [1.0; 2],
        }
    }
}

impl Potential for Anharmonic {
    fn energy_and_forces(&mut self, q: &[f64], forces: &mut [f64]) -> Result<f64, Error> {
        Ok(self.evaluate(q, forces, Request::FORCES)?.potential)
    }

    fn evaluate(&mut self, q: &[f64], forces: &mut [f64], request: Request) -> Result<Energy, Error> {
        let [fast, slow] = Self::shares(request.part);
        let (x, y) = (q[0], q[1]);
        forces[0] = -fast * (2.0 * x + x * y * y) - slow * (x - y).sin();
        forces[1] = -fast * (y + x * x * y) + slow * (x - y).sin();
        Ok(Energy::new(fast * (x * x + 0.5 * y * y + 0.5 * (x * y).powi(2)) - slow * (x - y).cos(), 0.0))
    }

    fn hessian_product(
        &mut self,
        q: &[f64],
        v: &[f64],
        out: &mut [f64],
        request: Request,
    ) -> Result<(), Error> {
        let [fast, slow] = Self::shares(request.part);
        let (x, y, shared) = (q[0], q[1], slow * (q[0] - q[1]).cos() * (v[0] - v[1]));
        out[0] = fast * ((2.0 + y * y) * v[0] + 2.0 * x * y * v[1]) + shared;
        out[1] = fast * ((1.0 + x * x) * v[1] + 2.0 * x * y * v[0]) - shared;
        Ok(())
    }

    fn has_fast_part(&self) -> bool {
        true
    }

    fn has_near_part(&self) -> bool {
        true
    }
}

/// A nonlinear problem in two coordinates that `method` can run on.
pub(crate) fn problem_for(method: &Method) -> Box<dyn Potential> {
    match method.check(&Anharmonic) {
        Ok(()) => Box::new(Anharmonic),
        Err(_) => Box::new(Model::resonant(vec![0.5, 2.0], &[0.6, 0.4]).unwrap()),
    }
}

pub(crate) const START: [f64; 4] = [0.9, -0.4, 0.3, 0.8];

pub(crate) fn start(method: &Method, dt: f64, y: [f64; 4]) -> Integrator {
    // The models' frequencies are those of unit masses.
    let masses = if method.check(&Anharmonic).is_ok() { [1.0, 2.5] } else { [1.0; 2] };
    let state = State::new(y[..2].to_vec(), y[2..].to_vec(), &masses).unwrap();
    Integrator::new(method.adapted_to(1.0), dt, state).unwrap()
}

/// (q, p) after so many steps.
pub(crate) fn flow(method: &Method, dt: f64, steps: u32, y: [f64; 4]) -> [f64; 4] {
    let (mut integrator, mut potential) = (start(method, dt, y), problem_for(method));
    (0..steps).for_each(|_| integrator.step(&mut *potential).unwrap());
    let State { positions: q, momenta: p, .. } = integrator.state();
    [q[0], q[1], p[0], p[1]]
}

pub(crate) fn distance(a: [f64; 4], b: [f64; 4]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b).powi(2)).sum::<f64>().sqrt()
}

pub(crate) fn named(name: &str) -> Method {
    Method::named(name).unwrap()
}
