"""The tiger problem, beside pomdp-py's POUCT at the best of its settings."""

from itertools import product

import numpy as np

from bench.cases import step_seconds
from bench.planning.evaluation import Model, histories_of, with_interval
from bench.tools import SHARED, ask_peer, duration, reference, table, timed, times, verdict
from conjectural import Learner, read_model, simulate

_STEPS = 60
_GRID = {
    "simulations": (1000, 4000),
    "depth": (2, 3, 5),
    "exploration": (50, 200),
    "rollout": ("random", "listen"),
}
_FINALISTS = 3


def run():
    if not reference():
        return
    game = read_model(SHARED / "data/models/tiger_95.pomdp")
    model = Model.of(game)
    learner = Learner(game, 0, rng=np.random.default_rng(0))
    set_up, (solution,) = timed(lambda: learner.table_planner.base.solutions.values())
    vectors = solution.values[0].vectors

    def pouct(settings, episodes, steps, seed):
        request = settings | {"episodes": episodes, "steps": steps, "seed": seed, "discount": game.discount}
        arrays = {name: getattr(model, name) for name in ("moves", "kernel", "costs", "start")}
        answer = ask_peer("pouct.py", request, arrays, 600)
        return model.cost(answer["histories"], vectors), answer["seconds"]

    grid = [dict(zip(_GRID, values, strict=True)) for values in product(*_GRID.values())]
    # Of settings that do equally well, the quicker one is the stronger peer.
    screened = sorted(grid, key=lambda settings: _rank(*pouct(settings, 6, 20, seed=0)))
    peers = [(settings, *pouct(settings, 20, _STEPS, seed=1)) for settings in screened[:_FINALISTS]]
    cost = model.cost(histories_of(simulate(game, [learner], steps=_STEPS, seeds=100)), vectors)
    ours = step_seconds(learner, steps=2000, cached=False)
    rows = [
        [
            f"ours, uncached, after {duration(set_up)} of set-up",
            with_interval(cost, -1),
            duration(ours),
            "",
            "",
        ],
        [
            "ours, cached",
            with_interval(cost, -1),
            duration(step_seconds(learner, steps=2000, cached=True)),
            "",
            "",
        ],
    ]
    for settings, theirs, seconds in peers:
        name = "POUCT: " + ", ".join(f"{key} {value}" for key, value in settings.items())
        met = cost["mean"] <= theirs["mean"] + 1e-6 and 100 * ours <= seconds
        rows.append(
            [
                name,
                with_interval(theirs, -1),
                duration(seconds),
                times(seconds / ours),
                verdict("as much, 100×", met),
            ]
        )
    table(
        f"Tiger: the best {_FINALISTS} of {len(grid)} settings, on fresh seeds",
        ["planner", "reward", "a decision", "ours is faster by", "target"],
        rows,
    )


def _rank(cost, seconds):
    return round(cost["mean"], 2), seconds
