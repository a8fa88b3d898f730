"""Fitting a site and replaying its log."""

import csv
import json
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from conjectural import ConjecturalError, fit_site, load_scenario, load_site, read_logs, replay, run_study
from conjectural.alerts.defence import Defence
from conjectural.alerts.sample import write_sample
from conjectural.alerts.site import SCORE_LEVELS, count_level, score_level
from conjectural.alerts.site_game import attack, defender_table, site_game
from conjectural.alerts.unusualness import Memory
from conjectural.alerts.windows import Window

SAMPLES = Path(__file__).parent / "samples"
INTRUSION = 1741183620  # 2025-03-05T14:07:00Z


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    history, _ = write_sample(folder)
    fit_site(read_logs(history)).site.save(folder / "site.json")
    return folder


@pytest.fixture(scope="module")
def site(folder):
    return load_site(folder / "site.json")


@pytest.fixture(scope="module")
def live(folder):
    return read_logs(folder / "live.log")


def only(log, kept):
    return replace(log, seconds=log.seconds[kept], kind=log.kind[kept])


def test_one_intrusion_gets_one_response_with_its_reasons(live, site):
    summary = replay(live, site).summary()
    (response,) = summary["responses"]
    assert (summary["windows"], response["time"]) == (np.ptp(live.seconds // 60) + 1, "2025-03-05T14:08:00Z")
    assert response["compromised"] > 0.5
    assert {(reason["host"], reason["seen_before"]) for reason in response["why"]} == {("10.0.0.11", 0)}
    assert "SAMPLE Outbound shell session" in [reason["signature"] for reason in response["why"]]


def test_beliefs_and_decisions_are_those_of_a_plain_hidden_markov_filter(live, site):
    table = defender_table(site)
    games = [site_game(site, **one["game"]) for one in table["conjectures"]]
    prior = np.array([one["prior"] for one in table["conjectures"]])
    moves = np.array(
        [
            np.einsum(
                "samt,m->ast", game.transition.toarray().reshape(3, 2, 2, 3), list(one["strategy"].values())
            )
            for game, one in zip(games, table["conjectures"], strict=True)
        ]
    )
    kernels, discount = np.array([game.own_kernel(0)[0] for game in games]), games[0].discount
    never = np.linalg.solve(
        np.eye(3) - discount * moves[:, 0], np.tile([[0.0], [1], [0]], (len(games), 1, 1))
    )[..., 0]
    joint, action = np.outer(prior, [1, 0, 0]), 0
    for verdict in replay(live, site).verdicts:
        observation = count_level(verdict.weight) * SCORE_LEVELS + score_level(verdict.unusualness)
        joint = np.einsum("cs,cst->ct", joint, moves[:, action]) * kernels[:, :, observation]
        joint /= joint.sum()
        joint = (1 - table["forgetting"]) * joint + table["forgetting"] * np.outer(prior, joint.sum(axis=0))
        action = int(site.response_cost + discount * joint.sum(axis=1) @ never[:, 2] < (joint * never).sum())
        assert (verdict.compromised, verdict.action == "stop") == (pytest.approx(joint[:, 1].sum()), action)


@pytest.mark.parametrize("minutes", [-30, 1, 3])
def test_later_records_change_no_earlier_decision(live, site, minutes):
    early = replay(only(live, live.seconds < INTRUSION + 60 * minutes), site).verdicts
    assert early == replay(live, site).verdicts[: len(early)]


def test_the_order_of_records_changes_nothing(folder, live, site, tmp_path):
    for name in ("history.log", "live.log"):
        (tmp_path / name).write_text(
            "\n".join(np.random.default_rng(0).permutation((folder / name).read_text().splitlines()))
        )
    assert fit_site(read_logs(tmp_path / "history.log")).site == site
    assert replay(read_logs(tmp_path / "live.log"), site) == replay(live, site)


def test_a_wild_time_adds_one_window_and_a_note(live, site):
    wild = replace(live, seconds=np.append(live.seconds, [0, 4e9]), kind=np.append(live.kind, [0, 0]))
    calm, replayed = replay(live, site).summary(), replay(wild, site).summary()
    assert replayed["windows"] == calm["windows"] + 2
    assert [one["time"] for one in replayed["responses"]] == [one["time"] for one in calm["responses"]]
    assert "from 1970-01-01T00:00:00Z" in replayed["notes"][0]


def test_a_flood_of_a_familiar_signature_gets_one_response(site):
    defence, pair = Defence(site), ("SAMPLE Failed login", "10.0.0.10")
    verdicts = [
        defence.judge(Window(INTRUSION + 60 * t, 10_000.0 * (t > 9), {pair: 5000} if t > 9 else {}))
        for t in range(70)
    ]
    (response,) = (verdict for verdict in verdicts if verdict.action == "stop")
    assert (response.end, response.why[0]["alerts"]) == (INTRUSION + 600, 5000)
    assert "loud" in response.conjecture


def test_costs_move_the_decision(folder, live):
    history = read_logs(folder / "history.log")
    eager, usual, never = (fit_site(history, response_cost=cost) for cost in (0.4, 1.25, 200))
    assert eager.false_per_day > usual.false_per_day > never.false_per_day == 0
    assert replay(live, never.site).summary()["responses"] == []


def test_an_incident_in_the_history_does_not_hide_the_next_and_a_label_teaches(folder, live):
    both = read_logs([folder / "history.log", folder / "live.log"])
    again = replace(live, seconds=live.seconds + 86400)
    unlabelled, labelled = (
        fit_site(both, incidents=known).site for known in ([], [(INTRUSION, INTRUSION + 320)])
    )
    first = [replay(again, site).summary()["responses"][0] for site in (unlabelled, labelled)]
    assert [response["time"] for response in first] == ["2025-03-06T14:08:00Z"] * 2
    assert first[1]["compromised"] > first[0]["compromised"]
    assert len(labelled.incident_levels) == 6


def test_a_short_history_is_named_and_nothing_is_impossible_after_it(live):
    fitted = fit_site(only(live, slice(20)))
    assert "too short" in fitted.notes[0]
    assert site_game(fitted.site).own_kernel(0).min() > 0


def test_a_site_is_a_game_for_run_and_study(folder, site, tmp_path):
    overrides = {"seeds": 2, "steps": 200, "players.attacker.strategy": [0.99, 0.01]}
    defender = load_scenario(folder / "site.json", overrides).run().summary()["players"]["defender"]
    assert 0 < defender["action_frequency"]["stop"] < 0.05
    assert attack(site, "rare")["stop"] == pytest.approx(1 / (30 * 1440), rel=1e-4)
    methods = run_study(folder / "site.json", tmp_path, overrides=overrides, methods=["col", "threshold"])[
        "methods"
    ]
    assert methods["col"]["cost_per_step"] == pytest.approx(defender["cost_per_step"])


def test_a_site_model_of_version_1_opens(live):
    assert len(replay(live, load_site(SAMPLES / "site-1.json")).summary()["responses"]) == 1


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"format": 99}, "later release"),
        ({"quiet_counts": [1]}, "quiet_counts"),
        ({"kind": None}, "no site model"),
    ],
)
def test_a_wrong_site_model_is_refused(site, tmp_path, change, cause):
    (tmp_path / "site.json").write_text(json.dumps(site.model_dump() | change))
    with pytest.raises(ConjecturalError, match=cause):
        load_site(tmp_path / "site.json")


def test_signatures_stay_text_in_the_page_the_terminal_and_csv(command, folder, tmp_path):
    odd = "=cmd() <script>[bold]\x1b[2J"
    (tmp_path / "live.log").write_text(
        (folder / "live.log").read_text().replace("SAMPLE Outbound shell session", odd)
    )
    result = command(
        "alerts", "replay", tmp_path / "live.log", "--site", folder / "site.json", "--out", tmp_path
    )
    page = (tmp_path / "timeline.html").read_text()
    with (tmp_path / "responses.csv").open() as file:
        assert "'=cmd() <script>[bold]\\x1b[2J" in [row["signature"] for row in csv.DictReader(file)]
    assert "<script>[bold]\\x1b[2J" in result.stdout
    assert "&lt;script&gt;" in page
    assert "\x1b" not in result.stdout + result.stderr + page


def test_fit_takes_incidents_and_never_writes_over_its_input(command, folder, tmp_path):
    (tmp_path / "known.csv").write_text("what,start,end\nshell,2025-03-05 14:07,2025-03-05 14:12:20\n")
    logs = (folder / "history.log", folder / "live.log")
    known = ("--incidents", tmp_path / "known.csv", "--timezone", "+01:00")
    assert (
        json.loads(command("alerts", "fit", *logs, *known, "--out", tmp_path / "site.json", "--json").stdout)[
            "false_per_day"
        ]
        > 0
    )
    assert len(load_site(tmp_path / "site.json").incident_levels) == 6
    assert command("alerts", "fit", *logs, "--out", logs[0]).returncode == 2


def test_the_public_sites_attacks_are_all_caught(shared):
    words = [
        sys.executable,
        shared / "tools/score_responses.py",
        Path(sys.executable).with_name("conjectural"),
    ]
    total = json.loads(subprocess.check_output(words, text=True).splitlines()[-1])
    assert total["caught"] == total["caught_quiet"] == total["sites"]
    assert total["false_per_day"] <= 0.4


def test_a_flood_of_novelty_is_forgotten_before_what_is_familiar():
    memory = Memory(capacity=100)
    for hour in range(200):
        familiar = {("usual", "web"): 1} if hour < 5 else {}
        memory.add(Window(3600 * hour, 1.0, familiar | {(f"{hour}/{i}", "web"): 1 for i in range(30)}))
        assert len(memory.seen) <= 100
    assert [memory.occasions((name, "web")) for name in ("usual", "199/0", "100/0")] == [5, 1, 0]
