"""A finite stochastic game with asymmetric information."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from copy import copy
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from math import prod
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array, issparse, sparray, spmatrix

from conjectural.game.names import Names, make_names
from conjectural.game.tables import dynamics
from conjectural.game.tables.checks import Axis, distributions, numbers
from conjectural.game.tables.choices import Choices
from conjectural.game.tables.kernel import Kernel, independent, no_observation, read_kernel
from conjectural.game.tables.moves import list_moves, weigh_moves
from conjectural.support.arrays import Bools, Floats, Ints
from conjectural.support.errors import ConjecturalError, quote, unknown, within
from conjectural.support.limits import check_limit
from conjectural.support.sparse import Matrix

DenseOrSparse: TypeAlias = ArrayLike | sparray | spmatrix

SIGHTS = ("state", "actions", "observations")
NO_OBSERVATION = "none"

# A plain tuple reaches a compiled loop several times as fast as a named one.
FilterArrays = tuple[Matrix, Ints, Ints, Ints, Ints, Ints, Floats]


@dataclass(frozen=True, eq=False)
class Player:
    """One player of a `Game`: what it can do, what it pays and what it observes.

    Below, `a1, ..., aN` stands for one axis per player's action, in the players' order. Each table may be a
    SciPy sparse array of the shape given. It may also be a sparse matrix: `cost` as `[state, joint action]`,
    and a kernel with all its axes but the last flattened into rows.

    Attributes:
        actions: Their names, or how many there are.
        cost: `[state, a1, ..., aN]`, to be minimised.
        observations: Their names, or how many there are. By default the kernel says how many.
        observation_kernel: Each observation's probability, as `[next state, observation]` or
            `[a1, ..., aN, next state, observation]`.
        sees: What the player learns each step besides its own action and observation: any of
            "state", "actions" and "observations".
        legal: `[state, action]`, true where the action is allowed. By default all are.
        base: The strategy that the others take this player to start from. By default uniform.
    """

    name: str
    actions: int | Sequence[str]
    cost: DenseOrSparse
    _: KW_ONLY
    observations: int | Sequence[str | int] | None = None
    observation_kernel: DenseOrSparse | None = None
    sees: Collection[str] = ()
    legal: DenseOrSparse | None = None
    base: Any = None


class Game:
    """A finite game, given as tables: the paper's Γ. A wrong entry raises `ConjecturalError`.

    Args:
        states: Their names, or how many there are.
        players: One `Player` each. Their order is that of the action axes `a1, ..., aN`.
        transition: Each next state's probability, as `[state, a1, ..., aN, next state]`, or a SciPy sparse
            matrix with those leading axes flattened into rows. Leave it out in a repeated game.
        start: The first state's distribution, as `[state]` or by name. By default uniform.
        discount: From 0 to 1. By default 0.95, or 0 in a repeated game, whose players are myopic.
        joint_observation_kernel: For observations that are correlated between players, in place of
            their own kernels: `[next state, o1, ..., oN]` or `[a1, ..., aN, next state, o1, ..., oN]`.
        repeated: Draw the state afresh from `start` each step, and show every player the actions.

    `states` and `players` hold names. `actions`, `observations`, `sees` and `legal` have one entry per
    player. `costs` is `[player, state, joint action]` and `transition` is `[state × joint action, state]`.
    Those two and `legal` are made when they are first asked for: a game works from its legal moves alone.
    """

    def __init__(
        self,
        states: int | Sequence[str],
        players: Sequence[Player],
        transition: DenseOrSparse | None = None,
        *,
        start: ArrayLike | Mapping[str, float] | str | None = None,
        discount: float | None = None,
        joint_observation_kernel: DenseOrSparse | None = None,
        repeated: bool = False,
    ) -> None:
        self.repeated = repeated
        self.discount = float((0.0 if repeated else 0.95) if discount is None else discount)
        with within("discount"):
            if not 0 <= self.discount <= 1:
                raise ConjecturalError(f"must be from 0 to 1, not {str(discount).replace('nan', 'NaN')}.")
        with within("states"):
            self.states = make_names(states, "states")
        with within("players"):
            self.players = make_names([player.name for player in players], "players")
        self.actions = tuple(_actions(player) for player in players)
        self.observations = tuple(_observations(player) for player in players)
        self.sees = tuple(_sees(player, repeated) for player in players)
        self.joint_count = prod(map(len, self.actions))
        dynamics.check_numbering(len(self.states), self.joint_count, prod(map(len, self.observations)))
        with within("start"):
            self.start = self.belief(start)
        self.choices = tuple(self._choices(seat, player) for seat, player in enumerate(players))
        moves = list_moves(self.choices)
        state = Axis("state", self.states)
        self._costs = [self._cost(player) for player in players]
        with within("transition"):
            self._transition = dynamics.read_transition(
                transition, [state, *self._action_axes], moves, self.start, repeated
            )
        self.moves = dynamics.completed(moves, self._costs, self._transition)
        self._correlated = self._correlated_kernel(joint_observation_kernel, players)
        self.kernels = tuple(self._own_kernel(seat, player) for seat, player in enumerate(players))
        self._bases = tuple(player.base for player in players)

    def __repr__(self) -> str:
        return f"<Game of {', '.join(self.players)}: {len(self.states)} states, discount {self.discount:g}>"

    def seat(self, player: str | int) -> int:
        """A player's index, from its name or its index."""
        if isinstance(player, int) and 0 <= player < len(self.players):
            return player
        return self.players.find(player, "player")

    def belief(self, given: ArrayLike | Mapping[str, float] | str | None) -> Floats:
        """A distribution over states, from an array, probabilities by name, one name, or None for uniform."""
        if given is None:
            return np.full(len(self.states), 1 / len(self.states))
        return distribution_over(Axis("state", self.states), given)

    @cached_property
    def legal(self) -> tuple[Bools, ...]:
        return tuple(choices.mask() for choices in self.choices)

    @cached_property
    def costs(self) -> Floats:
        size = len(self.players) * len(self.states) * self.joint_count
        check_limit("ENTRIES", size, "entries of the costs, as a dense array")
        return np.array([cost if isinstance(cost, np.ndarray) else cost.toarray() for cost in self._costs])

    @cached_property
    def transition(self) -> csr_array:
        return self._transition.with_all_rows(len(self.states) * self.joint_count)

    def with_costs(self, costs: Floats) -> "Game":
        """The same game with other `costs[player, move]`."""
        changed = copy(self)
        changed.moves = self.moves._replace(costs=costs)
        changed._costs = [dynamics.by_joint_action(cost, self.moves, self.joint_count) for cost in costs]
        vars(changed).pop("costs", None)
        return changed

    def known_base(self, seat: int) -> Any:
        """The player's `base`, as it was given."""
        return self._bases[seat]

    def seen_kernel(self, seat: int) -> Kernel:
        """The kernel of all that a player observes: the joint observation, if it sees the others'."""
        return self.kernel_of_all if "observations" in self.sees[seat] else self.kernels[seat]

    @cached_property
    def filter_arrays(self) -> Mapping[int, FilterArrays]:
        """By seat, what the belief update reads. A player's are made when they are first asked for."""
        return _FilterArraysBySeat(self)

    def own_kernel(self, seat: int) -> Floats:
        """`[joint action or 1, next state, observation]` of the player's own observation."""
        return self.kernels[seat].array(self.joint_count)

    @cached_property
    def joint_kernel(self) -> Floats:
        """`[joint action or 1, next state, joint observation]`, with the last player's running fastest."""
        return self.kernel_of_all.array(self.joint_count)

    @property
    def correlated(self) -> bool:
        return self._correlated is not None

    @cached_property
    def kernel_of_all(self) -> Kernel:
        return self._correlated or independent(self.kernels, self.moves)

    def move_weights(self, rules: Iterable[tuple[int, Floats]], tremble: float = 0.0) -> Floats:
        """`[belief or 1, move]`: the chance that the given players take their parts in each move.

        Each rule comes with its player's seat, and is `[belief or 1, state or 1, action]`.
        """
        moves = self.moves
        weights = self._unweighted.copy()
        for seat, rule in rules:
            if len(rule) > len(weights):
                weights = weights.repeat(len(rule), axis=0)
            choices = self.choices[seat]
            weigh_moves(
                weights, rule, tremble, moves.first, moves.actions[seat], choices.first, choices.action
            )
        return weights

    @cached_property
    def _unweighted(self) -> Floats:
        return np.ones((1, len(self.moves.state)))

    @property
    def _action_axes(self) -> list[Axis]:
        return [
            Axis(f"{name}'s action", action) for name, action in zip(self.players, self.actions, strict=True)
        ]

    def _choices(self, seat: int, player: Player) -> Choices:
        with within("players", player.name, "legal"):
            return dynamics.read_choices(
                player.legal, Axis("state", self.states), Axis("action", self.actions[seat])
            )

    def _cost(self, player: Player) -> dynamics.Costs:
        with within("players", player.name, "cost"):
            return dynamics.read_costs(player.cost, Axis("state", self.states), self._action_axes)

    def _correlated_kernel(self, given: Any, players: Sequence[Player]) -> Kernel | None:
        if given is None:
            return None
        with within("joint_observation_kernel"):
            if any(player.observation_kernel is not None for player in players):
                raise ConjecturalError("stands in place of the players' own kernels. Leave those out.")
            seen = [
                Axis(f"{name}'s observation", self.observations[i]) for i, name in enumerate(self.players)
            ]
            state = Axis("next state", self.states)
            if not issparse(given):
                given = numbers(given, [state, *seen], [*self._action_axes, state, *seen])
            if given.ndim > len(seen) and given.shape[-len(seen) :] == tuple(map(len, self.observations)):
                given = given.reshape((*given.shape[: -len(seen)], -1))
            return self._kernel(given, make_names(prod(map(len, self.observations)), "joint observations"))

    def _own_kernel(self, seat: int, player: Player) -> Kernel:
        if self._correlated:
            return self._correlated.of_one([len(names) for names in self.observations], seat)
        with within("players", player.name, "observation_kernel"):
            if player.observation_kernel is not None:
                return self._kernel(player.observation_kernel, self.observations[seat])
            if len(self.observations[seat]) > 1:
                raise ConjecturalError("is missing. A player with observations needs their probabilities.")
        return no_observation(self.moves)

    def _kernel(self, given: DenseOrSparse, observations: Names) -> Kernel:
        state = Axis("next state", self.states)
        seen = Axis("observation", observations)
        return read_kernel(given, self._action_axes, state, seen, self.moves)


def distribution_over(axis: Axis, given: ArrayLike | Mapping[str, float] | str) -> Floats:
    """A distribution from an array, probabilities by name (the rest are 0), one name, or "uniform"."""
    if isinstance(given, str):
        is_uniform = given == "uniform" and given not in axis.names
        given = np.full(len(axis.names), 1 / len(axis.names)) if is_uniform else {given: 1.0}
    if not isinstance(given, Mapping):
        return distributions(given, [axis])
    names = axis.names if isinstance(axis.names, Names) else Names(axis.names)
    row = [0.0] * len(names)
    for name, probability in given.items():
        index = names.find(name, axis.label)
        if isinstance(probability, str | bool | Mapping | Sequence):
            raise ConjecturalError(f"the probability of {quote(name)} must be a number.")
        row[index] = probability
    return distributions(row, [axis])


def _actions(player: Player) -> Names:
    with within("players", player.name, "actions"):
        return make_names(player.actions, "actions")


def _observations(player: Player) -> Names:
    with within("players", player.name, "observations"):
        if player.observations is not None:
            return make_names(player.observations, "observations")
        if player.observation_kernel is None:
            return Names([NO_OBSERVATION])
        row: Any = player.observation_kernel
        count = row.shape[-1] if len(getattr(row, "shape", ())) else 1
        while isinstance(row, list | tuple | np.ndarray) and len(row):
            count = len(row)
            row = row[0]
        return make_names(count, "observations")


def _sees(player: Player, repeated: bool) -> frozenset[str]:
    sights = [player.sees] if isinstance(player.sees, str) else player.sees
    with within("players", player.name, "sees"):
        for sight in sights:
            if sight not in SIGHTS:
                raise ConjecturalError(unknown("thing to see", sight, SIGHTS))
    return frozenset([*sights, "actions"] if repeated else sights)


class _FilterArraysBySeat(dict[int, FilterArrays]):
    def __init__(self, game: Game) -> None:
        self._game = game

    def __missing__(self, seat: int) -> FilterArrays:
        moves = self._game.moves
        kernel = self._game.seen_kernel(seat)
        taken = moves.joint if "actions" in self._game.sees[seat] else moves.actions[seat]
        edges = moves.first, moves.first_edge, moves.next_state, moves.probability
        self[seat] = kernel.matrix, kernel.of_edge, taken, *edges
        return self[seat]
