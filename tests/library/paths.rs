//! α_max, paths, and the rules that choose α.

use flexsparse::ndarray::concatenate;

use crate::support::*;

#[test]
fn alpha_max_has_its_closed_form() {
    let (a, y) = planted(1, 20, 30);
    let correlations = a.t().dot(&y);
    each(FORMS, |form| {
        let case = |penalty: Penalty| Case::new((a.clone(), y.clone()), penalty, 1.0);
        let lasso = case(power(1.0).into());
        assert_close(lasso.build(form).largest_alpha(), max_abs(&correlations), 1e-9);
        let flipped = Case { y: -&y, nonnegative: true, ..lasso };
        assert_close(
            flipped.build(form).largest_alpha(),
            correlations.fold(0.0, |top, c| (-c).max(top)),
            1e-9,
        );
        assert_close(
            case(power(0.5).into()).build(form).largest_alpha(),
            oracle::entry_alpha(&a, &y, 0.5),
            1e-9,
        );
        let grouped = case(Penalty::new(power(1.0)).with_groups(Groups::from_labels((0..30).map(|k| k / 3))));
        let longest = correlations.exact_chunks(3).into_iter().map(|c| c.dot(&c).sqrt()).fold(0.0, f64::max);
        assert_close(grouped.build(form).largest_alpha(), longest, 1e-9);
    });
}

#[test]
fn alpha_max_is_where_the_first_penalized_coefficient_enters() {
    let families =
        [("power", 0.3, 0.0), ("log-power", 0.5, 0.0), ("power-of-sum", 0.5, 0.5), ("mcp", 0.2, 3.0)];
    each(pairs(families, [1.0, 0.0]), |((name, p, q), first_weight)| {
        let weights = (0..12).map(|k| if k == 0 { first_weight } else { 1.0 + 0.1 * f64::from(k) });
        let penalty = Penalty::new(Bare(family(name, p, q))).with_weights(weights).unwrap();
        let case = Case::new(planted(2, 30, 12), penalty, 1.0);
        let mut fitted = Vector::zeros(12);
        if first_weight == 0.0 {
            fitted[0] = case.a.column(0).dot(&case.y) / case.a.column(0).pow2().sum();
        }
        let moves_at = |factor: f64| {
            let problem = Case { alpha: factor * case.dense().largest_alpha(), ..case.clone() }.dense();
            let x = problem
                .run(Run::new(SolverKind::ActiveSet).start(&fitted))
                .unwrap()
                .solution
                .into_coefficients();
            support_of(&x) != support_of(&fitted)
        };
        assert!(!moves_at(1.0) && moves_at(0.999));
    });
}

#[test]
fn alpha_max_of_total_variation_is_the_largest_partial_sum() {
    let y = Random::new(3).vector(20);
    let mut sums = &y - y.mean().unwrap();
    sums.accumulate_axis_inplace(Axis(0), |before, sum| *sum += before);
    each(MAPS, |form| {
        let case = Case {
            analysis: Some((differences(20), form)),
            ..Case::new((Matrix::eye(20), y.clone()), power(1.0), 1.0)
        };
        assert_close(case.build(form).largest_alpha(), max_abs(&sums), 1e-6);
    });
}

#[test]
fn a_lasso_path_is_the_lasso_at_each_alpha_in_either_direction() {
    let case = Case::new(planted(4, 20, 30), power(1.0), 1.0);
    let largest = max_abs(&case.a.t().dot(&case.y));
    each([false, true], |upward| {
        let path = AlphaPath::new().with_count(9).unwrap().with_ratio(0.01).unwrap().with_upward(upward);
        let mut solutions = path.solve(&case.dense()).unwrap();
        if upward {
            solutions.reverse();
        }
        assert_eq!((solutions.len(), solutions[0].nonzeros()), (9, 0));
        for (k, solution) in solutions.iter().enumerate().skip(1) {
            assert_close(solution.alpha(), largest * 0.01_f64.powf(k as f64 / 8.0), 1e-9);
            assert_near(
                solution.coefficients(),
                &oracle::lasso(&case.a, &case.y, |_| solution.alpha()),
                1e-6,
            );
        }
    });
}

#[test]
fn each_point_of_a_path_is_observed_and_starts_from_the_one_before() {
    let case = Case::new(planted(4, 20, 30), power(0.5), 1.0);
    each([false, true], |upward| {
        let path = AlphaPath::from_alphas([0.3, 0.1, 0.01]).unwrap().with_upward(upward);
        let mut seen = Vec::new();
        let solutions = path.solve_with(&case.dense(), ActiveSet::new(), |executor, alpha| {
            let history = History::new();
            seen.push((alpha, history.clone()));
            executor.add_observer(history, ObserverMode::Always)
        });
        let mut before = Vector::zeros(30);
        for ((alpha, history), solution) in seen.iter().zip(solutions.unwrap()) {
            let records = history.records();
            assert_eq!((*alpha, records.len() as u64), (solution.alpha(), solution.iterations() + 1));
            assert_close(records[0].cost, Case { alpha: *alpha, ..case.clone() }.objective(&before), 1e-12);
            before = solution.into_coefficients();
        }
        assert_eq!((seen.len(), seen[0].0), (3, if upward { 0.01 } else { 0.3 }));
    });
}

#[test]
fn a_path_may_have_one_alpha() {
    let case = Case::new(planted(1, 30, 9), power(0.5), 0.05);
    let counted = AlphaPath::new().with_count(1).unwrap().with_smallest(0.05).unwrap();
    each([counted, AlphaPath::from_alphas([0.05]).unwrap()], |path| {
        let solutions = path.solve(&case.dense()).unwrap();
        assert_eq!(solutions.len(), 1);
        assert_near(solutions[0].coefficients(), &case.answer(AUTO), 1e-6);
        assert_eq!(Selection::extended_bic(&case.dense(), &solutions).unwrap().index(), 0);
        assert_eq!(CrossValidation::new(3).unwrap().select(&case.dense(), &solutions).unwrap().index(), 0);
    });
}

#[test]
fn the_path_of_zero_data_is_zero() {
    let case = Case::new((planted(1, 30, 9).0, Vector::zeros(30)), power(0.5), 1.0);
    let solutions = AlphaPath::new().solve(&case.dense()).unwrap();
    assert!(!solutions.is_empty());
    assert!(solutions.iter().all(|point| point.nonzeros() == 0 && point.status() == Status::Converged));
}

#[test]
fn each_rule_recovers_eight_planted_spikes() {
    each(0..3, |seed| {
        let mut random = Random::new(seed);
        let (a, truth, noise) = (random.matrix(200, 400), random.spikes(400, 8), 0.03 * random.vector(200));
        let y = a.dot(&truth) + &noise;
        let problem = Case::new((a, y), power(0.5), 1.0).dense();
        let path = AlphaPath::new().with_count(30).unwrap().solve(&problem).unwrap();
        let rules = [
            ("discrepancy", Selection::discrepancy(&path, 1.05 * oracle::norm(&noise))),
            ("BIC", Selection::extended_bic(&problem, &path)),
            ("cross-validation", CrossValidation::new(5).unwrap().select(&problem, &path)),
        ];
        for (rule, selection) in rules {
            let x = path[selection.unwrap().index()].coefficients();
            assert_eq!(support_of(x), support_of(&truth), "{rule}");
            assert_near(x, &truth, 0.1);
        }
    });
}

#[test]
fn the_discrepancy_principle_takes_the_largest_alpha_that_fits() {
    // The misfit of this lasso is α.
    let problem = Case::new((array![[1.0]], array![5.0]), power(1.0), 1.0).dense();
    let path = AlphaPath::from_alphas([1.0, 4.0, 2.0, 3.0]).unwrap().solve(&problem).unwrap();
    assert_eq!(Selection::discrepancy(&path, 2.5).unwrap().index(), 2);
    assert_invalid(Selection::discrepancy(&path, 0.5), &["smaller alpha"]);
}

#[test]
fn the_extended_bic_has_the_value_of_its_formula() {
    let case = Case::new(planted(1, 30, 9), power(0.5), 0.05);
    let path = AlphaPath::from_alphas([0.05]).unwrap().solve(&case.dense()).unwrap();
    assert_eq!(path[0].nonzeros(), 3);
    let mean_square = (case.a.dot(path[0].coefficients()) - &case.y).pow2().mean().unwrap();
    let expected = 30.0 * mean_square.ln() + 3.0 * 30.0_f64.ln() + 2.0 * 84.0_f64.ln();
    assert_close(Selection::extended_bic(&case.dense(), &path).unwrap().scores()[0], expected, 1e-12);
}

fn validation_scores(case: &Case, form: Form, validation: &CrossValidation) -> Vector {
    let path = AlphaPath::from_alphas([0.5, 0.05]).unwrap().solve(&case.dense()).unwrap();
    let selection = match form {
        Form::Sparse => validation.select(&case.least_squares(sparse(&case.a)).unwrap(), &path),
        Form::Free => validation.select(&case.least_squares(Free(case.a.clone())).unwrap(), &path),
        _ => validation.select(&case.dense(), &path),
    };
    selection.unwrap().scores().to_vec().into()
}

#[test]
fn leaving_one_out_scores_as_it_does_by_hand() {
    let (a, y) = planted(5, 12, 4);
    let case = Case { intercept: true, ..Case::new((a, y + 2.0), power(1.0), 1.0) };
    let error = |row: usize, alpha: f64| {
        let rest: Vec<usize> = (0..12).filter(|&other| other != row).collect();
        let (a, y) = (case.a.select(Axis(0), &rest), case.y.select(Axis(0), &rest));
        let (means, mean) = (a.mean_axis(Axis(0)).unwrap(), y.mean().unwrap());
        let x = oracle::lasso(&(a - &means), &(y - mean), |_| alpha * 11.0 / 12.0);
        (&case.a.row(row) - &means).dot(&x) + mean - case.y[row]
    };
    let expected =
        array![0.5, 0.05].mapv(|alpha| (0..12).map(|row| error(row, alpha).powi(2)).sum::<f64>() / 12.0);
    each(MAPS, |form| {
        assert_near(&validation_scores(&case, form, &CrossValidation::new(12).unwrap()), &expected, 1e-6)
    });
}

#[test]
fn the_seed_decides_the_folds() {
    let case = Case::new(planted(5, 30, 9), power(0.5), 1.0);
    let scores =
        |seed| validation_scores(&case, Form::Dense, &CrossValidation::new(4).unwrap().with_seed(seed));
    assert_eq!(scores(1), scores(1));
    assert_ne!(scores(1), scores(2));
}

#[test]
fn a_column_that_is_zero_within_a_fold_can_be_standardized() {
    let (a, y) = planted(6, 20, 5);
    let lone = Matrix::from_shape_fn((20, 1), |(row, _)| f64::from(row == 7));
    let a = concatenate![Axis(1), a, lone, Matrix::from_elem((20, 1), 0.1)];
    each([false, true], |intercept| {
        let case =
            Case { intercept, standardize: true, ..Case::new((a.clone(), y.clone()), power(1.0), 1.0) };
        let scores = MAPS.map(|form| validation_scores(&case, form, &CrossValidation::new(4).unwrap()));
        assert!(scores[0].iter().all(|&score| score < y.pow2().mean().unwrap()));
        assert_near(&scores[1], &scores[0], 1e-5);
        assert_near(&scores[2], &scores[0], 1e-5);
    });
}

#[test]
fn alpha_max_of_ridge_regression_shrinks_a_hundredfold() {
    // The minimizer of ½(2x − 3)² + αx² is 6/(4 + 2α).
    let alpha = Case::new((array![[2.0]], array![3.0]), power(2.0), 1.0).dense().largest_alpha();
    assert_close(6.0 / (4.0 + 2.0 * alpha), 1.5 / 100.0, 1e-9);
}

#[test]
fn a_path_with_few_nonzeros_among_nearly_equal_columns_stays_near_single_solves() {
    let mut random = Random::new(4);
    // As in spectra, y lies along small differences between the columns.
    let a = random.correlated(60, 200, 0.9995);
    let y = &a.column(20) - &a.column(70) * 1.8 + a.column(150) + 0.002 * random.vector(60);
    let problem = Regularized::new(LeastSquares::new(a, y).unwrap(), power(0.2), 1.0).unwrap();
    let path = AlphaPath::new().with_count(30).unwrap().solve(&problem).unwrap();
    let excess = |point: &Solution| {
        point.objective() / problem.clone().with_alpha(point.alpha()).unwrap().solve().unwrap().objective()
            - 1.0
    };
    assert_at_most(path.iter().map(excess).sum::<f64>() / 30.0, 0.015, 0.0);
}
