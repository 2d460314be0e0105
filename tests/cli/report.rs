//! `--report`.

use crate::harness::{EXAMPLE, Folder, assert_contains};

/// The page of a command that converges, which needs nothing else and holds only finite numbers.
#[track_caller]
fn page(folder: &Folder, arguments: &str) -> String {
    folder.converge(&format!("{arguments} --report r.html"));
    let page = folder.text("r.html");
    for unwanted in ["<script", "<img", "<link", "href=", "url(", "NaN", "Minf"] {
        assert!(!page.contains(unwanted), "the page holds {unwanted}");
    }
    page
}

#[test]
fn a_solution_shows_coefficients_fit_and_stages() {
    let flags = "--alpha 0.01 --solver irls --eps-start 0.1 --eps-end 0.01";
    let page = page(&Folder::with_example(), &format!("solve {EXAMPLE} {flags}"));
    for part in ["coefficient against column", "value against row", "objective against iteration"] {
        assert_contains(&page, part);
    }
    for part in ["<td>column 68</td>", "<title>ε=0.1</title>", "<title>ε=0.01</title>"] {
        assert_contains(&page, part);
    }
}

#[test]
fn a_path_adds_its_curves() {
    let page = page(&Folder::with_example(), &format!("path {EXAMPLE}"));
    for part in
        ["coefficient against α", "extended BIC against α", ">chosen</text>", "<title>column 68</title>"]
    {
        assert_contains(&page, part);
    }
}

#[test]
fn a_single_zero_still_gives_a_page() {
    let folder = Folder::new();
    folder.write_vector("y.csv", &[0.0]);
    for command in ["solve --alpha 1", "path"] {
        assert_contains(
            &page(&folder, &format!("{command} --identity --data y.csv")),
            "All coefficients are zero",
        );
    }
}

#[test]
fn names_stay_text() {
    let folder = Folder::new();
    let header = "</title><script>alert(1)</script>,\"<img src='x' alt=\"\"&\"\">\",y";
    folder.write("t.csv", format!("{header}\n1.0,0.0,3.0\n0.0,1.0,4.0\n0.0,0.0,0.1\n0.0,0.0,0.1\n"));
    let page = page(&folder, "path --table t.csv --target y");
    assert_contains(&page, "<title>&lt;/title&gt;&lt;script&gt;alert(1)&lt;/script&gt;</title>");
    assert_contains(&page, "<td>&lt;img src=&#39;x&#39; alt=&quot;&amp;&quot;&gt;</td>");
}

#[test]
fn a_million_coefficients_take_less_than_two_megabytes() {
    let folder = Folder::new();
    let y: Vec<f64> = (0..1_000_000_u64).map(|k| (k * k % 2003) as f64 - 1001.0).collect();
    folder.write_vector("y.csv", &y);
    let page = page(&folder, "solve --identity --data y.csv --p 1 --alpha 100 --solver proximal-gradient");
    assert_contains(&page, "1000000 columns");
    assert!(page.len() < 2_000_000, "{} bytes", page.len());
}
