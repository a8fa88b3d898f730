"""Choosing among alerts, finding their text again, and keeping their ends in little memory."""

import gzip
import json
from collections import Counter

import pytest
from log_layers import BEGINS, RECORDS, Made, dumps, eve, row, zipped

from conjectural import fit_site, read_logs, replay
from conjectural.alerts.logs import reader
from conjectural.alerts.logs.kinds import Kind, SpareEnds
from conjectural.alerts.logs.severity import DEFAULT_WEIGHTS
from conjectural.alerts.watch.eviction import thinned
from conjectural.alerts.windows import windows_of

ALERTS = [Made(BEGINS + 60 * minute, f"Probe {minute}", f"10.0.0.{minute}") for minute in (3, 1, 2)]


@pytest.mark.parametrize("record", ["eve", "fast", "CEF", "alerts.log"])
def test_an_alert_s_text_is_found_in_an_archive(read, record):
    texts = [RECORDS[record](alert) for alert in ALERTS]
    content = "\n\n".join(texts) + "\n"
    log = read(zipped({"README": b"Our logs.\n", "log.gz": gzip.compress(content.encode())}))
    for shown, text in zip(log.records(raw=True), [*texts[1:], texts[0]], strict=True):
        line = content[: content.index(text)].count("\n") + 1
        assert (shown["file"][-7:], shown["line"], shown["raw"]) == ("/log.gz", line, text.strip())


def test_the_text_is_one_record_of_a_document_and_all_lines_of_a_row(read):
    document = read(dumps(list(map(eve, ALERTS))))
    assert json.loads(document.records(1, raw=True)[0]["raw"]) == eve(ALERTS[1])
    rows = [row(BEGINS, "A probe", "web", "two\nlines")] * 2
    table = read("\n".join(["time,name,host,remark", *rows]))
    assert [(shown["line"], shown["raw"]) for shown in table.records(raw=True)] == [
        (2, rows[0]),
        (4, rows[1]),
    ]


def test_a_copy_that_was_left_out_does_not_shift_the_places(tmp_path):
    (tmp_path / "a.log").write_text("".join(RECORDS["fast"](alert) + "\n" for alert in ALERTS))
    (tmp_path / "b.json").write_text("".join(RECORDS["eve"](alert) + "\n" for alert in ALERTS[:2]))
    places = [(shown["file"][-5:], shown["line"]) for shown in read_logs(tmp_path).records(raw=True)]
    assert places == [(".json", 2), ("a.log", 3), (".json", 1)]


def test_show_chooses_alerts_and_prints_their_text_from_a_pipe(command):
    lines = [RECORDS["eve"](alert) for alert in ALERTS]
    flags = ["--since", "2025-03-19 11:06:05", "--timezone", "+01:00", "--until", "2025-03-19T10:07:05Z"]
    done = command(
        "alerts", "show", "-", "--host", "8.8.4.4", *flags, "--raw", "--json", stdin="\n".join(lines)
    )
    (shown,) = json.loads(done.stdout)["records"]
    assert (shown["source"], shown["target"], shown["line"], shown["raw"]) == (
        "8.8.4.4",
        "10.0.0.2",
        3,
        lines[2],
    )
    refused = command("alerts", "show", "-", "--since", "yesterday")
    assert (refused.returncode, "--since: 'yesterday' is no valid time" in refused.stderr) == (2, True)


@pytest.mark.parametrize("before", ["", "Mar 19 10:04:05 fw ids: \t"])
def test_many_strangers_take_no_more_kinds_and_lose_no_end(read, monkeypatch, before):
    strangers = [f"8.8.{number}.1" if number % 2 else f"2606:4700::{number + 1}" for number in range(200)]
    text = "".join(
        before + dumps(eve(Made(BEGINS + at)) | {"src_ip": stranger}) + "\n"
        for at, stranger in enumerate(strangers)
    )
    whole = read(text)
    monkeypatch.setattr(reader, "SpareEnds", lambda: SpareEnds(after=10))
    log = read(text)
    assert (len(whole.kinds), len(log.kinds)) == (200, 11)
    assert [shown["source"] for shown in log.records(200)] == strangers
    assert list(windows_of(log, 60, DEFAULT_WEIGHTS)) == list(windows_of(whole, 60, DEFAULT_WEIGHTS))
    assert log.matching(strangers[-1]).seconds == [BEGINS + 199]


def test_a_flood_of_peers_pushes_no_name_out_of_a_window():
    counts = Counter(
        Kind("A probe", "10.0.0.5", "1", "critical", f"8.8.{number}.1", "10.0.0.5") for number in range(200)
    )
    counts[last := Kind("A shell", "10.0.0.5", "1", "critical", "8.8.4.4", "10.0.0.5")] = 1
    kept = thinned(counts, 20, lambda host: True)
    assert (kept.total(), kept[last], {kind.target for kind in kept}) == (201, 1, {"10.0.0.5"})


def test_an_alert_whose_rule_names_its_target_counts_once_beside_the_fast_log(tmp_path):
    answer = Made(BEGINS + 0.25, host="10.0.9.1")
    event = eve(answer) | {"src_ip": "10.0.0.5"}
    event["alert"] |= {"source": {"ip": "10.0.9.1"}, "target": {"ip": "10.0.0.5"}}
    (tmp_path / "eve.json").write_text(dumps(event) + "\n")
    (tmp_path / "fast.log").write_text(RECORDS["fast"](answer).replace("8.8.4.4", "10.0.0.5") + "\n")
    assert [shown["host"] for shown in read_logs(tmp_path).records()] == ["10.0.0.5"]


def test_a_rule_that_a_site_knows_by_its_text_is_not_new_for_having_an_id(read):
    def log_of(hours, **more):
        alerts = [Made(BEGINS + 3600 * hour + rule, f"Probe {rule}") for hour in hours for rule in range(8)]
        events = [eve(alert) for alert in alerts]
        for number, event in enumerate(events):
            event["alert"] |= {key: value(number) for key, value in more.items()}
        return read("".join(dumps(event) + "\n" for event in events))

    site = fit_site(log_of(range(72))).site
    known = log_of([72], signature_id=lambda number: 100 + number)
    new = log_of([72], signature=lambda number: f"Shell {number}")
    assert [len(replay(log, site).summary()["responses"]) for log in (known, new)] == [0, 1]
