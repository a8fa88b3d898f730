"""Records that a product's export, or another product around it, makes easy to misread."""

import json

import pytest

from conjectural import ConjecturalError, read_logs

TIME = "2025-03-19T10:04:05Z"
LATER = "2025-03-19T16:04:05Z"
EVE = {
    "timestamp": "2025-03-19T10:04:05.000000+0000",
    "event_type": "alert",
    "src_ip": "203.0.113.9",
    "dest_ip": "10.1.0.4",
    "alert": {"action": "allowed", "signature_id": 7, "signature": "A probe", "severity": 2},
}
WAZUH = {
    "timestamp": "2025-03-19T10:04:05.000+0000",
    "rule": {"level": 5, "description": "A change", "id": "9"},
    "manager": {"name": "hub.site.example"},
}


@pytest.fixture
def log_of(tmp_path):
    def read_records(*records, **options):
        path = tmp_path / "export.json"
        path.write_text("".join(json.dumps(record) + "\n" for record in records))
        return read_logs(path, **options)

    return read_records


def column(log, name):
    return [record[name] for record in log.records()]


SECURITY_LOG = {
    "TimeGenerated": TIME,
    "DeviceVendor": "Palo Alto Networks",
    "DeviceProduct": "PAN-OS",
    "DeviceEventClassID": "wildfire",
    "Activity": "THREAT",
    "LogSeverity": "3",
    "SourceIP": "203.0.113.9",
    "DestinationIP": "10.1.0.4",
    "Message": '{"a": 1}',
    "DeviceEventCategory": "",
    "AdditionalExtensions": "cat=A file(12)",
}


@pytest.mark.parametrize("name", ["SourceIP", "src"])
def test_a_column_of_the_security_log_is_chosen_by_either_name(log_of, name):
    log = log_of(SECURITY_LOG, host_column=name)
    assert column(log, "host") == ["203.0.113.9"]
    assert column(log, "signature") == ["A file"]


def in_filebeat(eve, event_type="allowed"):
    return {"@timestamp": TIME, "event": {"type": [event_type]}, "suricata": {"eve": eve}}


@pytest.mark.parametrize(
    "record",
    [
        in_filebeat(EVE | {"timestamp": None}),
        in_filebeat({"alert": EVE["alert"]}),
        {"event": {"type": ["allowed"]}} | EVE,
    ],
)
def test_elastics_type_of_event_hides_no_alert(log_of, record):
    assert column(log_of(record), "signature") == ["A probe"]


@pytest.mark.parametrize("agent", [{}, {"agent": {"name": "(check) root@10.1.0.8"}}])
def test_an_agentless_alert_belongs_to_its_device(log_of, agent):
    record = WAZUH | agent | {"agentless": {"host": "10.1.0.8"}, "location": "syscheck"}
    assert column(log_of(record), "host") == ["10.1.0.8"]


@pytest.mark.parametrize("options", [{}, {"time_column": "timestamp"}], ids=["quick", "slow"])
def test_the_manager_keeps_its_full_name(log_of, options):
    own = WAZUH | {"agent": {"id": "000", "name": "hub.site.example"}, "location": "/var/log/syslog"}
    records = [own | {"predecoder": {"hostname": name}} for name in ("hub", "hub2", "hub.other.example")]
    assert column(log_of(*records, **options), "host") == ["hub.site.example", "hub2", "hub.other.example"]


GATE = """version = 1
name = "Gate"
known_by = { maker = "gate" }
alerts = { sort = "probe" }
fields = { signature = "text", target = "inner", priority = "risk" }
"""


@pytest.mark.parametrize(
    ("name", "noted"), [("sort", "'oops'"), ("inner", "'oops'"), ("risk", "'oops'"), ("maker", "[known_by]")]
)
def test_a_typo_in_a_products_file_is_noted(log_of, tmp_path, name, noted):
    greeting = {"time": TIME, "maker": "gate", "sort": "hello"}
    probe = greeting | {"sort": "probe", "text": "A probe", "inner": "10.1.0.4", "risk": "high"}
    product = tmp_path / "gate.toml"
    product.write_text(GATE)
    assert log_of(probe, greeting, product=product).notes == []
    product.write_text(GATE.replace(name, "oops"))
    assert noted in log_of(probe, greeting, product=product).notes[0]


HITS = {"took": 1, "hits": {"hits": [{"_source": EVE}]}}
FAILURE = {"error": {"root_cause": [], "reason": "no such scroll"}, "status": 404}
TABLES = {
    "tables": [{"columns": ["TimeGenerated", "AlertName", "CompromisedEntity"], "rows": [[TIME, "A", "web"]]}]
}
PREVIEW = {"preview": True, "result": {"_raw": json.dumps(EVE)}}


@pytest.mark.parametrize(
    ("records", "alerts", "is_partial"),
    [
        ([TABLES], 1, False),
        ([TABLES | {"error": {"code": "PartialError"}}], 1, True),
        ([{"is_partial": False, "response": HITS}], 1, False),
        ([{"is_partial": True, "response": HITS}], 1, True),
        ([[{"is_partial": True, "response": HITS}]], 1, True),
        ([{"isPartial": True, "rawResponse": HITS}], 1, True),
        ([HITS | {"_clusters": {"skipped": 0}}], 1, False),
        ([HITS | {"_clusters": {"skipped": 1}}], 1, True),
        ([{"_clusters": {"skipped": 1}} | HITS], 1, True),
        ([HITS, FAILURE], 1, True),
        ([PREVIEW], 0, True),
        ([PREVIEW, PREVIEW | {"preview": False}], 1, False),
        ([{"preview": True, "results": [PREVIEW["result"]]}], 1, True),
    ],
)
def test_a_partial_export_is_noted(log_of, records, alerts, is_partial):
    log = log_of(*records)
    assert len(log.seconds) == alerts
    assert any("It is partial" in note for note in log.notes) == is_partial


def test_a_search_that_only_failed_is_refused(log_of):
    with pytest.raises(ConjecturalError, match="no such scroll"):
        log_of(FAILURE)


def test_a_finding_of_guarddutys_counts_at_its_last_event(log_of, tmp_path):
    def finding(name, time):
        return {"id": name, "type": name, "service": {"serviceName": "guardduty", "eventLastSeen": time}}

    log = log_of(EVE, finding("a", LATER), finding("a", TIME), finding("b", TIME))
    assert column(log, "signature") == ["A probe", "b", "a"]
    assert "counts once" in log.notes[0]
    (tmp_path / "next.json").write_text(json.dumps(finding("b", LATER)))
    assert column(read_logs(tmp_path), "time") == [TIME, LATER, LATER]


@pytest.mark.parametrize(
    ("activities", "times"), [((1, 2), [TIME]), ((2, 2), [TIME]), ((1, 1), [TIME, LATER])]
)
def test_an_update_in_ocsf_counts_only_for_a_new_finding(log_of, activities, times):
    finding = {"class_uid": 2004, "finding_info": {"title": "A probe", "uid": "a"}}
    first = finding | {"activity_id": activities[0], "time": TIME}
    second = finding | {"activity_id": activities[1], "time": LATER}
    assert column(log_of(second, first), "time") == times


def test_palo_altos_other_records_are_no_alerts(log_of):
    visit = {"TimeGenerated": TIME, "LogType": "URL", "Subtype": "url", "DeviceSN": "7", "Rule": "web"}
    assert column(log_of(visit), "signature") == []
    verdicts = [SECURITY_LOG | {"DeviceCustomString2": verdict} for verdict in ("benign", "malicious")]
    assert column(log_of(*verdicts), "signature") == ["A file"]


DROPPED = EVE | {"verdict": {"action": "drop"}}
ON_SENSOR = WAZUH | {"agent": {"id": "001", "name": "sensor"}}


@pytest.mark.parametrize("options", [{}, {"time_column": "timestamp"}], ids=["quick", "slow"])
def test_suricatas_verdict_holds_inside_wazuh(log_of, options):
    records = [{"data": DROPPED}, {"full_log": json.dumps(DROPPED)}, {"data": EVE}]
    log = log_of(*(ON_SENSOR | record for record in records), **options)
    assert column(log, "blocked") == [True, True, False]


def test_suricatas_verdict_holds_inside_filebeat(log_of):
    eve = {"event_type": "alert", "alert": {"signature": "A probe"}}
    log = log_of(
        in_filebeat(eve | {"verdict": {"action": "drop"}}), in_filebeat(eve, "denied"), in_filebeat(eve)
    )
    assert column(log, "blocked") == [True, True, False]


def test_ocsfs_dispositions_that_stop_are_blocked(log_of):
    finding = {"class_uid": 2004, "time": TIME, "finding_info": {"title": "A probe"}}
    log = log_of(*(finding | {"disposition_id": number} for number in (1, 3, 21, 25)))
    assert column(log, "blocked") == [False, True, True, True]


def test_defenders_host_has_only_its_own_address(log_of):
    alert = {"title": "A move", "providerAlertId": "1", "createdDateTime": TIME}
    web = {"deviceDnsName": "web", "lastIpAddress": None}
    db = {"deviceDnsName": "db", "lastIpAddress": "10.1.0.7"}
    devices = [[web, db], [web | {"ipInterfaces": ["10.1.0.4"]}, db], [db, web]]
    log = log_of(*(alert | {"evidence": evidence} for evidence in devices))
    assert column(log, "host") == ["web", "web", "db"]
    assert column(log, "agent_address") == [None, "10.1.0.4", "10.1.0.7"]


@pytest.mark.parametrize(("compromised", "host"), [("SITE\\ann", "web"), ("ann", "web"), ("db", "db")])
def test_sentinels_account_is_no_host(log_of, compromised, host):
    entities = json.dumps([{"Type": "account", "Name": "ann"}, {"Type": "host", "HostName": "web"}])
    alert = {"TimeGenerated": TIME, "AlertName": "A", "CompromisedEntity": compromised, "Entities": entities}
    assert column(log_of(alert), "host") == [host]


def test_a_failed_search_of_splunks_gets_one_note(log_of):
    assert len(log_of({"messages": [{"type": "FATAL", "text": "No disk"}]}).notes) == 1
