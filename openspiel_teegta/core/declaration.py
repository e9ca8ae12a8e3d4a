"""Declares a setting once, for the keywords of a job, its docstring and its flags."""

import dataclasses
import inspect
import textwrap
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, TypeVar

_Job = TypeVar("_Job", bound=Callable[..., Any])


class Declaration(NamedTuple):
    """What users are told about a setting.

    Attributes:
        kind: What its flag takes: str, int, float, bool, list, or one of some names.
        text: Its meaning and its default.
        python: What else it takes as a keyword.
    """

    kind: type | tuple[str, ...]
    text: str
    python: str = ""


def setting(kind: type | Iterable[str], text: str, python: str = "") -> Any:
    """Returns a dataclass field that is None unless it is given."""
    kind = kind if isinstance(kind, type) else tuple(kind)
    declaration = Declaration(kind, text, python)
    return dataclasses.field(default=None, metadata={"declaration": declaration})


def declarations(*groups: type) -> dict[str, Declaration]:
    """Returns the settings of some dataclasses, by name."""
    return {field.name: field.metadata["declaration"] for field in _fields(groups)}


def takes(*groups: type) -> Callable[[_Job], _Job]:
    """Spells out a job's `**settings` in its signature and in its docstring."""

    def decorate(job: _Job) -> _Job:
        signature = inspect.signature(job)
        *named, _ = signature.parameters.values()
        new = [f for f in _fields(groups) if f.name not in signature.parameters]
        keyword = inspect.Parameter.KEYWORD_ONLY
        named[1:1] = [
            inspect.Parameter(f.name, keyword, default=None, annotation=f.type)
            for f in new
        ]
        vars(job)["__signature__"] = signature.replace(parameters=named)
        entries = "\n".join(_entry(f.name, f.metadata["declaration"]) for f in new)
        job.__doc__ = inspect.cleandoc(job.__doc__ or "").replace(
            "    **settings: Those that are declared.", entries
        )
        return job

    return decorate


def _fields(groups: Iterable[type]) -> list[dataclasses.Field[Any]]:
    by_name = {f.name: f for group in groups for f in dataclasses.fields(group)}
    return list(by_name.values())


def _entry(name: str, declaration: Declaration) -> str:
    kind, text, python = declaration
    names = f"One of {', '.join(kind)}." if isinstance(kind, tuple) else ""
    words = " ".join(filter(None, [f"{name}:", text, names, python]))
    return textwrap.fill(words, 84, initial_indent=" " * 4, subsequent_indent=" " * 8)
