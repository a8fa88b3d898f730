"""A study's arms: each point of the sweep, by each method, by each of its settings."""

import json
import pickle
import sys
from collections.abc import Callable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from functools import cached_property, partial
from hashlib import sha256
from importlib.metadata import version
from itertools import product
from math import ceil, prod
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

from conjectural.experiments.loading import load_scenario
from conjectural.experiments.scenario import Scenario
from conjectural.experiments.study.jobs import JobSetup
from conjectural.experiments.study.methods import METHODS, choose_methods, is_ppo, line_up, settings_of
from conjectural.game.kinds import with_tables
from conjectural.game.simulator.calls import call
from conjectural.game.simulator.game import SimulatedGame
from conjectural.game.tables.game import Game
from conjectural.learning.learner import Learner
from conjectural.planning.solvers.reply import informed_seat
from conjectural.simulation.agents.controlled import Controlled
from conjectural.simulation.agents.protocol import Agent
from conjectural.support.errors import ConjecturalError, quote
from conjectural.support.limits import check_limit
from conjectural.support.sparse import Sparse

_QUICK = {"seeds": 3, "steps": 100, "ppo_steps": 256}

Source: TypeAlias = str | PathLike[str] | Scenario | Callable[..., Scenario]


@dataclass(frozen=True, eq=False)
class Point:
    """The scenario at one point of the sweep, and the player who is studied in it."""

    label: str
    scenario: Scenario
    learner: Learner
    swept: Mapping[str, Any]

    @cached_property
    def fingerprint(self) -> str:
        """A digest of the scenario and of its arrays, since a model file can change under the same name."""
        scenario = self.scenario
        if not scenario.document:
            held = [version("conjectural"), scenario.game, scenario.agents, scenario.steps, scenario.seed]
            return sha256(
                _pickled([*held, self.learner.seat]) + self._from_files(scenario.agents)
            ).hexdigest()
        described = {
            key: value for key, value in scenario.document.items() if key not in ("seeds", "description")
        }
        if "players" in described:
            # A baseline is part of its own arm's key alone, so adding one repeats no other job.
            described["players"] = {
                name: {key: value for key, value in table.items() if key != "baselines"}
                for name, table in described["players"].items()
            }
        # Players' order is part of a game, so keys are not sorted.
        text = json.dumps([version("conjectural"), described, self.learner.seat], default=str)
        return sha256(text.encode() + self._from_files(scenario.agents)).hexdigest()

    def baseline_fingerprint(self, name: str) -> str:
        scenario = self.scenario
        seat = self.learner.seat
        if not scenario.document:
            return sha256(_pickled(scenario.baselines[seat][name])).hexdigest()
        table = scenario.document["players"][scenario.game.players[seat]]["baselines"][name]
        text = json.dumps(table, default=str)
        return sha256(text.encode() + self._from_files([scenario.baselines[seat][name]])).hexdigest()

    def _from_files(self, agents: Sequence[Agent]) -> bytes:
        """What the game and these agents may have read from outside the scenario's text."""
        scenario = self.scenario
        if not isinstance(scenario.game, Game):
            return _code(scenario.game, self.learner)
        conjectured = [model.game for agent in agents if isinstance(agent, Learner) for model in agent.models]
        games = dict.fromkeys([scenario.game, *conjectured, *(game for _, game in scenario.drift)])
        parts = [_arrays(with_tables(game, "this")) for game in games]
        for agent in agents:
            if isinstance(agent, Controlled):
                parts += [array.tobytes() for array in agent.strategy.controller]
        return b"".join(parts)


def _pickled(value: object) -> bytes:
    try:
        return pickle.dumps(value)
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise ConjecturalError(
            f"a study sends its game and agents to jobs, and cannot pickle them: {error}. Define "
            "functions and classes at the top of a module."
        ) from None


def _code(game: SimulatedGame, learner: Learner) -> bytes:
    """The simulator's file, and how a few of its steps turn out, which covers some of what that imports."""
    file = getattr(sys.modules.get(type(game.simulator).__module__), "__file__", None)
    return (Path(file).read_bytes() if file else b"") + repr(learner.fixed.state_format.identity()).encode()


def _arrays(game: Game) -> bytes:
    digest = sha256(repr((game.discount, game.states, game.actions, game.observations)).encode())
    arrays = [game.start, *game.moves]
    for kernel in [game.kernel_of_all] if game.correlated else game.kernels:
        arrays += [
            kernel.of_edge,
            *(kernel.matrix[:3] if isinstance(kernel.matrix, Sparse) else [kernel.matrix]),
        ]
    for array in arrays:
        digest.update(array.tobytes())
    return digest.digest()


@dataclass(frozen=True, eq=False)
class Arm:
    point: Point
    method: str
    settings: str
    episodes: int
    exploited: bool

    @property
    def name(self) -> str:
        return f"{self.method} [{self.point.label}]" if self.point.label else self.method

    @cached_property
    def key(self) -> str:
        """Names the folder of its results, so that those of another scenario are never taken for them."""
        described = f"{self.point.fingerprint} {self.method} {self.settings} {self.episodes}"
        described += " exploited" * self.exploited
        kind = self.method
        if kind not in METHODS:
            kind = "baseline"
            described = described + self.point.baseline_fingerprint(self.method)
        return f"{kind}-{sha256(described.encode()).hexdigest()[:16]}"

    def pack(self) -> bytes:
        """The arm's `JobSetup`, pickled for the workers. Solving is done here, once for all seeds."""
        scenario = self.point.scenario
        learner = self.point.learner
        agents = line_up(scenario, learner, self.method, self.settings)
        for agent in agents:
            if isinstance(agent, Learner):
                agent.prepare()
        audited = self.method == "col"
        return _pickled(
            JobSetup(
                scenario.game,
                agents,
                scenario.drift,
                learner.seat,
                scenario.steps,
                self.episodes,
                scenario.seed,
                audited,
                self.exploited,
            )
        )


def plan_study(
    source: Source,
    overrides: Mapping[str, Any],
    sweep: Mapping[str, Sequence[Any]],
    player: str | None,
    methods: Sequence[str] | None,
    ppo_steps: int,
    quick: bool,
    allow_import: bool = False,
    exploit: bool = False,
) -> tuple[list[Arm], list[str]]:
    """The arms, and notes for the user."""
    if empty := [key for key, values in sweep.items() if not values]:
        raise ConjecturalError(f"the sweep over {empty[0]} is empty.")
    check_limit("SWEEP", prod(map(len, sweep.values())), "points of the sweep")
    if quick:
        whole = _scenario(source, overrides, {key: values[0] for key, values in sweep.items()}, allow_import)
        overrides = {key: min(getattr(whole, key), _QUICK[key]) for key in ("seeds", "steps")} | dict(
            overrides
        )
        ppo_steps = min(ppo_steps, _QUICK["ppo_steps"])
    arms = {}
    notes: list[str] = []
    for values in product(*sweep.values()):
        swept = dict(zip(sweep, values, strict=True))
        scenario = _scenario(source, overrides, swept, allow_import)
        label = ", ".join(
            f"{key}={value if isinstance(value, str) else json.dumps(value, default=str)}"
            for key, value in swept.items()
        )
        point = Point(label, scenario, scenario.seated_learner(player), swept)
        if exploit:
            _check_exploitable(point)
        chosen, notes = choose_methods(scenario, point.learner, methods)
        for method in chosen:
            episodes = max(ceil(ppo_steps / scenario.steps), 1) if is_ppo(method) else 1
            check_limit(
                "ENTRIES", 2 * episodes * scenario.steps * scenario.seeds, "entries of a method's record"
            )
            for settings in settings_of(method)[: 1 if quick else None]:
                arms[label, method, settings] = Arm(
                    point, method, settings, episodes, exploit and not is_ppo(method)
                )
    return list(arms.values()), notes


def _scenario(
    source: Source, overrides: Mapping[str, Any], swept: Mapping[str, Any], allow_import: bool
) -> Scenario:
    if isinstance(source, str | PathLike):
        return load_scenario(source, {**overrides, **swept}, allow_import=allow_import)
    changes = {**overrides} if callable(source) else {**overrides, **swept}
    made = (
        call("the function that makes the scenario", partial(source, **swept)) if callable(source) else source
    )
    if not isinstance(made, Scenario):
        raise ConjecturalError(
            "a study needs a source, a `Scenario`, or a function that makes one. See `Scenario.of`."
        )
    scenario = copy(made)
    for key, value in changes.items():
        if key not in ("steps", "seeds", "seed") or not isinstance(value, int) or value < (key != "seed"):
            raise ConjecturalError(
                f"of a `Scenario` only `steps`, `seeds` and `seed` can be set, to counts, unlike {key} = "
                f"{quote(value)}. To vary more, give a function of the sweep's keys that makes the scenario."
            )
        setattr(scenario, key, value)
    scenario.document = scenario.document and scenario.document | changes
    return scenario


def _check_exploitable(point: Point) -> None:
    if informed_seat(with_tables(point.scenario.game, "a worst case")) == point.learner.seat:
        raise ConjecturalError("a worst case is that of the player who does not see the state.")
    if point.scenario.drift:
        raise ConjecturalError("a worst case needs a game that does not drift.")
