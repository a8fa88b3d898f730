"""A belief as a vector for a critic: the marginal of each component of the state.

A component with few values is one-hot, a real number has a mean, a spread and a histogram, and a large whole
number may be a set of bits.
"""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, get_args
from zlib import crc32

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from conjectural.game.simulator.values import Batch
from conjectural.planning.sampled.components import label_of
from conjectural.support.arrays import Floats, Ints
from conjectural.support.jit import compiled, unsigned

Singles = NDArray[np.float32]
Encoding = Literal["one-hot", "bits", "moments", "histogram", "mean"]
_ONE_HOT, _BITS, _MOMENTS, _HISTOGRAM, _MEAN = range(len(get_args(Encoding)))
WORD_BITS = 32
# Labels that the survey of a game did not meet share so many features.
SPARE_LABELS = 3
# A value is cut off so many scales from the centre.
_FURTHEST = 8.0


class Column(Struct, omit_defaults=True):
    """One number for each world, read from its components.

    With several `paths` it packs their truth values as bits. With `labels` it is a label's index, and with
    `word` some bits of a long whole number.
    """

    paths: list[str]
    labels: list[str] | None = None
    word: int | None = None


class Block(Struct):
    """Some features that are made from one column. A value `v` stands at `(v - centre) / scale`."""

    column: int
    encoding: Encoding
    width: int
    centre: float = 0.0
    scale: float = 1.0


class Layout:
    """Turns components into columns, and weighted rows of those into features."""

    def __init__(self, columns: Sequence[Column], blocks: Sequence[Block]) -> None:
        self.columns = list(columns)
        self.blocks = list(blocks)
        offsets = np.cumsum([0, *(block.width for block in blocks)])
        self.width = int(offsets[-1])
        encodings = get_args(Encoding)
        rows = [
            (block.column, encodings.index(block.encoding), block.width, offsets[i])
            for i, block in enumerate(blocks)
        ]
        self._plan = np.array(rows, dtype=np.int64).reshape(-1, 4)
        self._scales = np.array([(block.centre, 1 / block.scale) for block in blocks]).reshape(-1, 2)
        self._indices = [
            {label: index for index, label in enumerate(column.labels or ())} for column in columns
        ]

    def read(self, components: Mapping[str, Batch], rows: int) -> Floats:
        """`[row, column]`. What a row lacks is NaN, and adds to no feature."""
        table = np.empty((rows, len(self.columns)))
        for place, column in enumerate(self.columns):
            values = components.get(column.paths[0])
            if len(column.paths) > 1:
                table[:, place] = _packed([components.get(path) for path in column.paths], rows)
            elif values is None:
                table[:, place] = np.nan
            elif column.labels is not None:
                table[:, place] = _label_indices(values, self._indices[place])
            elif column.word is not None:
                table[:, place] = _word(values, column.word)
            else:
                table[:, place] = as_numbers(values)
        return table

    def features(
        self, table: Floats, rows: Ints, beliefs: Ints, weights: Floats, masses: Floats, extra: int
    ) -> Singles:
        """`[belief, feature]`, with `extra` empty features at the end.

        Member i puts `weights[i]` on `table[rows[i]]` in `beliefs[i]`, or in none if that is negative.
        `masses[belief]` is the sum of a belief's weights.
        """
        features = np.zeros((len(masses), self.width + extra), dtype=np.float32)
        _add_members(features, table, rows, beliefs, weights, 1 / masses, self._plan, self._scales)
        return features


def as_numbers(values: Batch) -> Batch:
    """The values, with NaN for any that is no number."""
    if values.dtype != object:
        return values
    return np.array([value if is_number(value) else np.nan for value in values.tolist()], dtype=np.float64)


def is_number(value: Any) -> bool:
    return isinstance(value, int | float | np.number | np.bool_)


def _packed(truths: Sequence[Batch | None], rows: int) -> Ints:
    word = np.zeros(rows, dtype=np.int64)
    for bit, values in enumerate(truths):
        if values is not None:
            word |= (as_numbers(values) > 0).astype(np.int64) << bit
    return word


def _label_indices(values: Batch, indices: Mapping[str, int]) -> list[int]:
    labels = [value if type(value) is str else label_of(value) for value in values.tolist()]
    spare = {
        label: len(indices) + crc32(label.encode(errors="replace")) % SPARE_LABELS
        for label in set(labels) - indices.keys()
    }
    return list(map((dict(indices) | spare if spare else indices).__getitem__, labels))


def _word(values: Batch, word: int) -> list[int]:
    shift = WORD_BITS * word
    return [
        int(value) >> shift & (1 << WORD_BITS) - 1 if is_number(value) else 0 for value in values.tolist()
    ]


@compiled
def _add_members(
    features: Singles,
    table: Floats,
    rows: Ints,
    beliefs: Ints,
    weights: Floats,
    shares: Floats,
    plan: Ints,
    scales: Floats,
) -> None:
    flat = features.reshape(-1)
    stride = features.shape[1]
    for block in range(len(plan)):
        column, encoding, width, offset = plan[block]
        centre, inverse = scales[block]
        for member in range(len(rows)):
            belief = beliefs[member]
            value = table[unsigned(rows[member]), unsigned(column)]
            if belief < 0 or np.isnan(value):
                continue
            weight = np.float32(weights[member] * shares[unsigned(belief)])
            first = belief * stride + offset
            place = (value - centre) * inverse
            if encoding == _BITS:
                bits = np.uint32(value)
                for bit in range(width):
                    flat[unsigned(first + bit)] += weight * np.float32(np.int32(bits >> np.uint32(bit)) & 1)
            elif encoding == _ONE_HOT:
                flat[unsigned(first + int(min(max(place, 0), width - 1)))] += weight
            elif encoding == _MOMENTS:
                place = min(max(place, -_FURTHEST), _FURTHEST)
                flat[unsigned(first)] += weight * place
                flat[unsigned(first + 1)] += weight * place * place
            elif encoding == _HISTOGRAM:
                place = min(max(place, 0), width - 1.000001)
                flat[unsigned(first + int(place))] += weight * (1 - place % 1)
                flat[unsigned(first + int(place) + 1)] += weight * (place % 1)
            else:
                flat[unsigned(first)] += weight * value
        for belief in range(len(features) if encoding == _MOMENTS else 0):
            variance = features[belief, offset + 1] - features[belief, offset] ** 2
            features[belief, offset + 1] = np.sqrt(max(variance - 1e-5, 0))
