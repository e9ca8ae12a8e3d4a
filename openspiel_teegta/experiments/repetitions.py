"""Runs repetitions side by side, and stores each as it finishes."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from ..core.reading import damage_in, read_versioned_json
from ..core.writing import packed_json, write_whole
from ..execution.workers import Workers
from ..store.folder import OutputFolder

Progress = Callable[[int, int], object]
"""Is told how many tasks are done, and how many there are."""


class Repetitions:
    """A function's calls. Those that the folder of a resumed job holds are not redone.

    Each call gets its seed among its arguments, so workers cannot affect the results.

    Raises:
        InputError: A stored result is damaged.
    """

    def __init__(
        self, arguments: Sequence[tuple[Any, ...]], folder: OutputFolder | None = None
    ) -> None:
        self._arguments, self._folder = arguments, folder
        self._results: dict[int, Any] = {}
        for index in range(len(arguments)) if folder and folder.stored else []:
            if (path := self._file(index)).exists():
                with damage_in(path, "delete it to have it done again"):
                    self._results[index] = read_versioned_json(path)["result"]

    def run(
        self,
        function: Callable[..., Any],
        workers: Workers,
        progress: Progress | None = None,
    ) -> list[Any]:
        """Returns the results, which have to be plain values, in the calls' order."""
        results, total = self._results, len(self._arguments)
        due = [index for index in range(total) if index not in results]
        tell = progress or (lambda done, total: None)
        tell(len(results), total)
        for place, result in workers.map(function, [self._arguments[i] for i in due]):
            results[due[place]] = result
            if self._folder:
                write_whole(self._file(due[place]), packed_json({"result": result}))
            tell(len(results), total)
        return [results[index] for index in range(total)]

    def _file(self, index: int) -> Path:
        assert self._folder
        return self._folder.path / "tasks" / f"{index:04d}.json.gz"
