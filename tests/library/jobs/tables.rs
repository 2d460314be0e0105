//! From a raw table to predictions, with no setting but the target.

use flexsparse::fitted::FittedModels;
use flexsparse::job::{Column, Hooks, Outcome, Predict, Table};
use serde_json::json;

use super::*;

fn table(columns: impl IntoIterator<Item = Column>) -> Data {
    Data::new(Table::new(columns).unwrap())
}

fn predicted(outcome: &Outcome, rows: Data) -> Vector {
    // Through the saved form, which must hold all that a prediction needs.
    let saved: FittedModels =
        serde_json::from_str(&serde_json::to_string(&outcome.models().unwrap()).unwrap()).unwrap();
    Predict::default().run(&saved, rows).unwrap().values.reals.into()
}

fn notes(outcome: &Outcome) -> String {
    outcome.notes.iter().map(|note| format!("{}\n", note.text)).collect()
}

#[test]
fn units_and_levels_do_not_matter_by_default() {
    let mut random = Random::new(1);
    let a = normal(&mut random, 240, 4) * array![1e-3, 1e3, 1.0, 1.0];
    let y = 50.0 + leading(&a, &[2e3, 1e-3]) + 0.1 * random.vector(240);
    let rows = |rows: std::ops::Range<usize>| {
        let cells = flexsparse::ndarray::concatenate![Axis(1), a, y.view().insert_axis(Axis(1))];
        let names = ["a", "b", "c", "d", "y"].map(str::to_owned).to_vec();
        Data::new(Table::from_cells(names, cells.slice(s![rows, ..]).to_owned()).unwrap())
    };
    let outcome = Job::for_target("y").run(rows(0..120)).unwrap();
    let error = predicted(&outcome, rows(120..240)) - y.slice(s![120..]);
    assert_close(error.std(0.0).hypot(error.mean().unwrap()), 0.1, 0.2);
    assert_close(outcome.held_out[0].model.rmse.unwrap(), 0.1, 0.2);

    let tried: Vec<f64> = outcome.path.as_ref().unwrap().exponent_scores.iter().map(|&(p, _)| p).collect();
    assert_eq!(tried, [1.0, 0.75, 0.5]);
    for (effect, (name, column, coefficient)) in outcome.effects.iter().zip([("a", 0, 2e3), ("b", 1, 1e-3)]) {
        assert_eq!((effect.name.as_deref(), effect.share), (Some(name), Some(1.0)));
        assert_close(effect.effect, coefficient * a.slice(s![..120, column]).std(0.0), 0.03);
    }
}

#[test]
fn a_missing_number_takes_the_median_and_an_indicator_that_helps() {
    let nan = f64::NAN;
    let x = [1.0, 2.0, 3.0, 10.0, 20.0, nan, nan, 5.0];
    // Where x is missing, y is 7 more than the median 3 would give. The last row has no target.
    let y = [2.0, 4.0, 6.0, 20.0, 40.0, 13.0, 13.0, nan];
    let rows = || table([Column::numbers("x", x), Column::numbers("y", y)]);
    let outcome = job(json!({"target": ["y"], "alpha": 0.0})).run(rows()).unwrap();
    assert_eq!((outcome.rows, outcome.variables[0].median()), (7, Some(3.0)));
    assert_near(outcome.solution.coefficients(), &array![2.0, 7.0], 1e-7);
    assert_near(&predicted(&outcome, table([Column::numbers("x", [nan, 4.0])])), &array![13.0, 8.0], 1e-7);
    for note in ["left out 1 of 8 rows", "for lack of a target", "filled in the missing cells of 2 rows"] {
        assert!(notes(&outcome).contains(note), "{}", notes(&outcome));
    }

    let skipping = job(json!({"target": ["y"], "alpha": 0.0, "skip_missing": true})).run(rows()).unwrap();
    assert_eq!((skipping.rows, skipping.coefficients().len()), (5, 1));
    assert!(notes(&skipping).contains("left out 3 of 8 rows"));
    assert_near(&predicted(&skipping, table([Column::numbers("x", [nan])])), &array![6.0], 1e-7);
}

#[test]
fn a_missing_level_is_one_of_its_own_and_a_new_one_gets_the_average() {
    let site = ["north", "north", "north", "south", ""];
    let rows = table([Column::labels("site", site), Column::numbers("y", [1.0, 1.0, 1.0, 6.0, 11.0])]);
    let outcome = job(json!({"target": ["y"], "alpha": 0.0})).run(rows).unwrap();
    let new = || table([Column::labels("site", ["south", "", "east"])]);
    assert_near(&predicted(&outcome, new()), &array![6.0, 11.0, 4.0], 1e-7);
    let notes = Predict::default().run(&outcome.models().unwrap(), new()).unwrap().notes;
    assert!(notes.iter().any(|note| note.text.contains("average effect: \"east\"")), "{notes:?}");
}

#[test]
fn a_category_of_many_levels_is_fitted_as_one_of_few() {
    // So many levels make the matrix sparse.
    let (levels, rows) = (300, 900);
    let effects = Random::new(1).vector(levels);
    let labels = |count: usize| Column::labels("zip", (0..count).map(|row| format!("z{}", row % levels)));
    let y = Column::numbers("y", (0..rows).map(|row| effects[row % levels] + [-1.0, 0.0, 1.0][row / levels]));
    let outcome =
        job(json!({"target": ["y"], "alpha": 1e-6, "p": [1.0]})).run(table([labels(rows), y])).unwrap();
    assert_near(&predicted(&outcome, table([labels(levels)])), &effects, 1e-5);
}

#[test]
fn many_levels_of_noise_do_not_pass_for_the_strongest_effect() {
    each(0..3, |seed| {
        let mut random = Random::new(seed);
        let a = normal(&mut random, 150, 2);
        let y = Column::numbers("y", leading(&a, &[0.6, -0.5]) + random.vector(150));
        let noise = Column::labels("noise", (0..150).map(|_| format!("l{:.0}", random.uniform(0.0, 50.0))));
        let rows = || {
            table([
                Column::numbers("a", leading(&a, &[1.0])),
                Column::numbers("b", leading(&a, &[0.0, 1.0])),
                noise.clone(),
                y.clone(),
            ])
        };
        let outcome = Job::for_target("y").run(rows()).unwrap();
        assert!(outcome.effects[..2].iter().all(|effect| effect.levels.is_none()), "{:?}", outcome.effects);

        // The same problem can be stated at its α.
        let (alpha, p) = (outcome.solution.alpha(), outcome.path.as_ref().unwrap().exponent);
        let again = job(json!({"target": ["y"], "alpha": alpha, "p": [p], "weigh_levels": true}))
            .run(rows())
            .unwrap();
        assert_close(again.solution.objective(), outcome.solution.objective(), 1e-6);
    });
}

#[test]
fn a_joint_fit_warns_of_targets_in_unlike_units() {
    let columns = [("a", [1.0, 2.0, 4.0]), ("u", [1e3, 2e3, 5e3]), ("v", [0.1, 0.3, 0.2])];
    let rows = table(columns.map(|(name, cells)| Column::numbers(name, cells)));
    let outcome = job(json!({"target": ["u", "v"], "joint": true, "alpha": 1.0})).run(rows).unwrap();
    assert!(outcome.warnings[0].contains("from 0.082 to 1700"), "{:?}", outcome.warnings);
}

#[test]
fn several_responses_share_one_saved_model() {
    let a = normal(&mut Random::new(1), 40, 2);
    let column = |name, cells: Vector| Column::numbers(name, cells);
    each([false, true], |joint| {
        let rows = table([
            column("u", leading(&a, &[2.0, 0.0]) + 1.0),
            column("a", leading(&a, &[1.0])),
            column("b", leading(&a, &[0.0, 1.0])),
            column("v", leading(&a, &[1.0, -3.0])),
        ]);
        let outcome =
            job(json!({"target": ["v", "u"], "joint": joint, "save_model": true})).run(rows).unwrap();
        let new = table([column("b", array![1.0, 0.0]), column("a", array![2.0, 0.0])]);
        assert_near(&predicted(&outcome, new), &array![-1.0, 5.0, 0.0, 1.0], 1e-2);
    });
}

#[test]
fn a_stopped_job_says_so_and_its_hooks_have_seen_it_work() {
    let (a, y) = planted(1, 40, 30);
    let stop = StopHandle::new();
    let stopper = stop.clone();
    let hooks = Hooks::new().with_stop_handle(stop).on_progress(move |_| stopper.stop());
    let outcome = Job::default().run_with(data(&a, &y), &hooks).unwrap();
    assert_eq!(outcome.status, Status::Interrupted);
    assert!(outcome.warnings[0].contains("interrupted"), "{:?}", outcome.warnings);
}

#[test]
fn what_cannot_be_fitted_is_named() {
    let nan = f64::NAN;
    let rows = |x: [f64; 2], y: [f64; 2]| table([Column::numbers("x", x), Column::numbers("y", y)]);
    let fit = |settings: Value, rows: Data| job(settings).run(rows);
    assert_invalid(
        fit(json!({"target": ["z"]}), rows([1.0, 2.0], [1.0, 2.0])),
        &["no column \"z\"", "\"x\", \"y\""],
    );
    assert_invalid(fit(json!({"target": ["y"]}), rows([1.0, 2.0], [nan, nan])), &["no row has a target"]);
    let skipping = json!({"target": ["y"], "skip_missing": true});
    assert_invalid(fit(skipping, rows([nan, nan], [1.0, 2.0])), &["every row has a missing cell", "\"x\""]);
    let alone = table([Column::numbers("y", [1.0, 2.0])]);
    assert_invalid(fit(json!({"target": ["y"]}), alone), &["no column besides"]);
    let idle = json!({"target": ["y"], "alpha": 1.0, "folds": 3});
    assert_refused(fit(idle, rows([1.0, 2.0], [1.0, 2.0])), ErrorKind::Settings, &["without `alpha`"]);
    assert!(serde_json::from_value::<Job>(json!({"alfa": 1.0})).is_err());
}
