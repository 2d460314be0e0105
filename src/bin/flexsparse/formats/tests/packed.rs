//! gzip files, zip archives and workbooks.

use std::io::{Cursor, Write};

use ndarray::array;

use super::*;

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), Default::default());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn zip(members: &[(&str, &[u8])]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, content) in members {
        archive.start_file(*name, zip::write::SimpleFileOptions::default()).unwrap();
        archive.write_all(content).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

#[test]
fn a_packed_file_reads_as_the_plain_one() {
    for name in ["a_named.csv", "a_f8.npy", "a_coordinate.mtx", "a_sparse.mat", "a_sheet.xlsx"] {
        let plain = dense(read_matrix(&fixture(name), &mut Vec::new()).unwrap().matrix);
        let bytes = fs::read(fixture(name).path()).unwrap();
        let (start, end) = bytes.split_at(bytes.len() / 2);
        let archive = zip(&[(name, &bytes), ("__MACOSX/._a", b"")]);
        for packed in [gzip(&bytes), [gzip(start), gzip(end)].concat(), archive] {
            assert_eq!(dense(read_saved("packed", packed, read_matrix).0.unwrap().matrix), plain, "{name}");
        }
    }
}

#[test]
fn what_a_desktop_adds_to_an_archive_is_no_content() {
    for name in ["a_named.csv", "a_f8.npy"] {
        let plain = dense(read_matrix(&fixture(name), &mut Vec::new()).unwrap().matrix);
        let bytes = fs::read(fixture(name).path()).unwrap();
        let (own, fork) = (format!("data/{name}"), format!("data/._{name}"));
        let added = ["data/", "data/.DS_Store", "__MACOSX/data/._old.npy", &fork, "data\\Thumbs.db"];
        let mut members = added.map(|name| (name, &b"\0"[..])).to_vec();
        members.push((&own, &bytes));
        assert_eq!(dense(read_saved("a.zip", zip(&members), read_matrix).0.unwrap().matrix), plain, "{name}");
    }
}

#[test]
fn a_damaged_or_unclear_archive_is_refused() {
    let whole = gzip(b"1.5,2\n3,4\n");
    for length in 2..whole.len() {
        assert_refused(read_saved("a.csv.gz", &whole[..length], read_matrix).0, "cut or damaged");
    }
    let two = zip(&[("a.csv", b"1\n"), ("b.csv", b"2\n")]);
    assert_refused(read_saved("a.zip", two, read_matrix).0, "several files (\"a.csv\", \"b.csv\")");
    let array = fs::read(fixture("a_f8.npy").path()).unwrap();
    let mixed = zip(&[("a.csv", b"1\n"), ("b.npy", &array)]);
    assert_refused(read_saved("a.zip", mixed, read_matrix).0, "several files (\"a.csv\", \"b.npy\")");
    assert_refused(read_saved("a.gz", gzip(&gzip(&gzip(&whole))), read_matrix).0, "several times over");
}

#[test]
fn a_sheet_is_read_by_the_rules_of_text() {
    let mut notes = Vec::new();
    let (matrix, y) = read_with_target(&fixture("other_houses.xlsx"), "price", &mut notes).unwrap();
    assert_eq!(matrix.column_names.unwrap(), ["floor area", "side=a|b", "side=c", "garden"]);
    let cells = marked(dense(matrix.matrix));
    let complete: Vec<usize> = (0..4).filter(|&row| cells[[row, 0]] != MISSING).collect();
    let expected = array![[1.234, 1.0, 0.0, 1.0], [0.1, 0.0, 1.0, 0.0], [-2e-9, 1.0, 0.0, 0.0]];
    assert_eq!(cells.select(ndarray::Axis(0), &complete), expected);
    assert_eq!(Vec::from_iter(complete.iter().map(|&row| y[row])), [7.0, 8.5, 9.0]);
    for note in ["read sheet \"Sales\" of", "left out column \"sold\""] {
        assert!(notes.concat().contains(note), "{notes:?} lacks {note:?}");
    }
    let mut read = |name: &str| read_with_target(&fixture(name), "price", &mut notes);
    assert_eq!(read("other_houses.xlsx:Small").unwrap().1, [2.0]);
    assert_refused(read("other_houses.xlsx:Large"), "no sheet \"Large\"");
}
