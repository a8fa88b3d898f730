"""The loop of `alerts watch`: read, judge, save, and only then print."""

import logging
import os
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import fields
from functools import partial
from itertools import islice
from math import inf
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Self

import msgspec
from pydantic import BaseModel, ConfigDict, Field

from conjectural.alerts.defence.site import Site
from conjectural.alerts.logs.collector import LogOptions
from conjectural.alerts.logs.times import DAY
from conjectural.alerts.tail.opening import open_logs, requests_of
from conjectural.alerts.watch.advice import Adviser, SavedAdvice
from conjectural.alerts.watch.confirmations import make_inbox, waiting_confirmations
from conjectural.alerts.watch.delivery.dispatch import Dispatch, find_recipients
from conjectural.alerts.watch.feeds import Feeds
from conjectural.alerts.watch.intake import Closed, Intake
from conjectural.alerts.watch.past import read_past
from conjectural.alerts.watch.silences import Silences
from conjectural.alerts.watch.state import State, load_state, save_state
from conjectural.alerts.windows import UNNAMED
from conjectural.support.errors import ConjecturalError
from conjectural.support.locks import lock
from conjectural.support.validation import validate

Line = dict[str, Any]
Seconds = Annotated[float, Field(ge=0, le=1e10)]

_POLL_SECONDS = 0.2
# A position that is not saved is only read again, so it need not be saved often.
_SAVE_SECONDS = 30
_CATCHING_UP_SECONDS = 1
# A pipe's writer may only have paused, and what it writes after the watcher exits is lost.
_SHORTEST_WAIT_FOR_A_PIPE = 2
# While it catches up, saving takes at most this share of its time.
_SHARE_FOR_SAVING = 0.1
_WINDOWS_A_ROUND = 1000
_MOST_UNPRINTED = 20_000
_WINDOW_SECONDS = 60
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
    """Follows growing logs, and decides on each window as it closes.

    Use it in a `with` block. Iterate over it, or call `poll`, to get one dictionary for each window: the line
    that `alerts watch --json` prints.

    Args:
        logs: Files, patterns such as "eve*.json", folders, or "-" for standard input.
        site: A site model, or None to learn what is usual from the logs themselves.
        state: The file in which it keeps its place and its beliefs.
        warn: Is given each warning. By default they are logged.
        note: Is told what it learns, and what an upgrade has changed. By default `warn` is.
        notify: Apprise URLs to which each response is sent.
        settings: The flags of `alerts watch` in docs/watch.md, with underscores, and those of `read_logs`.
    """

    def __init__(
        self,
        logs: str | PathLike[str] | Iterable[str | PathLike[str]],
        site: Site | None,
        state: str | PathLike[str],
        *,
        warn: Callable[[str], None] = logging.getLogger("conjectural").warning,  # noqa: B008
        note: Callable[[str], None] | None = None,
        notify: str | Sequence[str] = (),
        **settings: Any,
    ) -> None:
        reading = {
            option.name: settings.pop(option.name) for option in fields(LogOptions) if option.name in settings
        }
        reading["home_net"] = reading.get("home_net") or (site.home_net if site else ())
        options = LogOptions(**reading)
        self._settings = chosen = validate(_Settings, settings)
        self._site = site
        self._warn = warn
        self._note = note or warn
        self._path = Path(state).resolve()
        self._stopping = False
        requests = requests_of([logs] if isinstance(logs, str | PathLike) else logs)
        recipients = find_recipients(chosen.on_response, [notify] if isinstance(notify, str) else notify)
        # Real time runs on the monotonic clock, so setting the machine's clock closes no window.
        self._epoch = time.time() - time.monotonic()
        self._lock = lock(self._path, "watcher")
        try:
            saved, earlier = self._load()
            self._state = saved
            length = saved.window_seconds
            rotated = chosen.rotated
            followed = open_logs(requests, saved.logs, self._path, options, rotated, chosen.from_start, warn)
            # What will be judged is not learned from beforehand.
            judged = saved.clock.last_judged
            until = (-inf if chosen.from_start else inf) if judged is None else (judged + 1) * length
            past = partial(read_past, requests, rotated, self._path, reading, until, warn)
            self._adviser = Adviser(saved.advice, site, length, past, self._note, options.home_net)
            self._adviser.inherit(earlier)
            self._defence = self._adviser.defence
            self._intake = Intake(
                saved.clock, saved.open_windows, length, chosen.lateness, self._defence.memory.knows
            )
            self._silences = Silences(saved.silences, self._silence(), length, warn)
            self._feeds = Feeds(followed, saved, self._intake, self._silences, warn, self._now())
            saved.notes = [*dict.fromkeys([*saved.notes, *(site.notes() if site else [])])]
            self._save()
            make_inbox(self._path)
        except BaseException:
            os.close(self._lock)
            raise
        self._dispatch = Dispatch(
            saved.dispatch,
            recipients,
            timeout=chosen.timeout,
            retries=chosen.retries,
            cooldown=chosen.cooldown,
            warn=warn,
        )
        self._has_backlog = self._is_consistent = True
        self._first_hosts: Counter[str] | None = Counter()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        try:
            self._feeds.report_skipped()
            self._dispatch.close()
            if self._is_consistent:
                self._save()
        finally:
            self._feeds.close()
            os.close(self._lock)

    def __iter__(self) -> Iterator[Line]:
        """A line for each window, until `stop`, the end of a pipe, or `exit_when_idle` idle seconds."""
        patience = inf if self._settings.exit_when_idle is None else self._settings.exit_when_idle
        patience = max(patience, _SHORTEST_WAIT_FOR_A_PIPE * self._feeds.has_pipe)
        while not self._stopping:
            asked_at = self._now()
            reads = not self._has_backlog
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
        """The totals of windows, alerts, responses and deliveries, and how things stand now."""
        state = self._state
        last = self._state.clock.last_judged
        last_end = 0 if last is None else (last + 1) * state.window_seconds
        return msgspec.structs.asdict(state.totals) | {
            **self._dispatch.status(),
            "compromised": state.advice.compromised,
            "silent_logs": len(self._silences.at_present()),
            "last_window_timestamp_seconds": last_end,
            "last_window_seconds": last_end,
        }

    def poll(self) -> list[Line]:
        """Catch up with the logs without waiting for more, and return a line for each closed window."""
        lines = list(self._round(not self._has_backlog))
        while self._feeds.behind or self._has_backlog:
            lines += self._round(not self._has_backlog)
        return lines

    def _round(self, reads: bool, may_put_off: bool = False) -> Iterator[Line]:
        """Read, judge, save, and then yield. After a crash a line may come again, but not differently."""
        while self._state.notes:
            self._note(self._state.notes.pop(0))
        state = self._state
        self._is_consistent = False
        messages = self._take_confirmations()
        rotated = reads and self._feeds.read(self._now(), may_put_off)
        lines = list(
            map(self._judge, islice(self._intake.closed(self._defence.site.weights), _WINDOWS_A_ROUND))
        )
        self._has_backlog = len(lines) == _WINDOWS_A_ROUND
        self._is_consistent = True
        state.unprinted += lines
        self._has_news |= bool(lines or rotated)
        is_catching_up = (self._feeds.behind or self._has_backlog) and len(state.unprinted) < _MOST_UNPRINTED
        if is_catching_up and not messages and self._now() < self._saved_at + self._pause:
            return
        if self._has_news or messages or self._saved_at + _SAVE_SECONDS < self._feeds.grew_at:
            self._save()
        for message in messages:
            message.unlink(missing_ok=True)
        if self._dispatch.poll(self._now()):
            self._save()
        while state.unprinted:
            yield state.unprinted[0]
            del state.unprinted[0]

    def _judge(self, closed: Closed) -> Line:
        window = closed.window
        totals = self._state.totals
        line = self._adviser.judge(window)
        for counted in (line, *line["responses"]):
            counted["alerts"] -= closed.late
        self._silences.longest = self._silence()
        self._silences.pass_window(closed)
        self._note_hosts(closed)
        line |= {"late": closed.late, "silent": bool(self._silences.by_windows())}
        totals.windows = totals.windows + 1
        totals.alerts = totals.alerts + line["alerts"]
        totals.responses = totals.responses + len(line["responses"])
        totals.late = totals.late + closed.late
        if closed.late:
            self._warn(
                f"{closed.late:,} alert(s) came late or had a wild time, and are judged with the window "
                f"that ends at {line['time']}. --lateness keeps windows open for longer."
            )
        if unnamed := sum(window.kinds.get(kind, 0) for kind in UNNAMED.values()):
            self._warn(
                f"the window that ends at {line['time']} has too many hosts and signatures to keep. "
                f"{unnamed:,} alert(s) are counted, but are no evidence."
            )
        self._dispatch.queue(line, window.end)
        return line

    def _note_hosts(self, closed: Closed) -> None:
        if self._first_hosts is not None:
            for kind, count in closed.window.kinds.items():
                self._first_hosts[kind.host] += count
            if self._first_hosts.total() >= _ALERTS_TO_CHECK:
                self._check_hosts()

    def _check_hosts(self) -> None:
        hosts = self._first_hosts
        self._first_hosts = None
        for note in self._site.unknown_hosts(hosts) if hosts and self._site else []:
            self._warn(note)

    def _take_confirmations(self) -> list[Path]:
        messages = waiting_confirmations(self._path)
        for path, message in messages.items():
            if not (message and self._adviser.follow(message)):
                self._warn(
                    f"{path}: this confirmation is damaged, or its response is too long ago or from before "
                    "an upgrade or a refit. It is dropped."
                )
        return list(messages)

    def _finish(self) -> Iterator[Line]:
        self._is_consistent = False
        self._feeds.finish(self._now())
        yield from self._round(reads=False)
        while not self._stopping and (self._has_backlog or self._dispatch.is_busy):
            time.sleep(0 if self._has_backlog else _POLL_SECONDS / 10)
            yield from self._round(reads=False)
        self._check_hosts()

    def _silence(self) -> float:
        site = self._defence.site
        if self._settings.silence is not None:
            return self._settings.silence
        if self._adviser.hours_to_learn:
            return DAY
        return max(_SILENCE_FACTOR * site.longest_silence, _SHORTEST_SILENCE) * site.window_seconds

    def _load(self) -> tuple[State, SavedAdvice]:
        """The state, and the advice that it held if that was under another model."""
        site = self._site
        state = load_state(self._path)
        digest, length = (site.digest(), site.window_seconds) if site else ("", _WINDOW_SECONDS)
        state = state or State(digest, length)
        if site.has_digest(state.site) if site else not state.site:
            return state, SavedAdvice()
        if site and state.window_seconds != length:
            remedy = (
                f"Its windows are of {state.window_seconds} s, and these of {length} s. Give a new state."
            )
        elif not self._settings.refitted:
            remedy = "Give that model" if state.site else "It fitted its own. Leave out --site"
            remedy += ", or give --refitted to keep the place in the logs and start new beliefs."
        else:
            return msgspec.structs.replace(state, site=digest, advice=SavedAdvice()), state.advice
        raise ConjecturalError(
            f"{self._path}: this state is from another site model, and is left as it is. {remedy}"
        )

    def _save(self) -> None:
        began = self._now()
        self._state.open_windows = self._intake.saved_windows()
        self._adviser.save()
        save_state(self._state, self._path)
        self._saved_at = self._now()
        self._has_news = False
        self._pause = max(_CATCHING_UP_SECONDS, (self._saved_at - began) / _SHARE_FOR_SAVING)

    def _now(self) -> float:
        return self._epoch + time.monotonic()
