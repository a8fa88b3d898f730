"""The belief updater for a simulated game."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import inf, log
from typing import Any, NamedTuple
from warnings import warn

import numpy as np

from conjectural.game.feedback import OPENING, Feedback, check_sees_state
from conjectural.game.simulator.feedback import check_feedback, read_opening, read_state
from conjectural.game.simulator.game import SimulatedGame, needs_tables
from conjectural.inference.particles.beliefs import (
    LOST,
    OwnBeliefs,
    ParticleBelief,
    ParticleBeliefs,
    ParticleUpdate,
)
from conjectural.inference.particles.given import drawn_to_fit
from conjectural.inference.particles.moves import Mover
from conjectural.inference.particles.resampling import effective_size
from conjectural.inference.particles.stepping import Strategies as Strategies
from conjectural.inference.particles.surprise import surprise
from conjectural.inference.particles.unexplained import going_on
from conjectural.inference.updater import Beliefs, History, Knowledge, Opening, Reweighing
from conjectural.support.arrays import Floats
from conjectural.support.errors import BeliefWarning, ConjecturalError, ImpossibleFeedbackError, quote

# A recovery replays at most this many steps, with so many times the particles.
_LONGEST_HISTORY = 128
_EFFORTS = (4, 16)
# Moves replay at most this many. After that the particles are only resampled.
_LONGEST_TRAIL = 1024
# With less than this share of the particles, a simulator that can is asked for new ones.
_SCARCE = 0.1
# A conjecture that holds this much of the posterior is worth a recovery.
_PLAUSIBLE = 0.05
# A belief that rests on fewer particles than this cannot be trusted.
_THIN = 4.0
# A right belief piles up this much surprise about once in a million steps, or less often.
_MOST_SURPRISE = log(1e6)


class SampledPrediction(NamedTuple):
    """π̂ₜ: each player's strategy, now and later. A planner puts its base in the learner's seat."""

    now: Strategies
    later: Strategies
    followed: tuple[ParticleBelief | None, ...]  # what each opponent who plans believes, if that is known
    seed: int  # of the next update, which so depends on the learner's state alone
    game: SimulatedGame  # the version to plan in
    # A learned conjecture's own update, in place of one step of the belief under `now`.
    condition: Callable[[Feedback, np.random.Generator], ParticleUpdate] | None = None
    memory: Any = None  # that a learned conjecture predicted from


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
    # Whether it goes on after feedback that no particle explains. It then never replays the history, since a
    # replay takes one conjecture to have held throughout.
    goes_on: bool = False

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
        return self.together(beliefs, prior, History(None if state is None else beliefs)), Opening(
            state=state
        )

    def together(
        self, beliefs: Sequence[ParticleBelief], posterior: Floats, history: History[ParticleBelief]
    ) -> Beliefs[ParticleBelief]:
        """The beliefs, with the mean of the numbers that stand for each."""
        shown = self.kinds[0].shown(beliefs[0])
        if shown.size and any(belief is not beliefs[0] for belief in beliefs):
            rows = [kind.shown(belief) for kind, belief in zip(self.kinds, beliefs, strict=True)]
            shown = np.tensordot(posterior, np.array(rows), 1)
        return Beliefs(shown, beliefs, history)

    def opening(self, observation: Any) -> Feedback:
        return read_opening(self.kinds[0].game, self.kinds[0].seat, observation)

    def condition(
        self,
        knowledge: Knowledge[ParticleBelief],
        feedback: Feedback,
        predictions: Sequence[SampledPrediction],
    ) -> ParticleEvidence:
        self._check(knowledge.history, feedback)
        rng = np.random.default_rng([predictions[0].seed, 1])
        expected = [prediction.now for prediction in predictions]
        stepped = self._stepped(knowledge, feedback, predictions, rng)
        updates = list(stepped)
        surprised = 0.0
        if not self.goes_on or feedback.action == OPENING or feedback.state is not None:
            updates = self._mended(updates, knowledge, feedback, expected, rng)
            surprised = self._surprise(knowledge, feedback, expected, rng)
        elif not any(update.belief for update in updates):
            return self._unexplained(stepped, knowledge, feedback, expected, rng)
        if surprised > _MOST_SURPRISE:
            updates = self._start_over(updates, knowledge, feedback, expected, rng)
            surprised = -inf
        updates = self._moved(updates, knowledge, feedback, expected, rng)
        updates = [new._replace(parameters=old.parameters) for new, old in zip(updates, stepped, strict=True)]
        log_likelihood = self._log_likelihood(updates)
        past = knowledge.history
        if self.kinds[0].is_still_waiting(knowledge.beliefs[0], feedback):
            return ParticleEvidence(updates, log_likelihood, past, rng)
        in_all = log_likelihood if past.log_likelihood is None else past.log_likelihood + log_likelihood
        history = History(past.origins, (*past.feedback, feedback), surprised, in_all)
        return ParticleEvidence(updates, log_likelihood, history, rng)

    def _unexplained(
        self,
        stepped: Sequence[ParticleUpdate],
        knowledge: Knowledge[ParticleBelief],
        feedback: Feedback,
        expected: Sequence[Strategies],
        rng: np.random.Generator,
    ) -> ParticleEvidence:
        updates = [
            going_on(kind, belief, feedback, strategies, rng)._replace(parameters=lost.parameters)
            for kind, belief, strategies, lost in zip(
                self.kinds, knowledge.beliefs, expected, stepped, strict=True
            )
        ]
        beliefs = [update.belief for update in updates if update.belief]
        if len(beliefs) < len(updates):
            raise self._impossible(knowledge)
        self._warn("no conjecture allows the feedback. The learner goes on, and its belief may be wrong.")
        # The particles' trails end at this step, so the history begins after it.
        return ParticleEvidence(updates, np.zeros(len(updates)), History(beliefs), rng)

    def _check(self, history: History[ParticleBelief], feedback: Feedback) -> None:
        game = self.kinds[0].game
        is_first = not history.feedback and (
            history.origins is None or "state" in game.sees[self.kinds[0].seat]
        )
        if feedback.action == OPENING and "first_observation" in game.has and is_first:
            return
        check_feedback(game, self.kinds[0].seat, feedback)
        if "first_observation" in game.has and not history.feedback and history.origins is None:
            raise ConjecturalError("this game begins with an observation. Give it to `reset` first.")

    def carry_over(self, evidence: ParticleEvidence, reweighing: Reweighing) -> Beliefs[ParticleBelief]:
        updates = evidence.updates
        sampled = reweighing.sampled
        leading = None if self.separate or sampled is None else updates[sampled].belief
        beliefs = [leading] * len(updates) if leading else self._mixed(updates, reweighing, evidence.rng)
        history = evidence.history
        if all(update.is_new_play for update in updates if update.belief):
            history = History(beliefs if "remember" in self.kinds[0].game.has else None, (), history.surprise)
        elif len(history.feedback) >= self._longest_history(beliefs):
            beliefs = [belief._replace(trail=None) if belief.trail else belief for belief in beliefs]
            history = History(beliefs, (), max(history.surprise, 0.0))
        return self.together(beliefs, np.exp(reweighing.after_forgetting), history)

    def _longest_history(self, beliefs: Sequence[ParticleBelief]) -> float:
        if "states_given" in self.kinds[0].game.has:
            return inf
        return _LONGEST_TRAIL if any(belief.trail for belief in beliefs) else _LONGEST_HISTORY

    def _moved(
        self,
        updates: Sequence[ParticleUpdate],
        knowledge: Knowledge[ParticleBelief],
        feedback: Feedback,
        expected: Sequence[Strategies],
        rng: np.random.Generator,
    ) -> list[ParticleUpdate]:
        """The updates, with the particles of the plausible conjectures moved where they need it."""
        moved = list(updates)
        history = (*knowledge.history.feedback, feedback)
        shares = _relative_weights(knowledge, updates)
        for i in np.flatnonzero(shares >= _PLAUSIBLE).tolist():
            belief = updates[i].belief
            if belief is None or belief.trail is None or belief.trail.tickets.shape[1] != len(history):
                continue
            belief = Mover(self.kinds[i], history, expected[i], rng).refreshed(belief)
            moved[i] = updates[i]._replace(belief=belief)
            if shares[i] == 1 and belief.trail and belief.trail.diversity(belief.weights) < _THIN:
                self._warn(
                    "the belief has collapsed to a few first states, and moves found no others. Unless the "
                    "feedback leaves no others, it is too sure. Raise `particles`, or give the simulator a "
                    "`likelihood` or `states_given`."
                )
        return moved

    def _log_likelihood(self, updates: Sequence[ParticleUpdate]) -> Floats:
        logs = np.array([update.log_likelihood for update in updates])
        explains = logs > -inf
        # Half a particle's worth: what the conjecture could have had, and shown none.
        floor = logs.max() - log(8 * self.kinds[0].count)
        is_estimate = np.array([not isinstance(kind, OwnBeliefs) for kind in self.kinds])
        logs[~explains & is_estimate] = min(floor, logs[explains].min())
        return logs

    def _stepped(
        self,
        knowledge: Knowledge[ParticleBelief],
        feedback: Feedback,
        predictions: Sequence[SampledPrediction],
        rng: np.random.Generator,
    ) -> list[ParticleUpdate]:
        # The same random numbers for all, so that only what differs between conjectures moves the posterior.
        seed = rng.integers(2**62)
        return [
            prediction.condition(feedback, np.random.default_rng(seed))
            if prediction.condition
            else kind.update(belief, feedback, prediction.now, np.random.default_rng(seed))
            for kind, belief, prediction in zip(self.kinds, knowledge.beliefs, predictions, strict=True)
        ]

    def _mended(
        self,
        updates: list[ParticleUpdate],
        knowledge: Knowledge[ParticleBelief],
        feedback: Feedback,
        expected: Sequence[Strategies],
        rng: np.random.Generator,
    ) -> list[ParticleUpdate]:
        """The updates, with new particles where too few explain the feedback. Raises if none can be found."""
        if feedback.state is not None:
            if any(update.belief for update in updates):
                return updates
            self._warn(
                "no particle came to the state that was seen, so such a step leaves the posterior as it is."
            )
            return [
                ParticleUpdate(kind.told(belief, feedback, strategies, rng), 0.0, inf)
                for kind, belief, strategies in zip(self.kinds, knowledge.beliefs, expected, strict=True)
            ]
        if "states_given" in self.kinds[0].game.has and not isinstance(self.kinds[0], OwnBeliefs):
            return self._helped(updates, knowledge, feedback, expected, rng)
        all_lost = not any(update.belief for update in updates)
        recovered = set()
        for i, update in enumerate(updates):
            if update.support < _THIN and (all_lost or knowledge.posterior[i] >= _PLAUSIBLE):
                again = self._recovered(i, update, knowledge, feedback, expected[i], rng)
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

    def _helped(
        self,
        updates: list[ParticleUpdate],
        knowledge: Knowledge[ParticleBelief],
        feedback: Feedback,
        expected: Sequence[Strategies],
        rng: np.random.Generator,
    ) -> list[ParticleUpdate]:
        """The updates, or where particles are scarce, new ones from the simulator's `states_given`."""
        leading = int(_relative_weights(knowledge, updates).argmax())
        count = self.kinds[0].count
        if updates[leading].support >= max(_THIN, _SCARCE * count):
            return updates
        history = (*knowledge.history.feedback, feedback)
        seen = [(past.action, past.observation) for past in history]
        before = knowledge.beliefs[leading]
        near = (
            before.particles.states if before.is_over else self.kinds[leading].draw(before, count, rng).states
        )
        versions = {id(kind.game): kind.game for kind in self.kinds}
        drawn = {
            key: game.states_given(self.kinds[0].seat, seen, near, count, rng)
            for key, game in versions.items()
        }
        helped = [
            drawn_to_fit(kind, belief, history, strategies, drawn[id(kind.game)], rng)
            if len(drawn[id(kind.game)]) and not belief.is_over
            else LOST
            for kind, belief, strategies in zip(self.kinds, knowledge.beliefs, expected, strict=True)
        ]
        if not any(update.belief for update in helped):
            if not any(update.belief for update in updates):
                raise self._impossible(knowledge)
            return updates
        logs = np.array([update.log_likelihood for update in updates])
        if len(versions) == 1 and "steps_to" in self.kinds[0].game.has:
            # Only the differences between conjectures are known, and only they count.
            so_far = knowledge.history.log_likelihood
            in_all = np.array([update.log_likelihood for update in helped])
            ratios = in_all - (0.0 if so_far is None else so_far)
            logs = ratios - ratios.max() + max(logs.max(), -log(8 * count))
        else:
            logs = np.maximum(logs, logs[logs > -inf].min(initial=-log(8 * count)))
        return [
            update._replace(log_likelihood=float(estimate)) if update.belief else LOST
            for update, estimate in zip(helped, logs, strict=True)
        ]

    def _recovered(
        self,
        conjecture: int,
        update: ParticleUpdate,
        knowledge: Knowledge[ParticleBelief],
        feedback: Feedback,
        strategies: Strategies,
        rng: np.random.Generator,
    ) -> ParticleUpdate:
        """Another try at a thin update: by moves where the particles have trails, or else by a replay."""
        kind = self.kinds[conjecture]
        before = knowledge.beliefs[conjecture]
        history = (*knowledge.history.feedback, feedback)
        if before.trail is None or before.trail.tickets.shape[1] != len(history) - 1:
            return self._replay(conjecture, knowledge.history, feedback, strategies, rng)
        if update.belief and "likelihood" not in kind.game.has:
            return update
        if update.belief is None and (annealed := Mover(kind, history, strategies, rng).annealed(before)):
            found = ParticleUpdate(annealed, -log(8 * kind.count), _THIN)
            return kind.played_on(found, kind.count, rng)
        return self._replay(conjecture, knowledge.history, feedback, strategies, rng)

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
        is_helped = isinstance(kind, OwnBeliefs) or "states_given" in kind.game.has
        is_a_step = feedback.action != OPENING and not kind.game.is_wait(kind.seat, feedback.observation)
        if so_far == -inf or is_helped or not is_a_step or feedback.state is not None or belief.is_over:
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
        # A long history is replayed with fewer particles, which bounds the work.
        affordable = max(1, _EFFORTS[-1] * _LONGEST_HISTORY // (len(history.feedback) + 1))
        for effort in () if isinstance(kind, OwnBeliefs) else sorted({min(e, affordable) for e in efforts}):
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
        if "states_given" in kind.game.has:
            return ImpossibleFeedbackError(
                f"no particle explains the feedback to {self._player}, and the simulator finds no state that "
                "does. Check the feedback, and that which came before."
            )
        hint = "" if "likelihood" in kind.game.has else ", or give the simulator a `likelihood`"
        return ImpossibleFeedbackError(
            f"no particle explains the feedback to {self._player}, even among {_EFFORTS[-1] * kind.count:,} "
            f"new ones. It is impossible or very rare. Check the feedback, or raise `particles`{hint}."
        )


def _relative_weights(knowledge: Knowledge[ParticleBelief], updates: Sequence[ParticleUpdate]) -> Floats:
    """`[conjecture]`: the next posterior over its greatest entry, or the present one if all are lost."""
    logs = knowledge.log_posterior + [update.log_likelihood for update in updates]
    logs = logs if logs.max() > -inf else knowledge.log_posterior
    return np.asarray(np.exp(logs - logs.max()))
