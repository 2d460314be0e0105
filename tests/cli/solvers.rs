//! Each solver, its settings and its limits.

use crate::harness::{EXAMPLE, Folder, SLOW, assert_close, assert_planted, number};

#[test]
fn each_solver_soft_thresholds() {
    let folder = Folder::new();
    folder.write_vector("y.csv", &[3.0, 0.2, -2.0]);
    let solvers = [
        "auto",
        "auto --thorough",
        "irls",
        "irls --accelerate",
        "reweighted-l1",
        "active-set",
        "proximal-gradient",
        "lbfgs --eps-end 1e-3 --tol 1e-6",
    ];
    for solver in solvers {
        let (x, json) =
            folder.converge(&format!("solve --identity --data y.csv --p 1 --alpha 1 --solver {solver}"));
        assert_close(&x, &[2.0, 0.0, -1.0], 1e-5);
        assert_close(&[number(&json, "objective")], &[0.5 * 2.04 + 3.0], 1e-8);
        assert_eq!(json["solver"], solver.split(' ').next().unwrap());
    }
}

#[test]
fn the_example_is_recovered() {
    let folder = Folder::with_example();
    for flags in ["", "--threads 1", "--solver irls", "--solver reweighted-l1"] {
        assert_planted(&folder.converge(&format!("solve {EXAMPLE} --alpha 0.01 {flags}")).0);
    }
}

#[test]
fn a_limit_writes_the_last_iterate_and_exits_with_3() {
    for (flag, status, iterations) in
        [("--max-iters 7", "iteration-limit", 7), ("--timeout 0", "time-limit", 0)]
    {
        let folder = Folder::with_slow_problem();
        let json =
            folder.run(&format!("{SLOW} {flag} --output x.csv --json")).exits(3).says("last iterate").json();
        assert_eq!((&json["status"], &json["iterations"]), (&status.into(), &iterations.into()));
        let term = |(x, y): (&f64, f64)| 0.5 * (x - y).powi(2) + 0.995 * x.abs();
        let objective = folder.vector("x.csv").iter().zip([1.0, -3.0, 0.5]).map(term).sum();
        assert_close(&[number(&json, "objective")], &[objective], 1e-12);
    }
}

#[test]
fn a_looser_tolerance_stops_sooner() {
    let folder = Folder::with_slow_problem();
    let iterations = |flag: &str| number(&folder.converge(&format!("{SLOW} {flag}")).1, "iterations");
    assert!(2.0 * iterations("--tol 1e-3") < iterations(""));
}

#[test]
fn a_start_picks_the_nearest_minimum() {
    // Either of two equal columns fits alone.
    let folder = Folder::new();
    folder.write("A.csv", "1.0,1.0\n");
    folder.write_vector("y.csv", &[4.25]);
    for start in [[4.0, 0.0], [0.0, 4.0]] {
        folder.write_vector("start.csv", &start.map(|x| 0.9 * x));
        let command = "solve --matrix A.csv --data y.csv --alpha 1 --solver active-set --init start.csv";
        assert_close(&folder.converge(command).0, &start, 1e-6);
    }
}

#[test]
fn a_thorough_search_takes_every_model_and_ends_no_higher() {
    let folder = Folder::new();
    folder.write_vector("y.csv", &[0.1, 2.0, 2.3, 1.9, -0.2, 0.0, 1.1, 0.9]);
    folder.write_vector("kernel.csv", &[0.5, 1.0, 0.5]);
    folder.write_vector("groups.csv", &[1.0, 1.0, 2.0, 2.0, 3.0, 3.0, 4.0, 4.0]);
    for model in
        ["--kernel kernel.csv", "--kernel kernel.csv --groups groups.csv", "--identity --differences"]
    {
        let objective = |flags: &str| {
            let (_, json) = folder.converge(&format!("solve {model} --data y.csv --alpha 0.2 {flags}"));
            json["objective"].as_f64().unwrap()
        };
        assert!(objective("--thorough") <= objective("") * (1.0 + 1e-9), "{model}");
    }
}
