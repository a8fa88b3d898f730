"""A twin's background, its attackers, and the loop that a response closes."""

from collections import Counter
from functools import cache
from math import inf

import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import given
from hypothesis import strategies as st
from made_up_days import DAY, HOUR, LIVE, START, background, intrusion, log_of, log_of_kinds, names

from conjectural import ConjecturalError, Twin, fit_site, read_logs, replay
from conjectural.alerts.defence.defence import Defence
from conjectural.alerts.logs.kinds import Kind
from conjectural.envs import TwinEnv
from conjectural.rehearsal.attackers.intruder import Intruder
from conjectural.rehearsal.attackers.plan import STRANGER, Act, AttackPlan
from conjectural.rehearsal.defenders import Col, FadingSum, Never, Oracle, play
from conjectural.rehearsal.scores import daily_costs
from conjectural.rehearsal.twin.background import draw_lap
from conjectural.rehearsal.twin.episode import TwinEpisode
from conjectural.rehearsal.twin.names import copies_of, original
from conjectural.rehearsal.twin.split import split_history

HOSTS = names(6)
HELD_OUT = START + DAY


@cache
def lively_alerts():
    """Two days with working hours. The second has single novelties, a first login, and a flood."""
    alerts = [*background(START, LIVE, HOSTS, every=120), (LIVE - 1, "usual 0", HOSTS[0])]
    alerts += [(t, "work", HOSTS[0]) for t in range(START, LIVE, 30) if 9 <= t % DAY / HOUR < 17]
    alerts += [(START + 5000 * n, f"odd {n % 25}", HOSTS[n % 5]) for n in range(34)]
    alerts += intrusion(HELD_OUT + 10 * HOUR, HOSTS[2], name="first login")
    return alerts + [(HELD_OUT + 20 * HOUR + 30, "usual 1", HOSTS[3])] * 900


def lively(**terms):
    return Twin(log_of(lively_alerts()), **terms)


def whole_windows(twin, draw):
    episode = TwinEpisode(twin, draw)
    return [episode.advance(index) for index in range(twin.windows)]


@given(st.integers(1, 4), st.sampled_from([24, 1440]), st.integers(0, 1000))
def test_a_lap_shows_each_window_once_in_blocks_near_its_time_of_day(days, a_day, seed):
    shown = draw_lap(days, a_day, np.random.default_rng(seed))
    assert sorted(shown) == list(range(days * a_day))
    moved = (shown - np.arange(len(shown)) + a_day // 2) % a_day - a_day // 2
    assert np.abs(moved).max() <= 3 * a_day / 24
    assert (np.diff(shown) % len(shown) != 1).sum() <= 12 * days + 1


def test_each_clone_and_day_has_the_alerts_and_the_novelty_of_the_held_out_day():
    twin = lively(hosts=18, days=2, profiles=[])
    draw, alerts, first_seen = twin.draw(0, 0), Counter(), Counter()
    seen, at_work = {(one.signature, one.host) for one in draw.site.seen}, []
    for index, window in enumerate(whole_windows(twin, draw)):
        for kind, count in window.kinds.items():
            alerts[kind.host, index // 1440] += count
            first_seen[kind.host, index // 1440] += (kind.signature, kind.host) not in seen
            seen.add((kind.signature, kind.host))
            at_work += [index % 1440 / 60] * (original(kind.signature) == "work")
    earlier = {one[1:3] for one in lively_alerts() if one[0] < HELD_OUT}
    later = [one[1:3] for one in lively_alerts() if one[0] >= HELD_OUT]
    assert len(alerts) == 18 * 2
    for (name, day), count in alerts.items():
        own = [pair for pair in later if pair[1] == name.split()[0]]
        assert (count, first_seen[name, day]) == (len(own), len(set(own) - earlier))
    assert sum(first_seen.values()) == 6 * 13
    assert 6 <= min(at_work) < max(at_work) < 20


def test_clones_have_their_bursts_at_other_times():
    twin = lively(hosts=30, days=1, profiles=[])
    windows = whole_windows(twin, twin.draw(0, 0))
    floods = [one.end for one in windows for count in one.kinds.values() if count >= 900]
    assert len(floods) == len(set(floods)) == 5


@pytest.mark.parametrize("cost", [0.002, 0.05, 1.25])
def test_false_responses_are_those_of_replay_on_the_held_out_day(cost):
    split, twin = split_history(log_of(lively_alerts()), 60), lively(days=2, profiles=[])
    replayed = replay(split.held_out, fit_site(split.fitted, response_cost=cost).site).summary()["responses"]
    false = [next(play(twin, twin.draw(0, seed), [Col(cost)])).false / 2 for seed in range(4)]
    assert replayed
    assert np.mean(false) == pytest.approx(len(replayed), rel=0.2)


@pytest.mark.parametrize(("hosts", "cost"), [(3, 0.01), (6, 1.25), (14, 0.002)])
def test_replay_of_all_the_twins_alerts_gives_the_rehearsed_responses(hosts, cost):
    twin = lively(hosts=hosts, response_cost=cost)
    draw = twin.draw(1, hosts)
    (outcome,) = play(twin, draw, [Col(cost)])
    episode, alerts, rehearsed = (
        TwinEpisode(twin, draw),
        [],
        [(one.time, one.host) for one in outcome.answers],
    )
    for index in range(twin.windows):
        window = episode.advance(index)
        for kind, count in window.kinds.items():
            alerts += [(window.end - 1, kind)] * count
        for host in [host for time, host in rehearsed if time == window.end]:
            episode.respond(host)
    verdicts = replay(log_of_kinds(alerts), draw.site).verdicts
    assert [(one.end, response.host) for one in verdicts for response in one.responses] == rehearsed
    assert {one.cause for one in outcome.answers} >= {"intrusion", "false"}
    assert episode.outcome().attacks == outcome.attacks


def test_skipping_familiar_alerts_changes_no_score_on_a_host_that_is_hardly_known():
    """Its one familiar signature makes it better known, and so what is new on it counts for more."""
    alerts = [*background(START, LIVE, HOSTS, every=120), (LIVE - 1, "usual 0", HOSTS[0])]
    alerts += [(time, "usual 0", "calm") for time in range(START, LIVE, 2 * HOUR)]
    alerts += intrusion(HELD_OUT + 15 * HOUR, "calm", name="usual", gap=0)
    twin = Twin(log_of(alerts), days=1, profiles=[])
    draw = twin.draw(0, 0)

    def findings(whole):
        episode, defence = TwinEpisode(twin, draw), Defence(draw.site)
        found = [defence.examine(episode.advance(one, whole=whole)).findings for one in range(twin.windows)]
        return [one["calm"].score for one in found if "calm" in one]

    assert findings(whole=False) == findings(whole=True) != []


def test_an_attack_makes_no_host_better_known_that_it_does_not_touch():
    def occasions(draw, hosts):
        return sum(one.occasions for one in draw.site.seen if one.host in hosts)

    attacked = lively(days=1, profiles=["quiet"]).draw(0, 0)
    spared = set(HOSTS) - {act.kind.host for plan in attacked.plans for act in plan.acts}
    assert occasions(attacked, spared) == occasions(lively(days=1, profiles=[]).draw(0, 0), spared) > 0


def test_a_recordings_alerts_add_to_the_load_of_the_everyday_ones():
    """Neither is a flood by itself."""
    steady = [(time, "usual", "a") for time in range(START, LIVE, 60) for _ in range(15)]
    twin = Twin(log_of(steady), attack=log_of([(0, "usual", "x")] * 55), days=1)
    (outcome,) = play(twin, twin.draw(0, 0), [FadingSum(0.5, 1)])
    assert [one.cause for one in outcome.answers] == ["intrusion"]


def plan_of(*acts, slowing=1.0):
    acts = [Act(60 * minute, host, Kind(f"{minute}", host, "", "none")) for minute, host in acts]
    return AttackPlan("test", 0, 6000, slowing, acts)


def test_the_cost_grows_with_the_hosts_as_in_the_paper():
    intruder = Intruder(plan_of((0, "a"), (10, "b"), (30, "c")))
    assert len(list(intruder.act_until(2400))) == 3
    assert intruder.damage(0, 6000) == pytest.approx(10 + 20 * 2**1.25 + 70 * 3**1.25)
    intruder.answer("a", 2400, delay=300)
    intruder.answer("a", 2460, delay=300)
    assert intruder.damage(0, 6000) == pytest.approx(10 + 20 * 2**1.25 + 15 * 3**1.25 + 55 * 2**1.25)


@pytest.mark.parametrize(("slowing", "taken"), [(1, 20), (3, 48), (10, None)])
def test_a_cleaned_host_falls_silent_and_an_adaptive_attacker_slows_down(slowing, taken):
    intruder = Intruder(plan_of((0, "a"), (4, "a"), (8, "a"), (20, "b"), slowing=slowing))
    list(intruder.act_until(60))
    intruder.answer("a", 60, delay=300)
    assert [act.kind.signature for act in intruder.act_until(10_000)] == ["4", "20"][: 1 + bool(taken)]
    assert [one.taken / 60 for one in intruder.intrusions.values()] == [0, taken][: 1 + bool(taken)]
    assert intruder.next_time() == inf


def test_all_defenders_meet_the_same_attacks_and_the_truth_is_the_cheapest():
    twin = lively(hosts=12, delay_minutes=7, response_cost=2, waiting_cost=3, profiles=["quiet", "masked"])
    settings = [Oracle(), Col(0.05), FadingSum(2, 2), Never()]
    told, ours, rival, never = outcomes = list(play(twin, twin.draw(0, 0), settings))
    paths = [[(one.host, one.taken) for a in outcome.attacks for one in a.intrusions] for outcome in outcomes]
    assert len(paths[0]) == 20
    assert paths == [paths[0]] * 4
    for attack in told.attacks:
        assert attack.cost == pytest.approx(
            sum(2 + 3 * (7 + -one.taken % 60 / 60) for one in attack.intrusions)
        )
    costs = daily_costs(twin, outcomes)
    assert costs[0] < min(costs[1:3]) <= max(costs[1:3]) < costs[3] / 5
    assert (told.false, never.answers) == (0, [])
    for outcome in (ours, rival):
        assert all(attack.misled for attack in outcome.attacks if attack.profile == "masked")
        # A host may be cleaned in the very window in which it was the source of an alert.
        assert sum(attack.misled for attack in outcome.attacks if attack.profile != "masked") <= 1


def test_an_outbreak_comes_from_a_held_host_and_an_update_takes_none():
    twin = lively(days=1, profiles=["outbreak"])
    windows = whole_windows(twin, twin.draw(0, 0))
    entries = [kind for window in windows for kind in window.kinds if kind.source]
    assert [kind.source for kind in entries] == [STRANGER, *(kind.target for kind in entries[:-1])]
    assert {kind.target for kind in entries} == set(HOSTS)
    twin = lively(days=1, profiles=["update"])
    (outcome,) = play(twin, twin.draw(0, 0), [Oracle()])
    assert [(attack.intrusions, attack.cost) for attack in outcome.attacks] == [([], 0)]


def test_a_seed_fixes_the_draw_whatever_the_order_of_the_log_and_tuning_has_others():
    twin, backwards = lively(), Twin(log_of(lively_alerts()[::-1]))
    assert twin.draw(3, 1).plans == backwards.draw(3, 1).plans
    assert twin.draw(3, 1).background.telling == backwards.draw(3, 1).background.telling
    for other in (twin.draw(3, 2), twin.draw(4, 1), twin.draw(3, 1, for_tuning=True)):
        assert other.plans != twin.draw(3, 1).plans
        assert other.background.telling != twin.draw(3, 1).background.telling


def test_a_recording_keeps_its_order_and_its_pauses_and_moves_to_each_host():
    alerts = [(990, "seen", "wall"), (1000, "in", "web"), (1300, "up", "web"), (90_000, "out", "web")]
    twin = lively(attack=log_of(alerts), days=1)
    (plan,) = twin.draw(0, 0).plans
    first = [(act.second, original(act.kind.signature), act.source == act.kind.host) for act in plan.acts[:4]]
    assert first == [(0, "seen", False), (10, "in", True), (310, "up", True), (3910, "out", True)]
    assert len({act.source for act in plan.acts} - {None}) == 4
    assert {act.kind.host for act in plan.acts} <= set(HOSTS)
    assert twin.notes == [
        "The recorded attack's victim is taken to be web.",
        "1 long pause(s) in the recorded attack are cut to an hour.",
    ]


@given(st.integers(1, 40))
def test_hosts_are_cloned_or_dropped_to_the_size_and_no_two_share_a_name(size):
    hosts = ["a", "a #2", "a ##2", "b", "c", "d", "e"]
    copies = copies_of(hosts, size)
    assert len({name for copy in copies for name in copy.values()}) == size
    assert all(host == name for host, name in copies[0].items())


def test_a_twin_of_one_host_is_attacked_by_every_profile():
    twin = lively(hosts=1)
    (outcome,) = play(twin, twin.draw(0, 0), [Oracle()])
    assert [len(one.intrusions) for one in outcome.attacks] == [1] * 5


def test_wild_times_and_named_incidents_are_left_out():
    login = HELD_OUT + 10 * HOUR
    twin = Twin(log_of([*lively_alerts(), (5, "wild", "x")]), incidents=[(login, login + 60)])
    assert (twin.start, sorted(twin.hosts)) == (HELD_OUT, HOSTS)
    assert "1 alert(s) lie more than a week" in twin.notes[0]
    assert not any("login" in kind.signature for one in twin.held_out.alerts.values() for kind in one)


@pytest.mark.parametrize(("days", "held_out"), [(2, 1), (3, 1), (4, 2), (9, 4), (40, 7)])
def test_the_later_half_is_held_out_up_to_a_week(days, held_out):
    split = split_history(log_of(background(START, START + days * DAY, HOSTS, every=HOUR)), 60)
    assert (split.days, len(split.held_out.seconds)) == (held_out, 24 * held_out)
    assert split.fitted.seconds.max() < split.start <= split.held_out.seconds.min()


@pytest.mark.parametrize(
    ("terms", "words"),
    [
        ({"hosts": 10_001}, "limit"),
        ({"hosts": 0}, "hosts"),
        ({"days": 1e300}, "limit"),
        ({"days": 3000, "hosts": 1000}, "limit"),
        ({"days": float("nan")}, "days"),
        ({"delay_minutes": -1}, "delay_minutes"),
        ({"profiles": ["quite"]}, "Did you mean 'quiet'"),
        ({"attack": log_of([])}, "no alerts"),
    ],
)
def test_bad_terms_are_refused(terms, words):
    with pytest.raises(ConjecturalError, match=words):
        lively(**terms)


@pytest.mark.parametrize("more", [[], [(START - 2 * DAY, "lone", "x")], [(START + 3 * DAY, "lone", "x")]])
def test_a_short_history_is_refused_even_with_a_lone_alert_far_off(more):
    with pytest.raises(ConjecturalError, match="too short"):
        Twin(log_of(background(START, START + DAY, HOSTS, every=600) + more))


@pytest.mark.filterwarnings("ignore:.*unconventional shape")
def test_the_environment_passes_gymnasiums_check_and_refuses_bad_actions():
    env = TwinEnv(lively(days=0.25))
    with pytest.raises(ConjecturalError, match="reset"):
        env.step(np.zeros(6, np.int8))
    check_env(env, skip_render_check=True)
    env.reset()
    for action in (np.zeros(5), np.full(6, 2)):
        with pytest.raises(ConjecturalError, match="each of the 6 hosts"):
            env.step(action)


def test_our_defender_costs_in_the_environment_what_it_costs_in_the_rehearsal():
    twin = lively(days=1.5, response_cost=0.05, waiting_cost=2)
    env = TwinEnv(twin)
    env.reset(seed=7)
    (observation, info), total, truncated, scores, held = env.reset(), 0.0, False, [], 0
    defence = Defence(info["site"])
    while not truncated:
        named = [response.host for response in defence.respond(info["window"])]
        scores.append(observation[:, 1].max())
        held += info["compromised"].sum()
        observation, reward, _, truncated, info = env.step(np.isin(twin.hosts, named).astype(np.int8))
        assert observation in env.observation_space
        assert all(observation[twin.hosts.index(host), 2] for host in named)
        total -= reward
    (outcome,) = play(twin, twin.draw(7, 1), [Col(0.05)])
    assert total / 1.5 == pytest.approx(daily_costs(twin, [outcome])[0])
    intrusions = [one for attack in outcome.attacks for one in attack.intrusions]
    assert held == sum((one.until - one.taken) // 60 for one in intrusions)
    assert max(scores) > 4


def test_a_public_sites_own_attack_is_caught_on_its_twin(shared):
    folder = shared / "data/sites/russellmitchell"
    twin = Twin(read_logs(folder / "history.csv.gz"), attack=read_logs(folder / "attack.csv"), hosts=64)
    (outcome,) = play(twin, twin.draw(0, 0), [Col(0.05)])
    assert all(any(one.answered for one in attack.intrusions) for attack in outcome.attacks)
