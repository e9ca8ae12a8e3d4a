"""Figures. matplotlib is imported on first use, and its global state is left alone."""

import base64
import html
import io
import warnings
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Row = Mapping[str, Any]

# Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, PINK, GREY = "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#555555"
# Later curves are thinner and broken, so that none hides one with the same values.
_CURVES: list[Row] = [
    {"color": BLUE, "marker": "o", "markersize": 5.5, "linewidth": 2.8},
    {"color": ORANGE, "marker": "s", "markersize": 3.5, "linestyle": (0, (4, 2))},
    {"color": GREEN, "marker": "^", "markersize": 3, "linestyle": (1, (1, 2))},
    {"color": PINK, "marker": "x", "markersize": 3, "linewidth": 0.8},
]

_LABELS = {
    "iteration": "Iteration",
    "samples": "Plays for the model",
    "plays": "Plays",
    "seconds": "Seconds",
    "regret": "Regret in the true game",
    "payoff_error": "Mean payoff error",
    "model_regret": "Regret in the model",
    "regret_high": "True regret, upper bound",
    "restricted_regret_high": "Restricted regret, upper bound",
    "leaves": "Leaves",
    "holes": "Unvisited leaves",
    "strategies": "Strategies of all players",
}


def panels(count: int, columns: int, title: str = "") -> tuple["Figure", list["Axes"]]:
    """Returns a figure with `count` plain axes."""
    from matplotlib.figure import Figure

    columns = min(columns, count)
    rows = -(-count // columns)
    figure = Figure(figsize=(4.8 * columns, 3.4 * rows), layout="constrained")
    if title:
        figure.suptitle(title, parse_math=False)
    axes = [figure.add_subplot(rows, columns, index + 1) for index in range(count)]
    for each in axes:
        each.spines[["top", "right"]].set_visible(False)
        each.grid(color="#e6e6e6")
        each.set_axisbelow(True)
    return figure, axes


def label(axes: "Axes", x: str, y: str, title: str = "") -> None:
    """Names the axes after two columns of the metrics."""
    from matplotlib.ticker import MaxNLocator

    axes.set(xlabel=_LABELS[x], ylabel=_LABELS.get(y, y), title=title)
    if x == "iteration":
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    if y in ("leaves", "strategies"):
        axes.yaxis.set_major_locator(MaxNLocator(integer=True))


def band(axes: "Axes", points: Sequence[Row], x: str, y: str, **style: Any) -> None:
    """Draws a mean curve with a band of one standard error."""
    xs, mean, error = np.array([[p[x], p[y], p[f"{y}_se"]] for p in points], float).T
    colour = axes.plot(xs, mean, **style)[0].get_color()
    axes.fill_between(xs, mean - error, mean + error, color=colour, alpha=0.15, lw=0)


def log_scale(axes: "Axes", least: float = 0.0) -> None:
    """Makes the y-axis logarithmic and fits it to the curves, up to 4 decades."""
    from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

    values = np.concatenate([line.get_ydata() for line in axes.get_lines()])
    top = np.nanmax(values)
    if top < 1e-9:
        return
    bottom = max(np.nanmin(values), top * 1e-4, least)
    if least and np.nanmin(values) < bottom:  # Smaller values are drawn near 0.
        threshold = 10 ** np.floor(np.log10(bottom))
        axes.set_yscale("symlog", linthresh=threshold, linscale=0.4)
        axes.set_ylim(-threshold / 4, top * 1.4)
        axes.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        return
    axes.set_yscale("log")
    axes.set_ylim(bottom / 1.6, top * 1.4)
    ticks = (1, 2, 5) if top < 200 * bottom else (1,)
    axes.yaxis.set_major_locator(LogLocator(subs=ticks))
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axes.yaxis.set_minor_formatter(NullFormatter())


def rendered(figure: "Figure", kind: str, dpi: int = 130) -> bytes:
    """Returns a figure as "png", "pdf" or "svg", with no date or random ids in it."""
    import matplotlib

    stamps = {"pdf": ["CreationDate"], "svg": ["Date", "Creator", "Type", "Format"]}
    content, metadata = io.BytesIO(), dict.fromkeys(stamps.get(kind, []))
    # Journals refuse the Type 3 fonts that a PDF gets by default.
    style: Any = {"svg.hashsalt": "teegta", "pdf.fonttype": 42}
    with matplotlib.rc_context(style), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # Tables have the names.
        figure.savefig(content, format=kind, dpi=dpi, metadata=metadata)
    return content.getvalue()


def image(figure: "Figure", description: str) -> str:
    """Returns a figure as an element of a page."""
    svg = base64.b64encode(rendered(figure, "svg")).decode()
    return (
        f'<img alt="{html.escape(description)}" src="data:image/svg+xml;base64,{svg}">'
    )


def run_curves(rows: Sequence[Row], groups: Sequence[Sequence[str]]) -> "Figure":
    """Returns a panel for each group of a run's columns, by iteration."""
    figure, axes = panels(len(groups), 2)
    iterations = [row["iteration"] for row in rows]
    for each, columns in zip(axes, groups, strict=True):
        table = np.array([[row[column] for row in rows] for column in columns], float)
        for column, values, style in zip(columns, table, _CURVES, strict=False):
            each.plot(iterations, values, label=_LABELS[column], **style)
        label(each, "iteration", columns[0])
        first = table[0][table[0] > 0]
        if len(first) and first.max() > 20 * first.min() and "regret" in columns[0]:
            log_scale(each, first.min() / 10)
        else:
            top = max(each.get_ylim()[1], 1e-3)
            each.set_ylim(-0.03 * top, top)
        if len(columns) > 1:
            each.set_ylabel("Regret" if "model_regret" in columns else "Count")
            each.legend(
                frameon=False,
                loc="lower left",
                bbox_to_anchor=(0, 1),
                fontsize=8,
                ncols=2,
            )
    return figure
