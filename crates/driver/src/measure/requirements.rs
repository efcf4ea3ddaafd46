//! What each property needs of a run, and what bends it.

use super::dipole::has_charges;
use crate::base::Result;
use crate::engine::{Coupling, Engine};
use crate::input::Input;
use crate::input::Property::{self, *};
use crate::system::{Filling, System};

/// Refuses, before any work is done, a property that `[run]` cannot give. The engine must expect its ensemble.
pub(crate) fn check(input: &Input, engine: &Engine) -> Result<()> {
    input.document().measure.wanted().try_for_each(|property| match lack(property, input, engine) {
        Some(lack) => {
            let key = format!("measure.{}", property.name());
            Err(input.error(&key, format!("`{key}` needs {lack}")))
        }
        None => Ok(()),
    })
}

/// Whether any property of `[measure]` does.
pub(crate) fn needs_stress(input: &Input) -> bool {
    input.document().measure.wanted().any(is_of_stress)
}

fn is_of_stress(property: Property) -> bool {
    matches!(property, PressureTensor | SurfaceTension | Viscosity)
}

fn lack(property: Property, input: &Input, engine: &Engine) -> Option<&'static str> {
    let Some((system, atoms)) = engine.problem().atoms() else {
        return Some("atoms, which a model problem does not have");
    };
    let (ensemble, field, last) = (engine.ensemble(), engine.problem().field(), engine.dimensions() - 1);
    let periodic = &system.cell.periodic()[..=last];
    let needs_stress = is_of_stress(property);
    let is_dynamic = matches!(property, DensityOfStates | Infrared | Viscosity);
    let is_mechanical =
        matches!(property, PressureTensor | SurfaceTension | DensityProfile | DensityOfStates);
    let is_slab = input.document().system.as_ref().is_some_and(|system| system.vacuum.is_some());
    Some(match property {
        _ if is_slab && needs_bulk(property) => "a bulk fluid, and `system.vacuum` makes a slab",
        Infrared | DielectricConstant if field.is_none() => {
            "the built-in force field, which knows where the charges are"
        }
        _ if needs_stress && !(engine.problem().follows_cell() && engine.problem().has_virial()) => {
            "a pressure tensor, from the built-in force field or from a calculator that gives stress"
        }
        _ if needs_stress && system.cell.rows().is_none() => "a cell",
        _ if needs_stress && !system.mobility.can_scale => {
            "molecules whose constraints do not join them to their own images"
        }
        _ if is_dynamic && ensemble.is_hybrid() => {
            "true dynamics, which `hmc` does not have; use `csvr`, or no thermostat"
        }
        _ if !is_mechanical && ensemble.bath.is_some_and(|bath| bath.temperature == 0.0) => {
            "a temperature above zero"
        }
        Viscosity if periodic.contains(&false) || has_walls(engine) => {
            "a bulk fluid: a fully periodic cell, with no fixed or restrained atoms"
        }
        SurfaceTension if periodic[..last].contains(&false) => "a cell that repeats along the surface",
        DensityProfile if !periodic[last] => {
            "a cell that repeats along its last edge; `system.vacuum` makes a slab in one"
        }
        Infrared if !has_charges(engine, atoms) => "charges",
        DielectricConstant if field.is_some_and(|field| field.ewald_plan().is_none()) => {
            "charges under an Ewald sum, whose conducting boundary the formula assumes"
        }
        DielectricConstant if system.molecules == system.atoms => "molecules, whose dipoles it is made of",
        Compressibility if !ensemble.has_free_volume(last + 1) => "`run.pressure`, along all axes",
        _ => return None,
    })
}

/// Whether its formula takes the cell's volume for the fluid's.
fn needs_bulk(property: Property) -> bool {
    matches!(property, Viscosity | DielectricConstant | Compressibility)
}

/// The edges along which the atoms are now spread unevenly. All ranks must ask.
pub(super) fn uneven_edges(engine: &Engine) -> [bool; 3] {
    let (cell, dimensions, positions) =
        (&engine.problem().cell(), engine.dimensions(), engine.state().positions.as_chunks().0);
    engine.problem().atoms().map_or([false; 3], |(&System { atoms, molecules, .. }, _)| {
        Filling { cell, dimensions, positions, atoms, molecules }.uneven_edges(0.0, engine.world())
    })
}

fn has_walls(engine: &Engine) -> bool {
    engine.problem().atoms().is_some_and(|(system, _)| {
        system.settings.sphere.is_some()
            || system.mobility.can_shift[..system.mobility.dimensions].contains(&false)
    })
}

/// What the settings of a run do to a property, beyond its error.
pub(super) fn caveats(property: Property, engine: &Engine, uneven: [bool; 3]) -> Vec<String> {
    let (name, is_spectrum) = (property.name(), matches!(property, DensityOfStates | Infrared));
    let has_friction = engine.ensemble().bath.is_some_and(|bath| bath.coupling == Coupling::Langevin);
    let has_jumps = engine.problem().field().is_some_and(|field| !field.is_continuous());
    let has_tail = engine.problem().atoms().is_some_and(|(system, _)| system.settings.tail_correction);
    let last = engine.dimensions() - 1;
    let caveats = [
        (
            needs_bulk(property) && uneven.contains(&true),
            "holds only for a bulk fluid, but the atoms fill the cell unevenly, as a slab, a droplet or a bubble does",
        ),
        (
            property == SurfaceTension && (!uneven[last] || uneven[..last].contains(&true)),
            "holds only for two flat surfaces that lie across the cell's last edge, and the density shows no such slab",
        ),
        (
            has_friction && (is_spectrum || property == Viscosity),
            "is changed by the friction of `langevin`; use `csvr`, or no thermostat",
        ),
        (
            is_spectrum && engine.integrator().method().substeps().is_some(),
            "is corrected for the innermost step alone, so bands that feel the slower forces keep part of their shift; `verlet` leaves none",
        ),
        (
            has_jumps && property == HeatCapacity,
            "counts the jumps of a truncated energy, which the dynamics does not feel; use `shift`",
        ),
        (
            has_tail && property == SurfaceTension,
            "gains nothing from the tail correction, and depends strongly on the cutoff",
        ),
    ];
    caveats.into_iter().filter(|caveat| caveat.0).map(|(_, text)| format!("`{name}` {text}")).collect()
}
