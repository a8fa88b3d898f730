"""`alerts watch` on a site of 10,000 hosts, and under a flood of new names. Times are the processor's."""

import json
import os
import subprocess
from collections import Counter
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from time import process_time
from zlib import crc32

import numpy as np

from bench.tools import ALERTS, duration, table, verdict
from conjectural import fit_site
from conjectural.alerts.defence.beliefs import HostLearner
from conjectural.alerts.defence.defence import Defence
from conjectural.alerts.logs.kinds import kind_of
from conjectural.alerts.logs.reader import Log
from conjectural.alerts.logs.times import DAY
from conjectural.alerts.windows import window_of

_HOSTS = 10_000
_RULES = 10
_OCCASIONS = 10
_LIVE = 1_750_032_000
_ALERTS = 1_500_000
_RATE = 50_000
_MEMORY = 1e9
_SUSPECT = 77
# In seconds: one step before the flood and two after it. No single one calls for a response.
_STEPS = (0, 600, 660)
_FLOOD_BEGINS = 60
_FLOOD_SECONDS = 180
_EVE = (
    '{{"timestamp":"{}.000000+0000","flow_id":{},"event_type":"alert","src_ip":"198.51.100.7",'
    '"src_port":4444,"dest_ip":"{}","dest_port":443,"proto":"TCP","alert":{{"action":"allowed","gid":1,'
    '"signature_id":{},"rev":1,"signature":"{}","category":"Misc activity","severity":3}}}}\n'
)


def run():
    site = _site(_HOSTS)
    with TemporaryDirectory() as name:
        site.save(Path(name, "site.json"))
        table(
            f"Watching {_HOSTS:,} hosts: {_ALERTS:,} alerts of eve.json in three windows",
            ["alerts", "a second", "target", "peak memory", "target", "state", "a slow intruder"],
            (_watch(Path(name), *case) for case in _FLOODS.items()),
        )
    sites = {size: site if size == _HOSTS else _site(size) for size in (1000, _HOSTS)}
    costs = [_window_costs(one) for one in sites.values()]
    table(
        "One window, in which some hosts show a new signature each",
        ["hosts with alerts", *(f"all {size:,} hosts under suspicion" for size in sites)],
        [[f"{active:,}", *(duration(cost[active]) for cost in costs)] for active in costs[0]],
    )


def _address(host):
    return f"10.{host >> 16}.{host >> 8 & 255}.{host & 255}"


def _site(hosts):
    """In two days each host has each rule often enough for it to be familiar."""
    kinds = [
        kind_of(f"usual {rule}", _address(host), 3, "rank") for host in range(hosts) for rule in range(_RULES)
    ]
    alerts = np.arange(len(kinds) * _OCCASIONS)
    seconds = _LIVE - 2 * DAY + alerts * (2 * DAY / len(alerts))
    return fit_site(Log(seconds, alerts % len(kinds), kinds, 0, [], [])).site


_FLOODS = {
    "usual ones": lambda number, host, rule: (host, f"usual {rule}"),
    "each with a new signature, on one host": lambda number, host, rule: (1, f"odd {number}"),
    "each with a new signature, on any host": lambda number, host, rule: (
        host + _SUSPECT + 1,
        f"odd {number}",
    ),
    "each with a new signature and host": lambda number, host, rule: (_HOSTS + number, f"odd {number}"),
}


def _write(path, alert_of):
    def write(second, number, host, signature):
        moment = datetime.fromtimestamp(_LIVE + second, UTC).isoformat()[:19]
        file.write(_EVE.format(moment, number, _address(host), crc32(signature.encode()), signature))

    def step(index):
        for part in range(2):
            write(_STEPS[index], part, _SUSPECT, f"step {index}/{part}")

    draws = np.random.default_rng(0).integers([_HOSTS, _RULES], size=(_ALERTS, 2))
    with path.open("w") as file:
        step(0)
        for number, (host, rule) in enumerate(draws):
            write(_FLOOD_BEGINS + number * _FLOOD_SECONDS // _ALERTS, number, *alert_of(number, host, rule))
        step(1)
        step(2)


def _watch(folder, name, alert_of):
    """Start-up, which is the time of a second run that finds nothing new, is left out."""

    def watch():
        with (folder / "lines").open("a") as lines:
            process = subprocess.Popen(command, stdout=lines, stderr=subprocess.DEVNULL)
            _, status, usage = os.wait4(process.pid, 0)
        assert status == 0
        return usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024

    _write(folder / "eve.json", alert_of)
    (folder / "lines").write_text("")
    files = [folder / "eve.json", "--site", folder / "site.json", "--state", folder / name]
    command = [*ALERTS, "watch", *files, "--from-start", "--exit-when-idle", "0"]
    (took, memory) = watch()
    (start, restarted) = watch()
    lines = list(map(json.loads, (folder / "lines").read_text().splitlines()))
    assert sum(line["alerts"] + line["late"] for line in lines) == _ALERTS + 2 * len(_STEPS)
    named = [one for line in lines for one in line["responses"] if one["host"] == _address(_SUSPECT)]
    rate = _ALERTS / (took - start)
    memory = max(memory, restarted)
    return [
        name,
        f"{round(rate, -3):,.0f}",
        verdict(f"{_RATE:,}", rate >= _RATE),
        f"{memory / 1e6:.0f} MB",
        verdict("1 GB", memory < _MEMORY),
        f"{(folder / name).stat().st_size / 1e6:.0f} MB",
        f"named, with {len(named[0]['why'])} of {2 * len(_STEPS)} signatures" if named else "MISSED",
    ]


def _window_costs(site, rounds=5):
    """By the number of hosts with alerts: the least time of a window."""
    ends = iter(range(_LIVE + 60, _LIVE + DAY, 60))
    defence = Defence(site.model_copy(update={"response_cost": 1000.0}), learner=HostLearner(site))

    def judge(active):
        end = next(ends)
        kinds = Counter(kind_of(f"odd {end}/{host}", _address(host), 3, "rank") for host in range(active))
        window = window_of(end, kinds, site.weights)
        began = process_time()
        defence.judge(window)
        return process_time() - began

    judge(site.hosts)
    return {active: min(judge(active) for _ in range(rounds)) for active in (0, 10, 100, 1000)}
