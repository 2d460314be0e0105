//! The tag and version that lead every stored solver.

use serde::{Deserialize, Deserializer, Serialize, Serializer};

/// bincode has no field names, so this number is what tells a later release which
/// fields follow. To add one, raise the number and deserialize the earlier forms by hand.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Version<const NUMBER: u32>;

impl<const NUMBER: u32> Serialize for Version<NUMBER> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        NUMBER.serialize(serializer)
    }
}

impl<'de, const NUMBER: u32> Deserialize<'de> for Version<NUMBER> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match u32::deserialize(deserializer)? {
            stored if stored == NUMBER => Ok(Self),
            stored => Err(serde::de::Error::custom(format!(
                "the solver is stored in version {stored}, but this release reads version {NUMBER}"
            ))),
        }
    }
}

/// A letter for each solver, stored before the version. It keeps one solver's bytes from being read as another's.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Tag<const LETTER: char>;

impl<const LETTER: char> Serialize for Tag<LETTER> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        u32::from(LETTER).serialize(serializer)
    }
}

impl<'de, const LETTER: char> Deserialize<'de> for Tag<LETTER> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        if u32::deserialize(deserializer)? == u32::from(LETTER) {
            return Ok(Self);
        }
        Err(serde::de::Error::custom("it was stored by a different solver"))
    }
}
