"""For each pair of forms that one sensor writes, a watcher and a replay count the same alerts."""

from collections import Counter
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from live_logs import HEADERS, append
from log_layers import BEGINS, ENVELOPES, LEVELS, RECORDS, Made, dumps, eve, snort_time, wazuh
from watching import Watch

from conjectural import read_logs
from conjectural.alerts.watch.advice import Adviser


def shipped(write, envelope, delay=0):
    return lambda alert: ENVELOPES[envelope](
        write(alert), alert._replace(seconds=alert.seconds + delay), "ids"
    )


def rule_of(alert):
    return f"1:{alert.signature.split()[-1]}:2"


def snort_json(alert):
    ends = {"src_ap": f"{alert.ends[0]}:4000", "dst_ap": f"{alert.ends[1]}:80"}
    return dumps({"seconds": int(alert.seconds), "proto": "TCP", **ends, "rule": rule_of(alert)})


def snort_csv(alert):
    ends = f"{alert.ends[0]}:4000, {alert.ends[1]}:80"
    return f"{alert.at('%m/%d-%H:%M:%S.%f')}, 1, TCP, raw, 60, C2S, {ends}, {rule_of(alert)}, allow"


def relayed(alert):
    later = alert._replace(seconds=alert.seconds + 1, signature=f"Suricata: Alert - {alert.signature}")
    return dumps(wazuh(later, "sensor", data=eve(alert)))


def wazuh_syslog(alert):
    rule = f"Alert Level: {LEVELS[alert.priority]}; Rule: 5 - {alert.signature}"
    return f"{rule}; Location: ({alert.host}) any->/var/log/auth.log; a made-up line"


def whole_second(write):
    return lambda alert: write(alert._replace(seconds=alert.seconds // 1))


SENSORS = {
    "Suricata": {
        "eve": RECORDS["eve"],
        "fast": RECORDS["fast"],
        "syslog": shipped(RECORDS["syslog form"], "rsyslog", 1),
        "eve in Docker": shipped(RECORDS["eve"], "Docker"),
        "through Wazuh": relayed,
        "through Elastic": RECORDS["Elastic, nested"],
    },
    "Snort": {
        "fast": RECORDS["fast"],
        "full": RECORDS["full"],
        "syslog": shipped(RECORDS["syslog form"], "BSD syslog"),
        "pfSense": RECORDS["pfSense"],
        "JSON": whole_second(RECORDS["Snort 3"]),
        "JSON of numbers": snort_json,
        "CSV of numbers": snort_csv,
    },
    "Wazuh": {
        "JSON": RECORDS["Wazuh"],
        "log": whole_second(RECORDS["alerts.log"]),
        "syslog": shipped(wazuh_syslog, "rsyslog", 1),
    },
    "Zeek": {
        "JSON": RECORDS["Zeek"],
        "TSV": lambda alert: f"{alert.seconds:.6f}\t{alert.signature}\t{alert.host}",
    },
}
PAIRS = [
    (sensor, *pair)
    for sensor, forms in SENSORS.items()
    for pair in combinations(forms, 2)
    # A sensor writes its JSON with one list of fields.
    if pair != ("JSON", "JSON of numbers")
]


def some_alerts(rng, count=24):
    """Some share a second, and some are equal."""
    gaps = rng.choice([0, 0.25, 4.5, 31], count) * rng.integers(1, 3, count)
    return [
        Made(BEGINS + 0.125 + offset, f"Rule {rule}", f"10.0.0.{rng.integers(5, 7)}", rule, port=4000 + at)
        for at, (offset, rule) in enumerate(
            zip(gaps.cumsum(), rng.integers(1, 4, count).tolist(), strict=True)
        )
    ]


def by_minute(log):
    return Counter(
        (seconds // 60 * 60 + 60, log.kinds[kind])
        for seconds, kind in zip(log.seconds, log.kind, strict=True)
    )


def watched(folder, writes, polls, **options):
    """What the watcher judges, by minute and kind. After each write it does what `polls` says."""
    counted = Counter()
    judge = Adviser.judge

    def counting(adviser, window):
        counted.update({(window.end, kind): count for kind, count in window.kinds.items()})
        return judge(adviser, window)

    watch = Watch(folder)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Adviser, "judge", counting)
        watcher = watch.start(folder / "logs", **options)
        for (name, text), poll in zip(writes, polls, strict=True):
            append(folder / "logs" / name, text)
            if poll:
                watcher.poll()
            if poll == "restart":
                watcher.__exit__()
                watcher = watch.start(folder / "logs", **options)
        with watcher:
            list(watcher)
    return counted


@pytest.mark.parametrize(("sensor", "first", "second"), PAIRS)
@settings(max_examples=4)
@given(seed=st.integers(0, 2**32))
def test_watch_and_replay_agree_whichever_form_comes_first(sensor, first, second, seed, tmp_path_factory):
    rng = np.random.default_rng(seed)
    folder = tmp_path_factory.mktemp("pair")
    (folder / "logs").mkdir()
    alerts = some_alerts(rng)
    writes = [("TSV", HEADERS["zeek"])] * (sensor == "Zeek")
    for alert in alerts:
        writes += [(form, SENSORS[sensor][form](alert) + "\n") for form in rng.permutation([first, second])]
    polls = rng.choice(["", "look", "restart"], len(writes), p=[0.4, 0.57, 0.03])
    counted = watched(folder, writes, polls)
    assert counted == by_minute(read_logs(folder / "logs", year=2025))
    assert counted.total() == len(alerts)


@pytest.mark.parametrize("hours", [0, 2, -5])
@pytest.mark.parametrize("zoned", ["JSON of numbers", "JSON"])
def test_a_log_with_names_but_no_zone_or_year_is_kept_and_moved(zoned, hours, tmp_path):
    (tmp_path / "logs").mkdir()
    alerts = some_alerts(np.random.default_rng(0))
    writes = []
    for alert in alerts:
        local = alert._replace(seconds=alert.seconds + 3600 * hours)
        yearless = RECORDS["full"](local).replace(snort_time(local), local.at("%m/%d-%H:%M:%S.%f"))
        writes += [("full", yearless + "\n"), ("json", SENSORS["Snort"][zoned](alert) + "\n")]
    counted = watched(tmp_path, writes, ["", "look"] * len(alerts), year=None)
    assert counted == by_minute(read_logs(tmp_path / "logs"))
    assert {kind.signature for _, kind in counted} == {"Rule 1", "Rule 2", "Rule 3"}
    assert counted.total() == len(alerts)


def dense_alerts():
    """Equal alerts come so fast that a late record lies nearer to the next one than to its own."""
    rules = np.random.default_rng(1).integers(1, 3, 30).tolist()
    return [
        Made(BEGINS + 0.125 + 0.75 * at, f"Rule {rule}", "10.0.0.5", rule, port=4000 + at)
        for at, rule in enumerate(rules)
    ]


def moved(write, seconds):
    return lambda alert: write(alert._replace(seconds=alert.seconds + seconds))


def text_of(write, alerts):
    return "".join(write(alert) + "\n" for alert in alerts)


BSD_SYSLOG = shipped(RECORDS["syslog form"], "BSD syslog")
FIRST_AND_SECOND = {
    "a late relay": (RECORDS["eve"], moved(relayed, -0.25)),
    "a late relay first": (moved(relayed, -0.25), RECORDS["eve"]),
    "two styles of syslog": (shipped(RECORDS["syslog form"], "rsyslog", 0.25), BSD_SYSLOG),
    "no year first": (BSD_SYSLOG, RECORDS["eve"]),
    "east first": (moved(RECORDS["fast"], 7200), RECORDS["eve"]),
    "west first": (moved(RECORDS["fast"], -18000), RECORDS["eve"]),
    "east before a relay": (moved(RECORDS["fast"], 7200), relayed),
}


@pytest.mark.parametrize("case", FIRST_AND_SECOND)
def test_dense_alerts_count_once_though_one_log_is_always_first(case, tmp_path):
    (tmp_path / "logs").mkdir()
    alerts = dense_alerts()
    writes = [
        (name, text_of(write, alerts[start : start + 10]))
        for start in (0, 10, 20)
        for name, write in zip("ab", FIRST_AND_SECOND[case], strict=True)
    ]
    polls = ["look", "look", "restart", "look", "look", "look"]
    assert watched(tmp_path, writes, polls, year=None).total() == len(alerts)
    assert len(read_logs(tmp_path / "logs").seconds) == len(alerts)


@pytest.mark.parametrize("delay", [0.5, 0.75, 1.75])
def test_a_rotated_file_in_local_time_is_moved_though_a_relay_has_only_some_of_it(delay, tmp_path):
    alerts = dense_alerts()
    local = moved(RECORDS["fast"], -18000)
    append(tmp_path / "fast.log.1", text_of(local, alerts[:12]))
    append(tmp_path / "fast.log", text_of(local, alerts[12:20]))
    append(tmp_path / "alerts.json", text_of(moved(relayed, delay - 1), alerts[5:]))
    assert len(read_logs(tmp_path).seconds) == len(alerts)


@pytest.mark.parametrize(("larger", "smaller"), [("fast", "full"), ("full", "fast")])
def test_of_two_logs_without_a_zone_the_larger_is_moved(larger, smaller, tmp_path):
    alerts = dense_alerts()
    append(tmp_path / larger, text_of(moved(RECORDS[larger], -18000), alerts))
    append(tmp_path / smaller, text_of(RECORDS[smaller], alerts[:20]))
    assert sorted(read_logs(tmp_path).seconds) == [alert.seconds for alert in alerts]
