"""The user's `env`, `policies` and `signal`: checked, loaded, and found again."""

import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from types import ModuleType
from typing import Any

from ...core.errors import InputError, raised
from ..modules import load_name, source_of
from .agents import Repertoire
from .spec import EnvSpec

_EXTRA = "pip install '.[pettingzoo]' installs PettingZoo with its classic games"


class EnvCode:
    """Each part is an object, or its `module:name`, by which workers load it again."""

    def __init__(self, env: Any, policies: Any, signal: Any, home: str) -> None:
        self._given = env, policies, signal, home
        self._home, self.has_signal = home, signal is not None
        self._files: dict[Path, ModuleType] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), self._given

    def environment(self) -> Any:
        """Returns a new environment."""
        given = self._given[0]
        try:
            if isinstance(given, str) and ":" not in given and given[-3:] != ".py":
                return _registered(given)
            make = self._loaded(given)
        except InputError as error:
            is_missing = isinstance(error.__cause__, ImportError)
            if is_missing and "pettingzoo" in str(error).lower():
                raise InputError(f"{error}; {_EXTRA}") from error
            raise
        if not callable(make):
            raise InputError(
                "env must be a function that returns a new environment, such as "
                f"tictactoe_v3.env without brackets, not {make!r:.80}"
            )
        try:
            return make()
        except Exception as error:
            raise InputError(f"env() {raised(error)}") from error

    def names(self, agents: Sequence[Any]) -> tuple[tuple[str, ...], ...]:
        """Returns the names of each agent's policies, if there are any."""
        if self.has_signal and self._given[1] is None:
            raise InputError("signal says when to switch between policies; give those")
        return tuple(tuple(map(str, own)) for own in self._policies(agents))

    def repertoire(self, spec: EnvSpec, agents: Sequence[Any] = ()) -> Repertoire:
        """Returns what a spec names, for its agents or the environment's own ids."""
        _, given_policies, given_signal, _ = self._given
        lost = "the run was given its {} as a Python object without a global name"
        if spec.policies and given_policies is None:
            raise InputError(lost.format("policies"))
        if spec.has_signal and given_signal is None:
            raise InputError(lost.format("signal"))
        signal = self._loaded(given_signal) if spec.has_signal else None
        if spec.has_signal and not callable(signal):
            wanted = "a function (agent, observation, turn)"
            raise InputError(f"signal must be {wanted}, not {signal!r:.80}")
        policies = []
        for names, own in zip(spec.policies, self._policies(spec.agents), strict=False):
            by_name = {str(name): policy for name, policy in own.items()}
            if not by_name.keys() >= set(names):
                raise InputError(f"the run's policies are {names}, not {tuple(own)}")
            policies.append([by_name[name] for name in names])
        return Repertoire(policies, signal, agents or spec.ids)

    def _policies(self, agents: Sequence[Any]) -> list[Mapping[Any, Any]]:
        given = self._loaded(self._given[1])
        if given is None:
            return []
        each = [given] * len(agents)
        if isinstance(given, Mapping) and any(map(_is_table, given.values())):
            by_name = {str(agent): own for agent, own in given.items()}
            if set(by_name) != set(map(str, agents)):
                known = f"the environment's agents are {list(agents)}"
                raise InputError(f"policies has entries for {list(given)}, but {known}")
            each = [by_name[str(agent)] for agent in agents]
        for own in each:
            if not (_is_table(own) and own and all(map(callable, own.values()))):
                raise InputError(
                    "policies must be a dict from names to functions (observation, "
                    f"legal, rng), or such a dict for each agent, not {own!r:.100}"
                )
            if len({str(name).strip() for name in own} - {""}) < len(own):
                raise InputError(f"policies need different names, not {list(own)}")
        return each

    def _loaded(self, given: Any) -> Any:
        if isinstance(given, str):
            return load_name(given, self._home, self._files)
        if isinstance(given, Mapping):
            return {name: self._loaded(each) for name, each in given.items()}
        return given


def reference_to(given: Any) -> Any:
    """Returns `policies` or `signal` with a `module:name` for each object, or None.

    Code is never stored. This finds the global name under which it can be had again.
    """
    if given is None or isinstance(given, str):
        return given
    modules = (sys.modules.get(getattr(f, "__module__", "")) for f in _functions(given))
    for module in filter(None, modules):
        for name, value in list(vars(module).items()):
            if value is given and name.strip("_0123456789"):
                return f"{source_of(module)}:{name}"
    if not isinstance(given, Mapping):
        return None
    parts = {str(name): reference_to(each) for name, each in given.items()}
    return parts if all(parts.values()) else None


def _functions(given: Any) -> Iterator[Callable[..., Any]]:
    if isinstance(given, Mapping):
        for each in given.values():
            yield from _functions(each)
    else:
        yield given


def _is_table(value: object) -> bool:
    return isinstance(value, Mapping) and not callable(value)


def _registered(name: str) -> Any:
    try:
        import pettingzoo

        return pettingzoo.make("aec", name)
    except Exception as error:
        raise InputError(
            f"env is {name!r}, which is not module:name or file.py:name, and which "
            f"PettingZoo's registry cannot make: {error}"
        ) from error
