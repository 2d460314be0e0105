//! The manual's table of how other libraries' α becomes ours, against their coefficients.

use serde_json::json;

use super::*;

#[test]
fn each_conversion_gives_the_peers_coefficients() {
    let peers: Value = serde_json::from_str(include_str!("../../fixtures/conversions/peers.json")).unwrap();
    let matrix = |rows: &Value| {
        let rows: Vec<Vec<f64>> = serde_json::from_value(rows.clone()).unwrap();
        Matrix::from_shape_vec((rows.len(), rows[0].len()), rows.concat()).unwrap()
    };
    let a = matrix(&peers["a"]);
    // Each peer was given this as its `alpha`, or as its `C`.
    let (given, m) = (peers["given"].as_f64().unwrap(), a.nrows() as f64);
    let conversions = [
        ("Lasso", json!({"p": [1.0], "alpha": m * given})),
        ("MultiTaskLasso", json!({"p": [1.0], "alpha": m * given, "joint": true})),
        ("Ridge", json!({"p": [2.0], "alpha": given / 2.0})),
        ("LogisticRegression, l1", json!({"p": [1.0], "alpha": 1.0 / given, "loss": "logistic"})),
        ("LogisticRegression, l2", json!({"p": [2.0], "alpha": 0.5 / given, "loss": "logistic"})),
        ("PoissonRegressor", json!({"p": [2.0], "alpha": m * given / 2.0, "loss": "poisson"})),
        ("MCPRegression", json!({"penalty": "mcp", "p": [given], "q": [5.0], "alpha": m * given})),
        (
            "MCP, logistic",
            json!({"penalty": "mcp", "p": [given], "q": [30.0], "alpha": m * given, "loss": "logistic"}),
        ),
    ];
    each(conversions, |(name, mut settings)| {
        settings["intercept"] = true.into();
        let outcome = job(settings).run(Data::new(a.clone()).with_y(matrix(&peers[name]["y"]))).unwrap();
        let expected = Vector::from_iter(matrix(&peers[name]["x"]));
        assert_near(&outcome.x().unwrap().reals.into(), &expected, 1e-5);
    });
}
