//! `Auto` in version 2. No name, type or order here may change: that needs a version 3.
//!
//! Its vectors are in standardized units. Lists of what is still to come have the next one last.

use serde::{Deserialize, Serialize};

use super::format1::{self, Accelerated, Progress, Relaxation, Run, Settled, Status};
use super::{Tag, Version};

#[derive(Serialize, Deserialize)]
pub(crate) struct Auto {
    pub tag: Tag<'A'>,
    pub version: Version<2>,
    pub run: Run,
    pub state: Phases,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Phases {
    pub request: Request,
    pub route: Option<AnyRoute>,
    pub phase: Phase,
    pub stage: u64,
    pub current: Current,
    pub incumbent: Incumbent,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Request {
    pub thorough: bool,
    pub warm: bool,
}

#[derive(Serialize, Deserialize)]
pub(crate) enum Phase {
    Relax { rounds: Vec<Relaxation> },
    Descend { progress: Progress },
    Search,
    Certify { progress: Progress },
    End(Status),
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Current {
    pub x: Vec<f64>,
    pub cost: f64,
    pub residual: f64,
}

/// Its point is the one in argmin's state.
#[derive(Serialize, Deserialize)]
pub(crate) struct Incumbent {
    pub cost: f64,
    pub ceiling: f64,
    pub verdict: Option<Settled>,
}

#[derive(Serialize, Deserialize)]
pub(crate) enum AnyRoute {
    Blocks(Blocks),
    FirstOrder(FirstOrder),
    Analysis(AnalysisRoute),
    ByCalls(ByCalls),
}

#[derive(Serialize, Deserialize)]
pub(crate) struct ByCalls {
    pub request: Request,
    pub gradients: FirstOrder,
    pub memory: Vec<f64>,
    pub search: Search,
}

#[derive(Serialize, Deserialize)]
pub(crate) enum Schedule {
    Lean,
    Gentle,
    Deep,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Blocks {
    pub request: Request,
    pub schedules: Vec<Schedule>,
    pub search: Search,
    pub has_guessed: bool,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Search {
    pub depth: Depth,
    pub stage: Stage,
    pub gain: f64,
    pub has_twins: bool,
    pub has_explored: bool,
}

#[derive(Serialize, Deserialize)]
pub(crate) enum Depth {
    Quick,
    Normal,
    Thorough,
}

#[derive(Serialize, Deserialize)]
pub(crate) enum Stage {
    Exchange { first: usize },
    Explore { round: usize, work: usize },
    Done,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct FirstOrder {
    pub request: Request,
    pub schedules: Vec<Schedule>,
    pub accelerated: Accelerated,
    pub splitting: Splitting,
}

#[derive(Serialize, Deserialize)]
pub(crate) enum Splitting {
    Untried,
    Running(TightFrame),
    Over,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct TightFrame {
    pub point: Vec<f64>,
    pub step: f64,
    pub curvature: f64,
    pub width: usize,
    pub rounds: u64,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct AnalysisRoute {
    pub method: Method,
    pub starts: Vec<Start>,
    pub is_opening: bool,
    pub repeats: u64,
    pub anchor: Vec<f64>,
    pub multipliers: Vec<f64>,
    pub final_gap: Option<f64>,
    pub can_search: bool,
}

#[derive(Serialize, Deserialize)]
pub(crate) enum Start {
    Schedule(Schedule),
    Data,
    DataAnyway,
}

#[derive(Serialize, Deserialize)]
pub(crate) enum Method {
    Chain,
    Image(ImageDenoising),
    Interior(Interior),
    Splitting(format1::Splitting),
    PrimalDual(RelaxedPrimalDual),
    Synthesis,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct RelaxedPrimalDual {
    pub x: Vec<f64>,
    pub average: Vec<f64>,
    pub u: Vec<f64>,
    pub primal_step: f64,
    pub curvature: f64,
    pub lambda_norm: f64,
    pub steps: u64,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct ImageDenoising {
    pub iteration: Option<PrimalDual>,
    pub gap: Option<f64>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct PrimalDual {
    pub rows: Vec<f64>,
    pub primal_step: f64,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Interior {
    pub path: Option<CentralPath>,
    pub steps: u64,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct CentralPath {
    pub x: Vec<f64>,
    pub primal: Vec<f64>,
    pub dual: Vec<f64>,
    pub on_plane: f64,
    pub infeasibility: f64,
}
