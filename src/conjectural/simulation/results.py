"""What a run found, with its uncertainty."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, compress
from typing import Any

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.special import stdtrit

from conjectural.analysis.discrepancy import consistency_gap, consistent
from conjectural.analysis.fit import fit_report
from conjectural.analysis.uniform_play import uniform_play_cost
from conjectural.game.kinds import AnyGame, has_tables
from conjectural.simulation.record import Episode, Learning
from conjectural.simulation.table import columns_of, rows_of
from conjectural.simulation.world.drift import Drift, drift_in_tables
from conjectural.support.arrays import Floats
from conjectural.support.errors import ConjecturalError, quote
from conjectural.support.text import finite

_SAME_LOG_LIKELIHOOD = 1e-9


@dataclass(frozen=True)
class Results:
    """What `simulate` recorded.

    Attributes:
        episodes: One record for each seed.
        planning: For each learner by name, what its planning rested on, such as bounds on its least cost.
    """

    game: AnyGame
    seed: int
    episodes: Sequence[Episode]
    planning: dict[str, dict[str, Any]]
    equilibrium: dict[str, Any] | None = None  # in a repeated game: the empirical profile, and how near it is
    drift: Drift = ()

    def __repr__(self) -> str:
        size = f"{len(self.episodes)} seed(s) of {len(self.episodes[0].states)} steps"
        return f"<Results of {', '.join(self.game.players)}: {size}>"

    def table(self) -> dict[str, list[Any]]:
        """Columns for `polars.DataFrame` or `pandas.DataFrame`, with a row for each seed, step and player."""
        return columns_of(self.game, self.episodes)

    def rows_as_played(self) -> Iterator[dict[str, Any]]:
        """The rows of `table`, with a simulator's states and observations as the objects that they were."""
        return rows_of(self.game, self.episodes)

    def summary(self) -> dict[str, Any]:
        """Each player's costs, action frequencies and posteriors, as `conjectural run --json` prints."""
        return {
            "steps": len(self.episodes[0].states),
            "seeds": len(self.episodes),
            "seed": self.seed,
            "players": {name: self._player(seat, name) for seat, name in enumerate(self.game.players)},
            **({} if self.equilibrium is None else {"equilibrium": self.equilibrium}),
        }

    def costs(self, player: str | int) -> Floats:
        """`[seed, step]`: the cost that a player paid in each step, undiscounted."""
        return np.array([episode.costs[:, self.game.seat(player)] for episode in self.episodes])

    def posteriors(self, player: str | int) -> Floats:
        """`[seed, step + 1, conjecture]`: a learner's posteriors. Entry k follows k observations."""
        return np.array([record.posteriors for record in self._learning(player)])

    def _learning(self, player: str | int) -> list[Learning]:
        name = self.game.players[self.game.seat(player)]
        if name not in self.episodes[0].learning:
            raise ConjecturalError(f"player {quote(name)} is no learner, so it has no posterior.")
        return [episode.learning[name] for episode in self.episodes]

    def discrepancies(self, player: str | int, true_filter: bool = False) -> Floats | None:
        """`[seed, step + 1, conjecture]`: a learner's discrepancies K, or None if they were not measured.

        The truth is predicted from the learner's own belief, as in the paper. With `true_filter` it is
        predicted from the belief of one who knows the others' strategies.
        """
        measured = [record.discrepancy for record in self._learning(player)]
        series = [
            discrepancy.true_filter if true_filter else discrepancy.paper
            for discrepancy in measured
            if discrepancy
        ]
        return np.array(series) if series else None

    def _theory(self, player: str, conjectures: Sequence[str], true_filter: bool) -> dict[str, Any]:
        if (divergences := self.discrepancies(player, true_filter)) is None:
            return {}
        gap = consistency_gap(divergences, self.posteriors(player))
        return {
            "discrepancy": dict(zip(conjectures, map(_series, divergences.mean(axis=0).T), strict=True)),
            "infinite_discrepancy": list(compress(conjectures, np.isinf(divergences.max(axis=(0, 1))))),
            "consistent": dict(
                zip(conjectures, consistent(divergences).mean(axis=0).T.tolist(), strict=True)
            ),
            "consistency_gap": _series(gap.mean(axis=0)),
        }

    def _player(self, seat: int, name: str) -> dict[str, Any]:
        costs = self.costs(seat)
        actions = self.game.actions[seat]
        counts = np.sum([episode.counts(seat, len(actions)) for episode in self.episodes], axis=0)
        frequency = counts / max(counts.sum(), 1)
        discount = self.game.discount
        uniform = None
        if has_tables(self.game):
            uniform = uniform_play_cost(self.game, seat, costs.shape[1], drift_in_tables(self.drift))
        summary: dict[str, Any] = {
            "discounted_cost": estimate(costs @ discount ** np.arange(costs.shape[1])),
            "cost_per_step": estimate(costs.mean(axis=1)),
            "uniform_play_cost": uniform,
            "action_frequency": dict(zip(actions, frequency.tolist(), strict=True)),
            "posterior": {},
            "indistinguishable": [],
        }
        if name in self.planning:
            conjectures = self.episodes[0].learning[name].conjectures
            mean = self.posteriors(name).mean(axis=0)
            summary["posterior"] = dict(zip(conjectures, mean.T.tolist(), strict=True))
            summary["indistinguishable"] = self._indistinguishable(name, conjectures)
            summary |= self.planning[name] | self._theory(name, conjectures, true_filter=False)
            if against_filter := self._theory(name, conjectures, true_filter=True):
                summary["true_filter"] = against_filter
            records = [episode.learning[name] for episode in self.episodes]
            if records[0].learned:
                summary["learned"] = _mean_of([record.learned for record in records])
            if checked := [record.misfit_at for record in records if record.misfit_at is not None]:
                summary["fit"] = fit_report(checked)
        return summary

    def _indistinguishable(self, player: str, conjectures: Sequence[str]) -> list[list[str]]:
        """Groups of conjectures that gave every feedback of every seed the same likelihood."""
        columns = np.concatenate([episode.learning[player].log_likelihoods for episode in self.episodes]).T
        alike = [
            np.isclose(columns, column, rtol=0, atol=_SAME_LOG_LIKELIHOOD).all(axis=1) for column in columns
        ]
        count, labels = connected_components(np.array(alike))
        groups = [
            [conjectures[i] for i in np.flatnonzero(labels == label).tolist()] for label in range(count)
        ]
        return [group for group in groups if len(group) > 1]


def _mean_of(trees: Sequence[Any]) -> Any:
    """The mean of each number, over nested mappings. A key counts where it is present."""
    if isinstance(trees[0], dict):
        return {
            key: _mean_of([tree[key] for tree in trees if key in tree])
            for key in dict.fromkeys(chain(*trees))
        }
    return float(np.mean(trees))


def _series(values: Floats) -> list[float | None]:
    return list(map(finite, values.tolist()))


def half_width(samples: Floats) -> Floats:
    """Half the width of Student's 95% interval for the mean over the first axis. It needs two samples."""
    count = len(samples)
    return np.asarray(stdtrit(count - 1, 0.975) * samples.std(axis=0, ddof=1) / np.sqrt(count))


def estimate(samples: Floats) -> dict[str, float | None]:
    return {
        "mean": float(samples.mean()) + 0.0,
        "ci95": float(half_width(samples)) if len(samples) > 1 else None,
    }
