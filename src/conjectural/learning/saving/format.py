"""A saved learner: its identity, its state, its generator and the user's own parts."""

from collections.abc import Mapping
from dataclasses import replace
from math import isnan
from typing import Annotated, Any, Protocol

import msgspec
import numpy as np
from msgspec import Meta, Struct

from conjectural.game.fingerprint import are_alike
from conjectural.inference.filter import Prediction
from conjectural.inference.updater import Belief
from conjectural.learning.opponents.protocol import Memory
from conjectural.learning.settings import Settings
from conjectural.learning.state import LearnerState
from conjectural.planning.planner import Kept
from conjectural.planning.users.parts import Parts
from conjectural.support.errors import ConjecturalError
from conjectural.support.stored import StoredFormat

STATE = StoredFormat("the saved state", 1, "Restore a copy, or start afresh without it.")
SIMULATOR_STATE = replace(STATE, version=2)
_GENERATORS = ("PCG64", "PCG64DXSM", "MT19937", "Philox", "SFC64")

Index = Annotated[int, Meta(ge=0)]


class Identity(Struct):
    """Enough of the fixed part to notice that a saved state belongs to another."""

    player: str
    conjectures: list[str]
    settings: dict[str, Any]
    names: str
    numbers: list[float]
    behaviour: list[float] | None = None  # of a simulator, from version 2


class StateFormat(Protocol[Belief, Memory, Prediction, Kept]):
    """How the states of one fixed part are written."""

    stored: StoredFormat

    def identity(self, version: int | None = None) -> Identity:
        """As that version wrote it, by default the latest. Numbers that are no longer known are NaN."""

    def saved(self, state: LearnerState[Belief, Memory, Prediction, Kept]) -> object: ...

    def restored(self, saved: object) -> LearnerState[Belief, Memory, Prediction, Kept]: ...


class _SavedLearner(Struct):
    learner_state: int
    learner: Identity
    state: Any  # as its `StateFormat` writes it
    generator: dict[str, Any]
    parts: dict[str, Any]


def save(
    form: StateFormat[Belief, Memory, Prediction, Kept],
    state: LearnerState[Belief, Memory, Prediction, Kept],
    rng: np.random.Generator,
    parts: Parts,
) -> dict[str, Any]:
    generator = dict(rng.bit_generator.state)
    whole = _SavedLearner(form.stored.version, form.identity(), form.saved(state), generator, parts.saved())
    return dict(msgspec.json.decode(msgspec.json.encode(whole, enc_hook=lambda array: array.tolist())))


def load(
    form: StateFormat[Belief, Memory, Prediction, Kept], saved: Mapping[str, Any], parts: Parts
) -> tuple[LearnerState[Belief, Memory, Prediction, Kept], np.random.Generator]:
    if not isinstance(saved, Mapping) or "learner_state" not in saved:
        raise ConjecturalError("this is not a learner's saved state.")
    version = form.stored.check_version(saved["learner_state"])
    whole = STATE.converted(saved, _SavedLearner)
    _check_identity(whole.learner, form.identity(version))
    state = form.restored(whole.state)
    rng = _generator(whole.generator)
    parts.load(whole.parts)
    return state, rng


def saved_settings(settings: Settings, steps: int | None) -> dict[str, Any]:
    return settings.model_dump(exclude_defaults=True) | ({"steps": steps} if steps else {})


def _generator(state: dict[str, Any]) -> np.random.Generator:
    try:
        bits = {name: getattr(np.random, name) for name in _GENERATORS}[state["bit_generator"]](0)
        bits.state = state
        # NumPy takes a position within the generator's buffer on trust.
        is_inside = 0 <= state["state"].get("pos", 0) <= 624 and 0 <= state.get("buffer_pos", 0) <= 4
    except (KeyError, IndexError, TypeError, ValueError, OverflowError):
        is_inside = False
    STATE.require(is_inside, "the generator does not fit this learner")
    return np.random.Generator(bits)


def _check_identity(saved: Identity, expected: Identity) -> None:
    pairs = zip(saved.numbers, expected.numbers, strict=False)
    numbers = [stated if isnan(number) else number for stated, number in pairs]
    same_numbers = len(saved.numbers) == len(expected.numbers) and are_alike(saved.numbers, numbers)
    same_numbers &= are_alike(saved.behaviour or [], expected.behaviour or [])
    differences = {
        "another player": saved.player != expected.player,
        "other conjectures": saved.conjectures != expected.conjectures,
        "other settings": saved.settings != expected.settings,
        "another game, or other strategies or priors": saved.names != expected.names or not same_numbers,
    }
    for difference, differs in differences.items():
        if differs:
            raise ConjecturalError(
                f"the state was saved by a learner with {difference}. Use the same, or start afresh."
            )
