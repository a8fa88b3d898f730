"""The paper's case study: a defender who sees alert counts, against an attacker who sees everything."""

import numpy as np
from scipy.sparse import csr_array

from conjectural.game.tables.game import SIGHTS, Game, Player
from conjectural.support.arrays import Floats, Ints
from conjectural.support.errors import ConjecturalError, within
from conjectural.support.limits import check_limit

_ACTIONS = ("continue", "stop")
_QUIET_COUNTS = (1339, 7339)
_HALF_BAND = 5500


def intrusion_game(
    servers: int = 10,
    discount: float = 0.99,
    *,
    load: int = 0,
    max_load: int | None = None,
    outliers: float = 0.0,
) -> Game:
    """The paper's case study: a "defender" who sees alert counts, against an "attacker" who sees all.

    The state is the number of compromised servers, from 0 to `servers`. The attacker's `stop` takes one, and
    the defender's frees all. The authors' measured alert counts are not public, so the observation kernel is
    a reconstruction: see docs/paper.md.

    Args:
        load: The alerts that clients add to every count.
        max_load: The greatest load that the set of counts has room for. Versions of one game need the same.
        outliers: The share of counts that are uniform over that set, whatever the state.
    """
    room = load if max_load is None else max_load
    with within("load"):
        if not 0 <= load <= room:
            raise ConjecturalError(f"must be from 0 to `max_load`, not {load}.")
    with within("servers"):
        if servers < 1:
            raise ConjecturalError(f"must be 1 or more, not {servers}.")
        counts = range(_QUIET_COUNTS[0], _band_centre(servers) + _HALF_BAND + room)
        check_limit(
            "ENTRIES", (servers + 1) * (counts.stop - counts.start), "entries of the observation kernel"
        )
    centres = np.array([_band_centre(state) for state in range(1, servers + 1)])
    bands = np.vstack([_QUIET_COUNTS, np.column_stack([centres - _HALF_BAND, centres + _HALF_BAND])])
    return game_with_bands(bands + load, discount, counts, outliers)


def game_with_bands(
    bands: Ints, discount: float, possible: range | None = None, outliers: float = 0.0
) -> Game:
    """The game where the count in each state is uniform on `[low, high)`, from `bands[state, 2]`."""
    counts = np.arange(bands.min(), bands.max()) if possible is None else np.array(possible)
    kernel = ((bands[:, :1] <= counts) & (counts < bands[:, 1:])) * ((1 - outliers) / np.diff(bands))
    kernel += outliers / len(counts)
    cost = _defender_cost(len(bands))
    defender = Player(
        "defender",
        _ACTIONS,
        cost,
        observations=counts.tolist(),
        observation_kernel=kernel,
        base={"stop": 1.0},
    )
    attacker = Player("attacker", _ACTIONS, 0.0 - cost, sees=SIGHTS, base={"stop": 0.05, "continue": 0.95})
    return Game(len(bands), [defender, attacker], _transition(len(bands)), start="0", discount=discount)


def _band_centre(state: int) -> int:
    return _QUIET_COUNTS[1] * (5 + state) // 5


def _defender_cost(states: int) -> Floats:
    """`[state, defender, attacker]`: s^(5/4) to continue. To stop costs 1, or pays 1 if it was needed."""
    compromised = np.arange(states)
    by_own_action = np.column_stack([compromised**1.25, 1.0 - 2 * (compromised > 0)])
    return by_own_action[:, :, None].repeat(2, axis=2)


def _transition(states: int) -> csr_array:
    following = np.zeros((states, 2, 2), dtype=np.int64)
    following[:, 0, 0] = np.arange(states)
    following[:, 0, 1] = np.minimum(np.arange(states) + 1, states - 1)
    rows = following.size
    return csr_array((np.ones(rows), following.ravel(), np.arange(rows + 1)), shape=(rows, states))
