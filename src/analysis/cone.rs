//! The algebra of the second-order cone {(t, z) : t ≥ ‖z‖}, on slices whose first entry is t.
//!
//! L. Vandenberghe, *The CVXOPT linear and quadratic cone program solvers* (2010).

/// The vectors here are mostly of two or three entries, too short for the kernels.
pub(crate) fn inner(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

pub(crate) fn length(a: &[f64]) -> f64 {
    inner(a, a).sqrt()
}

/// √(t² − ‖z‖²). It is positive inside the cone, and else zero or NaN.
pub(super) fn depth(a: &[f64]) -> f64 {
    let tail = length(&a[1..]);
    (a[0] - tail).sqrt() * (a[0] + tail).sqrt()
}

/// The Nesterov–Todd scaling W, for which Ww = W⁻¹s.
#[derive(Clone, Copy)]
pub(crate) struct Scaling<'a> {
    pub factor: f64,
    /// A point of depth 1.
    pub axis: &'a [f64],
}

impl<'a> Scaling<'a> {
    pub fn new(s: &[f64], w: &[f64], axis: &'a mut [f64]) -> Self {
        let (of_s, of_w) = (depth(s), depth(w));
        let twice_gamma = (2.0 + 2.0 * (inner(s, w) / (of_s * of_w)).max(1.0)).sqrt();
        for k in 1..axis.len() {
            axis[k] = (s[k] / of_s - w[k] / of_w) / twice_gamma;
        }
        axis[0] = (1.0 + inner(&axis[1..], &axis[1..])).sqrt();
        Self { factor: (of_s / of_w).sqrt(), axis }
    }

    /// v ← Wv.
    pub fn apply(self, v: &mut [f64]) {
        self.boost(v, 1.0, self.factor);
    }

    /// v ← W⁻¹v.
    pub fn undo(self, v: &mut [f64]) {
        self.boost(v, -1.0, 1.0 / self.factor);
    }

    fn boost(self, v: &mut [f64], sign: f64, factor: f64) {
        let along = inner(&self.axis[1..], &v[1..]);
        let shift = sign * v[0] + along / (1.0 + self.axis[0]);
        v[0] = factor * (self.axis[0] * v[0] + sign * along);
        v[1..].iter_mut().zip(&self.axis[1..]).for_each(|(v, axis)| *v = factor * (*v + shift * axis));
    }
}

/// b ← a ∘ b, the Jordan product.
pub(super) fn multiply(a: &[f64], b: &mut [f64]) {
    let (head, first) = (inner(a, b), b[0]);
    b[1..].iter_mut().zip(&a[1..]).for_each(|(b, tail)| *b = a[0] * *b + first * tail);
    b[0] = head;
}

/// Undoes [`multiply`], for an `a` inside the cone.
pub(super) fn divide(a: &[f64], b: &mut [f64]) {
    let head = (a[0] * b[0] - inner(&a[1..], &b[1..])) / depth(a).powi(2);
    b[1..].iter_mut().zip(&a[1..]).for_each(|(b, tail)| *b = (*b - head * tail) / a[0]);
    b[0] = head;
}

/// The reciprocal of the longest step from `a` along `d` that stays in the cone; 0 if there is no end.
pub(super) fn approach(a: &[f64], d: &[f64]) -> f64 {
    match (a, d) {
        // The two faces of a plane cone are tested one by one, which loses no digits.
        ([t, z], [dt, dz]) => (-(dt + dz) / (t + z)).max(-(dt - dz) / (t - z)).max(0.0),
        _ => {
            let depth = depth(a);
            let head = (a[0] * d[0] - inner(&a[1..], &d[1..])) / depth;
            let shift = (head + d[0]) / (a[0] + depth);
            let tail: f64 = a[1..].iter().zip(&d[1..]).map(|(a, d)| (d - shift * a).powi(2)).sum();
            ((tail.sqrt() - head) / depth).max(0.0)
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn assert_near(a: &[f64], b: &[f64]) {
        assert!(a.iter().zip(b).all(|(a, b)| (a - b).abs() < 1e-12), "{a:?} against {b:?}");
    }

    #[test]
    fn the_scaling_takes_both_points_to_one() {
        let (mut s, mut w, mut axis) = ([3.0, 1.0, -2.0], [0.7, 0.5, 0.1], [0.0; 3]);
        let scaling = Scaling::new(&s, &w, &mut axis);
        scaling.undo(&mut s);
        scaling.apply(&mut w);
        assert_near(&s, &w);
    }

    #[test]
    fn division_undoes_the_product() {
        let (a, mut b) = ([3.0, 1.0, -2.0], [0.2, 4.0, 1.0]);
        multiply(&a, &mut b);
        divide(&a, &mut b);
        assert_near(&b, &[0.2, 4.0, 1.0]);
    }

    #[test]
    fn the_longest_step_ends_on_the_boundary() {
        assert_near(&[approach(&[5.0, 3.0, 0.0], &[0.0, 0.0, 2.0])], &[0.5]);
        assert_near(&[approach(&[5.0, 3.0], &[-1.0, 3.0])], &[2.0]);
        assert_eq!(approach(&[5.0, 3.0, 0.0], &[2.0, 0.0, 1.0]), 0.0);
    }
}
