//! The solvers on nonlinear costs.

use super::*;

#[test]
fn each_step_of_irls_lowers_the_smoothed_objective_down_to_a_stationary_point() {
    each(pairs(0..12, [0, 1, 2]), |(seed, form)| {
        let (model, mut random) = (Saturation::new(seed), Random::new(seed));
        let (p, alpha, epsilon) =
            (random.uniform(0.2, 1.0), random.log_uniform(0.01, 0.3), random.log_uniform(1e-4, 0.1));
        let with_hessian = Regularized::new(WithHessian(model.clone()), power(p), alpha)
            .unwrap()
            .with_dimension(SIZE)
            .unwrap();
        let [cost, squares] = model.both(p, alpha);
        let problems: [&dyn AnyProblem; 3] = [&*cost, &*squares, &with_hessian];
        let run = Run::new(SolverKind::Irls).epsilon(epsilon, epsilon).start(&random.vector(SIZE));
        let outcome = problems[form].run(run).unwrap();
        let term = |t: f64| {
            if t <= epsilon {
                0.5 * p * t * t * epsilon.powf(p - 2.0)
            } else {
                t.powf(p) - (1.0 - 0.5 * p) * epsilon.powf(p)
            }
        };
        let objective =
            |x: &Vector| oracle::half_square(&model.residual(x)) + alpha * x.abs().mapv(term).sum();
        for pair in outcome.iterates.windows(2) {
            assert_at_most(objective(&pair[1]), objective(&pair[0]), 1e-13);
        }
        assert_eq!(outcome.solution.status(), Status::Converged);
        let x = outcome.x();
        let gradient =
            model.gradient(x).unwrap() + x.mapv(|x| alpha * p * x * x.abs().max(epsilon).powf(p - 2.0));
        assert!(max_abs(&gradient) <= 1e-8 * max_abs(&model.gradient(&Vector::zeros(SIZE)).unwrap()));
    });
}

#[test]
fn every_solver_finds_the_planted_support_of_a_cost_and_of_a_model() {
    each(pairs(SOLVERS, 0..3), |(kind, seed)| {
        let model = Saturation::new(seed);
        for problem in &model.both(0.5, 0.03)[usize::from(kind == SolverKind::ActiveSet)..] {
            let solution = problem.run(Run::new(kind)).unwrap().solution;
            assert!(solution.status() == Status::Converged || kind == SolverKind::Lbfgs);
            assert!(
                model.violation(solution.coefficients(), 0.5, 0.03) <= 10.0 * accuracy((kind, Form::Own))
            );
            if matches!(kind, SolverKind::Auto | SolverKind::Irls | SolverKind::ReweightedL1) {
                assert_eq!(support_of(solution.coefficients()), support_of(&model.truth));
            }
        }
    });
}

#[test]
fn a_hessian_is_used_where_it_is_given() -> Result<(), ArgminError> {
    let model = Saturation::new(1);
    let problem = Regularized::new(WithHessian(model.clone()), power(1.0), 0.03)?.with_dimension(SIZE)?;
    let outcome = problem.run(Run::default())?;
    assert!(outcome.state.get_func_counts()["hessian_count"] > 0);
    assert!(model.violation(outcome.x(), 1.0, 0.03) < 1e-6);
    Ok(())
}

#[test]
fn many_coefficients_and_large_supports_converge_too() {
    let bowl =
        Formula(|x: &Vector| (x - &centre(x)).mapv(|r| r.cosh()).sum(), |x| (x - &centre(x)).mapv(f64::sinh));
    fn centre(x: &Vector) -> Vector {
        (0..x.len()).map(|k| 2.0 * (k as f64).sin()).collect()
    }
    each(pairs([300, 2000], [SolverKind::Auto, SolverKind::ReweightedL1]), |(size, kind)| {
        let problem = Regularized::new(bowl.clone(), power(1.0), 0.5).unwrap().with_dimension(size).unwrap();
        let solution = problem.run(Run::new(kind)).unwrap().solution;
        assert_eq!(solution.status(), Status::Converged);
        let x = solution.coefficients();
        assert_near(x, &centre(x).mapv(|c| oracle::soft(c, 0.5_f64.asinh())), 1e-6);
    });
}

#[test]
fn a_run_resumes_to_the_same_bits() {
    use flexsparse::argmin::core::checkpointing::Checkpoint;
    each(pairs([SolverKind::Auto, SolverKind::Irls, SolverKind::ReweightedL1], [2, 9]), |(kind, cut)| {
        let model = Saturation::new(2);
        let (folder, solver) =
            (tempfile::tempdir().unwrap(), || Run::new(kind).config.build::<Vector>().unwrap());
        let file = AtomicCheckpoint::new(folder.path().join("run"));
        let begun = Executor::new(model.as_cost(0.5, 0.03), solver())
            .configure(|state| state.max_iters(cut))
            .run()
            .unwrap();
        file.save(&begun.solver, &begun.state.max_iters(u64::MAX)).unwrap();
        let resumed = Executor::new(model.as_cost(0.5, 0.03), solver()).checkpointing(file).run().unwrap();
        let whole = model.as_cost(0.5, 0.03).run(Run::new(kind)).unwrap();
        assert_eq!(
            (bits(resumed.state.get_param().unwrap()), resumed.state.iter),
            (bits(whole.x()), whole.state.iter)
        );
    });
}

#[test]
fn a_start_and_weights_need_no_detour() -> Result<(), ArgminError> {
    let wells = Formula(
        |x: &Vector| x.mapv(|x| (x * x - 4.0).powi(2)).sum(),
        |x| x.mapv(|x| 4.0 * x * (x * x - 4.0)),
    );
    let problem = Regularized::new(wells, Power::new(0.5)?.with_weights([0.0, f64::INFINITY])?, 0.1)?;
    assert_near(problem.solve_from(array![-3.0, 1.0])?.coefficients(), &array![-2.0, 0.0], 1e-7);
    Ok(())
}

#[test]
fn the_last_epsilon_follows_the_curvature_where_the_run_ends() {
    // Σ x − y·ln x has next to no curvature far out, and its minimizer under α|x| is y/(1 + α).
    let poisson = Formula(|x: &Vector| (x - array![0.5, 2.0] * x.ln()).sum(), |x| 1.0 - array![0.5, 2.0] / x);
    let problem = Regularized::new(poisson, power(1.0), 0.25).unwrap();
    each(
        pairs([SolverKind::Irls, SolverKind::ReweightedL1, SolverKind::Auto], [1.0, 1e2, 1e4]),
        |(kind, far)| {
            let solution = problem.run(Run::new(kind).start(&Vector::from_elem(2, far))).unwrap().solution;
            assert_near(solution.coefficients(), &array![0.4, 1.6], 1e-5);
        },
    );
    let path = AlphaPath::new().executor(&problem, Auto::new()).with_start(Vector::ones(2)).run();
    assert_invalid(path, &["pole", "values of alpha"]);
}

#[test]
fn an_infinite_slope_on_a_bound_only_shortens_a_step() {
    let entropy = Formula(
        |x: &Vector| x.mapv(|x| if x > 0.0 { x * x.ln() } else { 0.0 }).sum() - x[0] + 3.0 * x[1],
        |x| x.ln() + array![0.0, 4.0],
    );
    let problem = Regularized::new(entropy, power(1.0), 0.1).unwrap().with_nonnegative();
    each([SolverKind::Auto, SolverKind::ReweightedL1, SolverKind::ProximalGradient], |kind| {
        let solution = problem.run(Run::new(kind).start(&Vector::ones(2))).unwrap().solution;
        assert_near(solution.coefficients(), &array![-0.1, -4.1].exp(), 1e-6);
    });
}
