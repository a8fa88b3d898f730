"""Calls into a user's code, whose faults must reach the user as clear errors."""

from collections.abc import Callable
from pathlib import Path
from traceback import extract_tb
from typing import Any

from conjectural.support.errors import ConjecturalError

_PACKAGE = str(Path(__file__).parents[2])


def call(what: str, function: Callable[..., Any], *arguments: Any) -> Any:
    try:
        return function(*arguments)
    except (ConjecturalError, MemoryError):
        raise
    except Exception as error:
        frames = [
            frame for frame in extract_tb(error.__traceback__) if not frame.filename.startswith(_PACKAGE)
        ]
        place = f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else ""
        raise ConjecturalError(f"{what} raised {type(error).__name__}{place}: {error}") from error


def fault(member: str, cause: str) -> ConjecturalError:
    return ConjecturalError(f"the simulator's `{member}` {cause}")
