"""The report's sections on all values of the parameters."""

import html
import re
from collections.abc import Iterator, Sequence
from typing import Any

from ...report import plots
from ...report.outcomes import (
    FOUND,
    equilibrium_cells,
    estimate_cells,
    estimate_text,
    interval_note,
    table,
)
from ...report.plots import Row
from ...report.sections import Content, Sections
from ...sources.steps.names import name_of
from .figures import MOST_MEASURES, draw, omits_lines, subjects

# In inches: a column of a two-column paper.
_PAPER = 3.4, 2.6
_PRINTED_VALUES, _PRINTED_MEASURES = 24, 3


class SweepSections(Sections):
    """The measures by value, as figures and as tables."""

    model = "Model with parameters"

    def answer(self, record: Content) -> str:
        """Returns each measure against each parameter."""
        sweep = record["parameters"]
        if not (every := subjects(sweep)):
            return ""
        figure, panels = plots.panels(len(every), 2)
        for axes, subject in zip(panels, every, strict=True):
            draw(axes, sweep, *subject)
        others = any(each["equilibria"][1:] for each in sweep["values"])
        return (
            plots.image(figure, "Each measure against each parameter")
            + f'<p class="note">Each point is at equilibrium. {interval_note(record)} '
            "Points are joined where the equilibrium stays the same one. "
            + "Hollow ones are other equilibria. " * others
            + "Of many values, only some get a line. " * omits_lines(sweep)
            + "measures.csv has the numbers, and figures/ each figure as a file.</p>"
        )

    def figures(self, record: Content) -> dict[str, bytes]:
        """Returns each as a PDF and a PNG, of a size that fits in a paper."""
        sweep, files = record["parameters"], dict[str, bytes]()
        for number, (measure, axis) in enumerate(subjects(sweep), 1):
            figure, (axes,) = plots.panels(1, 1)
            figure.set_size_inches(*_PAPER)
            draw(axes, sweep, measure, axis)
            axes.tick_params(labelsize=8)
            for label in axes.xaxis.label, axes.yaxis.label:
                label.set_fontsize(9)
            names = _stem(measure), _stem(sweep["names"][axis])
            stem = f"figures/{number:02d}-{'-by-'.join(names)}"
            files |= {
                f"{stem}.{k}": plots.rendered(figure, k, 300) for k in ("pdf", "png")
            }
        return files

    def findings(
        self, record: Content, last: Row, growth: str, settings: Content
    ) -> str:
        """Returns the equilibria at each value, and the differences between values."""
        sweep = record["parameters"]
        base = sweep["values"][sweep["base"]]
        measures = base["equilibria"][0]["measures"][:MOST_MEASURES]
        names = [row["measure"] for row in measures]
        heads = [
            *sweep["names"],
            "Plays",
            "Moves",
            *names,
            "Survives",
            "Regret at most",
        ]
        rows = (row for value in sweep["values"] for row in _rows(value))
        shaded = " Shaded values may be the best." * bool(sweep["goal"])
        parts = [
            f'<h2>Equilibria</h2><p class="note">{FOUND}{shaded}</p>',
            table(heads, rows),
        ]
        differences = [
            f"<tr>{_cells(value['values'])}{estimate_cells(own[:MOST_MEASURES])}</tr>"
            for value in sweep["values"]
            if (own := value["differences"])
        ]
        if differences:
            pairs = zip(sweep["names"], map(name_of, base["values"]), strict=True)
            at = html.escape(", ".join(map("=".join, pairs)))
            parts += [
                f'<h2>Differences</h2><p class="note">Each measure less that at {at}, '
                "with its 95% interval.</p>",
                table([*sweep["names"], *names], differences),
            ]
        return "\n".join(parts)

    def lines(self, result: Any) -> dict[str, str]:
        """Returns the first measures at each value, any goal's before the others."""
        solution, lines = result._solution, {}
        grid, goal = solution.model.grid, solution.goal and solution.goal.measure
        names = sorted(result.measures, key=lambda name: name != goal)
        for name in names[:_PRINTED_MEASURES]:
            found = result.measures[name]
            texts = [
                f"{grid.text(point)}: {estimate_text(*(x[point] for x in found))}"
                for point in solution.parts
            ]
            if (rest := len(texts) - _PRINTED_VALUES) > 0:
                texts[_PRINTED_VALUES:] = [f"and {rest:,} more in measures.csv"]
            lines[f"{name!r:.17} "] = "\n".join(texts)
        return lines


def _rows(value: Content) -> Iterator[str]:
    first = f"{_cells(value['values'])}<td>{value['plays']:,}</td>"
    if not value["equilibria"]:
        yield f"<tr>{first}</tr>"
    for number, own in enumerate(value["equilibria"]):
        kind = "other" if number else "contender" * value["is_contender"]
        start = "<td></td>" * (len(value["values"]) + 1) if number else first
        cells = equilibrium_cells(own, slice(MOST_MEASURES))
        yield f'<tr class="{kind}">{start}{cells}</tr>'


def _cells(values: Sequence[Any]) -> str:
    return "".join(f"<td>{html.escape(name_of(value))}</td>" for value in values)


def _stem(name: str) -> str:
    return re.sub(r"[^A-Za-z0-9]+", "_", name).strip("_")[:40]
