"""The model of opponents who plan: each one's own rollout, made in its shoes."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

from conjectural.game.tables.game import Game
from conjectural.game.tables.strategy import Strategy, on_columns, without_observation
from conjectural.inference.exact.perspective import Perspective, can_follow, is_pure
from conjectural.learning.opponents.fixed import Memory, OpponentModel, Prediction, Standpoint, knowing
from conjectural.planning.exact.problem import Problem, Schedule, at_stage, keys, shortened
from conjectural.support.arrays import Floats

# An opponent whose rollouts build on each other is foreseen this far, and then taken to keep to the last.
_MOST_ROLLOUTS = 10


class _Imagined(NamedTuple):
    """An opponent who plans. It takes everyone else to play their published strategies."""

    lookahead: int
    perspective: Perspective
    problem: Problem  # on its first base, at the start of the game
    is_followed: bool  # if not, it acts on the learner's belief in place of its own


class _Future(NamedTuple):
    played: list[Schedule]  # on the learner's positions: its rollout now, and in each later step
    next_base: Schedule | None


class PlanningOpponents(OpponentModel):
    """The model of opponents who plan: π̂ₜ ∈ rollout(πₜ₋₁, bₜ, Ĵ⁻, ℓ̂). Those without a lookahead do not."""

    def __init__(
        self,
        name: str,
        prior: float,
        game: Game,
        bases: tuple[Strategy, ...],
        standpoint: Standpoint,
        lookaheads: tuple[int, ...],
    ) -> None:
        super().__init__(name, prior, game, bases, standpoint)
        self.lookaheads = lookaheads
        # The others know what a planner starts from, and nothing of what it has built since.
        self._published = tuple(
            base if lookahead else published
            for base, published, lookahead in zip(bases, standpoint.published, lookaheads, strict=True)
        )

    def start(self, belief: Floats | None) -> Memory:
        return super().start(belief)._replace(bases=(None,) * len(self.planners()))

    def predict(self, memory: Memory, belief: Floats, t: int) -> Prediction:
        me = self.standpoint
        perspective = self.perspective()
        planners = self.planners()
        position = perspective.position(belief, memory.followed)
        count = me.rollouts_before(t)
        exact = dict(perspective.first_rules) if t == 1 else {}
        played = {}
        bases = list(memory.bases)
        for index, (seat, planner) in enumerate(planners.items()):
            future = self._future(perspective, planner, bases[index], count or 0)
            if count is None:
                played[seat] = [
                    _placed(perspective, planner, planner.problem.schedules[seat]),
                    *future.played,
                ]
                continue
            exact.pop(seat, None)
            exact |= self._present_rule(perspective, planner, bases[index], position, t)
            played[seat] = future.played
            bases[index] = future.next_base
        stage = me.stage(t) or max(map(len, played.values())) - 1
        schedules = tuple(
            _by_stage(played[seat], stage) if seat in played else fixed
            for seat, fixed in enumerate(perspective.schedules)
        )
        return self.prediction(
            perspective, schedules, stage, belief, memory._replace(bases=tuple(bases)), exact
        )

    def planning_problems(self) -> list[Problem]:
        return [planner.problem for planner in self.planners().values()]

    def planners(self) -> dict[int, _Imagined]:
        return self._imagine_all() if self.may_change else self._planners

    @cached_property
    def _planners(self) -> dict[int, _Imagined]:
        return self._imagine_all()

    def _imagine_all(self) -> dict[int, _Imagined]:
        return {seat: self._imagine(seat) for seat, lookahead in enumerate(self.lookaheads) if lookahead}

    def _imagine(self, seat: int) -> _Imagined:
        me = self.standpoint
        game = self.game
        published = self._published
        tremble = self.standpoint.settings.tremble
        theirs = Perspective(game, seat, published, published, tremble)
        always_pure = me.settings.first_action == "plan" or is_pure(game, seat, published[seat])
        pure = [seat] if always_pure and not theirs.informed else []
        if not (is_followed := all(can_follow(game, me.seat, track.holder, pure) for track in theirs.tracks)):
            plain = tuple(map(without_observation, published))
            theirs = Perspective(game, seat, plain, plain, tremble, follows_beliefs=False)
        problem = me.problem(theirs, theirs.schedules, me.stage(1))
        return _Imagined(self.lookaheads[seat], theirs, problem, is_followed and not problem.ignores_position)

    def _look(self) -> Perspective:
        followed = {
            seat: planner.perspective for seat, planner in self.planners().items() if planner.is_followed
        }
        me = self.standpoint
        return Perspective(self.game, me.seat, self.bases, self._published, me.settings.tremble, followed)

    def _future(self, mine: Perspective, planner: _Imagined, base: Schedule | None, count: int) -> _Future:
        actor_critic = self.standpoint.actor_critic
        update = self.standpoint.settings.update

        def roll_out() -> _Future:
            rollouts: list[Schedule] = []
            bases = [base]
            while len(rollouts) < _MOST_ROLLOUTS:
                improvement = actor_critic.improve(planner.problem.playing(bases[-1]), planner.lookahead)
                rollouts.append(improvement.schedule)
                if update == "base" or improvement.changes_nothing:
                    break
                bases.append(improvement.next_base(update, count + len(rollouts) - 1))
            while len(rollouts) > 1 and keys(rollouts[-1]) == keys(rollouts[-2]):
                rollouts.pop()
            return _Future([_placed(mine, planner, rollout) for rollout in rollouts], bases[:2][-1])

        if self.may_change:
            return roll_out()
        key = "future", self, planner.problem.seat, base and keys(base), count if update == "average" else 0
        return actor_critic.memo.get(key, roll_out)

    def _present_rule(
        self, mine: Perspective, planner: _Imagined, base: Schedule | None, position: Floats, t: int
    ) -> dict[int, Floats]:
        """The opponent's rollout at this exact position, where its table has only the nearest node's."""
        seat = planner.problem.seat
        first_rules = planner.perspective.first_rules if t == 1 else {}
        if planner.problem.ignores_position:
            if not first_rules:
                return {}
            theirs = planner.problem.start
        elif planner.is_followed:
            theirs = position[mine.columns[seat]]
        elif mine.acts_on_state(seat):
            return {}
        else:
            theirs = position[: len(self.game.states)]
        problem = knowing(planner.problem.playing(base).at(self.standpoint.stage(t)), theirs, first_rules)
        return {
            seat: problem.rule(
                self.standpoint.actor_critic.plan(problem, theirs, planner.lookahead).q, theirs
            )
        }


def model_of(
    name: str,
    prior: float,
    game: Game,
    bases: tuple[Strategy, ...],
    standpoint: Standpoint,
    lookaheads: tuple[int, ...],
) -> OpponentModel:
    if any(lookaheads):
        return PlanningOpponents(name, prior, game, bases, standpoint, lookaheads)
    return OpponentModel(name, prior, game, bases, standpoint)


def _placed(mine: Perspective, planner: _Imagined, schedule: Schedule) -> Schedule:
    """An opponent's schedule, on the learner's positions."""
    if planner.is_followed:
        return tuple(
            on_columns(part, mine.columns[planner.problem.seat], len(mine.start)) for part in schedule
        )
    return tuple(mine.on_first_track(part, planner.problem.seat) for part in schedule)


def _by_stage(played: Sequence[Schedule], stage: int) -> Schedule:
    """One schedule from those that are played in turn, the first at `stage` and the last for good."""
    if len(played) == 1:
        return played[0]
    return shortened([at_stage(played[min(stage - n, len(played) - 1)], n) for n in range(stage + 1)])
