"""Responses on the public sites: ours beside the plain rules, all on the same score.

The four forms of each attack, and the rules of scoring, are those of ../shared/data/sites/README.md.
"""

import csv
from collections import Counter
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from math import exp, inf

import numpy as np

from bench.tools import SHARED, reference, table
from conjectural import fit_site, read_logs
from conjectural.alerts.defence.beliefs import HostLearner
from conjectural.alerts.defence.defence import Defence
from conjectural.alerts.defence.evidence import unexplained_findings
from conjectural.alerts.defence.fitting import DEFAULT_RESPONSE_COST
from conjectural.alerts.defence.game import cost_of_ignoring
from conjectural.alerts.logs.kinds import kind_of
from conjectural.alerts.logs.times import DAY
from conjectural.alerts.windows import window_of

FORMS = ("loud", "quiet", "slow", "masked")
_SCANS = ("network_scans", "service_scans", "wpscan", "dirb")
_GRACE_SECONDS = 600
_COSTS = (0.08, 0.3, DEFAULT_RESPONSE_COST, 5, 20, 50)
_FIXED = ("rare, stealthy, usual", "rare, stealthy, busy", "frequent, loud, usual")
_THRESHOLDS = np.arange(0.5, 8, 0.25).tolist()
_FADING_HOURS = (1, 2, 4, 8)
_FALSE_IN_ALL = 1


@dataclass
class PublicSite:
    name: str
    model: object
    forecast: float
    windows: dict  # by the attack's form
    victim: str
    attacks: dict  # by form: its start and end
    excused: list  # the times in which no response is false
    days: float

    def minutes(self, form, responses):
        """From the attack's start to the first response that catches it, or infinity."""
        start, end = self.attacks[form]
        named = [time for time, host in responses if form in ("loud", "quiet") or host == self.victim]
        return min(((time - start) / 60 for time in named if start <= time <= end), default=inf)

    def false(self, responses):
        times = [time for time, _ in responses]
        return len(
            {t // 1800 for t in times if not any(a <= t <= b + _GRACE_SECONDS for a, b in self.excused)}
        )


def load_site(folder):
    with (folder / "phases.csv").open() as file:
        phases = {
            row["phase"]: [datetime.fromisoformat(row[key]).timestamp() for key in ("start", "end")]
            for row in csv.DictReader(file)
        }
    start = int(phases["network_scans"][0])
    end = int(phases["privilege_escalation"][1]) + 60
    loud = _alerts(folder / "live.csv.gz")
    attack = _alerts(folder / "attack.csv")
    quiet = [one for one in loud if not any(phases[name][0] <= one[0] <= phases[name][1] for name in _SCANS)]
    slow = [
        (start + 600 * index, kind) for index, kind in enumerate(dict.fromkeys(kind for _, kind in attack))
    ]
    labelled = set(attack)
    touched = Counter(kind.host for _, kind in attack)
    common = Counter(kind for _, kind in quiet if kind.host not in touched).most_common(1)[0][0]
    begun = start - 3 * 3600
    decoy = [(begun + index, kind_of(f"Decoy {index}", common.host, None, "rank")) for index in range(6)]
    flood = [(time, common) for time in range(begun, end, 3)] * 5
    forms = loud, quiet, [one for one in quiet if one not in labelled] + slow, quiet + decoy + flood
    fitted = fit_site(read_logs(folder / "history.csv.gz"))
    return PublicSite(
        folder.name,
        fitted.site,
        fitted.false_per_day,
        {form: windows_of_alerts(alerts, fitted.site) for form, alerts in zip(FORMS, forms, strict=True)},
        touched.most_common(1)[0][0],
        dict.fromkeys(FORMS, (start, end)) | {"slow": (start, slow[-1][0] + 60)},
        [(start, end), *phases.values()],
        np.ptp([time for time, _ in loud]) / DAY,
    )


def _alerts(path):
    log = read_logs(path)
    return [
        (time, log.kinds[kind]) for time, kind in zip(log.seconds.tolist(), log.kind.tolist(), strict=True)
    ]


def windows_of_alerts(alerts, model):
    length = model.window_seconds
    counts = {}
    for time, kind in alerts:
        counts.setdefault(int(time // length + 1) * length, Counter())[kind] += 1
    return [window_of(end, counts[end], model.weights) for end in sorted(counts)]


def learner(site, form, cost=DEFAULT_RESPONSE_COST, only=()):
    model = site.model.model_copy(update={"response_cost": cost})
    defence = Defence(model, learner=HostLearner(model, only))
    return [(window.end, one.host) for window in site.windows[form] for one in defence.respond(window)]


def margin(site, form):
    """About the factor by which the response cost could rise before the attack is missed."""
    start, end = site.attacks[form]
    highest = cost_of_ignoring(site.model)
    defence = Defence(site.model.model_copy(update={"response_cost": 2 * highest}))
    verdicts = [defence.judge(window) for window in site.windows[form] if window.end <= end]
    beliefs = [
        suspect.compromised
        for verdict in verdicts
        for suspect in verdict.suspects
        if verdict.end >= start and suspect.host == site.victim
    ]
    return max(beliefs, default=0) * highest / DEFAULT_RESPONSE_COST


def findings_of(defence, windows):
    """The time, host and score of each finding if hosts share what they have in common."""
    return [
        (window.end, host, finding.score)
        for window in windows
        for host, finding in unexplained_findings(defence.leads(window), shares=True).items()
    ]


def fading_sum(findings, threshold, hours):
    """Each host's scores add up and fade, and a response clears them. With 0 hours only one window counts."""
    sums = {}
    responses = []
    for end, host, score in findings:
        total, since = sums.get(host, (0.0, end))
        total = score + (total * exp((since - end) / (3600 * hours)) if hours else 0)
        responses += [(end, host)] * (total >= threshold)
        sums[host] = (0.0 if total >= threshold else total), end
    return responses


def outcome(sites, defender):
    """`[site, form]` of the minutes to a response, and `[site]` of the false responses."""
    responses = [{form: defender(site, form) for form in FORMS} for site in sites]
    pairs = list(zip(sites, responses, strict=True))
    minutes = [[site.minutes(form, own[form]) for form in FORMS] for site, own in pairs]
    return np.array(minutes), np.array([site.false(own["loud"]) for site, own in pairs])


def best(outcomes, among):
    """The setting that catches most on these sites within the false responses, and then does so soonest."""

    def rank(setting):
        minutes, false = (part[among] for part in outcomes[setting])
        return max(false.sum(), _FALSE_IN_ALL), np.isinf(minutes).sum(), minutes[minutes < inf].sum()

    return min(outcomes, key=rank)


def tuned(name, outcomes):
    """Rows for the rule at its best on all sites, and with each site scored at the best of the others."""
    sites = np.arange(len(next(iter(outcomes.values()))[1]))
    held_out = [[part[site] for part in outcomes[best(outcomes, sites != site)]] for site in sites]
    return {
        f"{name}, at its best here ({(setting := best(outcomes, sites))})": outcomes[setting],
        f"{name}, tuned on the other sites": tuple(map(np.array, zip(*held_out, strict=True))),
    }


def run():
    if not reference():
        return
    sites = [load_site(path) for path in sorted((SHARED / "data/sites").iterdir()) if path.is_dir()]
    findings = {
        (id(site), form): findings_of(Defence(site.model), site.windows[form])
        for site in sites
        for form in FORMS
    }

    def summing(site, form, **setting):
        return fading_sum(findings[id(site), form], **setting)

    def sums(hours):
        return {
            f"{threshold:g}" + f", {one} h" * bool(one): outcome(
                sites, partial(summing, threshold=threshold, hours=one)
            )
            for threshold in _THRESHOLDS
            for one in hours
        }

    rows = {f"ours, response cost {cost}": outcome(sites, partial(learner, cost=cost)) for cost in _COSTS}
    rows |= {f"one conjecture: {name}": outcome(sites, partial(learner, only=[name])) for name in _FIXED}
    rows |= tuned("a threshold on one window", sums([0])) | tuned("a fading sum", sums(_FADING_HOURS))
    days = sum(site.days for site in sites)
    table(
        f"Attacks caught on {len(sites)} sites (median minutes to the response), and false responses",
        ["defender", *FORMS, f"false in {days:.0f} days"],
        [[name, *map(_caught, minutes.T), false.sum()] for name, (minutes, false) in rows.items()],
    )
    table(
        "The margin of each catch: the highest belief in the victim, over that which calls for a response",
        ["site", *FORMS],
        [[site.name, *(f"{margin(site, form):.1f}" for form in FORMS)] for site in sites],
    )
    print("\n`fit` bounds the false responses a day at", ", ".join(f"{site.forecast:.2g}" for site in sites))


def _caught(minutes):
    caught = minutes[minutes < inf]
    return f"{len(caught)} ({np.median(caught):.0f})" if len(caught) else "0"
