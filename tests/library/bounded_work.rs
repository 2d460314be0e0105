//! A time limit is met between iterations, so none may take long. Work is counted, never timed.

use std::sync::mpsc::{Sender, channel};

use flexsparse::argmin::core::KV;
use flexsparse::argmin::core::observers::Observe;
use flexsparse::problem::DataTerm;

use crate::support::*;

/// Sends the factorizations so far after each iteration.
struct Factorizations(Sender<u64>);

impl Observe<SolverState> for Factorizations {
    fn observe_iter(&mut self, state: &SolverState, _: &KV) -> Result<(), ArgminError> {
        Ok(self.0.send(state.get_func_counts().get("factorization_count").copied().unwrap_or(0))?)
    }
}

/// Such a support has more nonzeros than rows, and each factor serves hundreds of solves that shed them.
#[test]
fn an_iteration_on_an_overfull_support_takes_few_newton_steps() {
    let mut random = Random::new(1);
    let a = random.matrix(700, 2100);
    let a = &a / a.column(0).dot(&a.column(0)).sqrt();
    let y = a.dot(&random.spikes(2100, 210)) + 0.06 * random.vector(700);
    each([(SolverKind::ReweightedL1, 0.5, 8), (SolverKind::Auto, 1.0, 7)], |(kind, p, iterations)| {
        let (sender, counts) = channel();
        let problem = Case::new((a.clone(), y.clone()), power(p), 5e-4).dense();
        let executor = Executor::new(problem, Run::new(kind).config.build().unwrap())
            .configure(|state| state.max_iters(iterations).counting(true))
            .add_observer(Factorizations(sender), ObserverMode::Always);
        executor.run().unwrap();
        let counts: Vec<u64> = std::iter::once(0).chain(counts.try_iter()).collect();
        let most = counts.windows(2).map(|pair| pair[1] - pair[0]).max().unwrap();
        assert!((1..=8).contains(&most), "{counts:?}");
    });
}

/// The products with the data term's curvature that a run to this tolerance takes.
fn curvature_products<D: DataTerm<Param = Vector, Float = f64>>(
    problem: Regularized<D>,
    tolerance: f64,
) -> u64 {
    let solver = Run::new(SolverKind::Auto).tolerance(tolerance).config.build().unwrap();
    let result =
        Executor::new(problem, solver).configure(|state| state.counting(true)).ctrlc(false).run().unwrap();
    assert_eq!(Solution::from_run(&result).unwrap().status(), Status::Converged);
    result.state.get_func_counts().get("hessian_count").copied().unwrap_or(0)
}

/// With α far below α_max, a residual within the tolerance still leaves a wide gap. More of the same steps
/// close it, where Newton's step would need a product for each of many nonzeros.
#[test]
fn a_gap_that_lags_behind_the_residual_is_closed_without_newtons_step() {
    use flexsparse::operator::{Cosine, Mask};
    let mut random = Random::new(2);
    let mask = Mask::new(random.vector(4096).iter().map(|&draw| draw > 0.0)).unwrap();
    let frame = Composition::new(mask, Cosine::new(4096).unwrap()).unwrap();
    let x = Vector::from_shape_fn(4096, |k| 100.0 / (1.0 + k as f64)) * random.vector(4096);
    let y = flexsparse::argmin::core::Operator::apply(&frame, &x).unwrap();
    let problem = Regularized::new(LeastSquares::new(frame, y).unwrap(), power(1.0), 0.02).unwrap();
    assert_eq!(curvature_products(problem, 1e-6), 0);

    let a = random.correlated(2000, 100, 0.9);
    let y = a.dot(&random.spikes(100, 30)) + 0.05 * random.vector(2000);
    let alpha = 1e-4 * max_abs(&a.t().dot(&y));
    assert_eq!(curvature_products(Case::new((a, y), power(1.0), alpha).dense(), 1e-5), 0);
}
