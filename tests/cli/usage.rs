//! Help, and commands that are wrong whatever their files hold.

use crate::harness::{EXAMPLE, Folder, assert_contains};

#[test]
fn help_has_examples_and_the_version_is_the_crates() {
    let folder = Folder::new();
    for arguments in ["--help", "solve --help", "path -h"] {
        assert_contains(&folder.run(arguments).exits(0).stdout, "Examples:\n  flexsparse ");
    }
    assert_eq!(
        folder.run("--version").exits(0).stdout,
        format!("flexsparse {}\n", env!("CARGO_PKG_VERSION"))
    );
}

#[test]
fn the_manual_has_every_flag() {
    let manual = include_str!("../../docs/command-line.md");
    for command in ["solve", "path", "predict"] {
        let help = Folder::new().run(&format!("{command} -h")).exits(0).stdout;
        let flags = help.lines().filter_map(|line| line.split_whitespace().next());
        flags
            .filter(|word| word.starts_with("--"))
            .for_each(|flag| assert_contains(manual, &format!("`{flag}")));
    }
}

#[test]
fn a_missing_flag_is_named() {
    let cases = [
        ("", "Usage"),
        ("solve --matrix A.csv --data y.csv", "--alpha"),
        ("solve --matrix A.csv --alpha 1", "--data"),
        ("solve --data y.csv --alpha 1", "--matrix"),
        ("solve --table t.csv --alpha 1", "--target"),
        ("solve --matrix A.csv --data y.csv --alpha -1", "0 or more"),
        ("solve --matrix A.csv --data y.csv --alpha nan", "finite"),
        ("solve --matrix A.csv --data y.csv --alpha 0,5", "decimal point"),
    ];
    for (arguments, complaint) in cases {
        Folder::new().run(arguments).exits(2).says(complaint);
    }
}

#[test]
fn a_flag_that_does_not_apply_is_never_ignored() {
    let solve = [
        ("--target y", "--target"),
        ("--identity", "--identity"),
        ("--drop a", "--drop"),
        ("--skip-missing", "--skip-missing"),
        ("--q 0.5", "--q applies only"),
        ("--p 2.5", "must lie in (0, 2]"),
        ("--penalty scad --q 1", "above 1"),
        ("--penalty mixed-norm", "needs --groups"),
        ("--shape 10x10", "--shape applies only"),
        ("--isotropic", "--differences"),
        ("--accelerate", "--solver irls"),
        ("--thorough --solver irls", "--solver auto"),
        ("--eps-end 1e-3", "apply only to --solver irls"),
        ("--solver irls --eps-start 1e-3 --eps-end 1", "must not be above"),
        ("--threads 0", "--threads"),
        ("--select bic", "--select"),
        ("--solver irls --nonnegative", "--solver irls does not take --nonnegative; use --solver auto"),
        ("--solver lbfgs --nonnegative", "--solver lbfgs does not take --nonnegative"),
        (
            "--solver active-set --differences",
            "--solver active-set does not take --analysis or --differences",
        ),
    ];
    let path = [
        ("--noise-norm 1", "--select discrepancy"),
        ("--folds 3", "--select cv"),
        ("--seed 3", "--select cv"),
        ("--alpha-min 1 --alpha-ratio 0.1", "--alpha-ratio"),
        ("--fold-labels y.csv", "--select cv"),
        ("--select cv --fold-labels y.csv --folds 3", "--folds"),
        ("--p-list 0.5,1", "--select cv"),
        ("--select cv --p-list 0.5,1 --p 1", "--p"),
        ("--select cv --p-list 0.5,3", "p is 3"),
        ("--solver irls --nonnegative", "--solver irls does not take --nonnegative"),
    ];
    let folder = Folder::with_example();
    for (command, cases) in [("solve --alpha 1", &solve[..]), ("path", &path)] {
        for (flags, complaint) in cases {
            assert_eq!(
                folder.run(&format!("{command} {EXAMPLE} {flags}")).exits(2).says(complaint).stdout,
                ""
            );
        }
    }
}

#[cfg(not(feature = "mpi"))]
#[test]
fn without_the_feature_mpi_says_how_to_get_it() {
    Folder::with_example().run(&format!("solve {EXAMPLE} --alpha 1 --mpi")).exits(2).says("--features mpi");
}
