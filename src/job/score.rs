//! How well predictions meet what was observed.

use serde::Serialize;

use super::median::weighted_median;
use crate::fitted::FittedLoss;
use crate::kernel::sort_by_score;
use crate::loss::{Logistic, Loss};

/// The error of some predictions, in the terms that suit their loss. Rows count by their sample weights.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Score {
    /// The rows that were scored.
    pub rows: usize,
    /// The root of the mean squared error. Not for classes.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rmse: Option<f64>,
    /// 1 less the mean squared error over the variance of those rows, unless that is 0.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub r_squared: Option<f64>,
    /// For the Huber loss, where a few outliers would fill the other two.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub median_absolute_error: Option<f64>,
    /// For counts: the mean Poisson deviance.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub deviance: Option<f64>,
    /// For classes: the mean of −ln of the probability given to the true one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub log_loss: Option<f64>,
    /// For classes: the share of rows whose likeliest class is the true one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub accuracy: Option<f64>,
    /// For classes, if both occur: the chance that a row of class 1 is ranked above one of class 0.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub auc: Option<f64>,
    /// For times to an event: Harrell's share of the pairs of rows, among those whose order is known, in which
    /// the earlier has the higher risk.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub concordance: Option<f64>,
}

/// What was observed in a row, and its linear predictor. A class is its place among the labels, and of
/// two it may be a share of each.
#[derive(Clone, Copy)]
pub(super) struct Scored<'a> {
    pub y: f64,
    /// Whether y is the time of an event, and not a censored one.
    pub is_event: bool,
    pub etas: &'a [f64],
    pub weight: f64,
}

impl Scored<'_> {
    fn eta(&self) -> f64 {
        self.etas[0]
    }

    fn error(&self, loss: &FittedLoss) -> f64 {
        loss.mean(self.eta()) - self.y
    }

    /// −ln of the probability of its class.
    fn log_loss(&self) -> f64 {
        if let [eta] = *self.etas {
            return Logistic.value(eta, self.y);
        }
        let peak = self.etas[likeliest(self.etas)];
        let total: f64 = self.etas.iter().map(|eta| (eta - peak).exp()).sum();
        total.ln() + (peak - self.etas[self.y as usize])
    }

    /// The chance that the likeliest class is the right one.
    fn hit(&self) -> f64 {
        match *self.etas {
            [eta] if eta > 0.0 => self.y,
            [_] => 1.0 - self.y,
            _ => f64::from(likeliest(self.etas) == self.y as usize),
        }
    }
}

/// The place of the first of the largest values.
pub(super) fn likeliest(values: &[f64]) -> usize {
    (0..values.len()).fold(0, |best, class| if values[class] > values[best] { class } else { best })
}

impl Score {
    /// Each figure with its usual name, the one that the loss minimizes first.
    pub fn figures(&self) -> Vec<(&'static str, f64)> {
        let all = [
            ("log-loss", self.log_loss),
            ("accuracy", self.accuracy),
            ("AUC", self.auc),
            ("concordance", self.concordance),
            ("deviance", self.deviance),
            ("median error", self.median_absolute_error),
            ("RMSE", self.rmse),
            ("R²", self.r_squared),
        ];
        all.into_iter().filter_map(|(name, value)| Some((name, value?))).collect()
    }
}

/// The rows that count in a score, of which there is at least one.
pub(super) struct ScoredRows<'a> {
    rows: Vec<Scored<'a>>,
    weight: f64,
}

impl<'a> ScoredRows<'a> {
    /// Rows with a NaN or without weight are left out. `None` if no other is left.
    pub fn new(mut rows: Vec<Scored<'a>>) -> Option<Self> {
        rows.retain(|row| !row.y.is_nan() && !row.eta().is_nan() && row.weight > 0.0);
        let weight = rows.iter().map(|row| row.weight).sum();
        (!rows.is_empty()).then_some(Self { rows, weight })
    }

    fn mean(&self, of: impl Fn(&Scored) -> f64) -> f64 {
        self.rows.iter().map(|row| row.weight * of(row)).sum::<f64>() / self.weight
    }

    pub fn of_numbers(&self, loss: &FittedLoss) -> Score {
        let (squared_error, centre) = (self.mean(|row| row.error(loss).powi(2)), self.mean(|row| row.y));
        let varies = self.rows.iter().any(|row| row.y != self.rows[0].y);
        Score {
            rows: self.rows.len(),
            rmse: Some(squared_error.sqrt()),
            r_squared: varies.then(|| 1.0 - squared_error / self.mean(|row| (row.y - centre).powi(2))),
            ..Score::default()
        }
    }

    pub fn of_classes(&self) -> Score {
        let (log_loss, accuracy) = (Some(self.mean(|row| row.log_loss())), Some(self.mean(|row| row.hit())));
        Score { rows: self.rows.len(), log_loss, accuracy, ..Score::default() }
    }

    pub fn of_times(self) -> Option<Score> {
        Some(Score { rows: self.rows.len(), concordance: Some(concordance(self.rows)?), ..Score::default() })
    }

    pub fn poisson_deviance(&self, loss: &FittedLoss) -> f64 {
        let log_ratio = |row: &Scored| if row.y > 0.0 { row.y * (row.y.ln() - row.eta()) } else { 0.0 };
        self.mean(|row| 2.0 * (log_ratio(row) + row.error(loss)))
    }

    pub fn median_error(&self, loss: &FittedLoss) -> f64 {
        weighted_median(self.rows.iter().map(|row| (row.error(loss).abs(), row.weight)).collect())
    }

    /// A tie counts half.
    pub fn area_under_curve(self) -> Option<f64> {
        let mut rows = self.rows;
        sort_by_score(&mut rows, |item| item.eta());
        let (mut zeros_below, mut ones, mut area) = (0.0, 0.0, 0.0);
        for tied in rows.chunk_by(|a, b| a.eta() == b.eta()) {
            let tied_ones: f64 = tied.iter().map(|row| row.weight * row.y).sum();
            let tied_zeros: f64 = tied.iter().map(|row| row.weight * (1.0 - row.y)).sum();
            area += tied_ones * (zeros_below + 0.5 * tied_zeros);
            zeros_below += tied_zeros;
            ones += tied_ones;
        }
        (ones > 0.0 && zeros_below > 0.0).then(|| area / (ones * zeros_below))
    }
}

/// `None` if the order of no pair is known. A tie in η counts half, and a row that is censored at the time of
/// an event has outlived it.
fn concordance(mut rows: Vec<Scored>) -> Option<f64> {
    let mut etas: Vec<f64> = rows.iter().map(Scored::eta).collect();
    etas.sort_by(f64::total_cmp);
    let rank = |eta: f64| etas.partition_point(|&other| other < eta);
    // A Fenwick tree of the weights of the later rows, by the rank of their η.
    let mut tree = vec![0.0; rows.len() + 1];
    let below = |tree: &[f64], end: usize| -> f64 {
        std::iter::successors(Some(end), |&node| node.checked_sub(1).map(|less| node & less))
            .map(|node| tree[node])
            .sum()
    };
    rows.sort_by(|a, b| (b.y + 0.0).total_cmp(&(a.y + 0.0)).then(a.is_event.cmp(&b.is_event)));
    let (mut later, mut agreeing, mut pairs) = (0.0, 0.0, 0.0);
    for tied in rows.chunk_by(|a, b| a.y == b.y && a.is_event == b.is_event) {
        for row in tied.iter().filter(|row| row.is_event) {
            let place = rank(row.eta());
            agreeing += 0.5 * row.weight * (below(&tree, place) + below(&tree, place + 1));
            pairs += row.weight * later;
        }
        for row in tied {
            let nodes = std::iter::successors(Some(rank(row.eta()) + 1), |&node| {
                Some(node + (1 << node.trailing_zeros()))
            });
            nodes.take_while(|&node| node <= rows.len()).for_each(|node| tree[node] += row.weight);
            later += row.weight;
        }
    }
    (pairs > 0.0).then(|| agreeing / pairs)
}
