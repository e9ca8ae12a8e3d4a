"""A lower bound on the true regret: what given responses gain, in fresh plays."""

import dataclasses
from collections.abc import Sequence

import numpy as np
from scipy import special

from ..core.behaviour import Behaviour, drawing
from ..core.rules import Profile
from ..core.seeds import Stream, seeds
from ..core.simulator import Simulator, playing
from ..execution.executor import Dispatcher
from ..methods.neural.policy import is_learned
from ..methods.oracle import Episodes
from ..methods.tabular.posterior.intervals import CONFIDENCE, Interval
from ..solvers.named import Solution

DEFAULT_SAMPLES = 2000
# Paired plays may all gain alike, so the payoffs' spread counts as so many more.
_PRIOR_PLAYS = 4


@dataclasses.dataclass(frozen=True, eq=False)
class _Switches(Episodes):
    """A `Task`: plays of a profile, each followed by every player's switch."""

    profile: Sequence[Behaviour]
    responses: Profile

    def __call__(self, simulator: Simulator) -> None:
        rng = np.random.default_rng(self.seed)
        players = tuple(drawing(behaviour, rng) for behaviour in self.profile)
        profiles = _switched(players, self.responses)
        with playing(self.about):
            for seed in rng.integers(2**63, size=self.count).tolist():
                for profile in profiles:
                    simulator.play(profile, np.random.default_rng(seed))

    def arranged(self, payoffs: np.ndarray) -> np.ndarray:
        """Returns its plays' payoffs as (samples, P + 1, P)."""
        return payoffs.reshape(self.count, -1, len(self.profile))


class _LearnedSwitches(_Switches):
    """The same for learned policies, whose plays go side by side."""

    def __call__(self, simulator: Simulator) -> None:
        players = tuple(each.strategies[-1] for each in self.profile)
        with playing(self.about):
            for profile in _switched(players, self.responses):
                simulator.sample(profile, self.count, self.seed)

    def arranged(self, payoffs: np.ndarray) -> np.ndarray:
        return payoffs.reshape(-1, self.count, len(self.profile)).swapaxes(0, 1)


def _switched(players: Profile, responses: Profile) -> list[Profile]:
    return [players] + [
        (*players[:player], response, *players[player + 1 :])
        for player, response in enumerate(responses)
    ]


def response_gain(
    dispatcher: Dispatcher,
    solution: Solution,
    responses: Profile,
    samples: int,
    seed: int,
    iteration: int,
) -> Interval:
    """Estimates the sum of what each player gains by switching to its response.

    A better response may exist, so this is a lower bound on the regret. It takes
    `samples` plays of the profile and as many of each switch. Plays are paired by
    their seeds, which cancels much of the chance and the noise.
    """
    profile, players = [each.trimmed() for each in solution.profile], len(responses)
    step = max(1, dispatcher.batch_size // (players + 1))
    kind = _LearnedSwitches if is_learned(responses) else _Switches
    tasks = [
        kind(
            f"{iteration + 1:04d}-evaluation-{start // step:04d}",
            "a solution or a response to it",
            solution.answer.mark,
            min(step, samples - start),
            seeds(seed, Stream.EVALUATION, iteration, start),
            profile,
            responses,
        )
        for start in range(0, samples, step)
    ]
    batches = zip(tasks, dispatcher.run(tasks), strict=True)
    payoffs = np.concatenate([task.arranged(batch.payoffs) for task, batch in batches])
    gains = payoffs[:, 1:].diagonal(axis1=1, axis2=2) - payoffs[:, 0]
    return summed_gain(gains, payoffs.std(axis=(0, 1)))


def summed_gain(gains: np.ndarray, spreads: np.ndarray) -> Interval:
    """Returns what the players gain if only those switch who gain by it.

    `gains` (n, P) are those of single plays, and `spreads` (P,) the payoffs' standard
    deviations. Which players switch is chosen on these same plays, so the low end
    allows for every set of them (Bonferroni).
    """
    samples, players = gains.shape
    means, tail = gains.mean(axis=0), (1 - CONFIDENCE) / 2
    unseen = _PRIOR_PLAYS * spreads**2 / samples
    chosen = gains[:, means > 0].sum(axis=1)
    error = np.sqrt((chosen.var(ddof=1) + unseen[means > 0].sum()) / samples)
    low = (
        chosen.mean() + special.stdtrit(samples - 1, tail / (2.0**players - 1)) * error
    )
    errors = np.sqrt((gains.var(axis=0, ddof=1) + unseen) / samples)
    highs = means - special.stdtrit(samples - 1, tail / players) * errors
    return Interval(chosen.mean(), np.maximum(low, 0), highs.clip(0).sum())
