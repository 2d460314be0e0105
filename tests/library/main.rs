//! The library, tested through its public API. One binary, so that it is compiled and linked once.

mod support;

mod bad_input;
mod borrowed;
mod checkpoints;
mod choosing;
mod cross_validation;
mod degenerate;
mod derivatives;
mod descent;
mod ecosystem;
mod features;
mod fitted;
mod following_alpha;
mod global_minimum;
mod groups;
mod hard_cases;
mod linear_solvers;
mod observers;
mod operators;
mod optimality;
mod own_data_term;
mod path_runs;
mod paths;
mod penalties;
mod public_api;
mod reference;
mod signals;
mod stored;
mod total_variation;
mod transforms;
mod vector_types;
mod work;
