"""Writes a guessed structure as a commented file."""

import json
import re
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from ..steps.spec import ROUND, Spec, StepSpec
from .guess import Guess

_SHOWN = 12


def draft(guess: Guess, log: str) -> str:
    """Returns the text of a structure file. A log's own text stays within quotes."""
    spec = guess.spec
    lines = [
        f"# A structure for {_toml(log)}, guessed from its first rows.",
        "# Check each GUESS: the equilibrium depends on who moves, in what order,",
        "# knowing what, and a log shows none of that.",
        "",
        _line("players", spec.players, "their names"),
        "",
        *_log(spec),
    ]
    for step, values in zip(spec.steps, guess.values, strict=True):
        lines += ["", *_step(step, values)]
    lines += ["", "[payoffs]  # A minus before a column negates it."]
    for player, column in zip(spec.players, spec.payoffs, strict=True):
        lines.append(_line(player, column, "this player's payoff"))
    if guess.unused:
        unused = f"Columns that are not used: {_toml(guess.unused[:100])}"
        lines += ["", *(f"# {line}" for line in textwrap.wrap(unused, 86))]
    return "\n".join([*lines, ""])


def _log(spec: Spec) -> Iterator[str]:
    log = spec.log
    yield "[log]"
    if not log.play:
        yield "# GUESS: a row is a whole play. If each player has a row, set these:"
        yield '# play = ["match"]  # the columns that tell plays apart'
        yield '# player = "seat"  # the column that says whose row it is'
    else:
        guess = "each player has a row, and these tell plays apart"
        yield _line("play", log.play, guess)
        if log.player:
            yield _line("player", log.player, "whose row it is")
            yield f"players = {_inline(log.players)}"
        else:
            yield "# GUESS: a play's rows come in the order of the players."
    if any(ROUND in column for column in spec.payoffs):
        yield f"# GUESS: each {ROUND} is a play of its own. To take only some:"
        yield "# rounds = [1, 2]"
    yield "# skip_incomplete = true  # count such plays, instead of stopping at them"


def _step(step: StepSpec, values: Sequence[str]) -> Iterator[str]:
    yield "[[steps]]  # GUESS: this comes next in a play"
    yield _line("name", step.name)
    if step.column:
        yield _line("column", step.column)
    if step.player:
        yield _line("player", step.player, "who moves; leave it out for a chance event")
        yield _line("sees", step.sees, "the earlier steps that this player knows")
    else:
        yield "# GUESS: a chance event. If it is a move, add its player."
    if step.row:
        yield _line("row", step.row, "whose row has it")
    if step.rename:
        yield f"rename = {_inline(step.rename)}  # GUESS: the step did not take place"
    if step.bins:
        yield _line("bins", step.bins, "many different numbers, cut at their quartiles")
    elif len(values) <= _SHOWN:
        shown = [value for value in values if value not in dict(step.rename)]
        key = "actions" if step.player else "outcomes"
        yield f"# {key} = {_toml(shown)}  # if listed, any other value is an error"


def _line(key: str, value: Any, guess: str = "") -> str:
    return f"{_key(key)} = {_toml(value)}" + (f"  # GUESS: {guess}" if guess else "")


def _inline(pairs: Iterable[tuple[str, str]]) -> str:
    return "{ " + ", ".join(f"{_toml(a)} = {_toml(b)}" for a, b in pairs) + " }"


def _key(name: str) -> str:
    return name if re.fullmatch(r"[\w-]+", name, re.ASCII) else _toml(name)


def _toml(value: Any) -> str:
    """Returns text, a number or a list of them on one line."""
    text = json.dumps(value, ensure_ascii=False)
    text = re.sub(r"[\ud800-\udfff]", "\ufffd", text)
    return "".join(c if c.isprintable() else f"\\U{ord(c):08X}" for c in text)
