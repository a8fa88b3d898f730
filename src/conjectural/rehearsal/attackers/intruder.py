"""One attack under way: the hosts that it holds, and how responses change it."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from math import inf

from msgspec.structs import replace

from conjectural.rehearsal.attackers.plan import STRANGER, Act, AttackPlan

# The paper's cost of s compromised servers is s ** (5/4).
_GROWTH = 1.25


@dataclass
class Intrusion:
    host: str
    taken: float
    until: float  # when it is clean again
    answered: int | None = None


class Intruder:
    def __init__(self, plan: AttackPlan) -> None:
        self.plan = plan
        self.intrusions: dict[str, Intrusion] = {}  # by host, in the order in which they were taken
        self._done = 0
        # Since this time and this second of its own clock, one of its seconds lasts `_slowness` real ones.
        self._since = float(plan.start)
        self._own = 0.0
        self._slowness = 1.0
        self._losses: list[float] = []  # when hosts will be cleaned, which it has yet to notice

    def next_time(self) -> float:
        """The time of its next act or loss of a host, or infinity."""
        time = min([self._next_act_time(), *self._losses[:1]])
        return time if time < self.plan.end else inf

    def act_until(self, end: float) -> Iterator[Act]:
        while (time := self.next_time()) < end:
            if self._losses[:1] == [time]:
                self._own += (time - self._since) / self._slowness
                self._since = self._losses.pop(0)
                self._slowness = self._slowness * self.plan.slowing
                continue
            act = self.plan.acts[self._done]
            self._done = self._done + 1
            if act.source is not None and act.source not in self.intrusions:
                self.intrusions[act.source] = Intrusion(act.source, time, self.plan.end)
            if act.source is None or time < self.intrusions[act.source].until:
                yield self._with_ends(act, time) if act.is_entry else act

    def _with_ends(self, act: Act, time: float) -> Act:
        """It comes from the last host that it took and still holds, or else from outside."""
        host = act.kind.host
        held = (other for other in reversed(self.intrusions) if other != host and self.holds(other, time))
        return act._replace(kind=replace(act.kind, source=next(held, STRANGER), target=host))

    def holds(self, host: str, time: float) -> bool:
        return (
            intrusion := self.intrusions.get(host)
        ) is not None and intrusion.taken <= time < intrusion.until

    def answer(self, host: str, time: int, delay: float) -> None:
        """Take a response on a host that it holds. A second one changes nothing."""
        if (intrusion := self.intrusions[host]).answered is None:
            intrusion.answered = time
            intrusion.until = min(time + delay, intrusion.until)
            self._losses.append(intrusion.until)

    def damage(self, start: float, end: float) -> float:
        """The minutes between these times, each weighted by s ** (5/4) for the s hosts that it holds."""
        held = self.intrusions.values()
        changes = sorted(
            {min(max(time, start), end) for intrusion in held for time in (intrusion.taken, intrusion.until)}
        )
        return float(
            sum(
                (later - time)
                / 60
                * sum(intrusion.taken <= time < intrusion.until for intrusion in held) ** _GROWTH
                for time, later in pairwise(changes)
            )
        )

    def _next_act_time(self) -> float:
        if self._done == len(self.plan.acts):
            return inf
        return self._since + (self.plan.acts[self._done].second - self._own) * self._slowness
