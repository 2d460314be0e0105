//! A weight of 2 is the row twice, and a weight of 0 removes it.

use flexsparse::batch::Batch;
use flexsparse::num_complex::{Complex64, c64};

use super::*;

/// Each row as many times as its weight.
fn repeats(weights: &Vector) -> Vec<usize> {
    (0..weights.len()).flat_map(|i| std::iter::repeat_n(i, weights[i] as usize)).collect()
}

fn repeated(fit: &Fit) -> Fit {
    Fit { weights: None, ..fit.on_rows(&repeats(fit.weights.as_ref().unwrap())) }
}

/// Its rows of weight 0 hold what would ruin any fit that looked at them.
fn weighted(kind: Kind, shape: (usize, usize), p: f64) -> Fit {
    Fit::planted(kind, 1, shape, p).weighted().with(|fit| {
        assert_eq!(fit.weights.as_ref().unwrap()[0], 0.0);
        fit.case.a.row_mut(0).fill(1e4);
        fit.case.y[0] = if kind == Kind::Logistic { 0.0 } else { 1e9 };
    })
}

#[test]
fn weights_are_repeated_rows_for_every_solver_and_option() {
    let options = pairs([false, true], [false, true]);
    each(pairs(pairs(KINDS, all_routes()), options), |((kind, route), (intercept, standardize))| {
        let mut fit = weighted(kind, (30, 7), 1.0);
        fit.case.intercept = intercept;
        fit.case.standardize = standardize;
        let (found, expected) = (fit.converged(route), repeated(&fit).converged(AUTO));
        assert_near(found.coefficients(), expected.coefficients(), 3.0 * accuracy(route));
        assert!((found.intercept() - expected.intercept()).abs() <= 3.0 * accuracy(route));
        assert_close(found.objective(), expected.objective(), accuracy(route));
        assert_close(found.misfit().unwrap(), expected.misfit().unwrap(), accuracy(route));
    });
}

#[test]
fn the_default_path_and_its_criterion_are_those_of_repeated_rows() {
    each(pairs(pairs(KINDS, &MAPS[..2]), [1.0, 0.5]), |((kind, &form), p)| {
        let fit = weighted(kind, (60, 7), p).with(|fit| fit.case.standardize = true);
        let choose = |fit: &Fit| fit.choose(form, &AlphaPath::new(), &Rule::ExtendedBic).unwrap();
        let (found, expected) = (choose(&fit), choose(&repeated(&fit)));
        let alphas = |path: &PathResult| path.points().iter().map(Solution::alpha).collect::<Vector>();
        let scores = |path: &PathResult| Vector::from(path.selection().unwrap().scores().to_vec());
        assert_near(&alphas(&found), &alphas(&expected), 1e-8);
        assert_near(&scores(&found), &scores(&expected), 1e-5);
    });
}

#[test]
fn folds_count_rows_by_their_weights() {
    each(pairs(KINDS, MAPS), |(kind, form)| {
        let fit = weighted(kind, (45, 5), 1.0).with(|fit| fit.case.standardize = true);
        let weights = fit.weights.clone().unwrap();
        let scores = |fit: &Fit, validation: CrossValidation| {
            let path = AlphaPath::from_alphas([5.0, 1.0]).unwrap();
            let result = fit.choose(form, &path, &Rule::CrossValidation(validation)).unwrap();
            let selection = result.selection().unwrap();
            Vector::from([selection.scores(), selection.standard_errors().unwrap()].concat())
        };
        let labels = |rows: Vec<usize>| CrossValidation::from_labels(rows.iter().map(|row| row % 3)).unwrap();
        let expected = scores(&repeated(&fit), labels(repeats(&weights)));
        assert_near(&scores(&fit, labels((0..45).collect())), &expected, 1e-6);

        let dealt = || CrossValidation::new(4).unwrap();
        assert_near(&scores(&fit, dealt()), &scores(&fit.on_rows(&support_of(&weights)), dealt()), 1e-6);
    });
}

#[test]
fn a_large_path_through_the_rounded_matrix_takes_weights() {
    let (a, y) = planted(1, 200, 5000);
    let mut fit =
        Fit::of(Kind::Squared, Case { intercept: true, ..Case::new((a, y), power(1.0), 1.0) }).weighted();
    fit.offset = None;
    let path =
        AlphaPath::from_alphas([1.0, 0.5, 0.25]).unwrap().solve(&fit.squares(Form::Dense).unwrap()).unwrap();
    assert!(path[2].nonzeros() >= 3);
    let expected = repeated(&fit).with(|fit| fit.case.alpha = 0.25).answer(AUTO);
    assert_near(path[2].coefficients(), &expected, 1e-6);
}

#[test]
fn joint_complex_and_separate_data_take_weights() {
    let mut random = Random::new(3);
    let (a, y) = (random.matrix(20, 6) + 0.3, random.matrix(20, 2) + 1.0);
    let weights = Vector::from_shape_fn(20, |i| (i % 3) as f64);
    let rows = repeats(&weights);
    let complex_a = &a.mapv(Complex64::from) + &random.matrix(20, 6).mapv(|entry| c64(0.0, entry));
    let complex_y: Array1<Complex64> = y.rows().into_iter().map(|row| c64(row[0], row[1])).collect();

    fn assert_agree<T: Clone, P: flexsparse::Vector<Float = f64>>(
        a: &Array2<T>,
        [y, repeated_y]: [P; 2],
        weights: &Vector,
    ) where
        Array2<T>: LinearMap + Send + Sync + 'static,
    {
        let maps: [Map; 2] = [Arc::new(a.clone()), Arc::new(a.select(Axis(0), &repeats(weights)))];
        let solve = |data: Result<LeastSquares<Map, P>, Error>| {
            let data = data.unwrap().with_intercept().unwrap().with_standardization().unwrap();
            let solution = Regularized::new(data, power(1.0), 0.5).unwrap().solve().unwrap();
            assert!(solution.status() == Status::Converged && solution.nonzeros() > 0);
            Vector::from([&solution.coefficients().to_reals(), solution.intercepts()].concat())
        };
        let found =
            solve(LeastSquares::new(maps[0].clone(), y).unwrap().with_sample_weights(weights.clone()));
        assert_near(&found, &solve(LeastSquares::new(maps[1].clone(), repeated_y)), 1e-6);
    }
    assert_agree(&a, [y.clone(), y.select(Axis(0), &rows)], &weights);
    assert_agree(&a, [complex_y.clone(), complex_y.select(Axis(0), &rows)], &weights);
    assert_agree(&complex_a, [complex_y.clone(), complex_y.select(Axis(0), &rows)], &weights);
    assert_invalid(
        LeastSquares::new(a.clone(), y.clone()).unwrap().with_offset([0.0; 20]),
        &["offset", "one real"],
    );

    let column = |k: usize| {
        let case =
            Case { intercept: true, ..Case::new((a.clone(), y.column(k).to_owned()), power(1.0), 0.05) };
        Fit::of(Kind::Squared, case).weighted()
    };
    let batch = Batch::new(&column(0).squares(Form::Dense).unwrap(), [column(1).case.y]).unwrap();
    assert_near(
        batch.problem(0).unwrap().solve().unwrap().coefficients(),
        &repeated(&column(1)).answer(AUTO),
        1e-6,
    );
}
