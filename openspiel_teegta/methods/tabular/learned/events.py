"""Partial pooling: each event's probabilities get priors from similar events' plays."""

import dataclasses

import numpy as np

from ..posterior.chance import ChancePosterior
from .features import Paths
from .regression import hashed

# The most plays that such a prior counts for: if events are related, alike, or equal.
_STRENGTHS = (2.0, 20.0, 1e7)
# Fewer events cannot tell the priors apart, and more priors only blur the estimates.
_LEAST_EVENTS = 8
# The plays of each outcome that settle an event, and then each one's prior plays.
_SETTLED, _FAIR_STRENGTHS = 5, (100.0, 1e4, 1e7)


def pooled_posterior(dirichlet: ChancePosterior, paths: Paths) -> ChancePosterior:
    """Returns the posterior with a prior for each way in which events may be alike.

    Such a prior leaves the event's own plays out, and these then judge it.
    """
    nodes = np.zeros(len(dirichlet.sizes), np.intp)
    at_events = np.flatnonzero(dirichlet.node_event >= 0)
    nodes[dirichlet.node_event[at_events]] = at_events
    if paths.originals is not None:
        nodes = paths.originals[nodes]
    shown = np.ones(len(dirichlet.counts), bool)
    shown[dirichlet.unseen] = False
    event, counts = dirichlet.event[shown], dirichlet.counts[shown]
    rank = np.flatnonzero(shown) - (dirichlet.unseen + 1 - dirichlet.sizes)[event]
    labels = paths.labels[paths.tree.first_child[nodes][event] + rank]
    priors, seen = [], set()
    for keys in paths.event_groups(nodes) if len(nodes) >= _LEAST_EVENTS else []:
        group = np.unique(keys, return_inverse=True)[1]
        alike = np.unique(hashed(group[event], labels), return_inverse=True)[1]
        others = np.zeros(len(shown))
        others[shown] = np.bincount(alike, counts)[alike] - counts
        if others.any() and others.tobytes() not in seen:
            seen.add(others.tobytes())
            shapes = others + dirichlet.stands_for
            totals = np.bincount(dirichlet.event, shapes)[dirichlet.event]
            priors += [shapes / (1 + totals / strength) for strength in _STRENGTHS]
    priors += _fair_over_shown(dirichlet, shown)
    return dataclasses.replace(dirichlet, shrinkage=True, more_priors=tuple(priors))


def _fair_over_shown(dirichlet: ChancePosterior, shown: np.ndarray) -> list[np.ndarray]:
    """Returns priors by which an event without listed outcomes has shown them all.

    The usual priors take an unseen outcome for one more side of the die, and so would
    never find it fair. Few plays show each outcome once, however likely it is.
    """
    event, stands_for, sizes = dirichlet.event, dirichlet.stands_for, dirichlet.sizes
    rare = np.bincount(event, shown & (dirichlet.counts < _SETTLED), len(sizes))
    is_settled = dirichlet.is_open & (rare == 0) & (sizes > 2)
    if not is_settled.any():
        return []
    weak = stands_for / np.bincount(event, stands_for)[event]
    is_side = is_settled[event] & shown
    return [np.where(is_side, plays, weak) for plays in _FAIR_STRENGTHS]
