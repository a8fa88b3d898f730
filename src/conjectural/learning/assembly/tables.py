"""A learner's parts for a game in tables."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from conjectural.game.feedback import feedback_by_name
from conjectural.game.tables.game import Game
from conjectural.game.tables.notation import as_strategy
from conjectural.inference.exact.updater import ExactEvidence
from conjectural.learning.assembly.arguments import Arguments
from conjectural.learning.conjectures.conjecture import opponent_models, published_bases
from conjectural.learning.conjectures.defaults import default_conjectures, default_settings
from conjectural.learning.fixed_part import FixedPart
from conjectural.learning.opponents.fixed import Memory, Prediction, Standpoint, exact_filter
from conjectural.learning.planners import planner_named
from conjectural.learning.planners._tables import TablePlanner
from conjectural.learning.saving.tables import TableFormat
from conjectural.learning.settings import FOR_SIMULATORS, Settings
from conjectural.planning.exact.actor import Rollout
from conjectural.planning.exact.actor_critic import ActorCritic
from conjectural.planning.solvers.reply import informed_seat
from conjectural.support.arrays import Floats
from conjectural.support.errors import ConjecturalError, EntryError, within
from conjectural.support.limits import check_limit
from conjectural.support.validation import validate


def assemble(game: Game, arguments: Arguments) -> FixedPart[Floats, ExactEvidence, Memory, Prediction, Any]:
    seat = arguments.seat
    conjectures = arguments.conjectures
    defaults: Mapping[str, object] = {}
    if conjectures is None:
        conjectures = default_conjectures(game, seat)
        defaults = default_settings(game, seat)
    settings = _checked(game, seat, {**defaults, **arguments.settings})
    standpoint = _standpoint(game, settings, arguments)
    models = opponent_models(conjectures, standpoint)
    planner = _planner_class(settings, arguments)(standpoint, models)
    return FixedPart(
        game,
        seat,
        settings,
        exact_filter(models),
        models,
        planner,
        partial(feedback_by_name, game, seat),
        TableFormat(planner),
    )


def _standpoint(game: Game, settings: Settings, arguments: Arguments) -> Standpoint:
    seat = arguments.seat
    if game.discount == 1 and (arguments.steps is None or arguments.steps < 1):
        raise ConjecturalError("at discount 1 a learner plans over the steps that remain. Give `steps`.")
    with within("base"):
        base = None if arguments.solves_base else as_strategy(arguments.base, game, seat)
    own_base = {game.players[seat]: base} if base else {}
    published = published_bases(game, {**own_base, **arguments.known_bases})
    rollout = Rollout(settings.open_loop, settings.lookahead_width)
    return Standpoint(
        game,
        seat,
        settings,
        published,
        base or published[seat],
        steps=arguments.steps if game.discount == 1 else None,
        is_base_solved=base is None,
        actor_critic=ActorCritic(settings.critic, settings.samples, settings.graph_nodes, rollout),
    )


def _planner_class(settings: Settings, arguments: Arguments) -> type[TablePlanner[Any]]:
    name = "rollout" if settings.planner == "auto" else settings.planner
    if settings.safety is not None:
        if arguments.critic is not None or arguments.actor is not None:
            raise EntryError(("safety",), "takes the place of the rollout, so it has no critic or actor.")
        if settings.planner not in ("auto", "safe"):
            raise EntryError(("safety",), "is kept only by its own planner. Leave out `planner`.")
        name = "safe"
    planner: type[TablePlanner[Any]] = planner_named(name, TablePlanner, "a game in tables")
    return planner


def _checked(game: Game, seat: int, given: Mapping[str, Any]) -> Settings:
    settings = validate(Settings, given)
    for key in FOR_SIMULATORS:
        with within(key):
            if getattr(settings, key) != Settings.model_fields[key].default:
                raise ConjecturalError("is for a simulator, and this game is in tables. Leave it out.")
    with within("critic"):
        if settings.critic_file:
            raise ConjecturalError("a trained critic is for a simulator, and this game is in tables.")
    with within("lookahead"):
        check_limit("LOOKAHEAD", settings.lookahead, "the lookahead")
    with within("graph_nodes"):
        check_limit("ENTRIES", (settings.graph_nodes or 0) * game.moves.costs.size, "entries of the graph")
    with within("temperature"):
        if settings.temperature == "safest" and informed_seat(game) == seat:
            raise ConjecturalError('"safest" is for the player who does not see the state.')
    return settings
