"""`alerts rehearse`: its numbers, its workers, its refusals and its page."""

import json

import pytest
from browser import opened
from made_up_days import DAY, LIVE, START, background, csv_of, intrusion, log_of
from typer.testing import CliRunner

from conjectural import ConjecturalError, Twin, fit_site, read_logs, rehearse
from conjectural.cli.main import app
from conjectural.rehearsal import jobs
from conjectural.rehearsal.report.wording import findings

MARKUP = "<img src=x onerror=console.error(1)><b>$\\bold$</b>"
HEADER = "time,name,host,severity\n"
SMALL = ("--days", 1, "--seeds", 3, "--seed", 5, "--hosts", 5, "--profile", "slow")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("rehearsal")
    hosts = [f"{MARKUP}{index}" for index in range(3)]
    alerts = background(START, LIVE, hosts, every=60) + intrusion(
        LIVE - 5000, hosts[0], kinds=12, name=MARKUP
    )
    (folder / "history.csv").write_text(HEADER + csv_of(alerts))
    (folder / "attack.csv").write_text(HEADER + csv_of(intrusion(START, MARKUP, gap=100)))
    return folder


@pytest.fixture(scope="module")
def twin(folder):
    history, attack = read_logs(folder / "history.csv"), read_logs(folder / "attack.csv")
    return Twin(history, attack=attack, hosts=5, days=1, profiles=["slow"])


@pytest.fixture(scope="module")
def summary(twin, folder):
    told = []
    summary = rehearse(twin, folder / "out", seeds=3, seed=5, progress=lambda *done: told.append(done))
    assert told == [(done, 9) for done in range(1, 10)]
    return summary


def test_the_summary_has_the_promised_keys_and_recommends_the_cheapest_cost_tried(summary, folder):
    defenders = summary["defenders"]
    assert summary["hosts"] == 5
    assert json.loads((folder / "out/summary.json").read_text()) == summary
    for name in ("col", "threshold", "never", "oracle"):
        assert {"cost_per_day", "caught", "minutes_to_respond", "false_per_day"} <= set(defenders[name])
        assert list(defenders[name]["profiles"]) == ["recorded", "slow"]
    cost = {name: one["cost_per_day"]["mean"] for name, one in defenders.items()}
    assert cost["oracle"] < cost["col"] < cost["never"]
    assert (defenders["never"]["caught"], defenders["never"]["minutes_to_respond"]) == (0, None)
    assert summary["col_minus_threshold"]["mean"] == pytest.approx(cost["col"] - cost["threshold"])
    for name, curve in summary["curves"].items():
        tried = {json.dumps(one["setting"]): one["cost_per_day"]["mean"] for one in curve}
        assert tried[json.dumps(defenders[name]["setting"])] == min(tried.values()) != cost[name]
    assert defenders["col"]["setting"] == {"response_cost": summary["recommended_response_cost"]}


def test_the_command_on_two_workers_repeats_it_exactly(command, summary, folder):
    files = (folder / "history.csv", "--attack", folder / "attack.csv")
    result = command("alerts", "rehearse", *files, *SMALL, "--workers", 2, "--json")
    assert json.loads(result.stdout) == summary


def test_dask_repeats_it_exactly(twin, summary):
    from distributed import LocalCluster

    quiet = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, threads_per_worker=2, processes=False, protocol="tcp", **quiet) as cluster:
        assert rehearse(twin, seeds=3, seed=5, scheduler=cluster.scheduler_address) == summary


def test_a_failed_seed_is_named_and_leaves_no_page(twin, tmp_path, monkeypatch):
    monkeypatch.setattr(jobs, "play", lambda *_: 1 / 0)
    with pytest.raises(ConjecturalError, match="seed 0 of the rehearsal failed: division"):
        rehearse(twin, tmp_path, seeds=2)
    assert not list(tmp_path.iterdir())


def test_without_a_log_it_rehearses_the_sample_at_64_hosts_with_a_sites_costs(tmp_path):
    alerts = background(START, START + DAY, ["a"], every=600)
    fit_site(log_of(alerts), window=300, response_cost=4, waiting_cost=2).site.save(tmp_path / "site.json")
    words = ["alerts", "rehearse", "--seeds", "1", "--days", "0.5", "--workers", "1"]
    printed = CliRunner().invoke(app, [*words, "--site", str(tmp_path / "site.json")]).stdout
    assert "on 64 hosts, made from the 4 of the made-up sample site" in printed
    assert "At the site's response cost of 4," in printed
    assert "--waiting-cost 2." in printed


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["attack.csv"], "too short"),
        (["history.csv", "--attack", "none.csv"], "none.csv: the attack is empty"),
        (["history.csv", "--hosts", "1000000000000"], "limit"),
        (["history.csv", "--seeds", "1000000000000"], "limit"),
    ],
)
def test_bad_input_is_refused_in_a_few_words(folder, arguments, words, monkeypatch):
    (folder / "none.csv").write_text(HEADER)
    monkeypatch.chdir(folder)
    with pytest.raises(ConjecturalError, match=words):
        app(["alerts", "rehearse", *arguments, "--out", "refused"])
    assert not (folder / "refused").exists()


def test_the_page_makes_no_request_and_shows_hostile_names_as_text(summary, folder):
    assert sorted(path.name for path in (folder / "out").iterdir()) == ["rehearsal.html", "summary.json"]
    with opened(folder / "out/rehearsal.html") as page:
        text = page.inner_text("body")
        assert page.locator("b").count() == 0
        assert page.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True, True]
    assert f"victim is taken to be {MARKUP}." in text
    assert f"{MARKUP}0\t{MARKUP} 0" in text
    assert f"The recommended response cost is {summary['recommended_response_cost']:g}." in text
    assert "What a rehearsal cannot show" in text


@pytest.mark.parametrize(
    ("ours", "words"),
    [
        ({"noticed": 0}, "Do not use"),
        ({"cost_per_day": {"mean": 2}}, "no better"),
        ({"attacks": 3}, "only 3 attacks (loud)"),
        ({}, "--response-cost 0.1. When you rehearse with that site model, give --response-cost 1.25"),
    ],
)
def test_a_recommendation_says_how_far_it_holds(ours, words):
    catches = {"attacks": 50, "noticed": 1, "hosts_taken": 200, "caught": 1, "minutes_to_respond": 3}
    as_set = catches | {"false_per_day": 0, "cost_per_day": {"mean": 2}, "profiles": {"loud": {}}}
    terms = {"response_cost": 1.25, "recommended_response_cost": 0.1, "waiting_cost": 1}
    defenders = {"col-as-set": as_set, "col": as_set | {"cost_per_day": {"mean": 1}} | ours}
    assert words in findings(terms | {"hosts": 9, "seeds": 10, "days": 3, "defenders": defenders})[-1]
