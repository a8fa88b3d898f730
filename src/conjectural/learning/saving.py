"""A learner's state as JSON values, and back. docs/algorithm.md describes the format."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from math import inf, prod
from typing import Annotated, Any, TypeVar

import msgspec
import numpy as np
from msgspec import Meta, Struct

from conjectural.game.game import Game
from conjectural.game.strategy import ObservationTable, Table
from conjectural.inference.filter import Knowledge
from conjectural.learning.base import Built
from conjectural.learning.fixed_part import FixedPart, Identity
from conjectural.learning.opponents import Memory, OpponentModel
from conjectural.learning.parts import Parts
from conjectural.learning.setup import Setup
from conjectural.learning.state import Choice, LearnerState
from conjectural.planning.problem import Schedule
from conjectural.planning.solvers.solution import OnPatches
from conjectural.support.arrays import Floats, digest
from conjectural.support.errors import ConjecturalError
from conjectural.support.sparse import stored

FORMAT = 1
_GENERATORS = ("PCG64", "PCG64DXSM", "MT19937", "Philox", "SFC64")

Saved = TypeVar("Saved", bound=Struct)
Index = Annotated[int, Meta(ge=0)]
# For each stage, the places in `arrays` of a table and its selectors.
SavedSchedule = Annotated[list[tuple[Index, Index | None]], Meta(min_length=1)] | None


class Array(Struct, array_like=True):
    shape: list[Index]
    values: list[float]


class SavedMemory(Struct, omit_defaults=True):
    followed: list[float] = []
    bases: list[SavedSchedule] = []
    learned: list[float] = []


class SavedChoice(Struct):
    action: Index
    rule: Index | None
    q: Index
    conjecture: Index
    critic: str
    built: list[SavedSchedule]


class SavedState(Struct):
    t: Annotated[int, Meta(ge=1, le=2**62)]
    belief: list[float]
    beliefs: list[list[float] | None]  # None where it is `belief`
    log_posterior: list[float | None]  # None for minus infinity
    log_likelihood: list[float | None]
    memories: list[SavedMemory]
    built: list[SavedSchedule]
    choice: SavedChoice | None
    arrays: list[Array]


class _SavedLearner(Struct):
    learner_state: int
    learner: Identity
    state: Any  # as the fixed part writes it
    generator: dict[str, Any]
    parts: dict[str, Any]


def save(fixed: FixedPart, state: LearnerState, rng: np.random.Generator, parts: Parts) -> dict[str, Any]:
    whole = _SavedLearner(
        FORMAT, fixed.identity(), fixed.saved(state), dict(rng.bit_generator.state), parts.saved()
    )
    return dict(msgspec.json.decode(msgspec.json.encode(whole, enc_hook=lambda array: array.tolist())))


def load(
    fixed: FixedPart, saved: Mapping[str, Any], parts: Parts
) -> tuple[LearnerState, np.random.Generator]:
    if not isinstance(saved, Mapping) or "learner_state" not in saved:
        raise ConjecturalError("this is not a learner's saved state.")
    if saved["learner_state"] != FORMAT:
        raise ConjecturalError(
            f"the state's format is not {FORMAT}, which this release reads. Upgrade conjectural."
        )
    whole = converted(saved, _SavedLearner)
    _check_identity(whole.learner, fixed.identity())
    state, rng = fixed.restored(whole.state), _generator(whole.generator)
    parts.load(whole.parts)
    return state, rng


def converted(saved: object, kind: type[Saved]) -> Saved:
    try:
        return msgspec.convert(saved, kind)
    except msgspec.ValidationError as error:
        raise damaged(str(error)) from None


def saved_state(state: LearnerState) -> SavedState:
    """The state alone, for a caller with a format of its own around it."""
    known, pool, choice = state.knowledge, _Pool(), state.choice
    return SavedState(
        t=state.t,
        belief=known.belief.tolist(),
        beliefs=[None if one is known.belief else one.tolist() for one in known.beliefs],
        log_posterior=_logs(known.log_posterior),
        log_likelihood=_logs(known.log_likelihood),
        memories=[
            SavedMemory(one.followed.tolist(), pool.schedules(one.bases), one.learned.tolist())
            for one in state.memories
        ],
        built=pool.schedules(state.built),
        choice=None
        if choice is None
        else SavedChoice(
            choice.action,
            None if choice.rule is None else pool.place(choice.rule),
            pool.place(choice.q),
            choice.conjecture,
            choice.critic,
            pool.schedules(choice.built),
        ),
        arrays=pool.arrays,
    )


def restored_state(setup: Setup, saved: SavedState) -> LearnerState:
    """Rebuild a saved state. Every shape is checked, since compiled loops do not check their bounds."""
    models, reader = setup.models, _Reader(setup, saved.arrays)
    lists = saved.beliefs, saved.log_posterior, saved.log_likelihood, saved.memories
    _require(all(len(one) == len(models) for one in lists), "the number of conjectures")
    belief = reader.belief(saved.belief)
    beliefs = [belief if one is None else reader.belief(one) for one in saved.beliefs]
    log_posterior, log_likelihood = (np.array([-inf if x is None else x for x in one]) for one in lists[1:3])
    _require(abs(np.logaddexp.reduce(log_posterior)) < 1e-6 and (log_likelihood < inf).all(), "the posterior")
    known = Knowledge(belief, beliefs, np.exp(log_posterior), log_posterior, log_likelihood)
    memories = [reader.memory(model, one) for model, one in zip(models, saved.memories, strict=True)]
    state = LearnerState(saved.t, known, memories, reader.built(saved.built))
    if (chosen := saved.choice) is None:
        return state
    q, rule, choices = (
        reader.array(chosen.q).ravel(),
        None if chosen.rule is None else reader.rules(chosen.rule, setup.seat),
        setup.game.choices[setup.seat],
    )
    _require(
        len(q) == len(choices) and chosen.action < choices.action_count and chosen.conjecture < len(models),
        "the choice",
    )
    built, predictions = reader.built(chosen.built), setup.predict(state)
    return replace(
        state, choice=Choice(chosen.action, rule, q, chosen.conjecture, chosen.critic, built, predictions)
    )


class _Pool:
    """Stores each distinct array once, since the stages and the conjectures share most of theirs."""

    def __init__(self) -> None:
        self.arrays: list[Array] = []
        self._places: dict[bytes, int] = {}

    def place(self, array: Floats) -> int:
        if (place := self._places.setdefault(digest(array), len(self.arrays))) == len(self.arrays):
            self.arrays.append(Array(list(array.shape), array.ravel().tolist()))
        return place

    def schedules(self, schedules: Sequence[Schedule | None]) -> list[SavedSchedule]:
        return [list(map(self._table, one)) if one else None for one in schedules]

    def _table(self, table: object) -> tuple[int, int | None]:
        table = table.as_table() if isinstance(table, OnPatches) else table
        assert isinstance(table, Table)
        return self.place(table.table), None if table.selectors is None else self.place(table.selectors)


class _Reader:
    def __init__(self, setup: Setup, arrays: Sequence[Array]) -> None:
        self._setup, self._states = setup, len(setup.game.states)
        _require(
            all(0 < len(one.values) == prod(one.shape) and len(one.shape) <= 3 for one in arrays), "an array"
        )
        self._arrays = [_numbers(one.values).reshape(one.shape) for one in arrays]

    def array(self, place: int) -> Floats:
        _require(place < len(self._arrays), "the place of an array")
        return self._arrays[place]

    def belief(self, values: list[float]) -> Floats:
        _require(len(values) == self._states and _are_distributions(belief := _numbers(values)), "a belief")
        return belief

    def rules(self, place: int, seat: int) -> Floats:
        rules, actions = self.array(place), len(self._setup.game.actions[seat])
        _require(
            rules.shape[1:] in ((1, actions), (self._states, actions)) and _are_distributions(rules), "a rule"
        )
        return rules

    def built(self, saved: list[SavedSchedule]) -> Built:
        models, seat = self._setup.models, self._setup.seat
        _require(len(saved) == len(models), "the number of conjectures")
        each = zip(saved, models, strict=True)
        return tuple(self._schedule(one, seat, len(model.perspective().start)) for one, model in each)

    def memory(self, model: OpponentModel, saved: SavedMemory) -> Memory:
        first, followed = model.start(None), _numbers(saved.followed)
        sizes = len(saved.followed), len(saved.bases), len(saved.learned)
        is_whole = (
            sizes == (len(first.followed), len(first.bases), len(first.learned))
            and abs(followed.sum() - first.followed.sum()) < 1e-3
        )
        _require(is_whole and (followed >= 0).all(), "a conjecture's memory")
        each = zip(saved.bases, model.planning_problems(), strict=True)
        bases = tuple(self._schedule(one, theirs.seat, len(theirs.start)) for one, theirs in each)
        memory = Memory(followed, bases, _numbers(saved.learned))
        _require(model.is_whole(memory), "what a conjecture has learned")
        return memory

    def _schedule(self, saved: SavedSchedule, seat: int, width: int) -> Schedule | None:
        tables = []
        for rules_at, selectors_at in saved or ():
            rules, selectors = (
                self.rules(rules_at, seat),
                None if selectors_at is None else self.array(selectors_at),
            )
            _require(
                len(rules) == 1 if selectors is None else selectors.shape == (width, len(rules)), "a strategy"
            )
            tables.append(Table(rules, selectors))
        return tuple(tables) or None


def _logs(values: Floats) -> list[float | None]:
    return [None if value == -inf else value for value in values.tolist()]


def _numbers(values: list[float]) -> Floats:
    _require(np.isfinite(array := np.array(values, dtype=np.float64)).all(), "a number")
    return array


def _are_distributions(rows: Floats) -> bool:
    return bool(rows.min() >= 0 and np.abs(rows.sum(axis=-1) - 1).max() < 1e-3)


def _require(holds: object, what: str) -> None:
    if not holds:
        raise damaged(f"{what} does not fit this learner")


def damaged(cause: str) -> ConjecturalError:
    return ConjecturalError(
        f"the saved state is damaged: {cause}. Restore a copy, or start afresh without it."
    )


def _generator(state: dict[str, Any]) -> np.random.Generator:
    try:
        bits = {name: getattr(np.random, name) for name in _GENERATORS}[state["bit_generator"]](0)
        bits.state = state
        # NumPy takes a position within the generator's buffer on trust.
        is_inside = 0 <= state["state"].get("pos", 0) <= 624 and 0 <= state.get("buffer_pos", 0) <= 4
    except (KeyError, IndexError, TypeError, ValueError, OverflowError):
        is_inside = False
    _require(is_inside, "the generator")
    return np.random.Generator(bits)


def identity_of(setup: Setup) -> Identity:
    game, steps = setup.game, setup.standpoint.steps
    settings = setup.settings.model_dump(exclude_defaults=True) | ({"steps": steps} if steps else {})
    conjectures, numbers = [one.name for one in setup.models], checksums(_arrays_of(setup))
    return Identity(game.players[setup.seat], conjectures, settings, digest_of_names(game), numbers)


def digest_of_names(game: Game) -> str:
    names = [game.states, game.players, *game.actions, *game.observations, *map(sorted, game.sees)]
    return digest(np.frombuffer(msgspec.json.encode(list(map(list, names))), dtype=np.uint8)).hex()


def checksums(arrays: Iterable[Floats]) -> list[float]:
    """Sums with uneven weights: unlike a digest, they survive another machine's rounding."""
    return [float(array.ravel() @ np.cos(np.arange(array.size))) for array in arrays]


def are_alike(saved: Sequence[float], own: Sequence[float]) -> bool:
    """Whether two lists of checksums agree, up to rounding."""
    return len(saved) == len(own) and np.allclose(saved, own, 1e-9, 1e-9)


def arrays_of_game(game: Game) -> Iterator[Floats]:
    yield from (game.start, game.moves.costs, game.moves.probability * (1 + game.moves.next_state))
    yield from (stored(kernel.matrix) for kernel in game.kernels)
    if game.correlated:
        yield stored(game.kernel_of_all.matrix)


def _arrays_of(setup: Setup) -> Iterator[Floats]:
    strategies = [*setup.standpoint.published, *(base for one in setup.models for base in one.bases)]
    yield np.array([setup.game.discount, setup.base.is_solved, *(one.prior for one in setup.models)])
    yield np.array([one.lookaheads for one in setup.models], dtype=np.float64)
    for game in dict.fromkeys([setup.game, *(one.game for one in setup.models)]):
        yield from arrays_of_game(game)
    for one in strategies:
        if isinstance(one, ObservationTable):
            yield one.by_observation
        if isinstance(one, Table):
            yield one.table if one.selectors is None else np.append(one.table, one.selectors)
    for model in setup.models:
        yield from model.numbers()


def _check_identity(saved: Identity, own: Identity) -> None:
    same_numbers = are_alike(saved.numbers, own.numbers)
    differences = {
        "another player": saved.player != own.player,
        "other conjectures": saved.conjectures != own.conjectures,
        "other settings": saved.settings != own.settings,
        "another game, or other strategies or priors": saved.names != own.names or not same_numbers,
    }
    for difference, differs in differences.items():
        if differs:
            raise ConjecturalError(
                f"the state was saved by a learner with {difference}. Use the same, or start afresh."
            )
