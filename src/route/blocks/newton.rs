//! A safeguarded Newton step on the nonzeros of a subproblem.

use super::coordinates::{Coordinate, Subproblem};
use crate::error::Result;
use crate::kernel::axpy;
use crate::linear::{DenseFactor, SparseFactor, Stop, conjugate_gradients};
use crate::operator::{Form, SparseMatrix};
use crate::problem::Work;

/// Relative to the diagonal. It turns a singular system into a long step along its kernel.
const SHIFT: f64 = 1e-12;

/// What one descent has learnt about its systems.
#[derive(Default)]
pub(super) struct Newton {
    /// Conjugate gradients were too slow on a sparse support.
    needs_factor: bool,
    /// A factor would be too large.
    factor_refused: bool,
    /// The size of the support at the last sparse step.
    last_size: usize,
    dense: DenseFactor,
    sparse: Option<SparseSystem>,
}

/// An analysed pattern, which serves any support within its indices.
struct SparseSystem {
    indices: Vec<usize>,
    gram: SparseMatrix,
    factor: SparseFactor,
    /// For each member of the present support, its place in `indices`.
    places: Vec<usize>,
}

impl SparseSystem {
    fn locate(&mut self, indices: &[usize]) -> bool {
        let places: Option<Vec<usize>> = indices.iter().map(|k| self.indices.binary_search(k).ok()).collect();
        places.map(|places| self.places = places).is_some()
    }

    /// Factors the Gram matrix of the support plus a diagonal. The other indices get the identity.
    fn factor(&mut self, diagonal: &[f64]) -> bool {
        let mut shifts = vec![None; self.indices.len()];
        self.places.iter().zip(diagonal).for_each(|(&place, &shift)| shifts[place] = Some(shift));
        let value = |(j, k, entry): (usize, usize, f64)| match (shifts[j], shifts[k]) {
            (Some(shift), _) if j == k => entry + shift,
            (Some(_), Some(_)) => entry,
            _ => f64::from(j == k),
        };
        self.factor.factor(&self.gram.entries().map(value).collect::<Vec<_>>())
    }

    fn solve(&mut self, b: &mut [f64]) {
        let mut spread = vec![0.0; self.indices.len()];
        self.places.iter().zip(&*b).for_each(|(&place, &b)| spread[place] = b);
        self.factor.solve(&mut spread);
        self.places.iter().zip(b).for_each(|(&place, b)| *b = spread[place]);
    }
}

/// The nonzeros, and the objective's derivatives on them.
struct Face<'a> {
    members: Vec<Coordinate<'a>>,
    slopes: Vec<f64>,
    gradient: Vec<f64>,
    curvatures: Vec<f64>,
}

impl Face<'_> {
    /// The penalty's part of the Hessian. If that is not positive definite, concave terms count as
    /// their tangents, whose model lies above the objective.
    fn diagonals(&self) -> impl Iterator<Item = Vec<f64>> {
        let concave = self.curvatures.iter().any(|&curvature| curvature < 0.0);
        let attempts = [(f64::NEG_INFINITY, SHIFT), (0.0, SHIFT), (0.0, 1e4 * SHIFT)];
        attempts.into_iter().skip(usize::from(!concave)).map(|(floor, shift)| {
            self.members
                .iter()
                .zip(&self.curvatures)
                .map(|(member, curvature)| curvature.max(floor) + shift * member.norm)
                .collect()
        })
    }
}

impl Newton {
    fn is_dense(subproblem: &Subproblem<'_>, size: usize) -> bool {
        // Three matrices of this order must fit beside the data.
        let (rows, columns) = subproblem.gram.map.shape();
        subproblem.gram.map.is_dense() && size * size <= (rows * columns / 6).max(3_000_000)
    }

    /// About what a step costs, in the units of `Column::work`.
    pub fn work(&self, subproblem: &Subproblem<'_>) -> usize {
        let members = subproblem.coordinates.iter().filter(|coordinate| coordinate.x != 0.0);
        let (size, pass) =
            members.fold((0, 0), |(size, pass), member| (size + 1, pass + member.column.work()));
        if Self::is_dense(subproblem, size) {
            return 3 * pass + size * pass / 40 + size * size * (size / 16 + 12);
        }
        30 * pass
    }

    pub fn step(&mut self, subproblem: &mut Subproblem<'_>) -> Result<()> {
        let places = subproblem.support();
        let members: Vec<Coordinate<'_>> =
            places.iter().map(|&place| subproblem.coordinates[place]).collect();
        let slopes: Vec<f64> = members.iter().map(|member| subproblem.image.slope(member)).collect();
        let gradient =
            members.iter().zip(&slopes).map(|(member, slope)| slope + member.pull(member.x)).collect();
        let curvatures = members
            .iter()
            .map(|member| (member.level * member.phi.curvature(member.x.abs())).min(1e100 * member.norm))
            .collect();
        let face = Face { members, slopes, gradient, curvatures };
        if places.is_empty() {
            return Ok(());
        }
        let (direction, walk) = self.direction(subproblem, &face)?;
        let bounded = |member: &Coordinate<'_>| member.level > 0.0 || subproblem.model.nonnegative;
        let stops_at_zero: Vec<bool> = face.members.iter().map(bounded).collect();
        let x: Vec<f64> = face.members.iter().map(|member| member.x).collect();
        let clipped = |from: &[f64], to: &[f64], length: f64| -> Vec<f64> {
            let value = |k: usize| from[k] + length * (to[k] - from[k]);
            (0..x.len())
                .map(|k| if stops_at_zero[k] && value(k) * x[k] <= 0.0 { 0.0 } else { value(k) })
                .collect()
        };
        let mut target = crate::kernel::stepped(&x, -1.0, &direction);
        let crossings = (0..x.len()).filter(|&k| stops_at_zero[k] && target[k] * x[k] <= 0.0).count();
        let mut reached = x.clone();
        if crossings > walk && subproblem.try_values(&places, &clipped(&x, &target, 1.0), &face.slopes) {
            return Ok(());
        }
        self.walk(&mut reached, &mut target, &stops_at_zero, walk);
        let trials = [1.0, 0.5, 0.2, 0.05, 0.0].iter().map(|&length| clipped(&reached, &target, length));
        let shorter = [0.5, 0.1].iter().map(|&length| clipped(&x, &reached, length));
        trials
            .chain(shorter)
            .filter(|trial| *trial != x)
            .any(|trial| subproblem.try_values(&places, &trial, &face.slopes));
        Ok(())
    }

    /// Follows the model towards its minimizer. Each coefficient that reaches zero is fixed there,
    /// which costs a solve and no new factor, up to `most` times.
    fn walk(&mut self, x: &mut [f64], target: &mut [f64], stops_at_zero: &[bool], most: usize) {
        let mut fixed: Vec<(usize, Vec<f64>)> = Vec::new();
        loop {
            let crossing =
                (0..x.len()).filter(|&k| stops_at_zero[k] && x[k] != 0.0 && target[k] * x[k] <= 0.0);
            let Some((length, k)) =
                crossing.map(|k| (x[k] / (x[k] - target[k]), k)).min_by(|a, b| a.0.total_cmp(&b.0))
            else {
                return;
            };
            x.iter_mut().zip(&*target).for_each(|(x, target)| *x += length * (target - *x));
            x[k] = 0.0;
            if fixed.len() == most {
                return;
            }
            let mut response = vec![0.0; x.len()];
            response[k] = 1.0;
            self.solve(&mut response);
            fixed.iter().for_each(|(j, earlier)| axpy(-earlier[k] / earlier[*j], earlier, &mut response));
            if !response[k].is_normal() || response[k] < 0.0 {
                return;
            }
            axpy(-target[k] / response[k], &response, target);
            fixed.push((k, response));
            fixed.iter().for_each(|(j, _)| target[*j] = 0.0);
        }
    }

    fn solve(&mut self, b: &mut [f64]) {
        match &mut self.sparse {
            Some(sparse) => sparse.solve(b),
            None => self.dense.solve(b),
        }
    }

    /// H⁻¹ times the gradient, and how many further solves the factor behind it is worth.
    fn direction(&mut self, subproblem: &mut Subproblem<'_>, face: &Face<'_>) -> Result<(Vec<f64>, usize)> {
        let (size, mut direction) = (face.members.len(), face.gradient.clone());
        let indices: Vec<usize> = face.members.iter().map(|member| member.index).collect();
        let (model, gram) = (subproblem.model, subproblem.gram);
        if Self::is_dense(subproblem, size) {
            let fill =
                |block: &mut Vec<f64>| gram.dense_block(&indices, &mut model.scratch.products.get(), block);
            model.scratch.count(Work::Factorization);
            if face.diagonals().any(|diagonal| self.dense.factor_from(fill, &diagonal)) {
                self.dense.solve(&mut direction);
                return Ok((direction, (size / 8).max(32)));
            }
        }
        // A small system is factored in less time than it takes to find out that it needs to be.
        if !self.needs_factor && size > 500 {
            let (direction, solved) = self.iterate(subproblem, face, false, 15)?;
            self.needs_factor = !solved;
            if solved {
                return Ok((direction, 0));
            }
        }
        self.analyse(subproblem, indices, face);
        let factored = self.sparse.as_mut().is_some_and(|sparse| {
            model.scratch.count(Work::Factorization);
            face.diagonals().any(|diagonal| sparse.factor(&diagonal))
        });
        if factored && !matches!(gram.form, Form::Centred(_)) {
            self.solve(&mut direction);
            return Ok((direction, 8));
        }
        Ok((self.iterate(subproblem, face, factored, 200)?.0, 0))
    }

    /// Keeps the sparse pattern if it serves this support, and else analyses a new one.
    fn analyse(&mut self, subproblem: &Subproblem<'_>, support: Vec<usize>, face: &Face<'_>) {
        let (size, working) = (support.len(), &subproblem.coordinates);
        let shrinks = size < std::mem::replace(&mut self.last_size, size);
        let serves = |sparse: &mut SparseSystem| {
            sparse.locate(&support) && !(shrinks && 3 * size < 2 * sparse.indices.len())
        };
        if self.factor_refused || self.sparse.as_mut().is_some_and(serves) {
            return;
        }
        // A large support that is not shrinking tends to spread, so the whole working set is analysed.
        let spreads = !shrinks && 5 * size >= 2 * working.len() && 4 * size > subproblem.model.size();
        let indices =
            if spreads { working.iter().map(|member| member.index).collect() } else { support.clone() };
        let most =
            40 * face.members.iter().map(|member| member.column.values().len()).sum::<usize>() + 1_000_000;
        self.sparse = subproblem.gram.sparse_block(&indices, most).and_then(|gram| {
            let factor = SparseFactor::analyse(&gram, most / 4)?;
            let mut system = SparseSystem { places: Vec::new(), indices, gram, factor };
            system.locate(&support).then_some(system)
        });
        self.factor_refused = self.sparse.is_none();
    }

    /// The direction by conjugate gradients, preconditioned by the factor or by the diagonal.
    fn iterate(
        &mut self,
        subproblem: &mut Subproblem<'_>,
        face: &Face<'_>,
        factored: bool,
        max_steps: usize,
    ) -> Result<(Vec<f64>, bool)> {
        let diagonal: Vec<f64> = face
            .members
            .iter()
            .zip(&face.curvatures)
            .map(|(member, curvature)| member.norm + curvature.max(0.0))
            .collect();
        let stop = Stop { diagonal: &diagonal, reduction: 1e-3, floor: 0.0, max_steps };
        let (image, rows) = (&mut subproblem.spare, &subproblem.rows);
        let apply = |v: &[f64]| {
            image.clear(rows.clone());
            face.members.iter().zip(v).for_each(|(member, &v)| image.shift(member, v));
            Ok((0..v.len()).map(|k| image.slope(&face.members[k]) + face.curvatures[k] * v[k]).collect())
        };
        let precondition = |r: &mut [f64]| {
            if !factored {
                return stop.divide(r);
            }
            self.solve(r);
            Ok(())
        };
        conjugate_gradients(apply, precondition, face.gradient.clone(), &stop)
    }
}
