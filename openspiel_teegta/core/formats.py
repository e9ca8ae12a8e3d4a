"""Writes games in Gambit's .efg and .nfg formats, in their plainest form.

OpenSpiel's parser knows no escapes, and Gambit wants no exponents, and
probabilities that add up to exactly one. What is written here suits both.
"""

import collections
import dataclasses
import re
from collections.abc import Sequence

import numpy as np

from .game import ExtensiveGame
from .rules import CHANCE, TERMINAL, numbered_players

_PROBABILITY_UNITS = 10**15


@dataclasses.dataclass(frozen=True)
class Labels:
    """The names in an .efg file.

    Attributes:
        title: The game's.
        players: Each player's.
        infosets: (I,) each information set's.
        edges: (N,) the action or outcome that leads to each node.
        leaves: (N,) each node's outcome; read at leaves only.
        nodes: (N,) the step that is due at each node, where steps have names.
        paths: (N,) the way to each node.
    """

    title: str
    players: Sequence[str]
    infosets: Sequence[str]
    edges: Sequence[str]
    leaves: Sequence[str]
    nodes: Sequence[str] = ()
    paths: Sequence[str] = ()


def efg_text(game: ExtensiveGame, labels: Labels | None = None) -> str:
    """Returns a game as an .efg file. Without labels, actions are numbered."""
    tree = game.tree
    if labels is None:
        ranks = list(map(str, tree.rank.tolist()))
        players, sets = numbered_players(tree.num_players), [""] * len(tree.offsets)
        labels = Labels("", players, sets, ranks, [""] * len(tree))
    player, infoset = tree.player.tolist(), tree.infoset.tolist()
    first = [*tree.first_child.tolist(), len(tree)]
    utilities = game.utilities.tolist()
    counts: collections.Counter[int] = collections.Counter()
    taken: set[tuple[int, str]] = set()
    infoset_lines: dict[int, str] = {}
    lines = [f"EFG 2 R {_header(labels.title, labels.players)}", '""', ""]
    stack = [0]
    while stack:
        node = stack.pop()
        mover, start, end = player[node], first[node], first[node + 1]
        stack += range(end - 1, start - 1, -1)
        if infoset[node] in infoset_lines:
            lines.append(infoset_lines[infoset[node]])
            continue
        counts[mover] += 1
        number = counts[mover]
        if mover == TERMINAL:
            payoffs = ", ".join(map(_decimal, utilities[node]))
            line = f't "" {number} {_quoted(labels.leaves[node])} {{ {payoffs} }}'
        elif mover == CHANCE:
            names = _distinct(labels.edges[start:end])
            pairs = zip(names, _probabilities(game.chance[start:end]), strict=True)
            line = f'c "" {number} "" {{ {" ".join(map(" ".join, pairs))} }} 0'
        else:
            name = _quoted(labels.infosets[infoset[node]])
            while name != '""' and (mover, name) in taken:
                name = f'{name[:-1]} #{number}"'
            taken.add((mover, name))
            actions = " ".join(_distinct(labels.edges[start:end]))
            line = f'p "" {mover + 1} {number} {name} {{ {actions} }} 0'
            infoset_lines[infoset[node]] = line
        lines.append(line)
    return "\n".join([*lines, ""])


def nfg_text(title: str, names: Sequence[str], payoffs: np.ndarray) -> str:
    """Returns payoffs (k_0, ..., k_{P-1}, P) as an .nfg file."""
    *shape, players = payoffs.shape
    # The format lists profiles with the first player's strategy changing fastest.
    rows = payoffs.reshape(-1, players, order="F").tolist()
    header = f"NFG 1 R {_header(title, names)} {{ {' '.join(map(str, shape))} }}"
    lines = (" ".join(map(_decimal, row)) for row in rows)
    return "\n".join([in_ascii(header), "", *lines, ""])


def in_ascii(text: str) -> str:
    """Returns a file with its other characters spelt out, as Gambit's labels need."""
    return text if text.isascii() else re.sub(r"[^\0-~]", _spelt, text)


def _spelt(character: re.Match[str]) -> str:
    return f"<U+{ord(character[0]):04X}>"


def _header(title: str, players: Sequence[str]) -> str:
    # Gambit keeps that name for its own chance player.
    names = _distinct(
        [f"{p} (player)" if p.strip() == "Chance" else p for p in players]
    )
    return f"{_quoted(title)} {{ {' '.join(names)} }}"


def _quoted(text: str) -> str:
    """Returns text as a label, with what the parsers reject replaced."""
    text = " ".join(text.replace('"', "'").replace("\\", "/").split())
    if not text.isprintable():
        text = re.sub(".", lambda c: c[0] if c[0].isprintable() else _spelt(c), text)
    return f'"{text}"'


def _distinct(names: Sequence[str]) -> list[str]:
    """Returns labels for a node's edges, numbered if any is empty or repeated."""
    labels = [_quoted(name) for name in names]
    if len(set(labels)) == len(labels) and '""' not in labels:
        return labels
    return [_quoted(f"{name} #{i}") for i, name in enumerate(names, 1)]


def _decimal(value: float) -> str:
    text = repr(value)
    return np.format_float_positional(value, trim="0") if "e" in text else text


def _probabilities(chance: np.ndarray) -> list[str]:
    units = [round(p * _PROBABILITY_UNITS) for p in chance.tolist()]
    units[units.index(max(units))] += _PROBABILITY_UNITS - sum(units)
    parts = (divmod(count, _PROBABILITY_UNITS) for count in units)
    return [f"{whole}.{rest:015d}".rstrip("0").rstrip(".") for whole, rest in parts]
