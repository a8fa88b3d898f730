"""Studies: their numbers, their independence of how they are run, and their report."""

import csv
import json
import os
import signal
from pathlib import Path

import numpy as np
import pytest
from browser import opened
from places import SAMPLES
from processes import finished, started, wait_for

from conjectural import load_scenario, run_study
from conjectural.experiments.study import jobs, run
from conjectural.support import extras

STUDY = ["study", "intrusion", "--seeds", "12", "--steps", "300", "--methods", "col,rollout"]
SMALL = {"overrides": {"seeds": 3, "steps": 20}, "methods": ["col", "rollout"]}


@pytest.fixture(scope="module")
def expected(command, tmp_path_factory):
    folder = tmp_path_factory.mktemp("one-worker")
    assert command(*STUDY, "--out", folder, "--workers", 1).returncode == 0
    return (folder / "summary.json").read_bytes()


def test_two_workers_give_the_same_summary(command, expected, tmp_path):
    result = command(*STUDY, "--out", tmp_path, "--workers", 2, "--json")
    assert (tmp_path / "summary.json").read_bytes() == expected
    assert json.loads(result.stdout) == json.loads(expected)


def test_a_killed_study_resumes_to_the_same_summary(command, expected, tmp_path):
    with started("conjectural", *STUDY, "--out", tmp_path, "--workers", 2):
        wait_for(lambda: len(finished(tmp_path)) >= 3)
    kept = {path: path.stat().st_mtime_ns for path in finished(tmp_path)}
    assert len(kept) < 24
    damaged, _ = kept.popitem()
    damaged.write_bytes(damaged.read_bytes()[:200])
    assert command(*STUDY, "--out", tmp_path).returncode == 0
    assert (tmp_path / "summary.json").read_bytes() == expected
    assert all(path.stat().st_mtime_ns == written for path, written in kept.items())


def test_dask_gives_the_same_summary_even_if_a_worker_is_killed(command, expected, tmp_path):
    contact, elsewhere = tmp_path / "scheduler.json", tmp_path / "elsewhere"
    elsewhere.mkdir()
    quiet = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    with started("dask", "scheduler", *quiet, "--port", 0, "--scheduler-file", contact):
        wait_for(lambda: contact.exists() and contact.read_text().endswith("}"))
        address = json.loads(contact.read_text())["address"]
        worker = ("dask", "worker", address, *quiet, "--no-nanny", "--nthreads", 2)
        with started(*worker, cwd=elsewhere) as doomed, started(*worker, cwd=elsewhere):
            assert command(*STUDY, "--out", tmp_path / "calm", "--scheduler", address).returncode == 0
            with started("conjectural", *STUDY, "--out", tmp_path / "rough", "--scheduler", address) as study:
                wait_for(lambda: finished(tmp_path / "rough"))
                doomed.kill()
                assert len(finished(tmp_path / "rough")) < 24
                assert study.wait(200) == 0
    for folder in ("calm", "rough"):
        assert (tmp_path / folder / "summary.json").read_bytes() == expected


@pytest.mark.skipif(not Path("/proc/self/task").exists(), reason="finds a worker through /proc")
def test_a_killed_local_worker_loses_no_job(expected, tmp_path):
    with started("conjectural", *STUDY, "--out", tmp_path, "--workers", 2) as study:
        wait_for(lambda: finished(tmp_path))
        children = Path(f"/proc/{study.pid}/task/{study.pid}/children").read_text().split()
        worker = next(pid for pid in children if b"spawn_main" in Path(f"/proc/{pid}/cmdline").read_bytes())
        os.kill(int(worker), signal.SIGKILL)
        assert study.wait(200) == 0
    assert (tmp_path / "summary.json").read_bytes() == expected


def test_col_in_a_study_is_col_in_a_run_and_a_sweep_is_an_override(tmp_path):
    methods = run_study("intrusion", tmp_path, sweep={"ties": ["first", "last"]}, **SMALL)["methods"]
    for ties in ("first", "last"):
        run = (
            load_scenario("intrusion", SMALL["overrides"] | {"ties": ties})
            .run()
            .summary()["players"]["defender"]
        )
        assert methods[f"col [ties={ties}]"]["cost_per_step"] == pytest.approx(run["cost_per_step"])
    with (tmp_path / "methods.csv").open() as file:
        row = next(csv.DictReader(file))
    assert float(row["mean"]) == methods[row["method"]][row["measure"]]["mean"]
    assert (tmp_path / "panels-2.pdf").read_bytes().startswith(b"%PDF")


def test_a_changed_model_file_is_never_mixed_with_old_results(tmp_path):
    costs = []
    for reward in (1, 2):
        model = "discount: 0.5\nstates: 1\nactions: 1\nobservations: 1\nT: * identity\nO: * uniform\n"
        model += f"R: * : * : * : * {reward}"
        (tmp_path / "one.pomdp").write_text(model)
        summary = run_study(tmp_path / "one.pomdp", tmp_path, overrides=SMALL["overrides"], methods=["col"])
        costs.append(summary["methods"]["col"]["cost_per_step"]["mean"])
    assert costs == [-1, -2]


def test_a_failed_job_is_reported_loses_no_other_and_is_tried_again(tmp_path, monkeypatch):
    def unlucky(key, packed, index):
        if key.startswith("col") and index == 1:
            raise OSError("the disk is on fire")
        return jobs.run_job(key, packed, index)

    with monkeypatch.context() as patch:
        patch.setattr(run, "run_job", unlucky)
        summary = run_study("intrusion", tmp_path, **SMALL)
    assert summary["failures"] == [
        {"method": "col", "settings": "", "seed": 1, "error": "the disk is on fire"}
    ]
    assert [one["seeds"] for one in summary["methods"].values()] == [2, 3]
    assert "the disk is on fire" in (tmp_path / "report.html").read_text()
    assert run_study("intrusion", tmp_path, **SMALL) == run_study("intrusion", tmp_path / "fresh", **SMALL)


def test_without_the_extra_the_other_methods_run_and_it_says_how_to_get_ppo(tmp_path, monkeypatch):
    monkeypatch.setattr(extras, "find_spec", lambda module: module != "stable_baselines3")
    summary = run_study("changing-pace", tmp_path, quick=True)
    assert list(summary["methods"]) == ["col", "col-paper", "rollout", "threshold", "minimax"]
    assert 'pip install "conjectural[ppo]"' in summary["notes"][0]


def test_col_keeps_up_with_the_switching_attacker(shared, reference, tmp_path):
    path, known = (
        shared / "scenarios/switching-attacker.toml",
        reference["switching_attacker"]["cost_per_step"],
    )
    methods = run_study(path, tmp_path, overrides={"seeds": 60}, methods=["col", "col-paper"])["methods"]
    assert known["defender_told_of_each_switch"] < methods["col"]["cost_per_step"]["mean"] <= -0.16
    assert methods["col-paper"]["cost_per_step"]["mean"] == pytest.approx(
        known["col_as_in_the_paper"], abs=0.02
    )
    assert methods["col"]["recovery_steps"]["200"] < (methods["col-paper"]["recovery_steps"]["200"] or 100)


def test_a_drifting_load_is_followed_through_conjectures_about_the_kernel():
    results = load_scenario("drifting-load", {"seeds": 5}).run()
    posterior = results.posteriors("defender").mean(axis=0)
    assert posterior[[100, 150, 300, 400]].argmax(axis=1).tolist() == [0, 1, 2, 0]
    totals = results.discrepancies("defender").mean(axis=0) * np.arange(401)[:, None]
    assert np.diff(totals[[0, 100, 150, 300, 400]], axis=0).argmin(axis=1).tolist() == [0, 1, 2, 0]


def test_a_stored_job_of_version_1_opens():
    record = jobs.load_record(SAMPLES / "job-1.npz")
    assert record.costs.shape == (1, 4)
    assert record.posteriors.sum(axis=1) == pytest.approx(np.ones(5))


MARKUP = "=<img src=x onerror=console.error(1)><b>bold</b>"


@pytest.fixture(scope="module")
def marked_up(tmp_path_factory):
    folder = tmp_path_factory.mktemp("markup")
    text = (SAMPLES / "scenario-1.toml").read_text().replace("skiff", f'"{MARKUP}"')
    (folder / "odd.toml").write_text(text.replace("trawler-in-port", MARKUP))
    run_study(folder / "odd.toml", folder, **SMALL)
    return folder


def test_a_name_is_no_formula_in_a_spreadsheet(marked_up):
    with (marked_up / "learning.csv").open() as file:
        assert next(csv.DictReader(file))["conjecture"] == f"'{MARKUP}"


def test_the_report_works_offline_and_shows_markup_as_text(marked_up):
    with opened(marked_up / "report.html") as page:
        assert page.inner_text("h1").endswith(MARKUP)
        assert page.locator("b").count() == 0
        assert page.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True, True]
