//! Fixtures with random damage. Whatever is read must be valid, and a refusal must name the file.

use std::time::{Duration, Instant};

use rand::prelude::*;

use super::*;

/// Text that has a meaning in some format.
const TOKENS: [&str; 14] = [
    "\r\n",
    "\t",
    "\"\"",
    "#",
    "%",
    "NA",
    "1e999",
    "-1",
    "4294967296",
    "18446744073709551615",
    "\u{feff}",
    "é",
    "(",
    "'",
];

fn damage(bytes: &mut Vec<u8>, rng: &mut StdRng) {
    let at = rng.random_range(0..bytes.len());
    let end = bytes.len().min(at + rng.random_range(1..24));
    let telling = *b"\x00\xff\x7f\"\n,;. -09".choose(rng).unwrap();
    match rng.random_range(0..11) {
        0 => bytes.truncate(at + 1),
        1 => bytes.insert(at, telling),
        2..5 => bytes[at] = telling,
        5 => drop(bytes.drain(at + 1..end)),
        6 => drop(bytes.splice(at..at, bytes[at..end].to_vec())),
        7 => drop(bytes.splice(at..=at, TOKENS.choose(rng).unwrap().bytes())),
        _ => bytes[at] = rng.random(),
    }
}

/// Reads a file in every way, and says whether it is a matrix.
fn is_read(name: &str, bytes: &[u8]) -> bool {
    let read_every_way = |source: &Source, notes: &mut Vec<String>| {
        if let Ok((a, y)) = read_with_target(source, "y", notes) {
            assert_eq!(a.matrix.shape(), (y.len(), a.column_names.unwrap().len()));
        }
        if let Ok(groups) = read_labels(source, 5, notes) {
            assert!(groups.len() == 5 && groups[0] == 0);
        }
        let is_complex = read_real_or_complex(source, notes).is_ok();
        Ok((read_matrix(source, notes), is_complex))
    };
    let (real, is_complex) = read_saved(name, bytes, read_every_way).0.unwrap();
    match real.map(|read| read.matrix) {
        Ok(Matrix::Dense(a)) => assert!(a.iter().all(|value| value.is_finite())),
        Ok(Matrix::Sparse(a)) => {
            assert!(a.indptr.is_sorted() && a.indptr[a.cols] == a.data.len());
            assert!(a.indices.iter().all(|&row| row < a.rows));
        }
        refused => {
            assert_refused(refused, name);
            return is_complex;
        }
    }
    true
}

/// Damages each fixture this many times. A file that is still read may be damaged further.
fn fuzz(names: &[String], rounds: usize, rng: &mut StdRng) {
    for name in names {
        let original = fs::read(fixture(name).path()).unwrap();
        let mut start = original.clone();
        for _ in 0..rounds {
            let mut bytes = start.clone();
            (0..rng.random_range(1..4)).for_each(|_| damage(&mut bytes, rng));
            let outcome = std::panic::catch_unwind(|| is_read(name, &bytes));
            let is_valid = outcome.unwrap_or_else(|_| panic!("{name} with {}", bytes.escape_ascii()));
            start = if is_valid && rng.random_bool(0.8) { bytes } else { original.clone() };
        }
    }
}

fn all_fixtures() -> Vec<String> {
    ["a_", "y_", "table_", "other_", "complex_", "image_", "mask_"]
        .into_iter()
        .flat_map(fixture_names)
        .collect()
}

#[test]
fn cut_or_altered_bytes_give_a_valid_matrix_or_an_error() {
    fuzz(&all_fixtures(), 60, &mut StdRng::seed_from_u64(1));
}

#[test]
#[ignore = "takes three minutes for each parser"]
fn each_parser_stands_minutes_of_damage() {
    const TIME: Duration = Duration::from_secs(180);
    const ROUNDS: usize = 200;
    let parsers: [&[&str]; 4] = [&[".csv", ".CSV", ".tsv", ".txt"], &[".npy", ".npz"], &[".mat"], &[".mtx"]];
    std::thread::scope(|scope| {
        for endings in parsers {
            scope.spawn(move || {
                let mut names = all_fixtures();
                names.retain(|name| endings.iter().any(|ending| name.ends_with(ending)));
                let rng = &mut StdRng::from_os_rng();
                let start = Instant::now();
                let mut files = 0;
                while start.elapsed() < TIME {
                    fuzz(&names, ROUNDS, rng);
                    files += ROUNDS * names.len();
                }
                println!("{}: {files} files", endings[0]);
            });
        }
    });
}
