"""Compares models on the very same plays."""

import contextlib
from collections.abc import Sequence
from typing import Any, cast

from ..core.plays import Part
from ..execution.executor import Executor
from ..methods.tabular.model.base import TabularModel
from ..methods.tabular.model.normal_form import NormalFormModel
from ..methods.tabular.model.tree import TreeModel
from ..methods.tabular.truth import payoff_error
from ..sources.openspiel.true_game import TrueGame
from ..study.loop import Psro
from ..study.set_up import set_up


def same_plays_errors(
    game: TrueGame, events: Sequence[str], samples: int, iterations: int, seed: int
) -> dict[str, float]:
    """Runs the paper's TE-PSRO, and gives its plays to other models too.

    It has the exact oracle, and `samples` plays an iteration.

    Returns:
        The final payoff error of "normal_form", of "all", which is the run's own
        model, and of a tree model for each set of `events`.
    """
    others: dict[str, TabularModel] = {"normal_form": NormalFormModel(game.structure)}
    others |= {each: TreeModel(game.structure, each) for each in events}

    def share(iteration: int, kind: str, part: Part) -> None:
        for other in others.values():
            other.update(*(traces for _, traces in part))

    keywords: dict[str, Any] = {"game": game, "sampling": "uniform", "seed": seed}
    keywords |= {"samples_per_iteration": samples, "iterations": iterations}
    source, method, *_ = set_up(keywords, None, contextlib.ExitStack())
    psro = Psro(method, source)
    psro.estimation.record = share
    Executor(source.simulator).serve(psro.steps())
    others["all"] = cast(TabularModel, method.model)
    return {name: payoff_error(game, each) for name, each in others.items()}
