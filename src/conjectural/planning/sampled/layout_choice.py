"""Chooses the features of a game, from the values that its components took in some random play."""

from collections import Counter
from collections.abc import Iterator, Mapping

import numpy as np

from conjectural.game.simulator.values import Batch
from conjectural.planning.sampled.components import label_of
from conjectural.planning.sampled.features import (
    SPARE_LABELS,
    WORD_BITS,
    Block,
    Column,
    Layout,
    as_numbers,
    is_number,
)
from conjectural.support.arrays import Ints

_MOST_FEATURES = 2048
_MOST_VALUES = 1024
_FEW_VALUES = 16
_HISTOGRAM_BINS = 9
_LONGEST_SET = 512


def choose_layout(components: Mapping[str, Batch], earlier: Ints) -> Layout:
    """`earlier[row]` is the row of the same episode a step before, or -1. Small blocks have room first."""
    columns: list[Column] = []
    blocks: list[Block] = []
    truths = [path for path, values in components.items() if _is_truth(values)]
    for first in range(0, len(truths), WORD_BITS):
        paths = truths[first : first + WORD_BITS]
        blocks.append(Block(len(columns), "bits" if len(paths) > 1 else "mean", len(paths)))
        columns.append(Column(paths))
    for path in [path for path in components if path not in set(truths)]:
        for column, own_blocks in _encodings(path, components[path], earlier):
            for block in own_blocks:
                block.column = len(columns)
            columns.append(column)
            blocks += own_blocks
    blocks.sort(key=lambda block: block.width)
    room = np.cumsum([block.width for block in blocks]) <= _MOST_FEATURES
    return Layout(columns, blocks[: int(room.sum())])


def _is_truth(values: Batch) -> bool:
    if values.dtype == object:
        return all(value is None or (is_number(value) and value in (0, 1)) for value in values.tolist())
    return values.dtype.kind == "b" or (values.dtype.kind in "iu" and values.min() == 0 and values.max() == 1)


def _encodings(path: str, values: Batch, earlier: Ints) -> Iterator[tuple[Column, list[Block]]]:
    listed = values.tolist()
    numbers = [value for value in listed if is_number(value) and abs(value) < np.inf]
    labels = Counter(label_of(value) for value in listed if not is_number(value))
    if labels:
        commonest = sorted(label for label, _ in labels.most_common(_MOST_VALUES))
        yield Column([path], commonest), [Block(0, "one-hot", len(commonest) + SPARE_LABELS)]
    if not numbers:
        return
    if any(number % 1 for number in numbers):
        yield Column([path]), [_moments(numbers), _histogram(numbers)]
    elif min(numbers) >= 0 and max(numbers) >= 2**WORD_BITS:
        length = min(int(max(numbers)).bit_length(), _LONGEST_SET)
        for word, first in enumerate(range(0, length, WORD_BITS)):
            yield Column([path], word=word), [Block(0, "bits", min(WORD_BITS, length - first))]
    else:
        yield (
            Column([path]),
            _of_whole_numbers(np.array(numbers, dtype=np.float64), as_numbers(values), earlier),
        )


def _of_whole_numbers(numbers: Batch, by_row: Batch, earlier: Ints) -> list[Block]:
    low = int(numbers.min())
    span = int(numbers.max()) - low + 1
    distinct = len(np.unique(numbers))
    one_hot = Block(0, "one-hot", span, low)
    if span <= _FEW_VALUES:
        return [one_hot, _moments(numbers)]
    is_dense = span <= min(_MOST_VALUES, 8 * distinct)
    if low < 0:
        return [one_hot if is_dense else _histogram(numbers), _moments(numbers)]
    bits = Block(0, "bits", int(numbers.max()).bit_length())
    flips = _bits_flipped(by_row, earlier)
    if len(flips) and np.mean(flips == 1) > 0.8:
        return [bits]
    if not is_dense:
        return [bits, _moments(numbers), _histogram(numbers)]
    # A number that never changes may be an index or a set.
    return [one_hot, _moments(numbers), *[bits] * (not len(flips))]


def _bits_flipped(by_row: Batch, earlier: Ints) -> Ints:
    """`[change]`: how many bits differ, wherever the value changed in a step."""
    whole = np.nan_to_num(by_row.astype(np.float64), posinf=0, neginf=0).astype(np.int64)
    flipped = np.bitwise_count(whole ^ whole[earlier])[earlier >= 0]
    return np.asarray(flipped[flipped > 0])


def _moments(numbers: Batch | list[float]) -> Block:
    values = np.asarray(numbers, dtype=np.float64)
    return Block(0, "moments", 2, float(values.mean()), 2 * float(values.std()) or 1.0)


def _histogram(numbers: Batch | list[float]) -> Block:
    low, high = np.quantile(np.asarray(numbers, dtype=np.float64), [0.01, 0.99]).tolist()
    return Block(0, "histogram", _HISTOGRAM_BINS, low, (high - low) / (_HISTOGRAM_BINS - 1) or 1.0)
