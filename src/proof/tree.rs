//! The nodes that are still open. The one with the lowest bound goes first.

use std::collections::BTreeMap;

use super::coefficient::Coefficient;
use super::node::Node;
use super::scope::is_worth_a_tree;
use super::squares::Squares;
use super::worker::Worker;
use crate::error::Result;
use crate::kernel::Shared;
use crate::model::Model;
use crate::stored::{Storable, proof};

/// The multiply-adds of a call: some hundredths of a second.
const WORK: usize = 100_000_000;

/// The lowest point so far.
pub(crate) struct Incumbent {
    pub x: Shared,
    pub cost: f64,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Tree {
    /// By the bits of their bounds, which are not negative, and then by age.
    open: BTreeMap<(u64, u64), Node>,
    /// Those that came beyond the cap on memory. They go first, the newest first.
    deep: Vec<Node>,
    /// The least bound of all that is closed.
    floor: f64,
    /// F at the first incumbent, which limits the coefficients.
    ceiling: f64,
    made: u64,
    pub solved: u64,
    bytes: usize,
}

impl Storable for Tree {
    type Form = proof::Tree;

    fn store(&self) -> proof::Tree {
        let open = self.open.iter().map(|(&(_, age), node)| (age, node.store())).collect();
        let Self { floor, ceiling, made, solved, .. } = *self;
        proof::Tree { open, deep: self.deep.store(), floor, ceiling, made, solved }
    }

    fn load(proof::Tree { open, deep, floor, ceiling, made, solved }: proof::Tree) -> Self {
        let mut tree = Self { deep: Storable::load(deep), floor, ceiling, made, solved, ..Self::default() };
        open.into_iter().for_each(|(age, node)| tree.insert(Node::load(node), age));
        tree
    }
}

impl Tree {
    /// One with nothing open and a bound of 0, if there is no useful bound.
    pub fn new(model: &Model<'_>, incumbent: &Incumbent) -> Self {
        let ceiling = incumbent.cost + model.slack(incumbent.cost);
        let root = Node::root(&Coefficient::all(model, ceiling), &incumbent.x);
        let mut tree = Self { ceiling, ..Self::default() };
        if is_worth_a_tree(model, model.size() - root.zero_count()) {
            tree.floor = f64::MAX;
            tree.push(root, usize::MAX);
        }
        tree
    }

    pub fn is_done(&self) -> bool {
        self.open.is_empty() && self.deep.is_empty()
    }

    /// No point is below both this and the incumbent.
    pub fn lower_bound(&self) -> f64 {
        self.open.values().take(1).chain(&self.deep).map(|node| node.bound).fold(self.floor, f64::min)
    }

    fn push(&mut self, node: Node, memory_cap: usize) {
        self.made += 1;
        if self.bytes >= memory_cap {
            return self.deep.push(node);
        }
        self.insert(node, self.made);
    }

    fn insert(&mut self, node: Node, age: u64) {
        self.bytes += node.bytes();
        self.open.insert((node.bound.to_bits(), age), node);
    }

    fn pop(&mut self) -> Option<Node> {
        self.deep.pop().or_else(|| {
            self.open.pop_first().map(|(_, node)| node).inspect(|node| self.bytes -= node.bytes())
        })
    }

    /// Some work towards this relative gap, which may lower the incumbent.
    pub fn advance(
        &mut self,
        model: &Model<'_>,
        incumbent: &mut Incumbent,
        gap: f64,
        memory_cap: usize,
    ) -> Result<()> {
        let (squares, coefficients) = (Squares::new(model), Coefficient::all(model, self.ceiling));
        let mut worker = Worker::new(&squares, &coefficients, gap, self.floor);
        // Early calls are short, so that an easy proof shows its first bounds too.
        let most = self.solved + self.solved.max(4);
        while worker.work < WORK
            && self.solved < most
            && let Some(node) = self.pop()
        {
            if node.bound >= worker.goal(incumbent).cutoff {
                worker.close(node.bound);
                continue;
            }
            self.solved += 1;
            let children = worker.visit(node, incumbent, self.solved % 8 == 1)?;
            children.into_iter().for_each(|child| self.push(child, memory_cap));
        }
        self.floor = worker.floor;
        Ok(())
    }
}
