//! `[measure]`: the properties that are accumulated during `[run]`.

use serde::{Deserialize, Serialize};

/// Declares each property with its key, which also names its result.
macro_rules! properties {
    ($($variant:ident = $key:ident),*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
        pub(crate) enum Property { $($variant),* }

        impl Property {
            pub(crate) const ALL: &[Self] = &[$(Self::$variant),*];

            pub(crate) fn name(self) -> &'static str {
                match self { $(Self::$variant => stringify!($key)),* }
            }
        }

        #[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
        #[serde(deny_unknown_fields, default)]
        pub(crate) struct MeasureInput {
            $($key: bool,)*
            /// The length of the stretches that spectra are taken over.
            pub(crate) window: Option<f64>,
        }

        impl MeasureInput {
            pub(crate) fn wanted(&self) -> impl Iterator<Item = Property> {
                [$(self.$key.then_some(Property::$variant)),*].into_iter().flatten()
            }
        }
    };
}

properties! {
    PressureTensor = pressure_tensor,
    SurfaceTension = surface_tension,
    DensityProfile = density_profile,
    DensityOfStates = density_of_states,
    Infrared = infrared,
    Viscosity = viscosity,
    DielectricConstant = dielectric_constant,
    HeatCapacity = heat_capacity,
    Compressibility = compressibility
}

impl MeasureInput {
    pub(super) fn is_default(&self) -> bool {
        *self == Self::default()
    }
}
