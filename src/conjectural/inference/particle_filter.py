"""From feedback to the next beliefs and the next posterior, in a simulated game."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import inf, log
from typing import Any, NamedTuple
from warnings import warn

import numpy as np

from conjectural.game.feedback import Feedback
from conjectural.game.simulated.strategies import MemoryStrategy
from conjectural.inference.forecaster import Forecaster, forecast, forget, normalised
from conjectural.inference.particles import LOST, Belief, OwnBeliefs, ParticleBeliefs, Update, effective_size
from conjectural.inference.surprise import surprise
from conjectural.support.arrays import Floats
from conjectural.support.errors import BeliefWarning, ImpossibleFeedbackError, quote

# A recovery replays at most this many steps, with so many times the particles.
_LONGEST_HISTORY, _EFFORTS = 128, (4, 16)
# A conjecture that holds this much of the posterior is worth a recovery.
_PLAUSIBLE = 0.05
# A belief that rests on fewer particles than this cannot be trusted.
_THIN = 4.0
# A right belief piles up this much surprise about once in a million steps, or less often.
_MOST_SURPRISE = log(1e6)

Strategies = Sequence[MemoryStrategy]  # [player]


class History(NamedTuple):
    """The feedback since some earlier beliefs, kept so that lost particles can be drawn again."""

    origins: Sequence[Belief] | None  # [conjecture] before the feedback, or None for the start of a play
    feedback: tuple[Feedback, ...] = ()
    surprise: float = 0.0  # summed over the latest run of unlikely feedback, or −inf once that is answered


class SampledKnowledge(NamedTuple):
    """What a player has inferred in a simulator: `Knowledge`, with particles for beliefs."""

    belief: Floats  # the numbers that stand for it, empty if the simulator has none
    beliefs: Sequence[Belief]  # [conjecture], all the same one where beliefs are shared
    posterior: Floats
    log_posterior: Floats
    log_likelihood: Floats
    history: History


@dataclass(frozen=True, eq=False)
class ParticleFilter:
    """`Filter` for a simulator. A likelihood is only an estimate here, so it rules no conjecture out."""

    kinds: Sequence[ParticleBeliefs]  # [conjecture]
    priors: Sequence[float]
    separate: bool
    forgetting: float

    @cached_property
    def _log_prior(self) -> Floats:
        return normalised(np.log(self.priors))

    def start(self, state: Any, rng: np.random.Generator) -> SampledKnowledge:
        seed = rng.integers(2**62)
        beliefs = [kind.first(state, np.random.default_rng(seed)) for kind in self.kinds]
        if not self.separate and len(beliefs) > 1:
            beliefs = [self.kinds[0].mix(beliefs, np.exp(self._log_prior), rng)] * len(beliefs)
        history = History(None if state is None else beliefs)
        return self.knowledge(beliefs, self._log_prior, np.zeros(len(beliefs)), history)

    def knowledge(
        self, beliefs: Sequence[Belief], log_posterior: Floats, log_likelihood: Floats, history: History
    ) -> SampledKnowledge:
        posterior, shown = np.exp(log_posterior), self.kinds[0].shown(beliefs[0])
        if shown.size and any(one is not beliefs[0] for one in beliefs):
            each = [kind.shown(one) for kind, one in zip(self.kinds, beliefs, strict=True)]
            shown = np.tensordot(posterior, np.array(each), 1)
        return SampledKnowledge(shown, beliefs, posterior, log_posterior, log_likelihood, history)

    def update(
        self,
        known: SampledKnowledge,
        feedback: Feedback,
        expected: Sequence[Strategies],
        forecaster: Forecaster,
        sampled: int | None,
        rng: np.random.Generator,
    ) -> SampledKnowledge:
        """The knowledge after one more feedback. `expected[conjecture]` is how all play in that step."""
        updates = self._updates(known, feedback, expected, rng)
        if (surprised := self._surprise(known, feedback, expected, rng)) > _MOST_SURPRISE:
            updates, surprised = self._start_over(updates, known, feedback, expected, rng), -inf
        logs = np.array([one.log_likelihood for one in updates])
        explains = logs > -inf
        # Half a particle's worth: what the conjecture could have had, and shown none.
        floor = logs.max() - log(8 * self.kinds[0].count)
        is_estimate = np.array([not isinstance(kind, OwnBeliefs) for kind in self.kinds])
        logs[~explains & is_estimate] = min(floor, logs[explains].min())
        learned = forecast(forecaster, known.log_posterior, logs, self._log_prior)
        log_posterior = forget(learned, self._log_prior, self.forgetting) if self.forgetting else learned
        leading = None if self.separate or sampled is None else updates[sampled].belief
        beliefs = [leading] * len(logs) if leading else self._carry_over(updates, learned, log_posterior, rng)
        history = History(known.history.origins, (*known.history.feedback, feedback), surprised)
        if all(one.is_new_play for one in updates if one.belief):
            history = History(beliefs if "remember" in self.kinds[0].game.has else None, (), surprised)
        elif len(history.feedback) >= _LONGEST_HISTORY:
            history = History(beliefs, (), max(surprised, 0.0))
        return self.knowledge(beliefs, log_posterior, logs, history)

    def _updates(
        self,
        known: SampledKnowledge,
        feedback: Feedback,
        expected: Sequence[Strategies],
        rng: np.random.Generator,
    ) -> list[Update]:
        each = list(zip(self.kinds, known.beliefs, expected, strict=True))
        # The same random numbers for all, so that only what differs between conjectures moves the posterior.
        seed = rng.integers(2**62)
        updates = [
            kind.update(belief, feedback, own, np.random.default_rng(seed)) for kind, belief, own in each
        ]
        if feedback.state is not None:
            if any(one.belief for one in updates):
                return updates
            self._warn(
                "no particle came to the state that was seen, so such a step leaves the posterior as it is."
            )
            return [Update(kind.told(belief, feedback, own, rng), 0.0, inf) for kind, belief, own in each]
        all_lost, recovered = not any(one.belief for one in updates), set()
        for i, one in enumerate(updates):
            if one.support < _THIN and (all_lost or known.posterior[i] >= _PLAUSIBLE):
                again = self._replay(i, known.history, feedback, expected[i], rng)
                if again.support > one.support:
                    updates[i] = again
                    recovered.add(i)
        if not any(one.belief for one in updates):
            raise self._impossible(known)
        leading = int(np.argmax(known.log_posterior + [one.log_likelihood for one in updates]))
        if updates[leading].support < _THIN:
            self._warn(
                "only a few particles explain the feedback, so the belief may be wrong. Raise `particles`, "
                "or give the simulator a `likelihood` or a belief of its own."
            )
        elif leading in recovered:
            self._warn("too few particles explained the feedback, so new ones were drawn from the history.")
        return updates

    def _surprise(
        self,
        known: SampledKnowledge,
        feedback: Feedback,
        expected: Sequence[Strategies],
        rng: np.random.Generator,
    ) -> float:
        """The history's surprise after this feedback, under the leading conjecture."""
        leading, so_far = int(known.posterior.argmax()), known.history.surprise
        kind, belief = self.kinds[leading], known.beliefs[leading]
        if so_far == -inf or isinstance(kind, OwnBeliefs) or feedback.state is not None or belief.is_over:
            return so_far
        return max(so_far + surprise(kind, belief, feedback, expected[leading], rng.spawn(1)[0]), 0.0)

    def _start_over(
        self,
        updates: Sequence[Update],
        known: SampledKnowledge,
        feedback: Feedback,
        expected: Sequence[Strategies],
        rng: np.random.Generator,
    ) -> list[Update]:
        """The updates, with those of the plausible conjectures made again from the most particles."""
        self._warn(
            "the feedback has for some time been too unlikely for chance, so new particles were drawn from "
            "the history. Either they had missed a rare state, or no conjecture fits. Raise `particles`, or "
            "add conjectures."
        )
        again = [
            self._replay(i, known.history, feedback, expected[i], rng, _EFFORTS[-1:])
            if weight >= _PLAUSIBLE
            else LOST
            for i, weight in enumerate(known.posterior)
        ]
        return [new if new.belief else old for new, old in zip(again, updates, strict=True)]

    def _replay(
        self,
        conjecture: int,
        history: History,
        feedback: Feedback,
        strategies: Strategies,
        rng: np.random.Generator,
        efforts: Sequence[int] = _EFFORTS,
    ) -> Update:
        """Filter the history again with more particles, taking all to have played as they do now."""
        kind, best = self.kinds[conjecture], LOST
        for effort in () if isinstance(kind, OwnBeliefs) else efforts:
            first = history.origins[conjecture] if history.origins else kind.first(None, rng, effort)
            update = Update(first, 0.0, effective_size(first.weights))
            for one in (*history.feedback, feedback):
                update = kind.update(update.belief, one, strategies, rng, effort) if update.belief else LOST
            if (best := max(best, update, key=lambda one: one.support)).support >= _THIN:
                break
        return best

    def _carry_over(
        self, updates: Sequence[Update], before: Floats, after: Floats, rng: np.random.Generator
    ) -> list[Belief]:
        """Each conjecture's next belief. The mixture replaces a lost one, and comes with forgetting."""
        beliefs = [one.belief for one in updates if one.belief]
        if len(updates) == 1 or (self.separate and not self.forgetting and len(beliefs) == len(updates)):
            return beliefs
        if all(one.is_new_play for one in updates) and self.separate:
            return beliefs
        logs = before[[one.belief is not None for one in updates]]
        weights = np.exp(logs - logs.max()) if logs.max() > -inf else np.ones(len(logs))
        mixture = self.kinds[0].mix(beliefs, weights, rng)
        if not self.separate:
            return [mixture] * len(updates)
        if not self.forgetting:
            return [one.belief or mixture for one in updates]
        kept = np.minimum((1 - self.forgetting) * np.exp(before - after), 1)
        return [
            kind.mix([one.belief, mixture], np.array([share, 1 - share]), rng) if one.belief else mixture
            for kind, one, share in zip(self.kinds, updates, kept, strict=True)
        ]

    @property
    def _player(self) -> str:
        return quote(self.kinds[0].game.players[self.kinds[0].seat])

    def _warn(self, text: str) -> None:
        warn(f"player {self._player}: {text}", BeliefWarning, stacklevel=2)

    def _impossible(self, known: SampledKnowledge) -> ImpossibleFeedbackError:
        if all(one.is_over for one in known.beliefs):
            return ImpossibleFeedbackError(
                f"for all that {self._player} knows the game has ended. Start afresh."
            )
        if isinstance(kind := self.kinds[0], OwnBeliefs):
            return ImpossibleFeedbackError(
                f"the feedback to {self._player} is impossible under every conjecture, given what came "
                "before. Check the feedback and the game."
            )
        hint = "" if "likelihood" in kind.game.has else ", or give the simulator a `likelihood`"
        return ImpossibleFeedbackError(
            f"no particle explains the feedback to {self._player}, even among {_EFFORTS[-1] * kind.count:,} "
            f"new ones. It is impossible or very rare. Check the feedback, or raise `particles`{hint}."
        )
