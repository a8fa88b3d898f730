"""Reading eve.json beside jq and the last release, refusing archives, and the largest public site."""

import bz2
import gzip
import io
import json
import os
import re
import shutil
import subprocess
import sys
import zipfile
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from bench.tools import ALERTS, ROOT, SHARED, duration, measure, reference, table, times, verdict
from conjectural.support.files import zstd

_GIGABYTE = 10**9
_RELEASE = "29a0989"
_SYSLOG = "Jan  1 00:00:00 gateway suricata[411]: "
_ROUNDS = 5
_COMPARED_BYTES = 5 * 10**7
# It reads each file that it is told of, and answers with the processor's seconds, the alerts and its peak kB.
_READER = """
import sys, time
from conjectural import read_logs
for path in sys.stdin:
    began = time.process_time()
    alerts = len(read_logs(path.strip()).seconds)
    took = time.process_time() - began
    print(took, alerts, open("/proc/self/status").read().split("VmHWM:")[1].split()[0], flush=True)
"""


def run():
    if not shutil.which("jq"):
        sys.exit("The part `logs` needs jq.")
    with TemporaryDirectory() as folder:
        headers = [
            "share of alerts",
            "jq",
            "ours",
            "faster by",
            "target",
            "peak memory",
            "target",
            "a tenth of the file",
            "start-up",
        ]
        table(
            "Counting a 1 GB eve.json",
            headers,
            (_count(Path(folder, "eve.json"), share) for share in (0.1, 0.5)),
        )
        _layers(Path(folder))
        headers = ["archive", "size", "refused in", "target", "peak memory", "target"]
        table("Archives past a limit", headers, _refusals(Path(folder, "archive")))
        if reference():
            site = max(
                (SHARED / "data/sites").glob("*/live.csv.gz"), key=lambda path: path.stat().st_size
            ).parent
            model = Path(folder, "site.json")
            # The first run after an installation also compiles, which is timed apart.
            first = measure([*ALERTS, "fit", site / "history.csv.gz", "--out", model])[0]
            took = measure([*ALERTS, "fit", site / "history.csv.gz", "--out", model])[0]
            took += measure([*ALERTS, "replay", site / "live.csv.gz", "--site", model])[0]
            table(
                "The largest site",
                ["a first fit", "fit and replay", "target"],
                [[duration(first), duration(took), verdict("15 s", took < 15)]],
            )


def _count(path, share):
    ours = {}
    for size in (1, _GIGABYTE // 10, _GIGABYTE):
        alerts = write_eve(path, size, share)
        ours[size] = min(measure([*ALERTS, "count", path]) for _ in range(2))
    assert json.loads(subprocess.check_output([*ALERTS, "count", path, "--json"]))["alerts"] == alerts
    theirs = measure(["jq", "-c", 'select(.event_type == "alert")', path])[0]
    (took, memory) = ours[_GIGABYTE]
    return [
        *(share, duration(theirs), duration(took), times(theirs / took), verdict("5×", theirs >= 5 * took)),
        *(
            f"{memory / 1e6:.0f} MB",
            verdict("500 MB", memory < 5e8),
            duration(ours[_GIGABYTE // 10][0]),
            duration(ours[1][0]),
        ),
    ]


def _usage(path, status=0):
    """The processor's seconds and the peak of memory, of counting a log."""
    process = subprocess.Popen(
        [*ALERTS, "count", path],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
    )
    complaint = process.stderr.read()
    (_, ended, usage) = os.wait4(process.pid, 0)
    assert os.waitstatus_to_exitcode(ended) == status, complaint
    assert not status or b"past the limit" in complaint, complaint
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024


def _layers(folder):
    release = subprocess.run(["git", "archive", _RELEASE, "src"], cwd=ROOT, capture_output=True, check=False)
    if release.returncode:
        print(f"\nSkipped: the checkout lacks the release, commit {_RELEASE}.")
        return
    subprocess.run(["tar", "x"], input=release.stdout, cwd=folder, check=True)
    headers = ["share of alerts", "form", "the release's plain", "now", "speed", "target", "peak memory"]
    with _reader(folder / "src") as released:
        rows = (row for share in (0.1, 0.5) for row in _compare(folder, share, released))
        table("The records of 50 MB of eve.json, in several forms", headers, rows)


@contextmanager
def _reader(source):
    environment = os.environ | {"PYTHONPATH": str(source)}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", _READER], env=environment, **pipes) as process:

        def read(path):
            print(path, file=process.stdin, flush=True)
            return tuple(map(float, process.stdout.readline().split()))

        yield read


def _with_stranger(number, line):
    return re.sub(
        r"198\.51\.100\.\d+", f"{11 + number // 62_500}.{number // 250 % 250}.{number % 250}.7", line
    )


def _in_docker(number, line):
    entry = {"log": line, "stream": "stdout", "time": "2025-01-01T00:00:00.123456789Z"}
    return json.dumps(entry, separators=(",", ":")) + "\n"


def _among_logins(number, line):
    login = f"Accepted publickey for u{number} from 10.0.0.{number % 255} port {number % 60_000} ssh2"
    return f"{_SYSLOG}{line}Jan  1 00:00:{number % 60:02} gateway sshd[{number}]: {login}\n"


# How each writes a record, and the share of the release's speed on plain records that it should reach.
_FORMS = {
    "plain": (lambda number, line: line, 0.8),
    "plain, each from a new stranger": (_with_stranger, 0.8),
    "Docker's JSON": (_in_docker, 0.5),
    "syslog": (lambda number, line: _SYSLOG + line, 0.5),
    "syslog, half of it other programs'": (_among_logins, 0.5),
}


def _compare(folder, share, released):
    plain = folder / "eve.json"
    other = folder / "other"
    alerts = write_eve(plain, _COMPARED_BYTES, share)
    for form, (write, target) in _FORMS.items():
        with plain.open() as lines, other.open("w") as file:
            file.writelines(write(number, line) for number, line in enumerate(lines))
        with _reader(ROOT / "src") as present:
            rounds = [(released(plain), present(other)) for _ in range(_ROUNDS)]
        (before, *_), (now, counted, peak) = map(min, zip(*rounds, strict=True))
        assert counted == alerts
        speed = [f"{before / now:.2f}×", verdict(f"{target}×", before / now >= target)]
        yield [share, form, duration(before), duration(now), *speed, f"{peak / 1e3:.0f} MB"]


def _refusals(path):
    alerts = (json.dumps(_event(np.random.default_rng(0), is_alert=True)) + "\n").encode() * 50_000
    alerts = alerts.replace(b"YYYY-MM-DDTHH:MM", b"2025-01-01T00:00")
    nested = b"\n"
    for _ in range(20):
        nested = _zipped(nested, 1)
    write_eve(path, _GIGABYTE // 50, 0.5)
    usual = path.read_bytes()
    archives = {
        "20 zips deep": nested,
        "zstd of equal alerts": zstd.compress(alerts) * 1000,
        "zstd that starts as usual": zstd.compress(usual) + zstd.compress(b"a\n" * 2**25) * 1000,
        "gzip in gzip of equal alerts": gzip.compress(gzip.compress(alerts) * 500),
        "bzip2 of empty lines": bz2.compress(b"\n" * 2**25) * 1000,
        "zips in a zip": _zipped(_zipped(alerts, 4), 200),
    }
    for name, archive in archives.items():
        path.write_bytes(archive)
        took, memory = _usage(path, status=2)
        yield [
            *(name, f"{len(archive) / 1e3:,.0f} kB", duration(took), verdict("10 s", took < 10)),
            *(f"{memory / 1e6:.0f} MB", verdict("4 GB", memory < 4e9)),
        ]


def _zipped(content, copies):
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for number in range(copies):
            archive.writestr(str(number), content)
    return data.getvalue()


def write_eve(path, size, share):
    """Blocks of 2,000 made-up events, each block a minute after the last. Returns the number of alerts."""
    rng = np.random.default_rng(0)
    events = [_event(rng, rng.random() < share) for _ in range(2000)]
    block = "".join(json.dumps(event, separators=(",", ":")) + "\n" for event in events)
    minutes = np.datetime64("2025-01-01T00:00") + np.arange(-(-size // len(block)))
    with path.open("w") as file:
        file.writelines(block.replace("YYYY-MM-DDTHH:MM", str(minute)) for minute in minutes)
    return len(minutes) * sum("alert" in event for event in events)


def _event(rng, is_alert):
    time = f"YYYY-MM-DDTHH:MM:{rng.random() * 59:09.6f}+0100"
    packets = {
        key: int(rng.integers(10_000))
        for key in ("pkts_toserver", "pkts_toclient", "bytes_toserver", "bytes_toclient")
    }
    event = {
        "timestamp": time,
        "flow_id": int(rng.integers(2**50)),
        "in_iface": "eth0",
        "event_type": "alert" if is_alert else "flow",
        "src_ip": f"198.51.100.{rng.integers(255)}",
        "src_port": int(rng.integers(65536)),
        "dest_ip": f"10.0.0.{rng.integers(255)}",
        "dest_port": 443,
        "proto": "TCP",
        "flow": packets | {"start": time, "end": time, "age": 3, "state": "closed", "reason": "timeout"},
    }
    if not is_alert:
        return event | {"tcp": {"tcp_flags": "1b", "syn": True, "fin": True, "ack": True, "state": "closed"}}
    rule = int(rng.integers(300))
    alert = {
        "action": "allowed",
        "gid": 1,
        "signature_id": rule,
        "rev": 1,
        "signature": f"SAMPLE Made-up rule number {rule}",
    }
    metadata = {"deployment": ["Perimeter"], "created_at": ["2020_01_01"], "signature_severity": ["Major"]}
    return event | {
        "alert": alert | {"category": "Misc activity", "severity": 1 + rule % 3, "metadata": metadata}
    }
