"""A trained critic as a JSON file, and back. docs/critic.md describes the format."""

from pathlib import Path
from typing import Annotated

import msgspec
import numpy as np
from msgspec import Meta, Struct

from conjectural.game.fingerprint import are_alike
from conjectural.planning.sampled.features import WORD_BITS, Block, Column, Layout
from conjectural.planning.sampled.network import Network, parameter_count
from conjectural.planning.sampled.training import TrainedCritic, Trial
from conjectural.planning.sampled.yardsticks import Yardstick
from conjectural.support.errors import ConjecturalError, about
from conjectural.support.files import read_text, replacing
from conjectural.support.nesting import parse_json
from conjectural.support.stored import StoredFormat

CRITIC = StoredFormat("the critic", 1, "Restore a copy, or train it again with `conjectural solve --out`.")
_WIDTHS = {
    "one-hot": (1, 2**20),
    "bits": (1, WORD_BITS),
    "moments": (2, 2),
    "histogram": (2, 2**20),
    "mean": (1, 1),
}


class Purpose(Struct):
    """What a critic was trained for."""

    player: str
    conjectures: list[str]
    names: str  # a digest of the game's
    numbers: list[float]  # checksums of how the game behaves under each conjecture


class _Saved(Struct):
    critic: int
    purpose: Purpose
    columns: list[Column]
    blocks: list[Block]
    uses_features: bool
    has_readings: bool
    curve: list[Trial]
    kept: Annotated[int, Meta(ge=0)]
    residual: Annotated[float, Meta(ge=0)]
    yardsticks: dict[str, Yardstick]
    sizes: Annotated[list[Annotated[int, Meta(ge=0)]], Meta(min_length=2)]
    offset: float
    scale: float
    parameters: bytes  # little-endian floats of 32 bits
    checksum: int | str  # of `parameters`


def save_critic(critic: TrainedCritic, purpose: Purpose, path: Path) -> None:
    network = critic.network
    parameters = network.parameters.astype("<f4").tobytes()
    saved = _Saved(
        critic=CRITIC.version,
        purpose=purpose,
        columns=critic.layout.columns,
        blocks=critic.layout.blocks,
        uses_features=critic.uses_features,
        has_readings=critic.has_readings,
        curve=critic.curve,
        kept=critic.kept,
        residual=critic.residual,
        yardsticks=critic.yardsticks,
        sizes=network.sizes,
        offset=network.offset,
        scale=network.scale,
        parameters=parameters,
        checksum=CRITIC.checksum(parameters),
    )
    with replacing(path) as scratch:
        scratch.write_bytes(msgspec.json.encode(saved) + b"\n")


def load_critic(path: Path, purpose: Purpose, time_features: int) -> TrainedCritic:
    text = read_text(path)
    with about(path):
        values = parse_json(text)
        if not isinstance(values, dict) or "critic" not in values:
            raise ConjecturalError("this is not a saved critic. `conjectural solve --out` writes one.")
        CRITIC.check_version(values["critic"])
        saved = CRITIC.converted(values, _Saved)
        _check_purpose(saved.purpose, purpose)
        _check_shapes(saved, time_features)
    parameters = np.frombuffer(saved.parameters, "<f4").astype(np.float32)
    return TrainedCritic(
        Layout(saved.columns, saved.blocks),
        Network(saved.sizes, parameters, saved.offset, saved.scale),
        saved.uses_features,
        saved.has_readings,
        saved.curve,
        saved.kept,
        saved.residual,
        saved.yardsticks,
    )


def _check_purpose(saved: Purpose, wanted: Purpose) -> None:
    differences = {
        "another player": saved.player != wanted.player,
        "other conjectures": saved.conjectures != wanted.conjectures,
        "another game, or other strategies": saved.names != wanted.names
        or not are_alike(saved.numbers, wanted.numbers),
    }
    for difference, differs in differences.items():
        if differs:
            raise ConjecturalError(
                f"the critic was trained for {difference}. Train one with `conjectural solve --out`."
            )


def _check_shapes(saved: _Saved, time_features: int) -> None:
    """Compiled loops do not check their bounds."""
    CRITIC.check_sum(saved.parameters, saved.checksum)
    for block in saved.blocks:
        least, most = _WIDTHS[block.encoding]
        fits = least <= block.width <= most and 0 <= block.column < len(saved.columns)
        CRITIC.require(
            fits and 1e-300 < block.scale < np.inf and np.isfinite(block.centre), "a feature is wrong"
        )
    for column in saved.columns:
        CRITIC.require(0 < len(column.paths) <= WORD_BITS and (column.word or 0) >= 0, "a component is wrong")
    inputs = sum(block.width for block in saved.blocks) + time_features
    is_whole = (saved.sizes[0], saved.sizes[-1], len(saved.parameters)) == (
        inputs,
        1,
        4 * parameter_count(saved.sizes),
    )
    CRITIC.require(is_whole and saved.kept < len(saved.curve), "its network does not fit its features")
    numbers = np.append(np.frombuffer(saved.parameters, "<f4"), [saved.offset, saved.scale])
    CRITIC.require(np.isfinite(numbers).all(), "a number is not finite")
