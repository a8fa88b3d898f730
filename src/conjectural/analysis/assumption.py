"""What can be said of a learner's conjectures before any play."""

from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order

from conjectural.analysis.feedback_model import FeedbackModel, feedback_model
from conjectural.game.feedback import describe, reveal
from conjectural.game.tables.game import Game
from conjectural.learning.learner import Learner
from conjectural.learning.opponents.fixed import OpponentModel, Prediction
from conjectural.support.arrays import Bools, Floats
from conjectural.support.errors import quote


def check_assumption(learner: Learner) -> dict[str, Any]:
    """Check the paper's Assumption 1: whatever the others do, some conjecture allows the feedback.

    Its other parts, a finite set and a prior with full support, hold for every learner that can be built.
    Feedback that is allowed from each state is allowed from each belief, so states are what is checked.
    `holds` is None where that depends on what a conjectured opponent will plan.
    """
    game = learner.game
    seat = learner.seat
    tremble = learner.settings.tremble
    is_open = tremble or len(game.players) == 1
    if any(model.game is game and (is_open or model.allows_anything) for model in learner.models):
        return {"holds": True, "why": None}
    if any(model.learns and model.game is not game for model in learner.models):
        return {"holds": None, "why": "a learned conjecture has another version of the game"}
    model = feedback_model([game, *(opponents.game for opponents in learner.models)], seat)
    if model is None:
        return {"holds": None, "why": "the game is too large to check"}
    anything = np.ones(len(game.moves.state))
    certain = [opponents for opponents in learner.models if tremble or _is_fixed(opponents)]
    allowed = [
        _by_state(model, opponents.game, anything if tremble else _weights(opponents))
        for opponents in certain
    ]
    feasible = _by_state(model, game, anything * _reachable(game)[game.moves.state]).sorted_indices().tocoo()
    covered = sum((chances[feasible.row, feasible.col] for chances in allowed), np.zeros(feasible.nnz)) > 0
    if (missed := np.flatnonzero(~covered & (feasible.data > 0))).size == 0:
        return {"holds": True, "why": None}
    joint, arrived, observation = model.examples[feasible.col[missed[0]]].tolist()
    state = quote(game.states[int(feasible.row[missed[0]])])
    witness = f"in state {state}, the feedback ({_in_words(game, seat, joint, arrived, observation)})"
    if len(certain) < len(learner.models):
        return {
            "holds": None,
            "why": f"{witness} may be impossible under every conjecture, as `tremble` is 0",
        }
    return {"holds": False, "why": f"{witness} is impossible under every conjecture"}


def equivalent_conjectures(learner: Learner) -> list[list[str]]:
    """Groups of fixed conjectures that agree on the feedback and the next state, wherever they start."""
    fixed = [opponents for opponents in learner.models if _is_fixed(opponents)]
    model = (
        feedback_model([opponents.game for opponents in fixed], learner.seat, with_state=True)
        if len(fixed) > 1
        else None
    )
    if model is None:
        return []
    groups: list[tuple[OpponentModel, csr_array, list[str]]] = []
    for opponents in fixed:
        chances = _by_state(model, opponents.game, _weights(opponents))
        for other, theirs, names in groups:
            if abs(chances - theirs).max() < 1e-12 and np.allclose(opponents.game.start, other.game.start):
                names.append(opponents.name)
                break
        else:
            groups.append((opponents, chances, [opponents.name]))
    return [names for _, _, names in groups if len(names) > 1]


def _is_fixed(model: OpponentModel) -> bool:
    """Whether the others play by the state alone, as far as the learner can tell."""
    return model.is_constant and _first_prediction(model).problem.others_constant


def _weights(model: OpponentModel) -> Floats:
    problem = _first_prediction(model).problem.at(0)
    return np.asarray(problem.others(problem.start[None])[0])


def _first_prediction(model: OpponentModel) -> Prediction:
    return model.predict(model.start(None), model.game.start, 1)


def _by_state(model: FeedbackModel, game: Game, weights: Floats) -> csr_array:
    """`[state, feedback]`: the probability of each feedback from each state."""
    moves = game.moves
    by_move = csr_array(
        (weights, np.arange(len(weights)), moves.first), shape=(len(game.states), len(weights))
    )
    return csr_array(by_move @ model.matrices[game])


def _reachable(game: Game) -> Bools:
    moves = game.moves
    count = len(game.states)
    sources = np.concatenate(
        [moves.state.repeat(np.diff(moves.first_edge)), np.full(np.count_nonzero(game.start), count)]
    )
    targets = np.concatenate([moves.next_state, np.flatnonzero(game.start)])
    links = csr_array((np.ones(len(sources)), (sources, targets)), shape=(count + 1, count + 1))
    return np.isin(np.arange(count), breadth_first_order(links, count, return_predecessors=False))


def _in_words(game: Game, seat: int, joint: int, arrived: int, column: int) -> str:
    actions = tuple(map(int, np.unravel_index(joint, [len(names) for names in game.actions])))
    observations = (column,) * len(game.players)
    if "observations" in game.sees[seat]:
        observations = tuple(map(int, np.unravel_index(column, [len(names) for names in game.observations])))
    return describe(game, seat, reveal(game, seat, arrived, actions, observations))
