//! A job's `Data`, from the dictionaries of contiguous arrays that `_inputs.py` makes.

use flexsparse::job::{Column, Data, Layout, Operator, Shape, Table, Target, Values};
use flexsparse::ndarray::{Array2, ArrayView2, ShapeBuilder};
use flexsparse::num_complex::Complex64;
use flexsparse::operator::{ComplexSparseMatrix, SparseMatrix};
use numpy::{Element, PyReadonlyArray1, PyReadonlyArray2, PyReadonlyArray3, PyUntypedArrayMethods};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::errors::{Failure, bad_value};
use crate::operator::LinearOperator;

/// Runs a job on the data. Its result must not hold them, since a real dense A stays NumPy's.
pub fn with_data<T>(
    inputs: &Bound<'_, PyDict>,
    failure: &Failure,
    job: impl FnOnce(Data) -> PyResult<T>,
) -> PyResult<T> {
    let mut reader = Reader { failure, borrowed: Vec::new() };
    let mut data = Data::new(reader.operator("A", &inputs.as_any().get_item("A")?)?);
    let given = |name: &str| -> PyResult<_> { Ok(inputs.get_item(name)?.filter(|value| !value.is_none())) };
    let numbers = |name: &str| given(name)?.map(|array| vector::<f64>(&array)).transpose();
    data.y = match (given("y")?, given("labels")?) {
        (Some(y), _) => Some(Target::Numbers(values(&y)?)),
        (_, labels) => labels.map(|labels| labels.extract().map(Target::Labels)).transpose()?,
    };
    (data.sample_weights, data.offset, data.event) =
        (numbers("sample_weights")?, numbers("offset")?, numbers("event")?);
    data.mask = given("mask")?.map(|mask| vector(&mask)).transpose()?;
    data.shape = given("shape")?
        .map(|shape| shape.extract().map(|(height, width)| Shape { height, width }))
        .transpose()?;
    data.start = given("x0")?.map(|start| values(&start)).transpose()?;
    data.analysis = given("analysis")?.map(|lambda| reader.operator("analysis", &lambda)).transpose()?;
    data.has_observations = given("has_observations")?.is_some();
    job(data)
}

fn vector<T: Element + Copy>(array: &Bound<'_, PyAny>) -> PyResult<Vec<T>> {
    Ok(array.extract::<PyReadonlyArray1<T>>()?.as_slice()?.to_vec())
}

/// From reals by row, column and part.
fn values(array: &Bound<'_, PyAny>) -> PyResult<Values> {
    let array: PyReadonlyArray3<f64> = array.extract()?;
    let layout = Layout { columns: array.shape()[1], is_complex: array.shape()[2] == 2 };
    Ok(Values { reals: array.as_slice()?.to_vec(), layout })
}

fn copied<T: Element + Copy>(array: &Bound<'_, PyAny>) -> PyResult<Array2<T>> {
    let array: PyReadonlyArray2<T> = array.extract()?;
    let shape = (array.shape()[0], array.shape()[1]).set_f(!array.is_c_contiguous());
    Array2::from_shape_vec(shape, array.as_slice()?.to_vec()).map_err(bad_value)
}

struct Reader<'f, 'py> {
    failure: &'f Failure,
    /// The arrays that the data point into.
    borrowed: Vec<PyReadonlyArray2<'py, f64>>,
}

impl<'py> Reader<'_, 'py> {
    fn operator(&mut self, name: &str, parts: &Bound<'py, PyAny>) -> PyResult<Operator> {
        let part = |key: &str| parts.get_item(key);
        let refused = |error: flexsparse::Error| bad_value(format!("`{name}`: {error}"));
        let sparse = |key: &str| {
            let shape = part("shape")?.extract()?;
            let (starts, indices) = (part("indptr")?, part("indices")?);
            let (starts, indices): (PyReadonlyArray1<i64>, PyReadonlyArray1<i64>) =
                (starts.extract()?, indices.extract()?);
            let build =
                if part("by_rows")?.extract()? { SparseMatrix::from_csr } else { SparseMatrix::from_csc };
            build(shape, starts.as_slice()?, indices.as_slice()?, vector::<f64>(&part(key)?)?)
                .map_err(refused)
        };
        Ok(match part("kind")?.extract::<String>()?.as_str() {
            "dense" => self.borrow(part("entries")?.extract()?)?,
            "complex dense" => copied::<Complex64>(&part("entries")?)?.into(),
            "sparse" => sparse("real")?.into(),
            "complex sparse" => ComplexSparseMatrix::from_parts(&sparse("real")?, &sparse("imaginary")?)
                .map_err(refused)?
                .into(),
            "operator" => Operator::of_map(LinearOperator::<f64>::new(name, parts, self.failure)?),
            "complex operator" => {
                Operator::of_map(LinearOperator::<Complex64>::new(name, parts, self.failure)?)
            }
            "cells" => Table::from_cells(part("names")?.extract()?, copied(&part("entries")?)?)
                .map_err(refused)?
                .into(),
            "columns" => {
                Table::new(part("columns")?.try_iter()?.map(|it| column(&it?)).collect::<PyResult<Vec<_>>>()?)
                    .map_err(refused)?
                    .into()
            }
            "kernel" => Operator::Kernel(copied(&part("entries")?)?),
            "fourier" => Operator::Fourier,
            _ => Operator::Identity,
        })
    }

    /// The matrix where it is, which halves the memory of a solve.
    #[allow(unsafe_code)]
    fn borrow(&mut self, array: PyReadonlyArray2<'py, f64>) -> PyResult<Operator> {
        let shape = (array.shape()[0], array.shape()[1]).set_f(!array.is_c_contiguous());
        let entries = array.as_slice()?;
        // SAFETY: `self.borrowed` keeps the array alive until `with_data` returns. The job has ended by then, on all
        // its threads, and no outcome holds its operator. As with any extension that releases the GIL, the caller
        // must not write to the array meanwhile.
        let entries: &'static [f64] = unsafe { std::slice::from_raw_parts(entries.as_ptr(), entries.len()) };
        self.borrowed.push(array);
        Ok(Operator::of_map(ArrayView2::from_shape(shape, entries).map_err(bad_value)?))
    }
}

/// From a name, and an array of numbers or a list of labels.
fn column(pair: &Bound<'_, PyAny>) -> PyResult<Column> {
    let (name, cells): (String, Bound<'_, PyAny>) = pair.extract()?;
    match vector(&cells) {
        Ok(numbers) => Ok(Column::numbers(name, numbers)),
        Err(_) => Ok(Column::labels(name, cells.extract::<Vec<String>>()?)),
    }
}
