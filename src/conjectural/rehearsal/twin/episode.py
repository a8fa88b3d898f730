"""One seed of a twin, played window by window against one defender."""

from collections import Counter
from collections.abc import Mapping, Sequence
from math import inf
from typing import Literal, NamedTuple, Protocol

from conjectural.alerts.defence.evidence import Clue
from conjectural.alerts.logs.kinds import Kind
from conjectural.alerts.windows import Window, window_of
from conjectural.rehearsal.attackers.intruder import Intruder, Intrusion
from conjectural.rehearsal.attackers.plan import STRANGER
from conjectural.rehearsal.twin.names import original
from conjectural.rehearsal.twin.twin import Draw, Twin

# A response on a clean host is the attack's doing, if that left alerts there within this time.
_MISLEADING_SECONDS = 600

Cause = Literal["intrusion", "misled", "false"]
Reasons = Mapping[str, Sequence[Clue]]  # by the host to respond on


class Defender(Protocol):
    def respond(self, window: Window) -> Reasons:
        """The hosts to respond on, and why. Windows and alerts that can be no evidence may be left out."""


class Answer(NamedTuple):
    """A response, and what it really met."""

    time: int
    host: str
    cause: Cause
    attack: int | None  # the number of the attack that led to it
    signature: str  # the strongest of its reasons, if it gave any


class Attack(NamedTuple):
    """What came of one attack."""

    profile: str
    intrusions: Sequence[Intrusion]
    misled: int  # the responses that it drew to clean hosts
    cost: float  # its damage, and all responses that it led to


class Outcome(NamedTuple):
    attacks: Sequence[Attack]
    false: int
    answers: Sequence[Answer]


class TwinEpisode:
    """One seed of a twin in play. Call `advance` and `respond` in turn, or `play`."""

    def __init__(self, twin: Twin, draw: Draw) -> None:
        self._twin = twin
        self._background = draw.background
        self.intruders = [Intruder(plan) for plan in draw.plans]
        self.answers = list[Answer]()
        self.time = twin.start  # the end of the last window
        self._acting = 0  # the first attack that has something left to do
        self._touched: dict[str, tuple[int, int]] = {}  # by host: the time and attack of its last such alert

    def next_attack_window(self) -> float:
        """The next window in which an attacker may do something, or infinity."""
        while self._acting < len(self.intruders):
            if (time := self.intruders[self._acting].next_time()) < inf:
                return (time - self._twin.start) // self._twin.window_seconds
            self._acting += 1
        return inf

    def advance(self, index: int, *, whole: bool = True) -> Window:
        """This window's alerts, or with `whole` off at least those that can be evidence."""
        self.time = self._twin.start + (index + 1) * self._twin.window_seconds
        counts = self._background.alerts(index) if whole else self._background.telling.get(index, {})
        hostile: Counter[Kind] = Counter()
        while self.next_attack_window() <= index:
            for act in self.intruders[self._acting].act_until(self.time):
                hostile[act.kind] += act.alerts
                for host in filter(None, (act.kind.host, act.kind.source)):
                    self._touched[host] = self.time, self._acting
        ends = dict.fromkeys(host for kind in hostile for host in (kind.host, kind.source))
        for host in () if whole else [host for host in ends if host not in ("", STRANGER)]:
            counts = counts | self._background.on_host(host, index)
        return window_of(self.time, counts | hostile if hostile else counts, self._twin.site.weights)

    def respond(self, host: str, why: Sequence[Clue] = ()) -> Answer:
        """Respond on a host at the end of the last window. It is clean after the delay."""
        touched, attack = self._touched.get(host, (-inf, None))
        if attack is not None and self.intruders[attack].holds(host, self.time):
            self.intruders[attack].answer(host, self.time, 60 * self._twin.terms.delay_minutes)
            cause: Cause = "intrusion"
        elif self.time - touched <= _MISLEADING_SECONDS:
            cause = "misled"
        else:
            cause = "false"
            attack = None
        self.answers.append(Answer(self.time, host, cause, attack, original(why[0].signature) if why else ""))
        return self.answers[-1]

    def compromised(self) -> dict[str, Intrusion]:
        """The intrusions under way at the end of the last window, by host."""
        return {
            host: intrusion
            for intruder in self._under_way()
            for host, intrusion in intruder.intrusions.items()
            if intruder.holds(host, self.time)
        }

    def last_damage(self) -> float:
        """The damage that was done in the last window."""
        start = self.time - self._twin.window_seconds
        return sum(intruder.damage(start, self.time) for intruder in self._under_way())

    def play(self, defender: Defender) -> Outcome:
        """Play to the end, skipping the windows that can hold no evidence."""
        telling = iter(sorted(self._background.telling))
        upcoming = next(telling, inf)
        following = inf
        while (index := min(upcoming, following, self.next_attack_window())) < self._twin.windows:
            hosts = defender.respond(self.advance(int(index), whole=False))
            for host, why in hosts.items():
                self.respond(host, why)
            # A defender with very many responses leaves some for the next window.
            following = index + 1 if hosts else inf
            if index == upcoming:
                upcoming = next(telling, inf)
        return self.outcome()

    def outcome(self) -> Outcome:
        terms = self._twin.terms
        responses = Counter(answer.attack for answer in self.answers)
        misled = Counter(answer.attack for answer in self.answers if answer.cause == "misled")
        attacks = [
            Attack(
                intruder.plan.profile,
                list(intruder.intrusions.values()),
                misled[number],
                terms.waiting_cost * intruder.damage(intruder.plan.start, intruder.plan.end)
                + terms.response_cost * responses[number],
            )
            for number, intruder in enumerate(self.intruders)
        ]
        return Outcome(attacks, responses[None], self.answers)

    def _under_way(self) -> list[Intruder]:
        start = self.time - self._twin.window_seconds
        return [
            intruder
            for intruder in self.intruders
            if intruder.plan.start < self.time and start < intruder.plan.end
        ]
