//! Descent methods that several solvers share. They know nothing of argmin.

mod accelerated;
mod coordinates;
mod exchange;
mod newton;
mod second_order;
mod splitting;
mod working_set;

pub(super) use accelerated::{Accelerated, settle};
pub(super) use exchange::{Depth, exchange};
pub(super) use second_order::newton_cg_step;
pub(super) use splitting::Splitting;
pub(super) use working_set::{Effort, support_descent, working_set_descent, working_set_round};
