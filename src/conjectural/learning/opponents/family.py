"""The opponent model of a `Family`: a posterior over its parameters, as weighted points."""

from collections.abc import Callable, Iterator, Mapping
from math import inf
from typing import Any, NamedTuple, Protocol

import numpy as np

from conjectural.game.feedback import Feedback, flat_feedback
from conjectural.inference.exact.belief import SMALLEST_MASS, Update, update_beliefs
from conjectural.inference.parameters.points import are_too_few, moved, quantiles, spread_evenly
from conjectural.inference.updater import Opening
from conjectural.learning.opponents.fixed import Memory, OpponentModel, Prediction, Standpoint
from conjectural.learning.opponents.learned import INTERVAL, Learned, LearnedModel, estimate
from conjectural.support.arrays import Floats, draw
from conjectural.support.errors import ConjecturalError, quote

_POINTS = (64, 256, 1024)  # by the number of parameters
# The weight that the prior's points keep when the others move, and how many of them along each axis show the
# posterior well enough for the others to be drawn from it.
_RESERVE = 1e-3
_RESOLVING = 2.5


class AnyFamily(Protocol):
    """What this model needs of a `Family`, which explains each member."""

    @property
    def parameters(self) -> Mapping[str, Any]: ...

    @property
    def points(self) -> int | None: ...

    @property
    def game(self) -> Callable[..., Any] | None: ...

    def values(self, points: Floats) -> Floats: ...

    def member(self, values: Floats, standpoint: Standpoint) -> OpponentModel: ...


class _Cloud(NamedTuple):
    """The posterior over a family's parameters, as two sets of weighted points.

    The first set is the prior's and never moves, and forgetting gives weight to it. The second has no weight
    until the posterior is too narrow for the first, and then follows it. Moved points know only where the
    posterior has been, so the first set goes on weighing all values, and brings them back if they lag.
    """

    moving: Floats  # [point, parameter]
    weights: Floats  # [set, point]
    beliefs: Floats  # [set, point, state]
    followed: Floats  # [set, point, column]


class _Members:
    """The members at a set of points."""

    def __init__(self, model: "FamilyModel", points: Floats) -> None:
        self.values = model.family.values(points)
        distinct, place = np.unique(self.values, axis=0, return_inverse=True)
        made = [model.member_at(values) for values in distinct]
        self.models = [made[i] for i in place.ravel()]
        self._game = made[0].game
        self._seat = model.standpoint.seat
        self._weights = None
        if all(member.is_constant and member.game is self._game and not _follows(member) for member in made):
            first = [
                member.predict(member.start(None), self._game.start, t).weights[0]
                for t in (1, 2)
                for member in made
            ]
            if np.array_equal(first[: len(made)], first[len(made) :]):
                self._weights = np.array(first)[place.ravel()]

    def update(
        self, weights: Floats, beliefs: Floats, followed: Floats, memory: Memory, t: int, feedback: Feedback
    ) -> tuple[Floats, Floats, Floats]:
        """The beliefs, the log likelihoods and what is followed, for the points that have a weight."""
        if self._weights is not None:
            return *self._update_together(beliefs, feedback, self._weights), followed
        beliefs = beliefs.copy()
        logs = np.full(len(weights), -inf)
        followed = followed.copy()
        for i in np.flatnonzero(weights).tolist():
            member = self.models[i]
            predicted = member.predict(memory._replace(followed=followed[i]), beliefs[i], t)
            followed[i] = member.observe(predicted, feedback).followed
            update = member.condition(beliefs[i], predicted, feedback)
            beliefs[i] = update.belief
            logs[i] = update.log_likelihood
        return beliefs, logs, followed

    def _update_together(self, beliefs: Floats, feedback: Feedback, weights: Floats) -> tuple[Floats, Floats]:
        seen = (np.full(len(beliefs), index) for index in flat_feedback(self._game, self._seat, feedback))
        beliefs, logs = update_beliefs(self._game, self._seat, beliefs, next(seen), next(seen), weights)
        if feedback.state is not None:
            with np.errstate(divide="ignore"):
                logs = logs + np.log(beliefs[:, feedback.state])
            beliefs = np.zeros(beliefs.shape)
            beliefs[:, feedback.state] = 1.0
        return beliefs, logs


class FamilyModel(LearnedModel):
    """The model of a `Family`. Each point has its own belief, so Bayes is exact until the points move."""

    finest = 1 / 128

    def __init__(self, family: AnyFamily, standpoint: Standpoint) -> None:
        self.family = family
        self.standpoint = standpoint
        dimensions = len(family.parameters)
        count = family.points or _POINTS[min(dimensions, len(_POINTS)) - 1] // (2 if family.game else 1)
        self._points = spread_evenly(count, dimensions)
        like = family.member(family.values(np.full((1, dimensions), 0.5))[0], standpoint)
        super().__init__(like, dimensions, dimensions)
        self.predicts_feedback = False
        self._first_memory = like.start(None)
        self._prior_members = _Members(self, self._points)
        self._moving_members = self._points.tobytes(), self._prior_members

    def member(self, coordinates: Floats) -> OpponentModel:
        return self.member_at(self.family.values(coordinates[None])[0])

    def member_at(self, values: Floats) -> OpponentModel:
        model = self.family.member(values, self.standpoint)
        if _layout(model) != _layout(self._like):
            raise ConjecturalError(
                f"the members of the family {quote(self.name)} must all act on the same things, such as a "
                "belief or an observation, and all plan or none."
            )
        return model

    def _members(self, cloud: _Cloud) -> tuple[_Members, _Members]:
        if self._moving_members[0] != (key := cloud.moving.tobytes()):
            is_prior = key == self._points.tobytes()
            self._moving_members = key, self._prior_members if is_prior else _Members(self, cloud.moving)
        return self._prior_members, self._moving_members[1]

    def _cloud(self, posterior: Floats) -> _Cloud:
        count = len(self._points)
        states = len(self.game.states)
        ends = np.cumsum([self._points.size, 2 * count, 2 * count * states]).tolist()
        moving, weights, beliefs, followed = np.split(posterior, ends)
        return _Cloud(
            moving.reshape(count, -1),
            weights.reshape(2, count),
            beliefs.reshape(2, count, states),
            followed.reshape(2, count, len(self._first_memory.followed)),
        )

    def _weighted(self, cloud: _Cloud) -> tuple[Floats, Floats]:
        """The points of both sets, and their weights. A set without weight is left out."""
        used = cloud.weights.any(axis=1)
        return np.concatenate(np.array([self._points, cloud.moving])[used]), cloud.weights[used].ravel()

    def first_posterior(self, belief: Floats | None, told: Floats | None) -> Floats:
        models = self._prior_members.models
        count = len(self._points)
        beliefs = [model.game.start if told is None else told for model in models]
        followed = [model.start(belief).followed for model in models]
        weights = np.array([[1 / count], [0.0]]).repeat(count, axis=1)
        return _flat(_Cloud(self._points, weights, np.array([beliefs] * 2), np.array([followed] * 2)))

    def carried_over(self, earlier: Floats, first: Floats, opening: Opening) -> Floats:
        before = self._cloud(earlier)
        by_set = [members.models for members in self._members(before)]
        beliefs = [
            [model.game.start if opening.own is None else opening.own for model in models]
            for models in by_set
        ]
        followed = [[model.start(opening.common).followed for model in models] for models in by_set]
        return _flat(before._replace(beliefs=np.array(beliefs), followed=np.array(followed)))

    def condition(self, belief: Floats, prediction: Prediction, feedback: Feedback) -> Update:
        learned = self.unpacked(prediction.memory)
        before = self._cloud(learned.posterior)
        update, cloud = self._condition(before, learned.t, feedback)
        if update.log_likelihood == -inf and before.weights[1].any():
            # The moving points have all missed the truth. The prior's start again, all but ruled out.
            again = self._renewed(before, 1.0, np.tensordot(before.weights, before.beliefs))
            update, cloud = self._condition(again, learned.t, feedback)
            update = update._replace(log_likelihood=update.log_likelihood + np.log(SMALLEST_MASS))
        return update._replace(parameters=cloud)

    def _condition(self, cloud: _Cloud, t: int, feedback: Feedback) -> tuple[Update, _Cloud]:
        logs = np.full(cloud.weights.shape, -inf)
        beliefs = cloud.beliefs.copy()
        followed = cloud.followed.copy()
        for i, members in enumerate(self._members(cloud)):
            if (held := cloud.weights[i] > 0).any():
                beliefs[i], log_likelihoods, followed[i] = members.update(
                    cloud.weights[i], beliefs[i], followed[i], self._first_memory, t, feedback
                )
                logs[i, held] = log_likelihoods[held] + np.log(cloud.weights[i, held])
        if (greatest := logs.max()) == -inf:
            return Update(np.zeros(beliefs.shape[2]), -inf), cloud
        weights = np.exp(logs - greatest)
        total = weights.sum()
        weights = np.where(logs > -inf, np.maximum(weights / total, SMALLEST_MASS), 0.0)
        update = Update(np.tensordot(weights, beliefs), float(greatest + np.log(total)))
        return update, _Cloud(cloud.moving, weights, beliefs, followed)

    def _renewed(self, cloud: _Cloud, share: float, belief: Floats) -> _Cloud:
        """Give `share` of the weight to the prior's points. Revived ones take the likeliest one's tracks."""
        weights = cloud.weights * (1 - share)
        beliefs = cloud.beliefs.copy()
        followed = cloud.followed.copy()
        followed[0, cloud.weights[0] == 0] = _likeliest_followed(cloud)
        weights[0] += (new := share / len(self._points))
        beliefs[0] += (new / weights[0])[:, None] * (belief - beliefs[0])
        return _Cloud(cloud.moving, weights, beliefs.clip(0, 1), followed)

    def learn(self, prediction: Prediction, weighed: _Cloud, share: float, belief: Floats) -> Memory:
        learned = self.unpacked(prediction.memory)
        cloud = weighed
        if share < 1 and are_too_few(cloud.weights.ravel(), *self._points.shape):
            cloud = self._moved(cloud, learned.generator(1))
        if share > SMALLEST_MASS:
            cloud = self._renewed(cloud, share, belief)
        return prediction.memory._replace(
            followed=_likeliest_followed(cloud), learned=self.after(learned, _flat(cloud)).packed()
        )

    def _moved(self, cloud: _Cloud, rng: np.random.Generator) -> _Cloud:
        both = np.array([self._points, cloud.moving])
        count = len(self._points)
        weights = cloud.weights
        reserve = np.zeros(count)
        # Forgetting keeps the prior's points alive by itself, and their weights are then no exact posterior.
        if weights[0].any() and not self.standpoint.settings.forgetting:
            exact = weights[0] / weights[0].sum()
            reserve = np.where(exact > 0, np.maximum(_RESERVE * exact, SMALLEST_MASS), 0.0)
            if 1 / (exact @ exact) >= _RESOLVING ** self._points.shape[1]:
                weights = np.array([exact, np.zeros(count)])
        peers = both[weights.sum(axis=1).argmax()]
        moving, parents = moved(np.concatenate(both), weights.ravel(), peers, rng)
        beliefs, followed = (np.array([sets[0], np.concatenate(sets)[parents]]) for sets in cloud[2:])
        return _Cloud(
            moving, np.array([reserve, np.full(count, (1 - reserve.sum()) / count)]), beliefs, followed
        )

    def aim(self, learned: Learned) -> tuple[Floats, Floats]:
        points, weights = self._weighted(self._cloud(learned.posterior))
        spread = np.sqrt(weights @ (points - weights @ points) ** 2)
        if self.standpoint.settings.decide == "sample":
            return points[draw(weights, learned.generator(0))], spread
        return quantiles(points, weights, (0.5,))[0], spread

    def estimates(self, memory: Memory) -> dict[str, Any]:
        cloud = self._cloud(self.unpacked(memory).posterior)
        mean = np.tensordot(cloud.weights, [members.values for members in self._members(cloud)])
        rows = np.vstack([mean, self.family.values(quantiles(*self._weighted(cloud), INTERVAL))]).T.tolist()
        return {name: estimate(*row) for name, row in zip(self.family.parameters, rows, strict=True)}

    def allows(self, posterior: Floats) -> bool:
        cloud = self._cloud(posterior)
        totals = np.append(cloud.beliefs.sum(axis=2)[cloud.weights > 0], cloud.weights.sum())
        is_inside = cloud.moving.min() > 0 and cloud.moving.max() < 1
        return bool(
            is_inside and posterior.min() >= 0 and posterior.max() < 1.001 and abs(totals - 1).max() < 1e-3
        )

    def numbers(self) -> Iterator[Floats]:
        yield self._prior_members.values
        for member in (self._prior_members.models[0], self._prior_members.models[-1]):
            yield member.predict(member.start(None), member.game.start, 1).weights


def _follows(model: OpponentModel) -> bool:
    return bool(len(model.start(None).followed))


def _layout(model: OpponentModel) -> tuple[object, ...]:
    perspective = model.perspective()
    tracks = [(type(track), track.holder, len(track.start)) for track in perspective.tracks]
    return perspective.holder, tracks, [bool(lookahead) for lookahead in model.lookaheads]


def _likeliest_followed(cloud: _Cloud) -> Floats:
    return np.asarray(cloud.followed[np.unravel_index(cloud.weights.argmax(), cloud.weights.shape)])


def _flat(cloud: _Cloud) -> Floats:
    return np.concatenate([part.ravel() for part in cloud])
