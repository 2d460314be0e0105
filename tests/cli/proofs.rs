//! `--prove`.

use crate::harness::*;

/// The columns are orthonormal, so each is kept if half its square exceeds α.
fn orthonormal() -> Folder {
    let folder = Folder::new();
    folder.write("A.csv", "1,0,0\n0,1,0\n0,0,1\n0,0,0\n0,0,0\n0,0,0\n");
    folder.write_vector("y.csv", &[3.0, 1.0, -2.0, 0.1, -0.1, 0.0]);
    folder
}

#[test]
fn a_proof_is_in_the_json_the_summary_the_log_and_the_report() {
    let (folder, command) = (orthonormal(), format!("solve {EXAMPLE} --penalty l0 --alpha 1 --prove"));
    let (x, json) = folder.converge(&format!("{command} --log run.log --report r.html"));
    assert_close(&x, &[3.0, 0.0, -2.0], 1e-9);
    assert!(json["proved"] == true && number(&json, "gap") <= 1e-4 && number(&json, "nodes") >= 1.0);
    assert!((2.51 * (1.0 - 1e-4)..=2.51).contains(&number(&json, "lower_bound")));
    assert_eq!(folder.json_lines("run.log").last().unwrap()["gap"], json["gap"]);
    assert_contains(&folder.text("r.html"), "lower bound");
    assert_contains(&folder.run(&command).exits(0).stdout, "proved: no objective is below 2.5");
}

#[test]
fn a_stopped_proof_says_so_and_its_checkpoint_resumes_under_the_same_gap() {
    let (folder, command) =
        (orthonormal(), format!("solve {EXAMPLE} --alpha 1 --prove --checkpoint run.ckpt --json"));
    let json = folder.run(&format!("{command} --max-iters 1")).exits(3).says("not proved").json();
    assert!(json["proved"] == false && number(&json, "lower_bound") <= number(&json, "objective"));
    folder.run(&format!("{command} --gap 0.01")).exits(1).says("--gap 1e-4");
    assert_eq!(folder.run(&command).exits(0).says("resuming").json()["proved"], true);
}

#[test]
fn a_path_proves_its_chosen_point() {
    let (_, json) = orthonormal().converge(&format!("path {EXAMPLE} --prove --checkpoint run.ckpt"));
    assert_eq!(
        (&json["proved"], &json["objective"]),
        (&true.into(), &json["path"][number(&json, "selected") as usize]["objective"])
    );
}

#[test]
fn what_cannot_be_proved_is_told_why() {
    let folder = Folder::with_example();
    folder.run(&format!("solve {EXAMPLE} --alpha 0.01 --prove")).exits(3).says("add a --ridge");
    folder
        .run(&format!("path {EXAMPLE} --loss huber --prove"))
        .exits(2)
        .says("a loss other than least squares");
    folder.run("solve --table houses.csv --target price --alpha 9 --prove").exits(2).says("category");
    folder.run(&format!("solve {EXAMPLE} --alpha 1 --prove --solver irls")).exits(2).says("--solver auto");
    folder.run(&format!("solve {EXAMPLE} --alpha 1 --gap 0.1")).exits(2).says("only with --prove");
}
