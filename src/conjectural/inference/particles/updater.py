"""The belief updater for a simulated game."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf, log
from typing import Any, NamedTuple
from warnings import warn

import numpy as np

from conjectural.game.feedback import Feedback, check_sees_state
from conjectural.game.simulator.feedback import check_feedback, read_state
from conjectural.game.simulator.game import needs_tables
from conjectural.game.simulator.strategies import MemoryStrategy
from conjectural.inference.particles.beliefs import (
    LOST,
    OwnBeliefs,
    ParticleBelief,
    ParticleBeliefs,
    ParticleUpdate,
    effective_size,
)
from conjectural.inference.particles.surprise import surprise
from conjectural.inference.updater import Beliefs, History, Knowledge, Opening, Reweighing
from conjectural.support.arrays import Floats
from conjectural.support.errors import BeliefWarning, ImpossibleFeedbackError, quote

# A recovery replays at most this many steps, with so many times the particles.
_LONGEST_HISTORY = 128
_EFFORTS = (4, 16)
# A conjecture that holds this much of the posterior is worth a recovery.
_PLAUSIBLE = 0.05
# A belief that rests on fewer particles than this cannot be trusted.
_THIN = 4.0
# A right belief piles up this much surprise about once in a million steps, or less often.
_MOST_SURPRISE = log(1e6)

Strategies = Sequence[MemoryStrategy]  # [player]


class SampledPrediction(NamedTuple):
    """π̂ₜ: each player's strategy, now and later. A planner puts its base in the learner's seat."""

    now: Strategies
    later: Strategies
    followed: tuple[ParticleBelief | None, ...]  # what each opponent who plans believes, if that is known
    seed: int  # of the next update, which so depends on the learner's state alone


class ParticleEvidence(NamedTuple):
    updates: Sequence[ParticleUpdate]  # [conjecture]
    log_likelihood: Floats  # [conjecture]
    history: History[ParticleBelief]  # with this feedback
    rng: np.random.Generator  # for the rest of this update


@dataclass(frozen=True, eq=False)
class ParticleUpdater:
    """A `BeliefUpdater` with particles. A likelihood is only an estimate, so it rules no conjecture out."""

    kinds: Sequence[ParticleBeliefs]  # [conjecture]
    separate: bool

    def start(
        self, belief: Any, state: Any, prior: Floats, rng: np.random.Generator
    ) -> tuple[Beliefs[ParticleBelief], Opening]:
        if belief is not None:
            raise needs_tables("a first `belief`")
        if state is not None:
            check_sees_state(self.kinds[0].game, self.kinds[0].seat)
            state = read_state(self.kinds[0].game, state)
        seed = rng.integers(2**62)
        beliefs = [kind.first(state, np.random.default_rng(seed)) for kind in self.kinds]
        if not self.separate and len(beliefs) > 1:
            beliefs = [self.kinds[0].mix(beliefs, prior, rng)] * len(beliefs)
        return self.together(beliefs, prior, History(None if state is None else beliefs)), Opening()

    def together(
        self, beliefs: Sequence[ParticleBelief], posterior: Floats, history: History[ParticleBelief]
    ) -> Beliefs[ParticleBelief]:
        """The beliefs, with the mean of the numbers that stand for each."""
        shown = self.kinds[0].shown(beliefs[0])
        if shown.size and any(belief is not beliefs[0] for belief in beliefs):
            rows = [kind.shown(belief) for kind, belief in zip(self.kinds, beliefs, strict=True)]
            shown = np.tensordot(posterior, np.array(rows), 1)
        return Beliefs(shown, beliefs, history)

    def condition(
        self,
        knowledge: Knowledge[ParticleBelief],
        feedback: Feedback,
        predictions: Sequence[SampledPrediction],
    ) -> ParticleEvidence:
        check_feedback(self.kinds[0].game, self.kinds[0].seat, feedback)
        rng = np.random.default_rng([predictions[0].seed, 1])
        expected = [prediction.now for prediction in predictions]
        updates = self._updates(knowledge, feedback, expected, rng)
        surprised = self._surprise(knowledge, feedback, expected, rng)
        if surprised > _MOST_SURPRISE:
            updates = self._start_over(updates, knowledge, feedback, expected, rng)
            surprised = -inf
        history = History(knowledge.history.origins, (*knowledge.history.feedback, feedback), surprised)
        return ParticleEvidence(updates, self._log_likelihood(updates), history, rng)

    def carry_over(self, evidence: ParticleEvidence, reweighing: Reweighing) -> Beliefs[ParticleBelief]:
        updates = evidence.updates
        sampled = reweighing.sampled
        leading = None if self.separate or sampled is None else updates[sampled].belief
        beliefs = [leading] * len(updates) if leading else self._mixed(updates, reweighing, evidence.rng)
        history = evidence.history
        if all(update.is_new_play for update in updates if update.belief):
            history = History(beliefs if "remember" in self.kinds[0].game.has else None, (), history.surprise)
        elif len(history.feedback) >= _LONGEST_HISTORY:
            history = History(beliefs, (), max(history.surprise, 0.0))
        return self.together(beliefs, np.exp(reweighing.after_forgetting), history)

    def _log_likelihood(self, updates: Sequence[ParticleUpdate]) -> Floats:
        logs = np.array([update.log_likelihood for update in updates])
        explains = logs > -inf
        # Half a particle's worth: what the conjecture could have had, and shown none.
        floor = logs.max() - log(8 * self.kinds[0].count)
        is_estimate = np.array([not isinstance(kind, OwnBeliefs) for kind in self.kinds])
        logs[~explains & is_estimate] = min(floor, logs[explains].min())
        return logs

    def _updates(
        self,
        knowledge: Knowledge[ParticleBelief],
        feedback: Feedback,
        expected: Sequence[Strategies],
        rng: np.random.Generator,
    ) -> list[ParticleUpdate]:
        by_conjecture = list(zip(self.kinds, knowledge.beliefs, expected, strict=True))
        # The same random numbers for all, so that only what differs between conjectures moves the posterior.
        seed = rng.integers(2**62)
        updates = [
            kind.update(belief, feedback, strategies, np.random.default_rng(seed))
            for kind, belief, strategies in by_conjecture
        ]
        if feedback.state is not None:
            if any(update.belief for update in updates):
                return updates
            self._warn(
                "no particle came to the state that was seen, so such a step leaves the posterior as it is."
            )
            return [
                ParticleUpdate(kind.told(belief, feedback, strategies, rng), 0.0, inf)
                for kind, belief, strategies in by_conjecture
            ]
        all_lost = not any(update.belief for update in updates)
        recovered = set()
        for i, update in enumerate(updates):
            if update.support < _THIN and (all_lost or knowledge.posterior[i] >= _PLAUSIBLE):
                again = self._replay(i, knowledge.history, feedback, expected[i], rng)
                if again.support > update.support:
                    updates[i] = again
                    recovered.add(i)
        if not any(update.belief for update in updates):
            raise self._impossible(knowledge)
        leading = int(np.argmax(knowledge.log_posterior + [update.log_likelihood for update in updates]))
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
        knowledge: Knowledge[ParticleBelief],
        feedback: Feedback,
        expected: Sequence[Strategies],
        rng: np.random.Generator,
    ) -> float:
        """The history's surprise after this feedback, under the leading conjecture."""
        leading = int(knowledge.posterior.argmax())
        so_far = knowledge.history.surprise
        kind = self.kinds[leading]
        belief = knowledge.beliefs[leading]
        if so_far == -inf or isinstance(kind, OwnBeliefs) or feedback.state is not None or belief.is_over:
            return so_far
        return max(so_far + surprise(kind, belief, feedback, expected[leading], rng.spawn(1)[0]), 0.0)

    def _start_over(
        self,
        updates: Sequence[ParticleUpdate],
        knowledge: Knowledge[ParticleBelief],
        feedback: Feedback,
        expected: Sequence[Strategies],
        rng: np.random.Generator,
    ) -> list[ParticleUpdate]:
        """The updates, with those of the plausible conjectures made again from the most particles."""
        self._warn(
            "the feedback has for some time been too unlikely for chance, so new particles were drawn from "
            "the history. Either they had missed a rare state, or no conjecture fits. Raise `particles`, or "
            "add conjectures."
        )
        again = [
            self._replay(i, knowledge.history, feedback, expected[i], rng, _EFFORTS[-1:])
            if weight >= _PLAUSIBLE
            else LOST
            for i, weight in enumerate(knowledge.posterior)
        ]
        return [new if new.belief else old for new, old in zip(again, updates, strict=True)]

    def _replay(
        self,
        conjecture: int,
        history: History[ParticleBelief],
        feedback: Feedback,
        strategies: Strategies,
        rng: np.random.Generator,
        efforts: Sequence[int] = _EFFORTS,
    ) -> ParticleUpdate:
        """Filter the history again with more particles, taking all to have played as they do now."""
        kind = self.kinds[conjecture]
        best = LOST
        for effort in () if isinstance(kind, OwnBeliefs) else efforts:
            first = history.origins[conjecture] if history.origins else kind.first(None, rng, effort)
            update = ParticleUpdate(first, 0.0, effective_size(first.weights))
            for past in (*history.feedback, feedback):
                update = kind.update(update.belief, past, strategies, rng, effort) if update.belief else LOST
            if (best := max(best, update, key=lambda attempt: attempt.support)).support >= _THIN:
                break
        return best

    def _mixed(
        self, updates: Sequence[ParticleUpdate], reweighing: Reweighing, rng: np.random.Generator
    ) -> list[ParticleBelief]:
        """Each conjecture's next belief. The mixture replaces a lost one, and comes with forgetting."""
        beliefs = [update.belief for update in updates if update.belief]
        if len(updates) == 1 or (
            self.separate and not reweighing.forgetting and len(beliefs) == len(updates)
        ):
            return beliefs
        if all(update.is_new_play for update in updates) and self.separate:
            return beliefs
        logs = reweighing.inferred[[update.belief is not None for update in updates]]
        weights = np.exp(logs - logs.max()) if logs.max() > -inf else np.ones(len(logs))
        mixture = self.kinds[0].mix(beliefs, weights, rng)
        if not self.separate:
            return [mixture] * len(updates)
        if not reweighing.forgetting:
            return [update.belief or mixture for update in updates]
        kept = reweighing.kept_shares()
        return [
            kind.mix([update.belief, mixture], np.array([share, 1 - share]), rng)
            if update.belief
            else mixture
            for kind, update, share in zip(self.kinds, updates, kept, strict=True)
        ]

    @property
    def _player(self) -> str:
        return quote(self.kinds[0].game.players[self.kinds[0].seat])

    def _warn(self, text: str) -> None:
        warn(f"player {self._player}: {text}", BeliefWarning, stacklevel=2)

    def _impossible(self, knowledge: Knowledge[ParticleBelief]) -> ImpossibleFeedbackError:
        if all(belief.is_over for belief in knowledge.beliefs):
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
