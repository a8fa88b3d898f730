"""`alerts watch`: how fast it reads, what it costs when idle, and how it grows over a year. Linux only."""

import json
import os
import subprocess
import sys
import time
from collections import Counter
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from bench.alerts.logs import write_eve
from bench.tools import ALERTS, ROOT, measure, table, times, verdict

_SITE = ROOT / "tests/samples/site-2.json"
_RATE = 50_000
_IDLE_SECONDS = 130
_SCHEDULES = 10_000


def run():
    with TemporaryDirectory() as name:
        folder = Path(name)
        headers = ["log", "alerts a second", "of a count's speed", "target"]
        table("Watching a flood", headers, (_flood(folder, *case) for case in _FLOODS.items()))
        rows = _year(folder)
        table("A year with two new signatures and hosts a minute", ["day", "memory", "state file"], rows)
        table("Idle, after that year", ["share of a core", "target"], [_idle(folder)])
    headers = ["layout", "schedules", "alerts", "schedules with a wrong count", "target"]
    table("Random schedules of writes, rotations and kills", headers, _schedules())


def _schedules():
    """The tests play the first few. The files are in memory, since each save is synced."""
    sys.path.append(str(ROOT / "tests"))
    from schedules import LAYOUTS, play

    for first, layout in enumerate(LAYOUTS):
        totals = Counter()
        seeds = range(first, _SCHEDULES, len(LAYOUTS))
        for seed in seeds:
            with TemporaryDirectory(dir="/dev/shm" if Path("/dev/shm").is_dir() else None) as name:
                written, counted, losses = play(seed, Path(name))
            totals.update(alerts=written.total(), wrong=int(written != counted or bool(losses)))
        yield [
            layout,
            f"{len(seeds):,}",
            f"{totals['alerts']:,}",
            totals["wrong"],
            verdict("0", not totals["wrong"]),
        ]


def _watch(folder, state, *flags):
    return [
        *ALERTS,
        "watch",
        folder / "log",
        "--site",
        _SITE,
        "--state",
        folder / state,
        "--from-start",
        *flags,
    ]


def _write_lines(template):
    def write(path, alerts=500_000):
        rng = np.random.default_rng(0)
        moments = np.datetime64("2025-01-01") + np.arange(alerts) * 20 * _MICROSECOND
        with path.open("w") as file:
            for moment, rule, host in zip(
                moments.tolist(), *rng.integers(255, size=(2, alerts)).tolist(), strict=True
            ):
                file.write(template.format(moment=moment, rule=rule, host=host) + "\n")
        return alerts

    return write


_MICROSECOND = np.timedelta64(1, "us")
_FLOODS = {
    "eve.json": lambda path: write_eve(path, 300_000_000, 1),
    "fast.log": _write_lines(
        "{moment:%m/%d/%Y-%H:%M:%S.%f}  [**] [1:{rule}:1] SAMPLE Made-up rule number {rule} [**] "
        "[Classification: Misc activity] [Priority: 2] {{TCP}} 198.51.100.{rule}:4{host} -> 10.0.0.{host}:443"
    ),
    "Wazuh": _write_lines(
        '{{"timestamp":"{moment:%Y-%m-%dT%H:%M:%S.%f}+0000","rule":{{"level":5,"description":"SAMPLE {rule}",'
        '"id":"{rule}","firedtimes":3,"mail":false,"groups":["web","made-up"]}},"agent":{{"id":"{host}",'
        '"name":"host-{host}","ip":"10.0.0.{host}"}},"manager":{{"name":"manager"}},"id":"1.2",'
        '"full_log":"a made-up line of a web server about 198.51.100.{rule}","decoder":{{"name":"web"}},'
        '"data":{{"protocol":"GET","srcip":"198.51.100.{rule}","url":"/"}},"location":"/var/log/web.log"}}'
    ),
    "Snort 3 JSON": _write_lines(
        '{{"timestamp":"{moment:%m/%d-%H:%M:%S.%f}","pkt_num":7,"proto":"TCP","pkt_gen":"raw","pkt_len":60,'
        '"dir":"C2S","src_ap":"198.51.100.{rule}:4{host}","dst_ap":"10.0.0.{host}:443","rule":"1:{rule}:1",'
        '"action":"allow"}}'
    ),
    "CSV": lambda path: _write_csv(path),
}


def _write_csv(path):
    alerts = _write_lines("{moment:%Y-%m-%dT%H:%M:%S.%f}Z,SAMPLE Made-up rule {rule},host-{host},2")(path)
    path.write_text("time,signature,host,priority\n" + path.read_text())
    return alerts


def _flood(folder, name, write):
    """Start-up, which is the time of a second run that finds nothing new, is left out."""
    alerts = write(folder / "log")
    command = _watch(folder, name, "--exit-when-idle", "0", "--timezone", "UTC", "--year", "2025")
    took = measure(command)[0] - (start := measure(command)[0])
    totals = json.loads((folder / name).read_text())["state"]["totals"]
    assert totals["alerts"] + totals["late"] == alerts
    counting = measure([*ALERTS, "count", folder / "log", "--timezone", "UTC", "--year", "2025"])[0]
    rate = alerts / took
    return [
        name,
        f"{round(rate, -3):,.0f}",
        times(counting / (took + start)),
        verdict(f"{_RATE:,}", rate >= _RATE),
    ]


def _year(folder):
    """One process sees every window, and a new file each day."""
    (log := folder / "log").write_text("")
    command = _watch(folder, "year", "--lateness", "0", "--cooldown", "0")
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as watcher:
        try:
            for day in range(365):
                minutes = range(day * 1440, (day + 1) * 1440)
                (folder / "new").write_text(
                    "time,signature,host\n"
                    + "".join(
                        f"{1704067200 + 60 * minute + second},rule {minute}/{second},host {minute}\n"
                        for minute in minutes
                        for second in (0, 1)
                    )
                )
                (folder / "new").replace(log)
                for _ in range(1440 - (day == 0)):
                    assert watcher.stdout.readline()
                if day + 1 in (1, 30, 91, 182, 273, 365):
                    pages = int(Path(f"/proc/{watcher.pid}/statm").read_text().split()[1])
                    sizes = pages * os.sysconf("SC_PAGESIZE"), (folder / "year").stat().st_size
                    yield [day + 1, *(f"{size / 1e6:.1f} MB" for size in sizes)]
        finally:
            watcher.terminate()


def _idle(folder):
    """It spans the closing of two windows, each of which saves the state."""

    def used():
        return sum(map(int, Path(f"/proc/{watcher.pid}/stat").read_text().split()[13:15])) / os.sysconf(
            "SC_CLK_TCK"
        )

    with subprocess.Popen(_watch(folder, "year"), stdout=subprocess.DEVNULL) as watcher:
        try:
            time.sleep(15)
            before = used()
            time.sleep(_IDLE_SECONDS)
            share = (used() - before) / _IDLE_SECONDS
        finally:
            watcher.terminate()
    return [f"{share:.2%}", verdict("1%", share < 0.01)]
