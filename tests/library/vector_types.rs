//! Each vector type, in each precision, as the parameter.

use crate::support::*;

/// `$new` makes the vector from a `Vec` of `$float`.
macro_rules! every_solver_takes {
    ($name:ident, $float:ty, $new:expr, $accuracy:expr) => {
        #[test]
        fn $name() {
            let case = Case::new(planted(1, 30, 9), power(0.5), 0.05);
            let narrow = |x: &Vector| $new(x.iter().map(|&x| x as $float).collect::<Vec<_>>());
            let data = LeastSquares::new(case.a.mapv(|a| a as $float), narrow(&case.y)).unwrap();
            let problem = Regularized::new(data, power(0.5), case.alpha).unwrap();
            each(pairs(SOLVERS, [None, Some(&Vector::ones(9))]), |(kind, start)| {
                let result = Executor::new(problem.clone(), Run::new(kind).config.build().unwrap())
                    .configure(|mut state| {
                        state.param = start.map(narrow);
                        state
                    })
                    .add_observer(DescentCheck::new(), ObserverMode::Always)
                    .run();
                let solution = Solution::from_run(&result.unwrap()).unwrap();
                let x = solution.coefficients().iter().copied().map(Into::<f64>::into).collect();
                assert_near(&x, &case.answer(AUTO), accuracy((kind, Form::Dense)).max($accuracy));
                if kind != SolverKind::Lbfgs {
                    assert_eq!((solution.status(), solution.nonzeros()), (Status::Converged, 3));
                }
            });
        }
    };
}

every_solver_takes!(every_solver_takes_an_array_of_f64, f64, Array1::from_vec, 0.0);
every_solver_takes!(every_solver_takes_an_array_of_f32, f32, Array1::from_vec, 1e-4);
every_solver_takes!(every_solver_takes_a_vec_of_f64, f64, Vec::from, 0.0);
every_solver_takes!(every_solver_takes_a_vec_of_f32, f32, Vec::from, 1e-4);
#[cfg(feature = "nalgebra")]
every_solver_takes!(every_solver_takes_a_dvector_of_f64, f64, flexsparse::nalgebra::DVector::from_vec, 0.0);
#[cfg(feature = "nalgebra")]
every_solver_takes!(every_solver_takes_a_dvector_of_f32, f32, flexsparse::nalgebra::DVector::from_vec, 1e-4);

#[test]
fn data_in_a_reversed_array_are_read_in_their_logical_order() {
    let case = Case::new(planted(1, 30, 9), power(0.5), 0.05);
    let mut y: Vector = case.y.iter().rev().copied().collect();
    y.invert_axis(Axis(0));
    let problem = case.regularize(LeastSquares::new(case.a.clone(), y).unwrap()).unwrap();
    assert_eq!(problem.solve().unwrap().coefficients(), case.answer(AUTO));
}

#[test]
fn total_variation_converges_in_single_precision() {
    let data = LeastSquares::new(Array2::<f32>::eye(4), array![0.0_f32, 0.2, 3.0, 3.2]).unwrap();
    let problem =
        Regularized::analysis(data, SparseMatrix::differences(4).unwrap(), power(1.0), 0.4).unwrap();
    each([SolverKind::Auto, SolverKind::Irls], |kind| {
        let result = Executor::new(problem.clone(), Run::new(kind).config.build().unwrap()).run();
        let solution = Solution::from_run(&result.unwrap()).unwrap();
        assert_eq!(solution.status(), Status::Converged);
        assert_near(&solution.coefficients().mapv(f64::from), &array![0.3, 0.3, 2.9, 2.9], 1e-4);
    });
}
