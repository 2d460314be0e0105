//! The Newton system on a face, by a dense factor, a sparse one or conjugate gradients, or among the rows.

use super::face::{Face, PenaltyPart};
use super::sparse::SparseSystem;
use super::wide;
use crate::descent::subproblem::Subproblem;
use crate::error::Result;
use crate::linear::{DenseFactor, Stop, conjugate_gradients};
use crate::model::scratch::Work;
use crate::operator::{ColumnView, GramBlock};

/// The order of the largest dense factor, which takes some tenths of a second.
const MOST_DENSE: usize = 3000;
/// A smaller sparse system is factored in less time than it takes to find out that it needs to be.
const SMALL_SPARSE: usize = 500;
/// Conjugate gradients that need more steps than this call for a sparse factor.
const TRIAL_STEPS: usize = 15;
const MOST_STEPS: usize = 200;
/// Bounds the work of conjugate gradients on a large support, or of the solves with one dense factor.
const MOST_WORK: usize = 1_000_000_000;
/// What conjugate gradients reduce the residual by. The next step does the rest.
const REDUCTION: f64 = 1e-3;
/// A step without a dense factor, in passes over the columns of the support.
const PASSES_OF_A_STEP: usize = 100;

/// What one descent has learnt about its systems.
#[derive(Default)]
pub(super) struct System {
    dense: DenseFactor,
    sparse: Sparse,
    /// The size of the support at the last sparse step.
    last_size: usize,
    /// The factor by which the gradient must still fall. Conjugate gradients go no further.
    pub needed: f64,
}

#[derive(Default)]
enum Sparse {
    /// Conjugate gradients have been fast enough.
    #[default]
    NotNeeded,
    /// A factor would fill in, so conjugate gradients go on for as long as they end by themselves.
    Costly,
    Analysed(Box<SparseSystem>),
    /// A factor would be too large.
    Refused,
}

/// Why conjugate gradients ended.
enum Ending {
    Solved,
    /// At a direction without positive curvature.
    Concave,
    OutOfSteps,
}

impl System {
    /// About what a step on the blocks at these places costs, in the units of `ColumnView::work`.
    pub fn work(subproblem: &Subproblem<'_>, places: &[usize]) -> usize {
        let coordinates = subproblem.coordinates_of(places);
        let pass = pass_work(subproblem, &coordinates);
        if wide::applies(subproblem, places) {
            return wide::PASSES * pass;
        }
        Self::dense_work(subproblem, &coordinates).unwrap_or(PASSES_OF_A_STEP * pass)
    }

    /// `None` unless a dense factor is the way.
    fn dense_work(subproblem: &Subproblem<'_>, coordinates: &[usize]) -> Option<usize> {
        /// How much faster than a sweep's multiply-adds those of products and factors are, and halved by symmetry.
        const PRODUCT_SPEED: usize = 20;
        const FACTOR_SPEED: usize = 24;
        /// Gathering an entry and solving with it, a few times over.
        const WORK_OF_AN_ENTRY: usize = 10;
        let (local, size) = (subproblem.local, coordinates.len());
        let is_full = |&j: &usize| subproblem.coordinates[j].column.values().len() == local.rows();
        if size > MOST_DENSE.min(subproblem.model.design.most_gram_columns())
            || !coordinates.iter().all(is_full)
        {
            return None;
        }
        let pass = pass_work(subproblem, coordinates);
        let products = if local.is_given() { 0 } else { size * pass / (PRODUCT_SPEED * local.lanes.pow(2)) };
        let work = 3 * pass + products + size * size * (size / FACTOR_SPEED + WORK_OF_AN_ENTRY);
        // Lanes multiply the order of the factor, but not the steps that conjugate gradients need.
        (local.lanes == 1 || work < PASSES_OF_A_STEP * pass).then_some(work)
    }

    /// Solves with the last factor.
    pub fn solve(&mut self, b: &mut [f64]) {
        match &mut self.sparse {
            Sparse::Analysed(sparse) => sparse.solve(b),
            Sparse::NotNeeded | Sparse::Costly | Sparse::Refused => self.dense.solve(b),
        }
    }

    /// What one such solve adds to the work of its step. A sparse factor's few are part of that already.
    pub fn solve_work(&self, size: usize) -> usize {
        if matches!(self.sparse, Sparse::Analysed(_)) { 0 } else { dense_solve_work(size) }
    }

    /// H⁻¹ times the gradient, and how many further solves the factor behind it is worth.
    pub fn direction(&mut self, subproblem: &mut Subproblem<'_>, face: &Face) -> Result<(Vec<f64>, usize)> {
        if wide::applies(subproblem, &face.places)
            && let Some(direction) = wide::direction(subproblem, face, self.needed)
        {
            return Ok((direction, 0));
        }
        let local = subproblem.local;
        let size = face.x.len();
        let first_lanes = face.coordinates.iter().step_by(local.lanes);
        let slots: Vec<usize> = first_lanes.map(|&j| subproblem.coordinates[j].slot as usize).collect();
        let mut direction = face.gradient.clone();
        if Self::dense_work(subproblem, &face.coordinates).is_some() {
            subproblem.model.scratch.count(Work::Factorization);
            self.sparse = Sparse::NotNeeded;
            let gram = local.dense_block(&slots);
            if face.penalty_parts().any(|penalty| self.factor_dense(&gram, face, &penalty)) {
                self.dense.solve(&mut direction);
                return Ok((direction, most_dense_solves(size)));
            }
        }
        if !face.has_only_scalars() || local.is_dense() {
            return Ok((self.iterate(subproblem, face, false, MOST_STEPS)?.0, 0));
        }
        if matches!(self.sparse, Sparse::NotNeeded) && size > SMALL_SPARSE {
            if let (direction, Ending::Solved) = self.iterate(subproblem, face, false, TRIAL_STEPS)? {
                return Ok((direction, 0));
            }
            let is_scattered = matches!(local.column(slots[0]), ColumnView::Scattered { .. });
            if is_scattered && local.sparse_columns(&slots).is_tangled() {
                self.sparse = Sparse::Costly;
            }
        }
        if matches!(self.sparse, Sparse::Costly)
            && let (direction, Ending::Solved | Ending::Concave) =
                self.iterate(subproblem, face, false, MOST_STEPS)?
        {
            return Ok((direction, 0));
        }
        self.analyse(subproblem, slots);
        let Sparse::Analysed(sparse) = &mut self.sparse else {
            return Ok((self.iterate(subproblem, face, false, MOST_STEPS)?.0, 0));
        };
        subproblem.model.scratch.count(Work::Factorization);
        let factored = face.penalty_parts().any(|penalty| sparse.factor(&penalty.diagonal));
        if factored && !local.is_centred() {
            sparse.solve(&mut direction);
            return Ok((direction, 8));
        }
        Ok((self.iterate(subproblem, face, factored, MOST_STEPS)?.0, 0))
    }

    fn factor_dense(&mut self, gram: &GramBlock, face: &Face, penalty: &PenaltyPart) -> bool {
        let size = face.x.len();
        let lanes = size / gram.size;
        let fill = |matrix: &mut Vec<f64>| {
            if lanes == 1 {
                gram.entries.clone_into(matrix);
            } else {
                *matrix = vec![0.0; size * size];
                for (k, column) in matrix.chunks_exact_mut(size).enumerate() {
                    let same_lane = column[k % lanes..].iter_mut().step_by(lanes);
                    same_lane.zip(gram.column(k / lanes)).for_each(|(entry, product)| *entry = *product);
                }
            }
            penalty.add_rank_ones(&face.x, matrix);
        };
        self.dense.factor_from(fill, &penalty.diagonal)
    }

    /// Keeps the sparse pattern if it serves this support, and else analyses a new one.
    fn analyse(&mut self, subproblem: &Subproblem<'_>, support: Vec<usize>) {
        /// The work of the products that is allowed for each entry of the columns, and besides.
        const FILL: usize = 40;
        const ALWAYS: usize = 1_000_000;
        let size = support.len();
        let shrinks = size < std::mem::replace(&mut self.last_size, size);
        let serves = match &mut self.sparse {
            Sparse::Refused => true,
            Sparse::Analysed(sparse) => sparse.locate(&support) && !(shrinks && 3 * size < 2 * sparse.size()),
            Sparse::NotNeeded | Sparse::Costly => false,
        };
        if serves {
            return;
        }
        let local = subproblem.local;
        let entries: usize = support.iter().map(|&slot| local.column(slot).values().len()).sum();
        // A large support that is not shrinking tends to spread, so the whole working set is analysed.
        let working = subproblem.blocks[subproblem.part.clone()].iter().flat_map(|block| block.slots(1));
        let spreads = !shrinks && 5 * size >= 2 * subproblem.part.len() && 4 * size > subproblem.model.size();
        let slots = if spreads { working.collect() } else { support.clone() };
        self.sparse = match SparseSystem::analyse(local, slots, FILL * entries + ALWAYS) {
            Some(mut sparse) => {
                sparse.locate(&support);
                Sparse::Analysed(Box::new(sparse))
            }
            None => Sparse::Refused,
        };
    }

    /// The direction by conjugate gradients, preconditioned by the factor or by the diagonal.
    fn iterate(
        &mut self,
        subproblem: &mut Subproblem<'_>,
        face: &Face,
        factored: bool,
        max_steps: usize,
    ) -> Result<(Vec<f64>, Ending)> {
        let penalty = face.penalty_part(f64::NEG_INFINITY, 0.0);
        let diagonal = face.penalty_part(0.0, 1.0).diagonal;
        let pass = pass_work(subproblem, &face.coordinates);
        let affordable = MOST_WORK / (2 * pass);
        let max_steps = max_steps.min(affordable.max(2));
        let stop =
            Stop { diagonal: &diagonal, reduction: REDUCTION.max(0.5 * self.needed), floor: 0.0, max_steps };
        let Subproblem { spare, rows, coordinates, .. } = subproblem;
        let members = || face.coordinates.iter().map(|&j| &coordinates[j]);
        let mut steps: usize = 0;
        let apply = |v: &[f64]| {
            steps += 1;
            spare.clear(rows);
            members().zip(v).for_each(|(member, &v)| spare.shift(member, v));
            let mut product: Vec<f64> = members().map(|member| spare.slope(member)).collect();
            penalty.add_product(&face.x, v, &mut product);
            Ok(product)
        };
        let precondition = |r: &mut [f64]| {
            if !factored {
                return stop.divide(r);
            }
            self.solve(r);
            Ok(())
        };
        let (direction, is_solved) = conjugate_gradients(apply, precondition, face.gradient.clone(), &stop)?;
        // The descent counts a usual step. A longer one must bring its end nearer too.
        subproblem.work += (2 * steps).saturating_sub(PASSES_OF_A_STEP) * pass;
        let unsolved = if steps < max_steps { Ending::Concave } else { Ending::OutOfSteps };
        Ok((direction, if is_solved { Ending::Solved } else { unsolved }))
    }
}

/// A support with more members than rows sheds them one solve at a time, so a factor serves as many
/// as the bound on a step allows.
fn most_dense_solves(size: usize) -> usize {
    (MOST_WORK / dense_solve_work(size)).max(size / 32)
}

/// A solve reads the whole factor twice and does little with it, so it runs at the pace of memory.
fn dense_solve_work(size: usize) -> usize {
    3 * size * size
}

fn pass_work(subproblem: &Subproblem<'_>, coordinates: &[usize]) -> usize {
    coordinates.iter().map(|&j| subproblem.coordinates[j].column.work()).sum()
}
