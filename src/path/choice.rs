//! Solves a path as far as a rule needs, and lets the rule choose.

use argmin::core::Solver;

use super::cross_validation::Folds;
use super::ends::Goal;
use super::executor::Stop;
use super::state::PathState;
use super::{CrossValidation, Fold, PathExecutor, PathResult, RowWise, Selection};
use crate::error::{Error, check_nonnegative};
use crate::problem::Regularized;
use crate::solver::SolverState;

/// Cross-validation looks at this many points at the end of a path to see whether its error still falls,
const LAST_POINTS: usize = 4;
/// by more than this share of its standard error.
const NOTABLE_FALL: f64 = 0.1;
/// An open end then adds this many points, about a decade, since the folds must be solved anew.
const FURTHER_POINTS: usize = 16;

/// How α is chosen.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub enum Rule {
    /// [`Selection::extended_bic`], to find the support.
    #[default]
    ExtendedBic,
    /// [`Selection::discrepancy`], with this norm of the noise.
    Discrepancy(f64),
    /// The least error on held-out rows, to predict. The folds are solved as the path is.
    CrossValidation(CrossValidation),
}

impl Rule {
    /// What tells this rule on these rows from another. The recipe is part of a batch's stored form.
    pub(crate) fn checksum(&self, data: &impl RowWise) -> Result<u32, Error> {
        let words = match self {
            Self::ExtendedBic => vec![0],
            Self::Discrepancy(noise_norm) => vec![1, noise_norm.to_bits()],
            Self::CrossValidation(validation) => {
                let folds = validation.deal(data)?.into_iter().map(|fold| fold as u64);
                [2, validation.one_standard_error.into()].into_iter().chain(folds).collect()
            }
        };
        let bytes: Vec<u8> = words.into_iter().flat_map(u64::to_le_bytes).collect();
        Ok(crc32fast::hash(&bytes))
    }
}

/// How far cross-validation got with one penalty.
enum Validated<P> {
    Chosen(Selection),
    Stopped(Stop<P>),
}

impl<D, S> PathExecutor<'_, D, S>
where
    D: RowWise + Send + Sync,
    S: Solver<Regularized<D>, SolverState<D::Param>> + Clone + Sync,
    S: for<'f> Solver<Regularized<Fold<'f, D::Param>>, SolverState<D::Param>>,
{
    /// Solves the path, and chooses a point. Open ends go as far as the rule needs.
    pub fn choose(mut self, rule: &Rule) -> Result<PathResult<D::Param>, Error> {
        let (mut result, noise_norm) = match *rule {
            Rule::CrossValidation(ref validation) => return self.cross_validate(validation),
            Rule::ExtendedBic => (self.run_to(Goal::Noise)?, None),
            Rule::Discrepancy(noise_norm) => {
                check_nonnegative("the noise norm", noise_norm)?;
                (self.run_to(Goal::Misfit(noise_norm))?, Some(noise_norm))
            }
        };
        let is_whole = result.points.last().is_some_and(|last| Some(last.status()) != result.stopped);
        if !is_whole {
            return Ok(result);
        }
        let selection = match noise_norm {
            None => Selection::by_criterion(self.problem, &result.points),
            Some(noise_norm) if self.path.has_open_ends() => Selection::by_discrepancy(
                &result.points,
                noise_norm,
                "no smaller alpha was found to lower it",
            ),
            Some(noise_norm) => Selection::discrepancy(&result.points, noise_norm),
        };
        // A path that was stopped is worth returning, even if the rule finds nothing in it.
        result.selection = if result.stopped.is_some() { selection.ok() } else { Some(selection?) };
        Ok(result)
    }

    fn cross_validate(mut self, validation: &CrossValidation) -> Result<PathResult<D::Param>, Error> {
        let fold_of = validation.deal(self.problem.data())?;
        let problems = self.problems()?;
        let mut state = self.begin(&problems)?;
        state.use_folds(&fold_of);

        let mut selections = Vec::new();
        let mut stop = None;
        for (track, problem) in problems.iter().enumerate() {
            match self.validate(problem, &mut state, track, validation, &fold_of)? {
                Validated::Chosen(selection) => selections.push(selection),
                Validated::Stopped(stopped) => {
                    stop = Some(stopped);
                    break;
                }
            }
        }
        self.save_last(&state)?;

        let least = |selection: &Selection| selection.scores.iter().copied().fold(f64::INFINITY, f64::min);
        let penalty_scores: Vec<f64> = selections.iter().map(least).collect();
        let best = (0..selections.len()).min_by(|&j, &k| penalty_scores[j].total_cmp(&penalty_scores[k]));
        let penalty = best.filter(|_| stop.is_none()).unwrap_or(selections.len());
        let selection = selections.into_iter().nth(penalty);
        let result = self.result(&problems[penalty], state.tracks.swap_remove(penalty), stop)?;
        Ok(PathResult { selection, penalty, penalty_scores, ..result })
    }

    /// The problem with each penalty.
    fn problems(&self) -> Result<Vec<Regularized<D>>, Error> {
        match self.penalties.as_deref() {
            None => Ok(vec![self.problem.clone()]),
            Some([]) => Err(Error::invalid("the list of penalties is empty")),
            Some(penalties) => penalties.iter().map(|each| self.problem.under(each.clone())).collect(),
        }
    }

    /// Solves one track and its folds, and goes on while the error falls at an open end.
    fn validate(
        &mut self,
        problem: &Regularized<D>,
        state: &mut PathState<D::Param>,
        track: usize,
        validation: &CrossValidation,
        fold_of: &[usize],
    ) -> Result<Validated<D::Param>, Error> {
        let mut carried = problem.clone();
        loop {
            if let Some(stop) = self.walk(&mut carried, state, track, Goal::Noise)? {
                return Ok(Validated::Stopped(stop));
            }
            let alphas = state.tracks[track].alphas(&self.path);
            let restarts = self.path.restarts;
            let folds = Folds { problem, fold_of, alphas: &alphas, restarts, max_iters: self.max_iters };
            state.tracks[track].folds.retain(|fold| fold.errors.len() == alphas.len());
            while state.tracks[track].folds.len() < validation.count() {
                let done = state.tracks[track].folds.len();
                (self.report_folds)(done, validation.count());
                let is_split = problem.data().as_data().split().is_some();
                let at_once = if is_split { 1 } else { rayon::current_num_threads() };
                let batch = done..validation.count().min(done + at_once);
                match folds.solve(batch, &self.solver)? {
                    Ok(held_out) => state.tracks[track].folds.extend(held_out),
                    Err(status) => return Ok(Validated::Stopped(Stop { status, unfinished: None })),
                }
                self.save_if_due(state)?;
            }
            (self.report_folds)(validation.count(), validation.count());

            let selection = validation.selection(&state.tracks[track].folds, &alphas);
            let walk = &mut state.tracks[track].walk;
            let may_gain = self.path.has_open_ends() && still_falls(&selection, self.path.upward);
            if !may_gain || !walk.ends(&carried).can_go_lower()? {
                return Ok(Validated::Chosen(selection));
            }
            walk.extend_down(FURTHER_POINTS);
        }
    }
}

/// Whether the errors at the smallest few α are notably below all the others.
fn still_falls(selection: &Selection, upward: bool) -> bool {
    let standard_errors = selection.standard_errors().unwrap_or_default();
    let mut descending: Vec<(&f64, &f64)> = selection.scores.iter().zip(standard_errors).collect();
    if upward {
        descending.reverse();
    }
    let (earlier, last) = descending.split_at(descending.len().saturating_sub(LAST_POINTS));
    let to_beat = earlier.iter().map(|(score, _)| **score).fold(f64::INFINITY, f64::min);
    last.iter().any(|(score, standard_error)| **score + NOTABLE_FALL * **standard_error < to_beat)
}
