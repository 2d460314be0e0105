//! Coefficient files and their destinations.

use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};

use super::properties::random_value;
use super::*;

fn written(name: &str, x: &[f64], names: Option<&[String]>) -> Vec<u8> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join(name);
    CoefficientFile::check(&path).unwrap().write(x, names).unwrap();
    fs::read(path).unwrap()
}

#[test]
fn coefficients_read_back_exactly() {
    let awkward =
        ["age", "", "0", "1,5", "#2", "NA", "a;b;c", "a\tb", "two\nlines", "5\" disk", "=1+1", "é", "a|b"];
    let bits = |values: &[f64]| values.iter().map(|value| value.to_bits()).collect::<Vec<_>>();
    for seed in 0..200 {
        let rng = &mut StdRng::seed_from_u64(seed);
        let x: Vec<f64> = (0..rng.random_range(1..6)).map(|_| random_value(rng)).collect();
        let names: Vec<String> = x.iter().map(|_| awkward.choose(rng).unwrap().to_string()).collect();
        let names = Some(&names[..]);
        for (file, names) in [("x.npy", names), ("x.MTX", names), ("x.csv", names), ("x.csv", None)] {
            let read = read_saved(file, written(file, &x, names), read_vector).0;
            let read = read.unwrap_or_else(|error| panic!("{names:?}: {error:#}"));
            assert_eq!(bits(&read), bits(&x), "{file} {names:?}");
        }
    }
}

#[test]
fn npy_output_is_what_numpy_writes() {
    let numpy = fs::read(fixture("y_flat.npy").path()).unwrap();
    assert_eq!(written("x.npy", &[6.0, -4.5, 1.5, -13.5, 8.25], None), numpy);
}

#[test]
fn names_never_become_formulas() {
    let names = ["=A1", " +1", "-x", "@sum", "a;=1", "say \"a\""].map(String::from);
    let expected = r#"name,coefficient
"'=A1",-1.0
"' +1",-1.0
"'-x",-1.0
"'@sum",-1.0
"a;=1",-1.0
"say ""a""",-1.0
"#;
    assert_eq!(written("x.csv", &[-1.0; 6], Some(&names)), expected.as_bytes());
}

#[test]
fn checking_and_failing_change_nothing() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("x.csv");
    fs::write(&path, "old").unwrap();
    Destination::check(&folder.path().join("new.csv")).unwrap();
    let failed = Destination::check(&path).unwrap().write(&|out| {
        out.write_all(&[b'x'; 100_000])?;
        anyhow::bail!("interrupted")
    });
    assert_refused(failed, "x.csv: interrupted");
    assert_eq!(fs::read_to_string(&path).unwrap(), "old");
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
}

#[test]
fn unwritable_destinations_are_refused() {
    let folder = tempfile::tempdir().unwrap();
    let inside = |name| folder.path().join(name);
    assert_refused(Destination::check(folder.path()), "names a folder");
    assert_refused(Destination::check(&inside("new/")), "names a folder");
    assert_refused(Destination::check(&inside("absent/x.csv")), "there is no folder");
    assert_refused(CoefficientFile::check(&inside("x.txt")), ".npy, .csv or .mtx");
}

#[cfg(unix)]
#[test]
fn links_are_followed_and_permissions_kept() {
    use std::os::unix::fs::{PermissionsExt, symlink};

    let folder = tempfile::tempdir().unwrap();
    let [link, real, plain] = ["link", "real", "plain"].map(|name| folder.path().join(name));
    let mode = |path: &Path| path.metadata().unwrap().permissions().mode() & 0o777;
    let set_mode = |mode| fs::set_permissions(&real, fs::Permissions::from_mode(mode)).unwrap();
    let write = |text: &str| Destination::check(&link)?.write(&|out| Ok(write!(out, "{text}")?));
    symlink("real", &link).unwrap();
    fs::write(&plain, "").unwrap();

    write("first").unwrap();
    assert_eq!(mode(&real), mode(&plain));
    set_mode(0o640);
    write("second").unwrap();
    assert_eq!(mode(&real), 0o640);
    set_mode(0o440);
    assert_refused(write("third"), "read-only");
    assert!(link.is_symlink());
    assert_eq!(fs::read_to_string(&real).unwrap(), "second");
}

#[cfg(unix)]
#[test]
fn hard_links_and_owners_are_kept() {
    use std::os::unix::fs::{MetadataExt, chown};

    let folder = tempfile::tempdir().unwrap();
    let [first, second] = ["first", "second"].map(|name| folder.path().join(name));
    let write = |text: &str| Destination::check(&first)?.write(&|out| Ok(write!(out, "{text}")?));
    write("a longer text").unwrap();
    fs::hard_link(&first, &second).unwrap();
    assert_refused(Destination::check_renamable(&first), "hard link");
    assert_refused(Destination::check(&first).unwrap().write(&|_| anyhow::bail!("failed")), "failed");
    assert_eq!(fs::read_to_string(&second).unwrap(), "a longer text");
    write("new").unwrap();
    assert_eq!(fs::read_to_string(&second).unwrap(), "new");

    // Only root can give a file away.
    fs::remove_file(&second).unwrap();
    if chown(&first, Some(1234), Some(5678)).is_ok() {
        write("newer").unwrap();
        let found = first.metadata().unwrap();
        assert_eq!((found.uid(), found.gid(), found.len()), (1234, 5678, 5));
        assert_refused(Destination::check_renamable(&first), "another owner");
    }
}

#[cfg(unix)]
#[test]
fn a_writable_file_in_a_closed_folder_is_written() {
    use std::os::unix::fs::PermissionsExt;

    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("x.csv");
    let set_mode = |mode| fs::set_permissions(folder.path(), fs::Permissions::from_mode(mode)).unwrap();
    fs::write(&path, "old").unwrap();
    set_mode(0o555);
    let written = CoefficientFile::check(&path).and_then(|file| file.write(&[1.5], None));
    set_mode(0o755);
    written.unwrap();
    assert_eq!(fs::read_to_string(&path).unwrap(), "1.5\n");
}
