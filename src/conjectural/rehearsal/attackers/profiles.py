"""The built-in attackers. Their numbers are stated here, and none comes from the defender's model."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace

from conjectural.alerts.logs.kinds import Kind
from conjectural.alerts.logs.severity import DEFAULT_WEIGHTS
from conjectural.rehearsal.attackers.plan import Act, Ground, Profile

UPDATE = "update"
_STEPS_A_HOST = 8
# An attack's alerts come from so many signatures that the site has never seen, and as many of its own.
_TOOLS = 12
_MINUTES_BETWEEN_VISITS = 60
_SCAN_MINUTES = 5
_SCAN_SIGNATURES = 3
_SCAN_ALERTS_A_MINUTE = 200
_DECOY_SIGNATURES = 6
_DECOY_MINUTES_AHEAD = 60
_DECOY_ALERTS_A_MINUTE = 100
_HOSTS_OF_A_WAVE = 16
_SIGNATURES_OF_A_WAVE = 6
_SECONDS_BETWEEN_SIGNATURES = 20


@dataclass(frozen=True)
class Stated:
    """An attacker who takes a few steps on a host and moves on, and revisits its hosts hourly."""

    minutes_between_steps: float
    most_signatures_a_step: int
    scans: bool = False
    decoy: bool = False
    slowing: float = 1.0

    def acts(self, ground: Ground, rng: np.random.Generator) -> list[Act]:
        tools = _unseen("Rehearsed step", _TOOLS, ground, rng)
        tools += [ground.kinds[index] for index in rng.permutation(len(ground.kinds))[:_TOOLS]]
        has_decoy = self.decoy and bool(ground.others)
        acts = list[Act]()
        second = 60.0 * _DECOY_MINUTES_AHEAD * has_decoy
        for host in ground.targets:
            on_host = [replace(tools[index], host=host) for index in rng.permutation(len(tools))]
            if self.scans:
                scan = _flood(on_host[:_SCAN_SIGNATURES], host, second, _SCAN_MINUTES, _SCAN_ALERTS_A_MINUTE)
                acts += [act._replace(is_entry=True) for act in scan]
                second = second + 60 * _SCAN_MINUTES
                on_host = on_host[_SCAN_SIGNATURES:]
            used = 0
            for signatures in rng.integers(1, self.most_signatures_a_step + 1, _STEPS_A_HOST).tolist():
                acts += [
                    Act(second, host, on_host[index % len(on_host)], is_entry=not used)
                    for index in range(used, used + signatures)
                ]
                second = second + _about(self.minutes_between_steps, rng)
                used = used + signatures
            acts += _visits(on_host[:used], second, ground.seconds, rng)
        if has_decoy:
            host = ground.others[0]
            burst = _unseen("Rehearsed decoy", _DECOY_SIGNATURES, ground, rng)
            acts += [Act(0.0, None, replace(kind, host=host)) for kind in burst]
            acts += _flood([ground.commonest[host]], None, 0.0, int(second / 60), _DECOY_ALERTS_A_MINUTE)
        return acts


@dataclass(frozen=True)
class Wave:
    """The same new signatures on host after host: an outbreak, or an update that takes no host.

    An outbreak has the gravest of the site's grades, and an update the mildest.
    """

    minutes_between_hosts: float
    is_hostile: bool
    slowing: float = 1.0

    def acts(self, ground: Ground, rng: np.random.Generator) -> list[Act]:
        graded = sorted(ground.kinds, key=lambda kind: DEFAULT_WEIGHTS[kind.grade])
        like = graded[-1 if self.is_hostile else 0]
        name = "Rehearsed outbreak" if self.is_hostile else "Rehearsed update"
        acts = []
        second = 0.0
        for host in [*ground.targets, *ground.others][:_HOSTS_OF_A_WAVE]:
            for step in range(_SIGNATURES_OF_A_WAVE):
                kind = replace(like, signature=f"{name} {step + 1}", host=host)
                time = second + _SECONDS_BETWEEN_SIGNATURES * step
                acts.append(
                    Act(time, host, kind, is_entry=not step) if self.is_hostile else Act(time, None, kind)
                )
            second += _about(self.minutes_between_hosts, rng)
        return acts


PROFILES: dict[str, Profile] = {
    "loud": Stated(2, 3, scans=True),
    "quiet": Stated(5, 2),
    "slow": Stated(20, 1),
    "masked": Stated(5, 2, decoy=True),
    "adaptive": Stated(5, 2, slowing=2.0),
    "outbreak": Wave(2, is_hostile=True),
    UPDATE: Wave(5, is_hostile=False),
}


def _unseen(name: str, count: int, ground: Ground, rng: np.random.Generator) -> list[Kind]:
    """New kinds of alert. Their priorities are those of the site's own, so they give nothing away."""
    like = rng.integers(len(ground.kinds), size=count).tolist()
    return [replace(ground.kinds[kind], signature=f"{name} {index + 1}") for index, kind in enumerate(like)]


def _about(minutes: float, rng: np.random.Generator) -> float:
    return 60 * minutes * rng.uniform(0.5, 1.5)


def _flood(kinds: Sequence[Kind], source: str | None, start: float, minutes: int, alerts: int) -> list[Act]:
    return [Act(start + 60 * minute, source, kind, alerts) for minute in range(minutes) for kind in kinds]


def _visits(kinds: Sequence[Kind], second: float, end: float, rng: np.random.Generator) -> Iterator[Act]:
    while (second := second + _about(_MINUTES_BETWEEN_VISITS, rng)) < end:
        kind = kinds[int(rng.integers(len(kinds)))]
        yield Act(second, kind.host, kind)
