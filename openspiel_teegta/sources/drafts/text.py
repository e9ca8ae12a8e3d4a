"""Writes a guessed structure as a commented file."""

import json
import re
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from ..steps.spec import ROUND, Spec, StepSpec
from ..steps.table import UNANSWERED
from .outline import Guess

_SHOWN, _ASKED = 12, "  # Put the answer here."


def draft(guess: Guess, log: str) -> str:
    """Returns the text of a structure file. A log's own text stays within quotes."""
    spec = guess.spec
    lines = [
        f"# A structure for {_toml(log)}, guessed from its first rows.",
        "# Check each GUESS: the equilibrium depends on who moves, in what order,",
        "# knowing what, and a log shows none of that.",
        "",
        _line("players", spec.players, "their names"),
    ]
    if spec.constant_sum is not None:
        meaning = "what one side wins, the other loses"
        lines.append(_line("constant_sum", spec.constant_sum, meaning))
    for role, count in spec.counts:
        lines += ["", "[counts]", _line(role, count, "the seats are interchangeable")]
    lines += ["", *_log(spec)]
    for column in guess.settings:
        lines += ["", "# To tell matches apart by this column, make it an event:"]
        lines += ["# [[steps]]", f"# {_line('name', column)}"]
    for step in spec.steps:
        lines += ["", *_step(step, guess.values[step.name], spec)]
    lines += ["", "[payoffs]  # A minus before a column negates it."]
    for player, name in zip(spec.players, spec.payoffs, strict=True):
        meaning = "who has won" if spec.has_one_result else "this player's payoff"
        lines.append(_line(player, dict(spec.log.members).get(name, name), meaning))
    if guess.question:
        first = next(n for n, line in enumerate(lines) if line.endswith(_ASKED))
        asked = textwrap.wrap(f"QUESTION: {_printable(guess.question)}", 86)
        lines[first:first] = [f"# {line}" for line in asked]
    if guess.unused:
        unused = f"Columns that are not used: {_toml(guess.unused[:100])}"
        lines += ["", *(f"# {line}" for line in textwrap.wrap(unused, 86))]
    return "\n".join([*lines, ""])


def _log(spec: Spec) -> Iterator[str]:
    log = spec.log
    yield "[log]"
    if log.play:
        each = "move" if log.row_per_move else "player"
        yield _line(
            "play", log.play, f"each {each} has a row, and these tell plays apart"
        )
    elif not log.members:
        yield "# GUESS: a row is a whole play. If each player has a row, set these:"
        yield '# play = ["match"]  # the columns that tell plays apart'
        yield '# player = "seat"  # the column that says whose row it is'
    if log.player:
        yield _line("player", log.player, "whose row it is")
    elif log.play:
        yield "# GUESS: a play's rows come in the order of the players."
    if log.players:
        yield f"players = {_inline(log.players)}"
    if log.row_per_move:
        yield _line("turn", log.turn) if log.turn else "row_per_move = true"
    if log.combine:
        yield _line("combine", log.combine)
    if log.results:
        yield f"results = {_inline(log.results)}  # GUESS: the first side's payoffs"
    if log.higher_wins:
        yield _line(
            "higher_wins", log.higher_wins, "only who has more counts, not by how much"
        )
    if any(ROUND in column for column in spec.payoffs):
        yield f"# GUESS: each {ROUND} is a play of its own. To take only some:"
        yield "# rounds = [1, 2]"
    skips = "skip_incomplete = true  # count such plays, instead of stopping at them"
    yield skips if log.skip_incomplete else f"# {skips}"


def _step(step: StepSpec, values: Sequence[str], spec: Spec) -> Iterator[str]:
    yield "[[steps]]  # GUESS: this comes next in a play"
    yield _line("name", step.name)
    if column := dict(spec.log.members).get(step.name, step.column):
        yield _line("column", column)
    if step.player and spec.log.members:
        yield _line("player", step.player)
        yield '# sees = "all"  # for a ranking in each case of any events above'
    elif step.player:
        yield _line("player", step.player, "who moves; leave it out for a chance event")
        yield _line("sees", step.sees, "the earlier steps that this player knows")
    else:
        yield "# GUESS: a chance event. If it is a move, add its player."
    if step.each:
        yield _line("each", step.each, "every member has its own")
    if step.required:
        yield _line("required", True)
    if step.numbered:
        yield _line("numbered", True, "the number at the end of a name does not count")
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
    if value == UNANSWERED:
        return f"{_key(key)} = {_toml(value)}{_ASKED}"
    return f"{_key(key)} = {_toml(value)}" + (f"  # GUESS: {guess}" if guess else "")


def _inline(pairs: Iterable[tuple[str, Any]]) -> str:
    return "{ " + ", ".join(f"{_toml(a)} = {_toml(b)}" for a, b in pairs) + " }"


def _key(name: str) -> str:
    return name if re.fullmatch(r"[\w-]+", name, re.ASCII) else _toml(name)


def _toml(value: Any) -> str:
    """Returns text, a number or a list of them on one line."""
    return _printable(json.dumps(value, ensure_ascii=False))


def _printable(text: str) -> str:
    text = re.sub(r"[\ud800-\udfff]", "\ufffd", text)
    return "".join(c if c.isprintable() else f"\\U{ord(c):08X}" for c in text)
