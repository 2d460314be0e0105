//! What the last release stored is written back as it was: the same bytes, and the same names in JSON.
//!
//! A form that has a later version, as a path has, is migrated instead. `tests/cli/resuming.rs` resumes those.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use flexsparse::batch::ForEach;
use flexsparse::learn::Learner;
use flexsparse::ndarray::Array1;
use flexsparse::path::PathState;
use flexsparse::prelude::*;
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

/// The bytes of a checkpoint before its solver.
const HEADER: usize = 20;

fn folder() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/checkpoints/release-0.1.1")
}

/// A file's name, and what follows its header.
fn payloads() -> impl Iterator<Item = (String, Vec<u8>)> {
    fs::read_dir(folder()).unwrap().filter_map(|entry| {
        let path = entry.unwrap().path();
        let name = path.file_name()?.to_str()?.strip_suffix(".ckpt")?.to_owned();
        Some((name, fs::read(&path).unwrap().split_off(HEADER)))
    })
}

/// All before argmin's state, whose counts have no fixed order, loaded and saved as bytes and as JSON.
fn saved_again(name: &str, payload: &[u8]) -> (Vec<u8>, Value) {
    fn through<T: Serialize + DeserializeOwned>(payload: &[u8]) -> (Vec<u8>, Value) {
        let loaded: T = bincode::deserialize(payload).unwrap();
        (bincode::serialize(&loaded).unwrap(), serde_json::to_value(&loaded).unwrap())
    }
    match name.split('-').next() {
        Some("path") => through::<(AnySolver, PathState<Array1<f64>>)>(payload),
        Some("batch") => through::<ForEach<AnySolver, Array1<f64>>>(payload),
        Some("learn") => through::<Learner>(payload),
        _ => through::<AnySolver>(payload),
    }
}

/// Each key after the one that holds it, and each text, which is the name of a variant, after its key.
fn collect_names(parent: &str, value: &Value, names: &mut BTreeSet<String>) {
    match value {
        Value::Object(fields) => fields.iter().for_each(|(key, field)| {
            names.insert(format!("{parent}.{key}"));
            collect_names(key, field, names);
        }),
        Value::Array(items) => items.iter().for_each(|item| collect_names(parent, item, names)),
        Value::String(variant) => drop(names.insert(format!("{parent}={variant}"))),
        _ => {}
    }
}

#[test]
fn loading_and_saving_gives_the_released_bytes() {
    for (name, payload) in payloads().filter(|(name, _)| !name.starts_with("path")) {
        let (bytes, _) = saved_again(&name, &payload);
        assert!(bytes.len() > 100 && payload.starts_with(&bytes), "{name}");
    }
}

/// `names.txt` is what the released library made of the same files.
#[test]
fn json_has_the_released_names() {
    let mut names = BTreeSet::new();
    for (name, payload) in payloads() {
        collect_names("", &saved_again(&name, &payload).1, &mut names);
    }
    let released = fs::read_to_string(folder().join("names.txt")).unwrap();
    let released: BTreeSet<String> = released.split_whitespace().map(String::from).collect();
    // Version 2 of a path keeps its folds among its additions.
    assert_eq!(
        Vec::from_iter(released.difference(&names)),
        ["folds.errors", "folds.unconverged", "folds.weight"]
    );
    // Version 3 adds the points that were solved from scratch.
    let is_added = |name: &String| {
        name.contains("additions") || name.starts_with("validations") || name == ".from_scratch"
    };
    assert!(names.difference(&released).all(is_added));
}
