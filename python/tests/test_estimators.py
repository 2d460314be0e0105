"""The estimators, against scikit-learn's checks and models, and against the command."""

import pickle

import numpy as np
import pandas as pd
import pytest
from flexsparse import SparseClassifier, SparseRegressor
from numpy.testing import assert_allclose
from sklearn.datasets import load_iris
from sklearn.linear_model import ElasticNet, LogisticRegression
from sklearn.model_selection import GridSearchCV, GroupKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@parametrize_with_checks([SparseRegressor(), SparseClassifier(), SparseRegressor(0.1), SparseClassifier(0.1)])
def test_scikit_learns_checks(estimator, check):
    check(estimator)


def test_alpha_converts_as_the_manual_says(problem):
    a, y = problem
    weights = np.arange(60) % 3 + 1.0
    theirs = ElasticNet(0.2, l1_ratio=0.8, tol=1e-12).fit(a, y, sample_weight=weights)
    ours = SparseRegressor(weights.sum() * 0.2 * 0.8, p=1, ridge_ratio=0.25, standardize=False).fit(a, y, weights)
    assert_allclose(ours.coef_, theirs.coef_, atol=1e-6)
    assert_allclose(ours.predict(a), theirs.predict(a), atol=1e-6)

    labels = np.where(y > 0, "up", "down")
    theirs = LogisticRegression(C=0.5, l1_ratio=1, solver="saga", tol=1e-10, max_iter=100_000).fit(a, labels)
    ours = SparseClassifier(2, p=1, standardize=False).fit(a, labels)
    assert_allclose(ours.coef_, theirs.coef_, atol=1e-5)
    assert_allclose(ours.predict_proba(a), theirs.predict_proba(a), atol=1e-5)
    assert np.array_equal(ours.predict(a), theirs.predict(a))


def test_models_pass_between_the_estimator_and_the_command(command, houses, tmp_path):
    new = houses.with_name("new-houses.csv")
    frame, new_rows = (pd.read_csv(file) for file in (houses, new))
    new_rows = new_rows.drop(columns="price")
    coefficients, report = command("path", "--table", houses, "--target", "price", "--save-model", tmp_path / "a.json")
    expected, _ = command("predict", "--model", tmp_path / "a.json", "--table", new)

    fitted = SparseRegressor().fit(frame.drop(columns="price"), frame.price)
    assert_allclose(fitted.coef_, coefficients, rtol=1e-9)
    assert_allclose([fitted.alpha_, fitted.p_], [report["alpha"], report["p"]])
    assert "district=north" in fitted.coef_names_
    for model in fitted, pickle.loads(pickle.dumps(fitted)), SparseRegressor.load_model(tmp_path / "a.json"):
        assert_allclose(model.predict(new_rows), expected, rtol=1e-9)
    fitted.save_model(tmp_path / "b.json")
    found, scored = command("predict", "--model", tmp_path / "b.json", "--table", new)
    assert_allclose(found, expected, rtol=1e-9)
    assert scored["scores"][0]["target"] == "price"
    with pytest.raises(ValueError, match="SparseRegressor"):
        SparseClassifier.load_model(tmp_path / "a.json")


@pytest.mark.parametrize(
    "names", [["b", "a", "C"], [10, 9, -1], ["10", "9", "x"], ["10", "9", "1"], [True, False, True]]
)
def test_probabilities_follow_the_order_of_the_classes(names, tmp_path):
    a, kinds = load_iris(return_X_y=True)
    kept = kinds < len(set(names))
    a, labels = a[kept], np.array(names)[kinds[kept]]
    model = SparseClassifier(1).fit(a, labels)
    assert np.mean(model.classes_[model.predict_proba(a).argmax(axis=1)] == labels) > 0.9
    model.save_model(tmp_path / "model.json")
    loaded = SparseClassifier.load_model(tmp_path / "model.json")
    assert_allclose(np.sort(loaded.predict_proba(a)), np.sort(model.predict_proba(a)))


def test_a_category_of_numbers_is_a_category_and_a_new_level_gets_the_average():
    frame = pd.DataFrame({"zone": pd.Categorical([1, 2, 3] * 10)})
    model = SparseRegressor(1e-6).fit(frame, [5.0, -4.0, 2.0] * 10)
    assert_allclose(model.predict(pd.DataFrame({"zone": [2, 1, 7]})), [-4, 5, 1], atol=1e-4)


@pytest.mark.parametrize("prefix", ["v", None])
def test_columns_are_matched_by_their_names(problem, prefix):
    frame = pd.DataFrame(problem[0]).add_prefix(prefix) if prefix else pd.DataFrame(problem[0])
    assert SparseRegressor(1).fit(frame, problem[1]).score(frame.iloc[:, ::-1], problem[1]) > 0.99


def test_a_grid_search_over_a_pipeline_finds_the_support(problem):
    pipeline = make_pipeline(StandardScaler(), SparseRegressor())
    search = GridSearchCV(pipeline, {"sparseregressor__alpha": [1, 1000]}, n_jobs=2).fit(*problem)
    assert np.flatnonzero(search.best_estimator_[-1].coef_).tolist() == [3, 7, 20]


def test_splits_become_fold_labels(problem):
    splits = list(GroupKFold(3).split(*problem, groups=np.arange(60) // 4))
    assert SparseRegressor(cv=splits).fit(*problem).report_["held_out"][0]["folds"] == 3
    with pytest.raises(ValueError, match="`cv`"):
        SparseRegressor(cv=splits[:2]).fit(*problem)
