"""α-vectors for games with many states. A patch is a vector that was worked out on a few of them only.

In every other state it costs `worst`, which no plan exceeds. So it is an upper bound, as a whole vector is.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from conjectural.support.arrays import Floats, Ints
from conjectural.support.jit import compiled
from conjectural.support.sparse import Matrix, Sparse, for_each_kind, owners, row_entry, row_span, value_at


class Patches(NamedTuple):
    """The entries are also linked by state, so that a belief meets only the patches that it touches."""

    worst: Floats  # [state]
    savings: Sparse  # [patch, state] its cost less the worst
    first_link: Ints  # [state], or -1
    next_link: Ints  # [link], or -1
    patch: Ints  # [link]
    saving: Floats  # [link]

    @property
    def nbytes(self) -> int:
        return 2 * self.worst.nbytes + 5 * self.saving.nbytes


class Patched(NamedTuple):
    """Whole vectors, and then patches, numbered on from the last row of those."""

    whole: Floats  # [vector, state]
    worst: Floats
    savings: Sparse


Costs: TypeAlias = Floats | Patched

cost_at: Callable[[Costs, int, int], float] = for_each_kind(
    lambda costs, row, state: costs[row, state],
    lambda costs, row, state: (
        costs.whole[row, state]
        if row < len(costs.whole)
        else costs.worst[state] + value_at(costs.savings, row - len(costs.whole), state)
    ),
)


def linked(worst: Floats, savings: Sparse) -> Patches:
    """Link the patches by state. One state's links lie side by side, which is the quickest to follow."""
    order = np.argsort(savings.column, kind="stable")
    first = savings.column[order].searchsorted(np.arange(len(worst) + 1))
    next_link = np.arange(1, len(order) + 1)
    next_link[first[first > 0] - 1] = -1
    first_link = np.where(first[:-1] < first[1:], first[:-1], -1)
    return Patches(worst, savings, first_link, next_link, owners(savings.first)[order], savings.value[order])


@compiled
def prefer_patches(
    beliefs: Matrix, pieces: Ints, costs: Floats, patches: Patches, count: int, offset: int
) -> int:
    """Where one of the first `count` patches costs less than `costs[belief]`, put it and its cost there.

    Patches are numbered from `offset` in `pieces`. Returns how many links it followed.
    """
    worst, _, first_link, next_link, patch, saving = patches
    savings = np.zeros(count)
    touched = np.empty(count, np.int64)
    followed = 0
    for i in range(len(pieces)):
        most = 0.0
        size = 0
        for entry in range(*row_span(beliefs, i)):
            state, mass = row_entry(beliefs, i, entry)
            if mass > 0 and state < len(worst):
                most += mass * worst[state]
                link = first_link[state]
                while link >= 0:
                    share = mass * saving[link]
                    if savings[patch[link]] == 0 and share < 0:
                        touched[size] = patch[link]
                        size += 1
                    savings[patch[link]] += share
                    link = next_link[link]
                    followed = followed + 1
        for touched_state in touched[:size]:
            if most + savings[touched_state] < costs[i]:
                pieces[i] = offset + touched_state
                costs[i] = most + savings[touched_state]
            savings[touched_state] = 0.0
    return followed
