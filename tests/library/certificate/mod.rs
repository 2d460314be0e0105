//! What `converged` says of the objective's error, whatever the scales.

mod differential;
mod reference;
mod scales;
mod setting;
mod stalls;
