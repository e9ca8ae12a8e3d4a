"""A simulator in any language, over JSON Lines. docs/simulators.md has the protocol."""

import contextlib
import json
import os
import selectors
import shlex
import signal
import subprocess
import time
from collections.abc import Iterator, Sequence
from typing import IO, Any

from ...core.errors import InputError
from ...core.rules import Profile
from .simulator import Outcome, OutsideSimulator
from .spec import Spec

PROTOCOL_VERSION = 1
MAX_LINE_BYTES = 1_000_000
_GRACE_SECONDS = 2


class CommandSimulator(OutsideSimulator):
    """Starts a program in `folder`, without a shell, and asks it for plays."""

    def __init__(
        self, command: str | Sequence[str], spec: Spec, timeout: float, folder: str
    ) -> None:
        super().__init__(spec, timeout)
        self._arguments = command, spec, timeout, folder
        try:
            words = shlex.split(command) if isinstance(command, str) else list(command)
            if not words:
                raise ValueError("it is empty")
            # A session of its own lets `close` end the program's children too.
            self._process = subprocess.Popen(
                words,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                bufsize=0,
                cwd=folder,
                start_new_session=True,
            )
        except (OSError, TypeError, ValueError) as error:
            raise InputError(
                f"cannot start simulator_command {command!r}: {error}"
            ) from error
        assert self._process.stdin and self._process.stdout
        self._input, self._output = self._process.stdin, self._process.stdout
        os.set_blocking(self._input.fileno(), False)
        self._unread, self._deadline = b"", 0.0

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), self._arguments

    def close(self) -> None:
        """Ends the program's input, and after a moment the program."""
        if self._input.closed:
            return
        self._input.close()
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(_GRACE_SECONDS)
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(self._process.pid, signal.SIGKILL)
        self._process.wait()
        self._output.close()

    def _run(self, profile: Profile, seeds: Sequence[int]) -> Iterator[Outcome]:
        self._deadline = time.monotonic() + self._timeout
        parameters = self._steps.parameter_values(self._parameters)
        more = {"parameters": parameters} if parameters else {}
        self._send({"version": PROTOCOL_VERSION, "seeds": list(seeds)} | more)
        for seed in seeds:
            referee = self._referee(profile, seed)
            while "payoffs" not in (message := self._receive()):
                if "step" not in message:
                    raise InputError(
                        f"it wrote the keys {list(message)}, not 'step' or 'payoffs'"
                    )
                self._send({"action": referee.answer(message)})
            outcome = message.get("observations", {}), message["payoffs"]
            yield referee.finish(*outcome, message.get("measures"))
            self._deadline = time.monotonic() + self._timeout

    def _send(self, message: dict[str, Any]) -> None:
        line = json.dumps(message, ensure_ascii=False, default=lambda x: x.item())
        data = line.encode() + b"\n"
        try:
            while data := data[self._input.write(data) or 0 :]:
                self._wait(self._input, selectors.EVENT_WRITE)
        except BrokenPipeError:
            raise self._ended() from None

    def _receive(self) -> dict[str, Any]:
        line = b""
        while not line.strip():
            self._wait_for_line()
            line, _, self._unread = self._unread.partition(b"\n")
        try:
            message = json.loads(line)
        except (ValueError, RecursionError):
            message = None
        if not isinstance(message, dict):
            raise InputError(
                f"it wrote {line[:100].decode(errors='replace')!r}, which is not a "
                "JSON object; other output belongs on standard error"
            )
        return message

    def _wait_for_line(self) -> None:
        while b"\n" not in self._unread:
            if len(self._unread) > MAX_LINE_BYTES:
                raise InputError(
                    f"it wrote a line of more than {MAX_LINE_BYTES:,} bytes"
                )
            self._wait(self._output, selectors.EVENT_READ)
            data = self._output.read(1 << 16)
            if not data:
                raise self._ended()
            self._unread += data

    def _wait(self, pipe: IO[bytes], event: int) -> None:
        left = self._deadline - time.monotonic()
        with selectors.PollSelector() as selector:
            selector.register(pipe, event)
            if left <= 0 or not selector.select(left):
                raise InputError(
                    f"a play took longer than the timeout of {self._timeout:g} s; "
                    "does the program flush its output after every line?"
                )

    def _ended(self) -> InputError:
        try:
            status = self._process.wait(_GRACE_SECONDS)
        except subprocess.TimeoutExpired:
            return InputError("it closed its standard input or output")
        how = f"exited with status {status}"
        if status < 0:
            how = f"was killed by signal {-status}"
        return InputError(f"it {how} before the play was over")
