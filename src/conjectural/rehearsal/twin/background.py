"""A twin's everyday alerts: the held-out days, drawn again in blocks of hours."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from math import ceil
from typing import NamedTuple

import numpy as np

from conjectural.alerts.logs.kinds import Kind
from conjectural.alerts.logs.times import DAY
from conjectural.rehearsal.twin.names import lap_edition
from conjectural.support.arrays import Ints

Counts = dict[Kind, int]

_BLOCKS_A_DAY = 12
# A block's place in the day moves by a random amount below this many blocks, so only neighbours swap.
_JITTER = 2


class HeldOut(NamedTuple):
    """Alerts by window, counted from the first. Empty windows are left out."""

    alerts: Mapping[int, Counts]
    telling: Mapping[int, Counts]  # those that can be evidence. The others only add to a host's load.
    days: int
    window_seconds: int

    @property
    def windows(self) -> int:
        return self.days * DAY // self.window_seconds

    def laps_in(self, windows: int) -> int:
        return ceil(windows / self.windows)


def draw_lap(days: int, windows_a_day: int, rng: np.random.Generator) -> Ints:
    """`[window]` of a lap: the held-out window that it shows. Each is shown once.

    A block comes from any of the days, at about the same time of day. The blocks are cut at a random
    place, and the whole is shifted by up to half a block.
    """
    block = windows_a_day // _BLOCKS_A_DAY
    total = days * windows_a_day
    places = np.arange(_BLOCKS_A_DAY)
    blocks = rng.permuted(np.arange(days)[:, None] * _BLOCKS_A_DAY + places, axis=0)
    blocks = np.take_along_axis(blocks, np.argsort(places + _JITTER * rng.random(blocks.shape)), axis=1)
    cut = rng.integers(windows_a_day)
    shift = rng.integers(-(block // 2), block // 2 + 1)
    shown = (blocks.reshape(-1, 1) * block + np.arange(block)).ravel() + cut
    return np.asarray(np.roll(shown, cut + shift) % total)


class Background:
    """The everyday alerts of one seed. Each copy of the site draws its own blocks, which its hosts share."""

    def __init__(
        self, held_out: HeldOut, copies: Sequence[Mapping[str, str]], windows: int, rng: np.random.Generator
    ) -> None:
        self._held_out = held_out
        self._copies = copies
        laps = held_out.laps_in(windows)
        windows_a_day = DAY // held_out.window_seconds
        self._shown = [
            np.concatenate([draw_lap(held_out.days, windows_a_day, rng) for _ in range(laps)])[:windows]
            for _ in copies
        ]
        self._origins = {
            name: (copy, host) for copy, names in enumerate(copies) for host, name in names.items()
        }
        self._kinds: dict[tuple[int, int], dict[Kind, Kind]] = defaultdict(dict)  # by copy and lap
        self.telling: dict[int, Counts] = {}
        is_telling = np.isin(np.arange(held_out.windows), list(held_out.telling))
        for copy, shown in enumerate(self._shown):
            for window in np.flatnonzero(is_telling[shown]).tolist():
                if counts := self._of_copy(held_out.telling, copy, window):
                    self.telling.setdefault(window, {}).update(counts)

    def alerts(self, window: int) -> Counts:
        counts: Counts = {}
        for copy in range(len(self._copies)):
            counts |= self._of_copy(self._held_out.alerts, copy, window)
        return counts

    def on_host(self, name: str, window: int) -> Counts:
        copy, host = self._origins[name]
        return self._of_copy(self._held_out.alerts, copy, window, host)

    def _of_copy(
        self, source: Mapping[int, Counts], copy: int, window: int, host: str | None = None
    ) -> Counts:
        names = self._copies[copy]
        lap = window // self._held_out.windows
        counts = {}
        renamed = self._kinds[copy, lap]
        for kind, count in source.get(int(self._shown[copy][window]), {}).items():
            if kind.host in names and host in (None, kind.host):
                if kind not in renamed:
                    signature = kind.signature + lap_edition(copy, lap)
                    renamed[kind] = Kind(signature, names[kind.host], kind.priority, kind.grade)
                counts[renamed[kind]] = count
        return counts
