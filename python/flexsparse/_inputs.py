"""From what users hold to the contiguous arrays that the extension reads."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike, NDArray

Parts = dict[str, Any]
MOST_CHANNELS = 4  # of a photograph


@dataclass(frozen=True)
class Kernel:
    """A as the convolution with these taps: a vector for a signal, and a matrix for an image."""

    taps: ArrayLike


def numbers(name: str, values: object) -> NDArray[Any]:
    """An aligned array of `float64` or `complex128`. One that is so already is not copied."""
    if np.ma.is_masked(values):
        raise ValueError(f"`{name}` has masked entries; fill them in")
    try:
        array = np.asarray(values)
        if array.dtype.kind in "USMm":
            raise TypeError(f"it holds {array.dtype}")
        return np.require(array, np.complex128 if array.dtype.kind == "c" else np.float64, "A")
    except (TypeError, ValueError) as error:
        raise ValueError(f"`{name}` must hold numbers: {error}") from error


def real_vector(name: str, values: object) -> NDArray[np.float64]:
    array = numbers(name, values)
    if array.dtype.kind == "c":
        raise ValueError(f"`{name}` must be real")
    return array.ravel()


def columns_of(array: NDArray[Any], columns: int) -> NDArray[np.float64]:
    """The reals by row, column and part."""
    cell = 2 if array.dtype.kind == "c" else 1
    return np.ascontiguousarray(array).reshape(-1).view(np.float64).reshape(-1, columns, cell)


def is_frame(value: object) -> bool:
    return hasattr(value, "iloc") and hasattr(value, "columns")


def label_of(value: object) -> str:
    """As a file would spell it, where a whole number has no decimals."""
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)


def labels_of(column: Any) -> list[str]:
    """Of a pandas column. A missing cell is empty."""
    return [
        "" if is_missing else label_of(cell) for cell, is_missing in zip(column.tolist(), column.isna(), strict=True)
    ]


def columns_named(name: str, frame: Any, given: Any) -> list[Any]:
    """The columns of A that a setting names: one, or a list."""
    titles = [] if given is None else [given] if isinstance(given, str) or not np.iterable(given) else list(given)
    for title in titles:
        if not is_frame(frame) or title not in frame.columns:
            raise ValueError(f"`{name}` names {title!r}, but `A` has no such column")
    return titles


def table_of(name: str, frame: Any, categories: Collection[str] = ()) -> Parts:
    """Columns of numbers are numbers unless they are among `categories`, and any others are categories."""
    columns: list[tuple[str, object]] = []
    for title, given in frame.items():
        column = given.infer_objects()
        if column.dtype.kind in "Mmc":
            raise ValueError(f"column {title!r} of `{name}` holds {column.dtype}; give numbers or labels")
        is_number = column.dtype.kind in "biuf" or column.isna().all()
        if is_number and str(title) not in categories:
            columns.append((str(title), np.ascontiguousarray(column.to_numpy(np.float64, na_value=np.nan))))
        else:
            columns.append((str(title), labels_of(column)))
    return {"kind": "columns", "columns": columns}


def sparse_of(name: str, matrix: Any) -> Parts:
    if matrix.ndim != 2:
        raise ValueError(f"`{name}` has the shape {matrix.shape}, but must have two dimensions")
    matrix = matrix if matrix.format in ("csr", "csc") else matrix.tocsc()
    used = matrix.indptr[-1]
    entries = numbers(name, matrix.data[:used])
    parts = {"shape": matrix.shape, "by_rows": matrix.format == "csr", "real": np.ascontiguousarray(entries.real)}
    parts |= {
        "indptr": np.require(matrix.indptr, np.int64, ["C", "A"]),
        "indices": np.require(matrix.indices[:used], np.int64, ["C", "A"]),
    }
    if entries.dtype.kind == "c":
        return parts | {"kind": "complex sparse", "imaginary": np.ascontiguousarray(entries.imag)}
    return parts | {"kind": "sparse"}


def linear_operator_of(name: str, operator: Any) -> Parts:
    is_complex = np.dtype(getattr(operator, "dtype", None)).kind == "c"

    def checked(product: Callable[[NDArray[Any]], object]) -> Callable[[NDArray[Any]], NDArray[Any]]:
        def call(vector: NDArray[Any]) -> NDArray[Any]:
            result = numbers(name, product(vector)).ravel()
            if result.dtype.kind == "c" and not is_complex:
                raise ValueError(f"`{name}` gives complex values, but its `dtype` is real")
            return result.astype(vector.dtype, copy=False)

        return call

    shape = tuple(map(int, operator.shape))
    kind = "complex operator" if is_complex else "operator"
    return {"kind": kind, "shape": shape, "matvec": checked(operator.matvec), "rmatvec": checked(operator.rmatvec)}


def operator_of(name: str, operator: Any) -> Parts:
    if isinstance(operator, str):
        if operator not in ("identity", "fourier"):
            raise ValueError(f'`{name}` is {operator!r}, but the only words are "identity" and "fourier"')
        return {"kind": operator}
    if isinstance(operator, Kernel):
        taps = np.atleast_2d(numbers(name, operator.taps))
        if taps.ndim != 2 or taps.dtype.kind == "c":
            raise ValueError(f"the kernel of `{name}` must be a real vector or matrix")
        return {"kind": "kernel", "entries": np.ascontiguousarray(taps)}
    if is_frame(operator):
        return table_of(name, operator)
    if scipy.sparse.issparse(operator):
        return sparse_of(name, operator)
    if hasattr(operator, "matvec") and hasattr(operator, "rmatvec"):
        return linear_operator_of(name, operator)
    entries = numbers(name, operator)
    if entries.ndim != 2:
        raise ValueError(f"`{name}` has the shape {entries.shape}, but must have two dimensions")
    kind = "complex dense" if entries.dtype.kind == "c" else "dense"
    return {"kind": kind, "entries": entries if entries.flags.f_contiguous else np.ascontiguousarray(entries)}


def target_of(y: Any, is_signal: bool) -> Parts:
    """y as numbers or labels. Under an operator that is no matrix, a y of two or three dimensions is an image."""
    if hasattr(y, "iloc") and y.ndim == 1:
        y = y.infer_objects()
        if y.dtype.kind in "biuf":
            y = y.to_numpy(np.float64, na_value=np.nan)
        elif y.dtype.kind != "c":
            y = labels_of(y)
    is_list = isinstance(y, list | tuple) or isinstance(y, np.ndarray) and y.ndim == 1
    if is_list and len(y) and isinstance(y[0], str):
        return {"labels": [label_of(label) for label in y]}
    array = numbers("y", y)
    if not array.size or not 1 <= array.ndim <= 2 + is_signal:
        raise ValueError(f"`y` has the shape {array.shape}, but must be a vector or a matrix, and not empty")
    if array.ndim == 3 and array.shape[0] <= MOST_CHANNELS < array.shape[2]:
        raise ValueError(f"`y` has the shape {array.shape}, but an image has its channels last")
    if is_signal and array.ndim > 1:
        return {"y": columns_of(array, array.shape[2] if array.ndim == 3 else 1), "shape": array.shape[:2]}
    return {"y": columns_of(array, array.shape[1] if array.ndim == 2 else 1)}
