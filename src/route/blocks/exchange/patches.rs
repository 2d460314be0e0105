//! Cutting patches from the problem, and putting the results back.

use super::super::coordinates::{Coordinate, Image};
use super::super::working_set::candidates;
use super::neighbours::Neighbours;
use super::search::Search;
use super::{Depth, is_movable};
use crate::operator::{Form, Gram, cross_products};
use crate::problem::{Evaluation, Model};

/// The point as the patches change it, one after another.
pub(super) struct Patches<'a> {
    model: &'a Model<'a>,
    gram: Gram<'a>,
    depth: Depth,
    least_gain: f64,
    pub x: Vec<f64>,
    image: Image<'a>,
    /// `None` for a dense matrix.
    neighbours: Option<Neighbours<'a>>,
}

impl<'a> Patches<'a> {
    pub fn new(
        model: &'a Model<'a>,
        gram: Gram<'a>,
        point: &Evaluation,
        depth: Depth,
        least_gain: f64,
    ) -> Self {
        let (image, neighbours) =
            (Image::new(gram, point.residual.clone()), Neighbours::new(gram, &model.origin.norms));
        Self { model, gram, depth, least_gain, x: point.x.clone(), image, neighbours }
    }

    /// A sparse column has few neighbours, so small patches lose little and cost much less.
    pub fn most_nonzeros(&self) -> usize {
        if self.neighbours.is_some() { 12 } else { 200 }
    }

    /// The nonzeros of a patch, the most closely tied to the seed first, and the zeros that may join them.
    pub fn around(&mut self, seed: usize, point: &Evaluation, support: &[usize]) -> (Vec<usize>, Vec<usize>) {
        let most = self.most_nonzeros();
        let (mut nonzeros, mut zeros) = match &mut self.neighbours {
            Some(neighbours) => neighbours.grow(seed, &self.x, most, 40 * most),
            None => {
                let nonzeros = self.closest(seed, support);
                let room = match self.depth {
                    Depth::Quick => 150,
                    Depth::Normal => 200 + 2 * nonzeros.len(),
                    Depth::Thorough => (60_000 / nonzeros.len().max(1)).max(600),
                };
                (nonzeros, candidates(self.model, point, 0.0, room).iter().map(|found| found.1).collect())
            }
        };
        nonzeros.retain(|&k| is_movable(self.model, k));
        zeros.retain(|&k| self.x[k] == 0.0 && is_movable(self.model, k));
        zeros.sort_unstable();
        (nonzeros, zeros)
    }

    /// As much of the support as a dense patch holds, by correlation with the seed.
    fn closest(&mut self, seed: usize, support: &[usize]) -> Vec<usize> {
        let nonzeros: Vec<usize> = support.iter().copied().filter(|&k| self.x[k] != 0.0).collect();
        if nonzeros.len() <= self.most_nonzeros() {
            return nonzeros;
        }
        let (row, norms) = (self.products(&[seed], &nonzeros).swap_remove(0), &self.model.origin.norms);
        let mut ties: Vec<_> =
            nonzeros.iter().zip(row).map(|(&k, product)| (product.powi(2) / norms[k], k)).collect();
        ties.sort_by(|a, b| b.0.total_cmp(&a.0).then(a.1.abs_diff(seed).cmp(&b.1.abs_diff(seed))));
        ties.iter().take(self.most_nonzeros()).map(|tie| tie.1).collect()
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
    pub fn improve(&mut self, nonzeros: &[usize], zeros: &[usize]) -> bool {
        let indices = [nonzeros, zeros].concat();
        let members = Coordinate::list(self.model, self.gram, &self.x, &indices);
        let slopes = members.iter().map(|member| self.image.slope(member)).collect();
        let rows = self.products(nonzeros, &indices);
        let (nonnegative, least_gain) = (self.model.nonnegative, self.least_gain);
        let shakes = match (self.depth, &self.neighbours) {
            (Depth::Thorough, _) => usize::MAX,
            (Depth::Quick, _) => 0,
            (Depth::Normal, Some(_)) => 4,
            // A shake costs about the square of the nonzeros, so a small patch affords more.
            (Depth::Normal, None) => (1000 / nonzeros.len().max(1).pow(2)).max(2),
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
