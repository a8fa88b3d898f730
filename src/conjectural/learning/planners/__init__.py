"""The kinds of planner. Each is a file or a folder here, and the setting `planner` gives its name.

To add one, write a file such as `my_greedy.py` that ends with `PLANNER = Greedy`. Then
`planner = "my-greedy"` chooses it. For tables, subclass `TablePlanner` of `_tables.py` and write `plan`. For
simulators, subclass `SimulatorPlanner` of `_simulator.py` and write `plan_among`, as `base_only.py` does.
"""

from functools import cache
from importlib import import_module
from pkgutil import iter_modules
from typing import Any

from conjectural.support.errors import EntryError, quote, unknown


@cache
def planner_names() -> list[str]:
    return [module.name.replace("_", "-") for module in iter_modules(__path__) if module.name[0] != "_"]


def planner_named(name: str, kind: type, kind_of_game: str) -> Any:
    """The class of that name, which must be a subclass of `kind`."""
    if name not in planner_names():
        raise EntryError(("planner",), unknown("planner", name, ["auto", *planner_names()]))
    planner = import_module(f"{__name__}.{name.replace('-', '_')}").PLANNER
    if not issubclass(planner, kind):
        raise EntryError(("planner",), f"{quote(name)} is not for {kind_of_game}. Leave it out.")
    return planner
