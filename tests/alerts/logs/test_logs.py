"""Reading logs: every format, as it is really written, and when it is damaged."""

import bz2
import gzip
import json
import lzma
from datetime import UTC, datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from conjectural import ConjecturalError, read_logs
from conjectural.alerts.incidents import read_incidents
from conjectural.alerts.logs.collector import LogOptions
from conjectural.alerts.logs.kinds import Kind

NOON = datetime(2024, 5, 6, 12, 0, 1, tzinfo=UTC).timestamp()
EVE = {
    "timestamp": "2024-05-06T07:00:01.000000-0500",
    "flow_id": 1,
    "event_type": "alert",
    "src_ip": "10.0.0.1",
    "dest_ip": "198.51.100.9",
    "alert": {"signature": "Odd, thing", "severity": 1},
    "host": "sensor",
}
FLOW = json.dumps({"timestamp": EVE["timestamp"], "flow_id": 2, "event_type": "flow"})
WAZUH = {
    "timestamp": "2024-05-06T12:00:01.000+0000",
    "rule": {"level": 12, "description": "Odd, thing"},
    "agent": {"name": "10.0.0.1"},
    "manager": {},
    "data": EVE,
}
FAST = (
    "05/06/2024-12:00:01.000000  [Drop] [**] [1:7:1] Odd, thing [**] "
    "[Classification: x] [Priority: 1] {TCP} 198.51.100.9:1 -> 10.0.0.1:80"
)
FULL = (
    "[**] [1:7:1] Odd, thing [**]\n[Priority: 1] \n"
    "05/06-12:00:01.000000 198.51.100.9:1 -> 10.0.0.1:80\nTCP TTL:64\n\n"
)
ZEEK = "#separator \\x09\n#fields\tts\tid.orig_h\tid.resp_h\tnote\tsrc\tdst\n"
# Each holds one alert, with its priority and grade.
LOGS = {
    "eve": (f"{FLOW}\n{json.dumps(EVE)}\n", "1", "critical"),
    "eve array": (json.dumps([json.loads(FLOW), EVE]), "1", "critical"),
    "eve indented": (json.dumps([EVE], indent=2), "1", "critical"),
    "eve as jq prints it": (json.dumps(EVE, indent=2), "1", "critical"),
    "wazuh around eve": (json.dumps(WAZUH), "12", "critical"),
    "wazuh hit": (json.dumps({"_id": "a", "_source": WAZUH}), "12", "critical"),
    "elasticsearch": (
        json.dumps({"took": 1, "hits": {"total": 1, "hits": [{"_source": WAZUH}]}, "more": 1}, indent=1),
        "12",
        "critical",
    ),
    "suricata fast": (FAST, "1", "critical"),
    "snort 2 fast": (FAST.replace("/2024", "").replace("Priority: 1", "Priority: 0"), "0", "none"),
    "snort 2 with a year": (FAST.replace("05/06/2024", "05/06/24"), "1", "critical"),
    "snort 3 with a year": (
        FAST.replace("05/06/2024", "24/05/06").replace("Odd, thing", '"Odd, thing"'),
        "1",
        "critical",
    ),
    "snort full": (FULL, "1", "critical"),
    "snort 2 csv": (
        '05/06-12:00:01.000000 ,1,7,1,"Odd, thing",TCP,198.51.100.9,1,10.0.0.1,80,,\n',
        "none",
        "none",
    ),
    "snort 3 json": (
        '{ "timestamp" : "24/05/06-12:00:01.000000", "dst_ap" : "10.0.0.1:80", '
        '"src_ap" : ":0", "msg" : "Odd, thing" }',
        "none",
        "none",
    ),
    "zeek tsv": (f"{ZEEK}{NOON}\t10.0.0.1\t198.51.100.9\tOdd, thing\t-\t-\n#close\tx\n", "none", "none"),
    "zeek json": (
        json.dumps({"ts": NOON, "note": "Odd, thing", "msg": "more", "src": "10.0.0.1"}),
        "none",
        "none",
    ),
    "csv": (f'Time,Name,Host,Severity\n{NOON * 1000:.0f},"Odd, thing",10.0.0.1,High\n', "High", "high"),
    "spreadsheet": (
        "Export\n\nDate;Time;Signature;Host;Priority\n06.05.2024;12:00:01;Odd, thing;10.0.0.1;2,0\n;;;;\n",
        "2",
        "high",
    ),
    "json lines": (
        json.dumps(
            {
                "@timestamp": "2024-05-06 14:00:01+02:00",
                "message": "Odd, thing",
                "host": {"name": "10.0.0.1"},
                "level": 5,
            }
        ),
        "5",
        "medium",
    ),
}


@pytest.mark.parametrize("name", LOGS)
@pytest.mark.parametrize(
    "save", [str.encode, lambda text: gzip.compress(text.replace("\n", "\r\n").encode("utf-16"))]
)
def test_every_format_is_found_from_its_content(read, name, save):
    text, priority, grade = LOGS[name]
    log = read(save(text), year=2024)
    assert (log.seconds.tolist(), log.skipped) == ([NOON], 0)
    assert log.kinds[log.kind[0]].bare() == Kind("Odd, thing", "10.0.0.1", priority, grade)


def test_snort_3_csv_and_addresses_of_every_kind(read):
    (kind,) = read("05/06-12:00:01.0, 9, TCP, raw, 60, C2S, 8.8.8.8:1, 10.0.0.1:80, 1:7:2, allow\n").kinds
    assert (kind.signature, kind.host) == ("1:7", "10.0.0.1")
    start = "05/06-12:00:01.000000 [**] [1:7:1] x [**] [Priority: 2]"
    ends = [
        "{TCP} 2001:db8::1:5 -> fd00::2:80",
        "{ICMP} fd00::3 -> 2001:db8::1",
        "{PIM} ",
        "[Raw pkt: 00 11]",
    ]
    log = read("\n".join(f"{start} {end}" for end in ends))
    assert ([log.kinds[kind].host for kind in log.kind], log.skipped) == (["fd00::2", "fd00::3", "", ""], 0)


def test_a_table_may_have_event_types_of_its_own_and_a_guessed_encoding_is_named(read):
    log = read(
        json.dumps(
            {"timestamp": EVE["timestamp"], "event_type": "login", "name": "Café"}, ensure_ascii=False
        ).encode("cp1252")
    )
    assert (log.kinds[0].signature, "Windows-1252" in log.notes[0]) == ("Café", True)
    assert len(read(json.dumps({"timestamp": EVE["timestamp"], "event_type": "login"})).seconds) == 1


def test_years_and_zones_are_assumed_aloud(read):
    dates = ("12/31-23:59:58", "01/01-00:00:01", "12/31-23:59:59", "02/29-00:00:00")
    text = "\n".join(FAST.replace("05/06/2024-12:00:01", date) for date in dates)
    assumed, given = read(text), read(text, year=2023, timezone="America/New_York")
    assert [note[:25] for note in assumed.notes] == ["The times have no year, s", "The times have no zone, s"]
    assert (assumed.seconds - assumed.seconds[0]).tolist() == [0, 3, 1, 59 * 86400 + 2]
    assert (given.summary()["first"], given.summary()["last"], given.notes) == (
        "2024-01-01T04:59:58Z",
        "2024-02-29T05:00:00Z",
        [],
    )
    with pytest.raises(ConjecturalError, match="29 February"):
        read(text, year=2024)


def test_day_and_month_are_never_guessed(read):
    assert read("time\n05/06/2024 12:00\n25/06/2024 12:00\n").summary()["first"] == "2024-06-05T12:00:00Z"
    assert read("time\n05/06/2024 12:00\n6/25/2024 1:00 PM\n").summary()["first"] == "2024-05-06T12:00:00Z"
    assert read(
        "when\n06/05/2024 12:00:01\n", time_column="when", time_format="%d/%m/%Y %H:%M:%S"
    ).seconds == [NOON]
    with pytest.raises(ConjecturalError, match=r"ambiguous.*--time-format"):
        read("time\n05/06/2024 12:00\n")


@pytest.mark.parametrize("record", [json.dumps(EVE), json.dumps(WAZUH), FAST, LOGS["snort 2 csv"][0].strip()])
@pytest.mark.parametrize("cut", [10, 40, 55])
def test_a_record_that_is_cut_short_or_fused_costs_no_other(read, record, cut):
    log = read(
        "\n".join(
            [record[cut:], record, record[:cut], record + record, record[:cut] + record, record, record[:cut]]
        )
    )
    assert (len(log.seconds), log.skipped) == (5, 4)
    assert [problem.split(", ")[1].split(":")[0] for problem in log.problems] == [
        "line 1",
        "line 3",
        "line 5",
        "line 7",
    ]


def test_damage_in_other_formats_is_counted(read):
    for text, alerts in [
        (FULL + FULL[:45] + "\n" + FULL, 2),
        (json.dumps([EVE] * 3, indent=1)[:-40], 2),
        (f'time,name\n{NOON},"open\n{NOON},fine\n{NOON},fine\n', 2),
        (f"time,name\n{NOON},a\nnever,b\n", 1),
        (f'time,name\n{NOON},"two\nlines"\n{NOON},a,b\n', 1),
    ]:
        log = read(text)
        assert (len(log.seconds), log.skipped) == (alerts, 1), text


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("", {}, "empty"),
        ("Dear diary,\nnothing happened.\n", {}, "no log of"),
        ("time\nnever\nnever again\n", {}, "none of its 2 records .* line 2, 'never' is no valid time"),
        ("time,name\n", {"host_column": "nane"}, "Did you mean 'name'"),
        (FAST, {"timezone": "Mars/Olympus"}, "unknown time zone"),
        (gzip.compress(FAST.encode(), mtime=0)[:-9], {}, "damaged"),
    ],
)
def test_a_file_where_nothing_can_be_read_is_refused(read, text, options, cause):
    with pytest.raises(ConjecturalError, match=cause):
        read(text, **options)


@given(st.sampled_from(sorted(LOGS)), st.data())
@settings(max_examples=600)
def test_a_damaged_log_gives_alerts_or_our_own_error(read, name, data):
    text = LOGS[name][0] + "\n" + LOGS[name][0]
    for _ in range(data.draw(st.integers(1, 4))):
        at, length = data.draw(st.integers(0, len(text))), data.draw(st.integers(0, 12))
        text = (
            text[:at]
            + data.draw(
                st.sampled_from(
                    ["", "\n", "\r", '"', "{", "[", "0", "9" * 30, ",", "\0", "²", "null", "\\ud800"]
                )
            )
            + text[at + length :]
        )
    try:
        summary = read(text).summary()
    except ConjecturalError as error:
        assert "log" in str(error)
    else:
        assert sum(summary["by_priority"].values()) == summary["alerts"]


def test_folders_and_standard_input(command, tmp_path):
    (tmp_path / "eve.json").write_text(LOGS["eve"][0])
    (tmp_path / "eve.json.1.gz").write_bytes(gzip.compress(LOGS["eve"][0].replace(":01.", ":02.").encode()))
    (tmp_path / "stats.log").write_text("Counter | Value\n")
    result = command(
        "alerts",
        "count",
        tmp_path,
        "-",
        "--windows",
        "--weight",
        "critical=10",
        "--json",
        stdin=LOGS["eve"][0].replace(":01.", ":03."),
    )
    assert json.loads(result.stdout)["windows"] == [
        {"time": "2024-05-06T12:01:00Z", "alerts": 3, "weight": 30}
    ]
    assert "stats.log was left out" in result.stderr


def test_public_logs_give_the_reference_answers(shared, reference):
    for name, expected in reference["logs"].items():
        path = shared / "data/logs" / name
        if "refused" in expected:
            with pytest.raises(ConjecturalError, match=r"none of its 255 records .* no valid time"):
                read_logs(path)
            continue
        summary = read_logs(path).summary()
        if any("both right" in note for note in expected["notes"]):
            assert (summary["alerts"] + summary["skipped"], summary["skipped"]) == (expected["alerts"], 1)
            continue
        assert (summary["alerts"], summary["skipped"], summary["by_priority"]) == (
            expected["alerts"],
            0,
            expected["by_priority"],
        ), name
        for key in ("first", "last") if summary["alerts"] else ():
            written, found = expected[f"{key}_as_written"], datetime.fromisoformat(summary[key])
            if "/" in written:
                assert written in (f"{found:%m/%d-%H:%M:%S.%f}", f"{found:%m/%d/%Y-%H:%M:%S.%f}"), name
            else:
                assert found == (
                    datetime.fromisoformat(written)
                    if "T" in written
                    else datetime.fromtimestamp(float(written), UTC)
                )


def test_what_a_spreadsheet_makes_of_numbers_and_dates(read):
    text = "time;name;priority\n45730,4166782407;a;2E+00\n45730,5;a;#DIV/0!\n"
    with pytest.raises(ConjecturalError, match="--time-format spreadsheet"):
        read(text)
    summary = read(text, time_format="spreadsheet", timezone="UTC").summary()
    assert (summary["first"], summary["by_priority"]) == ("2025-03-14T10:00:01Z", {"2": 1, "#DIV/0!": 1})
    assert "'#DIV/0!' are unknown" in summary["notes"][0]


@pytest.mark.parametrize("pack", [bytes, bz2.compress, lzma.compress])
def test_a_stray_byte_garbles_nothing_else_however_the_file_is_packed(pack, tmp_path):
    (tmp_path / "log").write_bytes(pack("time,name\n1741132800,Größe ".encode() + b"\x80\n"))
    assert read_logs(tmp_path / "log").kinds[0].signature == "Größe €"


def test_one_wild_date_without_a_year_passes_no_new_year(read):
    dates = ["12/21", "05/01", "12/21", "12/22"]
    log = read("".join(f"{date}-12:00:01.000000 [**] [1:7:1] x [**]\n" for date in dates), year=2023)
    assert log.summary()["last"] == "2023-12-22T12:00:01Z"


def test_incidents_are_read_as_any_table_is(tmp_path):
    (path := tmp_path / "incidents.csv").write_text(
        "Ours\n\nWhat;End;Start\n  \nx;13/03/2025 01:00;05/03/2025 01:00\n"
    )
    assert read_incidents(path, LogOptions(timezone="+01:00")) == [(1741132800, 1741132800 + 8 * 86_400)]


def test_repeated_rows_are_each_counted_or_skipped(read):
    log = read("time,name\n" + "1741132800,a\n" * 2 + "never,a\n" * 2 + "1741132800,a\n1741132801,b\n")
    assert (log.kind.tolist(), log.skipped) == ([0, 0, 0, 1], 2)
