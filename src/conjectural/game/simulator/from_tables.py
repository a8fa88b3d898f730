"""A game in tables, seen as a simulator. The exact results are then the oracle for the sampled ones."""

import numpy as np

from conjectural.game.simulator.protocol import Simulator
from conjectural.game.simulator.values import Batch
from conjectural.game.tables.game import Game
from conjectural.game.tables.notation import known_base
from conjectural.game.tables.strategy import Table
from conjectural.support.arrays import Bools, Floats, Ints
from conjectural.support.errors import ConjecturalError, quote
from conjectural.support.jit import compiled


def as_simulator(game: Game) -> Simulator:
    """A game in tables as a batched `Simulator`, to compare sampled results with exact ones.

    A state is its index, and a decision's `belief` is over the states.
    """
    return _TableSimulator(game)


class _TableSimulator:
    batched = True

    def __init__(self, game: Game) -> None:
        self._game = game
        self.discount = game.discount
        seats = range(len(game.players))
        self.actions = dict(zip(game.players, game.actions, strict=True))
        self.observations = dict(zip(game.players, game.observations, strict=True))
        self.sees = dict(zip(game.players, game.sees, strict=True))
        kernels = [game.joint_kernel] if game.correlated else list(map(game.own_kernel, seats))
        self._cumulative = [kernel.cumsum(axis=2) for kernel in kernels]
        self.draws = 1 + len(kernels)
        self._bases = [_base(game, seat) for seat in seats]
        self.base = self._base if any(np.ptp(rule) for rule in self._bases) else None
        # Weighing by one player's own kernel would lose what its observation says of the others'.
        self.likelihood = None if game.correlated else self._likelihood
        self.legal = None if all(choices.is_complete for choices in game.choices) else self._legal

    def start(self, count: int, rng: np.random.Generator) -> Ints:
        return np.asarray(rng.choice(len(self._game.states), count, p=self._game.start))

    def step(self, states: Ints, actions: Ints, uniforms: Floats) -> tuple[Ints, list[Ints], Floats]:
        game = self._game
        joint = self._joint(actions)
        matrix = game.transition
        rows = states * game.costs.shape[2] + joint
        arrived = arrive(rows, matrix.indptr, matrix.indices, matrix.data, uniforms)
        seen = [
            _observe(kernel, joint, arrived, uniforms, 1 + i) for i, kernel in enumerate(self._cumulative)
        ]
        if game.correlated:
            seen = list(np.unravel_index(seen[0], list(map(len, game.observations))))
        return arrived, seen, game.costs[:, states, joint].T

    def _base(self, seat: int, memories: Ints) -> Floats:
        rule = self._bases[seat]
        return rule.take(memories, axis=0) if len(rule) > 1 else rule.repeat(len(memories), axis=0)

    def features(self, states: Ints) -> Bools:
        return np.asarray(states[:, None] == np.arange(len(self._game.states)))

    def _legal(self, seat: int, states: Ints) -> Bools:
        return self._game.legal[seat].take(states, axis=0)

    def _likelihood(self, seat: int, observation: int, actions: Ints, states: Ints) -> Floats:
        kernel = self._game.own_kernel(seat)
        return np.asarray(kernel[np.minimum(self._joint(actions), len(kernel) - 1), states, observation])

    def _joint(self, actions: Ints) -> Ints:
        return np.asarray(np.ravel_multi_index(tuple(actions.T), list(map(len, self._game.actions))))


def _base(game: Game, seat: int) -> Floats:
    """`[state or 1, action]`: a player's base strategy, which must not depend on the belief."""
    base = known_base(game, seat)
    if type(base) is Table and base.is_constant and (base.table.shape[1] == 1 or "state" in game.sees[seat]):
        return np.asarray(base.table[0])
    raise ConjecturalError(
        f"as a simulator, {quote(game.players[seat])} needs a base that is constant, or by a state it sees."
    )


@compiled
def arrive(rows: Ints, first: Batch, following: Batch, chances: Floats, uniforms: Floats) -> Ints:
    arrived = np.zeros(len(rows), dtype=np.int64)
    for i, row in enumerate(rows):
        rest = uniforms[i, 0]
        for edge in range(first[row], first[row + 1]):
            arrived[i] = following[edge]
            rest -= chances[edge]
            if rest < 0:
                break
    return arrived


@compiled
def _observe(cumulative: Floats, joint: Ints, states: Ints, uniforms: Floats, column: int) -> Ints:
    seen = np.empty(len(states), dtype=np.int64)
    for i in range(len(states)):
        row = cumulative[min(joint[i], len(cumulative) - 1), states[i]]
        seen[i] = np.searchsorted(row, uniforms[i, column] * row[-1], side="right")
    return seen
