"""Compares models on the very same plays."""

from collections.abc import Sequence

from ..extensive.true_game import TrueGame
from ..models.base import Model
from ..models.normal_form import NormalFormModel
from ..models.tree import TreeModel
from ..oracles.exact import ExactOracle
from ..psro.budget import Budget
from ..psro.loop import Psro
from ..psro.parts import Part
from ..simulation.batches import Dispatcher
from ..simulation.game_simulator import GameSimulator
from .truth import payoff_error


def same_plays_errors(
    game: TrueGame, events: Sequence[str], samples: int, iterations: int, seed: int
) -> dict[str, float]:
    """Runs the paper's TE-PSRO, and gives its plays to other models too.

    It has the exact oracle, and `samples` plays an iteration.

    Returns:
        The final payoff error of "normal_form", of "all", which is the run's own
        model, and of a tree model for each set of `events`.
    """
    others: dict[str, Model] = {"normal_form": NormalFormModel(game.structure)}
    others |= {each: TreeModel(game.structure, each) for each in events}

    def share(iteration: int, kind: str, part: Part) -> None:
        for other in others.values():
            other.update(*(traces for _, traces in part))

    model = TreeModel(game.structure)
    simulator, oracle = GameSimulator(game), ExactOracle(game)
    budget = Budget(iterations, samples)
    psro = Psro(
        Dispatcher(simulator), model, "auto", oracle, budget, seed, record=share
    )
    for _ in psro.iterations():
        pass
    return {
        name: payoff_error(game, each)
        for name, each in (others | {"all": model}).items()
    }
