"""scikit-learn estimators. Each keeps its fit as the text of a saved model, which the library predicts from."""

import os
import tempfile
from pathlib import Path
from typing import Any, Self

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin, is_classifier
from sklearn.model_selection import check_cv
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_array, check_is_fitted, column_or_1d, validate_data

from . import _core
from ._inputs import Parts, is_frame, label_of, operator_of, real_vector, table_of
from ._solving import run

CELLS: dict[str, Any] = {"accept_sparse": ("csr", "csc"), "dtype": np.float64, "ensure_all_finite": "allow-nan"}

SHARED_DOCS = """

    Parameters:
        alpha: The weight of the penalty. By default cross-validation chooses it, and p among 1, ¾ and ½.
            The loss is a sum over the m rows, so scikit-learn's `Lasso(a)` is `alpha=m*a, p=1, standardize=False`,
            and its ℓ¹ `LogisticRegression(C)` is `alpha=1/C, p=1, standardize=False`.
        p, penalty, ridge_ratio, intercept, standardize, max_nonzeros, tol, max_iters: As for `flexsparse.path`.
        cv: The number of folds, a splitter, or splits whose test rows make a partition. Unused with `alpha`.
        options: Any other settings of `flexsparse.solve` or `flexsparse.path`.

    Attributes:
        coef_, intercept_: In the units of X. A category has a coefficient for each level, and a column with
            missing cells a second one for their indicator.
        coef_names_: The name of each coefficient.
        alpha_, p_: Those of the fit. `p_` is None unless it was chosen.
        report_: The keys of the command's `--json`, such as `held_out` and `effects`.
        notes_: What was decided on the way.
    """


def unnamed(count: int) -> list[str]:
    return [f"x{k}" for k in range(count)]


class SparseModel(BaseEstimator):  # type: ignore[misc]
    """What the two estimators share."""

    def __init__(
        self,
        alpha: float | None = None,
        *,
        p: ArrayLike | None = None,
        penalty: str | None = None,
        ridge_ratio: float | None = None,
        intercept: bool | None = None,
        standardize: bool | None = None,
        max_nonzeros: int | None = None,
        cv: Any = None,
        tol: float | None = None,
        max_iters: int | None = None,
        options: dict[str, Any] | None = None,
    ) -> None:
        self.alpha = alpha
        self.p = p
        self.penalty = penalty
        self.ridge_ratio = ridge_ratio
        self.intercept = intercept
        self.standardize = standardize
        self.max_nonzeros = max_nonzeros
        self.cv = cv
        self.tol = tol
        self.max_iters = max_iters
        self.options = options

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = tags.input_tags.allow_nan = True
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_model")

    def save_model(self, file: str | os.PathLike[str]) -> None:
        """Writes what the command's `--save-model` does, for its `predict` or for `load_model`."""
        check_is_fitted(self)
        place = Path(file).resolve()
        with tempfile.TemporaryDirectory(dir=place.parent) as folder:
            (draft := Path(folder, place.name)).write_text(self._model + "\n", encoding="utf-8")
            draft.replace(place)

    @classmethod
    def load_model(cls, file: str | os.PathLike[str]) -> Self:
        """An estimator that predicts by a saved model. The file holds no parameters, so those are the defaults."""
        estimator = cls()
        parts = estimator._adopt(Path(file).read_text(encoding="utf-8-sig"))
        if (parts["classes"] is not None) != is_classifier(estimator):
            raise ValueError(f"{file} holds a model for Sparse{'Classifier' if parts['classes'] else 'Regressor'}")
        features = parts["features"]
        estimator.n_features_in_ = len(features or parts["coefficients"][0])
        if features and features != unnamed(len(features)):
            estimator.feature_names_in_ = np.array(features, dtype=object)
        estimator._show(parts)
        return estimator

    def _adopt(self, model: str) -> dict[str, Any]:
        parts = _core.describe(model)
        self._model, self._features, self._categories = model, parts["features"], parts["categories"]
        self.coef_names_ = np.array(parts["names"] or unnamed(len(parts["coefficients"][0])), dtype=object)
        return parts

    def _show(self, parts: dict[str, Any]) -> None:
        """Sets the coefficients, a row for each response or class."""
        self.coef_: NDArray[np.float64] = np.array(parts["coefficients"])
        self.intercept_: Any = np.array(parts["intercepts"])

    def _fit(self, X: Any, y: Any, sample_weight: Any, settings: dict[str, Any]) -> dict[str, Any]:
        operator = self._rows(X, reset=True)
        self._titles = list(X.columns) if is_frame(X) else []  # scikit-learn keeps only those that are text
        settings = self.get_params(deep=False) | settings
        cv, options = settings.pop("cv"), settings.pop("options")
        if self.alpha is None and cv is not None:
            settings |= {"folds": cv} if isinstance(cv, int | np.integer) else {"fold_labels": self._folds(X, y)}
        if sample_weight is not None:
            settings["sample_weights"] = checked_weights(sample_weight, len(y))
        found = run(operator, y, settings | (options or {}) | {"save_model": True}, {"has_observations": True})
        self.report_, self.notes_ = found["report"], found["notes"]
        self.alpha_, self.p_ = self.report_["alpha"], self.report_.get("p")
        return self._adopt(found["model"])

    def _folds(self, X: Any, y: Any) -> NDArray[np.int64]:
        labels, counts = np.zeros(len(y), dtype=np.int64), np.zeros(len(y))
        for fold, (_, test) in enumerate(check_cv(self.cv, y, classifier=is_classifier(self)).split(X, y)):
            labels[test] = fold
            counts[test] += 1
        if np.any(counts != 1):
            raise ValueError("`cv` must hold out each row exactly once")
        return labels

    def _rows(self, X: Any, reset: bool) -> Parts:
        """X as a table, or as a matrix where it is sparse or the model has no names."""
        if is_frame(X) and (reset or self._features):
            titles = list(getattr(self, "feature_names_in_", getattr(self, "_titles", [])))
            if not reset and titles and set(titles) <= set(X.columns):
                X = X[titles]
            validate_data(self, X, reset=reset, skip_check_array=True)
            names = getattr(self, "feature_names_in_", unnamed(X.shape[1]))
            return table_of("X", X.set_axis(names, axis=1), () if reset else self._categories)
        least = 2 if reset and self.alpha is None else 1
        X = validate_data(self, X, reset=reset, ensure_min_samples=least, **CELLS)
        if scipy.sparse.issparse(X) or not (reset or self._features):
            return operator_of("X", X)
        return {
            "kind": "cells",
            "names": unnamed(X.shape[1]) if reset else self._features,
            "entries": np.require(X, requirements=["C", "A"]),
        }

    def _predictions(self, X: Any, offset: ArrayLike | None = None) -> NDArray[np.float64]:
        check_is_fitted(self)
        inputs = {"A": self._rows(X, reset=False), "offset": None if offset is None else real_vector("offset", offset)}
        return _core.predict(self._model, inputs)[..., 0]


def checked_weights(weights: Any, rows: int) -> NDArray[np.float64]:
    array = np.full(rows, weights) if np.isscalar(weights) else np.asarray(weights)
    if array.shape != (rows,):
        raise ValueError(f"`sample_weight` has the shape {array.shape}, but must have a value for each of {rows} rows")
    if not array.any():
        raise ValueError("`sample_weight` is zero for every row")
    return real_vector("sample_weight", array)


def checked_target(estimator: SparseModel, y: Any) -> None:
    if y is None:
        raise ValueError(f"{type(estimator).__name__} requires y to be passed, but the target y is None")


def named_like(given: Any, values: NDArray[Any]) -> Any:
    """A pandas column keeps its name, which a saved model scores new rows by."""
    return type(given)(values, name=given.name) if hasattr(given, "iloc") and values.ndim == given.ndim == 1 else values


class SparseRegressor(RegressorMixin, SparseModel):  # type: ignore[misc]
    __doc__ = (
        """A sparse linear model of numbers, with the command's defaults for tables.

    X may be a data frame with categories and missing cells. For another loss, give `options={"loss": "huber"}`."""
        + SHARED_DOCS
    )

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags

    def fit(self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Fits y, or each of its columns."""
        checked_target(self, y)
        values = check_array(y, ensure_2d=False, dtype=np.float64, input_name="y")
        self._show(self._fit(X, named_like(y, values), sample_weight, {}), is_vector=values.ndim == 1)
        return self

    def _show(self, parts: dict[str, Any], is_vector: bool = True) -> None:
        super()._show(parts)
        if is_vector and len(self.coef_) == 1:
            self.coef_, self.intercept_ = self.coef_[0], self.intercept_.item()

    def predict(self, X: Any, offset: ArrayLike | None = None) -> NDArray[np.float64]:
        """The fit of each row. A model that was fitted with an offset needs the new rows'."""
        predictions = self._predictions(X, offset)
        return predictions[:, 0] if self.coef_.ndim == 1 else predictions


class SparseClassifier(ClassifierMixin, SparseModel):  # type: ignore[misc]
    __doc__ = (
        """A sparse logistic or multinomial model, with the command's defaults for tables.

    X may be a data frame with categories and missing cells. A column enters for all classes at once."""
        + SHARED_DOCS
    )

    def fit(self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Fits labels of two or more classes."""
        checked_target(self, y)
        labels = column_or_1d(check_array(y, ensure_2d=False, dtype=None, input_name="y"), warn=True)
        check_classification_targets(labels)
        classes = np.unique(labels)
        if len(classes) < 2:
            raise ValueError("`y` has only one class, but two or more are needed")
        target = (
            labels.astype(np.float64)
            if labels.dtype.kind in "biuf"
            else np.array([label_of(label) for label in labels], dtype=object)
        )
        loss = "logistic" if len(classes) == 2 else "multinomial"
        self._show(self._fit(X, named_like(y, target), sample_weight, {"loss": loss}))
        self.classes_: NDArray[Any] = classes
        return self

    def _show(self, parts: dict[str, Any]) -> None:
        super()._show(parts)
        self.classes_ = np.array(parts["classes"])
        if all(label.removeprefix("-").isdecimal() for label in parts["classes"]):
            self.classes_ = self.classes_.astype(np.int64)

    def predict_proba(self, X: Any) -> NDArray[np.float64]:
        """The probability of each class, in the order of `classes_`."""
        chances = self._predictions(X)
        return np.hstack([1 - chances, chances]) if chances.shape[1] == 1 else chances

    def predict(self, X: Any) -> NDArray[Any]:
        """The likeliest class of each row."""
        likeliest = self.predict_proba(X).argmax(axis=1)
        classes: NDArray[Any] = self.classes_[likeliest]
        return classes
