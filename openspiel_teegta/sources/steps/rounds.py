"""Writes out the steps of a structure file that have `repeat`."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

from .spec import ROUND
from .table import SpecTable


def written_out(tables: Sequence[SpecTable], most: int) -> list[SpecTable]:
    """Returns a table for each step of a play, of which there may be so many.

    Neighbours with the same `repeat` are a round. Step `offer` becomes `offer_1`,
    `offer_2` and so on, and its plain name stands for all of those that come earlier.
    """
    result: list[SpecTable] = []
    made: dict[str, list[str]] = {}
    for count, neighbours in itertools.groupby(tables, _count):
        block = list(neighbours)
        if count and len(result) + count * len(block) > most:
            block[0].fail("repeat", f"makes more than {most} steps, which is the limit")
        made |= {table.name("name"): [] for table in block if count}
        for number, table in itertools.product(range(1, (count or 1) + 1), block):
            content = _numbered(table, number) if count else dict(table.content)
            result.append(table.holding(_resolved(content, made, most)))
            if count:
                made[table.name("name")].append(content["name"])
    if len(result) > most:
        result[most].fail("name", f"is past the limit of {most} steps")
    return result


def _count(table: SpecTable) -> int | None:
    count = table.content.get("repeat")
    if count is None and isinstance(table.content.get("player"), list | tuple):
        table.fail(
            "player",
            "is a list, which takes turns over the rounds of a step with 'repeat'; for "
            "a mover that an earlier step decides, use 'player_by'",
        )
    if count is not None and not (type(count) is int and count >= 1):
        table.fail("repeat", f"must be a number of rounds, not {count!r:.60}")
    return count


def _numbered(table: SpecTable, number: int) -> dict[str, Any]:
    def filled(text: Any) -> Any:
        return text.replace(ROUND, str(number)) if isinstance(text, str) else text

    content = {key: value for key, value in table.content.items() if key != "repeat"}
    for key in {"name", "column"} & set(content):
        text = table.name(key)
        content[key] = filled(text if ROUND in text else f"{text}_{ROUND}")
    if isinstance(turns := content.get("player"), list | tuple):
        if not turns:
            table.fail("player", "must name at least one player")
        content["player"] = turns[(number - 1) % len(turns)]
    if isinstance(content.get("sees"), list | tuple):
        content["sees"] = list(map(filled, content["sees"]))
    if "player_by" in content:
        content["player_by"] = filled(content["player_by"])
    return content


def _resolved(
    content: dict[str, Any], made: Mapping[str, list[str]], most: int
) -> dict[str, Any]:
    """Puts in the steps that the plain names of repeated ones stand for."""

    def steps(name: Any) -> list[Any]:
        return made.get(name.strip(), [name]) if isinstance(name, str) else [name]

    sees = content.get("sees")
    if made and isinstance(sees, list | tuple) and len(sees) <= most:
        every = {repr(step): step for name in sees for step in steps(name)}
        content["sees"] = list(every.values())
    if "player_by" in content and (earlier := steps(content["player_by"])):
        content["player_by"] = earlier[-1]
    return content
