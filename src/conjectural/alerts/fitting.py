"""Estimate a site model from a history, which needs no labels and may hold an incident."""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from math import log

import numpy as np

from conjectural.alerts.logs.reader import Log
from conjectural.alerts.logs.severity import checked_weights
from conjectural.alerts.logs.times import DAY, iso
from conjectural.alerts.site import COUNT_LEVELS, SCORE_LEVELS, SCORE_STEP, Site, count_level, score_level
from conjectural.alerts.site_game import site_defender
from conjectural.alerts.unusualness import held_out_scores
from conjectural.alerts.windows import silences, windows_of
from conjectural.game.feedback import Feedback
from conjectural.support.arrays import Floats, Ints
from conjectural.support.errors import ConjecturalError
from conjectural.support.validation import validate

# Chosen on public sites, with a margin against misses: see docs/alerts.md.
DEFAULT_RESPONSE_COST = 1.25
_ENOUGH_HISTORY = DAY
# Scores from here up follow an exponential tail. Its prior counts for a day, and for this many scores.
_TAIL_LEVEL = 3
_TAIL_PER_DAY = 4.0
_TAIL_SCALE = 0.8
_TAIL_SCORES = 30
_LEAST_CHANCE = 1e-9
_SETTLING_WINDOWS = 120


@dataclass(frozen=True)
class Fit:
    """`false_per_day` is the chance, by the model, that a quiet window alone leads to a response."""

    site: Site
    false_per_day: float
    notes: list[str]


def fit_site(
    log: Log,
    *,
    window: int = 60,
    incidents: Sequence[tuple[float, float]] = (),
    weights: Mapping[str, float] | None = None,
    response_cost: float = DEFAULT_RESPONSE_COST,
    waiting_cost: float = 1.0,
) -> Fit:
    """`incidents` are starts and ends in epoch seconds. `waiting_cost` is for a minute of intrusion."""
    if not len(log.seconds):
        raise ConjecturalError(
            "the history is empty: it holds no alerts, so nothing can be said of what is usual."
        )
    weights = checked_weights(weights)
    if not 1 <= window <= 3600:
        raise ConjecturalError(f"the window must be from 1 to 3,600 seconds, not {window}.")
    windows = list(windows_of(log, window, weights))
    ends = np.array([one.end for one in windows])
    quiet, notes = np.ones(len(windows), dtype=np.bool_), silences(log)
    for start, end in incidents:
        if not (during := (start < ends) & (ends - window <= end)).any():
            notes.append(f"The incident from {iso(start)} lies outside the history, and is not used.")
        quiet &= ~during
    if not quiet.any():
        raise ConjecturalError(
            "the incidents cover the whole history, so nothing can be said of what is usual."
        )
    scores, memory = held_out_scores(windows, quiet.tolist())
    levels = np.array(
        [(count_level(one.weight), score_level(score)) for one, score in zip(windows, scores, strict=True)]
    )
    fields = {
        "window_seconds": window,
        "weights": weights,
        "response_cost": response_cost,
        "waiting_cost": waiting_cost,
        "home_net": log.home_net,
        "history_windows": len(windows),
        "history_end": windows[-1].end,
        "longest_silence": int(np.diff(np.flatnonzero([bool(one.pairs) for one in windows])).max(initial=1))
        - 1,
        "quiet_counts": _rounded(_quiet_counts(levels[quiet, 0])),
        "quiet_scores": _rounded(_quiet_scores(levels[quiet, 1], DAY / window)),
        "incident_levels": levels[~quiet].tolist(),
        "seen": [
            {"signature": signature, "host": host, "occasions": seen.occasions, "latest": seen.latest}
            for (signature, host), seen in sorted(memory.seen.items())
        ],
    }
    site = validate(Site, fields)
    if (seconds := int(quiet.sum()) * window) < _ENOUGH_HISTORY:
        notes.append(
            f"The history is too short: {seconds / 3600:.1f} hours. Give at least a day, and better a week. "
            "Until then, everyday signatures will look new."
        )
    return Fit(site, _false_per_day(site), notes)


def _rounded(chances: Floats) -> list[float]:
    return [float(f"{chance:.4g}") for chance in np.maximum(chances / chances.sum(), _LEAST_CHANCE)]


def _quiet_counts(levels: Ints) -> Floats:
    """The histogram, a tenth of it spread to neighbours, and a tail that halves with each doubling."""
    seen = np.bincount(levels, minlength=COUNT_LEVELS).astype(np.float64)
    tail = 0.5 ** np.maximum(np.arange(COUNT_LEVELS) - levels.max(), 0)
    return np.asarray(np.convolve(seen, [0.05, 0.9, 0.05], "same") + tail)


def _quiet_scores(levels: Ints, windows_a_day: float) -> Floats:
    """Low scores by their histogram, and high ones by a tail that a few wild scores do not move."""
    chances = np.bincount(levels, minlength=SCORE_LEVELS) + 1.0
    high = (levels[levels >= _TAIL_LEVEL] - _TAIL_LEVEL + 0.5) * SCORE_STEP
    share = (len(high) + _TAIL_PER_DAY) / (len(levels) + windows_a_day)
    own_scale = float(np.median(high)) / log(2) if len(high) else 0.0
    scale = (len(high) * own_scale + _TAIL_SCORES * _TAIL_SCALE) / (len(high) + _TAIL_SCORES)
    beyond = np.exp(-np.arange(SCORE_LEVELS - _TAIL_LEVEL) * SCORE_STEP / scale)
    chances[:_TAIL_LEVEL] *= (1 - share) / chances[:_TAIL_LEVEL].sum()
    chances[_TAIL_LEVEL:] = share * (beyond - np.append(beyond[1:], 0))
    return np.asarray(chances)


def _false_per_day(site: Site) -> float:
    rng = np.random.default_rng(0)
    defender = site_defender(site, rng)
    chances = defender.game.own_kernel(0)[0, 0]
    for observation in rng.choice(
        COUNT_LEVELS, _SETTLING_WINDOWS, p=np.divide(site.quiet_counts, sum(site.quiet_counts))
    ):
        defender.observe(Feedback(0, int(observation) * SCORE_LEVELS))
    defender.act()
    responding = 0.0
    for observation, chance in enumerate(chances.tolist()):
        trial = copy(defender)
        trial.observe(Feedback(0, observation))
        responding += chance * trial.act()
    return responding * DAY / site.window_seconds
