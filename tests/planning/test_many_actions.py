"""What training does where a player has many actions."""

from collections import Counter

import numpy as np

from conjectural.planning.sampled.merging import distinct_rows
from conjectural.planning.sampled.shortlist import Shortlist


def test_equal_rows_are_counted_within_each_run():
    rng = np.random.default_rng(0)
    states = rng.integers(2, size=(60, 2), dtype=np.int8)
    costs = rng.choice([0.5, -0.5], 60)
    rows = [(row // 20, *states[row], costs[row]) for row in range(60)]
    firsts, counts = distinct_rows([states, costs], 20)
    assert [(rows[first], count) for first, count in zip(firsts, counts, strict=True)] == list(
        Counter(rows).items()
    )


def test_a_shortlist_learns_to_hold_the_best_legal_action():
    rng = np.random.default_rng(0)
    best = np.array([3, 50, 97])
    features = np.eye(3, dtype=np.float32)
    q = 1.0 - np.eye(100)[best]
    allowed = np.tile(np.arange(100) % 10 != 9, (3, 1))
    shortlist = Shortlist(3, 100, rng)
    for _ in range(400):
        shortlist.learn(features, np.where(shortlist.propose(features, allowed, rng), q, np.inf), 1.0)
    proposed = shortlist.propose(features, allowed, rng)
    assert proposed[np.arange(3), best].all()
    assert proposed.sum(axis=1).tolist() == [12, 12, 12]
    assert not proposed[~allowed].any()
