//! Random combinations of features and scales, each judged from the returned x by plain code.

use super::reference::Shape;
use super::setting::{Sample, Scales, Setting};
use crate::losses::Kind;
use crate::support::*;

/// The seeds of a run. `FLEXSPARSE_SEEDS=first..end` takes others.
fn seeds() -> std::ops::Range<u64> {
    let given = std::env::var("FLEXSPARSE_SEEDS").ok();
    let ends = given.as_deref().map(|range| range.split_once("..").expect("a range such as 0..5000"));
    ends.map_or(0..300, |(first, end)| first.parse().unwrap()..end.parse().unwrap())
}

fn pick<T: Clone>(random: &mut Random, choices: &[T]) -> T {
    choices[random.uniform(0.0, choices.len() as f64) as usize].clone()
}

fn draw(seed: u64) -> Setting {
    let random = &mut Random::new(seed ^ 0x5eed_0000);
    let mut one_in = |count: f64| random.uniform(0.0, count) < 1.0;
    let [weights, offset, standardize, nonnegative, free_term, analysis] =
        [3.0, 4.0, 4.0, 4.0, 5.0, 5.0].map(&mut one_in);
    let intercept = one_in(3.0);
    let scales = [
        Scales::Even,
        Scales::Mean(random.log_uniform(1e1, 1e7)),
        Scales::HeavyRows(pick(random, &[1, 1, 2, 4]), random.log_uniform(1e4, 1e14)),
        Scales::Lengths(random.log_uniform(1e1, 1e4)),
        Scales::Level(random.log_uniform(1e2, 1e7)),
    ];
    let shapes = [1.0, 1.0, 1.0, 2.0, 1.5, 1.1, 0.5, 0.8].map(Shape::Power);
    Setting {
        seed,
        size: pick(random, &[(40, 6), (60, 9), (30, 12), (14, 18)]),
        scales: pick(random, &scales),
        kind: pick(random, &[Kind::Squared, Kind::Squared, Kind::Logistic, Kind::Poisson, Kind::Huber(0.3)]),
        shape: pick(random, &[&shapes[..], &[Shape::Mcp(0.5)]].concat()),
        alpha: random.log_uniform(0.03, 3.0),
        form: pick(random, &MAPS),
        group: pick(random, &[1, 1, 1, 2, 3]),
        analysis: Some(pick(random, &MAPS)).filter(|_| analysis),
        weights,
        offset,
        intercept,
        standardize,
        nonnegative,
        free_term,
    }
}

/// Checks all that a result claims, and gives its status. `None` if the solver refuses the combination.
fn checked_status(sample: &Sample, solver: SolverKind, max_iters: u64) -> Option<Status> {
    // A large level leaves its rounding in the cost.
    let descent = DescentCheck::new().with_slack(1e-9).unwrap();
    let solution = match sample.run(Run { descent, ..Run::new(solver).max_iters(max_iters) }) {
        Ok(solution) => solution,
        Err(error) => {
            let kind = error.downcast_ref::<flexsparse::Error>().map(|error| error.kind());
            assert!(solver != SolverKind::Auto && kind == Some(ErrorKind::Unsupported), "{error}");
            return None;
        }
    };
    let (plain, x) = (sample.plain(), sample.unknowns(&solution));
    assert!(x.iter().take(plain.bounded).all(|&x| x >= 0.0), "{x} is not feasible");
    let (height, reported) = (plain.height(&x), solution.objective() - plain.floor());
    // Undoing the scales leaves rounding in the zeros of Λx, which a cusp magnifies.
    let has_inexact_zeros = sample.setting.analysis.is_some() && !sample.setting.shape.is_convex();
    let slack = if has_inexact_zeros { 1e-4 } else { 1e-7 } * height + plain.rounding(&x);
    assert!((reported - height).abs() <= slack, "F is {height:e} above its floor, not {reported:e}");
    if solution.status() == Status::Converged {
        // A continuation ends at an ε that is not 0.
        let is_exact = EXACT.contains(&solver);
        let error = sample.error(&solution);
        assert!(error <= if is_exact { 2e-6 } else { 1e-4 }, "converged with an error of {error:e}");
        if is_exact && sample.setting.analysis.is_none() {
            let scale = max_abs(&plain.gradient(&Vector::zeros(x.len())));
            let rounding =
                1e-13 * max_abs(&plain.a.t().abs().dot(&(plain.a.abs().dot(&x.abs()) * &plain.weights)));
            assert_at_most(plain.violation(&x), 1e-5 * scale + rounding, 0.0);
        }
    }
    Some(solution.status())
}

#[test]
fn auto_converges_on_nearly_every_combination_and_never_falsely() {
    // Without the analysis form and with it: the runs that ended well, and all.
    let mut counts = [[0; 2]; 2];
    each(seeds().map(draw), |setting| {
        let status = checked_status(&setting.sample(), SolverKind::Auto, 1000).unwrap();
        let [ended_well, all] = &mut counts[usize::from(setting.analysis.is_some())];
        *all += 1;
        match status {
            Status::Converged | Status::Separated => *ended_well += 1,
            _ => println!("{status} for {setting:?}"),
        }
    });
    println!("{counts:?}");
    // The splitting method of the analysis form is slow at such scales, and says so.
    assert!(
        counts.iter().zip([97, 70]).all(|([ended_well, all], percent)| 100 * ended_well >= percent * all)
    );
}

#[test]
fn no_other_solver_claims_to_have_converged_falsely() {
    let mut converged = [0; SOLVERS.len()];
    each(seeds().map(|seed| (1 + seed as usize % (SOLVERS.len() - 1), draw(seed))), |(place, setting)| {
        let status = checked_status(&setting.sample(), SOLVERS[place], 500);
        converged[place] += usize::from(status == Some(Status::Converged));
    });
    println!("{converged:?}");
    // L-BFGS, the last, seldom gets to the default ε.
    assert!(converged[1..SOLVERS.len() - 1].iter().all(|&count| 25 * count >= seeds().count()));
}

/// Otherwise the tests above could pass because it finds nothing.
#[test]
fn the_reference_finds_the_minimum_from_far_away() {
    let is_convex = |setting: &Setting| setting.shape.is_convex();
    let samples: Vec<Sample> = (0..60).map(draw).filter(is_convex).map(|setting| setting.sample()).collect();
    let reaches = |sample: &&Sample| {
        let (plain, solution) =
            (sample.plain(), sample.run(Run::new(SolverKind::Auto).max_iters(2000)).unwrap());
        let x = sample.unknowns(&solution);
        plain.least_height(&(&x * 0.99)) <= 1.001 * plain.height(&x)
    };
    let count = samples.iter().filter(reaches).count();
    assert!(10 * count >= 8 * samples.len(), "{count} of {}", samples.len());
}
