import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")
# Tests run on all cores, so threads that wait for each other only burn time.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")


@pytest.fixture(scope="session")
def shared():
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "reference.json").exists():
        pytest.skip("the public models and their reference values are not in ../shared")
    return folder


@pytest.fixture(scope="session")
def reference(shared):
    return json.loads((shared / "reference.json").read_text())


@pytest.fixture(scope="session")
def command():
    """Run the real command in a process of its own."""

    def run(*arguments, stdin="", **options):
        words = [sys.executable, "-m", "conjectural", *map(str, arguments)]
        return subprocess.run(words, input=stdin, capture_output=True, text=True, timeout=300, **options)

    return run


@pytest.fixture
def watch(tmp_path):
    # Not at the top: NumPy must load after its number of threads is set.
    from watching import Watch

    return Watch(tmp_path)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    """`read_logs` of some text or bytes."""
    from conjectural import read_logs

    path = tmp_path_factory.mktemp("logs") / "log"

    def read_content(content, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_logs(path, **options)

    return read_content
