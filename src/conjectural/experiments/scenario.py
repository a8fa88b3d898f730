"""A scenario: a game, who plays it, and for how long."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from copy import deepcopy
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from conjectural.alerts.defence.game import defender_table, simulated_attack
from conjectural.alerts.logs.times import DAY
from conjectural.alerts.site import load_site
from conjectural.catalog.builtin import scenario_names, scenario_text
from conjectural.experiments import schema
from conjectural.experiments.document import line_of, merged, override, parse, split_key
from conjectural.experiments.games import build_game
from conjectural.experiments.players import Seating
from conjectural.formats.models import READERS
from conjectural.game.game import Game
from conjectural.game.simulated.game import AnyGame
from conjectural.learning.conjecture import check_same_shape
from conjectural.learning.learner import Learner
from conjectural.learning.sampled_opponents import version_of
from conjectural.simulation.agents import Agent
from conjectural.simulation.results import Results
from conjectural.simulation.runner import simulate
from conjectural.support.errors import ConjecturalError, EntryError, quote, unknown, within
from conjectural.support.files import extension, read_text
from conjectural.support.validation import validate


class Scenario:
    """Made by `load_scenario`, and checked throughout by then.

    Attributes:
        source: The name or path that it was loaded from.
        document: Its tables, with the overrides applied.
        agents: One per player, in the game's order.
        drift: The versions of the game that are true in turn, for `simulate`.
    """

    def __init__(
        self, source: str, document: dict[str, Any], folder: Path, allow_import: bool = False
    ) -> None:
        self._allow_import = allow_import
        self.source, self.document, self._folder = source, document, folder
        if isinstance(version := document.get("format"), int) and version > schema.FORMAT_VERSION:
            raise EntryError(("format",), f"version {version} is from a later release. Upgrade conjectural.")
        table = validate(schema.ScenarioTable, document)
        self.steps, self.seeds, self.seed = table.steps, table.seeds, table.seed
        with within("game"):
            self.game = build_game(table.game, folder, allow_import)
        self._versions: dict[str, AnyGame] = {}
        self.drift = [self._drift(index, given) for index, given in enumerate(table.drift)]
        self._seating = Seating(self.game, table, self._version, folder)
        self.agents: list[Agent] = [
            self._seating.agent(name, np.random.default_rng(self.seed)) for name in self.game.players
        ]

    def learner(self, player: str | None = None, *, rng: np.random.Generator) -> Learner:
        """A new learner for a seat, by default the first that holds one."""
        learner = self.seated_learner(player).with_settings()
        learner.reset(rng)
        return learner

    def seated_learner(self, player: str | None = None) -> Learner:
        """The one of `agents` in that seat."""
        agents = self.agents if player is None else [self.agents[self.game.seat(player)]]
        if learners := [agent for agent in agents if isinstance(agent, Learner)]:
            return learners[0]
        who = "each player" if player is None else f"player {quote(player)}"
        raise ConjecturalError(f'{self.source}: {who} is no learner. A learner has agent = "col".')

    def run(
        self,
        *,
        beliefs: bool = True,
        workers: int | None = 1,
        progress: Callable[[int], object] | None = None,
    ) -> Results:
        """Play all its seeds. The arguments are those of `simulate`."""
        return simulate(
            self.game,
            self.agents,
            steps=self.steps,
            seeds=self.seeds,
            seed=self.seed,
            drift=self.drift,
            beliefs=beliefs,
            workers=workers,
            progress=progress,
        )

    def _version(self, changes: Mapping[str, Any]) -> AnyGame:
        if (key := repr(changes)) not in self._versions:
            self._versions[key] = build_game(
                merged(self.document["game"], changes), self._folder, self._allow_import
            )
        return self._versions[key]

    def _drift(self, index: int, given: Mapping[str, Any]) -> tuple[int, AnyGame]:
        with within("drift", index):
            phase = validate(schema.DriftTable, given)
            with within("game"):
                version, game = self._version(phase.game), self.game
                version = (
                    check_same_shape(version, game) if isinstance(game, Game) else version_of(version, game)
                )
        return phase.steps, version


def load_scenario(
    source: str | PathLike[str], overrides: Mapping[str, Any] | None = None, *, allow_import: bool = False
) -> Scenario:
    """Load a built-in scenario by name, a `.toml` file, a site model, or a model file with learners.

    `overrides` maps dotted keys to values, as in `{"players.defender.lookahead": 3}`. With `allow_import` a
    scenario may name a simulator to import, which runs that code.
    """
    origin, path = str(source), Path(source)
    text, folder = "", path.parent
    if extension(path) in READERS:
        document: dict[str, Any] = {"game": {"file": path.name}}
    elif extension(path) == ".json":
        document = _site_document(path)
    else:
        text = _scenario_text(origin, path)
        document = parse(text, origin)
    for key, value in (overrides or {}).items():
        override(document, key, deepcopy(value))
    with _placing_errors(origin, text, [split_key(key) for key in overrides or {}]):
        return Scenario(origin, document, folder, allow_import)


def _site_document(path: Path) -> dict[str, Any]:
    """A day on one host of a fitted site, with the defender that `alerts replay` uses."""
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
            f"{origin}: the name of a source must end in {', '.join(['.toml', '.json', *READERS])}."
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
