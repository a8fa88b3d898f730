"""Estimate a site model from a history, which needs no labels and may hold an incident."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from math import ceil

from conjectural.alerts.defence.forecast import Forecast, Trial
from conjectural.alerts.defence.game import cost_of_ignoring
from conjectural.alerts.defence.history import SiteHistory
from conjectural.alerts.defence.site import Site
from conjectural.alerts.logs.reader import Log
from conjectural.alerts.logs.severity import checked_weights
from conjectural.alerts.windows import silences
from conjectural.support.errors import ConjecturalError
from conjectural.support.validation import validate

DEFAULT_RESPONSE_COST = 1.25
DEFAULT_WAITING_COST = 1.0
_FEWEST_FALSE = 1e-4
_MOST_FALSE = 1e4


@dataclass(frozen=True)
class Fit:
    """A fitted `site` model, with a forecast of its false responses and `notes` for the user."""

    site: Site
    forecast: Forecast
    notes: list[str]

    @property
    def false_per_day(self) -> float:
        return self.forecast.false_per_day

    @property
    def is_bound(self) -> bool:
        """Whether `false_per_day` is only an upper bound, since the history is too short to tell more."""
        return self.forecast.is_bound


def fit_site(
    log: Log,
    *,
    window: int = 60,
    incidents: Sequence[tuple[float, float]] = (),
    weights: Mapping[str, float] | None = None,
    response_cost: float = DEFAULT_RESPONSE_COST,
    waiting_cost: float = DEFAULT_WAITING_COST,
    false_per_day: float | None = None,
    benign: Collection[str] = (),
) -> Fit:
    """Learn what is usual at a site from a few days of its alerts, which need no labels.

    The result has the model as `site`, a forecast as `false_per_day`, and `notes` for the user.

    Args:
        log: The history, from `read_logs`.
        window: The seconds between decisions.
        incidents: Known incidents, as starts and ends in epoch seconds. They do not count as usual.
        weights: An alert's weight, by grade: "critical", "high", "medium", "low" or "none".
        response_cost: The cost of one response.
        waiting_cost: The cost of a minute of intrusion.
        false_per_day: The false responses a day that you accept. If given, it sets the response cost.
        benign: Signatures that were called harmless. What else leads to a response does not count as usual.
    """
    if not len(log.seconds):
        raise ConjecturalError(
            "the history is empty: it holds no alerts, so nothing can be said of what is usual."
        )
    weights = checked_weights(weights)
    if not 1 <= window <= 3600:
        raise ConjecturalError(f"the window must be from 1 to 3,600 seconds, not {window}.")
    if false_per_day is not None and not _FEWEST_FALSE <= false_per_day <= _MOST_FALSE:
        raise ConjecturalError(
            f"the false responses a day must be from {_FEWEST_FALSE:g} to {_MOST_FALSE:,g}, "
            f"not {false_per_day:g}."
        )
    history = SiteHistory(log, window, weights, incidents, benign=benign)
    if not history.survey.hours:
        raise ConjecturalError(
            "the incidents cover the whole history, so nothing can be said of what is usual."
        )
    given = {
        "weights": weights,
        "response_cost": response_cost,
        "waiting_cost": waiting_cost,
        "home_net": log.home_net,
    }
    site = _site_of(history, given)
    sample = history.later_half()
    trial = Trial(site, sample)
    if trial.would_respond(history.after_the_first_day()):
        history = SiteHistory(log, window, weights, incidents, site.model_copy(update={"seen": []}), benign)
        site = _site_of(history, given)
        trial = Trial(site, sample)
    notes = silences(log) + history.notes()
    if false_per_day is not None:
        site = site.model_copy(update={"response_cost": _rounded_up(trial.cost_for(false_per_day))})
    forecast = trial.forecast(site.response_cost)
    if false_per_day is not None and forecast.days < (needed := trial.days_needed(false_per_day)):
        notes.append(
            f"The history is too short to know the cost for {false_per_day:g} false responses a day. "
            f"That takes about {ceil(2 * needed):,} days. Until then the cost is a guess."
        )
    if false_per_day is not None and forecast.responses > max(2 * false_per_day * forecast.days, 1):
        notes.append(
            f"Even at this cost the history has {forecast.responses:,} responses. If some are true ones, "
            "give them as incidents."
        )
    if site.response_cost >= cost_of_ignoring(site):
        notes.append(
            f"At this response cost it never responds, since to ignore an intrusion costs only "
            f"{cost_of_ignoring(site):.4g}. Lower it, or raise the waiting cost."
        )
    if forecast.is_bound:
        notes.append(
            f"The forecast is only a bound. On the last {forecast.days:.1f} days of the history the defender "
            f"made {forecast.responses:,} response(s). That is too little to tell their rate, "
            "or they are still growing rarer."
        )
    return Fit(site, forecast, notes)


def _site_of(history: SiteHistory, given: Mapping[str, object]) -> Site:
    seen = [pair for _, pair in sorted(history.memory.seen.items()) if pair.ordinary]
    directory = history.memory.directory
    learned = {
        "history_windows": history.windows,
        "hosts": max(len({pair.host for pair in seen}), 1),
        "names": directory.names,
        "rules": directory.rules,
        "has_senders": True,
        "incident_levels": history.incident_levels,
        "seen": [
            {
                "signature": pair.signature,
                "host": pair.host,
                "occasions": pair.ordinary,
                "latest": pair.latest,
            }
            for pair in seen
        ],
    }
    return validate(Site, {**history.survey.estimates(), **given, **learned})


def _rounded_up(cost: float) -> float:
    return float(f"{cost * 1.0005:.4g}")
