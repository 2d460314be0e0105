//! NumPy's .npz archives, and the sparse matrices that SciPy's `save_npz` stores in them.

use std::fs::File;

use anyhow::{Context, Result, bail, ensure};

use super::binary::Decoded;
use super::matrix::{self, Matrix, Sparse};
use super::scalar::Scalar;
use super::source::choose_variable;
use super::{memory, npy, unpack};

struct Archive<'a> {
    zip: unpack::Zip<'a>,
    size: u64,
}

pub fn read<T: Scalar>(file: &File, variable: Option<&str>) -> Result<Matrix<T>> {
    let zip = unpack::open_zip(file)?;
    let names: Vec<String> = unpack::member_names(&zip)
        .iter()
        .filter_map(|name| Some(name.strip_suffix(".npy")?.to_owned()))
        .collect();
    let mut archive = Archive { zip, size: file.metadata()?.len() };
    if variable.is_none() && ["format", "shape", "data"].iter().all(|name| archive.has(name)) {
        return archive.sparse().map(Matrix::Sparse);
    }
    let name = &names[choose_variable(&names, variable)?];
    archive.array(name)?.into_matrix()
}

impl Archive<'_> {
    fn has(&self, name: &str) -> bool {
        self.zip.index_for_name(&format!("{name}.npy")).is_some()
    }

    fn array(&mut self, name: &str) -> Result<npy::Array<'_>> {
        let place = || format!("array {name:?}");
        let member = self.zip.by_name(&format!("{name}.npy")).with_context(place)?;
        let (claimed, stored) = (member.size(), member.compressed_size().min(self.size));
        ensure!(
            claimed <= stored.saturating_mul(memory::MAX_EXPANSION),
            "array {name:?} claims {claimed} bytes, more than the file can hold"
        );
        npy::Array::open(Box::new(member), claimed).with_context(place)
    }

    /// Checks the length first, so that nothing is inflated for a matrix that cannot be valid.
    fn vector(&mut self, name: &str, length: usize) -> Result<npy::Array<'_>> {
        let array = self.array(name)?;
        ensure!(
            array.shape == [length],
            "the sparse matrix is damaged: array {name:?} has shape {:?}, not [{length}]",
            array.shape
        );
        Ok(array)
    }

    fn values<T: Decoded>(&mut self, name: &str, length: usize) -> Result<Vec<T>> {
        self.vector(name, length)?.into_values().with_context(|| format!("array {name:?}"))
    }

    fn sparse<T: Scalar>(&mut self) -> Result<Sparse<T>> {
        let format = self.array("format")?.into_word()?;
        ensure!(
            self.array("shape")?.shape == [2],
            "the sparse array does not have two dimensions; reshape it before saving"
        );
        let shape = matrix::plane(&self.values("shape", 2)?)?;
        let lengths = self.array("data")?.shape;
        let stored = lengths.iter().fold(1, |count: usize, &n| count.saturating_mul(n));
        memory::check_sparse(shape.0, shape.1, stored)?;
        match &*format {
            "csc" => {
                let (indptr, indices) =
                    (self.values("indptr", shape.1 + 1)?, self.values("indices", stored)?);
                Sparse::from_columns(shape, indptr, indices, self.values("data", stored)?)
            }
            "csr" => self.compressed_rows(shape, stored),
            "bsr" => self.blocks(shape, &lengths),
            "coo" => self.coordinates(shape, stored),
            "dia" => self.diagonals(shape),
            _ => bail!("the sparse format {format:?} cannot be read; save matrix.tocsc() instead"),
        }
    }

    fn compressed_rows<T: Scalar>(&mut self, shape: (usize, usize), stored: usize) -> Result<Sparse<T>> {
        let indptr: Vec<usize> = self.values("indptr", shape.0 + 1)?;
        let cols: &[u32] = &self.values("indices", stored)?;
        let data: &[T] = &self.values("data", stored)?;
        matrix::check_pointers(&indptr, shape.0, data.len())?;
        let entries = indptr
            .windows(2)
            .enumerate()
            .flat_map(|(row, ends)| (ends[0]..ends[1]).map(move |k| (row, cols[k] as usize, data[k])));
        Sparse::from_entries(shape, entries)
    }

    /// What `scipy.sparse.kron` makes: compressed rows of dense blocks.
    fn blocks<T: Scalar>(&mut self, shape: (usize, usize), lengths: &[usize]) -> Result<Sparse<T>> {
        let &[count, height @ (1..), width @ (1..)] = lengths else {
            bail!("the sparse matrix is damaged: its blocks have shape {lengths:?}");
        };
        ensure!(
            shape.0.is_multiple_of(height) && shape.1.is_multiple_of(width),
            "the sparse matrix is damaged: blocks of {height} × {width} do not tile it"
        );
        let indptr: Vec<usize> = self.values("indptr", shape.0 / height + 1)?;
        let block_cols: &[u32] = &self.values("indices", count)?;
        let array = self.array("data")?;
        let steps = if array.fortran { [1, count, count * height] } else { [height * width, width, 1] };
        let data: &[T] = &array.into_values()?;
        matrix::check_pointers(&indptr, shape.0 / height, count)?;
        let blocks =
            indptr.windows(2).enumerate().flat_map(|(row, ends)| (ends[0]..ends[1]).map(move |k| (row, k)));
        let entries = blocks.flat_map(|(block_row, k)| {
            (0..height * width).map(move |place| {
                let (i, j) = (place / width, place % width);
                let value = data[k * steps[0] + i * steps[1] + j * steps[2]];
                (block_row * height + i, block_cols[k] as usize * width + j, value)
            })
        });
        Sparse::from_entries(shape, entries.filter(|&(_, _, value)| !value.is_zero()))
    }

    fn coordinates<T: Scalar>(&mut self, shape: (usize, usize), stored: usize) -> Result<Sparse<T>> {
        let rows: Vec<u32> = self.values("row", stored)?;
        let cols: Vec<u32> = self.values("col", stored)?;
        let data: Vec<T> = self.values("data", stored)?;
        let entries = (0..data.len()).map(|k| (rows[k] as usize, cols[k] as usize, data[k]));
        Sparse::from_entries(shape, entries)
    }

    /// What `scipy.sparse.diags` and `eye` make: entry (k, j) belongs in row j − offsets\[k\].
    fn diagonals<T: Scalar>(&mut self, shape: (usize, usize)) -> Result<Sparse<T>> {
        let Matrix::Dense(bands) = self.array("data")?.into_matrix::<T>()? else {
            bail!("the diagonals are not stored as an array");
        };
        let offsets: Vec<f64> = self.values("offsets", bands.nrows())?;
        let entries = bands.indexed_iter().filter_map(|((band, col), &value)| {
            let place = col as f64 - offsets[band];
            let row = place as usize;
            (row as f64 == place && row < shape.0 && col < shape.1 && !value.is_zero())
                .then_some((row, col, value))
        });
        Sparse::from_entries(shape, entries)
    }
}
