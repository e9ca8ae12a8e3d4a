"""Runs repetitions side by side."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

_Result = TypeVar("_Result")
Progress = Callable[[int, int], object]
"""Is told how many tasks are done, and how many there are."""


def run_all(
    task: Callable[..., _Result],
    arguments: Sequence[tuple[Any, ...]],
    workers: int,
    progress: Progress | None,
) -> list[_Result]:
    """Returns a task's result for each tuple of arguments, in their order.

    A task gets its seed among its arguments, so workers cannot affect the results.
    """
    import joblib

    results: list[_Result] = []
    if progress:
        progress(0, len(arguments))
    parallel = joblib.Parallel(
        min(workers, len(arguments)), return_as="generator", batch_size=1
    )
    for result in parallel(joblib.delayed(task)(*each) for each in arguments):
        results.append(result)
        if progress:
            progress(len(results), len(arguments))
    return results
