"""A belief for each host: which hosts are named on made-up days, and that the beliefs are the learner's."""

import json
from copy import copy
from functools import cache

import msgspec
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from made_up_days import DAY, HOUR, LIVE, background, calm_site, intrusion, names, responses, windows

from conjectural import ConjecturalError
from conjectural.alerts.defence.beliefs import HostLearner
from conjectural.alerts.defence.cases import size_of
from conjectural.alerts.defence.defence import Defence
from conjectural.alerts.defence.game import defender_table, site_defender, site_game
from conjectural.alerts.defence.memory import SavedSiteMemory, SiteMemory
from conjectural.alerts.defence.saving import SavedDefence
from conjectural.alerts.defence.site import SCORE_LEVELS, score_level
from conjectural.game.feedback import Feedback
from conjectural.learning.population import Population

AT, ONE, OTHER = LIVE + HOUR, "host-1", "host-4"
TWELVE = names(12)


@cache
def learner(size=12):
    return HostLearner(calm_site(size))


def named(added, size=12):
    alerts = background(LIVE, LIVE + 14 * HOUR, names(size), every=60) + added
    return [one.host for one in responses(calm_site(size), alerts, learner=learner(size))]


def belief_after(alerts):
    never = Defence(calm_site().model_copy(update={"response_cost": 1000.0}), learner=learner())
    return [never.judge(window) for window in windows(calm_site(), alerts)][-1].compromised


DAYS = {
    "nothing happens": ([], []),
    "two new signatures": (intrusion(AT, ONE, gap=60, kinds=2), []),
    "one intrusion": (intrusion(AT, ONE), [ONE]),
    "a slow intrusion": (intrusion(AT, ONE, gap=600, kinds=8), [ONE]),
    "a slow pair of pairs": ([(AT + 60 * minute, f"new {minute}", ONE) for minute in (0, 2, 58, 59)], [ONE]),
    "two hosts, five minutes apart": (intrusion(AT, ONE) + intrusion(AT + 300, OTHER), [ONE, OTHER]),
    "two hosts in one window": (intrusion(AT, ONE) + intrusion(AT, OTHER), [ONE, OTHER]),
    "one host, twice": (intrusion(AT, ONE) + intrusion(AT + HOUR, ONE, name="other"), [ONE, ONE]),
    "a flood of a usual signature": ([(AT + step // 20, "usual 0", ONE) for step in range(24_000)], [ONE]),
    "a flood hides a second intrusion": (
        intrusion(AT, ONE)
        + [(AT + step, "usual 0", ONE) for step in range(3 * HOUR)]
        + intrusion(AT + 2 * HOUR, OTHER),
        [ONE, OTHER],
    ),
    "a host falls every hour": (
        [one for i, host in enumerate(TWELVE) for one in intrusion(AT + i * HOUR, host)],
        TWELVE,
    ),
    "the same steps on host after host": (
        [one for i, host in enumerate(TWELVE) for one in intrusion(AT + i * 1200, host, name="step")],
        TWELVE,
    ),
    "a new host does what the others do": (background(AT, AT + 9 * HOUR, ["newcomer"], every=7), []),
    "an intruder on a new host": (intrusion(AT, "newcomer"), ["newcomer"]),
    "new rules fire on every host": (
        [
            one
            for hour in range(9)
            for host in TWELVE
            for one in intrusion(AT + hour * HOUR, host, name="rule")
        ],
        [],
    ),
}


@pytest.mark.parametrize("size", [12, 400])
@pytest.mark.parametrize("day", DAYS)
def test_the_right_hosts_are_named(day, size):
    added, right = DAYS[day]
    assert named(added, size) == right


def test_a_sweep_of_the_site_gets_a_few_responses_and_not_one_for_each_host():
    sweep = [one for i, host in enumerate(names(400)) for one in intrusion(AT + 60 * i, host, name="sweep")]
    assert 1 <= len(named(sweep, 400)) <= 8


def test_the_reasons_are_all_the_evidence_on_that_host_however_old():
    slow = intrusion(AT, ONE, gap=2400, kinds=4)
    response = responses(calm_site(), slow + intrusion(AT, OTHER, kinds=2), learner=learner())[0]
    why = response.as_json()["why"]
    assert len(why) >= 3
    assert [(one["signature"], one["host"]) for one in why] == [alert[1:3] for alert in slow[: len(why)]]


def test_a_graver_alert_is_more_evidence_and_a_medium_one_is_as_one_without_a_priority():
    low, none, medium, high, critical = (
        belief_after(intrusion(AT, ONE, kinds=3, grade=grade))
        for grade in ("low", "", "medium", "high", "critical")
    )
    assert low < none == medium < high < critical
    assert (named(intrusion(AT, ONE, kinds=3)), named(intrusion(AT, ONE, kinds=3, grade="critical"))) == (
        [],
        [ONE],
    )


def test_a_signature_counts_once_an_occasion_and_one_window_is_bounded():
    assert belief_after(intrusion(AT, ONE, kinds=2) * 5) == belief_after(intrusion(AT, ONE, kinds=2))
    assert (
        belief_after(intrusion(AT, ONE, 0, kinds=20)) == belief_after(intrusion(AT, ONE, 0, kinds=2000)) < 0.9
    )


def test_beliefs_and_decisions_are_those_of_a_plain_hidden_markov_filter():
    site, table = calm_site(), defender_table(calm_site())
    games = [site_game(site, **one["game"]) for one in table["conjectures"]]
    prior = np.array([one["prior"] for one in table["conjectures"]])
    attacks = np.array([list(one["strategy"].values()) for one in table["conjectures"]])
    moves = np.einsum("samt,cm->cast", games[0].transition.toarray().reshape(3, 2, 2, 3), attacks)
    kernels, discount = np.array([game.own_kernel(0)[0] for game in games]), games[0].discount
    never = np.linalg.inv(np.eye(3) - discount * moves[:, 0])[:, :, 1]

    def step(joint, action, level):
        joint = np.einsum("cs,cst->ct", joint, moves[:, action]) * kernels[:, :, level]
        joint /= joint.sum()
        return (1 - table["forgetting"]) * joint + table["forgetting"] * np.outer(prior, joint.sum(axis=0))

    joint, action, actions, defence = np.outer(prior, [1, 0, 0]), 0, 0, Defence(site)
    for _ in range(7 * 1440):
        joint = step(joint, 0, 0)
    for verdict in map(defence.judge, windows(site, intrusion(AT, ONE, gap=1500, kinds=12))):
        joint = step(joint, action, score_level(verdict.unusualness))
        action = int(site.response_cost + discount * joint.sum(axis=1) @ never[:, 2] < (joint * never).sum())
        assert (verdict.action == "stop") == action
        if verdict.host:
            assert verdict.compromised == pytest.approx(joint[:, 1].sum())
        actions += action
    assert actions >= 2


@cache
def defender_and_population():
    return (defender := site_defender(calm_site())), Population(defender)


@given(
    st.lists(st.tuples(st.integers(0, 1), st.integers(0, SCORE_LEVELS - 1), st.integers(1, 5)), max_size=5)
)
def test_a_member_of_a_population_is_the_learner_itself(steps):
    defender, population = defender_and_population()
    alone, joints = copy(defender), np.array([population.start] * 2)
    for action, level, times in steps:
        joints = population.observe(joints, Feedback(action, level), np.array([times, 1]))
        for _ in range(times):
            alone.observe(Feedback(action, level))
    decision = alone.decide()
    assert population.beliefs(joints)[0] == pytest.approx(decision.belief)
    assert population.posteriors(joints)[0] == pytest.approx(list(decision.posterior.values()))
    assert population.costs(joints)[0] == pytest.approx(list(decision.q.values()))


ALERTS = st.tuples(
    st.integers(AT, AT + HOUR), st.sampled_from("abcdefghijkl"), st.sampled_from([ONE, OTHER, "new"])
)


@given(st.lists(ALERTS, min_size=1, max_size=40), st.randoms())
def test_neither_saving_nor_the_order_within_a_window_changes_a_verdict(alerts, random):
    site = calm_site()
    steady, saved = Defence(site, learner=learner()), None
    for window in windows(site, alerts):
        resumed = Defence(site, saved and msgspec.json.decode(saved, type=SavedDefence), learner=learner())
        shuffled = window._replace(kinds=dict(random.sample(list(window.kinds.items()), len(window.kinds))))
        assert resumed.judge(shuffled) == steady.judge(window)
        saved = msgspec.json.encode(resumed.saved())


def saved_after(alerts):
    defence = Defence(calm_site(), learner=learner())
    verdict = [defence.judge(window) for window in windows(calm_site(), alerts)][-1]
    return verdict, json.loads(msgspec.json.encode(defence.saved()))


def test_a_hosts_saved_belief_is_a_state_that_the_learner_itself_loads():
    alike = [one for host in TWELVE[5:] for one in intrusion(AT, host, kinds=1)]
    verdict, saved = saved_after(alike + intrusion(AT, ONE, gap=600, kinds=2))
    states, alone = saved["learner"]["states"], site_defender(calm_site())
    assert (len(saved["hosts"]), len(states), verdict.host) == (8, 2, ONE)
    alone.load_state(alone.save_state() | {"state": states[saved["hosts"][ONE][0][0]]})
    decision = alone.decide()
    assert (decision.belief[1], decision.conjecture) == (
        pytest.approx(verdict.compromised),
        verdict.conjecture,
    )


@pytest.mark.parametrize(
    "change", [{"learner_state": 99}, {"conjectures": ["other"]}, {"states": []}, {"states": [{"t": 1}]}]
)
def test_saved_beliefs_that_do_not_fit_the_learner_are_refused(change):
    saved = saved_after(intrusion(AT, ONE, kinds=2))[1]
    saved["learner"] |= change
    with pytest.raises(ConjecturalError, match="damaged"):
        Defence(calm_site(), msgspec.json.decode(json.dumps(saved), type=SavedDefence), learner=learner())


def test_a_flood_of_hosts_pushes_out_its_own_and_not_a_suspect():
    slow = intrusion(AT, ONE, gap=1200, kinds=3)
    flood = [(AT + 60 + 7 * i, f"odd {i}", f"stranger-{i}") for i in range(300)]
    defence, found = Defence(calm_site(), learner=learner(), capacity=100), []
    for window in windows(calm_site(), slow + flood):
        found += defence.respond(window)
        assert len(defence.hosts) <= 25
    assert found == responses(calm_site(), slow, learner=learner()) != []


@pytest.mark.parametrize("crowd", [names(400)[10:40], [f"stranger-{index}" for index in range(300)]])
def test_a_suspect_outlasts_a_crowd_of_hosts_that_are_more_suspect(crowd):
    site = calm_site(400).model_copy(update={"response_cost": 1000.0})
    first = intrusion(AT, ONE, kinds=2)
    flood = [
        one
        for host in crowd
        for time in (60, 120, 180)
        for one in intrusion(AT + time, host, 0, 9, f"{host} {time}")
    ]
    crowded, alone = Defence(site, learner=learner(400), capacity=500), Defence(site, learner=learner(400))
    for defence, alerts in ((crowded, first + flood), (alone, first)):
        for window in windows(site, alerts):
            defence.respond(window)
    assert size_of(crowded.hosts) <= 500
    assert crowded.hosts[ONE] == alone.hosts[ONE]


def test_a_flood_of_novelty_is_forgotten_before_a_rare_alert_of_last_week():
    memory = SiteMemory(SavedSiteMemory([]), capacity=100)
    memory.add(0, [("rare", "web")])
    memory.add(7 * DAY, [(f"odd {index}", "mail") for index in range(500)])
    assert (("rare", "web") in memory.seen, len(memory.seen)) == (True, 80)


def test_a_flood_of_novelty_is_forgotten_before_what_is_familiar():
    memory = SiteMemory(SavedSiteMemory([]), capacity=100)
    for hour in range(200):
        memory.add(
            HOUR * hour, [("usual", "web")] * (hour < 5) + [(f"{hour}/{i}", f"{i}") for i in range(30)]
        )
        saved = memory.saved()
        assert max(len(saved.seen), len(saved.news), len(saved.arrivals)) <= 100
    assert (memory.seen["usual", "web"].occasions, ("100/0", "0") in memory.seen) == (5, False)


def test_a_host_that_shows_nothing_for_a_week_is_let_go():
    defence = Defence(calm_site(), learner=learner())
    defence.judge(next(windows(calm_site(), intrusion(AT, ONE, kinds=1))))
    assert list(defence.hosts) == [ONE]
    defence.decide(AT + 8 * DAY, {})
    assert not defence.hosts
