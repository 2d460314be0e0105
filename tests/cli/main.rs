//! Runs the `flexsparse` binary as its users do.

#![cfg(feature = "cli")]

mod bad_input;
mod bounds;
mod checkpoints;
mod classes;
mod formats;
mod harness;
mod images;
mod learning;
mod losses;
#[cfg(target_os = "linux")]
mod memory;
mod models;
#[cfg(all(unix, feature = "mpi"))]
mod mpi;
mod output;
mod paths;
mod predicting;
mod proofs;
mod released;
mod report;
mod resuming;
#[cfg(unix)]
mod signals;
mod solvers;
mod survival;
mod tables;
mod usage;
mod widths;
