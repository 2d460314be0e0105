//! What messages call a job's settings and inputs.

use std::collections::BTreeMap;

use crate::error::{Error, ErrorKind};

/// The caller's words for settings and inputs, such as flags and file names.
///
/// By default a message names a field of [`Job`](super::Job) or [`Data`](super::Data), in backticks.
#[derive(Clone, Debug)]
pub struct Names {
    spell: fn(&str) -> String,
    sources: BTreeMap<&'static str, String>,
}

impl Default for Names {
    fn default() -> Self {
        Self::new(|setting| format!("`{setting}`"))
    }
}

impl Names {
    /// `spell` gets a field's name, such as `max_iters`, or one with a value, such as `select = cv`.
    pub fn new(spell: fn(&str) -> String) -> Self {
        Self { spell, sources: BTreeMap::new() }
    }

    /// Says where a field's values came from. The field `data` stands for A and y together.
    #[must_use]
    pub fn with_source(mut self, field: &'static str, source: impl Into<String>) -> Self {
        self.sources.insert(field, source.into());
        self
    }

    pub(super) fn source(&self, field: &str) -> Option<&str> {
        self.sources.get(field).map(String::as_str)
    }

    /// Spells each setting that stands in backticks. The text must hold none of the user's.
    pub(super) fn say(&self, text: &str) -> String {
        let spelled =
            |(k, part): (usize, &str)| if k % 2 == 1 { (self.spell)(part) } else { part.to_owned() };
        text.split('`').enumerate().map(spelled).collect()
    }

    /// The refusal of settings that do not go together, which it [says](Self::say).
    pub(super) fn bad_settings(&self, complaint: &str) -> Error {
        Error::new(ErrorKind::Settings, self.say(complaint))
    }

    /// The same for an input that does not suit the others.
    pub(super) fn bad_input(&self, complaint: &str) -> Error {
        Error::invalid(self.say(complaint))
    }

    /// A field with its source.
    pub(super) fn input(&self, field: &str) -> String {
        let setting = (self.spell)(field);
        self.source(field).map_or(setting.clone(), |source| format!("{setting} {source}"))
    }

    /// The text, after the source of A and y.
    pub(super) fn of_data(&self, text: impl AsRef<str>) -> String {
        self.source("data").map(|source| format!("{source}: ")).unwrap_or_default() + text.as_ref()
    }

    /// The same for an error.
    pub(super) fn in_data(&self, error: Error) -> Error {
        match self.source("data") {
            Some(source) => error.within(format_args!("{source}")),
            None => error,
        }
    }
}
