//! Complex files that NumPy and SciPy wrote, and complex or n × K output.

use flexsparse::job::Values;
use ndarray::array;
use num_complex::Complex64;

use super::*;

/// H of generate.py.
fn hermitian() -> Array2<Complex64> {
    let real = array![[2.0, -1.0, 0.0], [-1.0, 3.0, 0.0], [0.0, 0.0, 5.0]];
    let imaginary = array![[0.0, 0.5, 0.0], [-0.5, 0.0, -4.0], [0.0, 4.0, 0.0]];
    ndarray::Zip::from(&real).and(&imaginary).map_collect(|&re, &im| Complex64::new(re, im))
}

fn read(source: &Source, notes: &mut Vec<String>) -> Result<Array2<Complex64>> {
    match read_real_or_complex(source, notes)? {
        RealOrComplex::Complex(matrix) => matrix.into_dense(),
        RealOrComplex::Real(_) => anyhow::bail!("it was read as real"),
    }
}

#[test]
fn every_format_gives_the_same_complex_matrix() {
    for name in fixture_names("complex_") {
        assert_eq!(read(&fixture(&name), &mut Vec::new()).unwrap(), hermitian(), "{name}");
        assert_refused(read_matrix(&fixture(&name), &mut Vec::new()), "the values are complex");
    }
}

#[test]
fn a_real_file_stays_real() {
    for name in ["a_f8.npy", "a_sparse.mat", "a_named.csv"] {
        let found = read_real_or_complex(&fixture(name), &mut Vec::new()).unwrap();
        let RealOrComplex::Real(named) = found else { panic!("{name} was read as complex") };
        assert_eq!(dense(named.matrix)[(4, 0)], 7.0);
    }
}

#[test]
fn bad_complex_files_are_refused() {
    for (rest, cause) in [
        ("array complex general\n1 1\n1\n", "line 3: expected"),
        ("array complex general\n1 1\n1 nan\n", "not a finite number"),
        ("coordinate complex hermitian\n1 1 1\n1 1 1 2\n", "real on the diagonal"),
    ] {
        assert_refused(read_saved("a.mtx", format!("%%MatrixMarket matrix {rest}"), read).0, cause);
    }
    for name in ["complex_c16.npy", "complex_dense.mat", "complex_sparse.mat"] {
        let bytes = fs::read(fixture(name).path()).unwrap();
        assert_refused(read_saved(name, &bytes[..bytes.len() - 8], read).0, "cut");
    }
}

#[test]
fn output_is_what_numpy_writes_and_reads_back() {
    let folder = tempfile::tempdir().unwrap();
    let file = |name: &str| CoefficientFile::check(&folder.path().join(name)).unwrap();
    let bytes = |name: &str| fs::read(folder.path().join(name)).unwrap();
    let write = |name: &str, x: Values, names: Option<&[String]>| {
        file(name).write_rows(&x.reals, x.layout, names).unwrap()
    };
    let x = hermitian();
    for name in ["x.npy", "x.mtx"] {
        write(name, x.clone().into(), None);
        assert_eq!(read_saved(name, bytes(name), read).0.unwrap(), x);
    }
    assert_eq!(bytes("x.npy"), fs::read(fixture("complex_c16.npy").path()).unwrap());
    write("x.csv", x.column(1).to_owned().into(), None);
    assert_eq!(bytes("x.csv"), b"-1.0+0.5j\n3.0+0.0j\n0.0+4.0j\n");

    let x = array![[1.5, 0.0, -2.0], [0.25, 4.0, 0.0]];
    let names = ["a".to_owned(), "=b".to_owned()];
    for name in ["x.npy", "x.mtx", "x.csv"] {
        write(name, x.clone().into(), Some(&names));
        assert_eq!(dense(read_saved(name, bytes(name), read_matrix).0.unwrap().matrix), x, "{name}");
    }
    assert!(bytes("x.csv").ends_with(b"\"'=b\",0.25,4.0,0.0\n"));
}
