"""Patterns, folders and pipes, and each alert once among several live logs."""

import gzip
import json
import os
import resource
import shutil
from datetime import UTC, datetime

import numpy as np
import pytest
from live_logs import BEGINS, HEADERS, append, burst, record, records
from log_layers import tarred
from schedules import LAYOUTS, ZeekLog, play
from watching import SAMPLES, SITE, counts, decisions, replayed, taken, taker

from conjectural import ConjecturalError, load_site, read_logs


def eve(*offsets, form="eve"):
    return "".join(record(form, BEGINS + offset) for offset in offsets)


@pytest.fixture
def logs(tmp_path):
    (tmp_path / "logs").mkdir()
    return tmp_path / "logs"


@pytest.fixture
def pipe(monkeypatch):
    reading, writing = os.pipe()
    with os.fdopen(reading) as stdin, os.fdopen(writing, "wb", buffering=0) as writer:
        monkeypatch.setattr("sys.stdin", stdin)
        yield writer


@pytest.mark.parametrize("seed", [*range(10 * len(LAYOUTS)), 4359, 7787])
def test_a_random_schedule_counts_each_alert_once_in_its_own_window(seed, tmp_path):
    written, counted, losses = play(seed, tmp_path)
    assert (counted, losses) == (written, [])


def test_a_backlog_of_dated_files_of_threads_gets_the_decisions_of_a_replay(watch, logs, monkeypatch):
    monkeypatch.setattr("conjectural.alerts.tail.segment.BLOCK_BYTES", 4096)
    rng = np.random.default_rng(3)
    lines = records("eve", rng, 600)
    for number, line in enumerate(lines):
        append(
            logs / f"eve-2025-03-05-{number // 50:02}:00.{rng.choice([1, 2, 3], p=[0.8, 0.18, 0.02])}.json",
            line,
        )
    assert decisions(watch.to_end(logs / "eve-*.json")) == replayed(logs.parent, "".join(lines))


def test_files_of_one_alert_each_and_more_of_them_than_can_be_open(watch, logs):
    for number in range(600):
        (logs / f"sensor-{number}.json").write_text(eve(7 * number))
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (512, limits[1]))
    try:
        lines = watch.to_end(logs / "*.json")
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)
    assert decisions(lines) == replayed(logs.parent, eve(*range(0, 4200, 7)))


def test_a_new_state_begins_at_the_end_of_each_file_and_reads_later_ones_whole(watch, logs):
    (logs / "a.csv").write_text(HEADERS["csv"] + eve(0, form="csv"))
    (logs / "b.csv.gz").write_bytes(gzip.compress((HEADERS["csv"] + eve(1, form="csv")).encode()))
    (logs / "c.json").write_text(eve(2) + eve(3)[:60])
    assert watch.to_end(logs / "*", from_start=False) == []
    append(logs / "a.csv", eve(4, form="csv"))
    append(logs / "c.json", eve(3)[60:])
    (logs / "d.json").write_text(eve(5, 6))
    assert counts(watch.to_end(logs / "*")) == [(4, 0)]


def test_an_old_file_that_grows_again_and_a_line_that_is_finished_late(watch, logs):
    old, new = logs / "eve-2025-03-04.json", logs / "eve-2025-03-05.json"
    old.write_text(eve(0) + eve(1)[:90])
    with watch.start(logs / "eve*") as watcher:
        watcher.poll()
        new.write_text(eve(2))
        watcher.poll()
        append(old, eve(1)[90:])
        os.utime(old, (0, 0))
        watcher.poll()
        append(old, eve(3))
        assert (counts(watcher), watch.warnings) == ([(4, 0)], [])


def test_old_files_that_are_numbered_like_threads_are_read_once(watch, logs):
    with watch.start(logs / "eve*.json") as watcher:
        for turn in range(4):
            append(logs / "eve.json", eve(2 * turn))
            watcher.poll()
            append(logs / "eve.json", eve(2 * turn + 1))
            for number in range(turn, -1, -1):
                (logs / f"eve.{number}.json".replace(".0", "")).rename(logs / f"eve.{number + 1}.json")
        assert counts(watcher) == [(8, 0)]


@pytest.mark.parametrize("other", ["eve.2.json", "eve-2025-03-05-10:00.json"])
def test_one_name_warns_of_its_fellows_and_the_pattern_goes_on_from_it(other, watch, logs):
    (logs / other).write_text(eve(0))
    (logs / "eve.json").write_text(eve(1, 2))
    assert counts(watch.to_end(logs / "eve.json")) == [(2, 0)]
    assert watch.warned(other) == watch.warned(f"'{logs}/eve*.json'") == 1
    append(logs / other, eve(61))
    append(logs / "eve.json", eve(62))
    assert counts(watch.to_end(logs / "eve*.json", from_start=False)) == [(1, 0)]
    append(logs / other, eve(121))
    assert counts(watch.to_end(logs / "e*.json")) == [(1, 0)]


def test_ordinary_old_files_bring_no_warning(watch, tmp_path):
    for name in ("alerts.json.1", "alerts-2025-03-04.json"):
        (tmp_path / name).write_text(eve(-100))
        os.utime(tmp_path / name, (0, 0))
    watch.write(0)
    assert (counts(watch.to_end()), watch.warnings) == ([(1, 0)], [])


def test_a_sensors_folder_works_as_it_stands_with_the_state_and_the_output_in_it(watch, tmp_path):
    shutil.copytree(SAMPLES / "logs/suricata-folder", tmp_path, dirs_exist_ok=True)
    expected = read_logs(tmp_path).summary()["alerts"]
    (tmp_path / "packets.pcap").write_bytes(np.random.default_rng(0).bytes(100_000))
    (tmp_path / "out.jsonl").write_text('{"time": "2025-03-05T00:01:00Z", "alerts": 3}\n')
    assert sum(line["alerts"] + line["late"] for line in watch.to_end(tmp_path)) == expected
    assert (
        watch.warned("pcap is left out"),
        watch.warned("out.jsonl is left out"),
        watch.warned("state.json"),
    ) == (1, 1, 0)


@pytest.mark.parametrize("hours", [0, 2, -5])
def test_a_fast_log_in_local_time_adds_nothing_to_eve_and_is_not_silent(hours, watch, logs):
    offsets = [0.25, 0.25, 30.5, 200.125, 900.75, 901.5]
    lines = []
    for offset in offsets:
        append(logs / "eve.json", eve(offset))
        append(logs / "fast.log", eve(offset + 3600 * hours, form="fast"))
        with watch.start([logs / "fast.log", logs / "eve.json"], silence=800) as watcher:
            lines += watcher.poll()
    lines += watch.to_end([logs / "fast.log", logs / "eve.json"], silence=800)
    assert decisions(lines) == replayed(logs.parent, eve(*offsets))
    assert (watch.warned("are moved by"), watch.warned("silent")) == (bool(hours), 0)


@pytest.mark.parametrize("others", [["link.json"], ["eve.json.1"], ["eve*"], ["eve*", "*.json*"]])
def test_a_file_that_is_given_twice_counts_once(others, watch, logs):
    (logs / "eve.json").write_text(eve(0))
    (logs / "link.json").hardlink_to(logs / "eve.json")
    with watch.start([logs / name for name in ["eve.json", *others]]) as watcher:
        watcher.poll()
        append(logs / "eve.json", eve(1))
        (logs / "eve.json").rename(logs / "eve.json.1")
        append(logs / "eve.json", eve(2))
        assert counts(watcher) == [(3, 0)]


@pytest.mark.parametrize("duplicate", [os.link, shutil.copyfile])
def test_two_names_of_a_log_stay_one_after_it_is_rotated(duplicate, watch, logs):
    (logs / "eve.json").write_text(eve(0, 1))
    duplicate(logs / "eve.json", logs / "kept")
    assert counts(watch.to_end([logs / "kept", logs / "eve.json"])) == [(2, 0)]
    (logs / "eve.json").unlink()
    (logs / "eve.json").write_text(eve(61))
    assert counts(watch.to_end([logs / "kept", logs / "eve.json"])) == [(1, 0)]


def test_equal_alerts_of_two_threads_stay_separate(watch, logs):
    (logs / "eve.1.json").write_text(eve(0, 5, 5))
    (logs / "eve.2.json").write_text(eve(1, 5))
    assert counts(watch.to_end(logs / "eve.*.json")) == [(5, 0)]


def test_a_truncation_without_a_copy_is_told(watch, logs):
    (logs / "eve.json").write_text(eve(0, 1))
    with watch.start(logs / "*.json") as watcher:
        watcher.poll()
        (logs / "eve.json").write_text(eve(2))
        assert (counts(watcher), watch.warned("lost")) == ([(3, 0)], 1)


@pytest.mark.parametrize(("text", "words"), [(None, "no file matches"), ("hello\n" * 100, "is a log")])
def test_a_pattern_without_a_log_is_refused(text, words, watch, logs):
    if text:
        (logs / "a.json").write_text(text)
    with pytest.raises(ConjecturalError, match=words):
        watch.to_end(logs / "*.json")


def test_a_file_that_was_left_out_is_read_once_a_flag_explains_it(watch, logs):
    (logs / "eve.json").write_text(eve(0))
    (logs / "odd.csv").write_text("klok,signature,host\n" + f"{BEGINS + 70},A probe,web\n" * 100)
    assert (counts(watch.to_end(logs)), watch.warned("odd.csv is left out")) == ([(1, 0)], 1)
    assert counts(watch.to_end(logs, time_column="klok")) == [(100, 0)]
    assert watch.to_end(logs, time_column="klok") == []


def test_a_name_with_brackets_is_no_pattern(watch, logs):
    (logs / "eve[1].json").write_text(eve(0))
    assert counts(watch.to_end(logs / "eve[1].json")) == [(1, 0)]


def test_a_state_of_format_1_does_not_read_the_archive_that_it_never_knew(watch, tmp_path):
    log = ZeekLog(tmp_path)
    (tmp_path / "logs/2025-03-01").mkdir()
    (tmp_path / "logs/2025-03-01/notice.00:00:00-01:00:00.log").write_text(log.header + eve(-9, form="zeek"))
    shutil.copy(SAMPLES / "watch-1/state.json", watch.state)
    log.path.write_text((SAMPLES / "watch-1/alerts.json").read_text())
    assert decisions(watch.to_end(log.path, site=load_site(SAMPLES / "site-1.json")))
    assert not watch.warned("left out")


def test_the_stored_sample_of_format_2_goes_on_as_a_replay_does(watch, tmp_path):
    """It was saved under a pattern within a line, with fast.log behind and a response yet to be delivered."""
    shutil.copytree(SAMPLES / "watch-2", tmp_path, dirs_exist_ok=True)
    assert json.loads(watch.state.read_text())["format"] == 2
    lines = decisions(watch.to_end(tmp_path / "logs/*", on_response=taker(tmp_path)))
    expected = replayed(tmp_path, "".join(path.read_text() for path in tmp_path.glob("logs/eve*")))
    assert 1 < len(lines) < len(expected)
    for line, other in zip(lines, expected[-len(lines) :], strict=True):
        assert (line["time"], line["alerts"], line["action"]) == (
            other["time"],
            other["alerts"],
            other["action"],
        )
        assert line["compromised"] == pytest.approx(other["compromised"])
    assert [response["why"][0]["host"] for response in taken(tmp_path)] == ["10.0.0.11"]


LINE_SAMPLES = [
    path
    for path in sorted((SAMPLES / "logs").iterdir())
    if path.suffix in (".log", ".json", ".csv", ".ndjson")
]


@pytest.mark.parametrize("way", ["name", "pattern", "pipe"])
@pytest.mark.parametrize("sample", LINE_SAMPLES, ids=lambda path: path.name)
def test_every_envelope_and_record_is_followed_as_it_is_counted(sample, way, watch, logs, pipe):
    data, lines = sample.read_bytes(), []
    with watch.start({"name": logs / "log", "pattern": logs / "*", "pipe": "-"}[way]) as watcher:
        for start in range(0, len(data), 211):
            pipe.write(data[start : start + 211]) if way == "pipe" else append(
                logs / "log", data[start : start + 211]
            )
            lines += watcher.poll()
        pipe.close()
        lines += watcher
    assert decisions(lines) == replayed(logs.parent, data.decode())
    assert not watch.warned("skipped")


def test_a_pipe_is_judged_as_it_comes_and_its_end_ends_the_watcher(watch, pipe):
    with watch.start("-", exit_when_idle=None) as watcher:
        pipe.write(eve(0, 1, 130).encode())
        assert counts(watcher.poll()) == [(2, 0)]
        pipe.write(eve(131).rstrip().encode())
        pipe.close()
        assert counts(watcher) == [(0, 0), (2, 0)]


@pytest.mark.parametrize(
    ("data", "words"), [(gzip.compress(b"{}", mtime=0), "zcat"), (b"hello\n", "first line is 'hello'")]
)
def test_a_pipe_that_holds_no_log_is_refused(data, words, watch, pipe):
    pipe.write(data)
    pipe.close()
    with pytest.raises(ConjecturalError, match=f"standard input: .*{words}"):
        watch.to_end("-")


def test_the_site_models_home_net_names_the_host(watch):
    append(watch.log, "".join(burst("eve", BEGINS, "198.51.100.9")))
    site = SITE.model_copy(update={"home_net": ("203.0.113.0/24",)})
    assert watch.to_end(site=site)[0]["why"][0]["host"] == "203.0.113.5"


def wazuh_log(seconds):
    return (
        f"** Alert {int(seconds)}.12: - sample,\n2025 Mar 05 00:00:00 (10.0.0.10) any->/var/log/auth.log\n"
        "Rule: 7 (level 9) -> 'SAMPLE Failed login'\na made-up line\n\n"
    )


def snort_in_syslog(seconds):
    moment = datetime.fromtimestamp(seconds + 1, UTC)  # It is shipped a second later.
    alert = record("fast", seconds).partition("[**] ")[2].replace("[**] ", "")
    return f"{moment.isoformat()} sensor suricata[7]: {alert}"


@pytest.mark.parametrize(
    ("form", "other"),
    [
        ("wazuh", wazuh_log),
        ("eve", snort_in_syslog),
        ("eve", lambda seconds: record("wazuh", seconds + 0.9, "Suricata: Alert - SAMPLE Failed login")),
        ("eve", lambda seconds: f"Mar  5 00:00:00 sensor suricata[7]: {record('eve', seconds)}"),
    ],
)
def test_an_alert_in_two_forms_counts_once_whichever_comes_first(form, other, watch, logs):
    times = [BEGINS + offset for offset in (0.25, 0.25, 0.5, 7.125, 20.5, 20.75)]
    with watch.start(logs) as watcher:
        for turn, seconds in enumerate(times):
            for name, text in [("one", record(form, seconds)), ("two", other(seconds))][
                :: 1 - 2 * (turn % 2)
            ]:
                append(logs / name, text)
                watcher.poll()
        assert (counts(watcher), watch.warned("counted once")) == ([(len(times), 0)], 1)


@pytest.mark.parametrize(("agent", "offset", "alerts"), [("mail", 13, 2), ("manager", 12, 1)])
def test_wazuh_s_forms_are_matched_by_agent_and_else_by_id(agent, offset, alerts, watch, logs):
    append(logs / "alerts.log", wazuh_log(BEGINS))
    with watch.start(logs) as watcher:
        watcher.poll()
    in_json = json.loads(record("wazuh", BEGINS, host=agent)) | {"id": f"{BEGINS}.{offset}"}
    append(logs / "alerts.json", json.dumps(in_json) + "\n")
    assert counts(watch.to_end(logs)) == [(alerts, 0)]


def test_what_wazuh_quotes_after_an_empty_line_is_no_alert_however_it_arrives(watch):
    with watch.start() as watcher:
        for line in (f"{wazuh_log(BEGINS)}{eve(1)}\n" * 2).splitlines(keepends=True):
            append(watch.log, line)
            watcher.poll()
        watch.log.rename(f"{watch.log}.1")
        watch.write(2)
        assert counts(watcher) == [(3, 0)]


def test_files_that_begin_with_the_same_end_of_a_split_record_are_no_copies(watch, logs):
    line, texts = eve(0), [eve(1), eve(2), eve(3)]
    parts = [line + texts[0][:-9], texts[0][-9:] + texts[1] + texts[2][:-9], texts[2][-9:]]
    with watch.start(logs) as watcher:
        for hour, part in enumerate(parts):
            append(logs / f"eve-2025-03-05-0{hour}:00.json", part)
            watcher.poll()
        assert counts(watcher) == [(4, 0)]


def test_an_archive_is_not_followed(watch):
    watch.log.write_bytes(tarred({"eve.json": eve(0, 1, 2).encode()}))
    with pytest.raises(ConjecturalError, match="tar file, which cannot be followed"):
        watch.to_end()


@pytest.mark.parametrize("cut", range(60, 66))
def test_a_long_piece_of_a_table_may_end_within_a_field(cut, watch):
    rows = "".join(f'{BEGINS + at},"SAMPLE\nof three\nlines,",web,2\n' for at in range(30))
    lines = (HEADERS["csv"] + rows).splitlines(keepends=True)
    with watch.start() as watcher:
        for piece in (lines[:cut], lines[cut:]):
            append(watch.log, "".join(piece))
            watcher.poll()
        assert (counts(watcher), watch.warned("skipped")) == ([(30, 0)], 0)


@pytest.mark.parametrize("name", ["alerts.json", "alerts.*"])
def test_lines_may_end_with_a_carriage_return_alone(name, watch):
    append(watch.log, eve(0, 1, 2).replace("\n", "\r"))
    assert counts(watch.to_end(watch.log.with_name(name))) == [(3, 0)]
