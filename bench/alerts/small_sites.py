"""Made-up sites of 30 hosts and 60 alerts a day, where little is familiar: ours beside the plain rules."""

from collections import defaultdict
from functools import partial
from itertools import product

import numpy as np

from bench.alerts.sites import fading_sum, findings_of, windows_of_alerts
from bench.tools import table
from conjectural import fit_site
from conjectural.alerts.defence.beliefs import HostLearner
from conjectural.alerts.defence.defence import Defence
from conjectural.alerts.logs.kinds import kind_of
from conjectural.alerts.logs.reader import Log
from conjectural.alerts.logs.times import DAY

_HOSTS = 30
_ALERTS_A_DAY = 60
_HISTORY_DAYS = (2, 14)
_LIVE_DAYS = 14
_SEEDS = 8
_LIVE = 1_750_032_000
# The number of everyday activities, and the most signatures that one of them sets off.
_SITES = {"ten rules": (10, 1), "a long tail of rules": (300, 1), "rules that fire together": (100, 3)}
_GRADES = {"low": 0.6, "medium": 0.25, "high": 0.15}
# The number of new signatures, and the seconds between them.
_ATTACKS = {"4 at once": (4, 5), "6 at once": (6, 5), "6, slow": (6, 600)}
_ATTACK_GRADES = {"low": 0.2, "medium": 0.4, "high": 0.4}
# Each is at its best on the public sites.
_SUMS = {"one window": {"threshold": 4, "hours": 0}, "fading sum": {"threshold": 4, "hours": 2}}


def _zipf(size):
    return (weights := 1 / np.arange(1, size + 1)) / weights.sum()


def _kind(signature, host, grade):
    return kind_of(signature, f"host-{host}", grade, "rank")


def _everyday(activities, most, days, rng):
    """A few activities and a few hosts make most of the alerts, all within ten working hours."""
    sizes = rng.integers(1, most + 1, activities)
    grades = rng.choice(list(_GRADES), (activities, most), p=list(_GRADES.values())).tolist()
    count = round((days + _LIVE_DAYS) * _ALERTS_A_DAY / (sizes @ _zipf(activities)))
    times = _LIVE + DAY * rng.integers(-days, _LIVE_DAYS, count) + rng.integers(8 * 3600, 18 * 3600, count)
    what, where = (rng.choice(size, count, p=_zipf(size)).tolist() for size in (activities, _HOSTS))
    return [
        (time + 5 * part, _kind(f"rule {activity}/{part}", host, grades[activity][part]))
        for time, activity, host in zip(times.tolist(), what, where, strict=True)
        for part in range(sizes[activity])
    ]


def _attack(signatures, gap, rng):
    start = _LIVE + int(rng.integers(3 * DAY))
    host = rng.integers(_HOSTS)
    grades = rng.choice(list(_ATTACK_GRADES), signatures, p=list(_ATTACK_GRADES.values())).tolist()
    return [(start + gap * step, _kind(f"step {step}", host, grade)) for step, grade in enumerate(grades)]


def _fitted(alerts):
    numbers = {}
    kinds = np.array([numbers.setdefault(kind, len(numbers)) for _, kind in alerts])
    return fit_site(Log(np.array([float(time) for time, _ in alerts]), kinds, list(numbers), 0, [], []))


def _responses(model, learner, alerts):
    """By defender: the time and host of each response."""
    windows = windows_of_alerts(alerts, model)
    defence = Defence(model, learner=learner)
    ours = [(window.end, one.host) for window in windows for one in defence.respond(window)]
    findings = findings_of(Defence(model, learner=learner), windows)
    return {"ours": ours} | {name: fading_sum(findings, **setting) for name, setting in _SUMS.items()}


def _row(name, days):
    false = defaultdict(int)
    caught = defaultdict(int)
    bounds = []
    for rng in map(np.random.default_rng, range(_SEEDS)):
        alerts = _everyday(*_SITES[name], days, rng)
        fitted = _fitted([one for one in alerts if one[0] < _LIVE])
        respond = partial(_responses, fitted.site, HostLearner(fitted.site))
        bounds.append(fitted.false_per_day)
        for defender, found in respond(live := [one for one in alerts if one[0] >= _LIVE]).items():
            false[defender] += len(found)
        for form, shape in _ATTACKS.items():
            attack = _attack(*shape, rng)
            start = attack[0][0]
            end = attack[-1][0] + 60
            victim = attack[0][1].host
            for defender, found in respond([one for one in live if one[0] < end] + attack).items():
                caught[defender, form] += any(start <= time and host == victim for time, host in found)
    cells = [
        f"{count / _SEEDS / _LIVE_DAYS:.2f}; " + ", ".join(str(caught[defender, form]) for form in _ATTACKS)
        for defender, count in false.items()
    ]
    return [name, days, *cells, f"{np.median(bounds):.2g}"]


def run():
    table(
        f"False responses a day; and attacks caught of {_SEEDS} ({'; '.join(_ATTACKS)})",
        ["site", "days of history", "ours", *_SUMS, "median bound of `fit`"],
        (_row(*case) for case in product(_SITES, _HISTORY_DAYS)),
    )
