"""Room for the kinds of alert in open windows. A flood of new names pushes out its own."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from conjectural.alerts.defence.memory import places
from conjectural.alerts.logs.kinds import Kind
from conjectural.alerts.windows import UNNAMED

CAPACITY = 500_000
_KEPT_SHARE = 0.6
# A host that is known keeps so many kinds before a new host keeps its first.
_HEAD_START = 200
_KEPT_PEERS = 8


def size_of(kinds: Iterable[Kind]) -> int:
    return sum([places(kind.signature, kind.host) for kind in kinds])


def room_for_each(sizes: Sequence[int], capacity: int) -> int:
    """The most room that one window may take, so that together they leave some to spare."""
    room = max(sizes)
    while room > 1 and sum(min(size, room) for size in sizes) > _KEPT_SHARE * capacity:
        room = room * 9 // 10
    return room


def _with_fewer_peers(counts: Counter[Kind]) -> Counter[Kind]:
    """The counts with only the first peers of a signature on a host, so that peers push out no name."""
    peers = Counter[Kind]()
    merged = Counter[Kind]()
    for kind, count in counts.items():
        alone = kind.without_peer()
        peers[alone] += 1
        merged[kind if peers[alone] <= _KEPT_PEERS else alone] += count
    return merged


def thinned(counts: Counter[Kind], room: int, is_known: Callable[[str], bool]) -> Counter[Kind]:
    """The counts cut down to `room`. Hosts take turns to keep a kind, and the rest lose their names."""
    counts = _with_fewer_peers(counts)
    kinds = list(counts)
    taken = Counter[str]()
    turns = []
    for kind in kinds:
        taken[kind.host] += 1
        turns.append(taken[kind.host] + (0 if is_known(kind.host) else _HEAD_START))
    order = np.argsort(turns, kind="stable")
    fits = np.empty(len(kinds), dtype=np.bool_)
    fits[order] = np.array([places(kind.signature, kind.host) for kind in kinds])[order].cumsum() <= room
    kept = Counter[Kind]()
    for kind, has_room in zip(kinds, fits.tolist(), strict=True):
        kept[kind if has_room else UNNAMED[kind.grade]] += counts[kind]
    return kept
