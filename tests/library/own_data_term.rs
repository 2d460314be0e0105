//! A user's own argmin problem, given a penalty.

use flexsparse::argmin::core::{CostFunction, Gradient};

use crate::support::*;

/// Logistic regression, whose rows are already multiplied by their labels.
struct Logistic {
    rows: Matrix,
    /// The cost is NaN where a coefficient is beyond this.
    domain: f64,
}

impl CostFunction for Logistic {
    type Param = Vector;
    type Output = f64;

    fn cost(&self, x: &Vector) -> Result<f64, ArgminError> {
        let loss = |margin: f64| (-margin).max(0.0) + (-margin.abs()).exp().ln_1p();
        Ok(if max_abs(x) > self.domain { f64::NAN } else { self.rows.dot(x).mapv(loss).sum() })
    }
}

impl Gradient for Logistic {
    type Param = Vector;
    type Gradient = Vector;

    fn gradient(&self, x: &Vector) -> Result<Vector, ArgminError> {
        Ok(self.rows.t().dot(&self.rows.dot(x).mapv(|margin| -1.0 / (1.0 + margin.exp()))))
    }
}

/// Only features 0, 4 and 8 bear on the labels.
fn logistic() -> Logistic {
    let mut random = Random::new(1);
    let features = random.matrix(300, 12) * 300.0_f64.sqrt();
    let chances = features.dot(&random.spikes(12, 3)).mapv(|margin| 1.0 / (1.0 + (-margin).exp()));
    let labels = chances.mapv(|chance| if random.uniform(0.0, 1.0) < chance { 1.0 } else { -1.0 });
    Logistic { rows: features * labels.insert_axis(Axis(1)), domain: f64::INFINITY }
}

fn penalized(data: Logistic, p: f64) -> Regularized<Logistic> {
    Regularized::new(data, power(p), 12.0).unwrap().with_dimension(12).unwrap()
}

#[test]
fn logistic_regression_finds_the_features_that_matter() {
    each(pairs(routes(&SOLVERS, &[Form::Own]), [0.5, 1.0]), |(route, p)| {
        let solution = penalized(logistic(), p).run(Run::new(route.0)).unwrap().solution;
        assert!(solution.status() == Status::Converged || route.0 == SolverKind::Lbfgs);
        let (x, tolerance) = (solution.coefficients(), 12.0 * accuracy(route));
        let gradient = logistic().gradient(x).unwrap();
        assert!([0, 4, 8].iter().all(|&k| x[k] != 0.0));
        // L-BFGS ends at another local minimizer.
        assert!(solution.nonzeros() == 3 || route.0 == SolverKind::Lbfgs, "{x}");
        for k in 0..12 {
            let slope = 12.0 * power(p).slope(x[k].abs());
            let excess = if x[k] == 0.0 {
                oracle::soft(gradient[k], slope)
            } else {
                gradient[k] + slope.copysign(x[k])
            };
            assert!(excess.abs() <= tolerance, "{excess:e} at {k}");
        }
        assert_close(solution.objective(), logistic().cost(x).unwrap() + 12.0 * x.abs().powf(p).sum(), 1e-12);
        assert_eq!(solution.misfit(), None);
    });
}

#[test]
fn the_dimension_may_come_from_the_start_or_the_penalty() {
    let unsized_problem = Regularized::new(logistic(), power(0.5), 12.0).unwrap();
    assert_invalid(unsized_problem.solve(), &["with_dimension", "start"]);
    let started = unsized_problem.run(Run::default().start(&Vector::zeros(12))).unwrap().solution;
    let listed = Regularized::new(logistic(), Power::per_coefficient([0.5; 12]).unwrap(), 12.0).unwrap();
    assert_near(listed.solve().unwrap().coefficients(), started.coefficients(), 1e-6);
}

#[test]
fn a_cost_that_turns_nan_ends_the_run_and_is_never_converged() {
    each(
        pairs(routes(&SOLVERS, &[Form::Own]), pairs([-1.0, 0.05, 0.3], [1.0, 0.5])),
        |((kind, _), (domain, p))| match penalized(Logistic { domain, ..logistic() }, p)
            .run(Run::new(kind).max_iters(1500))
        {
            Ok(outcome) => {
                assert!(
                    matches!(outcome.solution.status(), Status::Stalled | Status::LineSearchFailed),
                    "{}",
                    outcome.solution.status()
                );
                assert!(outcome.solution.objective().is_finite());
            }
            error => assert_refused(error, ErrorKind::Callback, &["cost", "NaN"]),
        },
    );
}
