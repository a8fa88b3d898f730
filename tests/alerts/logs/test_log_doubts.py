"""What the reader says when it has had to guess, or when an export is partial."""

import json

import pytest
from log_layers import BEGINS, Made, alerts_of, dumps, eve, fast, wazuh_log

from conjectural import ConjecturalError, read_logs

ALERT = Made()
EVE = dumps(eve(ALERT))
CEF = f"CEF:0|Maker|Wall|1|7|A probe|3|rt={BEGINS}000 dst=10.0.0.5"


def grades(log):
    return [grade for *_, grade in alerts_of(log)]


def table_of(*priorities):
    return "time,signature,host,severity\n" + "".join(
        f"{BEGINS},A probe,web,{priority}\n" for priority in priorities
    )


def test_the_numbers_of_an_unknown_product_get_a_note_until_their_scale_is_given(read):
    text = table_of(1, 4, 8.5, 9)
    assert "1 is taken for critical" in " ".join(read(text).notes)
    scaled = read(text, priority_scale="9,7,4")
    assert (grades(scaled), scaled.notes) == (["low", "medium", "high", "critical"], [])
    assert grades(read(text, priority_scale="syslog,9=none")) == ["critical", "medium", "low", "none"]


def test_a_given_scale_leaves_known_products_alone(read):
    assert grades(read(f"{EVE}\n{CEF}\n", priority_scale="4,3,2")) == ["critical", "high"]


def test_words_need_no_scale(read):
    log = read(table_of("crit", "EMERG", "err", "med", "warn", "notice", "debug"))
    assert (grades(log), log.notes) == (["critical"] * 2 + ["high"] + ["medium"] * 2 + ["low"] * 2, [])


@pytest.mark.parametrize("scale", ["", "9,7", "1,1,1", "rising", "9,7,4,0=grave", "nan,2,1"])
def test_a_scale_that_is_none_is_refused(read, scale):
    with pytest.raises(ConjecturalError, match="--priority-scale: "):
        read(EVE, priority_scale=scale)


def test_columns_are_chosen_in_cef_by_key_or_by_label(read):
    text = f"{CEF}\n{CEF} msg=A worm cs2=web cs2Label=Victim cn1=2\n"
    log = read(text, signature_column="msg", host_column="Victim", priority_column="cn1")
    assert alerts_of(log) == [(BEGINS, "A probe", "10.0.0.5", "low"), (BEGINS, "A worm", "web", "high")]
    with pytest.raises(
        ConjecturalError, match=r"--host-column: unknown column 'Vitcim'. Did you mean 'Victim'"
    ):
        read(text, host_column="Vitcim")


def test_a_wild_count_is_cut_with_a_note(read):
    log = read(f"{CEF} cnt={'9' * 5000}\n")
    assert (len(log.seconds), "count more alerts than are kept" in log.notes[0]) == (100_000, True)


def test_alerts_without_a_host_get_a_note(read):
    assert "1 of the 2 alerts name no host" in read(f"{CEF}\n{CEF.replace('dst=', 'dvc=')}\n").notes[0]


@pytest.mark.parametrize(
    ("source", "target", "home_net", "host"),
    [
        ("10.0.0.5", "10.0.0.255", None, "10.0.0.5"),
        ("10.0.0.5", "10.0.0.255", "10.0.0.0/8", "10.0.0.5"),
        ("10.0.0.5", "10.0.0.127", "10.0.0.0/25", "10.0.0.5"),
        ("10.0.0.5", "10.0.0.255", "10.0.0.0/23", "10.0.0.255"),
        ("8.8.4.4", "10.0.0.127", "10.0.0.0/25", ""),
        ("8.8.4.4", "10.0.0.127", "10.0.0.127/32", "10.0.0.127"),
    ],
)
def test_a_broadcast_address_is_no_host(read, source, target, home_net, host):
    log = read(dumps(eve(ALERT) | {"src_ip": source, "dest_ip": target}), home_net=home_net)
    assert (log.kinds[0].host, log.kinds[0].target) == (host, target)


def reply(total=2, **more):
    return {"took": 1, **more, "hits": {"total": total, "hits": [{"_source": eve(ALERT)}] * 2}}


@pytest.mark.parametrize("indent", [None, 2])
@pytest.mark.parametrize(
    ("export", "cause"),
    [
        (reply(timed_out=False, _shards={"failed": 0}), ""),
        (reply({"value": 2, "relation": "eq"}), ""),
        (reply(timed_out=True), "timed out"),
        ({"rawResponse": reply(timed_out=True)}, "timed out"),
        (reply(_shards={"total": 2, "failed": 1}), "lost a shard"),
        (reply({"value": 50, "relation": "eq"}), "2 hits of at least 50"),
        (reply({"value": 2, "relation": "gte"}), "2 hits of at least 3"),
        ({"messages": [{"type": "INFO", "text": "fine"}], "results": [{"_raw": EVE}] * 2}, ""),
        ({"messages": [{"type": "FATAL", "text": "no peer"}], "results": [{"_raw": EVE}] * 2}, "no peer"),
        ({"value": [eve(ALERT)] * 2, "@odata.nextLink": "2"}, "names a next one"),
    ],
)
def test_a_partial_export_gets_a_note(read, export, cause, indent):
    log = read(json.dumps(export, indent=indent))
    assert (len(log.seconds), [cause in note for note in log.notes]) == (2, [True] * bool(cause))


def test_the_pages_of_a_search_make_it_whole(tmp_path):
    for page in (0, 1):
        (tmp_path / f"{page}.json").write_text(dumps(reply(4)).replace("10:04", f"10:0{page}"))
    assert read_logs(tmp_path).notes == []


def test_a_search_that_failed_outright_says_why(read):
    log = read(dumps({"messages": [{"type": "FATAL", "text": "Unknown command"}]}))
    assert (len(log.seconds), "Unknown command" in log.notes[0]) == (0, True)


@pytest.mark.parametrize(
    ("header", "time"),
    [
        ("Wed 2025-03-19 11:04:05 CET fw", "2025-03-19T10:04:05Z"),
        ("Sun 2025-10-26 02:30:00 CEST fw", "2025-10-26T00:30:00Z"),
        ("Sun 2025-10-26 02:30:00 CET fw", "2025-10-26T01:30:00Z"),
        ("Wed 2025-03-19 07:04:05 -03 fw", "2025-03-19T10:04:05Z"),
        ("2025-03-19 10:04:05 EST", "2025-03-19T10:04:05Z"),  # a host's name
    ],
)
def test_a_named_zone_is_read(read, header, time):
    log = read(f"{header} snort[4]: [1:7:2] A probe {{TCP}} {ALERT.arrow()}")
    assert log.records()[0]["time"] == time


def test_a_named_zone_serves_the_record_inside_unless_it_is_ambiguous(read):
    line = f"Wed 2025-03-19 11:04:05 ZONE fw suricata[4]: {fast(ALERT._replace(seconds=BEGINS + 3600))}"
    assert read(line.replace("ZONE", "CET")).seconds == [BEGINS]
    assert "--timezone" in read(line.replace("ZONE", "IST")).notes[0]


@pytest.mark.parametrize(
    ("more", "last"),
    [
        ({"_p": "P", "stream": "stdout"}, {"_p": "F", "stream": "stdout"}),
        ({"logtag": "P"}, {"logtag": "F"}),
        (
            {"partial_message": "true", "partial_last": "false"},
            {"partial_message": "true", "partial_last": "true"},
        ),
    ],
)
def test_a_shipper_s_pieces_are_joined_for_each_container(read, more, last):
    pieces = [(EVE[:40], more), (EVE[40:90], more), (EVE[90:], last)]
    lines = [
        dumps({"date": BEGINS, "log": text, "kubernetes": {"pod_name": pod}} | marks)
        for text, marks in pieces
        for pod in "ab"
    ]
    log = read("\n".join(lines))
    assert (alerts_of(log), log.skipped) == ([ALERT.read()] * 2, 0)


def test_wazuh_s_decoded_fields_keep_the_sensor_s_grade(read):
    decoded = "src_ip: 8.8.4.4\ndest_ip: 10.0.0.5\nproto: TCP\nalert.signature_id: 7\nalert.severity: 1"
    (kind,) = read(wazuh_log(Made(priority=3), "fw", decoded)).kinds
    assert (kind.host, kind.priority, kind.grade, kind.rule) == ("10.0.0.5", "5", "critical", "7")


def test_a_table_that_shares_a_product_s_names_keeps_its_reading(read):
    log = read(f"time,title,detection_source,host,priority\n{BEGINS},A probe,ids,10.0.0.5,1\n")
    assert (alerts_of(log), "--priority-scale" in log.notes[0]) == ([ALERT.read()], True)
