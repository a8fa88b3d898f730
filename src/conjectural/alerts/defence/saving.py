"""A defence as JSON values. Each host's belief is a learner's saved state, as in `play --state`."""

from typing import Annotated

import msgspec
from msgspec import Meta, Raw, Struct, field

from conjectural.alerts.defence.beliefs import Belief, HostLearner
from conjectural.alerts.defence.cases import Case, Host, Step
from conjectural.alerts.defence.evidence import Clue
from conjectural.alerts.defence.incidents.register import Register
from conjectural.alerts.defence.memory import SavedSiteMemory
from conjectural.learning.saving.format import STATE
from conjectural.learning.saving.tables import SavedState


class SavedBelief(Struct, array_like=True, gc=False):
    state: Annotated[int, Meta(ge=0)]  # its place among the learner's states
    end: int
    responded: bool


class SavedHost(Struct, array_like=True, gc=False):
    belief: SavedBelief
    clues: list[Clue]
    steps: list[Step]
    answered: int | None


class SavedCase(Struct):
    host: str
    end: int
    belief: SavedBelief | None
    clues: list[Clue]
    steps: list[Step] = field(default_factory=list)
    since: list[Step] = field(default_factory=list)
    carried_out: bool = True
    benign: bool = False
    incident: str = ""


class SavedLearner(Struct):
    """The hosts' learner states. Hosts that have shown the same share one, which is stored once."""

    learner_state: int = STATE.version
    conjectures: list[str] = field(default_factory=list)
    states: list[Raw] = field(default_factory=list)  # each a `SavedState`


class SavedDefence(Struct):
    memory: SavedSiteMemory
    learner: SavedLearner = field(default_factory=SavedLearner)
    hosts: dict[str, SavedHost] = field(default_factory=dict)
    cases: list[SavedCase] = field(default_factory=list)
    others: SavedBelief | None = None  # of the hosts that have shown nothing, since a response on all hosts
    due: list[str] = field(default_factory=list)  # hosts to decide on next, even if they show nothing
    suspects: list[str] = field(default_factory=list)
    end: int | None = None  # of the last window
    incidents: Register = field(default_factory=Register)


class Writer:
    """Converts hosts and cases to their saved form, for one save.

    Args:
        texts: The JSON of the states that were last saved or read. Most of them have not changed since.
    """

    def __init__(self, learner: HostLearner, texts: dict[bytes, Raw]) -> None:
        self._learner = learner
        self._earlier = texts
        self._places: dict[bytes, int] = {}
        self.texts: dict[bytes, Raw] = {}

    def belief(self, belief: Belief) -> SavedBelief:
        if (state := belief.state) not in self._places:
            self._places[state] = len(self.texts)
            self.texts[state] = self._earlier.get(state) or Raw(
                msgspec.json.encode(self._learner.saved(state))
            )
        return SavedBelief(self._places[state], belief.end, belief.responded)

    def host(self, host: Host) -> SavedHost:
        return SavedHost(self.belief(host.belief), host.clues, host.steps, host.answered)

    def case(self, case: Case) -> SavedCase:
        belief = None if case.belief is None else self.belief(case.belief)
        return SavedCase(
            case.host,
            case.end,
            belief,
            case.clues,
            case.steps,
            case.since,
            case.carried_out,
            case.benign,
            case.incident,
        )

    def learner(self) -> SavedLearner:
        """The saved learner, with the states of all that has been written."""
        return SavedLearner(STATE.version, self._learner.population.conjectures, list(self.texts.values()))


class Reader:
    def __init__(self, learner: HostLearner, saved: SavedLearner) -> None:
        if saved.states and (saved.learner_state, saved.conjectures) != (
            STATE.version,
            learner.population.conjectures,
        ):
            raise STATE.damaged("its hosts' beliefs are of another format, or under other conjectures")
        try:
            self._states = [
                learner.restored(msgspec.json.decode(text, type=SavedState)) for text in saved.states
            ]
        except msgspec.ValidationError as error:
            raise STATE.damaged(str(error)) from None
        self.texts = {state: text.copy() for state, text in zip(self._states, saved.states, strict=True)}

    def belief(self, saved: SavedBelief) -> Belief:
        if saved.state >= len(self._states):
            raise STATE.damaged("a host's belief is missing")
        return Belief(self._states[saved.state], saved.end, saved.responded)

    def host(self, saved: SavedHost) -> Host:
        return Host(self.belief(saved.belief), saved.clues, saved.steps, saved.answered)

    def case(self, saved: SavedCase) -> Case:
        belief = None if saved.belief is None else self.belief(saved.belief)
        return Case(
            saved.host,
            saved.end,
            belief,
            saved.clues,
            saved.steps,
            saved.since,
            saved.carried_out,
            saved.benign,
            saved.incident,
        )
