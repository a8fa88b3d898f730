"""From a source's name to a scenario.

NumPy and Numba take a second to load, so a missing file and a misspelt key are refused before they are.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from copy import deepcopy
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from conjectural.catalog.builtin import scenario_names, scenario_text
from conjectural.experiments.document import line_of, override, parse, split_key
from conjectural.formats.suffixes import MODEL_SUFFIXES
from conjectural.support.errors import ConjecturalError, EntryError, unknown, within
from conjectural.support.files import check_exists, extension, read_text

if TYPE_CHECKING:
    from conjectural.experiments.scenario import Scenario


def load_scenario(
    source: str | PathLike[str], overrides: Mapping[str, Any] | None = None, *, allow_import: bool = False
) -> "Scenario":
    """Load a scenario: a built-in one by name, a `.toml` file, or one made from a site or a model file.

    `overrides` maps dotted keys to values, as in `{"players.defender.lookahead": 3}`. With `allow_import` a
    scenario may name a simulator to import, which runs that code.
    """
    with _reading(str(source), overrides or {}) as document:
        from conjectural.experiments.scenario import Scenario

        return Scenario(str(source), document, Path(source).parent, allow_import)


def check_source(source: str, overrides: Mapping[str, Any]) -> None:
    """Refuse what `load_scenario` would refuse without building the game."""
    with _reading(source, overrides):
        pass


@contextmanager
def _reading(origin: str, overrides: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    """Yields the source's tables. An error in the block is given its place in the source."""
    path = Path(origin)
    text = ""
    if extension(path) in MODEL_SUFFIXES:
        document: dict[str, Any] = {"game": {"file": path.name}}
    elif extension(path) == ".json":
        check_exists(path)
        document = _site_document(path)
    else:
        text = _scenario_text(origin, path)
        document = parse(text, origin)
    for key, value in overrides.items():
        override(document, key, deepcopy(value))
    with _placing_errors(origin, text, [split_key(key) for key in overrides]):
        from conjectural.experiments.spelling import check_spelling

        check_spelling(document)
        for key in ("file", "site"):
            if isinstance(game := document.get("game"), dict) and isinstance(name := game.get(key), str):
                with within("game", key):
                    check_exists(path.parent / name)
        yield document


def _site_document(path: Path) -> dict[str, Any]:
    """A day on one host of a fitted site, with the defender that `alerts replay` uses."""
    from conjectural.alerts.defence.game import defender_table, simulated_attack
    from conjectural.alerts.defence.site import load_site
    from conjectural.alerts.logs.times import DAY

    site = load_site(path)
    players = {
        "defender": defender_table(site),
        "attacker": {"agent": "fixed", "strategy": simulated_attack(site)},
    }
    game = {"site": path.name, "noise": "loud"}
    return {"steps": DAY // site.window_seconds, "game": game, "players": players}


def _scenario_text(origin: str, path: Path) -> str:
    if origin in scenario_names():
        return scenario_text(origin)
    if extension(path) == ".toml":
        return read_text(path)
    if path.exists() or path.suffix:
        raise ConjecturalError(
            f"{origin}: the name of a source must end in {', '.join(['.toml', '.json', *MODEL_SUFFIXES])}."
        )
    raise ConjecturalError(f"no such file, and {unknown('built-in scenario', origin, scenario_names())}")


@contextmanager
def _placing_errors(origin: str, text: str, overridden: list[list[str]]) -> Iterator[None]:
    """Say where a wrong entry comes from: an override, or a line of the file."""
    try:
        yield
    except EntryError as error:
        path = [str(part) for part in error.path]
        if any(path[: len(key)] == key[: len(path)] for key in overridden):
            raise ConjecturalError(f"{origin}, as overridden: {error}") from None
        if not text and path == ["game", "file"]:
            raise ConjecturalError(error.cause) from None
        line = line_of(text, error.path)
        raise ConjecturalError(f"{origin}{f', line {line}' if line else ''}: {error}") from None
