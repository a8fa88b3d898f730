"""Import a simulator that a scenario names. That runs its code, so the user must allow it."""

import re
import sys
from collections.abc import Mapping
from importlib import import_module
from pathlib import Path
from typing import Any

from conjectural.game.simulator.calls import call
from conjectural.support.errors import ConjecturalError, quote, unknown


def import_simulator(name: str, arguments: Mapping[str, Any], folder: Path, allowed: bool) -> Any:
    """Import "module:name", looking where Python does, and then in `folder` and the present folder."""
    if not (parts := re.fullmatch(r"(\w+(?:\.\w+)*):(\w+)", name)):
        raise ConjecturalError(f'must be "package.module:name", not {quote(name)}.')
    if not allowed:
        raise ConjecturalError(
            f"to import {quote(parts[1])} runs its code. If you trust it, add --allow-import (in Python, "
            "allow_import=True)."
        )
    # The folders stay on the path, since worker processes must import the module too.
    sys.path += [
        path for path in dict.fromkeys(map(str, (folder.resolve(), Path.cwd()))) if path not in sys.path
    ]
    module = call(f"importing {quote(parts[1])}", import_module, parts[1])
    if not hasattr(module, parts[2]):
        raise ConjecturalError(
            unknown("name", parts[2], (member for member in vars(module) if member[0] != "_"))
        )
    imported = getattr(module, parts[2])
    if isinstance(imported, type) or (callable(imported) and not hasattr(imported, "step")):
        return call(quote(parts[2]), lambda: imported(**arguments))
    if arguments:
        raise ConjecturalError(f"{quote(parts[2])} is made already, and so takes no `arguments`.")
    return imported
