"""The state of a learner on tables."""

from collections.abc import Iterator, Mapping, Sequence
from math import inf, prod
from typing import Annotated, Any, Generic

import numpy as np
from msgspec import Meta, Struct
from msgspec.structs import asdict

from conjectural.game.fingerprint import arrays_of_game, checksums, digest_of_names
from conjectural.game.tables.strategy import ObservationTable, Table
from conjectural.inference.updater import Knowledge
from conjectural.learning.opponents.fixed import Memory, OpponentModel, Prediction, Standpoint
from conjectural.learning.opponents.protocol import predict_all
from conjectural.learning.planners._tables import Built, SavedKept, TablePlanner
from conjectural.learning.saving.format import STATE, Identity, Index, saved_settings
from conjectural.learning.state import Choice, LearnerState
from conjectural.planning.exact.problem import Schedule
from conjectural.planning.planner import Kept, Plan
from conjectural.planning.solvers.solution import OnPatches
from conjectural.support.arrays import Floats, digest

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


class TableFormat(Generic[Kept]):
    """A `StateFormat`. Every shape is checked on reading, since compiled loops do not check their bounds."""

    stored = STATE

    def __init__(self, planner: TablePlanner[Kept]) -> None:
        self._planner = planner

    def identity(self, version: int | None = None) -> Identity:
        standpoint = self._planner.standpoint
        return Identity(
            standpoint.game.players[standpoint.seat],
            [model.name for model in self._planner.models],
            saved_settings(standpoint.settings, standpoint.steps),
            digest_of_names(standpoint.game),
            checksums(_arrays_of(standpoint, self._planner.models)),
        )

    def saved(self, state: LearnerState[Floats, Memory, Prediction, Kept]) -> dict[str, Any]:
        return asdict(self.common_fields(state)) | dict(self._planner.save_kept(state.kept).fields)

    def restored(self, saved: object) -> LearnerState[Floats, Memory, Prediction, Kept]:
        return self.from_fields(STATE.converted(saved, SavedState), STATE.converted(saved, dict[str, Any]))

    def common_fields(self, state: LearnerState[Floats, Memory, Prediction, Kept]) -> SavedState:
        """The fields that a state has under any planner."""
        knowledge = state.knowledge
        kept = self._planner.save_kept(state.kept)
        pool = _Pool()
        return SavedState(
            t=state.t,
            belief=knowledge.belief.tolist(),
            beliefs=[None if belief is knowledge.belief else belief.tolist() for belief in knowledge.beliefs],
            log_posterior=_saved_logs(knowledge.log_posterior),
            log_likelihood=_saved_logs(knowledge.log_likelihood),
            memories=list(map(pool.memory, state.memories)),
            built=pool.schedules(kept.built),
            choice=None if state.choice is None else pool.choice(state.choice, kept.next_built),
            arrays=pool.arrays,
        )

    def from_fields(
        self, saved: SavedState, planners_fields: Mapping[str, Any]
    ) -> LearnerState[Floats, Memory, Prediction, Kept]:
        models = self._planner.models
        reader = _StateReader(self._planner.standpoint, models, saved.arrays)
        by_conjecture = saved.beliefs, saved.log_posterior, saved.log_likelihood, saved.memories
        _require(all(len(entries) == len(models) for entries in by_conjecture), "the number of conjectures")
        knowledge = reader.knowledge(saved)
        memories = [
            reader.memory(model, memory) for model, memory in zip(models, saved.memories, strict=True)
        ]
        built = next_built = reader.built(saved.built)
        choice = None
        if saved.choice is not None:
            plan = reader.plan(saved.choice)
            next_built = reader.built(saved.choice.built)
            predictions = predict_all(models, memories, knowledge.beliefs, saved.t)
            choice = Choice(plan, saved.choice.conjecture, predictions)
        kept = self._planner.restore_kept(
            SavedKept(built, next_built, planners_fields), saved.t, bool(choice)
        )
        return LearnerState(saved.t, knowledge, memories, kept, choice)


class _Pool:
    """Stores each distinct array once, since the stages and the conjectures share most of theirs."""

    def __init__(self) -> None:
        self.arrays: list[Array] = []
        self._places: dict[bytes, int] = {}

    def place(self, array: Floats) -> int:
        if (place := self._places.setdefault(digest(array), len(self.arrays))) == len(self.arrays):
            self.arrays.append(Array(list(array.shape), array.ravel().tolist()))
        return place

    def memory(self, memory: Memory) -> SavedMemory:
        return SavedMemory(memory.followed.tolist(), self.schedules(memory.bases), memory.learned.tolist())

    def choice(self, choice: Choice[Prediction], next_built: Built) -> SavedChoice:
        plan = choice.plan
        rule = None if plan.rule is None else self.place(plan.rule)
        q = self.place(plan.q)
        return SavedChoice(plan.action, rule, q, choice.conjecture, plan.critic, self.schedules(next_built))

    def schedules(self, schedules: Sequence[Schedule | None]) -> list[SavedSchedule]:
        return [list(map(self._table, schedule)) if schedule else None for schedule in schedules]

    def _table(self, table: object) -> tuple[int, int | None]:
        table = table.as_table() if isinstance(table, OnPatches) else table
        assert isinstance(table, Table)
        return self.place(table.table), None if table.selectors is None else self.place(table.selectors)


class _StateReader:
    def __init__(
        self, standpoint: Standpoint, models: Sequence[OpponentModel], arrays: Sequence[Array]
    ) -> None:
        self._game = standpoint.game
        self._seat = standpoint.seat
        self._models = models
        self._states = len(self._game.states)
        _require(
            all(0 < len(array.values) == prod(array.shape) and len(array.shape) <= 3 for array in arrays),
            "an array",
        )
        self._arrays = [_numbers(array.values).reshape(array.shape) for array in arrays]

    def array(self, place: int) -> Floats:
        _require(place < len(self._arrays), "the place of an array")
        return self._arrays[place]

    def belief(self, values: list[float]) -> Floats:
        _require(len(values) == self._states and _are_distributions(belief := _numbers(values)), "a belief")
        return belief

    def knowledge(self, saved: SavedState) -> Knowledge[Floats]:
        belief = self.belief(saved.belief)
        beliefs = [belief if values is None else self.belief(values) for values in saved.beliefs]
        log_posterior = _logs(saved.log_posterior)
        log_likelihood = _logs(saved.log_likelihood)
        _require(
            abs(np.logaddexp.reduce(log_posterior)) < 1e-6 and (log_likelihood < inf).all(), "the posterior"
        )
        return Knowledge(belief, beliefs, np.exp(log_posterior), log_posterior, log_likelihood)

    def plan(self, saved: SavedChoice) -> Plan:
        q = self.array(saved.q).ravel()
        rule = None if saved.rule is None else self.rules(saved.rule, self._seat)
        choices = self._game.choices[self._seat]
        is_in_range = saved.action < choices.action_count and saved.conjecture < len(self._models)
        _require(len(q) == len(choices) and is_in_range, "the choice")
        return Plan(saved.action, rule, q, saved.critic)

    def rules(self, place: int, seat: int) -> Floats:
        rules = self.array(place)
        actions = len(self._game.actions[seat])
        _require(
            rules.shape[1:] in ((1, actions), (self._states, actions)) and _are_distributions(rules), "a rule"
        )
        return rules

    def built(self, saved: list[SavedSchedule]) -> Built:
        models = self._models
        seat = self._seat
        _require(len(saved) == len(models), "the number of conjectures")
        by_conjecture = zip(saved, models, strict=True)
        return tuple(
            self._schedule(schedule, seat, len(model.perspective().start))
            for schedule, model in by_conjecture
        )

    def memory(self, model: OpponentModel, saved: SavedMemory) -> Memory:
        first = model.start(None)
        followed = _numbers(saved.followed)
        sizes = len(saved.followed), len(saved.bases), len(saved.learned)
        is_whole = (
            sizes == (len(first.followed), len(first.bases), len(first.learned))
            and abs(followed.sum() - first.followed.sum()) < 1e-3
        )
        _require(is_whole and (followed >= 0).all(), "a conjecture's memory")
        by_planner = zip(saved.bases, model.planning_problems(), strict=True)
        bases = tuple(
            self._schedule(schedule, theirs.seat, len(theirs.start)) for schedule, theirs in by_planner
        )
        memory = Memory(followed, bases, _numbers(saved.learned))
        _require(model.is_whole(memory), "what a conjecture has learned")
        return memory

    def _schedule(self, saved: SavedSchedule, seat: int, width: int) -> Schedule | None:
        tables = []
        for rules_at, selectors_at in saved or ():
            rules = self.rules(rules_at, seat)
            selectors = None if selectors_at is None else self.array(selectors_at)
            _require(
                len(rules) == 1 if selectors is None else selectors.shape == (width, len(rules)), "a strategy"
            )
            tables.append(Table(rules, selectors))
        return tuple(tables) or None


def _logs(saved: list[float | None]) -> Floats:
    return np.array([-inf if value is None else value for value in saved])


def _saved_logs(values: Floats) -> list[float | None]:
    return [None if value == -inf else value for value in values.tolist()]


def _numbers(values: list[float]) -> Floats:
    _require(np.isfinite(array := np.array(values, dtype=np.float64)).all(), "a number")
    return array


def _are_distributions(rows: Floats) -> bool:
    return bool(rows.min() >= 0 and np.abs(rows.sum(axis=-1) - 1).max() < 1e-3)


def _require(holds: object, what: str) -> None:
    STATE.require(holds, f"{what} does not fit this learner")


def _arrays_of(standpoint: Standpoint, models: Sequence[OpponentModel]) -> Iterator[Floats]:
    strategies = [*standpoint.published, *(base for model in models for base in model.bases)]
    yield np.array([standpoint.game.discount, standpoint.is_base_solved, *(model.prior for model in models)])
    yield np.array([model.lookaheads for model in models], dtype=np.float64)
    for game in dict.fromkeys([standpoint.game, *(model.game for model in models)]):
        yield from arrays_of_game(game)
    for strategy in strategies:
        if isinstance(strategy, ObservationTable):
            yield strategy.by_observation
        if isinstance(strategy, Table):
            yield (
                strategy.table
                if strategy.selectors is None
                else np.append(strategy.table, strategy.selectors)
            )
    for model in models:
        yield from model.numbers()
