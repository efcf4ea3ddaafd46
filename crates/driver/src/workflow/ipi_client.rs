//! `ipi-client`: the force field of an input, as the potential of another program.

use std::sync::Arc;

use glam::DVec3;
use shadowmd_forcefield::Cell;
use shadowmd_forcefield::internals::Symmetric;
use shadowmd_integrator::Potential;

use super::Options;
use crate::base::{Error, Observer, Result, Units, rounded};
use crate::engine::{BuiltInForces, FORCES_AND_ENERGY, ForceSource};
use crate::input::Input;
use crate::ipi::{Address, Client, Frame};
use crate::system::{self, Atoms, Built, System};

/// No bond of the structure that is meant is this many times as long as in the input's.
const TORN: f64 = 1.7;

/// Gives an i-PI server the energy, forces and virial of `input`'s force field until it ends, and returns how often.
///
/// The server's atoms must be those of `input`, in the same order. It is waited for during `timeout` seconds, or
/// without limit if that is zero.
pub fn ipi_client(
    input: Input,
    server: &Address,
    timeout: f64,
    options: &Options,
    observer: &dyn Observer,
) -> Result<u64> {
    if !(timeout >= 0.0 && timeout.is_finite()) {
        return Err(Error::usage("the timeout must not be negative"));
    } else if options.world.size() > 1 {
        return Err(Error::usage("a client runs on one rank; start several clients to share the beads"));
    } else if !options.uses_force_field(&input) || input.units() != Units::Real {
        return Err(input.error(
            "units",
            "a client needs the built-in force field in real units, with no [model] or [ipi]",
        ));
    }
    let Built { mut system, atoms, state, remarks, .. } = system::build(&input, true)?;
    remarks.tell(observer);
    refuse_unsuited(&input, &system, observer)?;
    system.settings.simd = options.simd.unwrap_or(system.settings.simd);
    let system = Arc::new(system);

    observer.note(&format!("connecting to the i-PI server at {server}"));
    let mut client = Client::connect(server, timeout, system.atoms, &options.stop)?;
    let (mut source, mut forces, mut frames) = (None::<BuiltInForces>, vec![0.0; 3 * system.atoms], 0);
    while let Some(Frame { edges, positions }) = client.next_frame()? {
        frames += 1;
        let mut evaluate = || -> Result<_> {
            let points = positions.as_chunks().0;
            let cell =
                system.cell.rows().map_or(Ok(Cell::OPEN), |_| Cell::new(edges, system.cell.periodic()))?;
            let source = match &mut source {
                Some(source) => source,
                None => {
                    let own = (&system.cell, state.positions.as_chunks().0);
                    torn_bond(&atoms, own, (&cell, points))
                        .into_iter()
                        .for_each(|warning| observer.warning(&warning));
                    source.insert(BuiltInForces::new(&system, &atoms, points, cell, &options.world, None)?)
                }
            };
            if source.cell() != cell {
                source.set_cell(cell, points)?;
            }
            Ok(source.evaluate(&positions, &mut forces, FORCES_AND_ENERGY)?)
        };
        let energy = evaluate().map_err(|error| {
            Error::Other(format!("the server's frame {frames} cannot be evaluated: {error}"))
        })?;
        client.answer(energy.potential, &forces, Symmetric(energy.molecular_virial));
        if observer.should_stop() {
            return Err(Error::Interrupted);
        }
    }
    if frames == 0 {
        observer.warning("the server ended before it asked for any forces");
    }
    Ok(frames)
}

/// The server moves every atom freely, in three dimensions.
fn refuse_unsuited(input: &Input, system: &System, observer: &dyn Observer) -> Result<()> {
    let mobility = &system.mobility;
    if system.columns.fixed {
        observer.warning("only the server can hold atoms in place, so name the fixed atoms in its input");
    }
    let reasons = [
        (
            mobility.constraints > 0,
            "forcefield",
            "the server would not keep this system's constraints; choose a flexible model, such as \"q-tip4p/f\"",
        ),
        (
            mobility.sites > 0,
            "system.topology",
            "the server would move this topology's virtual sites as if they were atoms",
        ),
        (mobility.dimensions == 2, "system.dimensions", "the protocol has three dimensions"),
    ];
    reasons
        .into_iter()
        .find(|reason| reason.0)
        .map_or(Ok(()), |(_, key, message)| Err(input.error(key, message)))
}

/// The protocol sends no names, so only the bonds can show that the server's atoms are in another order.
fn torn_bond(atoms: &Atoms, own: (&Cell, &[[f64; 3]]), sent: (&Cell, &[[f64; 3]])) -> Option<String> {
    atoms.topology.bonded_atoms().find_map(|pair| {
        let [own, sent] = [own, sent].map(|(cell, positions)| {
            let [a, b] = pair.map(|atom| DVec3::from(positions[atom as usize]));
            DVec3::from(cell.nearest_image((a - b).into())).length()
        });
        (sent > TORN * own || own > TORN * sent).then(|| {
            let ([a, b], [own, sent]) = (pair.map(|atom| atom + 1), [own, sent].map(|length| rounded(length, 3)));
            format!("the bonded atoms {a} and {b} are {sent} Å apart for the server, and {own} Å in the input; are its atoms in the same order, and in the unit that it takes them for?")
        })
    })
}
