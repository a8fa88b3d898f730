"""Random mixes of writes, rotations, SIGKILL and restarts. `MIXES=200` runs the full number."""

import json
import os
import sys
import time
from multiprocessing import get_context

import numpy as np
import pytest
from live_logs import FORMATS, HEADERS, RotatedLog, disturb, records
from places import SAMPLES
from watching import decisions

from conjectural import Watcher, load_site, read_logs, replay
from conjectural.alerts.watch import watcher as loop

SITE = SAMPLES / "site-2.json"


def watch(folder, started, exit_when_idle):
    # It looks a hundred times as often as usual, so that it meets each step of a rotation.
    loop._POLL_SECONDS /= 100
    program = [sys.executable, "-S", "-c", f"open({str(folder / 'taken')!r}, 'a').write(input() + '\\n')"]
    settings = {"from_start": True, "year": 2025, "exit_when_idle": exit_when_idle, "on_response": program}
    with (
        (folder / "printed").open("ab", buffering=0) as printed,
        Watcher(folder / "alerts.json", load_site(SITE), folder / "state", cooldown=0, **settings) as watcher,
    ):
        started.send(True)
        for line in watcher:
            printed.write(json.dumps(line).encode() + b"\n")


def start(folder, exit_when_idle=None):
    context = get_context("forkserver")
    context.set_forkserver_preload(["conjectural.alerts.watch.watcher", "pytest", "numba.np.linalg"])
    listening, started = context.Pipe(duplex=False)
    process = context.Process(target=watch, args=(folder, started, exit_when_idle), daemon=True)
    process.start()
    started.close()
    assert listening.recv()
    return process


@pytest.mark.parametrize("seed", range(int(os.environ.get("MIXES", "12"))))
def test_every_alert_is_counted_once_and_no_decision_changes(seed, tmp_path):
    rng = np.random.default_rng(seed)
    form, way = FORMATS[rng.integers(len(FORMATS))], RotatedLog.WAYS[seed % len(RotatedLog.WAYS)]
    log, written = RotatedLog(tmp_path, way, HEADERS.get(form, "")), records(form, rng)
    running = [start(tmp_path)]

    def kill():
        assert running[0].is_alive()
        running[0].kill()
        running.pop().join()

    def between():
        time.sleep(rng.exponential(0.003))
        if rng.random() < (0.03 if running else 0.1):
            kill() if running else running.append(start(tmp_path))

    disturb(log, written, rng, between)
    if running:
        kill()
    (last := start(tmp_path, 0)).join(120)
    assert last.exitcode == 0

    printed = {}
    for line in map(json.loads, (tmp_path / "printed").read_text().splitlines()):
        assert printed.setdefault(line["time"], line) == line
    (tmp_path / "whole").write_text(log.header + "".join(written))
    undisturbed = replay(read_logs(tmp_path / "whole", year=2025), load_site(SITE)).verdicts
    assert decisions(printed.values()) == [one.as_json() for one in undisturbed]
    assert sum(line["alerts"] for line in printed.values()) == len(written)
    responses = {response["id"] for line in printed.values() for response in line["responses"]}
    assert {json.loads(line)["id"] for line in (tmp_path / "taken").read_text().splitlines()} == responses
