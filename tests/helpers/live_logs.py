"""Made-up logs, the ways in which logs are rotated, and a sensor that writes them."""

import gzip
import json
import os
import shutil
import signal
import sys
import time
from datetime import UTC, datetime
from pathlib import Path
from zlib import crc32

import numpy as np

BEGINS = 1741132800  # 2025-03-05T00:00:00Z
HEADERS = {
    "csv": "Time,Signature,Host,Priority\n",
    "zeek": "#separator \\x09\n#path\tnotice\n#fields\tts\tnote\tdst\n#types\ttime\tenum\taddr\n",
}
FORMATS = ("eve", "wazuh", "fast", "snort-fast", "full", "snort-csv", "csv", "zeek")


def record(form, seconds, signature="SAMPLE Failed login", host="10.0.0.10"):
    moment = datetime.fromtimestamp(seconds, UTC)
    stamp, snort = f"{moment:%Y-%m-%dT%H:%M:%S.%f%z}", f"{moment:%m/%d-%H:%M:%S.%f}"
    ends = f"203.0.113.5:4000 -> {host}:443"
    rule = crc32(signature.encode()) % 1_000_000 + 1
    fast = f"  [**] [1:{rule}:1] {signature} [**] [Priority: 2] {{TCP}} {ends}"
    eve = {"timestamp": stamp, "event_type": "alert", "src_ip": "203.0.113.5", "dest_ip": host}
    wazuh = {"timestamp": stamp, "rule": {"level": 9, "description": signature}, "agent": {"name": host}}
    return {
        "eve": json.dumps(eve | {"alert": {"signature": signature, "severity": 2}}),
        "wazuh": json.dumps(wazuh),
        "fast": f"{moment:%m/%d/%Y-%H:%M:%S.%f}{fast}",
        "snort-fast": snort + fast,
        "full": f"[**] [1:{rule}:1] {signature} [**]\n[Priority: 2]\n{snort} {ends}\nTCP TTL:64 TOS:0x0\n",
        "snort-csv": f'{snort} ,1,{rule},1,"{signature}",TCP,203.0.113.5,4000,{host},443',
        "csv": f'{stamp},"{signature},\non two lines",{host},2',
        "zeek": f"{seconds:.6f}\t{signature}\t{host}",
    }[form] + "\n"  # fmt: skip


def burst(form, seconds, host="10.0.0.11"):
    return [record(form, seconds + step, f"SAMPLE New thing {seconds:.0f}/{step}", host) for step in range(9)]


def records(form, rng, count=150):
    """Up to 50 s out of order, with gaps, and with one burst of new signatures."""
    arrivals = BEGINS + np.cumsum(rng.exponential(rng.choice([5, 400], count, p=[0.97, 0.03])))
    lines = [
        record(
            form, arrival - 50 * rng.random(), f"SAMPLE Rule {rng.integers(3)}", f"10.0.0.{rng.integers(4)}"
        )
        for arrival in arrivals
    ]
    lines[count // 2 : count // 2] = burst(form, arrivals[count // 2 - 1] - 20)
    return lines


def append(path, text):
    with path.open("ab") as file:
        file.write(text.encode() if isinstance(text, str) else text)


class RotatedLog:
    """It is renamed, copied and truncated, or is a symbolic link, or a hard one like Wazuh's."""

    WAYS = ("rename", "copy", "link", "wazuh")

    def __init__(self, folder, way, header="", name="alerts.json"):
        self.path, self.way, self.header, self.day = folder / name, way, header, 10
        self._create()

    def _create(self):
        self.day += 1
        if self.way == "link":
            (dated := self.path.with_name(f"day-{self.day}.json")).touch()
            (link := self.path.with_name("link")).symlink_to(dated.name)
            link.replace(self.path)
        elif self.way == "wazuh":
            (month := self.path.parent / "2025/Mar").mkdir(parents=True, exist_ok=True)
            (dated := month / f"ossec-alerts-{self.day}.json").touch()
            self.path.unlink(missing_ok=True)
            self.path.hardlink_to(dated)
        else:
            self.path.touch()

    def rotate(self, compress=False, between=lambda: None, with_header=True):
        """`between` is called at each moment at which a watcher could look."""
        older = self.path.with_name(self.path.name + ".1")
        if self.way in ("rename", "copy"):
            for number in range(self.day - 10, 0, -1):
                for suffix in ("", ".gz"):
                    if (numbered := self.path.with_name(f"{self.path.name}.{number}{suffix}")).exists():
                        numbered.rename(self.path.with_name(f"{self.path.name}.{number + 1}{suffix}"))
                        between()
        if self.way == "rename":
            self.path.rename(older)
        elif self.way == "copy":
            older.write_bytes(self.path.read_bytes()[:700])
            between()
            shutil.copyfile(self.path, older)
            between()
            os.truncate(self.path, 0)
        else:
            older = (
                self.path.resolve()
                if self.way == "link"
                else self.path.parent / f"2025/Mar/ossec-alerts-{self.day}.json"
            )
        between()
        self._create()
        append(self.path, self.header * with_header)
        between()
        if compress:
            packed, whole = older.with_name(older.name + ".gz"), gzip.compress(older.read_bytes())
            packed.write_bytes(whole[: len(whole) // 2])
            between()
            packed.write_bytes(whole)
            os.utime(packed, ns=(older.stat().st_atime_ns, older.stat().st_mtime_ns))
            between()
            older.unlink()
            between()


def disturb(log, lines, rng, between):
    """Write the lines in uneven chunks, and rotate the log at random places, also within a record."""
    text, written = "".join(lines).encode(), 0
    ends = np.cumsum([len(line.encode()) for line in lines])
    append(log.path, log.header)
    while written < len(text):
        end = written + int(rng.integers(40, rng.choice([300, 3000])))
        rotates = rng.random() < 0.25
        if rotates and log.header:
            # A writer that begins each file with a header does not split records.
            end = int(ends[min(np.searchsorted(ends, end), len(ends) - 1)])
        append(log.path, text[written:end])
        written = end
        between()
        if rotates:
            log.rotate(rng.random() < 0.5, between)


def play_sensor(source, log):
    """Append `source` to `log` in uneven chunks, as many as each line of input asks for. SIGHUP reopens."""
    text, rng, files = source.read_bytes(), np.random.default_rng(0), [log.open("ab", buffering=0)]
    signal.signal(signal.SIGHUP, lambda *_: files.append(log.open("ab", buffering=0)))
    cuts = [0, *np.sort(rng.integers(len(text), size=39)), len(text)]
    chunks = (text[start:end] for start, end in zip(cuts, cuts[1:], strict=False))  # noqa: RUF007
    print(flush=True)
    for line in sys.stdin:
        for _ in range(int(line)):
            files[-1].write(next(chunks, b""))
            time.sleep(0.005)
        print(flush=True)


if __name__ == "__main__":
    play_sensor(*map(Path, sys.argv[1:]))
