"""Fits a critic and an actor to all stored plays.

The critic regresses on the Retrace target of each action taken, under today's policies.
The actor regresses on the critic's advantages, from the mover's own tensor alone. Its
softmax is today's policy, so that each step is a smoothed best response.
"""

import dataclasses
from typing import NamedTuple

import numpy as np

from .critic import Layout, Minibatch
from .network import Network
from .optimiser import Soap
from .policy import LearnedPolicy, softmax, trembling
from .replay import BATCH, Replay

# Each network's learning rate and weight decay: speed for noise, bias for variance.
_ACTOR, _CRITIC = (1e-3, 0.2), (8e-4, 0.3)
# Weight decay is a prior, so from so many steps' rewards on it falls in proportion. Or
# else it would hide a long play's small advantages for good. Final payoffs do not
# count, as they are far noisier, and less decay made poker's policies worse.
_MANY_REWARDS = 25_000
# Retrace's lambda. A higher one has more variance, and less bias from the critic, which
# is further off where it cannot see the whole state.
_OPEN_TRACE, _TRACE = 0.5, 0.85
# The share of a play's own error that reaches the actor directly, and the cap on
# importance weights. Higher values have less bias and more variance.
_ERROR_SHARE, _MOST_WEIGHT = 0.3, 3
# More trembling punishes more mistakes, and strays further from an equilibrium.
_LEAST_TREMBLE, _MOST_TREMBLE, _TREMBLE_PER_NOVELTY = 0.02, 0.1, 3
# Up to so many turns of the others in a play, their importance ratios count in full.
# More leave less bias towards their old policies, and fewer turns with any weight.
_FULL_RATIOS = 3


class Evaluation(NamedTuple):
    """What the networks make of r turns.

    Attributes:
        values: (r, P, A) the critic's value of each action.
        probs: (r, A) the mover's policy.
        errors: (r, P) the action's Retrace target, less the critic's value.
        weights: (r,) the importance weight of the others' moves on the way there.
    """

    values: np.ndarray
    probs: np.ndarray
    errors: np.ndarray
    weights: np.ndarray


@dataclasses.dataclass(frozen=True, eq=False)
class Training:
    """One iteration's learning.

    Attributes:
        layout: The game's.
        replay: The plays.
        temperature: Of the actor's softmax.
        rivals: What each player responds to. By default the others learn too.
        keeps_actor: Whether the actor is trained elsewhere.
    """

    layout: Layout
    replay: Replay
    temperature: float
    rivals: LearnedPolicy | None = None
    keeps_actor: bool = False

    @property
    def is_one(self) -> bool:
        """Whether the actor is a part of the critic."""
        return self.layout.is_open and not self.keeps_actor

    @property
    def tremble(self) -> float:
        """How often the others are taken to move at random.

        In a constant-sum game that favours, among equally safe moves, those that punish
        mistakes, and it fades as plays come to know the states. In any other game it
        would change what is worth waiting for.
        """
        if self.rivals or not self.layout.is_constant_sum:
            return _LEAST_TREMBLE
        tremble = _TREMBLE_PER_NOVELTY * self.replay.novelty
        return min(max(tremble, _LEAST_TREMBLE), _MOST_TREMBLE)

    @property
    def tempering(self) -> float:
        """The power to which the others' importance ratios are raised.

        In a long play their product is nearly always about 0, which would leave the
        actor no late turn to learn from, and cut all of the critic's traces.
        """
        others = self.replay.turns_each * (self.layout.players - 1)
        if self.layout.is_open or others <= _FULL_RATIOS:
            return 1.0
        return (_FULL_RATIOS / others) ** 1.5

    def fitted(
        self,
        actor: Network,
        critic: Network,
        steps: int,
        rng: np.random.Generator,
    ) -> tuple[Network, Network]:
        """Returns the actor and the critic after some more steps."""
        layout, turns = self.layout, self.replay.turns
        prior = 1 / max(self.replay.step_rewards / _MANY_REWARDS, 1)
        for_actor, for_critic = (
            Soap(network, rate, prior * decay)
            for network, (rate, decay) in ((actor, _ACTOR), (critic, _CRITIC))
        )
        for plays in self.replay.batches(steps, rng):
            batch = layout.minibatch(self.replay, plays)
            if not (count := len(batch.rows)):
                continue
            movers, actions = batch.sights.players, turns.actions[batch.rows]
            valued = for_critic.network.activations(batch.inputs)
            acted = None if self.is_one else for_actor.network.activations(batch.own)
            scores = acted.outputs if acted else layout.scores(valued.outputs)
            found = self.evaluate(batch, valued.outputs, scores)
            gradient = layout.gradient(found.errors / -count, movers, actions)
            for_critic.step(valued, gradient)
            if acted and not self.keeps_actor:
                gradient = _actor_gradient(batch, actions, scores, found)
                for_actor.step(acted, gradient / count)
        critic = for_critic.averaged()
        return layout.as_actor(critic) if self.is_one else for_actor.averaged(), critic

    def evaluate(
        self, batch: Minibatch, outputs: np.ndarray, scores: np.ndarray
    ) -> Evaluation:
        """Evaluates today's policies, given the critic's outputs and the actor's."""
        from .kernels import retrace

        turns, sights = self.replay.turns, batch.sights
        values = self.layout.values(outputs, sights.players)
        actions = turns.actions[batch.rows]
        probs = softmax(scores, sights.legal, self.temperature)
        others = self.rivals.probabilities(sights) if self.rivals else probs
        targets, weights = retrace(
            *(turns.lengths[batch.plays], sights.players, actions),
            *(turns.odds[batch.rows], self.replay.rewards[batch.rows], values),
            *(probs, trembling(others, sights.legal, self.tremble)),
            *(_OPEN_TRACE if self.layout.is_open else _TRACE, self.tempering),
        )
        errors = targets - values[np.arange(len(actions)), :, actions]
        return Evaluation(values, probs, errors, weights)


def predictability(layout: Layout, replay: Replay, critic: Network, new: int) -> float:
    """Returns how well a critic predicts the latest plays, which it has not seen.

    That is the correlation of a play's rewards with their forecast at its last turn,
    for the best predicted player, plus a standard error.
    """
    turns = replay.turns
    plays = np.arange(len(replay) - new, len(replay))
    if not len(plays := plays[turns.lengths[plays] > 0]):
        return 1.0
    totals, errors = [], []
    chunks = min(turns.lengths[plays].sum() // BATCH + 1, len(plays))
    for some in np.array_split(plays, chunks):
        batch, lengths = layout.minibatch(replay, some), turns.lengths[some]
        last, rewards = lengths.cumsum() - 1, replay.rewards[batch.rows]
        values = layout.values(critic(batch.inputs[last]), batch.sights.players[last])
        taken = values[np.arange(len(some)), :, turns.actions[batch.rows[last]]]
        totals.append(np.add.reduceat(rewards, last + 1 - lengths))
        errors.append(rewards[last] - taken)
    total, error = (np.concatenate(each, dtype=float) for each in (totals, errors))
    total -= total.mean(axis=0)
    forecast = total - (error - error.mean(axis=0))
    scale = np.sqrt((total**2).sum(axis=0) * (forecast**2).sum(axis=0))
    correlations = (total * forecast).sum(axis=0) / (scale + 1e-12)
    return max(float(correlations.max()), 0) + len(plays) ** -0.5


def _actor_gradient(
    batch: Minibatch, actions: np.ndarray, scores: np.ndarray, found: Evaluation
) -> np.ndarray:
    """Returns the gradient (r, A) of the actor's squared error in the advantages."""
    rows, movers = np.arange(len(actions)), batch.sights.players
    misses = scores - found.values[rows, movers]
    # Actions that the policy avoids have to be scored too, or it would never return.
    weights = trembling(found.probs, batch.sights.legal, 0.5)
    misses -= (weights * misses).sum(axis=1, keepdims=True)
    gradient = weights * misses
    # The critic may have missed something that the play itself shows.
    shown = _ERROR_SHARE * found.errors[rows, movers]
    gradient[rows, actions] -= shown
    gradient += found.probs * shown[:, None]
    return gradient * np.minimum(found.weights, _MOST_WEIGHT)[:, None]
