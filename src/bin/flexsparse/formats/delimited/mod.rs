//! Delimited text, in two steps: the first lines settle the [`Layout`], and one pass over the rest
//! fills the [`Grid`]. What the columns mean is for [`table`](super::table) to say.

mod cell;
mod content;
mod delimiter;
mod grid;
mod head;
mod layout;
mod mark;
mod profile;
mod rows;
mod stored;

use std::collections::HashSet;

use unicode_normalization::UnicodeNormalization;

pub use cell::Delimiter;
pub use content::{Content, could_be_level, fault};
pub use delimiter::Sample;
pub use grid::{Grid, Reading, Text};
pub use layout::Layout;
pub use stored::StoredRow;

/// What the caller expects, which settles some layouts that the text alone leaves open.
#[derive(Clone, Copy)]
pub enum Wanted<'a> {
    Matrix,
    /// A matrix whose column names are of no use.
    Image,
    /// With its length, if known.
    Vector(Option<usize>),
    /// With names to look for in the header.
    Table(&'a Keys),
}

/// Column names by which a header is known.
pub struct Keys {
    exact: HashSet<String>,
    loose: HashSet<String>,
}

impl Keys {
    pub fn new<'a>(names: impl IntoIterator<Item = &'a str>) -> Self {
        let exact: HashSet<String> = names.into_iter().map(str::to_owned).collect();
        Self { loose: exact.iter().map(|name| loose_name(name)).collect(), exact }
    }

    pub fn matches(&self, cell: &str) -> bool {
        self.find(cell).is_some()
    }

    /// The name that `cell` spells, in its loose form.
    fn find(&self, cell: &str) -> Option<&str> {
        self.loose.get(&loose_name(cell)).map(String::as_str)
    }
}

/// A name without what people and programs vary: letter case, the coding of accents, single quotes,
/// and the mark that makes a header a comment.
pub fn loose_name(name: &str) -> String {
    let name = name.trim();
    let bare = rows::comment(name).map(str::trim_start).filter(|text| !text.is_empty());
    let name = bare.unwrap_or(name);
    let unquoted = name.strip_prefix('\'').and_then(|name| name.strip_suffix('\''));
    match unquoted.unwrap_or(name) {
        // Every cell of the first rows is asked, and a wide table has many.
        plain if plain.is_ascii() => plain.to_ascii_lowercase(),
        name => name.nfc().flat_map(char::to_lowercase).collect(),
    }
}
