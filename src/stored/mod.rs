//! Each released stored form, frozen, so that the solvers are free to change.
//!
//! A stored solver leads with a [`Tag`] and a [`Version`]. One whose fields have changed since
//! format 1 raises its version and reads either form through [`Stored`]:
//!
//! ```text
//! #[derive(Serialize, Deserialize)]
//! #[serde(from = "Stored<format1::Auto, Current<'A', 2, Search>>")]
//! pub struct Auto { tag: Tag<'A'>, version: Version<2>, run: Run, state: Search }
//! ```
//!
//! Its `From` is the migration, and `tests/library/stored.rs` resumes a file from each phase.

#![allow(dead_code, reason = "a migration reads only the fields that it needs")]

pub(crate) mod batch;
pub(crate) mod format1;
pub(crate) mod learn;
pub(crate) mod path;
mod versions;

pub(crate) use versions::{Current, Stored};
pub(crate) use versions::{Tag, Version};

/// The letter of each solver.
pub(crate) const TAGS: [char; 9] = ['A', 'S', 'P', 'I', 'R', 'C', 'N', 'E', 'L'];
