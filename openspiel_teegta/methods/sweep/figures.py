"""Each measure against each parameter, with its band and its branches."""

import itertools
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ...report import plots
from ...report.sections import Content
from ...sources.steps.names import name_of
from ...sources.steps.parameters import is_logarithmic

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_MEASURES, MOST_PARAMETERS = 8, 3
_COLOURS = plots.BLUE, plots.ORANGE, plots.GREEN, plots.PINK, plots.GREY, "#E69F00"
_MARKERS = "osD^vP"
# Another equilibrium is drawn if it survives in this share of the draws.
_LEAST_SURVIVAL = 0.3


def subjects(sweep: Content) -> list[tuple[str, int]]:
    """Returns the measure and the parameter of each figure. Any goal's come first."""
    first = next(each for each in sweep["values"] if each["equilibria"])
    names = [row["measure"] for row in first["equilibria"][0]["measures"]]
    names.sort(key=lambda name: name != sweep["goal"])
    axes = [
        axis
        for axis in range(len(sweep["names"]))
        if len({repr(each["values"][axis]) for each in sweep["values"]}) > 1
    ]
    return list(itertools.product(names[:MOST_MEASURES], axes[:MOST_PARAMETERS]))


def omits_lines(sweep: Content) -> bool:
    """Returns whether some figure has too many to draw them all."""
    return any(
        len(list(_lines(sweep, axis))) > len(_COLOURS) for _, axis in subjects(sweep)
    )


def draw(axes: "Axes", sweep: Content, measure: str, axis: int) -> None:
    """Draws a line for each value of the other parameters, or for some of many."""
    every = list(_lines(sweep, axis))
    picks = np.linspace(0, len(every) - 1, min(len(every), len(_COLOURS))).round()
    values = [sweep["values"][at]["values"][axis] for at in every[0][1]]
    is_numeric = sweep["is_numeric"][axis]
    xs = np.array(values, float) if is_numeric else np.arange(len(values), dtype=float)
    if is_log := is_numeric and is_logarithmic(xs):
        axes.set_xscale("log")
    scaled, handles = np.log(xs) if is_log else xs, []
    for number, (label, places) in enumerate(every[int(pick)] for pick in picks):
        # Lines stand a little apart, so that none is hidden under another.
        shift = (
            (number - (len(picks) - 1) / 2)
            * np.diff(scaled).min()
            * (0.05 if is_numeric else 0.12)
        )
        own = dict(
            zip(places, np.exp(scaled + shift) if is_log else xs + shift, strict=True)
        )
        style: Any = {"color": _COLOURS[number], "marker": _MARKERS[number]}
        _draw_line(axes, sweep, measure, axis, own, style)
        handles.append((axes.plot([], [], markersize=4, **style)[0], label))
    _fit_limits(axes, sweep, measure)
    if len(values) <= 12 or not is_numeric:
        texts = [
            name_of(value)[:24] if not is_numeric else f"{float(value):.4g}"
            for value in values
        ]
        turn: Any = {"rotation": 30, "ha": "right"} if sum(map(len, texts)) > 36 else {}
        axes.set_xticks(xs, texts, parse_math=False, **turn)
        axes.set_xticks([], minor=True)
    if not is_numeric:
        axes.set_xlim(-0.5, len(xs) - 0.5)
    axes.set_xlabel(sweep["names"][axis][:50], parse_math=False)
    axes.set_ylabel(measure[:40], parse_math=False)
    if len(every) > 1:
        legend = axes.legend(
            [line for line, _ in handles],
            [f" {label[:40]}" for _, label in handles],
            frameon=False,
            fontsize=8,
            ncols=3 if max(len(x) for _, x in handles) < 14 else 2,
            loc="lower left",
            bbox_to_anchor=(0, 1),
            borderaxespad=0,
            columnspacing=0.8,
            handletextpad=0.1,
            handlelength=1.4,
        )
        for text in legend.get_texts():
            text.set_parse_math(False)


def _fit_limits(axes: "Axes", sweep: Content, measure: str) -> None:
    """Other equilibria have few plays, and their wide bands must not set the scale."""
    shown = [
        value
        for each in sweep["values"]
        for number, own in enumerate(each["equilibria"])
        for value in _figures(own, measure, number)[: 1 if number else 3]
        if np.isfinite(value)
    ]
    if shown and (height := np.ptp(shown)):
        axes.set_ylim(min(shown) - height / 12, max(shown) + height / 12)


def _lines(sweep: Content, axis: int) -> Iterator[tuple[str, list[int]]]:
    """Yields the other parameters' values in words, with the places that have them."""
    groups: dict[tuple[str, ...], list[int]] = {}
    for at, each in enumerate(sweep["values"]):
        pairs = enumerate(zip(sweep["names"], each["values"], strict=True))
        key = tuple(f"{k}={name_of(x)}" for n, (k, x) in pairs if n != axis)
        groups.setdefault(key, []).append(at)
    return ((", ".join(key), places) for key, places in groups.items())


def _draw_line(
    axes: "Axes",
    sweep: Content,
    measure: str,
    axis: int,
    xs: dict[int, float],
    style: Content,
) -> None:
    """Joins neighbours only where they have the same equilibrium."""
    points = {
        (at, number): found
        for at in xs
        for number, own in enumerate(sweep["values"][at]["equilibria"])
        if (found := _figures(own, measure, number))
    }
    colour, joined = style["color"], set[tuple[int, int]]()
    links = [x for x in sweep["links"] if x[2] == axis and sweep["is_numeric"][axis]]
    for before, after, _, pairs in links:
        for ends in ([(before, i), (after, j)] for i, j in pairs):
            if not all(end in points for end in ends):
                continue
            line = [xs[before], xs[after]]
            mid, low, high = np.array([points[x] for x in ends]).T
            is_main = not any(number for _, number in ends)
            axes.plot(
                line,
                mid,
                "-" if is_main else "--",
                color=colour,
                lw=1.6 if is_main else 0.9,
            )
            axes.fill_between(
                line, low, high, color=colour, alpha=0.18 if is_main else 0.07, lw=0
            )
            joined.update(ends if np.isfinite([low, high]).all() else ())
    for (at, number), (mid, low, high) in points.items():
        if (at, number) not in joined:
            axes.vlines(xs[at], low, high, color=colour, lw=0.8 if number else 1.4)
        face = "white" if number else colour
        axes.plot(
            xs[at],
            mid,
            markersize=4,
            markerfacecolor=face,
            zorder=4 - bool(number),
            **style,
        )


def _figures(equilibrium: Content, measure: str, number: int) -> Sequence[float]:
    """Returns an estimate with its bounds, or nothing if it is not to be drawn."""
    row = next(row for row in equilibrium["measures"] if row["measure"] == measure)
    if row["estimate"] is None or (
        number and (equilibrium["survival"] or 0) < _LEAST_SURVIVAL
    ):
        return ()
    return np.array([row["estimate"], row["low"], row["high"]], float).tolist()
