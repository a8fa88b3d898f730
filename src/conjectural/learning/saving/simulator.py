"""The state of a learner in a simulated game."""

from collections.abc import Sequence
from functools import cached_property
from math import nan
from typing import Any

import msgspec
import numpy as np
from msgspec import Struct

from conjectural.game.feedback import Feedback
from conjectural.game.fingerprint import digest_of_lists
from conjectural.game.simulator.encoding import decode, decode_states, encode, encode_states
from conjectural.game.simulator.fingerprint import behaviour, records_of
from conjectural.game.simulator.game import Particles, SimulatedGame
from conjectural.game.simulator.strategies import draw_actions
from conjectural.game.simulator.values import Batch, objects
from conjectural.inference.filter import knowledge_of
from conjectural.inference.particles.beliefs import Pace, ParticleBelief
from conjectural.inference.particles.trail import Trail
from conjectural.inference.particles.updater import ParticleUpdater, SampledPrediction
from conjectural.inference.updater import History
from conjectural.learning.opponents.protocol import predict_all
from conjectural.learning.opponents.sampled import SampledMemory, SampledOpponents, SampledStandpoint
from conjectural.learning.opponents.sampled_learned import Pending, Tally
from conjectural.learning.saving.format import SIMULATOR_STATE, STATE, Identity, saved_settings
from conjectural.learning.state import Choice, LearnerState
from conjectural.planning.planner import Plan

# A planner on a simulator keeps nothing, so a state goes on under any.
_OF_THE_PLANNER = ("planner", "training", "training_seed")
_TRIAL_WORLDS = 16
_TRIAL_STEPS = 8

_State = LearnerState[ParticleBelief, SampledMemory, SampledPrediction, None]


class _Sealed(Struct):
    """A saved state with a checksum: a simulator's states cannot be validated, and its loops trust them."""

    particles: str  # JSON text, which no tool that rewrites the file will round
    checksum: int | str


class SimulatorFormat:
    """A `StateFormat`. Each distinct belief is stored once, in a pool."""

    stored = SIMULATOR_STATE

    def __init__(
        self, standpoint: SampledStandpoint, models: Sequence[SampledOpponents], updater: ParticleUpdater
    ) -> None:
        self._standpoint = standpoint
        self._game = standpoint.game
        self._models = models
        self._updater = updater

    def identity(self, version: int | None = None) -> Identity:
        game = self._game
        # Version 1 knew no observation for waiting, so its trial of such a game went otherwise.
        lacks_waits = version == 1 and "waiting" in game.has
        observations = [names[:-1] if lacks_waits else names for names in map(list, game.observations)]
        names = [game.players, *game.actions, *observations, *map(sorted, game.sees)]
        names.append([str(game.example.states.dtype), str(game.example.states.shape)])
        numbers = [game.discount]
        for model in self._models:
            trial = (
                [nan if lacks_waits else _trial(model.game, model.bases)] if version == 1 else model.numbers()
            )
            numbers += [model.prior, *model.lookaheads, *trial]
        settings = saved_settings(self._standpoint.settings, self._standpoint.steps)
        if self._standpoint.settings.critic_file:
            del settings["critic"]
        return Identity(
            game.players[self._standpoint.seat],
            [model.name for model in self._models],
            {key: value for key, value in settings.items() if key not in _OF_THE_PLANNER},
            digest_of_lists(names),
            numbers,
            None if version == 1 else self._behaviour,
        )

    @cached_property
    def _behaviour(self) -> list[float]:
        return [number for model in self._models for number in behaviour(model.game, model.bases)]

    @cached_property
    def _records(self) -> dict[str, type]:
        return records_of(self._game) | {kind.__qualname__: kind for kind in (Tally, Pending)}

    def saved(self, state: _State) -> _Sealed:
        knowledge = state.knowledge
        origins = knowledge.history.origins
        followed = [
            belief for memory in state.memories for belief in (*memory.followed, *memory.beliefs) if belief
        ]
        pool = {id(belief): belief for belief in [*knowledge.beliefs, *(origins or ()), *followed]}
        places = {key: place for place, key in enumerate(pool)}

        def places_of(beliefs: Sequence[ParticleBelief | None]) -> list[int | None]:
            return [None if belief is None else places[id(belief)] for belief in beliefs]

        whole = {
            "t": state.t,
            "pool": list(map(self._saved_belief, pool.values())),
            "beliefs": places_of(knowledge.beliefs),
            "logs": encode([knowledge.log_posterior, knowledge.log_likelihood]),
            "origins": None if origins is None else places_of(origins),
            "surprise": encode(np.array([knowledge.history.surprise])),
            "feedback": list(map(self._saved_feedback, knowledge.history.feedback)),
            "memories": [[memory.seed, places_of(memory.followed)] for memory in state.memories],
            "learned": [
                [places_of(memory.beliefs), encode(memory.learned, self._records)]
                for memory in state.memories
            ],
            "log_likelihood": encode(knowledge.history.log_likelihood),
            "choice": state.choice and _saved_choice(state.choice),
        }
        text = msgspec.json.encode(whole)
        return _Sealed(text.decode(), STATE.checksum(text))

    def restored(self, saved: object) -> _State:
        sealed = STATE.converted(saved, _Sealed)
        STATE.check_sum(sealed.particles.encode(errors="replace"), sealed.checksum)
        whole = msgspec.json.decode(sealed.particles)
        pool = [self._belief(*belief) for belief in whole["pool"]]
        history = History(
            whole["origins"] and [pool[place] for place in whole["origins"]],
            tuple(self._feedback(*feedback) for feedback in whole["feedback"]),
            float(decode(whole["surprise"])[0]),
            decode(whole.get("log_likelihood")),
        )
        log_posterior, log_likelihood = decode(whole["logs"])
        beliefs = [pool[place] for place in whole["beliefs"]]
        if "learned" not in whole and "waiting" in self._game.has:
            # The feedback of version 1 holds texts for the turns of others, so it cannot be replayed.
            history = History(beliefs, (), history.surprise)
        together = self._updater.together(beliefs, np.exp(log_posterior), history)
        memories = [
            SampledMemory(seed, tuple(None if place is None else pool[place] for place in followed))
            for seed, followed in whole["memories"]
        ]
        for index, (places, learned) in enumerate(whole.get("learned", ())):
            kept = tuple(pool[place] for place in places)
            memories[index] = memories[index]._replace(beliefs=kept, learned=decode(learned, self._records))
        choice = None
        if whole["choice"]:
            action, rule, q, conjecture, critic, *error = decode(whole["choice"])
            predictions = predict_all(self._models, memories, beliefs, whole["t"])
            choice = Choice(Plan(action, rule, q, critic, *error), conjecture, predictions)
        knowledge = knowledge_of(together, log_posterior, log_likelihood)
        return LearnerState(whole["t"], knowledge, memories, None, choice)

    def _saved_belief(self, belief: ParticleBelief) -> list[Any]:
        rest = [belief.particles.memories, belief.log_weights, belief.ended, belief.own]
        trail = belief.trail and [
            self._saved_states(belief.trail.first_states),
            encode(list(belief.trail._replace(first_states=np.empty(0)))),
        ]
        pace = encode(list(map(float, belief.pace)))
        return [self._saved_states(belief.particles.states), encode(rest, self._records), trail, pace]

    def _belief(self, states: Any, rest: Any, trail: Any = None, pace: Any = None) -> ParticleBelief:
        memories, log_weights, ended, own = decode(rest, self._records)
        particles = Particles(self._states(states), memories)
        if pace is None:
            # Version 1 held the weights themselves.
            return ParticleBelief(particles, np.log(np.maximum(log_weights, 1e-300)), ended, own)
        trail = trail and Trail(*decode(trail[1]))._replace(first_states=self._states(trail[0]))
        return ParticleBelief(particles, log_weights, ended, own, trail, Pace(*decode(pace)))

    def _saved_feedback(self, feedback: Feedback) -> list[Any]:
        state = None if feedback.state is None else self._saved_states(objects([feedback.state]))
        return [encode(tuple(feedback._replace(state=None)), self._records), state]

    def _feedback(self, rest: Any, state: Any) -> Feedback:
        return Feedback(*decode(rest, self._records))._replace(state=state and self._states(state)[0])

    def _saved_states(self, states: Batch) -> Any:
        return encode_states(self._game, states, self._records)

    def _states(self, saved: Any) -> Batch:
        return decode_states(self._game, saved, self._records)


def _saved_choice(choice: Choice[SampledPrediction]) -> Any:
    plan = choice.plan
    return encode([int(plan.action), plan.rule, plan.q, choice.conjecture, plan.critic, plan.q_error])


def _trial(game: SimulatedGame, strategies: Any) -> float:
    """What version 1 knew a simulator by: a sum over a few seeded steps, of the arrays of numbers alone."""
    rng = np.random.default_rng(0)
    total = 0.0
    worlds = game.at_first(game.start(_TRIAL_WORLDS, rng))
    for _ in range(_TRIAL_STEPS):
        actions = draw_actions(game, strategies, worlds, rng.random((len(worlds.states), len(strategies))))
        stepped = game.careful_step(worlds.states, actions, rng)
        for part in (actions, stepped.costs, stepped.states, *stepped.observations):
            total += float(part.ravel() @ np.cos(np.arange(part.size))) if part.dtype.kind in "biuf" else 0
        worlds = game.after(worlds, actions, stepped).take(np.flatnonzero(~game.ended(stepped.states)))
        if not len(worlds.states):
            break
    return total
