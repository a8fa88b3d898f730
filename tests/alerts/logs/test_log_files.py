"""Archives and their limits, folders in which an alert stands twice, and site models of each format."""

import io
import json
import subprocess
import sys
import zipfile
from datetime import UTC, datetime
from hashlib import sha256

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from log_layers import (
    BEGINS,
    CONTAINERS,
    Made,
    alerts_of,
    dumps,
    ecs,
    eve,
    parquet,
    row,
    tarred,
    wazuh,
    wazuh_log,
    written,
    zipped,
)
from places import SAMPLES

from conjectural import ConjecturalError, load_site, read_logs, replay

ALERTS = [Made(BEGINS + 97 * at + 0.25, f"Rule {at % 3}", f"10.0.0.{at % 2}", port=at) for at in range(8)]
DIGEST_IN_FORMAT_1 = "fdad67359230c125"  # as release 0.1.0 gives it for the site that is made below
EVE = written(ALERTS, "eve").encode()


def read_all(read, files, **options):
    log = read(tarred({name: text.encode() for name, text in files.items()}), **options)
    return sorted(alerts_of(log)), " ".join(log.notes)


def expected(alerts):
    return sorted(one.read() for one in alerts)


def moved(alerts, seconds):
    return [one._replace(seconds=one.seconds + seconds) for one in alerts]


@pytest.mark.parametrize("name", ["zip", "tar", "zstd"])
def test_an_archive_may_come_through_a_pipe(name):
    words = [sys.executable, "-m", "conjectural", "alerts", "count", "-", "--json"]
    assert json.loads(subprocess.check_output(words, input=CONTAINERS[name](EVE)))["alerts"] == len(ALERTS)


@pytest.mark.parametrize("name", CONTAINERS)
def test_a_container_that_is_cut_short_is_refused(read, name):
    data = CONTAINERS[name](EVE)
    with pytest.raises(ConjecturalError, match="damaged or cut short"):
        read(data[: 1100 if name == "tar" else -30])


def test_a_damaged_member_is_left_out_with_a_note(read):
    data = zipped({"good": EVE, "bad": written(moved(ALERTS, 1), "fast")}, zipfile.ZIP_STORED)
    log = read(data.replace(b"[1:7:2]", b"[1:7:3]", 1))
    assert (len(log.seconds), "bad was left out: the zip archive is damaged" in log.notes[0]) == (8, True)


def test_nesting_has_a_limit_that_a_variable_raises(read, monkeypatch):
    data = EVE
    for name in ["zip", "gzip", "tar"] * 4:
        data = CONTAINERS[name](data)
    with pytest.raises(ConjecturalError, match=r"11 is past the limit .*CONJECTURAL_MAX_ARCHIVE_DEPTH"):
        read(data)
    monkeypatch.setenv("CONJECTURAL_MAX_ARCHIVE_DEPTH", "12")
    assert len(read(data).seconds) == len(ALERTS)


@pytest.mark.parametrize("layers", [["zstd"], ["zip", "zip"], ["tar", "xz"], ["zip with bzip2"]])
def test_expansion_has_a_limit_that_a_variable_raises(tmp_path, monkeypatch, layers):
    monkeypatch.setattr("conjectural.alerts.logs.containers.meter._FREE_BYTES", 2**20)
    data = EVE + (b" " * 2**16 + b"\n") * 128
    for name in layers:
        data = CONTAINERS[name](data)
    (tmp_path / "packed").write_bytes(data)
    (tmp_path / "eve.json").write_bytes(EVE)
    with pytest.raises(ConjecturalError, match=r"past the limit of 1,000.*CONJECTURAL_MAX_EXPANSION"):
        read_logs(tmp_path)
    monkeypatch.setenv("CONJECTURAL_MAX_EXPANSION", "1000000")
    assert len(read_logs(tmp_path / "packed").seconds) == len(ALERTS)


def test_an_ordinary_start_does_not_hide_a_stretch_that_expands_too_far(read, monkeypatch):
    monkeypatch.setattr("conjectural.alerts.logs.containers.meter._FREE_BYTES", 2**22)
    start = written([Made(signature=sha256(b"%d" % at).hexdigest()) for at in range(1000)], "eve").encode()
    with pytest.raises(ConjecturalError, match="CONJECTURAL_MAX_EXPANSION"):
        read(CONTAINERS["zstd"](start + b"\n" * 2**24))


def test_parquet_may_be_nested_long_and_in_an_archive(read):
    alerts = [Made(BEGINS + at, port=at) for at in range(400)]
    events = [*map(eve, alerts), eve(alerts[0]) | {"event_type": "flow", "alert": None}]
    data = parquet([one | {"packets": [{"payload": b"\xff"}]} for one in events])
    assert alerts_of(read(data)) == alerts_of(read(zipped({"a": data}))) == expected(alerts)


@pytest.mark.parametrize("keep", [slice(-30), slice(4)])
def test_a_damaged_parquet_file_is_refused_and_nothing_else_is_printed(read, capfd, keep):
    data = parquet([eve(Made())])
    with pytest.raises(ConjecturalError, match="Parquet file is damaged"):
        read(data[keep] + data[-8:])
    assert capfd.readouterr() == ("", "")


def test_a_workbook_is_read_sheet_by_sheet(read):
    book = pytest.importorskip("openpyxl").Workbook()
    moment = datetime.fromtimestamp(BEGINS, UTC).replace(tzinfo=None)
    for cells in (
        ["Our alerts"],
        [],
        ["Time", "Signature", "Host", "Priority"],
        [moment, "A probe", "10.0.0.5", 1],
    ):
        book.active.append(cells)
    second = book.create_sheet()
    second.append(["Date", "Time", "Signature", "Host", "Priority"])
    second.append([moment.date(), moment.time(), "A probe", "10.0.0.6", 1])
    book.save(data := io.BytesIO())
    assert alerts_of(read(data.getvalue())) == [Made().read(), Made(host="10.0.0.6").read()]


@given(st.lists(st.integers(0, 7), min_size=1, max_size=12).map(sorted), st.data())
@settings(max_examples=100)
def test_logs_that_were_rotated_at_different_times_count_each_alert_once(read, chosen, data):
    alerts, files = [ALERTS[at]._replace(port=port) for port, at in enumerate(chosen)], {}
    for record in ("eve", "fast"):
        cut = data.draw(st.sampled_from(chosen))
        for name, part in (("old", alerts[: chosen.index(cut)]), ("new", alerts[chosen.index(cut) :])):
            if part:
                files[f"{record}.{name}"] = files[f"copy of {record}.{name}"] = written(part, record)
    assert read_all(read, files)[0] == expected(alerts)


def test_equal_alerts_that_are_no_copies_all_count(read):
    twice = [ALERTS[0], ALERTS[0]]
    assert read_all(read, {"eve": written(twice, "eve"), "fast": written(twice, "fast")})[0] == expected(
        twice
    )
    other_thread = [one._replace(port=99) for one in ALERTS]
    threads = {"eve.1.json": written(ALERTS, "eve"), "eve.2.json": written(other_thread, "eve")}
    assert read_all(read, threads)[0] == expected(ALERTS * 2)
    flood = {"1.csv": written(ALERTS[:4], "table"), "2.csv": written(ALERTS[3:], "table")}
    assert read_all(read, flood)[0] == expected([*ALERTS, ALERTS[3]])


@pytest.mark.parametrize("year", ["/2025", ""])
def test_a_fast_log_in_local_time_is_known_beside_its_eve(read, year):
    local = written(moved(ALERTS, 5.5 * 3600), "fast").replace("/2025", year)
    alerts, notes = read_all(read, {"eve.json": written(ALERTS[2:], "eve"), "fast.log": local})
    assert alerts == expected(ALERTS)
    assert "fast.log: 6 of its 8 alerts were left out" in notes
    assert "fast.log: its times were moved" in notes


def test_syslog_s_copy_of_an_alert_may_be_a_second_late(read):
    sent = written(moved(ALERTS[:4], -0.25) + moved(ALERTS[4:], 0.75), "syslog form", ["BSD syslog"])
    assert read_all(read, {"eve.json": EVE.decode(), "messages": sent})[0] == expected(ALERTS)


def test_snort_3_s_json_that_names_only_rules_gives_way_to_its_fast_log(read):
    lines = (
        dumps({"seconds": int(one.seconds), "dst_ap": f"{one.host}:80", "rule": "1:7:2"}) for one in ALERTS
    )
    files = {"alert_json.txt": "\n".join(lines), "alert_fast.txt": written(ALERTS, "fast")}
    assert read_all(read, files)[0] == expected(ALERTS)


def test_wazuh_s_copy_of_a_sensor_s_alert_is_a_little_late(read):
    told = [one._replace(signature=f"Suricata: Alert - {one.signature}") for one in moved(ALERTS, 0.875)]
    files = {"eve.json": EVE.decode(), "alerts.json": written(told, "Wazuh around eve")}
    files["alerts.json"] += written(moved(ALERTS[:1], 7), "Wazuh")
    assert read_all(read, files)[0] == expected(ALERTS + moved(ALERTS[:1], 7))


def test_wazuh_s_forms_are_matched_by_agent_and_else_by_id(read):
    web, mail, relayed = (Made(host=name, port=at) for at, name in enumerate(["web", "mail", "router"]))
    in_json = [wazuh(web, id=f"{BEGINS}.0"), wazuh(relayed, "manager", id=f"{BEGINS}.2")]
    files = {
        "alerts.json": "\n".join(map(dumps, in_json)),
        "alerts.log": f"{wazuh_log(mail)}\n{wazuh_log(relayed, 'router')}",
    }
    assert read_all(read, files)[0] == expected([web, mail, relayed._replace(host="manager")])


def test_exports_of_eve_with_other_fields_add_nothing_to_it(read):
    table = [row(one.at(), one.signature, one.priority, one.host) for one in ALERTS]
    files = {
        "eve.json": EVE.decode(),
        "export.csv": "\n".join(["timestamp,alert.signature,alert.severity,dest_ip", *table]),
        "filebeat.json": "\n".join(dumps(ecs(one) | {"suricata.eve.event_type": "alert"}) for one in ALERTS),
    }
    assert read_all(read, files)[0] == expected(ALERTS)


def test_older_files_of_a_log_in_local_time_are_moved_with_it(read):
    older = moved(ALERTS, -3 * 86400)
    files = {
        "eve.json": EVE.decode(),
        "fast.log": written(moved(ALERTS, 3600), "fast"),
        "fast.log.1": written(moved(older, 3600), "fast"),
    }
    assert read_all(read, files)[0] == expected(older + ALERTS)


@pytest.mark.parametrize("alerts", [ALERTS, []])
def test_the_other_files_of_a_sensor_s_folder_add_nothing(read, alerts):
    when = "03/19/2025-10:04:05.000000"
    files = {
        "eve.json": written(alerts, "eve") + dumps(eve(Made()) | {"event_type": "flow", "alert": None}),
        "dns.log": f"{when} [**] Query TX 1 [**] example.org [**] A [**] 10.0.0.5:1 -> 8.8.4.4:53",
        "files-json.log": dumps({"timestamp": when, "dstip": "10.0.0.5", "filename": "/a"}),
        "app.json": dumps({"time": BEGINS, "level": "error", "message": "a line", "hostname": "web"}),
        "stats.log": "Counter | TM Name | Value",
        "suricata.log": "19/3/2025 -- 10:04:05 - <Notice> - ready",
    }
    found, notes = read_all(read, files)
    assert (found, notes.count("was left out"), notes.count("--time-column")) == (expected(alerts), 5, 1)


def test_wazuh_s_folder_works_as_it_stands(tmp_path):
    (month := tmp_path / "alerts/2025/Mar").mkdir(parents=True)
    for suffix, text in (
        ("json", written(ALERTS, "Wazuh")),
        ("log", written(moved(ALERTS, -0.25), "alerts.log")),
    ):
        (month / f"ossec-alerts-19.{suffix}").write_text(text)
        (tmp_path / f"alerts/alerts.{suffix}").hardlink_to(month / f"ossec-alerts-19.{suffix}")
    (tmp_path / "ossec.json").write_text(
        '{"timestamp":"2025/03/19 10:04:05","level":"info","description":"Started"}'
    )
    (month / "loop").symlink_to(tmp_path)
    log = read_logs(tmp_path)
    assert alerts_of(log) == [one.read() for one in ALERTS]
    assert [sum(word in note for note in log.notes) for word in ("same file", "also in", "no host")] == [
        2,
        1,
        1,
    ]


def test_a_site_of_format_1_is_respelled_and_still_knows_its_digest(tmp_path):
    old = json.loads((SAMPLES / "site-1.json").read_text())
    state = json.loads((SAMPLES / "watch-1/state.json").read_text())["state"]
    site = load_site(SAMPLES / "site-1.json")
    assert (site.format, site.has_digest(state["site"]), len(site.seen)) == (3, True, len(old["seen"]))
    old["seen"] = [
        {"signature": "1:7:1", "host": "FD00:0:0:0:0:0:0:5", "occasions": 2, "latest": 60},
        {"signature": "1:7:2", "host": "fd00::5", "occasions": 3, "latest": 0},
    ]
    (path := tmp_path / "site.json").write_text(json.dumps(old))
    load_site(path).save(path)
    site = load_site(path)
    assert [tuple(one.model_dump().values()) for one in site.seen] == [("1:7", "fd00::5", 5, 60)]
    assert site.has_digest(DIGEST_IN_FORMAT_1)
    assert not site.model_copy(update={"response_cost": 9}).has_digest(DIGEST_IN_FORMAT_1)


def test_a_site_keeps_its_home_network_and_says_when_it_misfits(command, tmp_path):
    outbound = [one._replace(host="93.184.216.34", inbound=False) for one in ALERTS]
    (log := tmp_path / "eve.json").write_text(written(outbound, "eve"))
    command("alerts", "fit", log, "--home-net", "93.184.216.7/24", "--out", tmp_path / "site.json")
    site = load_site(path := tmp_path / "site.json")
    assert (site.home_net, {one.host for one in site.seen}) == (("93.184.216.0/24",), {"93.184.216.34"})
    assert "refit" not in command("alerts", "replay", log, "--site", path).stderr.lower()
    notes = " ".join(replay(read_logs(log), site).notes)
    assert "hosts hardly occur in the log" in notes
    assert "fitted with 93.184.216.0/24" in notes
    with pytest.raises(ConjecturalError, match="'dmz' is no network"):
        read_logs(log, home_net="dmz")
