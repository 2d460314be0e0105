//! Images, Fourier data, masks and wavelets.

use std::io::Cursor;

use tiff::encoder::{TiffEncoder, colortype};

use crate::harness::*;

const COPY: &str = "solve --identity --alpha 0 --data";

fn png_file(size: (u32, u32), colour: png::ColorType, depth: png::BitDepth, data: &[u8]) -> Vec<u8> {
    let mut bytes = Vec::new();
    let mut encoder = png::Encoder::new(&mut bytes, size.1, size.0);
    encoder.set_color(colour);
    encoder.set_depth(depth);
    let mut writer = encoder.write_header().unwrap();
    match data {
        [] => writer.write_chunk(png::chunk::IDAT, &[0]).unwrap(),
        _ => writer.write_image_data(data).unwrap(),
    }
    drop(writer);
    bytes
}

fn tiff_file<C: colortype::ColorType>(pages: usize, data: &[C::Inner]) -> Vec<u8>
where
    [C::Inner]: tiff::encoder::TiffValue,
{
    let mut bytes = Cursor::new(Vec::new());
    let mut encoder = TiffEncoder::new(&mut bytes).unwrap();
    (0..pages).for_each(|_| encoder.write_image::<C>(3, 2, data).unwrap());
    bytes.into_inner()
}

fn identity(size: usize) -> String {
    let row = |i: usize| (0..size).map(|k| if i == k { "1.0" } else { "0.0" }).collect::<Vec<_>>().join(",");
    (0..size).map(|i| row(i) + "\n").collect()
}

/// The parts of each number in a .npy file of complex ones.
fn parts(file: &[u8]) -> Vec<f64> {
    let start = 10 + usize::from(u16::from_le_bytes([file[8], file[9]]));
    file[start..].as_chunks().0.iter().map(|&bytes| f64::from_le_bytes(bytes)).collect()
}

#[test]
fn grey_images_of_every_depth_run_from_zero_to_one() {
    use png::{BitDepth, ColorType};
    let bytes = [0_u8, 51, 102, 153, 204, 255];
    let words = bytes.map(|byte| 257 * u16::from(byte));
    let expected = [0.0, 0.2, 0.4, 0.6, 0.8, 1.0];
    let folder = Folder::new();
    for file in [
        png_file((2, 3), ColorType::Grayscale, BitDepth::Eight, &bytes),
        png_file((2, 3), ColorType::Grayscale, BitDepth::Sixteen, words.map(u16::to_be_bytes).as_flattened()),
        png_file((2, 3), ColorType::Rgba, BitDepth::Eight, bytes.map(|v| [v, v, v, 255]).as_flattened()),
        tiff_file::<colortype::Gray8>(1, &bytes),
        tiff_file::<colortype::Gray16>(1, &words),
        tiff_file::<colortype::Gray64Float>(1, &expected),
    ] {
        folder.write("image", file);
        assert_close(&folder.converge(&format!("{COPY} image")).0, &expected, 1e-12);
    }
}

#[test]
fn an_image_is_written_with_sixteen_bits_or_as_floats() {
    let folder = Folder::new();
    let through = |values: &[f64], name: &str| {
        folder.write_vector("y.csv", values);
        let run = folder.run(&format!("{COPY} y.csv --shape 2x3 --output {name}")).exits(0);
        (folder.converge(&format!("{COPY} {name}")).0, run.stderr)
    };
    let (within, beyond) = ([0.0, 0.001, 0.3, 0.5, 0.9999, 1.0], [-1.0, 0.0, 0.25, 0.5, 1.0, 300.0]);
    for name in ["x.png", "x.tif"] {
        assert_close(&through(&within, name).0, &within, 1e-5);
    }
    assert_close(&through(&beyond, "x.tiff").0, &beyond, 1e-12);
    let (clipped, warning) = through(&beyond, "x.png");
    assert_close(&clipped, &[0.0, 0.0, 0.25, 0.5, 1.0, 1.0], 1e-5);
    assert_contains(&warning, "clipped 2 pixels");
    folder.run(&format!("{COPY} y.csv --output x.png")).exits(1).says("give its --shape");
}

#[test]
fn a_tiff_holds_floats_unless_the_data_were_an_integer_image() {
    use tiff::decoder::{Decoder, DecodingResult};
    let folder = Folder::new();
    let copied = |file: Vec<u8>| {
        folder.write("y.tif", file);
        folder.run(&format!("{COPY} y.tif --output x.tif")).exits(0);
        Decoder::new(Cursor::new(folder.bytes("x.tif"))).unwrap().read_image().unwrap()
    };
    let (dark, faint) = ([0, 1, 2, 3, 50, 7], [1e-6, 2e-6, 5e-7, 0.0, 4e-6, 3e-9]);
    assert!(matches!(copied(tiff_file::<colortype::Gray16>(1, &dark)), DecodingResult::U16(x) if x == dark));
    assert!(
        matches!(copied(tiff_file::<colortype::Gray32Float>(1, &faint)), DecodingResult::F32(x) if x == faint)
    );
    folder.run(&format!("{COPY} y.tif --output x.png")).exits(0).says("so faint an image");
    let tiny = faint.map(|pixel| 1e-50 * f64::from(pixel));
    let DecodingResult::F64(x) = copied(tiff_file::<colortype::Gray64Float>(1, &tiny)) else {
        panic!("no doubles")
    };
    assert_close(&x, &tiny, 1e-66);
}

#[test]
fn under_the_poisson_loss_the_pixels_are_counts() {
    let (folder, counts) = (Folder::new(), [3_u8, 20, 7, 1, 250, 12]);
    for file in [
        png_file((2, 3), png::ColorType::Grayscale, png::BitDepth::Eight, &counts),
        tiff_file::<colortype::Gray16>(1, &counts.map(u16::from)),
    ] {
        folder.write("image", file);
        let means: Vec<f64> =
            folder.converge(&format!("{COPY} image --loss poisson")).0.into_iter().map(f64::exp).collect();
        assert_close(&means, &counts.map(f64::from), 1e-4);
    }
}

#[test]
fn an_image_that_was_written_serves_as_a_start() {
    let folder = Folder::new();
    let pixels = [0.0, 0.25, 0.5, 0.75, 1.0, 2.0];
    folder.write_vector("y.csv", &pixels);
    folder.run(&format!("{COPY} y.csv --shape 2x3 --output y.tif")).exits(0);
    for name in ["start.tif", "start.npy", "start.csv", "start.mtx"] {
        folder.run(&format!("{COPY} y.tif --output {name}")).exits(0);
        folder.run(&format!("{COPY} y.tif --init {name} --max-iters 0 --output from-{name}.csv"));
        assert_close(&folder.vector(&format!("from-{name}.csv")), &pixels, 1e-12);
    }
    let upright = format!("{COPY} y.csv --shape 3x2 --init start.tif --output x.tif");
    folder.run(&upright).exits(1).says("is 2 × 3, but x is an image of 3 × 2");
}

#[test]
fn images_that_cannot_be_taken_are_refused_with_the_reason() {
    use png::BitDepth::Eight;
    use png::ColorType::{Grayscale, GrayscaleAlpha, Rgb};
    let folder = Folder::new();
    let whole = png_file((2, 3), Grayscale, Eight, &[1, 2, 3, 4, 5, 6]);
    for (file, reason) in [
        (png_file((1, 2), GrayscaleAlpha, Eight, &[9, 255, 9, 0]), "transparent"),
        (png_file((100_000, 100_000), Grayscale, Eight, &[]), "100000 × 100000 pixels, but at most"),
        (whole[..45].to_vec(), "cannot be decoded"),
        (tiff_file::<colortype::Gray8>(2, &[0; 6]), "several images"),
        (tiff_file::<colortype::CMYK8>(1, &[0; 24]), "convert it to grey"),
        (tiff_file::<colortype::Gray32Float>(1, &[f32::NAN; 6]), "NaN"),
        (b"\xff\xd8\xff\xe0".to_vec(), "JPEG"),
    ] {
        folder.write("image", file);
        folder.run(&format!("{COPY} image")).exits(1).says(reason);
    }
    folder.write("grey.png", png_file((1, 2), Grayscale, Eight, &[9, 9]));
    folder.write("colour.png", png_file((1, 2), Rgb, Eight, &[9, 9, 9, 9, 0, 9]));
    folder
        .run(&format!("{COPY} grey.png --mask colour.png"))
        .exits(1)
        .says("colour, first at row 1, column 2");
}

#[test]
fn a_colour_image_is_read_and_written_with_its_channels() {
    let (folder, bytes) = (Folder::new(), Vec::from_iter((0..18).map(|k| 15 * k)));
    folder.write("y.png", png_file((2, 3), png::ColorType::Rgb, png::BitDepth::Eight, &bytes));
    folder.write("y.tif", tiff_file::<colortype::RGB8>(1, &bytes));
    for (from, to) in [("y.png", "x.tif"), ("y.tif", "x.png")] {
        folder.run(&format!("{COPY} {from} --output {to} --report r.html")).exits(0);
        assert_eq!(folder.text("r.html").matches("<img ").count(), 3);
        folder.run(&format!("{COPY} {to} --output x.npy")).exits(0);
        assert_close(
            &parts(&folder.bytes("x.npy")),
            &Vec::from_iter(bytes.iter().map(|&byte| f64::from(byte) / 255.0)),
            1e-9,
        );
    }
}

#[test]
fn masked_data_do_not_count() {
    let folder = Folder::new();
    folder.write_vector("y.csv", &[1.0, 99.0, 1.0, 5.0, -99.0, 5.0]);
    folder.write_vector("m.csv", &[1.0, 0.0, 1.0, 1.0, 0.0, 2.0]);
    folder.write_vector("k.csv", &[1.0]);
    let diagonal: String = (1..=6).map(|k| format!("{k} {k} 1\n")).collect();
    folder.write("a.mtx", format!("%%MatrixMarket matrix coordinate real general\n6 6 6\n{diagonal}"));
    folder.write("a.csv", identity(6));
    for operator in ["--identity", "--kernel k.csv", "--matrix a.mtx", "--matrix a.csv"] {
        let (x, _) = folder
            .converge(&format!("solve {operator} --data y.csv --mask m.csv --differences --p 1 --alpha 1"));
        assert_close(&x, &[1.5, 1.5, 1.5, 4.5, 4.5, 4.5], 1e-7);
    }
    folder.run(&format!("{COPY} y.csv --mask k.csv")).exits(1).says("has 1 value, but the data have 6");
}

#[test]
fn a_wavelet_penalty_shrinks_the_coefficients_and_gives_the_samples() {
    let folder = Folder::new();
    // Haar's coefficients are 8, 4, and two of √2. The penalty takes 2 off each.
    folder.write_vector("y.csv", &[7.0, 5.0, 3.0, 1.0]);
    folder.write("a.csv", identity(4));
    for operator in ["--identity", "--matrix a.csv"] {
        let problem = format!(
            "{operator} --data y.csv --wavelet haar --levels 2 --approximation-weight 1 --p 1 --alpha 2"
        );
        let (x, json) = folder.converge(&format!("solve {problem}"));
        assert_close(&x, &[4.0, 4.0, 2.0, 2.0], 1e-7);
        assert_close(&[number(&json, "objective"), number(&json, "nonzeros")], &[22.0, 2.0], 1e-7);
        folder.write_vector("start.csv", &x);
        let (_, again) = folder.converge(&format!("solve {problem} --init start.csv"));
        assert!(number(&again, "iterations") <= 1.0);
        folder.run(&format!("path {problem} --select bic --count 2 --output-path p.csv")).exits(0);
        let last = |line: &str| line.rsplit(',').next().unwrap().parse().unwrap();
        assert_close(&folder.text("p.csv").lines().skip(1).map(last).collect::<Vec<f64>>(), &x, 1e-7);
    }
}

#[test]
fn fourier_data_are_numpys() {
    let folder = Folder::new();
    // ifft([0, 2, 0, 0], norm="ortho") is 1, i, −1, −i. As a 2 × 2 image it is 1, −1 in each row.
    folder.write_vector("k.csv", &[0.0, 2.0, 0.0, 0.0]);
    for (shape, expected) in [
        ("", [1.0, 0.0, 0.0, 1.0, -1.0, 0.0, 0.0, -1.0]),
        ("--shape 2x2", [1.0, 0.0, -1.0, 0.0, 1.0, 0.0, -1.0, 0.0]),
    ] {
        folder
            .run(&format!("solve --fourier --data k.csv {shape} --p 1 --alpha 0.25 --output x.npy"))
            .exits(0);
        assert_close(&parts(&folder.bytes("x.npy")), &expected.map(|part| 0.75 * part), 1e-7);
    }
}

#[test]
fn some_frequencies_give_an_image_that_is_sparse_in_wavelets() {
    let folder = Folder::new();
    // A constant i/4 on 4 × 4 pixels has frequency 0 of i, and one Haar coefficient of i.
    let entries = "1 1 0 1\n2 3 99 99\n";
    folder.write("k.mtx", format!("%%MatrixMarket matrix coordinate complex general\n4 4 2\n{entries}"));
    folder.write("m.csv", "1,1,1,1\n1,1,0,1\n1,0,1,0\n1,1,0,1\n");
    let problem =
        "solve --fourier --data k.mtx --mask m.csv --wavelet haar --approximation-weight 1 --p 1 --alpha 0.2";
    let json = folder.run(&format!("{problem} --output x.npy --report r.html --json")).exits(0).json();
    assert_close(&parts(&folder.bytes("x.npy")), [[0.0, 0.2]; 16].as_flattened(), 1e-7);
    assert_eq!(json["nonzeros"], 1);
    assert_eq!(folder.text("r.html").matches("<img ").count(), 3);
    folder.run(&format!("{problem} --output x.png")).exits(0).says("modulus");
    assert_close(&folder.converge(&format!("{COPY} x.png")).0, &[0.2; 16], 1e-4);
}

#[test]
fn wavelets_take_any_size_at_the_depth_that_it_allows() {
    let folder = Folder::new();
    folder.write_vector("y.csv", &[1.0; 240]);
    let run = |flags: &str| folder.run(&format!("{COPY} y.csv --shape 12x20 {flags}"));
    run("--wavelet db2 --levels 5").exits(1).says("a side of 12 allows at most 4");
    run("--wavelet db2 --output x.csv").exits(0).says("3 levels");
    assert_close(&folder.vector("x.csv"), &[1.0; 240], 1e-6);
    run("--wavelet mexican").exits(2).says("sym2 to sym20");
}

#[test]
fn the_report_shows_an_image_beside_its_data() {
    let folder = Folder::new();
    folder.write("y.tif", tiff_file::<colortype::Gray8>(1, &[0, 0, 255, 0, 10, 255]));
    folder.run("solve --identity --data y.tif --differences --alpha 0.01 --report r.html").exits(0);
    let page = folder.text("r.html");
    assert_eq!(page.matches("src=\"data:image/png;base64,iVBOR").count(), 3);
    assert_contains(&page, "img-src data:");
}
