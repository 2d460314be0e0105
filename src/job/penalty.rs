//! The penalty that a job describes.

use std::ops::Range;

use super::defaults::Defaults;
use super::description::named;
use super::table::Encoding;
use super::wording::rounded;
use super::{Job, Named, Names, Sizes};
use crate::error::{Error, ErrorKind, Result};
use crate::penalty::{
    Family, Groups, L0, LinearTimesLogPower, LogPlusPower, LogPower, Mcp, Penalty, Power, PowerOfSum,
    PowerTimesLog, Scad,
};

const DEFAULT_EXPONENT: f64 = 0.5;

named! {
    /// The family φ.
    PenaltyName {
        Power "power" "t^p",
        LogPower "log-power" "log(1 + t^p)",
        LogPlusPower "log-plus-power" "log(1 + t) + t^p",
        PowerOfSum "power-of-sum" "(t + t^p)^q",
        PowerTimesLog "power-times-log" "t^p log(1 + t)",
        LinearTimesLogPower "linear-times-log-power" "t log(1 + t)^p",
        Scad "scad" "Slope 1 up to p, falling to 0 at p*q",
        Mcp "mcp" "Slope falling from 1 at zero to 0 at p*q",
        MixedNorm "mixed-norm" "(sum of w_j |x_j|^p)^(1/p) for each of the groups",
        L0 "l0" "1 for a nonzero term: best subset selection",
    }
}

impl PenaltyName {
    /// Whether p is the threshold θ, and not an exponent.
    pub(super) fn has_threshold(self) -> bool {
        matches!(self, Self::Scad | Self::Mcp)
    }

    /// `None` for a family without a second parameter.
    pub(super) fn default_q(self) -> Option<f64> {
        match self {
            Self::PowerOfSum => Some(0.5),
            Self::Scad => Some(3.7),
            Self::Mcp => Some(3.0),
            _ => None,
        }
    }
}

/// Whether every term is flat at zero, and so is never zero.
pub(super) fn selects_nothing(job: &Job) -> bool {
    let p = job.p.as_deref().unwrap_or(&job.p_list);
    let is_flat = |p: &f64| *p > 1.0;
    match job.family() {
        PenaltyName::PowerTimesLog | PenaltyName::LinearTimesLogPower => true,
        PenaltyName::Power | PenaltyName::LogPower => !p.is_empty() && p.iter().all(is_flat),
        PenaltyName::PowerOfSum => {
            let least = |values: &[f64]| values.iter().copied().reduce(f64::min).unwrap_or(DEFAULT_EXPONENT);
            is_flat(&(least(p).min(1.0) * least(job.q.as_deref().unwrap_or_default())))
        }
        _ => false,
    }
}

/// A job's penalty, with its values laid out for the terms that the solver sees.
pub(super) struct Terms<'a> {
    job: &'a Job,
    names: &'a Names,
    is_standardized: bool,
    /// Each coefficient's group, if there are groups.
    labels: Option<Vec<usize>>,
    /// For each term, and for each weight, the place of its value among the job's, unless that is its own.
    term_origins: Option<Vec<usize>>,
    weight_origins: Option<Vec<usize>>,
    /// The coefficients in each term, if its weight is to grow with them.
    sizes: Option<Vec<usize>>,
    /// What stands for weights that the job does not give.
    default_weights: Option<Vec<f64>>,
}

impl<'a> Terms<'a> {
    /// `encoding` is that of a table whose coefficients the penalty acts on.
    pub fn new(
        job: &'a Job,
        sizes: &Sizes,
        encoding: Option<&Encoding>,
        defaults: &Defaults,
        names: &'a Names,
    ) -> Result<Self> {
        sizes.terms.check_unless_single(&names.input("p"), job.p.as_deref())?;
        sizes.terms.check_unless_single(&names.input("q"), job.q.as_deref())?;
        if let Some(weights) = &job.weights {
            sizes.weights.check(&names.input("weights"), weights.len())?;
        }

        let pixels = || (0..sizes.entries.count).map(|row| row / 2).collect();
        let labels = job.groups.clone().or_else(|| job.isotropic.then(pixels));
        let weighed = encoding.filter(|encoding| defaults.weighs_levels && encoding.has_categories());
        let sizes = weighed.map(|encoding| encoding.terms().iter().map(Range::len).collect());
        let is_standardized = defaults.standardize;
        let mut terms = Self {
            job,
            names,
            is_standardized,
            labels,
            term_origins: None,
            weight_origins: None,
            sizes,
            default_weights: None,
        };
        if let Some(encoding) = encoding.filter(|encoding| encoding.is_widened()) {
            terms.follow(encoding);
        }
        Ok(terms)
    }

    pub fn with_default_weights(self, default_weights: Option<Vec<f64>>) -> Self {
        Self { default_weights, ..self }
    }

    /// A category is one term. A number's indicator of missing cells is another, unless groups are given.
    fn follow(&mut self, encoding: &Encoding) {
        let origins = encoding.origins();
        match &self.labels {
            Some(labels) => self.labels = Some(origins.iter().map(|&column| labels[column]).collect()),
            None => {
                let spans = encoding.terms();
                self.term_origins = Some(spans.iter().map(|span| origins[span.start]).collect());
                let labels =
                    spans.iter().enumerate().flat_map(|(term, span)| span.clone().map(move |_| term));
                self.labels = encoding.has_categories().then(|| labels.collect());
            }
        }
        self.weight_origins = match self.job.family() {
            PenaltyName::MixedNorm => Some(origins),
            _ => self.term_origins.clone(),
        };
    }

    /// `exponent` takes the place of the job's p.
    pub fn build(&self, exponent: Option<f64>) -> Result<Penalty> {
        let (job, family) = (self.job, self.job.family());
        let given = exponent.map(|p| vec![p]).or_else(|| job.p.clone());
        // Where θ is simply the one α, it stays a number, by which checkpoints know their penalty.
        let follows =
            family.has_threshold() && given.is_none() && (job.alpha.is_none() || self.is_standardized);
        let p = given.unwrap_or_else(|| vec![self.default_p(job.alpha.unwrap_or(1.0), 1.0)]);
        let q = job.q.clone().unwrap_or_else(|| vec![family.default_q().unwrap_or_default()]);
        let has_lists =
            p.len().max(q.len()) > 1 || self.names.source("p").or(self.names.source("q")).is_some();
        let parameters = Parameters { p: &p, q: &q, origins: self.term_origins.as_deref() };
        let mut penalty = parameters.penalty(family, follows).map_err(|fault| {
            let kind = if has_lists { ErrorKind::InvalidInput } else { ErrorKind::Settings };
            let (input, words) = (self.names.input("penalty"), self.in_words(exponent, p[0]));
            Error::new(kind, format!("{input} {words}: {fault}"))
        })?;

        let origins = self.weight_origins.as_deref();
        let weights =
            job.weights.as_deref().or(self.default_weights.as_deref()).map(|weights| match origins {
                Some(origins) => origins.iter().map(|&origin| weights[origin]).collect(),
                None => weights.to_vec(),
            });
        let weights = self.by_levels(weights, &p);
        let at_origin = |error: Error| match (error.argument(), origins) {
            (Some(bad), Some(origins)) if bad.name == "weights" => {
                Error::bad_argument("weights", bad.position.map(|k| origins[k]), &*bad.complaint)
            }
            _ => error,
        };
        if let Some(labels) = &self.labels {
            let groups = Groups::from_labels(labels);
            if family == PenaltyName::MixedNorm {
                let exponents = p.into_iter().cycle().take(groups.count());
                let weights = weights.unwrap_or_else(|| vec![1.0; labels.len()]);
                return Penalty::mixed_norm(groups, exponents, weights).map_err(at_origin);
            }
            penalty = penalty.with_groups(groups);
        }
        match weights {
            Some(weights) => penalty.with_weights(weights).map_err(at_origin),
            None => Ok(penalty),
        }
    }

    /// Noise gives K standardized indicators a gradient √K times as long as one column's, and a term's
    /// threshold grows as its weight to the power 1/(2 − p).
    fn by_levels(&self, weights: Option<Vec<f64>>, p: &[f64]) -> Option<Vec<f64>> {
        let (Some(sizes), Some(origins)) = (&self.sizes, &self.term_origins) else { return weights };
        let weight = |term: usize| {
            let p = if self.job.family().has_threshold() { 1.0 } else { p[origins[term] % p.len()] };
            weights.as_ref().map_or(1.0, |weights| weights[term]) * (sizes[term] as f64).powf(1.0 - 0.5 * p)
        };
        Some((0..sizes.len()).map(weight).collect())
    }

    pub fn weighs_levels(&self) -> bool {
        self.sizes.is_some()
    }

    /// The family and its parameters at this α, such as "power, p = 0.5". `rows` counts them by their weights.
    pub fn describe(&self, exponent: Option<f64>, alpha: f64, rows: f64) -> String {
        self.in_words(exponent, self.default_p(alpha, rows))
    }

    /// What p is if it is not given: the exponent, or the θ of SCAD and MCP for a weight of 1.
    fn default_p(&self, alpha: f64, rows: f64) -> f64 {
        if self.job.family() == PenaltyName::L0 {
            0.0
        } else if !self.job.family().has_threshold() {
            DEFAULT_EXPONENT
        } else if alpha == 0.0 {
            // θ must be positive, and does not matter.
            1.0
        } else if self.is_standardized {
            alpha / rows
        } else {
            alpha
        }
    }

    fn in_words(&self, exponent: Option<f64>, default_p: f64) -> String {
        let parameter =
            |name: &str, given: Option<&[f64]>, default: f64| match (self.names.source(name), given) {
                (Some(source), _) => format!(", {name} from {source}"),
                (None, Some([value])) => format!(", {name} = {}", rounded(*value, 10)),
                (None, Some(_)) => format!(", a {name} for each term"),
                (None, None) => format!(", {name} = {}", rounded(default, 10)),
            };
        let family = self.job.family();
        let p = parameter("p", self.job.p.as_deref(), exponent.unwrap_or(default_p));
        let q = family.default_q().map(|default| parameter("q", self.job.q.as_deref(), default));
        let p = if family == PenaltyName::L0 { String::new() } else { p };
        format!("{}{p}{}", family.name(), q.unwrap_or_default())
    }
}

/// A single value stands for every term.
struct Parameters<'a> {
    p: &'a [f64],
    q: &'a [f64],
    origins: Option<&'a [usize]>,
}

impl Parameters<'_> {
    fn penalty(&self, name: PenaltyName, follows_alpha: bool) -> Result<Penalty> {
        match name {
            PenaltyName::Scad if follows_alpha => self.each(|_, a| Scad::following_alpha(a)),
            PenaltyName::Mcp if follows_alpha => self.each(|_, gamma| Mcp::following_alpha(gamma)),
            PenaltyName::Power | PenaltyName::MixedNorm => self.each(|p, _| Power::new(p)),
            PenaltyName::LogPower => self.each(|p, _| LogPower::new(p)),
            PenaltyName::LogPlusPower => self.each(|p, _| LogPlusPower::new(p)),
            PenaltyName::PowerOfSum => self.each(PowerOfSum::new),
            PenaltyName::PowerTimesLog => self.each(|p, _| PowerTimesLog::new(p)),
            PenaltyName::LinearTimesLogPower => self.each(|p, _| LinearTimesLogPower::new(p)),
            PenaltyName::L0 => Ok(L0.into()),
            PenaltyName::Scad => self.each(Scad::new),
            PenaltyName::Mcp => self.each(Mcp::new),
        }
    }

    fn each<F: Family>(&self, family: fn(f64, f64) -> Result<F>) -> Result<Penalty> {
        let Self { p, q, origins } = *self;
        if let ([p], [q]) = (p, q) {
            return Ok(family(*p, *q)?.into());
        }
        let at = |term: usize| {
            let k = origins.map_or(term, |origins| origins[term]);
            let made = family(p[k % p.len()], q[k % q.len()]);
            made.map_err(|error| Error::invalid(format!("value {} (counting from 1): {error}", k + 1)))
        };
        let terms = origins.map_or(p.len().max(q.len()), <[usize]>::len);
        Ok(Penalty::per_coefficient((0..terms).map(at).collect::<Result<Vec<_>>>()?))
    }
}
