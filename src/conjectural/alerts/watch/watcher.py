"""The loop of `alerts watch`: read, judge, save, and only then speak."""

import logging
import os
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import fields
from itertools import islice
from math import inf
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Self

import msgspec
from pydantic import BaseModel, ConfigDict, Field

from conjectural.alerts.logs.collector import LogOptions
from conjectural.alerts.site import Site
from conjectural.alerts.watch.confirmations import make_inbox, response_id, waiting_confirmations
from conjectural.alerts.watch.delivery import Courier, find_program
from conjectural.alerts.watch.feeds import Feeds
from conjectural.alerts.watch.intake import Closed, Intake
from conjectural.alerts.watch.journal import Journal
from conjectural.alerts.watch.opening import open_logs, requests_of
from conjectural.alerts.watch.silences import Silences
from conjectural.alerts.watch.state import State, load_state, save_state
from conjectural.support.errors import ConjecturalError
from conjectural.support.locks import lock
from conjectural.support.validation import validate

Line = dict[str, Any]
Seconds = Annotated[float, Field(ge=0, le=1e10)]

_POLL_SECONDS = 0.2
# A position that is not saved is only read again, so it need not be saved often.
_SAVE_SECONDS = 30
_CATCHING_UP_SECONDS = 1
# Its writer may only be drawing breath, and what it writes after an exit is lost.
_SHORTEST_WAIT_FOR_A_PIPE = 2
_WINDOWS_A_ROUND = 1000
_SILENCE_FACTOR = 3
_SHORTEST_SILENCE = 10
# After so many alerts it is checked that the site model knows their hosts.
_ALERTS_TO_CHECK = 100


class _Settings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    from_start: bool = False
    refitted: bool = False
    rotated: Sequence[str] = ()
    lateness: Seconds = 60
    silence: Seconds | None = None
    exit_when_idle: Seconds | None = None
    on_response: str | Sequence[str] | None = None
    timeout: Annotated[float, Field(gt=0, le=86_400)] = 30
    cooldown: Seconds = 300
    retries: Annotated[int, Field(ge=0)] = 3


class Watcher:
    """Follows growing logs, and decides on each window as it closes. Use it in a `with` block.

    Args:
        logs: Files, patterns such as "eve*.json", folders, or "-" for standard input.
        state: The file in which it keeps its place and its belief.
        warn: Is given each warning. By default they are logged.
        settings: The flags of `alerts watch` in docs/watch.md, with underscores, and those of `read_logs`.
    """

    def __init__(
        self,
        logs: str | PathLike[str] | Iterable[str | PathLike[str]],
        site: Site,
        state: str | PathLike[str],
        *,
        warn: Callable[[str], None] = logging.getLogger("conjectural").warning,  # noqa: B008
        **settings: Any,
    ) -> None:
        reading = {one.name: settings.pop(one.name) for one in fields(LogOptions) if one.name in settings}
        reading["home_net"] = reading.get("home_net") or site.home_net
        options = LogOptions(**reading)
        self._settings, self._site, self._warn = validate(_Settings, settings), site, warn
        self._path, self._stopping = Path(state).resolve(), False
        requests = requests_of([logs] if isinstance(logs, str | PathLike) else logs)
        command = None if self._settings.on_response is None else find_program(self._settings.on_response)
        # Real time runs on the monotonic clock, so setting the machine's clock closes no window.
        self._epoch = time.time() - time.monotonic()
        self._lock = lock(self._path, "watcher")
        try:
            self._state = saved = self._load()
            self._intake = Intake(
                saved.clock, saved.open_windows, site.window_seconds, self._settings.lateness
            )
            self._silences = Silences(saved.silences, self._silence(), site.window_seconds, warn)
            rotated, from_start = self._settings.rotated, self._settings.from_start
            followed = open_logs(requests, saved, self._path, options, rotated, from_start, warn)
            self._feeds = Feeds(followed, saved, self._intake, self._silences, warn, self._now())
            self._journal = Journal(site, saved.defence)
            self._save()
            make_inbox(self._path)
        except BaseException:
            os.close(self._lock)
            raise
        self._courier = command and Courier(
            saved.outbox, command, self._settings.timeout, self._settings.retries, warn
        )
        if saved.outbox.pending and not command:
            warn(f"{len(saved.outbox.pending)} response(s) wait for a program. Give --on-response.")
        self._has_backlog = self._is_consistent = True
        self._first_hosts: Counter[str] | None = Counter()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        try:
            self._feeds.report_skipped()
            if self._courier:
                self._courier.close()
            if self._is_consistent:
                self._save()
        finally:
            os.close(self._lock)

    def __iter__(self) -> Iterator[Line]:
        """A line for each window, until `stop`, the end of a pipe, or `exit_when_idle` idle seconds."""
        patience = inf if self._settings.exit_when_idle is None else self._settings.exit_when_idle
        patience = max(patience, _SHORTEST_WAIT_FOR_A_PIPE * self._feeds.has_pipe)
        while not self._stopping:
            asked_at, reads = self._now(), not self._has_backlog
            yield from self._round(reads, may_put_off=asked_at - self._feeds.grew_at < patience)
            if self._feeds.behind or self._has_backlog or not reads:
                continue
            if (idle := asked_at - self._feeds.grew_at) >= patience or self._feeds.has_ended:
                yield from self._finish()
                return
            time.sleep(min(_POLL_SECONDS, patience - idle))

    def stop(self) -> None:
        """End the iteration soon. A signal handler or another thread may call it."""
        self._stopping = True

    def status(self) -> dict[str, float]:
        """The totals since the state was new, and how things stand."""
        state, last = self._state, self._state.clock.last_judged
        last_end = 0 if last is None else (last + 1) * state.window_seconds
        return msgspec.structs.asdict(state.totals) | {
            "delivered": state.outbox.delivered,
            "abandoned": state.outbox.abandoned,
            "pending": len(state.outbox.pending),
            "compromised": self._journal.compromised,
            "silent_logs": len(self._silences.at_present()),
            "last_window_timestamp_seconds": last_end,
            "last_window_seconds": last_end,
        }

    def poll(self) -> list[Line]:
        """Catch up with the logs, and return without waiting for more."""
        lines = list(self._round(not self._has_backlog))
        while self._feeds.behind or self._has_backlog:
            lines += self._round(not self._has_backlog)
        return lines

    def _round(self, reads: bool, may_put_off: bool = False) -> Iterator[Line]:
        """A line is saved before it is yielded, so after a crash it may come again but not differently."""
        state, self._is_consistent = self._state, False
        messages, rotated = self._take_confirmations(), reads and self._feeds.read(self._now(), may_put_off)
        lines = list(map(self._judge, islice(self._intake.closed(self._site.weights), _WINDOWS_A_ROUND)))
        self._has_backlog, self._is_consistent = len(lines) == _WINDOWS_A_ROUND, True
        state.unprinted += lines
        self._has_news |= bool(lines or rotated)
        if self._feeds.behind and not messages and self._now() < self._saved_at + _CATCHING_UP_SECONDS:
            return
        if self._has_news or messages or self._saved_at + _SAVE_SECONDS < self._feeds.grew_at:
            self._save()
        for message in messages:
            message.unlink(missing_ok=True)
        if self._courier and self._courier.poll(self._now()):
            self._save()
        while state.unprinted:
            yield state.unprinted[0]
            del state.unprinted[0]

    def _judge(self, closed: Closed) -> Line:
        verdict, totals = self._journal.judge(closed.window), self._state.totals
        line = verdict.as_json() | {"alerts": verdict.alerts - closed.late, "late": closed.late}
        self._silences.pass_window(closed)
        self._note_hosts(closed)
        line["silent"] = bool(self._silences.by_windows())
        totals.windows, totals.alerts = totals.windows + 1, totals.alerts + line["alerts"]
        if closed.late:
            totals.late += closed.late
            self._warn(
                f"{closed.late:,} alert(s) came late or had a wild time, and are judged with the window "
                f"that ends at {line['time']}. --lateness keeps windows open for longer."
            )
        if verdict.action == "stop":
            totals.responses += 1
            line["id"] = response_id(verdict.end, self._state.site)
            if self._courier and not self._courier.queue(line, verdict.end, self._settings.cooldown):
                self._warn(f"response {line['id']} is within the cooldown, and is not handed to the program.")
        return line

    def _note_hosts(self, closed: Closed) -> None:
        if self._first_hosts is not None:
            for (_, host), count in closed.window.pairs.items():
                self._first_hosts[host] += count
            if self._first_hosts.total() >= _ALERTS_TO_CHECK:
                self._check_hosts()

    def _check_hosts(self) -> None:
        hosts, self._first_hosts = self._first_hosts, None
        for note in self._site.unknown_hosts(hosts) if hosts else []:
            self._warn(note)

    def _take_confirmations(self) -> list[Path]:
        messages = waiting_confirmations(self._path)
        for path, message in messages.items():
            if not (message and self._journal.revise(message.end, message.carried_out)):
                self._warn(
                    f"{path}: this confirmation is damaged, or about a window too long ago. It is dropped."
                )
        return list(messages)

    def _finish(self) -> Iterator[Line]:
        self._is_consistent = False
        self._feeds.finish(self._now())
        yield from self._round(reads=False)
        while not self._stopping and (self._has_backlog or (self._courier and self._state.outbox.pending)):
            time.sleep(0 if self._has_backlog else _POLL_SECONDS / 10)
            yield from self._round(reads=False)
        self._check_hosts()

    def _silence(self) -> float:
        windows = max(_SILENCE_FACTOR * self._site.longest_silence, _SHORTEST_SILENCE)
        return (
            windows * self._site.window_seconds if self._settings.silence is None else self._settings.silence
        )

    def _load(self) -> State:
        digest, length = self._site.digest(), self._site.window_seconds
        state = load_state(self._path) or State(digest, length)
        if not self._site.has_digest(state.site):
            if state.window_seconds != length:
                remedy = (
                    f"Its windows are of {state.window_seconds} s, and these of {length} s. Give a new state."
                )
            elif not self._settings.refitted:
                remedy = (
                    "Give that model, or --refitted to keep the place in the logs and start a new belief."
                )
            else:
                return msgspec.structs.replace(state, site=digest, defence=None)
            raise ConjecturalError(
                f"{self._path}: this state is from another site model, and is left as it is. {remedy}"
            )
        return state

    def _save(self) -> None:
        self._state.open_windows, self._state.defence = self._intake.saved_windows(), self._journal.saved()
        save_state(self._state, self._path)
        self._saved_at, self._has_news = self._now(), False

    def _now(self) -> float:
        return self._epoch + time.monotonic()
