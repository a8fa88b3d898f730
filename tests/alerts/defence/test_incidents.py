"""Incidents on made-up days with both ends of each alert, and what goes wrong without each explanation."""

import json
from functools import cache

import msgspec
import numpy as np
import pytest
from made_up_days import DAY, HOUR, LIVE, START, log_of_kinds
from places import SAMPLES

from conjectural import Watcher, confirm_response, fit_site, load_site, read_logs, replay
from conjectural.alerts.defence.beliefs import HostLearner
from conjectural.alerts.defence.defence import Defence
from conjectural.alerts.defence.incidents import explanations
from conjectural.alerts.defence.incidents.explanations import EXPLANATIONS, Explainer, Sign
from conjectural.alerts.defence.saving import SavedDefence
from conjectural.alerts.logs.kinds import Kind
from conjectural.alerts.logs.times import iso
from conjectural.alerts.watch.confirmations import called_benign
from conjectural.alerts.windows import windows_of

AT = LIVE + HOUR
STRANGER = "198.51.100.77"
ADDRESSES = {f"pc-{index}": f"10.0.1.{index + 1}" for index in range(40)}
HOSTS = list(ADDRESSES)


def agent(time, text, host, grade="medium", address=None, rule=""):
    return time, Kind(text, host, grade, grade, rule=rule, agent_address=address or ADDRESSES[host])


def traffic(time, text, source, target, grade="medium", **more):
    host = ADDRESSES.get(target) or ADDRESSES[source]
    ends = ADDRESSES.get(source, source), ADDRESSES.get(target, target)
    return time, Kind(text, host, grade, grade, *ends, **more)


def steps(time, name, host, grades=("medium",) * 6, gap=5):
    return [agent(time + gap * step, f"{name} {step}", host, grade) for step, grade in enumerate(grades)]


def probes(time, source, target, **more):
    return [traffic(time + step, f"probe {step}", source, target, "critical", **more) for step in range(6)]


def on_each(hosts, gap, alerts_on):
    return [alert for place, host in enumerate(hosts) for alert in alerts_on(AT + gap * place, host)]


def everyday(start, end):
    return [
        agent(time, f"usual {turn % 3}", HOSTS[turn % len(HOSTS)])
        for turn, time in enumerate(range(start, end, 90))
    ]


@cache
def site():
    return fit_site(log_of_kinds(everyday(START, LIVE))).site


@cache
def learner():
    return HostLearner(site())


def responses(alerts, **options):
    defence = Defence(site(), learner=learner(), **options)
    return [
        response
        for window in windows_of(log_of_kinds(alerts), 60, site().weights)
        for response in defence.respond(window)
    ]


def named(alerts, **options):
    return {response.host for response in responses(alerts, **options)}


def ransomware(time, host):
    return steps(time, "destroy", host, ("critical", "critical", "high", "critical", "low"))


UPDATE = on_each(HOSTS, 300, lambda time, host: steps(time, "update", host, ("low", "medium") * 4, gap=20))
SWEEP = on_each(HOSTS, 60, lambda time, host: probes(time, STRANGER, host))
WORM = on_each(HOSTS[:12], 120, lambda time, host: steps(time + 1, "worm", host, ("none",) * 6)) + [
    traffic(AT + 120 * place, "entry", *HOSTS[place - 1 : place + 1], "none") for place in range(1, 12)
]
MOVE = [*probes(AT, "pc-0", "pc-1")[:1], *steps(AT, "tool", "pc-0"), agent(AT + 1200, "odd", "pc-1")]

# By name: the alerts, the hosts that must be named, and the further ones that may be.
DAYS = {
    "ransomware on one host": (ransomware(AT, "pc-9"), {"pc-9"}, ()),
    "ransomware on thirty at once": (on_each(HOSTS[:30], 0, ransomware), set(HOSTS[:30]), ()),
    "ransomware from host to host": (on_each(HOSTS[:30], 60, ransomware), set(HOSTS[:30]), ()),
    "two grave signatures spread": (
        on_each(HOSTS[:30], 60, lambda time, host: steps(time, "worm", host, ("high", "high"), gap=0)),
        set(HOSTS[:30]),
        (),
    ),
    "many hosts call one stranger": (
        on_each(
            HOSTS[:8],
            0,
            lambda time, host: [traffic(time, f"chat {step}", host, STRANGER) for step in range(3)],
        ),
        set(HOSTS[:8]),
        (),
    ),
    "a worm without grades": (WORM, set(HOSTS[:12]), ()),
    "a worm crosses an earlier incident": (steps(AT - 2400, "tool", "pc-3") + WORM, set(HOSTS[:12]), ()),
    "the same slow steps on a second host": (
        on_each(HOSTS[:2], 7200, lambda time, host: steps(time, "slow", host, ("none",) * 8, gap=900)),
        set(HOSTS[:2]),
        (),
    ),
    "a host sweeps the others": (
        on_each(HOSTS[1:], 60, lambda time, host: probes(time, "pc-0", host)),
        {"pc-0"},
        HOSTS[1:4],
    ),
    "a touched host shows one thing": (MOVE, {"pc-0", "pc-1"}, ()),
    "an untouched host shows one thing": (MOVE[1:], {"pc-0"}, ()),
    "a stranger sweeps": (SWEEP, set(), HOSTS[:3]),
    "the swept hosts answer with errors": (
        SWEEP + on_each(HOSTS, 60, lambda time, host: [traffic(time + 9, "forbidden", host, STRANGER)]),
        set(),
        HOSTS[:3],
    ),
    "a sweep takes one host": (SWEEP + steps(AT + 1500, "foothold", "pc-20")[:2], {"pc-20"}, HOSTS[:3]),
    "every probe is blocked": (probes(AT, STRANGER, "pc-9", blocked=True), set(), ()),
    "a blocked sender": (probes(AT, "pc-0", "pc-9", blocked=True), {"pc-0"}, ()),
    "an update": (UPDATE, set(), HOSTS[:3]),
    "ransomware during an update": (UPDATE + ransomware(AT + 6000, "pc-20"), {"pc-20"}, HOSTS[:3]),
    "one grave new rule everywhere": (
        on_each(HOSTS, 0, lambda time, host: [agent(time, "new rule", host, "critical")]),
        set(),
        (),
    ),
    "two grave alerts": (steps(AT, "theft", "pc-9", ("high", "high")), {"pc-9"}, ()),
    "a beacon": (
        [traffic(AT + 60 * call, "beacon", "pc-9", STRANGER, "high") for call in range(120)],
        {"pc-9"},
        (),
    ),
    "a rule writes a number": (
        [agent(AT + 7 * number, f"score {number}", "pc-9", rule="77") for number in range(200)],
        set(),
        (),
    ),
}


def is_right(day, **options):
    alerts, right, allowed = DAYS[day]
    return right <= named(alerts, **options) <= right | set(allowed)


@pytest.mark.parametrize("day", DAYS)
def test_the_right_hosts_are_named(day):
    assert is_right(day), named(DAYS[day][0])


@pytest.mark.parametrize(
    ("explanation", "day"),
    [
        (explanations.LONE_INTRUDER, "two grave alerts"),
        (explanations.MOVING_INTRUDER, "a touched host shows one thing"),
        (explanations.OUTBREAK, "many hosts call one stranger"),
        (explanations.SWEEP, "a sweep takes one host"),
        (explanations.OWN_CHANGE, "an update"),
    ],
)
def test_each_explanation_has_a_day_that_goes_wrong_without_it(explanation, day):
    assert not is_right(day, explainer=Explainer(without=[explanation]))


def test_the_posterior_is_that_of_bayes_rule_with_forgetting():
    explainer = Explainer()
    prior = np.array([explanation.prior for explanation in EXPLANATIONS.values()])
    chances = np.array([np.divide(row.signs, sum(row.signs)) for row in EXPLANATIONS.values()])
    expected = prior
    for sign in (Sign.MOVE, Sign.SEQUEL, Sign.SEQUEL):
        expected = expected * chances[:, sign]
        expected = 0.99 * expected / expected.sum() + 0.01 * prior
    (posterior,) = explainer.updated([explainer.prior], [{Sign.MOVE: 1, Sign.SEQUEL: 2}])
    assert list(posterior.values()) == pytest.approx(expected)


def test_replay_lists_each_incident_with_its_hosts_and_explanation():
    summary = replay(log_of_kinds(MOVE + ransomware(AT + 600, "pc-30")), site()).summary()
    moving, lone = summary["incidents"]
    assert (moving["hosts"], moving["explanation"]) == (["pc-0", "pc-1"], "moving intruder, from pc-0")
    assert (lone["hosts"], lone["explanation"]) == (["pc-30"], "intruder on one host, pc-30")
    assert [(response["incident"], response["address"]) for response in summary["responses"]] == [
        (moving["id"], "10.0.1.1"),
        (lone["id"], "10.0.1.31"),
        (moving["id"], "10.0.1.2"),
    ]


def test_an_address_belongs_to_the_agent_that_had_it_last():
    moved = agent(AT - 60, "usual 0", "visitor", address=ADDRESSES["pc-0"])
    assert "visitor" in (hosts := named([moved, *probes(AT, "pc-0", "pc-9")])) and "pc-0" not in hosts


def test_evidence_on_an_address_stays_when_it_gets_its_name():
    early = [(AT, Kind(f"odd {step}", "10.0.7.7", "", "none")) for step in range(3)]
    later = [agent(AT + 120, f"other {step}", "late", address="10.0.7.7") for step in range(2)]
    (response,) = responses(early + later)
    assert (response.host, len(response.clues), named(early), named(later)) == ("late", 5, set(), set())


def test_a_rule_that_a_model_knows_by_its_text_is_not_new_for_having_an_id():
    usual = [agent(AT, f"usual {rule}", "pc-9", "critical", rule=str(rule)) for rule in range(3)]
    reworded = [agent(AT + HOUR, f"reworded {rule}", "pc-9", "critical", rule=str(rule)) for rule in range(3)]
    assert (named(usual + reworded), named(reworded)) == (set(), {"pc-9"})


def test_new_grave_evidence_on_a_handled_host_reopens_its_incident():
    trickle = [agent(AT + 300 * step, f"trickle {step}", "pc-9") for step in range(1, 8)]
    first = steps(AT, "scan", "pc-9") + trickle
    assert len(responses(first)) == 1
    (incident,) = replay(log_of_kinds(first + steps(AT + 2400, "root", "pc-9")[:4]), site()).incidents
    assert (len(incident.responses), incident.status) == (2, "reopened")


def test_neither_a_restart_nor_the_order_in_a_window_changes_an_incident():
    alerts = [alert for alert in SWEEP + UPDATE + MOVE + ransomware(AT + 400, "pc-5") if alert[0] < AT + 1300]
    steady = Defence(site(), learner=learner())
    saved = None
    for window in windows_of(log_of_kinds(alerts), 60, site().weights):
        resumed = Defence(site(), saved and msgspec.json.decode(saved, type=SavedDefence), learner=learner())
        assert resumed.judge(window._replace(kinds=dict(reversed(window.kinds.items())))) == steady.judge(
            window
        )
        assert resumed.incidents == steady.incidents
        saved = msgspec.json.encode(resumed.saved())
    assert steady.incidents.answered()


def test_a_refit_learns_an_attack_only_if_it_was_called_benign():
    attack = [alert for turn in range(4) for alert in steps(AT + 700 * turn, "tool", "pc-9")]
    history = log_of_kinds(everyday(START, LIVE + DAY) + attack)
    again = log_of_kinds(steps(AT + 2 * DAY, "tool", "pc-9"))
    refitted = fit_site(history)
    pardoned = fit_site(history, benign=[f"tool {step}" for step in range(6)])
    assert any("pc-9" in note for note in refitted.notes)
    assert [len(replay(again, fit.site).incidents) for fit in (refitted, pardoned)] == [1, 0]


def test_a_crowd_of_incidents_stays_within_bounds_and_spares_an_answered_one():
    crowd = [
        (AT + 60 + number // 50, Kind(f"odd {number}", f"host {number}", "", "critical"))
        for number in range(9000)
    ]
    defence = Defence(site(), learner=learner())
    defence.memory.add(0, [("usual 0", kind.host) for _, kind in crowd])
    for window in windows_of(
        log_of_kinds(ransomware(AT, "pc-9") + crowd + [agent(AT + 300, "usual 0", "pc-1")]),
        60,
        site().weights,
    ):
        defence.respond(window)
    assert 1000 < len(defence.incidents.incidents) <= 5000
    assert list(defence.incidents.answered()[0].hosts) == ["pc-9"]


def wazuh_line(time, kind):
    rule = {"level": 13, "description": kind.signature, "id": kind.signature[-1]}
    sender = {"id": "001", "name": kind.host, "ip": kind.agent_address}
    return (
        json.dumps({"timestamp": iso(time), "rule": rule, "agent": sender, "manager": {"name": "siem"}})
        + "\n"
    )


def test_a_watcher_agrees_with_replay_and_takes_a_host_by_its_address(tmp_path):
    log = tmp_path / "alerts.json"
    state = tmp_path / "state.json"
    watched = []
    for time, host in ((AT, "pc-1"), (AT + 600, "pc-2")):
        with log.open("a") as file:
            file.writelines(wazuh_line(*alert) for alert in ransomware(time, host))
        with Watcher(log, site(), state, from_start=True, exit_when_idle=0) as watcher:
            watched += [response for line in watcher for response in line["responses"]]
    replayed = replay(read_logs(log), site()).summary()["responses"]
    assert [{key: response[key] for key in replayed[0]} for response in watched] == replayed
    assert len(replayed) == 2 and replayed[0]["incident"] == replayed[1]["incident"]
    confirm_response(state, watched[0]["id"], host=ADDRESSES["pc-1"], benign=True)
    with Watcher(log, site(), state, exit_when_idle=0) as watcher:
        list(watcher)
    assert "destroy 0" in called_benign(state)


def test_stored_models_open_and_one_of_format_2_keeps_its_digest():
    older, newer = (load_site(SAMPLES / f"site-{version}.json") for version in (2, 3))
    assert (older.format, older.has_senders, older.digest()) == (3, False, "2a00baef06f42271")
    assert (newer.has_senders, newer.names["10.0.1.1"], newer.rules) == (True, "pc-0", {"5": "usual 0"})
