"""A Gaussian process over the steps of a play, in time that is linear in the plays.

It is a Bayesian linear regression on Fourier features (Rahimi and Recht, 2007) of two
squared-exponential kernels: a broad one, and a finer one for what that misses. Each
input has its own length, and the lengths and variances maximise the marginal
likelihood under weak priors. A feature is exp(i sum of phases), so it is a product over
steps and members, and its mean under a mixed strategy is exact.

In the limit of long lengths the broad kernel is a quadratic response surface. With
parameters, whose values leave each other few plays, that is fitted too, and taken where
its marginal likelihood is plainly the higher.
"""

import dataclasses
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize

# More frequencies fit more inputs and rougher payoffs, in time as their square.
_BROAD, _FINE = 80, 48
FREQUENCIES = _BROAD + _FINE
_IS_FINE = np.arange(FREQUENCIES) >= _BROAD
# The fine kernel's frequencies are this multiple of the broad one's, and more.
_FINER = 2.0
# Log-normal priors, as medians and deviations. Payoffs have variance 1, and ranges a
# length of 1. Wider ones follow the plays further, and few of them by chance.
_RATE, _RATE_WIDTH = 1.0, 1.0
_VARIANCES, _VARIANCE_WIDTHS = np.array([2, 0.02, 0.3]), np.array([2, 2.2, 4])
# The same for a quadratic. Its frequencies are this share of the broad kernel's.
_QUADRATIC_VARIANCES, _QUADRATIC_RATE = np.array([10, 1e-6, 0.3]), 0.03
# The log Bayes factor that it needs. Less gains more often, and misplaces more peaks.
_QUADRATIC_EVIDENCE = 2.0
_LEAST_NOISE, _MOST_SIGNAL = 1e-5, 1e3
# So many rows fit those, in so many steps. More are more exact, and slower.
_PILOT_ROWS, _PILOT_MEMBERS, _PILOT_STEPS, _BLOCK = 4000, 8, 25, 4000
# Intervals allow for a fine variance of so many plays' noise, which they could not
# show, and for this share of the usual noise where residuals are small by chance.
_UNSHOWN, _USUAL = 8.0, 0.25
# A role's intervals are wider by this, as means tell only part of what the others did.
_ROLE_WIDTH = 1.3
# Rows are weighted by their noise if that raises the log marginal likelihood of the
# residuals' sizes by so much, at one of some prior variances. The scale has a floor, as
# a share of the usual one. A lower one gains more, and trusts a few quiet rows further.
_LEAST_EVIDENCE, _SCALE_PRIORS, _LEAST_SCALE = 4.0, np.geomspace(0.003, 1, 6), 0.35
# The residuals for that come from a kernel with this logarithm of its rates.
_PILOT_RATE = 0.7

Columns = Callable[[np.ndarray], np.ndarray]
"""Returns (n, m, C) some regressors, for the plays with some numbers."""


class Sample(NamedTuple):
    """What is regressed: k targets for each of m members in n plays.

    Attributes:
        targets: (n, m, k).
        phases: Returns (G, n, m, D) each input's at unit length, for some plays.
        floors: (G,) what the fine kernel adds to each input's rate.
        counts: (n,) how many plays each one's targets are the mean of.
        clusters: (n,) from 0 up, equal for plays with a common seed, if any have one.
        has_parameters: Whether some inputs are such.
    """

    targets: np.ndarray
    phases: Callable[[np.ndarray], np.ndarray]
    floors: np.ndarray
    counts: np.ndarray
    clusters: np.ndarray | None = None
    has_parameters: bool = False

    def blocks(self, plays: np.ndarray | None = None) -> list[np.ndarray]:
        """Returns some plays or all, in parts whose phases take little memory."""
        plays = np.arange(len(self.targets)) if plays is None else plays
        step = max(_BLOCK // self.targets.shape[1], 1)
        return np.split(plays, range(step, len(plays), step))

    def roots(self, plays: np.ndarray) -> np.ndarray:
        """Returns (n, 1, 1) the roots of some plays' weights."""
        return np.sqrt(self.counts[plays])[:, None, None]


@dataclasses.dataclass(frozen=True, eq=False)
class Kernel:
    """The hyperparameters, for targets of variance 1.

    Attributes:
        logs: The logarithms of G rates (one over the lengths), and of the variances of
            the broad kernel, the fine one and the noise.
        floors: As in the `Sample`.
        shared: The share of a play's mean that is taken off each of its rows, as
            generalised least squares does for noise that members have in common.
        scale: Where the noise is not the same everywhere, a kernel and its weights for
            how much larger it is than usual.
        is_quadratic: Whether the broad kernel is at its limit. Its features are then
            about the first two powers of their phases.
    """

    logs: np.ndarray
    floors: np.ndarray
    shared: float = 0.0
    scale: "tuple[Kernel, np.ndarray] | None" = None
    is_quadratic: bool = False

    @classmethod
    def fitted(cls, sample: Sample) -> "Kernel":
        """Returns the likeliest for a sample, or for an even part of a large one."""
        plays, members, count = sample.targets.shape
        members, inputs = min(members, _PILOT_MEMBERS), len(sample.floors)
        some = np.arange(0, plays, math.ceil(plays * members / _PILOT_ROWS))
        blocks = sample.blocks(some)
        phases = np.hstack([sample.phases(x)[:, :, :members].copy() for x in blocks])
        targets = sample.targets[some, :members]
        targets = (targets - targets.mean(axis=(0, 1))) / spread_of(sample.targets)
        centre = np.log(np.append(np.full(inputs, _RATE), _VARIANCES))
        widths = np.append(np.full(inputs, _RATE_WIDTH), _VARIANCE_WIDTHS)
        pilot = cls(
            centre + np.append(np.full(inputs, _PILOT_RATE), [0] * 3), sample.floors
        )
        residuals = pilot._likelihood(phases, targets, sample.roots(some))[2]
        scale = pilot._scale(phases, residuals) if count == 1 else None
        roots = cls(centre, sample.floors, scale=scale).roots(phases)
        ratio = _intraclass(roots * residuals) if members > 1 else 0.0
        roots = roots * sample.roots(some)

        ends = np.log(
            [(0.02, 30)] * inputs + [(1e-8, _MOST_SIGNAL)] * 2 + [(_LEAST_NOISE, 9)]
        )

        def likeliest(centre: np.ndarray, is_quadratic: bool) -> tuple[float, Kernel]:
            def loss(steps: np.ndarray) -> tuple[float, np.ndarray]:
                logs, shared = centre + widths * steps, _shared(ratio, members)
                tried = cls(logs, sample.floors, shared, None, is_quadratic)
                value, gradient, _ = tried._likelihood(phases, targets, roots)
                return value + steps @ steps / 2, widths * gradient + steps

            bounds = (ends - centre[:, None]) / widths[:, None]
            options = {"maxfun": _PILOT_STEPS, "maxiter": _PILOT_STEPS, "gtol": 0.3}
            best = optimize.minimize(
                loss, 0 * centre, jac=True, bounds=bounds, options=options
            )
            logs = centre + widths * best.x
            shared = _shared(ratio, sample.targets.shape[1])
            return best.fun, cls(logs, sample.floors, shared, scale, is_quadratic)

        misfit, usual = likeliest(centre, False)
        if not sample.has_parameters:
            return usual
        start = np.append(centre[:-3], np.log(_QUADRATIC_VARIANCES))
        start[-1] = usual.logs[-1]
        simpler, quadratic = likeliest(start, True)
        return quadratic if simpler < misfit - _QUADRATIC_EVIDENCE else usual

    def _scale(
        self, phases: np.ndarray, residuals: np.ndarray
    ) -> "tuple[Kernel, np.ndarray] | None":
        """Regresses the residuals' sizes, if that makes them plainly likelier."""
        sizes = np.abs(residuals).ravel()
        sizes = sizes / (sizes.mean() or 1) - 1
        design = self.design(phases).reshape(len(sizes), -1)
        values, axes = np.linalg.eigh(design.T @ design)
        moments, noise = axes.T @ (sizes @ design), sizes.var() + 1e-9
        ridges = noise / _SCALE_PRIORS[:, None]
        evidence = moments**2 / (values + ridges) / noise - np.log1p(values / ridges)
        if (gains := evidence.sum(axis=1) / 2).max() < _LEAST_EVIDENCE:
            return None
        return self, axes @ (moments / (values + ridges[gains.argmax()]))

    def roots(self, phases: np.ndarray) -> np.ndarray | float:
        """Returns (n, m, 1) one over the scale of each row's noise."""
        if not self.scale:
            return 1.0
        sizes = 1 + self.scale[0].design(phases) @ self.scale[1]
        return 1 / np.maximum(sizes, _LEAST_SCALE)[..., None]

    @property
    def rates(self) -> np.ndarray:
        """(G, D) the factor of each input's phases."""
        return (
            np.exp(self.logs[:-3, None]) * self._factors
            + self.floors[:, None] * _IS_FINE
        )

    @property
    def amplitudes(self) -> np.ndarray:
        """(2, D) the prior deviations of each feature's cosine and sine."""
        broad, fine = np.exp(self.logs[-3:-1])
        deviations = np.sqrt(np.where(_IS_FINE, fine / _FINE, broad / _BROAD))
        return deviations / np.minimum(self._factors, 1) ** np.array([[2], [1]])

    @property
    def offsets(self) -> np.ndarray:
        """(D,) what is taken off each cosine."""
        return 1.0 * (self._factors < 1)

    @property
    def _factors(self) -> np.ndarray:
        return np.where(_IS_FINE, _FINER, _QUADRATIC_RATE if self.is_quadratic else 1)

    @property
    def noise(self) -> float:
        """Its variance."""
        return math.exp(self.logs[-1])

    def design(self, phases: np.ndarray) -> np.ndarray:
        """Returns (n, m, 2 D + 1) cosines, sines and a constant, times their priors."""
        # Single precision is several times quicker here.
        angles = np.einsum("gnmd,gd->nmd", phases, self.rates).astype(np.float32)
        cos, sin = self.amplitudes
        waves = (np.cos(angles) - self.offsets) * cos, np.sin(angles) * sin
        return np.concatenate([*waves, np.ones((*angles.shape[:2], 1))], axis=2)

    def whitened(self, values: np.ndarray) -> np.ndarray:
        """Returns (n m, ...) values (n, m, ...) with the `shared` part taken off."""
        if self.shared:
            values = values - self.shared * values.mean(axis=1, keepdims=True)
        return values.reshape(-1, *values.shape[2:])

    def _likelihood(
        self, phases: np.ndarray, targets: np.ndarray, roots: np.ndarray | float
    ) -> tuple[float, np.ndarray, np.ndarray]:
        """Returns its negative logarithm, the gradient of that, and the residuals."""
        plain, noise, size = roots * self.design(phases), self.noise, FREQUENCIES
        design, wanted = self.whitened(plain), self.whitened(roots * targets)
        factor = linalg.cholesky(design.T @ design / noise + np.eye(2 * size + 1), True)
        inverse = linalg.lapack.dpotri(factor, lower=True)[0]
        inverse += np.tril(inverse, -1).T
        weights = inverse @ (design.T @ wanted) / noise
        residuals, count = wanted - design @ weights, wanted.shape[1]
        misfit = np.square(residuals).sum() / noise
        value = (misfit + np.square(weights).sum() + wanted.size * math.log(noise)) / 2
        value += count * np.log(np.diag(factor)).sum()
        slopes = (count * design @ inverse - residuals @ weights.T) / noise
        slopes = self.whitened(slopes.reshape(plain.shape)).reshape(plain.shape)
        cos, sin = slice(size), slice(size, -1)
        even, odd = self.amplitudes
        cosines = plain[..., cos] / even + self.offsets * roots
        by_angle = slopes[..., sin] * odd * cosines
        by_angle -= slopes[..., cos] * even / odd * plain[..., sin]
        by_rate = np.einsum("gnmd,nmd->gd", phases, by_angle) @ self._factors
        used = count * (1 - np.diag(inverse))
        by_prior = (used - np.square(weights).sum(axis=1))[:-1] / 2
        by_variance = np.bincount(np.tile(_IS_FINE, 2), by_prior)
        by_noise = (wanted.size - misfit - used.sum()) / 2
        gradient = np.hstack([by_rate * np.exp(self.logs[:-3]), by_variance, by_noise])
        return float(value), gradient, residuals.reshape(targets.shape)


class Smooth:
    """The posterior for a sample.

    A target is the real part of the features times its coefficients, of which the last
    is for a constant feature.

    Attributes:
        kernel, sample: As given.
        unit: The targets' standard deviation, or 1 for 0.
        coefficients: (k, D + 1) complex.
        freedom: The degrees of freedom that the fit has used.
    """

    def __init__(self, kernel: Kernel, sample: Sample) -> None:
        self.kernel, self.sample, self.unit = kernel, sample, spread_of(sample.targets)
        self._centre, size = sample.targets.mean(axis=(0, 1)), 2 * FREQUENCIES + 1
        self._gram = np.zeros((size, size))
        moments = np.zeros((size, len(self._centre)))
        for design, targets in self._blocks():
            self._gram += design.T @ design
            moments += design.T @ targets
        factor = linalg.cho_factor(self._gram + kernel.noise * np.eye(size))
        self._inverse = linalg.cho_solve(factor, np.eye(size))
        self._weights = linalg.cho_solve(factor, moments)
        self.freedom = size - kernel.noise * np.trace(self._inverse)
        self.coefficients = self._complex(self._weights.T)

    def drawn(self, draws: int, rng: np.random.Generator) -> np.ndarray:
        """Returns (draws, k, D + 1) coefficients, which are off as they may truly be.

        The noise is drawn by a wild bootstrap of the residuals, clustered by seed, as
        it need not be the same everywhere. It is widened for few plays, and for skew.
        """
        plays, members, count = self.sample.targets.shape
        noise, size = self.kernel.noise, len(self._gram)
        sums, powers = np.zeros((size, count, draws)), np.zeros(2)
        clusters, parts = self.sample.clusters, self.sample.blocks()
        shared = (
            None
            if clusters is None
            else rng.standard_normal((plays, draws), np.float32)
        )
        for some, (design, targets) in zip(parts, self._blocks(), strict=True):
            left = (targets - design @ self._weights) / np.sqrt(self._left(design))
            shape = len(design) // members, members, -1
            scores = np.einsum(
                "nmd,nmk->dkn", design.reshape(shape), left.reshape(shape)
            )
            if shared is None or clusters is None:
                sums += scores @ rng.standard_normal((shape[0], draws))
            else:
                sums += scores @ shared[clusters[some]]
            powers += np.square(left).sum(), (left**3).sum()
        sizes, axes = np.linalg.eigh(self._gram)
        usual = (axes * np.sqrt(_USUAL * noise * sizes.clip(0))) @ rng.standard_normal(
            (size, count * draws)
        )
        rows = plays * members * count
        skew = abs(powers[1] / rows) / (powers[0] / rows + 1e-12) ** 1.5
        each = max(plays * members / max(self.freedom, 1), 1)
        wider = (1 + 2.5 / max(plays - self.freedom, 1)) * (
            1 + min(skew / each**0.5, 0.8)
        )
        least = _UNSHOWN * noise / (plays * members) / math.exp(self.kernel.logs[-2])
        priors = np.append(np.where(np.tile(_IS_FINE, 2), max(least, 1) ** 0.5, 1), 1)
        hidden = noise * priors[:, None] * rng.standard_normal(usual.shape)
        errors = self._inverse @ (wider * (sums.reshape(size, -1) + usual) + hidden)
        errors *= _ROLE_WIDTH if members > 1 else 1
        weights = self._weights[..., None] + errors.reshape(size, count, draws)
        return self._complex(weights.T)

    def fitted(self, plays: np.ndarray) -> np.ndarray:
        """Returns (n, m, k) the posterior means of some plays' targets."""
        design = self.kernel.design(self.sample.phases(plays))
        return self._centre + self.unit * design @ self._weights

    def held_out(self) -> np.ndarray:
        """Returns (n, k) for plays of one member each, what the others predict."""
        misses = [(y - x @ self._weights) / self._left(x) for x, y in self._blocks()]
        roots = np.vstack([self._roots(some)[1] for some in self.sample.blocks()])
        return self.sample.targets[:, 0] - self.unit * np.vstack(misses) / roots[:, 0]

    def tested(self, columns: Columns) -> np.ndarray:
        """Returns (2, C) the t statistics and coefficients of further regressors.

        Each is tested alone, by a score test that is clustered by play.
        """
        members = self.sample.targets.shape[1]
        products = sum(design.T @ more for design, _, more in self._blocks(columns))
        explained = self._inverse @ products
        sums: np.ndarray | int = 0
        for design, targets, more in self._blocks(columns):
            left = more - design @ explained
            residuals = targets[:, 0] - design @ self._weights[:, 0]
            terms = (left * residuals[:, None]).reshape(-1, members, more.shape[1])
            squares = np.square(terms.sum(axis=1)).sum(axis=0)
            sums += np.array([residuals @ more, (left * more).sum(axis=0), squares])
        score, information, robust = np.array(sums)
        information = np.maximum(information, 1e-6)
        variance = np.maximum(robust, self.kernel.noise * information)
        return np.array([score / np.sqrt(variance), score / information])

    def _left(self, design: np.ndarray) -> np.ndarray:
        """Returns (rows, 1) one less their leverage."""
        leverage = ((design @ self._inverse) * design).sum(axis=1, keepdims=True)
        return 1 - leverage.clip(0, 0.9)

    def _roots(self, plays: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Returns some plays' phases, and the roots of their rows' weights."""
        phases = self.sample.phases(plays)
        return phases, self.kernel.roots(phases) * self.sample.roots(plays)

    def _blocks(self, columns: Columns | None = None) -> Iterator[list[np.ndarray]]:
        """Yields some plays' whitened design, targets and any further `columns`."""
        for some in self.sample.blocks():
            phases, roots = self._roots(some)
            targets = (self.sample.targets[some] - self._centre) / self.unit
            more = [columns(some)] if columns else []
            parts = self.kernel.design(phases), targets, *more
            yield [self.kernel.whitened(roots * each) for each in parts]

    def _complex(self, weights: np.ndarray) -> np.ndarray:
        cos, sin, constant = np.split(self.unit * weights, [FREQUENCIES, -1], axis=-1)
        even, odd = self.kernel.amplitudes
        waves = cos * even - 1j * sin * odd
        constant = constant - (waves.real @ self.kernel.offsets)[..., None]
        return np.concatenate([waves, constant + self._centre[:, None]], axis=-1)


def spread_of(targets: np.ndarray) -> float:
    """Returns the standard deviation of targets (n, m, k), or 1 if that is 0."""
    spread = float(np.sqrt(targets.var(axis=(0, 1)).mean()))
    return spread if spread > 1e-13 * np.abs(targets).max() else 1.0


def _intraclass(residuals: np.ndarray) -> float:
    """Returns the correlation between the residuals (n, m, k) of a play's members."""
    ratio = np.square(residuals.sum(axis=1)).sum() / (
        np.square(residuals).sum() + 1e-12
    )
    return float(min((ratio - 1) / (residuals.shape[1] - 1), 0.98))


def _shared(correlation: float, members: int) -> float:
    correlation = max(correlation, 0)
    return 1 - math.sqrt((1 - correlation) / (1 + (members - 1) * correlation))
