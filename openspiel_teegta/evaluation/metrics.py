"""The figures that are recorded after each iteration."""

from typing import TypedDict

from ..extensive.true_game import TrueGame
from ..models.base import Model
from ..psro.loop import Step
from .truth import payoff_error, true_regret


class Metrics(TypedDict):
    """One row of metrics.csv. The columns are described in docs/output.md."""

    iteration: int
    samples: int
    oracle_episodes: int
    payoff_error: float | None
    regret: float | None
    model_regret: float
    seconds: float
    strategies: int
    leaves: int
    holes: int
    hole_probability: float
    solved_by: str
    evaluation_plays: int
    regret_lower_bound: float | None
    regret_lower_bound_low: float | None
    regret_lower_bound_high: float | None


def measure(
    step: Step, model: Model, truth: TrueGame | None, seconds: float
) -> Metrics:
    """Returns a step's row. Without the true game, its figures are None."""
    estimate, answer = model.estimate(), step.solution.answer
    return Metrics(
        iteration=step.iteration,
        samples=model.plays,
        oracle_episodes=step.oracle_episodes,
        payoff_error=payoff_error(truth, model) if truth else None,
        regret=true_regret(truth, step.solution.profile) if truth else None,
        model_regret=answer.regret,
        seconds=seconds,
        strategies=sum(model.population.shape),
        leaves=len(estimate.game.tree.leaves),
        holes=model.holes,
        hole_probability=estimate.hole_probability(answer.behaviour),
        solved_by=answer.method,
        evaluation_plays=0,
        regret_lower_bound=None,
        regret_lower_bound_low=None,
        regret_lower_bound_high=None,
    )
