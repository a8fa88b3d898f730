"""First bounds, from the game in which the player sees the state too."""

import numpy as np
from scipy.sparse import coo_array, csr_array

from conjectural.planning.solvers.minimax.arena import Arena, as_scipy
from conjectural.planning.solvers.minimax.program import Program
from conjectural.support.arrays import Floats
from conjectural.support.sparse import owners


class _Revealed:
    def __init__(self, arena: Arena) -> None:
        self.arena = arena
        self.slots = arena.costs.shape[1]
        self.place = owners(arena.first_reply)  # [reply]
        counts = np.diff(arena.first_slot)[owners(arena.first_place)]
        self.legal = np.arange(self.slots) < counts[:, None]  # [place, slot in region]
        branch = np.zeros(len(arena.arrival_place), dtype=np.int64)
        branch[arena.signals.column] = owners(arena.signals.first)
        slot = owners(arena.first_branch)[branch] - arena.first_slot[owners(arena.first_arrival)]
        following = arena.first_place[arena.target[branch]] + arena.arrival_place
        moves = coo_array(as_scipy(arena.moves))
        entries = moves.row.astype(np.int64) * self.slots + slot[moves.col], following[moves.col]
        self.transition = csr_array(coo_array((moves.data, entries), (arena.costs.size, len(counts))))
        self.sweep_work = 30_000 + 2 * self.transition.nnz + 6 * arena.costs.size

    def q(self, values: Floats) -> Floats:
        """`[reply, slot in region]`: the cost of each pair of actions, with `values` after them."""
        return np.asarray(self.arena.costs + (self.transition @ values).reshape(-1, self.slots))


def greatest_costs(arena: Arena, budget: float) -> Floats:
    """`[place]`: a cost that no play at all exceeds."""
    game = _Revealed(arena)
    values = np.full(len(game.legal), arena.costs.max() / (1 - arena.discount))
    for _ in range(int(min(5 / (1 - arena.discount), budget / game.sweep_work))):
        by_place = np.where(game.legal[game.place], game.q(values), -np.inf).max(axis=1)
        values = np.maximum.reduceat(by_place, arena.first_reply[:-1])
    return values


def revealed_values(arena: Arena, precision: float, budget: float) -> tuple[Floats, int]:
    """`[place]`: a lower bound on that game's value, and the work. It is Hoffman and Karp's iteration.

    The opponent solves each state's matrix game, and the player's best answer to that is the next bound.
    """
    game = _Revealed(arena)
    program = Program()
    work = 0
    values = np.full(len(game.legal), arena.costs.min() / (1 - arena.discount))
    horizon = 1 / (1 - arena.discount)
    while work + program.work < budget:
        play = _matrix_games(game, game.q(values), program)
        earlier = values
        for _ in range(int(20 * horizon)):
            costs = np.add.reduceat(play[:, None] * game.q(values), arena.first_reply[:-1])
            rise = np.where(game.legal, costs, np.inf).min(axis=1) - values
            # MacQueen's bound: all later sweeps together add at least this much.
            values = values + rise + (horizon - 1) * rise.min()
            work += game.sweep_work
            if horizon * np.ptp(rise) <= 0.01 * precision or work + program.work >= budget:
                break
        values = np.maximum(values, earlier)
        if (values - earlier).max() <= 0.01 * precision:
            break
    return values, work + program.work


def _matrix_games(game: _Revealed, q: Floats, program: Program) -> Floats:
    """`[reply]`: the opponent's best mixed action in each place, from one program for all."""
    places = len(game.legal)
    count = int(game.legal.sum())
    row_of = game.legal.cumsum().reshape(game.legal.shape) - 1
    program.begin(
        np.append(np.full(count, -np.inf), np.ones(places)), np.append(np.zeros(count), np.ones(places))
    )
    program.add_entries(
        -np.ones(places), game.legal.nonzero()[0], np.arange(count), np.ones(count), free=True
    )
    present = np.column_stack([game.legal[game.place], np.ones(len(q), dtype=np.bool_)])
    rows = np.column_stack([row_of[game.place], count + game.place])
    entries = np.column_stack([-q, np.ones(len(q))])
    program.add_entries(np.zeros(len(q)), present.nonzero()[0], rows[present], entries[present])
    play = np.maximum(program.solve()[0][places:], 0) + 1e-200
    return np.asarray(play / np.add.reduceat(play, game.arena.first_reply[:-1])[game.place])
