"""A slip is refused before anything heavy is loaded, and short work prints no progress."""

import os
import tomllib
from copy import deepcopy

import pytest

from conjectural.catalog.builtin import scenario_names, scenario_text
from conjectural.cli import output
from conjectural.experiments.spelling import check_spelling
from conjectural.support.errors import EntryError

MISSING = "cannot be read: No such file"


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("--help", "Usage"),
        ("run no.toml", MISSING),
        ("inspect no.pomdp", MISSING),
        ("play no.json", MISSING),
        ("run model.toml", f"line 2: game.file: no.pomdp: {MISSING}"),
        ("exploit intrusoin", "Did you mean 'intrusion'?"),
        ("equilibrium pennies --verify no.json", MISSING),
        ("run slip.toml", "line 4: players.defender.lokahead: unknown key"),
        ("study intrusion --sweep step=1,2", "Did you mean 'steps'?"),
        ("alerts count - no.log", MISSING),
        ("alerts replay slip.toml --site no.json", MISSING),
        ("alerts rehearse --attack no.csv", MISSING),
        ("alerts watch later.log --state state.json --site no.json", f"no.json: {MISSING}"),
    ],
)
def test_help_and_slips_import_nothing_heavy(command, tmp_path, words, said):
    (tmp_path / "slip.toml").write_text('[game]\nname = "intrusion"\n[players.defender]\nlokahead = 2')
    (tmp_path / "model.toml").write_text('[game]\nfile = "no.pomdp"')
    result = command(*words.split(), cwd=tmp_path, env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"})
    imported = {line.split("|")[-1].strip() for line in result.stderr.splitlines()}
    assert said in result.stdout + result.stderr
    assert "typer" in imported
    assert not imported & {"numba", "polars", "matplotlib", "numpy"}


def tables_with_keys(table, path=()):
    """Every table whose keys are ours, and not the user's names for states, actions or players."""
    yield path
    for key, value in table.items():
        if key in ("players", "opponents"):
            nested = [((key, name), one) for name, one in value.items()]
        elif isinstance(value, list):
            nested = [((key, index), one) for index, one in enumerate(value) if isinstance(one, dict)]
        else:
            nested = [((key,), value)] if key == "game" else []
        for place, one in nested:
            yield from tables_with_keys(one, path + place)


@pytest.mark.parametrize("name", scenario_names())
def test_a_stray_key_is_found_in_every_table(name):
    document = tomllib.loads(scenario_text(name))
    check_spelling(document)
    for path in tables_with_keys(document):
        table = changed = deepcopy(document)
        for key in path:
            table = table[key]
        table["stray"] = 1
        with pytest.raises(EntryError) as caught:
            check_spelling(changed)
        assert caught.value.path == (*path, "stray")


@pytest.mark.parametrize(
    ("seconds_a_step", "percents"), [(0.05, []), (0.25, [41, 81, 100]), (60, [*range(5, 101, 5)])]
)
def test_a_pipe_gets_progress_only_for_long_work(monkeypatch, capsys, seconds_a_step, percents):
    with output.progress_bar("jobs") as show:
        for done in range(1, 101):
            monkeypatch.setattr(output, "monotonic", lambda done=done: 500 + done * seconds_a_step)
            show(done, 100)
    assert capsys.readouterr().err.splitlines() == [f"jobs: {percent}%" for percent in percents]
