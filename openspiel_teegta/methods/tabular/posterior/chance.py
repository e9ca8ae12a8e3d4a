"""What plays say about the probabilities of chance events.

An event's probabilities have a symmetric Dirichlet prior. By default it has the weight
of one play in all, so the counts speak for themselves. With *shrinkage* its strength is
learnt from all events together (empirical Bayes): if their counts look like those of
fair dice it is strong, and otherwise it is weak.
"""

import dataclasses
from functools import cached_property

import numpy as np
from scipy import special

from ....core.rules import CHANCE
from ....core.tree import Tree, ranges

# Prior plays for each outcome, from a flat prior to one that is as good as certain.
_STRENGTHS = np.array([1.0, 8.0, 100.0, 1e4, 1e7])
# Rounds of EM. More fit the priors' shares more closely, at a cost to every estimate.
_FIT_ROUNDS = 20


@dataclasses.dataclass(frozen=True, eq=False)
class ChancePosterior:
    """The posterior of C events with E outcomes in all, numbered event by event.

    An event's last outcome stands for all those that no play has shown.

    Attributes:
        node_event: (N,) the event at each node, or -1.
        node_outcome: (N,) the outcome that leads to each node, or -1.
        sizes: (C,) each event's number of outcomes.
        counts: (E,) how many plays had each outcome.
        stands_for: (E,) how many of the game's outcomes each is.
        is_open: (C,) whether the rules leave each event's outcomes unsaid.
        shrinkage: Whether the prior's strength is learnt.
        more_priors: With shrinkage, others to choose from, each as parameters (E,).
        is_plain: With shrinkage, (C,) any events that go without it.
    """

    node_event: np.ndarray
    node_outcome: np.ndarray
    sizes: np.ndarray
    counts: np.ndarray
    stands_for: np.ndarray
    is_open: np.ndarray
    shrinkage: bool = False
    more_priors: tuple[np.ndarray, ...] = ()
    is_plain: np.ndarray | None = None

    @classmethod
    def of(
        cls,
        tree: Tree,
        plays: np.ndarray,
        cells: np.ndarray,
        possible: np.ndarray,
        shrinkage: bool = False,
    ) -> "ChancePosterior":
        """Counts a tree's events.

        Args:
            tree: The tree.
            plays: (N,) the plays through each node.
            cells: (N,) equal for nodes that are the same event.
            possible: (N,) how many outcomes the rules allow at each event, or 0 if
                that is unknown. Then one more than were seen is allowed for.
            shrinkage: Whether to learn the prior's strength.
        """
        nodes = np.flatnonzero(tree.player == CHANCE)
        _, first, events = np.unique(cells[nodes], True, True)
        seen = tree.num_children[nodes[first]]
        ends = np.cumsum(seen + 1)
        edges = ranges(tree.first_child[nodes], tree.num_children[nodes])
        node_event, node_outcome = np.full((2, len(tree)), -1)
        node_event[nodes] = events
        node_outcome[edges] = (ends - seen - 1)[node_event[tree.parent[edges]]]
        node_outcome[edges] += tree.rank[edges]
        counts = np.bincount(node_outcome[edges], plays[edges], len(seen) + seen.sum())
        stands_for, allowed = np.ones(len(counts)), possible[nodes[first]]
        stands_for[ends - 1] = np.where(allowed > 0, allowed - seen, 1)
        outcomes = seen + 1, counts, stands_for
        return cls(node_event, node_outcome, *outcomes, allowed == 0, shrinkage)

    @cached_property
    def plain(self) -> "ChancePosterior":
        """The same without shrinkage."""
        return dataclasses.replace(self, shrinkage=False) if self.shrinkage else self

    def plain_at(self, nodes: np.ndarray) -> "ChancePosterior":
        """Returns the same without shrinkage for the events at some nodes."""
        is_plain = np.isin(np.arange(len(self.sizes)), self.node_event[nodes])
        return (
            self.plain
            if is_plain.all()
            else dataclasses.replace(self, is_plain=is_plain)
        )

    @cached_property
    def event(self) -> np.ndarray:
        """(E,) the event of each outcome."""
        return np.arange(len(self.sizes)).repeat(self.sizes)

    @cached_property
    def unseen(self) -> np.ndarray:
        """(C,) each event's last outcome."""
        return np.cumsum(self.sizes) - 1

    @property
    def has_unseen(self) -> np.ndarray:
        """(C,) whether each event may have outcomes that no play has shown."""
        return self.stands_for[self.unseen] > 0

    def probabilities(self) -> np.ndarray:
        """Returns each edge's estimated probability (N,). Unseen outcomes get none."""
        is_plain = (self._total(self.counts) > 0)[self.event] & (not self.shrinkage)
        means = 0 if is_plain.all() else self.moments[0]
        weights = np.where(is_plain, self.counts, means)
        weights[self.unseen] = 0
        shares = weights / self._total(weights)[self.event]
        return np.append(shares, 1)[self.node_outcome]

    @cached_property
    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        """The posterior mean and variance (E,) of each outcome's probability."""
        shapes, weights = self._posterior
        totals = self._total(shapes)[self.event]
        means, weights = shapes / totals, weights[self.event]
        mean = (weights * means).sum(axis=1)
        spread = means * (1 - means) / (totals + 1) + np.square(means - mean[:, None])
        return mean, (weights * spread).sum(axis=1)

    @cached_property
    def missing_mass(self) -> np.ndarray:
        """(C,) the chance of unseen outcomes: Good-Turing's, or the posterior's."""
        plays = np.maximum(self._total(self.counts), 1)
        singles = self._total(self.counts == 1) / plays
        likeliest = np.maximum(singles, self.plain.moments[0][self.unseen])
        return likeliest * self.has_unseen

    @cached_property
    def evidence(self) -> np.ndarray:
        """(C,) each event's effective sample size."""
        shapes, weights = self._posterior
        return 1 / (weights / (self._total(shapes) + 1)).sum(axis=1)

    def draw(
        self, outcomes: np.ndarray, draws: int, rng: np.random.Generator
    ) -> np.ndarray:
        """Returns posterior draws (outcomes, draws) of some probabilities."""
        events, place = np.unique(self.event[outcomes], return_inverse=True)
        sizes, ends = self.sizes[events], self.unseen[events] + 1
        shapes, weights = self._posterior
        shapes = shapes[ranges(ends - sizes, sizes)]
        if self.shrinkage:
            uniform = rng.random((len(events), draws, 1))
            priors = (uniform > weights[events, None, :-1].cumsum(axis=2)).sum(axis=2)
            shapes = np.take_along_axis(shapes, priors.repeat(sizes, axis=0), axis=1)
        gammas = rng.standard_gamma(shapes, (len(shapes), draws))
        starts = np.cumsum(sizes) - sizes
        totals = np.add.reduceat(gammas, starts, axis=0)
        return gammas[outcomes + (starts - ends + sizes)[place]] / totals[place]

    @cached_property
    def _posterior(self) -> tuple[np.ndarray, np.ndarray]:
        """The Dirichlet's parameters (E, J) under J priors, and weights (C, J)."""
        counts, stands_for = self.counts[:, None], self.stands_for[:, None]
        possible = self._total(stands_for)
        if not self.shrinkage:
            # Outcomes seen once hint at as much again that is unseen (Good-Turing).
            shapes = counts + stands_for / possible[self.event]
            shapes[self.unseen] += self._total(counts == 1) * self.has_unseen[:, None]
            return shapes, np.ones_like(possible)
        priors = np.hstack([1 / possible, np.tile(_STRENGTHS, (len(possible), 1))])
        each = np.column_stack([priors[self.event] * stands_for, *self.more_priors])
        totals, plays = self._total(each), self._total(counts)
        seen, played = self.counts > 0, plays[:, 0] > 0
        terms, fits = np.zeros(each.shape), np.zeros(totals.shape)
        terms[seen] = _log_rising(each[seen], counts[seen])
        fits[played] = _log_rising(totals[played], plays[played])
        shapes = counts + each
        if self.is_plain is not None:
            rows = self.is_plain[self.event]
            shapes[rows] = self.plain._posterior[0][rows]
        return shapes, mixture_weights(self._total(terms) - fits)

    def _total(self, values: np.ndarray) -> np.ndarray:
        """Adds values (E, ...) up by event."""
        return np.add.reduceat(values, self.unseen + 1 - self.sizes, 0, float)


def _log_rising(start: np.ndarray, steps: np.ndarray) -> np.ndarray:
    return special.gammaln(start + steps) - special.gammaln(start)


def mixture_weights(log_likelihoods: np.ndarray, stride: int = 1) -> np.ndarray:
    """Returns how likely each of J priors is for each of n cases (n, J).

    How common each prior is, is fitted by EM to every `stride`-th case.
    """
    likelihoods = special.softmax(log_likelihoods, axis=1)
    cases = likelihoods[::stride][np.ptp(log_likelihoods[::stride], axis=1) > 0]
    shares = np.ones(likelihoods.shape[1])
    for _ in range(_FIT_ROUNDS):
        # One imagined case keeps every prior in play, however few the real ones.
        shares = shares * ((1 / (cases @ shares)) @ cases) + 1 / len(shares)
    weights = likelihoods * shares
    return weights / weights.sum(axis=1, keepdims=True)
