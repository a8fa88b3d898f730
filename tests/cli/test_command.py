"""The command, run as a user runs it."""

import json
import os
import re
import resource
import shutil
import signal
import subprocess
import sys
import time
from importlib.metadata import version
from pathlib import Path

import polars as pl
import pytest
from places import SAMPLES

import conjectural
from conjectural import ConjecturalError, load_results

INTRUSION = "[game]\nname = 'intrusion'\n"


def lines_of(result):
    assert result.returncode == 0, result.stderr
    return [json.loads(line) for line in result.stdout.splitlines()]


def as_input(*messages):
    return "".join((one if isinstance(one, str) else json.dumps(one)) + "\n" for one in messages)


def test_run_prints_one_document_and_a_seed_fixes_it(command):
    first, again, other = (
        command("run", "intrusion", "--seeds", 3, "--steps", 8, "--seed", seed, "--json")
        for seed in (4, 4, 5)
    )
    (document,) = lines_of(first)
    assert first.stdout == again.stdout != other.stdout
    assert (document["steps"], document["seeds"]) == (8, 3)
    defender = document["players"]["defender"]
    assert set(defender["discounted_cost"]) == set(defender["cost_per_step"]) == {"mean", "ci95"}
    assert list(defender["action_frequency"]) == ["continue", "stop"]
    assert [len(means) for means in defender["posterior"].values()] == [9, 9]
    assert "%" not in first.stderr


def test_run_says_when_conjectures_cannot_be_told_apart(command):
    result = command("run", "intrusion-as-printed", "--seeds", 2, "--steps", 10)
    assert "did not tell these conjectures apart: lookahead-1, lookahead-2" in result.stderr
    assert "±" in result.stdout


def test_run_saves_results_that_agree_with_its_summary(command, tmp_path):
    out = tmp_path / "new" / "folder"
    arguments = ("--seeds", 2, "--steps", 6, "--seed", 3, "--set", "players.skiff.lookahead=2")
    (summary,) = lines_of(command("run", "fishery", *arguments, "--out", out, "--json"))
    saved = load_results(out)
    assert sorted(path.name for path in out.iterdir()) == ["figure.png", "run.json", "steps.parquet"]
    assert (out / "figure.png").read_bytes().startswith(b"\x89PNG")
    assert saved.about == json.loads((out / "run.json").read_text())
    assert (saved.about["format"], saved.about["seed"], saved.about["summary"]) == (1, 3, summary)
    assert saved.about["scenario"]["players"]["skiff"]["lookahead"] == 2
    skiff = saved.steps.filter(player="skiff")
    assert skiff["cost"].mean() == pytest.approx(summary["players"]["skiff"]["cost_per_step"]["mean"])
    last = skiff.filter(t=6).select(pl.col("posterior").list.first().mean()).item()
    assert last == pytest.approx(summary["players"]["skiff"]["posterior"]["trawler-in-port"][5])


def test_stored_formats_of_version_1_open():
    saved = load_results(SAMPLES / "results-1")
    assert saved.steps.height == 2 * 4 * 2
    assert saved.steps.filter(player="defender", t=1)["posterior"].to_list() == [[0.5, 0.5]] * 2
    assert saved.about["conjectures"]["defender"] == ["lookahead-0", "lookahead-1"]
    assert conjectural.load_scenario(SAMPLES / "scenario-1.toml").game.players == ("skiff", "dory", "trawler")


def test_damaged_results_are_named(tmp_path):
    (tmp_path / "steps.parquet").write_bytes((SAMPLES / "results-1" / "steps.parquet").read_bytes()[:500])
    with pytest.raises(ConjecturalError, match="damaged"):
        load_results(tmp_path)


def test_play_gives_the_reference_beliefs_and_q_values(command, shared, reference):
    path, expected = shared / "scenarios" / "known-attacker.toml", reference["intrusion"]
    steps = [{"observation": count, "action": "continue"} for count in expected["filter"]["observations"]]
    for lookahead in (1, 2, 3, 4):
        cases = [case for case in expected["q_values"] if case["lookahead"] == lookahead]
        resets = [{"reset": True, "belief": case["belief"]} for case in cases]
        override = f"players.defender.lookahead={lookahead}"
        lines = lines_of(command("play", path, "--set", override, stdin=as_input(*steps, *resets)))
        assert [line["t"] for line in lines] == [1, 2, 3, 4, 5, 6, 1, 1]
        for line, belief in zip(lines[1:6], expected["filter"]["beliefs"], strict=True):
            assert line["belief"] == pytest.approx(belief, abs=1e-6)
        for line, case in zip(lines[6:], cases, strict=True):
            assert line["q"] == pytest.approx(case["q"], abs=1e-6)


def test_a_bad_line_is_answered_and_changes_nothing(command):
    good = [{"observation": "5000"}, {"observation": 7000.0}, {"observation": 9000, "action": "continue"}]
    bad = [
        *("", "{", "[1]", "[" * 100_000, '{"reset": true, "belief": [NaN]}'),
        *({}, {"observation": "x"}, {"observation": [1]}, {"observation": 27000}, {"observaton": 5000}),
        *(
            {"observation": 5000, "state": 0},
            {"observation": 5000, "actions": 3},
            {"belief": [1]},
            {"reset": 1},
        ),
        *({"reset": True, "belief": [0.5] * 11}, {"reset": True, "belief": {"0": None}}),
    ]
    clean = lines_of(command("play", "intrusion", stdin=as_input(*good)))
    noisy = lines_of(command("play", "intrusion", stdin=as_input(good[0], *bad, *good[1:])))
    assert [list(line) for line in noisy[2:-2]] == [["error"]] * len(bad)
    assert noisy[:2] + noisy[-2:] == clean


def test_play_answers_each_line_before_the_next_and_seats_an_informed_player():
    words = [sys.executable, "-m", "conjectural", "play", "intrusion", "--player", "attacker"]
    with subprocess.Popen(words, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
        assert json.loads(process.stdout.readline())["t"] == 1
        seen = {
            "state": 1,
            "actions": {"defender": "continue", "attacker": "stop"},
            "observations": {"defender": 5000},
        }
        print(json.dumps(seen), file=process.stdin, flush=True)
        assert json.loads(process.stdout.readline())["belief"][1] == 1
    assert process.returncode == 0


def test_inspect(command):
    (report,) = lines_of(command("inspect", "intrusion", "--json"))
    assert (report["states"], report["discount"]) == (11, 0.99)
    assert (
        report["players"][0].items() >= {"name": "defender", "actions": 2, "observation_classes": 21}.items()
    )
    assert "26,178" in command("inspect", "intrusion").stdout


def test_a_scenario_is_written_out_to_edit_but_never_over_a_file(command, tmp_path):
    assert "intrusion-as-printed" in command("scenarios").stdout
    assert command("scenarios", "fishery", "--out", tmp_path / "mine.toml").returncode == 0
    assert lines_of(command("inspect", tmp_path / "mine.toml", "--json"))[0]["states"] == 2
    assert command("scenarios", "intrusion", "--out", tmp_path / "mine.toml").returncode == 2
    assert "skiff" in (tmp_path / "mine.toml").read_text()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["run", "intrusoin"], "Did you mean 'intrusion'"),
        (["run", "absent.pomdp"], "absent.pomdp: cannot be read"),
        (["run", "intrusion", "--seeds", "0"], "seeds"),
        (["run", "intrusion", "--steps", "99999999999"], "limit"),
        (["run", "intrusion", "--set", "steps"], "KEY=VALUE"),
        (["run", "intrusion", "--out", __file__], "cannot be made a folder"),
        (["play", "fishery", "--player", "trawler"], "no learner"),
    ],
)
def test_bad_input_exits_with_status_2_and_its_cause(command, arguments, cause):
    result = command(*arguments)
    assert (result.returncode, result.stdout) == (2, "")
    assert cause in result.stderr
    assert "Traceback" not in result.stderr


def test_names_stay_text_in_the_terminal_and_the_figure(command, tmp_path):
    name = r'"[bold]\u001b[2J$\\frac$"'
    (tmp_path / "odd.toml").write_text(
        f"[game]\nstates = [{name}]\n[game.players.{name}]\nactions = [{name}]\ncost = [[1]]\n"
    )
    result = command("run", tmp_path / "odd.toml", "--steps", 2, "--out", tmp_path)
    assert result.returncode == 0
    assert "[bold]\\x1b[2J" in result.stdout
    assert "\x1b" not in result.stdout + result.stderr


def test_an_install_where_no_cache_can_be_written_still_works(command, tmp_path):
    """A file stands wherever a cache folder would go, which stops even root."""
    package = tmp_path / "conjectural"
    shutil.copytree(Path(conjectural.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    for module in list(package.rglob("__init__.py")):
        (module.parent / "__pycache__").touch()
    nowhere = str(package / "__pycache__")
    settings = {
        "PYTHONPATH": str(tmp_path),
        "HOME": nowhere,
        "XDG_CACHE_HOME": nowhere,
        "NUMBA_CACHE_DIR": nowhere,
    }
    assert lines_of(command("inspect", "intrusion", "--json", env=os.environ | settings))[0]["states"] == 11


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.toml", "", "empty"),
        ("a.toml", INTRUSION + "[players.defender]\nlookahed = 2", "line 4.*Did you mean 'lookahead'"),
        ("a.toml", INTRUSION + "[players.defender]\nupdate = 'lates'", "line 4.*Did you mean 'latest'"),
        ("a.toml", "[game]\nnmae = 'intrusion'", "line 2.*Did you mean 'name'"),
        ("a.toml", INTRUSION + "[players.defender]\nbase = { stopp = 1.0 }", "unknown action 'stopp'"),
        ("a.toml", INTRUSION + "[players.defender]\nbase = { stop = 0.7 }", "sum"),
        ("a.toml", INTRUSION + "[players.defender]\nbase = { stop = nan }", "NaN"),
        ("a.toml", INTRUSION + "servers = 3_000_000_000", "limit.*CONJECTURAL_MAX_ENTRIES"),
        ("a.toml", INTRUSION + "[players.defender]\nlookahead = 1000", "limit.*CONJECTURAL_MAX_LOOKAHEAD"),
        ("a.toml", "steps = " + "[" * 10**5, "limit.*CONJECTURAL_MAX_NESTING"),
        ("a.toml", "a." * 10**5 + "a = 1", "limit.*CONJECTURAL_MAX_NESTING"),
        ("a.pomdp", "discount: 0.9\nvalues: cost\nstates: 900000000\nactions: 2\nobservations: 2\n", "limit"),
    ],
    ids=lambda value: value[-20:],
)
def test_mistakes_are_refused_within_4_gb(command, tmp_path, name, text, cause):
    (tmp_path / name).write_text(text)
    result = command(
        "run", tmp_path / name, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (2**32,) * 2)
    )
    assert (result.returncode, result.stdout) == (2, "")
    assert re.search(cause, result.stderr)


def started(*arguments):
    words = [sys.executable, "-m", "conjectural", *map(str, arguments)]
    return subprocess.Popen(words, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.PIPE)


@pytest.mark.parametrize("arguments", [["schema"], ["scenarios"], ["inspect", "river", "--json"], ["--help"]])
def test_a_closed_pipe_is_no_cause_for_a_message(arguments):
    with started(*arguments) as process:
        process.stdout.close()
        assert process.stderr.read() == b""


def test_ctrl_c_exits_with_130():
    with started("play", "intrusion") as process:
        process.stdout.readline()
        time.sleep(0.5)  # It must be waiting for a line by then.
        process.send_signal(signal.SIGINT)
        assert (process.wait(timeout=60), process.stderr.read().strip()) == (130, b"")


def test_so_does_ctrl_c_while_a_log_is_awaited():
    with started("alerts", "count", "-") as process:
        process.stdin.write(b"\n" * 2**18)  # more than a pipe holds, so it has begun to read
        process.stdin.flush()
        time.sleep(1)
        process.send_signal(signal.SIGINT)
        assert process.wait(timeout=60) == 130


def test_version_and_completion(command):
    assert command("--version").stdout == f"conjectural {version('conjectural')}\n"
    asking = {
        "_CONJECTURAL_COMPLETE": "complete_bash",
        "COMP_WORDS": "conjectural alerts w",
        "COMP_CWORD": "2",
    }
    assert command(env=os.environ | asking).stdout.split() == ["watch"]
