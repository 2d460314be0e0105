//! From a user's data to a result, with every default, check and note of the `flexsparse` command.
//!
//! A [`Job`] says what to fit, [`Data`] holds the numbers, and [`Hooks`] watch and stop the run.
//! Nothing here has a type parameter, prints, or keeps global state.
//!
//! ```
//! use flexsparse::job::{Column, Data, Job, Table};
//!
//! let area = (0..40).map(|k| 50.0 + f64::from(k * k % 37));
//! let district = (0..40).map(|k| ["north", "south"][k % 2]);
//! let price = area.clone().enumerate().map(|(k, area)| 2.0 * area + [10.0, -10.0][k % 2]);
//! let columns = [Column::numbers("area", area), Column::labels("district", district), Column::numbers("price", price)];
//! let outcome = Job::for_target("price").run(Data::new(Table::new(columns)?))?;
//! assert!(outcome.held_out[0].model.r_squared > Some(0.99));
//!
//! let new = Table::new([Column::numbers("area", [60.0]), Column::labels("district", ["south"])])?;
//! let predictions = flexsparse::job::Predict::default().run(&outcome.models()?, Data::new(new))?;
//! assert!((predictions.values.reals[0] - 110.0).abs() < 0.1);
//! # Ok::<(), flexsparse::Error>(())
//! ```

mod bounds;
mod check;
mod data;
mod defaults;
mod description;
mod hooks;
mod learning;
mod loss;
mod median;
mod memory;
mod names;
mod operator;
mod outcome;
mod penalty;
mod predict;
mod run;
mod sample;
mod score;
mod session;
mod signal;
mod sizes;
mod table;
mod values;
pub mod wording;

pub use data::{Data, DataKind, Outline, Target};
pub use description::{Job, Named, RuleName};
pub use hooks::{Hooks, Note, PathPoint, Progress};
pub use learning::{Examples, Learn, Lesson};
pub use loss::{LossName, LossSetting};
pub use names::Names;
pub use operator::{Operator, SharedMap};
pub use outcome::{Effect, HeldOut, Outcome, Setting, SolvedPath, largest_positions};
pub use penalty::PenaltyName;
pub use predict::{Predict, Predictions};
pub use score::Score;
pub use signal::Signal;
pub use sizes::{Size, Sizes};
pub use table::{Column, Table};
pub use values::{Layout, Shape, Values};
