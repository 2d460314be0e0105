//! Bounds, the ridge and ℓ⁰.

use crate::harness::*;

fn folder() -> Folder {
    let y = peer("y");
    let folder = Folder::with_peer_data("y", |row| y[row].to_string());
    for name in ["y", "lower", "upper"] {
        folder.write_vector(&format!("{name}.csv"), &peer(name));
    }
    folder
}

const MATRIX: &str = "--matrix A.csv --data y.csv";

#[test]
fn the_elastic_net_takes_its_ridge_or_a_ratio() {
    for ridge in ["--ridge 12", "--ridge-ratio 1.5"] {
        let (x, json) = folder().converge(&format!("solve {MATRIX} --intercept --p 1 --alpha 8 {ridge}"));
        assert_close(&[&x[..], &[number(&json, "intercept")]].concat(), &peer("net"), 1e-6);
        assert_eq!(number(&json, "ridge"), 12.0);
    }
}

#[test]
fn bounds_are_in_the_users_units_and_may_be_infinite() {
    let folder = folder();
    folder.write("open.csv", "-inf\n0.2\n-0.5\n-Inf\n0\n-inf\n");
    for data in [MATRIX, "--table table.csv --target y --no-intercept"] {
        let (x, _) = folder.converge(&format!("solve {data} --alpha 0 --lower open.csv --upper upper.csv"));
        assert_close(&x, &peer("bounded"), 1e-6);
    }
    let solved = |bounds: &str| folder.converge(&format!("solve {MATRIX} --alpha 1 {bounds}")).0;
    assert_eq!(solved("--lower 0 --upper inf"), solved("--nonnegative"));
    assert_eq!(solved("--lower -inf --upper -1e3"), [-1e3; 6]);
}

#[test]
fn a_categorys_levels_share_its_bounds_and_an_indicator_has_none() {
    let folder = Folder::new();
    folder.write("t.csv", "size,kind,y\n1,a,1\n2,b,9\n3,a,3\nNA,b,-30\n5,a,5\n6,b,13\n");
    folder.write_vector("lower.csv", &[2.0, -1.0]);
    let (x, _) = folder.converge("solve --table t.csv --target y --alpha 0.001 --p 1 --lower lower.csv");
    assert!(x[0] == 2.0 && x[1] < -30.0 && x[2] == -1.0, "{x:?}");
}

#[test]
fn each_is_validated_saved_and_resumed() {
    for (model, other) in [
        ("--ridge-ratio 1", "--ridge-ratio 2"),
        ("--lower -0.3", "--lower -0.4"),
        ("--penalty l0", "--p 0.5"),
    ] {
        let folder = folder();
        let path = "path --table table.csv --target y --checkpoint run.ckpt --save-model model.json";
        let (x, json) = folder.converge(&format!("{path} {model}"));
        assert!(json["held_out"][0]["model"]["r_squared"].as_f64() > Some(0.6));
        assert_eq!(folder.converge(&format!("{path} {model}")).0, x);
        folder.run("predict --model model.json --table table.csv").exits(0).says("R²");
        folder.run(&format!("{path} {other}")).exits(1).says("checkpoint");
    }
}

#[test]
fn what_does_not_go_together_is_named() {
    let folder = folder();
    for (flags, code, words) in [
        ("--lower 2 --upper 1", 2, "the bounds cross"),
        ("--nonnegative --upper -1", 2, "the bounds cross"),
        (
            "--lower lower.csv --upper 0.1",
            1,
            "--lower lower.csv: value 2 (counting from 1) is 0.2, which is above",
        ),
        ("--lower y.csv", 1, "50 values"),
        ("--lower nan", 2, "--lower must be a number"),
        ("--upper high", 1, "neither a number"),
        ("--upper 1 --solver irls", 2, "does not take --lower or --upper"),
        ("--ridge 1 --ridge-ratio 1", 2, "--ridge does not go with --ridge-ratio"),
        ("--penalty l0 --p 1", 2, "has no exponent"),
    ] {
        folder.run(&format!("solve {MATRIX} --alpha 1 {flags}")).exits(code).says(words);
    }
}
