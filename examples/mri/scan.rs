//! A scan, and its file: NumPy's `savez` of these three arrays.
//!
//! | array | shape | holds |
//! | --- | --- | --- |
//! | `kspace` | coils, height, width | `fftshift(fft2(ifftshift(map * image), norm="ortho"))`, complex |
//! | `maps` | coils, height, width | each coil's sensitivity, complex |
//! | `mask` | height, width | whether each entry of `kspace` was measured, as booleans |

use std::f64::consts::TAU;
use std::fs::File;
use std::io::Read;
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use flexsparse::ndarray::{ArrayD, ArrayView2, Ix2, Ix3, ShapeBuilder};
use flexsparse::num_complex::Complex64;
use zip::ZipArchive;

use crate::Complexes;

/// Images are stored row by row, and spectra have frequency 0 first.
pub struct Scan {
    pub shape: (usize, usize),
    pub mask: Vec<bool>,
    /// These have an entry for each coil.
    pub maps: Vec<Complexes>,
    pub spectra: Vec<Complexes>,
    pub truth: Option<Complexes>,
}

/// That of a spectrum's entry, in cycles a pixel.
pub fn frequency(k: usize, (height, width): (usize, usize)) -> f64 {
    let along = |index: usize, len: usize| index.min(len - index) as f64 / len as f64;
    along(k / width, height).hypot(along(k % width, width))
}

impl Scan {
    pub fn read(path: &Path) -> Result<Self> {
        let file = File::open(path).with_context(|| path.display().to_string())?;
        let mut archive = ZipArchive::new(file).context("the scan must be a .npz file")?;
        let mut array =
            |name: &str| read_array(&mut archive, name).with_context(|| format!("the array {name}"));
        let kspace = array("kspace")?.into_dimensionality::<Ix3>().context("kspace must have three axes")?;
        let maps = array("maps")?.into_dimensionality::<Ix3>().context("maps must have three axes")?;
        let mask = array("mask")?.into_dimensionality::<Ix2>().context("mask must have two axes")?;
        let (_, height, width) = kspace.dim();
        ensure!(!kspace.is_empty(), "kspace is empty");
        ensure!(maps.dim() == kspace.dim() && mask.dim() == (height, width), "the arrays' shapes disagree");
        Ok(Self {
            shape: (height, width),
            mask: uncentred(mask.view()).iter().map(|entry| entry.norm() > 0.0).collect(),
            maps: maps.outer_iter().map(|map| map.iter().copied().collect()).collect(),
            spectra: kspace.outer_iter().map(uncentred).collect(),
            truth: None,
        })
    }
}

/// Moves frequency 0 to the front, and the image's origin from its middle to its corner.
fn uncentred(spectrum: ArrayView2<'_, Complex64>) -> Complexes {
    let (height, width) = spectrum.dim();
    let turns = |index: usize, len: usize| (index * (len / 2)) as f64 / len as f64;
    Complexes::from_shape_fn(height * width, |k| {
        let (row, column) = (k / width, k % width);
        let phase = Complex64::cis(-TAU * (turns(row, height) + turns(column, width)));
        phase * spectrum[[(row + height / 2) % height, (column + width / 2) % width]]
    })
}

fn read_array(archive: &mut ZipArchive<File>, name: &str) -> Result<ArrayD<Complex64>> {
    let mut bytes = Vec::new();
    archive.by_name(&format!("{name}.npy"))?.read_to_end(&mut bytes)?;
    let [0x93, b'N', b'U', b'M', b'P', b'Y', 1, 0, low, high, rest @ ..] = &bytes[..] else {
        bail!("it is not in NumPy's format 1.0");
    };
    let (header, body) =
        rest.split_at_checked(u16::from_le_bytes([*low, *high]).into()).context("it is cut short")?;
    let header = str::from_utf8(header)?;
    let field = |key: &str, end: char| {
        header.split_once(key).and_then(|(_, rest)| rest.split(end).next()).context("its header is damaged")
    };
    let sides = field("'shape': (", ')')?.split(',').map(str::trim).filter(|side| !side.is_empty());
    let shape = sides.map(str::parse).collect::<Result<Vec<usize>, _>>()?;
    let parts: Vec<f64> = match field("'descr': '", '\'')? {
        "|b1" => body.iter().flat_map(|&byte| [byte.into(), 0.0]).collect(),
        "<c8" => body.as_chunks().0.iter().map(|&part| f32::from_le_bytes(part).into()).collect(),
        "<c16" => body.as_chunks().0.iter().map(|&part| f64::from_le_bytes(part)).collect(),
        other => bail!("its type is {other}, but must be bool, complex64 or complex128"),
    };
    let values = parts.as_chunks().0.iter().map(|&[re, im]| Complex64::new(re, im)).collect();
    Ok(ArrayD::from_shape_vec(shape.set_f(header.contains("'fortran_order': True")), values)?)
}
