//! Text as Excel and Windows save it.

use encoding_rs::WINDOWS_1252;

use super::*;

fn encodings(text: &str) -> [Vec<u8>; 5] {
    let marked = format!("\u{feff}{text}");
    [
        text.into(),
        WINDOWS_1252.encode(text).0.into_owned(),
        marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        marked.into(),
    ]
}

fn names(bytes: &[u8]) -> Result<Vec<String>> {
    Ok(read_saved("a.csv", bytes, read_matrix).0?.column_names.unwrap())
}

#[test]
fn a_few_western_characters_are_enough() {
    for name in [
        "é",
        "£",
        "€",
        "µg",
        "°C",
        "m²",
        "größe",
        "año",
        "Ø",
        "Århus",
        "São João",
        "naïve",
        "l’été",
        "a – b",
        "½",
        "Þórður",
        "cœur",
        "città",
        "Hämeenlinna",
        "Größe (µm)",
        "Škoda",
        "‰",
        "±",
        "préféré",
        "ação",
    ] {
        for bytes in encodings(&format!("{name},b\n1.5,2\n")) {
            assert_eq!(names(&bytes).unwrap(), [name, "b"]);
        }
    }
}

#[test]
fn the_first_accent_may_come_anywhere() {
    // Around the end of a buffer, and far beyond it.
    for length in (8186..8196).chain([300_000]) {
        let text = format!("#{}\nc,a\nBern,1\nBern,2\nZürich,3\nZürich,4\n", "-".repeat(length - 21));
        for bytes in encodings(&text) {
            let read = read_saved("a.csv", bytes, read_matrix).0.unwrap();
            assert_eq!(read.categories[0].levels, ["Bern", "Zürich"], "{length}");
        }
    }
}

#[test]
fn matrix_market_is_known_in_every_encoding() {
    for bytes in encodings("\n%%MatrixMarket matrix array real general\n% größe\n2 1\n1.5\n2.5\n") {
        assert_eq!(read_saved("y.txt", bytes, read_vector).0.unwrap(), [1.5, 2.5]);
    }
}

#[test]
fn files_that_were_joined_keep_their_values() {
    assert_eq!(read_saved("y.csv", "\u{feff}1.5\n\u{feff}2.5\n", read_vector).0.unwrap(), [1.5, 2.5]);
}

#[test]
fn text_of_no_one_encoding_is_refused() {
    let mixed = [format!("größe\n{}", "1.5\n".repeat(9000)).as_bytes(), b"\xe9\n"].concat();
    assert_refused(names(&mixed), "line 9002 is not UTF-8");
    assert_refused(names(b"1\0.\x005\0\n\0"), "UTF-16 without a byte-order mark");
}
