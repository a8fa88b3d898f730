"""How many false responses to expect, and the cost that gives a wanted number. Both come from the history."""

from math import inf, sqrt
from typing import NamedTuple

from scipy.special import gammaincinv, pdtrik

from conjectural.alerts.defence.beliefs import HostLearner
from conjectural.alerts.defence.defence import Defence
from conjectural.alerts.defence.game import ATTACKS_A_DAY, cost_of_ignoring
from conjectural.alerts.defence.history import Findings, Sample
from conjectural.alerts.defence.site import Site
from conjectural.alerts.logs.times import DAY

# Fewer responses than this do not tell their rate to within a factor of two.
_ENOUGH_RESPONSES = 25
# Nor does less than a week, since its days differ.
_ENOUGH_DAYS = 7
_DAYS_TO_SET_A_COST = 3
_RESPONSES_TO_SET_A_COST = 10
_CONFIDENCE = 0.95
# A cost is never set so high that an even chance of an intrusion is ignored.
_HIGHEST_BELIEF = 0.5
_LEAST_BELIEF = 1e-9
_BISECTIONS = 12


class Forecast(NamedTuple):
    false_per_day: float
    is_bound: bool  # the rate is at most this, and may be far less
    responses: int  # in the part of the history that was tried
    days: float


class Trial:
    """The defender, tried on the findings of a quiet history. Every response there is a false one."""

    def __init__(self, site: Site, sample: Sample) -> None:
        self._site = site.model_copy(update={"seen": []})
        self._findings, self._days, self._has_settled = sample
        self._learner = HostLearner(site)
        self._highest_cost = cost_of_ignoring(site)

    def forecast(self, cost: float) -> Forecast:
        responses = self._responses(cost)
        days = self._days
        if responses >= _ENOUGH_RESPONSES and days >= _ENOUGH_DAYS and self._has_settled:
            return Forecast(responses / days, False, responses, days)
        if (belief := cost / self._highest_cost) >= 1:
            return Forecast(0.0, True, responses, days)
        # A history without a response bears the model out, which then counts for up to as much again.
        by_model = 0 if responses else belief / (1 - belief) / ATTACKS_A_DAY
        tried = max(days, self._site.window_seconds / DAY)
        bound = gammaincinv(responses + 1, _CONFIDENCE) / (tried + tried * by_model / (tried + by_model))
        return Forecast(float(bound), True, responses, days)

    def would_respond(self, findings: Findings) -> bool:
        """Whether these findings lead to any response, at the site's cost."""
        defence = Defence(self._site, learner=self._learner)
        return any(defence.decide(end, on_hosts).responses for end, on_hosts in findings)

    def days_needed(self, false_per_day: float) -> float:
        """How many days it must be tried on, to know the cost for this rate."""
        return max(_RESPONSES_TO_SET_A_COST / false_per_day, _DAYS_TO_SET_A_COST)

    def cost_for(self, false_per_day: float) -> float:
        """The lowest cost that keeps to this rate. A short history can only raise the model's guess."""
        expected = false_per_day * self._days
        if expected >= _RESPONSES_TO_SET_A_COST:
            return self._lowest_cost(expected, _LEAST_BELIEF * self._highest_cost)
        # If the model is right, a response is true with at least the belief that calls for it.
        belief = min(ATTACKS_A_DAY / (ATTACKS_A_DAY + false_per_day), _HIGHEST_BELIEF)
        plausible = float(pdtrik(_CONFIDENCE, expected)) + 1 if expected else 1
        return self._lowest_cost(plausible, belief * self._highest_cost)

    def _lowest_cost(self, responses: float, low: float) -> float:
        if self._responses(low, responses) <= responses:
            return low
        high = _HIGHEST_BELIEF * self._highest_cost
        for _ in range(_BISECTIONS):
            middle = sqrt(low * high)
            low, high = (low, middle) if self._responses(middle, responses) <= responses else (middle, high)
        return high

    def _responses(self, cost: float, enough: float = inf) -> int:
        defence = Defence(self._site.model_copy(update={"response_cost": cost}), learner=self._learner)
        count = 0
        for end, findings in self._findings:
            if (count := count + len(defence.decide(end, findings).responses)) > enough:
                break
        return count
