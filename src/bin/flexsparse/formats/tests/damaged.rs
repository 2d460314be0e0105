//! Files whose headers lie, or whose entries break the format's rules.

use std::io::{Cursor, Write};

use super::*;

fn refuse(name: &str, content: impl AsRef<[u8]>, cause: &str) {
    assert_refused(read_saved(name, content, read_matrix).0, cause);
}

fn npy(descriptor: &str, shape: &str, data: &[u8]) -> Vec<u8> {
    let header = format!("{{'descr': '{descriptor}', 'fortran_order': False, 'shape': ({shape})}}\n");
    let length = (header.len() as u16).to_le_bytes();
    [b"\x93NUMPY\x01\x00", &length[..], header.as_bytes(), data].concat()
}

fn csc_archive(shape: &[i64], indptr: &[i64], indices: &[i64]) -> Vec<u8> {
    let integers = |values: &[i64]| {
        let data: Vec<u8> = values.iter().flat_map(|value| value.to_le_bytes()).collect();
        npy("<i8", &format!("{},", values.len()), &data)
    };
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, content) in [
        ("format.npy", npy("|S3", "", b"csc")),
        ("shape.npy", integers(shape)),
        ("indptr.npy", integers(indptr)),
        ("indices.npy", integers(indices)),
        ("data.npy", integers(indices)),
    ] {
        let options = zip::write::SimpleFileOptions::default();
        archive.start_file(name, options).unwrap();
        archive.write_all(&content).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

#[test]
fn npy_headers_must_match_the_file() {
    refuse("a.npy", npy("<f8", "1000000, 1000000", &[0; 8]), "is cut");
    refuse("a.npy", npy("<f8", "4294967296, 4294967296", &[]), "damaged");
    refuse("a.npy", npy("<f8", "1,", &[0; 16]), "several arrays");
    refuse("a.npy", npy("|O", "", &[0; 16]), "Python objects");
    refuse("a.npy", b"\x93NUMPY\x02\x00\xff\xff\xff\xff", "4294967295 bytes long");
}

#[test]
fn sparse_archives_are_validated() {
    refuse("a.npz", csc_archive(&[1_000_000_000_000, 1], &[0, 1], &[0]), "of memory");
    refuse("a.npz", csc_archive(&[2, 1], &[0, 1], &[2]), "row index 2");
    refuse("a.npz", csc_archive(&[2, 1], &[0, 1], &[-1]), "-1 is not a valid");
    refuse("a.npz", csc_archive(&[2, 1], &[0, 2], &[0]), "points to 2 entries");
    refuse("a.npz", csc_archive(&[2, 2], &[0, 1, 0], &[0]), "pointers that rise");
}

#[test]
fn an_archive_cannot_claim_more_than_deflate_gives() {
    let mut bytes = fs::read(fixture("y_compressed.npz").path()).unwrap();
    let directory = bytes.windows(4).rposition(|mark| mark == b"PK\x01\x02").unwrap();
    bytes[directory + 24..directory + 28].copy_from_slice(&4_000_000_000u32.to_le_bytes());
    refuse("y.npz", bytes, "more than the file can hold");
}

#[test]
fn a_wrong_mat_checksum_is_noticed() {
    let mut bytes = fs::read(fixture("a_sparse_v7.mat").path()).unwrap();
    *bytes.last_mut().unwrap() ^= 1;
    refuse("a.mat", bytes, "damaged");
}

#[test]
fn other_formats_get_a_hint() {
    refuse("a.mat", "MATLAB 7.3 MAT-file, Platform: GLNXA64", "'-v7'");
    refuse("a.xlsx", "PK\x03\x04", "cut or damaged");
    refuse("a.xls", b"\xd0\xcf\x11\xe0", "damaged or has a password");
    refuse("a.mtx.bz2", "BZh9", "unpack it");
    refuse("a.csv", "", "empty");
    refuse("a.bin", [0; 16], "zero byte");
}

#[test]
fn matrix_market_faults_name_their_line() {
    for (rest, cause) in [
        ("coordinate real general\n1 1000000000000 1\n1 1 1\n", "of memory"),
        ("coordinate real general\n9 9 1000000000\n1 1 1\n", "line 2: the header claims"),
        ("array real general\n100000 100000\n1\n", "line 2: the header claims"),
        ("coordinate real general\n2 2 2\n1 1 1\n", "after 1 of 2 entries"),
        ("coordinate real general\n2 2 1\n1 1 1\n2 2 1\n", "line 4: there are more"),
        ("coordinate real general\n2 2 1\n0 1 1\n", "line 3: the row must be"),
        ("coordinate real general\n2 2 1\n1 3 1\n", "line 3: the column must be"),
        ("coordinate real general\n2 2 1\n1 1 1 1\n", "line 3: expected a row"),
        ("coordinate real general\n2 2 1\n1 1 nan\n", "line 3: \"nan\" is not a finite"),
        ("coordinate real symmetric\n2 3 0\n", "must be square"),
        ("coordinate real symmetric\n2 2 2\n1 2 1\n2 1 1\n", "line 4: there are entries on both"),
        ("coordinate real skew-symmetric\n2 2 1\n1 1 1\n", "zero on the diagonal"),
    ] {
        refuse("a.mtx", format!("%%MatrixMarket matrix {rest}"), cause);
    }
}
