"""What `solve` and `path` return, and what a callback sees."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True)
class Iteration:
    """One iteration. `alpha` is set on a path, and the last three in a proof."""

    iteration: int
    objective: float
    residual: float | None
    nonzeros: int | None
    alpha: float | None
    lower_bound: float | None
    gap: float | None
    nodes: int | None


@dataclass(frozen=True, eq=False)
class Result:
    """The answer of a run.

    Attributes:
        x: The coefficients, with exact zeros. An image has its own shape, and several responses a column each.
        intercept: One for each response; 0 if there is none.
        status: "converged", or what stopped the run.
        names: For a data frame, the name of each coefficient.
        lower_bound, gap, proved, nodes: Only under `prove`.
        notes: What was decided on the way, such as filling in missing cells.
        report: All the keys of the command's `--json`.
    """

    x: NDArray[Any] = field(repr=False)
    intercept: Any
    status: str
    alpha: float
    objective: float
    nonzeros: int
    iterations: int
    names: list[str] | None = field(repr=False)
    lower_bound: float | None = field(repr=False)
    gap: float | None = field(repr=False)
    proved: bool | None
    nodes: int | None = field(repr=False)
    notes: list[str] = field(repr=False)
    report: dict[str, Any] = field(repr=False)


@dataclass(frozen=True, eq=False)
class PathResult(Result):
    """The chosen point of a path, and all the others.

    Attributes:
        alphas, scores: Of each point. A point without a score has NaN.
        coefficients: A column for each point. They are those that the penalty sees: wavelet coefficients under
            `wavelet`, and the norm of each row where x is complex or has several columns.
        selected: The index of the chosen point, unless the run was stopped before the rule could choose.
        p: The exponent, if cross-validation chose it.
    """

    alphas: NDArray[np.float64] = field(repr=False)
    scores: NDArray[np.float64] = field(repr=False)
    coefficients: NDArray[np.float64] = field(repr=False)
    score_name: str = field(repr=False)
    selected: int | None
    p: float | None

    def plot(self, ax: "Axes | None" = None, most: int = 100) -> "Axes":
        """Draws the `most` largest coefficients against α, with the score and the choice. Needs matplotlib."""
        import matplotlib.pyplot as plt

        if not len(self.alphas):
            raise ValueError("each column of `y` had a path of its own; give one column, or `joint`")
        axes = ax or plt.subplots()[1]
        order = np.argsort(self.alphas)
        sizes = np.abs(self.coefficients).max(axis=1)
        shown = np.argsort(-sizes)[: min(most, np.count_nonzero(sizes))]
        axes.plot(self.alphas[order], self.coefficients[shown][:, order].T, linewidth=1)
        axes.axvline(self.alpha, color="black", linestyle="--")
        axes.set(xscale="log", xlabel="α", ylabel="coefficient")
        of_score = axes.twinx()
        of_score.plot(self.alphas[order], self.scores[order], ".", color="grey")
        of_score.set_ylabel(self.score_name, color="grey")
        return axes
