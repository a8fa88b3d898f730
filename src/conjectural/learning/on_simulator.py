"""The steps of Algorithm 1 for a simulated game."""

from collections.abc import Mapping, Sequence
from typing import Any, cast

import numpy as np

from conjectural.game.feedback import Feedback
from conjectural.game.simulated.feedback import check_feedback, read_feedback, read_state
from conjectural.game.simulated.game import Particles, needs_tables
from conjectural.game.simulated.strategies import chances_of
from conjectural.inference.forecaster import Forecaster
from conjectural.inference.particle_filter import SampledKnowledge
from conjectural.inference.particles import Belief
from conjectural.learning import sampled_saving, saving
from conjectural.learning.fixed_part import Identity
from conjectural.learning.parts import Parts
from conjectural.learning.sampled_opponents import SampledPrediction
from conjectural.learning.sampled_setup import SampledMemory, SampledSetup
from conjectural.learning.state import Choice, Decision, LearnerState
from conjectural.planning.best import first_or_last_best
from conjectural.planning.sampled import SampledProblem, sampled_q
from conjectural.support.arrays import Bools, Floats, Ints, draw
from conjectural.support.errors import ConjecturalError, quote

# Under `decide = "mix"`, a conjecture with less of the greatest weight than this is not planned against.
_NEGLIGIBLE_WEIGHT = 0.02
_CRITIC = "monte-carlo"


class OnSimulator:
    """A `FixedPart`, with particles and sampled rollouts. A choice's `q` is `[1, action]`."""

    def __init__(self, setup: SampledSetup) -> None:
        self._setup, self.game, self.seat, self.settings = setup, setup.game, setup.seat, setup.settings
        self.conjectures = tuple(one.name for one in setup.models)

    def start(self, belief: Any, state: Any, rng: np.random.Generator) -> LearnerState:
        if belief is not None:
            raise needs_tables("a first `belief`")
        if state is not None and "state" not in self.game.sees[self.seat]:
            raise ConjecturalError(f"player {quote(self.game.players[self.seat])} does not see the state.")
        first = None if state is None else read_state(self.game, state)
        known: Any = self._setup.filter.start(first, rng)
        memories: Any = [SampledMemory(_seed(rng), one.start(rng)) for one in self._setup.models]
        return LearnerState(1, known, memories, ())

    def update(
        self,
        state: LearnerState,
        predictions: Sequence[SampledPrediction],
        feedback: Feedback,
        forecaster: Forecaster,
        sampled: int | None,
    ) -> tuple[SampledKnowledge, list[SampledMemory]]:
        check_feedback(self.game, self.seat, feedback)
        known, memories = _contents(state)
        rng, expected = np.random.default_rng([memories[0].seed, 1]), [one.now for one in predictions]
        known = self._setup.filter.update(known, feedback, expected, forecaster, sampled, rng)
        each = zip(self._setup.models, memories, strict=True)
        return known, [
            SampledMemory(_seed(rng), one.observe(own.followed, feedback, rng)) for one, own in each
        ]

    def next_nodes(self, choice: Choice, feedback: Feedback) -> None:
        return None

    def predict(self, state: LearnerState) -> list[SampledPrediction]:
        known, memories = _contents(state)
        each = zip(self._setup.models, memories, known.beliefs, strict=True)
        return [one.predict(own.followed, belief, state.t, own.seed) for one, own, belief in each]

    def roll_out(
        self,
        state: LearnerState,
        predictions: Sequence[Any],
        conjecture: int,
        weights: Mapping[int, float],
        parts: Parts,
        rng: np.random.Generator,
    ) -> Choice:
        beliefs = _contents(state)[0].beliefs
        legal, rule = self._legal(beliefs[conjecture]), None
        if beliefs[conjecture].is_over or legal.sum() == 1:
            # There is nothing to decide, so nothing is estimated.
            return Choice(
                int(legal.argmax()),
                None,
                np.full((1, len(legal)), np.inf),
                conjecture,
                "none",
                (),
                predictions,
            )
        least = _NEGLIGIBLE_WEIGHT * weights[conjecture]
        held = {i: weight for i, weight in weights.items() if weight >= least and not beliefs[i].is_over}
        q, total = np.zeros(len(legal)), sum(held.values())
        for i, weight in held.items():
            q += weight / total * self._q(i, beliefs[i], predictions[i], state.t, weight / total, rng)
        q[~legal] = np.inf
        if self._setup.standpoint.all_play_bases(state.t):
            model = self._setup.models[conjecture]
            world = model.kind.draw(beliefs[conjecture], 1, rng)
            rule = chances_of(model.own_base, world.memory(self.seat), legal[None])[None]
        elif self.settings.temperature and q.min() < np.inf:
            rule = np.exp((q.min() - q) / float(self.settings.temperature))[None, None]
            rule /= rule.sum()
        choice = Choice(0, rule, q[None], conjecture, _CRITIC, (), predictions)
        return choice._replace(action=self.choose_among(state, choice, legal, rng))

    def _q(
        self,
        i: int,
        belief: Belief,
        prediction: SampledPrediction,
        t: int,
        share: float,
        rng: np.random.Generator,
    ) -> Floats:
        model, me = self._setup.models[i], self._setup.standpoint

        def futures(count: int, rng: np.random.Generator) -> tuple[Particles, Ints]:
            return model.kind.draw(belief, count, rng), np.zeros(count, dtype=np.int64)

        now, later = ([*all[: self.seat], model.own_base, *all[self.seat + 1 :]] for all in prediction)
        problem = SampledProblem(model.game, self.seat, now, later, futures, 1, me.horizon(t))
        return np.asarray(sampled_q(problem, self.settings.lookahead, int(share * me.budget), rng)[0])

    def _legal(self, belief: Belief) -> Bools:
        """`[action]`: what is legal in every state that the belief allows, or failing that in some."""
        if belief.is_over:
            return np.ones(len(self.game.actions[self.seat]), dtype=np.bool_)
        legal = self.game.legal(self.seat, belief.particles.states[~belief.ended])
        return np.asarray(surely if (surely := legal.all(axis=0)).any() else legal.any(axis=0))

    def choose_among(
        self, state: LearnerState, choice: Choice, legal: Bools, rng: np.random.Generator
    ) -> int:
        if choice.rule is not None and (chances := choice.rule[0, 0] * legal).any():
            return draw(chances, rng)
        q = np.where(legal, choice.q[0], np.inf)
        return (
            first_or_last_best(q, self.settings.ties == "last") if q.min() < np.inf else int(legal.argmax())
        )

    def read_feedback(self, advised: int, *named: Any) -> Feedback:
        return read_feedback(self.game, self.seat, advised, *named)

    def in_words(self, state: LearnerState, choice: Choice) -> Decision:
        known, actions = _contents(state)[0], self.game.actions[self.seat]
        return Decision(
            t=state.t,
            action=actions[choice.action],
            belief=known.belief.copy(),
            posterior=dict(zip(self.conjectures, known.posterior.tolist(), strict=True)),
            q={name: cost for name, cost in zip(actions, choice.q[0].tolist(), strict=True) if cost < np.inf},
            conjecture=self.conjectures[choice.conjecture],
            critic=choice.critic,
        )

    def prepare(self, parts: Parts) -> None:
        _ = [model.own_base for model in self._setup.models]

    def identity(self) -> Identity:
        return sampled_saving.identity_of(self._setup)

    def saved(self, state: LearnerState) -> sampled_saving.SavedState:
        return sampled_saving.saved_state(self._setup, state.t, *_contents(state), state.choice)

    def restored(self, saved: Mapping[str, Any]) -> LearnerState:
        state, choice = sampled_saving.restored_state(
            self._setup, saving.converted(saved, sampled_saving.SavedState)
        )
        predictions: Any = self.predict(state) if choice else ()
        return LearnerState(
            state.t, state.knowledge, state.memories, (), choice and choice._replace(predictions=predictions)
        )


def _contents(state: LearnerState) -> tuple[SampledKnowledge, Sequence[SampledMemory]]:
    return cast(SampledKnowledge, state.knowledge), cast(Sequence[SampledMemory], state.memories)


def _seed(rng: np.random.Generator) -> int:
    return int(rng.integers(2**53))
