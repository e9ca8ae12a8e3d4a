"""Posterior intervals on a behaviour's payoffs and regret, and on each move's."""

import functools
import math

import numpy as np

from ...core.intervals import CONFIDENCE, Interval, around
from ..noise import BIAS_AT_TIES, Floor, selection_bias
from .draws import beyond_share, draw_posterior
from .model import RoleModel

# More draws give steadier bounds, and take longer.
_DRAWS = 400
# The regret has no upper bound while an untried move, or unplayed profiles, arise so
# often, or plays are so few. Stricter limits give bounds later, which fail less often.
_UNTRIED, _UNPLAYED = 0.01, 0.05
_SETTLED_PLAYS, _FEW_PLAYS = 100, 3
# A move that arises so often gets its floor of plays. A lower limit costs more plays.
_LIKELY = 0.05


class Inference:
    """What the plays say of a behaviour (S,). Ask before the model changes."""

    def __init__(self, model: RoleModel, behaviour: np.ndarray) -> None:
        self._model, self._game, self._behaviour = model, model.game(), behaviour
        # The same plays give the same intervals.
        rng = np.random.default_rng([model.plays, len(behaviour)])
        self._posterior = draw_posterior(self._game, behaviour, _DRAWS, rng)
        means, reach = self._game.action_values(behaviour, self._posterior.estimate)
        self._means, self._reach = means[0], reach[0]
        state = self._game.sequences.state
        self._has_choice = np.bincount(state)[state] > 1
        leaves = int(np.count_nonzero(self._game.profiles.visits))
        self._floor = Floor.of(model.plays, leaves)
        self._drawn = np.broadcast_to(behaviour, (_DRAWS, len(behaviour)))

    @property
    def state_probabilities(self) -> np.ndarray:
        """(I,) how often a member who plays by the behaviour comes to each state."""
        sequences = self._game.sequences
        own = np.append(sequences.realization(self._behaviour), self._game.sizes > 0)
        return self._reach * own[sequences.parent]

    @functools.cached_property
    def payoffs(self) -> Interval:
        """(P,) a member's payoff, corrected for selection bias unless it is a mean."""
        sequences, posterior = self._game.sequences, self._posterior
        if self._game.total is not None and len(self._game.sizes) == 1:
            return Interval(*[self._game.total / self._game.sizes] * 3)
        roots = slice(sequences.size, None)
        centre = sequences.backed_up(posterior.estimate.value, self._behaviour[None])
        draws = sequences.backed_up(posterior.draws.value, self._drawn)
        is_guess = self._is_unknowable or self._beyond >= _UNPLAYED
        plain = around(centre[0, roots], draws[:, roots].T, CONFIDENCE, is_guess)
        bias = self._selection_bias(draws[:, : sequences.size])
        # On a trend the solution has not picked among the noise of single leaves.
        is_corrected = not (self._model.uses_means or self._rests_on_trend)
        estimate = plain.estimate - bias * is_corrected
        return Interval(estimate, plain.low - BIAS_AT_TIES * bias, plain.high)

    def _selection_bias(self, draws: np.ndarray) -> np.ndarray:
        """Returns (P,) that of the moves that are played, whose values these are."""
        sequences, behaviour = self._game.sequences, self._behaviour
        played, errors = sequences.realization(behaviour), draws.var(axis=0)
        others = self.best_probabilities * (behaviour <= _UNTRIED)
        rivals = sequences.sums(others * errors) * sequences.sums(played) ** 2
        rivals = rivals / np.maximum(sequences.sums(others), 1e-9)
        variances = sequences.sums(draws * played).var(axis=0)
        biases = selection_bias(1 - sequences.sums(others), variances, rivals)
        is_steady = self._game.profiles.are_steady
        biases = biases * (self._model.knows_noise and not is_steady)
        return np.bincount(sequences.player, biases, len(self._game.sizes))

    @functools.cached_property
    def regret(self) -> Interval:
        """Summed over all members, with no upper bound if there is an `obstacle`."""
        game, posterior = self._game, self._posterior
        gains = game.gains(self._behaviour, posterior.estimate.value, game.allowed)
        centre = gains[0] @ game.sizes
        draws = game.gains(self._behaviour, posterior.draws.value, None) @ game.sizes
        # As in a tree, the lower bound says next to nothing, so the upper takes all 5%.
        normal = draws.mean() + 1.645 * draws.std()
        high = max(np.quantile(draws, CONFIDENCE), normal, centre)
        low = max(2 * centre - high, 0.0) if high > centre else centre
        high = math.inf if self.obstacle else high
        return Interval(centre, np.array(low), np.array(high))

    @functools.cached_property
    def moves(self) -> tuple[Interval, Interval]:
        """(S,) each move's payoff, and how much less that is than the behaviour's."""
        sequences = self._game.sequences
        is_known = self._game.tried & (self._reach[sequences.state] > 1e-6)
        slack = np.where(is_known & ~self._is_unknowable, 0, np.inf)

        def losses(means: np.ndarray) -> np.ndarray:
            return sequences.sums(means * self._behaviour)[..., sequences.state] - means

        def interval(centre: np.ndarray, drawn: np.ndarray) -> Interval:
            _, low, high = around(centre, drawn.T, CONFIDENCE, False)
            return Interval(
                np.where(is_known, centre, np.nan), low - slack, high + slack
            )

        draws = self._game.action_values(self._behaviour, self._posterior.draws)[0]
        payoffs = (
            x.clip(*self._game.payoff_range) for x in interval(self._means, draws)
        )
        return Interval(*payoffs), interval(losses(self._means), losses(draws))

    @functools.cached_property
    def best_probabilities(self) -> np.ndarray:
        """(S,) how likely each move is to be the best at its state."""
        sequences = self._game.sequences
        values = sequences.backed_up(self._posterior.draws.value)[:, : sequences.size]
        is_best = values >= sequences.maxima(values)[:, sequences.state]
        return sequences.normalised(is_best * 1.0).mean(axis=0)

    @functools.cached_property
    def hole_probability(self) -> float:
        """The largest share of a player's plays for which there are no payoffs."""
        totals = self._unknown[self._game.sequences.size :]
        return float(min(totals.max(initial=self._beyond), 1))

    @functools.cached_property
    def obstacle(self) -> str:
        """Why the regret has no upper bound, or else ""."""
        game, sequences = self._game, self._game.sequences
        if not self._model.knows_noise:
            return (
                "The file has mean payoffs but not how they vary. The solution takes "
                "them as exact; for an interval, give the observations."
            )
        if self._is_unknowable:
            return (
                "All payoffs so far were alike, which says nothing of others. Make "
                "more plays."
            )
        if game.violation:
            return f"{game.violation[0].upper()}{game.violation[1:]}."
        if any(signal.is_cut for signal in game.signals.values()):
            return (
                "The model has room for three signals in a play that depend on the "
                "members, and follows more only roughly. Report fewer of them."
            )
        if not sequences.size:
            return ""
        reach = self._reach[sequences.state] * self._has_choice
        if (untried := reach * ~game.tried).max() >= _UNTRIED:
            return (
                f"No play has tried {self.move_name(int(untried.argmax()))}, where a "
                f"member can get in {min(untried.max(), 1):.0%} of its plays. Make "
                "plays of such moves."
            )
        unknown = self._unknown[: sequences.size] * self._has_choice
        if unknown.max() >= (_UNPLAYED if game.keeps_means else 0.5):
            return (
                f"With {self.move_name(int(unknown.argmax()))}, "
                f"{min(unknown.max(), 1):.0%} of a member's plays would be of profiles "
                "that have no payoffs. Run those."
            )
        if self._beyond >= _UNPLAYED:
            return (
                f"In {self._beyond:.0%} of the solution's plays, more or fewer members "
                "make some move than in any play so far. Make plays near the solution."
            )
        thin = reach * (self._visits < _FEW_PLAYS)
        if thin.max() >= 0.5:
            return (
                f"Fewer than {_FEW_PLAYS} plays have tried "
                f"{self.move_name(int(thin.argmax()))}. Make more plays."
            )
        return ""

    @property
    def untried(self) -> int:
        """How many moves no play has made, at states that can arise."""
        reach = self._reach[self._game.sequences.state] * self._has_choice
        return int(np.count_nonzero((reach > 1e-9) & ~self._game.tried))

    @functools.cached_property
    def undersampled(self) -> np.ndarray:
        """(S,) whether each is a likely move that has had too few plays."""
        return self._is_likely & (self._visits < self._floor.wanted)

    @property
    def is_settled(self) -> bool:
        """Whether all likely moves have had enough plays to stop on."""
        return not (self._is_likely & (self._visits < self._floor.needed)).any()

    @property
    def least_played(self) -> tuple[int, str]:
        """The plays and the name of the likely move that has had the fewest."""
        moves = np.flatnonzero(self._is_likely & (self._visits > 0))
        if not len(moves):
            return self._model.plays, ""
        move = int(moves[self._visits[moves].argmin()])
        return int(self._visits[move]), self.move_name(move)

    def move_name(self, sequence: int) -> str:
        """Returns a move with its state."""
        sequences = self._game.sequences
        index = sequences.state[sequence]
        state = sequences.states[index]
        action = state.actions[sequence - sequences.starts[index]]
        name = self._model.structure.action_key(state, action)
        return f"{name!r} at {state.key[:200]!r}"

    @property
    def _rests_on_trend(self) -> bool:
        return bool(self._game.trend and self._game.payoffs.rests_on_trend)

    @property
    def _is_likely(self) -> np.ndarray:
        return self._reach[self._game.sequences.state] * self._has_choice >= _LIKELY

    @functools.cached_property
    def _visits(self) -> np.ndarray:
        """(S,) about how many plays have shown a payoff of each move."""
        sequences, visits = self._game.sequences, self._game.profiles.visits[None]
        every = np.ones((1, sequences.size))
        return sequences.backed_up(visits * 1.0, every)[0, : sequences.size]

    @functools.cached_property
    def _beyond(self) -> float:
        return beyond_share(self._game, self._behaviour, self._posterior.estimate)

    @property
    def _unknown(self) -> np.ndarray:
        """(S + P,) the reach below each sequence for which there are no payoffs."""
        game, reach = self._game, self._posterior.unplayed
        if not game.keeps_means:
            reach = self._posterior.estimate.reach[0] * (game.profiles.visits == 0)
        return game.sequences.backed_up(reach[None], self._behaviour[None])[0]

    @property
    def _is_unknowable(self) -> bool:
        is_flat = not self._game.spreads.any()
        is_early = self._model.plays < _SETTLED_PLAYS
        return not self._model.knows_noise or (is_flat and is_early)
