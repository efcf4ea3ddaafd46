//! Settings that are one of a few names.

/// Declares an enum that is written as one of some names, in any letter case.
macro_rules! choices {
    ($(#[$meta:meta])* $visibility:vis enum $name:ident {
        $($(#[$doc:meta])* $variant:ident = $text:literal $(| $alias:literal)*),* $(,)?
    }) => {
        $(#[$meta])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        $visibility enum $name { $($(#[$doc])* $variant),* }

        impl $name {
            pub(crate) fn name(self) -> &'static str {
                match self { $(Self::$variant => $text),* }
            }

            pub(crate) fn parse(text: &str) -> Result<Self, String> {
                match text.trim().to_lowercase().as_str() {
                    $($text $(| $alias)* => Ok(Self::$variant),)*
                    _ => Err(format!("`{text}` is not a choice; {}", $crate::base::suggestion(text, [$($text),*]))),
                }
            }
        }

        impl serde::Serialize for $name {
            fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serializer.serialize_str(self.name())
            }
        }

        impl<'de> serde::Deserialize<'de> for $name {
            fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                Self::parse(&<String as serde::Deserialize>::deserialize(deserializer)?).map_err(serde::de::Error::custom)
            }
        }
    };
}
pub(crate) use choices;

/// Suggests the nearest of `known`, or lists them all if none is near.
pub(crate) fn suggestion<'a>(given: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let mut known: Vec<&str> = known.into_iter().collect();
    let given = given.to_lowercase();
    let kinds: Vec<&str> =
        known.iter().copied().filter(|name| name.starts_with(&format!("{given}/"))).collect();
    if kinds.len() > 1 {
        return format!("say which of {}", kinds.join(", "));
    }
    let distance = |name: &&str| strsim::damerau_levenshtein(&given, &name.to_lowercase());
    let Some(nearest) = known.iter().copied().min_by_key(distance) else { return "there are none".into() };
    if 3 * distance(&nearest) <= nearest.len() + 1 {
        return format!("did you mean `{nearest}`?");
    }
    known.retain(|name| *name != nearest);
    match known.is_empty() {
        true => format!("the only one is `{nearest}`"),
        false => format!("the nearest is `{nearest}`; the others are {}", known.join(", ")),
    }
}
