"""An attacker who repeats a real incident on each host that it takes."""

from collections import Counter

import numpy as np
from msgspec.structs import replace

from conjectural.alerts.logs.reader import Log
from conjectural.rehearsal.attackers.plan import Act, Ground
from conjectural.support.errors import ConjecturalError

_LONGEST_PAUSE = 3600
_SECONDS_BETWEEN_HOSTS = 600
# Alerts of one kind within so many seconds are moved together.
_GRAIN = 10


def check_attack(log: Log) -> None:
    if not len(log.seconds):
        raise ConjecturalError("the attack is empty: it holds no alerts. Give the alerts of one incident.")


class Recording:
    """A profile that repeats a recorded incident.

    The victim is the host with most signatures. Alerts on other hosts go to hosts that stay clean.

    Args:
        seconds: How long an attack may last.
    """

    slowing = 1.0

    def __init__(self, log: Log, seconds: int) -> None:
        check_attack(log)
        log = log.without_ends()
        order = np.argsort(log.seconds, kind="stable")
        kinds = [log.kinds[index] for index in log.kind[order].tolist()]
        signatures = Counter(kind.host for kind in dict.fromkeys(kinds))
        self._hosts = {host: rank for rank, (host, _) in enumerate(signatures.most_common())}
        pauses = np.diff(log.seconds[order], prepend=log.seconds.min())
        times = np.minimum(pauses, _LONGEST_PAUSE).cumsum()
        grains = Counter(zip((times // _GRAIN * _GRAIN).tolist(), kinds, strict=True))
        self._alerts = {grain: count for grain, count in grains.items() if grain[0] < seconds}
        victim = next(iter(self._hosts))
        self._taken = min(second for second, kind in grains if kind.host == victim)
        if self._taken >= seconds:
            raise ConjecturalError(
                f"the attack reaches its victim only after {self._taken / 3600:.1f} hours, past the limit of "
                f"{seconds / 3600:g} that a rehearsed attack lasts. Give the alerts of a shorter stretch."
            )
        self._length = float(times[-1]) + _SECONDS_BETWEEN_HOSTS
        self.notes = [f"The recorded attack's victim is taken to be {victim}."]
        if long := int((pauses > _LONGEST_PAUSE).sum()):
            self.notes.append(f"{long:,} long pause(s) in the recorded attack are cut to an hour.")
        if times[-1] >= seconds:
            self.notes.append(
                f"Only the first {seconds / 3600:g} hours of the recorded attack are rehearsed."
            )

    def acts(self, ground: Ground, rng: np.random.Generator) -> list[Act]:
        acts = []
        for turn, target in enumerate(ground.targets):
            for (second, kind), count in self._alerts.items():
                # A host that has no counterpart in a small twin is left out.
                if (rank := self._hosts[kind.host]) <= len(ground.others):
                    moved = replace(kind, host=ground.others[rank - 1] if rank else target)
                    source = target if second >= self._taken else None
                    acts.append(Act(turn * self._length + second, source, moved, count))
        return acts
