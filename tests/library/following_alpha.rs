//! SCAD and MCP whose θ follows α, against the thresholding rules by which ncvreg defines them.

use flexsparse::penalty::FollowsAlpha;

use crate::support::*;

type Threshold = fn(f64, f64) -> f64;

/// The minimizer for an orthonormal design, with γ = 3.
fn firm(z: f64, lambda: f64) -> f64 {
    if z.abs() <= 3.0 * lambda { oracle::soft(z, lambda) / (1.0 - 1.0 / 3.0) } else { z }
}

/// The same for SCAD, with a = 3.7.
fn clipped(z: f64, lambda: f64) -> f64 {
    match z.abs() / lambda {
        ..=2.0 => oracle::soft(z, lambda),
        ..=3.7 => oracle::soft(z, 3.7 * lambda / 2.7) / (1.0 - 1.0 / 2.7),
        _ => z,
    }
}

fn families() -> [(FollowsAlpha, Threshold); 2] {
    [(Mcp::following_alpha(3.0).unwrap(), firm), (Scad::following_alpha(3.7).unwrap(), clipped)]
}

#[test]
fn each_point_of_a_path_has_the_threshold_of_its_own_alpha() {
    let y = array![8.0, -4.0, 2.5, 1.0, -0.3];
    each(families(), |(family, threshold)| {
        // The α that the problem is built with must leave no trace.
        let problem = Case::new((Matrix::eye(5), y.clone()), family, 0.0).dense();
        let path =
            AlphaPath::new().with_count(12).unwrap().with_ratio(0.02).unwrap().solve(&problem).unwrap();
        assert_close(path[0].alpha(), 8.0, 1e-9);
        assert_eq!(path[0].nonzeros(), 0);
        for point in &path[1..] {
            assert_near(point.coefficients(), &y.mapv(|z| threshold(z, point.alpha())), 1e-7);
        }
    });
}

#[test]
fn with_standardization_lambda_is_the_weight_times_alpha_over_the_rows() {
    // Orthogonal columns of ±1 with mean 0, in different units.
    let signs =
        Matrix::from_shape_fn((8, 4), |(i, k)| if (i & (k + 1)).count_ones() % 2 == 0 { 1.0 } else { -1.0 });
    let (units, z) = (array![1.0, 10.0, 0.1, 3.0], array![5.0, -2.0, 1.2, 0.4]);
    let weights = [None, Some([2.0, 0.5, 1.0, 0.0])];
    each(pairs(families(), weights), |((family, threshold), weights)| {
        let penalty = weights.into_iter().fold(Penalty::new(family), |all, w| all.with_weights(w).unwrap());
        let case = Case::new((&signs * &units, signs.dot(&z) + 7.0), penalty, 1.0);
        let case = Case { intercept: true, standardize: true, ..case };
        let weight = |k: usize| weights.map_or(1.0, |weights| weights[k]);
        let expected = |alpha: f64| Vector::from_shape_fn(4, |k| threshold(z[k], weight(k) * alpha / 8.0));
        assert_close(case.dense().alpha_max().unwrap(), if weights.is_some() { 32.0 } else { 40.0 }, 1e-9);
        for point in AlphaPath::from_alphas([20.0, 8.0, 5.0, 1.0]).unwrap().solve(&case.dense()).unwrap() {
            assert_near(&(point.coefficients() * &units), &expected(point.alpha()), 1e-7);
        }
        for form in MAPS {
            let alone = Case { alpha: 8.0, ..case.clone() }.answer((SolverKind::Auto, form));
            assert_near(&(alone * &units), &expected(8.0), 1e-6);
        }
    });
}

#[test]
fn a_fixed_theta_stays_beside_one_that_follows() {
    let penalty =
        Penalty::new(Mcp::following_alpha(3.0).unwrap()).with_family([1], Mcp::new(10.0, 3.0).unwrap());
    let x = Case::new((Matrix::eye(2), array![7.0, 7.0]), penalty.unwrap(), 2.0).answer(AUTO);
    assert_near(&x, &array![7.0, 5.0 / (1.0 - 2.0 / 30.0)], 1e-7);
}

#[test]
fn alpha_max_counts_the_jump_of_a_short_column() {
    // With ‖a‖² = 1/12 the cost is concave up to 3α, so x jumps to z = 12 once ½·12 > 3α²/2.
    let length = 12_f64.recip().sqrt();
    let case = Case::new((array![[length]], array![12.0 * length]), Mcp::following_alpha(3.0).unwrap(), 0.1);
    assert_close(case.dense().alpha_max().unwrap(), 2.0, 1e-6);
}

#[test]
fn a_shape_out_of_range_is_refused() {
    assert_invalid(Scad::following_alpha(1.0), &["a is 1"]);
    assert_invalid(Mcp::following_alpha(0.0), &["gamma"]);
}
