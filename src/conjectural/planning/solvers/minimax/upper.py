"""The upper bound: the least α-vector of a controller that grows by one node with each backup."""

from typing import NamedTuple

import numpy as np

from conjectural.planning.solvers.minimax.controller import Controller, joined, worst_vectors
from conjectural.planning.solvers.minimax.program import Program
from conjectural.planning.solvers.minimax.stage import Stage, Stages
from conjectural.planning.solvers.minimax.strategy import ControllerStrategy, Lottery
from conjectural.support.arrays import Floats, Ints, grown, sums_by
from conjectural.support.jit import compiled

# A place that the belief excludes weighs this much, so that a node is also of use nearby.
_SLIGHT = 1e-5
_MOST_ROUNDS = 12
_CLOSING_SWEEPS = 400
# Weights in the choice of a stand-in: of a change in the vector's shape, and of the node's own belief.
_SHAPE = 0.5
_OWN_BELIEF = 1e-3


class Backup(NamedTuple):
    cost: float  # at the belief
    rule: Floats  # [slot]
    play: Floats  # [reply] the opponent's best, times the belief


class Upper:
    """The upper bound, as a growing controller.

    Only the *active* nodes are offered to a backup. The others are kept while some node links to them.
    """

    def __init__(self, stages: Stages, first: Controller, precision: float) -> None:
        self._stages = stages
        self._arena = stages.arena
        self._program = Program()
        self.precision = precision
        self._last_play = dict[int, Floats]()
        self.vectors, self._work = worst_vectors(self._arena, first, error=precision)
        is_place = np.arange(len(self._arena.start)) < np.diff(self._arena.first_place)[first.region, None]
        self._witnesses = is_place / is_place.sum(axis=1, keepdims=True)  # [node] the belief it was made for
        self._parts = [first]
        self.count = len(first.region)
        self._plays = [np.empty(0)] * self.count
        self._activate(np.arange(self.count))
        self._used: set[int] = set()

    @property
    def work(self) -> int:
        return self._work + self._program.work

    @property
    def controller(self) -> Controller:
        if len(self._parts) > 1:
            self._parts = [joined(self._parts)]
        return self._parts[0]

    def active(self, region: int) -> tuple[Ints, Floats]:
        """A region's nodes, and their vectors."""
        return self._active[region]

    def best(self, region: int, masses: Floats) -> tuple[Ints, Floats]:
        """For each of `masses[row, place]`, the node with the least cost, and that cost."""
        nodes, vectors = self._active[region]
        costs = masses @ vectors.T
        self._work += 10_000 + costs.size * (2 + vectors.shape[1] // 8)
        return nodes[costs.argmin(axis=1)], costs.min(axis=1)

    def best_after(self, stage: Stage, masses: Floats) -> tuple[Ints, Floats]:
        """The best node after each branch, and its cost."""
        nodes = np.empty(len(masses), dtype=np.int64)
        costs = np.empty(len(masses))
        for region, branches in stage.groups:
            nodes[branches], costs[branches] = self.best(region, masses[branches])
        return nodes, costs

    def back_up(self, stage: Stage, belief: Floats) -> Backup:
        """Solve the stage game at the belief, with any mixture of active nodes after each branch."""
        weights = belief + _SLIGHT * (np.arange(stage.width) < stage.places)
        rule, branch, following, weight, play = self._stage_game(stage, weights)
        vector = np.zeros(stage.width)
        costs = stage.costs @ rule + weight @ stage.ahead(branch, self.vectors[following])
        vector[: stage.places] = np.maximum.reduceat(costs, stage.first_reply[:-1])
        (old,), (old_cost,) = self.best(stage.region, weights[None])
        self._used.update(following.tolist())
        if vector @ weights < old_cost - 1e-3 * self.precision * (1 - self._arena.discount):
            padded = np.zeros((1, self._arena.costs.shape[1]))
            padded[0, : len(rule)] = rule
            links = np.array([0, len(branch)]), stage.first_branch + branch, following, weight
            self._append(Controller(np.array([stage.region]), padded, *links), vector[None], weights[None])
            self._plays.append(play)
            nodes, vectors = self._active[stage.region]
            kept = (vectors < vector).any(axis=1)
            self._active[stage.region] = (
                np.append(nodes[kept], self.count - 1),
                np.vstack([vectors[kept], vector]),
            )
        else:
            self._used.add(int(old))
        return Backup(float(min(vector @ belief, self.vectors[old] @ belief)), rule, stage.play(play, belief))

    def _stage_game(self, stage: Stage, belief: Floats) -> tuple[Floats, Ints, Ints, Floats, Floats]:
        """The rule, its links (branch, next node and weight), and the opponent's play.

        Minimise Σ b(s) v(s), where v(s) is at least the cost of each reply. A link is a column, which joins
        when the opponent's play, the rows' prices, makes its node the best after its branch.
        """
        program = self._program
        slots = stage.costs.shape[1]
        branches = len(stage.slot)
        # Where the opponent has no choice, the reply's cost goes straight into the objective.
        has_choice = np.diff(stage.first_reply) > 1
        free = np.flatnonzero(has_choice[stage.place])
        places = np.flatnonzero(has_choice)
        forced = np.where(has_choice[stage.place], 0.0, belief[stage.place])
        zeros = np.zeros(len(free) + branches)
        program.begin(
            np.append(zeros, 1.0), np.concatenate([np.full(len(free), np.inf), zeros[len(free) :], [1.0]])
        )
        columns = np.zeros((len(places), len(zeros) + 1))
        columns[:, : len(free)] = stage.place[free] == places[:, None]
        program.add(belief[places], columns, free=True)
        sums = stage.slot == np.arange(slots)[:, None]
        program.add(forced @ stage.costs, np.hstack([-stage.costs[free].T, -1.0 * sums, np.ones((slots, 1))]))

        guesses = [even := np.ones(len(stage.place)), self._last_play.get(stage.region, even)]
        offered = [self.best_after(stage, stage.masses(stage.play(guess, belief)))[0] for guess in guesses]
        new = np.unique(np.arange(branches) * self.count + np.array(offered))
        links = np.empty(0, dtype=np.int64)
        for _ in range(_MOST_ROUNDS):
            branch, node = np.divmod(new, self.count)
            ahead = stage.ahead(branch, self.vectors[node])
            columns = np.zeros((len(new), len(zeros) + 1))
            columns[:, : len(free)] = -ahead[:, free]
            columns[np.arange(len(new)), len(free) + branch] = 1.0
            program.add(ahead @ forced, columns)
            links = np.append(links, new)
            values, prices = program.solve()
            play = np.ones(len(stage.place))
            play[free] = prices[: len(free)]
            masses = stage.masses(play := stage.play(play, belief))
            nodes, costs = self.best_after(stage, masses)
            branch, node = np.divmod(links, self.count)
            held = np.full(branches, np.inf)
            np.minimum.at(held, branch, (masses[branch] * self.vectors[node]).sum(axis=1))
            now = play @ stage.costs
            best, so_far = (now + sums_by(stage.slot, terms, slots) for terms in (costs, held))
            tolerance = 0.1 * self.precision * (1 - self._arena.discount)
            if best.min() >= so_far.min() - tolerance:
                break
            gains = (costs < held - 1e-14) & (best < so_far.min())[stage.slot]
            new = (np.arange(branches) * self.count + nodes)[gains]
        self._last_play[stage.region] = play
        self._work += 300_000

        rule = values[len(places) : len(places) + slots]
        rule = np.where(rule > 1e-9, rule, 0.0) if rule.max() > 0.5 / slots else np.ones(slots)
        rule /= rule.sum()
        weight = np.where((given := values[len(places) + slots :]) > 1e-9, given, 0.0)
        # A branch that rounding left without a node takes its first.
        weight[np.unique(branch, return_index=True)[1]] += sums_by(branch, weight, branches) == 0
        weight *= rule[stage.slot[branch]] / sums_by(branch, weight, branches)[branch]
        kept = np.flatnonzero(weight)[np.argsort(branch[weight > 0], kind="stable")]
        return rule, branch[kept], node[kept], weight[kept], play

    def close(self, needed: Ints) -> Ints:
        """Add a copy of the useful nodes whose links stay among them, and drop what is no longer of use.

        A backup looks one step further. The copy follows the newest nodes for ever, as in policy iteration.
        Returns the new numbers of the nodes that are `needed`.
        """
        active = np.concatenate([nodes for nodes, _ in self._active.values()])
        useful = np.union1d(self._winners(active), [*self._used, *needed]).astype(np.int64)
        useful = np.union1d(useful, np.intersect1d(self._winners(useful), active))
        copy = self.controller.take(useful)
        copy = copy._replace(following=self._stand_ins(copy, useful))
        self._plays += [self._plays[kept_node] for kept_node in useful]
        vectors, work = worst_vectors(
            self._arena, copy, self.vectors[useful], 0.1 * self.precision, _CLOSING_SWEEPS
        )
        self._work += work
        copies = self.count + np.arange(len(useful))
        self._append(copy._replace(following=copies[copy.following]), vectors, self._witnesses[useful])
        self._activate(np.append(useful, copies))
        is_used = np.isin(useful, list(self._used))
        gain = ((self.vectors[useful] - vectors) * self._witnesses[useful]).sum(axis=1)
        kept = np.union1d(
            self._winners(useful), np.append(np.where(gain > 0, copies, useful)[is_used], needed)
        )
        nodes, part = self.controller.reachable(kept)
        self._parts = [part]
        self.count = len(nodes)
        self._used = set()
        self.vectors = self.vectors[nodes]
        self._witnesses = self._witnesses[nodes]
        self._plays = [self._plays[node] for node in nodes]
        self._activate(nodes.searchsorted(kept))
        return nodes.searchsorted(needed)

    def strategy(self, root: int) -> ControllerStrategy:
        """What can follow the root, with its exact worst case."""
        arena = self._arena
        regions = range(len(self._arena.first_place) - 1)
        anywhere = np.arange(len(arena.start)) < np.diff(arena.first_place)[:, None, None]
        resume = np.concatenate([self.best(region, 1.0 * anywhere[region])[0] for region in regions])
        whole = self.controller
        if arena.discount == 0:
            # No later step counts, so any links would do. These suit a game that is repeated.
            whole = whole._replace(following=np.where(whole.region[whole.following], whole.following, root))
        nodes, part = whole.reachable(np.append(root, resume))
        vectors = np.minimum(self.vectors[nodes], worst_vectors(arena, part, self.vectors[nodes]).vectors)
        first = Lottery(nodes.searchsorted([root]), np.ones(1))
        return ControllerStrategy(arena, part, vectors, first, nodes.searchsorted(resume))

    def _winners(self, nodes: Ints) -> Ints:
        """The active nodes that are best at those nodes' witnesses."""
        by_region = _by_region(nodes, self.controller.region)
        return np.unique(
            np.concatenate(
                [self.best(region, self._witnesses[members])[0] for region, members in by_region.items()]
            )
        )

    def _stand_ins(self, copy: Controller, among: Ints) -> Ints:
        """By link, the place in `among` of a node that is good where it leads, and nowhere much worse."""
        beliefs = _OWN_BELIEF * self._witnesses[copy.following]
        for i, node in enumerate(among.tolist()):
            if len(play := self._plays[node]):
                stage = self._stages[int(copy.region[i])]
                own_links = slice(*copy.first_link[i : i + 2])
                masses = stage.masses(play)[copy.branch[own_links] - stage.first_branch]
                beliefs[own_links] += masses / (masses.sum(axis=1, keepdims=True) + 1e-200)
                self._work += 20_000
        region = self.controller.region
        successors = np.zeros(len(beliefs), dtype=np.int64)
        offered = _by_region(among, region)
        for target, links in _by_region(np.arange(len(successors)), region[copy.following]).items():
            best = _least_regret(
                self.vectors[copy.following[links]], beliefs[links], self.vectors[offered[target]]
            )
            successors[links] = among.searchsorted(offered[target][best])
            self._work += len(links) * len(offered[target]) * self.vectors.shape[1] // 4
        return successors

    def _append(self, part: Controller, vectors: Floats, witnesses: Floats) -> None:
        end = self.count + len(vectors)
        if end > len(self.vectors):
            self.vectors = grown(self.vectors, 2 * end)
            self._witnesses = grown(self._witnesses, 2 * end)
        self.vectors[self.count : end] = vectors
        self._witnesses[self.count : end] = witnesses
        self._parts.append(part)
        self.count = end

    def _activate(self, nodes: Ints) -> None:
        by_region = _by_region(nodes, self.controller.region)
        self._active = {region: (members, self.vectors[members]) for region, members in by_region.items()}


def _by_region(nodes: Ints, region: Ints) -> dict[int, Ints]:
    ordered = nodes[np.argsort(region[nodes], kind="stable")]
    regions, first = np.unique(region[ordered], return_index=True)
    return dict(zip(regions.tolist(), np.split(ordered, first[1:]), strict=True))


@compiled
def _least_regret(vectors: Floats, witnesses: Floats, offered: Floats) -> Ints:
    """For each vector, the offered one that is least above it at its witness, and most like it."""
    best_nodes = np.zeros(len(vectors), np.int64)
    for i in range(len(vectors)):
        least = np.inf
        for j in range(len(offered)):
            mean = 0.0
            for place in range(vectors.shape[1]):
                mean += witnesses[i, place] * (offered[j, place] - vectors[i, place])
            if mean >= least:
                continue
            regret = mean
            for place in range(vectors.shape[1]):
                regret += _SHAPE * witnesses[i, place] * abs(offered[j, place] - vectors[i, place] - mean)
            if regret < least:
                best_nodes[i] = j
                least = regret
    return best_nodes
