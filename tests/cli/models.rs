//! Each model flag, against a closed form.

use crate::harness::{Folder, assert_close, assert_contains, number};

/// Solves with A = I.
#[track_caller]
fn denoise(folder: &Folder, y: &[f64], flags: &str) -> Vec<f64> {
    folder.write_vector("y.csv", y);
    folder.converge(&format!("solve --identity --data y.csv {flags}")).0
}

#[test]
fn each_name_gives_its_family() {
    type Phi = fn(f64) -> f64;
    let families: [(&str, Phi); 8] = [
        ("power", f64::sqrt),
        ("power --p 0.7", |t| t.powf(0.7)),
        ("log-power --p 0.7", |t| t.powf(0.7).ln_1p()),
        ("log-plus-power --p 0.7", |t| t.ln_1p() + t.powf(0.7)),
        ("power-of-sum", |t| (t + t.sqrt()).sqrt()),
        ("power-of-sum --p 0.7 --q 0.4", |t| (t + t.powf(0.7)).powf(0.4)),
        ("power-times-log --p 0.7", |t| t.powf(0.7) * t.ln_1p()),
        ("linear-times-log-power --p 0.7", |t| t * t.ln_1p().powf(0.7)),
    ];
    let folder = Folder::new();
    for (flags, phi) in families {
        // The y for which x = 2 is stationary.
        let slope = 0.1 * (phi(2.0 + 1e-5) - phi(2.0 - 1e-5)) / 2e-5;
        folder.write_vector("y.csv", &[2.0 + slope]);
        let (x, json) =
            folder.converge(&format!("solve --identity --data y.csv --alpha 0.1 --penalty {flags}"));
        assert_close(&x, &[2.0], 1e-7);
        assert_close(&[number(&json, "objective")], &[0.5 * slope * slope + 0.1 * phi(2.0)], 1e-9);
    }
}

#[test]
fn scad_and_mcp_default_to_their_usual_thresholding() {
    let (folder, y) = (Folder::new(), [1.0, -3.0, 5.0, 10.0]);
    let scad = [0.0, -1.0, (2.7 * 5.0 - 3.7 * 2.0) / 1.7, 10.0];
    assert_close(&denoise(&folder, &y, "--alpha 2 --penalty scad"), &scad, 1e-7);
    assert_close(&denoise(&folder, &y, "--alpha 2 --penalty mcp"), &[0.0, -1.5, 4.5, 10.0], 1e-7);
    // The slope is 1 − t/8.
    let wider = [0.0, -4.0 / 3.0, 4.0, 10.0];
    assert_close(&denoise(&folder, &y, "--alpha 2 --penalty mcp --p 4 --q 2"), &wider, 1e-7);
    assert_close(&denoise(&folder, &y, "--alpha 0 --penalty scad"), &y, 1e-7);
}

#[test]
fn files_give_each_coefficient_its_exponent_and_weight() {
    let folder = Folder::new();
    folder.write_vector("p.csv", &[1.0, 2.0, 1.0, 1.0]);
    folder.write("w.csv", "2\n1\n0\ninf\n");
    let x = denoise(&folder, &[3.0; 4], "--alpha 0.5 --p p.csv --weights w.csv");
    assert_close(&x, &[2.0, 1.5, 3.0, 0.0], 1e-7);
}

#[test]
fn groups_count_in_order_of_first_appearance() {
    let folder = Folder::new();
    folder.write("g.csv", "9\n2\n9\n2\n5\n");
    folder.write_vector("w.csv", &[1.0, 5.0, 1.0]);
    let x = denoise(&folder, &[3.0, 6.0, 4.0, 8.0, 0.5], "--alpha 1 --p 1 --groups g.csv --weights w.csv");
    assert_close(&x, &[2.4, 3.0, 3.2, 4.0, 0.0], 1e-6);
}

#[test]
fn a_mixed_norm_has_exponents_by_group_and_weights_by_coefficient() {
    let folder = Folder::new();
    folder.write("g.csv", "lasso\nlasso\nblock\nblock\n");
    folder.write_vector("p.csv", &[1.0, 2.0]);
    folder.write_vector("w.csv", &[1.0, 2.0, 4.0, 4.0]);
    let (y, flags) = ([3.0, 3.0, 3.0, 4.0], "--alpha 1 --penalty mixed-norm --groups g.csv");
    let x = denoise(&folder, &y, &format!("{flags} --p p.csv --weights w.csv"));
    assert_close(&x, &[2.0, 1.0, 1.8, 2.4], 1e-6);
    assert_close(&denoise(&folder, &y, &format!("{flags} --p 1")), &[2.0, 2.0, 2.0, 3.0], 1e-6);
}

#[test]
fn total_variation_lowers_a_step() {
    let folder = Folder::new();
    folder.write("L.csv", "-1.0,1.0,0.0,0.0\n0.0,-1.0,1.0,0.0\n0.0,0.0,-1.0,1.0\n");
    let entries = "1 1 -1\n1 2 1\n2 2 -1\n2 3 1\n3 3 -1\n3 4 1\n";
    folder.write("L.mtx", format!("%%MatrixMarket matrix coordinate real general\n3 4 6\n{entries}"));
    for flag in ["--differences", "--analysis L.csv", "--analysis L.mtx"] {
        let x = denoise(&folder, &[0.0, 0.0, 4.0, 4.0], &format!("--alpha 1 --p 1 {flag}"));
        assert_close(&x, &[0.5, 0.5, 3.5, 3.5], 1e-6);
    }
}

#[test]
fn a_corner_costs_two_steps_or_their_diagonal() {
    let folder = Folder::new();
    for (flag, length) in [("", 2.0), ("--isotropic", 2_f64.sqrt())] {
        let flags = format!("--alpha 1 --p 1 --differences --shape 2x2 {flag}");
        let rest = length / 3.0;
        assert_close(
            &denoise(&folder, &[4.0, 0.0, 0.0, 0.0], &flags),
            &[4.0 - length, rest, rest, rest],
            1e-6,
        );
    }
}

#[test]
fn an_image_brings_its_shape() {
    let folder = Folder::new();
    folder.write("image.csv", "0.0,0.0,0.0\n4.0,4.0,4.0\n");
    let (x, _) = folder.converge("solve --identity --data image.csv --differences --alpha 1 --p 1");
    assert_close(&x, &[1.0, 1.0, 1.0, 3.0, 3.0, 3.0], 1e-6);
}

#[test]
fn a_blurred_spike_is_the_kernel() {
    let folder = Folder::new();
    folder.write_vector("k.csv", &[1.0, 4.0, 2.0]);
    folder.write_vector("y.csv", &[1.0, 4.0, 2.0, 0.0]);
    let (x, _) = folder.converge("solve --kernel k.csv --data y.csv --alpha 1e-3");
    assert_close(&x, &[0.0, 1.0, 0.0, 0.0], 1e-4);

    folder.write("k2.csv", "0.0,1.0,0.0\n2.0,8.0,0.0\n0.0,0.0,0.0\n");
    folder.write("image.csv", "0.0,1.0,0.0,0.0\n2.0,8.0,0.0,0.0\n0.0,0.0,0.0,0.0\n");
    let (x, _) = folder.converge("solve --kernel k2.csv --data image.csv --alpha 1e-3");
    assert_close(&x, &(0..12).map(|k| f64::from(k == 5)).collect::<Vec<_>>(), 1e-4);
}

#[test]
fn nonnegative_drops_the_negative_part() {
    assert_close(&denoise(&Folder::new(), &[3.0, -3.0], "--alpha 1 --p 1 --nonnegative"), &[2.0, 0.0], 1e-7);
}

#[test]
fn intercept_and_standardization_report_in_the_users_units() {
    // y = 7 + 2a, where a has mean 20, deviation 10 and a centred sum of squares of 400.
    let folder = Folder::new();
    folder.write("t.csv", "a,y\n10,27\n30,67\n10,27\n30,67\n");
    let command = "solve --table t.csv --target y --p 1 --alpha 4";
    for (flag, slope) in [("--no-standardize", 2.0 - 4.0 / 400.0), ("", 2.0 - 40.0 / 400.0)] {
        let (x, json) = folder.converge(&format!("{command} {flag}"));
        assert_close(&[x[0], number(&json, "intercept")], &[slope, 47.0 - 20.0 * slope], 1e-7);
    }
    assert_contains(&folder.run(command).stdout, "intercept     9\n");
}
