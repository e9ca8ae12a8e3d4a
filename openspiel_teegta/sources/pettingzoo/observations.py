"""An observation as text, which tells it from all others, and as a vector."""

import enum
import hashlib
import json
import math
import re
from collections.abc import Mapping, Sequence, Set
from typing import Any

import numpy as np

from ...core.errors import InputError
from ...core.rules import Board
from ..openspiel.tensors import HASHED_SIZE, hashed_words
from .actions import grid_of, is_a, parts_of
from .masks import MASK

Form = tuple[Any, ...]
"""An observation space as plain values: a kind, the vector's length, and details."""

# Longer text and arrays are hashed: a key is then short, but cannot be read.
_LONGEST_TEXT, _LONGEST_ARRAY, _DEEPEST = 120, 300, 20
# One-hot entries are easier to learn from than one number, and lengthen the vector.
_MOST_ONE_HOT, _LARGEST = 1000, 1e9
_NOT_A_WORD = re.compile(r"[\d.e+-]+|-?inf|nan|None|True|False")
_PLAIN = re.compile(r"[\w.+%-]+( [\w.+%-]+)*")


def text_of(observation: Any) -> str:
    """Returns short text that depends on the values alone, and not on an array's type.

    Raises:
        InputError: The values cannot be read.
    """
    text = _text(_unmasked(observation), 0)
    if len(text) <= _LONGEST_TEXT:
        return text
    return f"{text[:20]}...{_digest(text.encode(errors='replace'))}"


def form_of(space: Any) -> Form:
    """Returns the form of a space. What has no numbers is read as words."""
    space = _unmasked(space)
    if (spaces := parts_of(space)) is not None:
        parts = tuple((key, form_of(each)) for key, each in spaces.items())
        return "parts", sum(form[1] for _, form in parts), parts
    if is_a(space, "Box") or is_a(space, "MultiBinary"):
        return "numbers", math.prod(map(int, space.shape))
    if (grid := grid_of(space)) is None:
        return "words", HASHED_SIZE
    sizes, starts = map(np.ravel, grid)
    if sizes.max() > _MOST_ONE_HOT:
        return "numbers", len(sizes)
    places = sizes.cumsum() - sizes - starts
    return "choices", int(sizes.sum()), tuple(places.tolist())


def board_of(spaces: Sequence[Any]) -> Board | None:
    """Returns the board that all of these spaces are, with any planes last."""
    shapes = {getattr(_unmasked(space), "shape", None) or () for space in spaces}
    is_plain = all(form_of(space)[0] == "numbers" for space in spaces)
    return Board.of(shapes.pop(), True) if is_plain and len(shapes) == 1 else None


def vector_of(form: Form, observation: Any) -> np.ndarray:
    """Returns an observation's numbers, or raises `InputError` if it does not fit."""
    try:
        vector = _vector(form, observation)
    except (LookupError, TypeError, ValueError):
        problem = "does not fit its observation space"
        raise InputError(f"the observation {observation!r:.100} {problem}") from None
    if not np.abs(vector).max(initial=0) <= _LARGEST:
        vector = np.nan_to_num(vector).clip(-_LARGEST, _LARGEST)
    return vector.astype(np.float32)


def possibilities(space: Any) -> float:
    """Returns how many observations a space has, which may be infinitely many."""
    space = _unmasked(space)
    if (spaces := parts_of(space)) is not None:
        return math.prod(map(possibilities, spaces.values()))
    if grid := grid_of(space):
        sizes = grid[0]
    elif is_a(space, "Box") and space.dtype.kind != "f":
        sizes = space.high.astype(float) - space.low + 1
    else:
        return math.inf
    return math.prod(np.ravel(sizes).astype(float).tolist())


def _unmasked(observation: Any) -> Any:
    if not isinstance(observation, Mapping):
        return observation
    rest = {key: value for key, value in observation.items() if key != MASK}
    return rest["observation"] if list(rest) == ["observation"] else rest


def _vector(form: Form, observation: Any) -> np.ndarray:
    kind, size, *details = form
    observation = _unmasked(observation)
    if kind == "parts":
        parts = (_vector(part, observation[key]) for key, part in details[0])
        return np.concatenate([np.zeros(0), *parts])
    if kind == "numbers":
        return np.asarray(observation, float).reshape(size)
    if kind == "words":
        return hashed_words(_text(observation, 0))
    vector = np.zeros(size)
    vector[np.asarray(observation, int).reshape(len(details[0])) + details[0]] = 1
    return vector


def _text(value: Any, depth: int) -> str:
    if hasattr(value, "__array__"):
        value = np.asarray(value)
        if value.dtype.kind in "biuf":
            return _array_text(value.ravel())
        value = value.tolist()
    if isinstance(value, enum.Enum):
        value = value.name
    if isinstance(value, str):
        is_plain = _PLAIN.fullmatch(value) and not _NOT_A_WORD.fullmatch(value)
        return value if is_plain else json.dumps(value, ensure_ascii=False)
    if isinstance(value, int | float):
        return _number_text(value)
    if depth >= _DEEPEST:
        raise _unreadable(value)
    if isinstance(value, list | tuple):
        if value and all(isinstance(each, int | float | np.number) for each in value):
            return _array_text(np.array(value))
        return f"({', '.join(_text(each, depth + 1) for each in value)})"
    if isinstance(value, Set):
        return f"({', '.join(sorted(_text(each, depth + 1) for each in value))})"
    # An object's own text may hold its address, which differs from play to play.
    if type(value).__repr__ is object.__repr__:
        try:
            return type(value).__name__ + _text(value.__reduce_ex__(2)[2], depth + 1)
        except TypeError:
            raise _unreadable(value) from None
    if isinstance(value, Mapping):
        pairs = (f"{key}={_text(each, depth + 1)}" for key, each in value.items())
        return f"({', '.join(sorted(pairs))})"
    return repr(value)


def _array_text(entries: np.ndarray) -> str:
    if len(entries) > _LONGEST_ARRAY:
        return _digest((entries.astype(float) + 0.0).tobytes())
    values = entries.tolist()
    if len(values) == 1:
        return _number_text(values[0])
    if len(values) > 8 and set(values) <= {0, 1}:
        ones = " ".join(map(str, entries.nonzero()[0].tolist()))
        return f"{{{ones}}}/{len(values)}"
    return f"[{' '.join(map(_number_text, values))}]"


def _number_text(value: float) -> str:
    if isinstance(value, int) or value.is_integer():
        return str(int(value))
    # A float32 is written as the short decimal that it was made from.
    single = np.float32(value)
    return str(single if float(single) == value else value)


def _unreadable(value: Any) -> InputError:
    return InputError(
        f"an observation or a label has a {type(value).__name__}, which cannot be told "
        "from others; use numbers, text, arrays, and lists or dicts of those"
    )


def _digest(data: bytes) -> str:
    return "#" + hashlib.blake2b(data, digest_size=8).hexdigest()
