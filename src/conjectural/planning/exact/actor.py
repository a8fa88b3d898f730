"""The actor: an ℓ-step rollout."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from conjectural.game.tables.pieces import nearest_selectors, pieces_of
from conjectural.inference.exact.successors import Successors
from conjectural.planning.exact.best import costs_of_action, expected_costs
from conjectural.planning.exact.patches import Costs
from conjectural.planning.exact.problem import Problem
from conjectural.planning.exact.value import Value, Vectors
from conjectural.support.arrays import Floats, Ints, sums_by
from conjectural.support.jit import compiled
from conjectural.support.limits import check_limit
from conjectural.support.sparse import Matrix, dense, row_count, row_entry, row_span, take_rows

_LEVEL_ENTRIES = 2**23
_WIDTHS = (16, 1024)
_DISTINCT_MASSES = 2.0**40


class Actor(Protocol):
    """The part of a learner that looks ahead and finds the Q-values. Pass your own as `actor`."""

    def q_values(
        self, problem: Problem, value: Value, belief: Floats, lookahead: int, rng: np.random.Generator
    ) -> Floats:
        """`[state, action]`: the cost of each first action, with `value` after `lookahead` steps.

        A planner who does not see the state uses only its product with the belief.
        """


class _Level(NamedTuple):
    problem: Problem  # at this depth's stage
    positions: Floats  # [position, column]
    others: Floats  # [position or 1, move]
    child: Ints | None  # [position, holder's action, signal] in the next level, None if all are alike


@dataclass(frozen=True)
class Rollout:
    """The built-in actor: argmin E[Σ γʲ c(Sⱼ, Aⱼ) + γ^ℓ Ĵ(B_ℓ)].

    The minimum is over plans that react to signals or, with `open_loop`, over fixed sequences of actions.

    `width` is the most positions at one depth. Past it they are sampled by their chance, and the others
    follow the plan of the nearest. By default it suits the game's size.
    """

    open_loop: bool = False
    width: int | None = None

    def q_values(
        self,
        problem: Problem,
        value: Value,
        position: Floats,
        lookahead: int,
        rng: np.random.Generator | None,
    ) -> Floats:
        """`[choice]`: Q, in the states that matter. Without `rng`, the same is sampled each time."""
        levels, values = self._tree(problem, value, position, lookahead, rng)
        if self.open_loop:
            return _best_sequences(problem, levels, values)
        for level in levels[:0:-1]:
            values = problem.choose(_back_up(level, values), level.positions).values
        root = levels[0]
        if root.child is None or (states := problem.few_states(root.positions)) is None:
            return np.asarray(_back_up(root, values)[0])
        q = np.zeros(len(problem.choices))
        problem.back_up_in(states, values, root.child, root.others, q)
        return q

    def _tree(
        self,
        problem: Problem,
        value: Value,
        position: Floats,
        lookahead: int,
        rng: np.random.Generator | None,
    ) -> tuple[list[_Level], Costs]:
        """The positions at each depth, and `[leaf, state]`, the values after the last."""
        levels: list[_Level] = []
        positions = position[None]
        chance: Floats = np.ones(1)
        while True:
            others = problem.others(positions)
            last = len(levels) == lookahead - 1
            if last and isinstance(value, Vectors) and value.selectors is None:
                return [*levels, _Level(problem, positions, others, None)], value.vectors
            child, following, given_parent = _successors(problem, positions, others)
            if last and isinstance(value, Vectors) and value.selectors is not None:
                return [
                    *levels,
                    _Level(problem, positions, others, value.pieces(following)[child]),
                ], value.costs
            inherited = sums_by(child.ravel() + 1, chance.repeat(child[0].size), len(given_parent) + 1)[1:]
            width = self.width or _default_width(problem)
            kept_positions, chance, kept = _thin(following, inherited * given_parent, width, rng)
            levels.append(_Level(problem, positions, others, kept[child]))
            if last:
                return levels, np.ascontiguousarray(value(kept_positions), dtype=np.float64)
            problem = problem.after(1)
            positions = kept_positions


def _back_up(level: _Level, values: Costs) -> Floats:
    q = level.problem.back_up(values, level.child, level.others)
    return q if len(q) == len(level.positions) else q.repeat(len(level.positions), axis=0)


def _successors(problem: Problem, positions: Floats, others: Floats) -> Successors[Matrix]:
    """The positions that can follow. A holder whom an informed planner surprises filters with a tremble."""
    if not problem.informed:
        if len(problem.tracks) > 1:
            return problem.branch(positions, others)
        return problem.signals.successors(positions, others)
    if problem.ignores_position:
        return Successors(np.arange(len(positions)).reshape(-1, 1, 1), positions, np.ones(len(positions)))
    child, following, chance = problem.branch(positions, problem.expected(positions))
    surprise_of = np.broadcast_to(problem.signals.surprises.child, child.shape)
    if not (surprising := (child < 0) & (surprise_of >= 0)).any():
        return Successors(child, following, chance)
    needed, place = np.unique(surprise_of[surprising], return_inverse=True)
    child[surprising] = len(following) + place
    rarely = np.full(len(needed), chance.min())
    return Successors(
        child,
        np.concatenate([following, problem.surprises.positions[needed]]),
        np.concatenate([chance, rarely]),
    )


def _default_width(problem: Problem) -> int:
    game = problem.game
    per_position = len(problem.signals.from_anywhere.chance) * len(game.states) + len(game.moves.state)
    return min(max(_LEVEL_ENTRIES // per_position, _WIDTHS[0]), _WIDTHS[1])


def _thin(
    positions: Matrix, chance: Floats, width: int, rng: np.random.Generator | None
) -> tuple[Floats, Floats, Ints]:
    """Merge equal positions, and sample `width` of them if more remain. Also says which stands for each."""
    examples, group = _group_equal(positions)
    positions = take_rows(positions, examples)
    chance = sums_by(group, chance, len(examples))
    what = "a lookahead's beliefs"
    if len(chance) <= width:
        return dense(positions, what), chance, group
    arrival_times = (rng or np.random.default_rng(0)).exponential(size=len(chance)) / np.maximum(
        chance, 1e-200
    )
    sampled = dense(take_rows(positions, np.sort(np.argpartition(arrival_times, width)[:width])), what)
    nearest = pieces_of(positions, nearest_selectors(sampled))
    return sampled, sums_by(nearest, chance, width), nearest[group]


@compiled
def _group_equal(beliefs: Matrix) -> tuple[Ints, Ints]:
    """One member of each group of equal beliefs, and each belief's group, by a hash table."""
    size = row_count(beliefs)
    count = 0
    slots = np.zeros(2 * size + 1, np.int64)
    hashes = np.empty(size, np.int64)
    examples = np.empty(size, np.int64)
    group = np.empty(size, np.int64)
    for i in range(size):
        code = 0
        for entry in range(*row_span(beliefs, i)):
            state, mass = row_entry(beliefs, i, entry)
            if mass > 0:
                code = (code ^ (int(mass * _DISTINCT_MASSES + 0.5) + (state << 42))) * 6364136223846793005
                code ^= code >> 29
                code += 1
        slot = code % len(slots)
        while slots[slot] and hashes[slots[slot] - 1] != code:
            slot = (slot + 1) % len(slots)
        if not slots[slot]:
            hashes[count] = code
            examples[count] = i
            count += 1
            slots[slot] = count
        group[i] = slots[slot] - 1
    return examples[:count], group


def _best_sequences(problem: Problem, levels: list[_Level], leaves: Costs) -> Floats:
    """`[choice]`: each first action, followed by the best fixed sequence."""
    choices = problem.choices
    states = np.arange(len(problem.game.states))
    actions = range(choices.action_count)
    check_limit("ENTRIES", len(actions) ** len(levels) * len(states) * 100, "work of an open-loop lookahead")

    def sequences(depth: int, values: Costs) -> list[Floats]:
        q = _back_up(levels[depth], values)
        if depth == 0:
            return [q[0]]
        by_action = (
            np.array([costs_of_action(row, states, a, *choices.arrays) for row in q]) for a in actions
        )
        return [root for earlier in by_action for root in sequences(depth - 1, earlier)]

    q = np.array(sequences(len(levels) - 1, leaves))  # [sequence, choice]
    if problem.informed:
        return np.asarray(q.min(axis=0))
    costs = [expected_costs(row, levels[0].positions, 0, *choices.arrays, False) for row in q]
    return np.asarray(q[np.argmin(costs, axis=0)[choices.action], np.arange(len(choices))])
