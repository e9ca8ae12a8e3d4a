"""The methods, and the one function that chooses between them."""

from collections.abc import Mapping
from typing import Any

from ..sources.base import Source
from ..sources.logs.logs import Logs
from .method import Method
from .neural.method import Neural, TrainedEdges
from .ranges.method import Ranges
from .roles.method import Roles
from .settings import Settings
from .sweep.method import Sweep
from .tabular.method import Tabular

METHODS: dict[str, type[Method[Any]]] = {
    kind.name: kind for kind in (Sweep, Ranges, Roles, TrainedEdges, Neural, Tabular)
}


def pick_method(
    source: Source | Logs, given: Settings
) -> tuple[type[Method[Any]], str]:
    """Returns the first method that suits a source and some settings, and why."""
    reasons = ((kind, kind.suits(source, given)) for kind in METHODS.values())
    return next((kind, reason) for kind, reason in reasons if reason)


def older_method(settings: Mapping[str, Any]) -> str:
    """Returns the method of a folder of format 1 or 2, which does not name it."""
    if settings.get("oracle") in ("fitted", "dqn"):
        return "trained_edges" if settings.get("policies") else "neural"
    return "roles" if settings.get("roles") else "tabular"
