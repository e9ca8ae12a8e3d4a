"""All of a run's plays, in the form in which policies are learned from them."""

import dataclasses
import functools
from collections.abc import Iterator, Sequence

import numpy as np

from ...core.turns import OPENING, Turns

# A step's turns. More give less noisy gradients, and fewer steps for the same work.
BATCH = 256
# The least unit of a player's rewards, in standard deviations of what is still to come.
# With a lower one, a steady wage would drown the others' values in the shared critic.
_LEAST_UNIT = 0.5
_RECALLED_TURNS = 100_000
_MIXER = np.uint64(0x9E3779B97F4A7C15)


@dataclasses.dataclass(frozen=True, eq=False)
class Replay:
    """The r turns of n plays, oldest first.

    Attributes:
        turns: Without their texts.
        payoffs: (n, P).
        paths: (r,) a number for the history before each turn, or 0 after the opening.
        outcomes: (r,) the same for the chance outcomes in that history alone.
    """

    turns: Turns
    payoffs: np.ndarray
    paths: np.ndarray
    outcomes: np.ndarray

    @classmethod
    def of(cls, histories: np.ndarray, payoffs: np.ndarray, turns: Turns) -> "Replay":
        """Returns plays with these histories (n, width)."""
        openings = histories[:, : OPENING - 1]
        plays = np.arange(len(histories)).repeat(turns.lengths)
        places = plays, np.minimum(turns.steps, openings.shape[1] + 1)
        is_move = np.zeros((len(openings), openings.shape[1] + 2), bool)
        is_move[places] = True
        paths = _path_numbers(openings, np.zeros_like(is_move))[places]
        outcomes = _path_numbers(openings, is_move)[places]
        return cls(Turns.joined([turns], has_texts=False), payoffs, paths, outcomes)

    @classmethod
    def alone(cls, turns: Turns, payoffs: np.ndarray) -> "Replay":
        """Returns plays that each have one player's turns, from some turn on.

        A path is the player's state, with the turn at which the record begins.
        """
        lengths = turns.lengths[turns.lengths > 0]
        starts = turns.steps[lengths.cumsum() - lengths].repeat(lengths)
        paths = turns.codes.astype(np.uint64) + _MIXER * starts.astype(np.uint64)
        paths *= turns.codes != 0
        return cls(turns, payoffs, paths, paths)

    @classmethod
    def joined(cls, parts: Sequence["Replay"]) -> "Replay":
        """Returns the plays of all parts."""
        if len(parts) == 1:
            return parts[0]
        return cls(
            Turns.joined([each.turns for each in parts], has_texts=False),
            np.concatenate([each.payoffs for each in parts]),
            np.concatenate([each.paths for each in parts]),
            np.concatenate([each.outcomes for each in parts]),
        )

    def __len__(self) -> int:
        return len(self.payoffs)

    @functools.cached_property
    def rewards(self) -> np.ndarray:
        """(r, P) what each turn brought until the next, or until the play's end.

        The unit is the standard deviation of the player's payoffs, unless they vary far
        less than what is still to come does from turn to turn. A constant is taken off
        the last ones, so that the mean turn has a value of 0.
        """
        turns, spread = self.turns, self.payoffs.std(axis=0)
        earned, lengths = turns.earned, turns.lengths[turns.lengths > 0]
        if earned.size:
            to_come = self.payoffs.repeat(turns.lengths, axis=0) - earned
            spread = np.maximum(spread, _LEAST_UNIT * to_come.std(axis=0))
        else:
            earned = np.zeros((len(self.paths), len(spread)), np.float32)
        rewards, last = np.roll(earned, -1, axis=0) - earned, lengths.cumsum() - 1
        ahead = self.payoffs.mean(axis=0) - earned.sum(0, float) / max(len(earned), 1)
        rewards[last] = self.payoffs[turns.lengths > 0] - earned[last] - ahead
        rewards /= np.where(spread > 0, spread, 1)
        return rewards

    @property
    def step_rewards(self) -> int:
        """How many turns brought a reward, other than the plays' last ones."""
        lengths = self.turns.lengths
        is_paid = np.count_nonzero(self.rewards, axis=1) > 0
        is_paid[lengths[lengths > 0].cumsum() - 1] = False
        return int(is_paid.sum())

    @functools.cached_property
    def latest_rewards(self) -> np.ndarray:
        """(r, P) those of the last P turns before each, in standard scores."""
        earned, lengths = self.turns.earned, self.turns.lengths
        if not earned.size:
            return np.broadcast_to(np.float32(0), (len(earned), self.payoffs.shape[1]))
        firsts = (lengths.cumsum() - lengths).repeat(lengths)
        latest = (
            earned
            - earned[np.maximum(np.arange(len(earned)) - earned.shape[1], firsts)]
        )
        latest -= latest.mean(axis=0, dtype=float)
        spread = latest.std(axis=0, dtype=float)
        latest /= np.where(spread > 0, spread, 1)
        return latest

    @functools.cached_property
    def turns_each(self) -> float:
        """A player's mean number of turns in the plays in which it has any, or 1."""
        has_moved = np.zeros(self.payoffs.shape, bool)
        plays = np.arange(len(self)).repeat(self.turns.lengths)
        has_moved[plays, self.turns.players] = True
        return len(plays) / int(has_moved.sum()) if len(plays) else 1.0

    def meetings(self, codes: np.ndarray, since: int = 0) -> np.ndarray:
        """Returns how many turns, from the turn `since` on, were at each state."""
        every = np.sort(self.turns.codes[since:])
        return every.searchsorted(codes, "right") - every.searchsorted(codes)

    @functools.cached_property
    def novelty(self) -> float:
        """The share of turns at states that no other play has met (Good and Turing)."""
        codes, counts = np.unique(self.turns.codes, return_counts=True)
        return float(counts[(counts == 1) | (codes == 0)].sum() / max(counts.sum(), 1))

    def forgetful(self) -> np.ndarray:
        """Returns the states that the latest plays reached by different own moves."""
        turns = self.turns
        count = turns.lengths[::-1].cumsum().searchsorted(_RECALLED_TURNS, "right")
        plays = np.arange(len(self) - count, len(self))
        rows = turns.rows(plays)
        seats = plays.repeat(turns.lengths[plays]) * self.payoffs.shape[1]
        seats += turns.players[rows]
        rows, seats = rows[seats.argsort(kind="stable")], np.sort(seats)
        codes, goes_on = turns.codes[rows], np.diff(seats, prepend=-1) == 0
        moves = codes.astype(np.uint64) * _MIXER + turns.actions[rows].astype(np.uint64)
        order = codes.argsort()
        codes, before = codes[order], (np.roll(moves, 1) * goes_on)[order]
        differs = (codes[1:] == codes[:-1]) & (before[1:] != before[:-1])
        return codes[1:][differs & (codes[1:] != 0)]

    def batches(self, count: int, rng: np.random.Generator) -> Iterator[np.ndarray]:
        """Yields `count` times plays with about `BATCH` turns, mostly later ones."""
        size = max(1, round(BATCH * len(self) / max(len(self.paths), 1)))
        for _ in range(count):
            yield (np.sqrt(rng.random(size)) * len(self)).astype(np.intp)


def _path_numbers(histories: np.ndarray, is_skipped: np.ndarray) -> np.ndarray:
    """Returns a hash, never 0, of the first 0, 1, ... steps of each, and then a 0."""
    numbers = np.zeros(is_skipped.shape, np.uint64)
    numbers[:, 0] = 1
    for step, actions in enumerate(histories.T):
        mixed = (numbers[:, step] + 2 * (actions + 2).astype(np.uint64)) * _MIXER
        mixed = (mixed ^ (mixed >> np.uint64(29))) | np.uint64(1)
        numbers[:, step + 1] = np.where(is_skipped[:, step], numbers[:, step], mixed)
    return numbers
