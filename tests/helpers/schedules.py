"""Random schedules of writes, rotations and kills, under a watcher that is given a pattern or a name."""

import gzip
import os
from collections import Counter
from datetime import UTC, datetime
from itertools import cycle, islice

import numpy as np
from live_logs import BEGINS, FORMATS, HEADERS, RotatedLog, append, record
from watching import Watch

LAYOUTS = ("one name", "pattern", "threads", "dated", "dated threads", "eve and fast", "zeekctl")


class DatedLog:
    """Each interval has a new name, as with Suricata's `rotate-interval`. An old file may be compressed."""

    def __init__(self, folder, thread, header):
        self.folder, self.thread, self.header, self.hour = folder, thread, header, 0
        self.path.touch()

    @property
    def path(self):
        moment = datetime.fromtimestamp(BEGINS + 3600 * self.hour, UTC)
        return self.folder / f"eve-{moment:%Y-%m-%d-%H:%M}{self.thread}.json"

    def rotate(self, compress, between):
        older, self.hour = self.path, self.hour + 1
        append(self.path, self.header)
        between()
        if compress:
            pack(older, older.with_name(older.name + ".gz"), between)


class ZeekLog:
    """zeekctl renames a log in its spool, and compresses it from there into the day's folder."""

    def __init__(self, folder):
        (folder / "spool/zeek").mkdir(parents=True)
        (folder / "logs").mkdir()
        (folder / "logs/current").symlink_to(folder / "spool/zeek")
        self.folder, self.path, self.hour = folder, folder / "logs/current/notice.log", 20

    @property
    def header(self):
        return HEADERS["zeek"].replace("#fields", f"#open\t2025-03-05-{self.hour}\n#fields")

    def rotate(self, compress, between):
        day, hour = f"2025-03-{5 + self.hour // 24:02}", self.hour % 24
        append(self.path, f"#close\t{day}-{hour}\n")
        older = self.path.rename(self.path.with_name(f"notice.{day}-{hour:02}-00-00.log"))
        self.hour += 1
        between()
        append(self.path, self.header)
        (self.folder / "logs" / day).mkdir(exist_ok=True)
        archived = self.folder / "logs" / day / f"notice.{hour:02}:00:00-{hour + 1:02}:00:00.log"
        pack(older, archived.with_suffix(".log.gz"), between) if compress else older.rename(archived)


def pack(plain, packed, between):
    whole = gzip.compress(plain.read_bytes())
    for part in (whole[: len(whole) // 2], whole[len(whole) // 2 :]):
        append(packed, part)
        between()
    plain.unlink()
    between()


def lay_out(layout, folder, rng):
    """What the watcher is given, and the logs of the sensor, each with its form."""
    form = FORMATS[rng.integers(len(FORMATS))]
    header, way = HEADERS.get(form, ""), str(rng.choice(["rename", "copy"]))
    threads = [f".{number + 1}" for number in range(rng.integers(2, 4))]
    ending = str(rng.choice(["*.json", "*"]))
    if layout in ("one name", "pattern"):
        log = RotatedLog(folder, RotatedLog.WAYS[rng.integers(4)], header)
        return (log.path if layout == "one name" else folder / ending), [(log, form)]
    if layout == "threads":
        return folder / f"eve{ending}", [
            (RotatedLog(folder, way, header, f"eve{one}.json"), form) for one in threads
        ]
    if layout == "eve and fast":
        logs = [(RotatedLog(folder, way, name=name), name.split(".")[0]) for name in ("eve.json", "fast.log")]
        return (folder if rng.random() < 0.5 else [log.path for log, _ in logs]), logs
    if layout == "zeekctl":
        log = ZeekLog(folder)
        return (log.path if rng.random() < 0.5 else log.path.with_name("*.log")), [(log, "zeek")]
    threads = threads if layout == "dated threads" else [""]
    return folder / f"eve-{ending}", [(DatedLog(folder, one, header), form) for one in threads]


class KilledWatcher:
    """A kill leaves the state as it was last saved, as SIGKILL does. It may come between two lines."""

    def __init__(self, folder, given, rng):
        self.watch, self.given, self.rng, self.printed = Watch(folder), given, rng, {}
        self.attention, self.running = rng.choice([0.03, 0.3, 1]), self.watch.start(given)

    def look(self):
        chance = self.rng.random()
        if chance < 0.04 and not self.running:
            self.running = self.watch.start(self.given)
        elif chance < 0.005:
            self.running = self.running.__exit__()
        elif chance < 0.02:
            self.kill()
        elif self.running and self.rng.random() < self.attention:
            self.print(self.running.poll())

    def kill(self):
        if self.running:
            self.print(islice(self.running._round(True), 1))
            self.running = os.close(self.running._lock)

    def finish(self):
        self.kill()
        self.print(self.watch.to_end(self.given))

    def print(self, lines):
        for line in lines:
            assert self.printed.setdefault(line["time"], line) == line


def play(seed, folder, alerts=40):
    """Returns the alerts that were written and that were counted, by minute, and the warnings of a loss."""
    rng, layout = np.random.default_rng(seed), LAYOUTS[seed % len(LAYOUTS)]
    (folder / "sensor").mkdir()
    given, logs = lay_out(layout, folder / "sensor", rng)
    watcher, written, time = KilledWatcher(folder, given, rng), Counter(), BEGINS
    padding, turns = "x" * int(rng.choice([0, 600])), cycle(logs)
    for log, _ in logs:
        append(log.path, log.header)
    while written.total() < alerts:
        time, count = round(time + rng.exponential(8) + 0.001, 3), int(rng.integers(1, 5))
        # Some alerts are equal, and must stay separate.
        signatures = [f"SAMPLE {time:.3f}{padding}"] + [f"SAMPLE Rule {rng.integers(2)}"] * (count - 1)
        written[int(time // 60)] += count
        for log, form in logs if layout == "eve and fast" else [next(turns)]:
            text = "".join(record(form, time, one) for one in signatures).encode()
            cut, rotates = int(rng.integers(len(text))), rng.random() < 0.3
            splits = rotates and not log.header and cut > 150 and rng.random() < 0.3
            for part, then_rotates in ((text[:cut], splits), (text[cut:], rotates and not splits)):
                append(log.path, part)
                watcher.look()
                if then_rotates:
                    log.rotate(rng.random() < 0.5, watcher.look)
    watcher.finish()
    counted = Counter()
    for time, line in watcher.printed.items():
        counted[int(datetime.fromisoformat(time).timestamp()) // 60 - 1] += line["alerts"]
        counted["late"] += line["late"]
    return written, +counted, [one for one in watcher.watch.warnings if "lost" in one or "skipped" in one]
