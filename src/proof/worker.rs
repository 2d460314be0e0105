//! The work on one node: bound it, try its solution, fix what it decides, and branch.

use std::rc::Rc;
use std::sync::Arc;

use super::Incumbent;
use super::branching::choose;
use super::coefficient::Coefficient;
use super::diagonal::Diagonal;
use super::node::Node;
use super::relaxation::{Goal, Relaxation, Split};
use super::squares::Squares;
use crate::descent::rounds;
use crate::error::Result;
use crate::kernel::Slot;
use crate::penalty::{Interval, Smoothing};

/// Up to this many columns that are left, a node gets a diagonal of its own.
const FEW_COLUMNS: usize = 100;

/// The diagonal of all the columns that can be nonzero, and which those are.
#[derive(Default)]
struct RootDiagonal(Slot<Option<(Vec<usize>, Arc<Diagonal>)>>);

pub(super) struct Worker<'w, 'a> {
    squares: &'w Squares<'a>,
    coefficients: &'w [Coefficient<'a>],
    /// The root's split, if it has a diagonal or a ridge.
    root: Option<Option<Rc<Split>>>,
    gap: f64,
    /// The least bound of all that is closed.
    pub floor: f64,
    pub work: usize,
}

impl<'w, 'a> Worker<'w, 'a> {
    pub fn new(squares: &'w Squares<'a>, coefficients: &'w [Coefficient<'a>], gap: f64, floor: f64) -> Self {
        Self { squares, coefficients, root: None, gap, floor, work: 0 }
    }

    pub fn goal(&self, incumbent: &Incumbent) -> Goal {
        // A little is left over, so that rounding cannot push the final gap above the one asked for.
        let cutoff = incumbent.cost * (1.0 - 0.999 * self.gap);
        Goal { cutoff, negligible: 0.01 * incumbent.cost * self.gap.clamp(1e-12, 1e-3) }
    }

    pub fn close(&mut self, bound: f64) {
        self.floor = self.floor.min(bound);
    }

    fn split_of(&self, diagonal: &Diagonal, node: Option<&Node>) -> Rc<Split> {
        let size = self.coefficients.len();
        let taken = if let Diagonal::Found(taken) = diagonal { taken.clone() } else { vec![0.0; size] };
        let curvatures: Vec<f64> =
            taken.iter().map(|taken| taken + self.squares.model.penalty.ridge).collect();
        let slope = |k: usize| match node {
            Some(node) if node.is_zero(k) => f64::INFINITY,
            _ => self.coefficients[k].entry_slope(curvatures[k]),
        };
        Rc::new(Split { entry_slopes: (0..size).map(slope).collect(), taken, curvatures })
    }

    fn root_split(&mut self) -> Result<Option<Rc<Split>>> {
        if self.root.is_none() {
            let model = self.squares.model;
            let alive = Node::root(self.coefficients, &vec![0.0; model.size()]).alive(model.size());
            let workspace = model.scratch.workspace::<RootDiagonal>();
            let known = workspace.0.get().clone().filter(|(columns, _)| *columns == alive);
            let diagonal = known.map_or_else(
                || Diagonal::of(self.squares, &alive, false).map(Arc::new),
                |known| Ok(known.1),
            )?;
            *workspace.0.get() = Some((alive, Arc::clone(&diagonal)));
            let split = self.split_of(&diagonal, None);
            self.root = Some(split.curvatures.iter().any(|&curvature| curvature > 0.0).then_some(split));
        }
        Ok(self.root.clone().flatten())
    }

    /// The children of a node. What they leave out of it is closed.
    pub fn visit(&mut self, mut node: Node, incumbent: &mut Incumbent, rounds: bool) -> Result<Vec<Node>> {
        let (size, root) = (self.coefficients.len(), self.root_split()?);
        let (split, is_weak) = match root {
            Some(root) if size - node.zero_count() > FEW_COLUMNS => (root, false),
            root => {
                let alive = node.alive(size);
                self.work += 20_000 + alive.len().pow(3);
                match (Diagonal::of(self.squares, &alive, root.is_none())?, root) {
                    (found @ Diagonal::Found(_), _) => (self.split_of(&found, Some(&node)), false),
                    (_, Some(root)) => (root, false),
                    (Diagonal::Dependent(columns), _) if self.can_drop_one_of(&columns) => {
                        return Ok(self.without_one_of(node, &columns));
                    }
                    (missing, _) => (self.split_of(&missing, Some(&node)), !self.are_boxed(&alive)),
                }
            }
        };
        let relaxation =
            Relaxation::solve((self.squares, self.coefficients, &split), &node, self.goal(incumbent))?;
        self.work += 10_000 + relaxation.work;
        node.bound = node.bound.max(relaxation.bound);
        let total_gap: f64 = relaxation.gaps.iter().sum();
        if node.bound < self.goal(incumbent).cutoff
            && (rounds || relaxation.bound + total_gap < incumbent.cost)
        {
            self.offer(&relaxation, incumbent)?;
        }
        let goal = self.goal(incumbent);
        // Branching cannot mend a bound that lacks a diagonal, or that only rounding keeps down.
        let of_rounding = relaxation.noise.powi(2) / self.squares.rounding;
        let is_spent = is_weak || total_gap <= goal.negligible.max(of_rounding);
        let choice = (node.bound < goal.cutoff && !is_spent).then(|| choose(&relaxation)).flatten();
        let Some((k, domains)) = choice else {
            self.close(node.bound);
            return Ok(Vec::new());
        };
        self.fix_zeros(&mut node, &relaxation, &split, goal);
        let values = relaxation.members.iter().copied().zip(relaxation.x.iter().copied());
        node.start = values.filter(|(_, x)| *x != 0.0).collect();
        let is_needed = |domain: &Interval| *domain != Interval::point(0.0) || !node.kept.contains(&k);
        Ok(domains.into_iter().filter(is_needed).map(|domain| node.with(k, domain)).collect())
    }

    /// Between two bounds, chords alone close in on a penalty as its domain is cut.
    fn are_boxed(&self, columns: &[usize]) -> bool {
        let mut bounds = columns.iter().map(|&k| self.squares.model.penalty.bounds.at(k));
        bounds.all(|Interval { lower, upper }| (upper - lower).is_finite())
    }

    /// Along a null direction a concave penalty is least where some coefficient is zero, unless a bound comes first.
    fn can_drop_one_of(&self, columns: &[usize]) -> bool {
        let bounds = self.squares.model.penalty.bounds;
        columns.iter().all(|&k| {
            let Coefficient { phi, level, .. } = self.coefficients[k];
            (phi.is_concave() || level == 0.0) && bounds.at(k).cone() == bounds.at(k)
        })
    }

    fn without_one_of(&self, mut node: Node, columns: &[usize]) -> Vec<Node> {
        let mut children = Vec::new();
        for &k in columns {
            if !node.kept.contains(&k) && node.domain(k, self.coefficients[k].range).contains(0.0) {
                children.push(node.with(k, Interval::point(0.0)));
                node.kept.push(k);
            }
        }
        children
    }

    /// Holds at zero the coefficients whose least nonzero size would alone raise the bound past the cutoff.
    fn fix_zeros(&mut self, node: &mut Node, relaxation: &Relaxation<'_, '_>, split: &Split, goal: Goal) {
        for (k, coefficient) in self.coefficients.iter().enumerate() {
            let Interval { lower, upper } = coefficient.range;
            let nearest =
                [-lower, upper].into_iter().filter(|&end| end > 0.0).fold(coefficient.least_size, f64::min);
            let room = split.entry_slopes[k]
                - relaxation.gradient[k].abs()
                - relaxation.noise * self.squares.lengths[k];
            let bound = relaxation.bound + room * nearest;
            if bound >= goal.cutoff && !node.is_zero(k) && !relaxation.members.contains(&k) {
                node.restrict(k, Interval::point(0.0));
                self.close(bound);
            }
        }
    }

    /// Descends from the relaxed solution, and takes the result if F itself is lower there.
    fn offer(&mut self, relaxation: &Relaxation<'_, '_>, incumbent: &mut Incumbent) -> Result<()> {
        const MOST_ROUNDS: usize = 30;
        let (model, negligible) = (&self.squares.model, self.goal(incumbent).negligible);
        let (values, cost) = relaxation.rounded(negligible);
        if cost >= incumbent.cost - negligible || cost.is_nan() {
            return Ok(());
        }
        let mut x = vec![0.0; model.size()];
        relaxation.members.iter().zip(values).for_each(|(&k, value)| x[k] = value);
        let point = model.evaluate(model.storable(x))?;
        let mut iterate = rounds::Iterate { residual: rounds::residual_at(model, &point)?, point };
        for _ in 0..MOST_ROUNDS {
            if iterate.residual > model.tolerance {
                iterate = rounds::descend(model, iterate.point, iterate.residual)?;
                self.work += 4 * model.design.pass_work(model.size());
            }
        }
        let cost = model.cost_of(&iterate.point, Smoothing::None)?;
        if cost < incumbent.cost {
            *incumbent = Incumbent { x: iterate.point.x.clone(), cost };
        }
        Ok(())
    }
}
