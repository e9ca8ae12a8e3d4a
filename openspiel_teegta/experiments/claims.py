"""The paper's claims about its experiments, each put to a stated test."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any, TypedDict

import numpy as np

from ..report.plots import Row
from .curves import by_iteration, p_lower, select
from .paper import SIGNIFICANCE, Arm, Experiment

_EARLY = 5


class Claim(TypedDict):
    """One row of the table of claims."""

    claim: str
    where: str
    measured: str
    held: bool


def _values(
    rows: Sequence[Row], experiment: Experiment, arm: Arm, column: str
) -> np.ndarray:
    runs = select(rows, experiment=experiment.name, method=arm.name)
    return by_iteration(runs, column, experiment.iterations)


def t_tests(
    experiments: Sequence[Experiment], rows: Sequence[Row]
) -> list[dict[str, Any]]:
    """Returns by iteration the p-value that each tree is below the normal form."""
    tests: list[dict[str, Any]] = []
    for each in experiments:
        for arm, metric in itertools.product(each.arms[1:], ("payoff_error", "regret")):
            ours, theirs = (_values(rows, each, a, metric) for a in (arm, each.arms[0]))
            names = {"experiment": each.name, "method": arm.name, "metric": metric}
            p_values = enumerate(map(p_lower, ours.T, theirs.T))
            tests += [names | {"iteration": i, "p_value": p} for i, p in p_values]
    return tests


def claims(
    experiments: Sequence[Experiment], rows: Sequence[Row], same_plays: Sequence[Row]
) -> list[Claim]:
    """Returns the table, with the rows of one claim together."""
    found = [claim for each in experiments for claim in _Judge(each, rows).claims()]
    errors = [np.mean([row[event] for row in same_plays]) for event in "123"]
    found.append(
        Claim(
            claim="It hardly matters which one event is reported (within 20%)",
            where="Game 3, same plays",
            measured="events 1, 2, 3: " + ", ".join(f"{error:.3f}" for error in errors),
            held=bool(max(errors) <= 1.2 * min(errors)),
        )
    )
    order = list(dict.fromkeys(claim["claim"] for claim in found))
    return sorted(found, key=lambda claim: order.index(claim["claim"]))


class _Judge:
    """The claims about one experiment."""

    def __init__(self, experiment: Experiment, rows: Sequence[Row]) -> None:
        self._experiment = experiment
        self._baseline, *self._trees = experiment.arms
        self._error, self._regret, self._leaves = (
            {arm: _values(rows, experiment, arm, column) for arm in experiment.arms}
            for column in ("payoff_error", "regret", "leaves")
        )
        # Iteration 0 has one profile, on which the models agree.
        self._mean_error = {a: e[:, 1:].mean(axis=1) for a, e in self._error.items()}

    def claims(self) -> Iterator[Claim]:
        for arm in self._trees:
            yield from self._against_normal_form(arm)
        if self._experiment.game == 1:
            yield self._significance(self._trees[0])
        else:
            yield from self._events()
        if self._experiment.game == 3:
            yield from self._growth()

    def _claim(self, text: str, arm: Arm | None, measured: str, held: object) -> Claim:
        where = self._experiment.name
        if arm and len(self._trees) > 1:
            where += f"; {arm.name}"
        return Claim(claim=text, where=where, measured=measured, held=bool(held))

    def _against_normal_form(self, arm: Arm) -> Iterator[Claim]:
        tree, matrix = self._mean_error[arm], self._mean_error[self._baseline]
        p = p_lower(tree, matrix)
        yield self._claim(
            "Payoff error over the run is significantly below the normal form's",
            arm,
            f"{tree.mean():.3f} against {matrix.mean():.3f}, p = {p:.2g}",
            p < SIGNIFICANCE,
        )
        tree, matrix = (self._regret[a].mean(axis=0) for a in (arm, self._baseline))
        yield self._claim(
            "Final regret is no higher than the normal form's",
            arm,
            f"{tree[-1]:.3f} against {matrix[-1]:.3f}",
            tree[-1] <= matrix[-1],
        )
        ours, theirs = (np.flatnonzero(c <= matrix.min()) for c in (tree, matrix))
        yield self._claim(
            "The normal form's lowest mean regret is reached in fewer iterations",
            arm,
            f"{ours[0] if len(ours) else 'never'} against {theirs[0]}",
            len(ours) and ours[0] < theirs[0],
        )

    def _significance(self, arm: Arm) -> Claim:
        ours, theirs = (self._regret[a].T[1:] for a in (arm, self._baseline))
        significant = [p < SIGNIFICANCE for p in map(p_lower, ours, theirs)]
        return self._claim(
            "Regret is significantly lower, iteration by iteration (in most of them)",
            arm,
            f"in {sum(significant)} of {len(significant)} iterations",
            np.mean(significant) > 0.5,
        )

    def _events(self) -> Iterator[Claim]:
        ladder = [arm for arm in self._trees if arm.solver == self._trees[0].solver]
        errors = [self._mean_error[arm].mean() for arm in (self._baseline, *ladder)]
        yield self._claim(
            "Each further event lowers the payoff error",
            None,
            ", ".join(f"{error:.3f}" for error in errors) + ", from the normal form up",
            all(after < before for before, after in itertools.pairwise(errors)),
        )
        yield self._claim(
            "A single event already lowers it by much (by a third or more)",
            None,
            f"by {1 - errors[1] / errors[0]:.0%}",
            errors[1] <= errors[0] * 2 / 3,
        )

    def _growth(self) -> Iterator[Claim]:
        for arm in self._experiment.arms:
            first, last = self._error[arm][:, 1], self._error[arm][:, -1]
            p = p_lower(first, last)
            yield self._claim(
                "Error grows over the run for the normal form, and not for a tree",
                arm,
                f"{first.mean():.3f} at iteration 1, {last.mean():.3f} at the end, "
                f"p = {p:.2g}",
                (p < SIGNIFICANCE) == (arm == self._baseline),
            )
        leaves = self._leaves[self._trees[-1]].mean(axis=0)
        yield self._claim(
            f"The tree soon stops growing (by under 10% after iteration {_EARLY})",
            self._trees[-1],
            f"{leaves[_EARLY]:.0f} leaves then, {leaves[-1]:.0f} at the end",
            leaves[-1] < 1.1 * leaves[_EARLY],
        )
