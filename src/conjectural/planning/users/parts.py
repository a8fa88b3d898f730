"""A user's own forecaster, critic and actor. They may learn as they go, and then belong to the state."""

import json
from collections.abc import Mapping
from contextlib import ExitStack
from copy import copy, deepcopy
from dataclasses import replace
from typing import Any
from weakref import WeakValueDictionary

from conjectural.inference.forecaster import BayesForecaster, Forecaster
from conjectural.planning.exact.actor_critic import ActorCritic
from conjectural.planning.users.copying import checksum_of, copy_of
from conjectural.support.errors import ConjecturalError

_BAYES = BayesForecaster()


class Parts:
    """Holds a user's forecaster, critic and actor. Use it in a `with`, which notices whether they learn."""

    def __init__(self, **given: object) -> None:
        self._parts = {role: _Part(part) for role, part in given.items() if part is not None}

    @property
    def forecaster(self) -> Forecaster:
        return self._now("forecaster") or _BAYES

    @property
    def critic(self) -> object:
        return self._now("critic")

    def actor_critic(self, built_in: ActorCritic) -> ActorCritic:
        return (
            replace(built_in, critic=self._now("critic"), actor=self._now("actor"))
            if self._parts
            else built_in
        )

    def _now(self, role: str) -> Any:
        return self._parts[role].now if role in self._parts else None

    def __enter__(self) -> "Parts":
        for part in self._parts.values():
            part.before_use()
        return self

    def __exit__(self, *_: object) -> None:
        for part in self._parts.values():
            part.after_use()

    def __copy__(self) -> "Parts":
        twin = Parts()
        twin._parts = {role: copy(part) for role, part in self._parts.items()}
        for part in twin._parts.values():
            part.detach()
        return twin

    def reset(self) -> None:
        for part in self._parts.values():
            part.reset()

    def afresh(self) -> dict[str, Any]:
        """By role, the parts for another learner. One that has learned is copied as it was before."""
        twin = copy(self)
        twin.reset()
        return {role: (twin._parts[role] if part.learns else part).now for role, part in self._parts.items()}

    def saved(self) -> dict[str, Any]:
        return {role: part.saved(role) for role, part in self._parts.items()}

    def load(self, saved: Mapping[str, Any]) -> None:
        if saved.keys() != self._parts.keys():
            names = ", ".join(sorted(saved.keys() ^ self._parts.keys()))
            raise ConjecturalError(f"the state was saved by a learner with another {names}.")
        speaking = {role: part for role, part in self._parts.items() if part.has_state}
        with ExitStack() as undo:
            for role, part in speaking.items():
                undo.callback(part.load, deepcopy(part.now.save_state()))
                part.load(saved[role])
            undo.pop_all()
        for role in self._parts.keys() - speaking.keys():
            self._parts[role].reset()


class _Part:
    """One user's part. With `save_state` and `load_state` it keeps its own state. Else it is watched."""

    def __init__(self, given: Any) -> None:
        self.now = given
        self.learns = self.has_state = hasattr(given, "save_state") and hasattr(given, "load_state")
        self._first: list[Any] = []  # what an episode starts from, once one has begun
        self._before: int | None = None
        self._original = _originals.setdefault(id(given), _Original(given))
        self._edits = self._original.edits()

    def detach(self) -> None:
        """Go on with a copy, so that changes to the user's object no longer matter."""
        self.now = copy_of(self.now)
        self._original = _Original(self.now)
        self._edits = 0

    def before_use(self) -> None:
        if not self._first:
            self._first = [deepcopy(self.now.save_state()) if self.has_state else copy_of(self.now)]
        if not self.learns:
            self._before = checksum_of(self.now)

    def after_use(self) -> None:
        self.learns = self.learns or checksum_of(self.now) != self._before
        if self.learns and not self.has_state and self.now is self._original.thing:
            self._original.note_use()

    def reset(self) -> None:
        if (edits := self._original.edits()) != self._edits:
            self.now = self._original.thing
            self._first = []
            self._edits = edits
        elif not self.learns:
            self._first = []
        elif self._first and self.has_state:
            self.now.load_state(deepcopy(self._first[0]))
        elif self._first:
            self.now = copy_of(self._first[0])

    def saved(self, role: str) -> Any:
        if not self.has_state:
            if self.learns or checksum_of(self.now) is None:
                raise ConjecturalError(
                    f"the {role} may learn as it goes, so the state cannot be saved without it. "
                    "Give it the methods `save_state()` and `load_state(state)`."
                )
            return None
        try:
            return json.loads(json.dumps(self.now.save_state(), allow_nan=False))
        except (TypeError, ValueError) as error:
            raise ConjecturalError(f"the {role}'s `save_state` must return JSON values: {error}.") from None

    def load(self, state: Any) -> None:
        self.before_use()
        self.now.load_state(deepcopy(state))


class _Original:
    """A user's object itself. It tells the user's changes from those that come of any learner's use."""

    def __init__(self, thing: Any) -> None:
        self.thing = thing
        self._after_use: int | None = None
        self._edits = 0

    def note_use(self) -> None:
        self._after_use = checksum_of(self.thing)

    def edits(self) -> int:
        """How often the user has been found to have changed it."""
        if self._after_use is not None and checksum_of(self.thing) != self._after_use:
            self._after_use = None
            self._edits = self._edits + 1
        return self._edits

    def __getstate__(self) -> dict[str, Any]:
        """Leave out the checksum, which means nothing in another process."""
        return {"thing": self.thing, "_edits": self.edits(), "_after_use": None}


_originals: WeakValueDictionary[int, _Original] = WeakValueDictionary()
