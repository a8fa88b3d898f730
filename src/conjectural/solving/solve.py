"""Bounds on a game's value, with a strategy that keeps to the upper one."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from math import inf
from os import PathLike
from pathlib import Path
from typing import Any

from conjectural.game.kinds import GameLike, has_tables
from conjectural.game.tables.game import Game
from conjectural.game.tables.strategy import uniform
from conjectural.inference.exact.perspective import Perspective
from conjectural.planning.exact.graph import one_node
from conjectural.planning.exact.problem import Problem, at_stage
from conjectural.planning.solvers.minimax.arena import build_arena, minimax_seat
from conjectural.planning.solvers.minimax.search import solve_minimax
from conjectural.planning.solvers.solver import solve_on_graph, solve_with_vectors
from conjectural.planning.solvers.stopping import DEFAULT_BUDGET, DEFAULT_GAP, IsDone, Progress, within_gap
from conjectural.simulation.agents.controlled import Controlled
from conjectural.simulation.agents.scheduled import Scheduled
from conjectural.solving.strategy_file import save_strategy
from conjectural.support.errors import ConjecturalError, within
from conjectural.support.limits import check_limit


@dataclass(frozen=True)
class Solved:
    """What `solve` found. The bounds are on the discounted cost from the start, under the best play.

    Attributes:
        player: Whose cost it is: the only player, or the one who does not see the state.
        lower: No strategy of that player is sure to cost less.
        upper: The strategy that was found costs no more, whatever an opponent does.
        within_gap: Whether the bounds are as close as was asked for.
        agent: Plays that strategy, for `simulate`.
    """

    player: str
    lower: float
    upper: float
    within_gap: bool
    agent: Controlled | Scheduled = field(repr=False)

    def summary(self) -> dict[str, Any]:
        """The player and the bounds, as `conjectural solve --json` prints them."""
        return {key: value for key, value in vars(self).items() if key != "agent"}

    def save(self, path: str | PathLike[str]) -> None:
        """Write the strategy, for `load_strategy` or a scenario's `agent = "saved"`."""
        save_strategy(self.agent, Path(path))


def solve(
    game: GameLike,
    *,
    gap: float = DEFAULT_GAP,
    budget: float = DEFAULT_BUDGET,
    steps: int | None = None,
    progress: Callable[[float, float, float], object] | None = None,
) -> Solved:
    """Find a strategy, and bounds on the least cost, in a game of one player or a zero-sum one-sided game.

    Args:
        gap: It stops once the bounds differ by at most this share of their size.
        budget: It also stops after this much work. A unit is about one multiplication.
        steps: The length of the game. It is needed, and used, only at discount 1.
        progress: Called with the lower bound, the upper bound and the share of the budget that is spent.
            If it returns True, the search stops there.
    """
    if not has_tables(game):
        raise ConjecturalError(
            "bounds need a game in tables, and this one is a simulator. Use `train_critic`."
        )
    with within("gap"):
        if not 0 <= gap < inf:
            raise ConjecturalError(f"must be a number from 0, not {gap}.")
    with within("budget"):
        if not 0 < budget < inf:
            raise ConjecturalError(f"must be a number above 0, not {budget}.")
    seat = 0 if len(game.players) == 1 else minimax_seat(game, "with more than one player, `solve`")
    is_close = within_gap(game, seat, gap)

    def is_done(now: Progress) -> bool:
        return (progress is not None and progress(*now) is True) or is_close(now)

    agent: Controlled | Scheduled
    if len(game.players) == 1:
        lower, upper, agent = _solve_alone(game, steps, budget, is_done)
    else:
        lower, strategy = solve_minimax(build_arena(game, seat), budget, is_done)
        upper = strategy.worst_case
        agent = Controlled(game, seat, strategy)
    return Solved(game.players[seat], lower + 0.0, upper + 0.0, is_close(Progress(lower, upper, 1)), agent)


def _solve_alone(
    game: Game, steps: int | None, budget: float, is_done: IsDone
) -> tuple[float, float, Scheduled]:
    bases = (uniform(len(game.actions[0])),)
    view = Perspective(game, 0, bases, bases, 0.0)
    # Merged observations would raise the lower bound above the game's value.
    problem = Problem(
        game, 0, view.schedules, view.tracks, view.holder, most_classes=len(game.observations[0])
    )
    if game.discount == 1:
        if steps is None or steps < 1:
            raise ConjecturalError("at discount 1 the cost is that of a number of steps. Give `steps`.")
        check_limit("ENTRIES", steps * len(game.choices[0]), "entries of the strategy (steps × choices)")
        problem = replace(problem, stage=steps, finite=True)
    solved = (
        solve_on_graph(problem, one_node(problem))
        if problem.informed
        else solve_with_vectors(problem, budget, is_done)
    )
    assert solved.lower is not None
    assert solved.upper is not None
    phases = [(1, at_stage(solved.schedule, stage)) for stage in range(problem.stage, 0, -1) or [0]]
    return solved.lower, solved.upper, Scheduled(game, 0, phases, repeat=True)
