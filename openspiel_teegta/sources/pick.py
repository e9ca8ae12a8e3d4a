"""The kinds of source, and the one that a run's keywords select."""

from collections.abc import Mapping
from typing import Any

from ..core.declaration import declarations
from ..core.errors import InputError, listed
from .base import Source
from .openspiel.source import GameSource
from .pettingzoo.source import EnvSource
from .steps.source import SimulatorSource

SOURCES: tuple[type[Source], ...] = (GameSource, SimulatorSource, EnvSource)
KEYWORDS = [kind.keywords for kind in SOURCES]
KINDS = [name for kind in SOURCES for name in kind.kinds]
"""The keywords of which a run has exactly one."""


def pick_source(given: Mapping[str, Any]) -> type[Source]:
    """Returns the kind, having refused keywords that belong to another."""
    named = [name for name in KINDS if given[name] is not None]
    if len(named) != 1:
        raise InputError(f"give exactly one of {listed(KINDS)}")
    kind = next(each for each in SOURCES if named[0] in each.kinds)
    for name in declarations(*KEYWORDS):
        if given[name] is not None and name not in declarations(kind.keywords):
            takers = [s.title for s in SOURCES if name in declarations(s.keywords)]
            raise InputError(
                f"{name} is for {listed(takers, 'or')}, not {kind.title}; leave it out"
            )
    return kind


def stored_source(origin: Mapping[str, Any]) -> type[Source]:
    """Returns the kind that a stored run was on."""
    return next(kind for kind in reversed(SOURCES) if kind.is_in(origin))
