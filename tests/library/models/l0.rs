//! ℓ⁰, against enumeration.

use super::*;

/// The least objective over all supports.
fn enumerated(case: &Case) -> f64 {
    let size = case.a.ncols();
    let of_support = |mask: usize| {
        let columns = Vec::from_iter((0..size).filter(|k| mask >> k & 1 == 1));
        let a = case.a.select(Axis(1), &columns);
        let x = oracle::ridge(&a, &case.y, 0.5 * case.ridge);
        oracle::half_square(&(a.dot(&x) - &case.y))
            + case.ridge * oracle::half_square(&x)
            + case.alpha * columns.len() as f64
    };
    (1..1 << size).map(of_support).fold(oracle::half_square(&case.y), f64::min)
}

#[test]
fn the_default_finds_the_best_subset() {
    each(0..60, |seed| {
        let mut random = Random::new(seed);
        let a = random.correlated(14, 9, [0.0, 0.9][seed as usize % 2]);
        let y = a.dot(&random.spikes(9, 4)) + 0.5 * random.vector(14);
        let case =
            Case { ridge: f64::from(seed % 3 == 0), ..Case::new((a, y), L0, random.log_uniform(0.05, 5.0)) };
        assert_close(case.converged(AUTO).objective(), enumerated(&case), 1e-9);
    });
}

#[test]
fn every_solver_thresholds_orthogonal_columns_and_shrinks_nothing() {
    let case = Case::new((2.0 * Matrix::eye(4), array![8.0, 0.1, -6.0, -0.2]), L0, 1.0);
    each(all_routes(), |route| {
        assert_near(&case.answer(route), &array![4.0, 0.0, -3.0, 0.0], accuracy(route))
    });
}

#[test]
fn a_path_recovers_a_planted_support() {
    let mut random = Random::new(5);
    let (a, x) = (random.matrix(60, 150), random.spikes(150, 6));
    let case = Case::new((a.clone(), a.dot(&x) + 0.05 * random.vector(60)), L0, 1.0);
    let path = AlphaPath::new().choose(&case.dense(), &Rule::ExtendedBic).unwrap();
    assert_eq!(support_of(path.chosen().unwrap().coefficients()), support_of(&x));
    assert!(path.points().iter().all(|point| point.status() == Status::Converged));
}

#[test]
fn counting_jumps_gives_the_best_partition() {
    each(0..10, |seed| {
        let y =
            Vector::from_shape_fn(40, |k| [0.0, 2.0, -1.0, 1.0][k / 10]) + 0.3 * Random::new(seed).vector(40);
        // The least cost of each beginning of the signal, by dynamic programming.
        let mut least = vec![-0.5];
        for end in 1..=40 {
            let cost = |start: usize| {
                least[start] + 0.5 + 0.5 * (end - start) as f64 * y.slice(s![start..end]).var(0.0)
            };
            least.push((0..end).map(cost).fold(f64::INFINITY, f64::min));
        }
        let case = Case {
            analysis: Some((differences(40), Form::Sparse)),
            ..Case::new((Matrix::eye(40), y), L0, 0.5)
        };
        assert_close(case.converged((SolverKind::Auto, Form::Sparse)).objective(), least[40], 1e-9);
    });
}
