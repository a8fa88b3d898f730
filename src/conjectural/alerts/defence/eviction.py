"""Which hosts under suspicion are kept when there is no room for all."""

from collections.abc import Mapping
from itertools import accumulate

from conjectural.alerts.defence.cases import Host, size_of

_CLUES_KEPT = (64, 32, 16, 8, 4)


def within(capacity: float, followed: Mapping[str, Host], new: Mapping[str, Host]) -> dict[str, Host]:
    """The hosts that fit in `capacity`. Give the most suspect of each kind first.

    Known hosts and new ones may each take half, so that a flood of the one kind spares the other.
    """
    kept = _thinned(followed, max(capacity / 2, capacity - size_of(new)))
    return kept | _thinned(new, capacity - size_of(kept))


def _thinned(hosts: Mapping[str, Host], capacity: float) -> dict[str, Host]:
    """The hosts cut down to `capacity`. Clues go before beliefs do, first from the hosts with the most."""
    for most in _CLUES_KEPT:
        kept = {name: host.cut_to(most) for name, host in hosts.items()}
        if size_of(kept) <= capacity:
            return kept
    sizes = accumulate(host.size(name) for name, host in kept.items())
    return {name: kept[name] for name, size in zip(kept, sizes, strict=True) if size <= capacity}
