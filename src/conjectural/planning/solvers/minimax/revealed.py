"""First bounds, from the game in which the player sees the state too."""

from math import inf

import numpy as np
from scipy.sparse import coo_array, csr_array

from conjectural.planning.solvers.minimax.arena import Arena, as_scipy
from conjectural.planning.solvers.minimax.program import Program
from conjectural.support.arrays import Bools, Floats, Ints
from conjectural.support.sparse import owners

# The places in one linear program. Its work grows with the square of their number.
_BLOCK = 32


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
    play = 1 / np.diff(arena.first_reply)[game.place]
    while work + program.work < budget:
        # Half of what is left is kept to value the play. Any play gives a bound.
        _improve_play(game, game.q(values), play, program, (budget - work + program.work) / 2)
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


def _improve_play(game: _Revealed, q: Floats, play: Floats, program: Program, most_work: float) -> None:
    """Solve the places' matrix games into `play[reply]`, until the program's work would pass `most_work`."""
    first_reply = game.arena.first_reply
    places = len(game.legal)
    for begin in range(0, places, _BLOCK):
        end = min(begin + _BLOCK, places)
        replies = slice(first_reply[begin], first_reply[end])
        place = game.place[replies] - begin
        # The first block is small, and so even the least budget gives a small game its bound.
        budget = most_work - program.work if begin else inf
        if budget <= 0:
            return
        best = _matrix_games(game.legal[begin:end], place, q[replies], program, budget)
        if best.any():
            play[replies] = (best + 1e-200) / np.bincount(place, best + 1e-200)[place]


def _matrix_games(legal: Bools, place: Ints, q: Floats, program: Program, budget: float) -> Floats:
    """`[reply]`: the opponent's best mixed action in each place, or all 0 if the budget runs out."""
    places = len(legal)
    count = int(legal.sum())
    row_of = legal.cumsum().reshape(legal.shape) - 1
    program.begin(
        np.append(np.full(count, -np.inf), np.ones(places)), np.append(np.zeros(count), np.ones(places))
    )
    program.add_entries(-np.ones(places), legal.nonzero()[0], np.arange(count), np.ones(count), free=True)
    present = np.column_stack([legal[place], np.ones(len(q), dtype=np.bool_)])
    rows = np.column_stack([row_of[place], count + place])
    entries = np.column_stack([-q, np.ones(len(q))])
    program.add_entries(np.zeros(len(q)), present.nonzero()[0], rows[present], entries[present])
    return np.asarray(np.maximum(program.solve(budget)[0][places:], 0))
