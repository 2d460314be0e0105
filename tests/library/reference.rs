//! Agreement with figures from an independent implementation, in `fixtures/reference.json`.

use flexsparse::gallery;
use serde_json::Value;

use crate::support::*;

fn section(name: &str) -> Vec<Value> {
    let all: Value = serde_json::from_str(include_str!("../fixtures/reference.json")).unwrap();
    list(&all, name).to_vec()
}

fn list<'a>(object: &'a Value, key: &str) -> &'a [Value] {
    object[key].as_array().unwrap()
}

fn number(object: &Value, key: &str) -> f64 {
    object[key].as_f64().unwrap()
}

fn each_family(check: impl Fn(Box<dyn Family>, &Value)) {
    let entries = section("penalties");
    each(entries.iter().enumerate().map(|(k, entry)| (k, &entry["family"], &entry["p"])), |(k, name, p)| {
        let q = entries[k]["q"].as_f64().unwrap_or(f64::NAN);
        check(family(name.as_str().unwrap(), p.as_f64().unwrap(), q), &entries[k]);
    });
}

#[test]
fn values_and_slopes_agree() {
    each_family(|phi, entry| {
        for row in list(entry, "values") {
            assert_close(phi.value(number(row, "t")), number(row, "phi"), 1e-12);
            assert_close(phi.slope(number(row, "t")), number(row, "slope"), 1e-12);
        }
    });
}

fn check_proximal_points(phi: &dyn Family, entry: &Value) {
    for (row, sign) in pairs(list(entry, "prox"), [1.0, -1.0]) {
        assert_close(
            phi.prox(sign * number(row, "v"), number(row, "lambda")),
            sign * number(row, "t"),
            1e-10,
        );
    }
}

#[test]
fn proximal_points_agree() {
    each_family(|phi, entry| check_proximal_points(&*phi, entry));
}

#[test]
fn provided_proximal_points_agree() {
    each_family(|phi, entry| check_proximal_points(&Bare(phi), entry));
}

/// The settings of a table, with its absolute tolerance made relative to the largest entry of Aᵀy.
fn algorithm_1(table: &Value, gradient_at_zero: &Vector) -> Run {
    let epsilon = |k: usize| table["eps"][k].as_f64().unwrap();
    let tolerance = number(table, "absolute_tolerance") / max_abs(gradient_at_zero);
    Run::new(SolverKind::Irls).epsilon(epsilon(0), epsilon(1)).tolerance(tolerance)
}

#[test]
fn the_heat_control_tables_are_reproduced() {
    let ((a, y), falling) = (gallery::heat_control(), gallery::heat_control_exponents());
    let tables = section("algorithm_1");
    let penalties = [
        ("p = 0.5", Ok(Penalty::new(power(0.5)))),
        ("control, p_k falling", Power::per_coefficient(falling.clone())),
        ("p_k rising", Power::per_coefficient(falling.iter().rev().copied())),
        ("log-power", LogPower::per_coefficient(falling.clone())),
    ];
    each(penalties, |(name, penalty)| {
        let table = tables.iter().find(|table| table["example"].as_str().unwrap().contains(name)).unwrap();
        let (mut run, penalty) = (algorithm_1(table, &a.t().dot(&y)), penalty.unwrap());
        for row in list(table, "rows") {
            let case = Case::new((a.clone(), y.clone()), penalty.clone(), number(row, "alpha"));
            let outcome = case.dense().run(run.clone()).unwrap();
            let mut expected = Vector::zeros(100);
            for (k, value) in row["nonzeros"].as_object().unwrap() {
                expected[k.parse::<usize>().unwrap()] = value.as_f64().unwrap();
            }
            assert_eq!(support_of(outcome.solution.coefficients()), support_of(&expected));
            assert_near(outcome.solution.coefficients(), &expected, 1e-6);
            assert_close(outcome.solution.objective(), number(row, "objective_snapped"), 1e-6);
            assert_close(outcome.state.get_cost(), number(row, "j_eps"), 1e-6);
            run = run.start(outcome.x());
        }
    });
}

fn check_m_matrix(last_epsilon: f64, alphas: &[f64]) {
    let tables = section("algorithm_1");
    let table = tables.iter().find(|table| table["eps"] == serde_json::json!([0.1, last_epsilon])).unwrap();
    let (a, y) = gallery::m_matrix(63).unwrap();
    let penalty = Power::per_coefficient(gallery::m_matrix_exponents(63)).unwrap();
    let mut load = Vector::zeros(63 * 63);
    a.entries().for_each(|(i, k, entry)| load[k] += entry * y[i]);
    let problem = Regularized::new(LeastSquares::new(a, y).unwrap(), penalty, 1.0).unwrap();
    each(alphas, |&alpha| {
        let row = list(table, "rows").iter().find(|row| number(row, "alpha") == alpha).unwrap();
        let outcome = problem.clone().with_alpha(alpha).unwrap().run(algorithm_1(table, &load)).unwrap();
        assert_eq!(outcome.solution.status(), Status::Converged);
        assert_close(outcome.solution.objective(), number(row, "objective_snapped"), 1e-4);
        assert_close(outcome.state.get_cost(), number(row, "j_eps"), 1e-4);
        assert_close((63 * 63 - outcome.solution.nonzeros()) as f64, number(row, "singular"), 0.01);
    });
}

#[test]
fn the_m_matrix_table_is_reproduced() {
    check_m_matrix(1e-6, &[1e-4, 1e-3, 1e-2, 0.1, 1.0, 10.0]);
}

/// The two rows that take thousands of steps are left to the table above.
#[test]
fn the_m_matrix_table_is_reproduced_down_to_a_tiny_epsilon() {
    check_m_matrix(1e-12, &[1e-4, 1e-3, 1.0, 10.0]);
}
