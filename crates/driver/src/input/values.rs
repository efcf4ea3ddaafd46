//! Values that take one of several forms, each with a message fit for a user.

use serde::de::{DeserializeOwned, Error as _};
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use shadowmd_formats::Format;
use shadowmd_integrator::{First, Method};
use toml::Value;

use crate::base::{choices, suggestion};

fn convert<T: DeserializeOwned, E: serde::de::Error>(value: Value) -> Result<T, E> {
    value.try_into().map_err(|error: toml::de::Error| E::custom(error.message()))
}

fn is_auto(value: &Value) -> bool {
    value.as_str().is_some_and(|text| text.trim().eq_ignore_ascii_case("auto"))
}

/// A value, or `"auto"`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Automatic<T> {
    Auto,
    Given(T),
}

impl<T: Serialize> Serialize for Automatic<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::Auto => serializer.serialize_str("auto"),
            Self::Given(value) => value.serialize(serializer),
        }
    }
}

impl<'de> Deserialize<'de> for Automatic<f64> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match Value::deserialize(deserializer)? {
            value if is_auto(&value) => Ok(Self::Auto),
            value => convert(value)
                .map(Self::Given)
                .map_err(|_: D::Error| D::Error::custom("expected a number or \"auto\"")),
        }
    }
}

choices! { pub(crate) enum FirstKind { Kick = "kick", Drift = "drift" } }

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Coefficients {
    kicks: Vec<f64>,
    drifts: Vec<f64>,
    #[serde(default = "kick")]
    first: FirstKind,
}

fn kick() -> FirstKind {
    FirstKind::Kick
}

#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(untagged)]
pub(crate) enum IntegratorInput {
    /// In lower case; `auto` is one of the names.
    Named(String),
    Custom(Coefficients),
}

impl Default for IntegratorInput {
    fn default() -> Self {
        Self::Named("verlet".into())
    }
}

impl IntegratorInput {
    pub(crate) fn is_auto(&self) -> bool {
        matches!(self, Self::Named(name) if name == "auto")
    }

    pub(crate) fn method(&self) -> Result<Method, String> {
        match self {
            Self::Named(name) => Method::named(name).map_err(|error| {
                format!("{error}; {}", suggestion(name, Method::catalogue().iter().map(Method::name)))
            }),
            Self::Custom(Coefficients { kicks, drifts, first }) => {
                let first = if *first == FirstKind::Kick { First::Kick } else { First::Drift };
                Method::splitting(kicks, drifts, first).map_err(|error| error.to_string())
            }
        }
    }
}

impl<'de> Deserialize<'de> for IntegratorInput {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match Value::deserialize(deserializer)? {
            Value::String(name) => Ok(Self::Named(name.trim().to_lowercase())),
            table @ Value::Table(_) => convert(table).map(Self::Custom),
            _ => Err(D::Error::custom("expected a name, \"auto\", or { kicks = [...], drifts = [...] }")),
        }
    }
}

/// The format of a structure file, by any of its names.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct FileFormat(pub(crate) Format);

impl FileFormat {
    pub(crate) fn parse(text: &str) -> Result<Self, String> {
        let unknown =
            || format!("`{text}` is not a choice; {}", suggestion(text, Format::ALL.map(Format::name)));
        Format::named(text).map(Self).ok_or_else(unknown)
    }
}

impl Serialize for FileFormat {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.0.name())
    }
}

impl<'de> Deserialize<'de> for FileFormat {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Self::parse(&String::deserialize(deserializer)?).map_err(D::Error::custom)
    }
}

/// The edges of a cell as rows; three lengths stand for a rectangular one.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub(crate) struct CellInput(pub(crate) [[f64; 3]; 3]);

impl<'de> Deserialize<'de> for CellInput {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let value = Value::deserialize(deserializer)?;
        let diagonal = |[x, y, z]: [f64; 3]| [[x, 0.0, 0.0], [0.0, y, 0.0], [0.0, 0.0, z]];
        let rows =
            convert::<_, D::Error>(value.clone()).map(diagonal).or_else(|_| convert::<_, D::Error>(value));
        rows.map(Self).map_err(|_| D::Error::custom("expected three lengths, or three rows of three numbers"))
    }
}

/// One word or a list of them.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct OneOrMore<T>(pub(crate) Vec<T>);

impl<T: Serialize> Serialize for OneOrMore<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self.0.as_slice() {
            [only] => only.serialize(serializer),
            several => several.serialize(serializer),
        }
    }
}

impl<'de, T: DeserializeOwned + From<String>> Deserialize<'de> for OneOrMore<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match Value::deserialize(deserializer)? {
            Value::String(only) => Ok(Self(vec![only.into()])),
            value => convert(value).map(Self),
        }
    }
}

/// The first and the last of some atoms, written as `7` or as `"7-12"`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct AtomRange(pub(crate) u64, pub(crate) u64);

impl Serialize for AtomRange {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match *self {
            Self(first, last) if first == last => first.serialize(serializer),
            Self(first, last) => format!("{first}-{last}").serialize(serializer),
        }
    }
}

impl<'de> Deserialize<'de> for AtomRange {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let text = match Value::deserialize(deserializer)? {
            Value::String(text) => text,
            other => other.to_string(),
        };
        let (first, last) = text.split_once('-').unwrap_or((&text, &text));
        match [first, last].map(|number| number.trim().parse::<u32>()) {
            [Ok(first @ 1..), Ok(last)] if first <= last => Ok(Self(first.into(), last.into())),
            _ => Err(D::Error::custom("expected an atom's number from 1, or a range such as \"1-48\"")),
        }
    }
}
