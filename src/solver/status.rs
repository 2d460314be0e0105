//! How a run ended.

use std::fmt;

use argmin::core::{TerminationReason, TerminationStatus};
use serde::{Deserialize, Serialize};

use crate::stored::{format1, stored_as};

/// How a run ended. Only `Converged` says that the residual is within the tolerance.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Status {
    /// The solver's residual is within its tolerance.
    Converged,
    /// Neither the cost nor the residual falls any more, usually for rounding.
    Stalled,
    /// The run reached its iteration limit.
    IterationLimit,
    /// The last stage of a continuation reached its cap.
    StageLimit,
    /// The run reached its time limit.
    TimeLimit,
    /// The run was stopped from outside.
    Interrupted,
    /// The cost reached the target that was set in the state.
    TargetReached,
    /// The line search of one of argmin's solvers failed. The iterate before it is kept.
    LineSearchFailed,
    /// There is no minimizer: coefficients that cost nothing more as they grow, being unpenalized or
    /// past the bend of SCAD or MCP, separate the classes or the counts of 0. Their signs hold, but
    /// their size is only where the run stopped.
    Separated,
    /// A point of a path that was solved only far enough to rank its α, and perhaps without a tenth of the rows.
    Loose,
    /// A proof has ended without closing its gap, since it has no useful bound or rounding spoils it. A ridge gives one.
    Unproved,
}

stored_as!(enum Status = format1::Status {
    Converged, Stalled, IterationLimit, StageLimit, TimeLimit, Interrupted, TargetReached, LineSearchFailed,
    Separated, Loose, Unproved
});

impl Status {
    pub(crate) const ALL: [Self; 10] = [
        Self::Converged,
        Self::Stalled,
        Self::IterationLimit,
        Self::StageLimit,
        Self::TimeLimit,
        Self::Interrupted,
        Self::TargetReached,
        Self::LineSearchFailed,
        Self::Separated,
        Self::Unproved,
    ];

    /// The name in JSON and on the command line, such as `"converged"` or `"iteration-limit"`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Converged => "converged",
            Self::Stalled => "stalled",
            Self::IterationLimit => "iteration-limit",
            Self::StageLimit => "stage-limit",
            Self::TimeLimit => "time-limit",
            Self::Interrupted => "interrupted",
            Self::TargetReached => "target-reached",
            Self::LineSearchFailed => "line-search-failed",
            Self::Separated => "separated",
            Self::Loose => "loose",
            Self::Unproved => "unproved",
        }
    }

    pub(crate) fn termination(self) -> TerminationStatus {
        TerminationStatus::Terminated(match self {
            Self::Converged => TerminationReason::SolverConverged,
            Self::IterationLimit => TerminationReason::MaxItersReached,
            Self::TimeLimit => TerminationReason::Timeout,
            Self::Interrupted => TerminationReason::Interrupt,
            Self::TargetReached => TerminationReason::TargetCostReached,
            Self::Stalled
            | Self::StageLimit
            | Self::LineSearchFailed
            | Self::Separated
            | Self::Loose
            | Self::Unproved => TerminationReason::SolverExit(self.name().into()),
        })
    }

    /// `None` for a run that has not ended.
    pub(crate) fn of(termination: &TerminationStatus) -> Option<Self> {
        let TerminationStatus::Terminated(reason) = termination else { return None };
        Some(match reason {
            TerminationReason::SolverConverged => Self::Converged,
            TerminationReason::MaxItersReached => Self::IterationLimit,
            TerminationReason::Timeout => Self::TimeLimit,
            TerminationReason::Interrupt => Self::Interrupted,
            TerminationReason::TargetCostReached => Self::TargetReached,
            TerminationReason::SolverExit(text) if text == Self::StageLimit.name() => Self::StageLimit,
            TerminationReason::SolverExit(text) if text == Self::Separated.name() => Self::Separated,
            TerminationReason::SolverExit(text) if text == Self::Unproved.name() => Self::Unproved,
            // The second is how argmin's L-BFGS words it.
            TerminationReason::SolverExit(text)
                if text == Self::LineSearchFailed.name() || text.starts_with("Line search") =>
            {
                Self::LineSearchFailed
            }
            TerminationReason::SolverExit(_) => Self::Stalled,
        })
    }
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}
