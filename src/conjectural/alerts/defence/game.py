"""One host of a site as a game, and the defender's conjectures about it.

A response leads to the state `handled`, where alerts go on for a while and cost nothing. So the alerts
that follow a response are explained by it, and one incident does not call for a response every minute.
"""

from collections.abc import Collection
from itertools import product
from math import expm1, fsum
from typing import Any

import numpy as np

from conjectural.alerts.defence.evidence import flood_score
from conjectural.alerts.defence.site import COUNT_LEVELS, SCORE_LEVELS, SCORE_STEP, Site, score_level
from conjectural.alerts.logs.times import DAY
from conjectural.game.tables.game import SIGHTS, Game, Player
from conjectural.learning.conjectures.conjecture import Conjecture
from conjectural.learning.learner import Learner
from conjectural.support.arrays import Floats

STATES = ("quiet", "compromised", "handled")
_ACTIONS = ("continue", "stop")
_HORIZON_SECONDS = 6000
_HANDLING_SECONDS = 900
_MEMORY_SECONDS = DAY // 2

# Each choice has its value and its prior. The attacks are those on the whole site.
_DAYS_BETWEEN_ATTACKS = {"rare": (2500, 0.8), "frequent": (200, 0.2)}
_SECONDS_BETWEEN_SIGNS = {"stealthy": (1800, 0.5), "loud": (900, 0.5)}
ATTACKS_A_DAY = fsum(prior / days for days, prior in _DAYS_BETWEEN_ATTACKS.values())
# Half of a site's everyday findings are on the few hosts that are busy, as with an administrator's work.
_MOST_BUSY_HOSTS = 0.2
# An intruder's findings have a far heavier tail than everyday ones. A stealthy one still shows mostly one or
# two things at a time, and a loud one any number alike. That prior counts for so many labels.
_INTRUDER_TAILS = {"stealthy": 2.25, "loud": 0.0}
_PRIOR_FINDINGS = 20
# Handling shows a little more often than the intruder, so it stays the better explanation.
_HANDLED_EDGE = 1.15
_DAYS_BETWEEN_SIMULATED_ATTACKS = 2


def site_game(site: Site, noise: str = "stealthy", load: str = "usual") -> Game:
    """The game on one host. An observation is a count level and a score level, as in `count-3/score-0`."""
    quiet = _mixed(
        np.eye(SCORE_LEVELS)[0], level_chances(site.findings_tail), site, DAY / _loads(site)[load][0]
    )
    between = _SECONDS_BETWEEN_SIGNS[noise][0]
    showing = _showing(site, noise)
    handled = between / _HANDLED_EDGE
    levels = np.array([quiet, _mixed(quiet, showing, site, between), _mixed(quiet, showing, site, handled)])
    names = [f"count-{count}/score-{score}" for count in range(COUNT_LEVELS) for score in range(SCORE_LEVELS)]
    cost = np.zeros((3, 2, 2))
    cost[1, 0] = site.waiting_cost * site.window_seconds / 60
    cost[:, 1] = site.response_cost
    kernel = _by_count_and_score(site, levels)
    players = [
        Player("defender", _ACTIONS, cost, observations=names, observation_kernel=kernel, base="continue"),
        Player("attacker", _ACTIONS, 0.0 - cost, sees=SIGHTS, base=simulated_attack(site)),
    ]
    return Game(
        STATES, players, _transition(site), start="quiet", discount=1 - _chance(site, _HORIZON_SECONDS)
    )


def simulated_attack(site: Site) -> dict[str, float]:
    """The attacker of `run` and `study`, who comes often enough to be met in a short run."""
    return _attack(site, _DAYS_BETWEEN_SIMULATED_ATTACKS)


def defender_table(site: Site) -> dict[str, Any]:
    """The defender of one host, as a scenario's `[players.defender]`.

    It rolls out on never responding, so it responds once the damage that this prevents is worth its
    cost. The conjectured attacks are rare, and a tremble would swamp them.
    """
    loads = _loads(site)
    conjectures = [
        {
            "name": f"{pace}, {noise}, {load}",
            "strategy": _attack(site, _DAYS_BETWEEN_ATTACKS[pace][0] * site.hosts),
            "game": {"noise": noise, "load": load},
            "prior": _DAYS_BETWEEN_ATTACKS[pace][1] * _SECONDS_BETWEEN_SIGNS[noise][1] * loads[load][1],
        }
        for pace, noise, load in product(_DAYS_BETWEEN_ATTACKS, _SECONDS_BETWEEN_SIGNS, loads)
    ]
    settings = {
        "base": "continue",
        "tremble": 0.0,
        "beliefs": "per-conjecture",
        "decide": "mix",
        "classes": 1024,
    }
    return settings | {"forgetting": _chance(site, _MEMORY_SECONDS), "conjectures": conjectures}


def site_defender(site: Site, only: Collection[str] = ()) -> Learner:
    """The learner of one host, with all its conjectures or `only` some. It draws nothing at random."""
    settings = defender_table(site)
    games = {key: site_game(site, *key) for key in product(_SECONDS_BETWEEN_SIGNS, _loads(site))}
    conjectures = [
        Conjecture(**table | {"game": games[table["game"]["noise"], table["game"]["load"]]})
        for table in settings.pop("conjectures")
        if not only or table["name"] in only
    ]
    return Learner(
        games["stealthy", "usual"], "defender", conjectures, rng=np.random.default_rng(0), **settings
    )


def cost_of_ignoring(site: Site) -> float:
    """What an intrusion costs if it is never answered. A response that costs more is never advised."""
    leaving = _chance(site, _HORIZON_SECONDS)
    return site.waiting_cost * site.window_seconds / 60 / leaving


def level_chances(tail: float) -> Floats:
    """`[score level]` of a finding: level k has a chance in proportion to (k + 2) ** -tail."""
    chances = (np.arange(1.0, SCORE_LEVELS) + 2) ** -tail
    return np.append(0.0, chances / chances.sum())


def _chance(site: Site, mean_seconds: float) -> float:
    """The chance that something with this mean waiting time happens within one window."""
    return -expm1(-site.window_seconds / mean_seconds)


def _attack(site: Site, days_between: float) -> dict[str, float]:
    chance = _chance(site, days_between * DAY)
    return {"continue": 1 - chance, "stop": chance}


def _transition(site: Site) -> Floats:
    transition = np.zeros((3, 2, 2, 3))
    ending = _chance(site, _HANDLING_SECONDS)
    transition[0, 0, 0, 0] = transition[0, 0, 1, 1] = transition[1, 0, :, 1] = transition[:, 1, :, 2] = 1
    transition[2, 0] = ending, 0, 1 - ending
    return transition


def _loads(site: Site) -> dict[str, tuple[float, float]]:
    """A quiet host's findings a day, and the prior, for each load."""
    half = site.findings_per_day / site.hosts / 2
    busy = min(half / site.busy_findings_per_day, _MOST_BUSY_HOSTS)
    return {"usual": (half / (1 - busy), 1 - busy), "busy": (half / busy, busy)}


def _mixed(usual: Floats, other: Floats, site: Site, seconds_between: float) -> Floats:
    """`[score level]`, where `other` takes the place of `usual` now and then, but never always."""
    share = site.window_seconds / (site.window_seconds + seconds_between)
    return (1 - share) * usual + share * other


def _showing(site: Site, noise: str) -> Floats:
    """`[score level]` of an intruder's finding: the stated prior, and the labelled incidents."""
    counts = _PRIOR_FINDINGS * level_chances(_INTRUDER_TAILS[noise])
    for _, level in site.incident_levels:
        counts[level] += level > 0
    return np.asarray(counts / counts.sum())


def _by_count_and_score(site: Site, levels: Floats) -> Floats:
    """`[state, observation]` from `[state, score level]`. A count tells only as a flood, by its score."""
    counts, scores = np.indices((COUNT_LEVELS, SCORE_LEVELS)).reshape(2, -1)
    floods = np.array([flood_score(2.0 ** (count - 1), site.usual_load) for count in range(COUNT_LEVELS)])
    level = np.array([score_level(total) for total in floods[counts] + SCORE_STEP * scores])
    shares = 0.5**counts
    return np.asarray(levels[:, level] * shares / np.bincount(level, shares)[level])
