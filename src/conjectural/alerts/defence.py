"""The learner at a site: one window in, one decision out."""

from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from heapq import nsmallest
from typing import Any

import numpy as np

from conjectural.alerts.logs.reader import Log
from conjectural.alerts.logs.times import iso
from conjectural.alerts.site import SCORE_LEVELS, Site, count_level, score_level
from conjectural.alerts.site_game import site_defender
from conjectural.alerts.unusualness import Memory, Seen, judge
from conjectural.alerts.windows import Pair, Window, silences, windows_of
from conjectural.game.feedback import Feedback
from conjectural.learning.learner import Learner

_MOST_REASONS = 8
_REMEMBERED_PAIRS = 50_000
# Evidence builds up over windows. Those that at least doubled the belief in this time are its reasons.
_REASON_SECONDS = 1800
_DOUBLED = 2


@dataclass(frozen=True)
class Verdict:
    """The decision at the end of a window. `why` is empty unless the action is `stop`."""

    end: int
    alerts: int
    weight: float
    unusualness: float
    compromised: float
    action: str
    conjecture: str
    why: list[dict[str, Any]]

    def as_json(self) -> dict[str, Any]:
        return {"time": iso(self.end)} | {key: value for key, value in vars(self).items() if key != "end"}


def observation_of(weight: float, unusualness: float) -> int:
    return count_level(weight) * SCORE_LEVELS + score_level(unusualness)


class Defence:
    """It takes each response that it advises to be carried out."""

    def __init__(self, site: Site, learner: Learner | None = None) -> None:
        self.learner = learner or site_defender(site, np.random.default_rng(0))
        seen = (((one.signature, one.host), Seen(one.occasions, one.latest)) for one in site.seen)
        self.memory = Memory(seen, max(_REMEMBERED_PAIRS, 2 * len(site.seen)))
        self.evidence: deque[tuple[int, list[dict[str, Any]]]] = deque()
        self.action = 0

    def judge(self, window: Window) -> Verdict:
        learner, unusual = self.learner, judge(window, self.memory.occasions)
        before = learner.knowledge.belief[1]
        learner.observe(Feedback(self.action, observation_of(window.weight, unusual.score)))
        decision, self.action = learner.decide(), learner.act()
        if self.action or decision.belief[1] >= _DOUBLED * before:
            self.evidence.append((window.end, self._reasons(window, unusual.host, unusual.rarities)))
        while self.evidence and self.evidence[0][0] < window.end - _REASON_SECONDS:
            self.evidence.popleft()
        why = []
        if self.action:
            why = [reason for _, reasons in reversed(self.evidence) for reason in reasons][:_MOST_REASONS]
            self.evidence.clear()
        self.memory.add(window)
        return Verdict(
            window.end,
            window.alerts,
            window.weight,
            unusual.score,
            float(decision.belief[1]),
            decision.action,
            decision.conjecture,
            why,
        )

    def _reasons(self, window: Window, host: str, rarities: Mapping[Pair, float]) -> list[dict[str, Any]]:
        """The rare signatures on the most unusual host, after the most frequent one if that is a flood."""
        rare = nsmallest(
            _MOST_REASONS,
            (pair for pair in window.pairs if pair[1] == host and rarities[pair]),
            key=lambda pair: (-rarities[pair], pair),
        )
        loudest = nsmallest(1, window.pairs, key=lambda pair: (-window.pairs[pair], pair))
        floods = bool(loudest) and window.pairs[loudest[0]] > 100
        return [
            {
                "time": iso(window.end),
                "signature": pair[0],
                "host": pair[1],
                "alerts": window.pairs[pair],
                "seen_before": self.memory.occasions(pair),
            }
            for pair in dict.fromkeys([*loudest, *rare] if floods or not rare else rare)
        ]


@dataclass(frozen=True)
class Replay:
    verdicts: Sequence[Verdict]  # [window]
    notes: Sequence[str]

    def summary(self) -> dict[str, Any]:
        """What `conjectural alerts replay --json` prints."""
        responses = [verdict.as_json() for verdict in self.verdicts if verdict.action == "stop"]
        return {"windows": len(self.verdicts), "responses": responses, "notes": list(self.notes)}


def replay(log: Log, site: Site) -> Replay:
    """Decide window by window. Nothing that comes after a window bears on its decision."""
    defence, notes = Defence(site), silences(log) + site.misfits(log)
    if len(log.seconds) and log.seconds.min() < site.history_end - site.window_seconds:
        notes.append(
            "The log begins before the site's history ends, so the model may already know its alerts."
        )
    return Replay(
        [defence.judge(window) for window in windows_of(log, site.window_seconds, site.weights)], notes
    )
