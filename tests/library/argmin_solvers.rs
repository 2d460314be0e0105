//! Each solver of argmin 0.11 that can run inside a `Continuation`, as the manual lists them.

use flexsparse::argmin::core::checkpointing::CheckpointingFrequency;
use flexsparse::argmin::core::{IterState, Solver};
use flexsparse::argmin::solver::conjugategradient::NonlinearConjugateGradient;
use flexsparse::argmin::solver::conjugategradient::beta::PolakRibierePlus;
use flexsparse::argmin::solver::gradientdescent::SteepestDescent;
use flexsparse::argmin::solver::landweber::Landweber;
use flexsparse::argmin::solver::linesearch::condition::ArmijoCondition;
use flexsparse::argmin::solver::linesearch::{
    BacktrackingLineSearch, HagerZhangLineSearch, MoreThuenteLineSearch,
};
use flexsparse::argmin::solver::neldermead::NelderMead;
use flexsparse::argmin::solver::newton::{Newton, NewtonCG};
use flexsparse::argmin::solver::quasinewton::{BFGS, DFP, LBFGS, SR1, SR1TrustRegion};
use flexsparse::argmin::solver::trustregion::{CauchyPoint, Dogleg, Steihaug, TrustRegion};

use crate::support::*;

type Dense = Regularized<LeastSquares<Matrix>>;

const LAST_EPSILON: f64 = 0.01;

fn case() -> Case {
    Case::new(planted(1, 30, 4), power(1.0), 0.05)
}

/// The minimizer at the last ε, by the proximal point of Huber's function.
fn minimizer() -> Vector {
    oracle::coordinate_descent(&case().a, &case().y, |_, v, norm| {
        let lambda = case().alpha / norm;
        v - lambda * (v / (LAST_EPSILON + lambda)).clamp(-1.0, 1.0)
    })
}

fn continued<S: Clone>(solver: S) -> Continuation<S> {
    Continuation::new(solver).with_epsilon(1.0, LAST_EPSILON).unwrap().with_tolerance(1e-5).unwrap()
}

/// Runs it to the minimizer, and gives the keys that observers saw.
#[track_caller]
fn converges<S, G, H>(name: &str, solver: S, inverse_hessian: Option<H>) -> Keys
where
    S: Solver<Dense, IterState<Vector, G, (), H, (), f64>> + Clone,
{
    let keys = Keys::default();
    let result = Executor::new(case().dense(), continued(solver))
        .configure(|state| IterState { inv_hessian: inverse_hessian, ..state })
        .add_observer(keys.clone(), ObserverMode::Always)
        .add_observer(DescentCheck::new(), ObserverMode::Always)
        .run()
        .expect(name);
    assert_eq!(Solution::from_run(&result).unwrap().status(), Status::Converged, "{name}");
    assert_near(result.state.get_best_param().unwrap(), &minimizer(), 1e-4);
    let row = format!("`{name}`");
    let listed = |line: &str| line.starts_with('|') && line.contains(&row) && line.contains("| yes |");
    assert!(include_str!("../../docs/argmin.md").lines().any(listed), "the manual does not list {name}");
    keys
}

fn search() -> MoreThuenteLineSearch<Vector, Vector, f64> {
    MoreThuenteLineSearch::new()
}

#[test]
fn the_first_order_solvers_converge() -> Result<(), ArgminError> {
    converges("Landweber", Landweber::new(0.1), None);
    converges("SteepestDescent", SteepestDescent::new(search()), None);
    converges("HagerZhangLineSearch", SteepestDescent::new(HagerZhangLineSearch::new()), None);
    let backtracking = BacktrackingLineSearch::new(ArmijoCondition::new(0.1)?);
    converges("BacktrackingLineSearch", SteepestDescent::new(backtracking), None);
    let conjugate = NonlinearConjugateGradient::new(search().with_c(1e-4, 0.1)?, PolakRibierePlus::new());
    assert!(converges("NonlinearConjugateGradient", conjugate, None).has("beta"));
    assert!(converges("LBFGS", LBFGS::new(search(), 7), None).has("gamma"));
    Ok(())
}

#[test]
fn the_quasi_newton_solvers_keep_their_inverse_hessian() {
    converges("BFGS", BFGS::new(search()), Some(Matrix::eye(4)));
    converges("DFP", DFP::new(search()), Some(Matrix::eye(4)));
}

#[test]
fn sr1_keeps_its_inverse_hessian() {
    converges("SR1", SR1::new(search()), Some(Matrix::eye(4)));
}

#[test]
fn bfgs_reaches_the_last_stage_at_the_default_tolerance() {
    each(0..10, |seed| {
        let (case, history) = (Case::new(planted(seed, 30, 9), power(1.0), 0.05), History::new());
        let solver = Continuation::new(BFGS::new(search())).with_epsilon(1.0, 1e-5).unwrap();
        let executor =
            Executor::new(case.dense(), solver).configure(|state| state.inv_hessian(Matrix::eye(9)));
        let result = executor.add_observer(history.clone(), ObserverMode::Always).run().unwrap();
        assert_eq!(history.records().last().unwrap().epsilon, Some(1e-5));
        assert_near(result.state.get_best_param().unwrap(), &oracle::lasso(&case.a, &case.y, |_| 0.05), 1e-3);
    });
}

#[test]
fn a_missing_inverse_hessian_is_named() {
    let run =
        Executor::<_, _, SolverState<Vector, Matrix>>::new(case().dense(), continued(BFGS::new(search())));
    assert!(run.run().err().unwrap().to_string().contains("inverse Hessian"));
}

#[test]
fn the_second_order_solvers_converge() {
    converges("NewtonCG", NewtonCG::new(search()), None);
    assert!(converges("Steihaug", TrustRegion::new(Steihaug::new()), None).has("radius"));
    converges("CauchyPoint", TrustRegion::new(CauchyPoint::new()), None);
    converges("SR1TrustRegion", SR1TrustRegion::new(Steihaug::new()), None);
}

#[test]
fn the_dogleg_converges_while_its_radius_is_ample_and_else_stalls() -> Result<(), ArgminError> {
    let ridge = Case { penalty: power(2.0).into(), ..case() };
    let run = |radius| -> Result<Solution, ArgminError> {
        let solver = continued(TrustRegion::new(Dogleg::new()).with_radius(radius)?);
        Ok(Solution::from_run(&Executor::new(ridge.dense(), solver).run()?)?)
    };
    let ample = run(10.0)?;
    assert_eq!(ample.status(), Status::Converged);
    assert_near(ample.coefficients(), &oracle::ridge(&ridge.a, &ridge.y, ridge.alpha), 1e-2);
    assert_eq!(run(0.1)?.status(), Status::Stalled);
    Ok(())
}

#[test]
fn damped_newton_converges() -> Result<(), ArgminError> {
    converges("Newton", Newton::new().with_gamma(0.5)?, None);
    Ok(())
}

#[test]
fn nelder_mead_converges() {
    let corners = (0..5).map(|corner| Vector::from_shape_fn(4, |k| f64::from(k == corner))).collect();
    converges("NelderMead", NelderMead::new(corners), None);
}

#[test]
fn a_trust_region_resumes_from_a_checkpoint() -> Result<(), ArgminError> {
    let folder = tempfile::tempdir()?;
    let file = AtomicCheckpoint::new(folder.path().join("run.ckpt"));
    let executor = |handle: &StopHandle| {
        Executor::new(case().dense(), handle.attach(continued(TrustRegion::new(Steihaug::new()))))
            .checkpointing(handle.attach(file.clone().with_frequency(CheckpointingFrequency::Always)))
    };
    let handle = StopHandle::new();
    let cut = executor(&handle).add_observer(StopAfter(1, handle), ObserverMode::Always).run()?;
    assert!(cut.state.iter == 1 && cut.state.hessian.is_some());
    let resumed = executor(&StopHandle::new()).run()?;
    assert_near(resumed.state.get_best_param().unwrap(), &minimizer(), 1e-4);
    Ok(())
}

#[test]
fn a_hessian_too_large_to_invert_is_refused() {
    let data = LeastSquares::new(SparseMatrix::identity(2049).unwrap(), Vector::ones(2049)).unwrap();
    let problem = Regularized::new(data, power(1.0), 0.1).unwrap();
    let run = Executor::new(problem, continued(Newton::<f64>::new())).run();
    assert_refused(run, ErrorKind::Unsupported, &["2049", "Newton-CG"]);
}
