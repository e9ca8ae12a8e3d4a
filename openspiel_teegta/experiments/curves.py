"""Statistics over repeated runs. Runs are rows, told apart by their `repetition`."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..report.plots import Row


def rival_row(index: int, plays: int, regret: float, seconds: float) -> dict[str, Any]:
    """Returns a checkpoint of a method that has no oracle and no profiles to score."""
    return {
        "iteration": index,
        "samples": plays,
        "oracle_episodes": 0,
        "payoff_error": None,
        "regret": regret,
        "seconds": seconds,
    }


def select(rows: Sequence[Row], **wanted: object) -> list[Row]:
    """Returns the rows that have these values."""
    return [row for row in rows if all(row[key] == v for key, v in wanted.items())]


def by_iteration(rows: Sequence[Row], column: str, iterations: int) -> np.ndarray:
    """Returns (repetitions, iterations + 1). A stopped run keeps its last value."""
    runs: dict[int, list[float]] = {}
    for row in rows:
        runs.setdefault(row["repetition"], []).append(row[column])
    size = iterations + 1
    return np.array([run + run[-1:] * (size - len(run)) for run in runs.values()])


def mean_curve(
    rows: Sequence[Row], columns: Sequence[str], iterations: int
) -> list[dict[str, Any]]:
    """Returns for each iteration the columns' means and standard errors (`_se`).

    Both are None where a value is.
    """
    points: list[dict[str, Any]] = [{"iteration": i} for i in range(iterations + 1)]
    for column in columns:
        table = by_iteration(rows, column, iterations)
        for point, values in zip(points, table.T, strict=True):
            is_known = None not in values.tolist()
            point[column] = float(values.mean()) if is_known else None
            point[f"{column}_se"] = standard_error(values) if is_known else None
    return points


def standard_error(values: np.ndarray) -> float | None:
    """Returns the standard error of the mean, which one value does not have."""
    return float(values.std(ddof=1) / np.sqrt(len(values))) if len(values) > 1 else None


def p_lower(first: np.ndarray, second: np.ndarray) -> float:
    """Returns the p-value of Welch's one-sided test that `first` has a lower mean."""
    from scipy import stats

    if np.ptp(first) == np.ptp(second) == 0:
        return float(first[0] >= second[0])
    # scipy warns about samples that hardly vary, as converged runs do.
    with warnings.catch_warnings(action="ignore"):
        test = stats.ttest_ind(first, second, equal_var=False, alternative="less")
    return float(test.pvalue)
