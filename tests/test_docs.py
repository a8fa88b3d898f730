"""Every snippet in the README and the manual prints what the page shows, and every link leads somewhere."""

import os
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from gate import gate, rng
from manual import agrees, as_shown, snippets

from conjectural import Conjecture, Learner, load_scenario

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def run(snippet, names, capfd):
    """What it prints, with warnings and results in the order that a terminal would show."""
    if snippet.file_name:
        Path(snippet.file_name).write_text(snippet.code)
    elif snippet.language == "toml":
        Path("snippet.toml").write_text(snippet.code)
        load_scenario("snippet.toml", {"steps": 3, "seeds": 1}).run()
    elif snippet.language == "python":
        exec(snippet.code, names)
    else:
        done = subprocess.run(["bash", "-euo", "pipefail", "-c", snippet.code], stderr=subprocess.STDOUT)
        assert done.returncode == 0 or "error: " in (snippet.shown or ""), capfd.readouterr().out
    return capfd.readouterr().out


@pytest.mark.parametrize(
    "page", [one for one in PAGES if snippets(one.read_text())], ids=lambda one: one.name
)
def test_snippets_print_what_the_page_shows(page, tmp_path, monkeypatch, capfd):
    """With REWRITE=1, output that differs is written into the page, and its pictures are replaced."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    monkeypatch.setenv("PYTHONUNBUFFERED", "1")
    text, names = page.read_text(), {}
    outputs = [(snippet, run(snippet, names, capfd)) for snippet in snippets(text)]
    wrong = [
        (one, printed) for one, printed in outputs if one.shown is not None and not agrees(one.shown, printed)
    ]
    for picture, drawn in re.findall(r'\]\((\S+\.png) "(.*)"\)', text):
        shutil.copyfile(drawn, page.parent / picture if os.environ.get("REWRITE") else picture)
    if wrong and os.environ.get("REWRITE"):
        for snippet, printed in reversed(wrong):
            start, end = snippet.place_of_shown
            text = text[:start] + as_shown(printed) + text[end:]
        page.write_text(text)
    assert not wrong, "\n".join(f"{one.code}prints\n{as_shown(printed)}" for one, printed in wrong)


@pytest.mark.parametrize(
    ("printed", "expected"),
    [
        ("cost   -1.500 in 20 steps\n───\nmore\nlines\nend", True),
        ("cost -1.503 in 20 steps ─ end", True),
        ("cost -1.52 in 20 steps ─ end", False),
        ("cost 1.500 in 20 steps ─ end", False),
        ("cost -1.500 in 21 steps ─ end", False),
        ("cost -1.500 in 20 steps ─ end, and a warning", False),
    ],
)
def test_shown_output_is_told_from_other_output(printed, expected):
    assert agrees("cost -1.500 in 20 steps\n─────\n...\nend\n", printed) == expected


def test_the_step_that_is_worked_by_hand_is_the_learners():
    page = (ROOT / "docs/concepts.md").read_text()
    rows = re.findall(r"(?m)^\| \d\. .*\*\*([\d.]+)\*\* \| .*\*\*([\d.]+)\*\* \|$", page)
    guesses = [Conjecture(str(rate), [1 - rate, rate]) for rate in (0.2, 0.5)]

    def learner(conjectures):
        return Learner(gate(0.5), "guard", conjectures, rng=rng(), base="wait", tremble=0)

    posterior = learner(guesses).step(1, action="wait").posterior
    for column, guess in enumerate(guesses):
        alone = learner([guess])
        base_cost, decision = alone.decide().q["wait"], alone.step(1, action="wait")
        belief = decision.belief[1]
        likelihood = guess.strategy[1] * 0.7 / belief
        found = [likelihood, belief, posterior[guess.name], base_cost, *decision.q.values()]
        assert [float(row[column]) for row in rows] == pytest.approx(found, rel=2e-3)


# tests/catalog/test_cage.py runs the one that needs CybORG.
EXAMPLES = sorted(path for path in (ROOT / "examples").glob("*.py") if path.name != "defend_cyborg.py")


@pytest.mark.parametrize("program", EXAMPLES, ids=lambda path: path.name)
def test_examples_run(program, capsys):
    runpy.run_path(program)
    assert capsys.readouterr().out


@each_page
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)# ]*)#?([^) ]*)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings
            ]
