"""Corners of small polytopes and arrangements, by trying every set of faces."""

from itertools import combinations, islice
from math import comb

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import linprog

from conjectural.support.arrays import Floats
from conjectural.support.limits import check_limit

SLACK = 1e-9
_BLOCK = 4096
_DIGITS = 8


class Effort:
    """Counts the small linear systems of a search, and refuses before it starts on too many."""

    def __init__(self) -> None:
        self._spent = 0

    def spend(self, systems: int) -> None:
        self._spent += systems
        check_limit("SEARCH", self._spent, "the game is too large to search. Linear systems to solve")


def corners(
    equal: Floats, sides: Floats, at_most_zero: Floats, effort: Effort, cuts: Floats | None = None
) -> Floats:
    """`[corner, variable]` of {x : equal x = sides, at_most_zero x ≤ 0}, cut by `cuts` x = 0."""
    origin = np.linalg.lstsq(equal, sides, rcond=SLACK)[0]
    if np.abs(equal @ origin - sides).max() > SLACK:
        return np.empty((0, len(origin)))
    basis = null_space(equal, rcond=SLACK)
    planes = at_most_zero if cuts is None else np.vstack([at_most_zero, cuts])
    lengths = np.linalg.norm(planes @ basis, axis=1)
    planes = distinct(planes[lengths > SLACK] / lengths[lengths > SLACK, None])
    dimension = basis.shape[1]
    effort.spend(comb(len(planes), dimension))
    vertices = [origin[None]] if dimension == 0 else []
    choices = combinations(range(len(planes)), dimension)
    while dimension and (block := list(islice(choices, _BLOCK))):
        chosen = planes[np.array(block)]
        chosen = chosen[np.abs(np.linalg.det(chosen @ basis)) > 1e-12]
        points = origin + np.linalg.solve(chosen @ basis, -(chosen @ origin)[..., None])[..., 0] @ basis.T
        vertices.append(points[(points @ at_most_zero.T <= SLACK).all(axis=1)])
    points = np.concatenate(vertices)
    return distinct(points[(points @ at_most_zero.T <= SLACK).all(axis=1)])


def distinct(rows: Floats) -> Floats:
    _, first = np.unique(rows.round(_DIGITS) + 0.0, axis=0, return_index=True)
    return rows[np.sort(first)]


def nearest_mixture(points: Floats, target: Floats) -> tuple[Floats, float]:
    """The weights on `points[point, variable]` whose mixture is nearest to `target`, and its largest miss."""
    if len(points) == 1:
        return np.ones(1), float(np.abs(points[0] - target).max())
    slack = -np.ones((len(target), 1))
    program = linprog(
        np.append(np.zeros(len(points)), 1),
        A_ub=np.block([[points.T, slack], [-points.T, slack]]),
        b_ub=np.concatenate([target, -target]),
        A_eq=[[1.0] * len(points) + [0.0]],
        b_eq=[1.0],
    )
    assert program.x is not None
    return program.x[:-1], float(np.abs(program.x[:-1] @ points - target).max())
