//! Seeded tests: random matrices survive each format, and damage never causes a panic.

use std::io::Write;

use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};

use super::*;

pub fn random_value(rng: &mut StdRng) -> f64 {
    match rng.random_range(0..4) {
        0 => 0.0,
        1 => rng.random_range(-100.0..100.0),
        2 => rng.random_range(-9..9).into(),
        _ => Some(f64::from_bits(rng.random())).filter(|value| value.is_finite()).unwrap_or(-0.0),
    }
}

fn for_random_matrices(name: &str, encode: impl Fn(&Array2<f64>, &mut StdRng) -> Vec<u8>) {
    for seed in 0..300 {
        let rng = &mut StdRng::seed_from_u64(seed);
        let shape = (rng.random_range(1..7), rng.random_range(1..7));
        let a = Array2::from_shape_simple_fn(shape, || random_value(rng));
        let read = read_saved(name, encode(&a, rng), read_matrix).0;
        let read = read.unwrap_or_else(|error| panic!("seed {seed}: {error:#}"));
        assert_eq!(dense(read.matrix), a, "seed {seed}");
    }
}

#[test]
fn delimited_text_round_trips() {
    for_random_matrices("a.csv", |a, rng| {
        let delimiter = *[",", ", ", ";", "\t", " ", "   "].choose(rng).unwrap();
        let comma = !delimiter.contains(',') && a.ncols() > 1 && rng.random();
        let (header, row_names) = (rng.random(), rng.random::<bool>());
        let mut lines = vec!["# a comment".to_owned()];
        if header {
            let names: Vec<_> = (0..a.ncols()).map(|col| format!("\"é {col}\"")).collect();
            lines.push(names.join(delimiter));
        }
        for (k, row) in a.rows().into_iter().enumerate() {
            let mut cells: Vec<_> = row.iter().map(|value| format!("{value:?}")).collect();
            if row_names {
                cells.insert(0, format!("row{k}"));
            }
            lines.push(cells.join(delimiter).replace('.', if comma { "," } else { "." }));
        }
        let text = lines.join(["\n", "\r\n", "\r"].choose(rng).unwrap());
        match rng.random_range(0..4) {
            0 => text.into_bytes(),
            1 => text.chars().map(|latin| latin as u8).collect(),
            2 => format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
            _ => format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_be_bytes).collect(),
        }
    });
}

#[test]
fn matrix_market_round_trips() {
    for_random_matrices("a.mtx", |a, rng| {
        let (rows, cols) = a.dim();
        let (layout, size, lines): (_, _, Vec<_>) = if rng.random() {
            let entries = a.indexed_iter().filter(|(_, value)| **value != 0.0);
            let lines: Vec<_> =
                entries.map(|((i, j), value)| format!("{} {} {value:e}", i + 1, j + 1)).collect();
            ("coordinate", format!("{rows} {cols} {}", lines.len()), lines)
        } else {
            ("array", format!("{rows} {cols}"), a.t().iter().map(f64::to_string).collect())
        };
        format!("%%MatrixMarket matrix {layout} real general\n{size}\n{}", lines.join("\n")).into_bytes()
    });
}

#[test]
fn npy_round_trips() {
    for_random_matrices("a.npy", |a, rng| {
        let (order, view) = if rng.random() { ("True", a.t()) } else { ("False", a.view()) };
        let big = rng.random();
        let (sign, shape) = (if big { '>' } else { '<' }, a.dim());
        let header = format!("{{'shape': {shape:?}, 'descr': '{sign}f8', 'fortran_order': {order}}}\n");
        let mut bytes = [b"\x93NUMPY\x01\x00", &[header.len() as u8, 0][..], header.as_bytes()].concat();
        bytes.extend(view.iter().flat_map(
            |value| {
                if big { value.to_be_bytes() } else { value.to_le_bytes() }
            },
        ));
        bytes
    });
}

#[test]
fn mat_round_trips() {
    for_random_matrices("a.mat", |a, rng| {
        let (big, sparse): (bool, bool) = rng.random();
        let word = |word: usize| {
            if big { (word as u32).to_be_bytes() } else { (word as u32).to_le_bytes() }
        };
        let tagged = |code, data: &[u8]| [&word(code), &word(data.len()), data].concat();
        let field = |code, data: &[u8]| [tagged(code, data), vec![0; (8 - data.len() % 8) % 8]].concat();
        let words =
            |code, words: &[usize]| field(code, &words.iter().flat_map(|&w| word(w)).collect::<Vec<_>>());

        let (mut indptr, mut indices, mut data) = (vec![0], Vec::new(), Vec::new());
        for column in a.columns() {
            for (row, value) in column.iter().enumerate().filter(|(_, value)| !sparse || **value != 0.0) {
                indices.push(row);
                data.extend(if big { value.to_be_bytes() } else { value.to_le_bytes() });
            }
            indptr.push(indices.len());
        }
        let flags = words(6, &[if sparse { 5 } else { 6 }, indices.len()]);
        let mut fields = vec![flags, words(5, a.shape()), field(1, b"design")];
        if sparse {
            fields.extend([words(5, &indices), words(5, &indptr)]);
        }
        fields.push(field(9, &data));
        let mut variable = tagged(14, &fields.concat());
        if rng.random() {
            let mut encoder = flate2::write::ZlibEncoder::new(Vec::new(), Default::default());
            encoder.write_all(&variable).unwrap();
            variable = tagged(15, &encoder.finish().unwrap());
        }
        let version = if big { b"\x01\x00MI" } else { b"\x00\x01IM" };
        [&[b' '; 124][..], version, &variable].concat()
    });
}

#[test]
fn a_cut_binary_file_is_always_refused() {
    for name in ["a_f8.npy", "a_csr.npz", "a_dense.mat", "a_sparse.mat", "a_sparse_v7.mat"] {
        let bytes = fs::read(fixture(name).path()).unwrap();
        for length in 0..bytes.len() {
            assert_refused(read_saved(name, &bytes[..length], read_matrix).0, name);
        }
    }
}
