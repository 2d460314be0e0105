"""`solve` and `path`."""

import numbers as abstract
import warnings
from typing import Any, Unpack

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from . import _core
from ._inputs import Parts, columns_named, columns_of, is_frame, numbers, operator_of, real_vector, table_of, target_of
from ._results import Iteration, PathResult, Result
from ._settings import PathSettings, Settings, job_of

MOST_THREADS = 1024


def solve(A: Any, y: Any, alpha: float, **settings: Unpack[Settings]) -> Result:
    """Minimizes ½‖Ax − y‖² + α Σ w_k φ_k(|x_k|), by default with φ(t) = t^½.

    Args:
        A: An array, a sparse array, a `LinearOperator`, a data frame, a `Kernel`, "identity" or "fourier".
            A data frame gets an intercept and is standardized. A contiguous `float64` array is read in place,
            so do not change it meanwhile.
        y: A vector, or a column for each response. For a data frame it may name a column, and for the last
            three kinds of A it may be an image.
        alpha: The weight of the penalty. Nothing is divided by the number of rows.
        settings: The command's flags, as `Settings` lists them. `callback` gets each `Iteration`, and stops the
            run by returning true.

    Raises:
        ValueError: For bad input, with the name of the argument.

    Warns:
        ConvergenceWarning: If the run has not converged.
    """
    if not isinstance(alpha, abstract.Real):
        raise ValueError(f"`alpha` is {alpha!r}, but must be a number; `path` chooses one")
    return Result(**fields_of(run_on(A, y, {"alpha": float(alpha), **settings})))


def path(A: Any, y: Any, **settings: Unpack[PathSettings]) -> PathResult:
    """Solves for a sequence of α, and chooses one. The arguments are those of `solve`, and of `PathSettings`.

    A data frame or a loss is cross-validated, an image or a wavelet basis gets the least estimated error,
    and any other equation the lowest extended BIC.
    """
    if "alpha" in settings:
        raise ValueError("`alpha` is what `path` chooses; give it to `solve`, or give `alpha_min`")
    found = run_on(A, y, dict(settings))
    report = found["report"]
    points = report.get("path", [])
    return PathResult(
        **fields_of(found),
        alphas=np.array([point["alpha"] for point in points]),
        scores=np.array([point["score"] for point in points], dtype=np.float64),
        coefficients=found["points"].reshape(len(points), -1).T if points else np.empty((0, 0)),
        score_name=found.get("score_name", ""),
        selected=report.get("selected"),
        p=report.get("p"),
    )


def run_on(A: Any, y: Any, settings: dict[str, Any]) -> dict[str, Any]:
    """Takes the shapes that a PyLops operator knows, and the columns that a data frame is to have."""
    if hasattr(A, "matvec") and hasattr(A, "dimsd") and getattr(y, "shape", None) == tuple(A.dimsd):
        y = np.ravel(y)
    if (
        hasattr(A, "matvec")
        and len(getattr(A, "dims", ())) == 2
        and (settings.get("differences") or settings.get("wavelet"))
    ):
        settings.setdefault("shape", A.dims)
    dropped, categories = (columns_named(name, A, settings.pop(name, None)) for name in ("drop", "categorical"))
    if is_frame(A):
        return run(table_of("A", A.drop(columns=dropped), list(map(str, categories))), y, settings)
    return run(operator_of("A", A), y, settings)


def run(operator: Parts, y: Any, given: dict[str, Any], inputs: Parts | None = None) -> dict[str, Any]:
    """Runs the job, and passes on its warnings."""
    settings = {name: value for name, value in given.items() if value is not None}
    inputs = {"A": operator, **(inputs or {})}
    if isinstance(y, str):
        settings["target"] = [y]
    else:
        inputs |= target_of(y, is_signal=operator["kind"] in ("identity", "kernel", "fourier"))
    move_data(settings, inputs)
    listener, threads = settings.pop("callback", None), settings.pop("threads", None)
    if listener is not None and not callable(listener):
        raise ValueError("`callback` must be callable")
    if threads is not None and not (isinstance(threads, abstract.Integral) and 1 <= int(threads) <= MOST_THREADS):
        raise ValueError(f"`threads` is {threads!r}, but must be a whole number from 1 to {MOST_THREADS}")
    callback = None if listener is None else lambda **fields: listener(Iteration(**fields))
    name = getattr(y, "name", None)
    found = _core.run(
        job_of(settings),
        inputs,
        callback,
        None if threads is None else int(threads),
        name if isinstance(name, str) else None,
    )
    if found["report"]["status"] != "converged":
        warnings.warn("; ".join(found["warnings"]) or found["report"]["status"], ConvergenceWarning, stacklevel=4)
    else:
        for warning in found["warnings"]:
            warnings.warn(warning, UserWarning, stacklevel=4)
    return found | {"shape": inputs.get("shape"), "has_columns": np.ndim(y) == (3 if "shape" in inputs else 2)}


def move_data(settings: dict[str, Any], inputs: Parts) -> None:
    """Moves the settings that hold a value for each row or coefficient to the inputs."""
    for name in ("sample_weights", "offset", "event", "mask"):
        if name in settings and (name == "mask" or not isinstance(settings[name], str)):
            values = numbers(name, settings.pop(name))
            if values.ndim == 2 and inputs.get("shape", values.shape) != values.shape:
                raise ValueError(f"`{name}` has the shape {values.shape}, but `y` is an image of {inputs['shape']}")
            inputs[name] = real_vector(name, values) != 0 if name == "mask" else real_vector(name, values)
    if "analysis" in settings:
        inputs["analysis"] = operator_of("analysis", settings.pop("analysis"))
    if "shape" in settings:
        shape = np.asarray(settings.pop("shape"))
        if shape.shape != (2,) or shape.dtype.kind not in "iu" or shape.min() < 1:
            raise ValueError("`shape` must be a height and a width")
        if tuple(shape) != inputs.setdefault("shape", tuple(shape.tolist())):
            raise ValueError(f"`shape` is {tuple(shape.tolist())}, but `y` is an image of {inputs['shape']}")
    if "x0" in settings:
        start = numbers("x0", settings.pop("x0"))
        has_columns = start.ndim == (3 if start.shape[:2] == inputs.get("shape") else 2)
        if not start.size:
            raise ValueError("`x0` is empty")
        inputs["x0"] = columns_of(start, start.shape[-1] if has_columns else 1)


def fields_of(found: dict[str, Any]) -> dict[str, Any]:
    """Those of a `Result`."""
    reals, report = found["x"], found["report"]
    kind = np.complex128 if reals.shape[2] == 2 else np.float64
    x, intercepts = reals.view(kind)[..., 0], np.array(found["intercepts"]).view(kind)
    is_vector = x.shape[1] == 1 and not found["has_columns"]
    x = x.reshape(*(found["shape"] or x.shape[:1]), *(() if is_vector else x.shape[1:]))
    figures = ("status", "alpha", "objective", "nonzeros", "iterations", "lower_bound", "gap", "proved", "nodes")
    intercept = intercepts[0].item() if is_vector else intercepts
    others = {"x": x, "intercept": intercept, "names": found["names"], "notes": found["notes"], "report": report}
    return {name: report.get(name) for name in figures} | others
