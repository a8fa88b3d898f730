"""Commands that run beside a test."""

import subprocess
import sys
import time
from contextlib import contextmanager


def finished(folder):
    return sorted(folder.glob("jobs/*/*.npz"))


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@contextmanager
def started(module, *arguments, **options):
    words = [sys.executable, "-m", module, *map(str, arguments)]
    process = subprocess.Popen(words, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, **options)
    try:
        yield process
    finally:
        process.kill()
        process.wait()
