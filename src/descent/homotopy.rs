//! The lasso from zero, where the whole Gram matrix is at hand: it follows the solution exactly as α falls.
//!
//! A step costs a Gram column for each nonzero, so a small support takes less than setting up a working set.
//! M. Osborne, B. Presnell and B. Turlach, *A new approach to variable selection in least squares problems* (2000).

use crate::datafit::Evaluation;
use crate::kernel::{axpy, best_place, combine, is_zero, max_abs, vectorized};
use crate::model::Model;
use crate::operator::GramBlock;

/// Steps grow dearer with the support, and a working set then takes many newcomers at once.
const MOST_STEPS: usize = 100;
/// A column that the support explains to within this share of its squared norm is left to the working sets.
const DEPENDENT: f64 = 1e-10;

/// The minimizer, or that for a larger α if the steps run out. `None` unless the method applies.
pub(super) fn lasso_from_zero(model: &Model<'_>, start: &Evaluation) -> Option<Vec<f64>> {
    let gram = model.whole_gram().filter(|_| model.plan.follows_homotopy)?;
    let is_lasso = model.penalty.phi.is_absolute()
        && model.penalty.alpha > 0.0
        && !model.penalty.phi.weights().contains(&0.0);
    if !is_lasso || !is_zero(&start.x) {
        return None;
    }
    let mut homotopy = Homotopy::new(model, gram, &start.gradient);
    for _ in 0..MOST_STEPS {
        if homotopy.alpha <= model.penalty.alpha {
            break;
        }
        homotopy.step(model.penalty.alpha);
    }
    let mut x = vec![0.0; gram.size];
    homotopy.support.iter().for_each(|member| x[member.column] = member.value);
    Some(x)
}

struct Homotopy<'a> {
    gram: &'a GramBlock,
    nonnegative: bool,
    /// The α that the point is the solution for.
    alpha: f64,
    gradient: Vec<f64>,
    /// The weight of each column that may enter, and infinity for the others.
    weights: Vec<f64>,
    support: Vec<Member>,
    /// The rows of the Cholesky factor of the support's Gram block, each with its diagonal inverted.
    factor: Vec<f64>,
    /// The inverse of the factor times the signed weights.
    half_solved: Vec<f64>,
    /// How fast the support's values and the gradient change as α falls.
    direction: Vec<f64>,
    response: Vec<f64>,
}

#[derive(Clone, Copy)]
struct Member {
    column: usize,
    /// With the sign of the coefficient.
    weight: f64,
    value: f64,
}

/// What ends a straight piece of the solution's path.
enum Event {
    End,
    Enters(Member),
    Leaves(usize),
}

impl<'a> Homotopy<'a> {
    fn new(model: &Model<'_>, gram: &'a GramBlock, gradient: &[f64]) -> Self {
        let weights = match model.penalty.phi.weights() {
            [] => vec![1.0; gram.size],
            weights => weights.to_vec(),
        };
        let mut ratios = gradient.to_vec();
        ratios.iter_mut().zip(model.penalty.phi.weights()).for_each(|(ratio, weight)| *ratio /= weight);
        Self {
            gram,
            nonnegative: model.penalty.bounds.is_nonnegative(),
            // Clear of α_max, so that the strongest column enters first.
            alpha: 2.0 * max_abs(&ratios),
            gradient: gradient.to_vec(),
            weights,
            support: Vec::with_capacity(MOST_STEPS),
            factor: Vec::with_capacity(4 * MOST_STEPS),
            half_solved: Vec::with_capacity(MOST_STEPS),
            direction: Vec::with_capacity(MOST_STEPS),
            response: ratios,
        }
    }

    /// Lowers α to the next change of the support, or to the goal.
    fn step(&mut self, goal: f64) {
        self.find_direction();
        let (fall, event) = self.next_event(goal);
        self.alpha -= fall;
        axpy(fall, &self.response, &mut self.gradient);
        self.support.iter_mut().zip(&self.direction).for_each(|(member, speed)| member.value += fall * speed);
        match event {
            Event::End => self.alpha = goal,
            Event::Enters(member) => self.add(member),
            Event::Leaves(place) => self.remove(place),
        }
    }

    fn find_direction(&mut self) {
        self.half_solved.clone_into(&mut self.direction);
        for i in (0..self.support.len()).rev() {
            let row = factor_row(&self.factor, i);
            let speed = self.direction[i] * row[i];
            self.direction[i] = speed;
            self.direction[..i].iter_mut().zip(row).for_each(|(earlier, entry)| *earlier -= speed * entry);
        }
        self.response.fill(0.0);
        combine(&self.direction, |i| self.gram.column(self.support[i].column), &mut self.response);
    }

    /// The event that comes first, and how far α falls until then.
    fn next_event(&self, goal: f64) -> (f64, Event) {
        let mut first = (self.alpha - goal, Event::End);
        if let Some(column) = self.next_to_enter() {
            let weight = self.weights[column];
            let [up, down] = self.closing_rates(weight, self.gradient[column], self.response[column]);
            let fall = 1.0 / up.max(down);
            if fall < first.0 {
                let weight = if up >= down { weight } else { -weight };
                first = (fall, Event::Enters(Member { column, weight, value: 0.0 }));
            }
        }
        for (place, (member, speed)) in self.support.iter().zip(&self.direction).enumerate() {
            if speed * member.weight < 0.0 && member.value.abs() < first.0 * speed.abs() {
                first = ((member.value / speed).abs(), Event::Leaves(place));
            }
        }
        first
    }

    fn next_to_enter(&self) -> Option<usize> {
        let columns = self.weights.iter().zip(&self.gradient).zip(&self.response);
        let best = vectorized(
            #[inline(always)]
            || {
                best_place(columns.map(|((&weight, &gradient), &response)| {
                    let [up, down] = self.closing_rates(weight, gradient, response);
                    let rate = if up > down { up } else { down };
                    // An infinite weight gives NaN, which fails this too.
                    if rate > 0.0 { rate } else { 0.0 }
                }))
            },
        );
        best.map(|(_, column)| column)
    }

    /// The reciprocal of the fall of α at which a zero turns positive, and that at which it turns negative.
    #[inline(always)]
    fn closing_rates(&self, weight: f64, gradient: f64, response: f64) -> [f64; 2] {
        // Rounding may leave a gradient just beyond its threshold.
        let least_gap = f64::EPSILON * self.alpha * weight;
        let rate = |speed: f64, gap: f64| speed / if gap > least_gap { gap } else { least_gap };
        let up = rate(weight - response, self.alpha * weight + gradient);
        let down = rate(weight + response, self.alpha * weight - gradient);
        [up, if self.nonnegative { 0.0 } else { down }]
    }

    /// Extends the factor by a column, unless that is dependent. Either way it cannot enter again.
    fn add(&mut self, member: Member) {
        self.weights[member.column] = f64::INFINITY;
        let products = self.gram.column(member.column);
        let start = self.factor.len();
        let mut left = products[member.column];
        let mut weight = member.weight;
        for (i, earlier) in self.support.iter().enumerate() {
            let row = factor_row(&self.factor, i);
            let known: f64 = row.iter().zip(&self.factor[start..]).map(|(a, b)| a * b).sum();
            let entry = (products[earlier.column] - known) * row[i];
            self.factor.push(entry);
            left -= entry * entry;
            weight -= entry * self.half_solved[i];
        }
        if left <= DEPENDENT * products[member.column] {
            return self.factor.truncate(start);
        }
        let inverse = 1.0 / left.sqrt();
        self.factor.push(inverse);
        self.half_solved.push(weight * inverse);
        self.support.push(member);
    }

    fn remove(&mut self, place: usize) {
        let later = self.support.split_off(place);
        self.weights[later[0].column] = later[0].weight.abs();
        self.factor.truncate(place * (place + 1) / 2);
        self.half_solved.truncate(place);
        later[1..].iter().for_each(|&member| self.add(member));
    }
}

fn factor_row(factor: &[f64], i: usize) -> &[f64] {
    &factor[i * (i + 1) / 2..][..=i]
}
