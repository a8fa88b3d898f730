"""A watcher in this process, the replay that it is held to, and a program that takes its responses."""

import json
import sys

from live_logs import BEGINS, append, record
from places import SAMPLES

from conjectural import Watcher, load_site, read_logs, replay

SITE = load_site(SAMPLES / "site-2.json")
DAY = 86_400


class Watch:
    def __init__(self, folder):
        self.log, self.state, self.warnings = folder / "alerts.json", folder / "state.json", []

    def start(self, logs=None, site=SITE, **given):
        usual = {"from_start": True, "exit_when_idle": 0, "warn": self.warnings.append, "year": 2025}
        return Watcher(logs or self.log, site, self.state, **usual | given)

    def to_end(self, *arguments, **given):
        with self.start(*arguments, **given) as watcher:
            return list(watcher)

    def write(self, *offsets, form="eve"):
        append(self.log, "".join(record(form, BEGINS + offset) for offset in offsets))

    def warned(self, words):
        return sum(words in warning for warning in self.warnings)


def replayed(folder, text, *more, site=SITE):
    (folder / "whole.txt").write_text(text)
    return [
        one.as_json() for one in replay(read_logs([folder / "whole.txt", *more], year=2025), site).verdicts
    ]


def decisions(lines):
    assert not any(line["late"] for line in lines)
    return [
        _without_its_own_keys(line) | {"responses": list(map(_without_its_own_keys, line["responses"]))}
        for line in lines
    ]


def _without_its_own_keys(line):
    return {key: line[key] for key in line if key not in ("late", "silent", "id")}


def counts(lines):
    return [(line["alerts"], line["late"]) for line in lines]


def taker(folder, then=""):
    (folder / "taker.py").write_text(
        f"import sys, time\nopen(sys.argv[1], 'a').write(input() + '\\n')\n{then}"
    )
    return [sys.executable, str(folder / "taker.py"), str(folder / "taken")]


def taken(folder):
    return [json.loads(line) for line in (folder / "taken").read_text().splitlines()]
