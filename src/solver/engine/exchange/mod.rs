//! Local search over supports: drop, add and swap moves.
//!
//! Coordinate descent cannot trade a column for a correlated one, since either half of the trade
//! raises the objective. Here a move is rated with the other nonzeros refitted. That needs the
//! inverse of their Gram matrix, so the search works on patches of related coefficients.

mod basis;
mod neighbours;
mod search;

use super::coordinates::{Coordinate, Image};
use super::working_set::candidates;
use crate::error::Result;
use crate::kernel::support;
use crate::operator::{Form, Gram, cross_products};
use crate::penalty::Smoothing;
use crate::problem::{Evaluation, Model};
use neighbours::Neighbours;
use search::Search;

/// How hard the search looks.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::solver) enum Depth {
    /// For a point on a path, which inherits the work done on those before it.
    Quick,
    Normal,
    Thorough,
}

/// A lower point with another support, if the search finds one. The point's gradient only ranks the
/// zeros, so it may be out of date.
pub(in crate::solver) fn exchange(
    model: &Model<'_>,
    point: &Evaluation,
    depth: Depth,
) -> Result<Option<Vec<f64>>> {
    let thorough = depth == Depth::Thorough;
    let Some(gram) = model.data.with_entries().map(|quadric| quadric.gram) else { return Ok(None) };
    let mut seeds = support(&point.x);
    seeds.retain(|&k| model.penalty.term(k, model.alpha).phi.is_concave() && model.origin.norms[k] > 0.0);
    let near_entering =
        || gram.map.is_dense() && (depth == Depth::Quick || !candidates(model, point, 0.6, 1).is_empty());
    let promising = near_entering() || has_close_columns(model, gram, &seeds)?;
    if !thorough && !promising {
        return Ok(None);
    }
    // The weakest nonzeros are the likeliest to be wrong.
    let strength = |k: usize| point.x[k].powi(2) * model.origin.norms[k];
    seeds.sort_by(|&j, &k| strength(j).total_cmp(&strength(k)));
    let cost = model.cost_of(point, Smoothing::None)?;
    let mut patches = Patches {
        model,
        gram,
        depth,
        least_gain: 1e-9 * (model.origin.at_zero.value - cost).min(cost.abs()).abs() + model.slack(cost),
        x: point.x.clone(),
        image: Image::new(gram, point.residual.clone()),
        neighbours: Neighbours::new(gram, &model.origin.norms),
    };
    let (mut covered, mut fruitless, mut fruitful) = (vec![false; model.size()], 0, 0);
    // Zero has no nonzero to start from, but a pair may still lead away from it.
    for seed in if seeds.is_empty() {
        candidates(model, point, 0.0, 1).iter().map(|found| found.1).collect()
    } else {
        seeds.clone()
    } {
        if covered[seed] || patches.x[seed] != point.x[seed] && patches.x[seed] == 0.0 {
            continue;
        }
        let (nonzeros, zeros) = patches.around(seed, point, &seeds);
        let whole = nonzeros.len() < patches.most_nonzeros();
        nonzeros
            .iter()
            .take(if whole { nonzeros.len() } else { nonzeros.len() / 2 })
            .for_each(|&k| covered[k] = true);
        *if patches.improve(&nonzeros, &zeros) { &mut fruitful } else { &mut fruitless } += 1;
        if (whole && gram.map.is_dense())
            || fruitless
                >= 10 * fruitful
                    + if gram.map.is_dense() { 1 } else { 20 } * if thorough && promising { 50 } else { 1 }
        {
            break;
        }
    }
    let x = model.storable(patches.x);
    if fruitful == 0 || model.cost(&x, Smoothing::None)? >= cost - 0.5 * patches.least_gain {
        return Ok(None);
    }
    Ok(Some(x))
}

/// Whether a sample of the nonzeros has columns that could stand in for them. In a large sparse
/// matrix, finding each one's neighbours costs more than the rest of the run.
fn has_close_columns(model: &Model<'_>, gram: Gram<'_>, nonzeros: &[usize]) -> Result<bool> {
    const SAMPLE: usize = 8;
    let norms = &model.origin.norms;
    if norms.len() <= 1000 {
        return Ok(true);
    }
    let mut probe = vec![0.0; norms.len()];
    nonzeros
        .iter()
        .step_by(nonzeros.len().div_ceil(SAMPLE).max(1))
        .for_each(|&k| probe[k] = 1.0 / norms[k].sqrt());
    let products = gram.apply(&probe)?;
    let close = (0..norms.len())
        .filter(|&k| probe[k] == 0.0 && products[k].powi(2) > 0.36 * norms[k] && norms[k] > 0.0);
    Ok(2 * close.count() >= nonzeros.len().clamp(1, SAMPLE))
}

/// The point as the patches change it, one after another.
struct Patches<'a> {
    model: &'a Model<'a>,
    gram: Gram<'a>,
    depth: Depth,
    least_gain: f64,
    x: Vec<f64>,
    image: Image<'a>,
    /// `None` for a dense matrix.
    neighbours: Option<Neighbours<'a>>,
}

impl Patches<'_> {
    fn most_nonzeros(&self) -> usize {
        if self.neighbours.is_some() { 12.0_f64 as usize } else { 200 }
    }

    /// The nonzeros of a patch, the most closely tied to the seed first, and the zeros that may join them.
    fn around(&mut self, seed: usize, point: &Evaluation, support: &[usize]) -> (Vec<usize>, Vec<usize>) {
        let (model, most) = (self.model, self.most_nonzeros());
        let (mut nonzeros, mut zeros) = match &mut self.neighbours {
            Some(neighbours) => neighbours.grow(seed, &self.x, most, 40.0_f64 as usize * most),
            None => {
                let mut nonzeros: Vec<usize> =
                    support.iter().copied().filter(|&k| self.x[k] != 0.0).collect();
                if nonzeros.len() > most {
                    let row = self.products(&[seed], &nonzeros).swap_remove(0);
                    let mut tied: Vec<_> = nonzeros
                        .iter()
                        .zip(row)
                        .map(|(&k, product)| (product.powi(2) / model.origin.norms[k], k))
                        .collect();
                    tied.sort_by(|a, b| {
                        b.0.total_cmp(&a.0).then(a.1.abs_diff(seed).cmp(&b.1.abs_diff(seed)))
                    });
                    nonzeros = tied.iter().take(most).map(|tie| tie.1).collect();
                }
                let room = if self.depth == Depth::Thorough {
                    (60000.0_f64 as usize / nonzeros.len().max(1)).max(400)
                } else if self.depth == Depth::Quick {
                    150.0_f64 as usize
                } else {
                    200.0_f64 as usize + 2.0_f64 as usize * nonzeros.len()
                };
                (nonzeros, candidates(model, point, 0.0, room).iter().map(|found| found.1).collect())
            }
        };
        let movable = |k: &usize| {
            let term = model.penalty.term(*k, model.alpha);
            term.phi.is_concave() && !term.is_pinned() && model.origin.norms[*k] > 0.0
        };
        nonzeros.retain(movable);
        zeros.retain(|k| self.x[*k] == 0.0 && movable(k));
        zeros.sort_unstable();
        (nonzeros, zeros)
    }

    /// The rows of the Gram matrix for `left`, at the columns `right`.
    fn products(&mut self, left: &[usize], right: &[usize]) -> Vec<Vec<f64>> {
        let gram = self.gram;
        match (&mut self.neighbours, gram.form) {
            (Some(neighbours), _) => left.iter().map(|&k| neighbours.row(k, right)).collect(),
            (None, Form::Given) => gram
                .columns(left)
                .iter()
                .map(|column| right.iter().map(|&j| column.values()[j]).collect())
                .collect(),
            (None, _) => cross_products(&gram.columns(left), &gram.columns(right)),
        }
    }

    /// Searches one patch, and says whether that lowered the objective.
    fn improve(&mut self, nonzeros: &[usize], zeros: &[usize]) -> bool {
        let indices = [nonzeros, zeros].concat();
        let members = Coordinate::list(self.model, self.gram, &self.x, &indices);
        let slopes = members.iter().map(|member| self.image.slope(member)).collect();
        let rows = self.products(nonzeros, &indices);
        let (nonnegative, least_gain) = (self.model.nonnegative, self.least_gain);
        let shakes = match (self.depth, &self.neighbours) {
            (Depth::Thorough, _) => usize::MAX,
            (Depth::Quick, _) => 0.0_f64 as usize,
            (Depth::Normal, Some(_)) => 4.0_f64 as usize,
            (Depth::Normal, None) => 2.0_f64 as usize,
        };
        let mut row_of = |place: usize| self.products(&indices[place..=place], &indices).swap_remove(0);
        let Some(values) =
            Search::new(&members, rows, &mut row_of, nonnegative, least_gain).run(slopes, shakes)
        else {
            return false;
        };
        for (member, value) in members.iter().zip(values).filter(|(member, value)| member.x != *value) {
            self.image.shift(member, value - member.x);
            self.x[member.index] = value;
        }
        true
    }
}
