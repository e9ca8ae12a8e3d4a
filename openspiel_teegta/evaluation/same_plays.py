"""Compares models on the very same plays."""

from collections.abc import Sequence

from ..extensive.true_game import TrueGame
from ..models.base import Model
from ..models.normal_form import NormalFormModel
from ..models.tree import TreeModel
from ..oracles.exact import ExactOracle
from ..psro.budget import Budget, Cell
from ..psro.loop import psro
from ..simulation.game_simulator import GameSimulator
from ..simulation.traces import Traces
from .truth import payoff_error


def same_plays_errors(
    game: TrueGame, events: Sequence[str], budget: Budget, iterations: int, seed: int
) -> dict[str, float]:
    """Runs TE-PSRO with the exact oracle, and gives its plays to other models too.

    Returns:
        The final payoff error of "normal_form", of "all", which is the run's own
        model, and of a tree model for each set of `events`.
    """
    others: dict[str, Model] = {"normal_form": NormalFormModel(game.structure)}
    others |= {each: TreeModel(game.structure, each) for each in events}

    def share(iteration: int, part: list[tuple[Cell, Traces]]) -> None:
        for other in others.values():
            other.update(*(traces for _, traces in part))

    model = TreeModel(game.structure)
    simulator, oracle = GameSimulator(game), ExactOracle(game)
    for _ in psro(
        simulator,
        model,
        "auto",
        oracle,
        budget,
        iterations=iterations,
        seed=seed,
        record=share,
    ):
        pass
    return {
        name: payoff_error(game, each)
        for name, each in (others | {"all": model}).items()
    }
