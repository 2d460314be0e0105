//! The ridge term.

use flexsparse::loss::Logistic;

use super::*;

/// The same problem, with the ridge as further rows.
fn augmented(case: &Case) -> Case {
    let size = case.a.ncols();
    let a = flexsparse::ndarray::concatenate![Axis(0), case.a, case.ridge.sqrt() * Matrix::eye(size)];
    let y = flexsparse::ndarray::concatenate![Axis(0), case.y, Vector::zeros(size)];
    Case { a, y, ridge: 0.0, ..case.clone() }
}

#[test]
fn the_elastic_net_is_scikit_learns() {
    let case =
        Case { ridge: 12.0, intercept: true, ..Case::new((peer_matrix(), peer("y")), power(1.0), 8.0) };
    each(all_routes(), |route| {
        let solution = case.converged(route);
        let found = solution.coefficients().iter().copied().chain([solution.intercept()]).collect();
        assert_near(&found, &peer("net"), accuracy(route));
    });
    let by_ratio = Case { ridge: 0.0, ..case }.dense().with_ridge_ratio(1.5).unwrap();
    let x = by_ratio.solve().unwrap().into_coefficients();
    assert_near(&x, &peer("net").slice(s![..6]).to_owned(), 1e-7);
    let gap = |x: &Vector| by_ratio.optimality(x).unwrap().duality_gap.unwrap();
    let excess = by_ratio.objective(&(1.1 * &x)).unwrap() - by_ratio.objective(&x).unwrap();
    assert!(gap(&x) < 1e-6 && gap(&(1.1 * &x)) >= excess);
}

#[test]
fn a_ridge_is_further_rows_beside_any_penalty() {
    let groups = Penalty::new(power(1.0)).with_groups(Groups::from_labels((0..10).map(|k| k / 2)));
    let free = Penalty::new(power(1.0)).with_weights((0..10).map(|k| f64::from(k > 2))).unwrap();
    let penalties =
        [power(0.5).into(), power(1.5).into(), L0.into(), Mcp::new(1.0, 3.0).unwrap().into(), groups, free];
    each(pairs(0..3, pairs(0..penalties.len(), FORMS)), |(seed, (penalty, form))| {
        let case = Case {
            ridge: 4.0,
            ..Case::new(planted(seed, 8 + 10 * seed as usize, 10), penalties[penalty].clone(), 0.4)
        };
        let [x, expected] = [&case, &augmented(&case)].map(|case| case.answer((SolverKind::Auto, form)));
        let is_searched = !matches!(form, Form::Free | Form::Own) || matches!(penalty, 1 | 4 | 5);
        assert_at_most(case.objective(&x), case.objective(&expected), if is_searched { 1e-8 } else { 0.1 });
        assert!(augmented(&case).dense().optimality(&x).unwrap().stationarity < 1e-7);
    });
}

#[test]
fn in_the_analysis_form_the_ridge_is_on_x() {
    let noisy = Vector::from_shape_fn(12, |k| f64::from(k > 5) * 3.0) + Random::new(1).vector(12);
    let routes = [AUTO, (SolverKind::Auto, Form::Free), (SolverKind::Irls, Form::Dense)];
    each(pairs([planted(4, 15, 12), (Matrix::eye(12), noisy)], routes), |(data, route)| {
        let case = Case {
            ridge: 0.7,
            analysis: Some((differences(12), Form::Sparse)),
            ..Case::new(data, power(1.0), 0.5)
        };
        assert_near(&case.answer(route), &augmented(&case).answer(AUTO), 1e-4);
        assert_close(case.dense().alpha_max().unwrap(), augmented(&case).dense().alpha_max().unwrap(), 1e-6);
    });
}

#[test]
fn under_a_loss_a_ridge_is_the_penalty_of_squares() {
    let classes = peer("labels").mapv(|label| f64::from(label == 0.0));
    let data =
        || Regression::new(peer_matrix(), classes.clone(), Logistic).unwrap().with_intercept().unwrap();
    let squares = Regularized::new(data(), power(2.0), 1.5).unwrap().solve().unwrap();
    let ridge = Regularized::new(data(), power(0.5), 0.0).unwrap().with_ridge(3.0).unwrap().solve().unwrap();
    assert_near(ridge.coefficients(), squares.coefficients(), 1e-6);
    assert_close(ridge.objective(), squares.objective(), 1e-10);
    assert_close(ridge.deviance().unwrap(), squares.deviance().unwrap(), 1e-6);
}

#[test]
fn a_path_starts_where_the_first_term_enters_and_each_point_is_a_solve() {
    each([1.0, 0.5], |p| {
        let problem = Case::new(planted(2, 40, 15), power(p), 1.0).dense().with_ridge_ratio(3.0).unwrap();
        let at = |alpha: f64| problem.clone().with_alpha(alpha).unwrap();
        let top = problem.alpha_max().unwrap();
        let stays = |alpha: f64| at(alpha).optimality(&Vector::zeros(15)).unwrap().coordinate_wise_minimal;
        assert_eq!([stays(top), stays(0.99 * top)], [Some(true), Some(false)]);
        for point in AlphaPath::new().with_count(8).unwrap().solve(&problem).unwrap() {
            assert_close(point.objective(), at(point.alpha()).solve().unwrap().objective(), 1e-8);
        }
    });
}

#[test]
fn a_fold_has_its_share_of_the_ridge() {
    let (a, y) = planted(3, 12, 4);
    let problem = Case { ridge: 6.0, ..Case::new((a.clone(), y.clone()), power(1.0), 1.0) }.dense();
    let folds = Rule::CrossValidation(CrossValidation::from_labels((0..12).map(|row| row / 6)).unwrap());
    let path = AlphaPath::from_alphas([0.0]).unwrap().choose(&problem, &folds).unwrap();
    let error = |(training, test): (usize, usize)| {
        let half = |first: usize| {
            (a.slice(s![first..first + 6, ..]).to_owned(), y.slice(s![first..first + 6]).to_owned())
        };
        let ((a, y), (new_a, new_y)) = (half(training), half(test));
        2.0 * oracle::half_square(&(new_a.dot(&oracle::ridge(&a, &y, 1.5)) - new_y))
    };
    assert_close(path.selection().unwrap().scores()[0], (error((0, 6)) + error((6, 0))) / 12.0, 1e-7);
    assert_invalid(problem.with_ridge(-1.0), &["ridge"]);
}
