"""Any container holds any envelope around any record, in a whole log and in a growing one."""

import json
import os

import msgspec
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from log_layers import (
    BEGINS,
    CONTAINERS,
    ENVELOPES,
    EXPORTS,
    RECORDS,
    Made,
    alerts_of,
    dumps,
    ecs,
    eve,
    fast,
    nested,
    row,
    wazuh,
    wazuh_log,
    written,
)
from places import SAMPLES

from conjectural import ConjecturalError, read_logs
from conjectural.alerts.logs.collector import LogOptions
from conjectural.alerts.logs.growing import GrowingLog, Reading
from conjectural.alerts.logs.hosts import respell_host

READINGS = json.loads((SAMPLES / "logs.json").read_text())
EXAMPLES = int(os.environ.get("FUZZ", "300"))
ONE = Made()
EVE = dumps(eve(ONE))
SENT = "[1:7:2] A probe [Classification: Misc activity] [Priority: 1]"
WORDS = [
    '"',
    "'",
    ",",
    "|",
    "[",
    "]",
    "{",
    "}",
    "\\",
    " ",
    ": ",
    "=",
    ";",
    "->",
    "ET",
    "7",
    "é",
    "攻撃",
    "атака",
    "هجوم",
]
signatures = st.lists(st.sampled_from(WORDS), max_size=8).map(lambda words: "".join(["A", *words]).strip())
some_alerts = st.lists(
    st.builds(
        Made,
        st.integers(BEGINS, BEGINS + 3),
        signatures,
        st.sampled_from(["10.0.0.5", "192.168.1.20", "fd00::5", "fd00::5:80", "fd12:0:1::"]),
        st.integers(1, 3),
        st.booleans(),
        st.integers(0, 65535),
    ),
    min_size=1,
    max_size=4,
)


def some(names, most):
    return st.lists(st.sampled_from(sorted(names)), max_size=most)


@pytest.mark.parametrize("name", READINGS)
def test_each_sample_is_read_as_its_entry_says(name):
    log = read_logs(SAMPLES / "logs" / name)
    found = [{key: record[key] for key in READINGS[name][0]} for record in log.records()]
    assert (found, log.skipped) == (READINGS[name], 0)


@given(
    some_alerts, st.sampled_from(sorted(RECORDS)), some(ENVELOPES, 2), some(EXPORTS, 1), some(CONTAINERS, 3)
)
@example([ONE], "CEF", ["Docker", "Kubernetes"], [], [])  # both split the line
@settings(max_examples=EXAMPLES)
def test_random_alerts_in_random_layers_are_read_back(read, alerts, record, envelopes, export, containers):
    if record == "syslog form" and not export:
        envelopes = envelopes or ["rsyslog"]  # It has no time of its own.
    data = written(alerts, record, envelopes, *export).encode()
    for name in containers:
        data = CONTAINERS[name](data)
    log = read(data, year=2025)
    assert (alerts_of(log), log.problems) == ([one.read(record != "Zeek") for one in alerts], [])


@given(some_alerts, st.sampled_from(sorted(RECORDS)), some(ENVELOPES, 2), st.integers(1, 5))
@settings(max_examples=EXAMPLES)
def test_a_growing_log_gives_the_same_alerts_however_it_is_cut(alerts, record, envelopes, step):
    lines = (
        written(alerts, record, envelopes or ["journal"] * (record == "syslog form"))
        .encode()
        .splitlines(True)
    )
    reading, found = Reading(), []
    for at in range(0, len(lines), step):
        log = GrowingLog(msgspec.json.decode(msgspec.json.encode(reading), type=Reading), LogOptions())
        batch, reading = log.read(b"".join(lines[at : at + step]), at == 0, BEGINS), log.reading
        assert not batch.skipped
        found += [
            (time, *kind)
            for time, kind in zip(batch.seconds, map(msgspec.structs.astuple, batch.kinds), strict=True)
        ]
    assert [(*one[:3], one[4]) for one in found] == [one.read(record != "Zeek") for one in alerts]


@pytest.mark.parametrize(
    "header",
    [
        "Mar 19 10:04:05 suricata[1]: ",
        "Mar 19 10:04:05.000 <auth.alert> fw snort[1]: ",
        "Mar 19 2025 10:04:05 fw snort: ",
        "Wed Mar 19 10:04:05 2025 auth.info snort[1]: ",
        "Wed 2025-03-19 10:04:05 UTC fw snort[1]: ",
        "1742378645.000000 fw snort[1]: ",
        "2025-03-19T11:04:05+0100 fw snort 1 - - ",
        "2025-03-19T10:04:05.000000000Z ",
        "<13>1 2025-03-19T10:04:05Z fw snort - - - ",
        "Mar 19 10:04:09 relay Mar 19 10:04:05 fw snort[1]: ",
    ],
)
@pytest.mark.parametrize("record", ["eve", "syslog form", "CEF", "fast", "pfSense"])
def test_the_headers_that_syslog_daemons_write(read, header, record):
    assert alerts_of(read(header + RECORDS[record](ONE), year=2025)) == [ONE.read()]


@pytest.mark.parametrize(
    "prefix", ["@cee: ", "@cee:", "[ids 1] ", "suricata-1  | ", "Mar 19 10:04:05 a b: @cee: "]
)
def test_a_prefix(read, prefix):
    assert alerts_of(read(f"{prefix}{EVE}\n{prefix}{EVE}\n")) == [ONE.read()] * 2


@pytest.mark.parametrize(
    ("line", "host"),
    [
        (f"[Drop] {SENT} {{IPv6-ICMP}} 2606:4700::1111:128 -> fd00::5:0", "fd00::5"),
        (f"{SENT} {{IPV6-ICMP}} 2606:4700::1:2 -> fd00::5:80", "fd00::5:80"),
        (f"{SENT} {{TCP}} 2606:4700::1111 -> fd00::5:80", "fd00::5:80"),
        (f"{SENT}: <eth0> {{ICMP}} 10.0.0.5 -> 8.8.4.4", "10.0.0.5"),
        (f"{SENT} [**] [Raw pkt: 00 11 ]", ""),
        (
            "Alert Level: 12; Rule: 5 - A probe; Location: (web) any->/var/log/x; srcip: 8.8.4.4; a line",
            "web",
        ),
        ("CEF:1|a|b|1|7|A probe|Very-High|dhost=web dvchost=sensor", "web"),
        ("CEF:0|a|b|1|7|A probe|10|rt=Mar 19 2025 11:04:05 GMT+01:00 src=10.0.0.5 dvc=10.0.0.1", "10.0.0.5"),
    ],
)
def test_what_sensors_send_to_syslog(read, line, host):
    assert alerts_of(read(f"2025-03-19T10:04:05Z fw ids: {line}")) == [(BEGINS, "A probe", host, "critical")]


def test_syslog_s_repeats_are_alerts_and_its_cut_lines_are_reported(read):
    line = f"{SENT} {{TCP}} {ONE.arrow()}"
    lines = [f"snort: {line}", f"snort: message repeated 2 times: [ {line}]", "cron: a job"]
    lines += ["last message repeated 7 times", f"snort: {line}", "last message repeated 3 times"]
    lines += [
        f"snort: {line[:-5]}",
        f"suricata: {EVE[:-9]}",
        'other: {"cut',
        f"sshd: Invalid user {EVE} from x",
    ]
    log = read("".join(f"2025-03-19T10:04:05Z fw {one}\n" for one in lines))
    assert (alerts_of(log), log.skipped) == ([ONE.read()] * 7, 2)


def test_the_record_s_time_wins_and_its_envelope_gives_only_what_it_lacks(read):
    local = fast(ONE._replace(seconds=BEGINS + 3600)).replace("/2025", "")
    assert read(f"2025-03-19T11:04:07+01:00 fw snort: {local}").seconds == [BEGINS]
    assert read(f"2025-03-19T15:00:00+01:00 fw snort: {local}").seconds == [BEGINS + 3600]
    assert read(f"2026-01-01T00:00:00Z fw suricata: {EVE}").seconds == [BEGINS]


def test_a_message_that_the_journal_left_out_is_reported(read):
    log = read(written([ONE], "eve", ["journal"]) + '{"__CURSOR":"s","MESSAGE":null}\n')
    assert (len(log.seconds), "journalctl --all" in log.problems[0]) == (1, True)


NO_ALERTS = [
    {"timestamp": ONE.at(), "event_type": "a_future_protocol", "src_ip": "8.8.4.4", "dest_ip": "10.0.0.5"},
    {"timestamp": ONE.at(), "event_type": "engine", "engine": {"message": "ready"}},
    eve(ONE) | {"event_type": "drop"},
    {"ts": BEGINS, "name": "bad_TCP_checksum", "notice": False, "peer": "zeek"},
    {"ts": BEGINS, "level": "Reporter::INFO", "message": "ready", "location": ""},
    {"ts": BEGINS, "host": "10.0.0.5"},
    {"ts": BEGINS, "uid": "C1", "id.orig_h": "10.0.0.5", "severity": "INFO", "message": "a line"},
    {"ts": BEGINS, "note": "Signatures::Sensitive_Signature", "src_addr": "10.0.0.5", "sig_id": "a"},
    {"timestamp": ONE.at(), "agent": {"name": "web"}, "manager": {"name": "m"}, "full_log": "a line"},
    nested(ecs(ONE) | {"event.kind": "event"}),
    nested(ecs(ONE) | {"event.dataset": "zeek.weird"}),
    {"@timestamp": ONE.at(), "suricata": {"eve": {"event_type": "dns"}}, "message": "A query"},
    {"_time": ONE.at(), "sourcetype": "bro:weird:json", "name": "odd", "dest": "10.0.0.5"},
]


@pytest.mark.parametrize("event", NO_ALERTS)
@pytest.mark.parametrize("envelope", [None, "rsyslog", "Filebeat", "Splunk"])
def test_other_events_are_no_alerts(read, event, envelope):
    lines = [dumps(event), EVE]
    log = read("\n".join(ENVELOPES[envelope](line, ONE, "ids") if envelope else line for line in lines))
    assert (alerts_of(log), log.skipped) == ([ONE.read()], 0)


@pytest.mark.parametrize(
    ("header", "alert", "other"),
    [
        ("timestamp,event_type,src_ip,dest_ip,signature,severity", "alert,{ends},A probe,1", "ike,{ends},,"),
        (
            "@timestamp,host.name,source.ip,destination.ip,rule.name,event.severity,message",
            "fw,{ends},A probe,1,Misc",
            "fw,{ends},-,-,-",
        ),
        (
            "_time,host,eventtype,src_ip,dest_ip,alert.signature,alert.severity",
            "fw,ids,{ends},A probe,1",
            "fw,ids,{ends},,",
        ),
        (
            "_time,host,src,dest,signature,severity,_raw",
            "fw,{ends},A probe,critical,an odd line",
            "fw,{ends},,,another",
        ),
        (
            "timestamp,agent.name,data.src_ip,data.dest_ip,rule.description,rule.level",
            "fw,{ends},A probe,12",
            "fw,{ends},,",
        ),
        ("ts,uid,id.orig_h,id.resp_h,note,severity", "C1,{ends},A probe,1", "C2,{ends},-,-"),
    ],
)
def test_exported_tables_name_the_site_s_end_and_hold_other_events(read, header, alert, other):
    rows = (f"{ONE.at()},{one.format(ends='10.0.0.5,8.8.4.4')}" for one in (other, alert))
    log = read("\n".join([header, *rows]))
    assert (alerts_of(log), log.skipped) == ([ONE.read()], 0)


@pytest.mark.parametrize(
    "record",
    [
        {"ts": BEGINS, "name": "A probe", "host": "10.0.0.5", "severity": 1, "ticket": 7},
        {
            "time": BEGINS,
            "name": "A probe",
            "host": "10.0.0.5",
            "level": 12,
            "src_ip": "10.0.0.9",
            "dst_ip": "10.1.1.1",
        },
        {"time": BEGINS, "event_type": "login", "name": "A probe", "dest_ip": "10.0.0.5", "priority": 1},
        nested(
            {
                "@timestamp": ONE.at(),
                "event.kind": "signal",
                "event.severity": 99,
                "rule.name": "A probe",
                "host.name": "10.0.0.5",
            }
        ),
        {"_id": "a", "fields": {name: [value] for name, value in ecs(ONE).items()}},
        {"@timestamp": "2025-03-19T11:00:00Z", "json": eve(ONE), "host": {"name": "fw"}},
        {"@timestamp": "2025-03-19T11:00:00Z", **eve(ONE)},
        {"fields": ["_time", "_raw"], "rows": [["2025-03-19 11:00:00 CET", EVE]]},
        wazuh(
            ONE,
            data={"srcip": "10.0.0.9", "dstip": "10.0.0.8"},
            full_log=f"sshd: Invalid user {fast(ONE._replace(host='10.9.9.9'))}",
        ),
        wazuh(ONE, "fw", decoder={"name": "snort"}, data={"srcip": "8.8.4.4", "dstip": "10.0.0.5:80"}),
    ],
)
def test_named_fields(read, record):
    assert alerts_of(read(dumps(record))) == [ONE.read()]


def test_a_shipper_may_keep_a_record_of_many_lines_as_one_message(read):
    quoting = wazuh_log(ONE, quoted="\n".join(["a line"] * 30 + [EVE]))
    assert alerts_of(read(f"_time,_raw\n{row(ONE.at(), quoting)}\n")) == [ONE.read()]


def test_chosen_columns_reach_into_an_envelope(read):
    record = dumps({"when": BEGINS, "what": "A probe", "where": "10.0.0.5", "priority": 1})
    text = "\n".join(ENVELOPES["journal"](line, ONE, "ids") for line in ('{"msg":"ready"}', record))
    log = read(text, time_column="when", signature_column="what", host_column="where")
    assert alerts_of(log) == [ONE.read()]


@pytest.mark.parametrize(
    ("spelled", "host"),
    [
        ("FD00:0000:0000:0000:0000:0000:0000:0005", "fd00::5"),
        ("fd00:0:0:0:0:0:0:5:80", "fd00::5"),
        ("[fd00::5]:80", "fd00::5"),
        ("fd00::5:40000", "fd00::5"),
        ("fd00::5:80", "fd00::5:80"),
        ("fe80::1%eth0", "fe80::1"),
        ("::ffff:10.0.0.5", "10.0.0.5"),
        ("010.000.000.005:80", "10.0.0.5"),
        ("Web:80", "Web:80"),
    ],
)
def test_an_address_has_one_spelling(read, spelled, host):
    assert read(f"time,host\n{BEGINS},{spelled}\n").kinds[0].host == host == respell_host(host)


@pytest.mark.parametrize("record", sorted(set(RECORDS) - {"Wazuh", "alerts.log", "table"}))
def test_the_home_network_finds_a_server_with_a_public_address(read, record):
    text = written([ONE._replace(host="93.184.216.34", inbound=False)], record, ["rsyslog"])
    hosts = [read(text, home_net=given).kinds[0].host for given in (None, ["fd00::/8", "93.184.216.0/24"])]
    assert hosts == ["8.8.4.4", "93.184.216.34"]


@pytest.mark.parametrize(
    "text",
    [
        "Dear diary,\n",
        "2025-03-19 10:04:05 it rained\n",
        '{"when":"noon","what":"rain"}\n',
        "when;what\n1;2\n",
    ],
)
def test_an_unknown_form_is_quoted_with_the_flags_that_would_read_it(read, text):
    with pytest.raises(ConjecturalError, match=r"--time-column, --signature-column") as raised:
        read(text)
    assert text.split("\n")[0] in str(raised.value)


def test_show_prints_the_first_alerts_and_the_forms(command, tmp_path):
    alerts = [ONE._replace(seconds=BEGINS + 9), ONE._replace(signature="\x1b[2J[red]")]
    (log := tmp_path / "messages.gz").write_bytes(
        CONTAINERS["gzip"](written(alerts, "eve", ["rsyslog"]).encode())
    )
    shown = json.loads(command("alerts", "show", log, "--limit", "1", "--json").stdout)
    assert [(one["time"], one["signature"]) for one in shown["records"]] == [
        ("2025-03-19T10:04:05Z", "\x1b[2J[red]")
    ]
    printed = command("alerts", "show", log).stdout
    assert "Suricata's eve in syslog in gzip" in printed
    assert "\\x1b[2J[red]" in printed
