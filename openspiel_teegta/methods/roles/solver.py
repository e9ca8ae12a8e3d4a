"""Role-symmetric equilibria: all members of a role follow one behaviour.

From each start, mirror prox gets near a stable equilibrium, and a damped Newton method
makes that exact. Newton's method alone finds unstable ones. If both fail, the path of
logit equilibria is followed. Every answer is judged by its regret.
"""

import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...solvers.answer import Answer
from ...solvers.logit import trace
from ..method import Accuracy
from .member_game import MemberGame

TOLERANCE = 1e-7
"""The regret that counts as none, for a member, in units of its payoffs' spread."""

MAX_ENTROPY = "max_entropy"

# More steps and starts find more equilibria, and take longer.
_STEPS, _NEWTON_STEPS, _PATH_STEPS = 150, 25, 600
# Newton's method takes an evaluation for each move. These bound its work by size.
_MOST_NEWTON_MOVES, _MOST_PATH_MOVES, _START_MOVES = 700, 150, 600
_LEAST_STARTS, _MOST_STARTS = 4, 40
_NUDGE, _NEGLIGIBLE, _LIVE = 1e-6, 1e-9, 1e-6
# Equilibria within this L1 distance are one. With less, near twins fill the list.
_SAME = 0.02


class SymmetricSolver:
    """Solves one estimate. It plays only the game's `allowed` moves."""

    def __init__(self, game: MemberGame) -> None:
        self._game, self._sequences = game, game.sequences
        self._units = game.units[game.sequences.player[game.sequences.state]]
        self._free = np.flatnonzero(game.allowed)
        self.uniform = game.sequences.normalised(game.allowed * 1.0)

    def near(
        self, guess: np.ndarray, accuracy: Accuracy | None, rng: np.random.Generator
    ) -> Answer:
        """Returns an equilibrium, near the guess if it can.

        With an `accuracy`, a regret that is small beside the noise's counts as none.
        """
        if len(self._free) == len(self._sequences.states):
            return Answer(self.uniform, 0.0, "forced", True)
        game, least, best = self._game, np.inf, None
        noise = (game.units * np.sqrt(game.sizes / game.plays)).sum()
        slack = accuracy.value * noise if accuracy else 0.0
        for behaviour, method in self._attempts(guess, rng):
            loss, answer = self._judged(behaviour, method)
            if best is None or loss < least:
                least, best = loss, answer
            is_close = best.regret < slack
            if best.converged or (is_close and accuracy is not Accuracy.LAST):
                break
        assert best
        return dataclasses.replace(best, converged=best.converged or is_close)

    def several(self, rng: np.random.Generator) -> list[Answer]:
        """Returns the different equilibria that some starts lead to."""
        if len(self._free) == len(self._sequences.states):
            return []
        count = np.clip(_START_MOVES // len(self._free), _LEAST_STARTS, _MOST_STARTS)
        starts = self._starts(count, rng)
        found: list[tuple[Answer, np.ndarray]] = []
        ends: list[np.ndarray] = []
        for start in (*self._learnt(starts, _STEPS), *(starts if count > 8 else ())):
            made = self.moves_made(start)
            if any(self.are_alike(made, each) for each in ends):
                continue
            ends.append(made)
            answer = self._judged(self._polished(start), "newton")[1]
            if answer.converged:
                ends.append(made := self.moves_made(answer.behaviour))
                if not any(self.are_alike(made, each) for _, each in found):
                    found.append((answer, made))
        return [answer for answer, _ in found]

    def moves_made(self, behaviour: np.ndarray) -> np.ndarray:
        """Returns (S,) how likely a member is to make each move in a play."""
        batch, sequences = behaviour[None], self._sequences
        reach = self._game.action_values(batch, self._game.values(batch))[1]
        return (sequences.realization(batch) * reach[:, sequences.state])[0]

    def are_alike(self, first: np.ndarray, second: np.ndarray) -> bool:
        """Returns whether two behaviours' `moves_made` are nearly the same."""
        players = self._sequences.player[self._sequences.state]
        return bool(np.bincount(players, np.abs(first - second)).max() < _SAME)

    def _attempts(
        self, guess: np.ndarray, rng: np.random.Generator
    ) -> Iterator[tuple[np.ndarray, str]]:
        if (unique := self._game.unique_equilibrium()) is not None:
            yield unique, MAX_ENTROPY
        guess = self._sequences.normalised((guess + _NEGLIGIBLE) * self._game.allowed)
        yield self._polished(guess, _NEWTON_STEPS // 4), "newton"
        learnt = self._learnt((0.9 * guess + 0.1 * self.uniform)[None], _STEPS)[0]
        yield self._polished(learnt), "dynamics"
        for behaviour in self._logit_path(0.5 * guess + 0.5 * self.uniform, rng):
            yield self._polished(behaviour), "logit"
        yield self._polished(self._learnt(learnt[None], 10 * _STEPS)[0]), "dynamics"
        for behaviour in self._learnt(self._starts(_LEAST_STARTS, rng), 2 * _STEPS):
            yield self._polished(behaviour), "dynamics"

    def _starts(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Returns uniform play, and then behaviours from nearly pure to well mixed."""
        shapes = np.resize([0.05, 1, 0.3], (count, 1))
        weights = rng.gamma(shapes, size=(count, self._sequences.size)) + 1e-200
        starts = self._sequences.normalised(weights * self._game.allowed)
        return np.vstack([self.uniform, 0.98 * starts[1:] + 0.02 * self.uniform])

    def _evaluated(self, behaviour: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Returns (B, S) each move's mean payoff and (B,) the regret, in units."""
        game = self._game
        leaves = game.values(behaviour)
        means = game.action_values(behaviour, leaves)[0] / self._units
        gains = game.gains(behaviour, leaves.value, game.allowed)
        return means, (gains / game.units).sum(axis=1)

    def _judged(self, behaviour: np.ndarray, method: str) -> tuple[float, Answer]:
        game = self._game
        behaviour = self._sequences.normalised(behaviour * (behaviour > _NEGLIGIBLE))
        value = game.values(behaviour[None]).value
        gains = game.gains(behaviour, value, game.allowed)[0]
        loss, regret = float((gains / game.units).sum()), float(gains @ game.sizes)
        return loss, Answer(behaviour, regret, method, loss <= TOLERANCE)

    def _learnt(self, starts: np.ndarray, steps: int) -> np.ndarray:
        """Returns the best point from each start of mirror prox with adaptive steps."""
        sequences, allowed = self._sequences, self._game.allowed

        def moved(logs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            logs = np.where(allowed, logs, -np.inf)
            # A move stays within reach, in case it becomes the best again.
            logs = np.maximum(logs - sequences.maxima(logs)[:, sequences.state], -14)
            return logs, sequences.normalised(np.exp(logs) * allowed)

        def size(change: np.ndarray, weights: np.ndarray) -> np.ndarray:
            centred = change - sequences.sums(change * weights)[:, sequences.state]
            return np.sqrt((weights * centred**2).sum(axis=1, keepdims=True))

        logs, now = moved(np.log(starts + 1e-300))
        best, least = now.copy(), np.full(len(now), np.inf)
        rate = np.ones((len(now), 1))
        for _ in range(steps):
            means, regret = self._evaluated(now)
            best[regret < least], least = now[regret < least], np.minimum(regret, least)
            if least.max() < 1e-5:
                break
            ahead_logs, ahead = moved(logs + rate * means)
            later, weights = self._evaluated(ahead)[0], (now + ahead) / 2
            distance = size(ahead_logs - logs, weights)
            safe = 0.6 * distance / (size(later - means, weights) + 1e-12)
            logs, now = moved(logs + np.minimum(rate, 1.5 * safe) * later)
            rate = np.clip(np.minimum(1.3 * rate, safe), 1e-3, 1e4)
        return best

    def _gradients(
        self, behaviour: np.ndarray, moves: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Returns the moves' payoffs, and (S, moves) their gradients in some moves."""
        nudged = np.tile(behaviour, (len(moves) + 1, 1))
        nudged[np.arange(1, len(nudged)), moves] += _NUDGE
        game, nudged = self._game, self._sequences.normalised(nudged)
        means = game.action_values(nudged, game.values(nudged))[0] / self._units
        return means[0], (means[1:] - means[0]).T / _NUDGE

    def _polished(self, start: np.ndarray, steps: int = _NEWTON_STEPS) -> np.ndarray:
        """Returns the best point of Levenberg and Marquardt's method.

        It solves, for each move, Fischer and Burmeister's equation that the move is not
        played or loses nothing.
        """
        sequences, free = self._sequences, self._free
        if len(free) > _MOST_NEWTON_MOVES:
            return start
        states = np.eye(len(sequences.states))[sequences.state[free]]

        def equations(point: np.ndarray, means: np.ndarray) -> tuple[np.ndarray, ...]:
            shares = point[..., : len(free)]
            losses = point[..., len(free) :] @ states.T - means[..., free]
            lengths = np.hypot(shares, losses) + 1e-300
            misses = np.concatenate(
                [shares + losses - lengths, shares @ states - 1], -1
            )
            return misses, 1 - shares / lengths, 1 - losses / lengths

        def behaviours(points: np.ndarray) -> np.ndarray:
            weights = np.zeros((len(points), sequences.size))
            weights[:, free] = points[:, : len(free)] + 1e-100
            return sequences.normalised(weights)

        (means,), (least,) = self._evaluated(start[None])
        point = np.append(start[free], sequences.sums(means * start))
        best, damping = start, 1e-2
        for _ in range(steps):
            if least <= TOLERANCE / 1e4:
                break
            # Gradients are dear, and matter only between moves that stay in play.
            misses, by_share, by_loss = equations(point, means)
            is_live = by_loss > _LIVE
            is_live &= states @ (is_live @ states) > 1
            gradients = np.zeros((sequences.size, len(free)))
            current = behaviours(point[None])[0]
            gradients[:, is_live] = self._gradients(current, free[is_live])[1]
            by_shares = np.diag(by_share) - by_loss[:, None] * gradients[free]
            by_values, zeros = by_loss[:, None] * states, np.zeros((len(states.T),) * 2)
            jacobian = np.block([[by_shares, by_values], [states.T, zeros]])
            sizes, axes = np.linalg.eigh(jacobian.T @ jacobian)
            dampings = damping * 10.0 ** np.arange(-3, 4)
            damped = np.abs(sizes) + dampings[:, None] * (misses @ misses) + 1e-14
            trials = point - (misses @ jacobian @ axes / damped) @ axes.T
            trials[:, : len(free)] = np.maximum(trials[:, : len(free)], 0)
            tried = behaviours(trials)
            tried_means, regrets = self._evaluated(tried)
            if regrets.min() < least:
                best, least = tried[regrets.argmin()], regrets.min()
            errors = np.square(equations(trials, tried_means)[0]).sum(axis=1)
            if errors.min() > 0.995 * (misses @ misses):
                break
            chosen = errors.argmin()
            point, means = trials[chosen], tried_means[chosen]
            damping = np.clip(dampings[chosen], 1e-2, 1e3)
        return best

    def _logit_path(
        self, start: np.ndarray, rng: np.random.Generator
    ) -> Iterator[np.ndarray]:
        """Yields ever more precise behaviours, as `logit_path` does for a tree."""
        sequences, free = self._sequences, self._free
        if len(free) > _MOST_PATH_MOVES:
            return
        state = sequences.state[free]
        first = np.searchsorted(state, state)

        def behaviour_at(point: np.ndarray) -> np.ndarray:
            weights = np.zeros(sequences.size)
            weights[free] = np.exp(np.clip(point[:-1], -200, 5))
            return sequences.normalised(weights)

        def linearised(point: np.ndarray, prior: np.ndarray) -> tuple[Any, Any]:
            behaviour, precision = behaviour_at(point), point[-1]
            means, gradients = self._gradients(behaviour, free)
            matrix, misses = np.zeros((len(point),) * 2), np.zeros(len(point))
            feedback = precision * gradients[free] * behaviour[free]
            matrix[:-1] = np.column_stack([np.eye(len(free)) - feedback, -means[free]])
            misses[:-1] = point[:-1] - prior - precision * means[free]
            matrix[:-1] -= matrix[first]
            misses[:-1] -= misses[first]
            matrix[first, np.arange(len(free))] = shares = np.exp(point[:-1])
            misses[first] = np.bincount(state, shares)[state] - 1
            return misses, matrix

        prior = sequences.normalised(start * rng.uniform(0.5, 1, len(start)))[free]
        due, steps = 30.0, min(_PATH_STEPS, 20 * _PATH_STEPS // len(free) + 100)
        for point in trace(linearised, np.log(prior), steps):
            if point[-1] >= due:
                due = 5 * point[-1]
                yield behaviour_at(point)
