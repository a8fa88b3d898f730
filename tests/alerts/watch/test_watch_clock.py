"""When the watcher closes a window: real time, late records, wild times and silence."""

import time

import pytest
from live_logs import BEGINS, append, burst, record
from watching import DAY, SITE, counts, decisions, replayed


@pytest.fixture
def wait(monkeypatch):
    """Lets real time pass at once."""
    passed, monotonic, wall = [0], time.monotonic, time.time
    monkeypatch.setattr(time, "monotonic", lambda: monotonic() + sum(passed))
    monkeypatch.setattr(time, "time", lambda: wall() + sum(passed))
    return passed.append


def test_real_time_closes_windows_and_empty_ones_follow(watch, wait):
    watch.write(10)
    with watch.start(lateness=30) as watcher:
        closed = []
        for seconds in (0, 78, 3, 120):
            wait(seconds)
            closed.append(counts(watcher.poll()))
    assert closed == [[], [], [(1, 0)], [(0, 0), (0, 0)]]
    wait(60)
    with watch.start(lateness=30) as watcher:
        assert [line["time"] for line in watcher.poll()] == ["2025-03-05T00:04:00Z"]


def test_late_records_are_reported_and_still_judged(watch):
    watch.write(0, 130, 60, 59, 131)
    append(watch.log, "".join(burst("eve", BEGINS - DAY)))
    lines = watch.to_end()
    assert (counts(lines), lines[-1]["action"]) == ([(1, 0), (1, 0), (2, 10)], "stop")
    assert watch.warned("10 alert(s) came late") == 1


@pytest.mark.parametrize("wild", [[3600], [DAY], [3000 * DAY], [-20_000 * DAY], [9000 * DAY, 9000 * DAY + 1]])
def test_wild_times_do_not_move_the_clock(wild, watch):
    watch.write(0, 1, *wild, 2, 61)
    assert counts(watch.to_end()) == [(3, len(wild)), (1, 0)]


def test_wild_times_at_either_end_of_a_log(watch):
    watch.write(400 * DAY, 0, 1, 500 * DAY)
    assert (counts(watch.to_end()), watch.warned("waits for the next one")) == ([(2, 1)], 1)
    watch.write(61)
    assert counts(watch.to_end()) == [(1, 1)]


def test_sparse_logs_and_long_outages_are_as_in_a_replay(watch, tmp_path):
    watch.write(0, 7200, 30 * DAY, 30 * DAY - 40, 30 * DAY + 9000)
    assert decisions(watch.to_end()) == replayed(tmp_path, watch.log.read_text())


def test_times_without_a_year_pass_new_year_between_restarts(watch):
    new_year = 1767225600 - BEGINS
    watch.write(new_year - 2, new_year - 1, form="snort-fast")
    assert watch.to_end()[0]["time"] == "2026-01-01T00:00:00Z"
    watch.write(new_year + 1, new_year + 130 * DAY, new_year + 2, form="snort-fast")
    assert [(line["time"], line["alerts"]) for line in watch.to_end()] == [("2026-01-01T00:01:00Z", 2)]


def test_a_long_silence_is_warned_of_once(watch, wait):
    with watch.start() as watcher:
        wait(DAY)
        watcher.poll()
        assert watch.warned("no alert has come") == 1
        watch.write(0, 1)
        watcher.poll()
        wait(3600)
        silent = [line["silent"] for line in watcher.poll()]
        assert silent.index(True) == 3 * SITE.longest_silence + 1
        assert (watch.warned("has been silent"), watcher.status()["silent_logs"]) == (1, 1)
        watch.write(3601)
        assert not list(watcher)[-1]["silent"]


@pytest.mark.parametrize("from_start", [False, True])
@pytest.mark.parametrize("text", [None, "", record("eve", BEGINS)], ids=["missing", "empty", "stale"])
def test_a_sensor_that_is_dead_from_the_start_counts_as_silent(text, from_start, watch, wait):
    if text is not None:
        watch.log.write_text(text)
    gauge = []
    for seconds in (15, 10):  # A restart does not begin the wait anew.
        with watch.start(from_start=from_start, silence=20) as watcher:
            watcher.poll()
            wait(seconds)
            watcher.poll()
            gauge.append(watcher.status()["silent_logs"])
    with watch.start(silence=20) as watcher:
        watch.write(26)
        watcher.poll()
        assert [*gauge, watcher.status()["silent_logs"]] == [0, 1, 0]


def test_a_dead_sensor_stays_silent_when_another_wakes(watch, wait, tmp_path):
    with watch.start([watch.log, tmp_path / "dead.json"], silence=600) as watcher:
        watcher.poll()
        wait(700)
        watcher.poll()
        assert watcher.status()["silent_logs"] == 2
        watch.write(0, 1, 130)
        assert (len(watcher.poll()), watcher.status()["silent_logs"]) == (1, 1)
