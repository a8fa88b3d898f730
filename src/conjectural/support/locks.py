"""One process at a time for each file of state."""

import os
import re
from pathlib import Path

from conjectural.support.errors import ConjecturalError
from conjectural.support.files import make_folder


def lock(path: Path, holder: str) -> int:
    """Lock a state file. The descriptor returned holds the lock until it is closed, or its process ends."""
    import fcntl

    make_folder(path.parent)
    try:
        descriptor = os.open(path.with_name(path.name + ".lock"), os.O_RDWR | os.O_CREAT, 0o600)
    except OSError as error:
        raise ConjecturalError(f"{path}: cannot be locked: {error.strerror}.") from None
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        os.close(descriptor)
        raise ConjecturalError(
            f"{path}: it is locked by another {holder}, which is already running. Give each its own state."
        ) from None
    for neighbour in path.parent.iterdir():
        if re.fullmatch(rf"\.{re.escape(path.name)}\.\d+\.tmp", neighbour.name):
            neighbour.unlink(missing_ok=True)  # left by a process that was killed while it saved
    return descriptor
