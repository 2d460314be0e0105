//! Each released stored form, frozen as plain data, so that the solvers are free to change.
//!
//! No live type derives serde for a checkpoint. It is [`Storable`] instead, mostly by [`stored_as`], and the
//! forms here decide the bytes. A solver's form leads with a [`Tag`] and a [`Version`]. To change what it stores:
//!
//! 1. Add a module with the next version. It may borrow the parts of earlier forms that stay as they are.
//! 2. Point `stored_as!` at it, and let the solver read every version through [`Stored`]. The `From` of
//!    that is the migration, as in `solver/auto/migration.rs`.
//! 3. Once the version is released, add a file from each of its phases to `tests/fixtures/checkpoints`.

#![allow(dead_code, reason = "a migration reads only the fields that it needs")]

pub(crate) mod auto2;
pub(crate) mod batch;
pub(crate) mod format1;
pub(crate) mod learn;
pub(crate) mod path;
pub(crate) mod proof;
mod storable;
mod versions;

pub(crate) use storable::{Storable, stored_as};
pub(crate) use versions::{Stored, Tag, Version};

/// The letter of each solver.
pub(crate) const TAGS: [char; 10] = ['A', 'B', 'S', 'P', 'I', 'R', 'C', 'N', 'E', 'L'];
