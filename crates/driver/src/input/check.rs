//! The checks that need nothing but the input itself.

use super::schema::*;
use super::values::Automatic;
use crate::base::{Origins, Result, Units};

/// Runs, and the gaps between outputs, may be this many steps long.
pub(crate) const MAX_STEPS: u64 = 1_000_000_000_000_000;
/// No physical quantity in an input may be larger than this, or, unless it is zero, smaller than its inverse.
const MAX_MAGNITUDE: f64 = 1e12;

pub(super) struct Checker<'a> {
    pub(super) document: &'a Document,
    pub(super) origins: &'a Origins,
    /// Whether a structure came with the input, in place of `system.file`.
    pub(super) has_structure: bool,
}

impl Checker<'_> {
    fn require(&self, condition: bool, key: &str, reason: &str) -> Result<()> {
        if condition { Ok(()) } else { Err(self.origins.error(key, format!("`{key}` {reason}"))) }
    }

    fn positive(&self, key: &str, value: impl Into<Option<f64>>) -> Result<()> {
        let Some(value) = value.into() else { return Ok(()) };
        self.require(value > 0.0, key, &format!("must be positive, not {value}"))?;
        self.require(
            (MAX_MAGNITUDE.recip()..=MAX_MAGNITUDE).contains(&value),
            key,
            "must be between 1e-12 and 1e12",
        )
    }

    fn not_negative(&self, key: &str, value: impl Into<Option<f64>>) -> Result<()> {
        let value = value.into().filter(|&value| value != 0.0);
        self.require(value.is_none_or(|value| value > 0.0), key, "must not be negative")?;
        self.positive(key, value)
    }

    pub(super) fn check(&self) -> Result<()> {
        let Document {
            units, model, system, forcefield, equilibrate, run, tolerance, shadow, output, ..
        } = self.document;
        if let Some(model) = model {
            self.require(
                system.is_none() && forcefield.is_none(),
                "model",
                "replaces [system] and [forcefield]",
            )?;
            self.check_model(model)?;
        } else {
            self.require(units.is_some(), "units", "is required: \"real\" or \"reduced\"")?;
            self.require(system.is_some(), "system", "is required, or else [model]")?;
        }
        system.iter().try_for_each(|system| self.check_system(system))?;
        forcefield.iter().try_for_each(|forcefield| self.check_forcefield(forcefield))?;
        self.document.ipi.iter().try_for_each(|ipi| self.check_ipi(ipi))?;
        if let Some(phase) = equilibrate {
            self.require(phase.temperature.is_some(), "equilibrate.temperature", "is required")?;
            self.check_phase("equilibrate", phase)?;
        }
        run.iter().try_for_each(|phase| self.check_phase("run", phase))?;

        if let Some(ToleranceInput { temperature, potential, pressure, density }) = *tolerance {
            let keys = [
                ("temperature", temperature),
                ("potential", potential),
                ("pressure", pressure),
                ("density", density),
            ];
            keys.into_iter()
                .try_for_each(|(key, share)| self.positive(&format!("tolerance.{key}"), share))?;
        }
        self.positive("measure.window", self.document.measure.window)?;
        let orders_valid = shadow.orders.iter().all(|order| order % 2 == 0 && (2..=24).contains(order));
        self.require(orders_valid, "shadow.orders", "must be even numbers from 2 to 24")?;
        let stored = !output.velocities || output.format == TrajectoryFormat::Xyz;
        self.require(
            stored,
            "output.velocities",
            "cannot go in a DCD file or an XTC file; use format = \"xyz\"",
        )?;
        self.require(output.thermo_every <= MAX_STEPS, "output.thermo_every", "must be at most 1e15")
    }

    fn check_ipi(&self, ipi: &IpiInput) -> Result<()> {
        let is_real = self.document.units() == Units::Real;
        self.require(
            is_real,
            "ipi",
            "needs atoms and units = \"real\", since the protocol has atomic units",
        )?;
        let is_internet = ipi.host.is_some() || ipi.port.is_some();
        self.require(ipi.unix.is_none() || !is_internet, "ipi.unix", "takes the place of `host` and `port`")?;
        self.require(
            ipi.unix.as_ref().is_none_or(|name| !name.is_empty() && !name.contains('\0')),
            "ipi.unix",
            "must be a name or a path",
        )?;
        self.not_negative("ipi.timeout", ipi.timeout)
    }

    fn check_model(&self, model: &ModelInput) -> Result<()> {
        let (count, kind) = (model.q.len(), model.kind);
        self.require(count > 0, "model.q", "must not be empty")?;
        self.require(model.p.len() == count, "model.p", &format!("needs {count} numbers, like q"))?;
        self.require(
            kind != ModelKind::Fpu || count % 2 == 0,
            "model.q",
            "needs m stretches, then m mean positions",
        )?;
        let omegas = match kind {
            ModelKind::Oscillator | ModelKind::Resonant => Some(count),
            ModelKind::Fpu => Some(count / 2),
            ModelKind::LennardJones | ModelKind::Kepler => None,
        };
        let couplings = (kind == ModelKind::Resonant).then_some(count);
        for (key, values, expected) in
            [("model.omega", &model.omega, omegas), ("model.coupling", &model.coupling, couplings)]
        {
            let reason = expected
                .map_or(format!("is not used by {}", kind.name()), |count| format!("needs {count} numbers"));
            self.require(values.as_ref().map(Vec::len) == expected, key, &reason)?;
        }
        model.omega.iter().flatten().try_for_each(|&omega| self.not_negative("model.omega", omega))
    }

    fn check_system(&self, system: &SystemInput) -> Result<()> {
        let sources =
            [system.file.is_some(), system.lattice.is_some(), system.water.is_some(), self.has_structure];
        self.require(
            sources.iter().filter(|&&given| given).count() == 1,
            "system",
            "needs exactly one of file, lattice and water",
        )?;
        self.require(system.file.is_some() || system.format.is_none(), "system.format", "needs a file")?;
        self.require(system.file.is_some() || system.frame.is_none(), "system.frame", "needs a file")?;
        if system.topology.is_some() {
            self.require(
                system.file.is_some() || self.has_structure,
                "system.topology",
                "needs a file of positions",
            )?;
        }
        for (key, is_given) in [
            ("parameters", system.parameters.is_some()),
            ("include", system.include.is_some()),
            ("define", system.define.is_some()),
        ] {
            self.require(
                !is_given || system.topology.is_some(),
                &format!("system.{key}"),
                "needs a topology",
            )?;
        }
        self.require(
            system.replicate.is_none_or(|copies| !copies.contains(&0)),
            "system.replicate",
            "must be at least 1",
        )?;
        self.not_negative("system.temperature", system.temperature)?;
        self.positive("system.vacuum", system.vacuum)?;
        for (index, distance) in system.fixed_distances.iter().enumerate() {
            self.positive(&format!("system.fixed_distances[{index}].length"), distance.length)?;
        }
        let is_planar = system.dimensions() == 2;
        self.require(matches!(system.dimensions(), 2 | 3), "system.dimensions", "must be 2 or 3")?;
        let one_layer = |counts: [u64; 3]| !is_planar || counts[2] == 1;
        self.require(
            system.replicate.is_none_or(one_layer),
            "system.replicate",
            "must be 1 along z in two dimensions",
        )?;
        self.require(system.water.is_none() || !is_planar, "system.water", "needs three dimensions")?;
        if let Some(lattice) = &system.lattice {
            let kinds = if is_planar {
                "must be \"square\" or \"hex\" in two dimensions"
            } else {
                "is planar, and needs `system.dimensions = 2`"
            };
            self.require(
                matches!(lattice.kind, LatticeKind::Square | LatticeKind::Hexagonal) == is_planar,
                "system.lattice.kind",
                kinds,
            )?;
            self.require(
                one_layer(lattice.cells),
                "system.lattice.cells",
                "must be 1 along z in two dimensions",
            )?;
            self.require(!lattice.cells.contains(&0), "system.lattice.cells", "must be at least 1")?;
            self.positive("system.lattice.density", lattice.density)?;
            let is_word = |name: &String| {
                !name.is_empty() && !name.contains(|c: char| c.is_whitespace() || c.is_control())
            };
            let names = &lattice.species.0;
            self.require(
                !names.is_empty() && names.iter().all(is_word),
                "system.lattice.species",
                "must be names without spaces",
            )?;
        }
        if let Some(water) = &system.water {
            self.require(water.molecules > 0, "system.water.molecules", "must be at least 1")?;
            self.positive("system.water.density", water.density)?;
            self.require(
                water.density < 5.0,
                "system.water.density",
                "is in g/cm³, and this is far too dense",
            )?;
            let has_model =
                self.document.forcefield.as_ref().is_some_and(|forcefield| forcefield.water.is_some());
            self.require(has_model, "system.water", "needs a model: water = \"spc/fw\" under [forcefield]")?;
        }
        Ok(())
    }

    fn check_forcefield(&self, forcefield: &ForceFieldInput) -> Result<()> {
        let real = self.document.units == Some(Units::Real);
        self.require(forcefield.water.is_none() || real, "forcefield.water", "needs units = \"real\"")?;
        self.positive("forcefield.hydrogen_mass", forcefield.hydrogen_mass)?;
        self.positive("forcefield.cutoff", forcefield.cutoff)?;
        self.positive("forcefield.accuracy", forcefield.accuracy)?;
        let blocks_are_valid =
            forcefield.blocks.is_none_or(|blocks| blocks.is_power_of_two() && blocks <= 4096);
        self.require(blocks_are_valid, "forcefield.blocks", "must be a power of two, up to 4096")?;
        self.positive("forcefield.sphere.radius", forcefield.sphere.map(|sphere| sphere.radius))?;
        self.not_negative("forcefield.sphere.k", forcefield.sphere.map(|sphere| sphere.k))?;
        for (term, shares) in
            ["lennard_jones", "coulomb"].into_iter().zip(forcefield.bonded_scale.unwrap_or_default().shares())
        {
            let key = format!("forcefield.bonded_scale.{term}");
            self.require(
                shares.iter().all(|share| (0.0..=1.0).contains(share)),
                &key,
                "must be three numbers from 0 to 1",
            )?;
        }
        for (name, species) in &forcefield.species {
            let key = |field: &str| format!("forcefield.species.{name}.{field}");
            self.positive(&key("mass"), species.mass)?;
            self.not_negative(&key("sigma"), species.sigma)?;
            self.not_negative(&key("epsilon"), species.epsilon)?;
            self.require(
                species.charge.is_none_or(|charge| charge.abs() <= 1e4),
                &key("charge"),
                "must be within ±10000",
            )?;
            let twins = forcefield.species.keys().filter(|other| other.eq_ignore_ascii_case(name)).count();
            let is_element = shadowmd_formats::elements::symbol(name).is_some();
            self.require(twins == 1 || !is_element, &format!("forcefield.species.{name}"), "is given twice")?;
        }
        for (index, pair) in forcefield.pairs.iter().enumerate() {
            self.not_negative(&format!("forcefield.pairs[{index}].sigma"), pair.sigma)?;
            self.not_negative(&format!("forcefield.pairs[{index}].epsilon"), pair.epsilon)?;
            let key = format!("forcefield.pairs[{index}].cutoff");
            self.positive(&key, pair.cutoff)?;
            self.require(
                pair.cutoff <= forcefield.cutoff,
                &key,
                "needs a `forcefield.cutoff` that is at least as long",
            )?;
        }
        for (index, bond) in forcefield.bonds.iter().enumerate() {
            let key = format!("forcefield.bonds[{index}]");
            self.require(
                bond.species.is_some() != bond.atoms.is_some(),
                &key,
                "needs either species or atoms",
            )?;
            let kind = bond.kind.unwrap_or(BondKind::Harmonic);
            let has_depth = matches!(kind, BondKind::Morse | BondKind::Quartic);
            for (field, value, is_needed) in [
                ("k", bond.k, !has_depth),
                ("depth", bond.depth, has_depth),
                ("alpha", bond.alpha, has_depth),
            ] {
                let own_key = format!("{key}.{field}");
                self.require(value.is_some() || !is_needed, &key, &format!("needs `{field}`"))?;
                self.require(
                    value.is_none() || is_needed,
                    &own_key,
                    &format!("is not used by a {} bond", kind.name()),
                )?;
                self.not_negative(&own_key, value)?;
            }
            self.not_negative(&format!("{key}.length"), bond.length)?;
        }
        for (index, angle) in forcefield.angles.iter().enumerate() {
            let key = format!("forcefield.angles[{index}]");
            self.require(
                angle.species.is_some() != angle.atoms.is_some(),
                &key,
                "needs either species or atoms",
            )?;
            self.not_negative(&format!("{key}.k"), angle.k)?;
            self.require(
                (0.0..=180.0).contains(&angle.degrees),
                &format!("{key}.degrees"),
                "must be from 0 to 180",
            )?;
        }
        Ok(())
    }

    fn check_phase(&self, name: &str, phase: &PhaseInput) -> Result<()> {
        let key = |field: &str| format!("{name}.{field}");
        self.positive(&key("dt"), phase.given_dt())?;
        self.require(
            phase.dt != Some(Automatic::Auto) || phase.omega_max.is_none(),
            &key("omega_max"),
            "needs a given dt",
        )?;
        self.require(
            phase.steps.is_none() || phase.duration.is_none(),
            name,
            "takes steps or duration, not both",
        )?;
        self.require(
            phase.duration.is_none_or(|duration| duration >= 0.0),
            &key("duration"),
            "must not be negative",
        )?;
        self.require(
            phase.step_count().is_none_or(|steps| steps <= MAX_STEPS),
            name,
            "may have at most 1e15 steps",
        )?;
        self.not_negative(&key("temperature"), phase.temperature)?;
        self.positive(&key("damping"), phase.damping)?;
        self.positive(&key("omega_max"), phase.omega_max)?;
        let needing = [
            ("thermostat", phase.thermostat.is_some()),
            ("damping", phase.damping.is_some()),
            ("pressure", phase.pressure.is_some()),
        ];
        for (field, given) in needing {
            self.require(!given || phase.temperature.is_some(), &key(field), "needs a temperature")?;
        }
        for (field, given) in
            [("barostat", phase.barostat.is_some()), ("barostat_axes", phase.barostat_axes.is_some())]
        {
            self.require(!given || phase.pressure.is_some(), &key(field), "needs a pressure")?;
        }
        self.require(
            self.document.dimensions() == 3 || phase.barostat_axes.is_none() || !phase.scaled_axes()[2],
            &key("barostat_axes"),
            "cannot have z in two dimensions",
        )?;
        self.require(
            phase.pressure.is_none() || phase.temperature != Some(0.0),
            &key("pressure"),
            "needs a temperature above zero",
        )?;
        let is_hybrid = phase.thermostat == Some(ThermostatKind::Hybrid);
        self.require(
            !is_hybrid || phase.temperature != Some(0.0),
            &key("thermostat"),
            "is \"hmc\", which needs a temperature above zero",
        )?;
        if phase.integrator.is_auto() {
            let plain = phase.substeps.or(phase.near_steps).is_none()
                && phase.alpha.is_none()
                && phase.omega_max.is_none();
            return self.require(
                plain,
                &key("integrator"),
                "is \"auto\", which takes no substeps, near_steps, alpha or omega_max",
            );
        }
        let method = phase.method(name, self.origins)?;
        if is_hybrid {
            method
                .check_reversible()
                .map_err(|error| self.origins.error(&key("integrator"), error.to_string()))?;
        }
        self.require(method.is_adaptive() || phase.omega_max.is_none(), &key("omega_max"), "is only for aia")
    }
}
