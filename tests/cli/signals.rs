//! Ctrl-C and `kill -9`. A run whose log fills a pipe waits, so the signal always finds it unfinished.

use std::io::{self, BufRead, BufReader, Read};
use std::process::{Child, ChildStdout, Command, Stdio};

use serde_json::Value;

use crate::harness::{Folder, SLOW, assert_contains, number};

/// Starts a command, and returns once it has logged its second iteration.
fn start(folder: &Folder, arguments: &str) -> (Child, BufReader<ChildStdout>) {
    let mut command = folder.command(&format!("{arguments} --log /dev/stdout"));
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let mut log = BufReader::new(child.stdout.take().unwrap());
    assert_eq!(log.by_ref().lines().take(2).count(), 2);
    (child, log)
}

/// Presses Ctrl-C, and returns the JSON of the run.
fn interrupt(folder: &Folder, arguments: &str) -> Value {
    let (mut child, log) = start(folder, &format!("{arguments} --json"));
    assert!(
        Command::new("sh").args(["-c", &format!("kill -INT {}", child.id())]).status().unwrap().success()
    );
    let mut messages = BufReader::new(child.stderr.take().unwrap()).lines();
    assert_contains(&messages.next().unwrap().unwrap(), "stopping after this iteration");
    let output = io::read_to_string(log).unwrap();
    assert_eq!(child.wait().unwrap().code(), Some(3));
    serde_json::from_str(output.lines().last().unwrap()).unwrap()
}

#[test]
fn a_killed_run_resumes_under_the_new_limits_to_the_same_bits() {
    let folder = Folder::with_slow_problem();
    let (whole, json) = folder.converge(SLOW);
    assert!(number(&json, "iterations") > 2000.0);

    let command = format!("{SLOW} --checkpoint run.ckpt");
    let (mut child, _log) = start(&folder, &format!("{command} --max-iters 2000"));
    child.kill().unwrap();
    assert_eq!(child.wait().unwrap().code(), None);

    let run =
        folder.run(&format!("{command} --output resumed.csv --json")).exits(0).says("resuming from run.ckpt");
    assert_eq!(run.json()["iterations"], json["iterations"]);
    assert_eq!(folder.vector("resumed.csv"), whole);
}

#[test]
fn ctrl_c_writes_the_last_iterate_and_the_checkpoint() {
    let folder = Folder::with_slow_problem();
    let json = interrupt(&folder, &format!("{SLOW} --output stopped.csv --checkpoint run.ckpt"));
    assert_eq!(json["status"], "interrupted");
    let iterations = &json["iterations"];
    folder.run(&format!("{SLOW} --max-iters {iterations} --output limited.csv")).exits(3);
    assert_eq!(folder.text("stopped.csv"), folder.text("limited.csv"));
    folder
        .run(&format!("{SLOW} --checkpoint run.ckpt"))
        .exits(0)
        .says(&format!("after iteration {iterations}\n"));
}

#[test]
fn ctrl_c_ends_a_whole_path() {
    let folder = Folder::with_slow_problem();
    let json = interrupt(&folder, &format!("{} --upward --output x.csv", SLOW.replace("solve ", "path ")));
    assert_eq!((&json["status"], json["path"].as_array().unwrap().len()), (&"interrupted".into(), 1));
    assert_eq!(folder.vector("x.csv").len(), 3);
}
