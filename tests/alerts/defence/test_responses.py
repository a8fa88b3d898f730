"""Fitting a site and replaying its log."""

import csv
import html
import json
from dataclasses import replace

import numpy as np
import pytest
from made_up_days import DAY, LIVE, intrusion, log_of, responses
from places import SAMPLES

from bench.alerts import sites
from conjectural import (
    ConjecturalError,
    fit_site,
    load_scenario,
    load_site,
    read_logs,
    replay,
    run_study,
    save_timeline,
)
from conjectural.alerts.defence.game import site_game
from conjectural.alerts.sample import write_sample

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
    assert (response["host"], response["compromised"] > 0.1) == ("10.0.0.11", True)
    assert {(reason["host"], reason["seen_before"]) for reason in response["why"]} == {("10.0.0.11", 0)}
    assert "SAMPLE Outbound shell session" in [reason["signature"] for reason in response["why"]]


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


def test_costs_move_the_decision(folder, live):
    history = read_logs(folder / "history.log")
    eager, usual, never = (fit_site(history, response_cost=cost) for cost in (0.1, 1.25, 200))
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
    methods = run_study(folder / "site.json", tmp_path, overrides=overrides, methods=["col", "threshold"])[
        "methods"
    ]
    assert methods["col"]["cost_per_step"] == pytest.approx(defender["cost_per_step"])


@pytest.mark.parametrize("version", [1, 2])
def test_a_stored_site_model_opens_whole(live, version):
    stored = json.loads((path := SAMPLES / f"site-{version}.json").read_text())
    summary, opened = replay(live, site := load_site(path)).summary(), site.model_dump()
    assert [response["host"] for response in summary["responses"]] == ["10.0.0.11"]
    assert ["format 1" in note for note in summary["notes"]] == [True] * (version == 1)
    for key in ("seen", "window_seconds", "weights", "response_cost", "waiting_cost"):
        assert opened[key] == stored[key]
    assert load_scenario(path, {"seeds": 1, "steps": 5}).run().summary()["steps"] == 5


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"format": 99}, "later release"),
        ({"hosts": 0}, "hosts"),
        ({"format": 1}, "unknown key"),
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
    public = [sites.load_site(path.parent) for path in shared.glob("data/sites/*/phases.csv")]
    minutes, false = sites.outcome(public, sites.learner)
    assert np.isfinite(minutes).sum() == 4 * len(public) > 0
    assert false.sum() <= 1


def test_the_timeline_lists_the_most_suspect_hosts_as_text(site, tmp_path):
    odd = "<b>$\\frac{$ 主机"
    added = intrusion(LIVE, odd) + intrusion(LIVE + 600, "calmer", kinds=2)
    page = save_timeline(replay(log_of(added), site), tmp_path).read_text()
    listed = page.partition("The most suspect hosts")[2]
    assert 0 < listed.index(html.escape(odd)) < listed.index("calmer")


def test_fit_sets_the_cost_for_a_rate_and_says_what_it_cannot_know(command, folder, tmp_path):
    fit = ("alerts", "fit", folder / "history.log", "--out", tmp_path / "site.json", "--false-per-day")
    report = json.loads(command(*fit, 0.5, "--json").stdout)
    assert (report["is_bound"], report["response_cost"]) == (
        True,
        load_site(tmp_path / "site.json").response_cost,
    )
    assert ["too short to know" in note for note in report["notes"]].count(True) == 1
    assert "not both" in command(*fit, 1, "--response-cost", 2).stderr
    for wrong in (0, -1, float("nan"), float("inf")):
        with pytest.raises(ConjecturalError, match="false responses a day"):
            fit_site(read_logs(folder / "history.log"), false_per_day=wrong)


@pytest.mark.parametrize("wanted", [4, 10])
def test_a_long_history_gives_the_wanted_rate_and_foretells_it(wanted):
    rng, days = np.random.default_rng(0), 20
    times = np.sort(rng.integers(0, 2 * days * DAY, 2 * days * 50)).tolist()
    alerts = [
        (time + step, f"new {time} {step}", f"host-{time % 10}")
        for time in times
        for step in range(rng.geometric(0.7))
    ]
    fitted = fit_site(log_of([one for one in alerts if one[0] < days * DAY]), false_per_day=wanted)
    later = responses(fitted.site, [one for one in alerts if one[0] >= days * DAY])
    assert (fitted.is_bound, fitted.notes) == (False, [])
    assert 0.5 < len(later) / days / wanted < 1.5
    assert 0.5 < len(later) / days / fitted.false_per_day < 2


@pytest.mark.parametrize(("cost", "is_said"), [(50, False), (106, True)])
def test_fit_says_when_a_cost_switches_the_defender_off(folder, cost, is_said):
    notes = fit_site(read_logs(folder / "history.log"), response_cost=cost).notes
    assert any("never responds" in note for note in notes) == is_said
