//! The penalty Σ w_k φ_k(|x_k|): families φ, and their assignment to coefficients or groups.
//!
//! | family | φ(t) | concave |
//! | --- | --- | --- |
//! | [`Power`] | t^p | for p ≤ 1 |
//! | [`LogPower`] | log(1 + t^p) | for p ≤ 1 |
//! | [`LogPlusPower`] | log(1 + t) + t^p | for p ≤ 1 |
//! | [`PowerOfSum`] | (t + t^p)^q | for p, q ≤ 1 |
//! | [`PowerTimesLog`] | t^p log(1 + t) | no |
//! | [`LinearTimesLogPower`] | t (log(1 + t))^p | no |
//! | [`Scad`], [`Mcp`] | piecewise quadratic, bounded | yes |
//! | [`L0`] | 1 for t > 0 | yes |
//!
//! A single [`Family`] applies to every coefficient. A [`Penalty`] gives each its own family and
//! weight, or joins them in [`Groups`].

mod bounded;
mod bounds;
mod composite;
mod family;
mod following;
mod groups;
mod imbalance;
mod jumping;
mod l0;
mod mixed;
mod phi;
mod power;
mod proximal;
mod ridge;
mod search;
mod smoothing;
mod term;

use std::fmt;
use std::sync::Arc;

pub use bounded::{Mcp, Scad};
pub(crate) use bounds::{Bounds, Interval};
pub use composite::{LinearTimesLogPower, LogPlusPower, LogPower, PowerOfSum, PowerTimesLog};
pub use family::Family;
pub use following::FollowsAlpha;
pub use groups::Groups;
pub(crate) use imbalance::Imbalance;
pub use l0::L0;
pub(crate) use phi::{Phi, Thresholds};
pub use power::Power;
pub(crate) use ridge::Ridge;
pub(crate) use smoothing::PenaltyHessian;
pub use smoothing::Smoothing;
pub(crate) use term::Term;

use crate::error::Error;

fn check_exponent(name: &str, value: f64, largest: f64) -> Result<f64, Error> {
    if value > 0.0 && value <= largest {
        Ok(value)
    } else {
        Err(Error::out_of_range(name, None, value, &format!("lie in (0, {largest}]")))
    }
}

/// A sum of terms w_k φ_k(t_k), where t_k is the magnitude of a coefficient or the norm of a group.
///
/// ```
/// use flexsparse::prelude::*;
///
/// let penalty = Penalty::new(Power::new(0.5)?)
///     .with_family(2..4, LogPower::new(1.0)?)?
///     .with_weights([0.0, 1.0, 1.0, 2.0])?;
/// assert_eq!(penalty.value(&[7.0, -9.0, 0.0, 0.0])?, 3.0);
/// # Ok::<(), flexsparse::Error>(())
/// ```
#[derive(Clone)]
pub struct Penalty {
    /// The families of the first terms.
    listed: Arc<Vec<Phi>>,
    /// The family of every later term, if there can be any.
    rest: Option<Phi>,
    weights: Option<Arc<Vec<f64>>>,
    /// As the user gave them, and the same unless each is just the coefficient of its number.
    given_groups: Option<Groups>,
    groups: Option<Groups>,
    /// Set for the mixed norm, whose exponents are those of the families.
    entry_weights: Option<Arc<Vec<f64>>>,
    /// The reals in a coefficient, once a problem has widened the groups to them.
    width: usize,
}

impl<F: Family> From<F> for Penalty {
    fn from(family: F) -> Self {
        Self::new(family)
    }
}

impl Penalty {
    /// One family for every term, each of weight 1.
    pub fn new(family: impl Family) -> Self {
        Self::of(Vec::new(), Some(Phi::new(family)))
    }

    /// A family for each coefficient, or for each group.
    pub fn per_coefficient(families: impl IntoIterator<Item = impl Family>) -> Self {
        Self::of(families.into_iter().map(Phi::new).collect(), None)
    }

    /// The mixed norm Σ_g (Σ_{j in g} w_j |x_j|^(p_g))^(1/p_g), with an exponent in (0, 2] for each
    /// group and a positive weight for each coefficient.
    ///
    /// ```
    /// use flexsparse::ndarray::{Array2, array};
    /// use flexsparse::prelude::*;
    ///
    /// fn main() -> Result<(), flexsparse::Error> {
    ///     let groups = Groups::from_labels(["left", "left", "right", "right"]);
    ///     let grouped = Penalty::new(Power::new(0.5)?).with_groups(groups.clone());
    ///     let mixed = Penalty::mixed_norm(groups, [2.0, 1.5], [1.0; 4])?;
    ///     for penalty in [grouped, mixed] {
    ///         let data = LeastSquares::new(Array2::<f64>::eye(4), array![3.0, 0.2, 0.2, 0.2])?;
    ///         // The second coefficient stays, since its group does.
    ///         assert_eq!(Regularized::new(data, penalty, 1.0)?.solve()?.nonzeros(), 2);
    ///     }
    ///     Ok(())
    /// }
    /// ```
    pub fn mixed_norm(
        groups: Groups,
        exponents: impl IntoIterator<Item = impl Into<f64>>,
        weights: impl IntoIterator<Item = impl Into<f64>>,
    ) -> Result<Self, Error> {
        let weights: Vec<f64> = weights.into_iter().map(Into::into).collect();
        if let Some(k) = weights.iter().position(|&w| !(w > 0.0 && w.is_finite())) {
            return Err(Error::out_of_range(
                "weights",
                Some(k),
                weights[k],
                "be positive and finite in a mixed norm",
            ));
        }
        if weights.len() != groups.entries() {
            let (given, needed) = (weights.len(), groups.entries());
            return Err(Error::invalid(format!(
                "weights has {given} entries, but the groups hold {needed} coefficients"
            )));
        }
        let entries = weights.len();
        let penalty = Self {
            entry_weights: Some(Arc::new(weights)),
            given_groups: Some(groups.clone()),
            groups: Some(groups),
            ..Power::per_coefficient(exponents)?
        };
        penalty.check(entries)?;
        Ok(penalty)
    }

    /// Gives the terms at `indices` another family. A later call overrides an earlier one.
    pub fn with_family(
        mut self,
        indices: impl IntoIterator<Item = usize>,
        family: impl Family,
    ) -> Result<Self, Error> {
        if self.entry_weights.is_some() {
            return Err(Error::invalid("a mixed norm takes no other family"));
        }
        let (phi, listed) = (Phi::new(family), Arc::make_mut(&mut self.listed));
        for k in indices {
            if k >= listed.len() {
                let room =
                    (k - listed.len()).checked_add(1).is_some_and(|more| listed.try_reserve(more).is_ok());
                match &self.rest {
                    Some(rest) if room => listed.resize(k + 1, rest.clone()),
                    _ => {
                        return Err(Error::invalid(format!(
                            "indices holds {k}, which is beyond the last term"
                        )));
                    }
                }
            }
            listed[k] = phi.clone();
        }
        Ok(self)
    }

    /// A weight for each term. 0 leaves the term unpenalized, and infinity holds it at zero.
    pub fn with_weights(mut self, weights: impl IntoIterator<Item = impl Into<f64>>) -> Result<Self, Error> {
        let weights: Vec<f64> = weights.into_iter().map(Into::into).collect();
        if let Some(k) = weights.iter().position(|&w| w.is_nan() || w < 0.0) {
            return Err(Error::out_of_range("weights", Some(k), weights[k], "be 0 or more"));
        }
        self.weights = Some(Arc::new(weights));
        Ok(self)
    }

    /// Makes each term the penalty φ_g(‖x_g‖₂) of a group. Families and weights then count groups.
    #[must_use]
    pub fn with_groups(mut self, groups: Groups) -> Self {
        let joins = self.entry_weights.is_some() || !groups.is_identity();
        self.groups = joins.then(|| groups.clone());
        self.given_groups = Some(groups);
        self
    }

    /// The penalty of `x`, without α.
    pub fn value(&self, x: &[f64]) -> Result<f64, Error> {
        self.check(x.len())?;
        Ok(self.total(x, 1.0, Smoothing::None))
    }

    fn of(listed: Vec<Phi>, rest: Option<Phi>) -> Self {
        Self {
            listed: Arc::new(listed),
            rest,
            weights: None,
            given_groups: None,
            groups: None,
            entry_weights: None,
            width: 1,
        }
    }

    fn try_each<F: Family>(families: impl Iterator<Item = Result<F, Error>>) -> Result<Self, Error> {
        let placed = |(k, family): (usize, Result<F, Error>)| {
            family.map(Phi::new).map_err(|error| error.at_position(k))
        };
        Ok(Self::of(families.enumerate().map(placed).collect::<Result<_, _>>()?, None))
    }

    /// The number of entries that the penalty is for, if it says.
    pub(crate) fn entries(&self) -> Option<usize> {
        let listed = self.rest.is_none().then(|| self.listed.len());
        let weighted = self.weights.as_ref().map(|weights| weights.len());
        self.given_groups.as_ref().map(Groups::entries).or(listed).or(weighted)
    }

    /// Checks that the penalty fits a vector of this many entries.
    pub(crate) fn check(&self, entries: usize) -> Result<(), Error> {
        let terms = self.term_count(entries);
        let unit = if self.has_groups() { "groups" } else { "entries to penalize" };
        let covered = self.given_groups.as_ref().map_or(entries, Groups::entries);
        let weighted = self.entry_weights.as_ref().map_or(entries, |weights| weights.len());
        let weights = self.weights.as_ref().map_or(terms, |weights| weights.len());
        let families = self.listed.len();
        let complaint = if covered != entries || weighted != entries {
            format!("the groups hold {covered} entries, but there are {entries} to penalize")
        } else if weights != terms {
            format!("weights has {weights} entries, but there are {terms} {unit}")
        } else if families > terms || (families < terms && self.rest.is_none()) {
            format!("the penalty has {families} exponents or families, but there are {terms} {unit}")
        } else {
            return self.families().try_for_each(Phi::check);
        };
        Err(Error::invalid(complaint))
    }

    /// The same penalty on the reals of this many coefficients, which it must fit. Its terms stay
    /// as they are, and each takes the norm of all its reals.
    pub(crate) fn widened(self, coefficients: usize, width: usize) -> Result<Self, Error> {
        if width == 1 {
            return Ok(self);
        }
        self.check(coefficients)?;
        let groups = match &self.given_groups {
            Some(groups) => groups.widened(width),
            None => Groups::consecutive(coefficients, width),
        };
        let repeated = |weights: &Arc<Vec<f64>>| {
            Arc::new(weights.iter().flat_map(|&weight| std::iter::repeat_n(weight, width)).collect())
        };
        let entry_weights = self.entry_weights.as_ref().map(repeated);
        Ok(Self { given_groups: Some(groups.clone()), groups: Some(groups), entry_weights, width, ..self })
    }

    /// Whether each term is one coefficient, however wide.
    pub(crate) fn has_no_groups(&self) -> bool {
        self.groups
            .as_ref()
            .is_none_or(|groups| self.width > 1 && groups.entries() == self.width * groups.count())
    }

    /// The families in use, without neighbouring repeats, and the first term of each.
    pub(crate) fn family_runs(&self) -> impl Iterator<Item = (usize, &Phi)> {
        let mut last = None;
        let all = self.listed.iter().chain(&self.rest).enumerate();
        all.filter(move |(_, phi)| last.replace(phi.identity()) != Some(phi.identity()))
    }

    pub(crate) fn families(&self) -> impl Iterator<Item = &Phi> {
        self.family_runs().map(|(_, phi)| phi)
    }

    pub(crate) fn has_groups(&self) -> bool {
        self.given_groups.is_some()
    }

    /// Whether each coefficient is a term of its own.
    pub(crate) fn is_separable(&self) -> bool {
        self.groups.is_none()
    }

    /// Whether the penalty is known to be convex.
    pub(crate) fn is_convex(&self) -> bool {
        self.families().all(Phi::is_convex)
    }

    pub(crate) fn is_mixed_norm(&self) -> bool {
        self.entry_weights.is_some()
    }

    /// Whether no term is ever set to zero.
    pub(crate) fn only_shrinks(&self) -> bool {
        !self.is_mixed_norm() && self.families().all(|phi| phi.slope(0.0) == 0.0)
    }

    /// Whether this is a weighted ℓ¹ norm.
    pub(crate) fn is_absolute(&self) -> bool {
        self.is_separable() && self.families().all(|phi| phi.exponent() == Some(1.0))
    }

    /// Whether this is a weighted sum of Euclidean norms, or of magnitudes.
    pub(crate) fn is_sum_of_norms(&self) -> bool {
        self.entry_weights.is_none() && self.families().all(|phi| phi.exponent() == Some(1.0))
    }

    pub(crate) fn weights(&self) -> &[f64] {
        self.weights.as_deref().map_or(&[], Vec::as_slice)
    }

    pub(crate) fn entry_weights(&self) -> &[f64] {
        self.entry_weights.as_deref().map_or(&[], Vec::as_slice)
    }
}

impl fmt::Debug for Penalty {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Penalty")
            .field("entries", &self.entries())
            .field("groups", &self.given_groups.as_ref().map(Groups::count))
            .finish_non_exhaustive()
    }
}
