"""A simulator as the rest of the package sees it: with names, in batches, and with its answers checked."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from conjectural.game.names import Names, make_names
from conjectural.game.simulator.calls import call, fault
from conjectural.game.simulator.tape import Tape
from conjectural.game.simulator.unbatched import OneByOne
from conjectural.game.simulator.values import Batch, equal_to, holds_nan, objects, once_each, repeated, shared
from conjectural.game.tables.game import SIGHTS
from conjectural.support.arrays import Bools, Floats, Ints
from conjectural.support.errors import ConjecturalError, quote, unknown, within

_TOGETHER = (
    ("first_memory", "remember"),
    ("first_belief", "update_belief", "draw_states"),
    ("encode", "decode"),
)
_ALONE = (
    "ended",
    "legal",
    "likelihood",
    "log_likelihood",
    "features",
    "base",
    "worth_trying",
    "first_observation",
    "states_given",
    "steps_to",
    "waiting",
)
OPTIONAL = (*_ALONE, *(member for group in _TOGETHER for member in group))
# So many random numbers of one step of a plain simulator are spread evenly over the particles.
_STEP_TAPE = 8
_LONGEST_TAPE = 512
_TRIAL_STARTS = 16


class Particles(NamedTuple):
    """Possible worlds: a state, and what each player remembers in it."""

    states: Batch
    memories: tuple[Batch | None, ...]  # [player], None where the player's memory is the state

    def take(self, rows: Ints) -> "Particles":
        """A copy of those rows, which a simulator may change."""
        memories = tuple(None if memory is None else memory.take(rows, axis=0) for memory in self.memories)
        return Particles(self.states.take(rows, axis=0), memories)

    def memory(self, seat: int) -> Batch:
        return self.states if (remembered := self.memories[seat]) is None else remembered


def joined(parts: Sequence[Particles]) -> Particles:
    by_player = zip(*(part.memories for part in parts), strict=True)
    memories = tuple(None if batches[0] is None else np.concatenate(batches) for batches in by_player)
    return Particles(np.concatenate([part.states for part in parts]), memories)


class Stepped(NamedTuple):
    states: Batch
    observations: Sequence[Batch]  # [player]
    costs: Floats  # [row, player]

    def take(self, rows: Ints) -> "Stepped":
        return Stepped(self.states[rows], [seen[rows] for seen in self.observations], self.costs[rows])


class PastStep(NamedTuple):
    """A step that led to some state, in batches of one row."""

    states: Batch  # before it
    actions: Ints
    observations: Sequence[Batch]  # [player]


class SimulatedGame:
    """A user's simulator, wrapped so that it works on batches and its answers are checked.

    `players`, `actions`, `observations`, `sees` and `discount` are as in `Game`. A player's `observations`
    are empty if the simulator does not list them. The values themselves then stand in place of indices.
    """

    def __init__(self, simulator: Any) -> None:
        self.simulator = simulator
        self.has = _members(simulator)
        self.is_batched = bool(getattr(simulator, "batched", False))
        self.repeated = bool(getattr(simulator, "repeated", False))
        if self.repeated and "ended" not in self.has:
            raise fault("ended", "is missing. A repeated game needs it, to tell when a play is over.")
        discount = getattr(simulator, "discount", 0.95)
        if not isinstance(discount, Real) or not 0 <= float(discount) <= 1:
            raise fault("discount", f"must be from 0 to 1, not {quote(discount)}.")
        self.discount = float(discount)
        if not isinstance(simulator.actions, Mapping):
            raise fault("actions", 'must be keyed by player, as in {"me": ["left", "right"]}.')
        self.players = make_names(list(simulator.actions), "players")
        self.actions, actions = self._listed("actions")
        self.observations, self._listed_observations = self._listed("observations")
        self.sees = tuple(map(_sights, self._by_player("sees")))
        if self.repeated and any("state" in sights for sights in self.sees):
            raise fault("sees", "cannot hold the state in a repeated game. Show it in an observation.")
        self._form = simulator if self.is_batched else OneByOne(simulator, actions, self._listed_observations)
        draws = getattr(self._form, "draws", None)
        if not isinstance(draws, int | np.integer) or draws < 0:
            raise fault("draws", "must say how many uniform numbers one step of one state takes.")
        self.draws = int(draws)
        self.tape_draws = self.draws if self.is_batched else _STEP_TAPE
        if self.repeated and "first_observation" in self.has:
            raise fault(
                "first_observation", "cannot open each play of a repeated game. Deal in a first step."
            )
        if "waiting" in self.has and (any(self.sees) or "legal" not in self.has or "remember" in self.has):
            raise fault(
                "waiting", "needs `legal`, and players who see and remember only their last observation."
            )

    def __repr__(self) -> str:
        return f"<Simulated game of {', '.join(self.players)}: {type(self.simulator).__name__}>"

    def seat(self, player: str | int) -> int:
        if isinstance(player, int) and 0 <= player < len(self.players):
            return player
        return self.players.find(player, "player")

    def ask(self, member: str, *arguments: Any) -> Any:
        """Call one of the simulator's methods, in its form for batches."""
        return call(f"the simulator's `{member}`", getattr(self._form, member), *arguments)

    def start(self, count: int, rng: np.random.Generator) -> Batch:
        return self.batch("start", self.ask("start", count, rng), count)

    def at_first(self, states: Batch) -> Particles:
        """Worlds in those states, in which nobody has seen anything yet."""
        return Particles(
            states,
            tuple(
                None if memory is None else memory.repeat(len(states), axis=0) for memory in self._memories
            ),
        )

    def start_on_tape(self, luck: Floats) -> tuple[Batch, Ints]:
        """A first state for each row of `luck[row, number]`, and how many of the numbers it took."""
        tape = Tape()
        used = []

        def draw(numbers: list[float]) -> Any:
            tape.load(numbers)
            drawn = self.start(1, tape) if self.is_batched else self.simulator.start(tape)
            used.append(tape.used)
            return drawn

        drawn = call("the simulator's `start`", list, map(draw, luck.tolist()))
        return np.concatenate(drawn) if self.is_batched else shared(objects(drawn)), np.array(used)

    @cached_property
    def start_draws(self) -> int:
        """How many numbers are enough for nearly any first state."""
        luck = np.random.default_rng(0).random((_TRIAL_STARTS, _LONGEST_TAPE))
        return min(2 * int(self.start_on_tape(luck)[1].max()) + 1, _LONGEST_TAPE)

    def first_observations(self, states: Batch, rng: np.random.Generator) -> Sequence[Batch] | None:
        """`[player]`: what each observes before the first step, or None if the game shows nothing then."""
        if "first_observation" not in self.has:
            return None
        given = self.ask("first_observation", states, rng)
        if not isinstance(given, tuple | list) or len(given) != len(self.players):
            raise fault("first_observation", "must return a list with the observations of each player.")
        seen = [self.batch("first_observation", batch, len(states)) for batch in given]
        self._check_observations("first_observation", seen)
        return seen

    def first_observations_on_tape(self, states: Batch, luck: Floats) -> Sequence[Batch]:
        tape = Tape()
        rows = []
        for row, numbers in enumerate(luck.tolist()):
            tape.load(numbers)
            rows.append(self.first_observations(states[row : row + 1], tape) or ())
        return [np.concatenate(batches) for batches in zip(*rows, strict=True)]

    def having_seen(self, states: Batch, observations: Sequence[Batch]) -> Particles:
        """Worlds in those first states, in which each player has had its first observation."""
        no_actions = np.full((len(states), len(self.players)), -1)
        return self.after(self.at_first(states), no_actions, Stepped(states, observations, 0.0 * no_actions))

    def opened(self, states: Batch, rng: np.random.Generator) -> Particles:
        """Worlds in those first states, as they are when the players first act."""
        seen = self.first_observations(states, rng)
        return self.at_first(states) if seen is None else self.having_seen(states, seen)

    def step(self, states: Batch, actions: Ints, uniforms: Floats) -> Stepped:
        """Step each row by `actions[row, player]` and `uniforms[row, draw]`. `states` may be changed."""
        return self._stepped(self.ask("step", states, actions, uniforms), actions.shape)

    def step_on_tape(self, states: Batch, actions: Ints, luck: Floats) -> Stepped:
        """`careful_step` on `luck[row, number]`, which has `tape_draws` columns."""
        if self.is_batched:
            return self._checked(self.step(states, actions, luck))
        outcome = call("the simulator's `step`", self._form.step_on_tape, states, actions, luck)
        return self._checked(self._stepped(outcome, actions.shape))

    def _stepped(self, outcome: Any, shape: tuple[int, ...]) -> Stepped:
        if not isinstance(outcome, tuple | list) or len(outcome) != 3:
            raise fault("step", "must return the next states, the observations by player, and the costs.")
        if not isinstance(outcome[1], tuple | list) or len(outcome[1]) != shape[1]:
            raise fault("step", "must return a list with an array of observations for each player.")
        costs = _numbers("step", outcome[2], shape, "costs")
        seen = [self.batch("step", batch, shape[0]) for batch in outcome[1]]
        return Stepped(self.batch("step", outcome[0], shape[0]), seen, costs)

    def careful_step(self, states: Batch, actions: Ints, rng: np.random.Generator) -> Stepped:
        """`step`, with the checks that planning has no time for. The real world uses it."""
        return self._checked(self.step(states, actions, stratified(len(states), self.draws, rng)))

    def _checked(self, stepped: Stepped) -> Stepped:
        if holds_nan(stepped.states):
            raise fault("step", "returned NaN in a state.")
        self._check_observations("step", stepped.observations)
        return stepped

    def _check_observations(self, member: str, observations: Sequence[Batch]) -> None:
        for names, observation in zip(self.observations, observations, strict=True):
            if holds_nan(observation):
                raise fault(member, "returned NaN in an observation.")
            if names and (
                observation.ndim > 1
                or observation.dtype.kind not in "iu"
                or not 0 <= observation.min() <= observation.max() < len(names)
            ):
                raise fault(member, f"must give listed observations as indices, from 0 to {len(names) - 1}.")

    def after(self, before: Particles, actions: Ints, stepped: Stepped) -> Particles:
        by_seat = enumerate(zip(before.memories, stepped.observations, strict=True))
        memories = tuple(
            self.remember(seat, memory, actions[:, seat], seen) for seat, (memory, seen) in by_seat
        )
        return Particles(stepped.states, memories)

    def remember(self, seat: int, memories: Batch | None, actions: Ints, seen: Batch) -> Batch | None:
        """The next memories. By default a player's is the state if seen, or else its last observation."""
        if memories is None or "remember" not in self.has:
            return None if memories is None else seen
        return self.batch("remember", self.ask("remember", seat, memories, actions, seen), len(actions))

    def ended(self, states: Batch) -> Bools:
        if "ended" not in self.has:
            return np.zeros(len(states), dtype=np.bool_)
        return _truths("ended", self.ask("ended", states), (len(states),))

    def legal(self, seat: int, states: Batch) -> Bools:
        """`[row, action]`: which actions are legal. One row serves all if the simulator has no `legal`."""
        if "legal" not in self.has:
            return self._all_actions[seat]
        return _truths("legal", self.ask("legal", seat, states), (len(states), len(self.actions[seat])))

    def allows(self, seat: int, action: int, states: Batch) -> Bools:
        """`[row]`: whether one action is legal."""
        if self.is_batched or "legal" not in self.has:
            return np.broadcast_to(self.legal(seat, states)[:, action], len(states))
        return np.asarray(call("the simulator's `legal`", once_each, self._form.allows, states, seat, action))

    def waits(self, seat: int, observations: Batch) -> Bools:
        """`[row]`: whether the turn passed without the player's noticing it."""
        if "waiting" not in self.has:
            return np.zeros(len(observations), dtype=np.bool_)
        names = self.observations[seat]
        waiting = self.simulator.waiting
        return equal_to(observations, names.find(waiting, "observation") if names else waiting)

    def is_wait(self, seat: int, observation: Any) -> bool:
        return "waiting" in self.has and bool(self.waits(seat, objects([observation]))[0])

    def states_given(
        self, seat: int, history: Sequence[tuple[int, Any]], near: Batch, count: int, rng: np.random.Generator
    ) -> Batch:
        """Up to `count` states that fit a player's history. `near` fitted all but its last step."""
        given = self.ask("states_given", seat, history, near, count, rng)
        like = self.example.states
        if not isinstance(given, np.ndarray) or (given.dtype, given.shape[1:]) != (
            like.dtype,
            like.shape[1:],
        ):
            raise fault("states_given", "must return states of the type and shape that `start` gives.")
        return given

    def steps_to(self, state: Any) -> list[PastStep]:
        return [PastStep(*step) for step in self.ask("steps_to", state)]

    def worth_trying(self, seat: int, worlds: Particles) -> Bools:
        """`[row or 1, action]`: the legal actions that the simulator would have a planner look at."""
        legal = self.legal(seat, worlds.states)
        if "worth_trying" not in self.has:
            return legal
        memories = worlds.memory(seat)
        spelt = memories if self.is_batched else [self.in_words(seat, memory) for memory in memories]
        given = self.ask("worth_trying", seat, spelt)
        return legal & _truths("worth_trying", given, (len(memories), legal.shape[1]))

    def log_likelihood(self, seat: int, observation: Any, actions: Ints | None, states: Batch) -> Floats:
        """`[row]`, with −inf for what is impossible. A first observation has no `actions`."""
        if "log_likelihood" not in self.has:
            with np.errstate(divide="ignore"):
                return np.asarray(np.log(self.likelihood(seat, observation, actions, states)))
        given = self.ask("log_likelihood", seat, observation, actions, states)
        return _numbers("log_likelihood", given, (len(states),), "log likelihoods", are_logs=True)

    def likelihood(self, seat: int, observation: Any, actions: Ints | None, states: Batch) -> Floats:
        if "log_likelihood" in self.has:
            return np.exp(self.log_likelihood(seat, observation, actions, states))
        given = self.ask("likelihood", seat, observation, actions, states)
        if (chances := _numbers("likelihood", given, (len(states),), "likelihoods")).min() < 0:
            raise fault("likelihood", "returned a negative number. It must be a probability or a density.")
        return chances

    def features(self, states: Batch) -> Floats:
        """`[row, feature]`: the simulator's numbers for each state, whose mean is shown as the belief."""
        given = self.ask("features", states) if "features" in self.has else np.empty((len(states), 0))
        if not isinstance(given, np.ndarray | list) or not len(given) or not hasattr(given[0], "__len__"):
            raise fault("features", "must return a list of numbers for each state.")
        return _numbers("features", given, (len(states), len(given[0])), "features")

    def batch(self, member: str, given: Any, count: int) -> Batch:
        if not isinstance(given, np.ndarray) or given.shape[:1] != (count,):
            raise fault(member, f"must return an array with a row for each of {count}, not {quote(given)}.")
        return given

    def in_words(self, seat: int, memory: Any) -> Any:
        """One memory, in the form that an unbatched strategy is given."""
        listed = self._listed_observations[seat]
        if not listed or "remember" in self.has or "state" in self.sees[seat]:
            return memory
        return None if memory < 0 else listed[memory]

    @cached_property
    def example(self) -> Stepped:
        """One step from one first state, which shows the types and shapes."""
        states = self.start(1, rng := np.random.default_rng(0))
        actions = [[self.legal(seat, states)[0].argmax() for seat in range(len(self.players))]]
        return self.careful_step(states, np.array(actions), rng)

    @cached_property
    def _memories(self) -> list[Batch | None]:
        return list(map(self._first_memory, range(len(self.players))))

    def _first_memory(self, seat: int) -> Batch | None:
        if "remember" in self.has:
            memory = self.ask("first_memory", seat)
            return np.asarray(memory)[None] if self.is_batched else objects([memory])
        if "state" in self.sees[seat]:
            return None
        seen = self.example.observations[seat]
        return repeated(None, 1, seen) if seen.dtype == object else np.full(seen.shape, -1).astype(seen.dtype)

    @cached_property
    def _all_actions(self) -> list[Bools]:
        return [np.ones((1, len(names)), dtype=np.bool_) for names in self.actions]

    def _by_player(self, member: str) -> list[Any]:
        given = getattr(self.simulator, member, None) or {}
        if not isinstance(given, Mapping):
            raise fault(member, "must be keyed by player.")
        with within(member):
            by_seat = {self.players.find(name, "player"): value for name, value in given.items()}
        return [by_seat.get(seat) for seat in range(len(self.players))]

    def _listed(self, member: str) -> tuple[tuple[Names, ...], list[Sequence[Any]]]:
        """The names, and the values as the simulator spells them."""
        names = []
        values = []
        for player, given in zip(self.players, self._by_player(member), strict=True):
            with within(member, player):
                is_absent = given is None and member == "observations"
                names.append(Names() if is_absent else make_names(given or 0, member))
            values.append(range(given) if isinstance(given, int) else list(given or ()))
        return tuple(names), list(values)


def stratified(rows: int, columns: int, rng: np.random.Generator) -> Floats:
    """Uniform numbers, of which each column has one in each `1 / rows`. Means over the rows then err less."""
    strata = rng.permuted(np.arange(rows)[:, None].repeat(columns, axis=1), axis=0)
    return np.asarray(np.minimum((strata + rng.random((rows, columns))) / rows, np.nextafter(1, 0)))


def needs_tables(what: str) -> ConjecturalError:
    return ConjecturalError(f"{what} needs a game in tables, and this one is a simulator.")


def _members(simulator: Any) -> frozenset[str]:
    if isinstance(simulator, type):
        raise ConjecturalError(f"give an instance of the simulator, as in {simulator.__name__}().")
    for member in ("actions", "start", "step"):
        if not hasattr(simulator, member):
            raise ConjecturalError(
                f"{quote(simulator)} is neither a Game nor a simulator: it has no `{member}`."
            )
    has = frozenset(member for member in OPTIONAL if getattr(simulator, member, None) is not None)
    for group in _TOGETHER:
        if has.intersection(group) and (missing := [member for member in group if member not in has]):
            raise fault(missing[0], f"is missing. These go together: {', '.join(group)}.")
    return has | {"likelihood"} if "log_likelihood" in has else has


def _sights(given: Any) -> frozenset[str]:
    sights = [given] if isinstance(given, str) else given or ()
    for sight in sights:
        if sight not in SIGHTS:
            raise fault("sees", f"has an {unknown('thing to see', sight, SIGHTS)}")
    return frozenset(sights)


def _numbers(member: str, given: Any, shape: tuple[int, ...], what: str, are_logs: bool = False) -> Floats:
    try:
        array = np.ascontiguousarray(given, dtype=np.float64)
    except (TypeError, ValueError):
        raise fault(member, f"returned {what} that are not numbers: {quote(given)}.") from None
    if array.shape != shape:
        raise fault(member, f"returned {what} of shape {list(array.shape)}, in place of {list(shape)}.")
    if not (array < np.inf if are_logs else np.isfinite(array)).all():
        raise fault(member, f"returned NaN or infinity among its {what}.")
    return array


def _truths(member: str, given: Any, shape: tuple[int, ...]) -> Bools:
    if (array := np.ascontiguousarray(given, dtype=np.bool_)).shape != shape:
        raise fault(member, f"returned shape {list(array.shape)}, in place of {list(shape)}.")
    return array
