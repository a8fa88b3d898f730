"""The alerts that can be evidence. Nearly all others can be skipped, with no change to any response."""

from collections import Counter, defaultdict
from collections.abc import Mapping

from conjectural.alerts.defence.evidence import flood_score, severities
from conjectural.alerts.defence.memory import OCCASIONS_TO_KNOW_A_HOST, rarity
from conjectural.alerts.defence.site import Site
from conjectural.alerts.windows import Pair
from conjectural.rehearsal.twin.background import Counts

# A load that is this close to a flood is kept, whichever way its sum rounds.
_MARGIN = 1.001


def telling_alerts(
    alerts: Mapping[int, Counts], occasions: Mapping[Pair, int], site: Site
) -> dict[int, Counts]:
    """By window: the signatures that are not yet familiar on their host, and all alerts of a flooded host.

    All alerts of a host that is hardly known are kept too, since each occasion makes it better known.
    """
    severity = severities(site.weights)
    telling = {}
    by_host = Counter[str]()
    for (_, host), count in occasions.items():
        by_host[host] += count
    for window, counts in alerts.items():
        loads: dict[str, float] = defaultdict(float)
        for kind, count in counts.items():
            loads[kind.host] += count * severity[kind.grade]
        flooded = {host for host, load in loads.items() if flood_score(_MARGIN * load, site.usual_load)}
        if kept := {
            kind: count
            for kind, count in counts.items()
            if kind.host in flooded
            or by_host[kind.host] < OCCASIONS_TO_KNOW_A_HOST
            or rarity(occasions.get((kind.signature, kind.host), 0))
        }:
            telling[window] = kept
    return telling
