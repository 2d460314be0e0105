//! The solvers as release 0.1 stores them. No name, type or order here may change.
//!
//! An enum is stored by position, so it takes new variants only at its end. The version of [`Auto`] here is
//! only read; that of each other solver is also the one that is written.

use serde::{Deserialize, Serialize};

use super::{Tag, Version};

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Status {
    Converged,
    Stalled,
    IterationLimit,
    StageLimit,
    TimeLimit,
    Interrupted,
    TargetReached,
    LineSearchFailed,
    Separated,
    Loose,
    Unproved,
}

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) enum Smoothing {
    #[default]
    None,
    Quadratic(f64),
    Shifted(f64),
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum SolverKind {
    Auto,
    Irls,
    ReweightedL1,
    ActiveSet,
    ProximalGradient,
    Lbfgs,
}

/// What every solver stores about its run.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Run {
    pub tolerance: Option<f64>,
    pub progress: Progress,
    pub smoothing: Smoothing,
    pub report: Report,
    pub outcome: Option<Status>,
    pub fingerprint: Option<Fingerprint>,
}

/// Tells convergence from a stall.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Progress {
    /// The cost and the residual to beat.
    pub best: Option<(f64, f64)>,
    pub idle: u64,
}

/// The values of the keys that observers get.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Report {
    pub epsilon: f64,
    pub residual: f64,
    pub nonzeros: u64,
    pub stage: u64,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Fingerprint {
    pub alpha: f64,
    pub data: Part,
    pub penalty: Part,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Part {
    pub hash: u64,
    /// Sums of signed entries, each with the sum of their magnitudes.
    pub sums: Vec<(f64, f64)>,
}

/// Its vectors are in standardized units. The state holds the lowest point so far.
#[derive(Deserialize)]
pub(crate) struct Auto {
    pub tag: Tag<'A'>,
    pub version: Version<1>,
    pub run: Run,
    pub thorough: bool,
    pub trusts_start: bool,
    /// The attempts still to come, and the relaxed rounds left in this one: the next one last.
    pub attempts: Vec<Schedule>,
    pub rounds: Vec<Relaxation>,
    pub phase: Phase,
    /// The point at work, and its residual.
    pub explorer: Vec<f64>,
    pub residual: f64,
    pub exchanges: bool,
    /// F at the lower of zero and the start, and at the point in the state.
    pub ceiling: f64,
    pub lowest: f64,
    /// Set once a finish has ended at the point in the state.
    pub settled: Option<Settled>,
    pub last_resort: bool,
    pub first_order: Accelerated,
    pub splitting: Splitting,
}

#[derive(Deserialize)]
pub(crate) enum Schedule {
    None,
    Lean,
    Gentle,
    Deep,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Relaxation {
    pub boost: f64,
    pub shift: f64,
    pub steps: u64,
    pub closes: bool,
}

#[derive(Deserialize)]
pub(crate) enum Phase {
    Finish,
    Exchange,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Settled {
    pub status: Status,
    pub residual: f64,
    pub multipliers: Vec<f64>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Accelerated {
    pub previous: Vec<f64>,
    pub age: u64,
    pub stiffness: f64,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Splitting {
    pub x: Vec<f64>,
    /// The split variable and its multipliers: for Λx, and then for x if that is nonnegative.
    pub z: Vec<f64>,
    pub u: Vec<f64>,
    pub rounds: u64,
    pub stiffness: f64,
    pub exact: bool,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct ActiveSet {
    pub tag: Tag<'S'>,
    pub version: Version<1>,
    pub run: Run,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct ProximalGradient {
    pub tag: Tag<'P'>,
    pub version: Version<1>,
    pub run: Run,
    pub engine: Accelerated,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct MonotoneIrls {
    pub tag: Tag<'I'>,
    pub version: Version<1>,
    pub run: Run,
    pub accelerate: bool,
    pub previous: Vec<f64>,
    pub age: u64,
    pub multipliers: Vec<f64>,
    pub anchor: Vec<f64>,
    pub pause: u64,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct ReweightedL1 {
    pub tag: Tag<'R'>,
    pub version: Version<1>,
    pub run: Run,
    pub inner: Accelerated,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Continuation<S> {
    pub tag: Tag<'C'>,
    pub version: Version<1>,
    pub run: Run,
    pub first: Option<f64>,
    pub last: Option<f64>,
    pub factor: f64,
    pub stage_iters: u64,
    pub schedule: Vec<f64>,
    pub stage: Stage,
    pub template: S,
    pub inner: S,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Stage {
    pub index: usize,
    pub steps: u64,
    pub outcome: Option<Status>,
    pub judges_itself: bool,
    pub multipliers: Option<Vec<f64>>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct AnySolver<C> {
    pub tag: Tag<'N'>,
    pub version: Version<1>,
    /// The solver; the tolerance and the first and last ε; `accelerate` and `thorough`.
    pub config: (SolverKind, [Option<f64>; 3], [bool; 2]),
    pub choice: C,
}

/// Each solver has its own version. `I`, `R` and `L` are continuations, the last around argmin 0.11's
/// L-BFGS with the Moré-Thuente line search, over the run's vector type.
#[derive(Serialize, Deserialize)]
pub(crate) enum Choice<A, I, R, S, P, L> {
    Auto(A),
    Irls(I),
    ReweightedL1(R),
    ActiveSet(S),
    ProximalGradient(P),
    Lbfgs(L),
}

#[cfg(test)]
mod tests {
    use argmin::core::checkpointing::Checkpoint;
    use argmin::solver::linesearch::MoreThuenteLineSearch;
    use argmin::solver::quasinewton::LBFGS;
    use serde::de::DeserializeOwned;

    use super::*;
    use crate::checkpoint::AtomicCheckpoint;
    use crate::solver::SolverState;

    type Reals = ndarray::Array1<f64>;
    type Lbfgs = LBFGS<MoreThuenteLineSearch<Reals, Reals, f64>, Reals, Reals, f64>;
    type Chosen = Choice<
        Auto,
        Continuation<MonotoneIrls>,
        Continuation<ReweightedL1>,
        ActiveSet,
        ProximalGradient,
        Continuation<Lbfgs>,
    >;

    /// A checkpoint wants to be able to write what it reads.
    #[derive(Deserialize)]
    struct ReadOnly<S>(S);

    impl<S> Serialize for ReadOnly<S> {
        fn serialize<W: serde::Serializer>(&self, writer: W) -> Result<W::Ok, W::Error> {
            writer.serialize_unit()
        }
    }

    fn iterations<S: DeserializeOwned>(path: &std::path::Path) -> u64 {
        let (_, state): (ReadOnly<S>, SolverState) = AtomicCheckpoint::new(path).load().unwrap().unwrap();
        state.iter
    }

    #[test]
    fn the_frozen_forms_read_every_released_file_to_its_last_byte() {
        let folder = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/checkpoints/format-1");
        for entry in std::fs::read_dir(folder).unwrap() {
            let path = entry.unwrap().path();
            let read = match path.file_stem().unwrap().to_str().unwrap() {
                "bare-auto-thorough" => iterations::<Auto>,
                "bare-active-set" => iterations::<ActiveSet>,
                "bare-proximal-gradient" => iterations::<ProximalGradient>,
                "bare-irls-accelerated" => iterations::<MonotoneIrls>,
                "bare-reweighted-l1" => iterations::<ReweightedL1>,
                "bare-continuation" => iterations::<Continuation<MonotoneIrls>>,
                _ => iterations::<AnySolver<Chosen>>,
            };
            assert!(read(&path) > 0);
        }
    }
}
