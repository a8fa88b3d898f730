"""Worker processes that end when the process that started them does."""

import os
import signal
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context, parent_process
from threading import Thread
from typing import Any


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def process_pool(
    count: int, prepare: Callable[..., object] | None = None, *arguments: Any
) -> ProcessPoolExecutor:
    """A pool whose workers first call `prepare(*arguments)`. They are spawned: forks and threads clash."""
    return ProcessPoolExecutor(count, get_context("spawn"), _start, (prepare, arguments))


def _start(prepare: Callable[..., object] | None, arguments: tuple[Any, ...]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    Thread(target=_exit_with_parent, daemon=True).start()
    if prepare:
        prepare(*arguments)


def _exit_with_parent() -> None:
    if parent := parent_process():
        parent.join()
        os._exit(1)
