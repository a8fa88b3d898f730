"""A learner's arguments in a simulated game, checked, and with their defaults."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from conjectural.game.names import make_names
from conjectural.game.simulated.checker import check_briefly
from conjectural.game.simulated.game import SimulatedGame, needs_tables
from conjectural.game.simulated.strategies import base_of, read_strategy
from conjectural.inference.particle_filter import ParticleFilter
from conjectural.learning.conjecture import Conjecture
from conjectural.learning.defaults import RECOMMENDED, habits
from conjectural.learning.sampled_opponents import Followed, SampledStandpoint, sampled_models
from conjectural.learning.settings import FOR_SIMULATORS, Settings
from conjectural.support.errors import ConjecturalError, within
from conjectural.support.limits import check_limit, limit
from conjectural.support.validation import validate

_SHARED_WITH_TABLES = (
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
_BATCHED, _ONE_BY_ONE = (2000, 200_000), (500, 10_000)


class SampledMemory(NamedTuple):
    """What a learner's state holds for one opponent model."""

    seed: int  # of this step's prediction and update, which so depend on the state alone
    followed: Followed


class SampledSetup:
    """`Setup` for a simulator, which may bring default `settings` and `conjectures`."""

    def __init__(
        self,
        game: SimulatedGame,
        seat: int,
        conjectures: Sequence[Conjecture] | None,
        base: Any,
        known_bases: Mapping[str, Any],
        steps: int | None,
        settings: Mapping[str, Any],
    ) -> None:
        check_briefly(game)
        defaults: dict[str, Any] = {"lookahead": limit("LOOKAHEAD"), "beliefs": "per-conjecture"}
        if conjectures is None:
            conjectures = _default_conjectures(game, seat)
            defaults |= RECOMMENDED if len(conjectures) > 1 else {}
        self.game, self.seat = game, seat
        self.settings = own = _checked({**defaults, **getattr(game.simulator, "settings", {}), **settings})
        length = steps if game.discount == 1 and not game.repeated else None
        if game.discount == 1 and not (length or own.horizon or "ended" in game.has):
            raise ConjecturalError("at discount 1 a learner plans over the steps that remain. Give `steps`.")
        published = [base_of(game, other) for other in range(len(game.players))]
        with within("base"):
            if not (solves := isinstance(base, str) and base == "solve"):
                published[seat] = read_strategy(base, game, seat)
        own_base = None if solves and "base" not in game.has else published[seat]
        for name, given in known_bases.items():
            with within("known_bases", name):
                published[game.seat(name)] = read_strategy(given, game, game.seat(name))
        particles, budget = _BATCHED if game.is_batched else _ONE_BY_ONE
        self.standpoint = SampledStandpoint(
            game,
            seat,
            own,
            tuple(published),
            own_base,
            length,
            own.particles or particles,
            own.budget or budget,
        )
        with within("conjectures"):
            make_names([one.name for one in conjectures], "conjectures")
            self.models = sampled_models(conjectures, self.standpoint)
        self.filter = ParticleFilter(
            [one.kind for one in self.models],
            [one.prior for one in self.models],
            own.beliefs == "per-conjecture",
            own.forgetting,
        )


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
        if not is_known and (key, value) != ("critic", "monte-carlo"):
            with within(key):
                raise needs_tables("this setting")
    with within("lookahead"):
        check_limit("LOOKAHEAD", settings.lookahead, "the lookahead")
    with within("particles"):
        check_limit("ENTRIES", 100 * (settings.particles or 0), "a hundred entries for each particle")
    return settings
