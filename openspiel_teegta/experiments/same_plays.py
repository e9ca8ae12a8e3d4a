"""Compares models on the very same plays."""

from collections.abc import Sequence

from ..core.plays import Part
from ..core.seeds import starting_profile
from ..core.simulator import batch_size
from ..execution.executor import Executor
from ..methods.oracle import InTurn
from ..methods.tabular.model.base import Model
from ..methods.tabular.model.normal_form import NormalFormModel
from ..methods.tabular.model.tree import TreeModel
from ..methods.tabular.oracles.exact import ExactOracle
from ..methods.tabular.sampling.uniform import Uniform
from ..methods.tabular.truth import payoff_error
from ..sources.openspiel.simulator import GameSimulator
from ..sources.openspiel.true_game import TrueGame
from ..study.budget import Budget
from ..study.iteration import Estimation
from ..study.loop import Psro
from ..study.stopping import Stopping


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
    budget, sampling = Budget(iterations, samples), Uniform()
    psro = Psro(
        [[each] for each in starting_profile(game.structure.num_players, seed)],
        Estimation(batch_size(simulator), model, "auto", sampling, budget, seed, share),
        InTurn(oracle, simulator),
        Stopping(budget, sampling),
    )
    Executor(simulator).serve(psro.steps())
    return {
        name: payoff_error(game, each)
        for name, each in (others | {"all": model}).items()
    }
