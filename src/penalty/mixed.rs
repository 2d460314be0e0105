//! The weighted norm N(z) = (Σ w_j |z_j|^p)^(1/p) of one group.

use super::{Family, Penalty, Phi, Power, Term, search};

pub(super) struct MixedNorm {
    pub power: Power,
    pub weights: Vec<f64>,
}

impl MixedNorm {
    /// The term's norm, if the penalty is the mixed norm.
    #[inline(always)]
    pub fn of(penalty: &Penalty, term: &Term<'_>) -> Option<Self> {
        let (Some(weights), Phi::Power(power)) = (&penalty.entry_weights, term.phi) else { return None };
        Some(Self { power: *power, weights: term.coefficients().map(|reals| weights[reals[0]]).collect() })
    }

    /// N at the magnitudes t.
    pub fn value(&self, t: &[f64]) -> f64 {
        let sum: f64 = t.iter().zip(&self.weights).map(|(&t, w)| w * self.power.value(t)).sum();
        sum.powf(1.0 / self.power.exponent())
    }

    /// ∂N/∂t_j at the magnitudes t. At t = 0 it is the slope along each axis.
    pub fn slopes(&self, t: &[f64]) -> Vec<f64> {
        let (norm, p) = (self.value(t), self.power.exponent());
        let slope =
            |(&t, &w): (&f64, &f64)| if norm == 0.0 { w.powf(1.0 / p) } else { w * (t / norm).powf(p - 1.0) };
        t.iter().zip(&self.weights).map(slope).collect()
    }

    /// The least λ at which zero is stationary for λN against a gradient of magnitudes g.
    pub fn dual(&self, g: &[f64]) -> f64 {
        let p = self.power.exponent();
        let scaled: Vec<f64> = g.iter().zip(&self.weights).map(|(g, w)| g / w.powf(1.0 / p)).collect();
        let largest = scaled.iter().copied().fold(0.0, f64::max);
        if p <= 1.0 || largest == 0.0 {
            return largest;
        }
        let q = p / (p - 1.0);
        largest * scaled.iter().map(|g| (g / largest).powf(q)).sum::<f64>().powf(1.0 / q)
    }

    /// Minimizes ½‖t − v‖² + λN(t) over magnitudes. That is combinatorial for p < 1, where the
    /// result is a local minimizer that is no higher than zero, any single entry, or `current`.
    pub fn prox(&self, v: &[f64], lambda: f64, current: &[f64]) -> Vec<f64> {
        let p = self.power.exponent();
        if self.dual(v) <= lambda {
            return vec![0.0; v.len()];
        }
        if p < 1.0 {
            return self.local_prox(v, lambda, current);
        }
        // Given N, the entries separate; the right N is the one that they reproduce.
        let entries = |norm: f64| -> Vec<f64> {
            let level = lambda * norm.powf(1.0 - p) / p;
            v.iter().zip(&self.weights).map(|(&v, w)| self.power.prox(v, level * w)).collect()
        };
        if p == 1.0 {
            return entries(1.0);
        }
        let largest = self.value(v);
        entries(search::crossing(|norm| norm - self.value(&entries(norm)), 1e-17 * largest, largest))
    }

    fn local_prox(&self, v: &[f64], lambda: f64, current: &[f64]) -> Vec<f64> {
        let shrink = |t: &[f64]| -> Vec<f64> {
            v.iter().zip(self.slopes(t)).map(|(v, slope)| (v - lambda * slope).max(0.0)).collect()
        };
        let objective =
            |t: &[f64]| t.iter().zip(v).map(|(t, v)| t * (0.5 * t - v)).sum::<f64>() + lambda * self.value(t);
        let descend = |start: &[f64]| (0..12).fold(start.to_vec(), |t, _| shrink(&t));
        let mut single = shrink(&vec![0.0; v.len()]);
        let longest = (0..v.len()).max_by(|&i, &j| single[i].total_cmp(&single[j]));
        (0..v.len()).filter(|&j| Some(j) != longest).for_each(|j| single[j] = 0.0);
        let candidates = [descend(current), descend(v), single];
        candidates.into_iter().min_by(|a, b| objective(a).total_cmp(&objective(b))).unwrap_or_default()
    }
}
