"""What a study's plays say, as a result and as files."""

import time
import warnings
from pathlib import Path
from typing import Any

from ..core.reading import SETTINGS
from ..methods.method import Accuracy
from ..sources.logs.tables import parquet_file
from ..sources.steps.policy import StepPolicy
from ..store.checkpoint import RunSoFar
from ..store.folder import OutputFolder
from ..store.journal import JOURNAL
from ..store.results import write_results
from .metrics import measure, unmeasured
from .result import Result, result_of, warn_of
from .shared import SharedState
from .standing import Standing


def study_result(study: SharedState, writes: bool | None) -> Result:
    """Returns the result. If `writes` is None, it writes the files once it is over."""
    started, path = time.perf_counter(), study.folder
    with study.turn(writes=False):
        standing = Standing(study.setup, study.record, study.memory, Accuracy.LAST)
        state, settings = standing.state(), study.setup.stored["settings"]
    method, solution = standing.method, state.solution
    rules: Any = method.model.structure
    if not solution:
        progress = RunSoFar(state, [unmeasured(state)])
        return result_of(
            StepPolicy(rules, standing.uniform()), method.model, progress, settings
        )
    rows = [measure(method, state, None, time.perf_counter() - started)]
    warn_of(method.model, rows, [] if solution.answer.converged else [0])
    policy = StepPolicy(rules, solution.profile)
    if path and (writes or (writes is None and state.stop_reason and _is_stale(path))):
        try:
            with study.turn(), OutputFolder(path, "study", False, True) as folder:
                folder.claim(folder.stored["settings"], origin=folder.stored["origin"])
                table = study.record.table(study.setup.structure(), study.name)
                folder.write("plays.parquet", parquet_file(table))
                write_results(folder, method, state, rows)
        except OSError as error:
            if writes:
                raise
            warnings.warn(f"the report was not written: {error}", stacklevel=3)
    return result_of(policy, method.model, RunSoFar(state, rows), settings)


def _is_stale(folder: Path) -> bool:
    changed = max((folder / name).stat().st_mtime_ns for name in (JOURNAL, SETTINGS))
    report = folder / "report.html"
    return not report.exists() or report.stat().st_mtime_ns <= changed
