"""Many episodes, in this process or spread over several."""

from collections.abc import Callable, Sequence
from time import perf_counter

from conjectural.game.kinds import GameLike, any_game, has_tables
from conjectural.learning.learner import Learner
from conjectural.simulation.agents.protocol import Agent
from conjectural.simulation.empirical import empirical_report
from conjectural.simulation.match import Match
from conjectural.simulation.record import Episode
from conjectural.simulation.results import Results
from conjectural.simulation.world.drift import Drift
from conjectural.support.errors import ConjecturalError
from conjectural.support.processes import cores, process_pool

# Starting workers takes a second or two, so less work than this stays in one process.
_WORTH_WORKERS_SECONDS = 6.0


def simulate(
    game: GameLike,
    agents: Sequence[Agent],
    *,
    steps: int,
    seeds: int = 1,
    seed: int = 0,
    drift: Drift = (),
    beliefs: bool = True,
    discrepancy: bool = True,
    workers: int | None = 1,
    progress: Callable[[int], object] | None = None,
) -> Results:
    """Play episodes of a game, and return what happened.

    Args:
        agents: One for each player, in the players' order.
        steps: The length of an episode.
        seeds: How many episodes to play.
        seed: The number that fixes the luck of them all.
        drift: Pairs of a number of steps and a version of the game, which are the true game in turn.
        beliefs: Whether to record the learners' beliefs.
        discrepancy: Whether to measure their conjectures against the truth. Agents need a `rule` for that.
        workers: How many processes, or None for all cores if the run is long. It changes no result.
        progress: Called with the number of steps that were played since its last call.
    """
    game = any_game(game)
    match = Match(game, agents, steps, seeds, seed, beliefs, discrepancy, drift)
    if drift and any(isinstance(agent, Learner) and agent.settings.safety is not None for agent in agents):
        raise ConjecturalError("`safety` is a promise about one game, and this one drifts. Leave one out.")
    episodes: list[Episode] = []
    while len(episodes) < seeds:
        began = perf_counter()
        episodes.append(match.play(len(episodes), progress))
        remaining = range(len(episodes), seeds)
        # The first episode also pays for solving and compiling, which the workers then share.
        is_long = len(episodes) > 1 and (perf_counter() - began) * len(remaining) > _WORTH_WORKERS_SECONDS
        count = min(workers or (cores() if is_long else 1), len(remaining))
        if count > 1:
            episodes += _play_in_workers(match, remaining, count, progress)
    planning = {game.players[seat]: learner.planning_report() for seat, learner in match.learners.items()}
    equilibrium = None
    if has_tables(game) and game.repeated and match.learners and not drift:
        equilibrium = empirical_report(game, agents, episodes)
    return Results(game, seed, episodes, planning, equilibrium, drift)


def _play_in_workers(
    match: Match, indices: range, count: int, progress: Callable[[int], object] | None
) -> list[Episode]:
    episodes = []
    pool = process_pool(count, _receive, match)
    try:
        for episode in pool.map(_play, indices):
            episodes.append(episode)
            if progress:
                progress(match.steps)
    finally:
        pool.shutdown(cancel_futures=True)
    return episodes


_received: list[Match] = []


def _receive(match: Match) -> None:
    _received.append(match)


def _play(index: int) -> Episode:
    return _received[0].play(index)
