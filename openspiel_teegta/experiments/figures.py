"""The figures and the table of `compare` and `reproduce`."""

import itertools
from collections.abc import Sequence
from typing import TYPE_CHECKING

from ..report import plots
from ..report.plots import Row
from ..store.folder import OutputFolder
from .curves import select
from .paper import NORMAL_FORM, SIGNIFICANCE, Experiment

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_METHOD_COLOURS = {
    "TE-PSRO": plots.BLUE,
    "NF-PSRO": plots.ORANGE,
    "MCCFR": plots.GREEN,
    "random": plots.PINK,
    "psro_v2": plots.GREY,
}
_View = tuple[Experiment, str | None]
_EVENT_COLOURS = {"all": plots.BLUE, "1": plots.GREEN, "1,2": plots.PINK}


def write_figure(folder: OutputFolder, name: str, figure: "Figure") -> None:
    """Writes a figure as PNG and as PDF."""
    for kind in ("png", "pdf"):
        folder.write(f"{name}.{kind}", plots.rendered(figure, kind))


def comparison_figure(curves: Sequence[Row], title: str) -> "Figure":
    """Returns regret against plays and against seconds."""
    from matplotlib.ticker import StrMethodFormatter

    figure, axes = plots.panels(2, 2, title)
    for each, x in zip(axes, ("plays", "seconds"), strict=True):
        for method, colour in _METHOD_COLOURS.items():
            if points := select(curves, method=method):
                style = {"color": colour, "label": method, "marker": "."}
                plots.band(each, points, x, "regret", **style)
        plots.label(each, x, "regret")
        plots.log_scale(each)
        each.set_xscale("log")
        each.xaxis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
        each.tick_params(axis="x", which="minor", labelbottom=False)
    axes[0].legend(frameon=False)
    return figure


def paper_figures(
    experiments: Sequence[Experiment], curves: Sequence[Row], tests: Sequence[Row]
) -> dict[str, "Figure"]:
    """Returns the figures of the paper's section 5 and of its appendix, by name."""
    main = [each for each in experiments if not each.per_profile]
    by_m = [(each, None) for each in experiments if each.per_profile]
    # As in the paper, Game 2 has one panel with both events and one with the first.
    views: list[_View] = []
    for each in main:
        views += [(each, "all"), (each, "1")] if each.game == 2 else [(each, None)]
    figures = {}
    for column in ("payoff_error", "regret"):
        figures[column] = _curves(views, curves, column, 2)
        figures[f"{column}_by_m"] = _curves(by_m, curves, column, 3)
    figures["t_tests"] = _p_values([e for e in experiments if e.game == 1], tests)
    return figures


def claims_markdown(claims: Sequence[Row], repetitions: int) -> str:
    """Returns the table of claims."""
    lines = ["| The paper's claim | Where | Measured | Held |", "|---|---|---|---|"]
    for text, rows in itertools.groupby(claims, key=lambda claim: claim["claim"]):
        for index, row in enumerate(rows):
            cells = ["" if index else text, row["where"], row["measured"]]
            held = "yes" if row["held"] else "**no**"
            lines.append(f"| {' | '.join(cells)} | {held} |")
    lines.append(
        f"\nMeans over {repetitions} repetitions. Tests are one-sided Welch t-tests, "
        f"at level {SIGNIFICANCE}."
    )
    return "\n".join(lines) + "\n"


def _curves(
    views: Sequence[_View], curves: Sequence[Row], column: str, columns: int
) -> "Figure":
    figure, axes = plots.panels(len(views), columns)
    for each, (experiment, events) in zip(axes, views, strict=True):
        for arm in experiment.arms:
            style = {"color": _EVENT_COLOURS[arm.events], "label": arm.name}
            if arm.name == NORMAL_FORM:
                style["color"] = plots.ORANGE
            elif events not in (None, arm.events):
                continue
            if experiment.game == 2 and arm.solver == "cfr":
                style["linestyle"] = "--"
            points = select(curves, experiment=experiment.name, method=arm.name)
            plots.band(each, points, "iteration", column, **style)
        part = {None: "", "all": ", both events", "1": ", first event"}[events]
        plots.label(each, "iteration", column, experiment.name + part)
        if column == "regret":
            plots.log_scale(each)
        else:
            each.set_ylim(0, each.get_ylim()[1] * 1.25)
        each.legend(frameon=False, fontsize="small")
    return figure


def _p_values(experiments: Sequence[Experiment], tests: Sequence[Row]) -> "Figure":
    figure, (axes,) = plots.panels(1, 1)
    figure.set_size_inches(6.4, 4)
    colours = (plots.BLUE, plots.ORANGE, plots.GREEN, plots.PINK)
    for experiment, colour in zip(experiments, colours, strict=False):
        points = select(tests, experiment=experiment.name, metric="regret")[1:]
        xs, ys = ([point[key] for point in points] for key in ("iteration", "p_value"))
        axes.plot(xs, ys, "o-", color=colour, markersize=3, label=experiment.name)
    level = f"p = {SIGNIFICANCE}"
    axes.axhline(SIGNIFICANCE, color=plots.GREY, linestyle=":", label=level)
    plots.label(axes, "iteration", "p-value", "Is the tree model's regret lower?")
    axes.set_ylim(0, 1)
    figure.legend(frameon=False, fontsize="small", loc="outside lower center", ncols=3)
    return figure
