"""Some random play before training, which shows what a game's states and observations are like."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from conjectural.planning.sampled.features import Layout
from conjectural.planning.sampled.layout_choice import choose_layout
from conjectural.planning.sampled.problem import HiddenProblem, Worlds, joined_worlds
from conjectural.planning.sampled.stepping import Stepping, Transitions, all_components
from conjectural.support.arrays import Bools, Ints

_EPISODES = 192
_LONGEST = 128
# An episode repeats its last action with one of these chances. That reaches further than uniform play.
_PERSISTENCE = (0.0, 0.7, 0.95)
# More features than this would cost more to compute than the whole lookahead.
_MOST_OWN_FEATURES = 256


class Survey(NamedTuple):
    problem: HiddenProblem  # which says whether the simulator's features are used
    layout: Layout
    has_readings: bool  # whether observations seldom repeat, and have a likelihood
    cost_scale: float  # the size of a usual cost


def survey(problem: HiddenProblem, rng: np.random.Generator) -> Survey:
    game = problem.game
    own_features = game.features(game.example.states).shape[1]
    problem = replace(problem, uses_features=0 < own_features <= _MOST_OWN_FEATURES)
    stepping = Stepping(problem, Layout([], []), has_readings=False)
    worlds = _first_worlds(problem, _EPISODES, rng)
    visited = [worlds]
    earlier = [np.full(_EPISODES, -1)]
    costs = []
    variety = 0.0
    actions = np.full(_EPISODES, -1)
    for step in range(min(max(problem.horizon, 16), _LONGEST)):
        actions = _explore(stepping.legal(worlds), actions, rng)
        stepped = stepping.step(
            worlds, rng.random((_EPISODES, stepping.draws)), np.arange(_EPISODES), actions, rng
        )
        costs.append(stepped.costs)
        variety = max(variety, _variety(stepping.signals(stepped), actions))
        ended = np.flatnonzero(~stepped.goes_on)
        rows = np.arange(_EPISODES)
        rows[ended] = _EPISODES + np.arange(len(ended))
        worlds = joined_worlds([stepped.worlds, _first_worlds(problem, max(len(ended), 1), rng)]).take(rows)
        visited.append(worlds)
        earlier.append(np.where(stepped.goes_on, step * _EPISODES + np.arange(_EPISODES), -1))
    layout = choose_layout(all_components(problem, joined_worlds(visited)), np.concatenate(earlier))
    has_readings = variety > 0.6 and "likelihood" in game.has and "state" not in game.sees[problem.seat]
    has_readings = has_readings and not _is_certain(problem, stepped)
    sizes = np.abs(np.concatenate(costs))
    return Survey(
        problem, layout, has_readings, float(np.quantile(sizes[sizes > 0], 0.25)) if sizes.any() else 1.0
    )


def _is_certain(problem: HiddenProblem, stepped: Transitions) -> bool:
    """Whether the new state fixes the observation. Equal ones are then matched, however many there are."""
    seen = stepped.observations[problem.seat]
    states = stepped.worlds.particles.states
    return all(
        problem.game.log_likelihood(problem.seat, seen[row], stepped.actions[[row]], states[[row]])[0] == 0
        for row in range(len(seen))
    )


def _first_worlds(problem: HiddenProblem, count: int, rng: np.random.Generator) -> Worlds:
    """Under every hypothesis alike, whatever its prior."""
    counts = np.bincount(rng.integers(len(problem.hypotheses), size=count))
    return joined_worlds(
        [problem.first_worlds(index, size, rng)[0] for index, size in enumerate(counts.tolist()) if size]
    )


def _explore(legal: Bools, last: Ints, rng: np.random.Generator) -> Ints:
    scores = rng.random((len(last), legal.shape[1]))
    repeats = np.flatnonzero((last >= 0) & (rng.random(len(last)) < np.resize(_PERSISTENCE, len(last))))
    scores[repeats, last[repeats]] = 2
    return np.asarray(np.where(legal, scores, -1).argmax(axis=1))


def _variety(signals: Ints, actions: Ints) -> float:
    """The greatest share of distinct signals after one action, or after all where each has few rows."""
    groups = [signals, *(signals[actions == action] for action in np.flatnonzero(np.bincount(actions) >= 32))]
    return max(len(np.unique(group)) / len(group) for group in groups)
