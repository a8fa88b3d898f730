"""Tries a copy that was installed with no extra. `.ci/package` runs this in an empty folder."""

import subprocess
import sys
from pathlib import Path

from manual import agrees, snippets

NEED_AN_EXTRA = {
    "envs": "python -c 'import conjectural.envs'",
    "ppo": "conjectural study intrusion --quick --methods ppo",
    "cluster": "conjectural study intrusion --quick --scheduler tcp://127.0.0.1:1",
    "openspiel": "conjectural inspect poker.toml",
    "notify": "conjectural alerts watch live.log --state state.json --notify json://127.0.0.1:1",
    "metrics": "conjectural alerts watch live.log --state state.json --metrics 9464",
}


def run(*words):
    return subprocess.run(words, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, timeout=300)


for snippet in snippets((Path(__file__).parents[2] / "README.md").read_text()):
    program = [sys.executable, "-u"] if snippet.language == "python" else ["bash", "-e"]
    done = run(*program, "-c", snippet.code)
    assert done.returncode == 0, done.stdout
    assert snippet.shown is None or agrees(snippet.shown, done.stdout), done.stdout

Path("poker.toml").write_text('[game]\nopen_spiel = "kuhn_poker"')
Path("live.log").touch()
for extra, command in NEED_AN_EXTRA.items():
    done = run("bash", "-c", command)
    assert done.returncode != 0 and f"conjectural[{extra}]" in done.stdout, done.stdout
print("The installed package runs the README, and names its extras.")
