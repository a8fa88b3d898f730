"""The per-step results of a run, as one Parquet file that describes itself."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.metadata import version
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from conjectural.analysis.discrepancy import consistency_gap, consistent
from conjectural.experiments.scenario import Scenario
from conjectural.game.kinds import state_names
from conjectural.game.simulator.values import Batch, objects
from conjectural.simulation.results import Results
from conjectural.simulation.table import as_text, encoded
from conjectural.support.errors import ConjecturalError
from conjectural.support.errors import about as about_file
from conjectural.support.files import replacing
from conjectural.support.stored import StoredFormat

RESULTS = StoredFormat("the file", 1, "Restore a copy, or run the scenario again.")
STEPS_FILE = "steps.parquet"
_METADATA_KEY = "conjectural"


@dataclass(frozen=True)
class SavedRun:
    """A run as it was saved. `steps` has a row per seed, step and player. See docs/commands.md."""

    steps: pl.DataFrame
    about: dict[str, Any]

    def __repr__(self) -> str:
        return f"<Saved run of {self.steps.height:,} rows>"


def describe_run(results: Results, scenario: Scenario | None) -> dict[str, Any]:
    return {
        "format": RESULTS.version,
        "conjectural": version("conjectural"),
        "source": scenario.source if scenario else None,
        "scenario": scenario.document if scenario else None,
        "seed": results.seed,
        "states": list(state_names(results.game)),
        "conjectures": {
            name: list(learning.conjectures) for name, learning in results.episodes[0].learning.items()
        },
        "summary": results.summary(),
    }


def write_steps(results: Results, about: dict[str, Any], folder: Path) -> Path:
    table = pl.concat(
        [_player_steps(results, seat) for seat in range(len(results.game.players))], how="diagonal"
    )
    with replacing(folder / STEPS_FILE) as scratch, scratch.open("wb") as file:
        table.sort("seed", "t", maintain_order=True).write_parquet(
            file, metadata={_METADATA_KEY: json.dumps(about)}
        )
    return folder / STEPS_FILE


def load_results(path: str | PathLike[str]) -> SavedRun:
    """Read what `run --out` or `save_results` wrote, from the folder or its Parquet file.

    The result has `steps`, a Polars table with a row per seed, step and player, and `about`, which holds the
    scenario and the summary.
    """
    file = Path(path) / STEPS_FILE if Path(path).is_dir() else Path(path)
    with about_file(file):
        try:
            with file.open("rb") as opened:
                about = json.loads(pl.read_parquet_metadata(opened)[_METADATA_KEY])
                RESULTS.check_version(about["format"])
                opened.seek(0)
                return SavedRun(pl.read_parquet(opened), about)
        except OSError as error:
            raise ConjecturalError(f"cannot be read: {error.strerror or error}.") from None
        except (pl.exceptions.PolarsError, KeyError, TypeError, json.JSONDecodeError):
            raise RESULTS.damaged("it does not hold the results of a run") from None


def _named(names: Sequence[str], indices: Sequence[Batch]) -> pl.Series:
    """The names of the indices, or else a simulator's values as text. What is absent becomes null."""
    joined = np.concatenate(indices)
    if not names:
        return pl.Series(list(map(as_text, joined)), dtype=pl.String)
    places = np.where(np.equal(joined, None), -1, joined).astype(np.int64)  # type: ignore[call-overload]
    return pl.Series([*names, None], dtype=pl.String).gather(places)


def _player_steps(results: Results, seat: int) -> pl.DataFrame:
    game = results.game
    episodes = results.episodes
    name = results.game.players[seat]
    steps = len(episodes[0].states)
    columns = {
        "seed": pl.Series(np.arange(len(episodes)).repeat(steps)),
        "t": pl.Series(np.tile(np.arange(1, steps + 1), len(episodes))),
        "player": pl.repeat(name, steps * len(episodes), eager=True),
        "state": _named(
            state_names(results.game),
            [objects([encoded(game, state) for state in episode.states]) for episode in episodes],
        ),
        "action": _named(game.actions[seat], [episode.actions[:, seat] for episode in episodes]),
        "cost": pl.Series(results.costs(seat).ravel()),
        "observation": _named(
            game.observations[seat], [episode.observations[:, seat] for episode in episodes]
        ),
    }
    if name in episodes[0].learning:
        records = [episode.learning[name] for episode in episodes]
        lists: dict[str, list[Any]] = {
            "belief": [record.beliefs[:-1] for record in records],
            "posterior": [record.posteriors[:-1] for record in records],
        }
        for prefix, true_filter in (("", False), ("true_filter_", True)):
            if (divergences := results.discrepancies(name, true_filter)) is not None:
                lists[f"{prefix}discrepancy"] = list(divergences[:, :-1])
                lists[f"{prefix}consistent"] = list(consistent(divergences)[:, :-1])
                gap = consistency_gap(divergences, results.posteriors(name))
                columns[f"{prefix}consistency_gap"] = pl.Series(gap[:, :-1].ravel())
        for column, parts in lists.items():
            if len(parts[0]):
                columns[column] = pl.Series(np.concatenate(parts)).arr.to_list()
    return pl.DataFrame(columns)
