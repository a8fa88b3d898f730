"""All followed logs together: read in the order of their times, and watched for silence."""

from collections.abc import Callable, Mapping
from math import inf

from conjectural.alerts.logs.duplicates.while_growing import Duplicates
from conjectural.alerts.logs.growing import Batch
from conjectural.alerts.logs.times import iso
from conjectural.alerts.tail.lanes import Followed, log_of
from conjectural.alerts.tail.pipe import Pipe
from conjectural.alerts.watch.intake import Intake
from conjectural.alerts.watch.silences import Silences
from conjectural.alerts.watch.state import State

_REPORT_SECONDS = 10


class Feeds:
    """Reads all logs side by side. `behind` names those known to have more, and `now` is real time."""

    def __init__(
        self,
        logs: Mapping[str, Followed],
        state: State,
        intake: Intake,
        silences: Silences,
        warn: Callable[[str], None],
        now: float,
    ) -> None:
        self._logs = logs
        self._state = state
        self._intake = intake
        self._silences = silences
        self._warn = warn
        self.behind = set(logs)
        self._lanes_behind = set(logs)
        self.grew_at = self._next_report = now
        self.has_pipe = any(isinstance(log, Pipe) for log in logs.values())
        self._unreported: dict[str, tuple[int, str]] = {}
        self._said: set[str] = set()
        is_alone = len(logs) == 1 and all(log.is_one_stream for log in logs.values())
        self._duplicates = (
            None if is_alone else Duplicates(state.duplicates, intake.retract, lambda: state.clock.newest)
        )
        silences.follow(logs, now)

    @property
    def has_ended(self) -> bool:
        """Whether nothing more can come."""
        return all(isinstance(log, Pipe) and log.has_ended for log in self._logs.values())

    def read(self, now: float, may_put_off: bool) -> bool:
        """Read each lane, but none that is ahead of one that is behind. Returns whether a file was left."""
        logs = self._logs.values()
        newest = self._state.clock.newest_by_log
        near = self._intake.nearby_time()
        turns = sum(log.turns for log in logs)
        lanes = {lane.name: lane for log in logs for lane in log.lanes(near, now, may_put_off)}
        for closed in [name for name in newest if name not in lanes and name != log_of(name)]:
            del newest[closed]
        behind = {name for name, lane in lanes.items() if lane.is_behind or name in self._lanes_behind}
        slowest = min((newest.get(name, -inf) for name in behind), default=inf)
        batches = {}
        self._lanes_behind = set()
        for name, lane in lanes.items():
            if (is_due := newest.get(name, -inf) <= slowest) and (fresh := lane.read(near)):
                batches[name] = fresh
                self.grew_at = now
            if lane.is_behind or not is_due:
                self._lanes_behind.add(name)
        horizon = min(log.horizon for log in logs)
        # A log that states its zone and year comes first, since it may tell those of another.
        for name in sorted(batches, key=lambda name: max(batch.assumed for batch in batches[name])):
            fresh = batches.pop(name)
            unread = [newest.get(other, -inf) for other in [*self._lanes_behind, *batches] if other != name]
            for batch in fresh:
                self._take(name, batch, min([horizon, *unread]), now)
        waiting = {name for name, log in self._logs.items() if log.horizon < inf}
        self.behind = waiting | set(map(log_of, self._lanes_behind))
        if not self.behind:
            self._intake.tick(now)
        self._silences.pass_time(now, self.behind, has_clock=self._intake.nearby_time() is not None)
        if self._unreported and now >= self._next_report:
            self.report_skipped()
            self._next_report = now + _REPORT_SECONDS
        return turns != sum(log.turns for log in logs)

    def finish(self, now: float) -> None:
        """Take what is left, and close the last window."""
        for log in self._logs.values():
            for lane, batch in log.finish():
                self._take(lane, batch, -inf, now)
        self._intake.close_all(now)
        for name, held in self._state.clock.held.items():
            self._warn(
                f"{log_of(name)}: its last alert has a wild time, {iso(held.seconds)}. "
                "It waits for the next one."
            )

    def close(self) -> None:
        for log in self._logs.values():
            log.close()

    def report_skipped(self) -> None:
        for name, (count, problem) in self._unreported.items():
            self._warn(f"{name}: {count:,} record(s) skipped. The first because {problem}")
        self._unreported.clear()

    def _take(self, lane: str, batch: Batch, barrier: float, now: float) -> None:
        name = log_of(lane)
        copies = list[float]()
        if batch.seconds:
            self._silences.hear(name, now)
            if self._duplicates:
                batch, copies = self._duplicates.sift(batch)
        stream = name if self._logs[name].is_one_stream else lane
        self._intake.add(lane, stream, batch.seconds, batch.kinds, barrier, now)
        if copies:
            self._intake.add_copies(lane, copies)
        self._state.totals.skipped += batch.skipped
        if batch.skipped:
            count, problem = self._unreported.get(name, (0, batch.problem))
            self._unreported[name] = count + batch.skipped, problem
        for note in batch.notes:
            self._say_once(note)

    def _say_once(self, warning: str) -> None:
        if warning not in self._said:
            self._said.add(warning)
            self._warn(warning)
