"""How each form varies in the field, after its own source or documentation."""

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
    "Wazuh's CEF": (f"{HEADER}{CEF}|cs1=(web) any->/x cs1Label=Location src=8.8.4.4", {"host": "web"}),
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
}


@pytest.mark.parametrize("name", FORMS)
def test_a_form_is_read(read, name):
    text, changes = FORMS[name] if isinstance(FORMS[name], tuple) else (FORMS[name], {})
    wanted = dict(zip(("time", "signature", "host", "grade"), ONE.read(), strict=True)) | changes
    log = read(text, year=2025)
    assert (alerts_of(log), log.problems) == ([tuple(wanted.values())], [])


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
    text = f"time,event_type,src_ip\n{BEGINS},login,10.0.0.5\n"
    assert "--signature-column" in read(text).notes[0]
    assert alerts_of(read(text, signature_column="event_type")) == [(BEGINS, "login", "10.0.0.5", "none")]


def test_an_alert_behind_a_header_of_no_known_form_is_reported(read):
    log = read(f"{HEADER}{SENT}\nMar 19 10:04:05 a b c d e f g h {SENT}")
    assert (len(log.seconds), "line 2: its header is of no known form" in log.problems[0]) == (1, True)
