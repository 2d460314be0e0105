//! `BranchAndBound` in version 1. No name, type or order here may change: that needs a version 2.
//!
//! Its coefficients are in standardized units. The incumbent is the point in argmin's state.

use serde::{Deserialize, Serialize};

use super::auto2::Phases;
use super::format1::Run;
use super::{Tag, Version};

#[derive(Serialize, Deserialize)]
pub(crate) struct BranchAndBound {
    pub tag: Tag<'B'>,
    pub version: Version<1>,
    pub run: Run,
    pub descent: Phases,
    pub tree: Option<Tree>,
    pub gap: f64,
    pub memory_cap: usize,
    pub cost: f64,
    pub lower_bound: f64,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Tree {
    /// Each with its number, in the order of their making.
    pub open: Vec<(u64, Node)>,
    pub deep: Vec<Node>,
    pub floor: f64,
    pub ceiling: f64,
    pub made: u64,
    pub solved: u64,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Node {
    pub bound: f64,
    pub zeros: Vec<u64>,
    pub domains: Vec<(usize, (f64, f64))>,
    pub kept: Vec<usize>,
    pub start: Vec<(usize, f64)>,
}
