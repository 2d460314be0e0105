//! What scripts and people read: the JSON, the summary and the log.

use crate::harness::{EXAMPLE, Folder, assert_close, assert_contains, keys, number};

#[test]
fn the_json_keys_are_pinned() {
    let folder = Folder::with_example();
    let (_, json) = folder.converge(&format!("solve {EXAMPLE} --alpha 0.01"));
    assert_eq!(
        keys(&json),
        "alpha columns intercept iterations largest misfit nonzeros objective rows solve_seconds solver \
         stationarity status suggested_alpha"
    );
    assert_eq!(keys(&json["largest"][0]), "column name value");
    assert_eq!([&json["rows"], &json["columns"], &json["nonzeros"]], [40, 100, 5]);
    assert!(number(&json, "stationarity") <= 1e-8 && json["solve_seconds"].is_f64());

    let (_, json) = folder.converge(&format!("path {EXAMPLE} --count 3"));
    assert_eq!(
        keys(&json),
        "alpha columns intercept iterations largest misfit nonzeros objective path rows select selected \
         solve_seconds solver stationarity status suggested_alpha"
    );
    assert_eq!(
        keys(&json["path"][0]),
        "alpha intercept iterations misfit nonzeros objective score stationarity status"
    );
}

#[test]
fn the_summary_gives_the_figures_and_the_largest_first() {
    let folder = Folder::new();
    folder.write_vector("y.csv", &[4.0, 0.0, -9.0, 3.5, 3.25]);
    let run = folder.run("solve --identity --data y.csv --p 1 --alpha 3").exits(0);
    for line in
        ["status        converged\n", "objective     41.25\n", "misfit        6\n", "nonzeros      4 of 5\n"]
    {
        assert_contains(&run.stdout, line);
    }
    assert_contains(&run.stdout, "-6  column 3\n             1  column 1\n");
    assert_eq!(run.stderr, "");
}

#[test]
fn all_zeros_suggests_an_alpha_that_works() {
    let folder = Folder::with_example();
    let command = format!("solve {EXAMPLE} --alpha 1e6");
    assert_contains(&folder.run(&command).exits(0).stdout, "All coefficients are zero. Try --alpha ");
    let suggested = number(&folder.converge(&command).1, "suggested_alpha");
    assert!(number(&folder.converge(&format!("solve {EXAMPLE} --alpha {suggested}")).1, "nonzeros") > 0.0);

    folder.write_vector("y.csv", &[0.0; 40]);
    assert_contains(&folder.run(&command).exits(0).stdout, "No alpha would change that");
}

#[test]
fn the_log_has_a_line_of_numbers_for_each_iteration() {
    let folder = Folder::with_example();
    folder.write("log.jsonl", "an old log\n".repeat(100_000));
    let flags = "--alpha 0.01 --solver irls --eps-start 1e-1 --eps-end 1e-3 --log log.jsonl";
    let (_, json) = folder.converge(&format!("solve {EXAMPLE} {flags}"));
    let lines = folder.json_lines("log.jsonl");
    assert_eq!(json["iterations"], lines.len());
    for (k, line) in lines.iter().enumerate() {
        assert_eq!(keys(line), "cost epsilon iteration nonzeros residual seconds stage");
        assert!(line.as_object().unwrap().values().all(serde_json::Value::is_number));
        assert_eq!(line["iteration"], k + 1);
    }
    let mut stages: Vec<f64> = lines.iter().map(|line| number(line, "epsilon")).collect();
    stages.dedup();
    assert_close(&stages, &[1e-1, 1e-2, 1e-3], 1e-15);
}

#[test]
fn names_steer_no_terminal_and_no_spreadsheet() {
    let folder = Folder::new();
    let name = "\u{1b}[2J\u{9b}1m\u{202e}x";
    folder.write("t.csv", format!("=1+1,{name},y\n1.0,0.0,3.0\n0.0,1.0,4.0\n"));
    let command = "solve --table t.csv --target y --alpha 0.1 --no-intercept --no-standardize";
    for arguments in [command, &format!("{command} --json"), "solve --table t.csv --target z --alpha 1"] {
        let run = folder.run(arguments);
        let shown = run.stdout + &run.stderr;
        assert_contains(&shown, "[2J");
        assert!(!shown.contains(['\u{1b}', '\u{9b}', '\u{202e}']), "{shown:?}");
    }
    assert_eq!(folder.converge(command).1["largest"][0]["name"], name);
    assert_contains(&folder.text("x.csv"), "\"'=1+1\",");
}

#[test]
fn a_closed_pipe_is_no_failure() {
    let folder = Folder::with_example();
    let mut commands = vec![
        "--help".to_owned(),
        format!("path {EXAMPLE} --count 3"),
        format!("solve {EXAMPLE} --alpha 0.01 --json --output x.csv"),
    ];
    commands.extend(cfg!(unix).then(|| format!("solve {EXAMPLE} --alpha 0.01 --log /dev/stdout")));
    for arguments in commands {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let status = folder.command(&arguments).stdout(writer.try_clone().unwrap()).stderr(writer).status();
        assert_eq!(status.unwrap().code(), Some(0), "{arguments}");
    }
    assert_eq!(folder.vector("x.csv").len(), 100);
}
