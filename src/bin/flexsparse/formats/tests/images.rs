//! Images that tifffile and Pillow wrote. The expected values are those in generate.py.

use super::*;

fn pixels() -> Array2<f64> {
    let pixel = |(i, j)| if i < 16 && j / 16 == 1 { 0 } else { (i / 2 * 37 + j / 8 * 91) % 256 };
    Array2::from_shape_fn((18, 35), pixel).mapv(|pixel: usize| pixel as f64)
}

fn image(name: &str) -> Result<Array2<f64>> {
    Ok(dense(read_matrix(&fixture(name), &mut Vec::new())?.matrix))
}

#[test]
fn every_layout_gives_the_stored_samples() {
    for name in fixture_names("image_") {
        assert!(image(&name).unwrap() == pixels() / 255.0, "{name}");
    }
}

#[test]
fn true_is_one_in_a_mask() {
    for name in fixture_names("mask_") {
        assert!(image(&name).unwrap() == pixels().mapv(|pixel| f64::from(pixel > 100.0)), "{name}");
    }
}

#[test]
fn a_stack_in_one_directory_is_not_taken_for_its_first_frame() {
    for name in fixture_names("bad_stack_") {
        assert_refused(image(&name), "a stack of several images");
    }
}
