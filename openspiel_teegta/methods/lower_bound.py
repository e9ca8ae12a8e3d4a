"""A lower bound on the true regret: what given responses gain, in fresh plays."""

import numpy as np
from scipy import special

from ..core.intervals import CONFIDENCE, Interval
from ..core.requests import Asking, Mixed, Request
from ..core.rules import Profile
from ..core.seeds import Stream, seeds
from ..core.turns import is_learned
from .model import Solution
from .oracle import Question

# Paired plays may all gain alike, so the payoffs' spread counts as so many more.
_PRIOR_PLAYS = 4


def response_gain(
    solution: Solution, question: Question, responses: Profile, samples: int, seed: int
) -> Asking[Interval | None]:
    """Estimates the sum of what each player gains by switching to its response.

    A better response may exist, so this is a lower bound on the regret. It takes
    `samples` plays of the profile and as many of each switch. They use common random
    numbers, which cancels much of the chance and the noise.
    """
    players, is_batched = len(responses), is_learned(responses)
    # Networks are asked about many plays at once, and other strategies turn by turn.
    profile = [
        each.strategies[-1] if is_batched else Mixed(each.trimmed())
        for each in solution.profile
    ]
    step, batches = max(1, question.batch_size // (players + 1)), []
    for number, start in enumerate(range(0, samples, step)):
        request = Request(
            profile,
            min(step, samples - start),
            seeds(seed, Stream.EVALUATION, question.iteration, start),
            "a solution or a response to it",
            deviations=responses,
        )
        batches.append(question.batch("evaluation", number, request))
    groups = [np.zeros((0, players + 1, players))]
    for batch, plays in zip(batches, (yield batches), strict=True):
        full = np.full((batch.requests[0].count * (players + 1), players), np.nan)
        full[plays.places()] = plays.payoffs
        by_profile = full.reshape(players + 1, -1, players).swapaxes(0, 1)
        groups.append(by_profile if is_batched else full.reshape(by_profile.shape))
    payoffs = np.concatenate(groups)
    payoffs = payoffs[~np.isnan(payoffs).any(axis=(1, 2))]  # A pair needs both plays.
    if len(payoffs) < 2:
        return None
    gains = payoffs[:, 1:].diagonal(axis1=1, axis2=2) - payoffs[:, 0]
    return summed_gain(gains, payoffs.std(axis=(0, 1)))


def summed_gain(gains: np.ndarray, spreads: np.ndarray) -> Interval:
    """Returns what the players gain if only those switch who gain by it.

    `gains` (n, P) are those of single plays, and `spreads` (P,) the payoffs' standard
    deviations. Which players switch is chosen on these same plays, so the lower
    bound allows for every set of them (Bonferroni).
    """
    samples, players = gains.shape
    means, tail = gains.mean(axis=0), (1 - CONFIDENCE) / 2
    unseen = _PRIOR_PLAYS * spreads**2 / samples
    chosen = gains[:, means > 0].sum(axis=1)
    error = np.sqrt((chosen.var(ddof=1) + unseen[means > 0].sum()) / samples)
    quantile = special.stdtrit(samples - 1, tail / (2.0**players - 1))
    low = chosen.mean() + quantile * error
    errors = np.sqrt((gains.var(axis=0, ddof=1) + unseen) / samples)
    highs = means - special.stdtrit(samples - 1, tail / players) * errors
    return Interval(chosen.mean(), np.maximum(low, 0), highs.clip(0).sum())
