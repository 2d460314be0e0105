//! What the compiler says when a trait is missing.
//!
//! Each program goes to rustc with the library that this test was built with, so nothing is rebuilt.

use std::path::{Path, PathBuf};
use std::process::Command;

use crate::support::each;

const PRELUDE: &str = "
#![allow(unused)]
use flexsparse::argmin::core::{CostFunction, Error, Gradient};
use flexsparse::prelude::*;

struct Mine;

impl CostFunction for Mine {
    type Param = Vec<f64>;
    type Output = f64;
    fn cost(&self, _: &Vec<f64>) -> Result<f64, Error> { Ok(0.0) }
}

impl Gradient for Mine {
    type Param = Vec<f64>;
    type Gradient = Vec<f64>;
    fn gradient(&self, x: &Vec<f64>) -> Result<Vec<f64>, Error> { Ok(x.clone()) }
}

#[derive(Clone)]
struct Bare;
";

/// A statement, and what the message about it must tell the user to do.
const MISTAKES: [(&str, &str); 11] = [
    ("Executor::new(Mine, MonotoneIrls::new());", "WeightedRidge` for it: `ridge_weights` and `lower_ridge`"),
    ("Executor::new(Mine, ReweightedL1::new());", "WeightedL1` for it: `l1_weights` and `lower_l1`"),
    (
        "Executor::new(Mine, ProximalGradient::new());",
        "ProximalPoint` for it: `data_term` and `proximal_point`",
    ),
    ("Executor::new(Mine, Continuation::new(MonotoneIrls::new()));", "WeightedRidge` for it"),
    (
        "Executor::new(Mine, Continuation::new(flexsparse::argmin::solver::landweber::Landweber::new(0.1)));",
        "Smoothable` for it: `smoothing` and `set_smoothing`",
    ),
    ("flexsparse::capability::Objective::zero(&Mine);", "Objective`: `zero` and `residual`"),
    (
        "AlphaPath::new().choose(&Regularized::new(Mine, Power::new(0.5)?, 1.0)?, &Rule::ExtendedBic);",
        "call `choose_by`",
    ),
    ("Regularized::new(Bare, Power::new(0.5)?, 1.0);", "implement argmin's `CostFunction` and `Gradient`"),
    ("Regularized::new(&Mine, Power::new(0.5)?, 1.0);", "pass `flexsparse::ByRef(&cost)`"),
    ("LeastSquares::new(SparseMatrix::identity(1)?, Bare);", "Vector`: `to_reals` and `from_reals`"),
    ("LeastSquares::new(Bare, vec![1.0]);", "`Operator` and `flexsparse::operator::Adjoint`"),
];

/// The latest build of the library beside this test.
fn library(folder: &Path) -> PathBuf {
    let is_library = |path: &PathBuf| {
        let name = path.file_name().unwrap().to_string_lossy();
        name.starts_with("libflexsparse-") && name.ends_with(".rlib")
    };
    let files = folder.read_dir().unwrap().map(|entry| entry.unwrap().path());
    files.filter(is_library).max_by_key(|path| path.metadata().unwrap().modified().unwrap()).unwrap()
}

fn complaints(statement: &str) -> String {
    let (scratch, test) = (tempfile::tempdir().unwrap(), std::env::current_exe().unwrap());
    let (source, folder) = (scratch.path().join("mistake.rs"), test.parent().unwrap());
    std::fs::write(&source, format!("{PRELUDE}\nfn main() -> Result<(), Error> {{\n{statement}\nOk(())\n}}"))
        .unwrap();
    let output = Command::new(std::env::var_os("RUSTC").unwrap_or("rustc".into()))
        .args(["--edition=2024", "--emit=metadata", "--color=never", "--out-dir"])
        .args([scratch.path(), &source])
        .arg(format!("-Ldependency={}", folder.display()))
        .arg(format!("--extern=flexsparse={}", library(folder).display()))
        .output()
        .unwrap();
    String::from_utf8(output.stderr).unwrap()
}

#[test]
fn a_missing_trait_gives_a_short_message_that_says_what_to_implement() {
    assert_eq!(complaints("Regularized::new(Mine, Power::new(0.5)?, 1.0);"), "");
    each(MISTAKES, |(statement, advice)| {
        let text = complaints(statement);
        let errors = text.lines().filter(|line| line.starts_with("error[")).count();
        assert!(text.contains(advice) && (1..=2).contains(&errors), "{text}");
    });
}
