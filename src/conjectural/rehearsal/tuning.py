"""Our response cost and the fading sum's settings, each chosen on a coarse grid and then on a fine one."""

from dataclasses import replace
from itertools import product
from typing import NamedTuple, TypeVar

import numpy as np

from conjectural.alerts.defence.game import cost_of_ignoring
from conjectural.rehearsal.defenders import Col, FadingSum, Setting
from conjectural.rehearsal.jobs import Played, Runner
from conjectural.rehearsal.scores import daily_costs
from conjectural.rehearsal.twin.twin import Twin

ROUNDS = 2
# The beliefs that may call for a response. The least is shared among the hosts, as the prior is.
_LEAST_BELIEF = 2e-4
_HIGHEST_BELIEF = 0.5
_COARSE_COSTS = 12
_FINE_COSTS = 8
_THRESHOLDS = (0.75, 1.25, 1.75, 2.25, 3, 4, 6)
_FADING_HOURS = (0.5, 2, 8)
_UNSHARED_HOURS = 2
# A sum that takes only so much from one window is not misled by a single burst.
_BOUNDED_SUMS = (FadingSum(1.25, 0.5, 1), FadingSum(1.75, 2, 1), FadingSum(2.25, 2, 2), FadingSum(3.5, 4, 3))
_FINE_THRESHOLDS = (0.8, 0.87, 0.93, 1, 1.07, 1.15, 1.25)
_FINE_FADINGS = (0.5, 1, 2)

Tunable = TypeVar("Tunable", Col, FadingSum)


class Tuned(NamedTuple):
    col: Col
    threshold: FadingSum
    tried: Played


def tune(runner: Runner) -> Tuned:
    twin = runner.twin
    beliefs = np.geomspace(_LEAST_BELIEF / len(twin.hosts), _HIGHEST_BELIEF, _COARSE_COSTS)
    costs = [Col(_rounded(cost)) for cost in beliefs * cost_of_ignoring(twin.site)]
    sums = [FadingSum(*values) for values in product(_THRESHOLDS, _FADING_HOURS)]
    sums += [FadingSum(threshold, _UNSHARED_HOURS, shares=False) for threshold in _THRESHOLDS]
    tried = runner.play([*costs, Col(twin.terms.response_cost), *sums, *_BOUNDED_SUMS], for_tuning=True)

    cost = cheapest(twin, tried, Col).response_cost
    rival = cheapest(twin, tried, FadingSum)
    factors = np.geomspace(beliefs[0] / beliefs[1], beliefs[1] / beliefs[0], _FINE_COSTS + 3)[1:-1]
    costs = [Col(_rounded(cost * factor)) for factor in factors]
    sums = [
        replace(rival, threshold=_rounded(rival.threshold * higher), fading_hours=rival.fading_hours * longer)
        for higher, longer in product(_FINE_THRESHOLDS, _FINE_FADINGS)
    ]
    finer: list[Setting] = [*costs, *sums]
    tried |= runner.play([setting for setting in finer if setting not in tried], for_tuning=True)
    return Tuned(cheapest(twin, tried, Col), cheapest(twin, tried, FadingSum), tried)


def cheapest(twin: Twin, tried: Played, kind: type[Tunable]) -> Tunable:
    """The cheapest setting. Of equals, the slowest to respond: a real site has more surprises."""
    settings = sorted((setting for setting in tried if isinstance(setting, kind)), reverse=True)
    return min(settings, key=lambda setting: float(daily_costs(twin, tried[setting]).mean()))


def _rounded(number: float) -> float:
    return float(f"{number:.3g}")
