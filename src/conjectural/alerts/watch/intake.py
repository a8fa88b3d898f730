"""The log's clock, and the windows that it has not closed yet.

Each record is placed as it comes, so how the records were cut into reads changes nothing.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import islice
from math import inf
from typing import NamedTuple

from msgspec import Struct, field

from conjectural.alerts.logs.duplicates.rules import hashed
from conjectural.alerts.logs.kinds import Kind
from conjectural.alerts.logs.times import DAY
from conjectural.alerts.tail.lanes import log_of
from conjectural.alerts.watch import eviction
from conjectural.alerts.windows import LONGEST_SILENCE, Window, window_of

# A time that is further ahead of the clock than this waits for the log's next record to bear it out.
_LONGEST_LEAP = 1800


class Held(Struct):
    seconds: float
    kind: Kind
    read_at: float


class Clock(Struct):
    """How far the logs' time has come, by lane. Windows count from the epoch, and `read_at` is real time."""

    newest: float | None = None
    read_at: float = 0.0
    newest_by_log: dict[str, float] = field(default_factory=dict)
    held: dict[str, Held] = field(default_factory=dict)
    first_open: int | None = None
    last_judged: int | None = None


class SavedWindow(Struct):
    number: int
    counts: list[tuple[Kind, int]]
    late: int
    logs: set[str]


class Closed(NamedTuple):
    window: Window
    late: int  # how many of its alerts belong to another time
    logs: set[str]  # those that had an alert in it


class _Open:
    def __init__(self) -> None:
        self.counts = Counter[Kind]()
        self.late = 0
        self.logs = set[str]()
        self.size = 0  # the room that its kinds take
        self._by_hash: dict[int, Kind] = {}

    def kind_with(self, kind_hash: int) -> Kind | None:
        if self._by_hash.get(kind_hash) not in self.counts:
            self._by_hash = {hashed(kind)[2]: kind for kind in self.counts}
        return self._by_hash.get(kind_hash)


class Intake:
    """Puts alerts into windows, and closes those. `is_known` tells the hosts that a flood must spare."""

    def __init__(
        self,
        clock: Clock,
        saved: Sequence[SavedWindow],
        length: int,
        lateness: float,
        is_known: Callable[[str], bool],
    ) -> None:
        self._is_known = is_known
        self.clock = clock
        self._length = length
        self._lateness = lateness
        self._open: dict[int, _Open] = {}
        for stored in saved:
            window = self._open[stored.number] = _Open()
            window.counts = Counter(dict(stored.counts))
            window.late = stored.late
            window.logs = stored.logs
            window.size = eviction.size_of(window.counts)
        self._size = sum(window.size for window in self._open.values())

    def saved_windows(self) -> list[SavedWindow]:
        return [
            SavedWindow(number, list(window.counts.items()), window.late, window.logs)
            for number, window in self._open.items()
        ]

    def time(self, now: float) -> float:
        """The newest timestamp, plus the real time since that was read."""
        clock = self.clock
        return -inf if clock.newest is None else clock.newest + max(now - clock.read_at, 0)

    def nearby_time(self) -> float | None:
        """The newest timestamp, even if it is the first and nothing has borne it out."""
        first = next((held.seconds for held in self.clock.held.values()), None)
        return first if self.clock.newest is None else self.clock.newest

    def add(
        self,
        log: str,
        stream: str,
        seconds: Sequence[float],
        kinds: Sequence[Kind],
        barrier: float,
        now: float,
    ) -> None:
        """Place alerts. No window closes past `barrier`, which is where the logs that are behind stand.

        A time that leaps ahead is held until the next record of the same `stream`.
        """
        held = self.clock.held
        start = 0
        while start < len(seconds):
            time = seconds[start]
            if stream in held and not self._is_late(time):
                self._settle(log, held.pop(stream), time, barrier, now)
            if time > self.time(now) + _LONGEST_LEAP:
                held[stream] = Held(time, kinds[start], now)
                start += 1
                continue
            # Records of one window, one after the other, are all late or all on time.
            end = start + 1
            while end < len(seconds) and seconds[end] // self._length == time // self._length:
                end += 1
            self._accept(log, max(seconds[start:end]), kinds[start:end], barrier, now)
            start = end

    def add_copies(self, log: str, seconds: Sequence[float]) -> None:
        """Note alerts that another log has brought. They show that this one lives, and how far it is."""
        clock = self.clock
        for number in {int(time // self._length) for time in seconds} & self._open.keys():
            self._open[number].logs.add(log_of(log))
        if clock.newest is not None:
            reached = min(max(seconds), clock.newest)
            clock.newest_by_log[log] = max(reached, clock.newest_by_log.get(log, -inf))

    def retract(self, seconds: float, better_seconds: float, kind_hash: int) -> bool:
        """Take back an alert, of which a better record has come. That needs both windows to be open."""
        if self._is_late(min(seconds, better_seconds)):
            return False
        for stream, held in self.clock.held.items():
            if abs(held.seconds - seconds) < 1e-5 and hashed(held.kind)[2] == kind_hash:
                del self.clock.held[stream]
                return True
        window = self._open.get(int(seconds // self._length))
        kind = window.kind_with(kind_hash) if window else None
        if window is None or kind is None:
            return False
        window.counts[kind] -= 1
        if not window.counts[kind]:
            del window.counts[kind]
            window.size -= eviction.size_of([kind])
            self._size -= eviction.size_of([kind])
        return True

    def tick(self, now: float) -> None:
        """Let real time pass. Call it only when every log has been read to its end."""
        clock = self.clock
        for log, held in self._held_in_order():
            if clock.newest is None:
                is_due = held.seconds + now - held.read_at - self._lateness >= self._end_of(held.seconds)
            else:
                is_due = held.seconds <= self.time(now) + _LONGEST_LEAP
            if is_due:
                self._accept(log, held.seconds, [clock.held.pop(log).kind], inf, held.read_at)
        self._close_up_to(self.time(now))

    def close_all(self, now: float) -> None:
        """Close every window. A last record that leapt far ahead stays held, as nothing bore it out."""
        for log, held in self._held_in_order():
            if self.clock.newest is None or held.seconds - self.time(now) <= LONGEST_SILENCE:
                self._accept(log, held.seconds, [self.clock.held.pop(log).kind], -inf, held.read_at)
        if self._open:
            self._close_before(max(self._open) + 1)

    def closed(self, weights: Mapping[str, float]) -> Iterator[Closed]:
        """The closed windows in order, empty ones too. A silence of over a week is left out."""
        clock = self.clock
        occupied = sorted(self._open, reverse=True)
        while clock.first_open is not None:
            following = occupied[-1] if occupied else clock.first_open
            number = None if clock.last_judged is None else clock.last_judged + 1
            if number is None or (following - number) * self._length > LONGEST_SILENCE:
                number = following if occupied or number is None else following - 1
            if number >= clock.first_open:
                return
            window = self._open.pop(occupied.pop()) if occupied and number == following else _Open()
            clock.last_judged = number
            self._size = self._size - window.size
            yield Closed(
                window_of((number + 1) * self._length, window.counts, weights), window.late, window.logs
            )

    def _held_in_order(self) -> Iterator[tuple[str, Held]]:
        held = self.clock.held
        return (
            entry for entry in sorted(held.items(), key=lambda entry: entry[1].seconds) if entry[0] in held
        )

    def _settle(self, log: str, held: Held, following: float, barrier: float, now: float) -> None:
        leap = held.seconds - self.time(now)
        is_future = held.seconds > now + DAY and LONGEST_SILENCE < leap < inf
        if is_future or following < held.seconds - max(_LONGEST_LEAP, self._lateness):
            self._add_misplaced(
                log, [held.kind], following if self.clock.newest is None else self.clock.newest
            )
        else:
            self._accept(log, held.seconds, [held.kind], barrier, held.read_at)

    def _accept(self, log: str, time: float, kinds: Sequence[Kind], barrier: float, read_at: float) -> None:
        clock = self.clock
        if self._is_late(time):
            self._add_misplaced(log, kinds, clock.newest or time)
            return
        self._count(log, kinds, int(time // self._length))
        if time > clock.newest_by_log.get(log, -inf):
            clock.newest_by_log[log] = time
            if clock.newest is None or time > clock.newest:
                clock.newest = time
                clock.read_at = read_at
            # A held time that another lane has reached is borne out, and its own may have no more to say.
            for other, waiting in list(clock.held.items()):
                if time - LONGEST_SILENCE <= waiting.seconds <= time and not self._is_late(waiting.seconds):
                    self._count(other, [clock.held.pop(other).kind], int(waiting.seconds // self._length))
            self._close_up_to(min(time, barrier))

    def _add_misplaced(self, log: str, kinds: Sequence[Kind], present: float) -> None:
        """Count late or wild alerts in the present window, so that a wrong clock hides nothing."""
        number = int(present // self._length)
        self._count(log, kinds, max(number, self.clock.first_open or number)).late += len(kinds)

    def _count(self, log: str, kinds: Sequence[Kind], number: int) -> _Open:
        window = self._open.get(number) or self._open.setdefault(number, _Open())
        kinds_before = len(window.counts)
        window.counts.update(kinds)
        window.logs.add(log_of(log))
        if new := len(window.counts) - kinds_before:
            size = eviction.size_of(islice(reversed(window.counts), new))
            window.size = window.size + size
            self._size = self._size + size
            if self._size > eviction.CAPACITY:
                self._make_room()
        return window

    def _make_room(self) -> None:
        windows = self._open.values()
        room = eviction.room_for_each([window.size for window in windows], eviction.CAPACITY)
        for window in windows:
            if window.size > room:
                window.counts = eviction.thinned(window.counts, room, self._is_known)
                window.size = eviction.size_of(window.counts)
        self._size = sum(window.size for window in windows)

    def _is_late(self, time: float) -> bool:
        return self.clock.first_open is not None and time < self.clock.first_open * self._length

    def _end_of(self, time: float) -> float:
        return (time // self._length + 1) * self._length

    def _close_up_to(self, time: float) -> None:
        if time > -inf:
            self._close_before(int((time - self._lateness) // self._length))

    def _close_before(self, number: int) -> None:
        if self.clock.first_open is None or number > self.clock.first_open:
            self.clock.first_open = number
