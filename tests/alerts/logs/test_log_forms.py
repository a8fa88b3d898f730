"""How each form varies in the field, after its own source or documentation."""

import json

import pytest
from log_layers import BEGINS, ETHERNET, Made, alerts_of, dumps, ecs, eve, fast, row, wazuh, wazuh_log

ONE = Made()
EVE, TIME = dumps(eve(ONE)), ONE.at()
HEADER = "2025-03-19T10:04:05+00:00 fw snort[1]: "
ENDS = "{TCP} 8.8.4.4:4000 -> 10.0.0.5:80"
SENT = f"[1:7:2] A probe [Classification: Misc activity] [Priority: 1] {ENDS}"
FULL = "[**] [1:7:2] A probe [**]\n[Priority: 1]\n03/19/25-10:04:05.000000 "
PFSENSE = '03/19/25-10:04:05.000000 ,1,7,2,"A probe",'
SNORT_3 = f'"seconds" : {BEGINS}, "dst_ap" : "10.0.0.5:0", "priority" : 1'
CEF = "CEF:0|a|b|1|7|A probe|10"
FRAMED = f"<13>1 {TIME} fw snort - - - {SENT}"
KIBANA = "Time,rule.name,event.severity,source.ip,destination.ip\n"
SPLUNK = "_time,host,event_type,alert.signature,alert.severity,dest_ip\n"


def shipped(message, **more):
    return dumps({"@timestamp": TIME, "message": message, "host": {"name": "fw"}} | more) + "\n"


# Each holds the one alert `ONE`, or differs from it as a second value says.
FORMS = {
    "an interface and no priority": (f'{HEADER}[1:7:2] "A probe" <eth0> {ENDS}', {"grade": "none"}),
    "brackets that are no interface": (
        f"{HEADER}[1:7:2] A <b> {ENDS}",
        {"signature": "A <b>", "grade": "none"},
    ),
    "a protocol without a name": HEADER + SENT.replace("TCP", "PROTO:047"),
    "a daemon's remarks": f"{HEADER}WARNING: [1:7:2] is a duplicate\n{HEADER}{SENT}",
    "another program's JSON": f"{HEADER}{EVE}\n{HEADER}"
    + dumps({"time": BEGINS, "severity": 1, "message": "a", "host": "b"}),
    "a header with tabs": f"2025-03-19 10:04:05\tAuth.Alert\t10.0.0.1\tMar 19 10:04:05 snort[1]: {SENT}",
    "frames without newlines": f"{len(FRAMED)} {FRAMED}24 <13>1 - fw cron - - - é",
    "a header without its time": f"timestamp,source,message\n{row(TIME, 'fw', f'fw snort[1]: {SENT}')}",
    "local time inside an export": "_raw,_time\n"
    + row(f"Mar 19 11:04:05 fw snort: {SENT}", "2025-03-19T11:04:05.000+0100"),
    "syslog-ng's JSON": dumps({"ISODATE": TIME, "HOST": "fw", "PRIORITY": "info", "MESSAGE": SENT}),
    "no-break spaces": (HEADER + SENT).replace(" ", "\xa0"),
    "a terminal's colours": HEADER.replace("snort", "\x1b[01;31m\x1b[Ksnort\x1b[m\x1b[K") + SENT,
    "Splunk's columns in capitals": f"_RAW,_TIME,HOST\n{row(EVE, TIME, 'fw')}",
    "Splunk's columns as words": f"Time,host,source,Raw\n{row(TIME, 'fw', 'eve.json', EVE)}",
    "a message that ends with a zero": shipped(SENT + "\0"),
    "GELF": dumps({"host": "fw", "short_message": EVE, "timestamp": BEGINS, "level": 6}),
    "a sensor that speaks late": shipped("a job ran" * 100) * 100 + shipped(EVE),
    "Wazuh's archives.log": f"2025 Mar 19 10:04:05 (fw) any->/var/log/fast.log {fast(ONE)}",
    "Kibana's _source": f"Time,_source\n{row('Mar 19, 2025 @ 10:04:09.000', EVE)}",
    "Kibana's older times": KIBANA + row("March 19th 2025, 10:04:05.000", "A probe", 1, *ONE.ends),
    "ES|QL": dumps({"columns": [{"name": name} for name in ecs(ONE)], "values": [[*ecs(ONE).values()]]}),
    "a client and a server": dumps(ecs(ONE)).replace("source", "client").replace("destination", "server"),
    "Splunk's lists": SPLUNK
    + row(TIME, "fw", *(f"{one}\n{one}" for one in ("alert", "A probe", 1, ONE.host))),
    "Splunk's data model": "_time,IDS_Attacks.signature,IDS_Attacks.severity_id,IDS_Attacks.dest\n"
    + row(BEGINS, "A probe", 1, ONE.host),
    "pfSense without ports or class": PFSENSE + "ICMP,8.8.4.4,,10.0.0.5,,51,,1,alert,Allow",
    "pfSense with a comma in the class": PFSENSE + "TCP,8.8.4.4,1,10.0.0.5,2,0,Odd, very,1,alert,Allow",
    "pfSense with a last comma": PFSENSE + "TCP,8.8.4.4,1,10.0.0.5,2,0,Misc,1,",
    "Snort 3 without its first field": f'{{, {SNORT_3}, "msg" : "A probe" }}',
    "Snort 3 with a rule's backslash": (f'{{ {SNORT_3}, "msg" : "A\\; b" }}', {"signature": "A\\; b"}),
    "a Linux header": FULL
    + "< l/l len: 6 l/l type: 0x1 0:C:29:1:2:3\npkt type:0x0 proto: 0x800\n8.8.4.4:1 -> 10.0.0.5:2 TCP TTL:1",
    "an MPLS header": f"{FULL}{ETHERNET}\nlabel:0x1 exp:0x0 bos:0x1\n8.8.4.4:1 -> 10.0.0.5:2 TCP TTL:1",
    "JSON in a dumped packet": f'{fast(ONE)}\nTCP TTL:64\n{{"time":{BEGINS},"name":"forged"}}\n',
    "eve that Wazuh cut": wazuh_log(ONE, "fw", EVE[:-30]),
    "eve as Wazuh's fields": wazuh_log(ONE, "fw", "event_type: alert\nsrc_ip: 8.8.4.4\ndest_ip: 10.0.0.5"),
    "eve with no connection in Wazuh": (
        dumps(wazuh(ONE, "fw", data={"alert": {"signature": "a"}})),
        {"host": ""},
    ),
    "a notice in Wazuh": dumps(wazuh(ONE, "fw", data={"note": "Scan::Port_Scan", "src": "10.0.0.5"})),
    "OSSEC's JSON": dumps(
        {"rule": {"level": 12, "comment": "A probe"}, "agent_name": ONE.host, "time": TIME}
    ),
    "Wazuh's CEF": (
        f"{HEADER}CEF:0|Wazuh Inc.|Wazuh|4|7|A probe|10|cs1=(web) any->/x cs1Label=Location src=8.8.4.4",
        {"host": "web", "grade": "high"},
    ),
    "CEF without an extension": (HEADER + CEF, {"host": ""}),
    "CEF with a zone": f"{CEF}|rt=Mar 19 2025 11:04:05 dtz=Europe/Berlin dst=10.0.0.5",
    "CEF taken for a program": f"<13>1 {TIME} fw CEF - - - {CEF[4:]}|dst=10.0.0.5",
    "eve without a message": (
        dumps(eve(ONE) | {"alert": {"signature": "", "signature_id": 7, "severity": 1}}),
        {"signature": "1:7"},
    ),
    "a table whose time is ts": (f"ts,name,host,ticket\n{TIME},A probe,10.0.0.5,7", {"grade": "none"}),
    "a table with ts and a uid": f"ts,uid,title,level,host\n{TIME},7,A probe,12,10.0.0.5",
    "a table whose time is _time": (f"_time,host,priority\n{TIME},10.0.0.5,1", {"signature": ""}),
    "a drop in a table": "timestamp,event_type,dest_ip,signature,severity\n"
    + "".join(f"{TIME},{kind},10.0.0.5,A probe,1\n" for kind in ("alert", "drop")),
    "a message that Zeek saw": dumps({"ts": BEGINS, "uid": "C1", "message": SENT}) + f"\n{EVE}",
    "Fluent Bit's file": f"suricata: [{BEGINS}.000000000, {EVE}]",
    "rsyslog's JSON": "\n".join(
        dumps({"timereported": TIME, "syslogtag": "a:", "msg": one}) for one in (" ready", f" {SENT}")
    ),
    "rsyslog's newlines": HEADER + f"{FULL}8.8.4.4:1 -> 10.0.0.5:2\nTCP TTL:1".replace("\n", "#012"),
    "Splunk's collector": dumps({"host": "fw", "event": eve(ONE)}),
    "Loki": dumps({"labels": {"host": "fw"}, "line": EVE, "timestamp": TIME}),
    "OpenTelemetry": dumps({"timestamp": TIME, "severity": "info", "body": SENT}),
    "Filebeat's target": dumps({"@timestamp": TIME, "host": {"name": "fw"}, "suricata": eve(ONE)}),
    "Fluent Bit's merged log": dumps({"date": BEGINS, "stream": "stdout", "log_processed": eve(ONE)}),
    "a firewall's event": dumps({"firewall_name": "fw", "event": eve(ONE)}),
    "Snort 3's fields in Wazuh": dumps(
        wazuh(ONE, "fw", data={"src_ap": "10.0.0.5:1", "dst_ap": "8.8.4.4:2"})
    ),
    "a bare message beside a typed alert": dumps({"time": BEGINS, "message": "a job ran", "host": "fw"})
    + "\n"
    + dumps({"time": BEGINS, "event_type": "alert", "signature": "A probe", "dst": ONE.host, "priority": 1}),
}
# A network sensor's alerts, as Wazuh quotes them.
QUOTED = {
    "a prefix": f"{HEADER}@cee: {EVE}",
    "Docker": dumps({"log": EVE + "\n", "stream": "stdout", "time": TIME}),
    "Kubernetes": f"{TIME} stdout F {fast(ONE)}",
    "Snort 3": f"{{ {SNORT_3} }}",
    "a notice": dumps({"ts": BEGINS, "note": "Scan::Port_Scan", "src": ONE.host}),
    "the full log": f"[**] [1:7:2] 1.1.1.1 -> 10.0.0.9 [**][Priority: 1] {ETHERNET} 10.0.0.5:1 -> 8.8.4.4:2",
}
FORMS |= {f"{name} in alerts.log": wazuh_log(ONE, "fw", line) for name, line in QUOTED.items()}
FORMS |= {f"{name} in Wazuh": dumps(wazuh(ONE, "fw", full_log=line)) for name, line in QUOTED.items()}
FORMS["a stranger's words in Wazuh"] = dumps(
    wazuh(ONE, full_log=f"{HEADER}Invalid user {EVE.replace('0.5', '0.9')}")
)


@pytest.mark.parametrize("name", FORMS)
def test_a_form_is_read(read, name):
    text, changes = FORMS[name] if isinstance(FORMS[name], tuple) else (FORMS[name], {})
    wanted = dict(zip(("time", "signature", "host", "grade"), ONE.read(), strict=True)) | changes
    log = read(text, year=2025)
    assert (alerts_of(log), log.problems) == ([tuple(wanted.values())], [])


@pytest.mark.parametrize("as_json", [False, True])
@pytest.mark.parametrize(
    ("fields", "signature", "host"),
    [
        ({"ts": TIME, "host": "web"}, "", "web"),
        ({"ts": TIME, "name": "A probe", "action": "block"}, "A probe", ""),
        ({"ts": TIME, "event": "A probe", "log": "app"}, "A probe", ""),
        ({"time": TIME, "event_type": "login", "src_ip": "10.0.0.5", "dest_ip": "8.8.4.4"}, "", "10.0.0.5"),
        (
            {"@timestamp": TIME, "message": "A probe", "host.name": "web", "ecs.version": "8"},
            "A probe",
            "web",
        ),
        ({"time": TIME, "rule.name": "A probe", "event.severity": 2, "event_type": "malware"}, "A probe", ""),
        ({"_time": TIME, "host": "web"}, "", "web"),
    ],
)
def test_a_table_that_shares_a_name_with_a_sensor_s_form_needs_no_flag(
    read, fields, signature, host, as_json
):
    log = read(dumps(fields) if as_json else f"{row(*fields)}\n{row(*fields.values())}")
    assert [one[:3] for one in alerts_of(log)] == [(BEGINS, signature, host)]


@pytest.mark.parametrize(
    "fields",
    [
        {"host": "10.0.0.5"},
        {"uids": ["C1"], "client_addr": "10.0.0.5", "host_name": "laptop"},
        {"uid": "C1", "src_ip": "10.0.0.5", "dest_ip": "8.8.4.4"},
        {"name": "truncated_header", "notice": False},
        {"ty": "Broker::STATUS", "ev": "peer-added", "message": "a peer"},
        {"node": "manager", "message": "a peer"},
        {"level": "Reporter::INFO", "message": "a signal", "location": ""},
    ],
)
def test_zeek_s_logs_without_a_connection_are_no_alerts(read, fields):
    assert not alerts_of(read(dumps({"ts": BEGINS} | fields)))


@pytest.mark.parametrize("quoted", [EVE, fast(ONE), CEF, '{"cut": '])
def test_what_wazuh_quotes_after_an_empty_line_is_no_alert(read, quoted):
    log = read(f"{wazuh_log(ONE)}\n{quoted}\n\n" * 2)
    assert (alerts_of(log), log.skipped) == ([ONE.read()] * 2, 0)


def test_a_log_that_is_joined_to_wazuh_s_is_read(read):
    assert alerts_of(read(f"{wazuh_log(ONE)}\n{EVE}\n{EVE}\n")) == [ONE.read()] * 3


@pytest.mark.parametrize("indent", [None, 2])
def test_each_page_of_a_saved_search_is_read(read, indent):
    page = {"took": 1, "hits": {"hits": [{"_source": eve(ONE)}] * 2}, "aggregations": {"a": {"value": 1}}}
    log = read(json.dumps(page, indent=indent) * 3)
    assert (alerts_of(log), log.skipped) == ([ONE.read()] * 6, 0)


def test_the_end_of_an_unknown_envelope_is_no_part_of_a_host(read):
    log = read(f'{fast(ONE)}\n{fast(ONE)}",more="fields"')
    assert (alerts_of(log), log.skipped) == ([ONE.read()], 1)


def test_two_forms_of_one_sensor_in_one_file_get_a_note(read):
    assert "it counts twice" in read(f"{HEADER}{EVE}\n{HEADER}{SENT}").notes[0]


def test_an_outer_envelope_gives_the_year_that_an_inner_one_lacks(read):
    log = read(shipped(f"Mar 19 10:04:05 fw snort: {SENT}"))
    assert (alerts_of(log), any("no year" in note for note in log.notes)) == ([ONE.read()], False)


@pytest.mark.parametrize(
    ("source", "destination", "host"),
    [
        ("93.184.216.34", "224.0.0.251", "93.184.216.34"),
        ("0.0.0.0", "255.255.255.255", "255.255.255.255"),
        ("100.64.0.5", "8.8.4.4", "100.64.0.5"),
        ("10.0.0.5", "169.254.1.1", "10.0.0.5"),
        ("10.0.0.5", "10.0.0.6", "10.0.0.6"),
    ],
)
def test_the_end_that_is_likeliest_the_site_s(read, source, destination, host):
    assert read(dumps(eve(ONE) | {"src_ip": source, "dest_ip": destination})).kinds[0].host == host


def test_rows_that_look_like_events_are_alerts_once_their_signature_is_named(read):
    text = f"time,event_type,src_ip\n{BEGINS},ssh,10.0.0.5\n"
    assert "--signature-column" in read(text).notes[0]
    assert alerts_of(read(text, signature_column="event_type")) == [(BEGINS, "ssh", "10.0.0.5", "none")]


def test_an_alert_behind_a_header_of_no_known_form_is_reported(read):
    log = read(f"{HEADER}{SENT}\nMar 19 10:04:05 a b c d e f g h {SENT}")
    assert (len(log.seconds), "line 2: its header is of no known form" in log.problems[0]) == (1, True)
