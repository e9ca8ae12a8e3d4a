"""Reads an action mask, in Gymnasium's forms and in those of learning libraries.

A *joint* mask has a number for each action. For an action of several entries there may
instead be a mask for each entry: nested as the space is, or end to end. Its numbers are
0 where an action is forbidden, or are added to logits, and are 0 where it is legal.
"""

import functools
import math
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...core.errors import InputError

MASK = "action_mask"
READINGS = ("parts", "joint")
OLDER = "older"
"""Stands for what runs of format 2 went by: joint masks, and the rewards of last()."""
START_ANEW = "This run goes on as it began; if that is wrong, start a new one"

Layout = tuple[Any, ...]
"""An action space as plain values: "number"; "array" or "bits" with a shape and a
dtype; or "tuple" or "dict" with each part's key and layout."""


def mask_in(*places: object) -> Any:
    """Returns the action mask of the first observation or info that has one."""
    for place in places:
        if isinstance(place, Mapping) and place.get(MASK) is not None:
            return place[MASK]
    return None


def width(layout: Layout) -> int:
    """Returns the number of an action's entries."""
    if layout[0] in ("tuple", "dict"):
        return sum(width(part) for _, part in layout[1])
    return math.prod(layout[1]) if layout[0] != "number" else 1


def numbers_in(mask: Any) -> np.ndarray:
    """Returns all of a mask's numbers, in a row."""
    if isinstance(mask, Mapping):
        mask = list(mask.values())
    if mask is None or _is_nested(mask):
        return np.concatenate([np.zeros(0, bool), *map(numbers_in, mask or ())])
    if (entries := np.asarray(mask).ravel()).dtype.kind not in "biuf":
        raise ValueError
    return entries


def allowed(
    mask: Any, layout: Layout, sizes: Sequence[int], reading: str, logits: bool
) -> np.ndarray:
    """Returns whether each action is legal.

    Args:
        mask: The environment's.
        layout: The action space's.
        sizes: How many values each entry of an action takes.
        reading: Which of the `READINGS` holds where both could, or "".
        logits: Whether floats that are all 0 allow every action, and not none.
    """
    try:
        entries = numbers_in(mask)
        if entries.dtype.kind == "f" and not entries.any():
            logits = logits and bool(len(entries))
        else:
            logits = entries.dtype.kind in "if" and entries.min(initial=0) < 0
            logits = logits and entries.max() <= 0
        is_joint = len(entries) == math.prod(sizes) and not isinstance(mask, Mapping)
        joint = _is_legal(entries, logits) if is_joint else None
        parts = _of_parts(mask, layout, sizes, logits) if layout[0] != "number" else []
    except (LookupError, TypeError, ValueError):
        joint, parts = None, []
    if joint is None and not parts:
        each = f", or for the {list(sizes)} values of its parts" * (len(sizes) > 1)
        wanted = f"a number for each of the {math.prod(sizes)} actions{each}"
        raise InputError(f"an action mask must have {wanted}, not be {mask!r:.80}")
    if joint is None:
        return _product(parts)
    if parts and (reading == "parts" or (isinstance(mask, tuple) and _is_nested(mask))):
        return _product(parts)
    if not parts or reading == "joint":
        return joint
    if reading != OLDER and _is_nested(mask) and isinstance(mask[0], np.ndarray | None):
        return _product(parts)
    return (
        _by_both(joint, _product(parts), reading) if all(map(np.any, parts)) else joint
    )


def _is_legal(entries: np.ndarray, logits: bool) -> np.ndarray:
    return entries == 0 if logits else entries > 0


def _is_nested(mask: Any) -> bool:
    is_list = isinstance(mask, list | tuple) and len(mask) > 0
    return is_list and (mask[0] is None or np.iterable(mask[0]))


def _of_parts(
    mask: Any, layout: Layout, sizes: Sequence[int], logits: bool
) -> list[np.ndarray]:
    """Returns the legal values of each entry, or nothing if the mask has not those."""
    if mask is None:
        return [np.ones(size, bool) for size in sizes]
    is_split = isinstance(mask, Mapping) or _is_nested(mask)
    if layout[0] in ("tuple", "dict") and is_split:
        masks, found = list[Any](mask), list[np.ndarray]()
        if isinstance(mask, Mapping):
            masks = [mask.get(key) for key, _ in layout[1]]
            if sum(key in mask for key, _ in layout[1]) < len(mask):
                return []
        for own, (_, part) in zip(masks, layout[1], strict=False):
            found += _of_parts(own, part, sizes[len(found) :][: width(part)], logits)
        return found if (len(masks), len(found)) == (len(layout[1]), len(sizes)) else []
    if _is_nested(mask) and len(mask) == len(sizes):
        pairs = zip(mask, sizes, strict=True)
        mask = [np.full(size, not logits) if m is None else m for m, size in pairs]
        if list(map(len, mask)) != list(sizes):
            return []
    entries = numbers_in(mask)
    if layout[0] == "bits" and len(entries) == len(sizes):
        # Gymnasium's form: a bit has to be 0, or has to be 1, or for 2 is free.
        return [np.array([each != 1, each != 0]) for each in entries]
    if len(entries) != sum(sizes):
        return []
    return np.split(_is_legal(entries, logits), np.cumsum(sizes)[:-1])


def _product(parts: Sequence[np.ndarray]) -> np.ndarray:
    """As in Gymnasium, an entry that has no legal value takes its first."""
    if any(map(np.any, parts)):
        parts = [p if p.any() else np.arange(len(p)) == 0 for p in parts]
    return functools.reduce(np.logical_and.outer, parts).ravel()


def _by_both(joint: np.ndarray, parts: np.ndarray, reading: str) -> np.ndarray:
    if (joint != parts).any():
        cure = (
            "Only what both readings allow is played, if there is any; say which is "
            "right with masks=joint or masks=parts"
        )
        cure = f"{START_ANEW}, with masks=parts" if reading else cure
        warnings.warn(
            "an action mask could have a number for each whole action, or the masks of "
            f"the action's parts. {cure}",
            stacklevel=1,
        )
    return joint & parts if (joint & parts).any() and not reading else joint
