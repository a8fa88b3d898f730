"""Made-up alerts on a calm site, each a time, a signature, a host and perhaps a grade."""

from functools import cache

import numpy as np

from conjectural import fit_site
from conjectural.alerts.defence.defence import Defence
from conjectural.alerts.logs.kinds import kind_of
from conjectural.alerts.logs.reader import Log
from conjectural.alerts.windows import windows_of

HOUR, DAY = 3600, 86_400
START = 1_750_032_000
LIVE = START + 2 * DAY


def names(size):
    return [f"host-{index}" for index in range(size)]


def background(start, end, hosts, every=20):
    times = range(start, end, every)
    draws = np.random.default_rng(start).integers([6, len(hosts)], size=(len(times), 2)).tolist()
    return [(time, f"usual {rule}", hosts[host]) for time, (rule, host) in zip(times, draws, strict=True)]


def intrusion(time, host, gap=5, kinds=6, name=None, grade="medium"):
    """Signatures that the site has never seen."""
    return [
        (time + gap * index, f"{name or 'new on ' + host} {index}", host, grade) for index in range(kinds)
    ]


def log_of(alerts):
    numbers = {}
    kind = [numbers.setdefault((*alert[1:], "medium")[:3], len(numbers)) for alert in alerts]
    seconds = np.array([alert[0] for alert in alerts], dtype=float)
    return Log(seconds, np.array(kind), [kind_of(*key, "rank") for key in numbers], 0, [], [])


def log_of_kinds(alerts):
    """A log of alerts that are each a time and a `Kind`."""
    numbers = {}
    kinds = [numbers.setdefault(kind, len(numbers)) for _, kind in alerts]
    return Log(np.array([time for time, _ in alerts], dtype=float), np.array(kinds), list(numbers), 0, [], [])


def csv_of(alerts):
    return "".join("{},{},{},{}\n".format(*alert, "medium") for alert in sorted(alerts))


@cache
def calm_site(size=12):
    return fit_site(log_of(background(START, LIVE, names(size)))).site


def windows(site, alerts):
    return windows_of(log_of(alerts), site.window_seconds, site.weights)


def responses(site, alerts, **options):
    defence = Defence(site, **options)
    return [response for window in windows(site, alerts) for response in defence.respond(window)]
