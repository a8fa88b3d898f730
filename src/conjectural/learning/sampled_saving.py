"""The state of a learner in a simulated game, as it stands in the format of saving.py."""

from collections.abc import Sequence
from typing import Any
from zlib import crc32

import msgspec
import numpy as np
from msgspec import Struct

from conjectural.game.feedback import Feedback
from conjectural.game.simulated.encoding import decode, decode_states, encode, encode_states
from conjectural.game.simulated.game import Particles, SimulatedGame
from conjectural.game.simulated.strategies import draw_actions
from conjectural.game.simulated.values import objects
from conjectural.inference.particle_filter import History, SampledKnowledge
from conjectural.inference.particles import Belief
from conjectural.learning.fixed_part import Identity
from conjectural.learning.sampled_setup import SampledMemory, SampledSetup
from conjectural.learning.saving import damaged
from conjectural.learning.state import Choice, LearnerState
from conjectural.support.arrays import digest

_TRIAL_WORLDS, _TRIAL_STEPS = 16, 8


class SavedState(Struct):
    """A saved state with a checksum: a simulator's states cannot be validated, and its loops trust them."""

    particles: str  # JSON text, which no tool that rewrites the file will round
    checksum: int


def saved_state(
    setup: SampledSetup,
    t: int,
    known: SampledKnowledge,
    memories: Sequence[SampledMemory],
    choice: Choice | None,
) -> SavedState:
    game, origins = setup.game, known.history.origins
    held = [*known.beliefs, *(origins or ()), *(one for own in memories for one in own.followed if one)]
    distinct = {id(one): one for one in held}
    places = {key: place for place, key in enumerate(distinct)}
    whole = {
        "t": t,
        "pool": [
            [encode_states(game, one.particles.states), encode([one.particles.memories, *one[1:]])]
            for one in distinct.values()
        ],
        "beliefs": [places[id(one)] for one in known.beliefs],
        "logs": encode([known.log_posterior, known.log_likelihood]),
        "origins": None if origins is None else [places[id(one)] for one in origins],
        "surprise": encode(np.array([known.history.surprise])),
        "feedback": [
            [
                encode(tuple(one._replace(state=None))),
                None if one.state is None else encode_states(game, objects([one.state])),
            ]
            for one in known.history.feedback
        ],
        "memories": [[own.seed, [one and places[id(one)] for one in own.followed]] for own in memories],
        "choice": choice and encode([int(choice.action), *choice[1:5]]),
    }
    text = msgspec.json.encode(whole)
    return SavedState(text.decode(), crc32(text))


def restored_state(setup: SampledSetup, saved: SavedState) -> tuple[LearnerState, Choice | None]:
    """The saved state and, apart from it, the saved choice without its predictions."""
    if crc32(saved.particles.encode(errors="replace")) != saved.checksum:
        raise damaged("its checksum is wrong")
    whole, game, pool = msgspec.json.decode(saved.particles), setup.game, []
    for states, rest in whole["pool"]:
        remembered, *others = decode(rest)
        pool.append(Belief(Particles(decode_states(game, states), remembered), *others))
    feedback = tuple(
        Feedback(*decode(rest))._replace(state=state and decode_states(game, state)[0])
        for rest, state in whole["feedback"]
    )
    history = History(
        whole["origins"] and [pool[place] for place in whole["origins"]],
        feedback,
        float(decode(whole["surprise"])[0]),
    )
    log_posterior, log_likelihood = decode(whole["logs"])
    known: Any = setup.filter.knowledge(
        [pool[i] for i in whole["beliefs"]], log_posterior, log_likelihood, history
    )
    memories: Any = [
        SampledMemory(seed, tuple(None if place is None else pool[place] for place in followed))
        for seed, followed in whole["memories"]
    ]
    choice = None
    if whole["choice"]:
        action, rule, q, conjecture, critic = decode(whole["choice"])
        choice = Choice(action, rule, q, conjecture, critic, (), ())
    return LearnerState(whole["t"], known, memories, ()), choice


def identity_of(setup: SampledSetup) -> Identity:
    game, steps = setup.game, setup.standpoint.steps
    settings = setup.settings.model_dump(exclude_defaults=True) | ({"steps": steps} if steps else {})
    names = [game.players, *game.actions, *game.observations, *map(sorted, game.sees)]
    names.append([str(game.example.states.dtype), str(game.example.states.shape)])
    text = np.frombuffer(msgspec.json.encode(list(map(list, names))), dtype=np.uint8)
    numbers = [game.discount]
    for one in setup.models:
        numbers += [one.prior, *one.lookaheads, _trial(one.game, one.bases)]
    return Identity(
        game.players[setup.seat], [one.name for one in setup.models], settings, digest(text).hex(), numbers
    )


def _trial(game: SimulatedGame, strategies: Any) -> float:
    """A sum over a few seeded steps. Another simulator or another strategy most likely changes it."""
    rng, total = np.random.default_rng(0), 0.0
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
