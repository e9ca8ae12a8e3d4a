"""report.html: one page that needs no other file and no network."""

import html
import io
from collections.abc import Mapping, Sequence
from typing import Any

_CURVES = {
    "regret": "Regret in the true game",
    "payoff_error": "Mean payoff error",
    "model_regret": "Regret in the model",
}


def report_html(title: str, rows: Sequence[Mapping[str, Any]]) -> str:
    """Returns the page for a run's metrics."""
    import matplotlib
    from matplotlib.figure import Figure

    known = [column for column in _CURVES if rows[0][column] is not None][:2]
    figure = Figure(figsize=(4.5 * len(known), 3.2), layout="constrained")
    for axes, column in zip(
        figure.subplots(1, len(known), squeeze=False)[0], known, strict=True
    ):
        axes.plot(
            [row["iteration"] for row in rows], [row[column] for row in rows], "o-"
        )
        axes.set(title=_CURVES[column], xlabel="Iteration", ylim=(0, None))
    svg = io.StringIO()
    with matplotlib.rc_context({"svg.hashsalt": "teegta"}):
        figure.savefig(
            svg,
            format="svg",
            metadata=dict.fromkeys(["Date", "Creator", "Type", "Format"]),
        )
    drawing = svg.getvalue()[svg.getvalue().index("<svg") :]
    return (
        '<!doctype html>\n<html lang="en"><meta charset="utf-8">'
        f"<title>{html.escape(title)}</title>"
        f"<h1>{html.escape(title)}</h1>{drawing}</html>\n"
    )
