//! The modules stack in the order that the manual lists them, and leave the kind of problem to the plan.

use std::fs;
use std::path::{Path, PathBuf};

fn sources(path: PathBuf) -> Vec<PathBuf> {
    match fs::read_dir(&path) {
        Ok(entries) => entries.flat_map(|entry| sources(entry.unwrap().path())).collect(),
        Err(_) => vec![path.with_extension("rs")],
    }
}

/// The lines that are neither comments nor unit tests.
fn code(text: &str) -> impl Iterator<Item = &str> {
    text.lines()
        .take_while(|line| *line != "#[cfg(test)]")
        .filter(|line| !line.trim_start().starts_with("//"))
}

#[test]
fn no_import_runs_upward() {
    let manual = include_str!("../../docs/architecture.md");
    let table = manual.split("\n## ").find(|section| section.starts_with("Modules")).unwrap();
    let first_cells = table.lines().filter_map(|line| line.strip_prefix("| ")?.split(" | ").next()).skip(2);
    let modules: Vec<&str> =
        first_cells.flat_map(|cell| cell.split(", ")).map(|name| name.trim_matches('`')).collect();
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    for entry in fs::read_dir(&root).unwrap() {
        let path = entry.unwrap().path();
        let name = path.file_stem().unwrap().to_str().unwrap();
        assert!(modules.contains(&name) || ["lib", "bin"].contains(&name), "the manual does not list {name}");
    }
    for (place, module) in modules.iter().enumerate() {
        for file in sources(root.join(module)) {
            let text = fs::read_to_string(&file).unwrap();
            for used in code(&text).flat_map(|line| line.split("crate::").skip(1)) {
                let used = used.split(|c: char| !c.is_alphanumeric() && c != '_').next().unwrap();
                assert!(!modules[place + 1..].contains(&used), "{} uses {used}", file.display());
            }
        }
    }
}

/// The parts know their own kinds, and the plans ask them. Any other line that asks is one more to visit for a new model.
#[test]
fn few_lines_outside_the_plans_ask_which_kind_of_problem_they_have() {
    const MOST_LINES: usize = 60;
    const PLANS: [&str; 3] = ["model/plan.rs", "analysis/plan.rs", "proof/scope.rs"];
    const PARTS: [&str; 6] = ["operator", "design", "loss", "datafit/mod.rs", "penalty", "regularizer"];
    const QUESTIONS: [&str; 25] = [
        ".loss()",
        ".quadric()",
        ".nonlinear()",
        ".calls()",
        ".counts_calls()",
        "match model.data {",
        "data.is_quadratic()",
        ".is_least_squares()",
        ".is_stored_quadratic()",
        ".separate()",
        ".couples_rows()",
        ".split()",
        ".acts_on_x()",
        "penalty.lambda",
        "setup.analysis.is_",
        "self.analysis.is_",
        "Analysis::of",
        ".is_stacked()",
        ".is_mixed_norm()",
        "bounds.is_empty()",
        ".is_bare()",
        ".has_ridge()",
        "penalty.ridge > 0",
        "penalty.ridge == 0",
        "plan.route",
    ];
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let mut asking = Vec::new();
    for file in sources(root.clone()) {
        // The command has no problem in hand, only files and a job's outcome.
        if !PLANS.iter().chain(&PARTS).chain(&["bin"]).any(|exempt| file.starts_with(root.join(exempt))) {
            let text = fs::read_to_string(&file).unwrap_or_default();
            let lines = code(&text).filter(|line| QUESTIONS.iter().any(|question| line.contains(question)));
            asking.extend(lines.map(|line| format!("{}: {}", file.display(), line.trim())));
        }
    }
    assert!((1..=MOST_LINES).contains(&asking.len()), "{} lines:\n{}", asking.len(), asking.join("\n"));
}
