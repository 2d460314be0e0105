//! The tag and version that lead every stored solver.

use std::fmt;
use std::marker::PhantomData;

use serde::de::value::{MapAccessDeserializer, SeqAccessDeserializer};
use serde::de::{DeserializeSeed, Error, IntoDeserializer, MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

/// bincode has no field names, so this number is what tells a later release which
/// fields follow. To change them, raise the number and read the solver through [`Stored`].
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Version<const NUMBER: u32>;

impl<const NUMBER: u32> Serialize for Version<NUMBER> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        NUMBER.serialize(serializer)
    }
}

impl<'de, const NUMBER: u32> Deserialize<'de> for Version<NUMBER> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match u32::deserialize(deserializer)? {
            stored if stored == NUMBER => Ok(Self),
            stored => Err(Error::custom(format!(
                "the solver is stored in version {stored}, but this release reads version {NUMBER}"
            ))),
        }
    }
}

/// A letter for each solver, stored before the version. It keeps one solver's bytes from being read as another's.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Tag<const LETTER: char>;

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
        Err(Error::custom("it was stored by a different solver"))
    }
}

/// A solver in version `OLD`, or in a later one: `New` may be a `Stored` too. Each form leads with a tag and a version.
pub(crate) enum Stored<const OLD: u32, Old, New> {
    Old(Old),
    New(New),
}

impl<'de, const OLD: u32, Old: Deserialize<'de>, New: Deserialize<'de>> Deserialize<'de>
    for Stored<OLD, Old, New>
{
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        // bincode takes the number of names as a limit on the fields, and reads only those asked for.
        const AMPLE: &[&str] = &[""; 64];
        deserializer.deserialize_struct("Solver", AMPLE, EitherForm::<OLD, Old, New>(PhantomData))
    }
}

struct EitherForm<const OLD: u32, Old, New>(PhantomData<(Old, New)>);

impl<'de, const OLD: u32, Old: Deserialize<'de>, New: Deserialize<'de>> Visitor<'de>
    for EitherForm<OLD, Old, New>
{
    type Value = Stored<OLD, Old, New>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a stored solver")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut rest: A) -> Result<Self::Value, A::Error> {
        let tag: u32 = rest.next_element()?.ok_or_else(|| Error::missing_field("tag"))?;
        let version: u32 = rest.next_element()?.ok_or_else(|| Error::missing_field("version"))?;
        let fields = SeqAccessDeserializer::new(Rewound { head: [tag, version].into_iter(), rest });
        if version == OLD {
            Old::deserialize(fields).map(Stored::Old)
        } else {
            New::deserialize(fields).map(Stored::New)
        }
    }

    /// A format with field names, such as JSON, may give them in any order.
    fn visit_map<A: MapAccess<'de>>(self, fields: A) -> Result<Self::Value, A::Error> {
        #[derive(Deserialize)]
        #[serde(untagged, expecting = "it was stored by a different solver, or by a later release")]
        enum Either<Old, New> {
            Old(Old),
            New(New),
        }
        Ok(match Either::deserialize(MapAccessDeserializer::new(fields))? {
            Either::Old(old) => Stored::Old(old),
            Either::New(new) => Stored::New(new),
        })
    }
}

/// A sequence with the numbers that were read from its start put back.
struct Rewound<A> {
    head: std::array::IntoIter<u32, 2>,
    rest: A,
}

impl<'de, A: SeqAccess<'de>> SeqAccess<'de> for Rewound<A> {
    type Error = A::Error;

    fn next_element_seed<T: DeserializeSeed<'de>>(&mut self, seed: T) -> Result<Option<T::Value>, A::Error> {
        match self.head.next() {
            Some(number) => seed.deserialize(number.into_deserializer()).map(Some),
            None => self.rest.next_element_seed(seed),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::super::format1;
    use super::*;

    #[derive(Default, Serialize, Deserialize)]
    struct Written<const NUMBER: u32> {
        tag: Tag<'S'>,
        version: Version<NUMBER>,
        run: format1::Run,
        state: u16,
    }

    type Read = Stored<1, format1::ActiveSet, Stored<2, Written<2>, Written<3>>>;

    fn read(solver: &impl Serialize) -> [Result<Read, String>; 2] {
        let binary = bincode::deserialize(&bincode::serialize(solver).unwrap());
        let named = serde_json::from_value(serde_json::to_value(solver).unwrap());
        [binary.map_err(|error| error.to_string()), named.map_err(|error| error.to_string())]
    }

    #[test]
    fn each_version_is_read_and_a_later_one_refused() {
        for old in read(&Written::<1>::default()) {
            assert!(matches!(old, Ok(Stored::Old(_))));
        }
        for new in read(&Written::<2> { state: 7, ..Written::default() }) {
            assert!(matches!(new, Ok(Stored::New(Stored::Old(Written { state: 7, .. })))));
        }
        for newest in read(&Written::<3>::default()) {
            assert!(matches!(newest, Ok(Stored::New(Stored::New(_)))));
        }
        for (later, word) in read(&Written::<4>::default()).into_iter().zip(["version 4", "later"]) {
            assert!(later.err().unwrap().contains(word));
        }
    }
}
