"""Predicts each event's odds from the plays of other events that look like it."""

import dataclasses

import numpy as np

from ..posterior.chance import Odds
from .features import Paths
from .regression import mixed

# How many plays the others' odds are worth at most: if akin, alike, or the same.
_STRENGTHS = (2.0, 20.0, 1e7)
# Fewer events cannot tell the priors apart, and more priors only blur their odds.
_LEAST_EVENTS = 8
# The plays of each outcome that settle an event, and then each one's prior plays.
_SETTLED, _FAIR_STRENGTHS = 5, (100.0, 1e4, 1e7)


def pooled_odds(odds: Odds, paths: Paths) -> Odds:
    """Returns the odds with a prior for each way in which events may be alike.

    Such a prior leaves the event's own plays out, and these then judge it.
    """
    nodes = np.zeros(len(odds.sizes), np.intp)
    at_events = np.flatnonzero(odds.node_event >= 0)
    nodes[odds.node_event[at_events]] = at_events
    if paths.originals is not None:
        nodes = paths.originals[nodes]
    shown = np.ones(len(odds.counts), bool)
    shown[odds.unseen] = False
    event, counts = odds.event[shown], odds.counts[shown]
    rank = np.flatnonzero(shown) - (odds.unseen + 1 - odds.sizes)[event]
    labels = paths.labels[paths.tree.first_child[nodes][event] + rank]
    hints, seen = [], set()
    for keys in paths.event_groups(nodes) if len(nodes) >= _LEAST_EVENTS else []:
        group = np.unique(keys, return_inverse=True)[1]
        alike = np.unique(mixed(group[event], labels), return_inverse=True)[1]
        others = np.zeros(len(shown))
        others[shown] = np.bincount(alike, counts)[alike] - counts
        if others.any() and others.tobytes() not in seen:
            seen.add(others.tobytes())
            shapes = others + odds.stands_for
            totals = np.bincount(odds.event, shapes)[odds.event]
            hints += [shapes / (1 + totals / strength) for strength in _STRENGTHS]
    hints += _fair_over_shown(odds, shown)
    return dataclasses.replace(odds, shrinkage=True, hints=tuple(hints))


def _fair_over_shown(odds: Odds, shown: np.ndarray) -> list[np.ndarray]:
    """Returns priors by which an event without listed outcomes has shown them all.

    The usual priors take an unseen outcome for one more side of the die, and so would
    never find it fair. Few plays show each outcome once, whatever the odds.
    """
    rare = np.bincount(odds.event, shown & (odds.counts < _SETTLED), len(odds.sizes))
    is_settled = odds.is_open & (rare == 0) & (odds.sizes > 2)
    if not is_settled.any():
        return []
    weak = odds.stands_for / np.bincount(odds.event, odds.stands_for)[odds.event]
    is_side = is_settled[odds.event] & shown
    return [np.where(is_side, plays, weak) for plays in _FAIR_STRENGTHS]
