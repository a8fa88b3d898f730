"""A learner's parts for a simulator, which may bring default `settings` and `conjectures`."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from conjectural.game.names import make_names
from conjectural.game.simulator.checker import check_briefly
from conjectural.game.simulator.feedback import read_feedback
from conjectural.game.simulator.game import SimulatedGame, needs_tables
from conjectural.game.simulator.strategies import base_of, read_strategy
from conjectural.inference.filter import Filter
from conjectural.inference.particles.beliefs import ParticleBelief
from conjectural.inference.particles.updater import ParticleEvidence, ParticleUpdater, SampledPrediction
from conjectural.learning.assembly.arguments import Arguments
from conjectural.learning.conjectures.conjecture import Conjecture
from conjectural.learning.conjectures.defaults import RECOMMENDED, habits
from conjectural.learning.conjectures.family import Family
from conjectural.learning.fixed_part import FixedPart
from conjectural.learning.opponents.sampled import SampledMemory, SampledOpponents, SampledStandpoint
from conjectural.learning.opponents.sampled_family import SampledFamily
from conjectural.learning.opponents.sampled_learned import SampledLearned
from conjectural.learning.planners import planner_named
from conjectural.learning.planners._simulator import SimulatorPlanner
from conjectural.learning.saving.simulator import SimulatorFormat
from conjectural.learning.settings import FOR_SIMULATORS, Settings
from conjectural.planning.sampled.own_critic import has_value
from conjectural.support.errors import ConjecturalError, quote, within
from conjectural.support.limits import check_limit, limit
from conjectural.support.validation import validate

_SHARED_WITH_TABLES = (
    "planner",
    "lookahead",
    "first_action",
    "tremble",
    "forgetting",
    "beliefs",
    "decide",
    "temperature",
    "ties",
)
# Particles and budget. A batched simulator is some twenty times as fast.
_BATCHED = (2000, 200_000)
_ONE_BY_ONE = (500, 10_000)


def assemble(
    game: SimulatedGame, arguments: Arguments
) -> FixedPart[ParticleBelief, ParticleEvidence, SampledMemory, SampledPrediction, None]:
    if arguments.actor is not None:
        raise needs_tables("an actor of your own")
    check_briefly(game)
    seat = arguments.seat
    conjectures = arguments.conjectures
    defaults: dict[str, Any] = {"lookahead": limit("LOOKAHEAD"), "beliefs": "per-conjecture"}
    if conjectures is None:
        conjectures = _default_conjectures(game, seat)
        defaults |= RECOMMENDED if len(conjectures) > 1 else {}
    settings = _checked({**defaults, **getattr(game.simulator, "settings", {}), **arguments.settings})
    standpoint = _standpoint(game, settings, arguments)
    models = _models(conjectures, standpoint)
    updater = ParticleUpdater(
        [model.kind for model in models], settings.beliefs == "per-conjecture", settings.impossible == "go-on"
    )
    name = _planner_name(standpoint, arguments.critic)
    planner: SimulatorPlanner = planner_named(name, SimulatorPlanner, "a simulator")(standpoint, models)
    return FixedPart(
        game,
        seat,
        settings,
        Filter(updater, [model.prior for model in models], settings.forgetting),
        models,
        planner,
        partial(read_feedback, game, seat),
        SimulatorFormat(standpoint, models, updater),
    )


def _planner_name(standpoint: SampledStandpoint, critic: object) -> str:
    game = standpoint.game
    settings = standpoint.settings
    name = settings.planner
    with within("critic"):
        if critic is not None and not (callable(critic) and "features" in game.has):
            raise ConjecturalError(
                "on a simulator it is a function of the mean of `features`, which the simulator must have. "
                "A `Critic` needs a game in tables."
            )
        if critic is not None and name not in ("auto", "own-critic"):
            raise ConjecturalError(f"is not used by the planner {quote(name)}. Leave one out.")
        if settings.critic_file and name not in ("auto", "critic", "critic-only"):
            raise ConjecturalError(f"is not used by the planner {quote(name)}. Leave one out.")
        if name == "own-critic" and critic is None and not has_value(game):
            raise ConjecturalError("is missing, and the simulator has no `value`.")
    if name != "auto":
        return name
    if critic is not None:
        return "own-critic"
    if settings.critic_file or settings.model_fields_set & {"training", "training_seed"}:
        return "critic"
    if standpoint.base or settings.critic == "monte-carlo":
        return "sampled-rollout"
    if has_value(game):
        return "own-critic"
    # One play of a repeated game is short enough for the rollout to search it to its end.
    return "sampled-rollout" if game.repeated else "critic"


def _standpoint(game: SimulatedGame, settings: Settings, arguments: Arguments) -> SampledStandpoint:
    seat = arguments.seat
    steps = arguments.steps if game.discount == 1 and not game.repeated else None
    if game.discount == 1 and not (steps or settings.horizon or "ended" in game.has):
        raise ConjecturalError("at discount 1 a learner plans over the steps that remain. Give `steps`.")
    published = [base_of(game, other) for other in range(len(game.players))]
    if not arguments.solves_base:
        with within("base"):
            published[seat] = read_strategy(arguments.base, game, seat)
    base = None if arguments.solves_base and "base" not in game.has else published[seat]
    for name, given in arguments.known_bases.items():
        with within("known_bases", name):
            published[game.seat(name)] = read_strategy(given, game, game.seat(name))
    particles, budget = _BATCHED if game.is_batched else _ONE_BY_ONE
    return SampledStandpoint(
        game,
        seat,
        settings,
        tuple(published),
        base,
        steps,
        settings.particles or particles,
        settings.budget or budget,
    )


def _models(conjectures: Sequence[Conjecture], standpoint: SampledStandpoint) -> list[SampledOpponents]:
    models = []
    with within("conjectures"):
        make_names([conjecture.name for conjecture in conjectures], "conjectures")
        for index, conjecture in enumerate(conjectures):
            with within(index):
                models.append(_model(conjecture, standpoint))
    return models


def _model(conjecture: Conjecture, standpoint: SampledStandpoint) -> SampledOpponents:
    if isinstance(conjecture, Family):
        return SampledFamily(conjecture, standpoint)
    opponents = conjecture.each_opponent(standpoint.game, standpoint.seat)
    learns = any(opponent.learn for *_, opponent in opponents)
    return (SampledLearned if learns else SampledOpponents)(conjecture, standpoint)


def _default_conjectures(game: SimulatedGame, seat: int) -> list[Conjecture]:
    if len(game.players) == 1:
        return [Conjecture("model")]
    if named := getattr(game.simulator, "conjectures", None):
        return [Conjecture(name, strategy) for name, strategy in named.items()]
    bases = [Conjecture("lookahead-0")] * ("base" in game.has)
    return [*bases, Conjecture("uniform", "uniform"), *habits(game, seat)]


def _checked(given: Mapping[str, Any]) -> Settings:
    settings = validate(Settings, given)
    for key, value in settings.model_dump(exclude_defaults=True).items():
        is_known = key in (*_SHARED_WITH_TABLES, *FOR_SIMULATORS) and value != "safest"
        if not is_known and not (key == "critic" and (value == "monte-carlo" or settings.critic_file)):
            with within(key):
                raise needs_tables("this setting")
    with within("lookahead"):
        check_limit("LOOKAHEAD", settings.lookahead, "the lookahead")
    with within("particles"):
        check_limit("ENTRIES", 100 * (settings.particles or 0), "a hundred entries for each particle")
    return settings
