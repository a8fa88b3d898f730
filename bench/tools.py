"""Timing, peers and tables."""

import json
import os
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter, process_time

import numpy as np

from conjectural.simulation.results import estimate

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared"
ALERTS = [sys.executable, "-m", "conjectural", "alerts"]


def reference():
    """The known optima, or None with a word on why not."""
    if (SHARED / "reference.json").exists():
        return json.loads((SHARED / "reference.json").read_text())
    print("\nSkipped: the public models are not in ../shared.")
    return None


def timed(function):
    began = perf_counter()
    result = function()
    return perf_counter() - began, result


def cpu_timed(function):
    began = process_time()
    result = function()
    return process_time() - began, result


def measure(command):
    """Seconds, and the peak of resident memory in bytes."""
    took, usage = timed(lambda: _usage(command))
    return took, usage.ru_maxrss * 1024


def measure_processor(command):
    """The same in the processor's seconds, which other work on the machine hardly changes."""
    usage = _usage(command)
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024


def _usage(command):
    _, status, usage = os.wait4(subprocess.Popen(command, stdout=subprocess.DEVNULL).pid, 0)
    assert status == 0, command
    return usage


def seconds_per_call(function, calls, rounds=7):
    """The best of the rounds, after one call that compiles what it needs."""
    function()
    return min(timed(lambda: [function() and None for _ in range(calls)])[0] / calls for _ in range(rounds))


def forget_plans(learner):
    """Leave the learner no cached graph, value or decision."""
    learner.table_planner.standpoint.actor_critic.memo.clear()


def ask_peer(script, request, arrays, timeout):
    """Run a script of bench/peers in the peers' environment. None if it ran out of time."""
    with TemporaryDirectory() as folder:
        np.savez(Path(folder, "arrays.npz"), **arrays)
        command = [ROOT / ".venv-peers/bin/python", ROOT / "bench/peers" / script, json.dumps(request)]
        # The authors' code leaves its process pools behind, so the whole group is ended.
        process = subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL, start_new_session=True)
        try:
            if process.wait(timeout):
                sys.exit(f"bench/peers/{script} failed.")
            return json.loads(Path(folder, "answer.json").read_text())
        except subprocess.TimeoutExpired:
            return None
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def duration(seconds):
    scale, unit = next(pair for pair in ((1, "s"), (1e-3, "ms"), (0, "µs")) if seconds >= pair[0])
    return f"{seconds / (scale or 1e-6):.3g} {unit}"


def times(ratio):
    return f"{float(f'{ratio:.3g}'):,.10g}×"


def mean_and_interval(samples):
    found = estimate(np.asarray(samples))
    return f"{found['mean']:.2f} ± {found['ci95']:.2f}"


def verdict(target, met):
    return f"{target}: {'met' if met else 'MISSED'}"


def table(title, headers, rows):
    print(f"\n## {title}\n\n| {' | '.join(headers)} |\n|{' --- |' * len(headers)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
