"""A defence that can be saved, and that can be told later what was really done."""

from dataclasses import replace
from typing import Any

import numpy as np
from msgspec import Struct

from conjectural.alerts.defence import Defence, Verdict, observation_of
from conjectural.alerts.site import Site
from conjectural.alerts.site_game import site_defender
from conjectural.alerts.unusualness import Seen
from conjectural.alerts.windows import Window
from conjectural.game.feedback import Feedback
from conjectural.inference.filter import Knowledge

# So at least 1,440 windows can be revised, and a revision filters at most 1,800 again.
_PAGE_WINDOWS = 360
_PAGES = 5


class Beliefs(Struct):
    belief: list[float]
    by_conjecture: list[list[float]]
    log_posterior: list[float]
    action: int  # the one that was taken on them


class Entry(Struct, array_like=True):
    end: int
    observation: int
    advised: int
    action: int
    why: list[dict[str, Any]]


class Page(Struct):
    before: Beliefs
    entries: list[Entry]


class SavedDefence(Struct):
    beliefs: Beliefs
    generator: dict[str, Any]
    seen: list[tuple[str, str, int, int]]
    evidence: list[tuple[int, list[dict[str, Any]]]]
    pages: list[Page]


class Journal:
    def __init__(self, site: Site, saved: SavedDefence | None) -> None:
        self._rng = np.random.default_rng(0)
        self._defence = defence = Defence(site, site_defender(site, self._rng))
        self._pages: list[Page] = []
        if saved:
            self._restore(saved.beliefs)
            self._rng.bit_generator.state, self._pages = saved.generator, saved.pages
            defence.memory.seen = {(one[0], one[1]): Seen(one[2], one[3]) for one in saved.seen}
            defence.evidence.extend(saved.evidence)

    @property
    def compromised(self) -> float:
        return float(self._defence.learner.knowledge.belief[1])

    def saved(self) -> SavedDefence:
        defence = self._defence
        seen = [(*pair, one.occasions, one.latest) for pair, one in defence.memory.seen.items()]
        generator = dict(self._rng.bit_generator.state)
        return SavedDefence(self._beliefs(), generator, seen, list(defence.evidence), self._pages)

    def judge(self, window: Window) -> Verdict:
        if not self._pages or len(self._pages[-1].entries) == _PAGE_WINDOWS:
            self._pages = [*self._pages[1 - _PAGES :], Page(self._beliefs(), [])]
        verdict = self._defence.judge(window)
        observation = observation_of(verdict.weight, verdict.unusualness)
        action = self._defence.action
        self._pages[-1].entries.append(Entry(window.end, observation, action, action, verdict.why))
        return verdict

    def revise(self, end: int, responded: bool) -> bool:
        """Filter again with what was really done after the window. False if that is too long ago."""
        found = [
            (i, entry) for i, page in enumerate(self._pages) for entry in page.entries if entry.end == end
        ]
        if not found:
            return False
        (first, revised), defence = found[0], self._defence
        if revised.action and not responded:
            # The advice will be given again, and for the same reasons.
            defence.evidence.append((self._pages[-1].entries[-1].end, revised.why))
        revised.action = int(responded)
        self._restore(self._pages[first].before)
        for page in self._pages[first:]:
            page.before = self._beliefs()
            for entry in page.entries:
                defence.learner.observe(Feedback(defence.action, entry.observation))
                defence.action = entry.action
        return True

    def _beliefs(self) -> Beliefs:
        known = self._defence.learner.knowledge
        by_conjecture = [one.tolist() for one in known.beliefs]
        return Beliefs(
            known.belief.tolist(), by_conjecture, known.log_posterior.tolist(), self._defence.action
        )

    def _restore(self, saved: Beliefs) -> None:
        learner, self._defence.action = self._defence.learner, saved.action
        beliefs, log_posterior = list(map(np.array, saved.by_conjecture)), np.array(saved.log_posterior)
        learner.reset()
        known = Knowledge(
            np.array(saved.belief), beliefs, np.exp(log_posterior), log_posterior, 0 * log_posterior
        )
        learner.state = replace(learner.state, knowledge=known)
