//! Ctrl-C, SIGTERM and `kill -9`. A run whose log fills a pipe waits, so the signal always finds it unfinished.

use std::io::{self, BufRead, BufReader, Read};
use std::process::{Child, ChildStdout, Command, Stdio};

use serde_json::Value;

use crate::harness::{Folder, Run, SLOW, assert_contains, number};

/// Starts a command, and returns once it has logged its second iteration.
fn start(folder: &Folder, arguments: &str) -> (Child, BufReader<ChildStdout>) {
    spawn(folder.command(&format!("{arguments} --log /dev/stdout")))
}

fn send(signals: &str) {
    assert!(Command::new("sh").args(["-c", signals]).status().unwrap().success());
}

fn spawn(mut command: Command) -> (Child, BufReader<ChildStdout>) {
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let mut log = BufReader::new(child.stdout.take().unwrap());
    assert_eq!(log.by_ref().lines().take(2).count(), 2);
    (child, log)
}

/// Presses Ctrl-C, and returns the JSON of the run.
fn interrupt(folder: &Folder, arguments: &str) -> Value {
    stop_with("INT", folder, arguments)
}

fn stop_with(signal: &str, folder: &Folder, arguments: &str) -> Value {
    let (mut child, log) = start(folder, &format!("{arguments} --json"));
    send(&format!("kill -{signal} {}", child.id()));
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

#[test]
fn sigterm_is_as_ctrl_c() {
    let folder = Folder::with_slow_problem();
    assert_eq!(stop_with("TERM", &folder, &format!("{SLOW} --output x.csv"))["status"], "interrupted");
    assert_eq!(folder.vector("x.csv").len(), 3);
}

#[test]
fn a_signal_that_comes_twice_at_once_counts_once() {
    let folder = Folder::with_slow_problem();
    for signal in ["TERM", "INT"] {
        let (mut child, log) = start(&folder, &format!("{SLOW} --json"));
        // Two signals that are pending together would be delivered as one.
        send(&[signal, signal].map(|signal| format!("kill -{signal} {}", child.id())).join("; sleep 0.01; "));
        assert_contains(&io::read_to_string(log).unwrap(), "\"status\":\"interrupted\"");
        assert_eq!(child.wait().unwrap().code(), Some(3));
    }
}

#[test]
fn a_background_job_goes_on_through_the_ctrl_c_that_it_was_told_to_ignore() {
    let folder = Folder::with_slow_problem();
    let script = format!("trap '' INT; exec \"$0\" {SLOW} --log /dev/stdout");
    let mut shell = Command::new("sh");
    shell.current_dir(folder.path(".")).args(["-c", &script, env!("CARGO_BIN_EXE_flexsparse")]);
    let (mut child, log) = spawn(shell);
    send(&format!("kill -INT {}", child.id()));
    assert_contains(&io::read_to_string(log).unwrap(), "converged");
    assert_eq!(child.wait().unwrap().code(), Some(0));
}

#[test]
fn a_checkpoint_that_cannot_be_written_does_not_end_the_run() {
    let folder = Folder::with_slow_problem();
    let (whole, _) = folder.converge(SLOW);
    // No file may grow, and the signal that says so is ignored: as on a full disk.
    let script = format!("trap '' XFSZ; ulimit -f 0; exec \"$0\" {SLOW} --checkpoint run.ckpt --json");
    let mut shell = Command::new("sh");
    shell.current_dir(folder.path(".")).args(["-c", &script, env!("CARGO_BIN_EXE_flexsparse")]);
    let run = Run::from(shell.output().unwrap())
        .exits(0)
        .says("warning: the checkpoint run.ckpt cannot be written");
    assert_eq!(run.stderr.matches("the run goes on").count(), 1);
    assert_eq!(run.json()["largest"][0]["value"], whole[1]);
}

#[test]
fn a_checkpoint_is_written_through_a_link() {
    let folder = Folder::with_slow_problem();
    std::os::unix::fs::symlink("real.ckpt", folder.path("link.ckpt")).unwrap();
    folder.run(&format!("{SLOW} --checkpoint link.ckpt --max-iters 3")).exits(3);
    assert!(folder.path("link.ckpt").is_symlink() && folder.path("real.ckpt").is_file());
}
