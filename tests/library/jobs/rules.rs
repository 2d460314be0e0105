//! Data on which a rule for α is easily misled. What is right is what was planted.

use flexsparse::job::Outcome;
use rand::SeedableRng;
use rand::rngs::StdRng;
use rand_distr::{Binomial, Distribution, Gamma, Poisson};
use serde_json::json;

use super::*;

/// With an intercept and standardizing.
fn prepared(mut settings: Value) -> Job {
    (settings["intercept"], settings["standardize"]) = (true.into(), true.into());
    job(settings)
}

fn chosen(outcome: &Outcome) -> Vec<usize> {
    support_of(outcome.solution.coefficients())
}

fn weighted(mut data: Data, weights: impl IntoIterator<Item = f64>) -> Data {
    data.sample_weights = Some(weights.into_iter().collect());
    data
}

fn counts(means: &Vector, seed: u64) -> Vector {
    let mut rng = StdRng::seed_from_u64(seed);
    means.mapv(|mean| Poisson::new(mean.max(1e-12)).unwrap().sample(&mut rng))
}

#[test]
fn the_size_of_an_outlier_does_not_move_the_choice_under_huber() {
    each(pairs(0..3, ["bic", "cv-1se", "cv"]), |(seed, rule)| {
        let mut random = Random::new(seed);
        let a = normal(&mut random, 150, 15);
        let clean = leading(&a, &[2.0, -1.5, 1.0]) + 0.5 * random.vector(150);
        let supports = [1e3, 1e7].map(|size| {
            let mut y = clean.clone();
            (y[0], y[1], y[2]) = (size, -2.0 * size, 3.0 * size);
            let job = prepared(json!({"loss": "huber", "p": [1.0], "select": rule}));
            chosen(&job.run(data(&a, &y)).unwrap())
        });
        assert!(supports.iter().all(|support| support.starts_with(&[0, 1, 2])), "{supports:?}");
        assert!(supports[0].len().abs_diff(supports[1].len()) <= 2, "{supports:?}");
    });
}

#[test]
fn counts_that_vary_more_than_poissons_get_no_further_columns() {
    each(pairs(0..3, [0.5, 2.0]), |(seed, shape)| {
        let (a, mut rng) = (normal(&mut Random::new(seed), 1000, 20), StdRng::seed_from_u64(seed));
        let spread = Gamma::new(shape, 1.0 / shape).unwrap();
        let y =
            counts(&leading(&a, &[0.4, -0.3]).mapv(|eta| (2.0 + eta).exp() * spread.sample(&mut rng)), seed);
        let job = prepared(json!({"loss": "poisson", "p": [0.5], "select": "bic"}));
        let support = chosen(&job.run(data(&a, &y)).unwrap());
        assert!(support.starts_with(&[0, 1]) && support.len() <= 3, "{support:?}");
    });
}

#[test]
fn the_scale_of_weights_that_are_no_counts_does_not_move_the_choice() {
    each(pairs(0..2, ["squared", "logistic", "poisson", "huber"]), |(seed, loss)| {
        let mut random = Random::new(seed);
        let a = normal(&mut random, 300, 12);
        let eta = leading(&a, &[1.2, -1.0]);
        let y = match loss {
            "logistic" => eta.mapv(|eta| f64::from(random.uniform(0.0, 1.0) < expit(eta))),
            "poisson" => counts(&eta.mapv(f64::exp), seed),
            _ => eta + random.vector(300),
        };
        let weights = Vector::from_shape_simple_fn(300, || random.uniform(0.5, 1.5));
        for scale in [1.0 / weights.sum(), 1e-7, 1.0, 37.5] {
            let job = prepared(json!({"loss": loss, "p": [0.5], "select": "bic"}));
            let outcome = job.run(weighted(data(&a, &y), &weights * scale)).unwrap();
            assert_eq!(chosen(&outcome), [0, 1], "at the scale {scale}");
        }
    });
}

#[test]
fn a_joint_fit_of_many_responses_finds_its_rows() {
    each(pairs(0..2, [10, 50]), |(seed, responses)| {
        let mut random = Random::new(seed);
        let a = normal(&mut random, 60, 20);
        let size = if responses == 10 { 0.5 } else { 0.3 };
        let mut x = Matrix::zeros((20, responses));
        [3, 11]
            .into_iter()
            .for_each(|row| x.row_mut(row).assign(&(size * random.vector(responses).signum())));
        let y = a.dot(&x) + normal(&mut random, 60, responses);
        let outcome = job(json!({"joint": true, "no_restarts": true})).run(Data::new(a).with_y(y)).unwrap();
        assert_eq!(chosen(&outcome), [3, 11]);
    });
}

#[test]
fn a_penalty_that_selects_nothing_gets_a_choice_by_every_rule() {
    each(pairs([1.5, 2.0], [Value::Null, json!("bic")]), |(p, rule)| {
        let mut random = Random::new(1);
        let a = normal(&mut random, 30, 20);
        let y = a.sum_axis(Axis(1)) + 0.3 * random.vector(30);
        let outcome = job(json!({"p": [p], "select": rule})).run(data(&a, &y)).unwrap();
        assert_at_most((outcome.solution.coefficients() - 1.0).abs().mean().unwrap(), 0.3, 0.0);
    });
}

#[test]
fn a_class_of_one_row_selects_no_noise() {
    each(pairs(0..3, [0.0, 1.0]), |(seed, label)| {
        let y = Vector::from_shape_fn(60, |row| if row == 7 { label } else { 1.0 - label });
        let outcome =
            prepared(json!({"loss": "logistic"})).run(data(&normal(&mut Random::new(seed), 60, 15), &y));
        let outcome = outcome.unwrap();
        assert_eq!(outcome.solution.nonzeros(), 0);
        let rare = format!("class \"{label}\" has too few rows");
        assert!(outcome.held_out.is_empty() && outcome.notes[0].text.contains(&rare), "{:?}", outcome.notes);
    });
}

/// 40 rows of A, and the successes in so many trials of each.
fn trials(seed: u64, trials: &Vector, coefficients: &[f64]) -> (Matrix, Vector) {
    let (a, mut rng) = (normal(&mut Random::new(seed), 40, 6), StdRng::seed_from_u64(seed));
    let draw = |(&eta, &trials): (&f64, &f64)| {
        Binomial::new(trials as u64, expit(eta)).unwrap().sample(&mut rng) as f64
    };
    let successes = leading(&a, coefficients).iter().zip(trials).map(draw).collect();
    (a, successes)
}

#[test]
fn successes_and_failures_as_two_rows_are_held_out_together() {
    each(0..4, |seed| {
        let (a, successes) = trials(seed, &Vector::from_elem(40, 200.0), &[0.3, -0.25]);
        let both = flexsparse::ndarray::concatenate![Axis(0), a, a];
        let y = Vector::from_shape_fn(80, |row| f64::from(row < 40));
        let weights = successes.iter().copied().chain(200.0 - &successes);
        let outcome =
            prepared(json!({"loss": "logistic", "p": [1.0]})).run(weighted(data(&both, &y), weights));
        assert!(chosen(&outcome.unwrap()).starts_with(&[0, 1]));
    });
}

#[test]
fn a_copy_of_a_row_does_not_give_it_away() {
    each(0..3, |seed| {
        let mut random = Random::new(seed);
        let rows: Vec<usize> = (0..90).map(|row| row % 30).collect();
        let (a, y) =
            (normal(&mut random, 30, 60).select(Axis(0), &rows), random.vector(30).select(Axis(0), &rows));
        let outcome = prepared(json!({"save_model": true, "p": [1.0]})).run(data(&a, &y)).unwrap();
        // y is noise. With copies in the training rows, R² would be near 1.
        assert_at_most(outcome.held_out[0].model.r_squared.unwrap(), 0.5, 0.0);
    });
}

#[test]
fn shares_with_their_trials_maximize_the_binomial_likelihood() {
    let tried = Vector::from_shape_fn(40, |row| (5 + 2 * row) as f64);
    let (a, successes) = trials(1, &tried, &[1.0, -1.0]);
    let job = job(json!({"loss": "logistic", "alpha": 0.0}));
    let outcome = job.run(weighted(data(&a, &(&successes / &tried)), tried.clone())).unwrap();
    let expected = a.dot(outcome.solution.coefficients()).mapv(expit) * &tried;
    assert_near(&a.t().dot(&expected), &a.t().dot(&successes), 1e-7);

    // Two shares are no labels.
    let two = job.run(weighted(data(&Matrix::eye(2), &array![0.2, 0.5]), [10.0, 4.0])).unwrap();
    assert_near(&two.solution.coefficients().mapv(expit), &array![0.2, 0.5], 1e-7);
}

#[test]
fn a_path_goes_on_while_its_held_out_error_falls() {
    each(0..6, |seed| {
        let a = normal(&mut Random::new(seed), 80, 200);
        let y = counts(&leading(&a, &[2.0; 4]).mapv(f64::exp), seed);
        let path = |settings: Value| prepared(settings).run(data(&a, &y)).unwrap().path.unwrap();
        let open = path(json!({"loss": "poisson", "p": [1.0]}));
        // Half a decade below the choice, nothing is notably better.
        let smallest = open.points[open.index()].alpha() / 3.0;
        let fixed = path(json!({"loss": "poisson", "p": [1.0], "alpha_min": smallest}));
        assert!(open.index() + 1 < open.points.len());
        assert_at_most(open.score(open.index()).unwrap(), fixed.score(fixed.index()).unwrap(), 0.1);
    });
}

#[test]
fn a_cap_keeps_the_terms_that_matter_most() {
    let mut random = Random::new(1);
    let a = normal(&mut random, 200, 12);
    let y = leading(&a, &[16.0, 8.0, 4.0, 2.0, 1.0, 0.5]) + 0.01 * random.vector(200);
    each(pairs(0..5, ["bic", "cv", "cv-1se"]), |(cap, rule)| {
        let outcome = prepared(json!({"max_nonzeros": cap, "select": rule})).run(data(&a, &y)).unwrap();
        assert_eq!(chosen(&outcome), Vec::from_iter(0..cap));
    });
    let empty = prepared(json!({"max_nonzeros": 0, "save_model": true})).run(data(&a, &y)).unwrap();
    assert_eq!(empty.held_out[0].model, empty.held_out[0].empty);
}
