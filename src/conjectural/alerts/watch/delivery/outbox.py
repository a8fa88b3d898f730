"""Hand responses to a program, at least once, without ever waiting for it."""

import json
import os
import shlex
import shutil
import signal
import subprocess
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import suppress
from typing import Any, NamedTuple

from msgspec import Struct, field

from conjectural.support.errors import ConjecturalError, quote

_LONGEST_QUEUE = 1000
_LONGEST_PAUSE = 300
_GRACE_SECONDS = 2
_STANDARD_ERROR = 2


class Pending(Struct):
    response: dict[str, Any]
    failures: int = 0
    window: str | None = None  # the time of its line


class Outbox(Struct):
    pending: list[Pending] = field(default_factory=list)
    lines: dict[str, dict[str, Any]] = field(default_factory=dict)  # by time: each once, however many wait
    delivered: int = 0
    abandoned: int = 0


class Recipient(NamedTuple):
    name: str
    command: Sequence[str]
    environment: Mapping[str, str]
    is_silenced: bool = False  # What it prints may hold a secret.


def find_program(program: str | Sequence[str]) -> list[str]:
    """The command for `--on-response`: a path, or words split as a shell would. No shell runs."""
    try:
        words = (
            ([program] if shutil.which(program) else shlex.split(program))
            if isinstance(program, str)
            else program
        )
    except ValueError as error:
        raise ConjecturalError(f"--on-response: {quote(program)} cannot be split: {error}.") from None
    if not words or not shutil.which(words[0]):
        raise ConjecturalError(f"--on-response: {quote(program)} is not found, or is not executable.")
    return list(words)


class Courier:
    """Delivers one recipient's responses in order, running one program at a time."""

    def __init__(
        self, outbox: Outbox, recipient: Recipient, timeout: float, retries: int, warn: Callable[[str], None]
    ) -> None:
        self.outbox = outbox
        self._recipient = recipient
        self._timeout = timeout
        self._retries = retries
        self._warn = warn
        self._thread = ThreadPoolExecutor(1)
        self._running: tuple[subprocess.Popen[bytes], Future[str]] | None = None
        self._next_try = 0.0

    def queue(self, response: dict[str, Any], line: dict[str, Any]) -> None:
        """Queue a response. The program gets the window's line, with the response's keys overriding."""
        self.outbox.lines[line["time"]] = line
        self.outbox.pending.append(Pending(response, window=line["time"]))
        if len(self.outbox.pending) > _LONGEST_QUEUE:
            self._abandon(1, f"over {_LONGEST_QUEUE:,} are waiting")

    def poll(self, now: float) -> bool:
        """Take the outcome of the last delivery, and start the next. Returns whether the outbox changed."""
        has_changed = False
        if self._running and self._running[1].done():
            self._record(self._running[1].result(), now)
            self._running = None
            has_changed = True
        if not self._running and self.outbox.pending and now >= self._next_try and (failure := self._start()):
            self._record(failure, now)
            return True
        return has_changed

    def close(self) -> None:
        """Stop delivering. A program that does not end soon is killed, and its response stays queued."""
        if self._running:
            process, outcome = self._running
            if wait([outcome], _GRACE_SECONDS).not_done:
                _kill(process)
            elif not outcome.result():
                self._record("", 0)
        self._running = None
        self._thread.shutdown()

    def _start(self) -> str:
        recipient = self._recipient
        first = self.outbox.pending[0]
        # What the program prints must not mix with the JSON lines.
        output = subprocess.DEVNULL if recipient.is_silenced else _STANDARD_ERROR
        try:
            process = subprocess.Popen(
                recipient.command,
                stdin=subprocess.PIPE,
                stdout=output,
                stderr=output,
                env=recipient.environment,
                start_new_session=True,
            )
        except OSError as error:
            return f"could not be started: {error.strerror}"
        line = json.dumps(self.outbox.lines.get(first.window or "", {}) | first.response) + "\n"
        self._running = process, self._thread.submit(self._await, process, line.encode())
        return ""

    def _await(self, process: "subprocess.Popen[bytes]", line: bytes) -> str:
        try:
            process.communicate(line, self._timeout)
        except subprocess.TimeoutExpired:
            _kill(process)
            process.wait()
            return f"was stopped at its timeout of {self._timeout:g} s"
        if process.returncode and self._recipient.is_silenced:
            return "was refused, or could not be sent"
        return f"exited with status {process.returncode}" if process.returncode else ""

    def _record(self, failure: str, now: float) -> None:
        first = self.outbox.pending[0]
        if not failure:
            self._take_out(0)
            self.outbox.delivered += 1
            return
        first.failures += 1
        if first.failures > self._retries:
            self._abandon(0, f"{self._recipient.name} {failure}, on the last of {first.failures} tries")
        else:
            pause = min(2 ** min(first.failures - 1, 10), _LONGEST_PAUSE)
            self._warn(
                f"response {first.response['id']}: {self._recipient.name} {failure}. "
                f"It is tried again in {pause} s."
            )
            self._next_try = now + pause

    def _abandon(self, index: int, cause: str) -> None:
        self.outbox.abandoned += 1
        self._warn(f"response {self._take_out(index).response['id']} was not delivered: {cause}.")

    def _take_out(self, index: int) -> Pending:
        pending = self.outbox.pending
        gone = pending.pop(index)
        if gone.window and all(other.window != gone.window for other in pending):
            del self.outbox.lines[gone.window]
        return gone


def _kill(process: "subprocess.Popen[bytes]") -> None:
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(process.pid, signal.SIGKILL)
