"""The command `solve`."""

import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from math import floor, log10
from pathlib import Path
from threading import Event
from time import monotonic
from typing import TYPE_CHECKING, Annotated

import typer

from conjectural.cli.options import AllowImport, Json, Overrides, Source, Steps, load
from conjectural.cli.output import complain, print_json, print_table, say
from conjectural.support.errors import ConjecturalError
from conjectural.support.files import make_folder

if TYPE_CHECKING:
    from conjectural.experiments.scenario import Scenario
    from conjectural.game.tables.game import Game

_SECONDS_BETWEEN_LINES = 2
_INTERRUPTED = 130


def solve(
    source: Source,
    gap: Annotated[
        float, typer.Option(help="Stop once the bounds differ by at most this share of their size.")
    ] = 0.01,
    budget: Annotated[
        float | None, typer.Option(help="Stop after this much work. [default: 6e10, about a minute]")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save the strategy or the critic there.")
    ] = None,
    steps: Steps = None,
    seeds: Annotated[
        int | None, typer.Option(min=1, help="On a simulator, how many episodes measure the cost.")
    ] = None,
    overrides: Overrides = None,
    allow_import: AllowImport = False,
    as_json: Json = False,
) -> None:
    """Find the best strategy, and bounds on its cost, in a one-player or zero-sum one-sided game.

    On a simulator, train the critic.
    """
    scenario = load(source, overrides, allow_import, steps=steps, seeds=seeds)
    from conjectural.game.kinds import has_tables
    from conjectural.planning.solvers.stopping import DEFAULT_BUDGET
    from conjectural.solving import solve as solving

    if scenario.drift:
        raise ConjecturalError(f"{source}: `solve` needs a game that does not drift.")
    if out:
        make_folder(out.parent)
        if out.is_dir():
            raise ConjecturalError(f"{out}: is a folder. Give --out the name of a file.")
    if not has_tables(game := scenario.game):
        if budget is not None:
            raise ConjecturalError("--budget is for tables. On a simulator, set the learner's `training`.")
        _train(scenario, out, as_json)
        return
    interrupted = Event()
    budget = DEFAULT_BUDGET if budget is None else budget
    shown = cost_format(game)
    with _showing_bounds(interrupted, shown) as show:
        solved = solving.solve(game, gap=gap, budget=budget, steps=scenario.steps, progress=show)
    if as_json:
        print_json(solved.summary())
    else:
        over = f"over {scenario.steps} steps" if scenario.game.discount == 1 else "discounted"
        bounds = f"between {shown(solved.lower)} and {shown(solved.upper)}"
        say(f"{source}: the best play costs player {solved.player} {bounds}, {over}.")
    if out:
        solved.save(out)
        if not as_json:
            say(f"strategy: {out}")
    if interrupted.is_set():
        raise typer.Exit(_INTERRUPTED)
    if not solved.within_gap:
        complain("note", f"the bounds hold, but are not within {gap:g}. A larger --budget may narrow them.")


def _train(scenario: "Scenario", out: Path | None, as_json: bool) -> None:
    from conjectural.report.wording import with_interval
    from conjectural.solving.training import train_critic

    trained = train_critic(scenario.seated_learner(), episodes=scenario.seeds, seed=scenario.seed)
    if out:
        trained.save(out)
    if as_json:
        print_json(trained.summary())
        return
    training = trained.training
    say(f"{scenario.source}: discounted costs of {trained.player}, with 95% intervals. Lower is better.")
    rows = [[name, with_interval(cost)] for name, cost in training["plain_strategies"].items()]
    rows += [
        [f"in training, after {trial['beliefs']:,} beliefs", with_interval(trial["cost"])]
        for trial in training["curve"]
    ]
    rows.append([f"the learner, in {scenario.seeds} episodes", with_interval(trained.cost)])
    print_table(["play", "cost"], rows)
    if not training.get("is_played", True):
        complain("note", "the critic is not clearly better than the base, so the learner rolls out on that.")
    if out:
        say(f"critic: {out}")


def cost_format(game: "Game") -> Callable[[float], str]:
    """A function that writes a cost to six digits, dropping those that are only rounding in this game."""
    decimals = 5 - floor(log10(float(abs(game.moves.costs).max()) or 1))
    return lambda cost: f"{round(cost, decimals) + 0.0:.6g}"


@contextmanager
def _showing_bounds(
    interrupted: Event, shown: Callable[[float], str]
) -> Iterator[Callable[[float, float, float], bool]]:
    """Yields a function that prints the bounds. Then a first Ctrl-C ends the search, and a second exits."""
    usual = signal.getsignal(signal.SIGINT)
    times = list[float]()

    def interrupt(*_: object) -> None:
        interrupted.set()
        signal.signal(signal.SIGINT, usual)

    def show(lower: float, upper: float, spent: float) -> bool:
        if not times:
            signal.signal(signal.SIGINT, interrupt)
        if not times or monotonic() - times[-1] >= _SECONDS_BETWEEN_LINES:
            times.append(monotonic())
            print(
                f"solving: {shown(lower)} to {shown(upper)}, with {spent:.0%} of the budget", file=sys.stderr
            )
        return interrupted.is_set()

    try:
        yield show
    finally:
        signal.signal(signal.SIGINT, usual)
