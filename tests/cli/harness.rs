//! A scratch folder to run commands in.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use serde_json::Value;
use tempfile::TempDir;

/// The problem in examples/data, which [`Folder::with_example`] copies.
pub const EXAMPLE: &str = "--matrix A.csv --data y.csv";
/// Its nonzeros by column, counting from 1, as generate.py plants them.
pub const PLANTED: [(usize, f64); 5] = [(7, 2.0), (23, -1.5), (42, 1.0), (68, -2.5), (91, 1.25)];

/// Over 2,000 cheap iterations, in the folder of [`Folder::with_slow_problem`]: this near to a
/// threshold, IRLS gains half a percent a step.
pub const SLOW: &str =
    "solve --identity --data y.csv --p 1 --alpha 0.995 --solver irls --eps-start 1e-6 --eps-end 1e-7";

pub struct Folder(TempDir);

pub struct Run {
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Folder {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn with_example() -> Self {
        Self::copy_of("examples/data")
    }

    pub fn with_slow_problem() -> Self {
        let folder = Self::new();
        folder.write_vector("y.csv", &[1.0, -3.0, 0.5]);
        folder
    }

    pub fn copy_of(source: &str) -> Self {
        let folder = Self::new();
        for entry in fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join(source)).unwrap() {
            let entry = entry.unwrap();
            if entry.path().is_file() {
                fs::write(folder.0.path().join(entry.file_name()), fs::read(entry.path()).unwrap()).unwrap();
            }
        }
        folder
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn names(&self) -> Vec<String> {
        let entries = fs::read_dir(self.0.path()).unwrap();
        let mut names: Vec<_> =
            entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
        names.sort();
        names
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::write(self.path(name), content).unwrap();
    }

    pub fn write_vector(&self, name: &str, values: &[f64]) {
        self.write(name, values.iter().map(|value| format!("{value:?}\n")).collect::<String>());
    }

    pub fn bytes(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    pub fn text(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    /// The values of a CSV file that `--output` wrote, with or without names.
    pub fn vector(&self, name: &str) -> Vec<f64> {
        let value = |line: &str| line.rsplit(',').next().unwrap().parse().unwrap();
        self.text(name).lines().filter(|&line| line != "name,coefficient").map(value).collect()
    }

    pub fn json_lines(&self, name: &str) -> Vec<Value> {
        self.text(name).lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }

    /// The arguments are split at spaces.
    pub fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_flexsparse"));
        command.current_dir(self.0.path()).args(arguments.split_whitespace());
        command
    }

    pub fn run(&self, arguments: &str) -> Run {
        self.command(arguments).output().unwrap().into()
    }

    /// The coefficients and the JSON of a command that must converge.
    #[track_caller]
    pub fn converge(&self, arguments: &str) -> (Vec<f64>, Value) {
        let json = self.run(&format!("{arguments} --output x.csv --json")).exits(0).json();
        assert_eq!(json["status"], "converged");
        (self.vector("x.csv"), json)
    }
}

impl From<Output> for Run {
    fn from(output: Output) -> Self {
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Self { code: output.status.code(), stdout: text(output.stdout), stderr: text(output.stderr) }
    }
}

impl Run {
    #[track_caller]
    pub fn exits(self, code: i32) -> Self {
        assert_eq!(self.code, Some(code), "stdout: {}\nstderr: {}", self.stdout, self.stderr);
        self
    }

    #[track_caller]
    pub fn says(self, expected: &str) -> Self {
        assert_contains(&self.stderr, expected);
        self
    }

    pub fn json(&self) -> Value {
        serde_json::from_str(&self.stdout).unwrap()
    }
}

#[track_caller]
pub fn assert_contains(text: &str, expected: &str) {
    assert!(text.contains(expected), "{expected:?} is not in:\n{text}");
}

/// A zero must be exact.
#[track_caller]
pub fn assert_close(found: &[f64], expected: &[f64], tolerance: f64) {
    let agree = |(&a, &b): (&f64, &f64)| if b == 0.0 { a == 0.0 } else { (a - b).abs() <= tolerance };
    assert!(
        found.len() == expected.len() && found.iter().zip(expected).all(agree),
        "found {found:?}, expected {expected:?}"
    );
}

#[track_caller]
pub fn assert_planted(x: &[f64]) {
    let mut planted = [0.0; 100];
    PLANTED.iter().for_each(|&(column, value)| planted[column - 1] = value);
    assert_close(x, &planted, 0.1);
}

pub fn number(json: &Value, key: &str) -> f64 {
    json[key].as_f64().unwrap_or_else(|| panic!("{key} is no number in {json}"))
}

/// The keys of an object, sorted and joined by spaces.
pub fn keys(json: &Value) -> String {
    let mut keys: Vec<&str> = json.as_object().unwrap().keys().map(String::as_str).collect();
    keys.sort_unstable();
    keys.join(" ")
}

/// An array of `fixtures/peers`.
pub fn peer(key: &str) -> Vec<f64> {
    let all: Value = serde_json::from_str(include_str!("../fixtures/peers/peers.json")).unwrap();
    all[key].as_array().unwrap().iter().map(|value| value.as_f64().unwrap()).collect()
}

impl Folder {
    /// With that fixture's matrix as `A.csv`, and in `table.csv` beside these columns.
    pub fn with_peer_data(names: &str, cells: impl Fn(usize) -> String) -> Self {
        let line = |row: &[f64]| row.iter().map(f64::to_string).collect::<Vec<_>>().join(",");
        let (folder, rows) = (Self::new(), Vec::from_iter(peer("a").chunks(6).map(line)));
        folder.write("A.csv", rows.join("\n"));
        let rows: String =
            rows.iter().enumerate().map(|(row, line)| format!("{line},{}\n", cells(row))).collect();
        folder.write("table.csv", format!("a,b,c,d,e,f,{names}\n{rows}"));
        folder
    }
}
