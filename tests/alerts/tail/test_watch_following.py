"""The watcher reads each record once, however its logs grow and are rotated."""

import os
import shutil

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from live_logs import BEGINS, FORMATS, HEADERS, RotatedLog, append, burst, disturb, record, records
from places import SAMPLES
from watching import Watch, counts, decisions, replayed

from conjectural import ConjecturalError


@pytest.mark.parametrize("form", FORMATS)
def test_a_log_that_grows_by_a_few_bytes_gets_the_decisions_of_a_replay(form, watch, tmp_path):
    text, lines = HEADERS.get(form, "") + "".join(records(form, np.random.default_rng(1), 60)), []
    with watch.start() as watcher:
        for start in range(0, len(text), 37):
            append(watch.log, text[start : start + 37])
            lines += watcher.poll()
        lines += watcher
    assert decisions(lines) == replayed(tmp_path, text)
    assert [one["host"] for line in lines for one in line["responses"]].count("10.0.0.11") == 1
    assert not watch.warned("skipped")


@settings(max_examples=int(os.environ.get("MIXES", "40")))
@given(st.integers(0, 2**32), st.sampled_from(FORMATS), st.sampled_from(RotatedLog.WAYS))
def test_rotations_and_restarts_change_no_decision(tmp_path_factory, seed, form, way):
    rng, folder = np.random.default_rng(seed), tmp_path_factory.mktemp("mix")
    log, watch, written = (
        RotatedLog(folder, way, HEADERS.get(form, "")),
        Watch(folder),
        records(form, rng, 100),
    )
    running, lines, attention = [watch.start()], [], rng.choice([0.02, 0.3, 1])

    def between():
        if rng.random() < 0.03:
            running.pop().__exit__() if running else running.append(watch.start())
        if running and rng.random() < attention:
            lines.extend(running[0].poll())

    disturb(log, written, rng, between)
    with running[0] if running else watch.start() as watcher:
        lines += watcher
    assert decisions(lines) == replayed(folder, log.header + "".join(written))
    assert not watch.warned("skipped") + watch.warned("lost")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_a_live_log_may_have_a_mark_wide_characters_and_no_final_newline(encoding, watch, tmp_path):
    text = HEADERS["csv"] + "".join(burst("csv", BEGINS, "hôte")).rstrip()
    data, lines = text.replace("\n", "\r\n").encode(encoding), []
    with watch.start() as watcher:
        for start in range(0, len(data), 33):
            append(watch.log, data[start : start + 33])
            lines += watcher.poll()
        assert decisions([*lines, *watcher]) == replayed(tmp_path, text)


def test_several_logs_are_merged_by_time_however_long_one_is(watch, tmp_path, monkeypatch):
    monkeypatch.setattr("conjectural.alerts.tail.segment.BLOCK_BYTES", 4096)
    rng, other = np.random.default_rng(2), tmp_path / "fast.log"
    watch.log.write_text(text := "".join(records("eve", rng, 600)))
    other.write_text("".join(records("fast", rng, 150)))
    assert decisions(watch.to_end([watch.log, other])) == replayed(tmp_path, text, other)


def test_without_from_start_only_new_records_count_and_then_saved_state_wins(watch):
    line = record("csv", BEGINS + 2).replace("\non", " on")
    append(watch.log, HEADERS["csv"] + record("csv", BEGINS) * 30_000 + line[:20])
    with watch.start(from_start=False) as watcher:
        append(watch.log, line[20:] + record("csv", BEGINS + 3))
        assert counts(watcher) == [(2, 0)]
    watch.write(70, form="csv")
    assert counts(watch.to_end(from_start=True)) == [(1, 0)]


def test_a_half_written_line_waits_for_its_rest_across_an_exit(watch):
    line = record("eve", BEGINS + 70)
    append(watch.log, record("eve", BEGINS) + line[:50])
    assert counts(watch.to_end()) == [(1, 0)]
    append(watch.log, line[50:])
    assert (counts(watch.to_end()), watch.warned("skipped")) == ([(1, 0)], 0)


@pytest.mark.parametrize("name", ["alerts.json.1", "kept", "elsewhere/old"])
def test_a_renamed_file_is_read_while_its_writer_has_not_reopened(name, watch, tmp_path):
    (tmp_path / "elsewhere").mkdir()
    watch.write(0)
    with watch.start() as watcher:
        watcher.poll()
        watch.log.rename(tmp_path / name)
        for step, path in enumerate([tmp_path / name, watch.log, tmp_path / name, watch.log]):
            watcher.poll()
            append(path, record("eve", BEGINS + 1 + step))
        assert counts(watcher) == [(5, 0)]


def test_old_files_in_another_folder_are_found_by_a_pattern_and_their_loss_is_told(watch, tmp_path):
    (tmp_path / "old").mkdir()
    for minute, patterns in enumerate([[str(tmp_path / "old/*")], []]):
        watch.write(60 * minute)
        with watch.start(rotated=patterns) as watcher:
            watcher.poll()
        watch.write(60 * minute + 1)
        watch.log.rename(tmp_path / f"old/{minute}")
        watch.write(60 * minute + 2)
        assert (counts(watch.to_end(rotated=patterns)), watch.warned("lost")) == ([(3 - minute, 0)], minute)


def test_a_truncation_under_a_writer_that_does_not_append_leaves_a_hole(watch):
    with watch.start() as watcher, watch.log.open("wb", buffering=0) as file:
        for turn in range(3):
            file.write("".join(record("eve", BEGINS + turn + step / 100) for step in range(50)).encode())
            watcher.poll()
            shutil.copyfile(watch.log, f"{watch.log}-2025030{turn}")
            os.truncate(watch.log, 0)
        assert counts(watcher) == [(150, 0)]


def test_a_log_that_is_rewritten_with_more_is_not_read_twice(watch, tmp_path):
    watch.write(0, 1)
    with watch.start() as watcher:
        watcher.poll()
        (tmp_path / "new").write_text(watch.log.read_text() + record("eve", BEGINS + 2))
        (tmp_path / "new").replace(watch.log)
        assert counts(watcher) == [(3, 0)]


def test_a_stump_at_the_end_of_a_file_costs_no_other_record(watch, tmp_path):
    append(watch.log, HEADERS["csv"] + record("csv", BEGINS) + "2025-03-05T00:0")
    with watch.start() as watcher:
        watcher.poll()
        watch.log.unlink()
        append(watch.log, "host;signature;time\nweb;other order;2025-03-05T00:00:09Z\n")
        assert (counts(watcher), watcher.status()["skipped"]) == ([(2, 0)], 1)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[\n{}\n]\n", "one JSON document"),
        ("hello\n" * 100, "no log of"),
        ("hello\n", "no log of"),
        (None, "cannot be read"),
    ],
)
def test_what_cannot_be_followed_is_refused(text, words, watch):
    if text:
        watch.log.write_text(text)
    with pytest.raises(ConjecturalError, match=words):
        watch.to_end()


def test_an_endless_line_and_junk_are_skipped_and_reported(watch, monkeypatch):
    monkeypatch.setenv("CONJECTURAL_MAX_LINE_BYTES", "5000")
    watch.write(0)
    with watch.start() as watcher:
        for text in ("x" * 6000, "\n\x1b[2Jjunk\n", record("eve", BEGINS + 1)):
            append(watch.log, text)
            watcher.poll()
        assert (counts(watcher), watcher.status()["skipped"], watch.warned("limit")) == ([(2, 0)], 2, 1)


@pytest.mark.parametrize("sample", ["watch-2/named", "watch-3"])
def test_a_stored_place_in_a_named_log_goes_on_through_later_rotations(sample, watch, tmp_path):
    """It had read three alerts, of which the last was in the live file, and none of the oldest file."""
    shutil.copytree(SAMPLES / sample, tmp_path, dirs_exist_ok=True)
    watch.write(3)
    for number in (2, 1):
        (tmp_path / f"alerts.json.{number}").rename(tmp_path / f"alerts.json.{number + 1}")
    watch.log.rename(tmp_path / "alerts.json.1")
    watch.write(4)
    assert (counts(watch.to_end()), watch.warnings) == ([(5, 0)], [])


def test_an_old_file_that_is_put_back_is_left_out(watch, tmp_path):
    watch.write(0)
    with watch.start() as watcher:
        watcher.poll()
        append(tmp_path / "alerts.json.7", record("eve", BEGINS - 9000))
        watch.write(1)
        assert (counts(watcher), watch.warned("alerts.json.7 is left out")) == ([(2, 0)], 1)


def test_a_file_that_got_any_other_name_while_the_watcher_was_down_is_finished(watch, tmp_path):
    watch.write(0)
    with watch.start() as watcher:
        watcher.poll()
    watch.write(1)
    watch.log.rename(tmp_path / "kept")
    watch.write(2)
    assert (counts(watch.to_end()), watch.warnings) == ([(3, 0)], [])
