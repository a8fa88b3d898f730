"""A Dask cluster on this machine, whose workers run other code or go away."""

import json
import os
import shutil
import subprocess
import sys
import warnings
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace

import pytest
from processes import finished, started, wait_for

import conjectural
from conjectural import ConjecturalError
from conjectural.jobs.executors import Job, execute
from conjectural.support.errors import ClusterWarning

QUIET = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
PACKAGE = Path(conjectural.__file__).parent


@pytest.fixture
def cluster(tmp_path):
    """The scheduler, its address, and a function that starts a worker on the packages of some folders."""
    contact = tmp_path / "scheduler.json"
    with ExitStack() as stack:
        scheduler = stack.enter_context(
            started("dask", "scheduler", *QUIET, "--port", 0, "--scheduler-file", contact)
        )
        wait_for(lambda: contact.exists() and contact.read_text().endswith("}"))
        address = json.loads(contact.read_text())["address"]

        def worker(*folders):
            words = ("dask", "worker", address, *QUIET, "--no-nanny", "--nthreads", 1)
            paths = os.pathsep.join(map(str, folders))
            return stack.enter_context(started(*words, env=os.environ | {"PYTHONPATH": paths}))

        yield scheduler, address, worker


def test_the_last_worker_is_missed_and_one_with_other_code_is_refused_whenever_it_joins(cluster, tmp_path):
    _, address, worker = cluster
    (tmp_path / "napping.py").write_text(
        "import time\ndef nap(*job):\n    time.sleep(0.5)\n    return 'ran'\n"
    )
    nap, jobs = SimpleNamespace(__module__="napping", __name__="nap"), [Job("k", b"", i) for i in range(99)]
    other = shutil.copytree(PACKAGE, tmp_path / "other/conjectural", ignore=shutil.ignore_patterns("__py*"))
    with (other / "catalog/intrusion.py").open("a") as file:
        file.write("# changed\n")
    first, outcomes, warned = worker(PACKAGE.parent, tmp_path), execute(nap, jobs, 1, address), []
    assert next(outcomes)[1] == "ran"
    first.kill()

    def replace_worker(message, *_):
        warned.append(str(message))
        worker(other.parent, tmp_path)

    with warnings.catch_warnings():
        warnings.simplefilter("always", ClusterWarning)
        warnings.showwarning = replace_worker
        with pytest.raises(ConjecturalError, match="the Dask worker that joined later has conjectural"):
            list(outcomes)
    assert len(warned) == 1
    assert warned[0].startswith("the last worker")
    with pytest.raises(ConjecturalError, match=r"the Dask worker tcp://127.0.0.1.* Install the same release"):
        next(execute(nap, jobs, 1, address))


def test_a_scheduler_that_is_gone_gives_one_plain_error(cluster, tmp_path):
    scheduler, address, worker = cluster
    worker(PACKAGE.parent)
    words = ["study", "river", "--seeds", "400", "--methods", "threshold", "--out", tmp_path]
    words = [sys.executable, "-m", "conjectural", *words, "--scheduler", address]
    with subprocess.Popen(words, stderr=subprocess.PIPE, text=True) as study:
        try:
            wait_for(lambda: finished(tmp_path))
            scheduler.kill()
            log = study.communicate(timeout=120)[1]
        finally:
            study.kill()
    assert study.returncode == 2
    assert [line for line in log.splitlines() if not line.startswith("jobs: ")] == [
        f"error: the Dask scheduler at {address} is gone. Start it again, and repeat the command."
    ]
