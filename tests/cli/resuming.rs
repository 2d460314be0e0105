//! Resuming paths, batches and learners: those of the released command, and under other data or limits.

use serde_json::Value;

use crate::harness::{Folder, Run, assert_close};

/// `commands.json` has each file's command, and figures from the JSON of the release when it resumed.
const RELEASE: &str = "tests/fixtures/checkpoints/release-0.1.1";
/// What the next release added, for the same data.
const LATER_RELEASE: &str = "tests/fixtures/checkpoints/release-0.2.0";

#[test]
fn checkpoints_of_every_command_resume_to_what_the_release_found() {
    let (folder, later) = (Folder::copy_of(RELEASE), Folder::copy_of(LATER_RELEASE));
    resume_every_command(&folder);
    for name in ["A.csv", "y.csv"] {
        later.write(name, folder.bytes(name));
    }
    resume_every_command(&later);
}

fn resume_every_command(folder: &Folder) {
    let commands: Value = serde_json::from_str(&folder.text("commands.json")).unwrap();
    for (name, stored) in commands.as_object().unwrap() {
        let command = stored["command"].as_str().unwrap();
        let run = folder.run(&format!("{command} --checkpoint {name}.ckpt --json"));
        let json = run.exits(0).says("resuming").json();
        for (place, released) in stored["figures"].as_object().unwrap() {
            let (found, released) = (json.pointer(place).and_then(Value::as_f64), released.as_f64().unwrap());
            let is_near = found.is_some_and(|found| (found - released).abs() <= 1e-6 * released.abs());
            assert!(is_near, "{name}: {place} is {found:?}, and was {released}");
        }
    }
}

/// A command on the example's table, with a column shifted by so much.
fn on_shifted_table(folder: &Folder, column: usize, shift: f64, flags: &str) -> Run {
    let shifted = |line: &str| {
        let cell = |(k, cell): (usize, &str)| match cell.parse::<f64>() {
            Ok(number) if k == column => (number + shift).to_string(),
            _ => cell.to_owned(),
        };
        line.split(',').enumerate().map(cell).collect::<Vec<_>>().join(",") + "\n"
    };
    folder.write("shifted.csv", folder.text("houses.csv").lines().map(shifted).collect::<String>());
    folder.run(&format!("{flags} --table shifted.csv --target price --p 1 --checkpoint run.ckpt"))
}

#[test]
fn a_checkpoint_is_refused_for_shifted_data() {
    for flags in
        ["path --count 4 --select bic", "path --count 4 --no-standardize", "path --count 4 --loss huber"]
    {
        let folder = Folder::with_example();
        on_shifted_table(&folder, 0, 0.0, flags).exits(0);
        for column in [0, 6] {
            on_shifted_table(&folder, column, 273.15, flags).exits(1).says("its data differ");
        }
        on_shifted_table(&folder, 0, 0.0, flags).exits(0).says("resuming");
    }
}

#[test]
fn the_points_and_folds_of_a_path_go_on_under_a_higher_limit() {
    for rule in ["bic", "cv"] {
        let folder = Folder::with_example();
        let command = format!("path --matrix A.csv --data y.csv --count 8 --p 1 --select {rule} --json");
        folder.run(&format!("{command} --checkpoint run.ckpt --max-iters 1")).says("did not converge");
        let resumed = folder.run(&format!("{command} --checkpoint run.ckpt")).exits(0).says("resuming");
        assert!(!resumed.stderr.contains("did not converge"), "{}", resumed.stderr);
        let scores = |json: Value| {
            Vec::from_iter(json["path"].as_array().unwrap().iter().filter_map(|it| it["score"].as_f64()))
        };
        assert_close(&scores(resumed.json()), &scores(folder.run(&command).json()), 1e-4);
    }
}
