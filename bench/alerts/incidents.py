"""Incidents: the intruder of ISCX 2012 beside a risk score, and the speed of wide sweeps."""

import json
import os
import subprocess
from collections import defaultdict
from datetime import UTC, datetime
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from bench.tools import ALERTS, SHARED, reference, table, verdict
from conjectural import fit_site, read_logs
from conjectural.alerts.defence.defence import Defence
from conjectural.alerts.defence.incidents.explanations import EXPLANATIONS, Explainer
from conjectural.alerts.logs.hosts import HomeNet
from conjectural.alerts.logs.times import DAY
from conjectural.alerts.windows import windows_of

_ISCX = SHARED / "data/iscx"
_HEADERS = ["defender", "caught of 3", "bystanders", "false", "minutes to each catch"]
_THRESHOLDS = np.arange(2, 16, 0.5).tolist()
_HOURS = (1, 3, 6, 24)
_LIVE = 1_750_032_000
_HOSTS = 10_000
_ALERTS = 300_000
_RATE = 30_000


def run():
    if reference():
        iscx()
    sweeps()


def iscx():
    history, live = (read_logs(_ISCX / part, year=2010, timezone="UTC") for part in ("history", "live"))
    site = fit_site(history).site
    past, windows = (list(windows_of(log, 60, site.weights)) for log in (history, live))
    truth = json.loads((_ISCX / "truth.json").read_text())

    def ours(without=(), cost=site.response_cost):
        defence = Defence(site.model_copy(update={"response_cost": cost}), explainer=Explainer(without))
        return [
            (window.end, response.host, response.incident)
            for window in windows
            for response in defence.respond(window)
        ]

    rows = {"ours": ours()} | {f"without {name}": ours([name]) for name in EXPLANATIONS}
    rows |= {f"ours, at a cost of {cost}": ours(cost=cost) for cost in (0.3, 0.6, 2.5, 5)}
    scores = {name: _score(truth, responses) for name, responses in rows.items()}
    risks = {
        f"a risk score of {hours} hours, at {threshold:g}": _score(
            truth, _risk(past, windows, hours, threshold)
        )
        for hours, threshold in product(_HOURS, _THRESHOLDS)
    }
    # The most catches with at most one bystander and one false incident, and the most at any price.
    within = min(risks, key=lambda name: (max(*risks[name][1:3], 1), -risks[name][0], sum(risks[name][1:3])))
    most = min(risks, key=lambda name: (-risks[name][0], sum(risks[name][1:3])))
    scores |= {name: risks[name] for name in ("a risk score of 24 hours, at 10", within, most)}
    table("ISCX 2012, on three live days", _HEADERS, [[name, *score] for name, score in scores.items()])


def _risk(past, windows, hours, threshold):
    """A host's distinct signatures of so many hours, each over 1 + the earlier days that had it."""
    home = HomeNet(())
    days = defaultdict(set)
    recent = defaultdict(dict)
    responses = []
    for window in past + windows:
        today = window.end // DAY
        active = set()
        for kind in window.kinds:
            for host in {
                kind.host,
                *(end for end in (kind.source, kind.target) if end and home.is_ours(end)),
            }:
                had = days[kind.rule, host]
                had.add(today)
                recent[host][kind.rule] = window.end, 1 / len(had)
                active.add(host)
        for host in sorted(active) if window.end >= windows[0].end else ():
            if (
                sum(risk for end, risk in recent[host].values() if window.end - end < 3600 * hours)
                >= threshold
            ):
                responses.append((window.end, host, (window.end, host)))
                recent[host].clear()
    return responses


def _score(truth, responses):
    """By the rules of the data's README."""

    def seconds(text):
        return datetime.fromisoformat(text).timestamp()

    def covers(span, time, host):
        return span.get("host", host) == host and seconds(span["start"]) <= time <= seconds(span["end"])

    catches = [
        [
            round((time - seconds(fall["start"])) / 60)
            for time, host, _ in responses
            if covers(fall, time, host)
        ]
        for fall in truth["fell"]
    ]
    bystanders = set()
    false = set()
    for time, host, incident in responses:
        if not any(covers(span, time, host) for span in truth["excused"] + truth["fell"]):
            if any(covers(attack, time, host) for attack in truth["attacks"]):
                bystanders.add(host)
            else:
                false.add((incident, time // (3 * 3600)))
    minutes = [delays[0] for delays in catches if delays]
    return len(minutes), len(bystanders), len(false), minutes


def _address(first, number):
    return f"{first}.{number >> 16}.{number >> 8 & 255}.{number % 256}"


_SWEEPS = {
    "one stranger sweeps 10,000 hosts": lambda number: ("198.51.100.7", number * _HOSTS // _ALERTS),
    "one of ours sweeps them": lambda number: ("10.9.9.9", number * _HOSTS // _ALERTS),
    "100,000 strangers try 100 hosts": lambda number: (_address(45, number % 100_000), number % 100),
}


def _line(second, source, host, signature, rule):
    time = datetime.fromtimestamp(_LIVE + second, UTC).isoformat()[:19] + ".000000+0000"
    alert = {"action": "allowed", "gid": 1, "signature_id": rule, "signature": signature, "severity": 2}
    ends = {"src_ip": source, "dest_ip": _address(10, host)}
    return (
        json.dumps({"timestamp": time, "event_type": "alert", **ends, "alert": alert}, separators=",:") + "\n"
    )


def sweeps(command=ALERTS):
    with TemporaryDirectory() as name:
        folder = Path(name)
        with (folder / "history.json").open("w") as file:
            for number in range(2 * _HOSTS):
                file.write(
                    _line(number * DAY // _HOSTS - 2 * DAY, "203.0.113.5", number % _HOSTS, "usual", 1)
                )
        fit = [*command, "fit", folder / "history.json", "--out", folder / "site.json"]
        subprocess.run(fit, check=True, capture_output=True)
        table(
            f"Watching {_ALERTS:,} alerts of six new signatures in ten minutes, by the processor's time",
            ["sweep", "alerts a second", "target", "peak memory", "responses"],
            ([sweep, *_watched(command, folder, sweep)] for sweep in _SWEEPS),
        )


def _watched(command, folder, sweep):
    """Start-up, which is the time of a second run that finds nothing new, is left out."""
    with (folder / "eve.json").open("w") as file:
        for number in range(_ALERTS):
            rule = number // 5 % 6
            file.write(_line(600 * number // _ALERTS, *_SWEEPS[sweep](number), f"probe {rule}", 10 + rule))
    files = [folder / "eve.json", "--site", folder / "site.json", "--state", folder / sweep]
    usages = []
    for output in ("lines", "again"):
        with (folder / output).open("w") as lines:
            words = [*command, "watch", *files, "--from-start", "--exit-when-idle", "0"]
            _, status, usage = os.wait4(
                subprocess.Popen(words, stdout=lines, stderr=subprocess.DEVNULL).pid, 0
            )
        assert status == 0
        usages.append(usage)
    took, start = (usage.ru_utime + usage.ru_stime for usage in usages)
    rate = _ALERTS / (took - start)
    responses = sum(
        len(json.loads(line)["responses"]) for line in (folder / "lines").read_text().splitlines()
    )
    memory = f"{usages[0].ru_maxrss / 1000:.0f} MB"
    return [f"{round(rate, -3):,.0f}", verdict(f"{_RATE:,}", rate >= _RATE), memory, responses]
