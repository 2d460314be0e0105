//! A problem written out plainly, and a slow solver for it. None of it uses the library's mathematics.

use crate::losses::Kind;
use crate::support::*;

/// φ, with its formulas.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Shape {
    Power(f64),
    /// MCP, which is flat from this magnitude on.
    Mcp(f64),
}

impl Shape {
    pub fn is_convex(self) -> bool {
        matches!(self, Self::Power(p) if p >= 1.0)
    }

    fn value(self, t: f64) -> f64 {
        match self {
            Self::Power(p) => t.powf(p),
            Self::Mcp(end) => t.min(end) - 0.5 * t.min(end).powi(2) / end,
        }
    }

    fn slope(self, t: f64) -> f64 {
        match self {
            Self::Power(p) => p * t.powf(p - 1.0),
            Self::Mcp(end) => (1.0 - t / end).max(0.0),
        }
    }
}

/// `level`·φ(‖rows·x‖).
#[derive(Clone)]
pub struct Term {
    pub rows: Matrix,
    pub level: f64,
    pub shape: Shape,
}

impl Term {
    fn magnitude(&self, x: &Vector) -> f64 {
        oracle::norm(&self.rows.dot(x))
    }
}

/// Σ wᵢ loss(aᵢ·x + offsetᵢ, yᵢ) plus the terms. An intercept is the last coefficient.
#[derive(Clone)]
pub struct Plain {
    pub a: Matrix,
    pub y: Vector,
    pub weights: Vector,
    pub offset: Vector,
    pub kind: Kind,
    pub terms: Vec<Term>,
    /// So many of the first coefficients are 0 or more.
    pub bounded: usize,
}

/// A row's loss above that of a perfect fit, its slope and its curvature.
fn row(kind: Kind, eta: f64, y: f64) -> [f64; 3] {
    match kind {
        Kind::Huber(delta) if (eta - y).abs() > delta => {
            [delta * ((eta - y).abs() - 0.5 * delta), delta.copysign(eta - y), 0.0]
        }
        Kind::Squared | Kind::Huber(_) => [0.5 * (eta - y).powi(2), eta - y, 1.0],
        Kind::Logistic => {
            let wrong = if y == 1.0 { -eta } else { eta };
            let [likely, unlikely] = [-wrong, wrong].map(|t| 1.0 / (1.0 + t.exp()));
            [wrong.max(0.0) + (-wrong.abs()).exp().ln_1p(), likely * (1.0 - 2.0 * y), likely * unlikely]
        }
        Kind::Poisson if y == 0.0 => [eta.exp(); 3],
        Kind::Poisson => {
            let excess = eta - y.ln();
            [y * (excess.exp_m1() - excess), y * excess.exp_m1(), eta.exp()]
        }
    }
}

impl Plain {
    fn rows(&self, x: &Vector) -> Vec<[f64; 3]> {
        let eta = self.a.dot(x) + &self.offset;
        let weighted = |i: usize| match self.weights[i] {
            0.0 => [0.0; 3],
            weight => row(self.kind, eta[i], self.y[i]).map(|value| weight * value),
        };
        (0..eta.len()).map(weighted).collect()
    }

    fn misfit(&self, x: &Vector) -> f64 {
        self.rows(x).iter().map(|row| row[0]).sum()
    }

    /// F less [`floor`](Self::floor).
    pub fn height(&self, x: &Vector) -> f64 {
        let penalty = |term: &Term| term.level * term.shape.value(term.magnitude(x));
        self.misfit(x) + self.terms.iter().map(penalty).sum::<f64>()
    }

    /// The loss of a perfect fit.
    pub fn floor(&self) -> f64 {
        let least = |y: f64| if self.kind == Kind::Poisson && y > 0.0 { y - y * y.ln() } else { 0.0 };
        self.y.mapv(least).dot(&self.weights)
    }

    /// How far rounding may move F near x.
    pub fn rounding(&self, x: &Vector) -> f64 {
        let errors = (self.a.abs().dot(&x.abs()) + self.offset.abs() + 1.0) * 8.0 * f64::EPSILON;
        let through_eta = |(row, error): (&[f64; 3], &f64)| error * (row[1].abs() + error * row[2]);
        let counts =
            if self.kind == Kind::Poisson { self.y.mapv(|y| y * y + 1.0).dot(&self.weights) } else { 0.0 };
        self.rows(x).iter().zip(&errors).map(through_eta).sum::<f64>() + 64.0 * f64::EPSILON * counts
    }

    pub fn gradient(&self, x: &Vector) -> Vector {
        self.a.t().dot(&self.rows(x).iter().map(|row| row[1]).collect::<Vector>())
    }

    /// The largest violation of the first-order conditions, if each term is a few scaled coefficients.
    pub fn violation(&self, x: &Vector) -> f64 {
        let gradient = self.gradient(x);
        let held = |k: usize| k < self.bounded && x[k] == 0.0 && gradient[k] > 0.0;
        let gradient = Vector::from_shape_fn(x.len(), |k| if held(k) { 0.0 } else { gradient[k] });
        let of_term = |term: &Term| {
            let scales = term.rows.sum_axis(Axis(1));
            let pull = term.rows.dot(&gradient) / &scales / &scales;
            let t = term.magnitude(x);
            let slope = if term.level == 0.0 { 0.0 } else { term.level * term.shape.slope(t.max(1e-14)) };
            let excess = match t < 1e-14 {
                true => (oracle::norm(&pull) - slope).max(0.0),
                false => max_abs(&(pull + term.rows.dot(x) * (slope / t))),
            };
            excess * max_abs(&scales)
        };
        self.terms.iter().map(of_term).fold(0.0, f64::max)
    }

    /// The convex problem that lies above this one and touches it at x, up to a constant.
    pub fn tangent(&self, x: &Vector) -> Self {
        /// The slope that stands for an infinite one.
        const STEEPEST: f64 = 1e15;
        let mut tangent = self.clone();
        for term in tangent.terms.iter_mut().filter(|term| !term.shape.is_convex()) {
            term.level *= term.shape.slope(term.magnitude(x)).min(STEEPEST);
            term.shape = Shape::Power(1.0);
        }
        tangent
    }

    /// The least height of a convex problem that Newton's method finds from x, with kinks and bounds
    /// rounded off less and less. It is that of a feasible point, however well the method does.
    pub fn least_height(&self, x: &Vector) -> f64 {
        let mut least = self.height(x);
        let mut x = x.clone();
        x.iter_mut().take(self.bounded).for_each(|x| *x += 1e-9);
        for stage in 2..12 {
            let softness = least * 0.1_f64.powi(stage);
            for _ in 0..60 {
                let cost = self.softened(&x, softness);
                let step = self.newton_step(&x, softness);
                let mut trials = (0..50).map(|halvings| &x - &step * 0.5_f64.powi(halvings));
                let Some(next) = trials.find(|next| self.softened(next, softness) < cost) else { break };
                x = next;
                if cost - self.softened(&x, softness) < 1e-3 * softness {
                    break;
                }
            }
            least = least.min(self.height(&x));
        }
        least
    }

    fn penalized(&self) -> impl Iterator<Item = (&Term, f64)> {
        let exponent = |term: &Term| if let Shape::Power(p) = term.shape { p } else { panic!("not convex") };
        self.terms.iter().filter(|term| term.level > 0.0).map(move |term| (term, exponent(term)))
    }

    /// Each rounded kink and each barrier changes the objective by about `softness`.
    fn softened(&self, x: &Vector, softness: f64) -> f64 {
        let term =
            |(term, p): (&Term, f64)| term.level * term.magnitude(x).hypot(softness / term.level).powf(p);
        let barrier: f64 = x.iter().take(self.bounded).map(|x| -softness * x.ln()).sum();
        self.misfit(x) + self.penalized().map(term).sum::<f64>() + barrier
    }

    /// The Hessian is a sum of squares of rows. Rotating them into a triangle keeps twice the digits that
    /// adding up the squares would.
    fn newton_step(&self, x: &Vector, softness: f64) -> Vector {
        let n = x.len();
        let mut triangle = Matrix::zeros((n, n + 1));
        let mut add = |direction: Vector, slope: f64, curvature: f64| {
            if curvature > 0.0 {
                let root = curvature.sqrt();
                rotate_in(
                    &mut triangle,
                    direction.iter().map(|entry| root * entry).chain([slope / root]).collect(),
                );
            }
        };
        for (a, [value, slope, curvature]) in self.a.rows().into_iter().zip(self.rows(x)) {
            add(a.to_owned(), slope, curvature.max(1e-4 * slope * slope / value.max(1e-300)));
        }
        for (term, p) in self.penalized() {
            let (z, width) = (term.rows.dot(x), softness / term.level);
            let (t, length) = (oracle::norm(&z), oracle::norm(&z).hypot(width));
            let across = term.level * p * length.powf(p - 2.0);
            let unit = if t > 0.0 { z / t } else { z };
            let radial = term.rows.t().dot(&unit);
            add(
                radial.clone(),
                across * t,
                across * ((width / length).powi(2) + (p - 1.0) * (t / length).powi(2)),
            );
            for (row, share) in term.rows.rows().into_iter().zip(&unit) {
                add(&row - &radial * *share, 0.0, across);
            }
        }
        for k in 0..n {
            let axis = Vector::from_shape_fn(n, |j| f64::from(j == k));
            match k < self.bounded {
                true => add(axis, -softness / x[k], softness / x[k].powi(2)),
                false => add(axis, 0.0, 1e-6 * softness),
            }
        }
        let mut step = Vector::zeros(n);
        for k in (0..n).rev() {
            step[k] = (triangle[[k, n]] - triangle.slice(s![k, ..n]).dot(&step)) / triangle[[k, k]];
        }
        step
    }
}

/// Givens rotations take a further row into a triangle, whose last column is the right-hand side.
fn rotate_in(triangle: &mut Matrix, mut row: Vec<f64>) {
    for (k, mut known) in triangle.rows_mut().into_iter().enumerate() {
        let length = known[k].hypot(row[k]);
        if row[k] != 0.0 {
            let (cosine, sine) = (known[k] / length, row[k] / length);
            for (known, row) in known.iter_mut().zip(&mut row).skip(k) {
                (*known, *row) = (cosine * *known + sine * *row, cosine * *row - sine * *known);
            }
        }
    }
}
