"""One player's planning problem: a game, everyone's strategy, and the position that they act on."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from conjectural.game.tables.choices import Choices
from conjectural.game.tables.game import Game
from conjectural.game.tables.strategy import Strategy, Table, certain, uniform
from conjectural.inference.exact.perspective import Rules, can_follow, follow_tracks
from conjectural.inference.exact.signals import Signals, signals_of
from conjectural.inference.exact.successors import Successors, successors
from conjectural.inference.exact.tracks import BeliefTrack, Track
from conjectural.planning.exact import backup, best
from conjectural.planning.exact.patches import Costs
from conjectural.support.arrays import Floats, Ints
from conjectural.support.caching import cached
from conjectural.support.defaults import DEFAULT_MOST_CLASSES
from conjectural.support.limits import check_limit
from conjectural.support.sparse import Matrix, nonzeros

# A player's strategy at each stage, where the last also serves the stages above it. Stages count down to 0.
Schedule: TypeAlias = tuple[Strategy, ...]

# A belief that allows no more than this share of the states is worth treating as a list of them.
FEW_STATES = 1 / 8
_MANY_POSITIONS = 16


class Best(NamedTuple):
    actions: Ints  # [position, state]
    values: Floats  # [position, state]


@dataclass(frozen=True, eq=False)
class Problem:
    """One player's planning problem, which is handed to a `Critic` and an `Actor`.

    The *planner* is that player. A *position* is what strategies act on: a belief, and whatever else is
    tracked. `strategies` holds each player's present strategy.

    Attributes:
        seat: The player who plans.
        schedules: Each player's strategies, by stage. The planner's is what its rollout builds on.
        tracks: What a position is made of. The first is the belief of `holder`, if there is one.
        stage: How many steps remain until the game ends, if it is `finite`, or else until no strategy
            changes any more.
        present: The others' rules in the first step, if those are known better than their schedules say.
    """

    game: Game
    seat: int
    schedules: tuple[Schedule, ...]
    tracks: tuple[Track, ...] = ()
    holder: int | None = None
    stage: int = 0
    finite: bool = False
    ties: str = "first"
    most_classes: int = DEFAULT_MOST_CLASSES
    present: Rules | None = None

    @property
    def steps(self) -> int | None:
        """How many steps remain if the discount is 1, and None otherwise."""
        return self.stage if self.finite else None

    @cached
    def strategies(self) -> tuple[Strategy, ...]:
        """Each player's strategy at the present stage."""
        return tuple(at_stage(schedule, self.stage) for schedule in self.schedules)

    @cached
    def informed(self) -> bool:
        return "state" in self.game.sees[self.seat]

    @cached
    def choices(self) -> Choices:
        """The planner's legal choices. Q has an entry for each."""
        return self.game.choices[self.seat]

    @cached
    def start(self) -> Floats:
        """The position at the start of the game."""
        return (
            np.concatenate([track.start for track in self.tracks])
            if len(self.tracks) > 1
            else self.game.start
        )

    @cached
    def others_constant(self) -> bool:
        """Whether the others' rules are the same at every position."""
        return all(strategy.is_constant for schedule in self._others for strategy in schedule)

    @cached
    def constant(self) -> bool:
        return self.others_constant and all(strategy.is_constant for strategy in self.schedules[self.seat])

    @cached
    def ignores_position(self) -> bool:
        """Whether the planner's best play depends on the state alone."""
        return self.informed and (self.constant or (self.holder is None and len(self.tracks) <= 1))

    @cached
    def changing(self) -> list[Strategy]:
        """The strategies that call a user's function."""
        groups = [*self.schedules, *(track.expects for track in self.tracks)]
        return [strategy for group in groups for strategy in group if strategy.may_change]

    @cached
    def key(self) -> Hashable:
        """A key for caches, equal for problems that differ at most in `stage` and `present`."""
        schedules = tuple(map(keys, self.schedules))
        tracks = tuple(track.key for track in self.tracks)
        return self.game, self.seat, schedules, tracks, self.holder, self.finite, self.ties

    @property
    def others_key(self) -> Hashable:
        """A key that is equal where the others play alike at the present stage."""
        return keys([at_stage(schedule, self.stage) for schedule in self._others])

    @cached
    def _others(self) -> Sequence[Schedule]:
        return self.schedules[: self.seat] + self.schedules[self.seat + 1 :]

    @cached
    def others_staged(self) -> bool:
        return any(len(schedule) > 1 for schedule in self._others)

    @cached
    def signals(self) -> Signals:
        """What moves the position: the holder's feedback if that is enough, and else the planner's."""
        holder = self.holder
        followed = self.tracks[1:]
        if self.ignores_position:
            return self.silence
        if self.informed and (
            holder is None or not all(can_follow(self.game, holder, track.holder) for track in followed)
        ):
            return signals_of(self.game, self.seat, self.most_classes, self.tracks[holder is None :])
        return signals_of(self.game, holder, self.most_classes, followed)

    @cached
    def silence(self) -> Signals:
        """The signals to use where what follows does not depend on the position."""
        return signals_of(self.game, None, self.most_classes)

    def __getstate__(self) -> dict[str, object]:
        """Keep the fields alone: a copy, or another process, works out the cached rest anew."""
        fields = vars(self)
        return {name: fields[name] for name in self.__dataclass_fields__}

    def _with(self, **changes: object) -> "Problem":
        """`dataclasses.replace`, in a third of the time."""
        changed = object.__new__(Problem)
        vars(changed).update(self.__getstate__(), **changes)
        return changed

    def at(self, stage: int) -> "Problem":
        return self if stage == self.stage and self.present is None else self._with(stage=stage, present=None)

    def after(self, steps: int) -> "Problem":
        return self.at(max(self.stage - steps, 0))

    def playing(self, schedule: Schedule | None) -> "Problem":
        """The same problem with other strategies for the planner, if any are given."""
        if schedule is None:
            return self
        # Asked for again, it is the same object, which has its key and its signals at hand.
        last: Problem | None = vars(self).get("_last_played")
        if last is None or last.schedules[self.seat] is not schedule:
            schedules = (*self.schedules[: self.seat], schedule, *self.schedules[self.seat + 1 :])
            last = vars(self)["_last_played"] = self._with(schedules=schedules)
        return last

    def continues(self, earlier: "Problem") -> bool:
        """Whether the others play from here on as they do from the same stage of an earlier problem."""
        if self.stage > earlier.stage:
            return False
        return all(
            schedule is other
            or keys(shortened(schedule[: self.stage + 1])) == keys(shortened(other[: self.stage + 1]))
            for schedule, other in zip(self._others, earlier._others, strict=True)
        )

    def rules(self, positions: Floats) -> Rules:
        """The rules of the planner's opponents."""
        if self.present is not None:
            return self.present
        return [
            (seat, strategy.rules(positions))
            for seat, strategy in enumerate(self.strategies)
            if seat != self.seat
        ]

    def others(self, positions: Floats) -> Floats:
        """`[position or 1, move]`: the chance that the planner's opponents take their parts in each move."""
        return (
            self._constant_others if self.others_constant else self.game.move_weights(self.rules(positions))
        )

    @cached
    def _constant_others(self) -> Floats:
        return self.game.move_weights(self.rules(self.start[None]))

    def everyone(self, positions: Floats) -> Floats:
        """`[position or 1, move]`: the chance of each move, with the planner's own part included."""
        return self.game.move_weights(
            (seat, strategy.rules(positions)) for seat, strategy in enumerate(self.strategies)
        )

    def expected(self, positions: Floats) -> Floats:
        """The weights, with its tremble, that the holder filters with."""
        return self._always_expected if self.expects_the_same else self._expected(positions)

    @cached
    def expects_the_same(self) -> bool:
        """Whether the `expected` weights are the same at every position."""
        if not self.informed:
            return self.others_constant
        return all(
            expect.is_constant for seat, expect in enumerate(self._first_track.expects) if seat != self.holder
        )

    @cached
    def _always_expected(self) -> Floats:
        return self._expected(self.start[None])

    def _expected(self, positions: Floats) -> Floats:
        if self.informed:
            return self._first_track.weights(positions)
        return self.game.move_weights(self.rules(positions), self.tremble)

    @property
    def tremble(self) -> float:
        return self._first_track.tremble

    @property
    def _first_track(self) -> BeliefTrack:
        assert isinstance(self.tracks[0], BeliefTrack)
        return self.tracks[0]

    def branch(self, positions: Floats, weights: Floats) -> Successors[Floats]:
        """Every position that can follow, where the holder's belief is filtered with `weights`."""
        signals = self.signals
        if signals.holder == self.holder:
            if signals.are_sparse:
                # Dense successors are few enough if those of a belief that excludes nothing are.
                _ = signals.surprises
            ahead = Successors(*successors(positions, weights, self.game.moves, signals.arrivals))
            if len(self.tracks) <= 1:
                return ahead
        else:
            ahead = signals.surprises
        child = np.broadcast_to(ahead.child, (len(positions), *ahead.child.shape[1:]))
        # An informed planner can surprise the holder, so it needs the signals that the holder excludes too.
        possible = (child >= 0) | (self.informed & (signals.surprises.child >= 0))
        parent, action, signal = np.nonzero(possible)
        following = self.advance(
            positions[parent], action, signal, weights[np.minimum(parent, len(weights) - 1)]
        )
        chance = np.append(ahead.chance, ahead.chance.min())[child[possible]]
        return Successors(
            np.where(possible, possible.cumsum().reshape(possible.shape) - 1, -1), following, chance
        )

    def advance(self, positions: Floats, actions: Ints, signals: Ints, weights: Floats) -> Floats:
        """Each position after the holder's action and signal beside it. `weights` is as in `branch`."""
        game = self.game
        holder = self.signals.holder
        states = len(self.game.states)
        assert holder is not None
        steps = self.signals.steps(game, actions, signals)
        classes = self.signals.classes
        if len(self.tracks) > 1 and "actions" not in game.sees[holder]:
            for seat, rule in self.rules(positions):
                if seat != holder:
                    steps.actions[:, seat] = rule[:, 0].argmax(axis=1)
        if holder == self.holder:
            taken = steps.seen_actions(game, holder)
            seen = signals % len(classes.examples)
            parts = [
                self._first_track.update(positions[:, :states], taken, seen, weights, self.signals.kernel)
            ]
        else:
            parts = [positions[:, :states]] if self.holder is None else []
        if len(parts) < len(self.tracks):
            parts.append(follow_tracks(self.tracks, len(parts), positions, steps))
        return np.hstack(parts)

    @cached
    def surprises(self) -> Successors[Floats]:
        """Where a position goes on a signal that its belief excludes."""
        child, beliefs, chance = self.signals.surprises
        if len(self.tracks) <= 1:
            return Successors(child, beliefs, chance)
        _, action, signal = np.nonzero(child >= 0)
        positions = self.advance(
            np.tile(self.start, (len(action), 1)), action, signal, self.expected(self.start[None])
        )
        if self.signals.holder == self.holder:
            positions[:, : len(self.game.states)] = beliefs
        return Successors(child, positions, chance)

    def back_up(self, values: Costs, child: Ints | None, others: Floats) -> Floats:
        """`[position, choice]`: Q from successors' values. With no `child`, one row serves all signals."""
        game = self.game
        signals = self.silence if child is None else self.signals
        if child is None:
            child = np.zeros((len(others), 1, 1), dtype=np.int64)
        elif len(child) > _MANY_POSITIONS:
            check_limit("ENTRIES", len(child) * len(self.choices), "entries of Q (beliefs × legal choices)")
        return backup.back_up(values, child, others, game.discount, self.seat, game.moves, signals.arrivals)

    def few_states(self, belief: Matrix) -> Ints | None:
        """The states that one belief allows, if it saves work to plan for those alone."""
        if self.informed or not self.signals.are_sparse or len(self.tracks) > 1:
            return None
        states = nonzeros(belief, 0)[0]
        return states if len(states) <= FEW_STATES * len(self.game.states) else None

    def back_up_in(self, states: Ints, values: Costs, child: Ints, others: Floats, q: Floats) -> None:
        """Fill `q[choice]` for one position, in `states` only."""
        game = self.game
        arrivals = self.signals.arrivals
        backup.back_up_in(states, values, child, others, game.discount, self.seat, game.moves, arrivals, q)

    def choose(self, q: Floats, positions: Floats) -> Best:
        return Best(*best.choose(q, positions, *self.choices.arrays, self.informed, self.ties == "last"))

    def rule(self, q: Floats, position: Floats, temperature: float = 0.0) -> Floats:
        """`[1, state or 1, action]` from `q[choice]`: the best, or ∝ exp(−Q / temperature)."""
        if self.informed and not temperature:
            return self.certain(self.choose(q[None], position[None]).actions)
        if self.informed:
            costs = self.choices.table(q, illegal=np.inf)
        else:
            costs = best.expected_costs(q, position[None], 0, *self.choices.arrays, True)[None]
        if not temperature:
            return self.certain(np.array([[best.first_or_last_best(costs[0], self.ties == "last")]]))
        chances = np.exp((costs.min(axis=1, keepdims=True) - costs) / temperature)
        return np.asarray(chances / chances.sum(axis=1, keepdims=True))[None]

    def certain(self, actions: Ints) -> Floats:
        """`[position, state or 1, action]`: the planner's rules that take `actions[position, state]`."""
        return certain(actions if self.informed else actions[:, :1], self.choices.action_count)

    def pure(self, actions: Ints, selectors: Floats | None = None) -> Table:
        """The strategy that takes `actions[piece, state]` on the pieces of `selectors`."""
        return Table(self.certain(actions), selectors)


def alone_in(game: Game) -> Problem:
    """The problem of a game's only player, who sees the state."""
    return Problem(game, 0, ((uniform(len(game.actions[0])),),))


def at_stage(schedule: Schedule, stage: int) -> Strategy:
    return schedule[min(stage, len(schedule) - 1)]


def keys(strategies: Sequence[Strategy]) -> tuple[Hashable, ...]:
    return tuple(strategy.key for strategy in strategies)


def shortened(schedule: Sequence[Strategy]) -> Schedule:
    """The same schedule, without last stages that only repeat the one below."""
    length = len(schedule)
    while length > 1 and schedule[length - 1].key == schedule[length - 2].key:
        length -= 1
    return tuple(schedule[:length])
