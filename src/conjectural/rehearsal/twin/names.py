"""The names of a twin's hosts and signatures.

A twin is made of *copies* of the site. Each copy goes through the held-out days in *laps*. If a lap used the
signatures of the last, nothing would be new in it. So each lap of each copy, and each attack, has its own
*edition* of every signature, which the defender knows exactly as well as it knew the original.
"""

from collections.abc import Sequence
from itertools import count

import numpy as np


def lap_edition(copy: int, lap: int) -> str:
    """What is appended to each signature."""
    return f" #{copy + 1}.{lap + 1}"


def attack_edition(number: int) -> str:
    return f" #attack-{number + 1}"


def original(signature: str) -> str:
    return signature.rpartition(" #")[0]


def copies_of(hosts: Sequence[str], size: int) -> list[dict[str, str]]:
    """For each copy, what it calls the site's hosts. `hosts` has the busiest first.

    A last copy that is not whole keeps hosts from all along that order.
    """
    whole, rest = divmod(size, len(hosts))
    some = [hosts[int(place)] for place in (np.arange(rest) + 0.5) * len(hosts) / max(rest, 1)]
    mark = next(mark for n in count(1) for mark in [" " + "#" * n] if not any(mark in host for host in hosts))
    return [
        {host: f"{host}{mark}{copy + 1}" if copy else host for host in members}
        for copy, members in enumerate([hosts] * whole + [some] * bool(rest))
    ]
