"""A controller as a strategy: what it plays, where it goes next, and how an opponent best answers it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from conjectural.planning.solvers.minimax.arena import Arena
from conjectural.planning.solvers.minimax.controller import Controller, reply_costs
from conjectural.planning.solvers.minimax.stage import Stage
from conjectural.support.arrays import Floats, Ints, draw
from conjectural.support.errors import ConjecturalError, ImpossibleFeedbackError


class Lottery(NamedTuple):
    nodes: Ints
    chances: Floats  # up to a factor

    def draw(self, rng: np.random.Generator) -> int:
        return int(self.nodes[draw(self.chances, rng)])


@dataclass(frozen=True, eq=False)
class ControllerStrategy:
    """A controller, with where it starts and its worst case. `SignalReader` numbers its signals.

    Attributes:
        vectors: `[node, place in region]`, the worst case from each, in the arena's unit.
        first: The node that it starts at.
        resume: `[region]`, the node that follows an action which it would not have taken.
    """

    arena: Arena
    controller: Controller
    vectors: Floats
    first: Lottery
    resume: Ints

    @property
    def worst_case(self) -> float:
        """The discounted cost from the start, against an opponent who is even told each node."""
        return float(self.first.chances @ self.vectors[self.first.nodes] @ self.arena.start) * self.arena.unit

    def actions(self, node: int) -> Ints:
        """`[slot in region]`: the actions that are legal at a node."""
        region = self.controller.region[node]
        first = self.arena.first_slot
        return self.arena.action[first[region] : first[region + 1]]

    def states(self, node: int) -> Ints:
        """`[place in region]`: the states that the game can be in at a node."""
        region = self.controller.region[node]
        first = self.arena.first_place
        return self.arena.state[first[region] : first[region + 1]]

    def rule(self, node: int, action_count: int) -> Floats:
        """`[action]`: the probability of each at a node."""
        rule = np.zeros(action_count)
        actions = self.actions(node)
        rule[actions] = self.controller.rule[node, : len(actions)]
        return rule

    def following(self, node: int, action: int, signal: int) -> Lottery:
        arena = self.arena
        slot = _find(self.actions(node), action)
        if slot is not None:
            slot += int(arena.first_slot[self.controller.region[node]])
            offset = _find(arena.signal[arena.first_branch[slot] : arena.first_branch[slot + 1]], signal)
            if offset is not None:
                return self.after(node, int(arena.first_branch[slot]) + offset)
        raise ImpossibleFeedbackError(
            "the feedback is impossible whatever the opponent plays, given what came before. "
            "Check the feedback and the game."
        )

    def after(self, node: int, branch: int) -> Lottery:
        controller = self.controller
        first, last = controller.first_link[node : node + 2]
        begin, end = first + controller.branch[first:last].searchsorted([branch, branch + 1])
        if begin == end:
            return Lottery(self.resume[self.arena.target[branch], None], np.ones(1))
        return Lottery(controller.following[begin:end], controller.weight[begin:end])

    def reply_costs(self, node: int) -> Floats:
        """`[reply in region]`: the worst case if the opponent takes it now."""
        return reply_costs(self.arena, self.controller, self.vectors, node)

    def action_costs(self, node: int, stage: Stage) -> Floats:
        """`[reply, slot]` in the node's stage: the worst case if both take those now."""
        controller = self.controller
        links = slice(*self.controller.first_link[node : node + 2])
        branch = controller.branch[links] - stage.first_branch
        following = controller.following[links]
        chance = controller.weight[links] / controller.rule[node, stage.slot[branch]]
        unplanned = np.flatnonzero(controller.rule[node, stage.slot] == 0)
        branch = np.append(branch, unplanned)
        chance = np.append(chance, np.ones(len(unplanned)))
        ahead = stage.ahead(branch, self.vectors[np.append(following, self.resume[stage.target[unplanned]])])
        shares = chance[:, None] * (stage.slot[branch, None] == np.arange(stage.costs.shape[1]))
        return np.asarray((stage.costs + ahead.T @ shares) * self.arena.unit)

    def best_reply(self, node: int, state: int) -> int:
        """The opponent's best reply at a node and a state, as an index of its `Choices`."""
        if (place := _find(self.states(node), state)) is None:
            raise ConjecturalError("this best response must play against the very agent that it answers.")
        first = self.arena.first_reply[self.arena.first_place[self.controller.region[node]] :]
        costs = self.reply_costs(node)[first[place] - first[0] : first[place + 1] - first[0]]
        return int(self.arena.reply_choice[first[place] + costs.argmax()])


def _find(ascending: Ints, value: int) -> int | None:
    place = int(ascending.searchsorted(value))
    return place if place < len(ascending) and ascending[place] == value else None
