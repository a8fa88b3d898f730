"""Large games with few legal moves or few next states, made to any size."""

from itertools import combinations_with_replacement, product

import numpy as np
from scipy.sparse import csr_array

from conjectural import Game, Player

_STEPS = ((0, 1), (1, 0), (0, -1), (-1, 0))


def pursuit_text(rows, columns):
    """Two pursuers and an unseen evader on a grid, as .osposg. 3 by 3 has peg03's shape, and 3 by 7 peg07's.

    All three must move. The evader is caught on a pursuer's cell, or on the edge that a pursuer takes.
    """
    cells = list(product(range(rows), range(columns)))
    near = {
        cell: [to for dy, dx in _STEPS if (to := (cell[0] + dy, cell[1] + dx)) in cells] for cell in cells
    }
    roads = {
        road: i
        for i, road in enumerate(sorted({frozenset((a, b)) for a in cells for b in near[a]}, key=sorted))
    }
    # Each move changes the colour of a cell on a chessboard, so the pursuers stay on opposite colours.
    pairs = [pair for pair in combinations_with_replacement(cells, 2) if sum(map(sum, pair)) % 2]
    apart = ((pair, cell) for pair in pairs for cell in cells if cell not in pair or pair == pairs[0])
    places = {place: i for i, place in enumerate(apart)}
    options = {pair: [(pair, to) for to in product(*(near[cell] for cell in pair))] for pair in pairs}
    plans = {plan: i for i, plan in enumerate(plan for pair in pairs for plan in options[pair])}
    over = len(places)
    transitions = []
    rewards = []
    for (pair, cell), state in places.items():
        for (_, targets), fled in product(options[pair], near[cell]):
            move = f"{state} {plans[pair, targets]} {roads[frozenset((cell, fled))]}"
            caught = fled in targets or (fled, cell) in zip(pair, targets, strict=True)
            transitions.append(
                f"{move} 0 {over} 1" if caught else f"{move} 1 {places[tuple(sorted(targets)), fled]} 1"
            )
            rewards.append(f"{move} {95 * caught}")
    transitions.append(f"{over} {len(plans)} {len(roads)} 0 {over} 1")
    counts = over + 1, len(pairs) + 1, len(plans) + 1, len(roads) + 1, 2, len(transitions), len(rewards)
    lines = [
        f"{' '.join(map(str, counts))} 0.95",
        *(f"s{state} {pairs.index(pair)}" for (pair, _), state in places.items()),
        f"over {len(pairs)}",
        *(f"p{i}" for i in range(len(plans) + 1)),
        *(f"e{i}" for i in range(len(roads) + 1)),
        "caught",
        "free",
        *(" ".join(str(roads[frozenset((cell, to))]) for to in near[cell]) for _, cell in places),
        str(len(roads)),
        *(" ".join(str(plans[plan]) for plan in options[pair]) for pair in pairs),
        str(len(plans)),
        *transitions,
        *rewards,
        "0 " + "0 " * (len(cells) - 1) + "1",
    ]
    return "\n".join(lines) + "\n"


def _game(cost, following, chances, kernel, start):
    """`following[state, action, outcome]` are the next states, and `chances[outcome]` their chances."""
    states, actions, outcomes = following.shape
    rows = np.repeat(np.arange(states * actions), outcomes)
    transition = csr_array(
        (np.tile(chances, states * actions), (rows, following.ravel())), (states * actions, states)
    )
    player = Player("agent", actions, cost, observation_kernel=kernel)
    return Game(states, [player], transition, start=start, discount=0.95)


def _noisy(labels, count, right):
    """Each state shows its label, or else the next one."""
    rows = np.repeat(np.arange(len(labels)), 2)
    columns = np.column_stack([labels, (labels + 1) % count])
    return csr_array(
        (np.tile([right, 1 - right], len(labels)), (rows, columns.ravel())), (len(labels), count)
    )


def field(states, lost=False):
    """A robot that slips, on a torus with rewards and pits. It sees the ground's colour, not always right.

    If it is `lost`, it may start anywhere.
    """
    side = round(states**0.5)
    rng = np.random.default_rng(0)
    y, x = np.divmod(np.arange(side * side), side)
    moved = np.column_stack([(y + dy) % side * side + (x + dx) % side for dy, dx in _STEPS])
    following = np.stack([moved, np.roll(moved, 1, axis=1), np.roll(moved, -1, axis=1)], axis=2)
    ground = rng.choice([-1.0, 0.0, 1.0], side * side, p=[0.05, 0.8, 0.15])
    kernel = _noisy(rng.integers(8, size=side * side), 8, 0.9).toarray()
    return _game(ground[:, None].repeat(4, axis=1), following, [0.8, 0.1, 0.1], kernel, None if lost else "0")


def tangle(states):
    """Each action leads to three states anywhere, so that a belief soon covers most of them."""
    rng = np.random.default_rng(0)
    kernel = _noisy(rng.integers(20, size=states), 20, 0.8)
    return _game(
        rng.random((states, 4)), rng.integers(states, size=(states, 4, 3)), [0.6, 0.3, 0.1], kernel, "0"
    )


def ring(states):
    """A walk on a ring with a rough reading of the place: one observation for each ten states."""
    place = np.arange(states)
    following = (place[:, None, None] + np.array([[-1, 0], [0, 0], [1, 0]])) % states
    cost = np.cos(place / 7)[:, None] + [0.05, 0, 0.05]
    return _game(cost, following, [0.8, 0.2], _noisy(place // 10, states // 10, 0.8), None)


def pomdp_text(game):
    """A game of one player, whose observations depend on the state alone, as .pomdp."""
    transition = game.transition.tocoo()
    kernel = csr_array(game.kernels[0].table).tocoo()
    costs = game.costs[0]
    states, actions = np.divmod(transition.row, costs.shape[1])
    known = np.flatnonzero(game.start)
    lines = [
        f"discount: {game.discount}\nvalues: cost\nstates: {len(costs)}\nactions: {costs.shape[1]}",
        f"observations: {kernel.shape[1]}\nstart: {known[0] if len(known) == 1 else 'uniform'}",
        *map("T: {} : {} : {} {:.6g}".format, actions, states, transition.col, transition.data),
        *map("O: * : {} : {} {:.6g}".format, kernel.row, kernel.col, kernel.data),
        *(f"R: {a} : {s} : * : * {cost:.6g}" for (s, a), cost in np.ndenumerate(costs) if cost),
    ]
    return "\n".join(lines) + "\n"
