"""Damaged input gives a valid result or our own error. `FUZZ=5000` searches for longer.

The fuzzing of .pomdp files and of whole logs stands beside their readers' other tests.
"""

import json
import os
import tomllib
from contextlib import suppress
from copy import deepcopy

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from live_logs import BEGINS, FORMATS, HEADERS, append, burst
from log_layers import CONTAINERS, ENVELOPES, EXPORTS, RECORDS, Made, written
from places import SAMPLES
from rooms import LOOKING, ROOMS, WAITING

from conjectural import (
    ConjecturalError,
    Game,
    Watcher,
    load_scenario,
    load_site,
    read_logs,
    read_model,
    replay,
)
from conjectural.alerts.incidents import read_incidents
from conjectural.alerts.logs.collector import LogOptions
from conjectural.catalog.builtin import scenario_names, scenario_text
from conjectural.cli.play import _parse, _take_in

fuzz = settings(max_examples=int(os.environ.get("FUZZ", "120")))
ODD_VALUES = [
    *(0, -1, 1, 2, 10**30, 0.5, -0.5, 1e308, 1e-320, float("nan"), float("inf"), True, None),
    *("", "x", "*", "0", "uniform", "solve", "stop", "\0", "\ud800", "²"),
    *([], [[]], [0], [0.5, 0.5], ["x"], [[1], [1, 0]], [{}], [{}, 1], [1, {}], [None]),
    *({}, {"": {}}, {"x": 1}, {"by_state": 1}, {"by_observation": {"*": []}}, {"threshold": {"at": "x"}}),
]
ODD_TEXT = [
    "",
    "\n",
    "\r",
    '"',
    "'",
    "{",
    "[",
    "]",
    "0",
    "-",
    "9" * 30,
    ",",
    ".",
    "\0",
    "²",
    "nan",
    "\\ud800",
    " ",
]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzz")


def places(value, path=()):
    inner = (
        value.items() if isinstance(value, dict) else enumerate(value[:3]) if isinstance(value, list) else ()
    )
    for key, one in inner:
        yield (*path, key)
        yield from places(one, (*path, key))


def with_odd_value(document, data):
    *path, last = data.draw(st.sampled_from(list(places(document))))
    holder = document = deepcopy(document)
    for key in path:
        holder = holder[key]
    holder[last] = deepcopy(data.draw(st.sampled_from(ODD_VALUES)))
    return document


def with_odd_text(text, data):
    for _ in range(data.draw(st.integers(1, 3))):
        at, length = data.draw(st.integers(0, len(text))), data.draw(st.integers(0, 6))
        text = text[:at] + data.draw(st.sampled_from(ODD_TEXT)) + text[at + length :]
    return text


def check_scenario(source, overrides):
    with suppress(ConjecturalError):
        scenario = load_scenario(source, overrides | {"steps": 2, "seeds": 1})
        if in_tables := isinstance(scenario.game, Game):
            assert scenario.game.transition.sum(axis=1) == pytest.approx(1)
        if not in_tables or len(scenario.game.states) < 10:
            json.dumps(scenario.run().summary(), allow_nan=False)


def untrained_text(name):
    """A built-in scenario without its critic, which any change would take minutes to train again."""
    lines = scenario_text(name).replace('"critic-only"', '"base-only"').splitlines(keepends=True)
    return "".join(line for line in lines if not line.startswith("critic ="))


@given(st.sampled_from(scenario_names()), st.data())
@fuzz
def test_a_scenario_with_an_odd_value(name, data):
    check_scenario(name, with_odd_value(tomllib.loads(untrained_text(name)), data))


@given(st.sampled_from(scenario_names()), st.data())
@fuzz
def test_a_scenario_with_odd_text(folder, name, data):
    (folder / "odd.toml").write_text(with_odd_text(untrained_text(name), data))
    check_scenario(folder / "odd.toml", {})


@given(st.data())
@fuzz
def test_a_one_sided_game_with_odd_text(folder, data):
    text = ROOMS.format(count=len(LOOKING + WAITING), transitions="\n".join(LOOKING + WAITING))
    (folder / "odd.osposg").write_text(with_odd_text(text, data))
    with suppress(ConjecturalError):
        # The rows of illegal moves are empty.
        assert set(read_model(folder / "odd.osposg").transition.sum(axis=1).round(9)) <= {0, 1}


@given(st.data())
@fuzz
def test_a_site_with_an_odd_value(folder, data):
    (folder / "site.json").write_text(
        json.dumps(with_odd_value(json.loads((SAMPLES / "site-1.json").read_text()), data))
    )
    with suppress(ConjecturalError):
        verdicts = replay(
            read_logs(SAMPLES / "watch-1/alerts.json"), load_site(folder / "site.json")
        ).verdicts
        assert all(0 <= verdict.compromised <= 1 + 1e-9 for verdict in verdicts)


def check_log(read, content):
    with suppress(ConjecturalError):
        summary = read(content).summary()
        assert sum(summary["by_priority"].values()) == summary["alerts"]


def in_layers(data, export=None):
    record = data.draw(st.sampled_from(sorted(RECORDS)))
    envelopes = data.draw(st.lists(st.sampled_from(sorted(ENVELOPES)), max_size=2))
    return written([Made(), Made(host="fd00::5", inbound=False)], record, envelopes, export)


@given(st.sampled_from([None, *EXPORTS]), st.data())
@fuzz
def test_a_log_in_layers_with_odd_text(read, export, data):
    check_log(read, with_odd_text(in_layers(data, export), data).encode(errors="replace"))


@given(st.data())
@fuzz
def test_a_log_in_layers_with_an_odd_value(read, data):
    lines = in_layers(data).splitlines()
    at = data.draw(st.integers(0, len(lines) - 1))
    if lines[at].startswith('{"'):
        lines[at] = json.dumps(with_odd_value(json.loads(lines[at]), data))
    check_log(read, "\n".join(lines))


@given(st.sampled_from(sorted(CONTAINERS)), st.data())
@fuzz
def test_a_container_with_odd_bytes(read, name, data):
    packed = bytearray(CONTAINERS[name](written([Made()], "eve").encode()))
    for _ in range(data.draw(st.integers(1, 3))):
        packed[data.draw(st.integers(0, min(len(packed), 2500) - 1))] = data.draw(st.integers(0, 255))
    check_log(read, bytes(packed))


@given(st.data())
@fuzz
def test_incidents_with_odd_text(folder, data):
    (folder / "incidents.csv").write_text(
        with_odd_text("start,end\n2025-03-03T10:00:00Z,2025-03-03 11:00\n", data)
    )
    with suppress(ConjecturalError):
        assert all(start <= end for start, end in read_incidents(folder / "incidents.csv", LogOptions()))


@pytest.fixture(scope="module")
def attacker():
    return load_scenario("intrusion").learner("attacker", rng=np.random.default_rng(0))


@given(st.data())
@fuzz
def test_a_line_of_play_with_an_odd_value(attacker, data):
    step = {
        "action": "stop",
        "state": "0",
        "actions": {"defender": "stop"},
        "observations": {"defender": 2000},
    }
    line = data.draw(st.sampled_from([step, {"reset": True, "belief": [1] + [0] * 10, "state": "0"}]))
    with suppress(ConjecturalError):
        _take_in(attacker, None, _parse(json.dumps(with_odd_value(line, data)).encode()))
        assert attacker.knowledge.belief.sum() == pytest.approx(1)


@given(st.sampled_from(FORMATS), st.data())
@fuzz
def test_a_live_log_with_odd_text_never_stops_the_watcher(tmp_path_factory, form, data):
    log, lines = tmp_path_factory.mktemp("live") / "log", burst(form, BEGINS)
    append(log, HEADERS.get(form, "") + "".join(lines[:2]))
    site, settings = (
        load_site(SAMPLES / "site-1.json"),
        {"from_start": True, "exit_when_idle": 0, "year": 2025},
    )
    with Watcher(log, site, log.with_name("state"), **settings) as watcher:
        printed = watcher.poll()
        append(log, with_odd_text("".join(lines[2:4]), data) + "\n" + "".join(lines[4:]))
        assert sum(line["alerts"] + line["late"] for line in [*printed, *watcher]) >= 6
