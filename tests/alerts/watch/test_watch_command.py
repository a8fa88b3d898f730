"""`alerts watch` as it is deployed: beside logrotate, under signals, on a terminal and on a full disk."""

import json
import os
import pty
import re
import resource
import shutil
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from urllib.request import ProxyHandler, build_opener

import live_logs
import pytest
from live_logs import BEGINS, append, burst, record
from places import SAMPLES

from conjectural import read_logs

SITE = SAMPLES / "site-2.json"
LOGROTATE = shutil.which("logrotate", path=os.environ["PATH"] + ":/usr/sbin")
PUBLIC_LOGS = {
    "suricata-eve-1.json": "eve",
    "suricata-fast-1.log": "fast",
    "snort2-fast-1.log": "snort-fast",
    "snort2-full-1.log": "full",
    "snort2-csv-1.csv": "snort-csv",
    "snort3-json-1.json": "eve",
}


def arguments(folder, *more):
    return [
        "alerts",
        "watch",
        folder / "alerts.log",
        "--site",
        SITE,
        "--state",
        folder / "state",
        "--from-start",
        *more,
    ]


@contextmanager
def running(*words, **streams):
    streams = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | streams
    with subprocess.Popen([sys.executable, *map(str, words)], text=True, **streams) as process:
        try:
            yield process
        finally:
            process.kill()


def watching(folder, *more, **streams):
    return running("-m", "conjectural", *arguments(folder, *more), **streams)


def until(condition):
    for _ in range(2400):
        if condition():
            return
        time.sleep(0.05)
    pytest.fail("it never happened")


def write(folder, *offsets):
    append(folder / "alerts.log", "".join(record("eve", BEGINS + offset) for offset in offsets))


@pytest.mark.skipif(not LOGROTATE, reason="logrotate is not installed")
@pytest.mark.parametrize(
    ("name", "mode"), list(zip(PUBLIC_LOGS, ["create", "copytruncate"] * 3, strict=True))
)
def test_public_logs_under_the_real_logrotate(name, mode, shared, reference, tmp_path, command):
    source, log, form = shared / "data/logs" / name, tmp_path / "alerts.log", PUBLIC_LOGS[name]
    (program := tmp_path / "respond now.sh").write_text('#!/bin/sh\ncat >> "$(dirname "$0")/taken"\n')
    program.chmod(0o755)
    flags = ["--on-response", program, "--cooldown", 0, "--year", 2025, "--lateness", 30 * 86_400]
    with running(live_logs.__file__, source, log) as sensor, (tmp_path / "out").open("w") as out:
        sensor.stdout.readline()
        reopen = f"delaycompress\npostrotate\nkill -HUP {sensor.pid}\nendscript" * (mode == "create")
        (rules := tmp_path / "rules").write_text(f'"{log}" {{\nrotate 20\ncompress\n{mode}\n{reopen}\n}}\n')
        rules.chmod(0o644)
        # The watcher is up for four rotations, is killed, and is down for the other four.
        with watching(tmp_path, *flags, stdout=out, stderr=None) as watcher:
            until((tmp_path / "state").exists)
            for turn in range(8):
                print(5, file=sensor.stdin, flush=True)
                sensor.stdout.readline()
                subprocess.run([LOGROTATE, "--force", "--state", tmp_path / "status", rules], check=True)
                time.sleep(0.15)
                if turn == 3:
                    watcher.kill()
    assert len(list(tmp_path.glob("alerts.log.*.gz"))) >= 7
    append(log, "\n" + "".join(burst(form, read_logs(source, year=2025).seconds.max() + 20_000, "10.9.9.9")))
    done = command(*arguments(tmp_path, *flags, "--exit-when-idle", 0))
    lines = {
        line["time"]: line
        for line in map(json.loads, ((tmp_path / "out").read_text() + done.stdout).splitlines())
    }
    assert sum(line["alerts"] for line in lines.values()) == reference["logs"][name]["alerts"] + 9
    assert "skipped" not in done.stderr
    assert json.loads((tmp_path / "taken").read_text().splitlines()[-1])["why"][0]["host"] == "10.9.9.9"


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_stops_it_cleanly_and_nothing_is_printed_twice(number, tmp_path, command):
    write(tmp_path, 0, 1, 130)
    with watching(tmp_path) as watcher:
        assert json.loads(watcher.stdout.readline())["alerts"] == 2
        second = command(*arguments(tmp_path))
        assert (second.returncode, "another watcher" in second.stderr) == (2, True)
        watcher.send_signal(number)
        assert (watcher.communicate(timeout=60), watcher.returncode) == (("", ""), 0)
    rest = command(*arguments(tmp_path, "--exit-when-idle", 0.1)).stdout
    assert [json.loads(line)["alerts"] for line in rest.splitlines()] == [0, 1]


def without_stamps(saved):
    """A watcher that starts forgets when it last saw its live file change."""
    return json.loads(saved, object_hook=lambda entries: {**entries, "stamp": None})["state"]


def test_when_the_state_cannot_be_written_the_last_good_one_stays(tmp_path, command):
    write(tmp_path, 0)
    command(*arguments(tmp_path, "--exit-when-idle", 0))
    saved = (tmp_path / "state").read_bytes()
    append(tmp_path / "alerts.log", "".join(burst("eve", BEGINS + 60)))
    full = command(
        *arguments(tmp_path, "--exit-when-idle", 0),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (len(saved) + 100,) * 2),
    )
    assert (full.returncode, full.stdout, "cannot be written" in full.stderr) == (2, "", True)
    assert without_stamps((tmp_path / "state").read_bytes()) == without_stamps(saved)
    assert not list(tmp_path.glob("*.tmp"))
    response = json.loads(command(*arguments(tmp_path, "--exit-when-idle", 0)).stdout)
    assert (
        command(
            "alerts", "confirm", response["id"], "--not-carried-out", "--state", tmp_path / "state"
        ).returncode
        == 0
    )
    write(tmp_path, 120)
    assert json.loads(command(*arguments(tmp_path, "--exit-when-idle", 0)).stdout)["action"] == "stop"


def test_the_journal_on_a_pipe_is_judged_before_the_pipe_ends(tmp_path):
    words = arguments(tmp_path)
    with running("-m", "conjectural", *words[:2], "-", *words[3:]) as watcher:
        for offset in (0, 1, 130):
            entry = {"SYSLOG_IDENTIFIER": "suricata", "MESSAGE": record("eve", BEGINS + offset).strip()}
            print(json.dumps(entry), file=watcher.stdin, flush=True)
        assert json.loads(watcher.stdout.readline())["alerts"] == 2
        rest = watcher.communicate(timeout=60)[0].splitlines()
    assert ([json.loads(line)["alerts"] for line in rest], watcher.returncode) == ([0, 1], 0)


def test_metrics_are_served_on_loopback(tmp_path):
    write(tmp_path, 0, 1, 130)
    with watching(tmp_path, "--metrics", 0) as watcher:
        url = re.search(r"http://127\.0\.0\.1:\d+/metrics", watcher.stderr.readline())[0]
        watcher.stdout.readline()
        text = build_opener(ProxyHandler({})).open(url, timeout=30).read().decode()
    assert {"conjectural_alerts_total 2.0", "conjectural_windows_total 1.0"} <= set(text.splitlines())
    ends = re.findall(r"^conjectural_last_window_(?:timestamp_)?seconds (.*)", text, re.MULTILINE)
    assert list(map(float, ends)) == [BEGINS + 60] * 2


def test_on_a_terminal_there_is_a_live_view_and_names_stay_text(tmp_path):
    append(tmp_path / "alerts.log", "".join(burst("eve", BEGINS, "\x1b]0;[red]x")))
    (screen, terminal), shown = pty.openpty(), b""
    with watching(tmp_path, "--exit-when-idle", 0, stdout=terminal, env=os.environ | {"TERM": "xterm"}):
        os.close(terminal)
        with suppress(OSError):
            while more := os.read(screen, 4096):
                shown += more
    os.close(screen)
    assert all(words in shown for words in (b"RESPOND", b"1 windows, 9 alerts", rb"\x1b]0;[red]x"))
    assert b"\x1b]0;" not in shown


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--on-response", "no-such-program"], "not found"),
        (["--lateness", "nan"], "lateness"),
        (["--metrics", "many"], "PORT"),
    ],
)
def test_bad_flags_are_refused(flags, words, tmp_path, command):
    write(tmp_path, 0)
    done = command(*arguments(tmp_path, "--exit-when-idle", 0, *flags))
    assert (done.returncode, words in done.stderr) == (2, True)
