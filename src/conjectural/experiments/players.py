"""The `[players]` tables of a scenario: who sits in each seat."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from conjectural.catalog.builtin import critic_path
from conjectural.experiments import schema
from conjectural.game.kinds import AnyGame, read_any_strategy
from conjectural.learning.conjectures.conjecture import Conjecture, Opponent
from conjectural.learning.learner import Learner
from conjectural.simulation.agents.protocol import Agent
from conjectural.simulation.agents.scheduled import Fixed, Scheduled, Threshold
from conjectural.solving.strategy_file import load_strategy
from conjectural.support.errors import ConjecturalError, quote, unknown, within
from conjectural.support.validation import validate


@dataclass(frozen=True)
class Seating:
    """Builds a scenario's agents. `version` builds the game with some keys of its table changed."""

    game: AnyGame
    scenario: schema.ScenarioTable
    version: Callable[[Mapping[str, Any]], AnyGame]
    folder: Path

    def agent(self, name: str, rng: np.random.Generator) -> Agent:
        table = self.scenario.players.get(name, {})
        known_bases = self._known_bases()
        with within("players", name):
            return self._agent(name, table, known_bases, rng)

    def baselines(self, name: str, rng: np.random.Generator) -> dict[str, Agent]:
        """By name, the agents that a study puts in a learner's seat. The others' picture of it stays."""
        agents = {}
        for label, table in (self.scenario.players.get(name, {}).get("baselines") or {}).items():
            with within("players", name, "baselines", label):
                if not label.strip() or label != label.strip() or "," in label:
                    raise ConjecturalError("needs a name that `--methods` can list, such as my-rule.")
                if "baselines" in table:
                    raise ConjecturalError("a baseline has no baselines of its own. List them side by side.")
                agents[label] = self._agent(name, {"agent": "fixed"} | table, self._known_bases(), rng)
        return agents

    def _agent(
        self, name: str, table: Mapping[str, Any], known_bases: Mapping[str, Any], rng: np.random.Generator
    ) -> Agent:
        kind = table.get("agent", "col")
        with within("agent"):
            if not isinstance(kind, str) or kind not in schema.AGENT_TABLES:
                raise ConjecturalError(unknown("agent", kind, schema.AGENT_TABLES))
        if kind == "col":
            return self._learner(name, validate(schema.LearnerTable, table), known_bases, rng)
        if kind == "fixed":
            fixed = validate(schema.FixedTable, table)
            conjectures = self._conjectures(fixed.conjectures)
            return Fixed(self.game, name, fixed.strategy, conjectures=conjectures, known_bases=known_bases)
        if kind == "schedule":
            return self._scheduled(name, validate(schema.ScheduleTable, table), known_bases)
        if kind == "saved":
            return self._saved(name, validate(schema.SavedTable, table))
        rule = validate(schema.ThresholdTable, table)
        options = rule.model_dump(exclude={"agent", "conjectures"})
        return Threshold(
            self.game,
            name,
            **options,
            conjectures=self._conjectures(rule.conjectures),
            known_bases=known_bases,
        )

    def _known_bases(self) -> dict[str, Any]:
        """The learners' base strategies, which all know. What other agents really play stays hidden."""
        known_bases: dict[str, Any] = {}
        game = self.game
        for name, table in self.scenario.players.items():
            with within("players", name):
                seat = self.game.seat(name)
                if (
                    table.get("agent", "col") == "col"
                    and (base := validate(schema.LearnerTable, table).base) != "solve"
                ):
                    with within("base"):
                        known_bases[name] = read_any_strategy(base, game, seat)
        return known_bases

    def _learner(
        self, name: str, table: schema.LearnerTable, known_bases: Mapping[str, Any], rng: np.random.Generator
    ) -> Learner:
        settings: dict[str, Any] = {"ties": self.scenario.ties} | table.model_dump(
            exclude_unset=True, exclude={"agent", "conjectures", "baselines"}
        )
        if table.critic_file:
            settings["critic"] = str(critic_path(self.folder, table.critic_file))
        with within("safety"):
            if table.safety is not None and self.scenario.drift:
                raise ConjecturalError("is a promise about one game, and this one drifts. Leave one out.")
        return Learner(
            self.game,
            name,
            self._conjectures(table.conjectures),
            rng=rng,
            known_bases=known_bases,
            steps=self.scenario.steps,
            **settings,
        )

    def _scheduled(self, name: str, table: schema.ScheduleTable, known_bases: Mapping[str, Any]) -> Scheduled:
        phases = []
        for index, given in enumerate(table.phases):
            with within("phases", index):
                phase = validate(schema.PhaseTable, given)
            phases.append((phase.steps, phase.strategy))
        conjectures = self._conjectures(table.conjectures)
        return Scheduled(
            self.game, name, phases, repeat=table.repeat, conjectures=conjectures, known_bases=known_bases
        )

    def _saved(self, name: str, table: schema.SavedTable) -> Agent:
        with within("file"):
            agent = load_strategy(self.folder / table.file, self.game)
            if (owner := self.game.players[agent.seat]) != name:
                raise ConjecturalError(f"holds the strategy of player {quote(owner)}.")
        return agent

    def _conjectures(self, tables: Sequence[Mapping[str, Any]] | None) -> list[Conjecture] | None:
        if tables is None:
            return None
        conjectures = []
        for index, table in enumerate(tables):
            with within("conjectures", index):
                conjectures.append(self._conjecture(validate(schema.ConjectureTable, table)))
        return conjectures

    def _conjecture(self, table: schema.ConjectureTable) -> Conjecture:
        opponents = {}
        for name, given in table.opponents.items():
            with within("opponents", name):
                opponent = validate(schema.OpponentTable, given)
            opponents[name] = Opponent(opponent.strategy, opponent.lookahead, opponent.learn)
        with within("game"):
            game = None if table.game is None else self.version(table.game)
        return Conjecture(
            table.name,
            table.strategy,
            lookahead=table.lookahead,
            opponents=opponents,
            game=game,
            prior=table.prior,
            learn=table.learn,
        )
