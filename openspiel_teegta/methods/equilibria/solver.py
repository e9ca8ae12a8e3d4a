"""Role-symmetric equilibria: all members of a role follow one behaviour.

From each start, mirror prox gets near a stable equilibrium, and a damped Newton method
makes that exact. Newton's method alone finds unstable ones. If both fail, the path of
logit equilibria is followed. Every answer is judged by its regret. A single player is a
role of one. Both methods take a batch of starts, each of which may have its own game.
"""

import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...solvers.answer import Accuracy, Answer
from ...solvers.logit import trace
from .member_game import MemberGame

TOLERANCE = 1e-7
"""The regret that counts as none, for a member, in units of its payoffs' spread."""

MAX_ENTROPY, MAX_EQUILIBRIA = "max_entropy", 20

# More steps and starts find more equilibria, and take longer.
_STEPS, _NEWTON_STEPS, _PATH_STEPS = 150, 25, 600
# Newton's method takes an evaluation for each move. These bound its work by size.
_MOST_NEWTON_MOVES, _MOST_PATH_MOVES, _START_MOVES = 700, 150, 600
_LEAST_STARTS, _MOST_STARTS = 4, 40
_NUDGE, _NEGLIGIBLE, _LIVE = 1e-6, 1e-9, 1e-6
# Equilibria within this L1 distance are one. With less, near twins fill the list.
_SAME = 0.02
# In a draw, the steps of mirror prox, and the share of the first regret at which it may
# stop. More steps and a smaller share are more exact, and slower.
_DRAW_STEPS, _DRAW_SHARE = 60, 0.003
# Draws get Newton's method up to this product of their number, moves and leaves.
_MOST_DRAW_WORK, _NUMBERS_AT_ONCE = 10_000_000, 4_000_000
# With more moves it tries fewer dampings in draws, as each takes a linear system.
_FEW_MOVES = 30


class SymmetricSolver:
    """Solves one estimate. It plays only the game's `allowed` moves."""

    def __init__(self, game: MemberGame) -> None:
        self._game, self._sequences = game, game.sequences
        self._units = game.units[game.sequences.player[game.sequences.state]]
        self._free = np.flatnonzero(game.allowed)
        self._leaves = game.sequences.leaves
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
        points = np.vstack(
            [self._learnt(starts, _STEPS), starts[: count * (count > 8)]]
        )
        ends = self._polished(points[self._distinct(points)])
        answers = [self._judged(end, "newton")[1] for end in ends]
        found = [answer for answer in answers if answer.converged]
        kept = self._distinct(np.array([a.behaviour for a in found])) if found else []
        return [found[index] for index in kept]

    def refined(self, behaviour: np.ndarray) -> Answer:
        """Returns what Newton's method makes of a near equilibrium."""
        return self._judged(self._polished(behaviour[None])[0], "newton")[1]

    def followed(self, start: np.ndarray, draws: int) -> np.ndarray:
        """Returns (B, S) the equilibrium that one becomes in each of the game's draws.

        Newton's method keeps to a mixed one even if that is unstable. Where it has
        vanished, the dynamics lead to another.
        """
        found = np.tile(start, (draws, 1))
        if len(self._free) == len(self._sequences.states):
            return found
        losses = self._evaluated(found, np.arange(draws))[1]
        enough = np.maximum(_DRAW_SHARE * losses, TOLERANCE)
        has_newton = draws * len(self._free) * self._leaves <= _MOST_DRAW_WORK
        is_mixed = (self._sequences.maxima(start) < 0.999).any()
        for method in (
            ["newton"] * int(has_newton and is_mixed)
            + ["dynamics"]
            + ["newton"] * has_newton
        ):
            if not len(rows := np.flatnonzero(losses > enough)):
                break
            if method == "newton":
                found[rows] = self._polished(found[rows], _NEWTON_STEPS // 2, rows)
            else:
                nearby = np.tile(0.97 * start + 0.03 * self.uniform, (len(rows), 1))
                found[rows] = self._learnt(nearby, _DRAW_STEPS, rows, enough[rows])
            losses[rows] = self._evaluated(found[rows], rows)[1]
        return found

    def moves_made(self, behaviour: np.ndarray) -> np.ndarray:
        """Returns (S,) how likely a member is to make each move in a play."""
        return self._game.moves_made(behaviour[None])[0]

    def are_alike(self, first: np.ndarray, second: np.ndarray) -> bool:
        """Returns whether two behaviours' `moves_made` are nearly the same."""
        players = self._sequences.player[self._sequences.state]
        return bool(np.bincount(players, np.abs(first - second)).max() < _SAME)

    def _distinct(self, behaviours: np.ndarray) -> list[int]:
        """Returns the rows that are unlike all earlier ones."""
        made, kept = self._game.moves_made(behaviours), list[int]()
        for row, own in enumerate(made):
            kept += [row] * (not any(self.are_alike(own, made[k]) for k in kept))
        return kept

    def _attempts(
        self, guess: np.ndarray, rng: np.random.Generator
    ) -> Iterator[tuple[np.ndarray, str]]:
        if (unique := self._game.unique_equilibrium()) is not None:
            yield unique, MAX_ENTROPY
        guess = self._sequences.normalised((guess + _NEGLIGIBLE) * self._game.allowed)
        yield self._polished(guess[None], _NEWTON_STEPS // 4)[0], "newton"
        learnt = self._learnt((0.9 * guess + 0.1 * self.uniform)[None], _STEPS)
        yield self._polished(learnt)[0], "dynamics"
        for behaviour in self._logit_path(0.5 * guess + 0.5 * self.uniform, rng):
            yield self._polished(behaviour[None])[0], "logit"
        yield self._polished(self._learnt(learnt, 10 * _STEPS))[0], "dynamics"
        for behaviour in self._learnt(self._starts(_LEAST_STARTS, rng), 2 * _STEPS):
            yield self._polished(behaviour[None])[0], "dynamics"

    def _starts(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Returns uniform play, and then behaviours from nearly pure to well mixed."""
        shapes = np.resize([0.05, 1, 0.3], (count, 1))
        weights = rng.gamma(shapes, size=(count, self._sequences.size)) + 1e-200
        starts = self._sequences.normalised(weights * self._game.allowed)
        return np.vstack([self.uniform, 0.98 * starts[1:] + 0.02 * self.uniform])

    def _evaluated(
        self, behaviour: np.ndarray, rows: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Returns (B, S) each move's mean payoff and (B,) the regret, in units."""
        game = self._game.among(rows)
        leaves = game.values(behaviour)
        means = game.action_values(behaviour, leaves)[0] / self._units
        gains = game.gains(behaviour, leaves.value, game.allowed)
        return means, (gains / game.units).sum(axis=1)

    def _means(self, behaviour: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Returns just the first of those, for any number of behaviours."""
        step, found = max(_NUMBERS_AT_ONCE // self._leaves, 1), []
        for start in range(0, len(rows), step):
            game = self._game.among(rows[start : start + step])
            some = behaviour[start : start + step]
            found.append(game.action_values(some, game.values(some))[0])
        return np.vstack(found) / self._units

    def _judged(self, behaviour: np.ndarray, method: str) -> tuple[float, Answer]:
        game = self._game
        behaviour = self._sequences.normalised(behaviour * (behaviour > _NEGLIGIBLE))
        value = game.values(behaviour[None]).value
        gains = game.gains(behaviour, value, game.allowed)[0]
        loss, regret = float((gains / game.units).sum()), float(gains @ game.sizes)
        return loss, Answer(behaviour, regret, method, loss <= TOLERANCE)

    def _learnt(
        self,
        starts: np.ndarray,
        steps: int,
        rows: np.ndarray | None = None,
        enough: np.ndarray | None = None,
    ) -> np.ndarray:
        """Returns the best point from each start of mirror prox with adaptive steps.

        A start is left once its regret is small `enough`.
        """
        sequences, allowed = self._sequences, self._game.allowed
        going: np.ndarray = np.arange(len(starts))
        rows = going if rows is None else rows
        enough = np.full(len(starts), 1e-5) if enough is None else enough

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
        rate: np.ndarray = np.ones((len(now), 1))
        for _ in range(steps):
            means, regret = self._evaluated(now, rows[going])
            is_better = regret < least[going]
            best[going[is_better]] = now[is_better]
            least[going[is_better]] = regret[is_better]
            if not (goes_on := least[going] >= enough[going]).all():
                going, logs, now, rate, means = (
                    x[goes_on] for x in (going, logs, now, rate, means)
                )
            if not len(going):
                break
            ahead_logs, ahead = moved(logs + rate * means)
            later, weights = self._means(ahead, rows[going]), (now + ahead) / 2
            distance = size(ahead_logs - logs, weights)
            safe = 0.6 * distance / (size(later - means, weights) + 1e-12)
            logs, now = moved(logs + np.minimum(rate, 1.5 * safe) * later)
            rate = np.clip(np.minimum(1.3 * rate, safe), 1e-3, 1e4)
        return best

    def _gradients(
        self, behaviours: np.ndarray, is_live: np.ndarray, rows: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Returns (B, F) the free moves' payoffs, and (B, F, F) their gradients.

        Those are in the moves that are live (B, F), and otherwise 0.
        """
        count, free, (which, moves) = len(rows), self._free, np.nonzero(is_live)
        nudged = np.vstack([behaviours, behaviours[which]])
        nudged[np.arange(count, len(nudged)), free[moves]] += _NUDGE
        nudged = self._sequences.normalised(nudged)
        means = self._means(nudged, np.append(rows, rows[which]))[:, free]
        gradients = np.zeros((count, len(free), len(free)))
        gradients[which, :, moves] = (means[count:] - means[which]) / _NUDGE
        return means[:count], gradients

    def _polished(
        self,
        starts: np.ndarray,
        steps: int = _NEWTON_STEPS,
        rows: np.ndarray | None = None,
    ) -> np.ndarray:
        """Returns the best point from each start of Levenberg and Marquardt's method.

        It solves, for each move, Fischer and Burmeister's equation that the move is not
        played or loses nothing.
        """
        sequences, free, size = self._sequences, self._free, len(self._free)
        if size > _MOST_NEWTON_MOVES:
            return starts
        states = np.eye(len(sequences.states))[sequences.state[free]]
        going = np.arange(len(starts))
        is_dear = rows is not None and size > _FEW_MOVES
        factors = 10.0 ** (np.arange(-2, 3, 2) if is_dear else np.arange(-3, 4))
        rows = going if rows is None else rows

        def equations(points: np.ndarray, means: np.ndarray) -> tuple[np.ndarray, ...]:
            shares = points[:, :size]
            losses = points[:, size:] @ states.T - means[:, free]
            lengths = np.hypot(shares, losses) + 1e-300
            misses = np.hstack([shares + losses - lengths, shares @ states - 1])
            return misses, 1 - shares / lengths, 1 - losses / lengths

        def behaviours(points: np.ndarray) -> np.ndarray:
            weights = np.zeros((len(points), sequences.size))
            weights[:, free] = points[:, :size] + 1e-100
            return sequences.normalised(weights)

        means, least = self._evaluated(starts, rows)
        points = np.hstack([starts[:, free], sequences.sums(means * starts)])
        best, damping = starts.copy(), np.full(len(starts), 1e-2)
        for _ in range(steps):
            if not len(going := going[least[going] > TOLERANCE / 1e4]):
                break
            # Gradients are dear, and matter only between moves that stay in play.
            misses, by_share, by_loss = equations(point := points[going], means[going])
            is_live = by_loss > _LIVE
            is_live &= is_live @ states @ states.T > 1
            gradients = self._gradients(behaviours(point), is_live, rows[going])[1]
            jacobian = np.zeros((*point.shape, point.shape[1]))
            jacobian[:, :size, :size] = (
                by_share[..., None] * np.eye(size) - by_loss[..., None] * gradients
            )
            jacobian[:, :size, size:] = by_loss[..., None] * states
            jacobian[:, size:, :size] = states.T
            dampings = np.outer(damping[going], factors)
            error = np.square(misses).sum(axis=1, keepdims=True)
            moves = _damped_steps(jacobian, misses, dampings * error)
            trials = (point[:, None] - moves).reshape(dampings.size, -1)
            trials[:, :size] = np.maximum(trials[:, :size], 0)
            tried, width = behaviours(trials), dampings.shape[1]
            tried_means, regrets = self._evaluated(tried, rows[going].repeat(width))
            errors = np.square(equations(trials, tried_means)[0]).sum(axis=1)
            lowest, chosen = (
                x.reshape(-1, width).argmin(axis=1) + width * np.arange(len(going))
                for x in (regrets, errors)
            )
            is_better = regrets[lowest] < least[going]
            best[going[is_better]] = tried[lowest[is_better]]
            least[going] = np.minimum(least[going], regrets[lowest])
            points[going], means[going] = trials[chosen], tried_means[chosen]
            damping[going] = np.clip(dampings.ravel()[chosen], 1e-2, 1e3)
            going = going[errors[chosen] <= 0.995 * error[:, 0]]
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
            every = np.ones((1, len(free)), bool)
            (means,), (gradients,) = self._gradients(
                behaviour[None], every, np.arange(1)
            )
            matrix, misses = np.zeros((len(point),) * 2), np.zeros(len(point))
            feedback = precision * gradients * behaviour[free]
            matrix[:-1] = np.column_stack([np.eye(len(free)) - feedback, -means])
            misses[:-1] = point[:-1] - prior - precision * means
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


def _damped_steps(
    jacobian: np.ndarray, misses: np.ndarray, ridges: np.ndarray
) -> np.ndarray:
    """Returns (B, k, n) Levenberg-Marquardt steps, one for each ridge (B, k)."""
    gram = jacobian.swapaxes(1, 2) @ jacobian
    gradient = jacobian.swapaxes(1, 2) @ misses[..., None]
    ridges = ridges + 1e-14 * (1 + gram.max(axis=(1, 2)))[:, None]
    return np.stack(
        [
            np.linalg.solve(gram + own[:, None, None] * np.eye(len(gram[0])), gradient)
            for own in ridges.T
        ],
        axis=1,
    )[..., 0]
